"""The exact Euler residual and its moment criterion, as kernels.

On the row of wave t, with g growth, G the group's growth, h years between interviews, x the
shifters' changes, and S(t) = g(t) - habit g(t-1) - external_habit G(t-1), the residual is
A1 - A2 + A3 - 1, where b is curvature less one and

    A3 = kappa3 habit discount^h(t) exp(shifter'x(t) - b S(t)),
    A1 = kappa1 discount^h(t) R(t) exp(shifter'x(t) - b S(t) - g(t) - wedge h(t)),
    A2 = kappa2 / kappa1 A1 habit discount^h(t+1) exp(shifter'x(t+1) - b S(t+1)).

This is Khvostova, Larin and Novak's (13) and (C4), and Gayle and Khorunzhina's (3.3). Each term is
a weight times the exponential of a linear form in the columns below.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData, criterion, plain_criterion
from bayes_euler.models.euler.kernels.expansion import Expansion, expanded, shortfall_penalty
from bayes_euler.models.euler.parameters import (
    CURVATURE,
    DISCOUNT,
    EXTERNAL,
    HABIT,
    NOISE,
    PREFERENCES,
)
from bayes_euler.native.kernel import STEP, kernel
from bayes_euler.native.lanes import WIDTH, exp, fill, fused, read, total, write
from bayes_euler.native.linalg import add_scaled, as_complex, dot
from bayes_euler.posterior.layout import Layout

#: Three noise constants, then the shifters, then a wedge for each return.
LAYOUT = Layout(*PREFERENCES.slots, *["kappa"] * 3, then=["shifter", "wedge"])
KAPPA = LAYOUT["kappa"]
SHIFTERS = LAYOUT["shifter"]
#: Columns: then x(t), x(t+1), and each log return.
BEFORE, NOW, NEXT, GROUP_BEFORE, GROUP_NOW, YEARS, YEARS_NEXT, CHANGES = range(8)


class Rows(NamedTuple):
    columns: np.ndarray  # (columns, rows)
    varying: np.ndarray  # the columns that are not constant
    constants: np.ndarray  # the values of the others, and zero for these
    tiles: np.ndarray  # the varying columns, `tiled`
    sketch: np.ndarray  # likewise for a weighted sample of the rows
    sketch_weights: np.ndarray  # zero in the padding
    means: np.ndarray
    covariance: np.ndarray
    free: np.ndarray  # the positions in theta that need a derivative
    shifters: int
    returns: int
    terms: int  # for each return: 1, or 3 with internal habit
    anchor: int  # the position of the parameter that `ridge` solves for


class EulerMoments(NamedTuple):
    rows: Rows
    moments: MomentData
    least_rows: float  # the density falls away where a term rests on fewer effective rows
    expansion: Expansion  # stands in for the rows, within its reach


@kernel
def _coefficients(theta: np.ndarray, rows: Rows) -> np.ndarray:
    """For each return and term: the coefficients of the columns, and last the weight."""
    b, alpha, omega = theta[CURVATURE] - 1, theta[HABIT], theta[EXTERNAL]
    log_discount, count = np.log(theta[DISCOUNT]), rows.shifters
    table = np.zeros((rows.returns * rows.terms, len(rows.columns) + 1), dtype=np.complex128)
    for j in range(rows.returns):
        for term in range(rows.terms):
            form = table[j * rows.terms + term]
            form[BEFORE], form[NOW], form[GROUP_BEFORE], form[YEARS] = (
                b * alpha,
                -b,
                b * omega,
                log_discount,
            )
            for i in range(count):
                form[CHANGES + i] = theta[SHIFTERS + i]
            if term < 2:
                form[NOW] -= 1
                form[YEARS] -= theta[SHIFTERS + count + j]
                form[CHANGES + 2 * count + j] = 1
            if term == 1:
                form[NOW] += b * alpha
                form[NEXT], form[GROUP_NOW], form[YEARS_NEXT] = -b, b * omega, log_discount
                for i in range(count):
                    form[CHANGES + count + i] = theta[SHIFTERS + i]
            # Log-normal noise on each of the four levels of consumption scales the term's mean.
            squares, earlier = 0j, 0j
            for growth in (form[BEFORE], form[NOW], form[NEXT], 0j):
                squares, earlier = squares + (growth - earlier) * (growth - earlier), growth
            weight = theta[KAPPA + term] * np.exp(-0.5 * theta[NOISE] * theta[NOISE] * squares)
            form[-1] = weight if term == 0 else weight * alpha * (2 * term - 3)
    return table


@kernel
def _exponentials(form: np.ndarray, tiles: np.ndarray, rows: Rows, powers: np.ndarray) -> None:
    """Fill in the exponential of a term's linear form on each row of ``tiles``."""
    count, offset, slopes = tiles.shape[1], 0.0, np.empty(tiles.shape[1])
    for column in range(len(rows.constants)):
        offset += form[column].real * rows.constants[column]
    for k in range(count):
        slopes[k] = form[rows.varying[k]].real
    for tile in range(len(tiles)):
        exponent = fill(offset)
        for k in range(count):
            exponent = fused(slopes[k], read(tiles, WIDTH * (tile * count + k)), exponent)
        write(powers, WIDTH * tile, exp(exponent))


