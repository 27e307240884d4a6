"""What recall and error in income reports mean for a run's export. Only the saved record is needed.

Two reports give three covariances, and the AR(1) uses them all. Error then passes for shocks that
soon fade, and for income to which consumption does not respond.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.record import Check
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.models.smoothing.data.windows import CEX_INCOME
from bayes_euler.models.smoothing.kernels.process import NAMES
from bayes_euler.models.smoothing.parameters import ERROR_SHAPE

#: A share s of error multiplies the pass-through by about 1 - s. Under the default prior, -log(1 - s)
#: is a sum of exponentials with these means, and the next line has its root mean square.
_MEANS = 1 / np.arange(ERROR_SHAPE[1], sum(ERROR_SHAPE))
_BIAS = float(np.hypot(_MEANS.sum(), np.linalg.norm(_MEANS)))
_REMEDY = (
    "Fit again with income_error = true for survey reports, or with income_error = false if income "
    "is free of error, as in a register"
)


def is_open(settings: Mapping[str, Any]) -> bool:
    """Whether error is neither fitted, nor ruled out, nor tested by a third report."""
    return (
        settings.get("income_error") is None
        and len(settings.get("income_windows") or CEX_INCOME) < 3
    )


def verdict(settings: Mapping[str, Any], draws: pd.DataFrame) -> list[Check]:
    """The note on error in income. Where that is left open, it widens the exported pass-through."""
    if any(name.startswith("income_error_share") for name in draws):
        message = (
            "Income reports carry a latent error. Where the data say little on income_error_share, "
            "its prior sets the level and the width of the income process and the pass-through. "
            "Error that lasts from one report to the next, or depends on income, is not allowed for."
        )
        return [Check("income_error", None, message)]
    if not is_open(settings):
        return []
    message = (
        "Two income reports cannot tell error from shocks, and this fit assumes that there is no "
        "error. With as much as validation studies find, the persistence is too low, the shocks are "
        "too large, and the pass-through is about a fifth to a third too low. So the income process "
        f"is not exported, and a pass-through is widened. {_REMEDY}."
    )
    if "pass_through" not in draws:
        return [Check("income_error", None, message)]
    slope = draws["pass_through"]
    factor = float(np.hypot(1, _BIAS * slope.median() / slope.std()))
    return [Check("income_error", None, message, ("pass_through",), factor)]


def unseen_recall(near_prior: Sequence[str]) -> list[Check]:
    """Recall to either side raises the persistence, so its prior alone would push that upward."""
    groups = [k.removeprefix("recall") for k in near_prior if k.partition("[")[0] == "recall"]
    message = (
        "Consumption responds too little to show how income reports weight their months, and the "
        "income process depends on that. Use more households, or hold recall at a known value."
    )
    doubted = tuple(name + group for group in groups for name in NAMES[:3])
    return [Check("recall", False, message, doubted)] if groups else []


def qualified(facts: Facts, settings: Mapping[str, Any]) -> Facts:
    """The facts, without the income process if error is left open."""
    if not is_open(settings):
        return facts
    reason = f"two income reports cannot tell error in them from shocks. {_REMEDY}"
    low = "it is centred too low if income is reported with error (set income_error)"
    note = "; ".join(filter(None, [facts.notes.get("pass_through"), low]))
    return replace(
        facts,
        withheld={**dict.fromkeys(NAMES[:2], reason), **facts.withheld},
        notes={**facts.notes, "pass_through": note},
    )
