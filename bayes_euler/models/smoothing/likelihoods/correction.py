"""Fitting the polynomial of `kernels.corrected` to the simulator."""

import numpy as np
from scipy import stats
from scipy.stats import qmc

from bayes_euler.likelihoods.simulated.emulation import Gaps
from bayes_euler.likelihoods.simulated.emulator import Emulator, Region, monomial_factors, monomials
from bayes_euler.native.kernel import frozen
from bayes_euler.posterior.coordinates import bind, build_space, unbind
from bayes_euler.posterior.parameters import Parameters

#: The region's radius, in sds of single parameters. Along the ridge, five of them move together.
_RADIUS = 12.0


def fitted(rest: Gaps, parameters: Parameters, mode: np.ndarray, spread: np.ndarray) -> Emulator:
    """A cubic through ``rest``, around the mode. ``spread`` is a covariance in the priors' coordinates.

    The points also leave the posterior's plane, since the ridge bends away from it.
    """
    space, size = build_space(parameters), len(spread)
    factors = monomial_factors(size, 3)
    scores = stats.norm.ppf(qmc.Halton(size, rng=0).random(2 * len(factors) + 10))
    centre = [u for u, _ in map(unbind, mode[space.free], space.lower, space.upper)]
    cloud = centre + scores @ np.linalg.cholesky(1.5 * spread + 0.1 * np.diag(np.diag(spread))).T
    points = np.tile(mode, (len(cloud), 1))
    points[:, space.free] = [[x for x, _ in map(bind, u, space.lower, space.upper)] for u in cloud]
    free, values = points[:, space.free], np.array([rest(point) for point in points])
    region = Region(
        space.free,
        frozen(np.full(size, -np.inf)),
        frozen(free.mean(axis=0)),
        frozen(np.diag(1 / free.std(axis=0))),
        _RADIUS,
    )
    solved = np.isfinite(values).all(axis=1)
    terms = monomials(region.scores(points[solved]), factors)
    coefficients = np.linalg.lstsq(terms, values[solved])[0]
    walls, outcomes = frozen(np.zeros((0, size + 1))), frozen(np.zeros((0, len(factors))))
    return Emulator(region, frozen(factors, int), frozen(coefficients.T), walls, outcomes)
