"""What a fit of this model offers beyond its summary."""

from dataclasses import replace

from bayes_euler.checks.bounds import Bound
from bayes_euler.checks.result import Result as Result
from bayes_euler.models.euler.checks import KINDS
from bayes_euler.models.euler.parameters import MEANINGS
from bayes_euler.models.euler.parameters import NEED_RESPONSE as NEED_RESPONSE
from bayes_euler.models.euler.results import elasticities as measures
from bayes_euler.models.euler.results import paths, persistence
from bayes_euler.models.euler.results.habit_tests import lm_tests
from bayes_euler.results.fit import Fit


class EulerFit(Fit):
    """A fit of `Euler`."""

    of = "euler"
    meanings = MEANINGS
    kinds = KINDS
    latent_consumption = paths.latent_consumption
    predictive_panels = paths.predictive_panels
    pointwise = paths.pointwise
    plot_persistence = persistence.plot_persistence
    elasticities = measures.elasticities
    habit_tests = lm_tests

    def _limits(self) -> list[Bound]:
        found, settings = super()._limits(), self.record["settings"]
        if settings["habit"] == "none" or settings["habit_form"] == "additive":
            return found
        usual = [Bound(label, 1.0) for label in ("curvature", "eis")]
        if not (set(usual) & set(found) or {"curvature", "eis"} & set(self._shared)):
            return found
        return [b for b in found if b not in usual] + [replace(b, of_model=True) for b in usual]
