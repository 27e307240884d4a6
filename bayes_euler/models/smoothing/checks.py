"""The checks of the smoothing model."""

import math
from dataclasses import replace

from bayes_euler.checks import posterior, simulation
from bayes_euler.checks.kind import (
    NAMED,
    NOTHING,
    Cure,
    Kind,
    Level,
    Scope,
    Seen,
    below,
    declared,
    only,
    p_below,
)
from bayes_euler.checks.predictive import family
from bayes_euler.models.smoothing.kernels.process import NAMES

#: With fewer households, the estimate of the spread under heavy tails is too narrow.
FEWEST_ROBUST = 300
STATE_ERROR = (
    "Fit again with income_error = true for survey reports, or with income_error = false if income "
    "is free of error, as in a register"
)
_SIGNS = only("pass_through_rise", "pass_through_fall", "asymmetry")
_RECALL = Cure("Set recall = true, as the CEX's reports need.", {"recall": True})
_ERROR = Cure("Try income_error = true.", {"income_error": True})
_TRANSITORY = Cure("Try transitory = true.", {"transitory": True})
_WINDOWS = Cure("Check the windows, and whether consumption leads or lags income.")


def _aggregation(seen: Seen) -> str:
    message = (
        "A report is taken as the mean of its months' logs. If it is a sum of levels, as in "
        "surveys, the pass-through is somewhat off: about 4% too low at the paper's income process."
    )
    if seen.statistic is None:
        return message
    return (
        f"{message} At the fitted process, sums of levels would by themselves move {seen.label} by "
        f"about {seen.statistic:+.2g}, against a posterior sd of {seen.sd:.2g}."
    )


AGGREGATION = Kind(
    "aggregation",
    "sums of levels can pass for asymmetry",
    _aggregation,
    Level(
        "they move the asymmetry by half an sd",
        lambda s: (s.statistic is not None and abs(s.statistic) > s.sd / 2) or None,
    ),
    _SIGNS,
    "Unless the reports are means of logs, do not read the gap as behaviour.",
)
INCOME_PROCESS = Kind(
    "income_process",
    "an income process that income alone cannot test",
    "The income process has as many parameters as the reports have covariances, so income alone "
    "cannot test its form. The predictive checks on timing and paychecks can.",
)
WHICH_SLOPE = Kind(
    "which_slope",
    "the slope is that on the changes which the reports show",
    "The pass-through is the response to the changes in income that the income reports predict. "
    "Long reports average passing changes away. So if consumption responds more to lasting changes, "
    "it exceeds the slope on all changes in income, and falls short of the response to a lasting one.",
)
HEAVY_TAILS = Kind(
    "heavy_tails",
    "too few households for robust intervals",
    "The spread under heavy tails is estimated from as few as {statistic:.0f} households, and is "
    "likely too narrow.",
    below(FEWEST_ROBUST, "households"),
    cures=(
        Cure("Merge small groups.", when=lambda s: s.setting("by")),
        Cure("Use more households, or read the intervals as rough."),
    ),
)
GROUPS = Kind(
    "groups",
    "the groups may be formed from income",
    "The groups account for over a quarter of the variance of income. If they were formed from the "
    "income reports, no group follows an AR(1) and the pass-throughs are biased.",
    Level("they explain a quarter of its variance", lambda _: True),
    cures=(
        Cure("If the groups come from income, set shared_income = true.", {"shared_income": True}),
        Cure("If they do not, add the group to the controls."),
    ),
)
NORMAL_INCOME = Kind(
    "normal_income",
    "income is not normal",
    "Changes in reported income have skewness {skew:.2f} and excess kurtosis {excess:.2f}. The gap "
    "between the responses to rises and falls takes income to be normal.",
    p_below(0.001),
    _SIGNS,
    "It is not: heavy tails distort the gap's size, and skewness can change its sign.",
)
INCOME_ERROR = Kind(
    "income_error",
    "error in income reports is left open",
    lambda s: (
        "Income reports carry a latent error. Where the data say little on income_error_share, its "
        "prior sets the level and the width of the income process and the pass-through. Error that "
        "lasts from one report to the next, or depends on income, is not allowed for."
        if s.fitted
        else "Two income reports cannot tell error from shocks, and this fit assumes that there is "
        "no error. With as much as validation studies find, the persistence is too low, the shocks "
        "are too large, and the pass-through is about a fifth to a third too low. So the income "
        "process is not exported."
    ),
    Level("there are two reports, and `income_error` is not given", lambda s: not s.fitted or None),
    Scope("nothing: it widens `pass_through`", lambda s: s.shifts),
    cures=(Cure(f"{STATE_ERROR}.", {"income_error": True}),),
    small=math.inf,
)
RECALL = Kind(
    "recall",
    "the data do not show how reports weight their months",
    "Consumption responds too little to show how income reports weight their months, and the income "
    "process depends on that.",
    Level("`recall` stays near its prior", lambda _: True),
    replace(NAMED, text="the income process"),
    cures=(Cure("Use more households, or hold recall at a known value."),),
)
KINDS = declared(
    AGGREGATION,
    INCOME_PROCESS,
    WHICH_SLOPE,
    HEAVY_TAILS,
    GROUPS,
    NORMAL_INCOME,
    INCOME_ERROR,
    RECALL,
    family(
        "income",
        "the process misses income's covariances",
        "The process misses the covariances of income.",
        _ERROR,
        Cure("Try fixed_effect = true.", {"fixed_effect": True}),
        _TRANSITORY,
        Cure("Free the process's parameters, or give each group its own."),
    ),
    family(
        "timing",
        "consumption does not move with income when it should",
        "Consumption does not move with income in the months that the model says. Income reports may "
        "lean toward recent months, or consumption may respond more to lasting changes. Until this "
        "check passes, one pass-through does not describe these data.",
        _RECALL,
        _WINDOWS,
    ),
    family(
        "symmetry",
        "consumption is not linear in income",
        "Consumption is not linear in the income reports. Rises and falls may differ, but sums of "
        "levels and skewed income have the same effect. The pass-through remains the mean response.",
        Cure("To tell rises from falls, set asymmetric = true.", {"asymmetric": True}),
        scope=NOTHING,
    ),
    family(
        "paycheck",
        "paychecks do not follow the income process",
        "Paychecks do not move with annual income as the process says. If they measure another "
        "concept of income, only the IV estimate is affected.",
        _RECALL,
        _ERROR,
        _TRANSITORY,
        Cure("Check paycheck_windows."),
        scope=only(*NAMES, "iv_ratio", "iv_slope", text="the income process and the IV estimate"),
    ),
    replace(
        simulation.STATISTICS,
        fault="Income reports may lean toward recent months, or income may not be an AR(1).",
        cures=(_RECALL, _WINDOWS),
    ),
    # The pass-through's interval allows for every division of income that the priors leave open.
    replace(posterior.IDENTIFICATION, spreads=False),
    replace(posterior.NEAR_PRIOR, spreads=False),
)
