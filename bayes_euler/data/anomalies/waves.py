"""The waves of a panel, as the user writes them in words and in conditions."""

import warnings
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_euler.data.anomalies.finding import written
from bayes_euler.data.names import listing
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError


class Waves:
    """``index`` is each row's wave, counted from zero. A cross-section has one wave."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.index: np.ndarray = (panel.ticks - panel.ticks.min()) // panel.step
        self.count = int(self.index.max()) + 1
        self.years = panel.period.years if panel.period else None

    def name(self, wave: int) -> str:
        row = self._first_rows[wave]
        return " ".join(_plain(self.panel.frame[name].iloc[row]) for name in self.panel.time)

    def where(self, waves: Iterable[int]) -> str:
        """Words such as " in the waves 2001, 2003", which are empty for a cross-section."""
        found = np.unique(np.asarray(waves)).tolist()
        if not self.panel.time:
            return ""
        if len(found) > 3 and found[-1] - found[0] == len(found) - 1:
            return f" in the waves {self.name(found[0])} to {self.name(found[-1])}"
        return f" in the wave{'s' * (len(found) > 1)} {listing(map(self.name, found))}"

    def outside(self, waves: Iterable[int]) -> str:
        """A condition that holds on the rows of all waves but these."""
        present = np.array(sorted(self._first_rows))
        places = np.flatnonzero(np.isin(present, list(waves)))
        runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
        return " and ".join(self._outside_run(present[run]) for run in runs)

    @cached_property
    def _first_rows(self) -> dict[int, int]:
        waves = pd.Series(self.index).drop_duplicates()
        return dict(zip(waves.tolist(), waves.index.tolist(), strict=True))

    @cached_property
    def _times(self) -> Panel:
        """A row for each way in which a time is written."""
        return self.panel.keep(~self.panel.frame.duplicated(self.panel.time).to_numpy())

    def _outside_run(self, run: np.ndarray) -> str:
        """The shortest condition that does pick the rows: times as text need not sort in order."""
        times = self._times
        inside = np.isin((times.ticks - times.ticks.min()) // times.step, run)
        *short, full = self._conditions(inside, run[0] == 0, run[-1] == self.count - 1)
        for condition in short:
            with warnings.catch_warnings(action="ignore"):
                try:
                    if (times.holds(condition) != inside).all():
                        return condition
                except InputError:
                    continue
        return full

    def _conditions(self, inside: np.ndarray, first: bool, last: bool) -> Iterator[str]:
        times = self._times.frame.loc[inside, self.panel.time]
        times = times.iloc[np.argsort(self._times.ticks[times.index], kind="stable")]
        names = [written(name) for name in self.panel.time]
        key, values = names[0], times.iloc[:, 0]
        if len(names) == 2 and all(map(pd.api.types.is_numeric_dtype, times.dtypes)):
            key, values = f"{names[0]} * 100 + {names[1]}", values * 100.0 + times.iloc[:, 1]
        if not pd.api.types.is_string_dtype(values):
            values = values.sort_values()
        low, high = _literal(values.iloc[0]), _literal(values.iloc[-1])
        if low == high:
            yield f"{key} != {low}"
        if first or last:
            yield f"{key} > {high}" if first else f"{key} < {low}"
        yield f"({key} < {low} or {key} > {high})"
        yield " and ".join(
            "("
            + " or ".join(f"{n} != {_literal(x)}" for n, x in zip(names, row, strict=True))
            + ")"
            for row in times.itertuples(index=False)
        )


def _plain(value: object) -> str:
    return str(value).removesuffix(" 00:00:00").removesuffix(".0")


def _literal(value: object) -> str:
    if isinstance(value, int | float | np.number):
        return _plain(float(value))
    return f"'{_plain(value)}'"
