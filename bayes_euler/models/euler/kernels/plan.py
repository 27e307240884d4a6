"""The plan that solves the nonlinear Euler equation. `bayes_euler.models.euler.kernels.exact` states it."""

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.lanes import WIDTH, exp, fill, fused, log, read, total, write


@kernel
def hermite_series(scores: np.ndarray, powers: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The sum of products of Hermite polynomials with these powers, (terms, axes).

    ``scores`` has shape (axes, points), with a whole number of lanes of points.
    """
    (axes, count), orders = scores.shape, 2
    for power in powers.ravel():
        orders = max(orders, power + 1)
    result, table = np.empty(count), np.empty((axes, orders, WIDTH))
    for start in range(0, count, WIDTH):
        for axis in range(axes):
            x, before, value = read(scores, axis * count + start), fill(0.0), fill(1.0)
            for order in range(orders):
                write(table, WIDTH * (axis * orders + order), value)
                before, value = value, x * value - order * before
        summed = fill(0.0)
        for term in range(len(powers)):
            product = fill(coefficients[term])
            for axis in range(axes):
                product *= read(table, WIDTH * (axis * orders + powers[term, axis]))
            summed += product
        write(result, start, summed)
    return result


@kernel
def solve_plans(taken: np.ndarray, ahead: np.ndarray, curvature: float) -> np.ndarray:
    """The m at which exp(taken - (curvature - 1) m) + exp(ahead - curvature m) is one.

    Newton's method on the log of the sum, for a whole number of lanes.
    """
    plans, b = ahead / curvature, curvature - 1
    for _ in range(50):
        squares = fill(0.0)
        for start in range(0, len(plans), WIDTH):
            plan = read(plans, start)
            left = exp(fused(-curvature, plan, read(ahead, start)))
            both = left + exp(fused(-b, plan, read(taken, start)))
            gap = log(both)
            write(plans, start, plan + gap * both / fused(b, both, left))
            squares = fused(gap, gap, squares)
        if not total(squares) > 1e-20:  # the step just taken has squared the error
            break
    return plans
