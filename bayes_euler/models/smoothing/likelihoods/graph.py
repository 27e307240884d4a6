"""The equations, laid out as the features of `kernels.features`.

Each is written for one income process and then vectorised, so that the graph does not grow with
the number of groups.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph

from bayes_euler.models.smoothing import equations
from bayes_euler.models.smoothing.kernels.features import FREEDOM, SIZE, Data

_PROCESS = pt.vector("process", shape=(SIZE,))


def log_likelihood(theta: Any, data: Data) -> Any:
    """The normal density of the statistics, times the factor that pools the groups."""
    count, cells = data.reports, len(data.process_of)
    joint = _covariance(data.weights)
    alpha = equations.projection(joint[count:, :count], joint[:count, :count])
    alpha = pt.specify_shape(alpha, (len(data.weights) - count, count))
    changes = np.arange(count, len(data.weights))
    sizes = equations.size_projection(alpha, joint[changes, changes])
    income, alpha, sizes = _by_process(
        [joint[np.tril_indices(count)], alpha, sizes], theta, data.processes
    )
    sides = theta[SIZE * data.processes :].reshape((cells, 1 + data.asymmetric, 1, 1))
    linear, size = equations.responses(sides[:, 0], sides[:, -1])
    coefficients = equations.consumption_coefficients(alpha[data.process_of], linear)
    if data.asymmetric:
        curves = equations.consumption_coefficients(sizes[data.process_of], size)
        coefficients = pt.concatenate([coefficients, curves], axis=2)
    features = pt.concatenate([income.ravel(), coefficients.ravel()])
    gaps = data.statistics.target - data.statistics.slopes @ features
    return -gaps @ gaps / 2 + sum(
        equations.log_pooling(theta[np.flatnonzero(members)], data.spread, FREEDOM)
        for members in data.pools
    )


def naive_ratios(theta: Any, processes: int, spans: np.ndarray) -> list[Any]:
    """The OLS and the IV ratio, each with a value for every process."""
    return _by_process(list(equations.naive_ratios(_covariance(spans))), theta, processes)


def _covariance(windows: np.ndarray) -> Any:
    return equations.income_covariance(windows, *(_PROCESS[i] for i in range(SIZE)))


def _by_process(outputs: list[Any], theta: Any, processes: int) -> Any:
    stacked = theta[: SIZE * processes].reshape((processes, SIZE))
    return vectorize_graph(outputs, {_PROCESS: stacked})
