"""Simulated households that trap the log-linear Euler equation, with the model that a user would fit."""

from functools import partial

import numpy as np
import pandas as pd

import bayes_euler as be
from benchmarks.flawed import savers
from benchmarks.flawed.savers import EIS, SHAPE, UNITS, WAVES, persistent, rates, survey

GROWTH = {"growth": "diff(log(consumption))", "log_return": "log(returns)"}
WEALTH = {"income": "income", "assets": "assets"}


def averaged(rng, steps=4, pull=-0.6):
    """Yearly means of ``steps`` decisions. News of higher returns moves consumption by ``pull``."""
    shape = UNITS, (WAVES + 1) * steps + 1
    root = 0.65 ** (1 / steps)
    rate = persistent(rng, root, 0.025, shape)
    news = rate[:, 1:] - root * rate[:, :-1]
    shocks = pull * news / news.std() + (1 - pull**2) ** 0.5 * rng.standard_normal(news.shape)
    path = np.cumsum(EIS * rate[:, :-1] / steps + 0.07 * shocks / steps**0.5, axis=1)
    consumption, rate = (x.reshape(UNITS, -1, steps).mean(axis=2) for x in (path, rate[:, :-1]))
    return survey(rng, consumption[:, 1:], 0.025 + (rate[:, 1:] + rate[:, :-1]) / 2, 0.08)


def noisy_spenders(rng, share=0.35, error=0.12):
    """A share spends its income, whose passing part lasts a little and is reported with error."""
    rate = rates(rng)
    consumption, permanent = savers.savers(rng, rate)
    income = permanent + persistent(rng, 0.45, 0.22)
    consumption = np.where(rng.random((UNITS, 1)) < share, income, consumption)
    return survey(rng, consumption, rate, log_income=income + rng.normal(0, error, SHAPE))


def surprised(rng, waves=9, response=0.5):
    """Returns are not known ahead, good news raises consumption, and patience differs."""
    rate = persistent(rng, 0.65, 0.035, (UNITS, waves + 1))
    news, patience = rate[:, 1:] - 0.65 * rate[:, :-1], rng.normal(0, 0.012, (UNITS, 1))
    growth = patience + EIS * rate[:, 1:] + response * news + rng.normal(0, 0.05, news.shape)
    return survey(rng, growth.cumsum(axis=1), 0.025 + rate[:, 1:], 0.05)


def common_returns(rng, waves=6, shock_sd=0.012):
    """All face one return, and each wave has a shock that all share."""
    rate = rates(rng, (1, waves)) + np.zeros((UNITS, 1))
    consumption, _ = savers.savers(rng, rate)
    return survey(rng, consumption + rng.normal(0, shock_sd, waves).cumsum(), rate)


def expectations(rng, eis=0.25, lasting=0.012, passing=0.018):
    """People state the growth of their nominal spending, and twice, with error, expected inflation."""
    shape = UNITS, 6
    belief = rng.normal(0.035, 0.018, (UNITS, 1)) + persistent(rng, 0.5, 0.012, shape)
    slant = belief + rng.normal(0, lasting, (UNITS, 1))
    columns = {
        "unit": np.arange(UNITS)[:, None],
        "wave": np.arange(shape[1]) + 1,
        "spending": (1 - eis) * belief + rng.normal(0.01, 0.06, shape),
        "inflation": slant + rng.normal(0, passing, shape),
        "again": slant + rng.normal(0, passing, shape),
    }
    return pd.DataFrame({k: np.broadcast_to(v, shape).ravel() for k, v in columns.items()})


def loglinear(frame, **options):
    return be.LogLinear(be.Panel(frame, "unit", "wave", "year", time_format="wave"), **options)


def economy(simulate, cure=None, parameter="eis", truth=EIS, **options):
    options = GROWTH | options
    return {
        "simulate": lambda seed: simulate(np.random.default_rng(seed)),
        "model": partial(loglinear, **options),
        "cure": cure and partial(loglinear, **options | cure),
        "parameter": parameter,
        "truth": truth,
    }


def lagged(lag):
    return {"instruments": f"lag(log(returns), {lag})"}


def spenders(lag):
    instruments = ["log(returns)", f"lag(diff(log(income)), {lag})"]
    return {"income_growth": "diff(log(income))", "instruments": instruments}


STATED = {"growth": "spending - inflation", "log_return": "-inflation"}
ECONOMIES = {
    "log-linear control": economy(savers.control, **WEALTH),
    "risky growth": economy(savers.buffer_stock),
    "risky growth, with assets": economy(savers.buffer_stock, **WEALTH),
    "averaged, first lag": economy(averaged, lagged(2), **lagged(1)),
    "averaged months, first lag": economy(partial(averaged, steps=12, pull=-0.35), **lagged(1)),
    "noisy spenders": economy(noisy_spenders, spenders(2), "rule_of_thumb", 0.35, **spenders(1)),
    "unit effects": economy(surprised, {"effects": None}, effects="unit", **lagged(1)),
    "unit effects, longer panel": economy(
        partial(surprised, waves=14), effects="unit", **lagged(1)
    ),
    "common returns": economy(common_returns, {"wave_shocks": True}),
    "expectations": economy(expectations, truth=0.25, **STATED),
    "expectations, instrumented": economy(expectations, truth=0.25, instruments="again", **STATED),
    "log-linear, shrunk reports": economy(partial(savers.shrunk_reports, kept=0.85), **WEALTH),
}
