"""The quantities that carry over from one model to another, and how each changes with the period."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_euler.errors import InputError

type Draws = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Quantity:
    """
    Attributes
    ----------
    convert : its draws at the target's period, from a source's draws, period and the target's
    rests_on : it counts as estimated only if one of these parameters was not held fixed
    spread : by how much its log, or itself, plausibly differs between studies, at a yearly period
    """

    convert: Callable[[Draws, float, float], np.ndarray]
    rests_on: tuple[str, ...]
    spread: float
    logged: bool = False


def _power(root: np.ndarray, exponent: float) -> np.ndarray:
    """A root over another span. A negative one keeps its sign, and so stays out of any support."""
    return np.sign(root) * np.abs(root) ** exponent


def _income_shock(draws: Draws, years: float, to: float) -> np.ndarray:
    """The sd of the shocks that an AR(1) gathers over another span."""
    if np.isclose(years, to):
        return draws["income_shock_sd"]
    if "income_persistence" not in draws:
        raise InputError(
            "income_shock_sd cannot change its period without income_persistence. Give both in a "
            "model file's [published.estimates], or give it at the target's period."
        )
    square = draws["income_persistence"] ** 2
    with np.errstate(all="ignore"):
        gathered = np.where(square == 1, to / years, (1 - square ** (to / years)) / (1 - square))
    return draws["income_shock_sd"] * np.sqrt(gathered)


QUANTITIES = {
    "discount": Quantity(lambda d, _, to: _power(d["discount"], to), ("discount",), 0.04, True),
    "eis": Quantity(lambda d, *_: d["eis"], ("curvature",), 0.7, True),
    "persistence": Quantity(
        lambda d, years, to: _power(d["persistence"], to / years), ("habit", "external_habit"), 0.25
    ),
    "frisch": Quantity(lambda d, *_: d["frisch"], ("frisch",), 0.7, True),
    "income_persistence": Quantity(
        lambda d, years, to: _power(d["income_persistence"], to / years),
        ("income_persistence",),
        0.15,
    ),
    "income_shock_sd": Quantity(_income_shock, ("income_shock_sd",), 0.5, True),
    "pass_through": Quantity(lambda d, *_: d["pass_through"], ("pass_through",), 0.1),
}
