"""A table with a unit and a time, whose lags follow the time value and never the row order."""

import copy
import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.common.markup import card
from bayes_euler.data import expressions
from bayes_euler.data.codes import Missing, Suspect, find_suspects
from bayes_euler.data.columns import column_values, describe_columns
from bayes_euler.data.design import Design, read_design, unit_clusters
from bayes_euler.data.files.readers import read_file
from bayes_euler.data.files.table import FileOptions, Keys, Labels, Table
from bayes_euler.data.intake import number_units, take_in
from bayes_euler.data.names import as_list, counted, find_name, fold, require_name
from bayes_euler.data.periods import Period
from bayes_euler.data.report import SampleReport
from bayes_euler.data.times import read_time, require_no_day_counts
from bayes_euler.data.wide import Wide
from bayes_euler.errors import InputError

__all__ = ["Panel", "as_list", "read_panel"]


def read_panel(
    path: str | Path,
    unit: str | None = None,
    time: str | Sequence[str] | None = None,
    period: str | None = None,
    keep: str | Sequence[str] | None = None,
    *,
    missing: Missing = None,
    wide: Wide = None,
    time_format: str | None = None,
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
) -> "Panel":
    """Read a text, Stata, Parquet, Excel, SPSS or SAS file. ``print(panel)`` shows how it was read.

    The arguments up to ``accept`` are `Panel`'s. The others are worked out from the file, and
    are needed only where it is ambiguous.

    Parameters
    ----------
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
        A workbook's sheet, by name or counted from 1.
    text
        Columns to keep as written, with their leading zeros and any "NA".
    """
    options = FileOptions(encoding, separator, decimal, header, footer, sheet, text)
    table = read_file(path, options, Keys(unit, () if wide else tuple(as_list(time))))
    return Panel(
        table, unit, time, period, keep, missing=missing, wide=wide, time_format=time_format,
        weights=weights, cluster=cluster, accept=accept,
    )  # fmt: skip


