"""What a fit of this model offers beyond its summary."""

from bayes_euler.checks.doubts import Harms
from bayes_euler.models.budgeting.parameters import MEANINGS
from bayes_euler.results.fit import Fit


class BudgetingFit(Fit):
    """A fit of `Budgeting`."""

    of = "budgeting"
    meanings = MEANINGS

    def _harms(self) -> Harms:
        return {"precaution": ("time_preference",)}
