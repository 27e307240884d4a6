"""Whether a posterior presses on a bound, or its prior holds it back. Only the draws are needed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.checks.doubts import moving_with
from bayes_euler.checks.record import Check
from bayes_euler.priors import Prior

#: The posterior's density at a bound, times its interquartile range. A normal has the first where
#: the bound cuts off 5% of it, and the second where its peak lies at the bound.
_REACHES, _PRESSES = 0.15, 0.6
#: The posterior sds by which a prior may pull an estimate.
_PULL = 2.8
_BEYOND = "The data may ask for a value beyond it, and the other parameters then make up for that."


@dataclass(frozen=True)
class Bound:
    """The truth can lie at a ``natural`` bound, as a habit or an sd can be zero."""

    label: str
    value: float
    natural: bool = False
    remedy: str = "Widen the prior if the model allows such values, or use another model."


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


def bounds(
    draws: pd.DataFrame, limits: list[Bound], priors: Mapping[str, Prior], misfit: bool
) -> Check:
    """``misfit`` says that a test of fit failed, which makes a natural bound suspect too."""
    faults, remedies, resting, doubted = [], [], [], []
    for bound in limits:
        gaps = np.abs(draws[bound.label].to_numpy() - bound.value)
        density = np.mean(gaps < 0.1 * np.ptp(np.quantile(gaps, [0.25, 0.75]))) / 0.1
        label, place = bound.label, f"its bound of {bound.value:.4g}"
        if density > _PRESSES and (misfit or not bound.natural):
            faults.append(
                f"{label} presses on {place}{', and a test of fit fails' * bound.natural}."
            )
            remedies += [_BEYOND, bound.remedy]
            doubted += list(draws)
        elif density > _PRESSES:
            resting.append(f"{label} lies at {place}")
        elif density > _REACHES and not bound.natural:
            faults.append(f"{label} reaches {place}, which cuts its interval.")
            remedies.append(bound.remedy)
            doubted += moving_with([label], draws)
    for label, prior in priors.items():
        if _pull(draws[label].to_numpy(), prior) > _PULL:
            faults.append(
                f"{label} lies so far in the tail of its prior that the prior holds it back. Check "
                "the units, and widen that prior."
            )
            doubted += moving_with([label], draws)
    if faults:
        message = " ".join(dict.fromkeys([*faults, *remedies]))
        return Check("bounds", False, message, tuple(dict.fromkeys(doubted)))
    if resting:
        return Check(
            "bounds", None, f"{', and '.join(resting)}, as it would if that were the truth."
        )
    return Check("bounds", True, "No posterior presses on a bound of its prior or of the model.")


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
