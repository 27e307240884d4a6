"""The log-linear Euler equation in PyTensor."""

from typing import Any

type Tensor = Any


def return_slope(eis: Tensor, rule_of_thumb: Tensor) -> Tensor:
    """The response of all households' growth to the return. Only the savers respond."""
    return (1 - rule_of_thumb) * eis


def residual(
    growth: Tensor,
    log_return: Tensor,
    income_growth: Tensor,
    rest: Tensor,
    eis: Tensor,
    rule_of_thumb: Tensor,
) -> Tensor:
    """Campbell and Mankiw's equation, which is Hall's when nobody follows the rule of thumb.

    ``rest`` is the effect of the controls and of the intercept.
    """
    spenders, savers = rule_of_thumb * income_growth, return_slope(eis, rule_of_thumb) * log_return
    return growth - spenders - savers - rest
