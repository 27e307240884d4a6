"""A couple's variables, and the rows of the system and of the Euler stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.models.base import Expressions
from bayes_euler.models.couples.data.recipes import unconstrained
from bayes_euler.models.variables import in_levels, log_kept_share, log_returns, logged

SPOUSES = ("her", "him")


@dataclass(frozen=True)
class Variables:
    leisure: Sequence[str] | None
    wage: Sequence[str] | None
    tax_rate: Sequence[str] | None
    cash_flow: str | None
    durables: str | None
    shifters_her: Expressions
    shifters_him: Expressions
    instruments: Expressions | Mapping[str, Expressions]
    returns: str | None
    assets: str | None


@dataclass(frozen=True)
class Equation:
    """One equation of the system, on its rows. The regressors begin with a constant."""

    name: str
    outcome: np.ndarray
    names: list[str]
    regressors: np.ndarray


class CouplesData:
    """Arrays cover every row of the panel; those for the spouses have shape (2, rows).

    Attributes
    ----------
    first : each couple's first usable row, for the system
    before, after : the two rows of each pair of waves in the Euler stage
    design, pairs : the survey's design on the rows of the system, and of the Euler stage
    equations : the two for leisure, then those for the variables that instruments explain
    exogenous : all their regressors, by name
    """

    def __init__(
        self, panel: Panel, variables: Variables, endowment: float, collateral: float
    ) -> None:
        if not isinstance(variables.cash_flow, str):
            raise InputError("Give cash_flow, real spending on all goods, as one expression.")
        if variables.assets is not None and None in (variables.returns, variables.durables):
            raise InputError(
                "assets serves the credit rule. Give returns and durables, or remove it."
            )
        roles = {k: getattr(variables, k) for k in ("cash_flow", "durables", "returns", "assets")}
        self.sample = sample = Sample(panel, {k: v for k, v in roles.items() if v is not None})
        self.variables, self.endowment = variables, endowment
        leisure, wage = (
            np.array([in_levels(sample, x, role) for x in _pair(variables, role)])
            for role in ("leisure", "wage")
        )
        self.log_leisure, gross = logged(leisure), logged(wage)
        kept_share = np.zeros_like(gross)
        if variables.tax_rate is not None:
            rates = _pair(variables, "tax_rate")
            kept_share = np.array([log_kept_share(sample, text) for text in rates])
        self.log_wage = gross + kept_share
        self.cash_flow = sample.numbers(variables.cash_flow)
        self.durables = np.zeros(len(panel))
        if variables.durables is not None:
            self.durables = in_levels(sample, variables.durables, "durables")

        sample.require_finite(self.log_leisure.T, "leisure is missing or not positive")
        sample.require((leisure < endowment).all(axis=0), "a spouse's leisure fills the endowment")
        sample.require_finite(gross.T, "a wage is missing or not positive")
        sample.require_finite(kept_share.T, "a tax rate is missing or not below one")
        sample.require_finite(self.cash_flow, "cash_flow is missing")
        sample.require_finite(self.durables, "durables is missing or negative")
        self._choose_pairs(collateral)

        outcomes = {f"leisure_{who}": x for who, x in zip(SPOUSES, self.log_leisure, strict=True)}
        for role, values in (("wage", gross), ("tax", kept_share)):
            outcomes |= {f"{role}_{who}": x for who, x in zip(SPOUSES, values, strict=True)}
        outcomes |= {"cash_flow": self.cash_flow, "durables": self.durables}
        self._build_equations(outcomes)
        described = {
            f"{role}[{who}]": x[j]
            for role, x in (("leisure", leisure), ("wage", wage))
            for j, who in enumerate(SPOUSES)
        }
        described |= {"cash_flow": self.cash_flow, "durables": self.durables}
        self.design, self.pairs = panel.design[self.first], panel.design[self.after]
        self.mean_leisure = self.design.mean(leisure[:, self.first].T)
        self.report = sample.summary({k: v[self.first] for k, v in described.items()}, self.first)
        for note in self._notes:
            self.report = self.report.with_note(note)

    def _choose_pairs(self, collateral: float) -> None:
        sample, panel = self.sample, self.sample.panel
        self.after, self.log_return, self._notes = np.zeros(0, int), np.zeros(len(panel)), []
        self.years = panel.period.years if panel.period else 1.0
        if self.variables.returns is not None:
            if panel.period is None:
                raise InputError(
                    "returns adds the Euler stage, which needs two waves. Give time and period."
                )
            self.log_return = log_returns(sample, "returns")
            paired = sample.kept & (panel.shift(sample.kept.astype(float)) == 1)
            rules = {"have no return": np.isfinite(self.log_return)}
            if self.variables.assets is not None:
                assets = panel.shift(sample.numbers("assets"))
                rules["lack assets in the earlier wave"] = np.isfinite(assets)
                rules["fail the credit rule"] = unconstrained(assets, self.durables, collateral)
            counts = [f"Of {paired.sum():,} pairs of successive waves"]
            for reason, passed in rules.items():
                counts.append(f"{(paired & ~passed).sum():,} {reason}")
                paired = paired & passed
            self.after = np.flatnonzero(paired)
            self._notes.append(
                f"{', '.join(counts)}, and {len(self.after):,} enter the Euler stage."
            )
            if len(self.after) < 30:
                raise InputError(f"{self._notes[0]} It needs 30: add waves, or remove returns.")
        self.before = self.after - 1

    def _build_equations(self, outcomes: Mapping[str, np.ndarray]) -> None:
        sample, lists = self.sample, self._regressor_lists(list(outcomes)[2:])
        texts = list(dict.fromkeys(text for names in lists.values() for text in names))
        values = dict(zip(texts, sample.matrix(texts).T, strict=True))
        in_pair = np.isin(np.arange(len(sample.kept)), [self.before, self.after])
        for text, column in values.items():
            sample.require(np.isfinite(column) | in_pair, f"{text} is missing")
        complete = np.flatnonzero(sample.kept & np.isfinite(list(values.values())).all(axis=0))
        self.first = complete[np.unique(sample.panel.units[complete], return_index=True)[1]]
        used = in_pair | np.isin(np.arange(len(in_pair)), self.first)
        sample.require(used, "a later wave of a couple, outside the Euler stage")
        least = 3 * len(texts) + 20
        if len(self.first) < least:
            raise InputError(
                f"{len(self.first)} couples are too few for {len(texts)} regressors: the system "
                f"needs {least}. Use fewer instruments, or more data.\n{sample.report}"
            )

        def columns(names: Sequence[str]) -> np.ndarray:
            return np.column_stack([values[text][self.first] for text in names])

        self.exogenous = {
            texts[i]: values[texts[i]][self.first] for i in gmm.independent_columns(columns(texts))
        }
        self.equations: list[Equation] = []
        known = columns(list(self.exogenous))
        for position, (name, outcome) in enumerate(outcomes.items()):
            names, wider = lists[name], np.column_stack([known, outcome[self.first]])
            if position < 2:
                gmm.require_independent(columns(names), names, f"regressors of {name}")
            names = [names[i] for i in gmm.independent_columns(columns(names))]
            if len(gmm.independent_columns(wider)) == wider.shape[1]:
                self.equations.append(Equation(name, outcome[self.first], names, columns(names)))
                known = wider
            elif position < 2:
                raise InputError(
                    f"{name} is constant, or follows exactly from the instruments, the shifters and "
                    "the spouse's leisure. Check leisure, and keep it out of the instruments."
                )
            elif np.ptp(outcome[self.first]) > 0:
                self._notes.append(f"{name} follows from other variables, and has no equation.")
        self._notes.append(
            f"The system has {len(self.equations)} equations on {len(self.first):,} couples."
        )

    def _regressor_lists(self, explained: list[str]) -> dict[str, list[str]]:
        given: Any = self.variables.instruments
        shifters = {
            f"leisure_{who}": as_list(getattr(self.variables, f"shifters_{who}")) for who in SPOUSES
        }
        if not given:
            raise InputError(
                "Wages and cash flow are endogenous. Give instruments: one list, or a list for "
                f"each of {', '.join(explained)}."
            )
        if not isinstance(given, Mapping):
            everything = [*shifters["leisure_her"], *shifters["leisure_him"], *as_list(given)]
            given = dict.fromkeys(explained, everything)
        absent = {"tax": self.variables.tax_rate, "durables": self.variables.durables}
        for name in given:
            if name not in explained:
                raise unknown_name("equation", name, explained)
        for name in explained:
            if name not in given and absent.get(name.partition("_")[0], True) is not None:
                raise InputError(f"instruments has no list for the equation {name}. Add one.")
        lists = shifters | {name: as_list(given.get(name)) for name in explained}
        return {name: ["1", *map(str, texts)] for name, texts in lists.items()}


def _pair(variables: Variables, role: str) -> list[str]:
    texts = as_list(getattr(variables, role))
    if len(texts) != 2:
        raise InputError(f"Give {role} as a list of two, hers and then his; got {len(texts)}.")
    return texts
