"""What a fit of this model offers beyond its summary."""

from bayes_euler.models.stone_geary.checks import KINDS
from bayes_euler.models.stone_geary.parameters import MEANINGS
from bayes_euler.results.fit import Fit


class StoneGearyFit(Fit):
    """A fit of `StoneGeary`."""

    of = "stone_geary"
    meanings = MEANINGS
    kinds = KINDS
