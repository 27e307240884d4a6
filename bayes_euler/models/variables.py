"""Reading a model's roles from a panel, with checks on their units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError
from bayes_euler.models.base import require_panel


def role_sample(panel: Panel, needed: Mapping[str, Any], optional: Mapping[str, Any]) -> Sample:
    """The sample with these roles, each one expression."""
    roles = dict(needed) | {name: text for name, text in optional.items() if text is not None}
    for name, text in roles.items():
        if not isinstance(text, str):
            raise InputError(f"Give {name} as one column or expression; got {text!r}.")
    return Sample(require_panel(panel), roles)


def wave_years(panel: Panel) -> float:
    if panel.period is None:
        raise InputError("This specification needs several waves. Give unit, time and period.")
    return panel.period.years


def in_levels(sample: Sample, text: str, name: str) -> np.ndarray:
    """A variable that cannot be negative. A few negative values are codes, and become missing."""
    values = sample.numbers(text)
    if np.sum(values < 0) > 0.1 * np.isfinite(values).sum():
        raise InputError(
            f"{name} is often negative, so it looks like a log or a change. Give it in levels, as "
            f"'exp({text})'."
        )
    return np.where(values >= 0, values, np.nan)


def logged(values: np.ndarray) -> np.ndarray:
    """The log, which is missing unless the value is positive."""
    return np.log(np.where(values > 0, values, np.nan))


def log_kept_share(sample: Sample, tax_rate: str) -> np.ndarray:
    """log(1 - marginal tax rate)."""
    rate = sample.numbers(tax_rate)
    if np.sum(rate >= 1) > 0.5 * np.isfinite(rate).sum():
        raise InputError("tax_rate looks like percent. Give 40% as 0.4.")
    return logged(1 - rate)


def log_returns(sample: Sample, returns: str) -> np.ndarray:
    gross = sample.numbers(returns)
    known = gross[np.isfinite(gross)]
    if len(known) and not 0.5 < np.median(known) < 2:
        raise InputError("returns looks like a net rate or percent. Give 3% as 1.03.")
    return logged(gross)
