"""A DSGE model's names for its preference parameters, their formulas, and its utility function."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_euler.common.files import read_toml, require_keys
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_choice, require_flag, unknown_name
from bayes_euler.export.translation import stated_utility
from bayes_euler.export.translation.adapting import Map, Unconverted, at_period, mapped, read_map
from bayes_euler.export.translation.slots import STANDS_FOR, Slot, entry_of, read_slot
from bayes_euler.export.translation.utility import FORMS, Utility

_KEYS = (
    "description", "period", "growth", "parameters", "idiosyncratic_risk", "held", "native",
    *stated_utility.KEYS,
)  # fmt: skip
#: What a held value may be worked out from, with the power of the period's length that it carries:
#: a rate is for one period, and assets are in periods of income.
ENVIRONMENT = {"mean_return": 1, "borrowing_limit": -1, "working_balance": -1}
#: The model of a user who gives only a map or a utility function.
_BARE: Mapping[str, Any] = {"description": "your own model", "period": "quarter"}


@dataclass(frozen=True)
class Target:
    """``growth`` is the model's trend, as a log rate per year; None if it states none.

    ``data_growth`` is then that of the sources, at which their discount factor holds. ``held`` are
    settings without priors, as formulas in the environment of the discount factor's source.

    Attributes
    ----------
    built_in : whether it started from a built-in target
    partial : whether the model may have preference parameters that the user did not name
    unconverted : what was stated for another period, and could not be brought to this one
    """

    name: str
    description: str
    period: Period
    growth: float | None
    slots: tuple[Slot, ...]
    utility: Utility
    data_growth: float = 0.0
    idiosyncratic_risk: bool = False
    held: tuple[Slot, ...] = ()
    built_in: bool = False
    partial: bool = False
    unconverted: Unconverted = field(default_factory=Unconverted)

    @property
    def form(self) -> str:
        return self.utility.form

    @property
    def labour_share(self) -> float:
        return self.utility.labour_share

    @property
    def data_trend(self) -> float:
        growth = self.data_growth if self.growth is None else self.growth
        return math.exp(growth * self.period.years)

    @property
    def trends(self) -> dict[str, float]:
        """The constants that a formula may name."""
        trends = {"trend": self.utility.trend, "data_trend": self.data_trend}
        return trends | {"periods_per_year": 1 / self.period.years}

    def slot_for(self, name: str) -> Slot | None:
        """The parameter with this key, or the first whose formula has this subject."""
        if name not in STANDS_FOR:
            return next(slot for slot in self.slots if slot.key == name)
        return next((s for s in self.slots if s.needs[:1] == [STANDS_FOR[name]]), None)


def read_target(
    target: str | Path | None = None,
    map: Map | None = None,
    utility: str | None = None,
    period: str | None = None,
    growth: float | None = None,
) -> Target:
    """A built-in target by its name or the user's own from a TOML file, with the export's options."""
    formulas, own_file = read_map(map), str(target).endswith(".toml")
    bare = target is None and (bool(formulas) or not (utility is None or utility in [*FORMS]))
    if bare:
        name, table = "your model", _BARE
    elif own_file:
        name, table = Path(str(target)).stem, read_toml(str(target))
    else:
        table = _built_in(name := "generic" if target is None else str(target))
    require_keys("the target", table, _KEYS)
    entries = table.get("parameters", {})
    if not (isinstance(entries, dict) and (entries or bare) and "period" in table):
        raise InputError("A target needs a period and a table [parameters.NAME] with a formula.")
    if target is None and utility == "epstein-zin" and not bare:
        formulas = {"eis": "eis"}  # where risk aversion is another parameter, "curvature" misleads
    growth = table.get("growth") if growth is None else growth
    growth = None if growth is None else require_growth(growth)
    stated = Period.parse(table["period"])
    length = stated if period is None else Period.parse(period)

    statement = stated_utility.Statement(table, utility, length, growth or 0.0)
    entries = statement.without_numbers({k: entry_of(k, entry) for k, entry in entries.items()})
    slots = [
        replace(slot, mapped=own_file, formats=_native(table, slot) | dict(slot.formats))
        for slot in (read_slot(key, entry, entries) for key, entry in entries.items())
    ]
    unstated = [key for key, entry in entries.items() if "formula" not in entry]
    if bare:
        unstated = [key for key in statement.names if key not in formulas]
        slots = [replace(read_slot(key, {}, ()), mapped=True) for key in unstated]
    slots = mapped(slots, formulas, statement.names, unstated)
    function, slots = statement.resolved(slots, [k for k in unstated if k not in formulas])
    if not slots:
        raise InputError(
            "There is no parameter to export. Give the utility function one to solve for, or name "
            "yours with a map, as --map sig=curvature."
        )
    held = _held(table.get("held", {}))
    slots, held, unconverted = at_period(slots, held, function, length if bare else stated, length)
    risk = require_flag("idiosyncratic_risk", table.get("idiosyncratic_risk", False))
    return Target(
        name, str(table.get("description", name)), length, growth, tuple(slots), function,
        idiosyncratic_risk=risk, held=tuple(held), built_in=not (bare or own_file), partial=bare,
        unconverted=unconverted,
    )  # fmt: skip


def require_growth(growth: Any) -> float:
    if not isinstance(growth, int | float) or not abs(growth) < 0.2:
        raise InputError(f"growth is a log rate per year, as 0.02 for 2%; got {growth!r}.")
    return float(growth)


def _built_in(name: str) -> Mapping[str, Any]:
    known = tomllib.loads(Path(__file__).with_name("targets.toml").read_text(encoding="utf-8"))
    if name not in known:
        raise InputError(f"{unknown_name('target', name, known)} Or give your own .toml file.")
    return dict(known[name])


def _native(table: Mapping[str, Any], slot: Slot) -> dict[str, str]:
    native = table.get("native", [])
    if not (isinstance(native, list) and all(isinstance(to, str) for to in native)):
        raise InputError('native is a list of formats, as ["hark"].')
    return {to: slot.name_in(to) for to in native}


def _held(table: Any) -> list[Slot]:
    if not (isinstance(table, dict) and all(name.isidentifier() for name in table)):
        raise InputError('held is a table of names and formulas, as Rfree = "exp(mean_return)".')
    slots = [Slot(name, str(formula)) for name, formula in table.items()]
    for slot in slots:
        for name in slot.names:
            require_choice(f"name in the formula of {slot.name}:", name, ENVIRONMENT)
    return slots
