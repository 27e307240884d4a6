"""The parameters, their default priors, and the coordinates in which they are tabulated."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayes_euler.errors import InputError
from bayes_euler.likelihoods.simulated.table import Axis, Chart
from bayes_euler.models.paycycle.data.economy import Economy
from bayes_euler.posterior.layout import Layout
from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

LAYOUT = Layout("curvature", "discount", "noise_sd", "person_sd")
CURVATURE = LAYOUT["curvature"]

#: The inverse gamma nearest (Kullback-Leibler) to log(curvature - 1) ~ Normal(log 2, 0.75).
_CURVATURE = "InverseGamma(alpha=4.64, beta=13.18)"
_NOISE = "LogNormal(mu=-2.996, sigma=1)"


def build_parameters(
    economy: Economy,
    priors: Mapping[str, Any] | None,
    noise_range: tuple[float, float] | None,
    person_scale: float | None = None,
) -> Parameters:
    """curvature, discount, noise_sd and person_sd. The last two are unused if given no range."""
    given = priors.get("discount") if isinstance(priors, Mapping) else None
    if isinstance(given, int | float):
        economy.require_impatient(given)
    # With equal rates, wealth grows without bound as the household nears patience.
    patient = min(1 / (1 + economy.borrowing_rate) - 1e-8, 0.9995 / (1 + economy.saving_rate))
    noise, person = unused("noise_sd"), unused("person_sd")
    if noise_range is not None:
        noise = Parameter("noise_sd", _NOISE, *noise_range)
    if person_scale is not None:
        person = Parameter("person_sd", f"HalfNormal(sigma={person_scale})", 0.0, 6 * person_scale)
    defaults = [
        Parameter("curvature", _CURVATURE, 1.0, 20.0),
        Parameter("discount", _discount_prior(economy.borrowing_rate), 0.5, patient),
        noise,
        person,
    ]
    parameters = Parameters(LAYOUT.arrange(defaults), priors)
    for parameter in parameters:
        if parameter.is_free and np.ptp(parameter.prior.ppf([0.16, 0.84])) < 1e-7:
            raise InputError(f"The prior of {parameter.label} is all but a point. Give a number.")
    return parameters


@cache
def _discount_prior(borrowing_rate: float) -> str:
    """The logit-normal nearest to log(-log(discount (1 + rate))) ~ Normal(log 0.02, 1)."""
    impatience = 0.02 * np.exp(stats.norm.ppf((np.arange(2000) + 0.5) / 2000))
    logits = special.logit(np.exp(-impatience) / (1 + borrowing_rate))
    top = special.logit(1 / (1 + borrowing_rate))

    def distance(shape: np.ndarray) -> float:
        return stats.norm.logcdf(top, *shape) - stats.norm.logpdf(logits, *shape).mean()

    mu, sigma = optimize.minimize(distance, [logits.mean(), logits.std()], method="Nelder-Mead").x
    return f"LogitNormal(mu={mu:.3f}, sigma={sigma:.3f})"


def build_chart(parameters: Parameters, economy: Economy) -> Chart:
    """The free parameters, with the two that need a new solution first."""
    ends = {
        "curvature": (0.0, np.inf),
        "discount": (0.0, 1 / (1 + economy.saving_rate)),
        "noise_sd": (0.0 if parameters["noise_sd"].lower > 0 else -0.005, np.inf),
        "person_sd": (-parameters["person_sd"].upper / 30, np.inf),
    }
    axes = [
        Axis(p.label, i, p.prior, *ends[p.label]) for i, p in enumerate(parameters) if p.is_free
    ]
    return Chart(axes, np.array([0.0 if p.is_free else p.prior for p in parameters]))


MEANINGS = meanings(
    economic={
        "curvature": None,
        "eis": None,
        "discount": ("the discount factor", "per week"),
    },
    nuisance={
        "noise_sd": ("the sd of the error in reported spending", "logs, or shares of pay"),
        "person_sd": ("the sd of lasting differences in spending", "logs, or shares of pay"),
    },
)
