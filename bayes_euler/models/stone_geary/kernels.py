"""The earnings equation, as coefficients that depend on theta times columns that do not.

With r the time preference, d the habit, q = d / (1 + r), and a wage path ``level + slope t``, the
price of an hour over and above the habit is

    price = wage + level q / (1 - q) + slope q / (1 - q)^2.

The residual is price (hours - d hours_before - max_hours) + share wealth, where ``wealth`` is the
annuity of full wealth above subsistence, the inverse of its marginal utility:

    wealth = r / (1 + r) (assets + d hours_before price + max_hours surprise)
             + max_hours (level / (1 - q) + slope (q / (1 - q)^2 + 1 / (r (1 - q)))) - subsistence
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.native.kernel import STEP, kernel
from bayes_euler.native.linalg import as_complex
from bayes_euler.posterior.layout import Layout

LAYOUT = Layout(
    "max_hours", "subsistence", "time_preference", "hours_habit", "leisure_share", then=["shifter"]
)
MAX_HOURS = LAYOUT["max_hours"]
SUBSISTENCE = LAYOUT["subsistence"]
PREFERENCE = LAYOUT["time_preference"]
HABIT = LAYOUT["hours_habit"]
SHARE = LAYOUT["leisure_share"]


class Earnings(NamedTuple):
    columns: np.ndarray  # (terms, rows)
    moments: MomentData


def columns(
    hours: np.ndarray,
    before: np.ndarray,
    wages: np.ndarray,
    assets: np.ndarray,
    surprise: np.ndarray,
    shifters: np.ndarray,
) -> np.ndarray:
    """``wages`` holds the wage, its path's level and its slope; ``shifters`` is (count, rows)."""
    one = np.ones(len(hours))
    wealth = np.vstack([before * wages, assets, surprise, wages[1:], one])
    return np.vstack(
        [hours * wages, before * wages, wages, *(x * wealth for x in (one, *shifters))]
    )


@kernel
def coefficients(theta: np.ndarray) -> np.ndarray:
    """The weight of each of `columns`, for a complex theta."""
    most, rate, habit = theta[MAX_HOURS], theta[PREFERENCE], theta[HABIT]
    q, annuity = habit / (1 + rate), rate / (1 + rate)
    price = (1 + 0 * q, q / (1 - q), q / ((1 - q) * (1 - q)))
    wealth = (
        annuity * habit * price[0],
        annuity * habit * price[1],
        annuity * habit * price[2],
        annuity,
        annuity * most,
        most / (1 - q),
        most * (price[2] + 1 / (rate * (1 - q))),
        -theta[SUBSISTENCE],
    )
    result = np.empty(9 + 8 * (len(theta) - SHARE), dtype=np.complex128)
    for k in range(3):
        result[k], result[3 + k], result[6 + k] = price[k], -habit * price[k], -most * price[k]
    for j in range(len(theta) - SHARE):
        for k in range(8):
            result[9 + 8 * j + k] = theta[SHARE + j] * wealth[k]
    return result


@kernel
def quasi_likelihood(theta: np.ndarray, data: Earnings) -> tuple[float, np.ndarray]:
    point = as_complex(theta)
    residuals = np.dot(coefficients(point).real.copy(), data.columns)
    value, by_residual = criterion(residuals.reshape(1, -1), data.moments)
    by_coefficient, gradient = np.dot(data.columns, by_residual[0]), np.empty(len(theta))
    for i in range(len(theta)):
        point[i] = theta[i] + 1j * STEP
        gradient[i] = np.dot(coefficients(point).imag.copy(), by_coefficient) / STEP
        point[i] = theta[i]
    return value, gradient
