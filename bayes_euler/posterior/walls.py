"""Softening the wall that a parameter near its bound meets in the sampler's coordinates.

An sd that may be zero has, in logs, a long tail on one side and a wall on the other, where the
log density falls exponentially and NUTS diverges. NUTS therefore moves in a coordinate w whose
softplus, not its exponential, is proportional to the parameter: the same tail, and a normal one in
place of the wall. The Jacobian is exact, so the posterior is unchanged.
"""

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.posterior.density import Density

#: The distance, in sds, at which the two sides of the mode are compared.
_PROBE = 2.5
#: This makes the map's slope one at the mode.
_RATE = 2 * np.log(2)


def find_walls(density: Density, centre: np.ndarray, root: np.ndarray) -> np.ndarray:
    """For each coordinate: 1 if there is a wall above the mode, -1 if below, and otherwise 0.

    At a wall the log density falls further than a normal one, and three times as far as opposite.
    """
    covariance, space, top = root @ root.T, density.space, density(centre)[0]
    walls, normal = np.zeros(len(centre)), _PROBE**2 / 2
    for i, sd in enumerate(np.sqrt(np.diag(covariance))):
        for side, bound in ((1, space.lower[i]), (-1, space.upper[i])):
            if np.isfinite(bound) and sd > 0.4 and i not in density.anchors:
                step = side * _PROBE * covariance[i] / sd
                ahead, behind = (top - density(centre + x)[0] for x in (step, -step))
                if ahead > max(3 * behind, normal) and behind < normal:
                    walls[i] = side
    return walls


@kernel
def soften(gap: float, wall: float) -> tuple[float, float, float]:
    """The distance from the mode at w = ``gap``, its slope in w, and the slope of that's log."""
    x = _RATE * wall * gap
    if wall == 0:
        return gap, 1.0, 0.0
    if x < -40:  # the softplus is an exponential there, to rounding
        return wall * (x - np.log(np.log(2))), _RATE, 0.0
    softplus, share = max(x, 0.0) + np.log1p(np.exp(-abs(x))), 1 / (1 + np.exp(-x))
    slope = _RATE * share / softplus
    return wall * np.log(softplus / np.log(2)), slope, wall * (_RATE * (1 - share) - slope)
