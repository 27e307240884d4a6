"""Checks of a moment quasi-likelihood."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import stats

from bayes_euler.checks.kind import (
    FIT_LEVEL,
    Cure,
    Kind,
    Level,
    Scope,
    Seen,
    above,
    below,
    declared,
)
from bayes_euler.checks.predictive import family
from bayes_euler.checks.result import Result

#: Moments that rest on a smaller share of the rows are not trusted.
LEAST_SHARE = 0.1
#: The first-stage F of a strong instrument.
STRONG = 10.0


def _with_derived(seen: Seen) -> Iterable[str]:
    """Each F allows for the other sampled parameters, but not for what is derived from them."""
    if not seen.parameters:
        return seen.case.draws
    return [k for k in seen.case.moving_with(seen.parameters) if k not in seen.case.priors]


def _strengths(seen: Seen) -> str:
    listed = ", ".join(f"{k} (F = {seen.f[k]:.3g})" for k in seen.parameters or seen.f)
    if seen.failed:
        return f"The instruments are weak for {listed}; F should be at least {STRONG:g}."
    return f"The instruments are strong for {listed}."


def _j_test(s: Seen) -> str:
    seen = f"J({s.freedom}) = {s.statistic:.4g}, p = {s.p:.2g}"
    if s.failed:
        return f"The J test rejects the moments: {seen}."
    if s.distrust:
        return f"The J test at the mode ({seen}) is no support for the model, since {s.distrust}."
    return f"The J test does not reject the moments: {seen}."


_INVALID = Cure("Look for an invalid instrument or a missing term.")
COUNTS = Kind(
    "moments",
    "the numbers of moments and parameters",
    lambda s: (
        f"The fit has {s.moments} moments for {s.free} free parameters{', with ' * bool(s.chosen)}"
        + ", ".join(f"{name} = {str(value).lower()}" for name, value in s.chosen.items())
        + "."
    ),
)
EFFECTIVE_ROWS = Kind(
    "effective_rows",
    "a few extreme rows dominate the moments",
    lambda s: (
        f"The moments rest on about {s.effective:,.0f} effective rows of {s.rows:,}"
        + f", and on under a tenth of them in {s.statistic:.0%} of draws: a few extreme rows "
        "dominate the residual" * s.failed + "."
    ),
    above(0.1, "the share of draws that rest on under a tenth of the rows"),
    fault="Sample means are then far from normal, so the intervals and the J test are wrong even "
    "for a true model.",
    cures=(Cure("Set aside the rows with extreme values."),),
)
WEAK_INSTRUMENTS = Kind(
    "weak_instruments",
    "the instruments are weak",
    _strengths,
    below(STRONG, "the conditional first-stage F"),
    Scope("those that it names, and what is derived from them", _with_derived),
    fault="The classical standard errors are then too small, and the posterior leans on the prior.",
    cures=(
        Cure("Find instruments that predict better."),
        Cure("Use weight = 'updating'.", {"weight": "updating"}, lambda s: s.setting("weight")),
    ),
)
VALID_INSTRUMENTS = Kind(
    "valid_instruments",
    "an instrument shares the residual's error",
    lambda s: (
        " ".join(f"{text} is invalid: {reason}." for text, reason in s.invalid.items())
        or "No instrument is invalid by design."
    ),
    Level("an instrument is invalid by design", lambda seen: bool(seen.invalid)),
    cures=(Cure(lambda s: f"Remove or lag the instrument {' and '.join(s.invalid)}."),),
)
OVERIDENTIFICATION = Kind(
    "overidentification",
    "the J test rejects the model",
    _j_test,
    Level(f"p < {FIT_LEVEL:g}", lambda s: not s.p >= FIT_LEVEL or (None if s.distrust else False)),
    fault="No parameter value fits them all, so the posterior is a compromise and too narrow.",
    cures=(_INVALID,),
    if_broken=Cure("Use fewer instruments, so that the J test can be run."),
    of_fit=True,
)
KINDS = declared(
    COUNTS,
    EFFECTIVE_ROWS,
    WEAK_INSTRUMENTS,
    VALID_INSTRUMENTS,
    OVERIDENTIFICATION,
    family(
        "moments",
        "an instrument predicts the residual",
        "The residual is predictable from that instrument.",
        _INVALID,
    ),
    family(
        "held_out",
        "a held-out instrument predicts the residual",
        "An instrument that the fit did not use predicts the residual.",
        _INVALID,
    ),
)


def effective_rows(terms: np.ndarray) -> float:
    """(sum)² / (sum of squares) of the sizes of the terms: the rows that carry their mean."""
    sizes = np.abs(terms) / np.abs(terms).max()
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def too_few_rows(effective: float, rows: int) -> str | None:
    """Why moments that rest on this many effective rows cannot be trusted, if they cannot."""
    if effective >= LEAST_SHARE * rows:
        return None
    return f"the moments there rest on about {effective:,.0f} of {rows:,} rows"


def few_rows(effective: np.ndarray, rows: int) -> Result:
    """``effective`` holds the effective rows at each of some posterior draws."""
    thin = 1 - np.mean(effective >= LEAST_SHARE * rows)
    return EFFECTIVE_ROWS(round(thin, 9), effective=np.median(effective), rows=rows)


def weak_instruments(statistics: Mapping[str, float]) -> Result:
    """``statistics`` holds each parameter's conditional first-stage F."""
    weak = [label for label, f in statistics.items() if not f >= STRONG]
    least = np.min([np.inf, *statistics.values()])
    return WEAK_INSTRUMENTS(least, parameters=weak, f=dict(statistics))


def valid_instruments(invalid: Mapping[str, str]) -> Result:
    """``invalid`` holds the instruments that cannot be used, each with the reason."""
    return VALID_INSTRUMENTS(invalid=dict(invalid))


def overidentification(j: float, freedom: int, distrust: str | None = None) -> Result:
    """``distrust`` is the reason, if any, why the criterion means nothing at the estimate."""
    if freedom <= 0:
        return OVERIDENTIFICATION.not_applicable("there are no more moments than parameters")
    return OVERIDENTIFICATION(j, stats.chi2.sf(j, freedom), freedom=freedom, distrust=distrust)
