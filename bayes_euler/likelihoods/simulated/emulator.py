"""A polynomial that stands in for simulated statistics, within a region around the posterior."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.simulated.ceiling import NEAR, NO_CEILING, Ceiling, height_of
from bayes_euler.native.kernel import Kernel, kernel
from bayes_euler.native.linalg import add_scaled, apply, dot
from bayes_euler.posterior.density import Ridge

#: A wall is only a plane through a few edges, so the true edge may lie this far inside it.
_MARGIN = 0.3


class Region(NamedTuple):
    """z = whitener (u - centre), where u is each free parameter, or the root of its excess.

    The root is taken above a finite ``floor``. Unlike a log, it leaves no long tail toward it.
    For a parameter with a ``ceiling``, u is its depth.
    """

    free: np.ndarray
    floor: np.ndarray
    centre: np.ndarray
    whitener: np.ndarray
    radius: float
    ceiling: Ceiling = NO_CEILING

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        """u for each row of ``theta``."""
        u = rooted(theta[..., self.free], self.floor)
        if self.ceiling.position >= 0:
            u[..., self.free == self.ceiling.position] = self.ceiling.depth(theta)[..., None]
        return u

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """z for each row of ``theta``."""
        return (self.coordinates(theta) - self.centre) @ self.whitener.T

    def ridges(self, labels: Sequence[str]) -> list[Ridge]:
        """For the sampler: a parameter with a ceiling keeps to the depth that the others imply."""
        if self.ceiling.position < 0:
            return []
        anchor = labels[self.ceiling.position]
        return [Ridge(anchor, Kernel(_ridge_value, self), Kernel(_ridge_width, self))]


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
def _rooted(theta: np.ndarray, region: Region) -> tuple[np.ndarray, np.ndarray]:
    """`rooted` of the free parameters, and its slopes."""
    u, slopes = np.empty(len(region.free)), np.ones(len(region.free))
    for i in range(len(u)):
        u[i] = theta[region.free[i]]
        if np.isfinite(region.floor[i]):
            u[i] = np.sqrt(u[i] - region.floor[i])
            slopes[i] = 0.5 / u[i]
    return u, slopes


@kernel
def _usual_depth(theta: np.ndarray, region: Region) -> tuple[float, np.ndarray]:
    """The region's regression of the depth on the other coordinates, and its gradient."""
    (u, slopes), own = _rooted(theta, region), 0
    while region.free[own] != region.ceiling.position:
        own += 1
    precisions = np.zeros(len(u))
    for row in region.whitener:
        add_scaled(precisions, row[own], row)
    depth, gradient = region.centre[own], np.zeros(len(theta))
    for i in range(len(u)):
        if i != own:
            depth -= precisions[i] / precisions[own] * (u[i] - region.centre[i])
            gradient[region.free[i]] = -precisions[i] / precisions[own] * slopes[i]
    return depth, gradient


@kernel
def _ridge_value(theta: np.ndarray, region: Region) -> tuple[float, np.ndarray]:
    depth, by_theta = _usual_depth(theta, region)
    height, gradient = height_of(theta, region.ceiling)
    add_scaled(gradient, -NEAR * np.cosh(depth), by_theta)
    return height - NEAR * np.sinh(depth), gradient


@kernel
def _ridge_width(theta: np.ndarray, region: Region) -> tuple[float, np.ndarray]:
    (depth, by_theta), gradient = _usual_depth(theta, region), np.zeros(len(theta))
    add_scaled(gradient, np.tanh(depth), by_theta)
    return np.log(np.cosh(depth)), gradient


@kernel
def emulated(theta: np.ndarray, emulator: Emulator) -> tuple[float, np.ndarray]:
    """Minus half the squared gaps, falling away beyond the region's radius and its walls."""
    region, factors = emulator.region, emulator.factors
    size = len(region.free)
    (u, slopes), z, bounded = _rooted(theta, region), np.ones(size + 1), region.ceiling.position
    height, by_height = height_of(theta, region.ceiling)
    for i in range(size):
        if region.free[i] == bounded:
            u[i] = np.arcsinh((height - np.log(theta[bounded])) / NEAR)
            slopes[i] = -1 / (NEAR * np.cosh(u[i]) * theta[bounded])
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
    if bounded >= 0:
        add_scaled(gradient, -gradient[bounded] * theta[bounded], by_height)
    return value, gradient
