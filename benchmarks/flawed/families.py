"""Simulated couples, workers with linear expenditure, and diaries, each with one flaw."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_euler as be
from bayes_euler.modelfile import simulate_file

DESIGNS = Path(__file__).parents[1] / "intervals"
#: The couples' mean leisure, its power, and the hours in a year.
LEISURE, POWER, HOURS = 6600, -3.0, 8736
DIARIES, CURVATURE = 2500, 2.9


def couples(seed, kept, count=1500):
    """Leisure that solves the first-order conditions. Reported wages keep a share of their spread."""
    rng, frame = np.random.default_rng(seed), pd.DataFrame()
    frame["windfall"], frame["bequest"] = rng.standard_normal((2, count))
    log_cash = 0.15 * frame["windfall"] + rng.normal(0, 0.1, count)
    frame["cash_flow"] = 50_000 * np.exp(log_cash)
    for who in ("her", "him"):
        frame[f"offer_{who}"], luck, taste = rng.standard_normal((3, count))
        log_wage = 0.25 * frame[f"offer_{who}"] + 0.12 * luck
        wanted = (log_wage - 0.6 * log_cash) / (POWER - 1) + 0.015 * taste + 0.008 * luck
        frame[f"leisure_{who}"] = LEISURE * np.exp(wanted)
        frame[f"wage_{who}"] = 20 * np.exp(kept * log_wage)
    return frame


def couples_model(frame):
    return be.Couples(
        be.Panel(frame),
        leisure=["leisure_her", "leisure_him"],
        wage=["wage_her", "wage_him"],
        cash_flow="cash_flow",
        instruments=["offer_her", "offer_him", "windfall", "bequest"],
        priors={"offset": 0},
    )


def shrunk(frame, kept):
    """Reported wages keep this share of their distance from the mean, in logs."""
    middle = np.exp(np.log(frame["wage"]).mean())
    return frame.assign(wage=middle * (frame["wage"] / middle) ** kept)


def constrained(frame, share):
    """This share of people neither borrows nor saves, and has the preferences of the others."""
    truth, tied = frame.attrs["truth"], frame["unit"] <= frame["unit"].quantile(share)
    spare = frame["wage"] * truth["max_hours"] - truth["subsistence"]
    part = truth["leisure_share"] + truth["shifter[kids]"] * (frame["kids"] - frame["kids"].mean())
    hours = truth["max_hours"] - part * spare / frame["wage"]
    own = {"hours": hours, "consumption": hours * frame["wage"], "assets": 0.0}
    return frame.assign(**{k: frame[k].mask(tied, x) for k, x in own.items() if k in frame})


def bills(seed, share):
    """This share of pay goes on bills in the week of payday, and the diaries record it."""
    frame = be.simulate_paycycle(DIARIES, curvature=CURVATURE, seed=seed)
    due = share * frame["income"]
    return frame.assign(
        spend_1=(1 - share) * frame["spend_1"] + due * (frame["week"] == 1),
        spend_2=(1 - share) * frame["spend_2"] + due * (frame["week"] == 4),
    )


def prices(seed, sd):
    """The model is fitted with prices whose sd is 0.2."""
    spread = f"Normal(mu=1, sigma={sd})"
    return be.simulate_paycycle(DIARIES, curvature=CURVATURE, prices=spread, seed=seed)


def economy(simulate, model, truth, parameter="frisch"):
    given = {"simulate": simulate, "model": model, "cure": None}
    return given | {"parameter": parameter, "truth": truth}


def married(kept):
    return economy(
        partial(couples, kept=kept), couples_model, LEISURE / (HOURS - LEISURE) / (1 - POWER)
    )


def linear(design, flaw, size):
    """The truth is what the model finds, on average, in the same samples without the flaw."""
    path = DESIGNS / f"{design}_moments.toml"
    model = partial(be.from_file, path)

    def truth(samples=4):
        models = (model(simulate_file(path, seed)) for seed in range(samples))
        fits = (each.fit(0, chains=2, cores=1, tune=300, progress=False) for each in models)
        return np.mean([fit.draws()["frisch"].median() for fit in fits])

    return economy(lambda seed: flaw(simulate_file(path, seed), size), model, truth)


def diaries(simulate):
    model = partial(be.from_file, DESIGNS / "paycycle_simulated.toml")
    return economy(simulate, model, 1 / CURVATURE, "eis")


ECONOMIES = {
    "couples, control": married(1.0),
    "shrunk wages": married(0.8),
    "couples, more shrunk": married(0.7),
    "budgeting, shrunk wages": linear("budgeting", shrunk, 0.8),
    "budgeting, constrained": linear("budgeting", constrained, 0.3),
    "Stone-Geary, shrunk wages": linear("stone_geary", shrunk, 0.8),
    "Stone-Geary, constrained": linear("stone_geary", constrained, 0.3),
    "Stone-Geary, fewer constrained": linear("stone_geary", constrained, 0.15),
    "bills": diaries(partial(bills, share=0.01)),
    "calmer prices": diaries(partial(prices, sd=0.15)),
    "wilder prices": diaries(partial(prices, sd=0.25)),
}
