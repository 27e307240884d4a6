"""Simulated households that break the Euler model, each with the model and the cure to fit."""

from functools import cache, partial

import numpy as np
import pandas as pd

import bayes_euler as be

EIS, UNITS, WAVES = 0.5, 2500, 9
SHAPE = UNITS, WAVES


def persistent(rng, root, sd, shape=SHAPE):
    values = rng.normal(0, sd, shape)
    for t in range(1, shape[1]):
        values[:, t] = root * values[:, t - 1] + (1 - root**2) ** 0.5 * values[:, t]
    return values


def survey(rng, log_consumption, log_return, noise=0.12, **columns):
    """Levels as reported. Columns that are not given have nothing to do with growth."""
    shape = log_consumption.shape
    income = columns.pop("log_income", log_consumption + rng.normal(0, 0.1, shape))
    assets = columns.pop("assets", np.exp(income + rng.normal(0, 0.8, (shape[0], 1))))
    table = {
        "unit": np.arange(shape[0])[:, None],
        "wave": np.arange(shape[1]) + 1,
        "consumption": np.exp(log_consumption + rng.normal(0, noise, shape)),
        "returns": np.exp(log_return),
        "income": np.exp(income + rng.normal(0, 0.08, shape)),
        "assets": assets * rng.lognormal(0, 0.25, shape),
        "age": rng.integers(25, 58, (shape[0], 1)) + np.arange(shape[1]),
    }
    return pd.DataFrame(
        {k: np.broadcast_to(v, shape).ravel() for k, v in (table | columns).items()}
    )


def savers(rng, log_return, impatience=0.03, shock_sd=0.07):
    """Log consumption under the Euler equation, and the sum of its shocks: permanent income."""
    shocks = rng.normal(0, shock_sd, log_return.shape)
    drift = EIS * (log_return - impatience) + shock_sd**2 / EIS / 2
    return (drift + shocks).cumsum(axis=1), shocks.cumsum(axis=1)


def rates(rng, shape=SHAPE):
    return 0.025 + persistent(rng, 0.65, 0.022, shape)


def control(rng):
    rate = rates(rng)
    consumption, permanent = savers(rng, rate)
    return survey(rng, consumption, rate, log_income=permanent + rng.normal(0, 0.12, SHAPE))


def hand_to_mouth(rng, share=0.3):
    rate, spends_all = rates(rng), rng.random((UNITS, 1)) < share
    consumption, permanent = savers(rng, rate)
    income = permanent + rng.normal(0, 0.12, SHAPE)
    assets = np.exp(permanent + np.where(spends_all, -4.5, 0) + rng.normal(0, 0.8, (UNITS, 1)))
    consumption = np.where(spends_all, income, consumption)
    return survey(rng, consumption, rate, log_income=income, assets=assets)


_RATES, _STAY = np.array([-0.005, 0.01, 0.025, 0.04, 0.055]), 0.65
_CHAIN = _STAY * np.eye(5) + (1 - _STAY) / 5
#: Permanent and transitory factors on income, with their chances. The worst is a year without work.
_PERMANENT = np.exp(0.015 + 0.09 * 3**0.5 * np.arange(-1, 2)), np.array([1, 4, 1]) / 6
_TRANSITORY = np.array([0.35, 0.9, 1.03, 1.16]), np.array([0.05, 0.25, 0.45, 0.25])


@cache
def spending_rule(discount):
    """For each known return, knots of cash and of consumption over permanent income."""
    saved = 40 * np.linspace(0, 1, 80) ** 3
    rule = [(np.array([0, 100.0]),) * 2] * 5
    for _ in range(300):
        updated = []
        for i, gross in enumerate(np.exp(_RATES)):
            cash = gross * saved[:, None, None] / _PERMANENT[0][:, None] + _TRANSITORY[0]
            marginal = sum(
                chance * (np.interp(cash, *knots) * _PERMANENT[0][:, None]) ** (-1 / EIS)
                for chance, knots in zip(_CHAIN[i], rule, strict=True)
            )
            spent = (discount * gross * (marginal @ _TRANSITORY[1] @ _PERMANENT[1])) ** -EIS
            updated.append((np.append(0, saved + spent), np.append(0, spent)))
        rule = updated
    return rule


