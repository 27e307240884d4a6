"""How much of the new posterior lies where the chain has no draws, and no weight can reach.

Near each end of the chain, the likelihood is taken to be exponential in the new prior's normal
score. Two slices of the draws give its level and its slope, and it is carried on beyond the end.
A likelihood that falls ever faster is overstated by this, and a second mode is missed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from bayes_euler.reweighting.density import Marginal

#: The outer slice holds this many effective draws, within these shares of all.
_SLICE_DRAWS, _SLICE_SHARES = 20, (0.005, 0.1)
#: Both slices together are this many times as large.
_BOTH = 4
#: They start at least this many sds from the end: at a bound, thin slices would show no slope.
_DEPTHS = np.array([1.2, 0.5, 0])
#: The slope of the log likelihood, for each sd of the new prior.
_SLOPES = (-1e4, 2.0)
#: A chain stops at a bound if it comes within this share of its outer slices' length.
_AT_BOUND = 0.2


@dataclass(frozen=True)
class Unreached:
    """One end of one parameter's draws.

    Attributes
    ----------
    edge : the old bound if the chain stops at one, and otherwise its farthest draw
    prior : the share of the new prior beyond the farthest draw
    odds : the new posterior's mass there, against all that the chain reached
    """

    parameter: str
    upper: bool
    edge: float
    at_bound: bool
    prior: float
    odds: float


def unreached(
    name: str,
    x: np.ndarray,
    weights: np.ndarray,
    marginal: Marginal,
    bounds: tuple[float, float],
    ess: float,
) -> list[Unreached]:
    """For the lower and the upper end. ``ess`` is that of the draws without weights."""
    share = float(np.clip(_SLICE_DRAWS / max(ess, 1), *_SLICE_SHARES))
    found = []
    for sign, bound in zip((-1, 1), bounds, strict=True):
        outward = sign * x
        cuts = np.quantile(outward, [1 - _BOTH * share, 1 - share, 1])
        cuts = np.minimum(cuts, cuts[2] - _DEPTHS * x.std())
        scores = sign * marginal.scores(sign * cuts)
        inner = weights[(outward > cuts[0]) & (outward <= cuts[1])].sum() / x.size
        outer = weights[outward > cuts[1]].sum() / x.size
        prior = float(special.ndtr(-scores[2]))
        odds = _odds(scores, inner, outer)
        at_bound = bool(sign * bound - cuts[2] < _AT_BOUND * (cuts[2] - cuts[0]))
        edge = bound if at_bound else float(sign * cuts[2])
        found.append(Unreached(name, sign > 0, edge, at_bound, prior, odds))
    return found


def _odds(scores: np.ndarray, inner: float, outer: float) -> float:
    """Times an exponential, the scores' normal density is a normal one about the slope."""
    if not outer or not (np.diff(scores) > 0).all():
        return 0.0

    def excess(slope: float) -> float:
        ratio = _log_mass(*(scores[1:] - slope)) - _log_mass(*(scores[:2] - slope))
        return ratio - math.log(outer / max(inner, 1e-300))

    low, high = _SLOPES
    slope = (
        high if excess(high) < 0 else low if excess(low) > 0 else optimize.brentq(excess, low, high)
    )
    beyond = special.log_ndtr(slope - scores[2]) - _log_mass(*(scores[1:] - slope))
    return outer * math.exp(min(beyond, 100))


def _log_mass(low: float, high: float) -> float:
    """That of a standard normal between two points, exact far in either tail."""
    near, far = special.log_ndtr([-low, -high] if low > 0 else [high, low])
    return float(near + math.log(max(-math.expm1(far - near), 1e-300)))
