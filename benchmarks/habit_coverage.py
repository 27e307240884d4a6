"""Coverage of the latent likelihood's 90% intervals, over panels from the exact simulator.

python benchmarks/habit_coverage.py [REPLICATIONS]
"""

import sys

import pandas as pd

import bayes_euler as be

TRUTH = {"habit": 0.5, "curvature": 3.0, "discount": 0.95, "shock_sd": 0.08, "noise_sd": 0.187}
#: Each case's changes to the simulator, and to the model.
CASES = {
    "normal noise": ({}, {}),
    "Student-t(5) noise": ({"noise_df": 5}, {}),
    "scale differs by household": ({"noise_spread": 0.5}, {}),
    "noise ignored": ({}, {"noise": "none"}),
}


def replicate(seed, simulation, options):
    frame = be.simulate_euler(3644, 11, seed=seed, **TRUTH, **simulation)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    model = be.Euler(panel, habit="internal", **roles, **options)
    fit = model.fit(seed, draws=500, tune=300, chains=2, cores=1, target_accept=0.9, progress=False)
    summary = fit.summary().join(pd.Series(TRUTH, name="truth"), how="inner")
    return summary.assign(covered=summary.eval("q05 <= truth <= q95"))


def main(replications=200):
    for case, (simulation, options) in CASES.items():
        count = replications if not options else min(replications, 20)
        runs = pd.concat(replicate(seed, simulation, options) for seed in range(count))
        table = runs.groupby(level=0)[["truth", "mean", "sd", "covered"]].mean()
        print(f"\n{case}, {count} simulated panels\n{table.round(4)}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
