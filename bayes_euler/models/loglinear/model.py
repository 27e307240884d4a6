"""The public face of the log-linear Euler equation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import EVERY, Kind, Variable
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, require_choice, require_count, require_flag
from bayes_euler.likelihoods.moments.likelihood import LinearOptions
from bayes_euler.models.base import Expressions, Model, refuse_idle, settings_of
from bayes_euler.models.loglinear.data import LogLinearData
from bayes_euler.models.loglinear.likelihoods import LogLinearLikelihood
from bayes_euler.models.loglinear.likelihoods.audit import audit
from bayes_euler.models.loglinear.results import LogLinearFit
from bayes_euler.models.loglinear.simulate import simulate_loglinear
from bayes_euler.models.variables import in_levels

EXAMPLES = {"loglinear_simulated": lambda seed: simulate_loglinear(seed=seed)}
_FOR_CHECKS: dict[str, Kind] = {"income": "income", "assets": "assets"}


class LogLinear(Model[LogLinearFit]):
    """The response of consumption growth to the return, and to income growth.

    Parameters
    ----------
    growth, log_return
        Real consumption growth and the real return, as log rates over the same period. They may
        be realised or expected.
    income_growth
        Likewise. With it, a share ``rule_of_thumb`` spends its income, and ``eis`` is the savers'.
    controls
        Further regressors, as written. They instrument themselves.
    instruments
        What multiplies the row's residual, as written. Without any, the fit is least squares,
        which is valid only for regressors that are known in advance and measured without error.
    held_out
        Instruments for a predictive check alone.
    income, assets
        For checks alone: real income, and real liquid assets at the wave's end, in levels.
    effects
        Fixed effects: "unit", "wave" or both.
    weight
        "updating", "two-step", "iterated", or "2sls" for two-stage least squares with robust errors.
    covariance, lags, constant, wave_shocks
        As for `Euler`. Without the constant, the equation has no intercept either.
    cohort, min_cell
        A column by which households are averaged in each wave, and the fewest rows that such a
        cell may have (default 30). Instruments are then worked out from the cells' means.
    attribution
        Words that the owner of the data requires. The checks and the export repeat them.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    """

    name = "loglinear"
    roles = (
        "growth", "log_return", "income_growth", "controls", "instruments", "held_out", "income",
        "assets",
    )  # fmt: skip
    equation = (
        r"\Delta \log c_t = \mu + \lambda \Delta \log y_t + (1 - \lambda) \psi r_t"
        r" + \delta' x_t + \varepsilon_t"
    )
    simulator = staticmethod(simulate_loglinear)
    examples = EXAMPLES
    result = LogLinearFit

    def __init__(
        self,
        panel: Panel,
        *,
        growth: str | None = None,
        log_return: str | None = None,
        income_growth: str | None = None,
        controls: Expressions = None,
        instruments: Expressions = None,
        held_out: Expressions = None,
        income: str | None = None,
        assets: str | None = None,
        effects: str | Sequence[str] | None = None,
        weight: str = "updating",
        covariance: str | None = None,
        lags: int | None = None,
        constant: bool = True,
        wave_shocks: bool = False,
        cohort: str | None = None,
        min_cell: int | None = None,
        attribution: str | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        settings = settings_of(locals())
        named = {require_choice("effects", name, ("unit", "wave")) for name in as_list(effects)}
        if cohort is None:
            refuse_idle(settings, ["min_cell"], "without cohort", "give cohort")
        elif covariance is None:  # cohorts are too few to serve as clusters
            covariance = "hac"
        constant = require_flag("constant", constant) and not named
        options = LinearOptions(weight, covariance, lags, constant, wave_shocks)
        if wave_shocks and "wave" in named:
            raise InputError("Wave effects already remove the wave_shocks. Keep one of the two.")
        if not isinstance(attribution, str | None):
            raise InputError(f"Give attribution as text; got {attribution!r}.")
        data = LogLinearData(
            panel,
            {"growth": growth, "log_return": log_return, "income_growth": income_growth},
            _texts("controls", controls),
            _texts("instruments", instruments),
            sorted(named),
            cohort,
            require_count("min_cell", 30 if min_cell is None else min_cell, 1),
        )
        likelihood = LogLinearLikelihood(
            data, as_list(instruments), _texts("held_out", held_out), options, attribution, priors
        )
        self._data, self._moments = data, likelihood
        self._levels = {
            role: _levels(data.households, role, settings[role])
            for role in _FOR_CHECKS
            if settings[role] is not None
        }
        super().__init__(panel, settings, likelihood)

    def screened(self) -> list[Variable]:
        """Wave effects take up whatever a whole wave shares."""
        sample, absorbed = self._data.households, "wave" in self._data.effects
        kinds: dict[str, Kind] = {"growth": "spending", "income_growth": "income"}
        given = {k: sample.numbers(k) for k in (*kinds, "log_return") if k in self.settings}
        percent = all(np.median(np.abs(x[sample.kept])) > 0.25 for x in given.values())
        return [
            Variable(
                role, self.settings[role], given[role] / (100 if percent else 1), kind, sample.kept,
                "growth", shift_harms=() if absorbed else EVERY, yearly=not absorbed,
            )
            for role, kind in kinds.items()
            if role in given
        ] + [
            Variable(role, text, sample.numbers(text), kind, sample.kept, harms=())
            for role, kind in _FOR_CHECKS.items()
            if (text := self.settings.get(role))
        ]  # fmt: skip

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        return audit(self._moments, self._levels, draws)

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        raise InputError(
            "The model 'loglinear' simulates its own columns, not those of a data file. Add a "
            "[simulation] table to the model file, or use its simulated example."
        )


def _levels(sample: Sample, role: str, text: str) -> np.ndarray:
    if not isinstance(text, str):
        raise InputError(f"Give {role} as one column or expression; got {text!r}.")
    values = sample.numbers(text) if role == "assets" else in_levels(sample, text, role)
    if not (values > 0).any():
        raise InputError(
            f"{role} is missing or not positive on every row. Check it, or leave it out."
        )
    return values


def _texts(name: str, given: Expressions) -> list[str]:
    if not all(isinstance(text, str) for text in as_list(given)):
        raise InputError(f"Give {name} as a list of columns or expressions; got {given!r}.")
    return as_list(given)
