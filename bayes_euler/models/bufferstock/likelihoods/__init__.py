"""The simulated likelihood of the buffer-stock model, with a histogram in place of draws."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, special, stats

from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.data.design import sums_by
from bayes_euler.errors import InputError, NoSolution
from bayes_euler.likelihoods.contract import Classical
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.ceiling import Ceiling
from bayes_euler.likelihoods.simulated.likelihood import (
    SimulationOptions,
    Statistics,
    SyntheticLikelihood,
)
from bayes_euler.models.bufferstock import checks
from bayes_euler.models.bufferstock.data import Households
from bayes_euler.models.bufferstock.kernels.economy import COARSE, FINE, Economy
from bayes_euler.models.bufferstock.likelihoods.history import history_covariance
from bayes_euler.models.bufferstock.likelihoods.statistics import Solved, families, wealth_cuts
from bayes_euler.models.bufferstock.parameters import (
    CURVATURE,
    DISCOUNT,
    INCOME_PROCESS,
    LAYOUT,
    OUTCOMES,
    defaults,
)
from bayes_euler.posterior.parameters import Parameters

#: The shares at which a run keeps the data's quantiles of wealth, for its plot.
SHARES = np.arange(1, 20) / 20
#: The log of `Economy.most_patient`.
_MOST_PATIENT = Ceiling.of(
    DISCOUNT,
    [
        (1.0, [CURVATURE, LAYOUT["income_growth"]]),
        (-0.5, [CURVATURE, LAYOUT["permanent_sd"], LAYOUT["permanent_sd"]]),
        (-1.0, [LAYOUT["mean_return"]]),
    ],
)
_OWN_FACTOR = (
    "the discount factor is that of households who save against their own risks, and would give a "
    "representative agent far too high an interest rate. Calibrate yours to the real rate, or, if "
    "your model has such households, set idiosyncratic_risk (--idiosyncratic-risk)"
)


class BufferStockLikelihood(SyntheticLikelihood):
    """The engine's small simulation is a coarse grid, and its large one a fine grid."""

    def __init__(
        self,
        data: Households,
        priors: Mapping[str, Any] | None,
        settings: Mapping[str, Any],
        quantiles: Sequence[float],
    ) -> None:
        self.data, self._settings = data, settings
        self.parameters = Parameters(
            LAYOUT.arrange(defaults(data, settings["spread"], settings["working_balance"])), priors
        )
        self.solves = self.parameters["discount"].shown
        self.outcomes = OUTCOMES if self.solves else ()
        if not data.years and self.parameters["discount"].is_free:
            self.ceiling, self.bent = _MOST_PATIENT, True
        self.cuts = wealth_cuts(data, quantiles)
        self._families = families(data, self.cuts, settings["normal_income"])
        self._checks = [family.check for family in self._families for _ in family.names]
        if (data.years and "income" not in self._checks) or not self._families:
            raise InputError("Fewer than 100 households have the variables. Use a larger sample.")
        self.nuisance = ("mean_return", "return_persistence", "income_noise_sd", "asset_noise_sd")
        self.nuisance += () if data.years else INCOME_PROCESS
        values = np.vstack([family.values for family in self._families]).T
        seen = np.isfinite(values)
        observed = Statistics(
            [name for family in self._families for name in family.names],
            sums_by(data.units, np.where(seen, values, 0)),
            sums_by(data.units, seen.astype(float)),
        )
        shared = [
            np.zeros((len(f.names),) * 2) if f.shared is None else f.shared for f in self._families
        ]
        options = SimulationOptions(simulations=2 * self.small)
        super().__init__(observed, options, data.design, linalg.block_diag(*shared))
        self.report = data.report()
        if self.solves and not np.isfinite(self.log_taper(self.parameters.at_quantiles(
            np.random.default_rng(0).random((500, len(self.parameters)))
        ))).any():  # fmt: skip
            fault = self.economy(self._centre_of_priors()).fault
            raise InputError(f"At these priors the buffer-stock model has no solution: {fault}.")

    def economy(self, theta: np.ndarray) -> Economy:
        limit, known = self._settings["borrowing_limit"], self._settings["returns_known"]
        return Economy(*[*theta.tolist(), limit, known])

    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        solved = self._solved(theta, fine=units > self.small)
        values = [np.ravel(family.model(solved)) for family in self._families]  # type: ignore[call-overload]
        if self.solves:
            shares = np.mean([each.outcomes() for each in solved.types], axis=0)
            values.append(special.logit(np.clip(shares, 1e-9, 1 - 1e-9)))
        means = np.concatenate(values)[None]
        return Statistics([*self.names, *self.outcomes], means, np.ones_like(means))

    @cached_property
    def covariance(self) -> np.ndarray:
        if not (self.solves and self.data.returns.kind == "common"):
            return self._sampling
        economy, waves = self.economy(self._rough_mode), int(self.data.waves.max()) + 1
        return self._sampling + history_covariance(economy, waves, self.cuts, self.names)

    def log_taper(self, theta: np.ndarray) -> np.ndarray:
        return np.array([-np.inf if self.solves and self.economy(x).fault else 0 for x in theta])

    def guesses(self) -> list[dict[str, float]]:
        """The income process from its first moments, and the discount factor from median wealth."""
        guess = {}
        if self.data.years:
            growth = self.data.growth["income"]
            guess["income_growth"] = self.data.mean(growth) / self.data.years + 0.01
        if self.data.ratio is not None and self.parameters["discount"].is_free:
            theta, (low, high) = self._centre_of_priors(guess), (0.3, 1.1)
            middle = np.maximum(self.data.quantiles(self.data.ratio, [0.6]), 0.005)
            for _ in range(9):
                theta[DISCOUNT] = (low + high) / 2
                try:
                    poor = self._solved(theta).below(middle, self._settings["normal_income"]) > 0.6
                except NoSolution:
                    poor = theta[DISCOUNT] < 0.6
                low, high = (theta[DISCOUNT], high) if poor else (low, theta[DISCOUNT])
            guess["discount"] = low
        return [guess]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        if not self.solves:
            return {}
        shares = special.expit(self.outcomes_at(theta)).T
        return {"eis": 1 / theta[:, CURVATURE]} | dict(zip(OUTCOMES, shares, strict=True))

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        import pytensor.tensor as pt

        from bayes_euler.likelihoods.simulated import graph

        if not self.solves:
            return {}
        shares = pt.sigmoid(graph.outcomes(theta, self.kernel.data))
        return {"eis": 1 / theta[CURVATURE]} | {name: shares[i] for i, name in enumerate(OUTCOMES)}

    def unidentified(self) -> dict[str, str]:
        if self.data.years or not self.parameters["curvature"].is_free:
            return {}
        reason = (
            "wealth alone gives only a ridge, along which "
            "less patient households are more averse to risk"
        )
        return dict.fromkeys(("discount", "impatience_sd", "curvature", "eis"), reason)

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        fit, approximation, _ = super().checks(theta, mode, classical)
        if self.data.years:
            return [fit, approximation]
        return [self._match(mode), approximation, checks.INCOME_PROCESS()]

    def _match(self, mode: np.ndarray) -> Result:
        """Priors that stand in for data count as statistics, so leaving them is a misfit too."""
        scores = {k: z for k, z in self.parameters.scores(mode).items() if k in self.nuisance}
        distance = -2 * self.value(mode) + sum(z**2 for z in scores.values())
        p = stats.chi2.sf(distance, len(self.names))
        strained = [k for k, z in scores.items() if abs(z) > 2.5]
        return checks.WEALTH_FIT(distance, p, count=len(self.names), strained=strained)

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        table = super().predictive(theta, rng).table
        family = dict(zip(self.names, self._checks, strict=True))
        return PredictiveCheck(table.assign(check=table["statistic"].map(family)))

    def facts(self) -> Facts:
        withheld = {"riskless_discount": _OWN_FACTOR}
        notes = {
            "mpc": "it is what the model implies at this wealth, and no measured response",
            "quarterly_mpc": "it is the yearly model's response, shared out over the quarters, with "
            "those at the limit spending all at once",
        }
        if self._settings["spread"]:
            notes["discount"] = "it is the median of factors that differ between households"
        if not self.data.years:
            withheld |= dict.fromkeys(INCOME_PROCESS, "a cross-section takes it from the priors")
        return Facts.without_growth(1.0, withheld, notes)

    def details(self) -> dict[str, Any]:
        if self.data.ratio is None:
            return {}
        quantiles = self.data.quantiles(self.data.ratio, SHARES)
        return {"wealth_quantiles": quantiles.tolist(), "returns": self.data.returns.kind}

    def _solved(self, theta: np.ndarray, fine: bool = False) -> Solved:
        common = self.data.returns.kind == "common"
        return Solved(self.economy(theta), FINE if fine else COARSE, self.data.years, common)

    def _centre_of_priors(self, guess: Mapping[str, float] | None = None) -> np.ndarray:
        theta = self.parameters.at_quantiles(np.full((1, len(self.parameters)), 0.45))[0]
        return np.array([
            (guess or {}).get(p.label, value) if p.is_free else value
            for p, value in zip(self.parameters, theta, strict=True)
        ])  # fmt: skip
