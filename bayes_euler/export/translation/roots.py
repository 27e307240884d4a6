"""The root of a function of one parameter, for many draws at once."""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.optimize import elementwise

type Excess = Callable[[np.ndarray, np.ndarray], np.ndarray]

#: Where a change of sign is sought, on the whole line. `within` takes them into the limits.
_KNOTS = np.array([-16, -7, -3.1, -1.7, -0.8, -0.1, 0.6, 1.3, 2.1, 3.2, 7, 16])
#: Two roots, or a root and a pole, hide each other between the same knots.
_CLOSE = np.linspace(-5, 5, 42)
#: An excess above this marks a pole or the edge of the function's domain, and not a root.
_MISS = 1e-6
_BEYOND, _STEPS = 1e6, 40


def within(points: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """Points of the whole line, taken into an interval."""
    low, high = limits
    if np.isfinite(low) and np.isfinite(high):
        return low + (high - low) * special.expit(points)
    if np.isfinite(low) or np.isfinite(high):
        return low + np.exp(points) if np.isfinite(low) else high - np.exp(-points)
    return np.sinh(points)


def roots(
    excess: Excess,
    count: int,
    limits: tuple[float, float],
    near: float,
    thorough: bool = True,
) -> np.ndarray:
    """For each draw, the root within the limits that lies nearest to ``near``; NaN if it has none.

    ``excess`` takes trial values, and the number of the draw to which each belongs. If
    ``thorough``, draws without a root are tried again between closer knots.
    """
    found = _between(_KNOTS, excess, count, limits, near)
    if thorough and len(left := np.flatnonzero(np.isnan(found))):
        found[left] = _between(_CLOSE, lambda x, i: excess(x, left[i]), len(left), limits, near)
    return found


def _between(
    knots: np.ndarray, excess: Excess, count: int, limits: tuple[float, float], near: float
) -> np.ndarray:
    points, draws = (each.ravel() for each in np.meshgrid(knots, np.arange(count)))
    signs = np.sign(excess(within(points, limits), draws)).reshape(count, len(knots))
    left, right = signs[:, :-1], signs[:, 1:]
    draws, cells = np.nonzero((left != right) & ~(np.isnan(left) & np.isnan(right)))
    found = np.full(count, np.nan)
    if not len(draws):
        return found
    # A root may lie between a knot and the edge of the domain, so what is beyond changes the sign.
    beyond = -_BEYOND * np.where(np.isnan(left), right, left)[draws, cells]

    def defined(points: np.ndarray, draws: np.ndarray, beyond: np.ndarray) -> np.ndarray:
        values = excess(within(points, limits), draws.astype(int))
        return np.where(np.isfinite(values), values, beyond)

    result = elementwise.find_root(
        defined,
        (knots[cells], knots[cells + 1]),
        args=(draws, beyond),
        tolerances={"xatol": 1e-11, "fatol": 1e-12},
        maxiter=_STEPS,
    )
    true = np.abs(result.f_x) < _MISS
    values, draws = within(result.x[true], limits), draws[true]
    order = np.lexsort((np.abs(values - near), draws))
    nearest = order[np.unique(draws[order], return_index=True)[1]]
    found[draws[nearest]] = values[nearest]
    return found
