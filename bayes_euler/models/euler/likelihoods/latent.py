"""The Euler equation with true consumption as a latent variable."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayes_euler.checks.own import Replicas
from bayes_euler.checks.predictive import VARIANCES, PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Classical, Observed, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.gaussian import distance
from bayes_euler.likelihoods.gaussian import exact as gaussian
from bayes_euler.likelihoods.gaussian.long_panel import banded
from bayes_euler.models.euler import parameters
from bayes_euler.models.euler.checks import FEWEST_ROBUST, HEAVY_TAILS, WAVE_SHOCKS
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.kernels import latent as kernels
from bayes_euler.models.euler.kernels.latent import GROUP_SHOCK, SHIFTERS, SHOCK, WAVE_SHOCK
from bayes_euler.models.euler.kernels.long_panel import long_panel
from bayes_euler.models.euler.kernels.series import Series, filter_series, series
from bayes_euler.models.euler.likelihoods.growth_checks import check_growth
from bayes_euler.models.euler.likelihoods.latent_design import LatentDesign
from bayes_euler.models.euler.likelihoods.noise import Noise
from bayes_euler.models.euler.likelihoods.substituted import Linearised, Steady
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, NOISE
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.native.linalg import as_complex
from bayes_euler.posterior.density import Density, Ridge
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.posterior.search import find_modes

#: Beyond this number, the shocks common to a wave are integrated out as a band matrix.
_MANY_WAVES = 20


class LatentLikelihood(Linearised):
    """Growth follows the linearised Euler equation; observed levels add a unit effect and noise."""

    nuisance = (
        "wave_shock_sd",
        "group_shock_sd",
        "return_news",
        "return_persistence",
        "mean_return",
        "household_growth_sd",
        "noise_persistence",
    )
    posterior_only = ("tails", VARIANCES)

    def __init__(
        self,
        data: EulerData,
        priors: Mapping[str, Any] | None,
        *,
        habit: str,
        additive: bool,
        noisy: bool,
        noise: Noise,
        returns_known: bool,
        wave_shocks: bool | None,
        steps: int,
        averaged: bool,
        robust: bool,
        effects: bool = False,
    ) -> None:
        self.is_series = self.bent = data.panel.is_series
        if data.returns.shape[1] > 1:
            raise InputError("The latent likelihood takes one return. For several, use 'moments'.")
        if wave_shocks and self.is_series:
            raise InputError("Wave shocks need several units. Remove wave_shocks.")
        if effects and self.is_series:
            raise InputError("Household effects need several units. Remove household_effects.")
        if data.panel.design.given and not robust:
            raise InputError(
                "With robust = false the likelihood is the density of independent households, which "
                "cannot take weights or cluster. Remove robust = false: the default takes both."
            )
        self.data, self.habit, self.robust = data, habit, robust
        self.wave_shocks = not self.is_series if wave_shocks is None else wave_shocks
        self.design = design = LatentDesign(data, steps, averaged, noise)
        self.report = data.report()
        self._returns = [driver for driver in design.drivers if driver.shifter < 0]
        self.parameters = Parameters(
            kernels.LAYOUT.arrange(self._defaults(noisy, additive, effects)), priors
        )
        self._shifters = [p.label for p in self.parameters if p.name == "shifter"]
        common = [driver for driver in self._returns if driver.common]
        self.setting = kernels.Setting(
            free=frozen(self.parameters.free, int),
            years=data.period.years / steps,
            steps=int(steps),
            window=int(design.grid.window),
            growth=float(design.growth),
            growth_sd=float(design.changes.values[design.changes.present].std()),
            mean_return=float(design.mean_return),
            shifter_means=frozen(design.shifter_means),
            additive=additive,
            known=returns_known,
            series=self.is_series,
            shifter=frozen([driver.shifter for driver in design.drivers], int),
            common=frozen([driver.common for driver in design.drivers], bool),
            roots=frozen([driver.root for driver in design.drivers]),
            news_variances=frozen([driver.news_variance for driver in design.drivers]),
            first_stage=frozen(
                [e for driver in common for e in (driver.root_error, driver.mean_error)]
            ),
            lags=int(design.lags),
            ticks=design.ticks,
            ticks_per_wave=design.ticks_per_wave,
            waves=int(design.grid.waves),
            units=max(round(design.size), 1),
            groups=int(design.groups.max()) + 1,
            pairs=frozen(design.pairs, int),
            neighbours=frozen(noise.neighbours()),
            at=kernels.Blocks(**kernels.LAYOUT.blocks(self.parameters)),
        )

    @cached_property
    def kernel(self) -> Kernel:
        design = self.design
        if self.is_series:
            return Kernel(series, self._series(self._tempering if self.robust else (1, 1)))
        if not self.robust:
            statistics = gaussian.compress(design.panel)
            return Kernel(kernels.gaussian_panel, kernels.Panel(self.setting, statistics))
        if design.grid.waves <= _MANY_WAVES or design.groups.any():
            return Kernel(kernels.robust_panel, kernels.Panel(self.setting, self._scores))
        bands = banded(self._scores, design.spans, design.panel.mean_features + design.own_features)
        return Kernel(long_panel, kernels.Panel(self.setting._replace(waves=0), bands))

    @cached_property
    def _scores(self) -> distance.DistanceData:
        design = self.design
        return distance.summarise(
            design.panel, design.regressors(), design.basis(), design.pilot, design.survey
        )

    @property
    def ridges(self) -> list[Ridge]:
        def part(which: int) -> Kernel:
            idle = frozen([p.name in kernels.IDLE[which] for p in self.parameters], bool)
            return Kernel(kernels.ridge, kernels.RidgePart(self.setting, which, idle))

        shock, scale = part(kernels.SHOCK_SIZE), part(kernels.SHIFTER_SCALE)
        value, width = part(kernels.DISCOUNT_VALUE), part(kernels.DISCOUNT_WIDTH)
        varying = sorted({driver.shifter for driver in self.design.drivers} - {-1})
        return [
            *(Ridge(self._shifters[i], None, scale) for i in varying),
            Ridge("shock_sd", shock),
            *([Ridge("discount", value, width)] if self.data.returns.size else []),
        ]

    def without_gradient(self, kernel: Any) -> Kernel:
        """The value comes with the first derivative."""
        first = self.setting._replace(free=self.setting.free[:1])
        return Kernel(kernel.function, kernel.data._replace(setting=first))

    def steady(self) -> Steady:
        s = self.setting
        return Steady(s.years, s.growth, s.shifter_means, SHIFTERS)

    def guesses(self) -> list[dict[str, float]]:
        size = self.setting.growth_sd
        shock = 0.5 * size / np.sqrt(self.setting.steps)
        common = {
            "discount": 0.97,
            **dict.fromkeys(self.design.noise.labels, 0.5 * size),
            "noise_persistence": 0.0,
            "shock_sd": shock,
            "external_habit": 0.1,
        }
        common |= {"wave_shock_sd": shock / 5, "group_shock_sd": shock / 5, "return_news": 0.0}
        common |= {"mean_growth": self.setting.growth / self.setting.years}
        common |= dict.fromkeys(self._shifters, 0.0)
        common |= {"household_growth_sd": size / 20}
        for driver in self._returns[:1]:
            common |= {
                "return_persistence": driver.root,
                "mean_return": self.setting.mean_return / self.setting.years,
            }
        return [common | {"curvature": c, "habit": h} for c, h in ((1.5, 0.1), (3, 0.5), (6, 0.8))]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        group, own, eis, share, precaution, _ = kernels.described(np.array(theta), self.setting).T
        riskless = theta[:, DISCOUNT] * np.exp(precaution / self.setting.years)
        return self._shown(eis, group, own, share, riskless)

    def _shown(self, eis: Any, group: Any, own: Any, share: Any, riskless: Any) -> dict[str, Any]:
        values = {"eis": eis}
        if self.habit != "none":
            values["persistence"] = group
        if self.habit == "both" and not self.is_series:
            values["own_persistence"] = own
        if self.parameters[NOISE].shown:
            values["noise_share"] = share
        if self.data.returns.size and not self.is_series:
            values["riskless_discount"] = riskless
        return values

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.likelihoods.gaussian import graph as engine
        from bayes_euler.models.euler.likelihoods.graph import LatentGraph

        form, data = LatentGraph(theta, self.setting), self.kernel.data
        if self.is_series:
            return form.weighted(form.series(self.design.panel, data.tempering))
        if self.robust:
            return form.weighted(engine.distance(form.features(), self._scores))
        return form.weighted(engine.gaussian(form.features(), data.statistics, self.wave_shocks))

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.euler.likelihoods.graph import LatentGraph

        return self._shown(*LatentGraph(theta, self.setting).described())

    def observed(self) -> Observed:
        """Each change in log consumption, labelled by the panel's row on which it ends."""
        changes = self.design.changes

        def draw(theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            if self.log_taper(theta[None])[0] == -np.inf:  # the model has no solution there
                return np.full(changes.present.sum(), np.nan)
            return next(self.replicate(theta[None], rng))[changes.present]

        return Observed(
            "growth",
            changes.values[changes.present],
            {"row": changes.rows[changes.present]},
            draw,
            self.why_no_pointwise or (lambda theta, rng: self.pointwise(theta[None], rng)[0]),
        )

    @property
    def why_no_pointwise(self) -> str | None:
        if self.is_series:
            return "a series is a single unit; fit a panel with robust = false"
        if self.robust:
            return "the robust likelihood is one density for the whole sample; set robust = false"
        return None

    def pointwise(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each draw, each household's log likelihood, given a draw of the wave shocks."""
        panel, values = self.design.panel, []
        for mean, a in self.moments_at(theta):
            errors = panel.values - mean
            values.append(panel.pointwise(a, errors - panel.draw_shocks(a, rng, errors)))
        return np.array(values)

    def log_taper(self, theta: np.ndarray) -> np.ndarray:
        values = kernels.described(np.array(theta), self.setting)
        return np.where(np.isfinite(values).all(axis=1), values[:, -1], -np.inf)

    def unidentified(self) -> dict[str, str]:
        reasons: dict[str, str] = {}
        if not self.data.returns.size:
            reasons["discount"] = "no returns were given"
        if not self._returns and self.parameters["curvature"].is_free:
            cause = (
                "the return does not vary" if self.data.returns.size else "no returns were given"
            )
            reason = (
                f"{cause}. The data then show how persistent growth is, but not how it responds"
            )
            reasons |= dict.fromkeys(
                [
                    *parameters.NEED_RESPONSE,
                    *self._shifters,
                ],
                reason,
            )
        if (
            self.is_series
            and self.parameters["habit"].is_free
            and self.parameters["external_habit"].is_free
        ):
            reason = "one series is its own reference group, and shows little but their sum"
            reasons |= dict.fromkeys(["habit", "external_habit"], reason)
        needed, labels = parameters.from_autocovariances(self.parameters)
        span = int(np.max(self.design.end.max(axis=1) - self.design.start[:, 0]))
        if span < needed and self.setting.ticks_per_wave == 1:
            reason = f"no unit spans more than {span + 1} waves, and they need {needed + 1}"
            reasons |= dict.fromkeys(labels, reason)
        return reasons

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        """Curvature, if returns vary too little to show the response of growth to them."""
        if not self._returns or not self.parameters["curvature"].is_free:
            return {}
        point, design = np.median(theta, axis=0), self.design
        own = point[SHOCK] ** 2 * self.setting.steps + np.mean(point[self.setting.at.noise_sd] ** 2)
        common = (point[WAVE_SHOCK] ** 2 + point[GROUP_SHOCK] ** 2) * self.setting.steps
        common += own * design.grid.waves / design.changes.present.sum(axis=1).mean() / design.size
        information = 0.0
        for driver in self._returns:
            foreseen = 1.0 if self.setting.known else driver.root ** (2 * self.setting.steps)
            information += foreseen * driver.variation / (common if driver.common else own)
        return parameters.weak_response(max(information, 1e-12) ** -0.5)

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        found = []
        if not self.wave_shocks and not self.is_series and any(d.common for d in self._returns):
            found.append(WAVE_SHOCKS(waves=0))
        if self.robust and self.is_series:
            shape, scale = self._tempering
            found.append(HEAVY_TAILS(scale=scale**-0.5, shape=shape**-0.5))
        if self.robust and not self.is_series and self.design.size < FEWEST_ROBUST:
            found.append(HEAVY_TAILS(self.design.size))
        return found

    def facts(self) -> Facts:
        years = self.setting.years
        return self.data.facts(years, self.setting.growth / years)

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        return check_growth(self.design, self._replicates(theta, rng), self.robust)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        design, data, single = self.design, self.data, self.design.single
        return Replicas.of(
            data.panel, design.changes.rows[single], [getattr(data.variables, data.role)],
            ["growth"], [design.changes.values[single]],
            ([changes[single]] for changes in self._replicates(theta, rng)),
        )  # fmt: skip

    def _replicates(self, theta: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        long = self.design.changes.values.shape[1] > 500  # its covariance factors slowly
        each = 25 if long else 1
        return self.replicate(thinned(theta, 200 // each), rng, each)

    def moments_at(self, theta: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each draw, the mean of the changes and the covariance features."""
        panel = self.design.panel
        batch = max(20_000_000 // panel.values.size, 1)
        for first in range(0, len(theta), batch):
            values = np.array(
                [
                    kernels.real_features(np.array(x), self.setting)
                    for x in theta[first : first + batch]
                ]
            )
            means = panel.means(values[:, : panel.mean_features])
            yield from zip(means, values[:, panel.mean_features : -1], strict=True)

    def replicate(
        self, theta: np.ndarray, rng: np.random.Generator, each: int = 1
    ) -> Iterator[np.ndarray]:
        """For each draw, ``each`` sets of new changes for the same units, waves, returns and shifters."""
        panel = self.design.panel
        for mean, a in self.moments_at(theta):
            roots = panel.roots(a)
            for _ in range(each):
                errors = panel.times(roots, rng.standard_normal(mean.shape))
                yield mean + panel.draw_shocks(a, rng) + errors

    def _defaults(self, noisy: bool, additive: bool, effects: bool) -> list[Parameter]:
        common = any(driver.common for driver in self._returns)
        preferences = parameters.preferences(self.habit, noisy)
        if additive:  # it raises marginal utility at any curvature
            preferences[CURVATURE] = parameters.preferences("none", noisy)[CURVATURE]
        if not self.data.returns.size:  # nothing can then call for a discount factor above one
            preferences[DISCOUNT] = Parameter("discount", "Beta(mu=0.95, sigma=0.025)", 0)
        grouped, small = self.wave_shocks and self.design.groups.any(), "HalfNormal(sigma=0.05)"
        optional = [
            (self.wave_shocks, Parameter("wave_shock_sd", small, 0)),
            (grouped, Parameter("group_shock_sd", small, 0)),
            (self._returns, Parameter("return_news", "Normal(mu=0, sigma=1)")),
            (common, Parameter("return_persistence", "Uniform(lower=-1, upper=1)", -1, 1)),
            (common, Parameter("mean_return", "Normal(mu=0.02, sigma=0.2)")),
            (not self.data.returns.size, Parameter("mean_growth", "Normal(mu=0, sigma=0.2)")),
            (effects, Parameter("household_growth_sd", small, 0)),
        ]
        return [
            *self.design.noise.parameters(preferences),
            Parameter("shock_sd", "LogNormal(mu=-3, sigma=1.5)", 0),
            *(parameter for wanted, parameter in optional if wanted),
            *parameters.shifters(self.data),
        ]

    def _series(self, tempering: tuple[float, float]) -> Series:
        design, grid = self.design, self.design.grid
        changes = np.full(grid.waves, np.nan)
        changes[design.end[0]] = design.changes.values[0]
        paths = np.reshape([driver.paths[0] for driver in design.drivers], (-1, grid.size))
        starts = np.isin(np.arange(grid.waves), design.start[0])
        lead_in = int(grid.lead_in * grid.steps)
        groups = np.zeros(grid.waves)
        groups[design.start[0]], groups[design.end[0]] = (x[0] for x in design.noise_groups)
        return Series(
            self.setting,
            frozen(paths),
            lead_in,
            frozen(changes),
            frozen(starts, bool),
            frozen(groups, int),
            frozen(tempering),
        )

    @cached_property
    def _tempering(self) -> tuple[float, float]:
        """Ratios of Gaussian to robust variance, from the innovations at the Gaussian mode.

        Heavy tails alone make only the overall scale less certain. Variance that clusters in
        time, or goes with the drivers, also makes the dynamics less certain.
        """
        plain, design = self._series((1, 1)), self.design
        density = Density.build(self.parameters, Kernel(series, plain), self.ridges)
        mode = find_modes(density, self.starts(), self.distrust, np.random.default_rng(0)).modes[0]
        innovations = np.empty(design.changes.values.size)
        filter_series(as_complex(mode.theta), plain, innovations)
        squares = innovations**2 / np.mean(innovations**2)
        lags = range(1, min(5, len(squares)))
        clustering = [np.mean(squares[k:] * squares[:-k]) for k in lags]
        ends = design.grid.position(design.end[0])
        by_driver = [
            np.average(squares, weights=path[ends - design.grid.steps] ** 2 + 1e-300)
            for path in plain.paths
        ]
        shape = max([1.0, float(np.mean(clustering or 1.0)), *by_driver])
        long_run = squares.var() + 2 * sum(
            (1 - k / 5) * (c - 1) for k, c in zip(lags, clustering, strict=True)
        )
        return 1 / shape, 1 / max(1.0, long_run / 2, squares.var() / 2)
