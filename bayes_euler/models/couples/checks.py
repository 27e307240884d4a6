"""The checks of the couples' model."""

from dataclasses import replace

from bayes_euler.checks.kind import FIT_LEVEL, Cure, Kind, Seen, declared, only, p_below
from bayes_euler.checks.predictive import family
from bayes_euler.models.labour import checks as labour

_LIMITED = Cure("Use likelihood = 'limited'.", {"likelihood": "limited"})


def _stage(seen: Seen) -> str:
    return (
        "transform_power depends on the units of leisure and money. time_preference includes the "
        f"precautionary term, and the mean surprise common to all couples in {seen.waves} "
        f"wave{'s' * (seen.waves > 1)}; its interval leaves both out."
        + " Without assets, no couple is set aside by the credit rule." * (not seen.assets)
        + " Least squares is biased if news moves utility." * (not seen.instrumented)
    )


FUNCTIONAL_FORM = Kind(
    "functional_form",
    "the instruments alone reject the system",
    lambda s: (
        f"The instruments alone {'reject' if s.failed else 'do not reject'} the system's estimate "
        f"(likelihood ratio {s.statistic:.3g}, p = {s.p:.2g})."
    ),
    p_below(FIT_LEVEL),
    fault="So it rests on the form of the instrument equations and on normal errors.",
    sound="Whatever is learnt of offset and psychological_depreciation still rests on the log's "
    "curvature and on normal errors.",
    cures=(_LIMITED,),
)
EULER_STAGE = Kind("euler_stage", "what the second stage leaves out", _stage)
KINDS = labour.KINDS | declared(
    FUNCTIONAL_FORM,
    EULER_STAGE,
    family(
        "instruments",
        "an instrument predicts tastes",
        "That instrument predicts the taste for leisure.",
        Cure("Move the instrument in {worst} to the shifters, or remove it."),
    ),
    family(
        "instrument_equations",
        "an instrument equation lacks a variable",
        "An instrument equation leaves out a variable that matters, which biases the whole system.",
        Cure("Add the variable in {worst} to that equation, or give one list of instruments."),
    ),
    family(
        "linear_errors",
        "the errors are not jointly normal",
        "Tastes are not linear in the other equations' errors, as joint normality needs.",
        _LIMITED,
    ),
    family(
        "variance",
        "the variance of tastes differs",
        "The variance of tastes differs between couples, so the intervals are too narrow or too wide.",
        Cure("Look for outliers, or split the sample."),
    ),
    replace(
        family(
            "euler",
            "the forecast error is predictable",
            "The forecast error is predictable: couples are constrained, leisure or wages are "
            "measured with error, or preferences are not of this form.",
            scope=only("transform_power", "time_preference"),
        ),
        spreads=False,  # the second stage does not feed back into the first
    ),
)
