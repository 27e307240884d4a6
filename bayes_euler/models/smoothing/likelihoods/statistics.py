"""The statistics that both likelihoods rest on, with their covariance from the households.

As in `bayes_euler.likelihoods.gaussian.distance`, they are Gaussian scores of an unrestricted model: the
covariances of the income reports, and the regressions of consumption changes on those reports.
Here the blocks of all groups and categories get one joint covariance. The errors' own covariance
is left free, so the variance of consumption says nothing about the pass-through.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_euler.data.design import Design
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.gaussian.common_shocks import CommonShocks
from bayes_euler.likelihoods.gaussian.distance import DistanceData
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import residual
from bayes_euler.models.smoothing.kernels.process import products
from bayes_euler.native.kernel import frozen

_NONE = frozen(np.zeros((0, 0, 4)), np.int32)
_NO_SHOCKS = CommonShocks(_NONE, _NONE, frozen([1, -1, -1, 1]))


class Block(NamedTuple):
    """``target - slopes @ features`` has mean zero, and varies as the sum of ``parts``' rows."""

    target: np.ndarray
    slopes: np.ndarray
    parts: np.ndarray  # (households, statistics), with their weights
    design: Design

    @property
    def clustered(self) -> np.ndarray:
        """The parts of independent clusters."""
        return self.design.gathered(self.parts)

    @property
    def errors(self) -> np.ndarray:
        return np.linalg.norm(self.clustered, axis=0)


def regressors(income: np.ndarray, squares: bool) -> np.ndarray:
    """The income reports and, to tell rises from falls, their products."""
    return np.hstack([income, products(income)]) if squares else income


def product_names(reports: int) -> list[str]:
    """The names of the income reports' products."""
    pairs = zip(*np.tril_indices(reports), strict=True)
    return [f"income {j + 1} × income {i + 1}" for i, j in pairs]


def income_block(income: np.ndarray, design: Design) -> Block:
    """The covariances of the centred income reports."""
    squares = products(income) / len(income) / (1 - 1 / max(design.effective_clusters, 2))
    if len(independent_columns(squares)) < squares.shape[1]:
        raise InputError("One income report is a multiple of another. Check the income columns.")
    parts = design.weighted(squares - design.mean(squares))
    return Block(design.weights @ squares, np.eye(squares.shape[1]), parts, design)


def regression_block(spending: np.ndarray, columns: np.ndarray, design: Design) -> Block:
    """The coefficients of each change in consumption on the columns, by generalised least squares.

    Each change has a free mean. A change across a missing report counts as the sum of two.
    """
    rows = np.flatnonzero(np.isfinite(spending).sum(axis=1) > 1)
    survey = design[rows]
    centred = columns[rows] - survey.mean(columns[rows])
    both = np.column_stack([np.ones(len(rows)), centred / np.maximum(centred.std(axis=0), 1e-300)])
    panel, heavy = _changes(spending[rows]), survey.weighted(both)
    # The design is the product of a pattern's spans and a household's columns, and is never formed.
    weighted = panel.loadings.mT @ panel.precisions(_pilot(spending, design))
    normal = sum(
        np.kron(weighted[p] @ panel.loadings[p], heavy[units].T @ both[units])
        for p, units in enumerate(panel.members)
    )
    if np.linalg.cond(normal) > 1e10:
        raise InputError("The income reports hardly vary within a group. Merge or redefine it.")
    inverse = np.linalg.inv(normal)
    totals = panel.times(weighted, panel.values).T @ heavy
    fitted = (inverse @ totals.ravel()).reshape(totals.shape)
    errors = panel.values - panel.times(panel.loadings, both @ fitted.T)
    scores = panel.times(weighted, errors)[:, :, None] * heavy[:, None, :]
    to_slopes = inverse.reshape(*totals.shape, -1)[:, 1:] / centred.std(axis=0)[:, None]
    to_slopes = to_slopes.reshape(-1, len(inverse))
    parts = np.zeros((len(spending), len(to_slopes)))
    parts[rows] = scores.reshape(len(rows), -1) @ to_slopes.T
    return Block(to_slopes @ totals.ravel(), np.eye(len(to_slopes)), parts, design)


def moment_block(
    spending: np.ndarray,
    columns: np.ndarray,
    weights: np.ndarray | None,
    squares: bool,
    design: Design,
) -> Block:
    """The paper's moments: each change's residual times the projected change in income.

    ``weights`` are the first stage's projection. As instruments they may stay fixed, while those
    in the residual move with the income process and so carry its uncertainty. Where recall is
    unknown no first stage gives them, and each column is an instrument.
    """
    blocks = []
    for j, change in enumerate(np.diff(spending).T):
        seen = np.isfinite(change)
        instruments, survey = columns[seen], design[seen]
        if weights is not None:
            projected = instruments[:, : weights.shape[1]] @ weights[j]
            instruments = regressors(projected[:, None] / survey.sd(projected), squares)
        instruments = (instruments - survey.mean(instruments)) / seen.sum()
        values = change[seen] - survey.mean(change[seen])
        errors, instruments = residual(values, instruments, survey), survey.weighted(instruments)
        parts = np.zeros((len(change), instruments.shape[1]))
        parts[seen] = instruments * errors[:, None]
        blocks.append((values @ instruments, instruments.T @ columns[seen], parts))
    targets, slopes, shares = zip(*blocks, strict=True)
    return Block(np.concatenate(targets), linalg.block_diag(*slopes), np.hstack(shares), design)


