"""The public face of two-stage budgeting."""

from collections.abc import Mapping
from typing import Any, ClassVar

from bayes_euler.data.anomalies.declaration import Kind, Variable
from bayes_euler.data.panel import Panel
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.base import Expressions, settings_of
from bayes_euler.models.budgeting.data import BudgetingData
from bayes_euler.models.budgeting.likelihoods import BudgetingLikelihood
from bayes_euler.models.budgeting.results import BudgetingFit
from bayes_euler.models.budgeting.simulate import simulate_budgeting


class Budgeting(labour.LabourModel[BudgetingFit]):
    """The demand for goods given full expenditure and, with returns, its Euler equation.

    Parameters
    ----------
    consumption, hours, wage
        In levels and real terms; the wage is after tax. Without returns, one wave is enough.
    returns
        The gross real return after tax, from the wave before to this one.
    shifters
        Variables that shift leisure's share.
    instruments, held_out, weight, constant, wave_shocks
        As for `Euler`. The instruments multiply both residuals.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "budgeting"
    assumes = ("shrunk_wages", "marginal_wage")
    roles = ("consumption", "hours", "wage", "returns", "shifters", "instruments", "held_out")
    result = BudgetingFit
    equation = r"c_t = \bar c + (1 - b)\, [\,c_t - \bar c + w_t (\bar h - h_t)\,] + e_t"
    simulator = staticmethod(simulate_budgeting)
    examples: ClassVar = {"budgeting_simulated": lambda seed: simulate_budgeting(seed=seed)}

    def __init__(
        self,
        panel: Panel,
        *,
        consumption: str | None = None,
        hours: str | None = None,
        wage: str | None = None,
        returns: str | None = None,
        shifters: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
        weight: str = "updating",
        constant: bool = True,
        wave_shocks: bool = False,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        data = BudgetingData(panel, settings)
        options = MomentOptions(weight, constant=constant, wave_shocks=wave_shocks)
        self._sample = data.sample
        super().__init__(panel, settings, BudgetingLikelihood(data, options, priors))

    def screened(self) -> list[Variable]:
        kinds: dict[str, Kind] = {"consumption": "spending", "hours": "hours", "wage": "wage"}
        return [
            Variable(
                role, self.settings[role], self._sample.numbers(role), kind, self._sample.kept,
                differenced="returns" in self.settings, bridged=True,
            )
            for role, kind in kinds.items()
        ]  # fmt: skip
