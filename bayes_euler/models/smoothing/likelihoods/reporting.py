"""What recall and error in income reports mean for a run's export. Only the saved record is needed.

Two reports give three covariances, and the AR(1) uses them all. Error then passes for shocks that
soon fade, and for income to which consumption does not respond.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result, Shift
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.models.smoothing.checks import INCOME_ERROR, RECALL, STATE_ERROR
from bayes_euler.models.smoothing.data.windows import CEX_INCOME
from bayes_euler.models.smoothing.kernels.process import NAMES
from bayes_euler.models.smoothing.parameters import ERROR_SHAPE

#: A share s of error multiplies the pass-through by about 1 - s. Under the default prior, -log(1 - s)
#: is a sum of exponentials with these means, and the next line has its root mean square.
_MEANS = 1 / np.arange(ERROR_SHAPE[1], sum(ERROR_SHAPE))
_BIAS = float(np.hypot(_MEANS.sum(), np.linalg.norm(_MEANS)))


def is_open(settings: Mapping[str, Any]) -> bool:
    """Whether error is neither fitted, nor ruled out, nor tested by a third report."""
    return (
        settings.get("income_error") is None
        and len(settings.get("income_windows") or CEX_INCOME) < 3
    )


def income_error(settings: Mapping[str, Any], draws: pd.DataFrame) -> list[Result]:
    """Whether error in income is fitted or left open, and then how far it may move the slope."""
    if any(name.startswith("income_error_share") for name in draws):
        return [INCOME_ERROR(fitted=True)]
    shifts = {k: Shift(_BIAS * draws[k].median()) for k in draws if k == "pass_through"}
    result = INCOME_ERROR(shifts=shifts, fitted=False)
    return [result] * is_open(settings)


def unseen_recall(near_prior: Sequence[str]) -> list[Result]:
    """Recall to either side raises the persistence, so its prior alone would push that upward."""
    groups = [k.removeprefix("recall") for k in near_prior if k.partition("[")[0] == "recall"]
    doubted = tuple(name + group for group in groups for name in NAMES[:3])
    return [RECALL(parameters=doubted)] if groups else []


def qualified(facts: Facts, settings: Mapping[str, Any]) -> Facts:
    """The facts, without the income process if error is left open."""
    if not is_open(settings):
        return facts
    reason = f"two income reports cannot tell error in them from shocks. {STATE_ERROR}"
    low = "it is centred too low if income is reported with error (set income_error)"
    note = "; ".join(filter(None, [facts.notes.get("pass_through"), low]))
    return replace(
        facts,
        withheld={**dict.fromkeys(NAMES[:2], reason), **facts.withheld},
        notes={**facts.notes, "pass_through": note},
    )
