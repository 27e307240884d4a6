"""The public face of the pay-cycle model."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError, require_choice, require_count, require_flag
from bayes_euler.models.base import Model, require_panel
from bayes_euler.models.paycycle.data import read_diaries
from bayes_euler.models.paycycle.data.economy import PRICES, Economy
from bayes_euler.models.paycycle.likelihoods.pseudo import PseudoLikelihood
from bayes_euler.models.paycycle.likelihoods.simulated import SimulatedLikelihood
from bayes_euler.models.paycycle.likelihoods.tabulated import PayCycleLikelihood
from bayes_euler.models.paycycle.results import PayCycleFit
from bayes_euler.models.paycycle.simulate import simulate_paycycle
from bayes_euler.models.paycycle.simulate.examples import EXAMPLES


class PayCycle(Model[PayCycleFit]):
    """Weekly spending by people who are paid once a cycle (Kelly and Lanot, 2002).

    Parameters
    ----------
    spending
        Two successive weeks' spending.
    income
        The disposable pay of one cycle, in the same units.
    week
        The week of the cycle of the first reading; 1 is the week of payday. Left out, all weeks
        are equally likely.
    likelihood : "simulated" or "pseudo"
        Both weeks' spending at the stationary distribution of wealth, or the paper's estimator.
    noise : "additive", "lognormal" or, for the pseudo-likelihood, "none"
    person_effect
        For the simulated likelihood: whether each person's level of spending has a normal shift
        on the noise's scale, with sd ``person_sd``. Real diaries need one.
    weeks, borrowing_rate, saving_rate, credit_limit, prices, price_nodes
        As in `solve_paycycle`. Rates are weekly, and the limit is a multiple of income.
    resolution
        A factor on the number of nodes in every grid.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "paycycle"
    assumes = ("known_prices",)
    roles = ("spending", "income", "week")
    equation = (
        r"\frac{c_t^{-\rho}}{p_t} \geq \beta R_t\, \mathrm{E}_t \frac{c_{t+1}^{-\rho}}{p_{t+1}}"
    )
    simulator = staticmethod(simulate_paycycle)
    examples = EXAMPLES
    result = PayCycleFit
    likelihoods: ClassVar = {"simulated": ("person_effect",), "pseudo": ()}
    likelihood: PayCycleLikelihood

    def __init__(
        self,
        panel: Panel,
        *,
        spending: Sequence[str] | None = None,
        income: str | None = None,
        week: str | None = None,
        likelihood: str = "simulated",
        noise: str = "additive",
        person_effect: bool = False,
        weeks: int = Economy.weeks,
        borrowing_rate: float = Economy.borrowing_rate,
        saving_rate: float = Economy.saving_rate,
        credit_limit: float = Economy.credit_limit,
        prices: Any = PRICES,
        price_nodes: int | None = None,
        resolution: int = 1,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        pseudo = require_choice("likelihood", likelihood, self.likelihoods) == "pseudo"
        logged = require_choice("noise", noise, ("additive", "lognormal", "none")) == "lognormal"
        resolution = require_count("resolution", resolution, 1)
        if require_flag("person_effect", person_effect) and pseudo:
            raise InputError(
                "The pseudo-likelihood has no person effect. Use likelihood = 'simulated'."
            )
        if noise == "none" and not pseudo:
            raise InputError("The simulated likelihood needs noise. Use likelihood = 'pseudo'.")
        if not person_effect and isinstance(priors, Mapping) and "person_sd" in priors:
            raise InputError(
                "person_sd would have no effect. Set person_effect = true, or remove it."
            )
        economy = Economy.of(locals())
        self.data = read_diaries(require_panel(panel), spending, income, week, weeks, logged)
        chosen: PayCycleLikelihood = (
            PseudoLikelihood(self.data, economy, priors, logged, noise != "none", resolution)
            if pseudo
            else SimulatedLikelihood(self.data, economy, priors, logged, person_effect, resolution)
        )
        settings = {
            "spending": list(spending or ()), "income": income, "week": week,
            "likelihood": likelihood, "noise": noise, "person_effect": person_effect,
            **asdict(economy), "prices": list(economy.prices), "resolution": resolution,
        }  # fmt: skip
        super().__init__(panel, settings, chosen)

    def screened(self) -> list[Variable]:
        """Spending counts as a share of income, so inflation does no harm."""
        sample, (first, second) = self.data.sample, self.data.spending

        def declared(role: str, text: str, earlier: Variable | None = None) -> Variable:
            return Variable(
                role, text, sample.numbers(text), "income" if role == "income" else "spending",
                sample.kept, earlier=earlier, yearly=False,
            )  # fmt: skip

        week = declared("spending", first)
        return [
            week,
            declared("spending", second, week),
            declared("income", self.settings["income"]),
        ]

    @staticmethod
    def implied(draws: Mapping[str, np.ndarray], facts: Mapping[str, Any]) -> dict[str, np.ndarray]:
        return {"eis": 1 / draws["curvature"]} if "curvature" in draws else {}

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """As many simulated people as the sample has, under this likelihood's sampling.

        Parameters held fixed keep their values, and the others are drawn from the prior.
        """
        rng, likelihood = np.random.default_rng(seed), self.likelihood
        truth = dict(
            zip(likelihood.parameters.labels, likelihood.prior(1, rng)[0].tolist(), strict=True)
        )
        frame = simulate_paycycle(
            len(self.data), **truth, **asdict(likelihood.economy), seed=int(rng.integers(2**31)),
            noise="lognormal" if likelihood.logged else "additive",
            sampling="paper" if isinstance(likelihood, PseudoLikelihood) else "stationary",
        )  # fmt: skip
        names = [
            *self.settings["spending"],
            self.settings["income"],
            self.settings.get("week", "week"),
        ]
        if len(set(names)) < 4 or not all(name.isidentifier() for name in names):
            return frame
        columns = dict(zip(("spend_1", "spend_2", "income", "week"), names, strict=True))
        return frame.rename(columns=columns | {"person": self.panel.unit or "person"})
