"""The checks of the buffer-stock model."""

from dataclasses import replace

from bayes_euler.checks import moments, posterior, simulation
from bayes_euler.checks.kind import FIT_LEVEL, Cure, Kind, Seen, declared, p_below
from bayes_euler.checks.predictive import family

_WORKING_AGE = Cure("Keep households of working age.")
_AGE_EFFECTS = Cure("Remove the effects of age and family size from income and consumption.")
_WEALTH = (
    Cure("Try spread = true.", {"spread": True}),
    Cure("Try working_balance = true.", {"working_balance": True}),
    Cure("Try another borrowing_limit, or count only liquid assets."),
    _WORKING_AGE,
)
_NOT_SO_KEPT = "Wealth is not distributed as these households would keep it."


def _match(s: Seen) -> str:
    seen = f"(a squared distance of {s.statistic:.3g} for {s.count} quantiles, p = {s.p:.2g})"
    if not s.failed:
        return f"The model matches the quantiles of wealth {seen}."
    unless = f", unless {' and '.join(s.strained)} is far from its prior" * bool(s.strained)
    return f"The model cannot match the quantiles of wealth{unless} {seen}."


WEALTH_FIT = Kind(
    "wealth_fit",
    "the model cannot match wealth",
    _match,
    p_below(FIT_LEVEL),
    fault=_NOT_SO_KEPT,
    cures=_WEALTH,
    of_fit=True,
)
INCOME_PROCESS = Kind(
    "income_process",
    "the income risk that a cross-section takes from the priors",
    "A cross-section shows no changes in income, so the income process is that of its priors. The "
    "other intervals include their spread.",
)
KINDS = declared(
    WEALTH_FIT,
    INCOME_PROCESS,
    replace(
        moments.OVERIDENTIFICATION,
        fault=f"{moments.OVERIDENTIFICATION.fault} The likeliest cause is an income process unlike "
        "the model's. The predictive checks show which statistics it misses.",
        cures=(),
    ),
    replace(  # the misfit is the cause, and decides
        simulation.APPROXIMATION,
        excuse=lambda s: (
            "The model is rejected, so the draws only roughly describe its posterior." * s.misfit
        ),
    ),
    replace(
        posterior.IDENTIFICATION,
        cures=(
            Cure(
                "Hold curvature at your model's value, as with priors = {{'curvature': 2}}, to get "
                "the discount factor that goes with it."
            ),
        ),
        spreads=False,  # the propensities' intervals allow for the whole ridge
    ),
    family(
        "income",
        "income does not follow the model's process",
        "Income does not follow the model's process, and the preferences are only as good as that.",
        Cure("Free any parameter of the income process that you held."),
        _AGE_EFFECTS,
        _WORKING_AGE,
    ),
    family("wealth", "the model misses the distribution of wealth", _NOT_SO_KEPT, *_WEALTH),
    family(
        "consumption",
        "consumption does not follow income and wealth",
        "Consumption does not follow income and wealth as the model says.",
        Cure("Check that consumption covers the same year as income."),
        _AGE_EFFECTS,
    ),
    family(
        "returns",
        "households do not respond to returns as they should",
        "Households do not respond to returns as the model says.",
        Cure("Check returns_known, and that each row's return is the one from the wave before."),
    ),
)
