"""One parameter of a target: its formula, its support, and its name in each format."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_euler.common.files import require_keys
from bayes_euler.data import expressions
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES
from bayes_euler.export.translation.utility import PARAMETERS
from bayes_euler.priors import Prior

#: Gross growth per period, of the DSGE model and that at which the discount factor is stated; and
#: the number of the model's periods in a year.
CONSTANTS = ("trend", "data_trend", "periods_per_year")
#: The quantity that each name in a formula stands for.
STANDS_FOR = {**{name: name for name in QUANTITIES}, **PARAMETERS, "real_rate": "discount"}
WHOLE_LINE = (-math.inf, math.inf)
_JULIA = ("dsge.jl", "macromodelling")
_KEYS = ("formula", "support", "usual", "bounds", "ascii", "julia", "formats", "optional", "moment")


@dataclass(frozen=True)
class Slot:
    """One parameter of the target. ``bounds`` are those that its usual files impose."""

    name: str
    formula: str
    support: tuple[float, float] = WHOLE_LINE
    usual: Prior | None = None
    bounds: tuple[float, float] | None = None
    ascii: str | None = None
    julia: str | None = None
    optional: bool = False  # not listed as left out when no source has it
    moment: bool = False  # something for the model to match, and not one of its parameters
    others: tuple[str, ...] = ()  # the target's other parameters in the formula
    formats: Mapping[str, str] = field(default_factory=dict, hash=False)  # its name in each
    mapped: bool = False  # the user chose its name: in a map, a utility function or their own file
    by_map: bool = False
    solved: str = ""  # for a parameter of the utility function without a formula, its quantity

    @cached_property
    def tree(self) -> expressions.Node:
        if self.solved:
            return expressions.Node("name", self.key)
        return expressions.parse(self.formula)

    @property
    def key(self) -> str:
        """What its value goes by, apart from the quantities, whose names it may share."""
        return f"[{self.name}]"

    @property
    def names(self) -> list[str]:
        return sorted(expressions.names_in(self.tree))

    @property
    def needs(self) -> list[str]:
        """The quantities in the formula, with its subject first."""
        if self.solved:
            return [self.solved]
        named = {STANDS_FOR.get(name) for name in self.names if name not in self.others}
        return [name for name in QUANTITIES if name in named]

    @property
    def usual_within(self) -> Prior | None:
        """The usual prior, cut to the support and the bounds."""
        return self.usual and self.usual.within(*self.support).within(*self.bounds or self.support)

    @property
    def natural_support(self) -> tuple[float, float]:
        """The values that a monotone formula in one quantity can take, and otherwise all."""
        if len(self.names) != 1 or not self.needs or self.solved:
            return WHOLE_LINE
        low, high = QUANTITIES[self.needs[0]].support
        if not math.isfinite(low):
            inner = np.array([-1e100, -1e50, -1, 0.3, 1, 1e50, 1e100])
        elif math.isfinite(high):
            inner = np.array([1e-100, 1e-50, 0.1, 0.45, 0.9, 1 - 1e-12, 1 - 1e-15])
        else:
            inner = np.array([1e-100, 1e-50, 0.3, 0.9, 3, 1e50, 1e100])
        values = self.evaluate(lambda _: inner, len(inner))
        steps = np.diff(values[np.isfinite(values)])
        if not (steps.any() and ((steps >= 0).all() or (steps <= 0).all())):
            return WHOLE_LINE
        values = values if steps.sum() > 0 else values[::-1]
        ends = []
        for (end, next_to), far in zip((values[:2], values[:-3:-1]), WHOLE_LINE, strict=True):
            # A rate's limit of -100% is too far from any draw to shape its prior.
            reached = abs(end - next_to) < 1e-5 and (
                self.needs[0] not in FACTORS or abs(end) < 1e-5
            )
            ends.append(round(float(end), 6) + 0.0 if reached else far)
        return ends[0], ends[1]

    def name_in(self, to: str) -> str:
        return self.formats.get(to) or (self.julia if to in _JULIA else self.ascii) or self.name

    def evaluate(self, lookup: Callable[[str], Any], count: int) -> np.ndarray:
        def no_lags(*_: Any) -> np.ndarray:
            raise InputError(f"The formula of {self.name} cannot hold lags. Remove them.")

        return expressions.evaluate(
            self.tree, lambda name: np.broadcast_to(lookup(name), count), no_lags, count
        )


def entry_of(name: str, entry: Any) -> dict[str, Any]:
    """A parameter's table, of which a formula alone is the short form."""
    entry = {"formula": entry} if isinstance(entry, str | int | float) else entry
    require_keys(f"[parameters.{name}]", entry, _KEYS)
    return dict(entry)


def read_slot(name: str, entry: Mapping[str, Any], parameters: Collection[str]) -> Slot:
    """Without a formula it has its own name for one, until the utility function gives it a role."""
    if not isinstance(formats := entry.get("formats", {}), dict):
        raise InputError(f'Give the formats of {name} as a table, as {{ "dsge.jl" = "{name}" }}.')
    for text in (name, entry.get("ascii", name), entry.get("julia", name), *formats.values()):
        if not (isinstance(text, str) and text.isidentifier()):
            raise InputError(
                f"{text!r} cannot name a parameter in model code. Use letters, digits and _."
            )
    given: dict[str, Any] = {"formula": name, **entry}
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
    if "formula" not in entry:
        return slot
    rest = [k for k in parameters if k not in (name, *QUANTITIES, *CONSTANTS)]
    if not (used := [k for k in slot.names if k not in CONSTANTS]):
        raise InputError(
            f"The formula of {name} names no quantity. Write it in one, such as curvature, habit, "
            "labour_curvature or discount, or put a fixed value under [held]."
        )
    for each in used:
        if each not in (*STANDS_FOR, *rest):
            known = [*STANDS_FOR, *CONSTANTS, *rest]
            raise unknown_name(f"quantity in the formula of {name}:", each, known)
    slot = replace(slot, others=tuple(k for k in slot.names if k in rest))
    return slot if "support" in entry else replace(slot, support=slot.natural_support)
