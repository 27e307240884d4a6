"""The Euler equation with habit, linearised around mean growth.

With g log growth, r the log return and s the change in the log taste shifter, it reads

    E[kb g(t+1) - B g(t) + (1+k) b a g(t-1)] = -E[r(t) + (1+k) s(t) - k s(t+1)],

with B = one + b (1 + k + ka) and k = x / (1 - x). For a multiplicative habit, b is curvature less
one and ``one`` is 1. For an additive one, b is curvature over the share of consumption above the
habit, and ``one`` is 0. The habit a is the internal one for a household's own movements, and the
sum of both for its group's. x is the share of marginal utility that tomorrow's habit takes back.

The functions take complex arguments, for complex-step derivatives.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel

_TAPER_FROM, _TAPER_WIDTH = 0.99, 0.004


class Dynamics(NamedTuple):
    """Growth follows g(t) = constant + persistence g(t-1) + responses + shock."""

    persistence: complex  # the stable root; NaN if there is none
    scale: complex  # kb times the other root
    k: complex
    kb: complex
    inverse_eis: complex  # in the long run
    loading: complex  # the surprise in log marginal utility of wealth, per unit of growth shock
    log_taper: complex  # below zero as marginal utility nears zero, where the model ends


@kernel
def linearise(
    discount: complex,
    curvature: complex,
    internal: complex,
    external: complex,
    growth: float,
    additive: bool,
    group: bool,
) -> Dynamics:
    """The dynamics of a household's own growth or of its ``group``'s, per decision period."""
    total, taper = internal + external, 0j
    if abs(curvature.real) < 1e-12:  # it would round away, and a complex division by zero raises
        curvature = curvature * np.nan
    if additive:
        total, taper = _capped(total * np.exp(-growth))
        x = internal * discount * np.exp(-curvature * growth)
        one, b, a = (
            0.0,
            curvature / (1 - total),
            total if group else _capped(internal * np.exp(-growth))[0],
        )
    else:
        one, b, a = 1.0, curvature - 1, total if group else internal
        x = internal * discount * np.exp(-b * (1 - total) * growth)
    x, near_zero = _capped(x)
    k = x / (1 - x)
    middle = one + b * (1 + k + k * a)
    discriminant = middle * middle - 4 * k * (1 + k) * a * b * b
    scale = (middle + np.sqrt(discriminant)) / 2
    root = (1 + k) * b * a / scale  # this form has no special case at k = 0
    stable = discriminant.real > 0 and middle.real > 0 and abs(root.real) < 1
    if not (stable and abs((k * b).real) < scale.real):
        root = complex(np.nan)
    loading = k * b * (root - a) - one - b
    return Dynamics(root, scale, k, k * b, one + b * (1 - a), loading, taper + near_zero)


@kernel
def _capped(share: complex) -> tuple[complex, complex]:
    """A share bent to stay below one, and the log of the taper on the prior as it gets there."""
    excess = share - _TAPER_FROM
    if excess.real <= 0:
        return share, 0j
    bent = _TAPER_FROM + excess / np.sqrt(1 + excess * excess / 0.009**2)
    return bent, -20 * np.log(1 + excess * excess / (40 * _TAPER_WIDTH**2))


@kernel
def return_response(dynamics: Dynamics, root: complex) -> complex:
    """The response of growth to an expected return that follows an AR(1) with this root."""
    return 1 / (dynamics.scale - dynamics.kb * root)


@kernel
def shifter_response(dynamics: Dynamics, root: complex) -> complex:
    """The same for a known change in the log taste shifter."""
    return (1 + dynamics.k - dynamics.k * root) * return_response(dynamics, root)


@kernel
def variogram(persistence: complex, steps: float, window: int) -> complex:
    """Var(c(t + steps) - c(t)) per unit of shock variance; c is a mean over ``window`` steps.

    Between whole steps, this is the continuous-time process that has the same values at them.
    """
    total = 0j
    for j in range(1 - window, window):
        rise = _point_variogram(persistence, abs(steps + j)) - _point_variogram(
            persistence, float(abs(j))
        )
        total += (window - abs(j)) / window**2 * rise
    return total


@kernel
def _point_variogram(root: complex, steps: float) -> complex:
    if steps == 0:
        return 0j
    power = 0j
    if root.real > 0:
        power = np.exp(steps * np.log(root))
    elif root.real < 0:
        power = np.exp(steps * np.log(-root)) * np.cos(np.pi * steps)
    return (steps - 2 * root * (1 - power) / (1 - root * root)) / ((1 - root) * (1 - root))


@kernel
def _long_run(arguments: np.ndarray, growth: float) -> np.ndarray:
    result = np.empty((2, len(arguments)))
    for row in range(len(arguments)):
        discount, curvature, internal, external = arguments[row]
        dynamics = linearise(discount, curvature, internal, external, growth, False, True)
        result[0, row], result[1, row] = 1 / dynamics.inverse_eis.real, dynamics.persistence.real
    return result


def reported_dynamics(
    discount: Any, curvature: Any, internal: Any, external: Any, growth: float
) -> dict[str, np.ndarray]:
    """The EIS and the group's persistence under a multiplicative habit, for arrays of draws."""
    arguments = np.column_stack(np.broadcast_arrays(discount, curvature, internal, external))
    eis, persistence = _long_run(np.array(arguments, dtype=complex, order="C"), float(growth))
    return {"eis": eis, "persistence": persistence}
