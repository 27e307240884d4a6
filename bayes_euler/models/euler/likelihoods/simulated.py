"""The Euler equation by simulation: the exact nonlinear model, seen as the survey saw the data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import linalg

from bayes_euler.checks.own import Replicas
from bayes_euler.data.design import Design, means_by
from bayes_euler.errors import InputError, NoSolution
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.simulated.emulator import monomial_factors, monomials
from bayes_euler.likelihoods.simulated.likelihood import (
    SimulationOptions,
    Statistics,
    SyntheticLikelihood,
)
from bayes_euler.models.euler import parameters
from bayes_euler.models.euler.data import EulerData, within_limits
from bayes_euler.models.euler.kernels import exact
from bayes_euler.models.euler.kernels.dynamics import Dynamics, linearise, reported_dynamics
from bayes_euler.models.euler.kernels.exact import GROWTH, OWN_RETURN, TASTE
from bayes_euler.models.euler.kernels.paths import paths
from bayes_euler.models.euler.likelihoods import drivers
from bayes_euler.models.euler.likelihoods.linear_parts import COMMON, Groups, Reference, Shifters
from bayes_euler.models.euler.likelihoods.noise import Noise
from bayes_euler.models.euler.likelihoods.simulated_noise import SimulatedNoise
from bayes_euler.models.euler.likelihoods.substituted import Linearised, Steady
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, EXTERNAL, HABIT, NOISE
from bayes_euler.posterior.layout import Layout
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

LAYOUT = Layout(
    *parameters.PREFERENCES.slots, "shock_sd", "return_news",
    then=["shifter", "noise_sd", "noise_persistence"],
)  # fmt: skip
SHOCK = LAYOUT["shock_sd"]
NEWS = LAYOUT["return_news"]
SHIFTER = LAYOUT["shifter"]
#: The waves before and after the sample over which a group's response to returns builds up.
_BEFORE, _AFTER = 8, 1


class EulerSimulatedLikelihood(SyntheticLikelihood, Linearised):
    """The statistics are growth's mean, its autocovariances, and its covariances with the drivers."""

    nuisance = ("return_news", "noise_persistence")

    def __init__(
        self,
        data: EulerData,
        priors: Mapping[str, Any] | None,
        options: SimulationOptions,
        *,
        habit: str,
        noisy: bool,
        noise: Noise,
        returns_known: bool,
        wave_shocks: bool | None,
        steps: int,
        averaged: bool,
    ) -> None:
        external = habit in ("external", "both")
        limits = {
            "a panel": not data.panel.is_series,
            "exactly one return": data.returns.shape[1] == 1,
            "evenly spaced interviews": data.variables.months is None,
            "one decision in a wave under an external habit": steps == 1 or not external,
            "no group without an external habit": external or data.variables.group is None,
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
        self._shifters = self._reference = None
        if len(self._tables) > 3:
            self._shifters = Shifters(self._tables[2:], self._processes[1:], self.grid, survey)
        self._groups = Groups(data, self._used, self._tables[1], survey)
        self._together = external or (steps == 1 and self._groups.share > COMMON)
        if external:
            own, others = self._trimmed(self._tables[0]), data.table(data.group_growth)[self._used]
            self._reference = Reference(own, others, self._groups, survey)

        news = [Parameter("return_news", "Normal(mu=0, sigma=1)")] if self._varies[0] else []
        shock = Parameter("shock_sd", "LogNormal(mu=-3, sigma=1.5)", 0)
        shifter = parameters.shifters(data) or [unused("shifter")]
        preferences = noise.parameters(parameters.preferences(habit, noisy))
        self.parameters = Parameters(LAYOUT.arrange([*preferences, shock, *news, *shifter]), priors)
        self._noise = None if noise.classical else SimulatedNoise(noise, self._used)
        self._neighbours = noise.neighbours()
        self._at = LAYOUT.blocks(self.parameters)
        self._wanted: list[str] | None = None
        tables = self._statistics(self._tables, survey)
        self._wanted = [
            name for name, table in tables.items() if np.isfinite(table).any(axis=1).sum() >= 30
        ]
        if noise.grouped:  # the groups' statistics add up to the whole sample's
            sums = Statistics.of({name: tables[name] for name in self._wanted}).sums
            self._wanted = [self._wanted[i] for i in independent_columns(sums)]
        tables = {name: tables[name] for name in self._wanted}
        shared = self._wave_covariance() * (wave_shocks is not False)
        if reference := self._reference:
            tables[reference.name] = reference.terms
            lasting = (1 + reference.pilot) / (1 - reference.pilot)  # a mean then varies more
            shared = linalg.block_diag(lasting * shared, reference.variance)
        super().__init__(Statistics.of(tables), options, survey, shared)

    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        drawn, common = self._households(theta, rng, units)
        like = self._survey.representative(units)[rng.permutation(units)]
        drawn = self._reported(drawn, theta, rng, like)
        tables = [path + 0 * real[like] for path, real in zip(drawn, self._tables, strict=False)]
        found = self._statistics(tables, Design.independent(units), common, like)
        if reference := self._reference:
            found[reference.name] = np.full(units, reference.expected(self._dynamics(theta, True)))
        return Statistics.of(found)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        data, variables, count = self.data, self.data.variables, len(self._tables[0])
        rows = data.table(np.arange(len(data.panel)))[self._used]
        seen = np.isfinite(self._tables[0])

        def columns(tables: list[np.ndarray]) -> list[np.ndarray]:
            tables = [table + 0 * real for table, real in zip(tables, self._tables, strict=False)]
            return [table[seen] for table in (self._trimmed(tables[0]), *tables[1:])]

        def drawn() -> Iterator[list[np.ndarray]]:
            for draw in thinned(theta, 100):
                with suppress(NoSolution):
                    tables = self._households(draw, rng, count)[0]
                    yield columns(self._reported(tables, draw, rng, np.arange(count)))

        sources = [getattr(variables, data.role), *variables.returns, *variables.shifters]
        further = (f"shifter_change_{k}" for k in range(2, len(self._tables) - 1))
        names = ["growth", "log_return", "shifter_change", *further][: len(self._tables)]
        return Replicas.of(
            data.panel, rows[seen].astype(int), sources, names, columns(self._tables), drawn()
        )

    def _reported(
        self, tables: list[np.ndarray], theta: np.ndarray, rng: np.random.Generator, like: Any
    ) -> list[np.ndarray]:
        """With an error that is not classical. A classical one comes with the paths."""
        if self._noise is None:
            return tables
        return [tables[0] + self._noise.drawn(theta, self._at, rng, like), *tables[1:]]

    def _households(
        self, theta: np.ndarray, rng: np.random.Generator, units: int
    ) -> tuple[list[np.ndarray], np.ndarray | float]:
        """Simulated growth, log returns and changes in the shifters, each (units, waves).

        They come with the part of growth that real households would share with their group.
        """
        rate_root, rate_sd = self._processes[0]
        shifter_root, shifter_sd = self._processes[1] if len(self._processes) == 2 else (0.0, 0.0)
        keeping_up = np.exp((theta[CURVATURE] - 1) * theta[EXTERNAL] * self._means[0])
        sd = np.array([theta[SHOCK], 0, rate_sd, 0, abs(theta[SHIFTER]) * shifter_sd])
        economy = exact.Economy(
            self._discount(theta) * keeping_up, theta[CURVATURE], theta[HABIT], 0.0, self._means[1],
            rate_root, shifter_root, theta[NEWS], self.known, sd,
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
                0.0 if self._noise else theta[NOISE],
            ]
        )
        waves = self.grid.waves + (_BEFORE + _AFTER) * self._together
        growth, rate, *changes = paths(
            rng, units, waves, self.grid.steps, self.grid.window, self.known, laws,
            centre[moving], scale, factors[np.abs(plan) > 1e-14], plan[np.abs(plan) > 1e-14],
        )  # fmt: skip
        common: np.ndarray | float = 0.0
        if self._together:
            dynamics = self._dynamics(theta, False), self._dynamics(theta, True)
            added, common = self._groups.responses(
                rate, *dynamics, rate_root, theta[NEWS], self.known
            )
            common, growth, rate, *changes = (
                x[:, _BEFORE:-_AFTER] for x in (common, growth + added, rate, *changes)
            )
        if self._shifters:
            part, *changes = self._shifters.drawn(
                theta[self._at["shifter"]], self._dynamics(theta, False), rng, units
            )
            growth = growth + part
        tables = zip([rate, *changes], self._means[1:], strict=False)
        return [growth, *(table + mean * self.grid.steps for table, mean in tables)], common

    def _dynamics(self, theta: np.ndarray, group: bool) -> Dynamics:
        preferences = np.array([self._discount(theta), *theta[CURVATURE:NOISE]], dtype=complex)
        found = linearise(*preferences, self._means[0], False, group)  # type: ignore[call-arg]
        if np.isnan(found.persistence):
            raise NoSolution("The model has no stable solution. Lower the habit or discount.")
        return found

    def steady(self) -> Steady:
        return Steady(self.years, self._means[0], np.array(self._means[2:]), SHIFTER)

    def guesses(self) -> list[dict[str, float]]:
        size = self._variances[0] ** 0.5
        common = {
            **{self.parameters.labels[i]: 0.6 * size for i in self._at["noise_sd"]},
            "noise_persistence": 0.0,
            "shock_sd": 0.25 * size / self.grid.steps**0.5,
            "return_news": 0.0,
        }
        common |= {self.parameters.labels[i]: 0.0 for i in self._at["shifter"]} | {
            "external_habit": 0.1
        }
        guesses = []
        for curvature, habit in ((1.5, 0.2), (3.0, 0.4)):
            total = habit * (self.habit in ("internal", "both")) + 0.1 * bool(self._reference)
            risk = (curvature * common["shock_sd"]) ** 2 / 2
            log_discount = (
                self._means[0] * (curvature - total * (curvature - 1)) - self._means[1] - risk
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
        discount, (curvature, habit, external) = self._discount(theta.T), theta.T[CURVATURE:NOISE]
        dynamics = reported_dynamics(discount, curvature, habit, external, self._means[0])
        sds, root = theta[:, self._at["noise_sd"]], theta[:, self._at["noise_persistence"]].sum(1)
        shares = self._neighbours + self._neighbours.T
        noise = sds**2 @ shares.sum(axis=1) - root * (sds @ shares * sds).sum(axis=1)
        return self._shown(noise, **dynamics)

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        import pytensor.tensor as pt

        from bayes_euler.models.euler.likelihoods import graph

        dynamics = graph.dynamics(theta, self._discount(theta, pt.exp), self._means[0])
        noise = graph.noise_in_growth(theta, self._at, self._neighbours)
        return self._shown(noise, dynamics.eis, dynamics.persistence)

    def _shown(self, noise: Any, eis: Any, persistence: Any) -> dict[str, Any]:
        values = {"eis": eis}
        if self.habit != "none":
            values["persistence"] = persistence
        if self.parameters[NOISE].shown:
            # The noise before trimming, against the variance of growth before trimming.
            values["noise_share"] = noise / self._variances[0]
        return values

    def unidentified(self) -> dict[str, str]:
        reasons = super().unidentified()
        if not self._varies[0] and self.parameters[CURVATURE].is_free:
            reasons = dict.fromkeys(["curvature", "eis", "discount"], "the return does not vary")
        needed, labels = parameters.from_autocovariances(self.parameters)
        if self._noise and f"autocovariance at lag {needed - 1}" not in self.names:
            reasons |= dict.fromkeys(labels, f"too few units have {needed + 1} waves in a row")
        return reasons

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
        trend = sum(theta[SHIFTER + k] * mean for k, mean in enumerate(self._means[2:]))
        return theta[DISCOUNT] ** self.years * exp(1.0 * trend)

    def _trimmed(self, growth: np.ndarray) -> np.ndarray:
        if self.data.trim is None:
            return growth
        before = np.pad(growth, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
        return np.where(within_limits(self.data.trim, growth, before), growth, np.nan)

    def _multipliers(self, tables: list[np.ndarray], survey: Design) -> dict[str, np.ndarray]:
        """What growth is multiplied by, in each statistic of its response."""
        weights = {}
        shifters = [f"shifter {text}" for text in self.data.variables.shifters]
        names = ["return", *(shifters if self._shifters else ["shifter"])]
        for name, table, varies in zip(names, tables[1:], self._varies, strict=False):
            lags = (-1, 0, 1, 2) if name == "return" else (0, 1)
            padded = np.pad(table - survey.overall(table), ((0, 0), (2, 2)), constant_values=np.nan)
            for lag in lags if varies else ():
                weights[f"covariance with the {name} at lag {lag}"] = padded[:, 2 - lag :][
                    :, : self.grid.waves
                ]
        return weights

    def _statistics(
        self,
        tables: list[np.ndarray],
        survey: Design,
        common: np.ndarray | float | None = None,
        like: np.ndarray | slice = slice(None),
    ) -> dict[str, np.ndarray]:
        """Autocovariances are about the group's mean, for which simulated growth has ``common``."""
        growth, waves = self._trimmed(tables[0]), self.grid.waves
        own, counts = _about_waves(growth - (0.0 if common is None else common), survey)
        if common is None and self._reference:
            seen = np.isfinite(growth)
            cells, weights = self._groups.cells[seen], survey.weighted(seen)[seen]
            own[seen] = growth[seen] - means_by(cells, growth[seen], weights)[cells]
            shares = np.ones(growth.shape)
            shares[seen] = np.bincount(cells, weights)[cells]
            counts = shares * counts.sum() / weights.sum()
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
        found |= self._noise.statistics(own, like) if self._noise else {}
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