class Panel:
    """A panel, a single time series or a cross-section. No method changes it in place.

    Parameters
    ----------
    frame
        One row for each unit and time, in any order and with any gaps.
    unit
        The column that names the household. Left out for a single time series.
    time
        The time column, or a year and a quarter (or month) column. Left out for a cross-section.
    period
        The time between waves: "week", "month", "quarter", "year", "2 years" and so on.
    keep
        An expression, or several, that a row must satisfy.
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
    weights
        The survey's weights, as a column or an expression, on any scale.
    cluster
        A column or expression that is equal for units whose errors may be related: a sampling
        unit, the members of a family, or the imputations of one household.
    accept
        The names of warnings about the data that you have looked into and found harmless.

    Attributes
    ----------
    frame : the rows kept, sorted by unit and time
    units : each row's unit as a number from zero
    ticks, step : each row's time as a whole number, and the ticks between two waves
    design : each row's weight and cluster
    report : the rows dropped so far, by rule
    decisions : what was decided in reading the data, in words
    """

    def __init__(
        self,
        frame: pd.DataFrame | Table,
        unit: str | None = None,
        time: str | Sequence[str] | None = None,
        period: str | Period | None = None,
        keep: str | Sequence[str] | None = None,
        *,
        missing: Missing = None,
        wide: Wide = None,
        time_format: str | None = None,
        weights: str | None = None,
        cluster: str | None = None,
        accept: str | Sequence[str] | None = None,
    ) -> None:
        self.accept = tuple(as_list(accept))
        self._design: Design | None = None
        if not isinstance(unit, str | None):
            raise InputError(
                f"unit is the name of one column; got {unit!r}. Combine several first."
            )
        self.period = None if period is None else Period.parse(period)
        source = frame if isinstance(frame, Table) else Table(frame)
        self.simulated = bool(getattr(source.frame, "attrs", {}).get("simulated", False))
        table, keys, self._uncoded = take_in(
            source, Keys(unit, tuple(as_list(time))), missing, wide
        )
        self.frame, self.unit, self.time = table.frame, keys.unit, list(keys.time)
        self._labels, self._time_format = table.labels, time_format
        #: For each computed column, the suspect values behind it; under None, those of the rules.
        self._inherited: dict[str | None, list[Suspect]] = {}
        if bool(self.time) != (self.period is not None) or len(self.time) > 2:
            raise InputError(
                "Give time (one column, or a year and a quarter or month) together with period, "
                "the time between waves. With one row for each unit, leave both out."
            )
        count = len(self.frame)
        self.ticks, self.step = np.zeros(count), 1
        if self.period is not None:
            times = read_time(self.frame[self.time], self.period, time_format)
            self.ticks, self.step = times.ticks, times.step
        self.units = np.zeros(count, np.int64) if self.time else np.arange(count)
        if self.unit is not None:
            self.units, notes = number_units(self.frame[self.unit])
            table.notes += notes
        self.report = SampleReport().after("rows read", self.units)
        self._take(np.lexsort((self.ticks, self.units)))
        keyed = (self.units >= 0) & np.isfinite(self.ticks)
        if not keyed.all():
            self._drop(keyed, "unit or time is missing")
        self.ticks = self.ticks.astype(np.int64)
        if self.period is not None:
            gaps = np.diff(self.ticks)[np.diff(self.units) == 0]
            require_no_day_counts(times, gaps, self.period, self.time[0])
            table.notes.append(self._describe_time(times.form, gaps))
        self.decisions = tuple(table.notes)
        self._require_distinct_waves()
        for rule in as_list(keep):
            self._apply(rule, f"keep: {rule}")
        self._survey(weights, cluster)

    def __len__(self) -> int:
        return len(self.frame)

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

    def find(self, name: object) -> str | None:
        """The column of this name, whatever its letter case and spaces; None if there is none."""
        return find_name(name, self.frame.columns)

    def column(self, name: str) -> np.ndarray:
        """A column as floats or, if it holds text or dates, as objects."""
        return column_values(self.frame[require_name(name, self.frame.columns)])

    def labels(self, name: str) -> Labels:
        """The value labels that the file gives a column."""
        return self._labels.get(self.find(name) or name, {})

    def suspects(self, name: str | None = None) -> list[Suspect]:
        """Values in a column, or in those it was computed from, that look like missing codes.

        Without a name: those that the ``keep`` rules took for numbers, and let through.
        """
        name = None if name is None else require_name(name, self.frame.columns)
        if name is None or name in self._inherited:
            return [suspect for suspect in self._inherited.get(name, []) if suspect.rows.any()]
        if name in (self.unit, *self.time, *self._uncoded):
            return []
        values = self.column(name)
        if values.dtype == object:
            codes, words = pd.factorize(values, use_na_sentinel=False)
            values = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy(float)[codes]
        return find_suspects(name, values, self.labels(name))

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

    def evaluate(self, expression: str) -> np.ndarray:
        """The value of an expression on each row, as floats."""
        return expressions.as_numbers(self._values(expression), expression)

    def _values(self, expression: str) -> np.ndarray:
        """Text is allowed, and a column's name needs no backticks when it stands alone."""
        if self.find(expression) and not expression.strip()[:1].isdecimal():
            return self.column(expression)
        node = expressions.parse(expression)
        return expressions.evaluate(node, self.column, self.shift, len(self), self.labels)

    def holds(self, condition: str) -> np.ndarray:
        """Where a condition is true. Where it is missing, it does not hold."""
        return np.nan_to_num(self.evaluate(condition)) != 0

    def shift(self, values: np.ndarray, waves: int = 1) -> np.ndarray:
        """Each row's value ``waves`` earlier in the same unit; NaN where that wave is absent."""
        if not self.time:
            raise InputError("Lags need a time column. Give time and period.")
        span = int(np.ptp(self.ticks)) + 1
        keys = self.units * span + (self.ticks - self.ticks.min())
        wanted = keys - waves * self.step
        source = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = (keys[source] == wanted) & (self.units[source] == self.units)
        return np.where(found if values.ndim == 1 else found[:, None], values[source], np.nan)

    def keep(self, rule: str | np.ndarray, reason: str | None = None) -> "Panel":
        """The rows that satisfy an expression or a boolean array. The rest are counted."""
        panel = copy.copy(self)
        if isinstance(rule, str):
            panel._apply(rule, reason or f"keep: {rule}")
        else:
            panel._drop(np.asarray(rule, dtype=bool), reason or "keep: own rule")
        return panel

    def assign(self, /, **columns: Any) -> "Panel":
        """The panel with more columns: expressions, or arrays in the order of `frame`."""
        panel = copy.copy(self)
        for name, value in columns.items():
            if isinstance(value, str | int | float) and not isinstance(value, bool):
                values, suspects = panel.evaluate(str(value)), panel._suspects_in(str(value))
                panel._inherited = panel._inherited | {name: suspects}
            elif np.ndim(value) != 1 or len(value) != len(panel):
                raise InputError(
                    f"The column {name!r} must be an expression, or have a value for each of the "
                    f"{len(panel):,} rows of panel.frame."
                )
            else:
                values = value
                panel._inherited = {k: v for k, v in panel._inherited.items() if k != name}
            panel._labels = {k: v for k, v in panel._labels.items() if k != name}
            panel.frame = pd.concat(
                [panel.frame.drop(columns=name, errors="ignore"), pd.Series(values, name=name)],
                axis=1,
            )
        return panel

    def join(
        self,
        other: "Panel",
        on: str | None = None,
        columns: Mapping[str, str] | None = None,
        on_format: str | None = None,
    ) -> "Panel":
        """Add the columns of a time series, such as prices or rates, matched by time.

        Parameters
        ----------
        other
            The series, with its own time column and period.
        on
            An expression for each row's time in the series' terms, as ``"year + 1900"``.
            By default, this panel's time.
        columns
            New names and their expressions, worked out on the series before the join, so that
            their lags count the series' periods. By default, all its columns.
        on_format
            The ``time_format`` of ``on``, where that is ambiguous.
        """
        if other.period is None or not other.is_series:
            raise InputError("The second file must be one time series: give it time, and no unit.")
        if on is None and not self.time:
            raise InputError("The data have no time column: say what to join on.")
        if columns is None:
            added = other.frame.drop(columns=other.time)
            suspects = {name: other.suspects(name) for name in added.columns}
        else:
            suspects = {name: other._suspects_in(text) for name, text in columns.items()}
            added = pd.DataFrame({name: other.evaluate(text) for name, text in columns.items()})
        if twice := [name for name in added.columns if name in self.frame.columns]:
            raise InputError(f"Both files have a column {twice[0]!r}. Rename it through columns.")
        if on is None or self.find(on):
            times = self.frame[self.time if on is None else [self.find(on)]]
        else:
            times = pd.DataFrame({on: self.evaluate(on)})
        if on_format is None and list(times.columns) == self.time:
            on_format = self._time_format
        try:
            ticks = read_time(times, other.period, on_format).ticks
        except InputError as error:
            raise InputError(f"In the join: {error}".replace("time_format", "on_format")) from None
        position = pd.Index(other.ticks).get_indexer(ticks)
        if (position < 0).all():
            raise InputError(
                f"No time in the data (such as {times.iloc[0].tolist()}) is in the second file "
                f"(such as {other.frame[other.time].iloc[0].tolist()}). Convert it with on, as in "
                "on = 'year + 1900'."
            )
        panel = copy.copy(self)
        panel.frame = pd.concat(
            [self.frame, added.reindex(position).reset_index(drop=True)], axis=1
        )
        panel.decisions += tuple(f"Joined: {decision}" for decision in other.decisions)
        panel._labels = self._labels | (other._labels if columns is None else {})
        panel._inherited = self._inherited | {
            name: [s._replace(rows=s.rows[position] & (position >= 0)) for s in found]
            for name, found in suspects.items()
        }
        if (position < 0).any():
            note = f"{(position < 0).sum():,} rows have no match in the joined file."
            panel.report = self.report.with_note(note)
        return panel

    def _suspects_in(self, expression: str) -> list[Suspect]:
        """The suspect values that reach an expression, on the rows that they reach."""
        found: dict[tuple[str, tuple[float, ...]], np.ndarray] = {}
        for name, lag in sorted(expressions.references(expressions.parse(expression))):
            for column, codes, rows in self.suspects(name):
                reached = self.shift(rows, lag) == 1 if lag else rows
                found[column, codes] = reached | found.get((column, codes), False)
        # An expression such as food / (food < 9999) deals with the code itself.
        used = np.isfinite(self.evaluate(expression)) if found else False
        return [Suspect(column, codes, rows & used) for (column, codes), rows in found.items()]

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

    def _take(self, rows: np.ndarray) -> None:
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.units, self.ticks = self.units[rows], self.ticks[rows]
        self._design = None if self._design is None else self._design[rows]
        self._inherited = {
            name: [suspect._replace(rows=suspect.rows[rows]) for suspect in found]
            for name, found in self._inherited.items()
        }

    def _apply(self, condition: str, rule: str) -> None:
        kept, suspects = self.holds(condition), self._suspects_in(condition)
        self._inherited = self._inherited | {None: [*self._inherited.get(None, []), *suspects]}
        self._drop(kept, rule)

    def _drop(self, kept: np.ndarray, rule: str) -> None:
        if not kept.any():
            raise InputError(f"No row is left after the rule '{rule}'. Loosen or correct it.")
        self._take(np.flatnonzero(kept))
        self.report = self.report.after(rule, self.units)

    def _require_distinct_waves(self) -> None:
        same_unit, gaps = np.diff(self.units) == 0, np.diff(self.ticks)
        keys = [*as_list(self.unit), *self.time]

        def show(row: int) -> str:
            return ", ".join(f"{name} = {self.frame[name].iloc[row]}" for name in keys)

        if len(repeats := np.flatnonzero(same_unit & (gaps == 0))):
            raise InputError(
                f"{len(repeats):,} rows are a duplicate of another row's unit and time, the first "
                f"at {show(repeats[0])}. Remove the duplicates, or check unit, time and period."
            )
        if len(odd := np.flatnonzero(same_unit & (gaps % self.step != 0))):
            raise InputError(
                f"The rows at {show(odd[0])} and at {show(odd[0] + 1)} are not a whole number of "
                f"periods ('{self.period}') apart. Give the shortest time between waves as period."
            )
