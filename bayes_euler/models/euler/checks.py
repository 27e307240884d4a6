"""The Euler equation's own checks, and what it adds to the shared ones."""

import math
from dataclasses import replace

from bayes_euler.checks import bounds, moments, posterior, simulation
from bayes_euler.checks.kind import (
    Condition,
    Cure,
    Kind,
    Level,
    Scope,
    Seen,
    Suspicion,
    Words,
    above,
    below,
    declared,
    only,
    p_below,
)
from bayes_euler.checks.predictive import VARIANCES, family
from bayes_euler.models.euler.parameters import NEED_RESPONSE

#: The autocorrelation of the error, on either side of zero, that an estimate has to survive.
PLAUSIBLE = 0.1
#: Each test of an assumption fails a correct model with this chance.
LEVEL = 0.005
#: With fewer units, the robust likelihood's own estimate of its spread is too narrow.
FEWEST_ROBUST = 300
#: Persistence is withheld if a plausible autocorrelation of the error spreads it over more.
WIDEST_RANGE = 0.5
_HABITS = ("habit", "external_habit", "persistence", "own_persistence")
_PREFERENCES = (*NEED_RESPONSE, *_HABITS)


def _is_panel(seen: Seen) -> bool:
    return seen.case.units > 1


def _is_plain(seen: Seen) -> bool:
    return seen.setting("robust") is False


def _could_be_robust(seen: Seen) -> bool:
    return not _is_panel(seen) or seen.case.units >= FEWEST_ROBUST


_AVERAGE = Cure(
    "If waves are averages, set observed = 'average' with a shorter decision_period.",
    {"observed": "average"},
    lambda s: s.setting("likelihood") != "moments",
)
_BUFFER_STOCK = Cure("Use the model 'bufferstock', which solves these households' problem.")
_EFFECTS = Cure(
    lambda s: (
        "Set household_effects = true"
        + ", with likelihood = 'latent'" * (s.setting("likelihood") != "latent")
        + "."
    ),
    {"household_effects": True, "likelihood": "latent"},
)


def _lacks_correlation(seen: Seen) -> bool:
    return seen.setting("noise") != "none" and not seen.setting("noise_correlated")


def _correlated(purpose: str, when: Condition) -> Cure:
    return Cure(
        lambda s: (
            f"{purpose}, set noise_correlated = true"
            + ", with likelihood = 'latent'" * (s.setting("likelihood") == "moments")
            + "."
        ),
        {"noise_correlated": True},
        lambda s: _lacks_correlation(s) and when(s),
    )


_DYNAMICS = (
    Cure("Try habit = 'internal'.", {"habit": "internal"}, lambda s: s.setting("habit") == "none"),
    Cure(
        "Try noise = 'lognormal'.", {"noise": "lognormal"}, lambda s: s.setting("noise") == "none"
    ),
    _correlated("For mean reversion in the level, or errors that last", lambda _: True),
    _AVERAGE,
    Cure("Look for seasons and durable goods in consumption."),
)
_ADDITIVE = Cure(
    "A multiplicative habit rules out an EIS above 1: use habit_form = 'additive', with "
    "likelihood = 'latent'.",
    {"habit_form": "additive", "likelihood": "latent"},
    lambda s: s.setting("habit") != "none",
)


def _assumption(name: str, predictor: str, fault: Words, *cures: Cure) -> Kind:
    """``size`` is the share of the EIS by which the misfit may move it."""

    def seen(s: Seen) -> str:
        if not s.failed:
            return f"Growth does not depend on {predictor} (p = {s.p:.2g})."
        size = f" That may move the EIS by {s.size:.0%}." if s.size < 1 else ""
        return f"Growth depends on {predictor} (p = {s.p:.2g}).{size}"

    scope = only(*_PREFERENCES, text="the preferences")
    return Kind(
        name, f"growth depends on {predictor}", seen, p_below(LEVEL), scope, fault, cures=cures
    )


