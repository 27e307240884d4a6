"""MaCurdy's labour supply function in first differences, by moments."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.checks.result import Result
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.likelihoods.moments.criterion import MomentData
from bayes_euler.likelihoods.moments.instrumental import two_stage
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.frisch.data import FrischData
from bayes_euler.models.frisch.kernels import (
    AT_FRISCH,
    DIFFERENCED,
    SLOPES,
    Linear,
    quasi_likelihood,
)
from bayes_euler.models.frisch.likelihoods import assumptions
from bayes_euler.models.frisch.parameters import DRIFT, FRISCH
from bayes_euler.models.labour.parameters import slopes
from bayes_euler.models.variables import logged
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.parameters import Parameters


class DifferencedLikelihood(labour.LabourMoments):
    margin = "hours margin: the response of people who work in two successive waves"

    def __init__(
        self,
        data: FrischData,
        instruments: list[str] | None,
        held_out: list[str] | None,
        options: MomentOptions,
        priors: Mapping[str, Any] | None,
    ) -> None:
        self.data, sample, names = data, data.sample, data.shifter_names
        growth, price = data.change(logged(data.hours)), data.change(data.log_wage)
        changes = data.change(data.shifters)
        sample.require_finite(data.hours, "hours is missing or negative")
        sample.require(data.hours > 0, "hours is zero (participation = true keeps these rows)")
        sample.require_finite(data.log_wage, "the wage after tax is missing or not positive")
        sample.require_finite(growth + price, "no hours or no wage in the wave before")
        sample.require_finite(data.log_return, "the return is missing")
        sample.require_finite(changes, "a shifter is missing in this wave or the one before")
        if instruments is None:
            instruments = _default_instruments(data, options.constant)
        if held_out is None:
            spare = ["lag(log(wage), 2)", "lag(log(wage), 3)", "lag(diff(log(hours)), 2)"]
            held_out = [text for text in spare if text not in instruments]
        super().__init__(sample, instruments, held_out, options, ["hours"], memory=1)

        columns = np.column_stack([price - data.log_return, changes])[self.rows]
        gmm.require_independent(columns, ["wage", *names], "changes in the wage and the shifters")
        self._outcome = frozen(growth[self.rows])
        defaults = [FRISCH, *slopes("shifter", names, columns[:, 1:], 2.0)]
        self.report = data.report().with_note(
            f"Instruments: {', '.join(map(str, self.conditions.names))}."
        )
        with_drift = np.column_stack([columns, data.years * data.spans[self.rows]])
        if options.constant and len(gmm.independent_columns(with_drift)) > len(defaults):
            columns, defaults = with_drift, [*defaults, DRIFT]
        elif options.constant:
            self.report = self.report.with_note("A shifter grows evenly, and stands for the drift.")
        self._regressors = frozen(columns.T)
        self.parameters = Parameters(DIFFERENCED.arrange(defaults), priors)
        self.invalid = labour.invalid_instruments(
            sample, instruments, {"hours": 2, "wage": 2}, "lag it by two waves"
        )

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return (self._outcome - theta @ self._regressors)[None]

    def residual_graph(self, theta: Any) -> list[Any]:
        from bayes_euler.models.frisch.equations import differenced_residual

        price, tastes = self._regressors[0], self._regressors[1:]
        return [
            differenced_residual(self._outcome, price, theta[SLOPES:] @ tastes, theta[AT_FRISCH])
        ]

    def kernel_for(self, data: MomentData) -> Kernel:
        return Kernel(quasi_likelihood, Linear(self._outcome, self._regressors, data))

    def guesses(self) -> list[dict[str, float]]:
        columns, labels = self._regressors.T, self.parameters.labels
        fits = (
            two_stage(self._outcome, columns, z) for z in (self.conditions.instruments, columns)
        )
        return [dict(zip(labels, estimate, strict=True)) for estimate, _ in fits]

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        data = self.data
        growth, price = data.change(logged(data.hours)), data.change(data.log_wage)
        hours = assumptions.fitted_equation(
            data, self, growth, [price - data.log_return], data.change(data.shifters)
        )
        return super().checks(theta, mode, classical) + assumptions.results(
            data,
            assumptions.free_draws(self.parameters, theta),
            borrowing=[
                assumptions.consumption_growth(data, hours, mode[0]),
                assumptions.wealth_split(data, hours),
            ],
            division=assumptions.division_bias(data, hours, self.conditions.names, 2),
        )


def _default_instruments(data: FrischData, constant: bool) -> list[str]:
    """The wage two waves back, and the shifters' changes, less those that repeat others."""
    texts = ["1"] * constant + ["lag(log(wage), 2)"]
    texts += [
        f"diff(`{text}`)" if data.panel.find(text) else f"diff({text})"
        for text in data.shifter_names
    ]
    values = data.sample.matrix(texts)
    complete = data.sample.kept & np.isfinite(values).all(axis=1)
    if complete.sum() > len(texts):
        texts = [texts[i] for i in gmm.independent_columns(values[complete])]
    return texts[constant:]
