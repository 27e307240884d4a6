"""The likelihoods in PyTensor: `equations` applied to theta and the data's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_euler.likelihoods.gaussian import graph as engine
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.models.euler import equations
from bayes_euler.models.euler.kernels import latent, residual
from bayes_euler.models.euler.kernels.latent import GROUP_SHOCK, SHOCK, WAVE_SHOCK
from bayes_euler.models.euler.kernels.residual import CHANGES, KAPPA, NOW, YEARS
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, EXTERNAL, HABIT, NOISE


def dynamics(
    theta: Any, discount: Any, growth: float, additive: bool = False, group: bool = True
) -> equations.Dynamics:
    """At a discount factor per decision period that includes the trend in tastes."""
    preferences = (discount, theta[CURVATURE], theta[HABIT], theta[EXTERNAL])
    return equations.dynamics(*preferences, growth, additive, group)


def _scalars(theta: Any, count: int) -> list[Any]:
    """Each parameter is read once, which keeps the graphs of derivatives small."""
    return [theta[i] for i in range(count)]


def _combined(theta: Any, first: int, values: np.ndarray) -> Any:
    """The sum of the values, each times its parameter, from the position ``first`` on."""
    return sum(theta[first + i] * value for i, value in enumerate(values))


def noise_variogram(
    theta: Any, at: Mapping[str, np.ndarray], first: np.ndarray, second: np.ndarray, waves: Any
) -> Any:
    """For reports of these groups. ``at`` holds the positions of the error's parameters."""
    sds = pt.stack([theta[i] for i in at["noise_sd"]])
    root = sum(theta[i] for i in at["noise_persistence"])
    return equations.noise_variogram(sds[first], sds[second], root, waves)


def noise_in_growth(theta: Any, at: Mapping[str, np.ndarray], neighbours: np.ndarray) -> Any:
    """The error's part in the variance of growth, over the groups of neighbouring reports."""
    first, second = np.nonzero(neighbours)
    return (neighbours[first, second] * noise_variogram(theta, at, first, second, 1)).sum()


class MomentGraph:
    """The exact equation on the rows that the moments use."""

    def __init__(self, theta: Any, rows: residual.Rows) -> None:
        theta = _scalars(theta, residual.SHIFTERS + rows.shifters + rows.returns)
        self.theta, self.rows = theta, rows
        columns, count = rows.columns, rows.shifters
        changes, changes_ahead, rates = np.split(columns[CHANGES:], [count, 2 * count])
        habits = theta[HABIT], theta[EXTERNAL]
        self.now = equations.Period(
            columns[NOW],
            equations.stock_growth(
                columns[residual.BEFORE], columns[residual.GROUP_BEFORE], *habits
            ),
            columns[YEARS],
            _combined(theta, residual.SHIFTERS, changes),
        )
        self.ahead = equations.Period(
            columns[residual.NEXT],
            equations.stock_growth(columns[NOW], columns[residual.GROUP_NOW], *habits),
            columns[residual.YEARS_NEXT],
            _combined(theta, residual.SHIFTERS, changes_ahead),
        )
        self.returns = [
            pt.exp(rate - theta[residual.SHIFTERS + count + j] * columns[YEARS])
            for j, rate in enumerate(rates)
        ]

    def residuals(self) -> list[Any]:
        theta = self.theta
        discount, curvature = theta[DISCOUNT], theta[CURVATURE]
        habit = theta[HABIT] if self.rows.terms > 1 else 0.0  # its terms then drop out
        lognormal = equations.noise_constants(theta[NOISE], curvature, habit)
        first, second, third = (theta[KAPPA + i] * kappa for i, kappa in enumerate(lognormal))
        return [
            equations.habit_residual(
                self.now, self.ahead, gross, discount, curvature, habit, (first, second, third)
            )
            for gross in self.returns
        ]

    def penalty(self, least_rows: float) -> Any:
        """`shortfall_penalty`, summed over the terms of each residual."""
        now, ahead = (
            equations.utility_ratio(period, self.theta[DISCOUNT], self.theta[CURVATURE])
            for period in (self.now, self.ahead)
        )
        total = 0.0
        for gross in self.returns:
            priced = gross * now * np.exp(-self.now.growth)
            for term in (priced, priced * ahead, now)[: self.rows.terms]:
                shortfall = pt.log(least_rows * (term**2).sum() / term.sum() ** 2)
                total -= 30 * pt.log1p(pt.where(shortfall > 0, shortfall, 0.0) ** 2 / 1.35)
        return total

    def dynamics(self) -> equations.Dynamics:
        """At the sample's means."""
        theta, means = self.theta, self.rows.means
        tastes = _combined(theta, residual.SHIFTERS, means[CHANGES:][: self.rows.shifters])
        return dynamics(theta, theta[DISCOUNT] ** means[YEARS] * pt.exp(tastes), means[NOW])


