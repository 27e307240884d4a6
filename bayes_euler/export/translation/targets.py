"""A DSGE model's names for its preference parameters, their formulas, and its utility function."""

import math
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.common.files import read_toml, require_keys
from bayes_euler.data import expressions
from bayes_euler.data.periods import Period
from bayes_euler.errors import (
    InputError,
    require_choice,
    require_flag,
    require_number,
    unknown_name,
)
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.translation.utility import FORMS, PARAMETERS, Utility
from bayes_euler.priors import Prior

#: Gross growth per period: of the DSGE model, and that at which the discount factor is stated.
TRENDS = ("trend", "data_trend")
#: The quantity that each name in a formula stands for.
_STANDS_FOR = {**{name: name for name in QUANTITIES}, **PARAMETERS, "real_rate": "discount"}
_ENVIRONMENT = ("mean_return", "borrowing_limit", "working_balance")


@dataclass(frozen=True)
class Slot:
    """One parameter of the target. ``bounds`` are those that its usual files impose."""

    name: str
    formula: str
    support: tuple[float, float] = (-math.inf, math.inf)
    usual: Prior | None = None
    bounds: tuple[float, float] | None = None
    ascii: str | None = None
    julia: str | None = None
    optional: bool = False  # not listed as left out when no source has it
    moment: bool = False  # something for the model to match, and not one of its parameters
    others: tuple[str, ...] = ()  # the target's other parameters in the formula

    @cached_property
    def _node(self) -> expressions.Node:
        return expressions.parse(self.formula)

    @property
    def names(self) -> list[str]:
        return sorted({name for name, _ in expressions.references(self._node)})

    @property
    def needs(self) -> list[str]:
        """The quantities in the formula, with its subject first."""
        named = {_STANDS_FOR.get(name) for name in self.names if name not in self.others}
        return [name for name in QUANTITIES if name in named]

    @property
    def usual_within(self) -> Prior | None:
        """The usual prior, cut to the support and the bounds."""
        return self.usual and self.usual.within(*self.support).within(*self.bounds or self.support)

    def evaluate(self, lookup: Callable[[str], Any], count: int) -> np.ndarray:
        def no_lags(*_: Any) -> np.ndarray:
            raise InputError(f"The formula of {self.name} cannot hold lags. Remove them.")

        return expressions.evaluate(
            self._node, lambda name: np.broadcast_to(lookup(name), count), no_lags, count
        )


@dataclass(frozen=True)
class Target:
    """``growth`` is the model's trend, as a log rate per year; None if it states none.

    ``data_growth`` is then that of the sources, at which their discount factor holds. ``held`` are
    settings without priors, as formulas in the environment of the discount factor's source.
    """

    name: str
    description: str
    period: Period
    growth: float | None
    slots: tuple[Slot, ...]
    form: str = "separable"
    labour_share: float = math.nan
    data_growth: float = 0.0
    idiosyncratic_risk: bool = False
    held: tuple[Slot, ...] = ()

    @property
    def utility(self) -> Utility:
        trend = math.exp((self.growth or 0.0) * self.period.years)
        return Utility(self.form, self.labour_share, trend)

    @property
    def data_trend(self) -> float:
        growth = self.data_growth if self.growth is None else self.growth
        return math.exp(growth * self.period.years)

    @property
    def trends(self) -> dict[str, float]:
        return {"trend": self.utility.trend, "data_trend": self.data_trend}

    def slot_for(self, name: str) -> Slot | None:
        """The first parameter whose formula has this subject."""
        return next((s for s in self.slots if s.needs[:1] == [_STANDS_FOR[name]]), None)


def read_target(target: str | Path) -> Target:
    """A built-in target by its name, or the user's own from a TOML file."""
    if str(target).endswith(".toml"):
        return _from_table(Path(target).stem, read_toml(target))
    known = tomllib.loads(Path(__file__).with_name("targets.toml").read_text(encoding="utf-8"))
    if target not in known:
        raise InputError(f"{unknown_name('target', target, known)} Or give your own .toml file.")
    return _from_table(str(target), known[str(target)])


def _from_table(name: str, table: Mapping[str, Any]) -> Target:
    keys = ("description", "period", "growth", "utility", "labour_share", "parameters")
    require_keys("the target", table, (*keys, "idiosyncratic_risk", "held"))
    if not (
        table.get("parameters") and isinstance(table["parameters"], dict) and "period" in table
    ):
        raise InputError("A target needs a period and a table [parameters.NAME] with a formula.")
    form, share = require_choice("utility", table.get("utility", FORMS[0]), FORMS), math.nan
    if form != "separable":
        hint = "steady earnings over consumption, wL/C, which this utility needs"
        share = require_number("labour_share", table.get("labour_share"), 0.05, 2, hint)
    return Target(
        name,
        str(table.get("description", name)),
        Period.parse(table["period"]),
        require_growth(table["growth"]) if "growth" in table else None,
        tuple(_slot(key, entry, table["parameters"]) for key, entry in table["parameters"].items()),
        form,
        share,
        idiosyncratic_risk=require_flag(
            "idiosyncratic_risk", table.get("idiosyncratic_risk", False)
        ),
        held=_held(table.get("held", {})),
    )


def _held(table: Any) -> tuple[Slot, ...]:
    if not (isinstance(table, dict) and all(name.isidentifier() for name in table)):
        raise InputError('held is a table of names and formulas, as Rfree = "exp(mean_return)".')
    slots = tuple(Slot(name, str(formula)) for name, formula in table.items())
    for slot in slots:
        for name in slot.names:
            require_choice(f"name in the formula of {slot.name}:", name, _ENVIRONMENT)
    return slots


def require_growth(growth: Any) -> float:
    if not isinstance(growth, int | float) or not abs(growth) < 0.2:
        raise InputError(f"growth is a log rate per year, as 0.02 for 2%; got {growth!r}.")
    return float(growth)


def _slot(name: str, entry: Any, parameters: Collection[str]) -> Slot:
    entry = {"formula": entry} if isinstance(entry, str) else entry
    keys = ("formula", "support", "usual", "bounds", "ascii", "julia", "optional", "moment")
    require_keys(f"[parameters.{name}]", entry, keys)
    for text in (name, entry.get("ascii", name), entry.get("julia", name)):
        if not (isinstance(text, str) and text.isidentifier()):
            raise InputError(
                f"{text!r} cannot name a parameter in model code. Use letters, digits and _."
            )
    given: dict[str, Any] = {"formula": "0", **entry}
    for key in {"support", "bounds"} & set(entry):
        pair = entry[key]
        if not (
            isinstance(pair, list)
            and len(pair) == 2
            and all(isinstance(x, int | float) for x in pair)
            and pair[0] < pair[1]
        ):
            raise InputError(f"Give the {key} of {name} as [lower, upper], as [0, 1] or [0, inf].")
        given[key] = (float(pair[0]), float(pair[1]))
    if "usual" in entry:
        given["usual"] = Prior.parse(entry["usual"])
    slot = Slot(name, **given)
    rest = [k for k in parameters if k not in (name, *QUANTITIES, *TRENDS)]
    for used in [k for k in slot.names if k not in TRENDS] or [""]:
        if used not in (*_STANDS_FOR, *rest):
            known = [*_STANDS_FOR, *TRENDS, *rest]
            raise unknown_name(f"quantity in the formula of {name}:", used, known)
    return replace(slot, others=tuple(k for k in slot.names if k in rest))
