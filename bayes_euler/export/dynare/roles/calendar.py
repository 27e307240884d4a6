"""A model's period and trend growth, as far as its file shows them."""

import math
import re
from typing import NamedTuple

import numpy as np

from bayes_euler.export.dynare.roles import discount
from bayes_euler.export.dynare.roles.preferences import Preferences

_WORDS = {
    "quarter": r"quarterly|per quarter",
    "month": r"monthly",
    "year": r"(?:annual|yearly) (?:model|calibration|frequency)",
}
#: The discount factors that are usual at each period; the ranges overlap.
_USUAL = {"quarter": (0.975, 1.0), "year": (0.85, 0.985), "month": (0.994, 1.0)}
_MAX_GROWTH = 1.04  # gross, per period


class Timing(NamedTuple):
    """``stated`` is whether the file's words name the period. ``factor`` is NaN if unknown."""

    period: str
    stated: bool
    factor: float


def timing(preferences: Preferences) -> Timing:
    trials, model = preferences.trials, preferences.model
    factors = [
        discount.factor(trials, f) for f in preferences.roles.values() if f.subject == "discount"
    ]
    factor = max((x for x in factors if math.isfinite(x)), default=math.nan)
    labels = (label.text for name in model.symbols for label in model.labels(name))
    text = " ".join([model.comments, *labels]).lower()
    usual = [name for name, (low, high) in _USUAL.items() if low <= factor <= high] or list(_USUAL)
    named = [name for name in usual if re.search(_WORDS[name], text)]
    return Timing(named[0] if len(named) == 1 else usual[0], len(named) == 1, factor)


def trend(preferences: Preferences) -> float:
    """Gross growth per period: what divides the habit, or lowers the pricing kernel. NaN if unstated."""
    trials, found = preferences.trials, set()
    for home in preferences.households:
        euler = home.euler
        if home.trend != 1:
            found.add(home.trend)
        elif not euler.row.linear and not trials.fixed(euler.curvature):
            with np.errstate(all="ignore"):
                power = euler.scale * euler.row.level / euler.curvature
                found |= {
                    trials.calibrated(name)
                    for name in trials.constants
                    if abs(trials.elasticity(power, name) + 1) < 1e-6
                }
    rates = {round(x, 9) for x in found if 1 < x < _MAX_GROWTH}
    return rates.pop() if len(rates) == 1 else math.nan
