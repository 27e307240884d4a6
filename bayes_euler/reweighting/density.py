"""The joint density of the evidence's draws, smooth and in no family.

Each parameter is put on a scale without edges. There its log density is a cubic spline, which goes
on as a straight line beyond the draws. The normal scores of all follow a mixture of normals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special, stats

from bayes_euler.errors import InputError

_KNOTS = (4, 5, 6, 7, 8, 10, 12, 15, 19)
#: What one more knot must add to the log likelihood: between Akaike's and Schwarz's criteria.
_PENALTY = 1.5
_GRID, _NEWTON_STEPS = 4001, 60
#: The grid reaches beyond the draws by this many times their range.
_MARGIN = 5
_COMPONENTS, _EM_STEPS, _EM_DRAWS = 6, 60, 4000
#: The least variance of the normal scores in any direction.
_THINNEST = 1e-4
_LEAST_DRAWS, _TINY = 100, 1e-300


class Marginal:
    """One parameter's density, by maximum likelihood among natural splines (a logspline)."""

    def __init__(self, draws: np.ndarray, support: tuple[float, float]) -> None:
        self.support, self.draws = support, np.sort(draws)
        free = self._free(self.draws)[0]
        low, middle, high = np.quantile(free, [0.25, 0.5, 0.75])
        scale = (high - low) or free.std()
        ends = np.arcsinh(
            (free[[0, -1]] + _MARGIN * np.ptp(free) * np.array([-1, 1]) - middle) / scale
        )
        self._grid = middle + scale * np.sinh(np.linspace(ends[0], ends[1], _GRID))
        fits, reach = [], -special.ndtri(1 / len(free))
        for count in _KNOTS:
            knots = np.unique(np.quantile(free, special.ndtr(np.linspace(-reach, reach, count))))
            fits.append(_Spline.fitted(knots, free, self._grid))
        self._spline = max(fits, key=lambda fit: fit.likelihood - _PENALTY * len(fit.knots))
        density = np.exp(self._spline.log_density(self._grid))
        cells = (density[1:] + density[:-1]) / 2 * np.diff(self._grid)
        below, above = np.append(0, np.cumsum(cells)), np.append(np.cumsum(cells[::-1])[::-1], 0)
        tails = special.ndtri(np.maximum(np.minimum(below, above) / cells.sum(), _TINY))
        self._scores = np.where(below < above, tails, -tails)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        free, slope = self._free(x)
        inside = (x > self.support[0]) & (x < self.support[1])
        return np.where(inside, self._spline.log_density(free) + slope, -np.inf)

    def scores(self, x: np.ndarray) -> np.ndarray:
        """The standard normal's quantiles at the distribution function."""
        return np.interp(self._free(x)[0], self._grid, self._scores)

    def noise(self, x: np.ndarray) -> np.ndarray:
        """The log density's error from having finitely many draws: a loading on each of several
        independent standard normals, with the shape (len(x), several).
        """
        spline = self._spline
        return (_basis(spline.knots, self._free(x)[0]) - spline.centre) @ spline.root

    def _free(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values on the scale without edges, and the log of its slope."""
        low, high = self.support
        free, slope = np.zeros(np.shape(x)), np.zeros(np.shape(x))
        if np.isinf(low) and np.isinf(high):
            return free + x, slope
        for edge, sign in ((low, 1), (high, -1)):
            if np.isfinite(edge):
                distance = np.log(np.maximum(sign * (x - edge), _TINY))
                free, slope = free + sign * distance, slope - distance
        return free, slope + (np.log(high - low) if np.isfinite(high - low) else 0)


def _natural(knots: np.ndarray, values: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The natural spline through these values, straight beyond the outer knots."""
    spline = interpolate.CubicSpline(knots, values, bc_type="natural")
    inner = np.clip(x, knots[0], knots[-1])
    return spline(inner) + (spline(inner, 1).T * (x - inner).T).T


def _basis(knots: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The value at the first knot is held at zero, since the constant is set by the total mass."""
    return _natural(knots, np.eye(len(knots))[:, 1:], x)


@dataclass(frozen=True)
class _Spline:
    """``centre`` is the mean of the basis, and ``root`` a root of the values' covariance."""

    knots: np.ndarray
    values: np.ndarray
    likelihood: float
    centre: np.ndarray
    root: np.ndarray

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return _natural(self.knots, self.values, x)

    @classmethod
    def fitted(cls, knots: np.ndarray, draws: np.ndarray, grid: np.ndarray) -> "_Spline":
        """By Newton's method: the log likelihood is concave in the values at the knots."""
        basis, seen = _basis(knots, grid), _basis(knots, draws).mean(axis=0)
        widths = np.log(np.gradient(grid))

        def mean_likelihood(values: np.ndarray) -> float:
            return seen @ values - special.logsumexp(basis @ values + widths)

        start = -np.abs(knots - np.median(draws)) / draws.std()
        values = start[1:] - start[0]
        for _ in range(_NEWTON_STEPS):
            mass = special.softmax(basis @ values + widths)
            centred = basis - mass @ basis
            information = centred.T * mass @ centred + 1e-10 * np.eye(len(values))
            step = np.linalg.solve(information, gradient := seen - mass @ basis)
            if step @ gradient < 1e-10:
                break
            now = mean_likelihood(values)
            while mean_likelihood(values + step) < now and np.abs(step).max() > 1e-12:
                step /= 2
            values = values + step
        total = special.logsumexp(basis @ values + widths)
        root = np.linalg.inv(np.linalg.cholesky(information * len(draws))).T
        likelihood = len(draws) * mean_likelihood(values)
        return cls(knots, np.append(0, values) - total, likelihood, seen, root)


class _Dependence:
    """The normal scores' density, over that of independent ones. Schwarz's criterion picks it."""

    def __init__(self, scores: np.ndarray) -> None:
        count, width = scores.shape
        self._parts = [(1.0, stats.multivariate_normal(cov=np.corrcoef(scores.T)))]
        few = scores[np.random.default_rng(0).permutation(count)[:_EM_DRAWS]]
        cost = np.log(len(few)) / 2 * (1 + width + width * (width + 1) / 2)
        best = special.logsumexp(_by_part(self._parts, few), axis=0).sum() - cost
        for components in range(2, _COMPONENTS + 1):
            parts = _mixture(few, components)
            score = special.logsumexp(_by_part(parts, few), axis=0).sum() - cost * components
            if score > best:
                self._parts, best = parts, score
            elif components > len(self._parts) + 1:
                break

    def log_ratio(self, scores: np.ndarray) -> np.ndarray:
        joint = special.logsumexp(_by_part(self._parts, scores), axis=0)
        return joint - stats.norm.logpdf(scores).sum(axis=1)


type _Parts = list[tuple[float, stats.rv_continuous]]


def _by_part(parts: _Parts, scores: np.ndarray) -> np.ndarray:
    return np.array([np.log(share) + normal.logpdf(scores) for share, normal in parts])


def _mixture(scores: np.ndarray, components: int) -> _Parts:
    """By EM, from slices along the first parameter. One draw's worth of prior keeps a part open."""
    shares = np.eye(components)[
        stats.rankdata(scores[:, 0], "ordinal").astype(int) * components // (len(scores) + 1)
    ].T
    whole = np.cov(scores.T)
    for _ in range(_EM_STEPS):
        parts = []
        for share in shares + 1e-12:
            centred = scores - (mean := share @ scores / share.sum())
            covariance = (centred.T * share @ centred + whole) / (share.sum() + 1)
            parts.append((share.mean(), stats.multivariate_normal(mean, covariance)))
        shares = special.softmax(_by_part(parts, scores), axis=0)
    return parts


class Density:
    """The density of aligned draws, in which NaN marks one outside its support.

    The parameters of different ``blocks`` are independent.
    """

    def __init__(
        self,
        draws: Mapping[str, np.ndarray],
        supports: Mapping[str, tuple[float, float]],
        blocks: Sequence[Sequence[str]],
    ) -> None:
        self.marginals: dict[str, Marginal] = {}
        self._dependence: list[tuple[Sequence[str], _Dependence]] = []
        for block in blocks:
            rows = np.column_stack([draws[name] for name in block])
            rows = rows[np.isfinite(rows).all(axis=1)]
            for name, x in zip(block, rows.T, strict=True):
                if len(np.unique(x)) < _LEAST_DRAWS:
                    raise InputError(
                        f"The evidence on {name} has under {_LEAST_DRAWS} distinct draws, too few "
                        "for a density. Fit its source with more draws."
                    )
                self.marginals[name] = Marginal(x, supports[name])
            if len(block) > 1:
                ranks = special.ndtri((stats.rankdata(rows, axis=0) - 0.5) / len(rows))
                if np.linalg.eigvalsh(np.corrcoef(ranks.T))[0] < _THINNEST:
                    raise InputError(
                        f"The evidence fixes one of {' and '.join(block)} given the rest, so they "
                        "have no joint density. Leave one out of the target."
                    )
                scores = self._scores(block, dict(zip(block, rows.T, strict=True)))
                self._dependence.append((block, _Dependence(scores)))

    def log_density(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        flat = {name: np.ravel(values[name]) for name in self.marginals}
        total = np.sum([self.marginals[k].log_density(x) for k, x in flat.items()], axis=0)
        for block, dependence in self._dependence:
            total += dependence.log_ratio(self._scores(block, flat))
        return total.reshape(np.shape(values[next(iter(flat))]))

    def _scores(self, block: Sequence[str], values: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.column_stack([self.marginals[name].scores(values[name]) for name in block])
