"""What the models of labour supply share: their variables, instruments and notes for export."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.record import Check
from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, ModelWarning
from bayes_euler.likelihoods.gmm import require_independent
from bayes_euler.models.base import Classical, Model, require_panel
from bayes_euler.models.moment_likelihood import MomentLikelihood
from bayes_euler.posterior.parameters import Parameter

type Expressions = str | Sequence[str] | None

#: The hours in 52 weeks.
ENDOWMENT = 8736.0
LEISURE_SHARE = Parameter("leisure_share", "Beta(alpha=1.5, beta=3)", 0, 1)
NO_MEAN = (
    "the inverse has no mean if the elasticity's posterior reaches zero; then read its quantiles"
)


class LabourModel(Model):
    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        raise InputError(
            f"The model {self.name!r} simulates its own columns, not those of a data file. Add a "
            "[simulation] table to the model file, or use its simulated example."
        )


class LabourMoments(MomentLikelihood):
    """Moments that give a Frisch elasticity. ``invalid`` holds the instruments that cannot be used."""

    invalid: Mapping[str, str]
    margin: str

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Check]:
        draws = self.parameters.named(theta) | self.derived(theta)
        found = [*super().checks(theta, mode, classical), valid_instruments(self.invalid)]
        return found + ([inverse_frisch(draws["frisch"])] if "frisch" in draws else [])

    def unidentified(self) -> dict[str, str]:
        return _with_frisch(super().unidentified())

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        return _with_frisch(super().uninformed(theta, mode))

    def facts(self) -> dict[str, Any]:
        facts = export_facts(self.margin, self.invalid)
        if "max_hours" in self.parameters.labels and not self.parameters["max_hours"].is_free:
            facts["withheld"] = {"frisch": "max_hours was held fixed"}
        return facts


def _with_frisch(reasons: dict[str, str]) -> dict[str, str]:
    """Where frisch is derived, a doubt about what it rests on is a doubt about it."""
    bases = [label for label in ("max_hours", "hours_habit", "spare_eis") if label in reasons]
    return reasons | ({"frisch": reasons[bases[0]]} if bases else {})


def given(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's settings, from its ``locals()``."""
    return {k: v for k, v in arguments.items() if k not in ("self", "panel", "priors", "__class__")}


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


def require_positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < np.inf:
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def slopes(name: str, texts: Sequence[str], columns: np.ndarray, effect: float) -> list[Parameter]:
    """Coefficients whose normal priors let a typical value of each column move by ``effect``."""
    sizes = np.sqrt(np.mean(columns**2, axis=0))
    return [
        Parameter(f"{name}[{text}]", f"Normal(mu=0, sigma={effect / size:.2g})")
        for text, size in zip(texts, sizes, strict=True)
    ]


def centred_shifters(
    texts: Sequence[str], values: np.ndarray
) -> tuple[np.ndarray, list[Parameter]]:
    """The shifters of leisure's share about their means, and their coefficients."""
    require_independent(
        np.column_stack([np.ones(len(values)), values]), ["constant", *texts], "shifters"
    )
    centred = values - values.mean(axis=0)
    return centred, slopes("shifter", texts, centred, 0.1)


def max_hours(usual: float) -> Parameter:
    return Parameter("max_hours", f"LogNormal(mu={np.log(1.5 * usual):.2f}, sigma=0.5)", 0)


def subsistence(spending: float) -> Parameter:
    """Bounded, so that the sampler's coordinate is of order one in any currency."""
    scale = float(f"{spending:.2g}")
    return Parameter("subsistence", f"Normal(mu=0, sigma={scale:g})", -5 * scale, 5 * scale)


def invalid_instruments(
    sample: Sample, instruments: Sequence[str], least_lags: Mapping[str, float], remedy: str
) -> dict[str, str]:
    """The instruments that hold a role at less than its least valid lag. Each gives a warning."""
    invalid = {}
    for role, least in least_lags.items():
        columns = sample.references(role) - {(role, 0)}
        for text in map(str, instruments):
            found = sample.references(text)
            lags = {lag for name, lag in found if name == role}
            # The role written out again: all of its columns, at one lag.
            lags |= {
                lag
                for _, lag in found
                if columns and {(name, k + lag) for name, k in columns} <= found
            }
            if lags and min(lags) < least:
                invalid[text] = (
                    f"it holds {role}, which shares an error with the residual; {remedy}"
                )
    for text, reason in invalid.items():
        warnings.warn(f"The instrument {text!r} is invalid: {reason}.", ModelWarning, stacklevel=4)
    return invalid


def valid_instruments(invalid: Mapping[str, str]) -> Check:
    message = " ".join(f"{text} is invalid: {reason}." for text, reason in invalid.items())
    return Check(
        "valid_instruments", not invalid, message or "No instrument's form makes it invalid."
    )


def inverse_frisch(draws: np.ndarray) -> Check:
    """What can be said of 1 / frisch, which DSGE models use."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    if draws.min() > 0.1 * middle > 0:
        seen = (
            f"has the median {1 / middle:.3g} and the 90% interval {1 / high:.3g} to {1 / low:.3g}"
        )
        return Check("inverse_frisch", None, f"The inverse Frisch elasticity {seen}.")
    message = (
        f"The posterior of frisch reaches zero or comes close ({np.mean(draws <= 0):.1%} of draws "
        "are not positive), so its inverse has no mean or standard deviation."
    )
    if low > 0:
        message += (
            f" Use its quantiles: {1 / high:.3g}, {1 / middle:.3g}, {1 / low:.3g} at 5, 50, 95%."
        )
    else:
        message += " The data set no upper limit to the inverse, and it is not exported."
    return Check("inverse_frisch", None, message)


def export_facts(margin: str, invalid: Mapping[str, str]) -> dict[str, Any]:
    facts: dict[str, Any] = {"aggregate": False, "notes": {"frisch": f"{margin}; {NO_MEAN}"}}
    if invalid:
        facts["withheld"] = {"frisch": f"the instrument {next(iter(invalid))} is invalid"}
    return facts


def simulated_panel(columns: Mapping[str, Any], truth: Mapping[str, float]) -> pd.DataFrame:
    """A long table from arrays that broadcast to (units, waves)."""
    arrays = np.broadcast_arrays(*columns.values())
    unit, wave = np.indices(arrays[0].shape)
    frame = pd.DataFrame(
        {"unit": unit.ravel(), "wave": wave.ravel()}
        | {name: values.ravel() for name, values in zip(columns, arrays, strict=True)}
    )
    frame.attrs = {"simulated": True, "truth": dict(truth)}
    return frame


def described(draws: pd.DataFrame) -> pd.DataFrame:
    """The mean, sd and quantiles of each column of draws."""
    quantiles = {f"q{100 * share:02.0f}": draws.quantile(share) for share in (0.05, 0.5, 0.95)}
    return pd.DataFrame({"mean": draws.mean(), "sd": draws.std()} | quantiles)
