"""The error in reported log consumption: whether it lasts, and which reports share an sd."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError
from bayes_euler.models.euler.data import EulerData
from bayes_euler.posterior.parameters import Parameter

#: From this report on, a unit's reports are of one type.
LATE = 4
_MOST_GROUPS = 60
#: A unit is incomplete if it has fewer reports than this quantile of all units' counts.
_FULL = 0.9


class Reports:
    """For each row: whether it has a report, its number among the unit's, and how many those are."""

    def __init__(self, data: EulerData) -> None:
        units, self.made = data.panel.units, np.isfinite(data.untrimmed_growth)
        if data.level is None:  # growth rests on the report before it too
            self.made |= np.isfinite(data.panel.shift(data.untrimmed_growth, -1))
        else:
            self.made = np.isfinite(data.level)
        counts = np.bincount(units, self.made).astype(int)
        self.number = np.cumsum(self.made) - (np.cumsum(counts) - counts)[units]
        self.count = counts[units]
        self.incomplete = self.count < np.quantile(counts[counts > 0], _FULL, method="lower")

    def types(self) -> np.ndarray:
        names = [*map(str, range(LATE)), f"{LATE}+"]
        table = np.array([names, [f"{name} of incomplete" for name in names]], dtype=object)
        return table[self.incomplete.astype(int), np.minimum(self.number, LATE)]


class Noise:
    """An AR(1) from wave to wave with unit variance, times the sd of the report's group.

    Attributes
    ----------
    groups : each row's, as a number; -1 on a row without a report
    labels : those of the groups' sds
    """

    def __init__(self, data: EulerData, correlated: bool = False, text: str | None = None) -> None:
        self.data, self.correlated = data, correlated
        self.groups, self.labels = np.zeros(len(data.panel), dtype=int), ["noise_sd"]
        if text is not None:
            self.groups, values = self._read(text)
            self.labels = [f"noise_sd[{value}]" for value in values]
        self.grouped = text is not None
        self.classical = not (correlated or self.grouped)

    def parameters(self, preferences: Sequence[Parameter]) -> list[Parameter]:
        """The preferences with an sd for each group in place of their one, and the AR(1)'s root."""
        *others, sd = preferences
        root = Parameter("noise_persistence", "Normal(mu=0, sigma=0.3)", -1, 1)
        sds = [Parameter(k, sd.prior, sd.lower) for k in self.labels] if self.grouped else [sd]
        return [*others, *sds, *[root] * self.correlated]

    @cached_property
    def before(self) -> np.ndarray:
        """The group of the report a wave earlier; the row's own where that has no row."""
        earlier = self.data.panel.shift(self.groups.astype(float))
        return np.where(earlier >= 0, earlier, self.groups).astype(int)

    def neighbours(self) -> np.ndarray:
        """The share of growth rates that run from a report of one group to one of another."""
        if not self.grouped:
            return np.ones((1, 1))
        rows, shares = np.isfinite(self.data.untrimmed_growth), np.zeros((len(self.labels),) * 2)
        cells = self.before[rows], self.groups[rows]
        np.add.at(shares, cells, self.data.panel.design.weights[rows])
        return shares / shares.sum() if rows.any() else np.eye(len(shares)) / len(shares)

    def _read(self, text: str) -> tuple[np.ndarray, list[str]]:
        if not isinstance(text, str):
            raise InputError(f"Give noise_groups as one column or expression; got {text!r}.")
        panel, reports = self.data.panel, Reports(self.data)
        derived = {
            "report_number": lambda: 1.0 * reports.number,
            "report_count": lambda: 1.0 * reports.count,
            "report_type": reports.types,
        }
        roles = {name: values for name, values in derived.items() if not panel.find(name)}
        used = reports.made & (reports.count > 1 if self.data.level is not None else True)
        codes, values = pd.factorize(Sample(panel, roles).values(text)[used], sort=True)
        if missing := int((codes < 0).sum()):
            raise InputError(
                f"noise_groups is missing for {missing:,} reports. Give them a group, as with "
                "fill(x, 0), or drop them with keep."
            )
        if not 1 < len(values) <= _MOST_GROUPS:
            raise InputError(
                f"noise_groups needs 2 to {_MOST_GROUPS} values, one for each sd of the error, and "
                f"{text!r} has {len(values):,}. Give a category, such as 'report_type'."
            )
        groups = np.full(len(panel), -1)
        groups[used] = codes
        return groups, [_named(value) for value in values]


def _named(value: Any) -> str:
    return np.format_float_positional(value, trim="-") if isinstance(value, float) else str(value)


def autoregressive(scores: np.ndarray, root: float) -> np.ndarray:
    """Independent scores as a stationary AR(1) along the first axis, with the same variance."""
    series = np.array(scores)
    for wave in range(1, len(series)):
        series[wave] = root * series[wave - 1] + np.sqrt(1 - root**2) * scores[wave]
    return series
