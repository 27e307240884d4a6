"""Bover's earnings equation in PyTensor. Equation numbers are those of Kornstad (1995).

The interest rate equals the time preference. A person's wage follows the path ``level + slope t``
(52), apart from this year's surprise.
"""

from bayes_euler.models.labour.tensors import Tensor


def earnings_residual(
    *,
    hours: Tensor,
    wage: Tensor,
    level: Tensor,
    slope: Tensor,
    assets: Tensor,
    max_hours: Tensor,
    subsistence: Tensor,
    rate: Tensor,
    share: Tensor,
) -> Tensor:
    """Equation (53). ``level`` and ``assets`` are those of the person's first wave."""
    wealth = max_hours * (level + slope / rate) + rate / (1 + rate) * assets - subsistence
    return wage * hours - (max_hours * wage - share * wealth)


def habit_residual(
    *,
    hours: Tensor,
    hours_before: Tensor,
    wage: Tensor,
    level: Tensor,
    slope: Tensor,
    assets: Tensor,
    max_hours: Tensor,
    subsistence: Tensor,
    rate: Tensor,
    share: Tensor,
    habit: Tensor,
) -> Tensor:
    """The supply of hours (55) times their price, for a person who plans again in each wave.

    ``wealth`` is the annuity of full wealth above subsistence, the inverse of its marginal utility.
    """
    carried = habit / (1 + rate)
    usual_price, price_slope = lasting_price(level, slope, carried), slope / (1 - carried)
    surprise = wage - level
    price = usual_price + surprise
    in_hand = assets + habit * hours_before * price + max_hours * surprise
    wealth = max_hours * (usual_price + price_slope / rate) + rate / (1 + rate) * in_hand
    return price * (hours - habit * hours_before - max_hours) + share * (wealth - subsistence)


def lasting_price(level: Tensor, slope: Tensor, carried: Tensor) -> Tensor:
    """The present value (56) of an hour and of the hours that its habit brings later."""
    return level / (1 - carried) + slope * carried / (1 - carried) ** 2


def frisch(max_hours: Tensor, habit: Tensor, mean_hours: float) -> Tensor:
    """The elasticity of hours once the habit has adjusted."""
    return max_hours / ((1 - habit) * mean_hours) - 1
