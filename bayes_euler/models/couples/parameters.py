"""The couples' parameters, with their default priors."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.models.couples.data import SPOUSES, CouplesData
from bayes_euler.models.couples.kernels import LAYOUT, Floor
from bayes_euler.native.kernel import frozen
from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

_DEPRECIATION = "psychological_depreciation"
_POWER = "Truncated(StudentT(nu=2, mu=-2, sigma=5), lower=-200, upper=0.5)"


def parameters_and_floor(
    data: CouplesData, priors: Mapping[str, Any] | None
) -> tuple[Parameters, Floor]:
    """The parameters, with limits under which the good is positive on every row.

    Unless the offset has a prior of its own, the headroom above its least value takes its place.
    """
    cash, stock = data.cash_flow[data.sample.kept], data.durables[data.sample.kept]
    scale, euler = float(np.abs(cash).mean()), len(data.after) > 0
    if np.ptp(cash) == 0:
        raise InputError("cash_flow is the same on every row. Check the variable.")
    if euler and (scale < 20 or data.log_leisure[:, data.sample.kept].min() <= 0):
        raise InputError(
            "The Euler stage takes the log of utility, which is positive only if leisure and the "
            "good exceed one. Give leisure in hours, and money in units such as dollars."
        )
    least, given = float(euler), priors if isinstance(priors, Mapping) else {}
    depreciation = Parameter(_DEPRECIATION, "Normal(mu=0, sigma=0.1)", -1, 1)
    if data.variables.durables is None:
        depreciation = unused(_DEPRECIATION)
    level = Parameter("headroom", f"LogNormal(mu={np.log(scale / 4):.2f}, sigma=1.2)", least)
    floor = _floor(cash, stock, scale)
    if "offset" in given:
        floor = floor._replace(corners=frozen(np.zeros((2, 0))))
        held = given.get(_DEPRECIATION, depreciation.prior)
        free = not isinstance(given["offset"], numbers.Real)
        level = Parameter("offset", 0.0, _above(least - cash - stock, scale) if free else -np.inf)
        if isinstance(held, numbers.Real):
            level = Parameter("offset", 0.0, _above(least - cash - float(held) * stock, scale))
        elif not free:
            room, owns = cash + float(given["offset"]) - least, stock > 0
            lower = _above(np.append(-room[owns] / stock[owns], -1), 0.1)
            if lower >= 1 or (room[~owns] <= 0).any():
                raise InputError(
                    f"With offset held at {given['offset']}, the good is not positive for every "
                    "couple at any depreciation. Raise the offset, or leave it free."
                )
            depreciation = Parameter(_DEPRECIATION, depreciation.prior, lower, 1)
    stage = [
        Parameter("transform_power", "Normal(mu=0.5, sigma=1)"),
        Parameter("time_preference", "Normal(mu=0.04, sigma=0.05)", -0.5),
    ]
    defaults = [
        Parameter("consumption_power", "Normal(mu=0, sigma=2)", upper=1),
        *(Parameter(f"leisure_power[{who}]", _POWER, upper=0.999) for who in SPOUSES),
        depreciation,
        level,
        *(parameter if euler else unused(parameter.label) for parameter in stage),
    ]
    return Parameters(LAYOUT.arrange(defaults), priors), floor


def _floor(cash: np.ndarray, stock: np.ndarray, scale: float) -> Floor:
    """Corners of grid cells, so that a saved offset does not give away the poorest couple."""
    step, width = float(f"{scale / 100:.1g}"), float(f"{stock.mean() / 50:.1g}") or 1.0
    cells = np.concatenate([np.floor(stock / width), np.ceil(stock / width)])
    columns, index = np.unique(cells, return_inverse=True)
    lowest = np.full(len(columns), np.inf)
    np.minimum.at(lowest, index, np.tile(np.floor(cash / step), 2))
    return Floor(frozen([lowest * step, columns * width]), step)


def _above(values: np.ndarray, scale: float) -> float:
    """A round number just above the largest value."""
    step = 10 ** np.floor(np.log10(scale / 1000))
    return float((np.floor(values.max() / step) + 1) * step)


MEANINGS = meanings(
    economic={
        "frisch": ("the Frisch elasticity of the couple's hours", "elasticity"),
        "frisch_her": ("the Frisch elasticity of her hours", "elasticity"),
        "frisch_him": ("the Frisch elasticity of his hours", "elasticity"),
        "leisure_elasticity": ("the response of leisure to the wage", "elasticity"),
        "leisure_power": ("the Box-Cox power on leisure", "exponent"),
        "consumption_power": ("the Box-Cox power on consumption", "exponent"),
        "transform_power": ("the Box-Cox power on a year's utility", "exponent"),
        "time_preference": None,
        "psychological_depreciation": (
            "the services that durables yield",
            "share of their value per year",
        ),
    },
    nuisance={
        "offset": ("what is added to cash flow to give consumption", "as cash flow"),
        "headroom": ("the least consumption in the sample, which sets the offset", "as cash flow"),
    },
)
