"""Standard errors, from whatever a table gives in their place."""

from collections.abc import Callable, Mapping
from statistics import NormalDist

import numpy as np

from bayes_euler.data.names import counted
from bayes_euler.errors import InputError

#: Two forms of one error agree if they differ by less than this in logs, on the median row.
_AGREE = 0.15
#: An estimate this many standard errors from its interval's middle makes the interval lopsided.
_LOPSIDED = 0.5


def standard_errors(
    numbers: Mapping[str, np.ndarray],
    names: Mapping[str, str],
    level: float,
    place: Callable[[int], str],
) -> tuple[np.ndarray, list[str]]:
    """Each row's error from the most exact form that it has, and what was decided.

    ``numbers`` and ``names`` are by role, and ``place`` words a row's position. A further form
    fills gaps only if it agrees where both are given, since a column t may count periods.
    """
    estimates, notes = numbers["estimate"], []
    forms: dict[str, np.ndarray] = {}
    with np.errstate(all="ignore"):
        if "se" in numbers:
            given = numbers["se"]
            if (given < 0).any() and not (given > 0).any():
                notes.append(
                    "All errors are negative, as a spreadsheet reads (0.1). Signs dropped."
                )
                given = -given
            forms[f"the column {names['se']!r}"] = given
        if "variance" in numbers:
            forms[f"the root of the variance {names['variance']!r}"] = np.sqrt(numbers["variance"])
        if "lower" in numbers:
            span = f"the {level:.0%} interval from {names['lower']!r} to {names['upper']!r}"
            width = numbers["upper"] - numbers["lower"]
            forms[span] = width / (2 * NormalDist().inv_cdf((1 + level) / 2))
        if "t" in numbers:
            ratio = np.abs(estimates / numbers["t"])
            words = f"the estimate over the t statistic {names['t']!r}"
            forms[words] = np.where(np.isfinite(ratio), ratio, np.nan)

        errors = np.full(len(estimates), np.nan)
        for words, values in forms.items():
            gaps = np.isnan(errors) & ~np.isnan(values) & ~np.isnan(estimates)
            both = (errors > 0) & (values > 0)
            if not gaps.any():
                continue
            if both.any() and np.median(np.abs(np.log(values / errors)[both])) > _AGREE:
                notes.append(f"Not used, as it disagrees with the errors given: {words}.")
                continue
            notes.append(f"The standard error is {words}, on {counted(int(gaps.sum()), 'row')}.")
            if "lower" in numbers and words == span:
                notes += _on_intervals(numbers, np.where(gaps, values, np.nan), place)
            errors[gaps] = values[gaps]
    return errors, notes


def _on_intervals(
    numbers: Mapping[str, np.ndarray], errors: np.ndarray, place: Callable[[int], str]
) -> list[str]:
    estimates, lower, upper = (numbers[role] for role in ("estimate", "lower", "upper"))
    outside = ~np.isnan(errors) & ((estimates < lower) | (estimates > upper))
    if outside.any():
        k = int(outside.argmax())
        raise InputError(
            f"On {place(k)}, the estimate {estimates[k]:g} is not within its interval, from "
            f"{lower[k]:g} to {upper[k]:g}. Correct the row, or leave it out."
        )
    lopsided = np.sum(np.abs(estimates - (lower + upper) / 2) > _LOPSIDED * errors)
    note = (
        f"The interval is lopsided on {counted(int(lopsided), 'row')}, and only its width is used."
    )
    return [note] if lopsided else []
