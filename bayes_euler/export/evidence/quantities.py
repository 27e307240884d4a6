"""The quantities that carry over from one model to another, and how a root changes its period."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Quantity:
    """
    Attributes
    ----------
    rests_on : it counts as estimated only if one of these parameters was not held fixed
    spread : by how much it plausibly differs between studies; in logs if it is positive
    yearly : whether it belongs to a yearly model, and has no counterpart at another period
    stock : whether sources give it in years of income, and a target in periods of income
    """

    rests_on: tuple[str, ...]
    spread: float
    support: tuple[float, float] = (0.0, math.inf)
    yearly: bool = False
    stock: bool = False


#: A formula's subject is the first of these that it names.
QUANTITIES = {
    "discount": Quantity(("discount",), 0.04),
    "real_rate": Quantity(("discount",), 0.04),
    "frisch": Quantity(("frisch",), 0.7),
    "eis": Quantity(("curvature", "eis"), 0.7),
    "persistence": Quantity(("habit", "external_habit", "persistence"), 0.25, (0.0, 1.0)),
    "income_shock_sd": Quantity(("income_shock_sd",), 0.5),
    "income_persistence": Quantity(("income_persistence",), 0.15, (0.0, 1.0)),
    "pass_through": Quantity(("pass_through",), 0.1, (-math.inf, math.inf)),
    "rule_of_thumb": Quantity(("rule_of_thumb",), 0.2, (0.0, 1.0)),
    "income_growth": Quantity(("income_growth",), 0.01, (-math.inf, math.inf), yearly=True),
    "permanent_sd": Quantity(("permanent_sd",), 0.4, yearly=True),
    "transitory_sd": Quantity(("transitory_sd",), 0.4, yearly=True),
    "low_income_chance": Quantity(("low_income_chance",), 0.03, (0.0, 1.0), yearly=True),
    "low_income": Quantity(("low_income",), 0.15, (0.0, 1.0), yearly=True),
    "mpc": Quantity((), 0.15, (0.0, 1.0)),
    "annual_mpc": Quantity((), 0.15, (0.0, 1.0)),
    "hand_to_mouth": Quantity((), 0.15, (0.0, 1.0)),
    "liquid_wealth": Quantity((), 0.7, stock=True),
}
#: Gross factors, whose spread above is that of a year; and autoregressive roots.
FACTORS, ROOTS = ("discount", "real_rate"), ("persistence", "income_persistence")


def power(root: np.ndarray, exponent: float) -> np.ndarray:
    """A root over another span. A negative one keeps its sign, and so stays out of any support."""
    with np.errstate(over="ignore"):
        return np.sign(root) * np.abs(root) ** exponent


def reweighted(roots: np.ndarray, exponent: float) -> np.ndarray:
    """Draws of a root over another span, had its prior been stated for that span.

    A flat prior on a yearly root is the prior 4h³ on the quarterly h, which all but rules out
    zero. Weighting by the Jacobian undoes that. Each draw keeps its rank, and so its correlations.
    The weight is unbounded at zero, so the density is taken as flat within a quarter sd of it.
    """
    result, positive = power(roots, exponent), np.flatnonzero(roots > 0)
    if np.isclose(exponent, 1) or len(positive) < 2 or np.ptp(roots[positive]) == 0:
        return result
    positive = positive[np.argsort(roots[positive])]
    ordered = roots[positive]
    edge = ordered.std() / 4 if exponent < 1 else 1e-300
    slope = np.maximum(ordered, edge) ** (exponent - 1)
    weights = np.where(ordered < edge, slope, exponent * slope)
    shares = (np.cumsum(weights) - weights / 2) / weights.sum()
    ranks = (np.arange(len(ordered)) + 0.5) / len(ordered)
    result[positive] = np.interp(ranks, shares, ordered * slope)
    return result
