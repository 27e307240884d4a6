"""Time and memory for a million made-up draws of 40 parameters, in Dynare's layout.

python benchmarks/reweighting/scale.py FOLDER
"""

import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from chains import write_run

NAMES = ["e", "csigma", "chabb", "csigl", *(f"p{i}" for i in range(36))]
MEANS, SDS = np.array([1, 1.5, 0.4, 2, *[0] * 36]), np.array([0.1, 0.15, 0.04, 0.25, *[1] * 36])

folder = Path(sys.argv[1])
if not (folder / "m").exists():
    noise = np.random.default_rng(0).normal(size=(2, 500_000, 40))
    draws = MEANS + SDS * signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], noise, axis=1)
    write_run(folder / "m", draws, NAMES, (MEANS, 3 * SDS), burn=0, part=300_000)
    sys.exit("The chain is written. Run this again to measure.")

command = [
    "reweight",
    folder / "m",
    "evidence",
    "--target",
    "smets-wouters",
    "--out",
    folder / "out",
]
start = time.perf_counter()
subprocess.run([sys.executable, "-m", "bayes_euler", *command], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(
    f"{time.perf_counter() - start:.1f} s, of which {used.ru_utime + used.ru_stime:.1f} s on the "
    f"CPU; {used.ru_maxrss / 2**20:.2f} GB"
)
