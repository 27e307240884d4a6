"""What a fit of this model offers beyond its summary."""

from dataclasses import replace

from bayes_euler.checks.bounds import Bound
from bayes_euler.checks.doubts import Harms
from bayes_euler.checks.record import Check
from bayes_euler.models.euler.parameters import MEANINGS, NEED_RESPONSE
from bayes_euler.models.euler.results import elasticities as measures
from bayes_euler.models.euler.results import paths
from bayes_euler.models.euler.results.habit_tests import lm_tests
from bayes_euler.results.fit import Fit


class EulerFit(Fit):
    """A fit of `Euler`."""

    of = "euler"
    meanings = MEANINGS
    latent_consumption = paths.latent_consumption
    predictive_panels = paths.predictive_panels
    pointwise = paths.pointwise
    elasticities = measures.elasticities
    habit_tests = lm_tests

    def _judged(self, check: Check) -> Check:
        """That moments confound the discount factor with the noise is by design, and spares the EIS."""
        confounded = {"discount", "noise_sd", "noise_share"} & set(self.record["unidentified"])
        if (
            self.record["settings"]["likelihood"] == "moments"
            and check.name in ("identification", "near_prior")
            and confounded >= set(check.parameters) > set()
            and "curvature" not in self.fixed
        ):
            return replace(check, passed=None, parameters=())
        return super()._judged(check)

    def _harms(self) -> Harms:
        preferences = (*NEED_RESPONSE, "habit", "external_habit", "persistence", "own_persistence")
        tails = {"predictive_tails": ()} if self.record["settings"].get("robust", True) else {}
        return {"predictive_returns": (*preferences, "shifter", "return_news"), **tails}

    def _limits(self) -> list[Bound]:
        found, settings = super()._limits(), self.record["settings"]
        if settings["habit"] == "none" or settings["habit_form"] == "additive":
            return found
        remedy = (
            "A multiplicative habit rules out an EIS above 1. Use habit_form = 'additive' with "
            "likelihood = 'latent', or habit = 'none'."
        )
        usual = [Bound(label, 1.0) for label in ("curvature", "eis")]
        if not (set(usual) & set(found) or {"curvature", "eis"} & set(self._shared)):
            return found
        return [b for b in found if b not in usual] + [replace(b, remedy=remedy) for b in usual]
