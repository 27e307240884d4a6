"""What each study says about the pooled quantity: estimates and errors on a scale of its own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from statistics import median
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayes_euler.errors import InputError

type Scale = Callable[[np.ndarray], np.ndarray]

_LEVELS = np.linspace(0.05, 0.95, 19)
#: The most estimates of one quantity that are pooled.
MOST_ROWS = 50_000
#: The prior median of the sd between studies, in units of the quantity's spread.
_USUAL_BETWEEN = 0.73
#: The number of studies that is enough to tell where on the axis a literature lies.
_SOME = 400


def identity(values: np.ndarray) -> np.ndarray:
    return values


@dataclass(frozen=True)
class Reported:
    """A published study's rows. ``scale`` is monotone, from the pooled quantity to their scale.

    ``columns`` are the rows' values in the other columns of their table.
    """

    estimates: np.ndarray
    errors: np.ndarray
    scale: Scale = identity
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Study:
    """One source of the pooled quantity.

    Attributes
    ----------
    draws : of the quantity; not used if ``reported`` is given
    prior : a run's prior draws, which are divided out
    reported : the rows of a table's study
    summary : whether it sums up many estimates, so that its spread is no sign of knowing nothing
    weight : the share of its precision that counts, where other studies use its data too
    wider : the draws with their allowances for model error
    alone : the draws that would be exported if it were the only source
    own : whether it measures the user's own economy, as their runs are taken to
    bound : "upper" or "lower", if its draws are only that
    moderators : those that hold for all its rows
    literature, settings : the name of a shipped literature, and where this study reads it
    """

    title: str
    group: str
    draws: np.ndarray
    prior: np.ndarray | None = None
    reported: Reported | None = None
    summary: bool = False
    weight: float = 1.0
    wider: np.ndarray | None = None
    alone: np.ndarray | None = None
    own: bool = False
    bound: str = ""
    moderators: Mapping[str, Any] = field(default_factory=dict)
    literature: str = ""
    settings: tuple[Mapping[str, Any], ...] = ()


@dataclass(frozen=True)
class Axis:
    """The line on which true effects are normal: the quantity's log if it is positive, or itself.

    Within bounds the normal is `cut`, unless it is ``moderated``: a method's bias may carry a study's
    effect past a bound. The value that is predicted for an economy is always cut.
    """

    support: tuple[float, float]
    spread: float
    moderated: bool = False

    @property
    def logged(self) -> bool:
        return self.support[0] == 0 and self.support[1] == np.inf

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.support).all())

    @property
    def cut(self) -> bool:
        return self.bounded and not self.moderated

    @property
    def ends(self) -> np.ndarray:
        """Those of the support on the axis, a little inside it."""
        if not self.bounded:
            return self.grid[[0, -1]]
        return self.support[0] + np.ptp(self.support) * special.expit([-14, 14])

    @cached_property
    def grid(self) -> np.ndarray:
        """Points from end to end, close enough to invert a scale by interpolation."""
        if self.cut:
            return self.support[0] + np.ptp(self.support) * special.expit(
                np.linspace(-14, 14, 2001)
            )
        return 0.05 * np.sinh(np.linspace(-1, 1, 2001) * (7 if self.logged else 18))

    def natural(self, points: np.ndarray) -> np.ndarray:
        return np.exp(points) if self.logged else points


@dataclass(frozen=True)
class StudyLikelihood:
    """A study's likelihood: estimates with errors around ``scale`` of a point of the axis.

    ``kept`` says which of the study's rows these are.
    """

    study: Study
    axis: Axis
    estimates: np.ndarray
    errors: np.ndarray
    scale: Scale
    prior: tuple[float, float] | None = None
    kept: Any = slice(None)

    @classmethod
    def of(cls, study: Study, axis: Axis) -> "StudyLikelihood":
        rows, prior = study.reported, None
        if rows is None:
            rows, prior = _from_draws(study, axis)
            rows = replace(rows, errors=np.hypot(rows.errors, _allowance(study, axis, rows)))
        values, errors = np.array([rows.estimates, rows.errors], dtype=float).reshape(2, -1)
        if not (len(values) and np.isfinite([values, errors]).all() and (errors > 0).all()):
            raise InputError(f"{study.title} needs finite estimates with positive errors.")
        return cls(study, axis, values, errors, _on_axis(rows.scale, axis), prior)

    @property
    def side(self) -> int:
        """For a bound, 1 if the true value is below the estimate on its scale, and -1 if above."""
        if not self.study.bound:
            return 0
        rises = np.diff(self.scale(np.array([0.2, 0.8])))[0] > 0
        return 1 if rises == (self.study.bound == "upper") else -1

    @cached_property
    def typical(self) -> tuple[float, float]:
        """The median estimate and the median error."""
        return median(self.estimates.tolist()), median(self.errors.tolist())

    @cached_property
    def position(self) -> tuple[float, float]:
        """`typical` on the axis, by the delta method; NaN if no true value gives that estimate."""
        value, error = self.typical
        low, centre, high = self.locate(value + error * np.array([-1e-5, 0, 1e-5]))
        return (centre, abs(high - low) / 2e-5) if high != low else (np.nan, np.nan)

    def locate(self, values: np.ndarray) -> np.ndarray:
        """The points of the axis that give these reported values, or else its nearer end."""
        with np.errstate(all="ignore"):
            seen = self.scale(self.axis.grid)
        order = 1 if seen[-1] > seen[0] else -1
        return np.interp(values, seen[::order], self.axis.grid[::order])


def scaled(
    evidence: Sequence[StudyLikelihood], points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points on each distinct scale (rows), and the number of each study's scale."""
    scales: dict[Scale, int] = {}
    which = np.array([scales.setdefault(each.scale, len(scales)) for each in evidence])
    return np.array([scale(points) for scale in scales]), which


