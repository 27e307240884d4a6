"""How a parameter moves with recall and the share of error, for the sampler's coordinates."""

from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel

#: The recall at which a year's report has gone about 70% of the way to its last month.
SCALE = 0.4


class Surface(NamedTuple):
    """The sum of ``coefficients[i, j] lean ** i loss ** j``.

    lean = recall / hypot(recall, `SCALE`) and loss = -log(1 - share). With ``high`` finite, the
    sum is the log odds of a place between ``low`` and ``high``; otherwise it is a log.
    """

    recall: int  # its place in theta, which the share follows
    coefficients: np.ndarray
    low: float
    high: float


@kernel
def log_value(theta: np.ndarray, surface: Surface) -> tuple[float, np.ndarray]:
    recall, share = theta[surface.recall], theta[surface.recall + 1]
    length = np.hypot(recall, SCALE)
    lean, loss = recall / length, -np.log1p(-share)
    total, by_lean, by_loss = 0.0, 0.0, 0.0
    for row in surface.coefficients[::-1]:  # Horner's rule, twice
        value, slope = 0.0, 0.0
        for coefficient in row[::-1]:
            value, slope = value * loss + coefficient, slope * loss + value
        total, by_lean = total * lean + value, by_lean * lean + total
        by_loss = by_loss * lean + slope
    bend = 1.0
    if np.isfinite(surface.high):
        place, width = 1 / (1 + np.exp(-total)), surface.high - surface.low
        value = surface.low + width * place
        total, bend = np.log(value), width * place * (1 - place) / value
    gradient = np.zeros(len(theta))
    gradient[surface.recall] = bend * by_lean * SCALE**2 / length**3
    gradient[surface.recall + 1] = bend * by_loss / (1 - share)
    return total, gradient
