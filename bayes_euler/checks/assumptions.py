"""The assumptions that a fit's data could not test."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bayes_euler.checks.kind import Kind
from bayes_euler.checks.result import Result


class Assumption(NamedTuple):
    """``brief`` names the flaw. ``words`` state the assumption, its bias, and what would test it."""

    brief: str
    words: str


#: The sizes are those of the manual's table of flawed economies.
ASSUMPTIONS: Mapping[str, Assumption] = {
    "hand_to_mouth": Assumption(
        "hand-to-mouth households",
        "no household lives from hand to mouth (a share of 30% lowers the EIS by 30%; a panel with "
        "income tests it, and income_growth in the model 'loglinear' allows for it)",
    ),
    "income_risk": Assumption(
        "income risk",
        "no household keeps a buffer against income risk (that lowers the EIS by a quarter or more; "
        "the model 'euler' on a panel with assets tests it)",
    ),
    "life_cycle": Assumption(
        "the life cycle",
        "needs do not change with age (that passes for a habit, and raises the EIS by a third or "
        "more if the young face higher rates; age tests it)",
    ),
    "noisy_returns": Assumption(
        "error in returns",
        "returns are free of error (error that is a fifth of their variance lowers the EIS by a "
        "fifth; a second measure, as an instrument, tests it)",
    ),
    "shrunk_reports": Assumption(
        "reports that lean to the mean",
        "reports do not lean toward the mean (a quarter of the way lowers the EIS by a quarter; only "
        "register data test it)",
    ),
    "averaged_waves": Assumption(
        "averaged waves",
        "a wave shows one decision and not an average (averages have an autocorrelation of 0.25 "
        "without any habit; fit with observed = 'average' and compare)",
    ),
    "borrowing_limit": Assumption(
        "a borrowing limit",
        "workers borrow freely (a borrowing limit lowers frisch by 70% or more; consumption tests "
        "it, as do assets with income, given enough rows and strong instruments)",
    ),
    "progressive_tax": Assumption(
        "a progressive tax",
        "the marginal tax rate is constant (a progressive tax lowers frisch by a quarter; the "
        "variable tax_rate allows for it)",
    ),
    "division_bias": Assumption(
        "division bias",
        "the wage is free of the error in hours (if it is earnings over hours, lasting error in "
        "hours lowers frisch by 60% to 70%; a separately stated wage among the instruments tests "
        "it, and if the wage is one, set wage_from_hours = false)",
    ),
    "lasting_tastes": Assumption(
        "lasting tastes for work",
        "tastes for work do not last (lasting ones lower frisch by a third or more; three successive "
        "waves of consumption, with strong instruments, test it)",
    ),
    "other_saving": Assumption(
        "other motives for saving",
        "households save only against income risk, and only in these assets (saving for old age or a "
        "house makes them look more patient, and wealth that is left out less so)",
    ),
    "risk_aversion": Assumption(
        "risk aversion apart from the EIS",
        "curvature, which here rests on how households save against risk, also governs their "
        "response to returns (returns that vary would test it)",
    ),
    "borrowed_income": Assumption(
        "the size of income risk",
        "income is as risky as the priors say (with more risk, less patience explains the same "
        "wealth; a panel tests it)",
    ),
}

UNTESTED = Kind(
    "untested",
    "the assumptions that these data cannot test",
    lambda seen: (
        "These data leave untested that "
        f"{'; that '.join(ASSUMPTIONS[name].words for name in seen.assumptions)}."
    ),
)


def untested(names: Iterable[str]) -> list[Result]:
    """The note that the verdict and the export repeat, unless all was tested."""
    return [UNTESTED(assumptions=listed)] if (listed := list(names)) else []
