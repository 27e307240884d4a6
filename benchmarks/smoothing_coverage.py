"""How often the smoothing model's 90% intervals hold the truth, on simulated samples of 55,114.

    python benchmarks/smoothing_coverage.py [SAMPLES [CASE ...]]

``alarms`` is the share of samples in which a predictive check failed.
"""

import sys

import pandas as pd
from smoothing_table2 import COLUMNS

import bayes_euler as be
from bayes_euler.models.smoothing import Smoothing
from bayes_euler.models.smoothing.simulate import simulate_smoothing

#: Each case's arguments to the simulator, and to the model.
CASES = {
    "latent": ({}, {}),
    "moments": ({}, {"likelihood": "moments"}),
    "tails": ({"tails": 6, "missing": 0.15}, {}),
    "signs": ({"pass_through": 0.14, "asymmetry": 0.18}, {"asymmetric": True}),
    "small": ({"households": 1000}, {}),
}


def main(samples: int, cases: list[str]) -> None:
    for case in cases:
        simulation, options = CASES[case]
        rows = []
        for seed in range(samples):
            frame = simulate_smoothing(seed=seed, **simulation)
            model = Smoothing(be.Panel(frame), **COLUMNS, **options)
            fit = model.fit(seed, chains=2, cores=1, progress=False)
            truth, summary = pd.Series(frame.attrs["truth"]), fit.summary()
            row = truth.between(summary["q05"][truth.index], summary["q95"][truth.index])
            rows.append({**row, "alarms": bool(fit.predictive_check().checks.failed)})
        shares = pd.DataFrame(rows).mean()
        print(f"{case:<8}", *(f"{k} {share:.0%} " for k, share in shares.items()), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100, sys.argv[2:] or list(CASES))
