"""Kelly and Lanot's pseudo-likelihood, (7) to (14): the second week's spending given the first's.

It inverts the policy at each price and weights the prices equally. That is right only if the
first week's spending says nothing about that week's price.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_euler.checks.result import Result
from bayes_euler.data.design import Design
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.simulated.table import grid
from bayes_euler.models.paycycle.data import Diaries
from bayes_euler.models.paycycle.data.economy import Economy
from bayes_euler.models.paycycle.kernels.solver import Grid, Solution
from bayes_euler.models.paycycle.likelihoods.tabulated import PayCycleLikelihood
from bayes_euler.models.paycycle.parameters import build_parameters
from bayes_euler.models.paycycle.simulate import PAPER_ASSETS, following, measured, next_spending

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Marginal(NamedTuple):
    """The mean and variance of the first week's readings, on the noise's scale."""

    mean: float
    variance: float

    @classmethod
    def of(cls, first: np.ndarray, logged: bool, design: Design) -> "Marginal":
        seen = np.log(first) if logged else first
        return cls(float(design.mean(seen)), float(design.sd(seen)) ** 2)

    def truth(self, first: np.ndarray, scores: np.ndarray, sd: float, logged: bool) -> np.ndarray:
        """True spending given the readings, at standard normal scores of the noise."""
        seen, share = np.log(first) if logged else first, sd**2 / self.variance
        true = seen - share * (seen - self.mean) + sd * np.sqrt(max(1 - share, 0)) * scores
        return np.exp(true + sd**2 / 2) if logged else np.maximum(true, 0)


class Curve:
    """The mean and variance of next week's true spending given this week's: (9), (10), (13), (14).

    They are worked out on an even grid in the square root of spending, up to ``most``.
    """

    def __init__(self, solution: Solution, weeks: list[int], most: float) -> None:
        self.step, prices = 0.002 / solution.grid.resolution, np.array(solution.economy.prices)
        first = (self.step * np.arange(int(np.sqrt(most) / self.step) + 2)) ** 2
        outcomes = [
            next_spending(solution, k, first, prices[:, None], prices[:, None, None]) for k in weeks
        ]
        second = np.reshape(outcomes, (-1, len(first)))
        self.mean, self.variance = second.mean(axis=0), second.var(axis=0)

    def __call__(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        place = np.minimum(np.sqrt(first) / self.step, len(self.mean) - 1)
        node = np.minimum(place.astype(int), len(self.mean) - 2)
        mean, variance = (
            y[node] + (place - node) * np.diff(y)[node] for y in (self.mean, self.variance)
        )
        return mean, variance

    def with_noise(
        self, first: np.ndarray, marginal: Marginal, sd: float, logged: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The moments of the second reading given the first: (11) and (12)."""
        if sd == 0:
            return self(np.maximum(first, 0))
        means, variances = self(marginal.truth(first[:, None], _NODES, sd, logged))
        mean = means @ _WEIGHTS
        square = (variances + means**2) @ _WEIGHTS
        return mean, (square * np.exp(sd**2) if logged else square + sd**2) - mean**2


class PseudoLikelihood(PayCycleLikelihood):
    """`exact` is the Gaussian pseudo-likelihood. The table holds it with the sandwich's spread."""

    no_pointwise = (
        "the pseudo-likelihood is corrected for the whole sample, and is no person's density"
    )

    def __init__(
        self,
        data: Diaries,
        economy: Economy,
        priors: Mapping[str, Any] | None,
        logged: bool,
        noisy: bool,
        resolution: int,
    ) -> None:
        self.marginal = Marginal.of(data.first, logged, data.design)
        most = float(np.sqrt(self.marginal.variance))  # noise is at most all of the variance
        parameters = build_parameters(economy, priors, (0.0, most) if noisy else None)
        super().__init__(data, economy, Grid(resolution, PAPER_ASSETS), logged, parameters)
        self.most = data.first.max() * np.exp(3 * most) if logged else data.first.max() + 3 * most

    def curves(self, solution: Solution) -> list[Curve]:
        return [Curve(solution, weeks, self.most) for _, weeks in self.groups]

    def terms(self, solution: Solution, noises: np.ndarray) -> Iterator[np.ndarray]:
        curves = self.curves(solution)
        return (self._terms(curves, sd, self.marginal) for sd in noises[:, 0])

    def replicate(
        self, solution: Solution, week: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The first week's shares are the data's own, since this likelihood conditions on them."""
        first = self.data.first
        true = self.marginal.truth(first, rng.standard_normal(len(first)), noise[0], self.logged)
        second = following(solution, week, true, rng)
        return first, measured(second[None], self.logged, rng, noise[0])[0]

    def check_sampling(self, theta: np.ndarray) -> Result:
        """The slope must fit, and must also be too high for a stationary distribution of wealth.

        By calling all of the first week's variance noise, this estimator can match a slope near
        zero at a curvature near one, with a narrow posterior, on data from the model itself.
        """
        first, second = self.scaled(np.array([self.data.first, self.data.second]))
        columns = np.column_stack([first, np.ones(len(first))])
        line, influence = two_stage(second, columns, columns, self.data.design)
        least = line[0] - 2 * np.linalg.norm(influence[:, 0])
        result = super().check_sampling(theta)
        return replace(
            result, values={**result.values, "least": least, "rival": self._stationary_slope()}
        )

    def _stationary_slope(self) -> float:
        """The highest slope under stationary sampling, over the priors' central range.

        Noise makes up the rest of the data's variance.
        """
        shares = grid([np.array([0.05, 0.5, 0.95])] * 2 + [np.array([0.5])] * 2)
        slopes = []
        for solution, _ in self.solutions(self.parameters.at_quantiles(shares), Grid()):
            pairs = np.hstack([solution.histogram.pairs(k) for k in range(self.economy.weeks)])
            variance, covariance = np.cov(self.scaled(pairs[:2]), aweights=pairs[2], ddof=0)[0]
            slopes.append(covariance / max(variance, self.marginal.variance))
        return max(*slopes, 0.0)

    def _terms(self, curves: list[Curve], sd: float, marginal: Marginal) -> np.ndarray:
        terms = np.empty(len(self.data))
        for (rows, _), curve in zip(self.groups, curves, strict=True):
            mean, variance = curve.with_noise(self.data.first[rows], marginal, sd, self.logged)
            variance = np.maximum(variance, 0) + 1e-10
            terms[rows] = (self.data.second[rows] - mean) ** 2 / variance + np.log(
                2 * np.pi * variance
            )
        return -terms / 2

    def influence(self, theta: np.ndarray) -> np.ndarray:
        """Each person's term, plus their effect on the total through the estimated `Marginal`."""
        seen, weights = self.scaled(self.data.first), self.weights / self.weights.sum()
        mean, variance = centre = np.array(self.marginal)
        pulls = np.array([seen - mean, (seen - mean) ** 2 - variance])
        steps, rows = 1e-3 * np.array([np.sqrt(variance), variance]), []
        for solution, noises in self.solutions(theta):
            curves = self.curves(solution)
            for sd in noises[:, 0]:
                above, below = (
                    np.array(
                        [weights @ self._terms(curves, sd, Marginal(*m)) for m in centre + shifts]
                    )
                    for shifts in (np.diag(steps), -np.diag(steps))
                )
                rows.append(
                    self._terms(curves, sd, self.marginal) + (above - below) / (2 * steps) @ pulls
                )
        return np.array(rows)
