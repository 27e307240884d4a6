"""Priors fitted to draws.

The beta, gamma and normal mean the same in every DSGE toolbox, so they come first. Every family has
a finite mean and standard deviation, since Dynare, pydsge and RISE take nothing else.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayes_euler.priors import Prior

PORTABLE = ("beta", "gamma", "normal")
#: x is inverse gamma in type 2, and x² in type 1. Neither is shifted: Dynare 5 gets that wrong.
DYNARE = (*PORTABLE, "inv_gamma2", "inv_gamma1", "shifted_gamma", "general_beta")
#: The largest distance from the draws, and share outside the support, of a prior that is written.
FAR, LEAK = 0.1, 1e-3
NOTES = {
    "quantiles": "fitted to quantiles, so its mean and sd need not be those of the draws",
    "unbounded": "only a density that is infinite at an edge is near the draws, and a search for the "
    "mode may end there",
    "stretched": "widened by lengthening the 90% interval, which may move the median",
}

_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_BOUNDED = 1.001  # the least shape of a bounded density, with room for rounding
_CLOSE = 0.05  # a portable family at this distance is kept without a look at the others
#: How much nearer to the draws a family must be, to make up for being less portable or plain.
_HANDICAP = {"inv_gamma1": 0.015, "shifted_gamma": 0.025, "general_beta": 0.035}


@dataclass(frozen=True)
class Fitted:
    """A prior by its mean and sd. ``lower`` shifts a gamma; both ends move in a general beta."""

    family: str
    mean: float
    sd: float
    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        for name in ("mean", "sd", "lower", "upper"):  # what is written is exactly what is used
            object.__setattr__(self, name, float(f"{getattr(self, name):.7g}"))

    @property
    def kind(self) -> str:
        """The family, whether it is moved or not."""
        return _kind(self.family)

    @cached_property
    def shapes(self) -> tuple[float, float]:
        """A beta's two shapes; a gamma's or inverse gamma's shape and scale (those of x² in type
        1); a normal's mean and sd, or those of a log-normal's log.
        """
        mean, sd = self.mean - self.lower, self.sd
        ratio = (mean / sd) ** 2
        match self.kind:
            case "beta":
                share = mean / (self.upper - self.lower)
                size = ratio * (1 - share) / share - 1
                return share * size, (1 - share) * size
            case "gamma":
                return ratio, sd**2 / mean
            case "inv_gamma2":
                return 2 + ratio, mean * (1 + ratio)
            case "inv_gamma1":
                shape = optimize.brentq(
                    lambda a: (a - 1) * special.poch(a, -0.5) ** 2 - ratio / (1 + ratio),
                    1,
                    2 + ratio,
                    xtol=1e-14,
                )
                return shape, (mean**2 + sd**2) * (shape - 1)
            case "lognormal":
                variance = math.log1p(1 / ratio)
                return math.log(mean) - variance / 2, math.sqrt(variance)
        return mean, sd

    @property
    def scipy(self) -> tuple[str, dict[str, float]]:
        """The name and keywords in ``scipy.stats``."""
        return _in_scipy(self.kind, *self.shapes, self.lower, self.upper)

    @cached_property
    def prior(self) -> Any:
        """A `Prior` or, for the families that it does not hold, a frozen SciPy distribution."""
        first, second = self.shapes
        if self.family in PORTABLE:
            return Prior(self.family.capitalize(), (("mu", self.mean), ("sigma", self.sd)))
        if self.family == "inv_gamma2":
            return Prior("InverseGamma", (("alpha", first), ("beta", second)))
        if self.family == "lognormal":
            return Prior("LogNormal", (("mu", first), ("sigma", second)))
        return getattr(stats, self.scipy[0])(**self.scipy[1])

    @property
    def support(self) -> tuple[float, float]:
        return (
            -math.inf if self.kind == "normal" else self.lower,
            self.upper if self.kind == "beta" else math.inf,
        )

    @property
    def start(self) -> float:
        """Where a search begins: at the mean, or at the median if the tail may be long."""
        return self.mean if self.family in PORTABLE else float(f"{self.prior.ppf(0.5):.7g}")

    @property
    def edges(self) -> tuple[float, ...]:
        """The density's power at each edge, plus one. Below one it is unbounded there."""
        return self.shapes[: {"beta": 2, "gamma": 1}.get(self.kind, 0)]

    def distance(self, draws: np.ndarray) -> float:
        """The largest gap between this distribution function and that of the draws."""
        return float(stats.ks_1samp(draws, self.prior.cdf, method="asymp").statistic)

    def outside(self, limits: Sequence[float]) -> float:
        """The share of the prior beyond the limits."""
        return float(1 - np.diff(self.prior.cdf(np.array(limits)))[0])


