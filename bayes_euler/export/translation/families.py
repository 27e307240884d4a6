"""Priors fitted to draws.

The beta, gamma and normal mean the same in every DSGE toolbox, so they come first. Every family has
a finite mean and standard deviation, since Dynare, pydsge and RISE take nothing else.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from scipy import optimize, special, stats

from bayes_euler.export.translation.fitted import (
    INTERIOR,
    PORTABLE,
    Fitted,
    from_shapes,
    in_scipy,
    kind_of,
)

#: x is inverse gamma in type 2, and x² in type 1. Neither is shifted: Dynare 5 gets that wrong.
DYNARE = (*PORTABLE, "inv_gamma2", "inv_gamma1", "shifted_gamma", "general_beta")
#: The largest distance from the draws, and share outside the support, of a prior that is written.
FAR, LEAK = 0.1, 1e-3
#: The largest `Fitted.mismatch` that passes without a search for a better fit, or a word on it.
MISMATCH = 0.15
NOTES = {
    "quantiles": "fitted to quantiles, so its mean and sd need not be those of the draws",
    "unbounded": "only a density that is infinite at an edge is near the draws, and a search for the "
    "mode may end there",
    "stretched": "widened by lengthening the 90% interval, which may move the median",
}

_LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_PILLARS = np.array([0.05, 0.5, 0.95])
_BOUNDED = 1.001  # the least shape of a bounded density, with room for rounding
_WALL = 0.095  # a fit to the interval stops here, so that it is within FAR at every draw
_MEDIAN = 0.09  # in logs
_CLOSE = 0.05  # a portable family at this distance is kept without a look at the others
#: How much nearer to the draws a family must be, to make up for being less portable or plain.
_HANDICAP = {"inv_gamma1": 0.015, "shifted_gamma": 0.025, "general_beta": 0.035}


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
    plain, gap, notes = _portable(draws, support, bounded, 1)
    nearest, distance = (plain, gap) if gap <= _CLOSE else _nearest(draws, support, families)
    if gap <= min(FAR, distance + 0.02):
        nearest = plain
    best = _usable(nearest, draws, support, families)
    if best is plain:
        wide, gap, notes = _portable(draws, support, bounded, factor)
        # Widening may have had to move it, which only a close fit can afford.
        if wide and (gap <= _CLOSE or wide.mean == plain.mean):
            return wide, gap, notes
    notes, distance = [NOTES["quantiles"]], best.distance(draws)
    if factor > 1:  # a larger sd would only lengthen a tail that is long already
        best = _lengthen(best, stretch(draws, support, factor), support, families, factor)
        notes.append(NOTES["stretched"])
    return best, distance, notes + [NOTES["unbounded"]] * (min(best.edges, default=1) < 1)


def _usable(
    nearest: Fitted, draws: np.ndarray, support: tuple[float, float], families: Sequence[str]
) -> Fitted:
    """The nearest prior or, if its mode is at an edge or its 90% interval is off, a better one.

    That has its mode inside, stays within `FAR` of the draws, and is as near as it can be to
    their median and to both ends of their 90% interval.
    """
    if not nearest.at_edge and nearest.mismatch(draws, support) <= MISMATCH:
        return nearest
    found = [] if nearest.at_edge else [nearest]
    found += [
        _match_quantiles(draws, family, support, floors, "interval")
        for family, floors in _possible(draws, families, INTERIOR)
    ]
    pillars = np.quantile(draws, _PILLARS)

    def loss(fitted: Fitted) -> float:
        misses = _misses(fitted.prior.ppf(_PILLARS), pillars, support)
        return np.abs(misses).max() + _handicap(fitted.family) - 0.01 * (fitted is nearest)

    near = [f for f in found if f.distance(draws) <= FAR and f.outside(support) <= LEAK]
    return min(near, key=loss, default=nearest)


def _misses(fitted: np.ndarray, pillars: np.ndarray, support: tuple[float, float]) -> np.ndarray:
    """Gaps between quantiles, as shares of the 90% interval; in logs if the parameter is positive.

    Its median is not given up for a long tail: a gap beyond `_MEDIAN` counts many times.
    """
    if tuple(support) == (0, math.inf):
        fitted, pillars = np.log(np.clip(fitted, 1e-300, 1e300)), np.log(pillars)
        gap = fitted[1] - pillars[1]
        fitted[1] += 20 * (gap - np.clip(gap, -_MEDIAN, _MEDIAN))
    return (fitted - pillars) / np.ptp(pillars)


def _handicap(family: str) -> float:
    return _HANDICAP.get(family, 0.01 * (family not in PORTABLE))


def _possible(
    draws: np.ndarray, families: Sequence[str], least: float
) -> list[tuple[str, list[float]]]:
    """The families whose support can hold the draws, each with the least values of its shapes."""
    low, high = np.quantile(draws, [LEAK, 1 - LEAK])
    floors = {"inv_gamma2": [2.05], "inv_gamma1": [1.025], "normal": [], "lognormal": []}
    return [
        (family, floors.get(family, [least] * (1 + family.endswith("beta"))))
        for family in families
        if (low > 0 or family in ("normal", "shifted_gamma", "general_beta"))
        and (high < 1 or family != "beta")
    ]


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
    usual = _possible(draws, families, _BOUNDED)
    spiked = [
        (f, [0.05] * len(least)) for f, least in usual if f in ("beta", "gamma") and not bounded
    ]
    found = []
    for stage, (candidates, enough) in enumerate([(usual, _CLOSE), (usual, FAR), (spiked, FAR)]):
        for family, least in candidates:
            fitted = _match_quantiles(draws, family, support, least, "body" if stage else "tails")
            gap, leaks = fitted.distance(draws), fitted.outside(support) > LEAK
            handicap = _handicap(family) + 0.02 * stage
            found.append((leaks, gap > FAR, gap + handicap + (stage == 2), gap, fitted))
        leaks, _, _, gap, best = min(found, key=lambda entry: entry[:3])
        if gap <= enough and not leaks:
            break
    return best, gap


def _widen(fitted: Fitted, factor: float) -> Fitted:
    """Multiply a portable prior's sd, about the same mean.

    Where that would bring the mode to an edge, the density is raised to the power
    1 / factor² instead, which keeps its mode and moves its mean away from the edge.
    """
    wider = replace(fitted, sd=fitted.sd * factor)
    if factor == 1 or not wider.at_edge:
        return wider
    first, second = (
        max(1 + (shape - 1) / factor**2, min(shape, INTERIOR)) for shape in fitted.shapes
    )
    return from_shapes(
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
    wider = _usable(wider, stretched, support, families)
    old, new = (np.ptp(each.prior.ppf([0.05, 0.95])) for each in (fitted, wider))
    scale, pivot = factor * old / new, wider.mean if wider.kind == "normal" else wider.lower
    if wider.kind == "beta" or support[1] < math.inf:
        return wider
    return replace(wider, mean=pivot + scale * (wider.mean - pivot), sd=scale * wider.sd)


def stretch(draws: np.ndarray, support: tuple[float, float], factor: float) -> np.ndarray:
    """Draws with the same median and a 90% interval ``factor`` times as long, if there is room.

    They are stretched on a scale that has no edges.
    """
    low, high = support
    if math.isinf(low):
        if math.isinf(high):
            return np.median(draws) + factor * (draws - np.median(draws))
        return -stretch(-draws, (-high, -low), factor)
    free = np.log(draws - low) - (np.log(high - draws) if high < math.inf else 0)
    centre = np.median(free)

    def stretched(power: float, values: np.ndarray) -> np.ndarray:
        moved = np.clip(centre + power * (values - centre), -30, 30)
        return low + ((high - low) * special.expit(moved) if high < math.inf else np.exp(moved))

    powers, ends = np.geomspace(1, factor, 200), np.quantile(free, [0.05, 0.95])
    lengths = np.array([np.ptp(stretched(power, ends)) for power in powers])
    return stretched(np.interp(factor * lengths[0], lengths, powers), free)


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
    aim: Literal["tails", "body", "interval"] = "tails",
) -> Fitted:
    """Least squares on the normal scores of nine quantiles, so that the tails count.

    For the "body", the largest gap between the distribution functions is made small instead. For
    the "interval" it is the largest of `_misses`, as long as that gap stays below `FAR`.
    """
    levels = _LEVELS if aim == "tails" else np.linspace(0.01, 0.99, 50)
    quantiles, scores, kind = np.quantile(draws, levels), special.ndtri(levels), kind_of(family)
    pillars = np.quantile(draws, _PILLARS)
    slope, centre = np.polyfit(scores, np.log(quantiles) if kind == "lognormal" else quantiles, 1)
    if kind in ("normal", "lognormal"):
        return from_shapes(family, centre, slope)

    # A moved edge lies between the draws and the end of the support, or 20 sd beyond the draws.
    moved = {"shifted_gamma": 1, "general_beta": 2}.get(family, 0)
    inner = np.quantile(draws, [LEAK / 2, 1 - LEAK / 2])
    outer = np.clip(inner + np.array([-20, 20]) * slope, *support)

    def numbers(free: np.ndarray) -> list[float]:
        return [*np.exp(free[:2]), *(inner[:moved] + free[2:] * (outer - inner)[:moved])]

    def gaps(free: np.ndarray) -> np.ndarray:
        name, keywords = in_scipy(kind, *numbers(free))
        shares = getattr(stats, name).cdf(quantiles, **keywords)
        if aim == "tails":
            return special.ndtri(np.clip(shares, 1e-15, 1 - 1e-15)) - scores
        if aim == "body":
            return ((shares - levels) / FAR) ** 4
        misses = _misses(getattr(stats, name).ppf(_PILLARS, **keywords), pillars, support)
        return np.append((10 * misses) ** 2, 3e3 * np.maximum(np.abs(shares - levels) - _WALL, 0))

    least = np.array([*np.log([*floors, 1e-300][:2]), *[0] * moved])
    most = np.array([np.inf if family in PORTABLE else 10, np.inf, *[1] * moved])
    free = np.array([0.0, 0.0, *[0.05] * moved])
    spread = slope if family in PORTABLE else np.ptp(np.quantile(draws, [0.16, 0.84])) / 2
    centre = centre if family in PORTABLE else np.median(draws)
    guess = Fitted(family, centre, max(spread, slope / 1e3), *numbers(free)[2:]).shapes
    free[:2] = np.clip(np.log(np.maximum(guess, 1e-300)), least[:2] + 0.01, most[:2] - 0.01)
    effort = {"ftol": 1e-3, "max_nfev": 30} if aim == "interval" else {}
    best = optimize.least_squares(gaps, free, bounds=(least, most), **effort)
    return from_shapes(family, *numbers(best.x))
