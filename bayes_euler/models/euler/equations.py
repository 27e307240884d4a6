"""The economics of the Euler model, in plain PyTensor. The kernels are its compiled forms.

GK is Gayle and Khorunzhina (2009), and KLN is Khvostova, Larin and Novak (2014). Growth is the
change in log consumption, and ``tastes`` is the change in the log taste shifter, δ'Δx.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

# The exact equation.


def plain_residual(
    growth: Any,
    gross_return: Any,
    discount: Any,
    curvature: Any,
    years: Any = 1.0,
    tastes: Any = 0.0,
    kappa: Any = 1.0,
) -> Any:
    """The Euler residual without habit, KLN's (13). Its expectation a period earlier is zero."""
    stochastic_discount = discount**years * pt.exp(tastes - curvature * growth)
    return kappa * stochastic_discount * gross_return - 1


class Period(NamedTuple):
    """What happens from one wave to the next."""

    growth: Any
    stock_growth: Any  # of the habit stock
    years: Any = 1.0
    tastes: Any = 0.0


def stock_growth(own_before: Any, group_before: Any, habit: Any, external_habit: Any) -> Any:
    """The growth of what divides consumption in KLN's (4), from the growth a period before."""
    return habit * own_before + external_habit * group_before


def utility_ratio(period: Period, discount: Any, curvature: Any) -> Any:
    """Discounted utility at the end of the period, over utility at its start: KLN's (1)."""
    services = period.growth - period.stock_growth
    return discount**period.years * pt.exp(period.tastes + (1 - curvature) * services)


def marginal_utility(
    ahead: Period, discount: Any, curvature: Any, habit: Any, kappa: Any = 1.0
) -> Any:
    """GK's (2.5), as a share of its first term: what is left after the loss in the period ahead."""
    return 1 - kappa * habit * utility_ratio(ahead, discount, curvature)


def habit_residual(
    now: Period,
    ahead: Period,
    gross_return: Any,
    discount: Any,
    curvature: Any,
    habit: Any,
    kappas: tuple[Any, Any, Any] = (1.0, 1.0, 1.0),
) -> Any:
    """The Euler residual with multiplicative habits: KLN's (C4), and GK's (3.3).

    Growth in the habit stock raises marginal utility just as a change in tastes does.
    """
    kappa_1, kappa_2, kappa_3 = kappas
    tastes = now.tastes + (curvature - 1) * now.stock_growth
    priced = 1 + plain_residual(
        now.growth, gross_return, discount, curvature, now.years, tastes, kappa_1
    )
    later = marginal_utility(ahead, discount, curvature, habit, kappa_2 / kappa_1)
    return priced * later - marginal_utility(now, discount, curvature, habit, kappa_3)


def noise_constants(noise_sd: Any, curvature: Any, habit: Any) -> tuple[Any, Any, Any]:
    """The kappas under log-normal noise: one over the A1, A2 and A3 of GK's (3.3)."""
    b, variance = curvature - 1, noise_sd**2
    return (
        pt.exp(-variance * (curvature**2 + (habit * b) ** 2 + habit * b * curvature)),
        pt.exp(-variance * (curvature**2 + (habit * b) ** 2 - b * (1 + habit))),
        pt.exp(-variance * b**2 * (1 + habit + habit**2)),
    )


# The equation linearised around mean growth. Rates are per decision period.


class Dynamics(NamedTuple):
    """Growth follows g(t) = constant + persistence g(t-1) + responses + shock."""

    persistence: Any  # the stable root; NaN if there is none
    eis: Any  # in the long run
    k: Any
    kb: Any
    scale: Any  # kb times the other root
    loading: Any  # the surprise in log marginal utility of wealth, per unit of growth shock
    log_taper: Any  # below zero as marginal utility nears zero, where the model ends


def dynamics(
    discount: Any,
    curvature: Any,
    habit: Any,
    external_habit: Any,
    growth: Any,
    additive: bool = False,
    group: bool = True,
) -> Dynamics:
    """The dynamics of a ``group``'s growth or of a household's own, around mean ``growth``.

    With r the log return and s the change in tastes, GK's (2.4) becomes

        E[kb g(t+1) - B g(t) + (1+k) b a g(t-1)] = -E[r(t) + (1+k) s(t) - k s(t+1)].

    Here a is the habit that moves along, b is the curvature that acts on services, and k is the
    part of marginal utility that tomorrow's habit takes back, over the part that it leaves.
    """
    growth = pt.as_tensor(growth, dtype="float64")
    if additive:  # KLN's (3), with the habits as shares of consumption
        total, log_taper = _below_one((habit + external_habit) * pt.exp(-growth))
        a = total if group else _below_one(habit * pt.exp(-growth))[0]
        direct, b = 0.0, curvature / (1 - total)
        taken = habit * discount * pt.exp(-curvature * growth)
    else:  # KLN's (4)
        total, log_taper = habit + external_habit, 0.0
        a = total if group else habit
        direct, b = 1.0, curvature - 1
        taken = habit * discount * pt.exp(-b * (1 - total) * growth)
    taken, near_zero = _below_one(taken)
    k = taken / (1 - taken)
    middle = direct + b * (1 + k + k * a)  # B
    discriminant = middle**2 - 4 * k * (1 + k) * a * b**2
    scale = (middle + pt.sqrt(discriminant)) / 2
    root = (1 + k) * b * a / scale  # this form has no special case at k = 0
    stable = (discriminant > 0) & (middle > 0) & (abs(root) < 1) & (abs(k * b) < scale)
    persistence = pt.where(stable, root, np.nan)
    return Dynamics(
        persistence=persistence,
        eis=1 / pt.as_tensor(direct + b * (1 - a), dtype="float64"),
        k=k,
        kb=k * b,
        scale=scale,
        loading=k * b * (persistence - a) - direct - b,
        log_taper=log_taper + near_zero,
    )


