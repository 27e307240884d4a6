"""Two-stage budgeting in PyTensor. Equation numbers are those of Kornstad (1995).

The price indices are those of the linear expenditure system: what subsistence costs, and the wage
to the power of leisure's share.
"""

import pytensor.tensor as pt

from bayes_euler.models.labour.tensors import Tensor


def spare_expenditure(
    consumption: Tensor, hours: Tensor, wage: Tensor, max_hours: Tensor, subsistence: Tensor
) -> Tensor:
    """Spending on goods and leisure above subsistence."""
    return consumption - subsistence + wage * (max_hours - hours)


def demand_residual(
    consumption: Tensor, spare: Tensor, subsistence: Tensor, share: Tensor
) -> Tensor:
    """The demand for goods within a period (61)."""
    return consumption - subsistence - (1 - share) * spare


def log_spare(spare: Tensor, least: float) -> Tensor:
    """The log, continued as a straight line below ``least``, since data may fall below zero."""
    return pt.log(pt.maximum(spare, least)) + pt.minimum(spare / least - 1, 0)


def euler_residual(
    *,
    spare_growth: Tensor,
    inflation: Tensor,
    log_return: Tensor,
    years: float,
    eis: Tensor,
    time_preference: Tensor,
) -> Tensor:
    """The allocation between periods (64). ``inflation`` is the change in share times log wage."""
    real_return = log_return - inflation
    return spare_growth - inflation - eis * (real_return - years * pt.log1p(time_preference))


def frisch(max_hours: Tensor, share: Tensor, eis: Tensor, mean_hours: float) -> Tensor:
    """The elasticity of hours at their mean."""
    return (max_hours / mean_hours - 1) * (1 - share * (1 - eis))
