"""The couples' system as a likelihood, with the Euler stage after it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.checks import moments as moment_checks
from bayes_euler.checks.own import Residuals
from bayes_euler.checks.predictive import PredictiveCheck, compare
from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments.instrumental import first_stage_f, residual, t_ratios
from bayes_euler.models import labour
from bayes_euler.models.couples import kernels
from bayes_euler.models.couples.checks import EULER_STAGE, FUNCTIONAL_FORM
from bayes_euler.models.couples.data import SPOUSES, CouplesData
from bayes_euler.models.couples.kernels import DEPRECIATION, HER, LEVEL, PREFERENCE, TRANSFORM
from bayes_euler.models.couples.likelihoods import diagnostics
from bayes_euler.models.couples.likelihoods.elasticities import elasticities
from bayes_euler.models.couples.likelihoods.euler_stage import EulerStage
from bayes_euler.models.couples.parameters import parameters_and_floor
from bayes_euler.models.labour.checks import inverse_frisch
from bayes_euler.native.kernel import Kernel
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.search import find_modes


class CouplesLikelihood(Likelihood):
    """See `bayes_euler.models.couples.equations` for the equations.

    The kernel leaves the Euler stage's two parameters at their priors. `complete` then moves each
    draw to its conditional posterior.
    """

    nuisance = ("headroom",)
    posterior_only = ("variance", "linear_errors", "instrument_equations")

    def __init__(
        self, data: CouplesData, full: bool, instrumented: bool, priors: Mapping[str, Any] | None
    ) -> None:
        self.data, self.report = data, data.report
        self.parameters, self._floor = parameters_and_floor(data, priors)
        self._system = kernels.system(data, self._floor, full)
        self.stage = EulerStage(data, self.parameters, instrumented) if len(data.after) else None
        self._mean_leisure = data.mean_leisure.tolist()
        if data.mean_leisure.min() < 0.3 * data.endowment:
            self._mean_leisure = None
            self.report = self.report.with_note(
                f"Leisure is under 30% of the endowment of {data.endowment:g}, so its units seem to "
                "differ. Give endowment to have the elasticities of hours."
            )
        if not any(parameter.is_free for parameter in self.parameters):
            return
        rough = self.parameters.draw(200, np.random.default_rng(0))
        if np.isfinite(self.log_taper(rough)).mean() < 0.05:
            raise InputError(
                "Under these priors the good is hardly ever positive for every couple. Raise the "
                "prior of offset, or leave it out."
            )

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(kernels.log_likelihood, self._system)

    def offset(self, theta: np.ndarray) -> float:
        return kernels.offset(np.array(theta), self._floor)[0]

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.models.couples.likelihoods import graph

        return graph.system(theta, self._system)

    def stage_graph(self, theta: Any) -> Any:
        from bayes_euler.models.couples.likelihoods import graph

        return 0.0 if self.stage is None else graph.euler_stage(theta, self.stage, self._floor)

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.couples.likelihoods import graph

        values = {"offset": graph.offset(theta, self._floor)} if self._floor.corners.size else {}
        return values | graph.elasticities(theta, self._mean_leisure, self.data.endowment)

    def observed(self) -> Observed:
        """No instrument should predict a taste. Its t ratio is normal about that at ``theta``."""
        moments = diagnostics.TasteMoments(self.data)
        return Observed(
            "moments",
            np.zeros(len(moments.names)),
            {"moment": moments.names},
            lambda theta, rng: moments.drawn_ratios(theta, self.offset(theta), rng),
            "the linear coefficients are maximised over all couples, so no couple has a density",
        )

    def log_taper(self, theta: np.ndarray) -> np.ndarray:
        if self._floor.corners.size:
            return np.zeros(len(theta))
        cash, stock = (x[self.data.sample.kept] for x in (self.data.cash_flow, self.data.durables))
        least = np.array([(cash + x[DEPRECIATION] * stock).min() + x[LEVEL] for x in theta])
        return np.where(least > (self.stage is not None), 0.0, -np.inf)

    def guesses(self) -> list[dict[str, float]]:
        return [
            {"consumption_power": good, "psychological_depreciation": 0.03}
            | {f"leisure_power[{who}]": leisure for who in SPOUSES}
            for good, leisure in ((0.8, -2.0), (0.0, -8.0))
        ]

    def complete(self, theta: np.ndarray) -> np.ndarray:
        if self.stage is not None:
            theta, offsets = theta.copy(), np.array([self.offset(draw) for draw in theta])
            theta[:, TRANSFORM], theta[:, PREFERENCE] = self.stage.draw(theta, offsets)
        return theta

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        values = {}
        if self._floor.corners.size:
            values["offset"] = np.array([self.offset(draw) for draw in theta])
        named = self.parameters.named(theta)
        return values | elasticities(named, self._mean_leisure, self.data.endowment)

    def unidentified(self) -> dict[str, str]:
        powers = [p.label for p in self.parameters[:DEPRECIATION] if p.is_free]
        if self._moments >= len(powers):
            return {}
        reason = f"the instruments give {self._moments} moments for {len(powers)} powers. Add instruments"
        return _with_dependents(dict.fromkeys(powers, reason))

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        reason = (
            "the instruments barely predict what they must (F below 3), so any narrowing comes "
            "from chance, the prior or the normal errors"
        )
        reasons = _with_dependents({k: reason for k, f in self._strengths(mode).items() if f < 3})
        low, high = np.quantile([self.offset(draw) for draw in thinned(theta, 1000)], [0.05, 0.95])
        if high - low > np.abs(self.data.cash_flow[self.data.first]).mean():
            reason = (
                "only the curvature of the log shows the offset, and its 90% interval is wider than "
                "mean cash flow. It can miss the truth even so"
            )
            labels = [self.parameters[DEPRECIATION].label] * self.parameters[DEPRECIATION].is_free
            reasons = dict.fromkeys(["offset", *labels], reason) | reasons
        return reasons

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        strengths = self._strengths(mode)
        found = [moment_checks.weak_instruments(strengths)] if strengths else []
        found += self._against_instruments(mode)
        draws = elasticities(self.parameters.named(theta), self._mean_leisure, self.data.endowment)
        found += [inverse_frisch(draws["frisch"])] if "frisch" in draws else []
        return found + ([] if self.stage is None else [self._euler_note()])

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        ratios = []
        for draw in thinned(theta, 20):
            offset = self.offset(draw)
            ratios.append(diagnostics.statistics(self.data, draw, offset, self._system.full))
            if self.stage is not None:
                ratios[-1] |= diagnostics.euler_statistics(
                    self.data, self.stage.residuals(draw, offset)
                )
        rows = []
        for family, name in ratios[0]:
            values = np.array([[ratio[family, name]] for ratio in ratios])
            rows += compare(family, [name], values, np.zeros(1), np.ones(1))
        return PredictiveCheck.from_rows(rows)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Residuals:
        data, equations = self.data, self.data.equations[:2]
        tastes = np.array(
            [diagnostics.tastes(data, x, self.offset(x)) for x in thinned(theta, 100)]
        )
        errors = [
            residual(tastes[:, j].T, e.regressors, data.design) for j, e in enumerate(equations)
        ]

        def ratios(variable: np.ndarray) -> np.ndarray:
            rests = [residual(variable, equation.regressors, data.design) for equation in equations]
            least = 1e-7 * np.linalg.norm(variable)  # a shifter leaves nothing to test
            rests = [rest * (np.linalg.norm(rest) > least) for rest in rests]
            return np.column_stack(
                [t_ratios(e * z[:, None], data.design) for e, z in zip(errors, rests, strict=True)]
            )

        return Residuals(data.sample, data.first, [e.name for e in equations], ratios)

    def facts(self) -> Facts:
        margin = "hours margin: the total hours of couples in which both work, at transform_power 1"
        return labour.export_facts(margin, self.parameters[HER : HER + 2])

    @property
    def _moments(self) -> int:
        return sum(len(self.data.exogenous) - len(e.names) for e in self.data.equations[:2])

    def _strengths(self, mode: np.ndarray) -> dict[str, float]:
        found = diagnostics.strengths(self.data, mode, self.offset(mode))
        if self.stage is not None:
            _, change, instrument = self.stage.sides(mode, self.offset(mode))
            columns = np.column_stack([np.ones(len(change)), instrument])
            if self.stage.instrumented:
                found["transform_power"] = first_stage_f(
                    change, columns[:, :1], columns, self.data.pairs
                )
        return {label: f for label, f in found.items() if self.parameters[label].is_free}

    def _against_instruments(self, mode: np.ndarray) -> list[Result]:
        """Likelihood ratios under the limited-information form, which needs no normal errors."""
        limited = Kernel(kernels.log_likelihood, kernels.system(self.data, self._floor, False))
        search = find_modes(
            Density.build(self.parameters, limited), [mode], self.distrust, np.random.default_rng(0)
        )
        here = -2 * limited(np.array(mode))[0]
        best = min(here, *(-2 * limited(np.array(found.theta))[0] for found in search.modes))
        free = self.parameters.free
        freedom, count = (
            self._moments - int(np.sum(free < DEPRECIATION)),
            int(np.sum(free <= LEVEL)),
        )
        found = [moment_checks.overidentification(best, freedom)]
        if self._system.full and count:
            found.append(FUNCTIONAL_FORM(here - best, stats.chi2.sf(here - best, count)))
        return found

    def _euler_note(self) -> Result:
        assert self.stage is not None
        waves = len(np.unique(self.data.sample.panel.ticks[self.data.after]))
        return EULER_STAGE(
            waves=waves,
            assets=self.data.variables.assets is not None,
            instrumented=self.stage.instrumented,
        )


def _with_dependents(reasons: dict[str, str]) -> dict[str, str]:
    """The doubts about a power, extended to what is worked out from it."""
    dependents = {
        "consumption_power": [
            "offset",
            "psychological_depreciation",
            "transform_power",
            "time_preference",
        ],
        "transform_power": [],
    } | {
        f"leisure_power[{who}]": [
            f"leisure_elasticity[{who}]",
            f"frisch_{who}",
            "frisch",
            "transform_power",
        ]
        for who in SPOUSES
    }
    return reasons | {name: why for label, why in reasons.items() for name in dependents[label]}