def fit(
    draws: np.ndarray,
    support: tuple[float, float],
    families: Sequence[str] = DYNARE,
    bounded: bool = False,
    factor: float = 1.0,
) -> tuple[Fitted, float, list[str]]:
    """The prior, widened by ``factor``; its distance from the draws before that; and notes.

    ``bounded`` says that the density behind the draws is known to be.
    """
    plain, gap, notes = _portable(draws, support, bounded, factor)
    if gap <= _CLOSE:
        return plain, gap, notes
    other, distance = _nearest(draws, support, families)
    if (
        gap <= min(FAR, distance + 0.02)
        and plain.mean == _portable(draws, support, bounded, 1)[0].mean
    ):
        return plain, gap, notes  # unless widening had to move it
    notes = [NOTES["quantiles"]]
    if factor > 1:  # a larger sd would only lengthen a tail that is long already
        other = _lengthen(other, _stretch(draws, support, factor), support, families, factor)
        notes.append(NOTES["stretched"])
    return other, distance, notes + [NOTES["unbounded"]] * (min(other.edges, default=1) < 1)


def _portable(
    draws: np.ndarray, support: tuple[float, float], bounded: bool, factor: float
) -> tuple[Any, float, list[str]]:
    """The nearest beta, gamma or normal that keeps to the support; at an infinite distance if none.

    The mean and sd of the draws are kept unless that makes the density unbounded where the draws
    are not, or fits them clearly worse than matching quantiles does.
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
        by_quantiles.append(_match_quantiles(draws, family, support, floors))

    def nearest(candidates: list[Fitted]) -> tuple[Any, float]:
        # A normal stands in for a bounded parameter only if it stays 4 sd clear of the bounds.
        pairs = [(_widen(c, factor), c.distance(draws)) for c in candidates]
        usable = [
            (c, gap)
            for c, gap in pairs
            if c.outside(support) < (special.ndtr(-4) if c.family == "normal" else LEAK)
        ]
        return min(usable, key=lambda pair: pair[1], default=(None, math.inf))

    (plain, plain_gap), (matched, matched_gap) = nearest(by_moments), nearest(by_quantiles)
    if plain_gap < 0.08 or plain_gap < matched_gap + 0.03:
        return plain, plain_gap, []
    return matched, matched_gap, [NOTES["quantiles"]]


def _nearest(
    draws: np.ndarray, support: tuple[float, float], families: Sequence[str], bounded: bool = False
) -> tuple[Fitted, float]:
    """The best of all the families. If none is near, the fit gives up first the tails, and then a
    bounded density.
    """
    low, high = np.quantile(draws, [LEAK, 1 - LEAK])
    possible = [
        family
        for family in families
        if (low > 0 or family in ("normal", "shifted_gamma", "general_beta"))
        and (high < 1 or family != "beta")
    ]
    floors = {"inv_gamma2": [2.05], "inv_gamma1": [1.025], "normal": [], "lognormal": []}
    usual = [(f, floors.get(f, [_BOUNDED] * (1 + f.endswith("beta")))) for f in possible]
    spiked = [
        (f, [0.05] * len(least)) for f, least in usual if f in ("beta", "gamma") and not bounded
    ]
    found = []
    for stage, (candidates, enough) in enumerate([(usual, _CLOSE), (usual, FAR), (spiked, FAR)]):
        for family, least in candidates:
            fitted = _match_quantiles(draws, family, support, least, tails=stage == 0)
            gap, leaks = fitted.distance(draws), fitted.outside(support) > LEAK
            handicap = _HANDICAP.get(family, 0.01 * (family not in PORTABLE)) + 0.02 * stage
            found.append((leaks, gap > FAR, gap + handicap + (stage == 2), gap, fitted))
        leaks, _, _, gap, best = min(found, key=lambda entry: entry[:3])
        if gap <= enough and not leaks:
            break
    return best, gap


def _widen(fitted: Fitted, factor: float) -> Fitted:
    """Multiply a portable prior's sd, about the same mean.

    Where that would make the density unbounded at an edge, the density is raised to the power
    1 / factor² instead, which keeps its mode and moves its mean away from the edge.
    """
    wider = replace(fitted, sd=fitted.sd * factor)
    if factor == 1 or all(edge >= _BOUNDED for edge in wider.edges):
        return wider
    first, second = (
        max(1 + (shape - 1) / factor**2, min(shape, _BOUNDED)) for shape in fitted.shapes
    )
    return _from_shapes(
        fitted.family, first, second if fitted.family == "beta" else fitted.shapes[1] * factor**2
    )


def _lengthen(
    fitted: Fitted,
    stretched: np.ndarray,
    support: tuple[float, float],
    families: Sequence[str],
    factor: float,
) -> Fitted:
    """A fit to stretched draws, scaled so that its 90% interval is ``factor`` times the old fit's."""
    wider = _nearest(stretched, support, families, min(fitted.edges, default=1) >= 1)[0]
    old, new = (np.ptp(each.prior.ppf([0.05, 0.95])) for each in (fitted, wider))
    scale, pivot = factor * old / new, wider.mean if wider.kind == "normal" else wider.lower
    if wider.kind == "beta" or support[1] < math.inf:
        return wider
    return replace(wider, mean=pivot + scale * (wider.mean - pivot), sd=scale * wider.sd)


