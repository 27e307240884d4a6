"""Where a moment gradient that reads every row spends its time, at two sizes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from bayes_euler.likelihoods.moments.criterion import criterion
from bayes_euler.models.euler.kernels.residual import evaluate
from benchmarks.speed import cases
from benchmarks.speed.bench import Bench
from benchmarks.speed.scaling import by_row, microseconds


def run(bench: Bench) -> None:
    with threadpool_limits(1):
        large, small = (_steps(size) for size in (10 * cases.HOUSEHOLDS, cases.HOUSEHOLDS))
        for name in large:
            bench.compare(name, *microseconds([large[name], small[name]]), "µs")


def _steps(households: int) -> dict[str, Callable[[], object]]:
    likelihood = by_row(cases.plain_panel(households)).likelihood
    kernel, theta = likelihood.kernel, np.array(likelihood.starts()[0])
    rows, moments = kernel.data.rows, kernel.data.moments
    instruments = moments.packs.ravel()
    return {
        "the whole likelihood": partial(kernel, theta),
        "the residuals": partial(evaluate, theta, rows),
        "the criterion and its gradient": partial(criterion, evaluate(theta, rows)[0], moments),
        "one pass of BLAS over the instruments": partial(np.dot, instruments, instruments),
    }
