"""The parameters, their default priors, and the prior that pools groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.models.smoothing.data import Households, label
from bayes_euler.models.smoothing.kernels.features import FREEDOM
from bayes_euler.models.smoothing.kernels.process import NAMES
from bayes_euler.posterior.meanings import meanings
from bayes_euler.posterior.parameters import Parameter, Parameters, unused

#: Bound and Krueger (1991) find that error is 35% of the variance of men's yearly changes in
#: reported earnings, and 19% of women's. This beta has a mean of 29%, and 90% in 6% to 58%.
ERROR_SHAPE = 2, 5
_RANGES = {"recall": (-np.inf, np.inf), "income_error_share": (0, 1)}


@dataclass(frozen=True)
class Options:
    """See `Smoothing`. ``pooling`` is zero for none."""

    moments: bool
    fixed_effect: bool
    transitory: bool
    asymmetric: bool
    pooling: float
    recall: bool
    income_error: bool


def responses(asymmetric: bool) -> tuple[str, ...]:
    return ("pass_through_rise", "pass_through_fall") if asymmetric else ("pass_through",)


def defaults(data: Households, options: Options) -> list[Parameter]:
    # At low persistence the AR(1) is the transitory part over again, so the richer prior avoids it.
    richer = options.fixed_effect or options.transitory
    priors = (
        "LogNormal(mu=-0.15, sigma=0.12)" if richer else "Beta(alpha=3, beta=1)",
        "LogNormal(mu=-1.2, sigma=1)",
        "LogNormal(mu=-0.3, sigma=1)",
        options.fixed_effect and "HalfNormal(sigma=0.5)",
        options.transitory and "HalfNormal(sigma=0.5)",
        # Zero is no bound: if it were, even reports would push the income process to one side.
        options.recall and "Normal(mu=0, sigma=0.5)",
        options.income_error and "Beta(alpha={}, beta={})".format(*ERROR_SHAPE),
    )
    # Pooled groups each bring their prior to bear on the common level, whose sd is then one.
    sd = np.sqrt(len(data.groups)) if options.pooling else 1
    return [
        *(
            Parameter(label(name, element), prior, *_RANGES.get(name, (0, np.inf)))
            if prior
            else unused(label(name, element))
            for element in data.processes
            for name, prior in zip(NAMES, priors, strict=True)
        ),
        *(
            Parameter(label(name, cell.name), f"Normal(mu=0, sigma={sd:.3g})")
            for cell in data.cells
            for name in responses(options.asymmetric)
        ),
    ]


def pools(data: Households, parameters: Parameters, asymmetric: bool) -> list[list[int]]:
    """For each category and response, the positions of the groups' free pass-throughs."""
    found = []
    for category in data.consumption:
        for name in responses(asymmetric):
            labels = [label(name, cell.name) for cell in data.cells if cell.category == category]
            found.append([parameters.labels.index(k) for k in labels if parameters[k].is_free])
    return [members for members in found if len(members) > 1]


def draw_pool(
    members: Sequence[Parameter], spread: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the members' priors times the pooling factor, by importance resampling.

    The factor is the density of normal deviations from a common level, whose variance has a
    scaled inverse chi-squared prior. It is its own proposal, and so drops out of the weights.
    """
    tries, size = 10 * max(count, 400), len(members)
    narrowest = min((p.prior for p in members), key=lambda prior: np.ptp(prior.ppf([0.1, 0.9])))
    level = narrowest.ppf(rng.uniform(size=tries))
    gaps = rng.standard_normal((tries, size))
    gaps *= spread * np.sqrt(FREEDOM / rng.chisquare(FREEDOM, (tries, 1)))
    drawn = level[:, None] + gaps - gaps.mean(axis=1, keepdims=True)
    logs = sum(p.prior.logpdf(drawn[:, i]) for i, p in enumerate(members)) - narrowest.logpdf(level)
    if not np.isfinite(logs).any():
        raise InputError("The groups' priors leave no common ground. Set pooling = false.")
    weights = np.exp(logs - logs.max())
    return drawn[rng.choice(tries, count, p=weights / weights.sum())]


MEANINGS = meanings(
    economic={
        "pass_through": ("the response of consumption to a change in income", "elasticity"),
        "pass_through_rise": ("the response to a rise in income", "elasticity"),
        "pass_through_fall": ("the response to a fall in income", "elasticity"),
        "asymmetry": ("the response to a fall, less that to a rise", "elasticity"),
        "pass_through_difference": ("the gap between two groups' responses", "elasticity"),
        "pass_through_rise_difference": (
            "the gap between two groups' responses to a rise",
            "elasticity",
        ),
        "pass_through_fall_difference": (
            "the gap between two groups' responses to a fall",
            "elasticity",
        ),
        "income_persistence": ("the autocorrelation of log income", "per month"),
        "income_shock_sd": ("the sd of shocks to income", "logs per month"),
    },
    nuisance={
        "initial_income_sd": ("the sd of income in the first month", "logs"),
        "fixed_effect_sd": ("the sd of lasting differences in income", "logs"),
        "transitory_sd": ("the sd of passing changes in income", "logs per month"),
        "recall": ("how fast earlier months fade from a report of income", "per month"),
        "income_error_share": (
            "the share of error in the variance of reported income growth",
            "share",
        ),
        "noise_sd": None,
        "ols_ratio": ("the slope of the usual regression over the pass-through", "ratio"),
        "iv_ratio": ("the same, with the last pay cheque as instrument", "ratio"),
        "ols_slope": ("the slope that the usual regression would give", "elasticity"),
        "iv_slope": ("the same, with the last pay cheque as instrument", "elasticity"),
    },
)
