"""The Euler equation, given the powers within a period.

    log returns + (consumption_power - 1) diff(log good)
        = years log(1 + time_preference) + (1 - transform_power) diff(log utility) + error

The stage is cut from the system: each of the system's draws is followed by one draw of these two
parameters, so its uncertainty is carried forward and nothing flows back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bayes_euler.models.couples.data import CouplesData
from bayes_euler.models.couples.kernels import CONSUMPTION, DEPRECIATION, HER, PREFERENCE, TRANSFORM
from bayes_euler.posterior.parameters import Parameters
from bayes_euler.priors import Prior

_SCORES = np.linspace(-6, 6, 121)


def log_utility(powers: Any, log_good: Any, log_leisure: Any, log_wage: Any) -> Any:
    """Log Box-Cox utility, with the tastes at which each spouse's leisure is optimal.

    ``powers`` are the good's, hers and his. Each term is marginal utility of the good, times
    spending on the item x, times (1 - x ** -power) / power.
    """
    logs = [log_good, log_leisure[0], log_leisure[1]]
    terms = []
    for k, log_price in enumerate([0.0, log_wage[0], log_wage[1]]):
        size = np.abs(powers[k]) + 1e-12
        factor = np.maximum(-powers[k], 0) * logs[k] + np.log(-np.expm1(-size * logs[k]) / size)
        terms.append(log_price + logs[k] + factor)
    top = np.maximum(terms[0], np.maximum(terms[1], terms[2]))
    return (powers[0] - 1) * log_good + top + np.log(sum(np.exp(term - top) for term in terms))


class EulerStage:
    """``instrumented`` takes log utility in the earlier wave as the instrument for its change."""

    def __init__(self, data: CouplesData, parameters: Parameters, instrumented: bool) -> None:
        self.data, self.instrumented = data, instrumented
        self._priors = parameters[TRANSFORM].prior, parameters[PREFERENCE].prior

    def sides(self, theta: np.ndarray, offset: float) -> tuple[np.ndarray, ...]:
        """The left side, the change in log utility, and its centred instrument."""
        data, goods, utilities = self.data, [], []
        for rows in (data.before, data.after):
            goods.append(
                np.log(offset + theta[DEPRECIATION] * data.durables[rows] + data.cash_flow[rows])
            )
            leisure, wage = data.log_leisure[:, rows], data.log_wage[:, rows]
            utilities.append(log_utility(theta[: HER + 2], goods[-1], leisure, wage))
        left = (theta[CONSUMPTION] - 1) * (goods[1] - goods[0]) + data.log_return[data.after]
        change = utilities[1] - utilities[0]
        instrument = utilities[0] if self.instrumented else change
        return left, change, instrument - data.pairs.weights @ instrument / len(left)

    def residuals(self, theta: np.ndarray, offset: float) -> np.ndarray:
        left, change, _ = self.sides(theta, offset)
        return left - self._constant(theta[PREFERENCE]) - (1 - theta[TRANSFORM]) * change

    def estimate(self, theta: np.ndarray, offset: float) -> tuple[float, ...]:
        """transform_power and the constant, then their robust variances and covariance."""
        left, change, instrument = self.sides(theta, offset)
        design, shares = self.data.pairs, self.data.pairs.weights / len(left)
        weights = shares * instrument / (shares * instrument @ change)
        slope = float(weights @ left)
        constant = float(shares @ (left - slope * change))
        errors = left - constant - slope * change
        on_power = np.bincount(design.clusters, -weights * errors)
        on_constant = np.bincount(design.clusters, shares * errors) + shares @ change * on_power
        spreads = on_power @ on_power, on_constant @ on_constant, on_power @ on_constant
        return 1 - slope, constant, *map(float, spreads)

    def draw(self, theta: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Move the two parameters from their quantiles in the prior to those in the posterior."""
        estimates = [self.estimate(*pair) for pair in zip(theta, offsets, strict=True)]
        power, constant, first, second, both = np.array(estimates).T
        centre, variance = self.normal_priors()[1]
        share = both / (second + variance)  # the constant is integrated out under a normal prior
        mean, sd = power - share * (constant - centre), np.sqrt(first - share * both)
        powers = updated(self._priors[0], theta[:, TRANSFORM], mean, sd)
        mean, sd = constant - both / first * (power - powers), np.sqrt(second - both**2 / first)
        rates = updated(
            self._priors[1], theta[:, PREFERENCE], mean, sd,
            self._constant, lambda c: np.expm1(c / self.data.years),
        )  # fmt: skip
        return powers, rates

    def _constant(self, rate: np.ndarray) -> np.ndarray:
        return self.data.years * np.log1p(rate)

    def normal_priors(self) -> list[tuple[float, float]]:
        """The mean and variance of normals like the priors of transform_power and the constant."""
        shares = special.ndtr([-1, 0, 1])
        power, rate = (
            p.ppf(shares) if isinstance(p, Prior) else np.full(3, p) for p in self._priors
        )
        return [(x[1], (x[2] - x[0]) ** 2 / 4) for x in (power, self._constant(rate))]


def updated(
    prior: Prior | float,
    draws: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    forward: Callable[[np.ndarray], np.ndarray] = np.asarray,
    backward: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """Prior draws, each moved to the same quantile of its own posterior, on a grid.

    The likelihood of a draw's value x is normal in ``forward(x)``, with that draw's mean and sd.
    """
    if not isinstance(prior, Prior):
        return draws
    wide = prior.ppf(special.ndtr(_SCORES))
    with np.errstate(over="ignore"):
        near = backward(mean[:, None] + sd[:, None] * _SCORES)
    near = np.clip(near, *np.clip(prior.support, -1e6, 1e6))
    grid = np.sort(np.hstack([near, np.broadcast_to(wide, near.shape)]))
    middle = (grid[:, 1:] + grid[:, :-1]) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        mass = prior.logpdf(middle) - 0.5 * ((forward(middle) - mean[:, None]) / sd[:, None]) ** 2
        mass = np.where(np.diff(grid) > 0, mass + np.log(np.diff(grid)), -np.inf)
    shares = np.cumsum(np.hstack([np.zeros((len(grid), 1)), special.softmax(mass, axis=1)]), axis=1)
    return np.array([np.interp(*row) for row in zip(prior.cdf(draws), shares, grid, strict=True)])
