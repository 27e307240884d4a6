"""How persistence would move if the error in reports, taken as independent, were autocorrelated.

A habit shows in the autocovariances of growth from the second lag on, and so does an error that
lasts. Given both roots, the autocovariances are linear in the variances of shocks and error. So
least squares gives their profile likelihood on a grid of both, and nothing is sampled again.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from bayes_euler.data.design import means_by
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.likelihoods.drivers import Grid

#: The autocorrelation of the error, on either side of zero, that an estimate has to survive.
PLAUSIBLE = 0.1
AUTOCORRELATIONS = np.arange(-10, 11) / 50
SHARES = (0.05, 0.5, 0.95)
_CELLS = 200
_LAGS, _FEWEST_PRODUCTS = 8, 20
#: With fewer clusters for each lag, the autocovariances' errors come from Bartlett's formula.
_CLUSTERS_PER_LAG = 30


@dataclass(frozen=True)
class Autocovariances:
    """Those of growth from lag 0 on, about each wave's mean in a panel, with their covariance."""

    values: np.ndarray
    covariance: np.ndarray

    @classmethod
    def of(cls, data: EulerData) -> "Autocovariances | None":
        """None if they stop short of the second lag, which is the first to show persistence."""
        panel, design, own = data.panel, data.panel.design, data.growth.copy()
        if (rows := np.isfinite(own)).sum() < _FEWEST_PRODUCTS:
            return None
        cells = data.waves[rows] * (not panel.is_series)
        own[rows] -= means_by(cells, own[rows], design.weights[rows])[cells]
        products = [own**2]
        for lag in range(1, _LAGS + 1):
            if np.isfinite(product := own * panel.shift(own, lag)).sum() < _FEWEST_PRODUCTS:
                break
            products.append(product)
        if len(products) < 3:
            return None
        table = np.column_stack(products)
        values = design.mean(table)
        if design[np.isfinite(products[-1])].effective_clusters < _CLUSTERS_PER_LAG * len(values):
            return cls(values, _bartlett(values, np.isfinite(table).sum(axis=0)))
        parts = design.influence(table)
        return cls(values, parts.T @ parts)


def _bartlett(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The covariance of a Gaussian series' autocovariances, which are means of so many products."""
    both, lags = np.append(values[:0:-1], values), np.arange(len(values))
    sums = np.correlate(both, both, "full")[len(both) - 1 :]
    return (sums[abs(lags[:, None] - lags)] + sums[lags[:, None] + lags]) / np.sqrt(
        counts[:, None] * counts
    )


def moves(
    seen: Autocovariances, grid: Grid, estimate: float, noise_sd: float | None, effects: bool
) -> np.ndarray:
    """For each of the `AUTOCORRELATIONS`, how far the quantiles at `SHARES` of persistence move.

    The data are taken to be what the classical model predicts at its ``estimate``, and the prior to
    be flat. ``noise_sd`` is given if it was held; ``effects`` allows for lasting differences.
    """
    lags = np.arange(len(seen.values))
    whitener = np.linalg.inv(np.linalg.cholesky(seen.covariance)).T
    edges = np.linspace(0, 1, _CELLS + 1)
    roots = np.append(estimate, (edges[1:] + edges[:-1]) / 2)
    true = grid.autocovariance(roots[:, None], lags) @ whitener
    powers = AUTOCORRELATIONS[:, None, None] ** np.abs(lags + np.arange(-1, 2)[:, None])
    noise = (np.array([-1, 2, -1]) @ powers @ whitener)[:, None]
    shapes = [true, *[np.ones(len(lags)) @ whitener] * effects, *[noise] * (noise_sd is None)]
    held = (noise_sd or 0.0) ** 2 * noise
    columns, zero = np.stack(np.broadcast_arrays(held, *shapes)[1:], -1), len(noise) // 2
    predicted = held[zero] + _nearest(columns[zero, 0], seen.values @ whitener - held[zero])
    target = predicted - held
    misfit = ((target - _nearest(columns[:, 1:], target)) ** 2).sum(axis=-1)
    mass = np.cumsum(np.exp((misfit.min(axis=1, keepdims=True) - misfit) / 2), axis=1)
    points = np.array([np.interp(SHARES, np.append(0, row / row[-1]), edges) for row in mass])
    return points - points[zero]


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
