"""Checks of how growth varies, persists and responds to returns."""

from collections.abc import Iterable

import numpy as np

from bayes_euler.checks.predictive import PredictiveCheck, compare_replicated, spread_out
from bayes_euler.checks.record import Check
from bayes_euler.data.design import Design
from bayes_euler.models.euler.likelihoods.latent_design import LatentDesign

_LAGS = 4

WAVE_SHOCKS_OFF = Check(
    "wave_shocks",
    False,
    "Returns move together across units, so they give one observation for each wave, but wave "
    "shocks are off. The intervals are too narrow: set wave_shocks = true.",
)


def check_growth(
    design: LatentDesign, replicates: Iterable[np.ndarray], robust: bool
) -> PredictiveCheck:
    """Compare the observed changes with replicated ones.

    For a robust fit, a statistic's spread is at least its sampling error as the data show it, so
    that heavy tails fail the check on tails and not every other.
    """
    observed, survey = _contributions(design, design.changes.values), design.survey
    drawn = (_contributions(design, changes) for changes in replicates)
    replicated = np.array(
        [[_value(key, found.get(key), survey) for key in observed] for found in drawn]
    )
    rows = []
    for ((family, name), parts), draws in zip(observed.items(), replicated.T, strict=True):
        error = 0.0
        centred = np.nan_to_num(parts - survey.overall(parts))
        if family == "tails":
            draws = spread_out(draws, survey.clustering(centred.sum(axis=1)) if survey.given else 1)
        elif robust:
            sums = centred[0] if len(parts) == 1 else survey.sums(centred.sum(axis=1))
            error = float(np.linalg.norm(sums) / survey.weighted(np.isfinite(parts)).sum())
        value = _value((family, name), parts, survey)
        rows.append(compare_replicated(family, name, value, draws, error))
    allowed = (
        "The intervals allow for this; draws of latent consumption do not."
        if robust
        else "The intervals are too narrow: set robust = true."
    )
    remedies = {
        "autocovariance": "Growth has dynamics that the model lacks. Try a habit, noise, or "
        "observed = 'average' with a shorter decision_period; look for seasons and durable goods.",
        "tails": f"Growth is not Gaussian. {allowed}",
        "returns": "Growth does not respond to returns as the Euler equation says. Check their "
        "timing and returns_known. The model's EIS has bounds: it is above 0, and under a "
        "multiplicative habit below 1, which habit_form = 'additive' lifts.",
    }
    return PredictiveCheck.from_rows(rows, remedies)


def _value(key: tuple[str, str], parts: np.ndarray | None, survey: Design) -> float:
    if parts is None:  # the drawn changes overflowed
        return np.nan
    mean = survey.overall(parts)
    return np.log(mean) if key[0] == "tails" else mean


def _contributions(design: LatentDesign, changes: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """For each statistic, a (units, waves) table whose mean it is."""
    single = design.single
    growth = np.full((len(changes), design.grid.waves), np.nan)
    growth[np.nonzero(single)[0], design.end[single]] = changes[single]
    if single.sum() < 10:
        return {}
    mean = design.survey.overall
    own = growth - (design.survey.mean(growth) if len(growth) > 1 else mean(growth))
    waves = design.grid.waves
    found = {
        ("autocovariance", f"lag {k}"): own[:, k:] * own[:, : waves - k]
        for k in range(min(_LAGS + 1, waves))
    }
    found["tails", "log kurtosis"] = (own**2 / mean(own**2)) ** 2
    if design.returns is not None and np.nanstd(design.returns) > 1e-9:
        rate = design.returns - mean(design.returns)
        scaled, centred = rate / mean(rate**2), growth - mean(growth)
        for k in range(min(3, waves)):
            found["returns", f"slope on the return at lag {k}"] = (
                centred[:, k:] * scaled[:, : waves - k]
            )
    return {key: parts for key, parts in found.items() if np.isfinite(parts).sum() >= 10}
