"""The latent likelihood of one series, by the Kalman filter."""

from typing import NamedTuple

import numpy as np

from bayes_euler.models.euler.kernels.latent import SHOCK, Setting, defined, noise_root, reduce
from bayes_euler.models.euler.parameters import NOISE
from bayes_euler.native.kernel import STEP, kernel
from bayes_euler.native.linalg import as_complex


class Series(NamedTuple):
    setting: Setting
    paths: np.ndarray  # (drivers, steps)
    lead_in: int  # steps before the first wave
    changes: np.ndarray  # the change that ends at each wave, or NaN
    starts: np.ndarray  # whether a change starts at the wave
    noise_groups: np.ndarray  # of each wave's report
    tempering: np.ndarray  # the powers on the likelihood's shape and on its scale


@kernel
def filter_series(theta: np.ndarray, data: Series, innovations: np.ndarray) -> complex:
    """The log likelihood by the Kalman filter. It fills in the standardised innovations.

    The state is growth g, the level c less the last observed one, and the window's mean m of c.
    An error that is not classical adds e, which is the error in units of its sd. The report is y.
    """
    s, form = data.setting, reduce(theta, data.setting)
    root, shock, noise = form.own, theta[SHOCK] * theta[SHOCK], theta[NOISE] * theta[NOISE]
    g = c = m = gc = gm = cc = cm = mm = squares = log_determinant = 0j
    gg, determinant, count, wave = shock / (1 - root * root), 1 + 0j, 0, -1
    tracked, lasting = len(s.pairs) > 0, noise_root(theta, s)
    e, ge, ce, me, ee = 0j, 0j, 0j, 0j, 1 + 0j
    paths, changes, taps, w = data.paths, data.changes, form.taps, 1 / s.window
    left = data.lead_in % s.steps + 1  # steps until the wave's end
    for step in range(paths.shape[1] - 1):
        g = root * g
        for d in range(len(paths)):
            g += taps[d, 0] * paths[d, step + 1] + taps[d, 1] * paths[d, step]
            g += taps[d, 2] * paths[d, step - 1] if step else 0j
        left = (left or s.steps) - 1
        if left == s.steps - 1:
            m = gm = cm = mm = me = 0j
        gg, gc, gm = root * root * gg + shock, root * gc, root * gm
        c, cc, cm, gc = c + g + form.growth, cc + 2 * gc + gg, cm + gm, gc + gg
        if left < s.window:
            m, mm, gm, cm = m + w * c, mm + 2 * w * cm + w * w * cc, gm + w * gc, cm + w * cc
        if tracked:
            ge *= root
            ce += ge
            me += w * ce if left < s.window else 0j
        if left or step < data.lead_in:
            continue
        wave += 1
        y, gy, cy, ey, variance = m, gm, cm, 0j, mm + noise
        if tracked:
            e, ge, ce, me = lasting * e, lasting * ge, lasting * ce, lasting * me
            ee = 1 + lasting * lasting * (ee - 1)
            sd = theta[s.at.noise_sd[data.noise_groups[wave]]]
            y, gy, cy, ey = m + sd * e, gm + sd * ge, cm + sd * ce, me + sd * ee
            variance = mm + sd * (me + ey)
        if not np.isnan(changes[wave]):
            error, inverse = changes[wave] - y, 1 / variance.real
            precision = complex(inverse, -variance.imag * inverse * inverse)  # under a complex step
            squares, determinant = squares + error * error * precision, determinant * variance
            if not 1e-100 < determinant.real < 1e100:
                log_determinant, determinant = log_determinant + np.log(determinant), 1 + 0j
            innovations[count], count = error.real * np.sqrt(inverse), count + 1
            by_g, by_c = gy * precision, cy * precision
            g, c = g + by_g * error, c + by_c * error - changes[wave]
            gg, gc, cc = gg - by_g * gy, gc - by_g * cy, cc - by_c * cy
            if tracked:
                e, ee = e + ey * precision * error, ee - ey * precision * ey
                ge, ce = ge - by_g * ey, ce - by_c * ey
        elif data.starts[wave] and tracked:
            c, gc, cc, ce = c - y, gc - gy, cc - 2 * cy + variance, ce - ey
        elif data.starts[wave]:
            c, gc, cc = c - m, gc - gm, cc - 2 * cm + mm + noise
    mean_square, log_determinant = squares / count, log_determinant + np.log(determinant)
    shape = -0.5 * (log_determinant + count * (np.log(mean_square) + 1 + np.log(2 * np.pi)))
    scale = 0.5 * count * (np.log(mean_square) + 1 - mean_square)
    return data.tempering[0] * shape + data.tempering[1] * scale + form.log_weight


@kernel
def series(theta: np.ndarray, data: Series) -> tuple[float, np.ndarray]:
    gradient, point, value = np.zeros(len(theta)), as_complex(theta), 0j
    innovations = np.empty(len(data.changes))
    for i in data.setting.free:
        point[i] += STEP * 1j
        value = filter_series(point, data, innovations)
        point[i], gradient[i] = theta[i], value.imag / STEP
    if not len(data.setting.free):
        value = filter_series(point, data, innovations)
    return defined(value.real), gradient
