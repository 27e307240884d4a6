"""Whole processes: a fit with warm and with empty caches, the help, and errors in a model file."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import cases
from benchmarks.speed.bench import COMMAND, NORMAL, Bench, Command

_MISTAKES = {
    "bad TOML": "habit = internal\n",
    "an unknown key": "[varaibles]\n",
}


def run(bench: Bench) -> None:
    path = cases.latent_file(bench.work)
    rest = ("--out", bench.work / "run", "--no-report", "--seed", "1")
    fit = (*COMMAND, "fit", path, *rest)
    warm = bench.warm(fit, 3).seconds
    bench.compare("fit of latent habit, caches warm", warm, bench.baseline, "s", most=2)
    ours, baseline = (_cold(bench, command) for command in (fit, NORMAL))
    bench.compare("fit of latent habit, caches empty", ours, baseline, "s", most=4)
    demo = _cold(bench, (*COMMAND, "demo", "--out", bench.work / "demo"))
    bench.compare("demo, caches empty", demo, baseline, "s", most=4)

    pandas = _median(bench, (sys.executable, "-c", "import pandas"), 0)
    helped = _median(bench, (*COMMAND, "--help"), 0)
    bench.compare("--help, against import pandas", helped, pandas, "s", most=2)
    for name, lines in _MISTAKES.items():
        wrong = path.with_name("wrong.toml")
        wrong.write_text(path.read_text() + lines)
        seconds = _median(bench, (*COMMAND, "fit", wrong, *rest), 2)
        bench.compare(f"{name}, against import pandas", seconds, pandas, "s", most=2)


def _cold(bench: Bench, command: Command) -> float:
    with tempfile.TemporaryDirectory(dir=bench.work) as folder:
        return bench.time(command, bench.caches(Path(folder))).seconds


def _median(bench: Bench, command: Command, status: int) -> float:
    return statistics.median(bench.time(command, status=status).seconds for _ in range(5))
