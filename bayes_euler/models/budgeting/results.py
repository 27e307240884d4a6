"""What a fit of this model offers beyond its summary."""

from bayes_euler.models.budgeting.checks import KINDS
from bayes_euler.models.budgeting.parameters import MEANINGS
from bayes_euler.results.fit import Fit


class BudgetingFit(Fit):
    """A fit of `Budgeting`."""

    of = "budgeting"
    meanings = MEANINGS
    kinds = KINDS
