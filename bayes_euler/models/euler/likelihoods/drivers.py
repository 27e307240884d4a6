"""What moves expected growth in the latent model: returns and shifters, as paths in decision time.

Each variable is split into a part common to a group and wave and a unit's own part. Each part is
an AR(1) in decision time, seen through the same window as growth. Its path is its expectation
given the waves observed, so waves that are missing, or lie before the sample, are forecast.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from bayes_euler.data.design import Design

_MAX_ROOT = 0.995


@dataclass(frozen=True)
class Grid:
    """Decision periods, from some waves before the first wave to one period after the last."""

    waves: int
    steps: int  # in a wave
    window: int  # the steps that an observation averages: 1, or all of a wave's
    lead_in: int = 8  # waves

    @property
    def size(self) -> int:
        return (self.lead_in + self.waves - 1) * self.steps + 2

    def position(self, wave: np.ndarray) -> np.ndarray:
        return (self.lead_in + wave) * self.steps

    @cached_property
    def weights(self) -> np.ndarray:
        """The weights of the steps, oldest first, in the change from one wave to the next."""
        return np.convolve(np.ones(self.steps), np.ones(self.window) / self.window)

    def levels(self, paths: np.ndarray) -> np.ndarray:
        """The running sum of each path, as an observation's window sees it."""
        sums = np.pad(np.cumsum(paths, axis=-1), ((0, 0), (self.window, 0)))
        twice = np.cumsum(sums, axis=-1)
        return (twice[:, self.window :] - twice[:, : -self.window]) / self.window

    def cross(self, root: float, distance: np.ndarray) -> Any:
        """The covariance of a wave's value with the step ``distance`` before its end, per unit."""
        back = np.arange(len(self.weights))[::-1]
        return sum(
            w * root ** np.abs(distance - j) for j, w in zip(back, self.weights, strict=True)
        )

    def autocovariance(self, root: Any, waves: np.ndarray) -> Any:
        back = np.arange(len(self.weights))[::-1]
        return sum(
            w * self.cross(root, waves * self.steps + j)
            for j, w in zip(back, self.weights, strict=True)
        )


@dataclass(frozen=True)
class Driver:
    """One part of one variable.

    Attributes
    ----------
    shifter : which shifter it is, or -1 for the return
    paths, owner : deviations from the mean on the grid, and the path that each unit uses
    root, root_error, news_variance : the AR(1), per decision period
    mean_error : the standard error of its mean per decision period
    variation : its sum of squares over the waves observed
    """

    shifter: int
    common: bool
    paths: np.ndarray
    owner: np.ndarray
    root: float
    root_error: float
    news_variance: float
    mean_error: float
    variation: float


def split(
    table: np.ndarray, groups: np.ndarray, shifter: int, grid: Grid, survey: Design
) -> tuple[float, list[Driver]]:
    """A variable's mean per decision period, and its parts that vary.

    ``table`` has a row for each unit and a column for each wave; ``groups`` numbers the units'.
    """
    seen = np.isfinite(table)
    mean = survey.overall(table)
    if np.ptp(table[seen]) <= 1e-9 * max(abs(mean), 1e-3):
        return mean / grid.steps, []
    member = (groups == np.arange(groups.max() + 1)[:, None]) * survey.weights
    counts = member @ seen
    common = (member @ np.where(seen, table - mean, 0)) / np.where(counts > 0, counts, np.nan)
    own = table - mean - common[groups]
    worth = survey.worth(np.nan_to_num(own))
    weights, size = worth * survey.weights, worth * counts.sum()
    between, within = worth * np.nansum(counts * common**2), np.nansum(own.T**2 * weights)
    cells = (counts > 0).sum()
    # Means by wave that vary no more than sampling makes them are no common movement.
    if between / cells < 3 * within / max(size - cells, 1):
        return mean / grid.steps, [_driver(table - mean, shifter, grid, weights)]
    parts = [_driver(common, shifter, grid, np.ones(len(common)), groups)]
    if within > 1e-8 * between:
        parts.append(_driver(own, shifter, grid, weights))
    return mean / grid.steps, parts


