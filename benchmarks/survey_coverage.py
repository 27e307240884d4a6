"""Coverage of the population's EIS in simulated surveys that oversample the rich.

    python benchmarks/survey_coverage.py [SAMPLES]

A tenth of the population has an EIS of 1 and the rest one of 0.25, so the mean is 0.325. Half of the
sample is rich.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_euler as be

TRUTH = 0.1 * 1 + 0.9 * 0.25
EULER = {"consumption": "consumption", "returns": "returns"}
MODELS = {
    "`euler`, latent": lambda panel: be.Euler(panel, **EULER, returns_known=True),
    "`loglinear`": lambda panel: be.LogLinear(
        panel, growth="diff(log(consumption))", log_return="log(returns)", weight="2sls"
    ),
}


def survey(seed):
    sizes = {"discount": 1 / 1.03, "shock_sd": 0.04, "noise_sd": 0.03}
    return pd.concat(
        be.simulate_euler(1500, 6, curvature=curvature, seed=2 * seed + k, **sizes).assign(
            unit=lambda frame, k=k: 2 * frame["unit"] + k, weight=weight
        )
        for k, (curvature, weight) in enumerate([(1.0, 1), (4.0, 9)])
    )


def main(samples):
    cases = [("`euler`, latent", "weight"), ("`loglinear`", "weight"), ("`loglinear`", None)]
    found = {case: [] for case in cases}
    for seed in range(samples):
        frame = survey(seed)
        for name, weights in cases:
            panel = be.Panel(frame, unit="unit", time="wave", period="year", weights=weights)
            fit = MODELS[name](panel).fit(seed, draws=1000, tune=200, chains=1, progress=False)
            found[name, weights].append(fit.summary().loc["eis"])
    for (name, weights), rows in found.items():
        table = pd.DataFrame(rows).astype(float)
        covered = np.mean((table["q05"] < TRUTH) & (table["q95"] > TRUTH))
        print(
            f"| {name} | {'yes' if weights else 'no'} | {table['mean'].mean():.3f} | "
            f"{table['mean'].std():.3f} | {table['sd'].mean():.3f} | {covered:.1%} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
