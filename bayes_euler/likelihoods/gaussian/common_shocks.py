"""Integrating out Gaussian shocks that all units share, and those that a group shares."""

from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.linalg import (
    add_matrix,
    add_outer,
    add_scaled,
    apply,
    cholesky,
    dot,
    invert,
    multiply,
    transpose,
)


class CommonShocks(NamedTuple):
    """Where the two covariances stand among the covariance features: (shocks, shocks, terms)."""

    whole: np.ndarray
    group: np.ndarray
    signs: np.ndarray


@kernel
def assemble(a: np.ndarray, index: np.ndarray, signs: np.ndarray, size: int) -> np.ndarray:
    """The leading block of a covariance matrix, from the features."""
    matrix = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            entry = 0.0
            for term in range(len(signs)):
                entry += signs[term] * a[np.uint32(index[i, j, term])]
            matrix[i, j] = matrix[j, i] = entry
    return matrix


@kernel
def scatter(by_matrix: np.ndarray, index: np.ndarray, signs: np.ndarray, by_a: np.ndarray) -> None:
    """Carry a gradient back through `assemble`, adding it to ``by_a``."""
    for i in range(len(by_matrix)):
        for j in range(i + 1):
            entry = by_matrix[i, j] if i == j else 2 * by_matrix[i, j]
            for term in range(len(signs)):
                by_a[np.uint32(index[i, j, term])] += signs[term] * entry


@kernel
def _integrate(
    information: np.ndarray, scores: np.ndarray, covariance: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """log E exp(h'u - u'Pu/2) for u ~ N(0, C); u's posterior variance; and the h and P left."""
    root = cholesky(covariance)[0]
    turned = transpose(root)
    inner = multiply(multiply(turned, information), root)
    for i in range(len(inner)):
        inner[i, i] += 1
    inverse, log_determinant = invert(inner)
    variance = multiply(root, multiply(inverse, turned))
    mean = apply(variance, scores)
    left_scores, left_information = scores.copy(), information.copy()
    add_scaled(left_scores, -1.0, apply(information, mean))
    add_matrix(left_information, -1.0, multiply(information, multiply(variance, information)))
    return 0.5 * (dot(scores, mean) - log_determinant), variance, left_scores, left_information


@kernel
def integrate_shocks(
    information: np.ndarray,
    scores: np.ndarray,
    a: np.ndarray,
    shocks: CommonShocks,
    by_a: np.ndarray,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Integrate exp(sum over groups of h'u - u'Pu/2) over each group's total shock u.

    Returns the log of the integral and the posterior mean and variance of each group's u; the
    mean is also the gradient in h. The gradient in the features is added to ``by_a``.
    """
    groups, size = scores.shape
    own = assemble(a, shocks.group, shocks.signs, size)
    total, variances = 0.0, np.zeros((groups, size, size))
    left_scores, left_information = np.zeros(scores.shape), np.zeros(information.shape)
    pooled_scores, pooled_information = np.zeros(size), np.zeros((size, size))
    for g in range(groups):
        h, p = scores[g], information[g]
        if groups > 1:
            value, variance, h, p = _integrate(p, h, own)
            total += value
            add_matrix(variances[g], 1.0, variance)
        add_scaled(left_scores[g], 1.0, h)
        add_matrix(left_information[g], 1.0, p)
        add_scaled(pooled_scores, 1.0, left_scores[g])
        add_matrix(pooled_information, 1.0, left_information[g])

    whole = assemble(a, shocks.whole, shocks.signs, size)
    value, variance, rest, rest_information = _integrate(pooled_information, pooled_scores, whole)
    shared = apply(variance, pooled_scores)
    by_matrix = np.zeros((size, size))
    add_outer(by_matrix, 0.5, rest)
    add_matrix(by_matrix, -0.5, rest_information)
    scatter(by_matrix, shocks.whole, shocks.signs, by_a)

    means, by_matrix = np.zeros((groups, size)), np.zeros((size, size))
    for g in range(groups):
        add_scaled(means[g], 1.0, shared)
        if groups == 1:
            add_matrix(variances[g], 1.0, variance)
            continue
        rest = left_scores[g].copy()
        add_scaled(rest, -1.0, apply(left_information[g], shared))
        add_scaled(means[g], 1.0, apply(own, rest))
        spread = multiply(left_information[g], variance)
        add_outer(by_matrix, 0.5, rest)
        add_matrix(by_matrix, -0.5, left_information[g])
        add_matrix(by_matrix, 0.5, multiply(spread, left_information[g]))
        passed = np.eye(size)  # how much of the shared shock's error stays in the group's total
        add_matrix(passed, -1.0, multiply(own, left_information[g]))
        add_matrix(variances[g], 1.0, multiply(passed, multiply(variance, transpose(passed))))
    scatter(by_matrix, shocks.group, shocks.signs, by_a)
    return total + value, means, variances
