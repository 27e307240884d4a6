"""Simulated couples that satisfy the first-order conditions, calibrated to Kornstad's Tables 1 to 9.

The paper prints no covariance of the errors. Ours make tastes move with wages, as they must for
its slopes to agree with the small spread of leisure in Table 1.
"""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import InputError, require_count
from bayes_euler.models import labour
from bayes_euler.models.couples.data.recipes import after_tax_return
from bayes_euler.models.couples.likelihoods.euler_stage import log_utility

#: Mean leisure in Table 1, hers and his.
MEAN_LEISURE = (7270.0, 6717.0)
# Hers and his: a constant, experience, its square, schooling and children (Tables 6 and 7).
_WAGE = np.array([[3.920, 0.0179, -0.00040, 0.0373, 0], [4.166, 0.0188, -0.00037, 0.0298, 0]])
_TAX = np.array(
    [[0.0032, -0.0238, 0.00044, -0.0245, 0.0207], [-0.1222, -0.0216, 0.00033, -0.0263, -0.00072]]
)
_PERSISTENCE = 0.8


def simulate_couples(
    units: int = 327,
    waves: int = 1,
    *,
    consumption_power: float = 0.9558,
    leisure_power: tuple[float, float] = (-2.228, -0.8791),
    psychological_depreciation: float = 0.0333,
    offset: float = 30241.9,
    transform_power: float = 0.8881,
    time_preference: float = 0.0663,
    instrument_share: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Couples in kroner and hours a year. The defaults are the paper's estimates.

    The first wave follows the system. In later waves the good solves the Euler equation, except
    for couples who fail the credit rule: their spending grows faster.

    Parameters
    ----------
    instrument_share
        From 0 to below 1: how far the added instruments ``offer_her``, ``offer_him``,
        ``windfall`` and ``bequest`` take the place of the errors in wages, cash flow and durables.
    """
    units, waves = require_count("units", units, 1), require_count("waves", waves, 1)
    powers = np.array([consumption_power, *leisure_power], dtype=float)
    if (
        len(powers) != 3
        or powers.max() >= 1
        or transform_power > 1
        or not 0 <= instrument_share < 1
    ):
        raise InputError(
            "Give two leisure powers, all powers below 1, transform_power at most 1, and "
            "instrument_share from 0 to below 1."
        )
    rng, slopes = np.random.default_rng(seed), 1 / (powers[1:, None] - 1)
    seen, unseen = np.sqrt([instrument_share, 1 - instrument_share])
    age = _couple(rng, units, [41.5, 43.9], 6.8, 0.9).clip(30, 55).round()
    schooling = _couple(rng, units, [10.75, 11.5], [[2.5], [3.2]], 0.5).clip(8, 19).round()
    children, town = rng.binomial(4, 0.35, units), 1 + rng.binomial(4, 0.6, units)
    offers, (windfall, bequest) = rng.standard_normal((2, 2, units))
    spending, housing = rng.gamma(2, size=(2, units)) / np.sqrt(2) - np.sqrt(2)  # skewed, sd 1
    windfall, bequest = np.exp(0.6 * np.array([windfall, bequest]) - 0.18) / 0.658 - 1 / 0.658
    cash = -124399 + 63799.2 * schooling[1] - 1967.59 * schooling[1] ** 2
    cash += -693.798 * (age[0] - schooling[0] - 6) + 213_000 * (
        seen * windfall + unseen * spending
    ) / (seen + unseen)
    stock = 135258 + np.array([66332.4, 49135.4]) @ schooling + 48865.6 * town
    stock = np.maximum(
        stock + 820_000 * (seen * bequest + unseen * housing) / (seen + unseen), 56_000
    )
    # Cash flow's lower tail is bounded only roughly. The rare couple beyond it keeps a little.
    log_good = np.log(np.maximum(cash + offset + psychological_depreciation * stock, 2000))
    centre, shocks = log_good.mean(), rng.standard_normal((3, 2, units))
    returns, log_marginal, frames = np.full(units, np.nan), np.zeros(units), []

    for wave in range(waves):
        experience = age + wave - schooling - 6
        traits = np.array(np.broadcast_arrays(1, experience, experience**2, schooling, children))
        wage_error = unseen * np.array([[0.29], [0.26]]) * shocks[0]
        tax_error = -0.25 * wage_error + unseen * np.array([[0.11], [0.16]]) * shocks[1]
        log_wage = np.einsum("jk,kju->ju", _WAGE, traits) + 0.2 * seen * offers + wage_error
        log_kept = np.minimum(np.einsum("jk,kju->ju", _TAX, traits) + tax_error, 0)
        net = log_wage + log_kept
        base = np.log(MEAN_LEISURE)[:, None] - slopes * (3.98 + (powers[0] - 1) * centre)
        base = base + np.array([[-0.0016], [-0.0025]]) * (age + wave - [[41.5], [43.9]])
        base[0] += 0.0175 * (children - 1.39)
        base += -0.9 * slopes * (wage_error + tax_error) - 0.01 * unseen * spending
        base += unseen**2 * np.array([[0.068], [0.04]]) * shocks[2]
        choice = _Choice(powers, transform_power, base + slopes * net, net)
        if wave:
            log_good = choice.good_at(log_marginal)
        assets = stock * np.where(rng.random(units) < 0.1, -0.95, rng.uniform(-0.6, 0.1, units))
        columns = {"cash_flow": np.exp(log_good) - offset - psychological_depreciation * stock}
        columns |= {"durables": stock, "assets": assets, "returns": returns, "children": children}
        columns |= {"town": town, "windfall": windfall, "bequest": bequest}
        leisure = np.minimum(np.exp(choice.log_leisure(log_good)), labour.ENDOWMENT)
        pairs = {"leisure": leisure, "wage": np.exp(log_wage)}
        pairs |= {"tax": -np.expm1(log_kept), "age": age + wave, "schooling": schooling}
        for name, values in (pairs | {"experience": experience, "offer": offers}).items():
            columns |= {f"{name}_her": values[0], f"{name}_him": values[1]}
        frames.append(columns)

        news = rng.standard_normal(shocks.shape)
        shocks = _PERSISTENCE * shocks + np.sqrt(1 - _PERSISTENCE**2) * news
        stock = stock * rng.lognormal(0, 0.01, units)
        tight = -assets >= 0.9 * stock
        rate = (1.04 * (1 + time_preference) - 1) / (1 - 0.394)
        returns = after_tax_return(rate, rng.normal(0.394, 0.064, units).clip(0.26, 0.456), 0.04)
        # News on her taste moves the marginal utility of wealth, so least squares is biased.
        surprise = -0.008 * news[2, 0] + 0.004 * rng.standard_normal(units) - 0.00004
        log_marginal = choice.log_marginal(log_good) + np.log((1 + time_preference) / returns)
        log_marginal += surprise - 0.02 * tight

    truth = {
        "consumption_power": consumption_power,
        "leisure_power[her]": leisure_power[0],
        "leisure_power[him]": leisure_power[1],
        "psychological_depreciation": psychological_depreciation,
        "offset": offset,
    }
    if waves > 1:
        truth |= {"transform_power": transform_power, "time_preference": time_preference}
    return simulated_panel(
        {name: np.column_stack([frame[name] for frame in frames]) for name in frames[0]}, truth
    )


class _Choice:
    """The first-order conditions within a wave. ``at_one`` is log leisure where the good is one."""

    def __init__(
        self, powers: np.ndarray, transform: float, at_one: np.ndarray, log_wage: np.ndarray
    ) -> None:
        self.powers, self.transform, self.at_one, self.log_wage = (
            powers,
            transform,
            at_one,
            log_wage,
        )

    def log_leisure(self, log_good: np.ndarray) -> np.ndarray:
        return self.at_one + (self.powers[0] - 1) / (self.powers[1:, None] - 1) * log_good

    def log_marginal(self, log_good: np.ndarray) -> np.ndarray:
        """The log marginal utility of wealth."""
        utility = log_utility(self.powers, log_good, self.log_leisure(log_good), self.log_wage)
        return (self.transform - 1) * utility + (self.powers[0] - 1) * log_good

    def good_at(self, log_marginal: np.ndarray) -> np.ndarray:
        """The log of the good, by bisection."""
        log_good, step = np.full(len(log_marginal), 13.0), 4.0
        for _ in range(50):
            log_good += np.where(self.log_marginal(log_good) > log_marginal, step, -step)
            step /= 2
        return log_good


def _couple(
    rng: np.random.Generator, units: int, means: list[float], sd: object, correlation: float
) -> np.ndarray:
    scores = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], units).T
    return np.array(means)[:, None] + np.asarray(sd) * scores
