"""What a fit of this model offers beyond its summary."""

from bayes_euler.results.fit import Fit


class StoneGearyFit(Fit):
    """A fit of `StoneGeary`."""

    of = "stone_geary"
