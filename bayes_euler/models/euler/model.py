"""The public face of the Euler equation."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import Form, Kind, Variable
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, ModelWarning, require_choice, require_flag
from bayes_euler.likelihoods.contract import Guided
from bayes_euler.likelihoods.moments.likelihood import MomentOptions
from bayes_euler.likelihoods.simulated.likelihood import SimulationOptions
from bayes_euler.models.base import Expressions, Model, refuse_idle, require_panel, settings_of
from bayes_euler.models.euler.data import EulerData, Variables
from bayes_euler.models.euler.kernels.dynamics import reported_dynamics
from bayes_euler.models.euler.likelihoods.assumptions import Audit
from bayes_euler.models.euler.likelihoods.latent import LatentLikelihood
from bayes_euler.models.euler.likelihoods.moments import EulerMomentLikelihood
from bayes_euler.models.euler.likelihoods.noise import Noise
from bayes_euler.models.euler.likelihoods.simulated import EulerSimulatedLikelihood
from bayes_euler.models.euler.likelihoods.substituted import Linearised, Substituted, split_priors
from bayes_euler.models.euler.parameters import NEED_RESPONSE, with_named_priors
from bayes_euler.models.euler.results import EulerFit, habit_tests
from bayes_euler.models.euler.simulate import simulate_euler, simulate_like
from bayes_euler.models.euler.simulate.examples import EXAMPLES
from bayes_euler.models.variables import in_levels

_LIKELIHOODS = {
    "latent": ("decision_period", "observed", "robust", "household_effects"),
    "simulated": ("decision_period", "observed", "simulation_seed", "simulations"),
    "moments": (
        "instruments",
        "held_out",
        "interview_month",
        "weight",
        "covariance",
        "lags",
        "constant",
    ),
}

_FORMS: dict[str, Form] = {
    "consumption": "level",
    "log_consumption": "log",
    "gross_growth": "ratio",
}
_FOR_CHECKS: dict[str, Kind] = {"income": "income", "assets": "assets"}


class Euler(Model[EulerFit]):
    """The consumption Euler equation, with habit and measurement error.

    On the row of wave t, growth and returns run from wave t - 1 to wave t.

    Parameters
    ----------
    consumption, log_consumption, gross_growth
        Exactly one: real consumption, its log, or its ratio to the wave before.
    returns
        The gross real return. With moments, a list gives each further return a wedge.
    shifters
        Variables, in levels, that shift marginal utility.
    instruments, held_out
        For moments: what multiplies the row's residual in the fit, and in a predictive check.
    months, interview_month
        The months since the last interview; and, for overlap weights, a running month count.
    group
        The reference group of an external habit. By default, everyone.
    valid
        A condition on the row; where it fails, growth from the wave before is set aside.
    noise_groups
        The error has an sd for each of its values. It may use ``report_number``, ``report_count``
        and ``report_type``. Not for moments.
    income, assets, age
        For checks alone: real income, real liquid assets at the wave's end, and age in years.
    likelihood : "latent", "moments" or "simulated"
    habit : "none", "internal", "external" or "both"
    habit_form : "multiplicative" or, for the latent likelihood, "additive"
    noise : "lognormal", "free" or "none"
    noise_correlated
        Whether the error in log consumption is an AR(1) from wave to wave. Not for moments.
    returns_known
        Whether the return was known at t - 1.
    wave_shocks
        Shocks common to a wave. By default on for a panel under the latent likelihood, and for a
        return common to all units under moments.
    trim : "kln" or "gk"
        Set aside growth that fails that paper's filters.
    weight : "updating" (default), "two-step" or "iterated"
    covariance : "unit" (default for a panel), "hac" (for a series) or "overlap"
    lags
        Of the HAC estimate.
    constant
        Whether a constant is among the instruments (default true).
    decision_period
        How often households decide, if more often than they are seen.
    observed : "point" (default) or "average"
        Whether a wave shows its last decision period or the mean of all.
    robust
        Whether the latent posterior's spread allows for heavy tails (default true).
    household_effects
        Whether households differ lastingly in their growth, in ways related to their returns.
    simulation_seed, simulations
        Of the simulated likelihood: the seed of its fixed draws, and the households to simulate.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at. A prior on
        ``eis`` takes the place of that on curvature, and one on ``persistence`` of that on the habit.
    """

    name = "euler"
    roles = (
        "consumption", "log_consumption", "gross_growth", "returns", "shifters", "instruments",
        "held_out", "months", "interview_month", "group", "valid", "income", "assets", "age",
        "noise_groups",
    )  # fmt: skip
    simulator = staticmethod(simulate_euler)
    examples = EXAMPLES
    likelihoods = _LIKELIHOODS
    result = EulerFit
    likelihood: Linearised

    def __init__(
        self,
        panel: Panel,
        *,
        consumption: str | None = None,
        log_consumption: str | None = None,
        gross_growth: str | None = None,
        returns: Expressions = None,
        shifters: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
        months: str | None = None,
        interview_month: str | None = None,
        group: str | None = None,
        valid: str | None = None,
        income: str | None = None,
        assets: str | None = None,
        age: str | None = None,
        noise_groups: str | None = None,
        likelihood: str = "latent",
        habit: str = "none",
        habit_form: str = "multiplicative",
        noise: str = "lognormal",
        noise_correlated: bool | None = None,
        returns_known: bool = False,
        wave_shocks: bool | None = None,
        trim: str | None = None,
        weight: str | None = None,
        covariance: str | None = None,
        lags: int | None = None,
        constant: bool | None = None,
        decision_period: str | None = None,
        observed: str | None = None,
        robust: bool | None = None,
        household_effects: bool | None = None,
        simulation_seed: int | None = None,
        simulations: int | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        require_choice("likelihood", likelihood, _LIKELIHOODS)
        require_choice("habit", habit, ("none", "internal", "external", "both"))
        require_choice("habit_form", habit_form, ("multiplicative", "additive"))
        require_choice("noise", noise, ("lognormal", "free", "none"))
        require_choice("observed", observed or "point", ("point", "average"))
        for flag in (
            "returns_known",
            "wave_shocks",
            "robust",
            "household_effects",
            "noise_correlated",
        ):
            if settings[flag] is not None:
                require_flag(flag, settings[flag])
        _require_room_for_noise(settings)
        for owner, names in _LIKELIHOODS.items():
            foreign = [name for name in names if name not in _LIKELIHOODS[likelihood]]
            refuse_idle(
                settings,
                foreign,
                f"under the {likelihood} likelihood",
                f"set likelihood = '{owner}'",
            )
        variables = Variables(
            consumption, log_consumption, gross_growth, as_list(returns), as_list(shifters),
            None if instruments is None else as_list(instruments),
            None if held_out is None else as_list(held_out),
            months, interview_month, group, valid,
        )  # fmt: skip
        any_step = likelihood == "moments" and habit == "none"
        data = EulerData(require_panel(panel), variables, trim, bool(household_effects), any_step)
        priors = with_named_priors(priors)
        for role in (role for role in ("income", "assets", "age") if settings[role] is not None):
            text, sample = settings[role], data.sample
            values = sample.numbers(text) if role == "assets" else in_levels(sample, text, role)
            if not np.isfinite(values).any():
                raise InputError(f"{role} is missing on every row. Check it, or leave it out.")
        priors, derived = split_priors(priors, habit)
        errors = Noise(data, bool(noise_correlated), noise_groups)
        chosen: Linearised
        if habit_form == "additive" and likelihood != "latent":
            raise InputError(
                "An additive habit needs likelihood = 'latent'. Change one of the two."
            )
        if likelihood == "simulated":
            steps = _steps(data.period, decision_period, observed)
            chosen = EulerSimulatedLikelihood(
                data, priors, SimulationOptions(simulation_seed, simulations), habit=habit,
                noisy=noise != "none", returns_known=returns_known, wave_shocks=wave_shocks,
                steps=steps, averaged=observed == "average", noise=errors,
            )  # fmt: skip
        elif likelihood == "moments":
            options = MomentOptions(
                weight or "updating", covariance, lags, True if constant is None else constant
            )
            chosen = EulerMomentLikelihood(
                data, priors, habit, noise, returns_known, options, wave_shocks
            )
        else:
            chosen = LatentLikelihood(
                data, priors, habit=habit, additive=habit_form == "additive", noisy=noise != "none",
                returns_known=returns_known, wave_shocks=wave_shocks, robust=robust is not False,
                effects=bool(household_effects), noise=errors,
                steps=_steps(data.period, decision_period, observed), averaged=observed == "average",
            )  # fmt: skip
        self.data = data
        super().__init__(panel, settings, chosen)
        self._derived = derived
        self.sampled = self.sampled_with(())

    def screened(self) -> list[Variable]:
        data, sample, settings = self.data, self.data.sample, self.settings
        latent = settings["likelihood"] == "latent"
        consumption = Variable(
            data.role, settings[data.role], sample.numbers(data.role), "spending", sample.kept,
            _FORMS[data.role], trend_harms=(*NEED_RESPONSE, "drift", "mean_growth"),
            differenced=not latent, bridged=latent, offers=("valid", "log_consumption"),
            breaks=np.any([np.zeros(len(self.panel), bool), *data.breaks.values()], axis=0),
        )  # fmt: skip
        return [consumption] + [
            Variable(role, text, sample.numbers(text), kind, sample.kept, harms=())
            for role, kind in _FOR_CHECKS.items()
            if (text := settings.get(role))
        ]

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        steps = _steps(self.data.period, self.settings.get("decision_period"), None)
        held = {label: prior for label, prior in self.priors.items() if isinstance(prior, float)}
        return Audit(self.data, draws, self.settings, steps, held).results()

    def sampled_with(self, names: Iterable[str]) -> Guided:
        """A prior on `eis` replaces that on curvature, and one on `persistence` that on the habit."""
        given = split_priors(dict.fromkeys(names, "Uniform(0, 1)"), self.settings["habit"])[1]
        if not (priors := given | self._derived):
            return self.likelihood
        additive = self.settings["habit_form"] == "additive"
        return Substituted(self.likelihood, priors, self.settings["habit"], additive)

    @property
    def equation(self) -> str:
        if self.settings["habit"] == "none":
            return r"\mathrm{E}_t\left[\beta R_{t+1} (C_{t+1} / C_t)^{-\rho}\right] = 1"
        stock = "C_t - a H_t" if self.settings["habit_form"] == "additive" else "C_t / H_t^{a}"
        return (
            r"\Lambda_t = \mathrm{E}_t\left[\beta R_{t+1} \Lambda_{t+1}\right], \quad "
            r"\Lambda_t = \frac{\partial}{\partial C_t} \mathrm{E}_t (u_t + \beta u_{t+1}), \quad "
            rf"u_t = \frac{{({stock})^{{1 - \rho}}}}{{1 - \rho}}"
        )

    habit_probabilities = habit_tests.habit_probabilities

    @staticmethod
    def implied(draws: Mapping[str, np.ndarray], facts: Mapping[str, Any]) -> dict[str, np.ndarray]:
        if "curvature" not in draws:
            return {}
        if not {"habit", "external_habit"} & set(draws):
            return {"eis": 1 / draws["curvature"]}
        years = facts["decision_years"]
        internal, external = (draws.get(name, np.zeros(1)) for name in ("habit", "external_habit"))
        discount = draws.get("discount", np.ones(1)) ** years
        dynamics = reported_dynamics(
            discount, draws["curvature"], internal, external, facts["mean_growth"] * years
        )
        return {name: dynamics[name] for name in ("eis", "persistence")}

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Households that satisfy the exact equation, in a sample of this one's size.

        Parameters held fixed keep their values, and the others are drawn from the prior.
        """
        steps = _steps(self.data.period, self.settings.get("decision_period"), None)
        return simulate_like(
            self.data, self.settings, self.sampled, self.likelihood.parameters, steps, seed
        )


def _require_room_for_noise(settings: Mapping[str, Any]) -> None:
    given = " and ".join(name for name in ("noise_correlated", "noise_groups") if settings[name])
    if given and settings["likelihood"] == "moments":
        raise InputError(
            "The moments correct only for an error that is independent over time and of one size. "
            f"Remove {given}, or set likelihood = 'latent'."
        )
    if given and settings["noise"] == "none":
        raise InputError(
            f"With noise = 'none' there is no error to describe. Remove {given}, or set noise = "
            "'lognormal'."
        )


def _steps(period: Period, decision_period: str | None, observed: str | None) -> int:
    """The number of decisions between two waves."""
    ratio = period.years / Period.parse(decision_period or period).years
    if ratio < 1 or abs(ratio - round(ratio)) > 1e-9:
        raise InputError(
            f"The period '{period}' is not a whole number of decision periods "
            f"('{decision_period}'). Choose a decision_period that divides it."
        )
    if observed == "average" and round(ratio) == 1:
        message = "observed = 'average' changes nothing unless decision_period is shorter than the period."
        warnings.warn(message, ModelWarning, stacklevel=4)
    return round(ratio)
