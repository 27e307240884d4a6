"""The simulated likelihood along a ridge: the exact covariances, and a polynomial for the rest.

With recall or error in income, the posterior is a thin, curved sheet. No polynomial follows the
covariances along it, but one follows the little that sums of levels add to them.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.simulated.emulator import Emulator, Region, emulated
from bayes_euler.models.smoothing.kernels.features import SIZE, covariance
from bayes_euler.native.kernel import kernel
from bayes_euler.native.linalg import add_scaled, apply, dot


class Data(NamedTuple):
    """The standardised gaps are the emulator's, plus ``loads`` times the `exact` covariances."""

    emulator: Emulator
    loads: np.ndarray
    weights: np.ndarray  # on monthly income: the reports' even ones, then the changes'
    reports: int
    fall: int  # the place in theta of the last pass-through

    @property
    def region(self) -> Region:
        return self.emulator.region

    def gaps(self, theta: np.ndarray) -> np.ndarray | None:
        """The gaps at one vector; None outside the emulator's region."""
        rest = self.emulator.gaps(theta)
        known = exact(np.array(theta), self.weights, self.reports, self.fall)[0]
        return None if rest is None else rest + self.loads @ known


@kernel
def exact(
    theta: np.ndarray, weights: np.ndarray, reports: int, fall: int
) -> tuple[np.ndarray, np.ndarray]:
    """The covariances of the reports, and of consumption's changes with them; and their gradients."""
    joint, rows = covariance(theta[:SIZE], weights, reports), len(weights)
    count = reports * (reports + 1) // 2 + (rows - reports) * reports
    values, slopes, f = np.empty(count), np.zeros((count, len(theta))), 0
    for i in range(rows):
        scale = 1.0 if i < reports else (theta[SIZE] + theta[fall]) / 2
        for j in range(min(i + 1, reports)):
            values[f] = scale * joint[0, i, j]
            for d in range(SIZE):
                slopes[f, d] = scale * joint[1 + d, i, j]
            if i >= reports:
                slopes[f, SIZE] += joint[0, i, j] / 2
                slopes[f, fall] += joint[0, i, j] / 2
            f += 1
    return values, slopes


@kernel
def log_likelihood(theta: np.ndarray, data: Data) -> tuple[float, np.ndarray]:
    """`emulated`, with the exact part added to the polynomial's constant, which is its last term."""
    region, factors, coefficients, walls, outcomes = data.emulator
    values, slopes = exact(theta, data.weights, data.reports, data.fall)
    shifted, size = coefficients.copy(), len(region.free)
    for k in range(len(shifted)):
        shifted[k, -1] += dot(data.loads[k], values)
    value, gradient = emulated(theta, Emulator(region, factors, shifted, walls, outcomes))
    z, terms = np.ones(size + 1), np.ones(len(factors))
    for i in range(size):  # the region has no floors, and a diagonal whitener
        z[i] = (theta[region.free[i]] - region.centre[i]) * region.whitener[i, i]
    for m in range(len(factors)):
        for i in factors[m]:
            terms[m] *= z[i]
    gaps = apply(shifted, terms)
    for f in range(len(values)):
        pull = 0.0
        for k in range(len(gaps)):
            pull -= gaps[k] * data.loads[k, f]
        add_scaled(gradient, pull, slopes[f])
    return (value if np.isfinite(value) else -np.inf), gradient
