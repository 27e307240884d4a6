"""Finds the box that holds a posterior, tabulates the likelihood there, and audits the table.

The exact likelihood is a function from rows of theta to values. Rows arrive with the first axis
changing most slowly, so a model that lists its costly parameters first can share their solutions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from bayes_euler.checks.result import Result
from bayes_euler.checks.simulation import TABLE, TABLE_TOLERANCE
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.simulated.table import Chart, Table, grid, log_likelihood, nodes
from bayes_euler.native.kernel import Kernel

type Exact = Callable[[np.ndarray], np.ndarray]

#: The box holds all points whose log posterior density is within this much of the highest.
_DROP = 11.0
#: The error at which a table aims. As an sd over the posterior, it moves no mean by more sds.
_AIM = 0.03
_ZOOM_NODES, _FIRST_NODES, _MOST_NODES, _TRIALS = 7, 9, 65, 32
_SCALES = (30.0, 10.0, 100.0, 300.0, 1e3, 1e9)


@dataclass(frozen=True)
class Tabulation:
    """A table, and the exact likelihood that it stands for."""

    chart: Chart
    exact: Exact
    table: Table

    @property
    def kernel(self) -> Kernel:
        return Kernel(log_likelihood, self.table)

    def graph(self, theta: Any) -> Any:
        """The kernel's value in PyTensor."""
        from bayes_euler.likelihoods.simulated.graph import tabulated

        return tabulated(theta, self.table)

    def surface(self) -> tuple[list[np.ndarray], np.ndarray]:
        """An even grid over the box, and the log posterior density on it, less its maximum."""
        count = min(201, int(2e5 ** (1 / len(self.table.box))))
        lines = [np.linspace(low, high, count) for low, high in self.table.box]
        heights = self.table.on_grid(lines) + self.chart.log_prior(lines)
        return lines, heights - heights.max()

    def peak(self) -> np.ndarray:
        """The coordinates of the highest point of the surface."""
        lines, heights = self.surface()
        return grid(lines)[heights.argmax()]

    def draws(self, count: int) -> np.ndarray:
        """Coordinates drawn from the surface, the same on every call."""
        lines, heights = self.surface()
        weights, rng = np.exp(heights.ravel()), np.random.default_rng(0)
        points = rng.choice(grid(lines), count, p=weights / weights.sum())
        points += rng.uniform(-0.5, 0.5, points.shape) * [u[1] - u[0] for u in lines]
        return np.clip(points, *self.table.box.T)

    def values(self, theta: np.ndarray) -> np.ndarray:
        """The table's log likelihood at each row."""
        return np.array([self.kernel(np.array(row))[0] for row in theta])

    def open_faces(self, drop: float) -> np.ndarray:
        """The faces, (axes, 2), beyond which there is both room and more than ``drop`` below the top."""
        heights = self.surface()[1]
        return np.array([_profile(heights, i)[[0, -1]] > -drop for i in range(heights.ndim)]) & (
            np.abs(self.table.box - self.chart.limits) > 1e-9
        )

    def audit(self, theta: np.ndarray, count: int = 48) -> Result:
        """Compare the table with the exact likelihood at ``count`` of these posterior draws.

        The most extreme draws of each parameter are tried too, and all are held against the box.
        """
        points, chosen = self.chart.points(theta), thinned(theta, count)
        tried = np.vstack([chosen, theta[points.argmin(axis=0)], theta[points.argmax(axis=0)]])
        errors = self.values(tried) - self.exact(tried)
        errors -= errors[: len(chosen)].mean()
        spread, worst = errors[: len(chosen)].std(), np.abs(errors).max()
        low, high = self.table.box.T
        outside = ((points < low - 1e-9) | (points > high + 1e-9)).mean(axis=0)
        cut = (outside > 0.002) | self.open_faces(_DROP / 2).any(axis=1)
        labels = [axis.label for axis in compress(self.chart.axes, cut)]
        return TABLE(spread, worst=worst, nodes=self.table.counts, tried=len(errors), cut=labels)


