"""The public face of Bover's earnings equation."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayes_euler.data.anomalies.declaration import Kind, Variable
from bayes_euler.data.panel import Panel
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.base import Expressions, settings_of
from bayes_euler.models.stone_geary.data import EarningsData
from bayes_euler.models.stone_geary.likelihoods import EarningsLikelihood
from bayes_euler.models.stone_geary.results import StoneGearyFit
from bayes_euler.models.stone_geary.simulate import simulate_stone_geary


class StoneGeary(labour.LabourModel[StoneGearyFit]):
    """Earnings when the marginal utility of wealth has a closed form (Bover 1989, 1991).

    Parameters
    ----------
    hours, wage, assets
        Yearly hours, the real wage, and real assets at the start of the year.
    shifters
        Variables that shift leisure's share.
    habit
        Whether last year's hours raise this year's limit on hours.
    instruments, held_out, constant
        As for `Euler`.
    weight : "two-step" (default), "iterated" or "updating"
        The updating weight rewards a time preference near zero, which magnifies the error in the
        fitted wage paths and with it the residual's variance.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "stone_geary"
    assumes = ("shrunk_wages", "marginal_wage", "free_borrowing")
    roles = ("hours", "wage", "assets", "shifters", "instruments", "held_out")
    result = StoneGearyFit
    equation = r"w_t h_t = \bar h\, w_t - b \times \text{annuity of full wealth above subsistence}"
    simulator = staticmethod(simulate_stone_geary)
    examples: ClassVar = {
        "bover_simulated": lambda seed: simulate_stone_geary(seed=seed),
        "bover_habit_simulated": lambda seed: simulate_stone_geary(
            max_hours=1900, hours_habit=0.4, seed=seed
        ),
    }

    def __init__(
        self,
        panel: Panel,
        *,
        hours: str | None = None,
        wage: str | None = None,
        assets: str | None = None,
        shifters: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
        habit: bool = False,
        weight: str = "two-step",
        constant: bool = True,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        data, options = EarningsData(panel, settings), MomentOptions(weight, constant=constant)
        self._sample = data.sample
        super().__init__(panel, settings, EarningsLikelihood(data, options, priors))

    def screened(self) -> list[Variable]:
        """Without habit, only the assets of a person's first wave count."""
        sample, habit = self._sample, self.settings["habit"]
        rows = np.flatnonzero(sample.kept)
        first = np.zeros(len(self.panel), dtype=bool)
        first[rows[np.diff(self.panel.units[rows], prepend=-1) != 0]] = True
        kinds: tuple[Kind, ...] = ("hours", "wage", "assets")
        return [
            Variable(
                kind, self.settings[kind], sample.numbers(kind), kind,
                first if kind == "assets" and not habit else sample.kept,
                differenced=habit and kind != "assets", bridged=True,
            )
            for kind in kinds
        ]  # fmt: skip
