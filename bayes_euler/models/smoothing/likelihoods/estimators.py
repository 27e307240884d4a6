"""The paper's three estimators, with standard errors that allow for heavy tails."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_euler.data.design import Design
from bayes_euler.likelihoods.moments.gmm import jacobian
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.likelihoods.statistics import Block, moment_block

#: At this recall, one month has 95% of a report's weight.
_LEANEST = 3.0


class FirstStage(NamedTuple):
    """The AR(1) that fits the income reports' covariances."""

    process: np.ndarray
    whitener: np.ndarray  # of the covariances
    slopes: np.ndarray  # of the whitened covariances in the AR(1)'s three parameters


def first_stage(income: Block, windows: Windows, reporting: np.ndarray) -> FirstStage:
    """Section 4.1's GMM estimate, at a given recall and share of error."""
    whitener = np.linalg.inv(np.linalg.cholesky(income.clustered.T @ income.clustered))
    reports, size, rest = windows.reports, np.sqrt(income.target[0]), [0, 0, *reporting]

    def gaps(values: np.ndarray) -> np.ndarray:
        implied = process.reported(np.append(values, rest), reports)
        return whitener @ (process.lower_half(implied) - income.target)

    bounds = ([0.01, 1e-4 * size, 1e-4 * size], [1.2, np.inf, np.inf])
    starts = ([root, size * np.sqrt(1 - root**2), size] for root in (0.7, 0.95))
    fits = [optimize.least_squares(gaps, start, bounds=bounds) for start in starts]
    best = min(fits, key=lambda fit: round(fit.cost, 6)).x
    return FirstStage(np.append(best, rest), whitener, jacobian(gaps, best))


def recall_estimate(
    income: Block, moments: Block, first: FirstStage, windows: Windows
) -> tuple[dict[str, tuple[float, float]], float]:
    """The pass-through and recall with their standard errors, and J, by GMM on both stages at once.

    Income alone does not show recall. Both blocks have parts for the same households.
    """
    parts = income.design.gathered(np.hstack([income.parts, moments.parts]))
    whitener = np.linalg.inv(np.linalg.cholesky(parts.T @ parts))
    reports, changes = windows.reports, windows.changes
    count = len(reports)

    def gaps(values: np.ndarray) -> np.ndarray:
        point = first.process.copy()
        point[[0, 1, 2, process.RECALL]] = values[:4]
        joint = process.reported(point, reports, changes)
        own = joint[:count, :count]
        weights = np.linalg.lstsq(own, joint[:count, count:])[0].T
        return whitener @ np.append(
            income.target - process.lower_half(own),
            moments.target - values[4] * moments.slopes @ weights.ravel(),
        )

    bounds = ([0, 0, 0, -_LEANEST, -np.inf], [1.3, np.inf, np.inf, _LEANEST, np.inf])
    starts = ([*first.process[:3], recall, 0.1] for recall in (0.0, 0.5))
    fits = [optimize.least_squares(gaps, start, bounds=bounds) for start in starts]
    best = min(fits, key=lambda fit: round(fit.cost, 6))
    errors = np.linalg.norm(np.linalg.pinv(best.jac), axis=1)
    places = {"pass_through": 4, "recall": 3}
    return {k: (float(best.x[i]), float(errors[i])) for k, i in places.items()}, 2 * best.cost


def projection_estimate(
    spending: np.ndarray,
    income: np.ndarray,
    first: FirstStage,
    windows: Windows,
    moved: np.ndarray,
    design: Design,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Section 4.2's estimate, and each household's part in its error: directly, and by the first stage.

    ``moved`` holds the parts in the income covariances, of all households in the first stage.
    """

    def weights(values: np.ndarray) -> np.ndarray:
        point = np.append(values, first.process[3:])
        return process.projection(point, windows.changes, windows.reports)

    values = first.process[:3]
    block = moment_block(spending, income, weights(values), False, design)
    exposure = block.slopes @ weights(values).ravel()
    mix = np.linalg.lstsq(block.clustered.T @ block.clustered, exposure)[0]
    mix /= mix @ exposure
    estimate = float(mix @ block.target)
    by_process = -estimate * mix @ block.slopes @ jacobian(lambda v: weights(v).ravel(), values)
    by_covariance = by_process @ np.linalg.pinv(first.slopes) @ first.whitener
    return estimate, block.parts @ mix, moved @ by_covariance


def slope(
    outcome: np.ndarray, regressor: np.ndarray, instrument: np.ndarray, design: Design
) -> tuple[float, float]:
    """A simple instrumental-variables slope and its standard error, on the rows that have all three."""
    table = np.column_stack([outcome, regressor, instrument])
    rows = np.isfinite(table).all(axis=1)
    if rows.sum() < 10:
        return np.nan, np.nan
    design = design[rows]
    y, x, z = design.rooted(table[rows] - design.mean(table[rows])).T
    with np.errstate(all="ignore"):
        estimate = z @ y / (z @ x)
        error = np.linalg.norm(design.gathered(z * (y - estimate * x))) / abs(z @ x)
    return float(estimate), float(error)
