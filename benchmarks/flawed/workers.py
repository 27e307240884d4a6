"""Simulated workers who break the assumptions of `be.Frisch`, one assumption at a time.

All have utility that is separable between consumption and hours, with a Frisch elasticity and an
EIS of one half. Every column is reported with error. `ECONOMIES` holds, for each economy, its
simulator, the model that a user would fit, and the model that cures the flaw.
"""

from functools import cache, partial

import numpy as np
from scipy import stats

import bayes_euler as be
from bayes_euler.data.simulated import simulated_panel

FRISCH, EIS = 0.5, 0.5
PEOPLE, WAVES = 1500, 8
#: The root and the standard deviation of the log wage's moving part.
ROOT, SPREAD = 0.8, 0.35
GROSS_RETURN = 1.02


def lasting(rng, shape, root, sd):
    """A stationary first-order autoregression for each person, with shape (people, waves)."""
    waves = np.arange(shape[1])
    factor = np.linalg.cholesky(root ** np.abs(waves[:, None] - waves))
    return sd * rng.standard_normal(shape) @ factor.T


def survey(rng, hours, wage, consumption, income, assets, **more):
    """The levels in ordinary units, each with its own independent error."""
    levels = {
        "hours": (1900 * hours, 0.08),
        "wage": (22 * wage, 0.08),
        "consumption": (41_800 * consumption, 0.12),
        "income": (41_800 * income, 0.08),
        "assets": (41_800 * assets, 0.25),
    }
    columns = {k: x * rng.lognormal(0, sd, x.shape) for k, (x, sd) in levels.items()}
    return simulated_panel(columns | more, {"frisch": FRISCH, "eis": EIS})


def free_workers(rng, people, waves, progressivity=0.0):
    """Hours, wage, consumption, income and assets of people who borrow freely.

    Log consumption is a random walk that follows news about the wage, and assets follow from the
    budget. Earnings after tax are gross earnings to the power one less ``progressivity``.
    """
    path = lasting(rng, (people, waves + 1), ROOT, SPREAD)
    ability, diligence = rng.normal(0, [[[0.25]], [[0.15]]], (2, people, 1))
    news = path[:, 1:] - ROOT * path[:, :-1]
    log_wage = ability + path[:, 1:]
    log_consumption = 0.7 * ability + 0.4 * diligence + 0.07 * (path[:, :1] + news.cumsum(axis=1))
    taste = diligence + rng.normal(0, 0.05, news.shape)
    pull = FRISCH * ((1 - progressivity) * log_wage - log_consumption / EIS) + taste
    hours = np.exp(pull / (1 + FRISCH * progressivity))
    wage, consumption = np.exp(log_wage), np.exp(log_consumption)
    income = (hours * wage) ** (1 - progressivity)
    assets, held = np.empty_like(income), rng.lognormal(0, 0.8, people)
    for wave in range(waves):
        assets[:, wave] = held = GROSS_RETURN * held + income[:, wave] - consumption[:, wave]
    return hours, wage, consumption, income, assets


def control(seed, people=PEOPLE, waves=WAVES):
    """No flaw. The tax rate is zero."""
    rng = np.random.default_rng(seed)
    return survey(rng, *free_workers(rng, people, waves), tax_rate=0.0)


def division_bias(seed, people=PEOPLE, waves=WAVES, error_sd=0.15, error_root=0.6):
    """The wage is earnings over hours, whose error lasts. ``stated_wage`` is asked directly."""
    rng = np.random.default_rng(seed)
    hours, wage, *rest = free_workers(rng, people, waves)
    error = np.exp(lasting(rng, hours.shape, error_root, error_sd))
    stated = 22 * wage * rng.lognormal(0, 0.08, wage.shape)
    frame = survey(rng, hours * error, wage, *rest, stated_wage=stated, tax_rate=0.0)
    frame["wage"] *= 1900 * hours.ravel() / frame["hours"]
    return frame


def progressive_tax(seed, people=PEOPLE, waves=WAVES, progressivity=0.18):
    """The wage is before tax, and ``marginal_rate`` is the column that the user leaves out."""
    rng = np.random.default_rng(seed)
    hours, wage, *rest = free_workers(rng, people, waves, progressivity)
    rate = 1 - (1 - progressivity) * (hours * wage) ** -progressivity
    return survey(rng, hours, wage, *rest, marginal_rate=rate)