def buffer_stock(rng, discount=0.95):
    saved, level, state, rows = np.ones(UNITS), np.ones(UNITS), rng.integers(5, size=UNITS), []
    for _ in range(60 + WAVES):
        rate = _RATES[state]
        lasting, passing = (rng.choice(x, UNITS, p=p) for x, p in (_PERMANENT, _TRANSITORY))
        cash, level = np.exp(rate) * saved / lasting + passing, level * lasting
        state = np.where(rng.random(UNITS) < _STAY, state, rng.integers(5, size=UNITS))
        spent = np.choose(state, [np.interp(cash, *knots) for knots in spending_rule(discount)])
        saved = np.maximum(cash - spent, 0)
        rows.append([np.log(spent * level), rate, np.log(passing * level), saved * level])
    consumption, rate, income, assets = np.transpose(rows[-WAVES:], (1, 2, 0))
    return survey(rng, consumption, rate, log_income=income, assets=assets)


def life_cycle(rng):
    age = rng.integers(24, 60, (UNITS, 1)) + np.arange(WAVES)
    rate = rates(rng) - 0.0005 * (age - 46)
    consumption, permanent = savers(rng, rate)
    needs = -0.0007 * (age - 48) ** 2
    return survey(rng, consumption + needs, rate, log_income=permanent, age=age)


def mixed_patience(rng):
    """The patient earn more on their savings."""
    kind = rng.normal(size=(UNITS, 1))
    rate = rates(rng) + 0.015 * kind
    impatience = 0.03 - 0.015 * kind - rng.normal(0, 0.015, (UNITS, 1))
    consumption, permanent = savers(rng, rate, impatience)
    return survey(rng, consumption, rate, log_income=permanent)


def unforeseen_returns(rng):
    """Part of the return is news that also moves consumption, but the user says it was known."""
    expected = rates(rng)
    consumption, permanent = savers(rng, expected)
    news = np.diff(permanent, prepend=0) * 0.1
    foreseen = np.exp(expected)
    return survey(rng, consumption, expected + news, log_income=permanent, foreseen=foreseen)


def noisy_returns(rng, error=0.011):
    rate = rates(rng)
    consumption, permanent = savers(rng, rate)
    first, second = (rate + persistent(rng, 0.65, error) for _ in range(2))
    return survey(rng, consumption, first, log_income=permanent, second=np.exp(second))


def shrunk_reports(rng, kept=0.75):
    rate = rates(rng)
    consumption, permanent = savers(rng, rate)
    reported = kept * consumption + (1 - kept) * consumption.mean(axis=0)
    return survey(rng, reported, rate, log_income=permanent)


def taxed_returns(rng, tax=0.3):
    """Households respond to the return after tax, and the user gives the one before."""
    rate = rates(rng)
    consumption, permanent = savers(rng, (1 - tax) * rate, 0.02)
    return survey(rng, consumption, rate, log_income=permanent)


def durables(rng, share=0.12):
    """Spending includes purchases of a good that wears out by half each year."""
    rate = rates(rng, (UNITS, WAVES + 1))
    consumption, permanent = savers(rng, rate)
    spending = consumption[:, 1:] + share * np.diff(consumption)
    return survey(rng, spending, rate[:, 1:], log_income=permanent[:, 1:])


def inattention(rng, attentive=0.7):
    """Each year only some households notice their return. The others act on the usual one."""
    rate = rates(rng)
    consumption, permanent = savers(rng, np.where(rng.random(SHAPE) < attentive, rate, 0.025))
    return survey(rng, consumption, rate, log_income=permanent)


def correlated_error(rng, root=-0.1, waves=4):
    """No habit, but spending that is reported too early is missing from the next quarter."""
    shape = 4 * UNITS, waves
    rate = rates(rng, shape) / 4
    consumption, permanent = savers(rng, rate, 0.008, 0.07)
    error = persistent(rng, root, 0.15, shape)
    return survey(rng, consumption + error, rate, 0.0, log_income=permanent)


