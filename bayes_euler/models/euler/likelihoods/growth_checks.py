"""Checks of how growth varies, persists and responds to returns."""

from collections.abc import Iterable

import numpy as np

from bayes_euler.checks.predictive import PredictiveCheck, compare_replicated, spread_out
from bayes_euler.data.design import Design, means_by
from bayes_euler.models.euler.likelihoods.latent_design import LatentDesign

_LAGS = 4


def check_growth(
    design: LatentDesign, replicates: Iterable[np.ndarray], robust: bool
) -> PredictiveCheck:
    """Compare the observed changes with replicated ones.

    For a robust fit, a statistic's spread is at least its sampling error as the data show it, so
    that heavy tails fail the check on tails and not every other.
    """
    statistics, survey = _Statistics(design), design.survey
    observed, drawn = statistics(design.changes.values), map(statistics, replicates)
    replicated = np.array(
        [[_value(key, found.get(key), survey) for key in observed] for found in drawn]
    )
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
    return PredictiveCheck.from_rows(rows)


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
            self._rates = [self._table(rate[self._cells[0], self._waves + 2 - k]) for k in range(3)]

    def __call__(self, changes: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
        growth, weights = changes[self._single], self._survey.weights[self._cells[0]]
        if len(growth) < 10:
            return {}
        centred = growth - weights @ growth / weights.sum()
        means = np.nan_to_num(means_by(self._waves, centred, weights)) * (len(changes) > 1)
        own, width = self._table(centred - means[self._waves]), self._shape[1]
        found = {
            ("autocovariance", f"lag {k}"): own[:, k:] * own[:, : width - k]
            for k in range(min(_LAGS + 1, width))
        }
        squares = found["autocovariance", "lag 0"]
        found["tails", "log kurtosis"] = (squares / self._survey.overall(squares)) ** 2
        table = self._table(centred)
        for k, rate in enumerate(self._rates):
            found["returns", f"slope on the return at lag {k}"] = table * rate
        return {key: parts for key, parts in found.items() if np.isfinite(parts).sum() >= 10}

    def _table(self, values: np.ndarray) -> np.ndarray:
        table = np.full(self._shape, np.nan)
        table[self._cells] = values
        return table
