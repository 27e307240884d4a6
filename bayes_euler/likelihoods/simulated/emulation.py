"""Building an `Emulator`: find the mode on the simulator, fit around it, and refine until it agrees."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from bayes_euler.checks.simulation import TOLERANCE
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.simulated.ceiling import NO_CEILING, Ceiling
from bayes_euler.likelihoods.simulated.emulator import (
    Emulator,
    Region,
    emulated,
    monomial_factors,
    monomials,
)
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior import nuts
from bayes_euler.posterior.coordinates import Space, bind, build_space, log_prior, unbind
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.parameters import Parameters
from bayes_euler.posterior.search import search_from

#: The standardised gaps between data and simulation at theta; NaN where the model has no solution.
type Gaps = Callable[[np.ndarray], np.ndarray]

#: Each round's degree, and the posterior draws at which it is tried.
_ROUNDS = ((2, 16), (3, 32), (3, 32), (4, 32), (4, 32))
_MOST_TERMS, _WIDER, _STEP = 1100, 1.3, 1e-4


@dataclass
class _Design:
    """The points at which the simulator has run, in the priors' coordinates u.

    A parameter with a ceiling has its depth for a coordinate.
    """

    gaps: Gaps
    space: Space
    ceiling: Ceiling = NO_CEILING
    points: list[np.ndarray] = field(default_factory=list)
    values: list[np.ndarray] = field(default_factory=list)
    edges: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    def theta(self, u: np.ndarray) -> np.ndarray:
        theta, space = self.space.held.copy(), self.space
        theta[space.free] = [value for value, _ in map(bind, u, space.lower, space.upper)]
        for depth in u[space.free == self.ceiling.position]:
            theta[self.ceiling.position] = self.ceiling.at_depth(depth, theta)
        return theta

    def u(self, theta: np.ndarray) -> np.ndarray:
        space = self.space
        u = np.array([u for u, _ in map(unbind, theta[space.free], space.lower, space.upper)])
        if self.ceiling.position >= 0:
            u[space.free == self.ceiling.position] = self.ceiling.depth(theta)
        return u

    def root(self, covariance: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """A root of the covariance at theta, from one in the priors' own coordinates."""
        root, plain = np.linalg.cholesky(covariance), _Design(self.gaps, self.space)
        if self.ceiling.position < 0:
            return root
        moved = [self.u(plain.theta(plain.u(theta) + _STEP * column)) for column in root.T]
        return (np.array(moved) - self.u(theta)).T / _STEP

    def run(self, points: np.ndarray, centre: np.ndarray) -> None:
        """Simulate at each point. Where there is no solution, find the edge on the way there."""
        for point in points:
            if np.isfinite(value := self.gaps(self.theta(point))).all():
                self.points.append(point)
                self.values.append(value)
            elif len(self.edges) < 4 * len(point):
                inside, outside = centre, point
                for _ in range(8):
                    middle = (inside + outside) / 2
                    solved = np.isfinite(self.gaps(self.theta(middle))).all()
                    inside, outside = (middle, outside) if solved else (inside, middle)
                self.edges.append((inside, outside))


