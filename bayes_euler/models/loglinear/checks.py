"""The checks of the log-linear Euler equation."""

from bayes_euler.checks.kind import FIT_LEVEL, Cure, Kind, declared, p_below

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
        f"The residuals of a wave move together (p = {s.p:.2g}), and an instrument varies mostly "
        "between waves, so the intervals are too narrow."
        if s.failed
        else f"No shock common to a wave shows: p = {s.p:.2g}."
    ),
    p_below(FIT_LEVEL),
    cures=(Cure("Set wave_shocks = true.", {"wave_shocks": True}),),
)
KINDS = declared(LEAST_SQUARES, ATTRIBUTION, SHARE_IN_RANGE, COMMON_SHOCKS)