def joined(
    blocks: Sequence[Block],
    rows: Sequence[np.ndarray],
    groups: Sequence[np.ndarray],
    design: Design,
) -> tuple[DistanceData, np.ndarray]:
    """All blocks, whitened by their joint covariance, and that covariance's Cholesky factor.

    ``rows`` are each block's households.
    """
    edges = np.cumsum([0, *(len(block.target) for block in blocks)])
    covariance, pieces = np.zeros((edges[-1], edges[-1])), []
    for members in groups:
        inside = [b for b in range(len(blocks)) if members[0] in rows[b]]
        parts = np.hstack([blocks[b].parts[np.searchsorted(rows[b], members)] for b in inside])
        places = np.concatenate([np.arange(edges[b], edges[b + 1]) for b in inside])
        own, count = design[members], len(places)
        parts, size = own.gathered(parts), own.effective_clusters
        if size < 3 * count or len(independent_columns(parts)) < count:
            raise InputError(
                f"The covariance of {count} statistics cannot be estimated from {size:,.0f} "
                f"{'effective clusters' if design.given else 'households'}. Merge small groups, and "
                "remove any category that repeats another."
            )
        labels = np.unique(design.clusters[members])
        pieces.append((labels, places, parts / np.sqrt(1 - (count + 2) / size)))
    for (labels, places, parts), (others, there, theirs) in product(pieces, repeat=2):
        _, ours, shared = np.intersect1d(labels, others, True, True)  # a cluster may span groups
        covariance[np.ix_(places, there)] += parts[ours].T @ theirs[shared]
    root = np.linalg.cholesky(covariance)
    target = np.concatenate([block.target for block in blocks])
    slopes = linalg.block_diag(*(block.slopes for block in blocks))
    return DistanceData(
        frozen(linalg.solve_triangular(root, target, lower=True)),
        frozen(linalg.solve_triangular(root, slopes, lower=True)),
        frozen(np.zeros((1, 0, 0))),
        frozen(np.zeros((1, 0))),
        frozen(np.zeros((1, 0, 0))),
        _NO_SHOCKS,
    ), root


def _changes(spending: np.ndarray) -> LinearPanel:
    """The changes between each household's reports, which load on the single changes they span.

    The features of their covariance are the covariances of the levels.
    """
    reports, seen = spending.shape[1], np.isfinite(spending)
    packed = np.packbits(seen, axis=1)
    keys = np.ascontiguousarray(packed).view(f"S{packed.shape[1]}")[:, 0]
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    start, end = np.zeros((2, len(first), reports - 1), dtype=int)
    for p, places in enumerate(map(np.flatnonzero, seen[first])):
        start[p, : len(places) - 1], end[p, : len(places) - 1] = places[:-1], places[1:]
    step = np.arange(reports - 1)
    spans = ((start[:, :, None] <= step) & (step < end[:, :, None])).astype(float)
    levels = np.nan_to_num(spending)
    values = np.take_along_axis(levels, end[pattern], 1)
    values -= np.take_along_axis(levels, start[pattern], 1)
    index = [a[:, :, None] * reports + b[:, None, :] for a in (end, start) for b in (end, start)]

    return LinearPanel(
        values, pattern, lambda units: np.empty((len(units), reports - 1, 0)), 0, reports**2,
        seen[first].sum(axis=1) - 1, np.zeros(len(first), dtype=int), np.stack(index, axis=-1),
        spans, _NO_SHOCKS,
    )  # fmt: skip


def _pilot(spending: np.ndarray, design: Design) -> np.ndarray:
    """A rough covariance of the levels: noise plus a random walk. It affects efficiency only."""
    changes = np.diff(spending)
    variance = design.overall((changes - design.overall(changes)) ** 2)
    if variance < 1e-16:
        raise InputError("Consumption does not change between reports. Check its columns.")
    adjacent = changes[:, 1:] * changes[:, :-1]
    noise = (
        np.clip(-design.overall(adjacent) / variance, 0, 0.5) if np.isfinite(adjacent).any() else 0
    )
    time = np.arange(spending.shape[1])
    return (noise * np.eye(len(time)) + (1 - 2 * noise) * np.minimum.outer(time, time)).ravel()