def some(evidence: Sequence[StudyLikelihood]) -> Sequence[StudyLikelihood]:
    """Of very many studies, an evenly spread choice that does not depend on their order."""
    if len(evidence) <= _SOME:
        return evidence
    return sorted(evidence, key=lambda each: each.typical)[:: len(evidence) // _SOME]


def informative(
    studies: Sequence[Study], spread: float, support: tuple[float, float]
) -> list[Study]:
    """The studies whose likelihood is not practically flat; if all are flat, the most precise."""
    axis = Axis(support, spread)
    return [each.study for each in usable([StudyLikelihood.of(study, axis) for study in studies])]


def usable(evidence: Sequence[StudyLikelihood]) -> list[StudyLikelihood]:
    """Without the estimates whose error exceeds the whole range of plausible values.

    An estimate's own value plays no part, since that would be selection of our own.
    """
    if not evidence:
        raise InputError("There is nothing to pool. Give at least one study.")
    if (count := sum(len(each.errors) for each in evidence)) > MOST_ROWS:
        raise InputError(
            f"There are {count:,} estimates of one quantity, and at most {MOST_ROWS:,} can be "
            "pooled. Choose some with keep (--keep), such as each study's preferred estimates."
        )
    axis = evidence[0].axis
    low, high = np.quantile(anchors(evidence), [0.1, 0.9]) + axis.spread * np.array([-1, 1])
    ends = axis.ends if axis.bounded else np.array([min(low, 0), max(high, 0)])
    seen, which = scaled(evidence, ends)
    ranges = np.ptp(seen, axis=1)[which]
    vagueness = [each.errors / size for each, size in zip(evidence, ranges, strict=True)]
    kept = [
        each
        if rows.all()
        else replace(each, estimates=each.estimates[rows], errors=each.errors[rows], kept=rows)
        for each, ratios in zip(evidence, vagueness, strict=True)
        if (rows := (ratios <= 1) | each.study.summary).any()
    ]
    return kept or [evidence[int(np.argmin([ratios.min() for ratios in vagueness]))]]


def anchors(evidence: Sequence[StudyLikelihood]) -> np.ndarray:
    """Where on the axis the precise studies lie."""
    axis = evidence[0].axis
    centres, errors = np.array([each.position for each in some(evidence)]).T
    if np.isnan(errors).all():
        return axis.grid[[len(axis.grid) // 2]]
    return centres[errors <= max(axis.spread, 1.2 * np.nanmin(errors))]


@lru_cache(256)
def _on_axis(scale: Scale, axis: Axis) -> Scale:
    return lambda points: scale(axis.natural(points))


def _allowance(study: Study, axis: Axis, rows: Reported) -> float:
    """The part of a run's budget that the spread between studies does not cover already."""
    if study.wider is None or study.bound:
        return 0.0
    plain, wider = (_normal(study, draws, rows.scale)[1] for draws in (study.draws, study.wider))
    relative = axis.logged and rows.scale is not np.log
    between = _USUAL_BETWEEN * axis.spread * (abs(rows.estimates[0]) if relative else 1)
    return float(np.sqrt(max(wider**2 - plain**2 - between**2, 0)))


def _from_draws(study: Study, axis: Axis) -> tuple[Reported, tuple[float, float] | None]:
    """A normal likelihood for a study given by draws, and a run's prior on the axis."""
    link: Scale = np.log if axis.logged else identity
    if (
        axis.logged
        and np.mean(study.draws <= 0) > 0.02
        and (study.summary or study.prior is not None)
    ):
        value, error, _ = _normal(
            study, study.draws, identity
        )  # logs would drop what speaks for little
        return Reported(np.array([value]), np.array([error])), None
    if study.prior is None:  # a paper's normal error may have been on the quantity or its inverse
        scales: list[Scale] = [link, identity, np.reciprocal]
        scales = scales if axis.logged and not study.summary else [link]
        fits = [(*_normal(study, study.draws, scale), scale) for scale in scales]
        value, error, _, link = min(fits, key=lambda fit: fit[2])
        return Reported(np.array([value]), np.array([error]), link), None
    both = np.concatenate([study.draws, study.prior])
    cut = axis.bounded and not ((both < axis.support[0]) | (both > axis.support[1])).any()
    (value, error, _), (before, width, _) = (
        _normal(study, draws, link, axis.support if cut else None)
        for draws in (study.draws, study.prior)
    )
    if error > 0.95 * width and abs(value - before) < 0.25 * width:
        error *= 1e3  # the run learnt nothing
    else:  # a posterior that is hardly narrower than its prior cannot be divided by it
        share = min((error / width) ** 2, 0.8)
        value, error = (value - share * before) / (1 - share), error / np.sqrt(1 - share)
    return Reported(np.array([value]), np.array([error]), link), (before, width)


def _normal(
    study: Study, draws: np.ndarray, scale: Scale, cut: tuple[float, float] | None = None
) -> tuple[float, float, float]:
    """A normal, perhaps cut, with the scaled draws' central 90%: mean, sd and uncut misfit."""
    with np.errstate(all="ignore"):
        values = scale(draws[np.isfinite(draws)])
    if not (finite := np.isfinite(values)).any():
        if study.prior is None and np.isfinite(draws).any():
            return np.nan, np.nan, np.inf
        raise InputError(f"{study.title} has no draws that can be pooled.")
    quantiles, scores = np.quantile(values[finite], _LEVELS), special.ndtri(_LEVELS)
    sd, mean = np.polyfit(scores, quantiles, 1)
    sd = max(sd, 1e-9)
    if cut is not None:
        low, high = cut

        def gaps(p: np.ndarray) -> np.ndarray:
            ends = (low - p[0]) / p[1], (high - p[0]) / p[1]
            return (stats.truncnorm.ppf(_LEVELS, *ends, *p) - quantiles) / sd

        limits = [2 * low - high, 0], [2 * high - low, 3 * (high - low)]
        mean, sd = optimize.least_squares(gaps, [mean, sd], bounds=limits, x_scale=sd).x
    return mean, sd, np.std(quantiles - sd * scores) / sd + (1 - finite.mean())
