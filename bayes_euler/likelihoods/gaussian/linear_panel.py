"""Units whose observations have a mean and a covariance that are linear in a model's features.

Unit i has a short vector of values y. With b and a the model's mean and covariance features,

    y = X b + L u + e,    Cov(e)[j, k] = sum over t of signs[t] a[index[j, k, t]],

where u holds shocks common to all units and to the unit's group. Units with one pattern of
observations share L and the index. Vectors are padded with zeros to the longest.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_euler.data.design import sums_by
from bayes_euler.likelihoods.gaussian.common_shocks import CommonShocks, integrate_shocks


@dataclass(frozen=True)
class LinearPanel:
    values: np.ndarray  # (units, n)
    pattern: np.ndarray  # (units,)
    design: Callable[[np.ndarray], np.ndarray]  # X of the given units: (units, n, mean features)
    mean_features: int
    covariance_features: int
    sizes: np.ndarray  # (patterns,): the length of the vector
    group: np.ndarray  # (patterns,)
    index: np.ndarray  # (patterns, n, n, terms)
    loadings: np.ndarray  # L: (patterns, n, common shocks)
    shocks: CommonShocks
    weights: np.ndarray | None = None  # (units,): how many independent units each stands for

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.pattern, self.weights)

    @cached_property
    def present(self) -> np.ndarray:
        """(patterns, n): which places are not padding."""
        return np.arange(self.values.shape[1]) < self.sizes[:, None]

    @cached_property
    def pairs(self) -> np.ndarray:
        return self.present[:, :, None] & self.present[:, None, :]

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The units of each pattern."""
        ends = np.cumsum(np.bincount(self.pattern))
        return np.split(np.argsort(self.pattern, kind="stable"), ends[:-1])

    def weighted(self, values: np.ndarray, units: np.ndarray | slice = slice(None)) -> np.ndarray:
        return values if self.weights is None else (values.T * self.weights[units]).T

    def chunks(self) -> Iterator[np.ndarray]:
        """The units, so many at a time that their design stays small."""
        size = max(4_000_000 // (self.values.shape[1] * max(self.mean_features, 1)), 1)
        for first in range(0, len(self.values), size):
            yield np.arange(first, min(first + size, len(self.values)))

    def means(self, b: np.ndarray) -> np.ndarray:
        """X b for each row of ``b``: (draws, units, n)."""
        return np.concatenate([self.design(units) @ b.T for units in self.chunks()]).transpose(
            2, 0, 1
        )

    def covariances(self, a: np.ndarray) -> np.ndarray:
        """Each pattern's covariance, zero in the padding."""
        return (a[self.index] @ self.shocks.signs) * self.pairs

    def padded(self, covariances: np.ndarray) -> np.ndarray:
        """The covariances with ones on the padding's diagonal, so that they can be inverted."""
        return covariances + np.eye(self.values.shape[1]) * ~self.present[:, :, None]

    def precisions(self, a: np.ndarray) -> np.ndarray:
        return np.linalg.inv(self.padded(self.covariances(a))) * self.pairs

    def by_pattern(self, values: np.ndarray, units: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The weighted sum over each pattern's units, along the first axis."""
        return sums_by(self.pattern[units], self.weighted(values, units), len(self.sizes))

    def by_group(self, values: np.ndarray) -> np.ndarray:
        """Sum over each group's patterns, along the first axis."""
        return sums_by(self.group, values)

    def shock_information(self, precisions: np.ndarray) -> np.ndarray:
        """The sum of L' W L in each group."""
        weighted = self.loadings.mT @ precisions * self.counts[:, None, None]
        return self.by_group(weighted @ self.loadings)

    def shock_scores(self, precisions: np.ndarray, sums: np.ndarray) -> np.ndarray:
        """The sum of L' W y in each group, from (patterns, n, columns) sums of y."""
        return self.by_group(self.loadings.mT @ precisions @ sums)

    def draw_shocks(
        self, a: np.ndarray, rng: np.random.Generator, residuals: np.ndarray | None = None
    ) -> np.ndarray:
        """L u for each unit, drawn from the model or, given y - X b, from u's posterior."""
        groups, count = self.group.max() + 1, self.loadings.shape[2]
        whole, own = (root_of(a[index] @ self.shocks.signs) for index in self.shocks[:2])
        drawn = whole @ rng.standard_normal(count) + rng.standard_normal((groups, count)) @ own.T
        if residuals is not None and count:
            # Matheron's rule: add the posterior mean of u, given the data less simulated data.
            fake = (self.loadings @ drawn[self.group, :, None])[self.pattern, :, 0]
            errors = self.times(self.roots(a), rng.standard_normal(self.values.shape))
            gap = self.by_pattern(residuals - fake - errors)[:, :, None]
            precisions = self.precisions(a)
            scores = np.array(self.shock_scores(precisions, gap)[:, :, 0])
            information = np.array(self.shock_information(precisions))
            drawn += integrate_shocks(
                information, scores, np.array(a), self.shocks, np.zeros(len(a))
            )[1]
        return (self.loadings @ drawn[self.group, :, None])[self.pattern, :, 0]

    def roots(self, a: np.ndarray) -> np.ndarray:
        return np.linalg.cholesky(self.padded(self.covariances(a))) * self.pairs

    def times(self, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Each unit's vector, (units, n) or (units, n, columns), times its pattern's matrix."""
        columns = vectors if vectors.ndim == 3 else vectors[:, :, None]
        result = np.concatenate([matrices[self.pattern[u]] @ columns[u] for u in self.chunks()])
        return result if vectors.ndim == 3 else result[:, :, 0]

    def pointwise(self, a: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Each unit's Gaussian log density of its errors e."""
        log_determinants = np.linalg.slogdet(self.padded(self.covariances(a)))[1]
        constants = log_determinants + self.sizes * np.log(2 * np.pi)
        squares = (errors * self.times(self.precisions(a), errors)).sum(axis=1)
        return -0.5 * (constants[self.pattern] + squares)


def root_of(covariance: np.ndarray) -> np.ndarray:
    """A square root of a covariance, or of a stack of them, that may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
