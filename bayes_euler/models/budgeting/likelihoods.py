"""Two-stage budgeting by moments. Both stages are one system, so each carries the other's error."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.checks.record import Check
from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.contract import Classical, thinned
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.budgeting import kernels as residual
from bayes_euler.models.budgeting.kernels import EIS, MAX_HOURS, PREFERENCE, SHARE
from bayes_euler.models.labour import priors as labour_priors
from bayes_euler.models.variables import in_levels, log_returns, logged
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameter, Parameters, unused


class BudgetingLikelihood(labour.LabourMoments):
    """See `bayes_euler.models.budgeting.kernels`. ``years`` is None without the Euler step."""

    margin = "hours margin: two-stage budgeting, at mean hours"

    def __init__(
        self,
        sample: Sample,
        shifters: list[str],
        instruments: list[str],
        held_out: list[str],
        years: float | None,
        options: MomentOptions,
        priors: Mapping[str, Any] | None,
    ) -> None:
        roles = ("consumption", "hours", "wage")
        levels = np.column_stack([in_levels(sample, role, role) for role in roles])
        for role, values in zip(roles, levels.T, strict=True):
            sample.require(values > 0, f"{role} is missing or not positive")
        tastes = sample.matrix(shifters)
        sample.require_finite(tastes, "a shifter is missing")
        table = np.column_stack([levels, logged(levels[:, 2]), np.ones(len(levels)), tastes])
        waves, log_return, equations = [table], np.zeros(len(table)), ["demand"]
        if years is not None:
            waves.append(sample.panel.shift(np.where(sample.kept[:, None], table, np.nan)))
            log_return, equations = log_returns(sample, "returns"), ["demand", "euler"]
            sample.require_finite(waves[1], "no usable wave before")
            sample.require_finite(log_return, "the return is missing")
        super().__init__(sample, instruments, held_out, options, equations)

        columns = np.array(waves)[:, self.rows]
        means = columns[0].mean(axis=0)
        _, shifted = labour_priors.centred_shifters(shifters, tastes[self.rows])
        columns[..., residual.LOG_WAGE] -= means[residual.LOG_WAGE]
        columns[..., residual.ONE + 1 :] -= means[residual.ONE + 1 :]
        spending, self._mean_hours = means[residual.CONSUMPTION], means[residual.HOURS]
        self._rows = residual.Rows(
            frozen(columns), frozen(log_return[self.rows]), years or 1.0, 0.02 * spending, spending
        )
        step = [
            Parameter("spare_eis", "LogNormal(mu=-0.5, sigma=1)", 0),
            Parameter("time_preference", "Normal(mu=0.04, sigma=0.05)", -0.5),
        ]
        defaults = [
            labour_priors.max_hours(self._mean_hours),
            labour_priors.subsistence(spending),
            *(unused(p.label) if years is None else p for p in step),
            labour_priors.LEISURE_SHARE,
            *shifted,
        ]
        self.parameters = Parameters(defaults, priors)
        self.report = sample.report.with_variables(
            dict(zip(roles, levels[self.rows].T, strict=True))
        )
        least_lags = dict.fromkeys(roles[:2], 1) | ({} if years is None else {"wage": 1})
        self.invalid = labour.invalid_instruments(sample, instruments, least_lags, "lag it")

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return residual.evaluate(np.array(theta), self._rows)[0]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(residual.quasi_likelihood, residual.Budget(self._rows, data))

    def guesses(self) -> list[dict[str, float]]:
        """Without shifters, earnings are linear in the wage and consumption."""
        spending, hours, wage, _, one = self._rows.columns[0].T[: SHARE + 1]
        regressors = np.column_stack([wage, -spending, one])
        most, odds, rest = two_stage(wage * hours, regressors, self.conditions.instruments)[0]
        odds = float(np.clip(odds, 0.05, 5))
        common = dict.fromkeys(self.parameters.labels[SHARE:], 0.0) | {
            "leisure_share": odds / (1 + odds)
        }
        return [
            common | {"max_hours": most, "subsistence": rest / odds},
            common | {"subsistence": 0.0},
        ]

    def distrust(self, theta: np.ndarray) -> str | None:
        if (share := self._without_spare(theta)) > 0.25:
            return f"expenditure does not exceed subsistence on {share:.0%} of rows"
        return super().distrust(theta)

    def _without_spare(self, theta: np.ndarray) -> float:
        return float(np.mean(residual.evaluate(np.array(theta), self._rows)[1] < self._rows.least))

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        if len(self.equations) == 1:
            return {}
        room = theta[:, MAX_HOURS] / self._mean_hours - 1
        return {"frisch": room * (1 - theta[:, SHARE] * (1 - theta[:, EIS]))}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Check]:
        share = np.mean([self._without_spare(draw) for draw in thinned(theta, 30)])
        message = f"Expenditure above subsistence is near zero or negative on {share:.1%} of rows."
        advice = " Utility is not defined there: trim outliers in hours and consumption." * bool(
            share > 0.01
        )
        return [
            *super().checks(theta, mode, classical),
            Check("spare_positive", not advice, message + advice),
            *self._precaution(theta, mode),
        ]

    def _precaution(self, theta: np.ndarray, mode: np.ndarray) -> list[Check]:
        """Taking logs drops half the variance of the news in marginal utility from the equation."""
        if len(self.equations) == 1 or not self.parameters[PREFERENCE].is_free:
            return []
        most = self.residuals(mode)[1].var() / mode[EIS] ** 2 / 2 / self._rows.years
        size = most / theta[:, PREFERENCE].std()
        message = (
            "time_preference is too low by the precautionary term, which its interval leaves out. "
            f"That term is {most:.2g} a year, or {size:.2g} posterior "
            "sd, if the Euler step's error is all news; noise in the data makes it less."
        )
        remedy = " Read it as a lower limit, and add the term for an upper one."
        return [Check("precaution", size <= 1 / 3, message + remedy * bool(size > 1 / 3))]
