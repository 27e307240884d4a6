"""Hours given the wage and consumption, by moments. The equation holds under a borrowing limit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.frisch.data import LAGGED_ASSETS, FrischData
from bayes_euler.models.frisch.kernels import (
    AT_EIS,
    AT_FRISCH,
    IN_LEVELS,
    Linear,
    given_consumption,
)
from bayes_euler.models.frisch.likelihoods import assumptions
from bayes_euler.models.frisch.parameters import EIS, FRISCH, LEVEL
from bayes_euler.models.labour.parameters import slopes
from bayes_euler.models.variables import logged
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameters


class ConsumptionLikelihood(labour.LabourMoments):
    """All variables are measured about their means on the rows in use."""

    margin = "hours margin: the response of people at work, given their consumption"
    nuisance = (LEVEL.label,)

    def __init__(
        self,
        data: FrischData,
        instruments: list[str] | None,
        held_out: list[str] | None,
        options: MomentOptions,
        priors: Mapping[str, Any] | None,
    ) -> None:
        if data.log_consumption is None:
            raise InputError(
                "form = 'consumption' needs the variable consumption. Give it, or remove form."
            )
        if not options.constant:
            raise InputError(
                "form = 'consumption' is in levels, and needs its constant. Remove constant = false."
            )
        self.data, sample, names = data, data.sample, data.shifter_names
        self._prices = [data.log_wage, data.log_consumption]
        sample.require_finite(data.hours, "hours is missing or negative")
        sample.require(data.hours > 0, "hours is zero")
        sample.require_finite(data.log_wage, "the wage after tax is missing or not positive")
        sample.require_finite(data.log_consumption, "consumption is missing or not positive")
        sample.require_finite(data.shifters, "a shifter is missing")
        if instruments is None:
            instruments = ["lag(log(wage))", "lag(log(consumption))", *names]
            if data.assets is not None and np.ptp(sample.numbers(LAGGED_ASSETS)) > 0:
                instruments.insert(2, LAGGED_ASSETS)
        if held_out is None:
            spare = ["lag(log(wage), 2)", "lag(log(consumption), 2)"]
            held_out = [text for text in spare if text not in instruments]
        super().__init__(sample, instruments, held_out, options, ["hours"], memory=1)

        ones = np.ones(len(self.rows))
        columns = np.column_stack([*self._prices, data.shifters])[self.rows]
        gmm.require_independent(
            np.column_stack([ones, columns]),
            ["constant", "wage", "consumption", *names],
            "regressors",
        )
        columns -= self.design.mean(columns)
        log_hours = np.log(data.hours[self.rows])
        self._outcome = frozen(log_hours - self.design.mean(log_hours))
        self._regressors = frozen(np.column_stack([columns, ones]).T)
        shifters = slopes("shifter", names, columns[:, 2:], 2.0)
        self.parameters = Parameters(IN_LEVELS.arrange([FRISCH, EIS, *shifters, LEVEL]), priors)
        self.report = data.report().with_note(
            f"Instruments: {', '.join(map(str, self.conditions.names))}."
        )
        if data.has_returns:
            self.report = self.report.with_note(
                "This form holds within a wave and needs no returns."
            )
        lags = dict.fromkeys(data.reported, 1)
        self.invalid = labour.invalid_instruments(sample, instruments, lags, "lag it by one wave")

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        weights = np.array(
            [theta[AT_FRISCH], -theta[AT_FRISCH] / theta[AT_EIS], *theta[IN_LEVELS["shifter"] :]]
        )
        return (self._outcome - weights @ self._regressors)[None]

    def residual_graph(self, theta: Any) -> list[Any]:
        from bayes_euler.models.frisch.equations import consumption_residual

        wage, consumption, tastes = self._regressors[0], self._regressors[1], self._regressors[2:]
        taste = theta[IN_LEVELS["shifter"] :] @ tastes
        return [
            consumption_residual(
                self._outcome, wage, consumption, taste, theta[AT_FRISCH], theta[AT_EIS]
            )
        ]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(given_consumption, Linear(self._outcome, self._regressors, data))

    def guesses(self) -> list[dict[str, float]]:
        found = two_stage(self._outcome, self._regressors.T, self.conditions.instruments)[0]
        found[1] = -found[0] / found[1] if found[0] * found[1] < 0 else 1.0
        return [dict(zip(self.parameters.labels, found, strict=True))]

    def first_stage(self, mode: np.ndarray) -> dict[str, float]:
        """The constant is its own instrument, and its F has no sampling error to divide by."""
        return {k: f for k, f in super().first_stage(mode).items() if k != LEVEL.label}

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        data = self.data
        hours = assumptions.fitted_equation(
            data, self, logged(data.hours), self._prices, data.shifters
        )
        return super().checks(theta, mode, classical) + assumptions.results(
            data,
            assumptions.free_draws(self.parameters, theta),
            division=assumptions.division_bias(data, hours, self.conditions.names, 1),
            tastes=assumptions.lasting_tastes(data, hours),
        )

    def facts(self) -> Facts:
        facts = super().facts()
        note = (
            "from the response of hours to consumption, which gives the EIS only if utility is "
            "separable between the two"
        )
        return replace(facts, notes={**facts.notes, "eis": note})
