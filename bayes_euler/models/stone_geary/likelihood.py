"""Bover's earnings equation by moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.instrumental import profiles
from bayes_euler.likelihoods.kernel import Kernel, frozen
from bayes_euler.likelihoods.moments import MomentData
from bayes_euler.models import labour
from bayes_euler.models.moment_likelihood import MomentOptions
from bayes_euler.models.stone_geary import residual
from bayes_euler.models.stone_geary.residual import HABIT, MAX_HOURS
from bayes_euler.posterior.parameters import Parameter, Parameters, unused


class EarningsLikelihood(labour.LabourMoments):
    """See `bayes_euler.models.stone_geary.residual` for the equation."""

    margin = "hours margin: Stone-Geary preferences at mean hours, once any habit has adjusted"

    def __init__(
        self,
        sample: Sample,
        shifters: list[str],
        instruments: list[str],
        held_out: list[str],
        habit: bool,
        options: MomentOptions,
        priors: Mapping[str, Any] | None,
    ) -> None:
        panel = sample.panel
        hours, wage = (labour.in_levels(sample, role, role) for role in ("hours", "wage"))
        assets, tastes = sample.numbers("assets").copy(), sample.matrix(shifters)
        sample.require(hours > 0, "hours is missing or not positive")
        sample.require(wage > 0, "the wage is missing or not positive")
        seen = np.bincount(panel.units, sample.kept)[panel.units]
        sample.require(seen >= 3, "fewer than three wages to fit the person's wage path")
        rows = np.flatnonzero(sample.kept)
        _, first, units = np.unique(panel.units[rows], return_index=True, return_inverse=True)
        time = (panel.ticks[rows] - panel.ticks[rows[first]][units]) / panel.step
        level, slope, surprise, before = np.zeros((4, len(panel)))
        level[rows], slope[rows] = profiles(units, time, wage[rows], 1)[units].T
        if habit:  # the person plans again in each wave
            level[rows] += slope[rows] * time
            before, surprise = panel.shift(hours), wage - level
            sample.require_finite(before, "no hours in the wave before")
        else:
            assets[rows] = assets[rows[first]][units]
        sample.require_finite(assets, "assets is missing" + " in the person's first wave" * (not habit))
        sample.require_finite(tastes, "a shifter is missing")
        super().__init__(sample, instruments, held_out, options, ["earnings"])

        rows = self.rows
        tastes, shifted = labour.centred_shifters(shifters, tastes[rows])
        wages = np.array([wage, level, slope])[:, rows]
        self._columns = frozen(
            residual.columns(hours[rows], before[rows], wages, assets[rows], surprise[rows], tastes.T)
        )
        self._mean_hours, earnings = hours[rows].mean(), (hours * wage)[rows].mean()
        defaults = [
            labour.max_hours(self._mean_hours * (0.75 if habit else 1)),
            labour.subsistence(earnings),
            Parameter("time_preference", "LogNormal(mu=-3, sigma=0.7)", 1e-4),
            Parameter("hours_habit", "Uniform(lower=-0.5, upper=0.95)", -1, 0.999)
            if habit
            else unused("hours_habit"),
            labour.LEISURE_SHARE,
            *shifted,
        ]
        self.parameters = Parameters(defaults, priors)
        self.report = sample.report.with_variables(
            {"hours": hours[rows], "wage": wage[rows], "assets": assets[rows]}
        )
        self.invalid = labour.invalid_instruments(sample, instruments, {"hours": 1}, "lag it")

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (residual.coefficients(theta.astype(complex)).real @ self._columns)[None]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(residual.quasi_likelihood, residual.Earnings(self._columns, data))

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {"frisch": theta[:, MAX_HOURS] / ((1 - theta[:, HABIT]) * self._mean_hours) - 1}
