"""The user's own runs, and the rule that a source which agrees never widens a prior.

A run is taken to measure the user's economy, within its budget, and other studies give the prior of
that value. The more the sources conflict, the more the result moves to that of the model in which a
run is one study among others. All draws here are sorted, and in the quantity's own units.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bayes_euler.checks.budget import SCORE
from bayes_euler.export.evidence.prediction import LEVELS
from bayes_euler.export.evidence.studies import Axis, Scale, Study, identity

#: Sources agree if Cochran's test has a p-value above the first, and conflict below the second.
AGREE, CONFLICT = 0.1, 0.01
#: The share of a run's draws outside the support, above which it is taken in levels.
_OUTSIDE = 0.02
_KNOTS = special.ndtr(np.linspace(-3.8, 3.8, 77))


class Test(NamedTuple):
    """Cochran's Q, for sources with these medians."""

    q: float
    values: np.ndarray

    @property
    def p(self) -> float:
        return float(stats.chi2.sf(self.q, len(self.values) - 1)) if len(self.values) > 1 else 1.0

    @property
    def agreement(self) -> float:
        """From 0 for a conflict to 1."""
        return float(np.interp(np.log(self.p + 1e-300), np.log([CONFLICT, AGREE]), [0, 1]))


def with_own(
    own: Sequence[Study], others: np.ndarray | None, as_studies: np.ndarray, axis: Axis
) -> tuple[np.ndarray, Test]:
    """The runs together, times the density of what the other studies predict.

    Runs of one model share their biases, so together they keep the smallest of their budgets.
    """
    wider = [_finite(study.draws if study.wider is None else study.wider) for study in own]
    low, high = axis.support
    in_levels = any(np.mean((x <= low) | (x >= high)) > _OUTSIDE for x in wider)
    free, back = (identity, identity) if in_levels else _links(axis)
    centres, variances = np.array([_normal(free(x)) for x in wider]).T
    sampling = np.array([_normal(free(_finite(study.draws)))[1] for study in own])
    before = np.array(
        [0 if s.prior is None else 1 / _normal(free(_finite(s.prior)))[1] for s in own]
    )
    shares = np.array([study.weight for study in own])
    precision = shares @ (1 / variances - before).clip(0) + before.mean()
    best = int(np.argmin(variances))
    variance = np.clip(1 / precision, (variances - sampling).min(), variances[best])
    values = np.quantile(free(wider[best]), LEVELS) - centres[best]
    values = np.average(centres, weights=shares / variances) + values * np.sqrt(
        variance / variances[best]
    )
    weights = 1.0 * ((back(values) > low) & (back(values) < high))
    if others is not None:
        knots = np.quantile(free(others), _KNOTS)
        density = np.log(np.gradient(_KNOTS) / np.gradient(knots).clip(1e-300))
        weights *= np.exp(np.interp(values, knots, density - density.max(), -50, -50))
        centres, variances = np.vstack([np.c_[centres, variances], _normal(free(others))]).T
    q = ((centres - np.average(centres, weights=1 / variances)) ** 2 / variances).sum()
    test, kept = Test(float(q), back(centres)), weights > 0
    if not kept.any():
        return as_studies, test
    ranks = (np.cumsum(weights) - weights / 2) / weights.sum()
    together = back(np.interp(LEVELS, ranks[kept], values[kept]))
    return _between(as_studies, together, test.agreement, axis), test


def no_wider(draws: np.ndarray, alone: np.ndarray, agreement: float, axis: Axis) -> np.ndarray:
    """Drawn in about their median, if a part of their sources alone gives a narrower interval."""
    low, high = np.quantile(alone := _finite(alone), [0.05, 0.95])
    if low <= axis.support[0] or high >= axis.support[1]:
        return draws
    free, back = _links(axis)
    (centre, variance), (_, least) = _normal(free(draws)), _normal(free(alone))
    if variance <= least:
        return draws
    narrow = back(centre + (free(draws) - centre) * np.sqrt(least / variance))
    return _between(draws, narrow, agreement, axis)


def compared(one: np.ndarray, other: np.ndarray, axis: Axis) -> Test:
    """Whether two predictions of one value agree."""
    free, back = _links(axis)
    centres, variances = np.array([_normal(free(_finite(x))) for x in (one, other)]).T
    return Test(float(np.ptp(centres) ** 2 / variances.sum()), back(centres))


def _between(start: np.ndarray, end: np.ndarray, share: float, axis: Axis) -> np.ndarray:
    free, back = _links(axis)
    return back(free(start) + share * (free(end) - free(start)))


def _links(axis: Axis) -> tuple[Scale, Scale]:
    """The ways to and from the whole line."""
    if axis.logged:
        return (lambda x: np.log(np.maximum(x, 1e-12))), np.exp
    if not axis.bounded:
        return identity, identity
    low, size = axis.support[0], np.ptp(axis.support)
    return (
        lambda x: special.logit(np.clip((x - low) / size, 1e-12, 1 - 1e-12)),
        lambda z: low + size * special.expit(z),
    )


def _normal(values: np.ndarray) -> tuple[float, float]:
    """The median, and the variance of a normal with as long a 90% interval."""
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    return float(middle), float(max((high - low) / 2 / SCORE, 1e-9) ** 2)


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]
