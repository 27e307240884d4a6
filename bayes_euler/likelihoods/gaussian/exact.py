"""The exact Gaussian likelihood of a `LinearPanel`, from each pattern's cross-products."""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.gaussian.common_shocks import (
    CommonShocks,
    assemble,
    integrate_shocks,
    scatter,
)
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import (
    add_matrix,
    add_scaled,
    apply,
    dot,
    invert,
    multiply,
    transpose,
)


class GaussianData(NamedTuple):
    """A pattern's first row is its units' mean; the rest have the cross-products about that mean.

    The rows lie end to end, as cells.
    """

    values: np.ndarray  # (cells,)
    design: np.ndarray  # (mean features, cells)
    starts: np.ndarray  # (patterns + 1,), in cells
    counts: np.ndarray
    sizes: np.ndarray
    group: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    loadings: np.ndarray
    shocks: CommonShocks


def compress(panel: LinearPanel) -> GaussianData:
    """Replace each pattern's units by as few rows as have the same mean and cross-products."""
    blocks = []
    for units, n in zip(panel.members, panel.sizes, strict=True):
        both = np.concatenate([panel.values[units, :, None], panel.design(units)], axis=2)[:, :n]
        flat = both.reshape(len(units), -1)
        mean = flat.mean(axis=0)
        centred = flat - mean
        if len(flat) > flat.shape[1]:
            squares, vectors = np.linalg.eigh(centred.T @ centred)
            rows = (vectors * np.sqrt(np.abs(squares))).T
        else:
            squares, vectors = np.linalg.eigh(centred @ centred.T)
            rows = vectors.T @ centred
        rows = rows[squares > 1e-13 * squares.max()]
        blocks.append(np.vstack([mean, rows]).reshape(-1, both.shape[2]))
    stacked = np.concatenate(blocks)
    return GaussianData(
        frozen(stacked[:, 0]),
        frozen(stacked[:, 1:].T),
        frozen(np.cumsum([0, *map(len, blocks)]), int),
        frozen(panel.counts),
        frozen(panel.sizes, int),
        frozen(panel.group, int),
        frozen(panel.index, np.int32),
        frozen(panel.loadings),
        panel.shocks,
    )


@kernel
def gaussian(features: np.ndarray, data: GaussianData, shocked: bool) -> tuple[float, np.ndarray]:
    """The log likelihood, and its gradient in the features: the mean's, then the covariance's.

    Unless ``shocked``, the common shocks are taken as zero, and their features have no gradient.
    """
    values, design, starts, counts, sizes, group, index, loadings, common = data
    split, shocks, gradient = len(design), loadings.shape[2], np.zeros(len(features))
    a, by_a, groups = features[split:], gradient[split:], 1
    for g in group:
        groups = max(groups, g + 1)
    errors, total = values.copy(), 0.0
    for k in range(split):
        add_scaled(errors, -features[k], design[k])

    information, scores = np.zeros((groups, shocks, shocks)), np.zeros((groups, shocks))
    precisions, exposures = [], []
    for p in range(len(sizes)):
        n, count, mean = sizes[p], counts[p], errors[starts[p] : starts[p] + sizes[p]]
        precision, log_determinant = invert(assemble(a, index[p], common.signs, n))
        if not np.isfinite(log_determinant):
            return -np.inf, gradient
        precisions.append(precision)
        total -= 0.5 * count * (log_determinant + n * np.log(2 * np.pi))
        total -= 0.5 * count * dot(mean, apply(precision, mean))
        if shocked:
            exposures.append(multiply(transpose(loadings[p, :n]), precision))
            add_scaled(scores[group[p]], count, apply(exposures[p], mean))
            add_matrix(information[group[p]], count, multiply(exposures[p], loadings[p, :n]))

    means, variances = scores, information
    if shocked:
        value, means, variances = integrate_shocks(information, scores, a, common, by_a)
        total += value

    # Fisher's identity: the gradient is the expected one, given the data, with the shocks known.
    for p in range(len(sizes)):
        n, count, cells = sizes[p], counts[p], errors[starts[p] : starts[p + 1]]
        if shocked:
            add_scaled(cells[:n], -1.0, apply(loadings[p, :n], means[group[p]]))
        solved = multiply(cells.reshape(-1, n), precisions[p])
        total -= 0.5 * dot(cells[n:], solved.reshape(-1)[n:])
        weighted = transpose(solved)
        for row in range(len(solved)):  # the errors give way to the gradient in the mean
            for j in range(n):
                weighted[j, row] *= 1.0 if row else count
                cells[row * n + j] = weighted[j, row]
        by_matrix = multiply(weighted, solved)
        add_matrix(by_matrix, -count, precisions[p])
        if shocked:
            spread = multiply(variances[group[p]], exposures[p])
            add_matrix(by_matrix, count, multiply(transpose(exposures[p]), spread))
        for i in range(n):
            for j in range(n):
                by_matrix[i, j] *= 0.5
        scatter(by_matrix, index[p], common.signs, by_a)
    for k in range(split):
        gradient[k] = dot(errors, design[k])
    return total, gradient
