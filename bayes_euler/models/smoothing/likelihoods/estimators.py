"""The paper's three estimators, with standard errors that allow for heavy tails."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayes_euler.data.design import Design
from bayes_euler.likelihoods.moments.gmm import jacobian
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.likelihoods.statistics import Block, moment_block


class FirstStage(NamedTuple):
    """The AR(1) that fits the income reports' covariances."""

    process: np.ndarray
    whitener: np.ndarray  # of the covariances
    slopes: np.ndarray  # of the whitened covariances in the AR(1)'s three parameters


def first_stage(income: Block, windows: Windows) -> FirstStage:
    """Section 4.1's GMM estimate."""
    whitener = np.linalg.inv(np.linalg.cholesky(income.clustered.T @ income.clustered))
    reports, size = windows.reports, np.sqrt(income.target[0])

    def gaps(values: np.ndarray) -> np.ndarray:
        implied = process.covariance(np.append(values, [0, 0]), reports)
        return whitener @ (process.lower_half(implied) - income.target)

    bounds = ([0.01, 1e-4 * size, 1e-4 * size], [1.2, np.inf, np.inf])
    starts = ([root, size * np.sqrt(1 - root**2), size] for root in (0.7, 0.95))
    fits = [optimize.least_squares(gaps, start, bounds=bounds) for start in starts]
    best = min(fits, key=lambda fit: round(fit.cost, 6)).x
    return FirstStage(np.append(best, [0, 0]), whitener, jacobian(gaps, best))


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
        return process.projection(np.append(values, [0, 0]), windows.changes, windows.reports)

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
