"""The sheet on which the income process fits the reports, as recall and the share of error vary.

The sampler follows it, which changes its coordinates and not the posterior.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.polynomial.polynomial import polyvander2d
from scipy import optimize, special

from bayes_euler.models.smoothing.data import Households, label
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels import features, ridge
from bayes_euler.models.smoothing.kernels.process import ERROR, RECALL, lower_half
from bayes_euler.models.smoothing.likelihoods.estimators import FirstStage
from bayes_euler.models.smoothing.likelihoods.statistics import Block
from bayes_euler.models.smoothing.parameters import responses
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.density import Ridge
from bayes_euler.posterior.parameters import Parameter, Parameters

_RECALLS = (-0.4, -0.15, 0.0, 0.15, 0.3, 0.5, 0.8, 1.5)
_SHARES = (0.0, 0.15, 0.3, 0.45, 0.6, 0.75)


def of(
    parameters: Parameters,
    data: Households,
    first: Sequence[FirstStage],
    incomes: Sequence[Block],
    pooled: bool,
) -> list[Ridge]:
    """The ridges of each process that is a free AR(1), and of the pass-throughs that rest on it."""
    found = []
    for p, (stage, income) in enumerate(zip(first, incomes, strict=True)):
        start = features.SIZE * p
        own = list(parameters)[start : start + features.SIZE]
        plain = [x.is_free for x in own[:RECALL]] == [True] * 3 + [False] * 2
        if plain and (own[RECALL].is_free or own[ERROR].is_free):
            found += _of_income(own, start, stage, income.target, data.windows)
        if own[ERROR].is_free and not (pooled and len(first) > 1):
            cells = [cell.name for cell in data.cells if cell.process == p]
            labels = [label(k, cell) for cell in cells for k in responses(False) + responses(True)]
            found += [_of_response(k, start) for k in labels if k in parameters.labels]
    return found


def _of_income(
    own: Sequence[Parameter], start: int, first: FirstStage, target: np.ndarray, windows: Windows
) -> list[Ridge]:
    """For the AR(1) of the process whose parameters ``own`` begin at ``start`` in theta."""
    axes = [
        values if own[i].is_free else (own[i].prior,)
        for i, values in ((RECALL, _RECALLS), (ERROR, _SHARES))
    ]
    grid, degrees = (
        np.array(list(product(*axes))),
        [4 * own[RECALL].is_free, 2 * own[ERROR].is_free],
    )
    solved = np.array([_solved(first, point, target, frozen(windows.reports)) for point in grid])
    lean, loss = grid[:, 0] / np.hypot(grid[:, 0], ridge.SCALE), -np.log1p(-grid[:, 1])
    terms, found = polyvander2d(lean, loss, degrees), []
    for parameter, values in zip(own, solved.T, strict=False):
        low, high = map(float, parameter.prior.support)
        with np.errstate(all="ignore"):
            u = special.logit((values - low) / (high - low)) if high < np.inf else np.log(values)
        if (inside := np.isfinite(u)).mean() < 0.8:
            continue
        # Odds are followed only near one. The sampler measures the level itself.
        level = np.median(u[inside]) * (high < np.inf)
        fit = np.linalg.lstsq(terms[inside], u[inside] - level)[0].reshape(degrees[0] + 1, -1)
        surface = ridge.Surface(start + RECALL, frozen(fit), low, high)
        found.append(Ridge(parameter.label, Kernel(ridge.log_value, surface)))
    return found


def _of_response(name: str, start: int) -> Ridge:
    """A pass-through, and its sd, grow as 1 / (1 - share)."""
    surface = ridge.Surface(start + RECALL, frozen([[0.0, 1.0]]), 0.0, np.inf)
    return Ridge(name, None, Kernel(ridge.log_value, surface))


def _solved(
    first: FirstStage, reporting: np.ndarray, target: np.ndarray, reports: np.ndarray
) -> np.ndarray:
    """The first stage's AR(1) at another recall and share of error."""

    def implied(values: np.ndarray) -> np.ndarray:
        point = np.concatenate([values, [0, 0], reporting])
        return lower_half(features.covariance(point, reports, len(reports)))

    fit = optimize.least_squares(
        lambda values: first.whitener @ (implied(values)[0] - target),
        first.process[:3],
        lambda values: first.whitener @ implied(values)[1:4].T,
        method="lm",
    )
    return np.abs(fit.x)
