"""The latent likelihoods as kernels: from the parameters to features, and on to a density."""

from typing import Any, NamedTuple

import numpy as np

from bayes_euler.likelihoods.gaussian.distance import distance
from bayes_euler.likelihoods.gaussian.exact import gaussian
from bayes_euler.models.euler.kernels.dynamics import (
    linearise,
    return_response,
    shifter_response,
    variogram,
)
from bayes_euler.models.euler.parameters import (
    CURVATURE,
    DISCOUNT,
    EXTERNAL,
    HABIT,
    NOISE,
    PREFERENCES,
)
from bayes_euler.native.kernel import STEP, kernel
from bayes_euler.native.linalg import as_complex
from bayes_euler.posterior.layout import Layout


class Blocks(NamedTuple):
    """The positions in theta of the parameters that only some specifications have."""

    shifter: np.ndarray
    household_growth_sd: np.ndarray  # of households' own yearly growth
    noise_sd: np.ndarray  # one for each group of reports; the first is the slot
    noise_persistence: np.ndarray


LAYOUT = Layout(
    *PREFERENCES.slots, "shock_sd", "wave_shock_sd", "group_shock_sd", "return_news",
    "return_persistence", "mean_return", "mean_growth", then=Blocks._fields,
)  # fmt: skip
SHOCK = LAYOUT["shock_sd"]
WAVE_SHOCK = LAYOUT["wave_shock_sd"]
GROUP_SHOCK = LAYOUT["group_shock_sd"]
NEWS = LAYOUT["return_news"]
RETURN_ROOT = LAYOUT["return_persistence"]
MEAN_RETURN = LAYOUT["mean_return"]
MEAN_GROWTH = LAYOUT["mean_growth"]
SHIFTERS = LAYOUT["shifter"]


class Setting(NamedTuple):
    """What the features depend on, apart from theta. Rates are per decision period."""

    free: np.ndarray
    years: float  # in a decision period
    steps: int  # decision periods in a wave
    window: int
    growth: float
    growth_sd: float  # between waves
    mean_return: float  # NaN without returns
    shifter_means: np.ndarray
    additive: bool
    known: bool  # whether returns are known in advance
    series: bool
    shifter: np.ndarray  # for each driver: which shifter, or -1 for the return
    common: np.ndarray
    roots: np.ndarray
    news_variances: np.ndarray
    first_stage: np.ndarray  # the standard errors of the common return's root and mean, or empty
    lags: int
    ticks: int
    ticks_per_wave: int
    waves: int
    units: int
    groups: int
    pairs: np.ndarray  # `LatentDesign.pairs`; none if the error is classical
    neighbours: np.ndarray  # `Noise.neighbours`
    at: Blocks


class Reduced(NamedTuple):
    """The reduced form. ``taps`` holds each driver's coefficients on its lead, value and lag."""

    own: complex  # persistence
    group: complex
    growth: complex
    taps: np.ndarray
    inverse_eis: complex
    own_precaution: complex  # V/2 from the unit's own risks, with the trend in its tastes
    log_taper: complex
    log_weight: complex  # the taper, and the first stage's likelihood


@kernel
def reduce(theta: np.ndarray, s: Setting) -> Reduced:
    tastes = 0j
    for i in range(len(s.shifter_means)):
        tastes += theta[SHIFTERS + i] * s.shifter_means[i]
    log_discount = s.years * np.log(theta[DISCOUNT]) + tastes
    preferences = (np.exp(log_discount), theta[CURVATURE], theta[HABIT], theta[EXTERNAL])
    group = linearise(*preferences, s.growth, s.additive, True)
    alike = s.series or theta[EXTERNAL] == 0
    own = group if alike else linearise(*preferences, s.growth, s.additive, False)

    # The variance of the surprise in the log of the return times the marginal utility of wealth.
    own_risk = _square(own.loading * theta[SHOCK])
    common_risk = _square(group.loading) * (
        _square(theta[WAVE_SHOCK]) + _square(theta[GROUP_SHOCK])
    )
    log_weight, mean_return, offset = group.log_taper, s.mean_return + 0j, 0j
    taps = np.zeros((len(s.roots), 3), dtype=np.complex128)
    for d in range(len(s.roots)):
        dynamics, root = group if s.common[d] else own, s.roots[d] + 0j
        if s.shifter[d] >= 0:
            coefficient = theta[SHIFTERS + s.shifter[d]]
            taps[d, 1] = coefficient * shifter_response(dynamics, root)
            surprise = dynamics.kb * taps[d, 1] - dynamics.k * coefficient
        else:
            if s.common[d]:
                root, mean_return = theta[RETURN_ROOT], theta[MEAN_RETURN] * s.years
                log_weight -= 0.5 * _square((root - s.roots[d]) / s.first_stage[0])
                log_weight -= 0.5 * _square((mean_return - s.mean_return) / s.first_stage[1])
            response, news = return_response(dynamics, root), theta[NEWS]
            if s.known:
                taps[d, 0], taps[d, 1] = news, response - root * news
                surprise = dynamics.loading * news + dynamics.kb * response
            else:
                taps[d, 1], taps[d, 2] = news, root * (response - news)
                surprise = 1 + dynamics.loading * news + dynamics.kb * response * root
            # The paths are measured from the sample mean, and the theory from the true one.
            total = (taps[d, 0] + taps[d, 1] + taps[d, 2]) / (1 - dynamics.persistence)
            offset += total * (s.mean_return - mean_return) if s.common[d] else 0j
        if s.common[d]:
            common_risk += _square(surprise) * s.news_variances[d]
        else:
            own_risk += _square(surprise) * s.news_variances[d]

    growth = theta[MEAN_GROWTH] * s.years
    if not np.isnan(s.mean_return):
        growth = (
            log_discount + mean_return + (own_risk + common_risk) / 2
        ) / group.inverse_eis + offset
    precaution = tastes + (0j if s.series else own_risk / 2)
    return Reduced(
        own.persistence,
        group.persistence,
        growth,
        taps,
        group.inverse_eis,
        precaution,
        group.log_taper,
        log_weight,
    )


