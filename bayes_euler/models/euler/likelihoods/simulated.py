"""The Euler equation by simulation: the exact nonlinear model, seen as the survey saw the data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bayes_euler.checks.own import Replicas
from bayes_euler.data.design import Design
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.emulator import monomial_factors, monomials
from bayes_euler.likelihoods.simulated.likelihood import (
    SimulationOptions,
    Statistics,
    SyntheticLikelihood,
)
from bayes_euler.models.euler import parameters
from bayes_euler.models.euler.data import EulerData, within_limits
from bayes_euler.models.euler.kernels import exact
from bayes_euler.models.euler.kernels.dynamics import reported_dynamics
from bayes_euler.models.euler.kernels.exact import GROWTH, OWN_RETURN, TASTE
from bayes_euler.models.euler.likelihoods import drivers
from bayes_euler.models.euler.likelihoods.substituted import Steady
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, HABIT, NOISE
from bayes_euler.native.kernel import kernel
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

SHOCK, NEWS, SHIFTER = range(5, 8)
_BURN_IN, _PANELS_PER_PATH = 40, 20


class EulerSimulatedLikelihood(SyntheticLikelihood):
    """The statistics are growth's mean, its autocovariances, and its covariances with the drivers."""

    nuisance = ("return_news",)
    remedy = "Try a habit, noise, or observed = 'average' with a shorter decision_period."

    def __init__(
        self,
        data: EulerData,
        priors: Mapping[str, Any] | None,
        options: SimulationOptions,
        *,
        habit: str,
        noisy: bool,
        returns_known: bool,
        wave_shocks: bool | None,
        steps: int,
        averaged: bool,
    ) -> None:
        limits = {
            "a panel": not data.panel.is_series,
            "exactly one return": data.returns.shape[1] == 1,
            "at most one shifter": data.changes.shape[1] <= 1,
            "evenly spaced interviews": data.variables.months is None,
            "no external habit or group": habit in ("none", "internal")
            and data.variables.group is None,
        }
        if unmet := [limit for limit, met in limits.items() if not met]:
            raise InputError(f"The simulated likelihood needs {' and '.join(unmet)}. Use 'latent'.")
        self.data, self.habit, self.known = data, habit, returns_known
        if data.trim:  # rows cross the limits as the parameters move, which roughens the statistics
            self.small *= 3
        data.require_growth()
        self.report = data.report()
        self.grid = drivers.Grid(int(data.waves.max()) + 1, steps, steps if averaged else 1)
        self.years = data.period.years / steps

        # The simulated households lack the same values, and are then trimmed by the same rule.
        growth = data.table(data.untrimmed_growth)
        self._used = np.isfinite(growth).any(axis=1)
        self._tables = [
            t[self._used]
            for t in (growth, *map(data.table, (np.log(data.returns[:, 0]), *data.changes.T)))
        ]
        rows = np.isfinite(data.untrimmed_growth)
        self._survey = survey = data.panel.design[rows].by_unit(data.panel.units[rows])
        self._means = [survey.overall(table) / steps for table in self._tables]
        self._variances = [
            survey.overall((table - mean * steps) ** 2)
            for table, mean in zip(self._tables, self._means, strict=True)
        ]
        self._processes = [drivers.pooled(table, self.grid, survey) for table in self._tables[1:]]
        self._varies = [sd > 0 for _, sd in self._processes]

        news = (
            Parameter("return_news", "Normal(mu=0, sigma=1)")
            if self._varies[0]
            else unused("return_news")
        )
        shock = Parameter("shock_sd", "LogNormal(mu=-3, sigma=1.5)", 0)
        shifter = parameters.shifters(data) or [unused("shifter")]
        self.parameters = Parameters(
            [*parameters.preferences(habit, noisy), shock, news, *shifter], priors
        )
        self._wanted: list[str] | None = None
        tables = self._statistics(self._tables, survey)
        self._wanted = [
            name for name, table in tables.items() if np.isfinite(table).any(axis=1).sum() >= 30
        ]
        observed = Statistics.of({name: tables[name] for name in self._wanted})
        super().__init__(
            observed, options, survey, 0.0 if wave_shocks is False else self._wave_covariance()
        )

    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        paths = self._households(theta, rng, units)
        like = self._survey.representative(units)[rng.permutation(units)]
        tables = [path + 0 * real[like] for path, real in zip(paths, self._tables, strict=False)]
        return Statistics.of(self._statistics(tables, Design.independent(units)))

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        data, variables, count = self.data, self.data.variables, len(self._tables[0])
        rows = data.table(np.arange(len(data.panel)))[self._used]
        seen = np.isfinite(self._tables[0])

        def columns(tables: list[np.ndarray]) -> list[np.ndarray]:
            tables = [table + 0 * real for table, real in zip(tables, self._tables, strict=False)]
            return [table[seen] for table in (self._trimmed(tables[0]), *tables[1:])]

        def drawn() -> Iterator[list[np.ndarray]]:
            for draw in thinned(theta, 100):
                with suppress(InputError):  # the model has no solution there
                    yield columns(self._households(draw, rng, count))

        sources = [getattr(variables, data.role), *variables.returns, *variables.shifters]
        names = ["growth", "log_return", "shifter_change"][: len(self._tables)]
        return Replicas.of(
            data.panel, rows[seen].astype(int), sources, names, columns(self._tables), drawn()
        )

    def _households(
        self, theta: np.ndarray, rng: np.random.Generator, units: int
    ) -> list[np.ndarray]:
        """Simulated growth, log returns and changes in the shifter, each (units, waves)."""
        (rate_root, rate_sd), (shifter_root, shifter_sd) = [*self._processes, (0.0, 0.0)][:2]
        sd = np.array([theta[SHOCK], 0, rate_sd, 0, abs(theta[SHIFTER]) * shifter_sd])
        economy = exact.Economy(
            self._discount(theta), theta[CURVATURE], theta[HABIT], 0.0, self._means[1], rate_root,
            shifter_root, theta[NEWS], self.known, sd,
        )  # fmt: skip
        policy, cloud = exact.solve(economy, rough=True)
        # The plan as one polynomial in the three states that move, for the compiled loop.
        centre = cloud.mean(axis=0)
        points = centre + 1.5 * (cloud - centre)
        moving = [GROWTH, OWN_RETURN, TASTE]
        scale = np.maximum(points[:, moving].std(axis=0), 1e-9)
        factors = monomial_factors(3, 3)
        terms = monomials((points - centre)[:, moving] / scale * (sd[moving] > 0), factors)
        plan = np.linalg.lstsq(terms, policy.plan(points)[0])[0]
        if theta[HABIT] == 0:  # the plan is then linear, and clipping the state must not bend it
            scale, plan = 1e3 * scale, plan * 1e3 ** (factors < 3).sum(axis=1)

        laws = np.array(
            [
                theta[SHOCK],
                theta[NEWS],
                rate_root,
                rate_sd,
                shifter_root,
                shifter_sd,
                theta[SHIFTER],
                theta[NOISE],
            ]
        )
        paths = _paths(
            rng, units, self.grid.waves, self.grid.steps, self.grid.window, self.known, laws,
            centre[moving], scale, factors[np.abs(plan) > 1e-14], plan[np.abs(plan) > 1e-14],
        )  # fmt: skip
        means = [0.0, *self._means[1:]]
        return [path + mean * self.grid.steps for path, mean in zip(paths, means, strict=False)]

    def steady(self) -> Steady:
        return Steady(self.years, self._means[0], np.array(self._means[2:]), SHIFTER)

    def guesses(self) -> list[dict[str, float]]:
        size = self._variances[0] ** 0.5
        common = {
            "noise_sd": 0.6 * size,
            "shock_sd": 0.25 * size / self.grid.steps**0.5,
            "return_news": 0.0,
        }
        common[self.parameters.labels[SHIFTER]] = 0.0
        guesses = []
        for curvature, habit in ((1.5, 0.2), (3.0, 0.4)):
            risk = (curvature * common["shock_sd"]) ** 2 / 2
            log_discount = (
                self._means[0] * (curvature - habit * (curvature - 1)) - self._means[1] - risk
            )
            guesses.append(
                common
                | {
                    "curvature": curvature,
                    "habit": habit,
                    "discount": np.exp(log_discount / self.years),
                }
            )
        return guesses

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        discount, curvature, habit = self._discount(theta.T), theta[:, CURVATURE], theta[:, HABIT]
        dynamics = reported_dynamics(discount, curvature, habit, 0.0, self._means[0])
        return self._shown(theta[:, NOISE], **dynamics)

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        import pytensor.tensor as pt

        from bayes_euler.models.euler.likelihoods import graph

        dynamics = graph.dynamics(theta, self._discount(theta, pt.exp), self._means[0])
        return self._shown(theta[NOISE], dynamics.eis, dynamics.persistence)

    def _shown(self, noise_sd: Any, eis: Any, persistence: Any) -> dict[str, Any]:
        values = {"eis": eis}
        if self.habit != "none":
            values["persistence"] = persistence
        if self.parameters[NOISE].shown:
            # The noise before trimming, against the variance of growth before trimming.
            values["noise_share"] = 2 * noise_sd**2 / self._variances[0]
        return values

    def unidentified(self) -> dict[str, str]:
        if self._varies[0] or not self.parameters[CURVATURE].is_free:
            return super().unidentified()
        return dict.fromkeys(["curvature", "eis", "discount"], "the return does not vary")

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        name = f"covariance with the return at lag {int(not self.known)}"
        if name not in self.names or not self.parameters[CURVATURE].is_free:
            return {}
        foreseen = 1.0 if self.known else abs(self._processes[0][0]) ** self.grid.steps
        error = np.sqrt(np.diag(self.covariance))[self.names.index(name)]
        return parameters.weak_response(error / self._variances[1] / max(foreseen, 1e-9))

    def facts(self) -> Facts:
        by_wave = [
            self._survey.mean(table[:, np.isfinite(table).any(axis=0)])
            for table in self._tables[:2]
        ]
        errors = [means.std() / len(means) ** 0.5 / self.data.period.years for means in by_wave]
        growth, rate = (mean / self.years for mean in self._means[:2])
        return self.data.facts(self.years, growth, rate, errors)

    def _discount(self, theta: Any, exp: Any = np.exp) -> Any:
        """Per decision period, with the trend in tastes."""
        return theta[DISCOUNT] ** self.years * exp(theta[SHIFTER] * sum(self._means[2:]))

    def _trimmed(self, growth: np.ndarray) -> np.ndarray:
        if self.data.trim is None:
            return growth
        before = np.pad(growth, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
        return np.where(within_limits(self.data.trim, growth, before), growth, np.nan)

    def _multipliers(self, tables: list[np.ndarray], survey: Design) -> dict[str, np.ndarray]:
        """What growth is multiplied by, in each statistic of its response."""
        weights = {}
        for name, table, lags, varies in zip(
            ("return", "shifter"), tables[1:], ((-1, 0, 1, 2), (0, 1)), self._varies, strict=False
        ):
            padded = np.pad(table - survey.overall(table), ((0, 0), (2, 2)), constant_values=np.nan)
            for lag in lags if varies else ():
                weights[f"covariance with the {name} at lag {lag}"] = padded[:, 2 - lag :][
                    :, : self.grid.waves
                ]
        return weights

    def _statistics(self, tables: list[np.ndarray], survey: Design) -> dict[str, np.ndarray]:
        growth, waves = self._trimmed(tables[0]), self.grid.waves
        own, counts = _about_waves(growth, survey)
        own *= np.sqrt(counts / np.maximum(counts - 1, 1))
        centred = growth - survey.overall(growth)
        found = {"mean growth": growth}
        found |= {
            f"autocovariance at lag {k}": own[:, k:] * own[:, : waves - k]
            for k in range(min(5, waves))
        }
        found |= {
            name: centred * weight for name, weight in self._multipliers(tables, survey).items()
        }
        return found if self._wanted is None else {name: found[name] for name in self._wanted}

    def _wave_covariance(self) -> np.ndarray:
        """Shocks common to a wave move the mean, and the covariances with common drivers."""
        growth, survey = self._trimmed(self._tables[0]), self._survey
        counts = _about_waves(growth, survey)[1]
        waves = counts > 0
        means = survey.mean(growth)[waves]
        spread = np.sum((means - means.mean()) ** 2) / max(len(means) - 3, 0.5)
        variance = max(
            spread
            - survey.overall((growth - survey.overall(growth)) ** 2) * np.mean(1 / counts[waves]),
            0.0,
        )
        weights = {"mean growth": np.ones(growth.shape), **self._multipliers(self._tables, survey)}
        exposures = np.zeros((len(self._wanted or ()), self.grid.waves))
        for row, name in zip(exposures, self._wanted or (), strict=True):
            if name in weights:
                product = weights[name] + 0 * growth
                row[:] = np.nansum(survey.weighted(product), axis=0)
                row /= survey.weighted(np.isfinite(product)).sum()
        return variance * exposures @ exposures.T


def _about_waves(growth: np.ndarray, survey: Design) -> tuple[np.ndarray, np.ndarray]:
    """Growth less its wave's mean, and the number of independent units behind each mean."""
    own = growth - survey.mean(growth)
    worth = survey.worth(np.nan_to_num(own)) if survey.given else 1.0
    return own, worth * survey.weights @ np.isfinite(growth)


@kernel
def _paths(
    rng: np.random.Generator,
    units: int,
    waves: int,
    steps: int,
    window: int,
    known: bool,
    laws: np.ndarray,
    centre: np.ndarray,
    scale: np.ndarray,
    factors: np.ndarray,
    plan: np.ndarray,
) -> np.ndarray:
    """Observed growth, the log return and the shifter's change: (3, units, waves).

    One long path is cut into several households, which saves their burn-in. Consumption is
    summed in levels over the window.
    """
    shock_sd, news, rate_root, rate_sd, shifter_root, shifter_sd, coefficient, noise_sd = laws
    result, z = np.empty((3, units, waves)), np.ones(4)
    last, seen, level = np.zeros(3), np.zeros(3), np.zeros(3)
    growth = rate = change = 0.0
    for unit in range(units):
        fresh = unit % _PANELS_PER_PATH == 0
        if fresh:
            growth, rate, change = centre[0], 0.0, 0.0
        for wave in range(-_BURN_IN // steps - 1 if fresh else -1, waves):
            for i in range(3):
                last[i], level[i], seen[i] = seen[i] - level[i], 0.0, 0.0
            for step in range(steps):
                for i, state in enumerate((growth, rate, coefficient * change)):
                    z[i] = min(max((state - centre[i]) / scale[i], -4.0), 4.0)
                surprise = rate_sd * rng.standard_normal()
                growth = shock_sd * rng.standard_normal() + news * surprise
                for m in range(len(plan)):
                    growth += plan[m] * z[factors[m, 0]] * z[factors[m, 1]] * z[factors[m, 2]]
                level[0] += growth
                level[1] += rate if known else rate_root * rate + surprise
                level[2] += change
                rate = rate_root * rate + surprise
                change = shifter_root * change + (
                    shifter_sd * rng.standard_normal() if shifter_sd else 0.0
                )
                if step >= steps - window:
                    seen[0] += (np.exp(level[0]) if window > 1 else level[0]) / window
                    seen[1] += level[1] / window
                    seen[2] += level[2] / window
            seen[0] = (
                np.log(seen[0]) if window > 1 else seen[0]
            ) + noise_sd * rng.standard_normal()
            for i in range(3 if wave >= 0 else 0):
                result[i, unit, wave] = seen[i] - last[i]
    return result
