"""Simulated households for whom a first lag is no instrument. They size the allowance for one."""

from functools import partial

import numpy as np

import bayes_euler as be
from benchmarks.flawed.savers import EIS, SHAPE, UNITS, WAVES, persistent, rates, savers, survey

MONTHS = 12


def monthly(rng, pull):
    """Yearly means of months. ``pull`` is the correlation of consumption's and the return's news."""
    root = 0.6 ** (1 / MONTHS)
    rate = persistent(rng, root, 0.022, (UNITS, (WAVES + 1) * MONTHS + 1))
    news = rate[:, 1:] - root * rate[:, :-1]
    shocks = pull * news / news.std() + rng.normal(0, (1 - pull**2) ** 0.5, news.shape)
    level = np.cumsum(EIS * rate[:, :-1] / MONTHS + 0.09 * shocks / MONTHS**0.5, axis=1)
    level, rate = (x.reshape(UNITS, -1, MONTHS).mean(axis=2) for x in (level, rate[:, :-1]))
    return survey(rng, level[:, 1:], 0.025 + (rate[:, 1:] + rate[:, :-1]) / 2, 0.08)


def misreported_income(rng, share=0.45):
    """A share spends its income, which is reported with an error of about 0.15 in logs."""
    rate = rates(rng)
    level, permanent = savers(rng, rate)
    income = permanent + persistent(rng, 0.5, 0.22)
    level = np.where(rng.random((UNITS, 1)) < share, income, level)
    return survey(rng, level, rate, log_income=income + rng.normal(0, 0.13, SHAPE))


def fitted(lag, spenders, frame):
    roles = {"instruments": f"lag(log_return, {lag})"}
    if spenders:
        instruments = ["log_return", f"lag(income_growth, {lag})"]
        roles = {"income_growth": "diff(log(income))", "instruments": instruments}
    panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
    return be.LogLinear(panel, growth="diff(log(consumption))", log_return="log(returns)", **roles)


def economy(simulate, spenders=False):
    return {
        "simulate": lambda seed: simulate(np.random.default_rng(seed)),
        "model": partial(fitted, 1, spenders),
        "cure": partial(fitted, 2, spenders),
        "parameter": "rule_of_thumb" if spenders else "eis",
        "truth": 0.45 if spenders else EIS,
    }


ECONOMIES = {
    "first lag, bad news": economy(partial(monthly, pull=-0.6)),
    "first lag, good news": economy(partial(monthly, pull=0.6)),
    "first lag, misreported income": economy(misreported_income, spenders=True),
}
