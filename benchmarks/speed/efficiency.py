"""Efficiency: the least bulk ESS of the structural parameters, per CPU second of sampling.

Warm-up, repeated runs and the search for starts count. Compiling does not.
"""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import nutpie
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.speed.bench import Bench

STRUCTURAL = ("discount", "curvature", "habit", "noise_sd", "shock_sd")


@dataclass(frozen=True)
class Sampled:
    table: pd.DataFrame  # ArviZ's summary
    seconds: float
    compiling: float

    @property
    def efficiency(self) -> float:
        return self.table["ess_bulk"].min() / self.seconds

    def __str__(self) -> str:
        return (
            f"ESS {self.table['ess_bulk'].min():.0f} in {self.seconds:.3g} s after "
            f"{self.compiling:.2g} s to prepare, R-hat {self.table['r_hat'].max():.3f}"
        )


def ours(model: Any, seeds: Sequence[int] = (1, 2, 3, 4, 5)) -> Sampled:
    """The fit of median efficiency, on the package's defaults."""
    model.changed().fit(0, draws=10, tune=10, progress=False)  # compiles
    runs = []
    for seed in seeds:
        tree = model.changed().fit(seed, progress=False).idata
        timing = json.loads(tree.attrs["record"])["timing"]
        runs.append(Sampled(_summary(tree), timing["sample"], timing["compile"]))
    return sorted(runs, key=lambda run: run.efficiency)[len(runs) // 2]


def theirs(model: Any, chains: int) -> Sampled:
    """nutpie's defaults, but for fewer chains: each has its full warm-up and draws."""
    with threadpool_limits(1):
        began = time.process_time()
        compiled = nutpie.compile_pymc_model(model, var_names=_names(model.named_vars))
        ready = time.process_time()
        tree = nutpie.sample(compiled, chains=chains, seed=1, progress_bar=False)
        seconds = time.process_time() - ready
    return Sampled(_summary(tree), seconds, ready - began)


def report(bench: Bench, work: str, found: Sampled, baseline: Sampled, least: float | None) -> None:
    """The ratio, with the largest gaps between the posteriors in Monte Carlo standard errors."""
    a, b = found.table, baseline.table
    means, sds = (
        ((a[key] - b[key]).abs() / np.hypot(a[f"mcse_{key}"], b[f"mcse_{key}"])).max()
        for key in ("mean", "sd")
    )
    remark = (
        f"Ours: {found}. Baseline: {baseline}. Means differ by at most {means:.1f} Monte Carlo "
        f"errors, and sds by {sds:.1f}."
    )
    bench.compare(work, found.efficiency, baseline.efficiency, "ESS/s", least=least, remark=remark)


def _names(known: Any) -> list[str]:
    return [name for name in STRUCTURAL if name in known]


def _summary(tree: Any) -> pd.DataFrame:
    return az.summary(tree, var_names=_names(tree["posterior"]), round_to="none").astype(float)
