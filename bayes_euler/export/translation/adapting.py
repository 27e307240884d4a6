"""Adapting a target to the user's model: their names for its parameters, and another period."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bayes_euler.data.expressions import Node
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES, ROOTS
from bayes_euler.export.translation.slots import STANDS_FOR, Slot, read_slot
from bayes_euler.export.translation.utility import Utility

type Map = Mapping[str, str] | Sequence[str]

#: The quantities whose value depends on the length of a period.
_PER_PERIOD = (
    *FACTORS, *ROOTS, "income_shock_sd", "mpc", *(k for k, q in QUANTITIES.items() if q.yearly),
)  # fmt: skip
#: The limits and values that mean the same at any period.
_TIMELESS = (-math.inf, -1, 0, 1, math.inf)


@dataclass(frozen=True)
class Unconverted:
    """What a target states for its own ``period``, and cannot state for the one that was asked for.

    Attributes
    ----------
    usual : the parameters whose usual prior, bounds or support were set aside
    formulas : the parameters whose formula has that period built in, with the number that shows it
    held : the settings that were given as numbers
    """

    period: Period | None = None
    usual: tuple[str, ...] = ()
    formulas: Mapping[str, float] = field(default_factory=dict, hash=False)
    held: tuple[str, ...] = ()


def read_map(given: Map | None) -> dict[str, str]:
    """From a mapping of names to formulas, or from strings of the form NAME=FORMULA."""
    if given is None:
        return {}
    pairs: list[object] = [given]
    if isinstance(given, Mapping):
        pairs = list(given.items())
    elif isinstance(given, list | tuple):
        pairs = list(given)
    found: dict[str, str] = {}
    for pair in pairs:
        match pair.split("=", 1) if isinstance(pair, str) else pair:
            case [str(name), str(formula)] if name.strip() and formula.strip():
                if name.strip() in found:
                    raise InputError(f"The map gives {name.strip()} twice. Give it one formula.")
                found[name.strip()] = formula.strip()
            case _:
                raise InputError(
                    f"Cannot read the map {pair!r}. Write your name and its formula, as "
                    '--map sig=curvature, or map={"sig": "curvature"} in Python.'
                )
    return found


def mapped(
    slots: list[Slot],
    formulas: Mapping[str, str],
    in_utility: Collection[str],
    unstated: Collection[str],
) -> list[Slot]:
    """Each mapped name takes the place of the parameter of that name, or of that for its quantity.

    A parameter stays if the utility function or another formula refers to it.
    """
    stated = {slot.name: slot for slot in slots if slot.name not in unstated}
    referred = {*in_utility, *(name for slot in slots for name in slot.others)}
    names, result = [*(slot.name for slot in slots), *formulas], list(slots)
    known = [name for name in names if name in unstated or name not in STANDS_FOR]
    for name, formula in formulas.items():
        if formula in stated and formula not in (*referred, *STANDS_FOR):  # as in sig=csigma
            formula = stated[formula].formula
        new = replace(read_slot(name, {"formula": formula}, known), mapped=True, by_map=True)
        referred |= set(new.others)
        rivals = [
            slot for slot in result
            if slot.name in stated and slot.name not in referred and not slot.by_map
            and new.needs and slot.needs[:1] == new.needs[:1]
        ]  # fmt: skip
        old = next(
            (slot for slot in rivals if slot.tree == new.tree), rivals[0] if rivals else None
        )
        if old is not None:
            new = replace(new, moment=old.moment)
            if old.tree == new.tree:
                new = replace(new, support=old.support, usual=old.usual, bounds=old.bounds)
        result = [
            new if slot is old else slot for slot in result if slot is old or slot.name != name
        ]
        result += [new] * (old is None)
    for slot in result:
        for name in set(slot.others) - {each.name for each in result}:
            raise InputError(
                f"The formula of {slot.name} names {name}, which the map replaces. Use its new name."
            )
    return result


def at_period(
    slots: list[Slot], held: list[Slot], utility: Utility, stated: Period, asked: Period
) -> tuple[list[Slot], list[Slot], Unconverted]:
    """The parameters and held settings, without what holds only at the ``stated`` period."""
    if math.isclose(stated.years, asked.years):
        return slots, held, Unconverted()
    per_year = 1 / stated.years
    # A yearly model's 100 is that of a percentage, and holds at any period.
    telling = {
        k for k in (per_year, 100 * per_year, 1 / per_year, 0.01 / per_year) if per_year != 1
    }
    result, usual, formulas = [], [], {}
    for slot in slots:
        if _is_per_period(slot, slots, utility):
            if not slot.by_map and (numbers := _numbers(slot.tree) & telling):
                formulas[slot.name] = max(numbers)
            support = slot.support if set(slot.support) <= set(_TIMELESS) else slot.natural_support
            if slot.usual or slot.bounds or support != slot.support:
                usual.append(slot.name)
                slot = replace(slot, usual=None, bounds=None, support=support)
        result.append(slot)
    lost = [
        slot for slot in held
        if (_numbers(slot.tree) & telling if slot.names else slot.evaluate(float, 1)[0] not in _TIMELESS)
    ]  # fmt: skip
    unconverted = Unconverted(stated, tuple(usual), formulas, tuple(slot.name for slot in lost))
    return result, [slot for slot in held if slot not in lost], unconverted


def _is_per_period(slot: Slot, slots: list[Slot], utility: Utility) -> bool:
    needs = {*slot.needs, *(k for other in slots if other.name in slot.others for k in other.needs)}
    for key in set(slot.names) & set(utility.roles):
        needs |= {utility.roles[each] for each in utility.together(key)}
    return bool(needs & set(_PER_PERIOD))


def _numbers(tree: Node) -> set[float]:
    return {tree.value} if tree.kind == "constant" else set().union(*map(_numbers, tree.children))
