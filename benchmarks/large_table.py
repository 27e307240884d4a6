"""The processor time and memory of exporting a simulated table of 30,000 estimates.

python -m benchmarks.large_table [ROWS_IN_A_STUDY]
"""

import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.cli import main

ROWS = 30_000

if __name__ == "__main__":
    rng, each = np.random.default_rng(0), int(sys.argv[1]) if len(sys.argv) > 1 else 1
    study, se = np.arange(ROWS) // each, rng.lognormal(np.log(0.15), 0.7, ROWS)
    year = rng.uniform(1970, 2020, ROWS)
    effect = 0.3 * rng.lognormal(0, 0.5, ROWS)[study] * np.exp((year - 2000) / 100)
    country = rng.choice(["US", "GB", "JP", "CA", "DE"], ROWS)[study]
    columns = {"study": study, "eis": effect + se * rng.normal(size=ROWS), "se": se}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        pd.DataFrame(columns | {"year": year, "country": country}).to_csv(path, index=False)
        main(["export", str(path), "--target", "gali", "--at", "year=2000", "--out", f"{path}.inc"])
    used = resource.getrusage(resource.RUSAGE_SELF)
    print(f"{used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1024:.0f} MB")