def pooled(table: np.ndarray, grid: Grid, survey: Design) -> tuple[float, float]:
    """The root and the innovations' sd of a variable as one AR(1), with its parts together."""
    mean = survey.overall(table)
    if np.nanstd(table) <= 1e-9 * max(abs(mean), 1e-3):
        return 0.0, 0.0
    driver = _driver(table - mean, -1, grid, survey.weights)
    return driver.root, float(np.sqrt(driver.news_variance))


def _driver(
    table: np.ndarray,
    shifter: int,
    grid: Grid,
    weights: np.ndarray,
    groups: np.ndarray | None = None,
) -> Driver:
    """The rows of ``table`` are units or, if the units' ``groups`` are given, groups."""
    seen, common = np.isfinite(table), groups is not None
    pairs = seen[:, 1:] & seen[:, :-1]
    rooted = table * np.sqrt(weights)[:, None]
    before, after = rooted[:, :-1][pairs], rooted[:, 1:][pairs]
    slope, error = 0.0, 1.0
    if before @ before > 0 and len(before) > 2:
        slope = before @ after / (before @ before)
        error = np.sqrt(before**2 @ (after - slope * before) ** 2) / (before @ before)
        if common:  # groups move together, so each wave counts once
            error = np.maximum(
                error, np.sqrt(max(1 - slope**2, 0.05) / max(int(pairs.any(axis=0).sum()) - 1, 1))
            )
    root = _step_root(slope, grid)
    root_error = max(
        (_step_root(slope + error, grid) - _step_root(slope - error, grid)) / 2,
        1e-3 if grid.steps == 1 else error / grid.steps,
    )
    squares = np.sum(rooted[seen] ** 2)
    variance = squares / (weights @ seen).sum() / grid.autocovariance(root, np.zeros(1))[0]
    steps = seen.any(axis=0).sum() * grid.steps
    mean_error = np.sqrt(variance * min((1 + root) / (1 - root) / steps, 1))
    variation = squares / (len(table) if common else 1)
    return Driver(
        shifter,
        common,
        _smooth(table, root, grid),
        np.arange(len(table)) if groups is None else groups,
        root,
        root_error,
        variance * (1 - root**2),
        mean_error,
        variation,
    )


def _step_root(slope: float, grid: Grid) -> float:
    """The root per decision period that gives this autocorrelation from wave to wave."""
    if grid.steps == 1:
        return float(np.clip(slope, -_MAX_ROOT, _MAX_ROOT))

    def gap(root: float) -> float:
        variance, covariance = grid.autocovariance(root, np.arange(2))
        return covariance / variance - slope

    if gap(0.0) >= 0 or gap(_MAX_ROOT) <= 0:
        return 0.0 if gap(0.0) >= 0 else _MAX_ROOT
    return float(optimize.brentq(gap, 0.0, _MAX_ROOT))


def _smooth(table: np.ndarray, root: float, grid: Grid) -> np.ndarray:
    """The expected path of each row, given its observed waves."""
    waves = np.arange(grid.waves)
    between = grid.autocovariance(root, waves)[np.abs(waves[:, None] - waves)]
    reach = np.arange(-grid.size, grid.size)
    cross = grid.cross(root, reach)[
        grid.size + grid.position(waves)[:, None] - np.arange(grid.size)
    ]
    patterns, pattern = np.unique(np.isfinite(table), axis=0, return_inverse=True)
    solved = np.zeros(table.shape)
    order = np.argsort(pattern, kind="stable")
    for seen, rows in zip(
        patterns, np.split(order, np.cumsum(np.bincount(pattern))[:-1]), strict=True
    ):
        cells = np.ix_(rows, seen)
        solved[cells] = np.linalg.solve(between[np.ix_(seen, seen)], table[cells].T).T
    return solved @ cross
