"""The public face of the couples' model."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from bayes_euler.checks.assumptions import untested
from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import Kind, Variable
from bayes_euler.data.panel import Panel
from bayes_euler.errors import require_choice, require_positive
from bayes_euler.models import labour
from bayes_euler.models.base import Expressions, refuse_idle, require_panel, settings_of
from bayes_euler.models.couples.data import CouplesData, Variables
from bayes_euler.models.couples.likelihoods.system import CouplesLikelihood
from bayes_euler.models.couples.results import CouplesFit
from bayes_euler.models.couples.simulate import simulate_couples


class Couples(labour.LabourModel[CouplesFit]):
    """Box-Cox preferences over her leisure, his leisure, and a good that includes durables.

    The good is ``cash_flow + offset + psychological_depreciation * durables``. The system uses
    each couple's first usable wave, and the Euler stage every pair of successive waves.

    Parameters
    ----------
    leisure, wage, tax_rate
        Hers and his, in levels: hours not worked, the real wage before tax, and the marginal rate.
    cash_flow, durables
        Real spending on all goods, and the real value of the durables held from the period before.
    shifters_her, shifters_him
        Variables that shift the taste for leisure.
    instruments
        One list, to which the shifters are added; or a list for each of ``wage_her``,
        ``wage_him``, ``tax_her``, ``tax_him``, ``cash_flow`` and ``durables``.
    returns
        The gross real return after tax, from the wave before. It adds the Euler stage.
    assets
        Net financial assets at the end of the row's period, for the credit rule.
    likelihood : "system" or "limited"
        All equations with normal errors, or only what the instruments say.
    euler : "instrumented" (default) or "least-squares"
    collateral
        The share of the durables' value that a couple can borrow (default 0.9).
    endowment
        The hours available, in the units of leisure.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "couples"
    assumes = ("shrunk_wages",)
    roles = (
        "leisure", "wage", "tax_rate", "cash_flow", "durables", "shifters_her", "shifters_him",
        "instruments", "returns", "assets",
    )  # fmt: skip
    equation = r"\log L = a'x + \frac{\log w (1 - \tau) + (\sigma - 1) \log Z}{\gamma - 1} + e"
    simulator = staticmethod(simulate_couples)
    examples: ClassVar = {
        "kornstad_simulated": lambda seed: simulate_couples(waves=2, seed=seed),
        "couples_simulated": lambda seed: simulate_couples(
            2000, 2, instrument_share=0.5, seed=seed
        ),
    }
    likelihoods: ClassVar = {"system": (), "limited": ()}
    result = CouplesFit

    def __init__(
        self,
        panel: Panel,
        *,
        leisure: Sequence[str] | None = None,
        wage: Sequence[str] | None = None,
        tax_rate: Sequence[str] | None = None,
        cash_flow: str | None = None,
        durables: str | None = None,
        shifters_her: Expressions = None,
        shifters_him: Expressions = None,
        instruments: Expressions | Mapping[str, Expressions] = None,
        returns: str | None = None,
        assets: str | None = None,
        likelihood: str = "system",
        euler: str | None = None,
        collateral: float | None = None,
        endowment: float = labour.ENDOWMENT,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        require_choice("likelihood", likelihood, self.likelihoods)
        require_choice("euler", euler or "instrumented", ("instrumented", "least-squares"))
        for option, role in (("euler", "returns"), ("collateral", "assets")):
            if settings[role] is None:
                refuse_idle(settings, [option], f"without {role}", f"give {role}")
        data = CouplesData(
            require_panel(panel),
            Variables(**{role: settings[role] for role in self.roles}),
            require_positive("endowment", endowment),
            require_positive("collateral", 0.9 if collateral is None else collateral),
        )
        chosen = CouplesLikelihood(data, likelihood == "system", euler != "least-squares", priors)
        self._sample = data.sample
        super().__init__(panel, settings, chosen)

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        return untested([*self.assumes, *["progressive_tax"] * ("tax_rate" not in self.settings)])

    def screened(self) -> list[Variable]:
        settings, sample = self.settings, self._sample
        pairs: dict[str, Kind] = {"leisure": "hours", "wage": "wage"}
        singles: dict[str, Kind] = {"cash_flow": "spending", "durables": "assets"}
        found = [(k, text, text, kind) for k, kind in pairs.items() for text in settings[k]]
        found += [(k, settings[k], k, kind) for k, kind in singles.items() if k in settings]
        return [
            Variable(role, text, sample.numbers(name), kind, sample.kept, bridged=True)
            for role, text, name, kind in found
        ]