@kernel
def _column_sums(pulls: np.ndarray, tiles: np.ndarray, rows: Rows, sums: np.ndarray) -> None:
    """Fill in the sum of ``pulls`` times each column."""
    count, plain = tiles.shape[1], fill(0.0)
    running = np.zeros((count, WIDTH))
    for tile in range(len(tiles)):
        pull = read(pulls, WIDTH * tile)
        plain += pull
        for k in range(count):
            values = read(tiles, WIDTH * (tile * count + k))
            write(running, WIDTH * k, fused(pull, values, read(running, WIDTH * k)))
    for column in range(len(rows.constants)):
        sums[column] = total(plain) * rows.constants[column]
    for k in range(count):
        sums[rows.varying[k]] = total(read(running, WIDTH * k))


@kernel
def evaluate(theta: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residuals (returns, rows), each term's exponential (terms, rows), and its weight.

    The rows are padded to whole tiles, with exponentials of zero.
    """
    table, count = _coefficients(as_complex(theta), rows), WIDTH * len(rows.tiles)
    residuals, powers = np.empty((rows.returns, count)), np.empty((len(table), count))
    weights = np.empty(len(table))
    for term in range(len(table)):
        power, summed, weight = powers[term], residuals[term // rows.terms], table[term, -1].real
        _exponentials(table[term], rows.tiles, rows, power)
        for row in range(rows.columns.shape[1], count):
            power[row] = 0.0
        weights[term], first = weight, term % rows.terms == 0
        for row in range(0, count, WIDTH):
            before = fill(-1.0) if first else read(summed, row)
            write(summed, row, fused(weight, read(power, row), before))
    return residuals, powers, weights


@kernel
def _chain(theta: np.ndarray, rows: Rows, by_table: np.ndarray) -> np.ndarray:
    """Carry a gradient in the first rows of `_coefficients` back to theta."""
    gradient, point = np.zeros(len(theta)), as_complex(theta)
    for i in rows.free:
        point[i] += STEP * 1j
        table = _coefficients(point, rows)
        point[i] = theta[i]
        for term in range(len(by_table)):
            for column in range(table.shape[1]):
                gradient[i] += by_table[term, column] * table[term, column].imag
        gradient[i] /= STEP
    return gradient


@kernel
def _from_expansion(
    theta: np.ndarray, rows: Rows, least_rows: float, series: Expansion
) -> tuple[float, np.ndarray]:
    form = _coefficients(as_complex(theta), rows)[0]
    slope, weight = form[NOW].real, form[-1].real
    factor = weight * np.exp(form[YEARS].real * rows.constants[YEARS] + slope * series.middle)
    value, by_level, by_slope = expanded(factor, slope, least_rows, series)
    by_form = np.zeros((1, len(form)))
    by_form[0, NOW], by_form[0, -1] = by_slope + by_level * series.middle, by_level / weight
    by_form[0, YEARS] = by_level * rows.constants[YEARS]
    return value, _chain(theta, rows, by_form)


@kernel
def quasi_likelihood(theta: np.ndarray, data: EulerMoments) -> tuple[float, np.ndarray]:
    """-J/2 and its gradient."""
    rows = data.rows
    if abs(theta[CURVATURE] + data.expansion.slope) < data.expansion.reach:
        return _from_expansion(theta, rows, data.least_rows, data.expansion)
    residuals, powers, weights = evaluate(theta, rows)
    value, by_residual = criterion(residuals, data.moments)
    by_table = np.empty((len(powers), len(rows.columns) + 1))
    for term in range(len(powers)):
        pulled, pull, weight = powers[term], by_residual[term // rows.terms], weights[term]
        sums = squares = products = fill(0.0)
        for row in range(0, len(pulled), WIDTH):
            power = read(pulled, row)
            sums, squares = sums + power, fused(power, power, squares)
            products = fused(power, read(pull, row), products)
        by_table[term, -1] = total(products)
        penalty, by_sum, by_squares = shortfall_penalty(
            data.least_rows, total(sums), total(squares)
        )
        value += penalty
        for row in range(0, len(pulled), WIDTH):
            power = read(pulled, row)
            by_power = fused(weight, read(pull, row), fused(2 * by_squares, power, by_sum))
            write(pulled, row, power * by_power)
        _column_sums(pulled, rows.tiles, rows, by_table[term])
    return value, _chain(theta, rows, by_table)


@kernel
def plain_quasi_likelihood(theta: np.ndarray, data: EulerMoments) -> tuple[float, np.ndarray]:
    """The value of `quasi_likelihood` from the rows, with zeros for its gradient."""
    residuals, powers, _ = evaluate(theta, data.rows)
    value = plain_criterion(residuals, data.moments)
    for power in powers:
        sums = squares = fill(0.0)
        for row in range(0, len(power), WIDTH):
            values = read(power, row)
            sums, squares = sums + values, fused(values, values, squares)
        value += shortfall_penalty(data.least_rows, total(sums), total(squares))[0]
    return value, np.zeros(len(theta))


@kernel
def _tilted(theta: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
    """The log of the mean of A1 for the first return, and its gradient."""
    form, weights = _coefficients(as_complex(theta), rows)[0], rows.sketch_weights
    powers, by_form = np.empty(len(weights)), np.empty((1, len(form)))
    _exponentials(form, rows.sketch, rows, powers)
    mean = dot(powers, weights)
    for row in range(0, len(powers), WIDTH):
        write(powers, row, read(powers, row) * read(weights, row) * (1 / mean))
    _column_sums(powers, rows.sketch, rows, by_form[0])
    by_form[0, -1] = 1 / form[-1].real
    return np.log(mean * form[-1].real), _chain(theta, rows, by_form)


@kernel
def ridge(theta: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
    """The log of the discount factor, or of kappa, at which A1 has a mean of one."""
    point = theta.copy()
    point[rows.anchor] = 1
    value, slopes = _tilted(point, rows)
    power, gradient = rows.means[YEARS] if rows.anchor == DISCOUNT else 1.0, np.zeros(len(theta))
    add_scaled(gradient, -1 / power, slopes)
    gradient[rows.anchor] = 0
    return -value / power, gradient


@kernel
def noise_ridge(theta: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
    """The log of the noise sd at which A1 has a mean of one, at a discount factor of one."""
    point, gradient = theta.copy(), np.zeros(len(theta))
    point[DISCOUNT], point[NOISE] = 1, 0
    value, slopes = _tilted(point, rows)
    square = value**2 + 0.05**2  # at low curvature there is no such sd, and no ridge to follow
    add_scaled(gradient, 0.5 * value / square, slopes)
    gradient[DISCOUNT], gradient[NOISE] = 0, 0
    gradient[CURVATURE] -= 1 / theta[CURVATURE]
    return 0.25 * np.log(square) - np.log(theta[CURVATURE]), gradient


@kernel
def noise_ridge_width(theta: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
    gradient = np.zeros(len(theta))
    gradient[CURVATURE] = -2 / theta[CURVATURE]
    return -2 * np.log(theta[CURVATURE]), gradient


@kernel
def ridge_width(theta: np.ndarray, rows: Rows) -> tuple[float, np.ndarray]:
    """The log of the residual's sd, from the variance of growth and returns alone."""
    gradient, rate = np.zeros(len(theta)), CHANGES + 2 * rows.shifters
    variance = theta[CURVATURE] ** 2 * rows.covariance[NOW, NOW] + rows.covariance[rate, rate]
    variance += 0.01 * rows.covariance[NOW, NOW]
    gradient[CURVATURE] = theta[CURVATURE] * rows.covariance[NOW, NOW] / variance
    return 0.5 * np.log(variance), gradient
