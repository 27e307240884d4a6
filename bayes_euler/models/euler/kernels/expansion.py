"""The Euler residual as a power series in curvature, whose moments need no pass over the rows.

Without habit or shifters, and with evenly spaced interviews, the residual is

    exp(level) A exp(-(curvature - centre) x) - 1,

where A is fixed on each row and x is growth less its middle value. Within `reach` of the centre,
the terms that the series leaves out are below 1e-11 of the exponential on every row.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments import combined
from bayes_euler.likelihoods.moments.combined import Combined
from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import dot

_TERMS, _RADIUS = 24, 3.0


class Expansion(NamedTuple):
    moments: Combined  # of a column of ones, and then of the series' terms
    sums: np.ndarray  # of the terms over the rows
    products: np.ndarray  # and of their products
    slope: float  # of the exponent in growth, at the centre
    middle: float
    reach: float


NO_EXPANSION = Expansion(
    Combined(*[frozen(np.zeros((0, 0)))] * 3), frozen([]), frozen(np.zeros((0, 0))), 0.0, 0.0, 0.0
)


@np.errstate(all="ignore")
def expand(growth: np.ndarray, returns: np.ndarray, slope: float, data: MomentData) -> Expansion:
    """The series of exp(returns + slope (growth - middle)).

    There is none unless it is less to read than the rows, and at both its ends gives their J and
    rests on twice as many effective rows as there are moments.
    """
    if (_TERMS * data.instruments.shape[1]) ** 2 > data.packs.size or np.ptp(growth) == 0:
        return NO_EXPANSION
    middle, reach = (growth.max() + growth.min()) / 2, 2 * _RADIUS / np.ptp(growth)
    columns = np.ones((_TERMS + 1, len(growth)))
    columns[1] = np.exp(returns + slope * (growth - middle))
    for k in range(1, _TERMS):
        columns[k + 1] = columns[k] * (growth - middle) / k
    terms = columns[1:]
    series = Expansion(
        combined.combine(columns, data),
        frozen(terms.sum(axis=1)),
        frozen(terms @ terms.T),
        float(slope),
        float(middle),
        float(reach),
    )
    for gap in (-reach, 0.0, reach):  # where a few rows dominate, the cross products lose digits
        powers = columns[1] * np.exp(gap * (growth - middle))
        exact = criterion(powers[None] / powers.mean() - 1, data)[0]
        found = expanded(1 / powers.mean(), series.slope + gap, 0.0, series)[0]
        spread_out = powers.sum() ** 2 > 2 * data.instruments.shape[1] * (powers @ powers)
        if not (spread_out and abs(found - exact) < 1e-7 * (1 - exact)):
            return NO_EXPANSION
    return series


@kernel
def shortfall_penalty(
    least_rows: float, summed: float, squares: float
) -> tuple[float, float, float]:
    """What the density loses where a term rests on too few rows, and its slopes in the two sums.

    It is like a normal tail with sd 0.15, but never steep enough to diverge.
    """
    shortfall = np.log(least_rows * squares / summed**2)
    if not shortfall > 0:
        return 0.0, 0.0, 0.0
    push = -60 * shortfall / (1.35 + shortfall**2)
    return -30 * np.log(1 + shortfall**2 / 1.35), -2 * push / summed, push / squares


@kernel
def expanded(
    factor: float, slope: float, least_rows: float, series: Expansion
) -> tuple[float, float, float]:
    """-J/2 for the residual ``factor`` exp(returns + slope (growth - middle)) - 1, with its penalty.

    Then its derivatives in the log of the factor and in the slope.
    """
    gap, count, last = slope - series.slope, 1, 1.0
    while count < _TERMS and (count < 3 or last > 1e-14):  # near the centre, few terms will do
        count, last = count + 1, last * _RADIUS * abs(gap) / series.reach / count
    c, crossed = np.empty(count + 1), np.empty(count)
    c[0], c[1], terms = -1.0, factor, c[1:]
    for k in range(1, count):
        terms[k] = terms[k - 1] * gap
    value, by_c = combined.criterion(c, series.moments)
    for k in range(count):
        crossed[k] = dot(terms, series.products[k])
    penalty, by_sum, by_squares = shortfall_penalty(
        least_rows, dot(terms, series.sums), dot(terms, crossed)
    )
    by_level = by_slope = 0.0
    for k in range(count):
        pull = by_c[k + 1] + by_sum * series.sums[k] + 2 * by_squares * crossed[k]
        by_level += pull * terms[k]
        by_slope += pull * k * terms[k - 1] if k else 0.0
    return value + penalty, by_level, by_slope
