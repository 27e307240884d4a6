"""Whether a survey design leaves enough clusters for its errors to be believed."""

from bayes_euler.checks.record import Check
from bayes_euler.data.report import SampleReport

#: With fewer effective clusters, a 90% interval covers clearly less than 90%.
FEWEST = 30


def survey_design(report: SampleReport) -> list[Check]:
    """No check without a design."""
    if not report.effective:
        return []
    units, clusters = report.effective
    seen = f"The effective sample size is {units:,.0f} units and {clusters:,.0f} clusters."
    if round(clusters) >= FEWEST:
        return [Check("survey_design", True, seen)]
    message = (
        f"{seen} Errors estimated from fewer than {FEWEST} clusters are too small. Use a finer "
        "cluster if its units are independent, or cap the largest weights, as with 'min(w, 5000)'."
    )
    return [Check("survey_design", False, message)]
