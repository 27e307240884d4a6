"""How persistence would move if the error in reports, taken as independent, were autocorrelated.

A habit shows in the autocovariances of growth from the second lag on, and so does an error that
lasts. Given both roots, the autocovariances are linear in the variances of shocks and error. So
least squares gives their profile likelihood on a grid of both, and nothing is sampled again.
A long panel tells the two apart, and so rules out some autocorrelations itself.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_euler.data.design import means_by
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import residual
from bayes_euler.models.euler.checks import PLAUSIBLE
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.likelihoods.drivers import Grid

AUTOCORRELATIONS = (PLAUSIBLE * np.arange(-20, 21) / 20).round(6)
SHARES = (0.05, 0.5, 0.95)
#: The loss of log likelihood at which a test at 5% rejects an autocorrelation.
_REJECTED = 1.92
_CELLS = 100
_LAGS, _FEWEST_PRODUCTS = 8, 20
#: With fewer clusters for each lag, the autocovariances' errors come from Bartlett's formula.
_CLUSTERS_PER_LAG = 30


@dataclass(frozen=True)
class Autocovariances:
    """Those of growth from lag 0 on, net of returns, shifters and waves, with their covariance."""

    values: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, data: EulerData, variances: np.ndarray | None = None) -> "Autocovariances | None":
        """None if they stop short of the second lag, which is the first to show persistence.

        ``variances`` are those of the error in each row's report, if they differ. The values are
        then what an error of one size would give.
        """
        panel, design, own = data.panel, data.panel.design, data.growth.copy()
        if (rows := np.isfinite(own)).sum() < _FEWEST_PRODUCTS:
            return None
        cells = data.waves[rows] * (not panel.is_series)
        table = np.column_stack([own, *_drivers(data)])[rows]
        table -= means_by(cells, table, design.weights[rows])[cells]
        varying = table[:, 1:][:, table[:, 1:].std(axis=0) > 1e-9]
        controls = varying[:, independent_columns(varying)]
        own[rows] = residual(table[:, :1], controls, design[rows])[:, 0]
        products = [own**2]
        for lag in range(1, _LAGS + 1):
            if np.isfinite(product := own * panel.shift(own, lag)).sum() < _FEWEST_PRODUCTS:
                break
            products.append(product)
        if len(products) < 3:
            return None
        if variances is not None:
            before = np.where(np.isnan(earlier := panel.shift(variances)), variances, earlier)
            products[0] += 2 * design.mean(before + 0 * products[1]) - variances - before
        table = np.column_stack(products)
        values = design.mean(table)
        if design[np.isfinite(products[-1])].effective_clusters < _CLUSTERS_PER_LAG * len(values):
            return cls(values, _bartlett(values, np.isfinite(table).sum(axis=0)))
        parts = design.influence(table)
        return cls(values, parts.T @ parts)


def _drivers(data: EulerData) -> list[np.ndarray]:
    """The log return and the shifters' changes around each row; at their means where unknown."""
    columns = np.column_stack([np.log(data.returns[:, :1]), data.changes])
    columns = columns - data.panel.design.mean(columns)
    return [np.nan_to_num(data.panel.shift(columns, lag)) for lag in range(-1, 3) if columns.size]


def _bartlett(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The covariance of a Gaussian series' autocovariances, which are means of so many products."""
    both, lags = np.append(values[:0:-1], values), np.arange(len(values))
    sums = np.correlate(both, both, "full")[len(both) - 1 :]
    return (sums[abs(lags[:, None] - lags)] + sums[lags[:, None] + lags]) / np.sqrt(
        counts[:, None] * counts
    )


class Survival(NamedTuple):
    """For each of the `AUTOCORRELATIONS` of the error, under a flat prior on persistence.

    Attributes
    ----------
    quantiles : those of persistence at `SHARES`
    allowed : whether it is zero, or fits the data about as well as any other
    """

    quantiles: np.ndarray
    allowed: np.ndarray

    def of_fit(self, persistence: np.ndarray) -> np.ndarray:
        """The quantiles, on a scale from 0 to 1 that has these draws' under a classical error."""
        (classical,), fitted = (
            self.quantiles[AUTOCORRELATIONS == 0],
            np.quantile(persistence, SHARES),
        )
        return np.interp(self.quantiles, [0, *classical, 1], [0, *fitted, 1])


def survival(seen: Autocovariances, grid: Grid, noise_sd: float | None, effects: bool) -> Survival:
    """``noise_sd`` is given if it was held; ``effects`` allows for lasting differences in growth."""
    lags = np.arange(len(seen.values))
    whitener = np.linalg.inv(np.linalg.cholesky(seen.covariance)).T
    edges = np.linspace(0, 1, _CELLS + 1)
    true = grid.autocovariance((edges[1:, None] + edges[:-1, None]) / 2, lags) @ whitener
    powers = AUTOCORRELATIONS[:, None, None] ** np.abs(lags + np.arange(-1, 2)[:, None])
    noise = (np.array([-1, 2, -1]) @ powers @ whitener)[:, None]
    shapes = [true, *[np.ones(len(lags)) @ whitener] * effects, *[noise] * (noise_sd is None)]
    target = seen.values @ whitener - (noise_sd or 0.0) ** 2 * noise
    columns = np.stack(np.broadcast_arrays(target, *shapes)[1:], -1)
    logs = -((target - _nearest(columns, target)) ** 2).sum(axis=-1) / 2
    mass = special.softmax(logs, axis=1).cumsum(axis=1)
    points = np.array([np.interp(SHARES, np.append(0, row), edges) for row in mass])
    support = special.logsumexp(logs, axis=1)
    return Survival(points, (AUTOCORRELATIONS == 0) | (support > support.max() - _REJECTED))


def _nearest(columns: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The nearest sum of the columns with no negative weight, for stacks of small problems."""
    count = columns.shape[-1]
    best = np.zeros(np.broadcast_shapes(columns.shape[:-1], target.shape))
    for chosen in (c for size in range(count) for c in combinations(range(count), size + 1)):
        part = columns[..., chosen]
        normal = part.mT @ part * (1 + 1e-12 * np.eye(len(chosen)))
        weights = np.linalg.solve(normal, part.mT @ target[..., None])
        fitted = (part @ weights)[..., 0]  # a projection is nearer if it is longer
        better = (weights >= 0).all(axis=(-2, -1)) & ((fitted**2 - best**2).sum(axis=-1) > 0)
        best = np.where(better[..., None], fitted, best)
    return best
