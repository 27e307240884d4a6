"""The checks of two-stage budgeting."""

from bayes_euler.checks.kind import Cure, Kind, above, declared, only
from bayes_euler.models.labour import checks as labour

SPARE_POSITIVE = Kind(
    "spare_positive",
    "expenditure falls below subsistence",
    "Expenditure above subsistence is near zero or negative on {statistic:.1%} of rows.",
    above(0.01, "the share of such rows"),
    fault="Utility is not defined there.",
    cures=(Cure("Trim outliers in hours and consumption."),),
)
PRECAUTION = Kind(
    "precaution",
    "the precautionary term is left out",
    "time_preference is too low by the precautionary term, which its interval leaves out. That term "
    "is {term:.2g} a year, or {statistic:.2g} posterior sd, if the Euler step's error is all news; "
    "noise in the data makes it less.",
    above(1 / 3, "the term over the posterior sd"),
    only("time_preference"),
    cures=(Cure("Read time_preference as a lower limit, and add {term:.2g} for an upper one."),),
    spreads=False,  # the term shifts this one constant
)
KINDS = labour.KINDS | declared(SPARE_POSITIVE, PRECAUTION)
