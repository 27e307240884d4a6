"""A mixture of multivariate t distributions, and its fit to weighted points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_FREEDOM, _STEPS = 6.0, 6


@dataclass(frozen=True)
class Mixture:
    """``shares`` sum to one. Log densities leave out a constant that depends on the dimension alone."""

    shares: np.ndarray  # (components,)
    centres: np.ndarray  # (components, size)
    scales: np.ndarray  # (components, size, size)

    @classmethod
    def around(cls, centre: np.ndarray, scale: np.ndarray) -> "Mixture":
        return cls(np.ones(1), centre[None], scale[None])

    @classmethod
    def fitted(
        cls, points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
    ) -> "Mixture":
        """By expectation and maximisation. ``weights`` sum to the points' effective number."""
        size, total = points.shape[1], weights.sum()
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, ddof=0)) + 1e-10 * np.eye(size)
        seeds = points[rng.choice(len(points), count, replace=False, p=weights / total)]
        found = cls(
            np.full(count, 1 / count), seeds, np.tile(spread / count ** (2 / size), (count, 1, 1))
        )
        for _ in range(_STEPS):
            parts = found._parts(points)
            owned = np.exp(parts - parts.max(axis=0))
            owned *= weights / owned.sum(axis=0)
            sizes = owned.sum(axis=1) + 1e-9
            centres = owned @ points / sizes[:, None]
            gaps = points - centres[:, None]
            squares = (gaps * owned[:, :, None]).mT @ gaps
            # A component with few points leans on the others' shape.
            squares += size / 2 * (squares.sum(axis=0) / total + 1e-6 * spread)
            shares = (sizes + 1) / (total + count)
            found = cls(shares, centres, squares / (sizes + size / 2)[:, None, None])
        return found

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with that share given to another."""
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.vstack([self.centres, other.centres]),
            np.vstack([self.scales, other.scales]),
        )

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        chosen = rng.choice(len(self.shares), count, p=self.shares / self.shares.sum())
        scores = rng.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return self.centres[chosen] + stretch * (self._roots[chosen] @ scores)[:, :, 0]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        parts = self._parts(points)
        top = parts.max(axis=0)
        return top + np.log(np.exp(parts - top).sum(axis=0))

    def owners(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density at one point, and the log of each component's share in it."""
        parts = self._parts(point[None])[:, 0]
        total = np.logaddexp.reduce(parts)
        return float(total), parts - total

    def step(self, component: int, rng: np.random.Generator) -> np.ndarray:
        """A normal draw around zero, with that component's shape."""
        return self._roots[component] @ rng.standard_normal(self.centres.shape[1])

    @cached_property
    def _inverses(self) -> np.ndarray:
        return np.linalg.inv(self._roots)

    @cached_property
    def _roots(self) -> np.ndarray:
        return np.linalg.cholesky(self.scales)

    def _parts(self, points: np.ndarray) -> np.ndarray:
        """Each component's log density and share, (components, points)."""
        inverse, (count, size) = self._inverses, self.centres.shape
        scores = inverse.reshape(-1, size) @ points.T
        scores -= (inverse @ self.centres[:, :, None]).reshape(-1, 1)
        squares = np.square(scores, out=scores).reshape(count, size, -1).sum(axis=1)
        heights = np.log(self.shares) - np.log(np.diagonal(self._roots, 0, 1, 2)).sum(axis=1)
        return heights[:, None] - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM)
