"""Simulated cross-sections of households that borrow on cards, or that hold illiquid wealth."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import bayes_euler as be

UNITS, YEARS, WINDFALL = 3500, 60, 0.03
GROSS, CURVATURE, CASH_IN_POCKET = np.exp(0.02), 2.0, 0.02
JOBLESS, BENEFIT = 0.05, 0.4


def shocks(lasting, passing, out_of_work):
    """Growth of permanent income and income over it, at the centre of the model's priors."""
    pay = np.exp(0.12 * passing - 0.0072) * (1 - JOBLESS * BENEFIT) / (1 - JOBLESS)
    return np.exp(0.01 + 0.1 * lasting), np.where(out_of_work, BENEFIT, pay)


def drawn(rng, count):
    return shocks(*rng.standard_normal((2, count)), rng.random(count) < JOBLESS)


_SCORES = stats.zscore(stats.norm.ppf(np.arange(0.1, 1, 0.2)))
_NODES = [x.ravel() for x in np.meshgrid(_SCORES, _SCORES, [False, True])]
GROWTH, PAY = shocks(*_NODES)
CHANCES = np.where(_NODES[2], JOBLESS, 1 - JOBLESS) / len(_SCORES) ** 2


def reports(rng, liquid, spent, discount, limit=0.0):
    """``assets`` leaves debts out, and ``net`` has them. ``spent`` is each one's propensity."""
    size = rng.lognormal(10, 0.5, len(liquid))
    error = size * rng.lognormal(0, 0.3, len(size))
    frame = pd.DataFrame(
        {
            "income": size * rng.lognormal(0, 0.1, len(size)),
            "assets": (np.maximum(liquid, 0) + CASH_IN_POCKET) * error,
            "net": (liquid + CASH_IN_POCKET) * error,
        }
    )
    bare = np.mean(liquid + limit < 1 / 24)
    frame.attrs["truth"] = {"mpc": spent.mean(), "discount": discount, "hand_to_mouth": bare}
    return frame


@cache
def card_rule(discount, limit, premium):
    """Knots of cash and consumption, where debt costs ``premium`` more than savings earn."""
    kept = np.append(np.linspace(-limit, -1e-9, 30), 60 * np.linspace(0, 1, 80) ** 3)
    gross = GROSS + premium * (kept < 0)
    later = (gross * kept)[:, None] / GROWTH + PAY
    rule = np.array([-limit, 99.0]), np.array([0.0, 99.0])
    for _ in range(300):
        worth = (GROWTH * np.interp(later, *rule)) ** -CURVATURE @ CHANCES
        now = (discount * gross * worth) ** (-1 / CURVATURE)
        rule = np.append(-limit, kept + now), np.append(0, now)
    return rule


def card_holders(seed, median=0.91, spread=0.85, limit=0.25, premium=0.08):
    """Fourteen types, whose rates of time preference are log-normal."""
    rng, liquid, spent = np.random.default_rng(seed), [], []
    for score in stats.norm.ppf((np.arange(14) + 0.5) / 14):
        rule = card_rule(median ** np.exp(spread * score), limit, premium)
        kept = np.zeros(UNITS // 14)
        for _ in range(YEARS):
            growth, pay = drawn(rng, len(kept))
            cash = (GROSS + premium * (kept < 0)) * kept / growth + pay
            kept = cash - np.interp(cash, *rule)
        liquid.append(kept)
        spent.append((np.interp(cash + WINDFALL, *rule) - cash + kept) / WINDFALL)
    return reports(rng, np.concatenate(liquid), np.concatenate(spent), median, limit)


CASH, KEPT = 0.05 + 40 * np.linspace(0, 1, 120) ** 3, 5 * np.linspace(0, 1, 160) ** 2
LOCKED = 30 * np.linspace(0, 1, 50) ** 2.2


def _hats(points, grid):
    """The matrix that interpolates from a grid to these points, on a new last axis."""
    return np.stack([np.interp(points, grid, unit) for unit in np.eye(len(grid))], axis=-1)


@cache
def two_accounts(discount, gross, fee):
    """Values as the steady consumption that is worth as much, which is nearly linear in wealth.

    They are that of next year by (kept, locked), and this year's by (cash, locked) if the second
    account is left alone. At a curvature of 2, such values combine as harmonic means.
    """
    to_cash = _hats(GROSS * KEPT / GROWTH[:, None] + PAY[:, None], CASH)
    to_locked = _hats(gross * LOCKED / GROWTH[:, None], LOCKED).swapaxes(1, 2)
    today = (1 - discount) / np.maximum(CASH[:, None] - KEPT, 1e-12)
    value = 1 + 0.04 * (CASH[:, None] + LOCKED)
    for _ in range(100):
        ahead = 1 / np.tensordot(CHANCES / GROWTH, 1 / (to_cash @ value @ to_locked), 1)
        alone = 1 / (today[:, None] + discount / ahead.T).min(axis=2)
        best = _moves(CASH, alone).max(axis=1)
        value = np.maximum(alone, np.interp(CASH[:, None] + LOCKED - fee, CASH, best))
    return ahead, alone


def _moves(wealth, alone):
    """The value of locking away each amount out of this wealth."""
    values = [np.interp(wealth - k, CASH, v, left=0) for k, v in zip(LOCKED, alone.T, strict=True)]
    return np.column_stack(values)


def investors(seed, discount=0.935, gross=1.065, fee=0.04):
    """A second account earns ``gross``, and it costs ``fee`` years of income to pay in or draw."""
    rng, (ahead, alone) = np.random.default_rng(seed), two_accounts(discount, gross, fee)

    def saving(cash, locked):
        future = _hats(locked, LOCKED) @ ahead.T
        cost = (1 - discount) / np.maximum(cash[:, None] - KEPT, 1e-12) + discount / future
        return np.array([cost.min(axis=1), cash, KEPT[cost.argmin(axis=1)], locked])

    def choice(cash, locked):
        wealth = cash + locked - fee
        target = LOCKED[_moves(wealth, alone).argmax(axis=1)]
        stay, move = saving(cash, locked), saving(wealth - target, target)
        _, cash, kept, locked = np.where(move[0] < stay[0], move, stay)
        return cash - kept, kept, locked

    kept, locked, spent = np.zeros(UNITS), np.ones(UNITS), []
    for year in range(YEARS):
        growth, pay = drawn(rng, UNITS)
        state = GROSS * kept / growth + pay, gross * locked / growth
        consumption, kept, locked = choice(*state)
        if year >= YEARS - 5:
            spent.append((choice(state[0] + WINDFALL, state[1])[0] - consumption) / WINDFALL)
    return reports(rng, kept, np.array(spent), discount)


def liquid_model(frame, assets="assets", **options):
    options = {"normal_income": True, "spread": True, "working_balance": True} | options
    priors = {"curvature": CURVATURE}
    return be.BufferStock(be.Panel(frame), income="income", assets=assets, **options, priors=priors)


net_model = partial(liquid_model, assets="net", borrowing_limit=0.25, working_balance=False)


def economy(simulate, discount, model=liquid_model, cure=None):
    return {
        "simulate": simulate,
        "model": model,
        "cure": cure,
        "parameter": "mpc",
        "truth": lambda: simulate(0).attrs["truth"]["mpc"],
        "also": {"discount": discount},
    }


ECONOMIES = {
    "card debt": economy(card_holders, 0.91, cure=net_model),
    "card debt, net wealth": economy(card_holders, 0.91, net_model),
    "illiquid wealth": economy(investors, 0.935),
}