@kernel
def _square(value: complex) -> complex:
    return value * value


@kernel
def features(theta: np.ndarray, s: Setting) -> np.ndarray:
    """The features of `LatentDesign`, and last the log weight."""
    form = reduce(theta, s)
    covariances = s.ticks + len(s.pairs) + 2 * s.waves
    result = np.zeros(1 + s.lags * len(s.roots) + covariances + 1, dtype=np.complex128)
    result[0], result[-1], at = form.growth * s.steps, form.log_weight, 1
    if np.isnan(form.group.real):  # the engine would take the common shocks for zero
        result[-1] = np.nan
    for d in range(len(s.roots)):
        root, coefficient = form.group if s.common[d] else form.own, 0j
        for lag in range(s.lags):
            coefficient = root * coefficient + (form.taps[d, lag] if lag < 3 else 0j)
            if abs(coefficient.real) + abs(coefficient.imag) / STEP < 1e-18 and lag > 2:
                break
            result[at + lag] = coefficient
        at += s.lags
    _variograms(form.own, s.steps / s.ticks_per_wave, s.window, result[at : at + s.ticks])
    for tick in range(at + 1, at + s.ticks):
        result[tick] = _square(theta[SHOCK]) * result[tick] + 2 * _square(theta[NOISE])
        for i in s.at.household_growth_sd:
            result[tick] += _square(theta[i] * (tick - at) * s.steps * s.years / s.ticks_per_wave)
    if len(s.pairs):
        _between_reports(theta, s, result[at:])
    at += s.ticks + len(s.pairs)
    _variograms(form.group, float(s.steps), s.window, result[at : at + s.waves])
    for wave in range(at + 1, at + s.waves):
        result[wave + s.waves] = _square(theta[GROUP_SHOCK]) * result[wave]
        result[wave] *= _square(theta[WAVE_SHOCK])
    return result


@kernel
def noise_root(theta: np.ndarray, s: Setting) -> complex:
    return theta[s.at.noise_persistence[0]] + 0j if len(s.at.noise_persistence) else 0j


@kernel
def _between_reports(theta: np.ndarray, s: Setting, own: np.ndarray) -> None:
    """Fill in the pairs' variograms, from those at the ticks, whose classical error gives way."""
    root, correlation, reached = noise_root(theta, s), 1 + 0j, 0
    for i in range(len(s.pairs)):
        while reached < s.pairs[i, 0]:  # the pairs are sorted by the waves between them
            correlation, reached = correlation * root, reached + 1
        first, second = theta[s.at.noise_sd[s.pairs[i, 2]]], theta[s.at.noise_sd[s.pairs[i, 3]]]
        noise = _square(first) + _square(second) - 2 * correlation * first * second
        own[s.ticks + i] = own[s.pairs[i, 1]] - 2 * _square(theta[NOISE]) + noise


@kernel
def _variograms(root: complex, spacing: float, window: int, result: np.ndarray) -> None:
    """Fill in `variogram` at each multiple of the spacing.

    Once the windows are apart, and for a positive root, its second differences decay geometrically.
    """
    first = len(result)
    if root.real > 0:
        first = min(first, int(np.ceil((window - 1) / spacing - 1e-9)) + 3)
    for i in range(1, first):
        result[i] = variogram(root, i * spacing, window)
    if first < len(result):
        decay, rise = np.exp(spacing * np.log(root)), result[first - 1] - result[first - 2]
        bend = rise - (result[first - 2] - result[first - 3])
        for i in range(first, len(result)):
            bend *= decay
            rise += bend
            result[i] = result[i - 1] + rise


@kernel
def real_features(theta: np.ndarray, s: Setting) -> np.ndarray:
    complex_features = features(as_complex(theta), s)
    result = np.empty(len(complex_features))
    for i in range(len(result)):
        result[i] = complex_features[i].real
    return result


@kernel
def _chain(theta: np.ndarray, s: Setting, by_feature: np.ndarray) -> np.ndarray:
    """Carry a gradient in the features back to theta, adding that of the log weight."""
    gradient, point = np.zeros(len(theta)), as_complex(theta)
    for i in s.free:
        point[i] += STEP * 1j
        moved = features(point, s)
        point[i] = theta[i]
        gradient[i] = moved[-1].imag / STEP
        for k in range(len(by_feature)):
            gradient[i] += by_feature[k] * moved[k].imag / STEP
    return gradient


