"""The residuals of two-stage budgeting, with the price indices of the linear expenditure system.

spare  = consumption - subsistence + wage (max_hours - hours)
demand = consumption - subsistence - (1 - share) spare
euler  = diff(log spare) - (1 - eis) diff(share log wage)
         - eis (log returns - years log(1 + time_preference))
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.native.kernel import kernel
from bayes_euler.posterior.layout import Layout

LAYOUT = Layout(
    "max_hours", "subsistence", "spare_eis", "time_preference", "leisure_share", then=["shifter"]
)
MAX_HOURS = LAYOUT["max_hours"]
SUBSISTENCE = LAYOUT["subsistence"]
EIS = LAYOUT["spare_eis"]
PREFERENCE = LAYOUT["time_preference"]
SHARE = LAYOUT["leisure_share"]
#: Columns. The shifters follow, so that from `SHARE` on they match theta.
CONSUMPTION, HOURS, WAGE, LOG_WAGE, ONE = range(5)


class Rows(NamedTuple):
    columns: np.ndarray  # (waves, rows, columns): this wave and, for the Euler step, the one before
    log_return: np.ndarray
    years: float
    least: float  # below this, the log of spare expenditure goes on as a straight line
    scale: float  # of the demand's residual


class Budget(NamedTuple):
    rows: Rows
    moments: MomentData


@kernel
def evaluate(theta: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The residuals, and each wave's spare expenditure and share; all are (waves, rows)."""
    waves, count, _ = rows.columns.shape
    residuals, share = np.zeros((waves, count)), np.zeros((waves, count))
    spare = np.empty((waves, count))
    impatience = rows.years * np.log1p(theta[PREFERENCE])
    for wave in range(waves):
        for i in range(count):
            x = rows.columns[wave, i]
            for k in range(SHARE, len(theta)):
                share[wave, i] += theta[k] * x[k]
            above = x[CONSUMPTION] - theta[SUBSISTENCE]
            spare[wave, i] = total = above + x[WAGE] * (theta[MAX_HOURS] - x[HOURS])
            if wave == 0:
                residuals[0, i] = (above - (1 - share[0, i]) * total) / rows.scale
            if waves == 2:
                level = np.log(max(total, rows.least)) + min(total / rows.least - 1, 0.0)
                level -= (1 - theta[EIS]) * share[wave, i] * x[LOG_WAGE]
                residuals[1, i] += (
                    -level if wave else level - theta[EIS] * (rows.log_return[i] - impatience)
                )
    return residuals, spare, share


@kernel
def quasi_likelihood(theta: np.ndarray, data: Budget) -> tuple[float, np.ndarray]:
    rows, gradient = data.rows, np.zeros(len(theta))
    residuals, spare, share = evaluate(theta, rows)
    value, pulls = criterion(residuals, data.moments)
    impatience = rows.years * np.log1p(theta[PREFERENCE])
    for wave in range(len(spare)):
        for i in range(spare.shape[1]):
            x, by_spare, by_share = rows.columns[wave, i], 0.0, 0.0
            if wave == 0:
                pull = pulls[0, i] / rows.scale
                by_spare, by_share = -pull * (1 - share[0, i]), pull * spare[0, i]
                gradient[SUBSISTENCE] -= pull
            if len(spare) == 2:
                pull = -pulls[1, i] if wave else pulls[1, i]
                by_spare += pull / max(spare[wave, i], rows.least)
                by_share -= pull * (1 - theta[EIS]) * x[LOG_WAGE]
                gradient[EIS] += pull * share[wave, i] * x[LOG_WAGE]
                if wave == 0:
                    gradient[EIS] -= pull * (rows.log_return[i] - impatience)
                    gradient[PREFERENCE] += pull * theta[EIS] * rows.years / (1 + theta[PREFERENCE])
            gradient[MAX_HOURS] += by_spare * x[WAGE]
            gradient[SUBSISTENCE] -= by_spare
            for k in range(SHARE, len(theta)):
                gradient[k] += by_share * x[k]
    return value, gradient
