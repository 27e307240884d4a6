"""The public face of the Frisch labour supply function."""

from collections.abc import Mapping
from typing import Any

from bayes_euler.data.panel import Panel, as_list
from bayes_euler.errors import require_count, require_flag, require_positive
from bayes_euler.likelihoods.contract import Likelihood
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.models import labour
from bayes_euler.models.base import Expressions, refuse_idle, settings_of
from bayes_euler.models.frisch.data import FrischData
from bayes_euler.models.frisch.likelihoods.differenced import DifferencedLikelihood
from bayes_euler.models.frisch.likelihoods.tobit import TobitLikelihood
from bayes_euler.models.frisch.results import FrischFit
from bayes_euler.models.frisch.simulate import simulate_frisch
from bayes_euler.models.frisch.simulate.examples import EXAMPLES

_MOMENT_OPTIONS = ("weight", "covariance", "lags", "constant", "wave_shocks")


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
    shifters
        Variables, in levels, that shift the taste for work.
    instruments
        What multiplies the row's differenced residual, as written. By default the log wage two
        waves back and the shifters' changes. With ``participation``, the variables that move the
        wage and not tastes, in levels.
    held_out
        Instruments for a predictive check alone.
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
    roles = ("hours", "wage", "tax_rate", "returns", "shifters", "instruments", "held_out")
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
        shifters: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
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
        foreign = (*_MOMENT_OPTIONS, "held_out") if tobit else ("endowment", "nodes")
        mine, other = str(tobit).lower(), str(not tobit).lower()
        refuse_idle(settings, foreign, f"with participation = {mine}", f"set it to {other}")
        data = FrischData(panel, hours, wage, tax_rate, returns, as_list(shifters))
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
            chosen = DifferencedLikelihood(
                data,
                None if instruments is None else as_list(instruments),
                None if held_out is None else as_list(held_out),
                MomentOptions(
                    **{k: settings[k] for k in _MOMENT_OPTIONS if settings[k] is not None}
                ),
                priors,
            )
        super().__init__(panel, settings, chosen)
