"""Gervais and Klein's Table 2 and section 5.1 on simulated samples of 500,000 households.

    python benchmarks/smoothing_table2.py [SAMPLES]

Each line gives the mean over samples and its Monte Carlo error. The true pass-through is 0.1, and
every fit takes income to be an AR(1).
"""

import sys

import numpy as np
import pandas as pd

import bayes_euler as be
from bayes_euler.models.smoothing import Smoothing
from bayes_euler.models.smoothing.simulate import simulate_smoothing

COLUMNS = {
    "income": ["income_1", "income_2"],
    "consumption": [f"consumption_{k}" for k in range(1, 5)],
    "paycheck": ["paycheck_1", "paycheck_2"],
}
CASES = {
    "Table 2": {},
    "sums of levels": {"aggregation": "levels"},
    # The paper does not print the variances that it used in section 5.1.
    "section 5.1": {"fixed_effect_sd": 0.3, "transitory_sd": 0.4},
    "mostly transitory": {
        "income_persistence": 0.99,
        "income_shock_sd": 0.05,
        "initial_income_sd": 0.4,
        "fixed_effect_sd": 0.45,
        "transitory_sd": 0.85,
    },
}
#: One sample each, fitted with separate responses to rises and falls.
SIGNS = {
    "sums of levels, truly 0": {"aggregation": "levels"},
    "heavy tails, truly 0.18": {"tails": 5, "pass_through": 0.14, "asymmetry": 0.18},
}


def main(samples: int) -> None:
    for case, truth in CASES.items():
        rows = []
        for seed in range(samples):
            panel = be.Panel(simulate_smoothing(500_000, seed=seed, **truth))
            fit = Smoothing(panel, **COLUMNS).fit(seed, cores=1, progress=False)
            rows.append(fit.estimators()["estimate"])
        table = pd.DataFrame(rows)
        errors = table.std() / np.sqrt(samples)
        line = "  ".join(f"{k} {table[k].mean():.4f} ({errors[k]:.4f})" for k in table)
        print(f"{case:<18} {line}  fails: {fit.predictive_check().checks.failed}", flush=True)
    for case, truth in SIGNS.items():
        panel = be.Panel(simulate_smoothing(500_000, seed=0, **truth))
        fit = Smoothing(panel, **COLUMNS, asymmetric=True).fit(0, cores=1, progress=False)
        mean, sd = fit.summary().loc["asymmetry", ["mean", "sd"]]
        print(f"{case}: asymmetry {mean:.3f} (sd {sd:.3f})  fails: {fit.checks().failed}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10)
