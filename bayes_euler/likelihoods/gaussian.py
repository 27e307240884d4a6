"""The exact Gaussian likelihood of a `LinearPanel`, from each pattern's cross-products."""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.common_shocks import CommonShocks, assemble, integrate_shocks, scatter
from bayes_euler.likelihoods.kernel import frozen, kernel
from bayes_euler.likelihoods.linalg import (
    add_matrix,
    add_outer,
    add_scaled,
    apply,
    dot,
    invert,
    multiply,
    transpose,
)
from bayes_euler.likelihoods.linear_panel import LinearPanel


class GaussianData(NamedTuple):
    """A pattern's first row is its units' mean; the rest have the cross-products about that mean."""

    values: np.ndarray  # (rows, n)
    design: np.ndarray  # (rows, n, mean features)
    starts: np.ndarray  # (patterns + 1,)
    counts: np.ndarray
    sizes: np.ndarray
    group: np.ndarray
    index: np.ndarray  # type: ignore[assignment]
    loadings: np.ndarray
    shocks: CommonShocks


def compress(panel: LinearPanel) -> GaussianData:
    """Replace each pattern's units by as few rows as have the same mean and cross-products."""
    blocks = []
    for units in panel.members:
        both = np.concatenate([panel.values[units, :, None], panel.design(units)], axis=2)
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
        blocks.append(np.vstack([mean, rows]).reshape(-1, *both.shape[1:]))
    stacked = np.concatenate(blocks)
    return GaussianData(
        frozen(stacked[:, :, 0]),
        frozen(stacked[:, :, 1:]),
        frozen(np.cumsum([0, *map(len, blocks)]), int),
        frozen(panel.counts),
        frozen(panel.sizes, int),
        frozen(panel.group, int),
        frozen(panel.index, np.int32),
        frozen(panel.loadings),
        panel.shocks,
    )


@kernel
def gaussian(features: np.ndarray, data: GaussianData) -> tuple[float, np.ndarray]:
    """The log likelihood, and its gradient in the features: the mean's, then the covariance's."""
    split, longest, shocks = data.design.shape[2], data.values.shape[1], data.loadings.shape[2]
    b, a = features[:split], features[split:]
    gradient = np.zeros(len(features))
    by_b, by_a = gradient[:split], gradient[split:]
    groups, signs = data.group.max() + 1, data.shocks.signs
    information, scores = np.zeros((groups, shocks, shocks)), np.zeros((groups, shocks))
    errors, precisions, total = np.zeros((len(data.values), longest)), [], 0.0

    for p in range(len(data.sizes)):
        n, count, first = data.sizes[p], data.counts[p], data.starts[p]
        precision, log_determinant = invert(assemble(a, data.index[p], signs, n))
        if not np.isfinite(log_determinant):
            return -np.inf, gradient
        precisions.append(precision)
        for row in range(first, data.starts[p + 1]):
            for j in range(n):
                errors[row, j] = data.values[row, j] - dot(data.design[row, j], b)
        weighted = multiply(transpose(data.loadings[p, :n]), precision)
        add_scaled(scores[data.group[p]], count, apply(weighted, errors[first, :n]))
        crossed = multiply(transpose(data.loadings[p, :n]), transpose(weighted))
        add_matrix(information[data.group[p]], count, crossed)
        total -= 0.5 * count * (log_determinant + n * np.log(2 * np.pi))
        total -= 0.5 * count * dot(errors[first, :n], apply(precision, errors[first, :n]))

    value, means, variances = integrate_shocks(information, scores, a, data.shocks, by_a)

    # Fisher's identity: the gradient is the expected one, given the data, with the shocks known.
    for p in range(len(data.sizes)):
        n, count, first, g = data.sizes[p], data.counts[p], data.starts[p], data.group[p]
        precision = precisions[p]
        add_scaled(errors[first, :n], -1.0, apply(data.loadings[p, :n], means[g]))
        weighted = transpose(multiply(transpose(data.loadings[p, :n]), precision))
        by_matrix = np.zeros((n, n))
        add_matrix(by_matrix, -0.5 * count, precision)
        add_matrix(
            by_matrix, 0.5 * count, multiply(multiply(weighted, variances[g]), transpose(weighted))
        )
        for row in range(first, data.starts[p + 1]):
            solved = apply(precision, errors[row, :n])
            weight = count if row == first else 1.0
            if row != first:
                total -= 0.5 * dot(solved, errors[row, :n])
            add_outer(by_matrix, 0.5 * weight, solved)
            for j in range(n):
                add_scaled(by_b, weight * solved[j], data.design[row, j])
        scatter(by_matrix, data.index[p], signs, by_a)
    return total + value, gradient
