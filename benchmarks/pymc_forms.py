"""`fit` against `pm.sample` on both PyMC forms, for every model and likelihood. Data are simulated.

python benchmarks/pymc_forms.py [DESIGN ...]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pymc as pm

import bayes_euler as be
from bayes_euler.modelfile import simulate_file

DESIGNS = Path(__file__).with_name("intervals")


def compare(path):
    """For each form: the largest gap in a mean, in Monte Carlo errors, and the sds' ratios."""
    model = be.from_file(path, simulate_file(path, 0))
    fit = model.fit(1, cores=1, progress=False)
    ours, cells = fit.summary().query("sd > 0"), []
    for equations in (False, True):
        began, form = time.process_time(), model.to_pymc(equations)
        trace = pm.sample(
            500, tune=300, chains=2, cores=1, model=form, random_seed=1, quiet=True,
            **model.sampler_options,
        )  # fmt: skip
        seconds = time.process_time() - began
        theirs = model.fit_from(trace, seed=1).summary().loc[ours.index]
        error = np.hypot(*(each["sd"] / each["ess_bulk"] ** 0.5 for each in (ours, theirs)))
        gap, ratios = abs(theirs["mean"] - ours["mean"]) / error, theirs["sd"] / ours["sd"]
        cells.append(
            f"{gap.max():.1f} | {ratios.min():.2f} to {ratios.max():.2f} | "
            f"{theirs['ess_bulk'].min():.0f} | {seconds:.0f}"
        )
    print(f"| {path.stem} | {len(ours)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or sorted(path.stem for path in DESIGNS.glob("*.toml")):
        compare(DESIGNS / f"{name}.toml")