EXCESS_SENSITIVITY: Kind = _assumption(
    "excess_sensitivity",
    "last wave's income growth",
    "Some households live from hand to mouth or near a borrowing limit, and the EIS then comes out "
    "too low.",
    Cure("Keep the households with liquid assets, or use 'loglinear' with income_growth."),
    _BUFFER_STOCK,
    _AVERAGE,
)
WEALTH: Kind = _assumption(
    "wealth",
    "last wave's liquid wealth",
    "Households save against income risk, and their buffer moves with the return, so the EIS comes "
    "out too low.",
    _BUFFER_STOCK,
    Cure("Keep the households with ample assets."),
)
LIFE_CYCLE = _assumption(
    "life_cycle",
    "age",
    "Needs change over the life cycle. That passes for a habit, and biases the EIS if returns vary "
    "with age.",
    Cure(
        lambda s: (
            f"Add '({s.setting('age')}) ** 2' to the shifters, and family size if you have it."
        )
    ),
)
HOUSEHOLD_EFFECTS = replace(
    _assumption(
        "household_effects",
        "a household's mean return",
        "The response to returns within households differs from that between them, as when the "
        "patient earn more.",
        _EFFECTS,
    ),
    # The test has little power, and the bias can be large. `lasting_growth` tests the habit.
    suspicion=Suspicion(p_below(0.05), 1.0, only(*NEED_RESPONSE)),
)


def _reverts(seen: Seen) -> bool:
    return seen.statistic < 0


LASTING_GROWTH = _assumption(
    "lasting_growth",
    "growth long before",
    lambda s: (
        "The slope is negative, which is mean reversion: a change in reported consumption wears off, "
        "where the Euler equation says that it stays. That hides a habit."
        if _reverts(s)
        else "Households differ in their growth for longer than a habit can explain, and that "
        "passes for one."
    ),
    replace(_EFFECTS, when=lambda s: not _reverts(s)),
    Cure("Add age to the shifters.", when=lambda s: not (_reverts(s) or s.setting("shifters"))),
    _correlated("To treat mean reversion as an error that lasts", _reverts),
    Cure(
        "If true consumption has mean reversion, as near a borrowing limit, use the model "
        "'bufferstock'.",
        when=_reverts,
    ),
)
CORRELATED_ERROR = Kind(
    "correlated_error",
    "persistence rests on errors being independent",
    "If the error in reports had an autocorrelation from {least:g} to {most:g}, which the data allow, "
    "persistence would lie anywhere from {low:.2f} to {high:.2f}.",
    above(
        WIDEST_RANGE,
        f"its range, over the error's autocorrelations within ±{PLAUSIBLE} that the data allow,",
    ),
    only(*_HABITS, text="the habits and persistence"),
    fault="The estimate says more about that assumption than about habit; see fit.plot_persistence().",
    sound="The exported prior allows for that.",
    cures=(
        _correlated("To estimate the error's autocorrelation", lambda s: s.lags > 2),
        Cure(
            "Four waves cannot tell a habit from an error that lasts: use a longer panel, or take "
            "habit from the shipped evidence.",
            when=lambda s: s.lags <= 2,
        ),
    ),
)
ATTRITION = _assumption(
    "attrition",
    "leaving the panel",
    "Households leave according to their growth, which flattens its response to returns.",
    Cure("Keep the waves with little attrition, and compare."),
)
SEASONS = _assumption(
    "seasons",
    "the season",
    "Seasons hide a habit, and bias the EIS if returns have them too.",
    Cure("Adjust consumption for seasons, or add a shifter for each season but one."),
)
WAVE_SHOCKS: Kind = Kind(
    "wave_shocks",
    "common shocks are ignored, or seen in too few waves",
    lambda s: (
        f"Shocks common to a wave have an sd of about {s.statistic:.2g} in the residual, estimated "
        f"from {s.waves} waves (five is the least for a sound interval). They are integrated out."
        if s.waves
        else "Returns move together across units, so they give one observation for each wave, but "
        "wave shocks are off."
    ),
    Level("they are off under a common return, or waves < 5", lambda s: s.waves < 5 or None),
    fault="The intervals are too narrow.",
    cures=(
        Cure("Set wave_shocks = true.", {"wave_shocks": True}, lambda s: not s.waves),
        Cure("Use a panel with more waves.", when=lambda s: s.waves),
    ),
)
HEAVY_TAILS = Kind(
    "heavy_tails",
    "too few units for the robust likelihood",
    lambda s: (
        f"The spread under heavy tails is estimated from only {s.statistic:.0f} units, and is likely "
        "too narrow."
        if s.failed
        else "To allow for heavy tails and changing variance, intervals are widened by "
        f"{s.scale:.2f} times for the size of shocks and {s.shape:.2f} for the rest."
    ),
    replace(
        below(FEWEST_ROBUST, "a panel's units"),
        fails=lambda s: (s.statistic < FEWEST_ROBUST) if _is_panel(s) else None,
    ),
    cures=(
        Cure(
            "Set robust = false; heavy tails then widen the exported priors.",
            {"robust": False},
            lambda s: not (s.case.surveyed or _could_be_robust(s)),
        ),
        Cure("Use a larger sample, or finer clusters.", when=lambda s: s.case.surveyed),
    ),
)


