"""The buffer-stock household's problem in PyTensor. All amounts are over permanent income.

The household maximises the expected sum of discount^t C^(1 - curvature) / (1 - curvature), as in
Carroll (1997). The rule that solves it has no closed form; `kernels` finds it.
"""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt

type Tensor = Any


def permanent_growth(income_growth: Tensor, permanent_sd: Tensor, score: Tensor) -> Tensor:
    """Gross growth of permanent income, given a standard normal score. The shock has mean one."""
    return pt.exp(income_growth + permanent_sd * score - permanent_sd**2 / 2)


def usual_income(
    transitory_sd: Tensor, low_income_chance: Tensor, low_income: Tensor, score: Tensor
) -> Tensor:
    """Income outside the low state, scaled so that income over both states has mean one."""
    scale = (1 - low_income_chance * low_income) / (1 - low_income_chance)
    return scale * pt.exp(transitory_sd * score - transitory_sd**2 / 2)


def next_cash(assets: Tensor, gross_return: Tensor, growth: Tensor, income: Tensor) -> Tensor:
    """The budget constraint."""
    return gross_return * assets / growth + income


def consumption(
    cash: Tensor,
    assets: Tensor,
    next_rule: Callable[[Tensor], Tensor],
    outcomes: tuple[Tensor, Tensor, Tensor, Tensor],
    discount: Tensor,
    curvature: Tensor,
    borrowing_limit: Tensor,
) -> Tensor:
    """What the Euler equation and the limit ask of a household that keeps ``assets``.

    ``outcomes`` holds next year's chances, gross returns, permanent growth and incomes. The rule
    is a solution if this equals cash less assets.
    """
    chances, gross_return, growth, income = outcomes
    spending = growth * next_rule(next_cash(assets, gross_return, growth, income))
    marginal_utility = discount * pt.sum(chances * gross_return * spending**-curvature)
    return pt.minimum(marginal_utility ** (-1 / curvature), cash + borrowing_limit)


def patience(
    discount: Tensor, curvature: Tensor, mean_return: Tensor, income_growth: Tensor, sd: Tensor
) -> Tensor:
    """Negative if wealth over income has a stationary distribution (Szeidl 2013).

    ``sd`` is that of the permanent shock.
    """
    return (pt.log(discount) + mean_return) / curvature - (income_growth - sd**2 / 2)
