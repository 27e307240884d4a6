"""The smoothing model's cost at 55,114 and at 500,000 simulated households.

    python benchmarks/smoothing_scale.py

It fails if sampling costs over 1.2 times as much on the larger, or memory peaks above 2 GB.
"""

import resource
import sys
import time

import numpy as np
from smoothing_table2 import COLUMNS

import bayes_euler as be
from bayes_euler.models.smoothing import Smoothing
from bayes_euler.models.smoothing.simulate import simulate_smoothing

SIZES, REPEATS = (55_114, 500_000), 9


def main() -> bool:
    panels = [be.Panel(simulate_smoothing(size, seed=0)) for size in SIZES]
    ratios = []
    for likelihood in ("latent", "moments"):
        models, building = [], []
        for panel in panels:
            began = time.process_time()
            models.append(Smoothing(panel, **COLUMNS, likelihood=likelihood))
            building.append(time.process_time() - began)
        fits = [[m.fit(seed, cores=1, progress=False) for m in models] for seed in range(REPEATS)]
        fits[0][1].predictive_check()
        small, large = np.median([[f.record["timing"]["sample"] for f in row] for row in fits], 0)
        ratios.append(large / small)
        print(
            f"{likelihood}: building {building[0]:.2f} and {building[1]:.2f} CPU s; sampling "
            f"{small:.2f} and {large:.2f} CPU s, a ratio of {ratios[-1]:.2f}"
        )
    unit = 1e9 if sys.platform == "darwin" else 1e9 / 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(f"peak memory, with the simulation and a predictive check: {peak:.2f} GB")
    return max(ratios) <= 1.2 and peak < 2


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
