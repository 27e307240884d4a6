"""Run each model beside its baseline, and print and save each result as it comes.

python -m benchmarks.speed [PART ...] [--out DIR] [--data DIR]
"""

import argparse
import os
import platform
import sys
import traceback
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.speed.bench import Bench

PARTS = (
    "process",
    "scaling",
    "profile",
    "latent",
    "moments",
    "hard",
    "peers",
    "files",
    "unmarginalised",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)} (all)")
    parser.add_argument("--out", type=Path, default=Path("speed-results"), metavar="DIR")
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="the real data files that some model files name"
    )
    parser.add_argument("--match", default="*", metavar="GLOB", help="of the model files to time")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {min(unknown)!r}; choose from {', '.join(PARTS)}")
    bench = Bench(arguments.out.resolve(), arguments.data, arguments.match)
    os.environ.update(bench.caches())  # before numba or PyTensor is imported
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba"))
    bench.note(
        f"{_processor()}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}"
    )
    failed = False
    for part in arguments.parts or PARTS:
        load = f"{os.getloadavg()[0]:.1f}" if hasattr(os, "getloadavg") else "unknown"
        bench.note(f"\n{part} (load average before it: {load})")
        try:
            import_module(f"benchmarks.speed.{part}").run(bench)
        except Exception:  # the other parts are still worth having
            bench.note(f"FAILED\n{traceback.format_exc()}")
            failed = True
    return int(failed)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(": ")[2] for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if __name__ == "__main__":
    sys.exit(main())
