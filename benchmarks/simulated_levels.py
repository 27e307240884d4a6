"""The pass-through when reports are sums of levels, on simulated samples whose truth is 0.1.

python benchmarks/simulated_levels.py [SAMPLES]
"""

import sys

import pandas as pd

import bayes_euler as be

QUARTERS = [f"consumption_{k}" for k in range(1, 5)]

rows = []
for seed in range(int(sys.argv[1]) if sys.argv[1:] else 8):
    panel = be.Panel(be.simulate_smoothing(500_000, aggregation="levels", seed=seed))
    roles = {"income": ["income_1", "income_2"], "consumption": QUARTERS}
    model = be.Smoothing(panel, likelihood="simulated", simulation_seed=seed, **roles)
    fits = be.compare_likelihoods(model, ["latent", "simulated"], seed, progress=False).fits
    means = {name: fit.summary().loc["pass_through", "mean"] for name, fit in fits.items()}
    rows.append({"projection": fits["latent"].classical.estimates["pass_through"][0], **means})
    print(seed, rows[-1], fits["simulated"].checks().failed, flush=True)
print(pd.DataFrame(rows).agg(["mean", "sem"]).round(4))
