"""A DSGE model's names for its preference parameters, and their formulas."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.data import expressions
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.export.quantities import QUANTITIES
from bayes_euler.files import read_toml, require_keys
from bayes_euler.priors import Prior

#: Gross growth per period: of the DSGE model, and in the source's data.
TRENDS = ("trend", "data_trend")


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

    @property
    def needs(self) -> list[str]:
        """The quantities in the formula."""
        names = {name for name, _ in expressions.references(expressions.parse(self.formula))}
        return sorted(names - set(TRENDS))

    def evaluate(self, values: Mapping[str, Any]) -> np.ndarray:
        def no_lags(*_: Any) -> np.ndarray:
            raise InputError(f"The formula of {self.name} cannot hold lags. Remove them.")

        count = len(values[self.needs[0]])
        node = expressions.parse(self.formula)
        return expressions.evaluate(
            node, lambda name: np.broadcast_to(values[name], count), no_lags, count
        )


@dataclass(frozen=True)
class Target:
    """``growth`` is the model's trend, as a log rate per year."""

    name: str
    description: str
    period: Period
    growth: float
    slots: tuple[Slot, ...]


def read_target(target: str | Path) -> Target:
    """A built-in target by its name, or the user's own from a TOML file."""
    if str(target).endswith(".toml"):
        return _from_table(Path(target).stem, read_toml(target))
    known = tomllib.loads(Path(__file__).with_name("targets.toml").read_text(encoding="utf-8"))
    if target not in known:
        raise InputError(f"{unknown_name('target', target, known)} Or give your own .toml file.")
    return _from_table(str(target), known[str(target)])


def _from_table(name: str, table: Mapping[str, Any]) -> Target:
    require_keys("the target", table, ("description", "period", "growth", "parameters"))
    if not (
        table.get("parameters") and isinstance(table["parameters"], dict) and "period" in table
    ):
        raise InputError("A target needs a period and a table [parameters.NAME] with a formula.")
    slots = tuple(_slot(key, entry) for key, entry in table["parameters"].items())
    growth = require_growth(table.get("growth", 0.0))
    return Target(
        name, str(table.get("description", name)), Period.parse(table["period"]), growth, slots
    )


def require_growth(growth: Any) -> float:
    if not isinstance(growth, int | float) or not abs(growth) < 0.2:
        raise InputError(f"growth is a log rate per year, as 0.02 for 2%; got {growth!r}.")
    return float(growth)


def _slot(name: str, entry: Any) -> Slot:
    entry = {"formula": entry} if isinstance(entry, str) else entry
    keys = ("formula", "support", "usual", "bounds", "ascii", "julia", "optional")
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
    for quantity in slot.needs or [""]:
        if quantity not in QUANTITIES:
            raise unknown_name(
                f"quantity in the formula of {name}:", quantity, [*QUANTITIES, *TRENDS]
            )
    return slot
