"""Kernels that map the sampler's coordinates to parameters, and carry gradients back.

A free parameter has a coordinate u on the whole line: itself, the log of its distance from one
bound, or the log odds of its place between two. Its log prior density in u is a cubic spline of
the exact one, so every continuous distribution runs through the same compiled code. The sampler
moves in v, which equals u except that of two parameters that must sum to less than one, the second
is squeezed below what is left. `bayes_euler.posterior.density` adds the straightening of ridges.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.posterior.parameters import Parameters
from bayes_euler.priors import Prior

_NODES = 1200


class Space(NamedTuple):
    held: np.ndarray  # theta, with the fixed parameters in place
    free: np.ndarray  # each coordinate's position in theta
    lower: np.ndarray
    upper: np.ndarray
    nodes: np.ndarray  # (coordinates, nodes)
    pieces: np.ndarray  # (coordinates, nodes - 1, 4): cubic coefficients, highest power first
    partner: np.ndarray  # the position in theta that shares a sum below one, or -1


def build_space(parameters: Parameters) -> Space:
    free = [parameters[i] for i in parameters.free]
    splines = [_spline(parameter.prior) for parameter in free]
    partner = [parameters.labels.index(p.shares_with) if p.shares_with else -1 for p in free]
    return Space(
        frozen([0.0 if p.is_free else p.prior for p in parameters]),
        frozen(parameters.free, int),
        frozen([p.prior.support[0] for p in free]),
        frozen([p.prior.support[1] for p in free]),
        frozen([spline.x for spline in splines]),
        frozen([spline.c.T for spline in splines]),
        frozen(partner, int),
    )


def _spline(prior: Prior) -> CubicSpline:
    """The log density of u, out to 40 prior scales or to where floats lose the bounds."""
    lower, upper = prior.support
    low, centre, high = (unbind(x, lower, upper)[0] for x in prior.ppf([0.16, 0.5, 0.84]))
    scale = (high - low) / 2

    def density(u: np.ndarray) -> np.ndarray:
        values, slopes = _bind_all(u, lower, upper)
        clear = np.minimum(values - lower, upper - values) > 1e-8 * np.abs(values)
        with np.errstate(all="ignore"):
            return np.where(clear, prior.logpdf(values) + np.log(slopes), -np.inf)

    reach = np.linspace(-6, 6, _NODES)
    rough = density(centre + scale * np.sinh(reach))
    usable = reach[rough > rough[_NODES // 2] - 2e4]
    nodes = centre + scale * np.sinh(np.linspace(usable[0], usable[-1], _NODES))
    return CubicSpline(nodes, density(nodes))


@kernel
def bind(u: float, lower: float, upper: float) -> tuple[float, float]:
    """The parameter at the coordinate u, and its derivative."""
    if np.isfinite(lower) and np.isfinite(upper):
        share, rest = 1 / (1 + np.exp(-u)), 1 / (1 + np.exp(u))
        return lower + (upper - lower) * share, (upper - lower) * share * rest
    if np.isfinite(lower):
        return lower + np.exp(u), np.exp(u)
    if np.isfinite(upper):
        return upper - np.exp(-u), np.exp(-u)
    return u, 1.0


@kernel
def unbind(value: float, lower: float, upper: float) -> tuple[float, float]:
    """The inverse of `bind`, and its derivative."""
    u, slope = 0.0, 0.0
    if np.isfinite(lower):
        u, slope = u + np.log(value - lower), slope + 1 / (value - lower)
    if np.isfinite(upper):
        u, slope = u - np.log(upper - value), slope + 1 / (upper - value)
    return (u, slope) if slope != 0 else (value, 1.0)


@kernel
def _bind_all(u: np.ndarray, lower: float, upper: float) -> tuple[np.ndarray, np.ndarray]:
    values, slopes = np.empty(len(u)), np.empty(len(u))
    for i in range(len(u)):
        values[i], slopes[i] = bind(u[i], lower, upper)
    return values, slopes


@kernel
def ridge_coordinate(log_value: float, lower: float, upper: float) -> tuple[float, float]:
    """The coordinate of a positive ridge, and its derivative; bent to stay finite at any bound."""
    if lower == 0 and upper == np.inf:
        return log_value, 1.0
    value = np.exp(min(log_value, 20.0))
    if np.isfinite(lower) and np.isfinite(upper):
        half = (upper - lower) / 2
        # 2 atanh(s) is the log odds; the soft limit on s keeps it within about 3.7.
        s = (value - lower - half) / half / 0.95
        soft = (1 + s**8) ** -0.125
        bent = 0.95 * s * soft
        return 2 * np.arctanh(bent), 2 * soft**9 * value / half / (1 - bent**2)
    if np.isfinite(lower) or np.isfinite(upper):
        return 0.0, 0.0
    return value, value


@kernel
def _ceiling(i: int, theta: np.ndarray, space: Space) -> tuple[float, float]:
    """The coordinate at which a parameter would use up what its partner leaves."""
    room = 1 - theta[space.partner[i]]
    if room >= space.upper[i]:
        return np.inf, 0.0
    return unbind(room, space.lower[i], space.upper[i])


@kernel
def locate(v: np.ndarray, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """theta and u at the point v."""
    theta, u = space.held.copy(), v.copy()
    for i in range(len(v)):  # a partner always comes earlier
        if space.partner[i] >= 0:
            u[i] = -np.logaddexp(-v[i], -_ceiling(i, theta, space)[0])
        theta[space.free[i]] = bind(u[i], space.lower[i], space.upper[i])[0]
    return theta, u


@kernel
def place(theta: np.ndarray, space: Space) -> np.ndarray:
    """The inverse of `locate`."""
    v = np.empty(len(space.free))
    for i in range(len(v)):
        v[i] = unbind(theta[space.free[i]], space.lower[i], space.upper[i])[0]
        if space.partner[i] >= 0:
            v[i] = -np.log(np.exp(-v[i]) - np.exp(-_ceiling(i, theta, space)[0]))
    return v


@kernel
def log_prior(i: int, u: float, space: Space) -> tuple[float, float]:
    """The log prior density of coordinate i and its slope; a straight line beyond the nodes."""
    nodes = space.nodes[i]
    inside = min(max(u, nodes[0]), nodes[-1])
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= inside else (low, middle)
    a, b, c, d = space.pieces[i, low]
    x = inside - nodes[low]
    slope = (3 * a * x + 2 * b) * x + c
    return ((a * x + b) * x + c) * x + d + slope * (u - inside), slope


@kernel
def pull_back(
    i: int, v: np.ndarray, u: np.ndarray, theta: np.ndarray, by_theta: np.ndarray, space: Space
) -> tuple[float, float]:
    """The log prior density of v[i], and the slope in v[i] of it plus the terms of ``by_theta``.

    What the coordinate's squeeze owes to its partner is added to ``by_theta``.
    """
    density, slope = log_prior(i, u[i], space)
    slope += by_theta[space.free[i]] * bind(u[i], space.lower[i], space.upper[i])[1]
    if space.partner[i] < 0:
        return density, slope
    squeeze = np.exp(u[i] - v[i])  # du/dv
    by_theta[space.partner[i]] -= (slope + 1) * (1 - squeeze) * _ceiling(i, theta, space)[1]
    return density + u[i] - v[i], (slope + 1) * squeeze - 1
