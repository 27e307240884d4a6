"""Bover's earnings equation by moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import profiles, two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.labour import priors as labour_priors
from bayes_euler.models.stone_geary import kernels as residual
from bayes_euler.models.stone_geary.kernels import HABIT, MAX_HOURS, SHARE
from bayes_euler.models.variables import in_levels
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameter, Parameters, unused


def wage_paths(
    units: np.ndarray, time: np.ndarray, wage: np.ndarray, instruments: np.ndarray
) -> np.ndarray:
    """Each person's level and slope, in a wage equation that also holds the instruments.

    Otherwise an instrument that moves one year's wage would move the fitted path, and with it
    the residual.
    """
    known = instruments[:, np.isfinite(instruments).any(axis=0)]
    centred = np.nan_to_num(known - np.nanmean(known, axis=0))
    columns = np.column_stack([wage, centred])
    paths = np.stack([profiles(units, time, column, 1) for column in columns.T], axis=-1)
    left = columns - paths[units, 0] - paths[units, 1] * time[:, None]
    sizes = np.linalg.norm(left, axis=0)
    moving = [k for k in range(1, len(sizes)) if sizes[k] > 1e-7 * np.linalg.norm(columns[:, k])]
    effects = np.linalg.lstsq(left[:, moving] / sizes[moving], left[:, 0])[0] / sizes[moving]
    return paths[..., 0] - paths[..., moving] @ effects


class EarningsLikelihood(labour.LabourMoments):
    """See `bayes_euler.models.stone_geary.kernels` for the equation."""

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
        hours, wage = (in_levels(sample, role, role) for role in ("hours", "wage"))
        assets, tastes = sample.numbers("assets").copy(), sample.matrix(shifters)
        sample.require(hours > 0, "hours is missing or not positive")
        sample.require(wage > 0, "the wage is missing or not positive")
        seen = np.bincount(panel.units, sample.kept)[panel.units]
        sample.require(seen >= 3, "fewer than three wages to fit the person's wage path")
        rows = np.flatnonzero(sample.kept)
        _, first, units = np.unique(panel.units[rows], return_index=True, return_inverse=True)
        time = (panel.ticks[rows] - panel.ticks[rows[first]][units]) / panel.step
        level, slope, surprise, before = np.zeros((4, len(panel)))
        outside = sample.matrix(instruments)[rows]
        level[rows], slope[rows] = wage_paths(units, time, wage[rows], outside)[units].T
        if habit:  # the person plans again in each wave
            level[rows] += slope[rows] * time
            before, surprise = panel.shift(hours), wage - level
            sample.require_finite(before, "no hours in the wave before")
        else:
            assets[rows] = assets[rows[first]][units]
        sample.require_finite(
            assets, "assets is missing" + " in the person's first wave" * (not habit)
        )
        sample.require_finite(tastes, "a shifter is missing")
        super().__init__(sample, instruments, held_out, options, ["earnings"])

        rows = self.rows
        tastes, shifted = labour_priors.centred_shifters(shifters, tastes[rows])
        self._tastes = tastes
        wages = np.array([wage, level, slope])[:, rows]
        self._columns = frozen(
            residual.columns(
                hours[rows], before[rows], wages, assets[rows], surprise[rows], tastes.T
            )
        )
        self._mean_hours, earnings = hours[rows].mean(), (hours * wage)[rows].mean()
        defaults = [
            labour_priors.max_hours(self._mean_hours * (0.75 if habit else 1)),
            labour_priors.subsistence(earnings),
            Parameter("time_preference", "LogNormal(mu=-3, sigma=0.7)", 1e-4),
            Parameter("hours_habit", "Uniform(lower=-0.5, upper=0.95)", -1, 0.999)
            if habit
            else unused("hours_habit"),
            labour_priors.LEISURE_SHARE,
            *shifted,
        ]
        self.parameters = Parameters(defaults, priors)
        self.report = sample.report.with_variables(
            {"hours": hours[rows], "wage": wage[rows], "assets": assets[rows]}
        )
        self.invalid = labour.invalid_instruments(
            sample,
            instruments,
            {"hours": np.inf, "wage": np.inf},
            "every lag enters the fitted wage path",
        )

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (residual.coefficients(theta.astype(complex)).real @ self._columns)[None]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(residual.quasi_likelihood, residual.Earnings(self._columns, data))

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
