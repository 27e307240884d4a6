"""Checks of how growth varies, persists and responds to returns."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bayes_euler.checks.predictive import VARIANCES, PredictiveCheck, compare_replicated, spread_out
from bayes_euler.data.design import Design, means_by
from bayes_euler.models.euler.likelihoods.latent_design import LatentDesign
from bayes_euler.models.euler.likelihoods.noise import LATE, Reports

_LAGS = 4
_SQUARES = ("autocovariance", "lag 0")
#: The changes that a comparison of variances needs on each side.
_FEWEST_CHANGES = 100


def check_growth(
    design: LatentDesign, replicates: Iterable[np.ndarray], robust: bool
) -> PredictiveCheck:
    """Compare the observed changes with replicated ones.

    For a robust fit, a statistic's spread is at least its sampling error as the data show it, so
    that heavy tails fail the check on tails and not every other.
    """
    statistics, survey = _Statistics(design), design.survey
    observed, variances = statistics(design.changes.values), _Variances(design, statistics)
    values, ratios = [], []
    for found in map(statistics, replicates):
        values.append([_value(key, found.get(key), survey) for key in observed])
        ratios.append(variances.ratios(found))
    replicated = np.array(values)
    rows = []
    for ((family, name), parts), draws in zip(observed.items(), replicated.T, strict=True):
        error = 0.0
        centred = np.nan_to_num(parts - survey.overall(parts))
        if family == "tails":
            draws = spread_out(draws, survey.clustering(centred.sum(axis=1)) if survey.given else 1)
        elif robust:
            sums = centred[0] if len(parts) == 1 else survey.sums(centred.sum(axis=1))
            error = float(np.linalg.norm(sums) / survey.weighted(np.isfinite(parts)).sum())
        value = _value((family, name), parts, survey)
        rows.append(compare_replicated(family, name, value, draws, error))
    return PredictiveCheck.from_rows(rows + variances.rows(observed, np.array(ratios)))


def _value(key: tuple[str, str], parts: np.ndarray | None, survey: Design) -> float:
    if parts is None:  # the drawn changes overflowed
        return np.nan
    mean = survey.overall(parts)
    return np.log(mean) if key[0] == "tails" else mean


class _Statistics:
    """Called with a sample's changes, it gives for each statistic the table whose mean it is.

    A table has a row for each unit, from the wave of its first change on.
    """

    def __init__(self, design: LatentDesign) -> None:
        self._single, self._survey, first = design.single, design.survey, design.end[:, :1]
        self._cells = np.nonzero(design.single)[0], (design.end - first)[design.single]
        self._shape = len(first), int(self._cells[1].max(initial=0)) + 1
        self._waves = design.end[design.single]
        self._rates: list[np.ndarray] = []
        if design.returns is not None and np.nanstd(design.returns) > 1e-9:
            rate = design.returns - self._survey.overall(design.returns)
            rate = np.pad(
                rate / self._survey.overall(rate**2), ((0, 0), (2, 0)), constant_values=np.nan
            )
            self._rates = [self.table(rate[self._cells[0], self._waves + 2 - k]) for k in range(3)]

    def __call__(self, changes: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
        growth, weights = changes[self._single], self._survey.weights[self._cells[0]]
        if len(growth) < 10:
            return {}
        centred = growth - weights @ growth / weights.sum()
        means = np.nan_to_num(means_by(self._waves, centred, weights)) * (len(changes) > 1)
        own, width = self.table(centred - means[self._waves]), self._shape[1]
        found = {
            ("autocovariance", f"lag {k}"): own[:, k:] * own[:, : width - k]
            for k in range(min(_LAGS + 1, width))
        }
        squares = found[_SQUARES]
        found["tails", "log kurtosis"] = (squares / self._survey.overall(squares)) ** 2
        table = self.table(centred)
        for k, rate in enumerate(self._rates):
            found["returns", f"slope on the return at lag {k}"] = table * rate
        return {key: parts for key, parts in found.items() if np.isfinite(parts).sum() >= 10}

    def table(self, values: np.ndarray) -> np.ndarray:
        table = np.full(self._shape, np.nan)
        table[self._cells] = values
        return table


class _Variances:
    """The variance of some changes over that of the rest: by interview, and by pattern of response."""

    def __init__(self, design: LatentDesign, statistics: _Statistics) -> None:
        reports, rows = Reports(design.data), design.changes.rows[design.single]
        number, self._survey = statistics.table(reports.number[rows]), design.survey
        sets = {
            f"from report {k} to {k + 1}, over the rest": number == k + 1 for k in range(1, LATE)
        }
        sets["of incomplete units, over the rest"] = statistics.table(reports.incomplete[rows]) == 1
        seen = np.isfinite(number)
        self._sets = {
            name: chosen
            for name, chosen in sets.items()
            if len(number) > 1 and _FEWEST_CHANGES <= chosen.sum() <= len(rows) - _FEWEST_CHANGES
        }
        self._places = np.flatnonzero(seen)
        self._units = self._places // number.shape[1]
        sides = np.reshape(
            [(x[seen], ~x[seen]) for x in self._sets.values()], (len(self._sets), 2, len(rows))
        )
        weights = sides * self._survey.weights[self._units]
        #: What each change weighs in the mean of each side: (sets, 2, changes).
        self._shares = weights / weights.sum(axis=2, keepdims=True)

    def ratios(self, found: Mapping[tuple[str, str], np.ndarray]) -> np.ndarray:
        if _SQUARES not in found:
            return np.full(len(self._sets), np.nan)
        return np.divide(*(self._shares @ found[_SQUARES].take(self._places)).T)

    def rows(self, observed: Mapping[tuple[str, str], np.ndarray], drawn: np.ndarray) -> list[Any]:
        """A ratio's spread is at least its sampling error, so that heavy tails do not fail it.

        A side whose variance is low by chance also shows little error. So that error is scaled up
        to the ratio that the model expects.
        """
        rows = []
        for name, shares, ratio, draws in zip(
            self._sets, self._shares, self.ratios(observed), drawn.T, strict=True
        ):
            squares = observed[_SQUARES].take(self._places)
            relative = shares * (squares / (shares @ squares)[:, None] - 1)
            parts = np.bincount(self._units, relative[0] - relative[1], len(self._survey))
            error = np.linalg.norm(self._survey.gathered(parts)) * max(ratio, np.median(draws))
            rows.append(compare_replicated(VARIANCES, name, ratio, draws, error))
        return rows
