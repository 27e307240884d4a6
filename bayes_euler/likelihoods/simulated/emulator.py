"""A polynomial that stands in for simulated statistics, within a region around the posterior."""

import itertools
from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.linalg import add_scaled, apply, dot

#: A wall is only a plane through a few edges, so the true edge may lie this far inside it.
_MARGIN = 0.3


class Region(NamedTuple):
    """z = whitener (u - centre), where u is each free parameter, or the root of its excess.

    The root is taken above a finite ``floor``. Unlike a log, it leaves no long tail toward it.
    """

    free: np.ndarray
    floor: np.ndarray
    centre: np.ndarray
    whitener: np.ndarray
    radius: float

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """z for each row of ``theta``."""
        return (rooted(theta[..., self.free], self.floor) - self.centre) @ self.whitener.T


def rooted(values: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(floor), np.sqrt(np.abs(values - floor)), values)


class Emulator(NamedTuple):
    """The standardised gaps between data and simulation are ``coefficients @ monomials(z)``.

    ``outcomes`` gives in the same way what else the simulator reports.
    """

    region: Region
    factors: np.ndarray  # (monomials, degree): the elements of z to multiply; past the end is 1
    coefficients: np.ndarray
    walls: np.ndarray  # for each, w and then c: the model has no solution where w'z > c
    outcomes: np.ndarray

    def outcomes_at(self, theta: np.ndarray) -> np.ndarray:
        """The outcomes at each row; NaN outside the region."""
        z = self.region.scores(theta)
        inside = (z**2).sum(axis=1) <= self.region.radius**2
        found = np.full((len(theta), len(self.outcomes)), np.nan)
        found[inside] = monomials(z[inside], self.factors) @ self.outcomes.T
        return found

    def gaps(self, theta: np.ndarray) -> np.ndarray | None:
        """The gaps at one vector; None outside the region or near a wall, where they are unknown."""
        z = self.region.scores(theta)
        if z @ z > self.region.radius**2 or (self.walls @ np.append(z, -1) > -_MARGIN).any():
            return None
        return self.coefficients @ monomials(z[None], self.factors)[0]


def monomial_factors(size: int, degree: int) -> np.ndarray:
    return np.array(list(itertools.combinations_with_replacement(range(size + 1), degree)))


def monomials(z: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return np.column_stack([z, np.ones(len(z))])[:, factors].prod(axis=2)


@kernel
def emulated(theta: np.ndarray, emulator: Emulator) -> tuple[float, np.ndarray]:
    """Minus half the squared gaps, falling away beyond the region's radius and its walls."""
    region, factors = emulator.region, emulator.factors
    size = len(region.free)
    u, slopes, z = np.empty(size), np.empty(size), np.ones(size + 1)
    for i in range(size):
        u[i], slopes[i] = theta[region.free[i]], 1.0
        if np.isfinite(region.floor[i]):
            u[i] = np.sqrt(u[i] - region.floor[i])
            slopes[i] = 0.5 / u[i]
        u[i] -= region.centre[i]
    for i in range(size):
        z[i] = dot(region.whitener[i], u)
    terms, by_term, by_z = np.ones(len(factors)), np.zeros(len(factors)), np.zeros(size + 1)
    for m in range(len(factors)):
        for i in factors[m]:
            terms[m] *= z[i]
    gaps = apply(emulator.coefficients, terms)
    for k in range(len(gaps)):
        add_scaled(by_term, -gaps[k], emulator.coefficients[k])
    for m in range(len(factors)):
        for place in range(factors.shape[1]):
            rest = by_term[m]
            for other in range(factors.shape[1]):
                rest *= 1.0 if other == place else z[factors[m, other]]
            by_z[factors[m, place]] += rest
    value, distance = -0.5 * dot(gaps, gaps), np.sqrt(dot(z, z) - 1)
    if distance > region.radius:
        value -= 5 * (distance - region.radius) ** 2
        add_scaled(by_z, -10 * (distance - region.radius) / distance, z)
    for wall in emulator.walls:
        beyond = max((dot(wall[:size], z) - wall[size]) / 0.03 + 3, 0.0)
        value -= 20 * np.log(1 + beyond**2 / 40)
        add_scaled(by_z, -40 * beyond / (40 + beyond**2) / 0.03, wall)
    gradient = np.zeros(len(theta))
    for i in range(size):
        for j in range(size):
            gradient[region.free[j]] += by_z[i] * region.whitener[i, j] * slopes[j]
    return value, gradient