class Panel(NamedTuple):
    setting: Setting
    statistics: Any  # what `distance` or `gaussian` takes


@kernel
def robust_panel(theta: np.ndarray, data: Panel) -> tuple[float, np.ndarray]:
    values = real_features(theta, data.setting)
    value, by_feature = distance(values[:-1], data.statistics)
    return defined(value + values[-1]), _chain(theta, data.setting, by_feature)


@kernel
def gaussian_panel(theta: np.ndarray, data: Panel) -> tuple[float, np.ndarray]:
    values = real_features(theta, data.setting)
    shocked = theta[WAVE_SHOCK] != 0 or theta[GROUP_SHOCK] != 0
    value, by_feature = gaussian(values[:-1], data.statistics, shocked)
    return defined(value + values[-1]), _chain(theta, data.setting, by_feature)


@kernel
def defined(value: float) -> float:
    """Parameters at which the model has no stable solution have zero density."""
    return value if np.isfinite(value) else -np.inf


SHOCK_SIZE, DISCOUNT_VALUE, DISCOUNT_WIDTH, SHIFTER_SCALE = range(4)
_NOISE = ("noise_sd", "noise_persistence")
_LEVELS = ("discount", *_NOISE, "return_news", "mean_return", "mean_growth")
_RISKS = ("shock_sd", "wave_shock_sd", "group_shock_sd")
#: For each part of `ridge`, parameters that do not move it. Naming one only saves time.
IDLE = {
    SHOCK_SIZE: _LEVELS + _RISKS,
    DISCOUNT_VALUE: ("discount", *_NOISE),
    DISCOUNT_WIDTH: _LEVELS,
    SHIFTER_SCALE: _LEVELS + _RISKS,
}


class RidgePart(NamedTuple):
    setting: Setting
    part: int
    idle: np.ndarray  # for each position in theta


@kernel
def ridge(theta: np.ndarray, data: RidgePart) -> tuple[float, np.ndarray]:
    """One of four logs, by its part.

    SHOCK_SIZE: the shock sd that keeps the variance of growth over three waves as persistence varies.
    DISCOUNT_VALUE: the discount factor at which the model's mean growth is about the sample's.
    DISCOUNT_WIDTH: that ridge's width. An error in mean growth moves it by itself over the EIS.
    SHIFTER_SCALE: one over growth's response to a shifter, since the data show only their product.
    """
    s, part, idle = data
    gradient, point, value = np.zeros(len(theta)), as_complex(theta), 0j
    for i in s.free:
        if idle[i] and i != s.free[0]:  # the first also gives the value
            continue
        point[i] += STEP * 1j
        point[DISCOUNT] = 0.95
        if part == SHIFTER_SCALE:
            for k in s.at.shifter:
                point[k] = 1e-9
        form = reduce(point, s)
        if part == SHOCK_SIZE:
            value = np.log(0.5 * s.growth_sd / np.sqrt(variogram(form.own, 3.0 * s.steps, 1) / 3))
        elif part == DISCOUNT_VALUE:
            value = np.log(0.95) + (s.growth - form.growth) * form.inverse_eis / s.years
        elif part == DISCOUNT_WIDTH:
            common = _square(point[WAVE_SHOCK]) + _square(point[GROUP_SHOCK]) / s.groups
            variance = common / (_square(1 - form.group) + 1e-24)  # a root can round to one
            variance += _square(point[SHOCK]) / (_square(1 - form.own) + 1e-24) / s.units
            variance += 0.5 * s.growth_sd**2 / (s.units * s.waves * s.steps)  # for the noise
            value = np.log(form.inverse_eis * np.sqrt(variance))
        else:
            value = np.log(1e-9 / form.taps[-1, 1])
        point[i], gradient[i] = theta[i], value.imag / STEP
    return value.real, gradient


@kernel
def described(theta: np.ndarray, s: Setting) -> np.ndarray:
    """For each draw: both persistences, the EIS, the noise share, the precaution and the taper."""
    result = np.empty((len(theta), 6))
    for row in range(len(theta)):
        point = theta[row]
        form = reduce(as_complex(point), s)
        own = point[SHOCK] ** 2 * variogram(form.own, float(s.steps), s.window)
        common = (point[WAVE_SHOCK] ** 2 + point[GROUP_SHOCK] ** 2) * variogram(
            form.group, float(s.steps), s.window
        )
        noise, root = 0.0, noise_root(as_complex(point), s).real
        for g, h in np.ndindex(s.neighbours.shape):
            first, second = point[s.at.noise_sd[g]], point[s.at.noise_sd[h]]
            noise += s.neighbours[g, h] * (first**2 + second**2 - 2 * root * first * second)
        share = noise / (noise + own + common)
        values = (
            form.group,
            form.own,
            1 / form.inverse_eis,
            share,
            form.own_precaution,
            form.log_taper,
        )
        for column, value in enumerate(values):
            result[row, column] = value.real
    return result
