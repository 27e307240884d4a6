"""An uncertainty budget: what a source could not rule out, and its draws with room for that."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from bayes_euler.checks.assumptions import IN_LEVELS
from bayes_euler.errors import InputError

#: The normal score of the ends of a 90% interval.
SCORE = float(special.ndtri(0.95))
#: An interval's end moves at most this share of its way to a bound.
_NEAREST = 0.9
#: An interval's shorter side is at least this share of its longer one, or no family would fit.
_LEAST_SIDE = 0.5
_MOST_FACTOR = 10
#: The factors that were estimated given the EIS, so that their real rate is the data's.
_FOLLOW_EIS = ("discount", "riskless_discount")


class Line(NamedTuple):
    """One allowance: standard deviations below and above the median, in logs but for `IN_LEVELS`."""

    name: str
    down: float
    up: float
    brief: str
    remedy: str = ""


@dataclass(frozen=True)
class Budget:
    """A source's allowances.

    Attributes
    ----------
    lines : for each label among its draws, at the source's own period
    growth : mean growth per year, if discount factors were estimated from it, given the EIS
    """

    lines: Mapping[str, tuple[Line, ...]] = field(default_factory=dict)
    growth: float | None = None

    def __bool__(self) -> bool:
        return any(self.lines.values())

    def record(self) -> dict[str, Any]:
        lines = {k: [line._asdict() for line in found] for k, found in self.lines.items()}
        return {"lines": lines, "growth": self.growth}

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Budget":
        lines = {k: tuple(Line(**x) for x in found) for k, found in saved.get("lines", {}).items()}
        return cls(lines, saved.get("growth"))


def require_model_error(factor: Any) -> float:
    number = isinstance(factor, int | float | np.number) and not isinstance(factor, bool)
    if not (number and 0 <= factor <= _MOST_FACTOR):
        raise InputError(
            f"model_error is a factor from 0 to {_MOST_FACTOR} on the allowance for model error; "
            f"got {factor!r}."
        )
    return float(factor)


def total(lines: Iterable[Line]) -> np.ndarray:
    """The standard deviations below and above. The flaws are taken as independent."""
    return np.sqrt(sum((np.square([line.down, line.up]) for line in lines), np.zeros(2)))


def with_allowances(
    draws: Mapping[str, np.ndarray], budget: Budget, model_error: float = 1.0
) -> dict[str, np.ndarray]:
    """A source's draws, each quantity stretched by its lines. The draws stay aligned."""
    result = dict(draws)
    if not model_error:
        return result
    for label, lines in budget.lines.items():
        if label in draws:
            result[label] = stretched(draws[label], label, lines, model_error)
    if budget.growth and "eis" in draws:
        with np.errstate(all="ignore"):
            move = np.nan_to_num(budget.growth * (1 / result["eis"] - 1 / draws["eis"]))
        for label in (k for k in _FOLLOW_EIS if k in draws):
            moved = result[label] * np.exp(np.clip(move, -1, 1))
            result[label] = moved * np.median(draws[label]) / np.median(moved)
    return result


def stretched(
    draws: np.ndarray, label: str, lines: Iterable[Line], model_error: float = 1.0
) -> np.ndarray:
    """The draws with their median and ranks, and with the 90% interval of `interval`.

    On a scale without bounds, a draw moves as its rank does from one shifted log-normal, through
    the old interval, to another through the new one. So the density has no step at the median.
    A draw outside the quantity's support stays where it is.
    """
    scale, lines = _Scale.of(label), list(lines)
    inside = scale.holds(draws)
    if not (model_error * total(lines).max() and inside.mean() > 0.5 and np.ptp(draws[inside])):
        return draws
    finite = np.isfinite(draws)
    old = np.quantile(draws[finite], [0.05, 0.5, 0.95])
    new = interval(draws, label, lines, model_error)
    ranks = np.full(len(draws), np.nan)
    ranks[finite] = (stats.rankdata(draws[finite]) - 0.5) / finite.sum()
    scores, centre = special.ndtri(ranks[inside]), scale.free(old[1])
    before = scale.free(draws[inside]) - centre
    ends = [np.abs(scale.free(points[::2]) - centre) for points in (old, new)]
    if not np.isfinite(ends).all() or not np.all(ends[0]):  # an end lies on or past a bound
        with np.errstate(invalid="ignore"):
            added = np.nan_to_num(ends[1] - ends[0], posinf=0, neginf=0)
        move = scores / SCORE * np.where(scores < 0, *added)
    else:
        move = _skewed(scores, *ends[1]) - _skewed(scores, *ends[0])
    after = before + np.where(move * before > 0, move, 0)
    ordered = np.sort(scale.natural(centre + after))
    result = np.array(draws, dtype=float)
    result[inside] = ordered[np.searchsorted(np.sort(draws[inside]), draws[inside])]
    return result


def interval(
    draws: np.ndarray, label: str, lines: Iterable[Line], model_error: float = 1.0
) -> np.ndarray:
    """The 5%, 50% and 95% points. On each side, the posterior's reach and the lines add in squares."""
    scale, points = _Scale.of(label), np.quantile(draws[np.isfinite(draws)], [0.05, 0.5, 0.95])
    if not scale.holds(points[1]):
        return points
    own, allowed = reaches(draws, label), SCORE * model_error * total(lines)
    wanted = np.maximum(np.hypot(own, allowed), _LEAST_SIDE * np.hypot(own, allowed[::-1]))
    for end, side, bound in ((0, -1, scale.low), (2, 1, scale.high)):
        move, room = (wanted - own)[end // 2], _NEAREST * abs(bound - points[end])
        if not scale.holds(points[end]):
            continue
        if scale.logged:
            points[end] *= np.exp(side * move)
        else:
            points[end] += side * (room * np.tanh(move / room) if np.isfinite(room) else move)
    return points


def reaches(draws: np.ndarray, label: str) -> np.ndarray:
    """From the median to the 5% and 95% points, on the scale of the lines; 0 if it has none."""
    points = np.quantile(draws[np.isfinite(draws)], [0.05, 0.5, 0.95])
    scale = _Scale.of(label)
    points = scale.free(points) if scale.logged else points
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(np.diff(points), posinf=0)


def _skewed(scores: np.ndarray, down: float, up: float) -> np.ndarray:
    """The quantiles of a shifted log-normal with median zero and these reaches at 5% and 95%."""
    bend = np.log(up / down) / SCORE
    return up * scores * special.exprel(bend * scores) / (SCORE * special.exprel(bend * SCORE))


class _Scale(NamedTuple):
    """A quantity's support, and the way to and from the whole line."""

    low: float
    high: float

    @classmethod
    def of(cls, label: str) -> "_Scale":
        return cls(*IN_LEVELS.get(label.partition("[")[0], (0.0, np.inf)))

    @property
    def logged(self) -> bool:
        return self == (0, np.inf)

    def holds(self, values: Any) -> np.ndarray:
        return (values > self.low) & (values < self.high)

    def free(self, values: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            if self.logged:
                return np.log(values)
            return special.logit(values) if np.isfinite(self.high) else values

    def natural(self, points: np.ndarray) -> np.ndarray:
        if self.logged:
            return np.exp(np.clip(points, -300, 300))
        return special.expit(np.clip(points, -300, 30)) if np.isfinite(self.high) else points