def _kurtosis_factor(seen: Seen) -> float | None:
    """Where no robust likelihood exists. The variance of a second moment goes with kurtosis - 1."""
    if _could_be_robust(seen):
        return None
    return math.sqrt(math.expm1(seen.observed) / math.expm1(seen.expected))


def _rests_on_variances(seen: Seen) -> list[str]:
    habits = _HABITS if seen.setting("habit") in ("internal", "both") else ()
    return seen.case.labels(("noise_sd", "noise_persistence", "noise_share", *habits))


def _confounded(seen: Seen) -> str:
    """That moments confound the discount factor with the noise is by design, and spares the EIS."""
    confounded = {"discount", "noise_sd", "noise_share"} & set(seen.case.unidentified)
    by_design = (
        seen.setting("likelihood") == "moments"
        and confounded >= set(seen.parameters)
        and not isinstance(seen.case.priors.get("curvature"), int | float)
    )
    return "That is by design, and spares the EIS." * by_design


KINDS = declared(
    EXCESS_SENSITIVITY,
    WEALTH,
    LIFE_CYCLE,
    HOUSEHOLD_EFFECTS,
    LASTING_GROWTH,
    ATTRITION,
    SEASONS,
    WAVE_SHOCKS,
    HEAVY_TAILS,
    CORRELATED_ERROR,
    replace(
        family(
            VARIANCES,
            "growth varies more in some reports than in others",
            "The error's size differs by interview or by pattern of response, which distorts a habit.",
            Cure(
                lambda s: (
                    "Set noise_groups = 'report_type'"
                    + ", with noise = 'lognormal'" * (s.setting("noise") == "none")
                    + "."
                ),
                when=lambda s: not s.setting("noise_groups"),
            ),
            Cure(
                "Keep the reports whose variances agree, such as those of complete households.",
                when=lambda s: s.setting("noise_groups"),
            ),
            scope=Scope("the noise and, under an internal habit, the habits", _rests_on_variances),
        ),
        of_fit=False,  # it is no sign that a habit at zero wants to be negative
    ),
    family(
        "autocovariance",
        "the model misses growth's autocovariances",
        "Growth has dynamics that the model lacks.",
        *_DYNAMICS,
    ),
    replace(
        family(
            "tails",
            "growth has heavy tails",
            lambda s: (
                "Growth is not Gaussian. "
                + "The intervals allow for this; draws of latent consumption do not."
                * (not _is_plain(s))
                + "The posterior's intervals are too narrow." * _is_plain(s)
            ),
            Cure(
                "Set robust = true.",
                {"robust": True},
                lambda s: _is_plain(s) and _could_be_robust(s),
            ),
            scope=Scope(
                f"all under `robust = false`; under {FEWEST_ROBUST} units it only widens them",
                lambda s: s.case.draws if _is_plain(s) else (),
            ),
        ),
        widens=_kurtosis_factor,
    ),
    family(
        "returns",
        "growth does not respond to returns as it should",
        "Growth does not respond to returns as the Euler equation says, whose EIS is above 0.",
        Cure("Check the timing of returns, and returns_known."),
        replace(_ADDITIVE, when=lambda s: _ADDITIVE.when(s) and s.observed > s.expected),
        scope=only(*_PREFERENCES, "shifter", "return_news", text="the preferences and shifters"),
    ),
    replace(simulation.STATISTICS, cures=_DYNAMICS),
    replace(
        posterior.IDENTIFICATION,
        excuse=_confounded,
        cures=(
            Cure(
                "For the EIS and the discount factor, give returns that vary and can be foreseen.",
                when=lambda s: "eis" in s.parameters and s.setting("likelihood") != "moments",
            ),
            Cure(
                "Use likelihood = 'latent'.",
                {"likelihood": "latent"},
                lambda s: s.setting("likelihood") == "moments",
            ),
        ),
    ),
    replace(posterior.NEAR_PRIOR, excuse=_confounded),
    replace(
        moments.EFFECTIVE_ROWS,
        cures=(
            Cure("Use likelihood = 'latent'.", {"likelihood": "latent"}),
            Cure("Trim extreme growth, with trim.", when=lambda s: not s.setting("trim")),
        ),
    ),
    replace(
        bounds.BOUNDS,
        cures=(
            replace(_ADDITIVE, when=lambda s: any(b["of_model"] for b in bounds.faulty(s))),
            *bounds.BOUNDS.cures,
        ),
    ),
)
