"""The checks of the log-linear Euler equation."""

from dataclasses import replace

from bayes_euler.checks.kind import FIT_LEVEL, Cure, Kind, Level, Seen, declared, only, p_below
from bayes_euler.models.euler import checks as euler

#: An estimate must differ from its placebo at this level.
PLACEBO_LEVEL = 0.001
_SLOPES = only("eis", "rule_of_thumb", "return_slope")

LEAST_SQUARES_NOTE = (
    "Each regressor is its own instrument, so this is least squares. That is valid only if the "
    "regressors are known before the period and measured without error, as expectations or a "
    "contracted rate may be. Realised returns and income hold news that also moves consumption"
)

LEAST_SQUARES = Kind("least_squares", "what least squares assumes", f"{LEAST_SQUARES_NOTE}.")
ATTRIBUTION = Kind("attribution", "the words that the data's owner requires", "{text}")
SHARE_IN_RANGE = Kind(
    "share_in_range",
    "the rule-of-thumb share is not between 0 and 1",
    lambda s: (
        f"The classical estimate of rule_of_thumb is {s.statistic:.3g} ({s.error:.2g}), which "
        + ("is no share." if s.failed else "agrees with a share from 0 to 1.")
    ),
    p_below(FIT_LEVEL),
    fault="A posterior between 0 and 1 is then pressed against its limit.",
    cures=(Cure("Check the timing of income_growth and its instruments, or remove it."),),
)
COMMON_SHOCKS = Kind(
    "common_shocks",
    "common shocks are ignored",
    lambda s: (
        f"The residuals of a wave move together (p = {s.p:.2g}), and an instrument varies much "
        "between waves, so the intervals are too narrow."
        if s.failed
        else f"No shock common to a wave shows: p = {s.p:.2g}."
    ),
    p_below(FIT_LEVEL),
    cures=(Cure("Set wave_shocks = true.", {"wave_shocks": True}),),
)


def _pairs(values: dict[str, list[float]]) -> str:
    return ", and ".join(f"{label} is {a:.2f} against {b:.2f}" for label, (a, b) in values.items())


FIRST_LAG = Kind(
    "first_lag",
    "first and second lags disagree",
    lambda s: (
        f"With {' and '.join(s.instruments)} lagged one wave more, {_pairs(s.estimates)} "
        f"(p = {s.p:.2g})."
    ),
    p_below(FIT_LEVEL),
    _SLOPES,
    fault="A first lag shares the residual's error if waves are averages or reports have errors.",
    cures=(Cure("Lag those instruments by two waves."),),
)
UNIT_EFFECTS = Kind(
    "unit_effects",
    "unit effects bias a lagged instrument",
    lambda s: (
        f"Surprises in {' and '.join(s.roles)} {'move' if s.failed else 'do not move'} with the "
        f"residual (p = {s.p:.2g})."
    ),
    p_below(FIT_LEVEL),
    _SLOPES,
    fault="Unit effects then put the errors of earlier waves into a lagged instrument, at any lag.",
    cures=(Cure("Remove the unit effects, or use an instrument from outside the household."),),
)


def _placebo(s: Seen) -> str:
    found = (
        f"{' and '.join(s.columns)} stands on both sides of the equation. With meaningless answers "
        f"for the rest of growth, {_pairs(s.estimates)} in these data (p = {s.p:.2g})."
    )
    bounds = [
        f" Error in that column pulls {label} toward the placebo, so the estimate is "
        f"{'an upper' if estimate < placebo else 'a lower'} bound."
        for label, (placebo, estimate) in s.estimates.items()
    ]
    return found + "".join(bounds) * (not s.failed)


PLACEBO = Kind(
    "placebo",
    "meaningless answers give the same estimate",
    _placebo,
    Level(f"p > {PLACEBO_LEVEL:g}", lambda s: not s.p <= PLACEBO_LEVEL),
    _SLOPES,
    fault="The estimate cannot be told from that of answers which say nothing.",
    cures=(Cure("Use growth that is measured without that column, or a larger sample."),),
)
WEALTH = replace(
    euler.WEALTH,
    scope=_SLOPES,
    cures=(
        Cure("Use the model 'bufferstock', which solves these households' problem."),
        Cure("Keep the households with ample assets."),
    ),
)
EXCESS_SENSITIVITY = replace(
    euler.EXCESS_SENSITIVITY,
    scope=_SLOPES,
    cures=(
        Cure("Give income_growth, with its second lag as an instrument."),
        Cure("If waves are averages, use the return's second lag as its instrument."),
    ),
)
WAVE_SHOCKS = euler.WAVE_SHOCKS
KINDS = declared(
    LEAST_SQUARES, ATTRIBUTION, SHARE_IN_RANGE, COMMON_SHOCKS, WAVE_SHOCKS, FIRST_LAG, UNIT_EFFECTS,
    PLACEBO, WEALTH, EXCESS_SENSITIVITY,
)  # fmt: skip
