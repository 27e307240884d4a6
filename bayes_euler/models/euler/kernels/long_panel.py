"""The robust latent likelihood of a panel with many waves, whose cost is linear in their number."""

import numpy as np

from bayes_euler.likelihoods.gaussian.long_panel import SHOCK_FEATURES, long_distance
from bayes_euler.models.euler.kernels.dynamics import variogram
from bayes_euler.models.euler.kernels.latent import WAVE_SHOCK, Panel, Setting, features, reduce
from bayes_euler.native.kernel import STEP, kernel
from bayes_euler.native.linalg import as_complex


@kernel
def _long_features(theta: np.ndarray, s: Setting) -> np.ndarray:
    """`features` for a setting without waves, with the common shocks' ARMA before the log weight."""
    own, root = features(theta, s), reduce(theta, s).group
    result = np.empty(len(own) + SHOCK_FEATURES, dtype=np.complex128)
    for k in range(len(own) - 1):
        result[k] = own[k]
    one = variogram(root, 1.0 * s.steps, s.window)
    two = variogram(root, 2.0 * s.steps, s.window)
    three = variogram(root, 3.0 * s.steps, s.window)
    decay = 1 + 0j
    for _ in range(s.steps):
        decay *= root
    # The autocovariances of growth between waves, and then of what the decay leaves of it.
    c0, c1, c2 = one, two / 2 - one, (three + one) / 2 - two
    g0 = (1 + decay * decay) * c0 - 2 * decay * c1
    g1, g2 = (1 + decay * decay) * c1 - decay * (c0 + c2), c2 - decay * c1
    plus, minus = np.sqrt(g0 + 2 * (g2 + g1)), np.sqrt(g0 + 2 * (g2 - g1))
    ends = (plus + minus) / 2
    first, size = (ends + np.sqrt(ends * ends - 4 * g2)) / 2, theta[WAVE_SHOCK]
    result[-5], result[-4], result[-3] = (
        size * first,
        size * (plus - minus) / 2,
        size * (ends - first),
    )
    result[-2], result[-1] = decay, own[-1]
    return result


@kernel
def long_panel(theta: np.ndarray, data: Panel) -> tuple[float, np.ndarray]:
    s, point = data.setting, as_complex(theta)
    centre = _long_features(point, s)
    values, slopes = np.empty(len(centre)), np.empty((len(s.free), len(centre)))
    live = np.zeros(len(centre), dtype=np.bool_)  # the response to a driver dies out
    for k in range(len(centre)):
        values[k], live[k] = centre[k].real, centre[k].real != 0
    for row in range(len(s.free)):
        point[s.free[row]] += STEP * 1j
        moved = _long_features(point, s)
        point[s.free[row]] = theta[s.free[row]]
        for k in range(len(centre)):
            slopes[row, k] = moved[k].imag / STEP
            live[k] |= moved[k].imag != 0
    value, by_feature = long_distance(values, live, data.statistics)
    gradient, by_feature[-1] = np.zeros(len(theta)), 1.0
    for row in range(len(s.free)):
        for k in range(len(centre)):
            gradient[s.free[row]] += slopes[row, k] * by_feature[k]
    return value + values[-1] if np.isfinite(value + values[-1]) else -np.inf, gradient
