"""Simulated households that break the buffer-stock model, and the model of smoothing."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

import bayes_euler as be

UNITS = 2500
#: Equally likely normal scores, with a variance of one.
_SCORES = stats.zscore(stats.norm.ppf((np.arange(7) + 0.5) / 7))


@dataclass(frozen=True)
class Household:
    """``discount`` is per year, and the risks are per decision. ``bias`` is naive present bias."""

    discount: float = 0.94
    eis: float = 0.5
    aversion: float = 2.0
    bias: float = 1.0
    steps: int = 1
    lasting: float = 0.09
    passing: float = 0.12
    jobless: float = 0.05
    benefit: float = 0.3

    @property
    def gross(self):
        return np.exp(0.02 / self.steps)

    def shocks(self, first, second, out_of_work):
        """Growth of permanent income and income over it, from two normal scores and a flag."""
        growth = np.exp(0.015 / self.steps + self.lasting * first - self.lasting**2 / 2)
        pay = np.exp(self.passing * second - self.passing**2 / 2)
        pay = pay * (1 - self.jobless * self.benefit) / (1 - self.jobless)
        return growth, np.where(out_of_work, self.benefit, pay)


@cache
def spending_rule(who):
    """Knots of cash and consumption over permanent income, under recursive utility."""
    first, second, idle = (x.ravel() for x in np.meshgrid(_SCORES, _SCORES, [False, True]))
    growth, pay = who.shocks(first, second, idle)
    chances = np.where(idle, who.jobless, 1 - who.jobless) / len(_SCORES) ** 2
    saved = np.expm1(np.linspace(0, 2.2, 90) ** 2)
    later = who.gross * saved[:, None] / growth + pay
    factor, power = who.discount ** (1 / who.steps), 1 - 1 / who.eis
    cash = spent = value = np.array([0.0, 1e3])
    for _ in range(400 * who.steps):
        then, worth = (growth * np.interp(later, cash, x) for x in (spent, value))
        sure = (worth ** (1 - who.aversion) @ chances) ** (1 / (1 - who.aversion))
        weights = (worth / sure[:, None]) ** (1 / who.eis - who.aversion)
        now = (factor * who.gross * (weights * then ** (-1 / who.eis)) @ chances) ** -who.eis
        spent = np.append(now[0] * np.linspace(1e-3, 1, 30, endpoint=False), now)
        cash, ahead = spent + np.pad(saved, (30, 0)), np.pad(sure, (30, 0), "edge")
        value = ((1 - factor) * spent**power + factor * ahead**power) ** (1 / power)
    now = now * who.bias**-who.eis  # today's self alone gives the future less weight
    return np.append(0, saved + now), np.append(0, now)


def lives(rng, who, waves):
    """Yearly consumption, income, normal income and closing assets; and the last step's cash."""
    rule, saved, level, rows = spending_rule(who), np.zeros(UNITS), np.ones(UNITS), []
    for step in range(-50 * who.steps, waves * who.steps):
        growth, pay = who.shocks(*rng.standard_normal((2, UNITS)), rng.random(UNITS) < who.jobless)
        cash = who.gross * saved / growth + pay
        spent = np.interp(cash, *rule)
        saved, level = np.maximum(cash - spent, 0), level * growth ** (step >= 0)
        rows.append(level * np.array([spent, pay, np.ones(UNITS), saved]))
    years = np.reshape(rows[-waves * who.steps :], (waves, who.steps, 4, UNITS))
    return *np.moveaxis(years.sum(axis=1)[:, :3], 1, 0), years[:, -1, 3], cash


def households(seed, who, waves=8):
    rng = np.random.default_rng(seed)
    names = {"consumption": 0.12, "income": 0.08, "normal_income": 0.08, "assets": 0.25}
    size = rng.lognormal(10, 0.5, UNITS)
    columns = {
        name: (size * true * rng.lognormal(0, sd, true.shape)).ravel()
        for (name, sd), true in zip(names.items(), lives(rng, who, waves), strict=False)
    }
    wave, unit = np.indices((waves, UNITS)).reshape(2, -1)
    return pd.DataFrame({"unit": unit, "wave": wave + 1} | columns)


