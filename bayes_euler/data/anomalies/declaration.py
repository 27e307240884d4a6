"""What a model says of the variables that are screened."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_euler.data.panel import Panel

#: The names of parameters, without their elements.
type Parameters = Collection[str]
#: An ``other`` variable has an unknown meaning. A ``record`` only tells one unit from another.
type Kind = Literal["spending", "income", "wage", "hours", "assets", "other", "record"]
#: ``growth`` is a change in the log, and ``ratio`` is gross growth.
type Form = Literal["level", "log", "growth", "ratio"]

EVERY: Parameters = ("*",)


@dataclass(frozen=True, eq=False)
class Variable:
    """One variable as a model uses it. Arrays have a value for each row of the panel.

    Attributes
    ----------
    role, text, values : the model's argument, the user's expression for it, and its values
    rows : where the model uses it
    harms : the parameters that a fault in it puts in doubt; none if it serves only checks
    shift_harms, trend_harms : those for a jump in a wave and for undeflated growth, if they differ
    differenced : whether the model also reads it in the wave before each of ``rows``
    bridged : whether the model compares a unit's values across waves that it missed
    unbroken : whether the model loses a unit's rows after a wave that it missed
    breaks : the rows whose change from the wave before is set aside
    earlier : the report before this one, if the two stand in one row
    wave_text : an expression that numbers a unit's reports, if the panel's time does not
    yearly : whether its growth is known to run over one period, and so has a yearly rate
    offers : those of the model's arguments that remedies may name: "valid", "log_" and the role
    """

    role: str
    text: str
    values: np.ndarray
    kind: Kind
    rows: np.ndarray
    form: Form = "level"
    harms: Parameters = EVERY
    shift_harms: Parameters | None = None
    trend_harms: Parameters | None = None
    differenced: bool = False
    bridged: bool = False
    unbroken: bool = False
    breaks: np.ndarray | None = None
    earlier: "Variable | None" = None
    wave_text: str | None = None
    yearly: bool = True
    offers: Collection[str] = ()


def with_wave_before(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """These rows, and the row of the wave before each."""
    follows = (np.diff(panel.units) == 0) & (np.diff(panel.ticks) == panel.step)
    return rows | np.append(rows[1:] & follows, False)
