"""The public face of the Frisch labour supply function."""

from collections.abc import Mapping
from typing import Any

from bayes_euler.data.anomalies.declaration import EVERY, Kind, Variable
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.errors import (
    InputError,
    require_choice,
    require_count,
    require_flag,
    require_positive,
)
from bayes_euler.likelihoods.contract import Likelihood
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.base import Expressions, refuse_idle, settings_of
from bayes_euler.models.frisch.data import FrischData
from bayes_euler.models.frisch.likelihoods.consumption import ConsumptionLikelihood
from bayes_euler.models.frisch.likelihoods.differenced import DifferencedLikelihood
from bayes_euler.models.frisch.likelihoods.tobit import TobitLikelihood
from bayes_euler.models.frisch.results import FrischFit
from bayes_euler.models.frisch.simulate import simulate_frisch
from bayes_euler.models.frisch.simulate.examples import EXAMPLES

_MOMENT_OPTIONS = ("weight", "covariance", "lags", "constant", "wave_shocks")
_FORMS = {"differences": DifferencedLikelihood, "consumption": ConsumptionLikelihood}
_KINDS: dict[str, Kind] = {
    "hours": "hours", "wage": "wage", "consumption": "spending", "income": "income", "assets": "assets",
}  # fmt: skip


class Frisch(labour.LabourModel[FrischFit]):
    """The response of hours to the wage, at a constant marginal utility of wealth.

    Parameters
    ----------
    hours, wage
        In levels; the wage is real and by the hour.
    tax_rate
        The marginal rate on earnings, as a fraction.
    returns
        The gross real return after tax, from the wave before to this one.
    consumption, income, assets
        In real levels, with liquid assets at the wave's end. They test free borrowing, and a row
        that lacks them stays in the fit unless its equation holds consumption.
    shifters
        Variables, in levels, that shift the taste for work.
    instruments
        What multiplies the row's differenced residual, as written. By default the log wage two
        waves back and the shifters' changes. With ``participation``, the variables that move the
        wage and not tastes, in levels.
    held_out
        Instruments for a predictive check alone.
    form : "differences" or "consumption"
        The default is differences. The other explains log hours by the log wage and log
        consumption, with their lags and lagged assets as default instruments. It holds under a
        borrowing limit, and also gives ``eis``.
    wage_from_hours
        Whether the wage may have been computed from hours (default true), so that division bias
        is checked.
    participation
        Whether to fit the Tobit form, which keeps rows with zero hours.
    weight, covariance, lags, constant, wave_shocks
        As for `Euler`. Without the constant, the equation has no drift either.
    endowment, nodes
        For the Tobit: the hours available (default 8,736), and quadrature nodes (default 8).
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "frisch"
    roles = (
        "hours", "wage", "tax_rate", "returns", "consumption", "income", "assets", "shifters",
        "instruments", "held_out",
    )  # fmt: skip
    equation = r"\log h_t = \eta \log w_t + \eta \log \lambda_t + \delta' x_t + \varepsilon_t"
    simulator = staticmethod(simulate_frisch)
    examples = EXAMPLES
    result = FrischFit

    def __init__(
        self,
        panel: Panel,
        *,
        hours: str | None = None,
        wage: str | None = None,
        tax_rate: str | None = None,
        returns: str | None = None,
        consumption: str | None = None,
        income: str | None = None,
        assets: str | None = None,
        shifters: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
        form: str | None = None,
        wage_from_hours: bool | None = None,
        participation: bool = False,
        weight: str | None = None,
        covariance: str | None = None,
        lags: int | None = None,
        constant: bool | None = None,
        wave_shocks: bool | None = None,
        endowment: float | None = None,
        nodes: int | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        tobit = require_flag("participation", participation)
        foreign = (
            (*_MOMENT_OPTIONS, "held_out", "wage_from_hours") if tobit else ("endowment", "nodes")
        )
        mine, other = str(tobit).lower(), str(not tobit).lower()
        refuse_idle(settings, foreign, f"with participation = {mine}", f"set it to {other}")
        form = "differences" if form is None else form
        require_choice("form", form, tuple(_FORMS))
        if tobit and form == "consumption":
            raise InputError(
                "form = 'consumption' is for people at work, and has no Tobit. Remove form, or set "
                "participation to false."
            )
        computed = wage_from_hours is None or require_flag("wage_from_hours", wage_from_hours)
        data = FrischData(
            panel,
            hours,
            wage,
            tax_rate,
            returns,
            as_list(shifters),
            consumption,
            income,
            assets,
            computed,
            any_step=not tobit,
        )
        chosen: Likelihood
        if tobit:
            chosen = TobitLikelihood(
                data,
                as_list(instruments),
                require_positive("endowment", labour.ENDOWMENT if endowment is None else endowment),
                require_count("nodes", 8 if nodes is None else nodes, 2),
                priors,
            )
        else:
            chosen = _FORMS[form](
                data,
                None if instruments is None else as_list(instruments),
                None if held_out is None else as_list(held_out),
                MomentOptions(
                    **{k: settings[k] for k in _MOMENT_OPTIONS if settings[k] is not None}
                ),
                priors,
            )
        self._sample = data.sample
        super().__init__(panel, settings, chosen)

    def screened(self) -> list[Variable]:
        """In differences, the drift takes up steady inflation."""
        settings, sample = self.settings, self._sample
        in_levels = settings["participation"] or settings.get("form") == "consumption"
        fitted = ("hours", "wage", *["consumption"] * (settings.get("form") == "consumption"))
        drifts = not in_levels and settings.get("constant", True)
        return [
            Variable(
                role, settings[role], sample.numbers(role), kind, sample.kept,
                harms=EVERY if role in fitted else (), differenced=not settings["participation"],
                trend_harms=("drift",) if drifts and role in fitted else None, bridged=in_levels,
                unbroken=settings["participation"] and "returns" in settings,
            )
            for role, kind in _KINDS.items()
            if role in settings
        ]  # fmt: skip
