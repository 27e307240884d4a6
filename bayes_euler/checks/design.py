"""Checks of the data: whether a survey has enough clusters, and what looks like a mistake."""

from collections.abc import Iterable

from bayes_euler.checks.kind import NAMED, Cure, Kind, Level, declared
from bayes_euler.checks.result import Result
from bayes_euler.common.cautions import Urgency
from bayes_euler.data.anomalies.finding import MISTAKES, Finding
from bayes_euler.data.report import SampleReport

#: With fewer effective clusters, a 90% interval covers clearly less than 90%.
FEWEST = 30

SURVEY_DESIGN = Kind(
    "survey_design",
    "the survey has too few clusters",
    "The effective sample size is {units:,.0f} units and {statistic:,.0f} clusters.",
    Level(f"effective clusters < {FEWEST}", lambda seen: round(seen.statistic) < FEWEST),
    fault=f"Errors estimated from fewer than {FEWEST} clusters are too small.",
    cures=(
        Cure("Use a finer cluster if its units are independent."),
        Cure("Cap the largest weights, as with 'min(w, 5000)'."),
    ),
)
_UNACCEPTED = Level(
    "it bears on a parameter, and is not accepted", lambda s: bool(s.parameters) or None
)
KINDS = declared(
    SURVEY_DESIGN,
    *(
        Kind(
            name, brief, "{message}", _UNACCEPTED, NAMED, urgency=Urgency.WRONG,
            cures=(Cure("Mend the data as the warning {name} says, or accept them."),),
        )
        for name, brief in MISTAKES.items()
    ),
)  # fmt: skip


def survey_design(report: SampleReport) -> list[Result]:
    """No check without a design."""
    return (
        [SURVEY_DESIGN(report.effective[1], units=report.effective[0])] if report.effective else []
    )


def mistake(found: Finding, labels: Iterable[str]) -> Result:
    subject = found.columns[0] if found.columns else ""
    return KINDS[found.name](
        parameters=found.doubts(labels), subject=subject, message=found.message
    )