def shrunk_wages(seed, kept=0.8):
    """Reported wages lean toward the mean."""
    frame = control(seed)
    return frame.assign(wage=22 * (frame["wage"] / 22) ** kept)


def hours_at(wage, consumption):
    return (wage / consumption ** (1 / EIS)) ** FRISCH


@cache
def saving_rule(discount):
    """Wages, their chances (Tauchen's method), a grid of assets, and consumption on that grid."""
    nodes, grid = np.linspace(-3, 3, 21) * SPREAD, np.expm1(np.linspace(0, 3.7, 160))
    cuts = np.concatenate([[-np.inf], (nodes[1:] + nodes[:-1]) / 2, [np.inf]])
    chances = np.diff(stats.norm.cdf(cuts, ROOT * nodes[:, None], SPREAD * np.sqrt(1 - ROOT**2)))
    wages = np.exp(nodes)[:, None]
    rule = wages + 0.05 * grid
    for _ in range(2000):
        saver = (discount * GROSS_RETURN * chances @ rule ** (-1 / EIS)) ** -EIS
        # Those at the limit consume less than the first saver, and carry nothing forward.
        spent = np.hstack([saver[:, :1] * np.linspace(0.3, 1, 80, endpoint=False), saver])
        carried = np.concatenate([np.zeros(80), grid])
        brought = (spent + carried - wages * hours_at(wages, spent)) / GROSS_RETURN
        last, rule = rule, np.array([np.interp(grid, *x) for x in zip(brought, spent, strict=True)])
        if np.abs(rule - last).max() < 1e-8:
            return wages[:, 0], chances, grid, rule
    raise RuntimeError("The saving rule did not converge.")


def constrained(seed, people=PEOPLE, waves=WAVES, discount=0.94, taste_sd=0.0):
    """Impatient people who cannot borrow. A lasting taste for work scales all but their wage."""
    rng, (wages, chances, grid, rule) = np.random.default_rng(seed), saving_rule(discount)
    state, held, history = np.full(people, len(wages) // 2), np.zeros(people), []
    thresholds = chances.cumsum(axis=1)[:, :-1]
    for _ in range(80 + waves):
        state = np.sum(thresholds[state] < rng.random((people, 1)), axis=1)
        place = np.interp(held, grid, np.arange(len(grid)))
        below = np.minimum(place.astype(int), len(grid) - 2)
        spent = rule[state, below] + (place - below) * (rule[state, below + 1] - rule[state, below])
        wage = wages[state]
        hours = hours_at(wage, spent)
        held = np.maximum(GROSS_RETURN * held + wage * hours - spent, 0)
        history.append([hours, wage, spent, wage * hours, held])
    hours, wage, *money = np.transpose(history[-waves:], (1, 2, 0))
    size = rng.lognormal(0, taste_sd, (people, 1))
    return survey(rng, size * hours, wage, *(size * x for x in money), tax_rate=0.0)


def model(frame, **changes):
    """The default model, with each column that bears the name of one of its variables."""
    roles = {name: name for name in be.Frisch.roles if name in frame}
    return be.Frisch(be.Panel(frame, "unit", "wave", "year"), **roles | changes)


def economy(simulate, without=(), **cure):
    return {
        "simulate": lambda seed: simulate(seed).drop(columns=list(without)),
        "model": model,
        "cure": partial(model, **cure) if cure else None,
        "parameter": "frisch",
        "truth": FRISCH,
    }


BARE = ["consumption", "income", "assets"]
ECONOMIES = {
    "workers, control": economy(control),
    "constrained workers": economy(constrained, form="consumption"),
    "division bias": economy(division_bias, instruments=["lag(log(stated_wage), 2)"], held_out=[]),
    "progressive tax": economy(progressive_tax, tax_rate="marginal_rate"),
    "constrained, no consumption": economy(constrained, BARE),
    "less constrained, no consumption": economy(partial(constrained, discount=0.97), BARE),
    "lasting tastes": economy(control) | {"model": partial(model, form="consumption")},
    "steeper tax": economy(partial(progressive_tax, progressivity=0.25)),
    "workers, shrunk wages": economy(shrunk_wages),
}
