"""The log-linear Euler equation by moments."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.checks.moments import valid_instruments
from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError, ModelWarning
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments import gmm, instrumental
from bayes_euler.likelihoods.moments.combined import Combined, combine
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood, MomentOptions
from bayes_euler.models.labour import invalid_instruments
from bayes_euler.models.loglinear import checks, kernels
from bayes_euler.models.loglinear.data import LogLinearData
from bayes_euler.models.loglinear.kernels import EIS, LAYOUT, SHARE
from bayes_euler.models.loglinear.parameters import defaults
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameters

#: The columns times the instruments, beyond which the updating weight works from the rows.
MOST_SUMS = 400


class LogLinearLikelihood(MomentLikelihood):
    """Without ``instruments``, the regressors stand in for them. The controls always do."""

    def __init__(
        self,
        data: LogLinearData,
        instruments: list[str],
        held_out: list[str],
        options: MomentOptions,
        attribution: str | None,
        priors: Mapping[str, Any] | None,
    ) -> None:
        self.data, self.attribution, controls = data, attribution, data.controls
        outside = [text for text in instruments if text not in controls]
        if instruments and not outside:
            raise InputError(
                "Every instrument is a control, and controls instrument themselves. Add one that "
                "is not, or remove instruments for least squares."
            )
        texts, regressors = [*(outside or data.regressors), *controls], data.regressors + controls
        self.outside = outside or data.regressors
        data.require_varying(["growth", *regressors, *outside, *held_out])
        ones = np.ones((len(data.values["growth"]), int(options.constant)))
        named = {"income_growth": np.zeros(len(ones))} | data.values
        order = ["growth", "log_return", "income_growth", *controls]
        columns = data.within(np.column_stack([named[name] for name in order]))
        design = np.column_stack([ones, columns[:, [order.index(name) for name in regressors]]])
        gmm.require_independent(design, ["constant"] * options.constant + regressors, "regressors")
        super().__init__(data.sample, texts, held_out, options, ["growth"], int(data.by_cohort))
        if len(gmm.independent_columns(np.column_stack([design, columns[:, 0]]))) == len(design.T):
            raise InputError(
                "The regressors fit growth exactly, so there is no error to weigh. Check that "
                "growth is not among them, and that it varies."
            )

        self._columns = frozen(np.column_stack([columns, ones]).T)
        self.parameters = Parameters(
            LAYOUT.arrange(defaults(columns, data.has_income, controls, options.constant)), priors
        )
        self.nuisance = tuple(self.parameters.labels[SHARE + 1 :])
        if self.parameters[SHARE].prior == 1:
            raise InputError(
                "With rule_of_thumb held at 1 there are no savers, and so no eis. Hold it lower."
            )
        if len(self.parameters.free) > len(self.conditions.names):
            raise InputError(
                "One instrument cannot serve both log_return and income_growth. Add another; a "
                "variable that is known in advance can be listed as its own."
            )
        sums = len(self._columns) * len(self.conditions.names)
        self.by_rows = options.weight == "updating" and sums > MOST_SUMS
        if not self.by_rows:
            self.cost = 1e-6 + 1e-9 * sums ** (2 if options.weight == "updating" else 1)
        both = np.column_stack([self.conditions.instruments, design])
        self.least_squares = len(gmm.independent_columns(both)) == len(self.conditions.names)
        self.invalid = _invalid(data, [*outside, *controls])
        self.report = data.sample.summary(data.values)
        notes = [f"Instruments: {', '.join(map(str, self.conditions.names))}."]
        for note in notes + [f"{checks.LEAST_SQUARES_NOTE}."] * self.least_squares + self._credit:
            self.report = self.report.with_note(note)

    def within(self, columns: np.ndarray) -> np.ndarray:
        left = self.data.within(columns)
        sizes = np.linalg.norm(columns, axis=0)
        if (np.linalg.norm(left, axis=0) < 1e-9 * sizes).any():  # the arguments are checked by name
            raise InputError("The effects absorb all the variation in a statistic. Remove it.")
        return left

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (kernels.coefficients(np.array(theta, dtype=float)) @ self._columns)[None]

    def residual_graph(self, theta: Any) -> list[Any]:
        from bayes_euler.models.loglinear.equations import residual

        (growth, rate, income), others = self._columns[:3], self._columns[3:]
        rest = theta[SHARE + 1 :] @ others if len(others) else 0.0
        return [residual(growth, rate, income, rest, theta[EIS], theta[SHARE])]

    def kernel_for(self, data: MomentData) -> Kernel:
        if len(data.weight):  # a fixed weight needs no covariances
            totals, none = frozen(self._columns @ data.instruments), frozen(np.zeros((0, 0)))
            return Kernel(kernels.from_sums, Combined(totals, none, data.weight))
        if self.by_rows:
            return Kernel(kernels.from_rows, kernels.Rows(self._columns, data))
        return Kernel(kernels.from_sums, combine(self._columns, data))

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {"return_slope": (1 - theta[:, SHARE]) * theta[:, EIS]} if self._has_slope else {}

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.loglinear.equations import return_slope

        return {"return_slope": return_slope(theta[EIS], theta[SHARE])} if self._has_slope else {}

    def derived_estimates(
        self, start: np.ndarray, result: gmm.Estimate
    ) -> dict[str, tuple[float, float]]:
        if not self._has_slope:
            return {}
        theta, slopes = start.copy(), np.zeros(len(start))
        theta[self.estimated] = result.values
        slopes[[EIS, SHARE]] = 1 - theta[SHARE], -theta[EIS]
        variance = slopes[self.estimated] @ result.covariance @ slopes[self.estimated]
        return {"return_slope": (float(slopes[EIS] * theta[EIS]), float(np.sqrt(variance)))}

    def pilot_start(self) -> np.ndarray:
        """Two-stage least squares. One Gauss-Newton step finds the share, and a second the eis."""
        theta = np.array([0.0 if p.is_free else p.prior for p in self.parameters])
        for _ in range(2):
            slopes = np.array(self._columns[1:])
            slopes[SHARE] -= theta[EIS] * slopes[EIS]
            slopes[EIS] *= 1 - theta[SHARE]
            theta[self.estimated] += instrumental.two_stage(
                self.residuals(theta)[0], slopes[self.estimated].T, self.conditions.instruments
            )[0]
        return theta

    def guesses(self) -> list[dict[str, float]]:
        return [dict(zip(self.parameters.labels, self.pilot_start(), strict=True))]

    def first_stage(self, mode: np.ndarray) -> dict[str, float]:
        """The F of the eis and of the share. It is infinite for what instruments itself."""
        free = [self.parameters.labels[i] for i in self.estimated]
        main = [label for label in free if label not in self.nuisance]
        if self.least_squares or not main:
            return dict.fromkeys(main or free, math.inf)
        found = super().first_stage(mode)
        return {label: found[label] for label in main}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        found = super().checks(theta, mode, classical)
        if min(self.first_stage(mode).values()) == math.inf:
            found = [check for check in found if check.name != "weak_instruments"]
        found.append(valid_instruments(self.invalid))
        found += [checks.LEAST_SQUARES()] * self.least_squares
        if classical is not None and "rule_of_thumb" in classical.estimates:
            found.append(_share_in_range(*classical.estimates["rule_of_thumb"]))
        credit = [checks.ATTRIBUTION(text=text) for text in self._credit]
        return found + credit

    def facts(self) -> Facts:
        panel = self.data.households.panel
        shared = [checks.LEAST_SQUARES_NOTE] * self.least_squares + [
            t.rstrip(".") for t in self._credit
        ]
        own = {
            "eis": ["The EIS is the savers' own, and not that of all households together"],
            "rule_of_thumb": ["It is the share of consumption that follows current income"],
        }
        notes = {k: ". ".join(first * self.data.has_income + shared) for k, first in own.items()}
        facts = Facts.without_growth(
            panel.period.years if panel.period else None, {}, {k: v for k, v in notes.items() if v}
        )
        return replace(facts, discount_years=None, aggregate=panel.is_series)

    @property
    def _credit(self) -> list[str]:
        return [self.attribution] if self.attribution else []

    @property
    def _has_slope(self) -> bool:
        return self.data.has_income and self.parameters[EIS].is_free


def _invalid(data: LogLinearData, texts: list[str]) -> dict[str, str]:
    """The instruments and controls that hold growth: this wave's, or any under unit effects."""
    sample = data.households
    if "unit" not in data.effects:
        return invalid_instruments(sample, texts, {"growth": 1}, "lag it")
    remedy = "under unit effects every lag does, so remove it or the effects"
    invalid = invalid_instruments(sample, texts, {"growth": math.inf}, remedy)
    sources = {name for name, _ in sample.references("growth")} - {"growth"}
    for text in texts:  # such as the level of consumption, where growth is its difference
        if text not in invalid and sources and sources <= {k for k, _ in sample.references(text)}:
            invalid[text] = f"it holds what growth is made of, and shares its errors; {remedy}"
            message = f"The instrument {text!r} is invalid: {invalid[text]}."
            warnings.warn(message, ModelWarning, stacklevel=5)
    return invalid


def _share_in_range(value: float, error: float) -> Result:
    """The p-value is one-sided. An estimate at its bound has no error, and passes."""
    beyond = max(-value, value - 1)
    return checks.SHARE_IN_RANGE(value, stats.norm.sf(beyond / error), error=error)
