"""Beta, gamma and normal priors fitted to draws.

Stated by mean and standard deviation, with no shift or bounds, these three mean the same in every
DSGE toolbox. The other families do not.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from bayes_euler.priors import Prior

_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_BOUNDED = 1.001  # the least shape of a bounded density, with room for rounding


@dataclass(frozen=True)
class Fitted:
    family: str
    mean: float
    sd: float

    def __post_init__(self) -> None:
        for name in ("mean", "sd"):  # what is written is exactly what is used
            object.__setattr__(self, name, float(f"{getattr(self, name):.7g}"))

    @property
    def shapes(self) -> tuple[float, float]:
        """A beta's two shapes, a gamma's shape and scale, or a normal's mean and sd."""
        if self.family == "beta":
            size = self.mean * (1 - self.mean) / self.sd**2 - 1
            return self.mean * size, (1 - self.mean) * size
        if self.family == "gamma":
            return (self.mean / self.sd) ** 2, self.sd**2 / self.mean
        return self.mean, self.sd

    @property
    def prior(self) -> Prior:
        return Prior(self.family.capitalize(), (("mu", self.mean), ("sigma", self.sd)))

    @property
    def edges(self) -> tuple[float, ...]:
        """The density's power at each edge, plus one. Below one it is unbounded there."""
        return self.shapes[: {"beta": 2, "gamma": 1, "normal": 0}[self.family]]

    def distance(self, draws: np.ndarray) -> float:
        """The largest gap between this distribution function and that of the draws."""
        return float(stats.ks_1samp(draws, self.prior.cdf, method="asymp").statistic)


def fit(
    draws: np.ndarray, support: tuple[float, float], bounded: bool = False
) -> tuple[Fitted, str]:
    """The nearest family that fits the support, and whether "moments" or "quantiles" set it.

    The mean and sd of the draws are kept unless that makes the density unbounded where the draws
    are not, or fits them clearly worse than matching quantiles does. ``bounded`` says that the
    density behind the draws is known to be.
    """
    low, high = support
    families = (
        ["beta"] if low >= 0 and high <= 1 else ["gamma", "normal"] if low >= 0 else ["normal"]
    )
    by_moments, by_quantiles = [], []
    for family in families:
        floors = [max(floor, _BOUNDED * bounded) for floor in _least_shapes(draws, family)]
        candidate = Fitted(family, draws.mean(), draws.std())
        if all(edge >= floor for edge, floor in zip(candidate.edges, floors, strict=True)):
            by_moments.append(candidate)
        by_quantiles.append(_match_quantiles(draws, family, floors))

    def nearest(candidates: list[Fitted]) -> tuple[float, Any]:
        # A normal stands in for a positive parameter only if it stays clear of zero.
        usable = [c for c in candidates if c.family == families[0] or c.mean - 4 * c.sd > low]
        return min(
            ((c.distance(draws), c) for c in usable), key=lambda pair: pair[0], default=(1.0, None)
        )

    (plain_gap, plain), (matched_gap, matched) = nearest(by_moments), nearest(by_quantiles)
    if plain is not None and (plain_gap < 0.08 or plain_gap < matched_gap + 0.03):
        return plain, "moments"
    return matched, "quantiles"


def widen(fitted: Fitted, factor: float) -> Fitted:
    """Multiply the sd, about the same mean.

    Where that would make the density unbounded at an edge, the density is raised to the power
    1 / factor² instead, which keeps its mode and moves its mean away from the edge.
    """
    wider = Fitted(fitted.family, fitted.mean, fitted.sd * factor)
    if factor == 1 or all(edge >= _BOUNDED for edge in wider.edges):
        return wider
    first, second = (
        max(1 + (shape - 1) / factor**2, min(shape, _BOUNDED)) for shape in fitted.shapes
    )
    return _from_shapes(
        fitted.family, first, second if fitted.family == "beta" else fitted.shapes[1] * factor**2
    )


def _from_shapes(family: str, first: float, second: float) -> Fitted:
    if family == "beta":
        mean = first / (first + second)
        return Fitted(family, mean, math.sqrt(mean * (1 - mean) / (first + second + 1)))
    if family == "gamma":
        return Fitted(family, first * second, math.sqrt(first) * second)
    return Fitted(family, first, second)


def _least_shapes(draws: np.ndarray, family: str) -> list[float]:
    """For each edge, how low a shape may go: below one only if the draws clearly pile up there."""
    floors = []
    for distances in {"beta": [draws, 1 - draws], "gamma": [draws], "normal": []}[family]:
        nearest = np.sort(distances)[: max(len(draws) // 40, 5)]
        power = 1 / np.mean(np.log(nearest[-1] / nearest[:-1]))  # Hill's estimator
        floors.append(0.01 if power * (1 + 4 / math.sqrt(len(nearest))) < 1 else _BOUNDED)
    return floors


def _match_quantiles(draws: np.ndarray, family: str, floors: list[float]) -> Fitted:
    """Least squares on the normal scores of nine quantiles, so that the tails count."""
    quantiles, scores = np.quantile(draws, _LEVELS), stats.norm.ppf(_LEVELS)
    slope, centre = np.polyfit(scores, quantiles, 1)
    if family == "normal":
        return Fitted(family, centre, slope)
    lower = np.log([*floors, 1e-300][:2])

    def gaps(logs: np.ndarray) -> np.ndarray:
        first, second = np.exp(logs)
        shares = (
            stats.beta.cdf(quantiles, first, second)
            if family == "beta"
            else stats.gamma.cdf(quantiles / second, first)
        )
        return stats.norm.ppf(np.clip(shares, 1e-15, 1 - 1e-15)) - scores

    start = np.log(np.maximum(Fitted(family, centre, slope).shapes, np.exp(lower) * 1.01))
    return _from_shapes(
        family, *np.exp(optimize.least_squares(gaps, start, bounds=(lower, np.inf)).x)
    )