def _stretch(draws: np.ndarray, support: tuple[float, float], factor: float) -> np.ndarray:
    """Draws with the same median and a 90% interval ``factor`` times as long, if there is room.

    They are stretched on a scale that has no edges.
    """
    low, high = support
    if math.isinf(low):
        if math.isinf(high):
            return np.median(draws) + factor * (draws - np.median(draws))
        return -_stretch(-draws, (-high, -low), factor)
    free = np.log(draws - low) - (np.log(high - draws) if high < math.inf else 0)
    centre = np.median(free)

    def stretched(power: float, values: np.ndarray) -> np.ndarray:
        moved = np.clip(centre + power * (values - centre), -30, 30)
        return low + ((high - low) * special.expit(moved) if high < math.inf else np.exp(moved))

    powers, ends = np.geomspace(1, factor, 200), np.quantile(free, [0.05, 0.95])
    lengths = np.array([np.ptp(stretched(power, ends)) for power in powers])
    return stretched(np.interp(factor * lengths[0], lengths, powers), free)


def _kind(family: str) -> str:
    return family.removeprefix("shifted_").removeprefix("general_")


def _in_scipy(
    kind: str, first: float, second: float, lower: float = 0.0, upper: float = 1.0
) -> tuple[str, dict[str, float]]:
    match kind:
        case "beta":
            return "beta", {"a": first, "b": second, "loc": lower, "scale": upper - lower}
        case "gamma":
            return "gamma", {"a": first, "loc": lower, "scale": second}
        case "inv_gamma2":
            return "invgamma", {"a": first, "scale": second}
        case "inv_gamma1":
            return "gengamma", {"a": first, "c": -2.0, "scale": math.sqrt(second)}
        case "lognormal":
            return "lognorm", {"s": second, "scale": math.exp(first)}
    return "norm", {"loc": first, "scale": second}


def _from_shapes(family: str, first: float, second: float, *ends: float) -> Fitted:
    name, keywords = _in_scipy(_kind(family), first, second, *ends)
    mean, variance = getattr(stats, name).stats(**keywords)
    return Fitted(family, mean, math.sqrt(variance), *ends)


def _least_shapes(draws: np.ndarray, family: str) -> list[float]:
    """For each edge, how low a shape may go: below one only if the draws clearly pile up there."""
    floors = []
    for distances in {"beta": [draws, 1 - draws], "gamma": [draws], "normal": []}[family]:
        nearest = np.sort(distances)[: max(len(draws) // 40, 5)]
        power = 1 / np.mean(np.log(nearest[-1] / nearest[:-1]))  # Hill's estimator
        floors.append(0.01 if power * (1 + 4 / math.sqrt(len(nearest))) < 1 else _BOUNDED)
    return floors


def _match_quantiles(
    draws: np.ndarray,
    family: str,
    support: tuple[float, float],
    floors: list[float],
    tails: bool = True,
) -> Fitted:
    """Least squares on the normal scores of nine quantiles, so that the tails count.

    Without ``tails``, the largest gap between the distribution functions is made small instead.
    """
    levels = _LEVELS if tails else np.linspace(0.01, 0.99, 50)
    quantiles, scores, kind = np.quantile(draws, levels), special.ndtri(levels), _kind(family)
    slope, centre = np.polyfit(scores, np.log(quantiles) if kind == "lognormal" else quantiles, 1)
    if kind in ("normal", "lognormal"):
        return _from_shapes(family, centre, slope)

    # A moved edge lies between the draws and the end of the support, or 20 sd beyond the draws.
    moved = {"shifted_gamma": 1, "general_beta": 2}.get(family, 0)
    inner = np.quantile(draws, [LEAK / 2, 1 - LEAK / 2])
    outer = np.clip(inner + np.array([-20, 20]) * slope, *support)

    def numbers(free: np.ndarray) -> list[float]:
        return [*np.exp(free[:2]), *(inner[:moved] + free[2:] * (outer - inner)[:moved])]

    def gaps(free: np.ndarray) -> np.ndarray:
        name, keywords = _in_scipy(kind, *numbers(free))
        shares = getattr(stats, name).cdf(quantiles, **keywords)
        if tails:
            return special.ndtri(np.clip(shares, 1e-15, 1 - 1e-15)) - scores
        return ((shares - levels) / FAR) ** 4

    least = np.array([*np.log([*floors, 1e-300][:2]), *[0] * moved])
    most = np.array([np.inf if family in PORTABLE else 10, np.inf, *[1] * moved])
    free = np.array([0.0, 0.0, *[0.05] * moved])
    spread = slope if family in PORTABLE else np.ptp(np.quantile(draws, [0.16, 0.84])) / 2
    centre = centre if family in PORTABLE else np.median(draws)
    guess = Fitted(family, centre, max(spread, slope / 1e3), *numbers(free)[2:]).shapes
    free[:2] = np.clip(np.log(np.maximum(guess, 1e-300)), least[:2] + 0.01, most[:2] - 0.01)
    return _from_shapes(
        family, *numbers(optimize.least_squares(gaps, free, bounds=(least, most)).x)
    )