def find_centre(
    gaps: Gaps, parameters: Parameters, starts: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior's mode on the simulator by Gauss-Newton steps, and its covariance in u."""
    design = _Design(gaps, build_space(parameters))

    def prior(u: np.ndarray) -> np.ndarray:
        return np.array([log_prior(i, x, design.space) for i, x in enumerate(u)]).T

    def depth(u: np.ndarray) -> tuple[float, np.ndarray]:
        value = gaps(design.theta(u))
        with np.errstate(over="ignore"):
            return np.nan_to_num(value @ value / 2 - prior(u)[0].sum(), nan=np.inf), value

    tried = [(design.u(theta), *depth(design.u(theta))) for theta in starts]
    u, lowest, value = min(tried, key=lambda start: start[1])
    if not np.isfinite(value).all():
        raise InputError(
            "The simulator has no solution at any starting point. Centre the priors on values at "
            "which it has one."
        )
    low, high = map(design.u, parameters.at_quantiles(np.tile([[0.16], [0.84]], len(parameters))))
    steps, firmness = np.full(len(u), 0.01), ((high - low) / 2) ** -2
    for _ in range(25):
        columns = []
        for step in np.diag(steps):
            ahead = gaps(design.theta(u + step)) - value
            columns.append(
                (ahead if np.isfinite(ahead).all() else value - gaps(design.theta(u - step)))
                / step.sum()
            )
        slopes = np.nan_to_num(columns).T
        covariance = np.linalg.inv(slopes.T @ slopes + np.diag(firmness))
        downhill = prior(u)[1] - slopes.T @ value
        move, steps = covariance @ downhill, np.minimum(0.3 * np.sqrt(np.diag(covariance)), 0.1)
        before = lowest
        if move @ downhill > 0.1:
            move /= max(1.0, np.abs(move / np.maximum(firmness**-0.5, 0.7)).max() / 0.7)
            for share in (1, 0.4, 0.1, 0.02):
                if (trial := depth(u + share * move))[0] < lowest:
                    u, (lowest, value) = u + share * move, trial
                    break
        if before - lowest < 0.02:
            break
    return design.theta(u), covariance


def emulate(
    gaps: Gaps,
    parameters: Parameters,
    theta: np.ndarray,
    covariance: np.ndarray,
    count: int,
    ceiling: Ceiling = NO_CEILING,
) -> Emulator:
    """Fit around the mode. Each round samples the emulator's posterior, and tries it there.

    Any values of ``gaps`` after the first ``count`` are outcomes, which are fitted but not matched.
    """
    design, rng = _Design(gaps, build_space(parameters), ceiling), np.random.default_rng(0)
    mode = centre = design.u(theta)
    size = len(centre)
    scores = stats.norm.ppf(qmc.Halton(size, rng=rng).random(600))
    cloud = centre + scores @ design.root(covariance, theta).T
    misses = np.append(gaps(theta)[:count], list(parameters.scores(theta).values()))
    first, rejected = cloud, stats.chi2.sf(misses @ misses, len(misses)) < 1e-5
    for degree, trials in _ROUNDS:
        if math.comb(size + degree, degree) > _MOST_TERMS and degree > 3:
            break
        factors = monomial_factors(size, degree)
        wanted = max(int(1.6 * len(factors)) + 10 - len(design.points), len(factors) // 2 + 5)
        # Points beside a curved posterior keep the polynomial from false peaks there.
        jitter = 0.35 * (rng.permutation(cloud)[:wanted] - centre)
        design.run(centre + _WIDER * (cloud[:wanted] - centre) + jitter, mode)
        emulator = _fitted(design, cloud, factors, count)
        ridges = emulator.region.ridges(parameters.labels)
        density = Density.build(parameters, Kernel(emulated, emulator), ridges)
        run = nuts.sample(
            search_from(density, theta), rng, draws=600, tune=150, chains=2, cores=1,
            target_accept=0.8, persist=False, progress=False,
        )  # fmt: skip
        drawn = rng.permutation([design.u(draw) for draw in np.concatenate(run.theta)])
        # A few of the last cloud keep it from collapsing, should the chains have stuck.
        cloud = np.clip(np.vstack([drawn[:300], cloud[:2], drawn[300:]]), mode - 30, mode + 30)
        centre, known = cloud.mean(axis=0), len(design.points)
        design.run(cloud[-trials:], mode)
        errors = [
            -value[:count] @ value[:count] / 2 - emulated(design.theta(point), emulator)[0]
            for point, value in zip(design.points[known:], design.values[known:], strict=True)
        ]
        if len(errors) == trials and np.std(errors) < TOLERANCE / 2:
            break
        if rejected and not (errors and np.std(errors) < 5 * TOLERANCE):
            # Large gaps magnify the polynomial's errors, and its posterior would only wander off.
            near = _Design(gaps, design.space, ceiling)
            near.run(first[: 5 * size + 10], mode)
            linear = _fitted(near, first, monomial_factors(size, 1), count)
            return linear._replace(region=linear.region._replace(radius=100.0))
    return _fitted(design, cloud, factors, count)


def _fitted(design: _Design, cloud: np.ndarray, factors: np.ndarray, count: int) -> Emulator:
    """Least squares on the design, in coordinates that make a cloud of posterior draws round."""
    space, size = design.space, cloud.shape[1]
    floor = np.where(np.isinf(space.upper), space.lower, -np.inf)
    draws = np.array([design.theta(u) for u in cloud])
    region = Region(space.free, frozen(floor), np.zeros(size), np.eye(size), 0.0, design.ceiling)
    values = region.coordinates(draws)
    spread = np.atleast_2d(np.cov(values.T))
    whitener = np.linalg.inv(np.linalg.cholesky(spread + 1e-6 * np.diag(np.diag(spread) + 1e-24)))
    region = region._replace(centre=frozen(values.mean(axis=0)), whitener=frozen(whitener))
    reach = np.linalg.norm(region.scores(draws), axis=1)
    region = region._replace(radius=float(max(size**0.5 + 4, 1.5 * reach.max())))

    def scores(points: Any) -> np.ndarray:
        return region.scores(np.array([design.theta(u) for u in points]))

    z = scores(design.points)
    weights = 1 / (1 + ((z**2).sum(axis=1) / (3 * size)) ** 2)[:, None]  # far points count less
    misfit = (np.array(design.values)[:, :count] ** 2).sum(axis=1, keepdims=True)
    weights /= np.sqrt(1 + (misfit - misfit.min()) / (5 + 1.5 * size))  # and so do unlikely ones
    coefficients = np.linalg.lstsq(weights * monomials(z, factors), weights * design.values)[0]
    walls = _walls([scores(pair) for pair in design.edges], z)
    matched, outcomes = map(frozen, np.split(coefficients.T, [count]))
    return Emulator(region, frozen(factors, int), matched, frozen(walls), outcomes)


def _walls(edges: list[np.ndarray], solved: np.ndarray) -> np.ndarray:
    """One plane through the edges of the region that has a solution, if any were met."""
    size = solved.shape[1]
    if not edges:
        return np.zeros((0, size + 1))
    points = np.array([pair[0] for pair in edges])
    if len(points) >= size:
        normal = np.linalg.svd(points - points.mean(axis=0))[2][-1]
    else:  # too few to fix a plane: take the nearest one that holds them all
        normal = np.linalg.lstsq(points - solved.mean(axis=0), np.ones(len(points)))[0]
    normal *= np.sign(normal @ (points.mean(axis=0) - solved.mean(axis=0))) / np.linalg.norm(normal)
    return np.append(normal, (points @ normal).min())[None]
