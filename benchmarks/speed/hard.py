"""Posteriors that are hard to sample, and panels of real shape.

The unit is the CPU time of sampling the latent habit model on the balanced panel.
"""

import fnmatch
import statistics
import warnings
from collections.abc import Iterator
from typing import Any

import bayes_euler as be
from benchmarks.speed import cases
from benchmarks.speed.bench import Bench

_CEX = "cex_panel_1980_2012.csv.gz"


def run(bench: Bench) -> None:
    warnings.simplefilter("ignore", be.ModelWarning)
    unit = statistics.median(_sampled(cases.latent(cases.habit_panel()))[0])
    for name, model, most in _works(bench):
        if fnmatch.fnmatch(name, bench.match):
            seconds, remark = _sampled(model)
            bench.compare(
                name, max(seconds), unit, "CPU s", most=most,
                remark=f"The slowest of three seeds; the quickest took {min(seconds):.2g} s. {remark}",
            )  # fmt: skip


def _works(bench: Bench) -> Iterator[tuple[str, Any, float | None]]:
    files = be.model_files()
    for column in range(1, 9):
        yield f"gk_{column}", be.from_file(files[f"gk_{column}"]), 25
    if bench.data and (bench.data / _CEX).exists():
        whole = be.from_file(files["cex_euler"], bench.data / _CEX)
        yield "CEX, 100 waves", whole, 5
        yield "CEX, 50 waves", whole.changed(keep="quarter <= '1994Q2'"), None
    else:
        bench.note(f"CEX: not run. It needs {_CEX}, in the folder given with --data.")
    series = be.from_file(files["us_habit"])
    yield "habit on the US series", series, 4
    weak = be.simulate_euler(1, 204, habit=0.3, noise_sd=0.01, shock_sd=0.005, years=0.25, seed=1)
    panel = be.Panel(weak, time="wave", period="quarter")
    yield "habit on a noisy series", be.Euler(panel, **cases.VARIABLES, habit="internal"), 4
    yield "monthly decisions", series.changed(decision_period="month", observed="average"), None
    habit = cases.moments(cases.habit_panel(3000), habit="internal", instruments=None)
    yield "moments with habit", habit, 15


def _sampled(model: Any) -> tuple[list[float], str]:
    fits = [model.changed().fit(seed, progress=False) for seed in (1, 2, 3)]
    passed = sum(bool(fit.checks()["convergence"].passed) for fit in fits)
    ess = min(fit.summary()["ess_bulk"].min() for fit in fits)
    methods = " and ".join(sorted({fit.record["sampler"]["method"] for fit in fits}))
    remark = f"{passed} of 3 converged, by {methods}; least ESS {ess:.0f}."
    return [fit.record["timing"]["sample"] for fit in fits], remark
