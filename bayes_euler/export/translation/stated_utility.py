"""What a target says of its utility function, and how that function's names meet the target's."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_euler.data.expressions import Node, names_in
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_choice, require_number, unknown_name
from bayes_euler.export.translation.own_utility import (
    RESERVED,
    analysed,
    parse_utility,
    substituted,
)
from bayes_euler.export.translation.slots import WHOLE_LINE, Slot
from bayes_euler.export.translation.utility import (
    FORMS,
    HOURS,
    LABOUR_SHARE,
    LIMITS,
    PARAMETERS,
    STEADY_RATE,
    Utility,
)

KEYS = ("utility", "labour_share", "hours", "habit", "steady_rate")
_SHARE = "steady earnings over consumption, wL/C, which this utility needs"


class Statement:
    """The utility of a target's ``table``, or the ``chosen`` one in its place."""

    def __init__(
        self, table: Mapping[str, Any], chosen: str | None, period: Period, growth: float
    ) -> None:
        self.form = table.get("utility", "separable") if chosen is None else chosen
        self.tree = None if self.form in [*FORMS] else parse_utility(self.form)
        self._in_file = chosen is None
        required = self._in_file and self.form in ("kpr", "ghh")
        share = table.get("labour_share", None if required else LABOUR_SHARE)
        rate = table.get("steady_rate", STEADY_RATE)
        kind = require_choice(
            "kind of habit", table.get("habit", "external"), ("external", "internal")
        )
        self._steady: dict[str, Any] = {
            "labour_share": require_number("labour_share", share, 0.05, 2, _SHARE),
            "trend": math.exp(growth * period.years),
            "rate": math.exp(
                period.years
                * require_number("steady_rate", rate, -0.05, 0.3, "a log rate per year")
            ),
            "internal": kind == "internal",
            "defaults": tuple(
                k for k in ("labour_share", "hours", "steady_rate") if k not in table
            ),
        }
        if "hours" in table:
            most = 0.99 if self.tree is None and FORMS[self.form].hours < 1 else 1e4
            self._steady["hours"] = require_number("hours", table["hours"], 0.01, most, "steady n")

    @property
    def names(self) -> list[str]:
        """An expression's parameters."""
        return sorted(names_in(self.tree) - set(RESERVED)) if self.tree else []

    def without_numbers(self, entries: Mapping[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """The parameters, but for those that only put a number into the expression."""
        numbers = {}
        for name in (name for name in self.names if "formula" in entries.get(name, {})):
            if not (slot := Slot(name, entries[name]["formula"])).names:
                value = float(slot.evaluate(float, 1)[0])
                numbers[name] = Node("constant", require_number(name, value, -1e9, 1e9))
        self.tree = self.tree and substituted(self.tree, numbers)
        return {name: entry for name, entry in entries.items() if name not in numbers}

    def resolved(self, slots: list[Slot], unstated: Collection[str]) -> tuple[Utility, list[Slot]]:
        """The utility, and the slots with a role for each of those that are ``unstated``."""
        for name in (name for name in unstated if name not in self.names):
            raise InputError(
                f"{name} has no formula, and is no parameter of the utility function. Give it a "
                f'formula, as {name} = "curvature", or write utility as an expression that holds it.'
            )
        if self.tree is None:
            return Utility.named(self.form, **self._steady), slots
        by_name = {slot.name: slot for slot in slots}
        keys, supports, taken = {}, {}, {}
        for name in self.names:
            slot = by_name.get(name)
            key = keys[name] = self._key(name, slots, unstated)
            supports[key] = slot.support if slot else LIMITS[key]
            if slot and key == slot.key and name not in unstated:
                taken[key] = "".join(slot.needs[:1])
        if len(supports) < len(keys):
            raise InputError(
                "Two parameters of the utility function have one formula. Use one name."
            )
        tree = substituted(self.tree, {name: Node("name", key) for name, key in keys.items()})
        utility = Utility(self.form, tree, **self._steady)
        names = {key: name for name, key in keys.items()}
        # Leisure needs hours below one, and an expression given by keyword has no way to say so.
        if not self._in_file and "hours" not in self._steady and _holds_leisure(tree):
            utility = replace(utility, hours=HOURS)
        utility = analysed(utility, supports, taken, names)
        for name in unstated:
            slot = by_name[name]
            support = utility.limits[slot.key] if slot.support == WHOLE_LINE else slot.support
            by_name[name] = replace(slot, solved=utility.roles[slot.key], support=support)
        return utility, list(by_name.values())

    def _key(self, name: str, slots: list[Slot], unstated: Collection[str]) -> str:
        """What a name goes by: a parameter of the named forms if it stands for one, or its slot."""
        slot = next((slot for slot in slots if slot.name == name), None)
        if slot is None:
            if name in PARAMETERS and any(name in each.names for each in slots):
                return name
            error = unknown_name(
                "name in the utility function:", name, [*RESERVED, *(s.name for s in slots)]
            )
            raise InputError(f"{error} Or add it to the target's [parameters].")
        if name in unstated or not set(slot.names) & set(PARAMETERS):
            return slot.key
        if slot.tree.kind == "name":
            return slot.names[0]
        raise InputError(
            f"{name} is a parameter of the utility function, which says what it is. Remove its "
            f"formula, {slot.formula!r}, to have it solved for."
        )


def _holds_leisure(tree: Node) -> bool:
    leisure = (Node("constant", 1.0), Node("name", "n"))
    return (tree.children == leisure and tree.value is np.subtract) or any(
        map(_holds_leisure, tree.children)
    )
