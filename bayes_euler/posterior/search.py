"""The search for the posterior's modes, from which the chains start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from bayes_euler.errors import InputError
from bayes_euler.posterior.density import Density, WithGradient

type Distrust = Callable[[np.ndarray], str | None]

_STARTS, _CANDIDATES = 10, 64


@dataclass(frozen=True)
class Mode:
    """A local maximum. ``log_mass`` is Laplace's approximation to the mass around it."""

    theta: np.ndarray
    log_density: float
    log_mass: float
    distrust: str | None


@dataclass(frozen=True)
class Search:
    """The modes, the chosen one first, and the density to sample with its shape at that mode."""

    modes: list[Mode]
    density: Density
    centre: np.ndarray
    root: np.ndarray  # root @ root.T approximates the posterior covariance


def find_modes(
    density: Density,
    guesses: Sequence[np.ndarray],
    distrust: Distrust,
    rng: np.random.Generator,
    guard: Callable[[np.ndarray], WithGradient | None] | None = None,
) -> Search:
    """Climb from the model's guesses and from points spread over the prior.

    The chosen mode is the heaviest that the model trusts. ``guard`` may then give a likelihood
    that keeps the chains away from where the model would not.
    """
    peaks: list[tuple[np.ndarray, Mode]] = []
    climbs = [_climb(density, start) for start in _starts(density, guesses, rng)]
    for point, height in sorted(climbs, key=lambda climb: -climb[1]):
        if height < max(h for _, h in climbs) - 500 and any(not m.distrust for _, m in peaks):
            break
        if all(_valley(density, other, point) < height - 1 for other, _ in peaks):
            theta = density.theta(point)
            log_mass = height + np.linalg.slogdet(root_at(density, point))[1]
            peaks.append((point, Mode(theta, height, float(log_mass), distrust(theta))))
    hopeless = max(mode.log_mass for _, mode in peaks) - 50
    peaks.sort(key=lambda p: (bool(p[1].distrust) or p[1].log_mass < hopeless, -p[1].log_mass))
    best = peaks[0][1]
    if guard is not None and best.distrust is None and (guarded := guard(best.theta)) is not None:
        density = density.with_likelihood(guarded)
    density = density.measured(best.theta)
    centre = _climb(density, density.point(best.theta))[0]
    return Search([mode for _, mode in peaks], density, centre, root_at(density, centre))


def search_from(density: Density, theta: np.ndarray) -> Search:
    """The one mode that lies uphill from a point."""
    centre, height = _climb(density, density.point(theta))
    mode = Mode(density.theta(centre), height, height, None)
    return Search([mode], density, centre, root_at(density, centre))


def _starts(
    density: Density, guesses: Sequence[np.ndarray], rng: np.random.Generator
) -> list[np.ndarray]:
    parameters = density.parameters
    shares = qmc.LatinHypercube(len(parameters), rng=rng).random(_CANDIDATES)
    spread = parameters.at_quantiles(
        np.vstack([np.full(len(parameters), 0.45), 0.005 + 0.99 * shares])
    )
    points = [density.point(theta) for theta in spread]
    points = (
        [density.point(theta) for theta in guesses]
        + [density.onto_ridges(v) for v in points]
        + points[:8]
    )
    heights = np.array([-_downhill(point, density)[0] for point in points])
    valid = np.flatnonzero(heights > -1e100)
    if not len(valid):
        raise InputError(
            "The likelihood is zero, or cannot be computed, at every point tried from the priors. "
            "Check the variables' units, and the priors and fixed values."
        )
    # Half of the starts are the highest points. The rest are unselected, to find other modes.
    chosen = [
        *valid[: len(guesses) + _STARTS // 2],
        *valid[np.argsort(-heights[valid])][: _STARTS // 2],
    ]
    return [points[i] for i in dict.fromkeys(chosen)]


def _downhill(point: np.ndarray, density: Density) -> tuple[float, np.ndarray]:
    value, gradient = density(point)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return 1e100, np.zeros(len(point))
    return -value, -gradient


def _climb(density: Density, start: np.ndarray) -> tuple[np.ndarray, float]:
    """Quasi-Newton steps within a trust region, which a point of zero density only shrinks."""
    point, (depth, slope) = start, _downhill(start, density)
    inverse, radius = root_at(density, start), 0.5
    inverse = inverse @ inverse.T
    for _ in range(300):
        step = -inverse @ slope
        if -step @ slope < 1e-7 or radius < 1e-9:
            break
        step *= min(1.0, radius / np.abs(step / density.scales).max())
        new_depth, new_slope = _downhill(point + step, density)
        change = new_slope - slope
        if new_depth < 1e100 and (bend := change @ step) > 1e-12 and new_depth < depth + 50:
            turn = np.eye(len(step)) - np.outer(step, change) / bend
            inverse = turn @ inverse @ turn.T + np.outer(step, step) / bend  # BFGS
        elif new_depth < depth:
            inverse = 2 * inverse
        if new_depth < depth:
            point, depth, slope, radius = point + step, new_depth, new_slope, min(2 * radius, 1.0)
        else:
            radius = np.abs(step / density.scales).max() / 3
    return point, -depth


def curvature_at(density: Density, point: np.ndarray) -> np.ndarray:
    """Minus the Hessian, from differences of the gradient."""
    slope = _downhill(point, density)[1]
    matrix = optimize.approx_fprime(
        point, lambda v: _downhill(v, density)[1] - slope, 1e-6 * density.scales
    )
    matrix = np.atleast_2d(matrix)
    return (matrix + matrix.T) / 2


def root_at(density: Density, point: np.ndarray) -> np.ndarray:
    """A square root of the inverse curvature, made definite where the surface is not concave."""
    curvature = curvature_at(density, point)
    scale = np.sqrt(np.maximum(np.abs(np.diag(curvature)), 1e-2 / density.scales**2))
    values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
    return vectors / np.sqrt(np.maximum(np.abs(values), 1e-8)) / scale[:, None]


def _valley(density: Density, start: np.ndarray, end: np.ndarray) -> float:
    """The lowest height on the straight way between two points."""
    shares = (
        np.linspace(0, 1, 21)[1:, None] if np.abs(start - end).max() > 1e-2 else np.ones((1, 1))
    )
    return min(-_downhill(point, density)[0] for point in start + shares * (end - start))
