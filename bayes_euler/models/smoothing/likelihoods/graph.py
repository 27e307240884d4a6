"""The equations, laid out as the features of `kernels.features`.

All income processes and all cells go through them at once, so that the graph does not grow with
the number of groups or goods.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_euler.likelihoods.simulated.graph import emulated
from bayes_euler.models.smoothing import equations
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels.corrected import Data as Corrected
from bayes_euler.models.smoothing.kernels.features import FREEDOM, SIZE, Data


def log_likelihood(theta: Any, data: Data) -> Any:
    """The normal density of the statistics, times the factor that pools the groups."""
    reports, rows, first = data.reports, len(data.weights), SIZE * data.processes
    joint = _covariance(theta, data.processes, data.weights, reports)
    entries, places = joint.reshape((rows**2, -1)), np.arange(rows**2).reshape(rows, rows)
    alpha = equations.projection(joint, reports)
    sides = 1 + data.asymmetric
    linear, size = equations.responses(theta[first::sides], theta[first + sides - 1 :: sides])

    # The statistics' slopes in each block of features, with the groups moved to the last axis.
    target, slopes = data.statistics.target, data.statistics.slopes
    lower = places[np.tril_indices(reports)]
    by_income, by_cell = np.split(slopes, [len(lower) * data.processes], axis=1)
    by_income = by_income.reshape(len(target), data.processes, -1).swapaxes(1, 2)
    by_cell = by_cell.reshape(len(target), len(data.process_of), rows - reports, -1)
    by_cell = np.moveaxis(by_cell, 1, -1)

    def expected(by_feature: np.ndarray, features: Any) -> Any:
        return by_feature.reshape(len(target), -1) @ features.ravel()

    coefficients = equations.consumption_coefficients(alpha[..., data.process_of], linear)
    gaps = target - expected(by_income, entries[lower])
    gaps -= expected(by_cell[:, :, :reports], coefficients)
    if data.asymmetric:
        curves = equations.size_projection(alpha, entries[places.diagonal()[reports:]], reports)
        coefficients = equations.consumption_coefficients(curves[..., data.process_of], size)
        gaps -= expected(by_cell[:, :, reports:], coefficients)
    pooling = (
        equations.log_pooling(theta, data.pools, data.spread, FREEDOM) if len(data.pools) else 0
    )
    return pooling - (gaps**2).sum() / 2


def corrected(theta: Any, data: Corrected) -> Any:
    """The simulated likelihood: the exact covariances, and a polynomial for what sums of levels add."""
    reports, emulator = data.reports, data.emulator
    joint = _covariance(theta, 1, data.weights, reports)[..., 0]
    slope = equations.responses(theta[SIZE], theta[data.fall])[0]
    exact = pt.concatenate(
        [joint[np.tril_indices(reports)], slope * joint[reports:, :reports].ravel()]
    )
    constant = np.eye(len(emulator.factors))[-1]
    shifted = emulator.coefficients + (data.loads @ exact)[:, None] * constant
    return emulated(theta, emulator._replace(coefficients=shifted))


def naive_ratios(theta: Any, processes: int, windows: Windows) -> tuple[Any, Any]:
    """The OLS and the IV ratio, each with a value for every process."""
    weights = np.vstack([windows.reports, windows.overall])
    joint = _covariance(theta, processes, weights, len(windows.income))
    return equations.naive_ratios(joint, windows.contrasts)


def _covariance(theta: Any, processes: int, windows: np.ndarray, reports: int) -> Any:
    *income, recall, share = (theta[i : SIZE * processes : SIZE] for i in range(SIZE))
    rows, months = windows.shape
    weights = equations.recalled(windows, reports, recall)
    true = equations.income_covariance(weights, months, *income)
    return equations.with_error(true, rows, reports, share)
