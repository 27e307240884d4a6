"""A table with a unit and a time, whose lags follow the time value and never the row order."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.data.periods import Period, read_time
from bayes_euler.data.readers import read_table
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, unknown_name


def read_panel(
    path: str | Path,
    unit: str | None = None,
    time: str | Sequence[str] | None = None,
    period: str | None = None,
    keep: str | Sequence[str] | None = None,
) -> "Panel":
    """Read a CSV, Stata, Parquet, Excel, SPSS or SAS file. The arguments are `Panel`'s."""
    return Panel(read_table(path), unit=unit, time=time, period=period, keep=keep)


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

    Attributes
    ----------
    frame : the rows kept, sorted by unit and time
    units : each row's unit as a number from zero
    ticks, step : each row's time as a whole number, and the ticks between two waves
    report : the rows dropped so far, by rule
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        unit: str | None = None,
        time: str | Sequence[str] | None = None,
        period: str | Period | None = None,
        keep: str | Sequence[str] | None = None,
    ) -> None:
        if not isinstance(unit, str | None):
            raise InputError(
                f"unit is the name of one column; got {unit!r}. Combine several first."
            )
        self.unit, self.time = unit, as_list(time)
        self.period = None if period is None else Period.parse(period)
        self.simulated = bool(getattr(frame, "attrs", {}).get("simulated", False))
        self.frame = _checked(frame, [*as_list(unit), *self.time])
        if bool(self.time) != (self.period is not None) or len(self.time) > 2:
            raise InputError(
                "Give time (one column, or a year and a quarter or month) together with period, "
                "the time between waves. With one row for each unit, leave both out."
            )
        count = len(self.frame)
        self.ticks, self.step = np.zeros(count), 1
        if self.period is not None:
            self.ticks, self.step = read_time(self.frame[self.time], self.period)
        self.units = np.zeros(count, np.int64) if self.time else np.arange(count)
        if unit is not None:
            self.units = pd.factorize(self.frame[unit], sort=True)[0]
        self.report = SampleReport().after("rows read", self.units)
        self._take(np.lexsort((self.ticks, self.units)))
        keyed = (self.units >= 0) & np.isfinite(self.ticks)
        if not keyed.all():
            self._drop(keyed, "unit or time is missing")
        self.ticks = self.ticks.astype(np.int64)
        self._require_distinct_waves()
        for rule in as_list(keep):
            self._drop(self.holds(rule), f"keep: {rule}")

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        spacing = f", one wave every {self.period}" if self.period else ""
        return f"Panel({len(self):,} rows, {self.report.units:,} units{spacing})"

    @property
    def is_series(self) -> bool:
        """Whether this is one unit seen over time."""
        return bool(self.time) and self.report.units == 1

    def column(self, name: str) -> np.ndarray:
        """A column as floats or, if it holds text, as objects."""
        if name not in self.frame.columns:
            raise unknown_name("column", name, self.frame.columns)
        series = self.frame[name]
        if pd.api.types.is_numeric_dtype(series):
            values = series.to_numpy(float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        return series.to_numpy(object)

    def evaluate(self, expression: str) -> np.ndarray:
        """The value of an expression on each row, as floats."""
        node = expressions.parse(expression)
        values = expressions.evaluate(node, self.column, self.shift, len(self))
        return expressions.as_numbers(values, expression)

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
        kept = self.holds(rule) if isinstance(rule, str) else np.asarray(rule, dtype=bool)
        panel = copy.copy(self)
        panel._drop(kept, reason or f"keep: {rule if isinstance(rule, str) else 'own rule'}")
        return panel

    def assign(self, **columns: Any) -> "Panel":
        """The panel with more columns: expressions, or arrays in the order of `frame`."""
        panel = copy.copy(self)
        for name, value in columns.items():
            values = panel.evaluate(value) if isinstance(value, str) else value
            panel.frame = pd.concat(
                [panel.frame.drop(columns=name, errors="ignore"), pd.Series(values, name=name)],
                axis=1,
            )
        return panel

    def join(
        self, other: "Panel", on: str | None = None, columns: Mapping[str, str] | None = None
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
        """
        if other.period is None or not other.is_series:
            raise InputError("The second file must be one time series: give it time, and no unit.")
        if on is None and not self.time:
            raise InputError("The data have no time column: say what to join on.")
        if columns is None:
            added = other.frame.drop(columns=other.time)
        else:
            added = pd.DataFrame({name: other.evaluate(text) for name, text in columns.items()})
        if twice := [name for name in added.columns if name in self.frame.columns]:
            raise InputError(f"Both files have a column {twice[0]!r}. Rename it through columns.")
        if on is None or on in self.frame.columns:
            times = self.frame[self.time if on is None else [on]]
        else:
            times = pd.DataFrame({on: self.evaluate(on)})
        position = pd.Index(other.ticks).get_indexer(read_time(times, other.period)[0])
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
        if (position < 0).any():
            note = f"{(position < 0).sum():,} rows have no match in the joined file."
            panel.report = self.report.with_note(note)
        return panel

    def _take(self, rows: np.ndarray) -> None:
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.units, self.ticks = self.units[rows], self.ticks[rows]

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


def as_list(value: Any) -> list[Any]:
    """Nothing, one item or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def _checked(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("Panel takes a pandas DataFrame. To read a file, use read_panel.")
    indexed = any(name in keys and name not in frame.columns for name in frame.index.names)
    frame = frame.reset_index(drop=not indexed).rename(columns=str)
    if frame.empty:
        raise InputError("The data have no rows. Check the file.")
    if frame.columns.duplicated().any():
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The column {twice!r} stands twice. Rename or remove one.")
    for name in keys:
        if not isinstance(name, str) or name not in frame.columns:
            raise unknown_name("column", name, frame.columns)
    return frame
