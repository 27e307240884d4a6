"""What a fit of this model offers beyond its summary."""

from bayes_euler.models.loglinear.checks import KINDS
from bayes_euler.models.loglinear.parameters import MEANINGS
from bayes_euler.results.fit import Fit


class LogLinearFit(Fit):
    """A fit of `LogLinear`."""

    of = "loglinear"
    meanings = MEANINGS
    kinds = KINDS
