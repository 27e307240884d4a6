"""The Euler equation's preference parameters, and their default priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.errors import unknown_name
from bayes_euler.models.euler.data import EulerData
from bayes_euler.posterior.layout import Layout
from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

#: The start of theta, under every likelihood.
PREFERENCES = Layout("discount", "curvature", "habit", "external_habit", "noise_sd")
DISCOUNT = PREFERENCES["discount"]
CURVATURE = PREFERENCES["curvature"]
HABIT = PREFERENCES["habit"]
EXTERNAL = PREFERENCES["external_habit"]
NOISE = PREFERENCES["noise_sd"]

#: What only the response of growth to returns can show.
NEED_RESPONSE = ("curvature", "eis", "discount", "riskless_discount")

#: Named priors for a habit, each with its source.
HABIT_PRIORS = {
    "weak": ("Beta(alpha=1, beta=1)", "Every strength is equally likely."),
    "micro": (
        "Beta(alpha=1, beta=7)",
        "Mean 0.125, near the 0.10 of 192 estimates from household data in Havranek, Rusnak and "
        "Sokolova (2017). Many of those are zero or negative, so the density is highest at zero.",
    ),
    "macro": (
        "Beta(mu=0.57, sigma=0.25)",
        "The mean of 414 estimates from aggregate data in Havranek, Rusnak and Sokolova (2017), "
        "with about their interquartile range.",
    ),
    "smets-wouters": (
        "Beta(mu=0.7, sigma=0.1)",
        "The prior of Smets and Wouters (2007), quarterly.",
    ),
}


def preferences(habit: str, noisy: bool) -> list[Parameter]:
    internal, external = habit in ("internal", "both"), habit in ("external", "both")
    curvature = "LogNormal(mu=0.7, sigma=1)"
    if habit != "none":  # below 1, a multiplicative habit lowers marginal utility
        curvature = f"Truncated({curvature}, lower=1)"
    weak = HABIT_PRIORS["weak"][0]
    return [
        Parameter("discount", "LogNormal(mu=-0.03, sigma=0.15)", 0),
        Parameter("curvature", curvature, 0),
        Parameter("habit", weak, 0, 1) if internal else unused("habit"),
        Parameter("external_habit", weak, 0, 1, shares_with="habit" if internal else None)
        if external
        else unused("external_habit"),
        Parameter("noise_sd", "HalfNormal(sigma=0.3)", 0) if noisy else unused("noise_sd"),
    ]


def shifters(data: EulerData) -> list[Parameter]:
    """Priors under which a typical change in a shifter moves log marginal utility by about one."""
    sizes = np.sqrt(np.nanmean(data.changes**2, axis=0))
    return [
        Parameter(f"shifter[{text}]", f"Normal(mu=0, sigma={1 / size:.1g})")
        for text, size in zip(data.variables.shifters, sizes, strict=True)
    ]


def from_autocovariances(parameters: Parameters) -> tuple[int, list[str]]:
    """How many autocovariances of growth the free parameters need, and what rests on them."""
    names = ("shock_sd", "noise_sd", "habit", "noise_persistence")
    free = [p for p in parameters if p.is_free and p.name in names]
    return len({p.name for p in free}), [*(p.label for p in free), "persistence", "noise_share"]


def weak_response(error: float) -> dict[str, str]:
    """The parameters left open, and why, if the response to returns has this standard error."""
    reason = (
        "expected returns vary so little that the response of growth to them has a standard error "
        f"of about {error:.2g}. What narrows the posterior is mean growth, read through the prior "
        "on the discount factor"
    )
    return dict.fromkeys(NEED_RESPONSE, reason) if error > 0.3 else {}


def with_named_priors(priors: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    """Replace a name such as "micro", given for a habit, by its distribution."""
    if not isinstance(priors, Mapping):
        return priors
    resolved = dict(priors)
    for name in ("habit", "external_habit"):
        if isinstance(given := priors.get(name), str) and "(" not in given:
            if given not in HABIT_PRIORS:
                raise unknown_name("habit prior", given, HABIT_PRIORS)
            resolved[name] = HABIT_PRIORS[given][0]
    return resolved


MEANINGS = meanings(
    economic={
        "eis": ("the long-run elasticity of intertemporal substitution", "elasticity"),
        "persistence": (
            "the autocorrelation of true consumption growth that habit causes",
            "per decision period",
        ),
        "discount": None,
        "curvature": None,
        "habit": ("the weight of the household's own past consumption", "0 to 1"),
        "external_habit": ("the weight of the group's past consumption", "0 to 1"),
        "own_persistence": (
            "persistence, if only one household's consumption moves",
            "per decision period",
        ),
        "riskless_discount": (
            "the discount factor that gives the same rate without risk",
            "per year",
        ),
    },
    nuisance={
        "shifter": None,
        "noise_sd": None,
        "noise_persistence": ("the autocorrelation of the error in reports", "from wave to wave"),
        "noise_share": ("the share of noise in the variance of reported growth", "share"),
        "kappa": ("the correction of a moment for noise", "factor"),
        "wedge": ("the premium of this return over the first", "log rate per year"),
        "shock_sd": ("the sd of a household's own shocks to growth", "logs per decision period"),
        "wave_shock_sd": ("the sd of the shocks that all households share", "logs"),
        "group_shock_sd": ("the sd of the shocks that a group shares", "logs"),
        "household_growth_sd": ("the sd of lasting differences in growth", "logs"),
        "return_news": ("the response of growth to a surprise in the return", "elasticity"),
        "return_persistence": None,
        "mean_return": None,
        "mean_growth": ("mean consumption growth", "log rate per year"),
    },
)
