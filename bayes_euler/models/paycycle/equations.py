"""The pay-cycle model in PyTensor. Numbers in brackets are equations of Kelly and Lanot (2002).

Money is measured in one cycle's pay, rates are weekly, and weeks count from 1. The household's
problem has no closed form: `kernels.solver` finds the spending that makes `euler_gap` zero, and
the likelihood that rests on it enters a PyMC model as a Chebyshev table.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

# The household


def utility(consumption: Any, curvature: Any) -> Any:
    """Constant relative risk aversion. At a curvature of one it is the log."""
    power = 1 - curvature
    return pt.switch(pt.eq(power, 0), pt.log(consumption), consumption**power / power)


def marginal_utility_of_money(spending: Any, price: Any, curvature: Any) -> Any:
    """q = u'(c) / p, where consumption c is spending over the price."""
    return (spending / price) ** -curvature / price


def eis(curvature: Any) -> Any:
    """The elasticity of substitution between weeks."""
    return 1 / curvature


def cash_in_hand(wealth: Any, week: Any) -> Any:
    """Pay arrives at the start of the first week."""
    return wealth + pt.eq(week, 1)


def debt_limit(week: Any, weeks: int, credit_limit: Any, borrowing_rate: Any) -> Any:
    """The most that can be owed after this week: it grows into the credit limit by payday (3)."""
    return credit_limit / (1 + borrowing_rate) ** (weeks - week)


def next_wealth(cash: Any, spending: Any, borrowing_rate: Any, saving_rate: Any) -> Any:
    """The budget in (3): what is left earns the saving rate, and debt costs the borrowing rate."""
    assets = cash - spending
    return assets * (1 + pt.switch(assets < 0, borrowing_rate, saving_rate))


def euler_gap(
    spending: Any,
    price: Any,
    next_spending: Any,
    next_prices: Any,
    *,
    cash: Any,
    limit: Any,
    curvature: Any,
    discount: Any,
    borrowing_rate: Any,
    saving_rate: Any,
) -> Any:
    """The relative error in the Euler condition (5), which is zero at the optimum.

    Next week's prices are equally likely, and run along the last axis. The four regimes nest as
    q = max(at the limit, min(borrowing, max(saving, spending all cash))), which corrects the
    printed form: that one never lets the household save.
    """

    def q(outlay: Any) -> Any:
        return marginal_utility_of_money(pt.maximum(outlay, 1e-12), price, curvature)

    expected = marginal_utility_of_money(next_spending, next_prices, curvature).mean(axis=-1)
    saving = discount * (1 + saving_rate) * expected
    borrowing = discount * (1 + borrowing_rate) * expected
    unconstrained = pt.minimum(borrowing, pt.maximum(saving, q(cash)))
    return pt.maximum(q(cash + limit), unconstrained) / q(spending) - 1


# The diaries. ``logged`` noise is a log-normal factor with mean one; other noise is additive.


def diary_log_density(
    readings: Any, truths: Any, mass: Any, *, noise_sd: Any, person_sd: Any, logged: bool
) -> Any:
    """The simulated likelihood of each person's two readings, (people, 2).

    True spending in the two weeks, (pairs, 2), has this ``mass`` under the stationary distribution
    of wealth and prices. Each reading has its own noise, and both share the person's effect.
    """
    variance, shared = noise_sd**2 + person_sd**2, person_sd**2
    if logged:
        errors = pt.log(readings)[:, None] - pt.log(truths) + variance / 2
    else:
        errors = readings[:, None] - truths
    first, second = errors[..., 0], errors[..., 1]
    determinant = variance**2 - shared**2
    squares = (variance * (first**2 + second**2) - 2 * shared * first * second) / determinant
    normal = -squares / 2 - pt.log(2 * np.pi * pt.sqrt(determinant))
    jacobian = -pt.log(readings).sum(axis=1) if logged else 0
    return pt.logsumexp(pt.log(mass) + normal, axis=1) + jacobian


def true_spending(
    reading: Any, score: Any, *, mean: Any, variance: Any, noise_sd: Any, logged: bool
) -> Any:
    """Section 4.2: true spending given its reading, at a standard normal ``score``.

    ``mean`` and ``variance`` are those of all first readings, or of their logs.
    """
    seen, noise_share = pt.log(reading) if logged else reading, noise_sd**2 / variance
    true = seen - noise_share * (seen - mean) + noise_sd * pt.sqrt(1 - noise_share) * score
    return pt.exp(true + noise_sd**2 / 2) if logged else pt.maximum(true, 0)


def pseudo_log_density(
    reading: Any, outcomes: Any, weights: Any, *, noise_sd: Any, logged: bool
) -> Any:
    """Half of a person's term in (7): a normal density with the moments (9) to (14).

    ``outcomes`` are the second week's true spending, (people, cases), over both weeks' prices, the
    first week's noise and, if it is unknown, the week. ``weights`` are the cases' probabilities.
    """
    mean, square = outcomes @ weights, outcomes**2 @ weights
    variance = (square * pt.exp(noise_sd**2) if logged else square + noise_sd**2) - mean**2
    return -((reading - mean) ** 2 / variance + pt.log(2 * np.pi * variance)) / 2
