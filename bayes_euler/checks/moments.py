"""Checks of a moment quasi-likelihood."""

from collections.abc import Mapping

import numpy as np

from bayes_euler.checks.record import Check

#: Moments that rest on a smaller share of the rows are not trusted.
LEAST_SHARE = 0.1


def counts(moments: int, parameters: int, settings: Mapping[str, object]) -> Check:
    used = ", ".join(f"{name} = {str(value).lower()}" for name, value in settings.items())
    message = f"The fit has {moments} moments for {parameters} free parameters"
    return Check("moments", None, f"{message}{', with ' * bool(used)}{used}.")


def effective_rows(terms: np.ndarray) -> float:
    """(sum)² / (sum of squares) of the sizes of the terms: the rows that carry their mean."""
    sizes = np.abs(terms) / np.abs(terms).max()
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def too_few_rows(effective: float, rows: int) -> str | None:
    """Why moments that rest on this many effective rows cannot be trusted, if they cannot."""
    if effective >= LEAST_SHARE * rows:
        return None
    return f"the moments there rest on about {effective:,.0f} of {rows:,} rows"


def few_rows(effective: np.ndarray, rows: int) -> Check:
    """``effective`` holds the effective rows at each of some posterior draws."""
    thin = np.mean([too_few_rows(count, rows) is not None for count in effective])
    seen = f"The moments rest on about {np.median(effective):,.0f} effective rows of {rows:,}"
    if thin <= 0.1:
        return Check("effective_rows", True, f"{seen}.")
    return Check(
        "effective_rows",
        False,
        f"{seen}, and on under a tenth of them in {thin:.0%} of draws: a few extreme rows dominate "
        "the residual. Sample means are then far from normal, so the intervals and the J test are "
        "wrong even for a true model. Use the latent likelihood, or trim extreme growth.",
    )


def weak_instruments(statistics: Mapping[str, float], advice: str = "") -> Check:
    """``statistics`` holds each parameter's conditional first-stage F."""
    weak = {label: f for label, f in statistics.items() if not f >= 10}
    listed = ", ".join(f"{label} (F = {f:.3g})" for label, f in (weak or statistics).items())
    if not weak:
        return Check("weak_instruments", True, f"The instruments are strong for {listed}.")
    return Check(
        "weak_instruments",
        False,
        f"The instruments are weak for {listed}; F should be at least 10. The classical standard "
        "errors are then too small, and the posterior leans on the prior. Find instruments that "
        f"predict better{advice}.",
        tuple(weak),
    )


def valid_instruments(invalid: Mapping[str, str]) -> Check:
    """``invalid`` holds the instruments that cannot be used, each with the reason."""
    message = " ".join(f"{text} is invalid: {reason}." for text, reason in invalid.items())
    return Check("valid_instruments", not invalid, message or "No instrument is invalid by design.")


def overidentification(j: float, freedom: int, p: float, distrust: str | None = None) -> Check:
    """``distrust`` is the reason, if any, why the criterion means nothing at the estimate."""
    if freedom <= 0:
        message = "There are no more moments than parameters, so the J test does not apply."
        return Check("overidentification", None, message)
    seen = f"J({freedom}) = {j:.4g}, p = {p:.2g}"
    if p >= 0.01 and distrust:
        message = f"The J test at the mode ({seen}) is no support for the model, since {distrust}."
        return Check("overidentification", None, message)
    if p >= 0.01:
        return Check("overidentification", True, f"The J test does not reject the moments: {seen}.")
    return Check(
        "overidentification",
        False,
        f"The J test rejects the moments: {seen}. No parameter value fits them all, so the "
        "posterior is a compromise and too narrow. Look for an invalid instrument or a missing term.",
    )
