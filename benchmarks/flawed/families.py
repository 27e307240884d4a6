"""The package's own simulated couples, workers and diaries, each reported with one flaw."""

from functools import partial
from pathlib import Path

import numpy as np

import bayes_euler as be
from bayes_euler.modelfile import simulate_file

DESIGNS = Path(__file__).parents[1] / "intervals"


def shrunk(frame, rng, kept):
    """Reported wages keep this share of their distance from the mean, in logs."""
    wages = np.log(frame.filter(regex="^wage"))
    return frame.assign(**np.exp(wages.mean() + kept * (wages - wages.mean())))


def bills(frame, rng, share):
    """This share of pay goes on bills in the week of payday, and the diaries record it."""
    due = share * frame["income"]
    return frame.assign(
        spend_1=(1 - share) * frame["spend_1"] + due * (frame["week"] == 1),
        spend_2=(1 - share) * frame["spend_2"] + due * (frame["week"] == 4),
    )


def economy(design, flaw, size, parameter="frisch"):
    """The truth is what the model finds, on average, in the same samples without the flaw."""
    path = DESIGNS / f"{design}.toml"

    def truth(samples=4):
        models = (be.from_file(path, simulate_file(path, seed)) for seed in range(samples))
        fits = (model.fit(0, chains=2, cores=1, tune=300, progress=False) for model in models)
        return np.mean([fit.draws()[parameter].median() for fit in fits])

    return {
        "simulate": lambda seed: flaw(simulate_file(path, seed), np.random.default_rng(seed), size),
        "model": partial(be.from_file, path),
        "cure": None,
        "parameter": parameter,
        "truth": truth,
    }


ECONOMIES = {
    "shrunk wages": economy("couples_limited", shrunk, 0.8),
    "budgeting, shrunk wages": economy("budgeting_moments", shrunk, 0.8),
    "Stone-Geary, shrunk wages": economy("stone_geary_moments", shrunk, 0.8),
    "bills": economy("paycycle_simulated", bills, 0.05, "eis"),
}
