"""Ten times the data: the cost of a gradient, and memory. Also a second fit in one process."""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core import event
from threadpoolctl import threadpool_limits

from benchmarks.speed import cases
from benchmarks.speed.bench import SCRIPTS, Bench

_LARGE_FIT = """
from benchmarks.speed import cases
cases.moments(cases.plain_panel(10 * cases.HOUSEHOLDS)).fit(1, draws=50, tune=50, progress=False)
"""

#: A shifter keeps the moments from being expanded in curvature, so that every row is read.
by_row = partial(cases.moments, shifters="unit * wave / (unit + 1000)")


def run(bench: Bench) -> None:
    sizes = (10 * cases.HOUSEHOLDS, cases.HOUSEHOLDS)
    for work, build, panel, most in (
        ("latent habit", cases.latent, cases.habit_panel, 1.2),
        ("moments", cases.moments, cases.plain_panel, 12),
        ("moments with a shifter", by_row, cases.plain_panel, 12),
    ):
        with threadpool_limits(1):
            large, small = microseconds([_gradient(build(panel(size))) for size in sizes])
        bench.compare(f"{work}, a gradient at ten times the data", large, small, "µs", most=most)

    peak = bench.time([sys.executable, SCRIPTS / "peak.py", sys.executable, "-c", _LARGE_FIT])
    work = "moments, peak memory of simulating and fitting ten times the rows"
    bench.compare(work, float(peak.output), 1.5, "GB", most=1)

    cases.latent(cases.habit_panel()).fit(1, progress=False)
    frame = cases.habit_panel(seed=2)
    with event.install_recorder("numba:compile") as recorder:
        began = time.perf_counter()
        cases.latent(frame).fit(1, progress=False)
        seconds = time.perf_counter() - began
    bench.note(
        f"A second fit, on new data, takes {seconds:.2f} s and compiles {len(recorder.buffer) // 2} "
        f"functions: {'NOT MET' if recorder.buffer else 'met'}."
    )


def _gradient(model: Any) -> Callable[[], object]:
    """The density that NUTS is given, at its mode."""
    part = model.likelihood
    rng = np.random.default_rng(0)
    search = part.hints.search(rng)
    return partial(search.density, search.centre)


def microseconds(calls: list[Callable[[], object]]) -> list[float]:
    """The median cost of each call, over rounds in which they take turns."""

    def cost(call: Callable[[], object]) -> float:
        call()
        count, began = 0, time.perf_counter()
        while (seconds := time.perf_counter() - began) < 0.05:
            call()
            count += 1
        return 1e6 * seconds / count

    rounds = [[cost(call) for call in calls] for _ in range(15)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]
