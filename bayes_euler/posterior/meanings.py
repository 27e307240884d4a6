"""What each parameter means, in words, for those who read a report."""

from collections.abc import Mapping
from typing import NamedTuple


class Meaning(NamedTuple):
    """A parameter that is not ``economic`` only makes room for noise and other effects."""

    words: str
    unit: str
    economic: bool


#: Those that mean the same in several models.
SHARED = {
    "eis": ("the elasticity of intertemporal substitution", "elasticity"),
    "curvature": ("the curvature of utility, or relative risk aversion", "exponent"),
    "discount": ("the discount factor", "per year"),
    "frisch": ("the Frisch elasticity of hours", "elasticity"),
    "time_preference": ("the rate of time preference", "per year"),
    "shifter": ("the effect of this variable on tastes", "per unit of it"),
    "noise_sd": ("the sd of the error in reported consumption", "logs"),
    "mean_return": ("the mean real return", "log rate per year"),
    "return_persistence": ("the autocorrelation of the return", "per period"),
}


def meanings(
    economic: Mapping[str, tuple[str, str] | None], nuisance: Mapping[str, tuple[str, str] | None]
) -> dict[str, Meaning]:
    """Each name has its words and unit, or None for the shared ones. The order is the report's."""
    return {
        name: Meaning(*(given or SHARED[name]), group is economic)
        for group in (economic, nuisance)
        for name, given in group.items()
    }
