"""The linear regressions behind the checks of a fit's assumptions.

Each has wave effects, so that a shock common to everyone raises no alarm, and follows the
survey's design. Without one, each person is a cluster.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_euler.data.design import Design, means_by, sums_by
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import (
    basis,
    first_stage_f,
    residual,
    two_stage,
)

#: Clustered errors are not trusted with fewer people than this, or than five for each column.
LEAST_PEOPLE = 30


class Estimate(NamedTuple):
    """A number, and each person's influence on it: their squares sum to its variance."""

    value: float
    influence: np.ndarray

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.influence))

    @property
    def p(self) -> float:
        """Of the hypothesis that the number is zero."""
        return float(2 * stats.norm.sf(abs(self.value) / self.error)) if self.error > 1e-9 else 1.0

    def less(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.influence - other.influence)

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.influence * factor)

    def over(self, other: "Estimate") -> "Estimate":
        ratio = self.value / other.value
        return Estimate(ratio, (self.influence - ratio * other.influence) / other.value)


@dataclass(frozen=True)
class Regression:
    """A linear equation on every row of a panel. It uses those ``kept`` that lack nothing.

    Attributes
    ----------
    prices : the regressors that need instruments, with the wage first
    controls : the regressors that are their own instruments
    active : one where the outcome responds to the regressors, and zero where it is censored
    """

    design: Design
    waves: np.ndarray
    kept: np.ndarray
    outcome: np.ndarray
    prices: np.ndarray
    controls: np.ndarray
    instruments: np.ndarray
    active: np.ndarray | None = None

    @property
    def rows(self) -> np.ndarray:
        columns = np.column_stack([self.outcome, self.prices, self.controls, self.instruments])
        return self.kept & np.isfinite(columns).all(axis=1)

    @property
    def feasible(self) -> bool:
        """Whether there are enough people, and instruments that vary apart from the controls."""
        width = self.controls.shape[1] + self.instruments.shape[1]
        if len(np.unique(self.design.clusters[self.rows])) < max(LEAST_PEOPLE, 5 * width):
            return False
        return self._excluded().shape[1] >= self.prices.shape[1]

    def on(self, rows: np.ndarray) -> "Regression":
        return replace(self, kept=self.kept & rows)

    def slopes(self) -> list[Estimate]:
        """The prices' coefficients, by two-stage least squares."""
        # A control that the wave effects absorb would return through ``active``, with no instrument.
        controls = self.controls[:, independent_columns(self._net(self.controls))]
        regressors = np.hstack([self.prices, controls])
        if self.active is not None:
            regressors = regressors * self.active[:, None]
        outcome = self._net(self.outcome[:, None])[:, 0]
        values, influence = two_stage(outcome, self._net(regressors), self._exogenous())
        totals = self._by_person(influence[:, : self.prices.shape[1]])
        return [Estimate(float(values[k]), column) for k, column in enumerate(totals.T)]

    def strength(self) -> float:
        """The first stage's F for the wage, or zero if the equation cannot be estimated."""
        if not self.feasible:
            return 0.0
        regressors = self._net(np.hstack([self.prices, self.controls]))
        wage, exogenous = regressors[:, 0], self._exogenous()
        if np.linalg.norm(residual(wage, exogenous)) < 1e-7 * np.linalg.norm(wage):
            return np.inf
        clusters = Design.of(self.design.clusters[self.rows])  # the columns hold the weights
        return first_stage_f(wage, regressors[:, 1:], exogenous, clusters)

    def unpredicted(self) -> float:
        """The p-value of a score test that the instruments do not predict the outcome."""
        left = residual(self._net(self.outcome[:, None]), self._net(self.controls))
        return _p_value(self._by_person(self._excluded() * left))

    def orthogonal(self, others: np.ndarray) -> float | None:
        """The p-value of a score test that more instruments do not predict the residual.

        They need not be strong. The result is None if they repeat the equation's own.
        """
        exogenous, regressors = (
            self._exogenous(),
            self._net(np.hstack([self.prices, self.controls])),
        )
        added = basis(np.hstack([exogenous, self._net(others)]))
        added = added[:, len(independent_columns(exogenous)) :]
        if not added.size:
            return None
        outcome = self._net(self.outcome[:, None])[:, 0]
        values, influence = two_stage(outcome, regressors, exogenous)
        left = outcome - regressors @ values
        return _p_value(
            self._by_person(added * left[:, None] - influence @ regressors.T.dot(added))
        )

    def _exogenous(self) -> np.ndarray:
        return self._net(np.hstack([self.controls, self.instruments]))

    def _excluded(self) -> np.ndarray:
        """A basis of what the instruments add to the controls."""
        return basis(self._exogenous())[:, len(independent_columns(self._net(self.controls))) :]

    def _net(self, columns: np.ndarray) -> np.ndarray:
        """The rows in use, about their wave's mean and times the root of their weight.

        What only rounding leaves is set to zero.
        """
        rows = self.rows
        values, waves = columns[rows], np.unique(self.waves[rows], return_inverse=True)[1]
        if not values.size:
            return values
        weights = self.design.weights[rows]
        net = values - means_by(waves, values, weights)[waves]
        return (
            np.sqrt(weights)[:, None]
            * net
            * (np.abs(net).max(axis=0) > 1e-9 * np.abs(values).max(axis=0))
        )

    def _by_person(self, terms: np.ndarray) -> np.ndarray:
        return sums_by(self.design.clusters[self.rows], terms, self.design.count)


def _p_value(scores: np.ndarray) -> float:
    """Of the hypothesis that the columns of independent rows all have mean zero."""
    totals = scores.sum(axis=0)
    return float(stats.chi2.sf(totals @ np.linalg.lstsq(scores.T @ scores, totals)[0], len(totals)))