def _below_one(share: Any) -> tuple[Any, Any]:
    """A share bent from 0.99 on so as to stay below one, and the log of the prior's taper there."""
    excess = pt.where(share > 0.99, share - 0.99, 0.0)
    bent = share - excess + excess / pt.sqrt(1 + (excess / 0.009) ** 2)
    return bent, -20 * pt.log1p((excess / 0.004) ** 2 / 40)


class Response(NamedTuple):
    """How growth moves with the next, the current and the last value of an AR(1) variable.

    ``surprise`` is the effect of its innovation on the log of the return times the marginal
    utility of wealth.
    """

    lead: Any
    now: Any
    lag: Any
    surprise: Any


def return_response(d: Dynamics, root: Any, news: Any, known: bool) -> Response:
    """To the log return, which may be ``known`` a period ahead; ``news`` is for its innovation."""
    expected = 1 / (d.scale - d.kb * root)
    if known:
        return Response(news, expected - root * news, 0.0, d.loading * news + d.kb * expected)
    surprise = 1 + d.loading * news + d.kb * expected * root
    return Response(0.0, news, root * (expected - news), surprise)


def shifter_response(d: Dynamics, root: Any, coefficient: Any) -> Response:
    """To the change in a shifter, which is known a period ahead."""
    now = coefficient * (1 + d.k - d.k * root) / (d.scale - d.kb * root)
    return Response(0.0, now, 0.0, d.kb * now - d.k * coefficient)


def impulse_response(response: Response, persistence: Any, lags: np.ndarray) -> Any:
    """The effect on growth of the variable's value so many periods before, from -1 on."""

    def decay(periods: np.ndarray) -> Any:
        return (periods >= 0) * _power(persistence, np.maximum(periods, 0))

    return (
        response.lead * decay(lags + 1)
        + response.now * decay(lags)
        + response.lag * decay(lags - 1)
    )


def mean_growth(discount: Any, mean_return: Any, risk: Any, eis: Any) -> Any:
    """``risk`` is the variance of the surprise in the log of the return times marginal utility."""
    return eis * (pt.log(discount) + mean_return + risk / 2)


def riskless_discount(discount: Any, tastes: Any, own_risk: Any, years: Any) -> Any:
    """The yearly discount factor that keeps the interest rate, without own risk or trend in tastes.

    ``tastes`` and ``own_risk`` are for a decision period of so many ``years``.
    """
    return discount * pt.exp((tastes + own_risk / 2) / years)


# What a survey sees.


def variogram(persistence: Any, shock_sd: Any, noise_sd: Any, periods: Any, window: int = 1) -> Any:
    """The variance of the change in observed log consumption over so many decision periods.

    An observation is the mean over a ``window`` of periods, plus the noise of GK's (3.2).
    """
    periods = np.asarray(periods, dtype=float)
    offsets = np.arange(1 - window, window)  # between a period of one window and one of the other
    shares = (window - abs(offsets)) / window**2
    between = _true_variogram(persistence, abs(periods[..., None] + offsets))
    within = _true_variogram(persistence, abs(offsets))
    true = shock_sd**2 * (shares * (between - within)).sum(axis=-1)
    return true + 2 * noise_sd**2 * (periods > 0)


def noise_variogram(first_sd: Any, second_sd: Any, noise_persistence: Any, waves: Any) -> Any:
    """The variance of the difference between the errors of two reports, so many waves apart.

    The error is an AR(1) with unit variance, times the report's own sd. GK's (3.2) has one sd and
    no persistence.
    """
    correlation = _power(pt.as_tensor(noise_persistence, dtype="float64"), waves)
    return first_sd**2 + second_sd**2 - 2 * correlation * first_sd * second_sd


def lasting_variogram(household_growth_sd: Any, years: Any) -> Any:
    """What lasting differences between households' yearly growth add to `variogram`."""
    return (household_growth_sd * years) ** 2


def growth_covariance(
    persistence: Any, shock_sd: Any, noise_sd: Any, lag: int = 0, steps: int = 1, window: int = 1
) -> Any:
    """The autocovariance of observed growth between waves, which are ``steps`` periods apart."""
    shorter, same, longer = (
        variogram(persistence, shock_sd, noise_sd, abs(waves) * steps, window)
        for waves in (lag - 1, lag, lag + 1)
    )
    return (shorter + longer) / 2 - same


def _true_variogram(root: Any, periods: np.ndarray) -> Any:
    """The variance of a sum of so many terms of an AR(1) with unit shocks."""
    return (periods - 2 * root * (1 - _power(root, periods)) / (1 - root**2)) / (1 - root) ** 2


def _power(root: Any, periods: np.ndarray) -> Any:
    """``root ** periods``, or its real part, with two finite derivatives at a root of zero."""
    periods, zero = np.asarray(periods, dtype=float), pt.eq(root, 0)
    size = pt.where(zero, 1.0, abs(root)) ** periods
    near_zero = (periods == 0) + (periods == 1) * root + (periods == 2) * root**2
    return pt.where(zero, near_zero, size * pt.where(root < 0, np.cos(np.pi * periods), 1.0))