def averaged(rng):
    """Monthly decisions, seen as yearly means, with one interest rate for each year."""
    rate = rates(rng, (UNITS, WAVES + 1))
    paths = savers(rng, np.repeat(rate, 12, axis=1) / 12, 0.03 / 12, 0.1 / 12**0.5)
    consumption, income = (x.reshape(UNITS, -1, 12).mean(axis=2)[:, 1:] for x in paths)
    return survey(rng, consumption, (rate[:, 1:] + rate[:, :-1]) / 2, 0.06, log_income=income)


def attrition(rng):
    """Households whose reported spending falls sharply answer once more, and then leave."""
    frame = control(rng)
    fell = np.log(frame["consumption"]).groupby(frame["unit"]).diff() < -0.2
    gone = fell.groupby(frame["unit"]).shift(fill_value=False).groupby(frame["unit"]).cummax()
    return frame[~gone]


def seasons(rng):
    """Quarterly data with one return for all. Both it and spending peak in the fourth quarter."""
    shape, fourth = (400, 40), np.arange(40) % 4 == 3
    rate = 0.006 + persistent(rng, 0.6, 0.012, (1, 40)) + 0.012 * fourth + np.zeros(shape)
    consumption, permanent = savers(rng, rate, 0.008, 0.03)
    reported = consumption + 0.02 * fourth
    return survey(rng, reported, rate, 0.03, log_income=permanent, fourth=1.0 * fourth)


def euler(frame, period="year", keep=None, **options):
    panel = be.Panel(frame, "unit", "wave", period, time_format="wave")
    roles = {k: k for k in ("consumption", "returns", "income", "assets", "age") if k in frame}
    return be.Euler(
        panel.keep(keep) if keep else panel, **roles | {"returns_known": True} | options
    )


def instrumented(instrument, frame):
    panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
    return be.LogLinear(
        panel, growth="diff(log(consumption))", log_return="log(returns)", instruments=instrument
    )


def savers_only(frame):
    ratio = (frame["assets"] / frame["income"]).groupby(frame["unit"]).transform("median")
    return euler(frame[ratio > 1 / 6])


def economy(simulate, cure=None, parameter="eis", truth=EIS, without=(), **options):
    return {
        "simulate": lambda seed: simulate(np.random.default_rng(seed)).drop(columns=list(without)),
        "model": partial(euler, **options),
        "cure": partial(euler, **options | cure) if isinstance(cure, dict) else cure,
        "parameter": parameter,
        "truth": truth,
    }


BARE = ["income", "assets"]
ECONOMIES = {
    "control": economy(control),
    "hand to mouth": economy(hand_to_mouth, savers_only),
    "buffer stock": economy(buffer_stock),
    "impatient buffer stock": economy(partial(buffer_stock, discount=0.9)),
    "life cycle": economy(life_cycle, {"shifters": "age ** 2"}),
    "life cycle, no age": economy(life_cycle, {"household_effects": True}, without=["age"]),
    "mixed patience": economy(mixed_patience, {"household_effects": True}),
    "unforeseen returns": economy(unforeseen_returns, partial(instrumented, "lag(returns)")),
    "noisy returns": economy(noisy_returns, partial(instrumented, "second")),
    "shrunk reports": economy(shrunk_reports),
    "averaged waves": economy(
        averaged, {"decision_period": "quarter", "observed": "average"}, "persistence", 0.0,
        habit="internal",
    ),
    "attrition": economy(attrition),
    "seasons": economy(seasons, {"shifters": "fourth"}, period="quarter"),
    "control, no age": economy(control, without=["age"]),
    "hand to mouth, no income": economy(hand_to_mouth, without=BARE),
    "buffer stock, no income": economy(buffer_stock, without=BARE),
    "impatient, no income": economy(partial(buffer_stock, discount=0.9), without=BARE),
    "noisier returns": economy(partial(noisy_returns, error=0.016)),
    "taxed returns": economy(taxed_returns),
    "durables": economy(durables),
    "inattention": economy(inattention),
    "correlated error": economy(
        correlated_error, None, "persistence", 0.0, period="quarter",
        habit="internal",
    ),
}  # fmt: skip