def tabulate(
    chart: Chart, exact: Exact, box: np.ndarray | None = None, most: int = 60_000
) -> Tabulation:
    """Tabulate the likelihood, with more nodes until it is accurate or would have ``most``.

    The box, found by `locate` unless given, grows until the posterior is clear of its faces.
    """
    box = locate(chart, exact) if box is None else box
    counts, known = np.full(len(box), _FIRST_NODES), dict[bytes, float]()
    for moves_left in range(16, -1, -1):
        points = grid([nodes(a, b, count) for (a, b), count in zip(box, counts, strict=True)])
        new = np.array([point.tobytes() not in known for point in points])
        fresh = _finite(exact(chart.theta(points[new])))
        known |= zip(map(np.ndarray.tobytes, points[new]), fresh, strict=True)
        values = np.array([known[point.tobytes()] for point in points]).reshape(counts)
        result, error = _best_table(chart, exact, box, values)
        # A table that is far off says nothing of its faces, so it is refined first.
        if error < 2 * TABLE_TOLERANCE and (faces := result.open_faces(_DROP - 2)).any():
            box = np.clip(box + faces * np.diff(box) * [-0.25, 0.25], *chart.limits.T[:, :, None])
            continue
        roughness = np.where(counts < _MOST_NODES, result.table.roughness(), 0)
        if error < _AIM or not roughness.any() or 2 * counts.prod() > most or not moves_left:
            break
        counts[roughness.argmax()] += counts[roughness.argmax()] - 1
    return result


def locate(chart: Chart, exact: Exact) -> np.ndarray:
    """A box around the posterior, (axes, 2), from coarse grids that close in from the prior's range.

    Each round keeps the span of the highest nodes and their neighbours, and moves outwards where
    they lie on a face. A peak that is narrower than the first grid, beside a broad one, is missed.
    """
    box = np.array([a.coordinate(a.prior.ppf([1e-5, 1 - 1e-5])) for a in chart.axes])
    for _ in range(20):
        lines = [np.linspace(low, high, _ZOOM_NODES) for low, high in box]
        values = _finite(exact(chart.theta(grid(lines))))
        heights = values.reshape([_ZOOM_NODES] * len(box)) + chart.log_prior(lines)
        level = min(heights.max() - _DROP, np.sort(heights, axis=None)[-(2 ** (len(box) - 1))])
        new = np.empty(box.shape)
        for i, u in enumerate(lines):
            first, last = np.flatnonzero(_profile(heights, i) >= level)[[0, -1]]
            pads = np.where([first == 0, last == _ZOOM_NODES - 1], 2, 1) * (u[1] - u[0])
            new[i] = np.clip([u[first] - pads[0], u[last] + pads[1]], *chart.limits[i])
        grew = ((new - box) * [-1, 1] > 0.1 * np.diff(box)).any()
        settled = not grew and (np.diff(new) > 0.6 * np.diff(box)).all()
        box = new
        if settled:
            break
    return box


def _best_table(
    chart: Chart, exact: Exact, box: np.ndarray, values: np.ndarray
) -> tuple[Tabulation, float]:
    """The table through these values whose scale makes it the most accurate, and its error."""
    rivals = [Tabulation(chart, exact, Table.build(chart, box, values, s)) for s in _SCALES]
    theta = chart.theta(rivals[0].draws(_TRIALS))
    truth = exact(theta)
    errors = [(rival.values(theta) - truth).std() for rival in rivals]
    return rivals[np.argmin(errors)], min(errors)


def _profile(heights: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(heights, axis, 0).reshape(heights.shape[axis], -1).max(axis=1)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(
            "The likelihood cannot be computed everywhere within the priors, so it cannot be "
            "tabulated. Check the variables' units, and narrow the priors."
        )
    return values
