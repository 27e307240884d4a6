"""A table with a unit and a time, whose lags follow the time value and never the row order."""

import copy
import hashlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_euler.common.markup import card
from bayes_euler.data.codes import Missing
from bayes_euler.data.columns import describe_columns
from bayes_euler.data.design import Design, read_design, unit_clusters
from bayes_euler.data.files.several import Paths, read_files
from bayes_euler.data.files.table import FileOptions, Keys, Table
from bayes_euler.data.intake import combined_name, file_keys, number_units, take_in
from bayes_euler.data.join import By, Join, matched
from bayes_euler.data.limits import within_memory
from bayes_euler.data.names import as_list, counted, find_name, fold, listing
from bayes_euler.data.periods import Period
from bayes_euler.data.report import SampleReport
from bayes_euler.data.rows import Rows
from bayes_euler.data.times import Times, read_time, require_no_day_counts
from bayes_euler.data.waves import repeated, require_distinct_waves, require_even_waves
from bayes_euler.data.wide import Wide
from bayes_euler.errors import InputError

__all__ = ["Panel", "as_list", "read_panel"]


def read_panel(
    path: Paths,
    unit: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    period: str | None = None,
    keep: str | Sequence[str] | None = None,
    *,
    missing: Missing = None,
    wide: Wide = None,
    time_format: str | None = None,
    columns: Mapping[str, str] | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    accept: str | Sequence[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    sheet: str | int | None = None,
    text: str | Sequence[str] | None = None,
    names: Sequence[str] | None = None,
) -> "Panel":
    """Read text, Stata, Parquet, Excel, SPSS, SAS or R files. ``print(panel)`` shows how.

    The arguments from ``unit`` to ``accept`` are `Panel`'s. The later ones are worked out from the
    file, and are needed only where it is ambiguous.

    Parameters
    ----------
    path
        A file, which may be compressed. Several, or a pattern such as "wave*.csv", are appended.
    encoding
        Of text that is not Unicode, as "cp1251".
    separator
        One character, or "tab", or "space" for any run of spaces.
    decimal : "." or ","
        The decimal mark, which settles whether 1.234 is above a thousand.
    header
        The line that holds the column names, counted from 1.
    footer
        How many rows at the end are not data, apart from empty ones.
    sheet
        A workbook's sheet, or a data frame in an .RData file, by name or counted from 1.
    text
        Columns to keep as written, with their leading zeros and any "NA".
    names
        Every column's name, in order, for a file that has no header.
    """
    options = FileOptions(encoding, separator, decimal, header, footer, sheet, text, names)
    table = read_files(path, options, file_keys(unit, time, wide))
    return Panel(
        table, unit, time, period, keep, missing=missing, wide=wide, time_format=time_format,
        columns=columns, weights=weights, cluster=cluster, accept=accept,
    )  # fmt: skip


class Panel(Rows):
    """A panel, a single time series or a cross-section. No method changes it in place.

    Parameters
    ----------
    frame
        One row for each unit and time, in any order and with any gaps.
    unit
        The column that names the household; or several, or an expression. Left out for a single
        time series.
    time
        The time column, or a year and a quarter (or month) column. Left out for a cross-section.
    period
        The time between waves: "week", "month", "quarter", "year", "2 years" and so on.
    keep
        An expression, or several, that a row must satisfy. Duplicates and the spacing of waves are
        judged on the rows that are left.
    missing
        Codes for a missing value: a list for all columns but unit and time, or a list for each
        column by name. An empty list says that a column has none.
    wide
        For data with a column for each wave: stems, as ``["food"]`` for food1990 and food1991; or
        for each variable a pattern, as ``{"food": "f{}_total"}``, or its columns by wave, as
        ``{"food": {1990: "V17", 1991: "V52"}}``. ``time`` then names the new time column.
    time_format
        Where the time is ambiguous: a pattern such as "%d/%m/%Y"; "excel" or Stata's "%td", "%tw",
        "%tm", "%tq" and "%th" for serial numbers; "count" or "wave".
    columns
        New names and their expressions, worked out in order. ``unit`` and ``keep`` may name them.
    weights
        The survey's weights, as a column or an expression, on any scale.
    cluster
        A column or expression that is equal for units whose errors may be related: a sampling
        unit, the members of a family, or the imputations of one household.
    accept
        The names of warnings about the data that you have looked into and found harmless.
    joins
        For model files: what to `join` before the new columns are worked out.

    Attributes
    ----------
    frame : the rows kept, sorted by unit and time
    unit : the one column of ``frame`` that names the unit
    units : each row's unit as a number from zero
    ticks, step : each row's time as a whole number, and the ticks between two waves
    design : each row's weight and cluster
    report : the rows dropped so far, by rule
    decisions : what was decided in reading the data, in words
    """

    @within_memory("the data")
    def __init__(
        self,
        frame: pd.DataFrame | Table,
        unit: str | Sequence[str] | None = None,
        time: str | Sequence[str] | None = None,
        period: str | Period | None = None,
        keep: str | Sequence[str] | None = None,
        *,
        missing: Missing = None,
        wide: Wide = None,
        time_format: str | None = None,
        columns: Mapping[str, str] | None = None,
        weights: str | None = None,
        cluster: str | None = None,
        accept: str | Sequence[str] | None = None,
        joins: Sequence[Join] = (),
    ) -> None:
        self.accept = tuple(as_list(accept))
        self._design, self._inherited, self._averaged, self.definitions = None, {}, {}, {}
        self.period = None if period is None else Period.parse(period)
        rules, columns = as_list(keep), {} if columns is None else columns
        if not isinstance(columns, Mapping):
            raise InputError('columns is a table of names and expressions, as {"c": "log(food)"}.')
        source = frame if isinstance(frame, Table) else Table(frame)
        table, keys, self._uncoded = take_in(
            source, Keys(unit, tuple(as_list(time))), missing, wide, columns
        )
        self.frame, self.unit, self.time = table.frame, None, list(keys.time)
        self.simulated, self._labels, self._time_format = table.simulated, table.labels, time_format
        if bool(self.time) != (self.period is not None) or len(self.time) > 2:
            raise InputError(
                "Give time (one column, or a year and a quarter or month) together with period, "
                "the time between waves. With one row for each unit, leave both out."
            )
        count = len(self.frame)
        self.ticks, self.step = np.zeros(count), 1
        self.units = np.zeros(count, np.int64) if self.time else np.arange(count)
        if parts := as_list(keys.unit):
            table.notes += self._make_unit(parts, columns)
        self.report = SampleReport().after("rows read", self.units)
        if self.period is not None:
            times = self._read_time(rules, columns)
            self.ticks, self.step = times.ticks, times.step
        self._take(np.lexsort((self.ticks, self.units)))
        keyed = (self.units >= 0) & np.isfinite(self.ticks)
        if not keyed.all():
            self._drop(keyed, "unit or time is missing")
        self.ticks = self.ticks.astype(np.int64)
        if self.period is not None:
            gaps = np.diff(self.ticks)[np.diff(self.units) == 0]
            require_no_day_counts(times, gaps[gaps > 0], self.period, self.time[0])
            table.notes.append(self._describe_time(times.form, gaps))
        self.decisions = tuple(table.notes)
        for join in joins:
            self._join(join)
        if len(repeated(self.units, self.ticks)):
            first = self._apply_first(
                rules, columns, lambda kept: not len(repeated(self.units[kept], self.ticks[kept]))
            )
            rules = [rule for rule in rules if rule not in first]
            require_distinct_waves(self, parts, time_format)
        vars(self).update(vars(self.assign(**columns)))
        for rule in rules:
            self._apply(rule, f"keep: {rule}")
        require_even_waves(self, parts)
        self._survey(weights, cluster)

    def _repr_html_(self) -> str:
        """Counts and the columns' summaries, and no household's record."""
        title, *rest = repr(self).splitlines()
        columns = self.frame.select_dtypes("number").iloc[:, :40]
        summary = pd.DataFrame(
            {"count": columns.count(), "mean": columns.mean(), "sd": columns.std()}
        )
        return card(title, *rest, summary)

    def __repr__(self) -> str:
        spacing = f", one wave every {self.period}" if self.period else ""
        return f"Panel({len(self):,} rows, {self.report.units:,} units{spacing})"

    def __str__(self) -> str:
        decisions = "".join(f"\n- {decision}" for decision in self.decisions)
        return f"{self!r}{decisions}\n\n{describe_columns(self.frame)}"

    @property
    def is_series(self) -> bool:
        """Whether this is one unit seen over time."""
        return bool(self.time) and self.report.units == 1

    @property
    def design(self) -> Design:
        """Without ``weights`` and ``cluster``, all weights are one and each unit is a cluster."""
        return Design.of(self.units) if self._design is None else self._design

    def surveyed(self, weights: str | None = None, cluster: str | None = None) -> "Panel":
        """The panel with this design in place of any other, as from columns made by `assign`."""
        panel = copy.copy(self)
        panel._survey(weights, cluster)
        return panel

    def fingerprint(self) -> str:
        """A hash of the units, the times and every column, whatever their order in the source.

        Numbers count to seven digits, so that another machine's rounding does not change it.
        """
        digest = hashlib.sha256(f"{self.period} {self.step}".encode())
        for keys in (pd.factorize(self.units)[0], self.ticks):
            digest.update(keys.astype("<i8").tobytes())
        if self._design is not None:
            digest.update(self._design.weights.astype("<f4").tobytes())
            digest.update(self._design.clusters.astype("<i8").tobytes())
        for name in sorted(self.frame.columns, key=lambda name: (fold(name), name)):
            values = self.column(name)
            absent = pd.isna(values)
            digest.update(fold(name).encode() + b"\0" + absent.tobytes())
            if values.dtype == object:
                digest.update("\0".join(map(str, values[~absent])).encode(errors="replace"))
            else:
                with np.errstate(over="ignore"):
                    digest.update((values[~absent].astype("<f4") + 0).tobytes())  # -0 becomes 0
        return digest.hexdigest()

    def join(
        self,
        other: "Panel",
        on: str | None = None,
        columns: Mapping[str, str] | None = None,
        on_format: str | None = None,
        *,
        by: By = None,
        average: bool | str | None = None,
    ) -> "Panel":
        """Add the columns of a second table, such as prices or rates, matched by time.

        Parameters
        ----------
        other
            A series with its own time column and period or, with ``by``, one for each region.
        on
            An expression for each row's time in the series' terms, as ``"year + 1900"``.
            By default, this panel's time.
        columns
            New names and their expressions, worked out on the series before the join, so that
            their lags count the series' periods. By default, all its columns.
        on_format
            The ``time_format`` of ``on``, where that is ambiguous.
        by
            Further columns that must match, as ``"region"``; or for each such column of ``other``,
            an expression in this panel, as ``{"area": "region"}``.
        average
            Whether to take the mean of the series over each row's year or quarter; or "year" or
            "quarter". By default it is taken if the rows' times are coarser than the series'.
        """
        panel = copy.copy(self)
        panel._join(Join(other, on, columns, on_format, by, average))
        return panel

    def _join(self, join: Join) -> None:
        other = join.other
        if not isinstance(other, Panel):
            raise InputError("join takes a Panel. Make one with Panel(frame, ...) or read_panel.")
        added = matched(self, join, self._time_format)
        self.frame = pd.concat([self.frame, added.frame], axis=1)
        self.decisions += tuple(f"Joined: {note}" for note in (*other.decisions, *added.decisions))
        self._labels = self._labels | added.labels
        self._inherited = self._inherited | added.suspects
        for note in added.notes:
            self.report = self.report.with_note(note)

    def _make_unit(self, parts: list[str], columns: Mapping[str, str]) -> list[str]:
        """Number the units, and put those that are not one column into one. Returns notes."""
        found, notes = [], []
        for part in parts:
            if part in self.frame.columns:
                found.append(self.frame[part])
            elif (view := self._local(part, columns)) is None:
                raise InputError(f"The unit {part!r} holds a lag or a mean, which needs a unit.")
            else:
                found.append(pd.Series(view._values(part), name=find_name(part, columns) or part))
        numbers = []
        for column in found:
            codes, said = number_units(column)
            numbers.append(codes)
            notes += said
        self.unit, self.units = str(found[0].name), numbers[0]
        values = found[0]
        if len(parts) > 1:
            self.unit = combined_name(parts)
            while self.find(self.unit) or find_name(self.unit, columns):
                self.unit += "_id"
            known = pd.DataFrame(np.column_stack(numbers)).mask(lambda codes: codes < 0)
            values = known.groupby(list(known.columns)).ngroup() + 1
            self.units = values.fillna(0).to_numpy(np.int64) - 1
            notes.append(
                f"Each combination of {listing(parts)} is a unit, numbered in {self.unit!r}."
            )
        if self.unit not in self.frame.columns:
            self.frame = pd.concat([self.frame, values.rename(self.unit)], axis=1)
        return notes

    def _read_time(self, rules: list[str], columns: Mapping[str, str]) -> Times:
        """Rules that remove the rows whose time cannot be read, such as yearly totals, act first."""

        def times(kept: np.ndarray | slice = slice(None)) -> Times:
            assert self.period is not None
            return read_time(self.frame.loc[kept, self.time], self.period, self._time_format)

        def readable(kept: np.ndarray) -> bool:
            with suppress(InputError):
                return bool(times(kept))
            return False

        with suppress(InputError):
            return times()
        usable = []
        for rule in rules:
            with suppress(InputError):  # it may name a column that a join has yet to add
                if (view := self._local(rule, columns)) is not None and view.holds(rule).any():
                    usable.append(rule)
        for rule in self._apply_first(usable, columns, readable):
            rules.remove(rule)
        return times()

    def _apply_first(
        self, rules: list[str], columns: Mapping[str, str], enough: Callable[[np.ndarray], bool]
    ) -> list[str]:
        """Apply, and return, as few of the rules as leave rows that are good ``enough``.

        The other rules wait for their turn, so that the rows which they drop still serve as lags
        of the new columns.
        """
        views = {rule: self._local(rule, columns) for rule in rules}
        kept = {rule: view.holds(rule) for rule, view in views.items() if view is not None}
        for rule in reversed(list(kept)):
            others = [rows for other, rows in kept.items() if other != rule]
            if others and enough(np.all(others, axis=0)):
                del kept[rule]
        for rule in kept:
            self._apply(rule, f"keep: {rule}", self._local(rule, columns))
        return list(kept)

    def _describe_time(self, form: str, gaps: np.ndarray) -> str:
        first, last = (
            " ".join(
                str(self.frame[name].iloc[row]).removesuffix(" 00:00:00").removesuffix(".0")
                for name in self.time
            )
            for row in (self.ticks.argmin(), self.ticks.argmax())
        )
        return (
            f"Time is read as {form}: {counted(len(pd.unique(self.ticks)), 'wave')} from {first} to "
            f"{last}, and {counted((gaps == self.step).sum(), 'row')} one period after another."
        )

    def _survey(self, weights: str | None, cluster: str | None) -> None:
        """Drop and count the rows that the design leaves out, and keep it for the rest."""
        self._design, self.weights, self.cluster = None, weights, cluster
        if weights is None and cluster is None:
            return
        sizes, labels = read_design(self._values, self.units, weights, cluster)
        rules = {
            "the weight is missing": np.isfinite(sizes),
            "the weight is zero": sizes != 0,
            "the cluster is missing": ~pd.isna(labels),
        }
        left = np.ones(len(self), dtype=bool)
        for rule, kept in rules.items():
            if not kept[left].all():
                self._drop(kept[left], rule)
                left &= kept
        clusters, note = unit_clusters(labels[left], self.units)
        self.report = self.report.with_note(note) if note else self.report
        self._design = Design.of(clusters, sizes[left], given=True)
