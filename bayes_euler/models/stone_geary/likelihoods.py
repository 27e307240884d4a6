"""Bover's earnings equation by moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.labour.parameters import expenditure_system
from bayes_euler.models.stone_geary import kernels
from bayes_euler.models.stone_geary.data import EarningsData
from bayes_euler.models.stone_geary.kernels import (
    HABIT,
    LAYOUT,
    MAX_HOURS,
    PREFERENCE,
    SHARE,
    SUBSISTENCE,
)
from bayes_euler.models.stone_geary.parameters import own_parameters
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameters


class EarningsLikelihood(labour.LabourMoments):
    """See `bayes_euler.models.stone_geary.equations` for the equation."""

    margin = "hours margin: Stone-Geary preferences at mean hours, once any habit has adjusted"

    def __init__(
        self, data: EarningsData, options: MomentOptions, priors: Mapping[str, Any] | None
    ) -> None:
        super().__init__(data.sample, data.instruments, data.held_out, options, ["earnings"])
        self.data, rows = data, self.rows
        levels = {role: values[rows] for role, values in data.levels.items()}
        hours, wage, assets = levels.values()
        self._tastes, self._mean_hours = data.centred_shifters(rows), float(self.design.mean(hours))
        wages = np.array([wage, data.level[rows], data.slope[rows]])
        before, surprise = data.before[rows], data.surprise[rows]
        self._columns = frozen(
            kernels.columns(hours, before, wages, assets, surprise, self._tastes.T)
        )
        usual, own = self._mean_hours * (0.75 if data.habit else 1), own_parameters(data.habit)
        defaults = expenditure_system(
            usual, float(self.design.mean(hours * wage)), own, data.shifter_names, self._tastes
        )
        self.parameters = Parameters(LAYOUT.arrange(defaults), priors)
        self.report = data.sample.summary(levels)
        never, why = {"hours": np.inf, "wage": np.inf}, "every lag enters the fitted wage path"
        self.invalid = labour.invalid_instruments(data.sample, data.instruments, never, why)

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (kernels.coefficients(theta.astype(complex)).real @ self._columns)[None]

    def residual_graph(self, theta: Any) -> list[Any]:
        from bayes_euler.models.stone_geary import equations

        data = self.data
        variables = data.levels | {"level": data.level, "slope": data.slope}
        given = {name: values[self.rows] for name, values in variables.items()} | {
            "max_hours": theta[MAX_HOURS],
            "subsistence": theta[SUBSISTENCE],
            "rate": theta[PREFERENCE],
            "share": theta[SHARE] + self._tastes @ theta[SHARE + 1 :],
        }
        if not data.habit:
            return [equations.earnings_residual(**given)]
        before = data.before[self.rows]
        return [equations.habit_residual(**given, hours_before=before, habit=theta[HABIT])]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(kernels.quasi_likelihood, kernels.Earnings(self._columns, data))

    def guesses(self) -> list[dict[str, float]]:
        """Without habit and at a given time preference, the equation is linear."""
        earned, wage, assets, level, slope, one = self._columns[[0, 6, 12, 14, 15, 16]]
        regressors = np.column_stack([wage, -level - slope / 0.05, -assets, one])
        most, by_path, _, rest = two_stage(earned, regressors, self.conditions.instruments)[0]
        share = float(np.clip(by_path / most, 0.05, 0.8))
        common = dict.fromkeys(self.parameters.labels[SHARE:], 0.0)
        common |= {"leisure_share": share, "subsistence": rest / share, "time_preference": 0.05}
        return [
            common | {"max_hours": most - d * self._mean_hours, "hours_habit": d}
            for d in (0.0, 0.4)
        ]

    def distrust(self, theta: np.ndarray) -> str | None:
        share = theta[SHARE] + self._tastes @ theta[SHARE + 1 :]
        if (outside := np.mean((share <= 0) | (share >= 1))) > 0.1:
            return f"leisure's share there lies outside 0 to 1 on {outside:.0%} of rows"
        return super().distrust(theta)

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {"frisch": theta[:, MAX_HOURS] / ((1 - theta[:, HABIT]) * self._mean_hours) - 1}

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.stone_geary import equations

        return {"frisch": equations.frisch(theta[MAX_HOURS], theta[HABIT], self._mean_hours)}
