"""The Euler equation by moments."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayes_euler.checks import moments as moment_checks
from bayes_euler.checks.moments import valid_instruments
from bayes_euler.checks.result import Result
from bayes_euler.data.design import means_by
from bayes_euler.errors import InputError, ModelWarning
from bayes_euler.likelihoods.contract import Classical, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.likelihoods.moments.criterion import MomentData, wave_means
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood, MomentOptions
from bayes_euler.models.euler import parameters
from bayes_euler.models.euler.checks import WAVE_SHOCKS
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.kernels import residual
from bayes_euler.models.euler.kernels.dynamics import reported_dynamics
from bayes_euler.models.euler.kernels.expansion import NO_EXPANSION, Expansion, expand
from bayes_euler.models.euler.kernels.residual import CHANGES, KAPPA, NOW, SHIFTERS, YEARS
from bayes_euler.models.euler.likelihoods import instruments
from bayes_euler.models.euler.likelihoods.substituted import Linearised, Steady
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, HABIT, NOISE
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.native.lanes import tiled
from bayes_euler.posterior.density import Density, Ridge
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

_USUAL_CURVATURE = 3.0


class EulerMomentLikelihood(MomentLikelihood, Linearised):
    """See `bayes_euler.models.euler.kernels.residual` for the equation."""

    def __init__(
        self,
        data: EulerData,
        priors: Mapping[str, Any] | None,
        habit: str,
        noise: str,
        returns_known: bool,
        options: MomentOptions,
        wave_shocks: bool | None,
    ) -> None:
        variables, sample = data.variables, data.sample
        if not variables.returns:
            raise InputError("The moments need returns. Give them, or use likelihood = 'latent'.")
        self.data, self.habit, self.noise = data, habit, noise
        self.parameters = Parameters(residual.LAYOUT.arrange(self._defaults()), priors)
        internal = habit in ("internal", "both")
        columns = self._columns(internal)
        noisy = noise == "free" or self.parameters["noise_sd"].prior != 0
        # The least lag at which growth shares no measurement error with the residual.
        growth_lag = 1 if not noisy else 3 if internal else 2
        used, spare = instruments.default_instruments(data, growth_lag, returns_known, habit)
        if variables.instruments is None:
            candidates = sample.matrix(["1", *used])
            complete = sample.kept & np.isfinite(candidates).all(axis=1)
            if complete.sum() > len(used):  # a constant return, say, is no instrument
                used = [used[i - 1] for i in gmm.independent_columns(candidates[complete])[1:]]
        else:
            used = list(variables.instruments)
        spare = (
            [text for text in spare if text not in used]
            if variables.held_out is None
            else list(variables.held_out)
        )
        self._invalid = {
            text: reason
            for text in used
            if (reason := instruments.why_invalid(data, str(text), growth_lag, returns_known))
        }
        self._common_rate = _is_common(data)
        options = replace(
            options, wave_shocks=self._common_rate if wave_shocks is None else wave_shocks
        )
        intervals = self._intervals() if options.covariance == "overlap" else None
        super().__init__(
            sample,
            used,
            spare,
            options,
            variables.returns,
            int(noisy) + int(internal) * (1 + noisy),
            intervals,
        )
        self.report = data.report().with_note(
            f"Instruments: {', '.join(map(str, self.conditions.names))}."
        )
        columns = columns[:, self.rows]
        varying, sketch = np.ptp(columns, axis=1) > 0, _sketch(columns, self.design.weights)
        self._rows = residual.Rows(
            frozen(columns),
            frozen(np.flatnonzero(varying), int),
            frozen(np.where(varying, 0.0, columns[:, 0])),
            tiled(columns[varying]),
            tiled(sketch[:-1][varying]),
            frozen(tiled(sketch[-1:]).ravel()),
            frozen(self.design.mean(columns.T)),
            frozen(np.cov(columns, aweights=self.design.weights)),
            frozen(self.parameters.free, int),
            len(variables.shifters),
            len(variables.returns),
            3 if internal else 1,
            KAPPA if self.parameters[KAPPA].is_free else DISCOUNT,
        )
        self.bent = habit != "none" or self.confounded() == ["noise_sd"]
        for text, reason in self._invalid.items():
            warnings.warn(
                f"The instrument {text!r} is invalid: {reason}.", ModelWarning, stacklevel=4
            )

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return residual.evaluate(np.array(theta), self._rows)[0][:, : len(self.rows)]

    def kernel_for(
        self, data: MomentData, least_rows: float = 0.0, expansion: Expansion = NO_EXPANSION
    ) -> Kernel:
        return Kernel(
            residual.quasi_likelihood,
            residual.EulerMoments(self._rows, data, least_rows, expansion),
        )

    def without_gradient(self, kernel: Any) -> Kernel:
        if kernel.function is not residual.quasi_likelihood or kernel.data.expansion.reach:
            return kernel
        return Kernel(residual.plain_quasi_likelihood, kernel.data)

    def guard(self, mode: np.ndarray) -> Kernel:
        """The criterion flattens, falsely, where a few rows dominate. Keep the chains from there."""
        expansion = self._expansion(mode[CURVATURE])
        return self.kernel_for(self.moment_data, self._least_rows(mode), expansion)

    def density(self) -> Density:
        """The search for modes reads the rows only where curvature is far from usual values."""
        kernel = self.kernel_for(self.moment_data, 0.0, self._expansion(_USUAL_CURVATURE))
        return Density.build(self.parameters, kernel, self.ridges)

    def _expansion(self, curvature: float) -> Expansion:
        rows = self._rows
        if self.habit != "none" or rows.shifters or rows.returns > 1 or YEARS in rows.varying:
            return NO_EXPANSION
        return expand(rows.columns[NOW], rows.columns[CHANGES], -curvature, self.moment_data)

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        effective = np.array([self.effective_rows(draw) for draw in thinned(theta, 100)])
        labels = ["curvature", "eis", "habit", "external_habit", "persistence", "discount"]
        if self.distrust(mode):
            reason = f"the criterion cannot be trusted at its mode, since {self.distrust(mode)}"
        elif np.mean(effective < 1.1 * self._least_rows(mode)) > 0.02:
            reason = (
                "the posterior reaches values at which ever fewer rows dominate the moments. The chains "
                "are kept from going further, so the interval ends there and not where the data say"
            )
        else:
            found = super().uninformed(theta, mode)
            # The discount factor fits mean growth at each curvature, and so drifts with it.
            derived = {"eis": "curvature", "discount": "curvature", "persistence": "habit"}
            return found | {name: found[base] for name, base in derived.items() if base in found}
        return dict.fromkeys(labels, reason)

    def _least_rows(self, mode: np.ndarray) -> float:
        """Half of the mode's. The barrier before a false mode lies at about that share."""
        return self.effective_rows(mode) / 2

    def effective_rows(self, theta: np.ndarray) -> float:
        return min(
            map(moment_checks.effective_rows, residual.evaluate(np.array(theta), self._rows)[1])
        )

    def distrust(self, theta: np.ndarray) -> str | None:
        if abs(theta[CURVATURE] - 1) < 0.05 and abs(theta[HABIT] * theta[DISCOUNT] - 1) < 0.05:
            return (
                "curvature 1 with habit times discount equal to 1 solves the equation for any data"
            )
        return super().distrust(theta)

    @property
    def ridges(self) -> list[Ridge]:
        if self._rows.terms > 1:  # with an internal habit the terms nearly cancel at any discount
            return []
        value, width = (Kernel(f, self._rows) for f in (residual.ridge, residual.ridge_width))
        labels = self.parameters.labels
        shifters = [Ridge(label, None, width) for label in labels[SHIFTERS:][: self._rows.shifters]]
        noise = Ridge(
            "noise_sd",
            *(Kernel(f, self._rows) for f in (residual.noise_ridge, residual.noise_ridge_width)),
        )
        return [
            *shifters,
            *[noise] * (not self.bent),
            Ridge(labels[self._rows.anchor], value, width),
        ]

    def steady(self) -> Steady:
        means = self._rows.means
        return Steady(means[YEARS], means[NOW], means[CHANGES:][: self._rows.shifters], SHIFTERS)

    def guesses(self) -> list[dict[str, float]]:
        """From two-stage least squares on the log-linear equation, at several curvatures."""
        rows, count = self._rows, self._rows.shifters
        fitted = rows.columns @ self.conditions.data.instruments
        known = [YEARS, *range(CHANGES, CHANGES + count)]
        response = np.linalg.lstsq(fitted[[*known, CHANGES + 2 * count]].T, fitted[NOW])[0][-1]
        slopes = np.linalg.lstsq(fitted[known].T, fitted[NOW])[0][1:]
        common = {
            "discount": 0.97,
            "noise_sd": 0.5 * rows.covariance[NOW, NOW] ** 0.5,
            "external_habit": 0.1,
        }
        pairs = [(1 / np.clip(abs(response), 0.1, 10), 0.1), (0.3, 0.1), (1.5, 0.2), (3, 0.5)]
        labels = self.parameters.labels[SHIFTERS:][:count]
        return [
            common
            | dict(zip(labels, curvature * slopes, strict=True))
            | {"curvature": curvature, "habit": habit}
            for curvature, habit in pairs
        ]

    def confounded(self) -> list[str]:
        """The noise constant, if nothing but it and the discount factor set the residual's mean."""
        constant = self.parameters[KAPPA if self.noise == "free" else NOISE]
        even = YEARS not in self._rows.varying
        scaled = self._rows.terms == 1 or self.noise == "free"
        if not (scaled and even and constant.is_free and self.parameters[DISCOUNT].is_free):
            return []
        if self._rows.terms == 1:
            return [constant.label]
        return [p.label for p in self.parameters[KAPPA : KAPPA + 2] if p.is_free]

    def unidentified(self) -> dict[str, str]:
        reasons = super().unidentified()
        if held := self.confounded():
            reason = (
                "with evenly spaced interviews, the discount factor and the noise constant enter "
                "only as a product and cannot be told apart. Fix one, give uneven months, or use "
                "the latent likelihood"
            )
            reasons |= dict.fromkeys(["discount", *held, "noise_share"], reason)
        return reasons

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        means, count = self._rows.means, self._rows.shifters
        tastes = theta[:, SHIFTERS : SHIFTERS + count] @ means[CHANGES : CHANGES + count]
        discount = theta[:, DISCOUNT] ** means[YEARS] * np.exp(tastes)
        curvature, habit, external = theta.T[CURVATURE:NOISE]
        dynamics = reported_dynamics(discount, curvature, habit, external, means[NOW])
        return self._shown(theta[:, NOISE], **dynamics)

    def _shown(self, noise_sd: Any, eis: Any, persistence: Any) -> dict[str, Any]:
        values = {"eis": eis}
        if self.habit != "none":
            values["persistence"] = persistence
        if self.noise == "lognormal":
            values["noise_share"] = 2 * noise_sd**2 / self._rows.covariance[NOW, NOW]
        return values

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        dynamics = self._graph(theta).dynamics()
        return self._shown(theta[NOISE], dynamics.eis, dynamics.persistence)

    def residual_graph(self, theta: Any) -> list[Any]:
        return self._graph(theta).residuals()

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        value = super().graph(theta)
        return value if mode is None else value + self._graph(theta).penalty(self._least_rows(mode))

    def _graph(self, theta: Any) -> Any:
        from bayes_euler.models.euler.likelihoods.graph import MomentGraph

        return MomentGraph(theta, self._rows)

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        found = [*super().checks(theta, mode, classical), valid_instruments(self._invalid)]
        waves = self.conditions.waves
        if len(waves.sizes):
            means = np.array(
                [wave_means(self.residuals(draw), waves)[0] for draw in thinned(theta, 30)]
            )
            spread = np.sqrt(np.median(np.einsum("dt,ts,ds->d", means, waves.form, means)))
            found.append(WAVE_SHOCKS(spread, waves=len(waves.sizes)))
        elif self._common_rate:
            found.append(WAVE_SHOCKS(waves=0))
        return found

    def facts(self) -> Facts:
        rows = self._rows
        growth, rate = rows.columns[NOW], rows.columns[CHANGES + 2 * rows.shifters]
        # Sampling error of the two means, with one observation for each wave.
        waves = np.unique(self._waves, return_inverse=True)[1]
        means = means_by(waves, np.column_stack([growth, rate]), self.design.weights).T
        years = rows.means[YEARS]
        errors = means.std(axis=1) / np.sqrt(max(means.shape[1] - 1, 1)) / years
        growth, rate = rows.means[[NOW, CHANGES + 2 * rows.shifters]] / years
        return self.data.facts(years, growth, rate, errors.tolist())

    def _defaults(self) -> list[Parameter]:
        internal, free = self.habit in ("internal", "both"), self.noise == "free"
        names = ["kappa[1]" if internal else "kappa", "kappa[2]", "kappa[3]"]
        constants = [
            Parameter(name, "LogNormal(mu=0, sigma=1)", 0)
            if free and (internal or i == 0)
            else unused(name, 1.0)
            for i, name in enumerate(names)
        ]
        preferences = parameters.preferences(self.habit, self.noise == "lognormal")
        if self.noise == "lognormal" and (spread := np.nanstd(self.data.growth)) < 0.1:
            # The moments may say nothing on the noise, but it cannot exceed the variation in growth.
            preferences[NOISE] = Parameter("noise_sd", f"HalfNormal(sigma={spread / 2:.1g})", 0)
        first, *others = self.data.variables.returns
        wedges = [Parameter(f"wedge[{text}]", "Normal(mu=0, sigma=0.2)") for text in others]
        return [
            *preferences,
            *constants,
            *parameters.shifters(self.data),
            unused(f"wedge[{first}]"),
            *wedges,
        ]

    def _columns(self, internal: bool) -> np.ndarray:
        """The residual's columns on every row. Rows that lack one are dropped and counted."""
        data, sample, shift = self.data, self.data.sample, self.data.panel.shift
        data.require_growth()
        sample.require_finite(data.returns, "a return is missing")
        sample.require_finite(data.months, "months is missing")
        sample.require_finite(data.changes, "a shifter is missing in this wave or the one before")
        external = self.habit in ("external", "both")
        group = data.group_growth if external else np.zeros(len(data.growth))
        years = data.months / 12
        columns = np.vstack([
            shift(data.growth), data.growth, shift(data.growth, -1), shift(group), group,
            years, shift(years, -1), data.changes.T, shift(data.changes, -1).T, np.log(data.returns).T,
        ])  # fmt: skip
        count = data.changes.shape[1]
        ahead = [residual.NEXT, residual.YEARS_NEXT, *range(CHANGES + count, CHANGES + 2 * count)]
        if not internal:
            columns[[residual.BEFORE, residual.GROUP_NOW, *ahead]] = 0
        if not external:
            columns[residual.GROUP_BEFORE] = 0
        sample.require_finite(columns[residual.BEFORE], "habit needs growth in the wave before")
        sample.require_finite(columns[ahead].T, "habit needs the wave after")
        sample.require_finite(columns.T, "the group's growth is missing")
        return columns

    def _intervals(self) -> tuple[np.ndarray, np.ndarray]:
        data = self.data
        if data.variables.interview_month is not None:
            ends = data.sample.numbers(data.variables.interview_month)
            data.sample.require_finite(ends, "interview_month is missing")
        elif data.uneven:
            raise InputError(
                "Overlap weights for uneven interviews need interview_month, a running count "
                "such as '12 * year + month'."
            )
        else:
            ends = data.waves * data.months
        return np.round(ends), np.maximum(np.round(data.months), 1)


def _is_common(data: EulerData) -> bool:
    """Whether most of the variance of the first return, per year, lies between waves."""
    rate = np.log(data.returns[:, 0]) / data.months
    known = np.isfinite(rate)
    rate, waves = rate[known], np.unique(data.waves[known], return_inverse=True)[1]
    between = (np.bincount(waves, rate) / np.bincount(waves))[waves].var()
    return not data.panel.is_series and bool(between > 0.5 * rate.var() > 1e-20)


def _sketch(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The means of some hundred runs of rows in order of growth, shorter in the tails."""
    count = columns.shape[1]
    cuts = np.unique(np.round(count * special.ndtr(np.linspace(-5, 5, 400))).astype(int))
    ordered = np.vstack([columns * weights, weights])[:, np.argsort(columns[NOW])]
    sums = np.add.reduceat(ordered, cuts[:-1], axis=1)
    return np.vstack([sums[:-1] / sums[-1], sums[-1] / count])
