"""The record of what one parameter is."""

from dataclasses import dataclass

from bayes_euler.export.dynare.parsing.macros import Place
from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.roles.trials import Trials, Values

#: The subject of a parameter that household evidence does not speak to.
RISK_AVERSION = "risk_aversion"


@dataclass(frozen=True)
class Finding:
    """A parameter's role, and the equation that shows it.

    Attributes
    ----------
    subject : the quantity that it is there to match, as eis or frisch
    formula : its value, as a target file states it
    form : the form of utility that the equation shows, or nothing if it does not tell
    """

    name: str
    subject: str
    formula: str
    equation: Equation
    form: str = ""

    @property
    def place(self) -> Place:
        return self.equation.place


def matching(
    trials: Trials, subject: str, formulas: dict[str, Values], equation: Equation, form: str = ""
) -> list[Finding]:
    """Each constant that equals one of these formulas at every trial."""
    return [
        Finding(name, subject, formula, equation, form)
        for formula, values in formulas.items()
        if not trials.fixed(values)
        for name in trials.equal_to(values)
    ]