class LatentGraph:
    """The linearised equation's reduced form, and the densities that rest on it."""

    def __init__(self, theta: Any, s: latent.Setting) -> None:
        theta = _scalars(theta, max(len(latent.LAYOUT.slots), np.concatenate(s.at).max() + 1))
        self.theta, self.setting = theta, s
        self.tastes = pt.as_tensor(
            _combined(theta, latent.SHIFTERS, s.shifter_means), dtype="float64"
        )
        discount = theta[DISCOUNT] ** s.years * pt.exp(self.tastes)
        self.group = group = dynamics(theta, discount, s.growth, s.additive)
        self.own = group if s.series else dynamics(theta, discount, s.growth, s.additive, False)

        self.own_risk = (self.own.loading * theta[SHOCK]) ** 2
        common_risk = group.loading**2 * (theta[WAVE_SHOCK] ** 2 + theta[GROUP_SHOCK] ** 2)
        self.log_weight, mean_return, offset = group.log_taper, s.mean_return, 0.0
        self.impulses = []
        for shifter, common, root, variance in zip(
            s.shifter, s.common, s.roots, s.news_variances, strict=True
        ):
            d, news = group if common else self.own, theta[latent.NEWS]
            if shifter >= 0:
                response = equations.shifter_response(d, root, theta[latent.SHIFTERS + shifter])
            elif not common:
                response = equations.return_response(d, root, news, s.known)
            else:  # its root and mean are parameters, held near their first-stage estimates
                true_root = theta[latent.RETURN_ROOT]
                mean_return = theta[latent.MEAN_RETURN] * s.years
                gaps = pt.stack([true_root - root, mean_return - s.mean_return]) / s.first_stage
                self.log_weight -= (gaps**2).sum() / 2
                response = equations.return_response(d, true_root, news, s.known)
                # The paths are measured from the sample mean, and the theory from the true one.
                long_run = (response.lead + response.now + response.lag) / (1 - d.persistence)
                offset = long_run * (s.mean_return - mean_return)
            if common:
                common_risk += response.surprise**2 * variance
            else:
                self.own_risk += response.surprise**2 * variance
            lags = np.arange(-1, s.lags - 1)
            self.impulses.append(equations.impulse_response(response, d.persistence, lags))

        self.growth = theta[latent.MEAN_GROWTH] * s.years
        if not np.isnan(s.mean_return):
            risk = self.own_risk + common_risk
            self.growth = equations.mean_growth(discount, mean_return, risk, group.eis) + offset

    def features(self) -> Any:
        """Those of `LatentDesign`."""
        theta, s = self.theta, self.setting
        ticks, waves = np.arange(s.ticks) * s.steps / s.ticks_per_wave, np.arange(s.waves) * s.steps
        own = equations.variogram(self.own.persistence, theta[SHOCK], theta[NOISE], ticks, s.window)
        for i in s.at.household_growth_sd:
            own += equations.lasting_variogram(theta[i], ticks * s.years)
        if len(s.pairs):  # their error takes the place of the classical one
            apart, tick, first, second = s.pairs.T
            noise = noise_variogram(theta, s.at._asdict(), first, second, apart)
            own = pt.concatenate([own, own[tick] - 2 * theta[NOISE] ** 2 + noise])
        shared = equations.variogram(self.group.persistence, 1.0, 0.0, waves, s.window)
        common = [theta[size] ** 2 * shared for size in (WAVE_SHOCK, GROUP_SHOCK)]
        return pt.concatenate([pt.stack([self.growth * s.steps]), *self.impulses, own, *common])

    def series(self, panel: LinearPanel, tempering: np.ndarray) -> Any:
        """The density of all changes at once, with powers on its shape and on its scale."""
        features, split, count = self.features(), panel.mean_features, panel.values.size
        errors = panel.values[0] - pt.dot(panel.design(np.arange(1))[0], features[:split])
        covariance = engine.assemble(features[split:], panel.index[0], panel.shocks.signs)
        innovations, log_determinant = engine.whiten(covariance, errors[:, None])
        mean_square = (innovations**2).mean()
        shape = -(log_determinant + count * (pt.log(mean_square) + 1 + np.log(2 * np.pi))) / 2
        scale = count * (pt.log(mean_square) + 1 - mean_square) / 2
        return tempering[0] * shape + tempering[1] * scale

    def weighted(self, value: Any) -> Any:
        """A density with the taper and the first stage; zero where there is no stable solution."""
        total = value + self.log_weight
        return pt.where(pt.isnan(total) | pt.isnan(self.group.persistence), -np.inf, total)

    def described(self) -> tuple[Any, Any, Any, Any, Any]:
        """The EIS, both persistences, the noise share and the riskless discount factor."""
        theta, s, group = self.theta, self.setting, self.group
        timing = {"steps": s.steps, "window": s.window}
        noise = noise_in_growth(theta, s.at._asdict(), s.neighbours)
        own = equations.growth_covariance(self.own.persistence, theta[SHOCK], 0.0, **timing) + noise
        shared = equations.growth_covariance(group.persistence, 1.0, 0.0, **timing)
        variance = own + (theta[WAVE_SHOCK] ** 2 + theta[GROUP_SHOCK] ** 2) * shared
        share = noise / variance
        riskless = equations.riskless_discount(theta[DISCOUNT], self.tastes, self.own_risk, s.years)
        return group.eis, group.persistence, self.own.persistence, share, riskless
