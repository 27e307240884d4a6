"""Estimates of the moments' covariance, each written as weighted blocks of rows.

Under a survey design, ``units`` are its clusters.
"""

from collections.abc import Sequence

import numpy as np

from bayes_euler.data.design import means_by
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.moments.criterion import Blocks, Waves
from bayes_euler.native.kernel import frozen


def by_unit(units: np.ndarray) -> Blocks:
    """One block for each unit: its rows may be correlated in any way."""
    index = np.unique(units, return_inverse=True)[1]
    count = index.max() + 1
    blocks = _from_pairs(index, np.arange(len(units)), 1.0, len(units))
    return blocks._replace(shares=frozen(np.full(count, 1 / count)))


def hac(units: np.ndarray, waves: np.ndarray, lags: int) -> Blocks:
    """Newey and West's estimate within each unit, by time value.

    Rows k waves apart share ``lags + 1 - k`` windows of ``lags + 1`` waves: Bartlett's weights.
    """
    rows = np.repeat(np.arange(len(units)), lags + 1)
    window = waves[rows] - waves.min() + np.tile(np.arange(lags + 1), len(units))
    return _from_pairs(units[rows] * (window.max() + 1) + window, rows, 1 / (lags + 1), len(units))


def overlap(units: np.ndarray, ends: np.ndarray, months: np.ndarray) -> Blocks:
    """The weights of Khvostova, Larin and Novak (2014, D4 and D5).

    Two rows have the weight 1 within a household, and otherwise the months that their intervals
    share, divided by one more than the longest interval. ``ends`` are the interview months.
    """
    total, scale = len(units), months.max() + 1
    rows = np.repeat(np.arange(total), months)
    month = ends[rows] - (np.arange(len(rows)) - np.repeat(np.cumsum(months) - months, months))
    shared = _from_pairs(month, rows, 1 / scale, total)
    cell = (units[rows] * (np.ptp(month) + 1)) + month - month.min()
    own = _from_pairs(cell, rows, -1 / scale, total)  # a household's pairs are counted by unit
    return _joined([by_unit(units), shared, own])


def uncentred(blocks: Blocks) -> Blocks:
    return blocks._replace(shares=frozen(np.zeros(len(blocks.shares))))


def no_wave_shocks() -> Waves:
    return Waves(frozen([], int), frozen([]), frozen([]), frozen(np.zeros((0, 0))))


def wave_shocks(
    waves: np.ndarray, instruments: np.ndarray, weights: np.ndarray | None = None
) -> Waves:
    """Shocks drawn for each wave from one normal distribution, integrated out.

    Their variance is estimated from the part of the waves' mean residuals that a constant and the
    wave-level instruments leave unexplained. It is divided by the degrees of freedom less two,
    which is its posterior mean, and so carries its own uncertainty into the moments' spread.
    """
    index = np.unique(waves, return_inverse=True)[1]
    weights = np.ones(len(waves)) if weights is None else weights
    sizes = np.bincount(index, weights)
    if len(sizes) < 2:
        raise InputError(
            "The usable rows lie in one wave, so a shock to that wave cannot be told from the "
            "parameters. Add waves, or set wave_shocks = false and trust the intervals less."
        )
    means = means_by(index, instruments, weights)
    common = means[index].var(axis=0) > 0.5 * instruments.var(axis=0)
    root = np.sqrt(sizes / sizes.mean())
    regressors = np.column_stack([np.ones(len(sizes)), means[:, common]]) * root[:, None]
    if len(sizes) - np.linalg.matrix_rank(regressors) < 3:
        regressors = regressors[:, :1]
    freedom = len(sizes) - np.linalg.matrix_rank(regressors)
    leftover = np.eye(len(sizes)) - regressors @ np.linalg.pinv(regressors)
    form = root[:, None] * leftover * root / max(freedom - 2, 0.5)
    return Waves(frozen(index, int), frozen(weights), frozen(sizes), frozen(form))


def _from_pairs(block: np.ndarray, rows: np.ndarray, weight: float, total: int) -> Blocks:
    sizes = np.unique(block, return_counts=True)[1]
    return Blocks(
        frozen(np.concatenate([[0], np.cumsum(sizes)]), int),
        frozen(rows[np.argsort(block, kind="stable")], int),
        frozen(np.full(len(sizes), weight)),
        frozen(sizes / total),
    )


def _joined(parts: Sequence[Blocks]) -> Blocks:
    sizes = np.concatenate([np.diff(part.starts) for part in parts])
    return Blocks(
        frozen(np.concatenate([[0], np.cumsum(sizes)]), int),
        frozen(np.concatenate([part.rows for part in parts]), int),
        frozen(np.concatenate([part.weights for part in parts])),
        frozen(np.concatenate([part.shares for part in parts])),
    )
