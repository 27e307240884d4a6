"""The moment criterion of a residual that is a combination of fixed columns, without the rows.

With the residual sum over k of c[k] F[k], t is linear in c and C is quadratic. The moments of the
columns, and their covariances with each other, then stand for any number of rows.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData, totals_and_covariance
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import add_scaled, apply, dot, invert


class Combined(NamedTuple):
    totals: np.ndarray  # (columns, instruments)
    covariances: np.ndarray  # (columns, columns times instruments squared)
    weight: np.ndarray  # a fixed inverse of C; empty for the updating weight


def combine(columns: np.ndarray, data: MomentData) -> Combined:
    """``columns`` has shape (columns, rows)."""
    count, size = len(columns), data.instruments.shape[1]
    totals, covariance = totals_and_covariance(np.array(columns, order="C"), data)
    by_pair = covariance.reshape(count, size, count, size).swapaxes(1, 2)
    return Combined(
        frozen(totals.reshape(count, size)), frozen(by_pair.reshape(count, -1)), data.weight
    )


@kernel
def criterion(c: np.ndarray, data: Combined) -> tuple[float, np.ndarray]:
    """-J/2 and its gradient in the coefficients. Columns beyond those of ``c`` are left out."""
    count, size = len(c), data.totals.shape[1]
    totals, gradient = np.zeros(size), np.zeros(count)
    for k in range(count):
        add_scaled(totals, c[k], data.totals[k])
    crossed = np.zeros(count * size * size)  # the covariance of t with each column's moments
    if len(data.weight):
        solved = apply(data.weight, totals)
    else:
        covariance = np.zeros((size, size))
        for k in range(count):
            add_scaled(crossed, c[k], data.covariances[k])
        for k in range(count):
            for i in range(size):
                add_scaled(covariance[i], c[k], crossed[(k * size + i) * size :])
        inverse, log_determinant = invert(covariance)
        if not np.isfinite(log_determinant):
            return -np.inf, gradient
        solved = apply(inverse, totals)
    for k in range(count):  # with a = C^-1 t, d(-J/2) = -a'dt + a'dC a / 2
        for i in range(size):
            pull = dot(solved, crossed[(k * size + i) * size :]) - data.totals[k, i]
            gradient[k] += solved[i] * pull
    return -0.5 * dot(solved, totals), gradient
