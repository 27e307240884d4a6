"""The criterion of the log-linear equation, whose residual is a combination of fixed columns.

The columns are growth, the return, income growth, and then one for each further parameter.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments import combined
from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.native.kernel import kernel
from bayes_euler.posterior.layout import Layout

LAYOUT = Layout("eis", "rule_of_thumb", then=["control", "intercept"])
EIS = LAYOUT["eis"]
SHARE = LAYOUT["rule_of_thumb"]


class Rows(NamedTuple):
    columns: np.ndarray  # (columns, rows)
    moments: MomentData


@kernel
def coefficients(theta: np.ndarray) -> np.ndarray:
    """What multiplies each column in the residual."""
    c = np.ones(len(theta) + 1)
    for k in range(len(theta)):
        c[1 + k] = -theta[k]
    c[1 + EIS] *= 1 - theta[SHARE]
    return c


@kernel
def _by_theta(theta: np.ndarray, by_coefficient: np.ndarray) -> np.ndarray:
    gradient = np.empty(len(theta))
    for k in range(len(theta)):
        gradient[k] = -by_coefficient[1 + k]
    gradient[SHARE] -= theta[EIS] * gradient[EIS]
    gradient[EIS] *= 1 - theta[SHARE]
    return gradient


@kernel
def from_sums(theta: np.ndarray, data: combined.Combined) -> tuple[float, np.ndarray]:
    """-J/2 and its gradient, at a cost that does not grow with the rows."""
    value, by_coefficient = combined.criterion(coefficients(theta), data)
    return value, _by_theta(theta, by_coefficient)


@kernel
def from_rows(theta: np.ndarray, data: Rows) -> tuple[float, np.ndarray]:
    """The same, where the updating weight has too many columns for their sums to be of use."""
    residuals = np.dot(coefficients(theta), data.columns)
    value, by_residual = criterion(residuals.reshape(1, -1), data.moments)
    return value, _by_theta(theta, np.dot(data.columns, by_residual[0]))
