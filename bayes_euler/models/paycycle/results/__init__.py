"""What a fit of this model offers beyond its summary."""

from bayes_euler.models.paycycle.checks import KINDS
from bayes_euler.models.paycycle.parameters import MEANINGS
from bayes_euler.models.paycycle.results import plots
from bayes_euler.results.fit import Fit


class PayCycleFit(Fit):
    """A fit of `PayCycle`."""

    of = "paycycle"
    meanings = MEANINGS
    kinds = KINDS
    solution = plots.fitted_solution
    plot_cycle = plots.cycle
    plot_expectation = plots.expectation
    plot_changes = plots.changes