def propensity(who, windfall=0.01):
    """The mean share of a small windfall that is spent at once."""
    cash, rule = lives(np.random.default_rng(0), who, 1)[-1], spending_rule(who)
    return np.mean(np.interp(cash + windfall, *rule) - np.interp(cash, *rule)) / windfall


def panel_model(frame):
    panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
    return be.BufferStock(panel, consumption="consumption", income="income", assets="assets")


def wealth_model(frame, who):
    """One wave, with curvature and the yearly income process held at about their true values."""
    priors = {
        "curvature": 1 / who.eis, "income_growth": 0.015, "low_income": who.benefit,
        "permanent_sd": who.lasting * who.steps**0.5, "transitory_sd": who.passing / who.steps**0.5,
        "low_income_chance": who.jobless,
    }  # fmt: skip
    options = {"income": "normal_income", "assets": "assets", "normal_income": True}
    return be.BufferStock(be.Panel(frame, "unit"), **options, priors=priors)


def insured(seed, lasting=0.55, passing=0.02, count=20_000):
    """Two yearly incomes and four quarters of spending, in the Consumer Expenditure Survey's months.

    Consumption takes up these shares of lasting and of passing shocks. The frame's ``slope`` is
    that of true quarterly consumption growth on true quarterly income growth.
    """
    rng = np.random.default_rng(seed)
    walk = rng.normal(0, 0.04, (21, count)).cumsum(axis=0) + rng.normal(0, 0.55, count)
    months = np.arange(21)
    blips = np.linalg.cholesky(0.6 ** abs(months - months[:, None])) @ rng.normal(
        0, 0.3, walk.shape
    )
    quarters = [x[9:].reshape(4, 3, count).mean(axis=1) for x in (walk, blips)]
    spending, pay = lasting * quarters[0] + passing * quarters[1], np.diff(sum(quarters), axis=0)
    reports = {
        f"income_{i + 1}": 10.5 + (walk + blips)[start : start + 12].mean(axis=0)
        for i, start in enumerate((0, 9))
    }
    for i, values in enumerate(spending):
        reports[f"consumption_{i + 1}"] = 8.5 + values + rng.normal(0, 0.22, count)
    frame = np.exp(pd.DataFrame(reports))
    frame.attrs["slope"] = np.mean(np.diff(spending, axis=0) * pay) / np.mean(pay**2)
    return frame


def smoothing_model(frame):
    income, consumption = (list(frame.filter(like=name)) for name in ("income", "consumption"))
    return be.Smoothing(be.Panel(frame), income=income, consumption=consumption, income_error=False)


def saver(who, parameter="eis"):
    return {
        "simulate": partial(households, who=who),
        "model": panel_model,
        "cure": None,
        "parameter": parameter,
        "truth": getattr(who, parameter),
        "also": {"discount": who.discount},
    }


def quarterly(who):
    return {
        "simulate": partial(households, who=who, waves=1),
        "model": partial(wealth_model, who=who),
        "cure": None,
        "parameter": "quarterly_mpc",
        "truth": partial(propensity, who),
        "also": {"discount": who.discount},
    }


def smoother(**shares):
    return {
        "simulate": partial(insured, **shares),
        "model": smoothing_model,
        "cure": None,
        "parameter": "pass_through",
        "truth": lambda: insured(0, count=200_000, **shares).attrs["slope"],
    }


QUARTERLY = Household(0.92, steps=4, lasting=0.045, passing=0.2)
ECONOMIES = {
    "buffer-stock control": saver(Household()),
    "present bias": saver(Household(0.965, bias=0.7)),
    "milder present bias": saver(Household(0.95, bias=0.85)),
    "Epstein-Zin": saver(Household(0.93, eis=1.3, aversion=4.0)),
    "Epstein-Zin, low EIS": saver(Household(0.92, eis=0.7, aversion=5.0)),
    "quarterly decisions": quarterly(QUARTERLY),
    "quarterly decisions, more patient": quarterly(replace(QUARTERLY, discount=0.95)),
    "partial insurance": smoother(),
    "fuller insurance": smoother(lasting=0.35, passing=0.05),
}
