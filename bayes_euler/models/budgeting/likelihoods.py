"""Two-stage budgeting by moments. Both stages are one system, so each carries the other's error."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.checks.result import Result
from bayes_euler.likelihoods.contract import Classical, thinned
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.budgeting import kernels
from bayes_euler.models.budgeting.checks import PRECAUTION, SPARE_POSITIVE
from bayes_euler.models.budgeting.data import BudgetingData
from bayes_euler.models.budgeting.kernels import (
    EIS,
    LAYOUT,
    MAX_HOURS,
    PREFERENCE,
    SHARE,
    SUBSISTENCE,
)
from bayes_euler.models.budgeting.parameters import own_parameters
from bayes_euler.models.labour.parameters import expenditure_system
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameters


class BudgetingLikelihood(labour.LabourMoments):
    """See `bayes_euler.models.budgeting.equations` for the equations."""

    margin = "hours margin: two-stage budgeting, at mean hours"

    def __init__(
        self, data: BudgetingData, options: MomentOptions, priors: Mapping[str, Any] | None
    ) -> None:
        equations = ["demand", "euler"][: len(data.waves)]
        super().__init__(data.sample, data.instruments, data.held_out, options, equations)
        columns, tastes = np.array(data.waves)[:, self.rows], data.centred_shifters(self.rows)
        means = self.design.mean(columns[0])
        columns[..., kernels.LOG_WAGE] -= means[kernels.LOG_WAGE]
        columns[..., kernels.ONE + 1 :] -= means[kernels.ONE + 1 :]
        spending, self._mean_hours = means[kernels.CONSUMPTION], means[kernels.HOURS]
        log_return = frozen(data.log_return[self.rows])
        self._rows = kernels.Rows(
            frozen(columns), log_return, data.years, 0.02 * spending, spending
        )
        own = own_parameters(data.euler)
        defaults = expenditure_system(self._mean_hours, spending, own, data.shifter_names, tastes)
        self.parameters = Parameters(LAYOUT.arrange(defaults), priors)
        self.report = data.sample.summary({k: v[self.rows] for k, v in data.levels.items()})
        least_lags = {"consumption": 1, "hours": 1} | ({"wage": 1} if data.euler else {})
        self.invalid = labour.invalid_instruments(
            data.sample, data.instruments, least_lags, "lag it"
        )

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return kernels.evaluate(np.array(theta), self._rows)[0]

    def residual_graph(self, theta: Any) -> list[Any]:
        from bayes_euler.models.budgeting import equations

        rows, max_hours, subsistence = self._rows, theta[MAX_HOURS], theta[SUBSISTENCE]
        # Each variable has shape (waves, rows): this wave, and then the one before.
        consumption, hours, wage, log_wage = np.moveaxis(rows.columns[..., :SHARE], -1, 0)
        share = (rows.columns[..., SHARE:] * theta[SHARE:]).sum(axis=-1)
        spare = equations.spare_expenditure(consumption, hours, wage, max_hours, subsistence)
        demand = equations.demand_residual(consumption[0], spare[0], subsistence, share[0])
        if len(self.equations) == 1:
            return [demand / rows.scale]
        log_spare, log_price = equations.log_spare(spare, rows.least), share * log_wage
        euler = equations.euler_residual(
            spare_growth=log_spare[0] - log_spare[1],
            inflation=log_price[0] - log_price[1],
            log_return=rows.log_return,
            years=rows.years,
            eis=theta[EIS],
            time_preference=theta[PREFERENCE],
        )
        return [demand / rows.scale, euler]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(kernels.quasi_likelihood, kernels.Budget(self._rows, data))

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
        spare = kernels.evaluate(np.array(theta), self._rows)[1]
        return self.design.overall((spare < self._rows.least).T)

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        if len(self.equations) == 1:
            return {}
        room = theta[:, MAX_HOURS] / self._mean_hours - 1
        return {"frisch": room * (1 - theta[:, SHARE] * (1 - theta[:, EIS]))}

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.budgeting.equations import frisch

        if len(self.equations) == 1:
            return {}
        return {"frisch": frisch(theta[MAX_HOURS], theta[SHARE], theta[EIS], self._mean_hours)}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        share = np.mean([self._without_spare(draw) for draw in thinned(theta, 30)])
        return [
            *super().checks(theta, mode, classical),
            SPARE_POSITIVE(share),
            *self._precaution(theta, mode),
        ]

    def _precaution(self, theta: np.ndarray, mode: np.ndarray) -> list[Result]:
        """Taking logs drops half the variance of the news in marginal utility from the equation."""
        if len(self.equations) == 1 or not self.parameters[PREFERENCE].is_free:
            return []
        most = self.design.sd(self.residuals(mode)[1]) ** 2 / mode[EIS] ** 2 / 2 / self._rows.years
        return [PRECAUTION(most / theta[:, PREFERENCE].std(), term=most)]
