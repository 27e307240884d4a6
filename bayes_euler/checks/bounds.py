"""Whether a posterior presses on a bound, or its prior holds it back. Only the draws are needed."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.checks.kind import Cure, Kind, Level, Scope, Seen
from bayes_euler.checks.result import Result
from bayes_euler.priors import Prior

#: The posterior's density at a bound, times its interquartile range. A normal has the first where
#: the bound cuts off 5% of it, and the second where its peak lies at the bound.
_REACHES, _PRESSES = 0.15, 0.6
#: The posterior sds by which a prior may pull an estimate.
_PULL = 2.8
_BEYOND = "The data may ask for a value beyond it, and the other parameters then make up for that."


@dataclass(frozen=True)
class Bound:
    """The truth can lie at a ``natural`` bound, as a habit or an sd can be zero.

    No prior lifts a bound that is ``of_model``.
    """

    label: str
    value: float
    natural: bool = False
    of_model: bool = False


def limits_of(priors: Mapping[str, Prior]) -> list[Bound]:
    return [
        Bound(label, end, _is_natural(label.partition("[")[0], end))
        for label, prior in priors.items()
        for end in prior.support
        if np.isfinite(end)
    ]


def _is_natural(name: str, end: float) -> bool:
    """Whether the truth may lie there: an sd of zero, no habit, a unit root, or linear utility."""
    if name.endswith("_sd"):
        return end < 0.01
    return name.endswith(("habit", "persistence", "_power")) and abs(end) in (0, 1)


def bounds(draws: pd.DataFrame, limits: list[Bound], priors: Mapping[str, Prior]) -> Result:
    """The bounds that a posterior reaches, and the parameters that their priors hold back."""
    reached = []
    for bound in limits:
        gaps = np.abs(draws[bound.label].to_numpy() - bound.value)
        density = np.mean(gaps < 0.1 * np.ptp(np.quantile(gaps, [0.25, 0.75]))) / 0.1
        if density > (_PRESSES if bound.natural else _REACHES):
            reached.append(asdict(bound) | {"density": density})
    pulled = [k for k, prior in priors.items() if _pull(draws[k].to_numpy(), prior) > _PULL]
    return BOUNDS(reached=reached, pulled=pulled)


def faulty(seen: Seen) -> list[dict[str, Any]]:
    """The bounds that count against the fit. A natural one does if a test of fit failed."""
    return [bound for bound in seen.reached if seen.misfit or not bound["natural"]]


def _doubted(seen: Seen) -> Iterable[str]:
    if any(bound["density"] > _PRESSES for bound in faulty(seen)):
        return seen.case.draws
    return seen.case.moving_with([*(bound["label"] for bound in faulty(seen)), *seen.pulled])


def _seen(seen: Seen) -> str:
    if not seen.failed:
        resting = [f"{b['label']} lies at its bound of {b['value']:.4g}" for b in seen.reached]
        if resting:
            return f"{', and '.join(resting)}, as it would if that were the truth."
        return "No posterior presses on a bound of its prior or of the model."
    sentences = [
        f"{b['label']} presses on its bound of {b['value']:.4g}"
        f"{', and a test of fit fails' * b['natural']}."
        if b["density"] > _PRESSES
        else f"{b['label']} reaches its bound of {b['value']:.4g}, which cuts its interval."
        for b in faulty(seen)
    ]
    sentences += [
        f"{label} lies so far in the tail of its prior that the prior holds it back."
        for label in seen.pulled
    ]
    return " ".join([*sentences, *[_BEYOND] * any(b["density"] > _PRESSES for b in faulty(seen))])


BOUNDS = Kind(
    "bounds",
    "a bound or the prior holds an estimate back",
    _seen,
    Level(
        "a bound cuts off about 5% of a posterior, or a prior moves it by about three sds; a habit "
        "or an sd at zero counts only if a test of fit fails",
        lambda s: bool(faulty(s) or s.pulled) or (None if s.reached else False),
    ),
    Scope("all if the peak is at the bound, or else what moves with it", _doubted),
    cures=(
        Cure(
            "Widen the prior if the model allows such values, or use another model.",
            when=lambda s: any(not (b["natural"] or b["of_model"]) for b in faulty(s)),
        ),
        Cure(
            lambda s: f"Check the units, and widen the prior of {' and '.join(s.pulled)}.",
            when=lambda s: s.pulled,
        ),
    ),
)


def _pull(draws: np.ndarray, prior: Prior) -> float:
    """By about how many posterior sds the prior moves the estimate, were both normal."""
    quartiles = np.quantile(draws, [0.25, 0.5, 0.75])
    low, centre, high = special.ndtri(np.clip(prior.cdf(quartiles), 1e-15, 1 - 1e-15))
    if max(-low, high) > 7:  # beyond what the distribution function resolves
        usual = prior.ppf([0.25, 0.5, 0.75])
        slope = np.diff(prior.logpdf(quartiles[::2]))[0]
        return abs(slope) / 1.35 if np.isfinite(slope) else np.ptp(quartiles) / np.ptp(usual) * 7
    sd = (high - low) / 1.35
    return abs(centre) * sd / (1 - min(sd**2, 0.5))
