"""A user's utility expression: whether it is one, and which quantity pins down each parameter."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize

from bayes_euler.data import expressions
from bayes_euler.data.expressions import Node, names_in
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.translation.roots import within
from bayes_euler.export.translation.slots import WHOLE_LINE
from bayes_euler.export.translation.utility import FORMS, PARAMETERS, TITLES, Limits, Utility

VARIABLES = ("c", "c_lag", "n")
RESERVED = (*VARIABLES, "scale")
_FUNCTIONS = (np.add, np.subtract, np.multiply, np.divide, np.power, np.negative, np.positive,
              np.log, np.exp)  # fmt: skip
#: Derivatives grow quickly with an expression's size. Those of the named forms are under 40.
_LARGEST = 150
#: Searches for roots may be nested so deep. Each one more costs some fifty times as much.
_DEEPEST = 2
#: The values at which parameters are tried. None is a whole number, where utility may be singular.
_TRIALS, _TRIES = (
    np.array([-9.1, -4.3, -1.7, -0.45, 0.11, 0.31, 0.57, 0.83, 1.43, 2.3, 4.7, 9.3]),
    4096,
)
#: One over a typical EIS and Frisch elasticity, and a typical persistence.
_TYPICAL = {"eis": 2.3, "frisch": 2.3, "persistence": 0.3}
#: A parameter without a stated support gets some of the intervals between these.
_EDGES = (-math.inf, -1.0, 0.0, 1.0, math.inf)
_PROBES = np.array([-5.0, -1.3, 0.4, 1.7, 5.0])
#: Utility may be linear in hours, up to this much rounding.
LINEAR = 1e-9
_TERMS = (
    "A utility function holds only numbers, names, + - * / **, log and exp. Write last period's "
    "consumption as c_lag."
)
_LEISURE = "and if it holds leisure, 1 - n, give hours below 1 in a target file."
_REMEDIES = {
    "has no marginal utility": f"Check its powers and logs, {_LEISURE}",
    "is not increasing in consumption": "Check its signs.",
    "is not concave in consumption": "Check its powers, and the supports.",
    "has no habit between 0 and 1": "Check the sign on c_lag, and the supports.",
    "does not fall with hours": f"Check its signs, {_LEISURE}",
    "is not concave in hours": "Check its powers, and the supports.",
}


def parse_utility(text: object) -> Node:
    """The tree of an expression that can be differentiated, and holds consumption."""
    if not isinstance(text, str) or re.fullmatch(r"(?!.*\bc\b)[\w\s-]*", text):
        error = unknown_name("utility", text, FORMS)
        raise InputError(f"{error} Or give an expression in c, c_lag and n.")
    try:
        tree = expressions.parse(text)
    except InputError as error:
        raise InputError(f"{error} {_TERMS}") from None
    if not _is_smooth(tree):
        raise InputError(_TERMS)
    if tree.size > _LARGEST:
        raise InputError(
            f"The utility function has {tree.size} terms and operations, and the limit is "
            f"{_LARGEST}. Leave out what does not hold c, c_lag or n."
        )
    if "c" not in names_in(tree):
        raise InputError(
            f"The utility {text!r} does not hold consumption. Call it c, last period's c_lag, and "
            f"hours n. Or name a form: {', '.join(FORMS)}."
        )
    return tree


def substituted(tree: Node, nodes: Mapping[str, Node]) -> Node:
    if tree.kind == "name":
        return nodes.get(tree.value, tree)
    return Node(tree.kind, tree.value, tuple(substituted(child, nodes) for child in tree.children))


def analysed(
    utility: Utility,
    supports: Mapping[str, Limits],
    taken: Mapping[str, str],
    names: Mapping[str, str],
) -> Utility:
    """The utility with its roles, typical values and limits.

    ``supports`` has every parameter, ``taken`` the subject of those that have a formula, and
    ``names`` what the user calls each.
    """
    unknowns = [key for key in supports if key not in taken]
    if len(unknowns) > len(PARAMETERS):
        raise _unidentified([names[key] for key in unknowns], "there are only three of those")
    utility = replace(utility, limits=supports)
    utility = replace(utility, typical=_typical(utility))
    roles = _roles(utility, unknowns, taken.values(), names)
    limits = {
        key: _limits(utility, key, roles[key]) if ends == WHOLE_LINE and key in roles else ends
        for key, ends in supports.items()
    }
    utility = replace(utility, roles=roles, stated=taken, limits=limits)
    for key in roles:
        if utility.searches(tangled := utility.together(key)) > _DEEPEST:
            raise InputError(
                f"In this utility function, {', '.join(names[k] for k in tangled)} and scale depend "
                "on each other in a way that is too slow to solve for every draw. Put a number in "
                "the place of one of them."
            )
    return utility


def _is_smooth(tree: Node) -> bool:
    if tree.kind == "apply":
        return tree.value in _FUNCTIONS and all(map(_is_smooth, tree.children))
    return tree.kind in ("name", "constant") and not tree.is_text


def _typical(utility: Utility) -> dict[str, float]:
    """Of the tried values at which utility is well behaved, those with the most usual elasticities."""
    generator, tried = np.random.default_rng(0), {}
    for key, (low, high) in utility.limits.items():
        inside = _TRIALS[(low < _TRIALS) & (high > _TRIALS)]
        narrow = within(_PROBES, (low, high))
        tried[key] = generator.choice(inside if len(inside) > 2 else narrow, _TRIES)

    valid = np.ones(_TRIES, dtype=bool)
    for fault, holds in _conditions(utility, tried).items():
        if not (valid := valid & holds).any():
            raise InputError(
                f"The utility function {fault} at c = 1 and n = {utility.hours:.3g}, for any values "
                f"of its parameters within their supports. {_REMEDIES[fault]}"
            )
    with np.errstate(all="ignore"):
        gaps = [
            np.log(utility.measure(name, tried) / usual) ** 2 for name, usual in _TYPICAL.items()
        ]
    distance = sum(np.nan_to_num(gap, nan=0.0, posinf=0.0) for gap in gaps)
    best = np.argmin(np.where(valid, distance, np.inf))
    return {key: float(values[best]) for key, values in tried.items()}


def _conditions(utility: Utility, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Where utility is well behaved, by the fault that it would otherwise have."""
    bend, rising, eis, persistence = (
        utility.measure(name, values) for name in ("bend", "rising", "eis", "persistence")
    )
    holds = [np.isfinite(bend) & np.isfinite(rising), rising > 0, bend < 0]
    holds.append((persistence >= 0) & (persistence < 1) & (eis > 0))
    if utility.has("n"):
        earnings, scale, frisch = (
            utility.measure(name, values) for name in ("earnings", "scale", "frisch")
        )
        holds += [(earnings > 0) & (scale > 0) & np.isfinite(scale), frisch > -LINEAR]
    return dict(zip(_REMEDIES, holds, strict=False))


def _roles(
    utility: Utility, unknowns: list[str], taken: Collection[str], names: Mapping[str, str]
) -> dict[str, str]:
    """Each unknown gets a quantity that it moves, and by preference that of the term it stands in."""
    if not unknowns:
        return {}
    free = [name for name in ("eis", "persistence", "frisch") if name not in taken]
    slopes = np.array([[utility.slopes[name][key] for name in free] for key in unknowns])
    if idle := [names[key] for key, row in zip(unknowns, slopes, strict=True) if not row.any()]:
        raise _unidentified(idle, "none of those that are left depends on it")
    natural = np.array(
        [[_natural_role(utility.tree, key) == name for name in free] for key in unknowns]
    )
    with np.errstate(divide="ignore"):
        costs = np.where(slopes != 0, -100.0 * natural - np.log(abs(slopes)), 1e6)
    rows, columns = optimize.linear_sum_assignment(costs)
    square = slopes[np.ix_(rows, columns)] / np.linalg.norm(slopes[rows], axis=1, keepdims=True)
    if len(rows) < len(unknowns) or np.linalg.matrix_rank(square, tol=1e-4) < len(rows):
        raise _unidentified([names[key] for key in unknowns], "they cannot tell these apart")
    roles = {key: free[column] for key, column in zip(unknowns, columns, strict=True)}
    for key in set(roles) & set(PARAMETERS):
        if roles[key] != PARAMETERS[key]:
            raise InputError(
                f"{names[key]} stands for {key}, but in the utility function it sets the "
                f"{TITLES[roles[key]]}. Correct one of the two."
            )
    return roles


def _natural_role(tree: Node, key: str) -> str:
    """By the variables in the smallest terms that hold both the parameter and a variable."""

    def beside(node: Node) -> set[str]:
        found = set[str]()
        for child in (child for child in node.children if key in names_in(child)):
            found |= beside(child) if names_in(child) & set(VARIABLES) else names_in(node)
        return found

    names = beside(tree)
    return "eis" if "c" in names else "persistence" if "c_lag" in names else "frisch"


def _limits(utility: Utility, key: str, quantity: str) -> Limits:
    """The intervals around its typical value throughout which its quantity is possible."""
    low, high = QUANTITIES[quantity].support

    def holds(ends: Limits) -> bool:
        tried = {**utility.typical, key: within(_PROBES, ends)}
        values, behaved = utility.measure(quantity, tried), _conditions(utility, tried).values()
        return bool(
            np.all((values > low) & (values < high)) and reduce(np.logical_and, behaved).any()
        )

    cells = list(pairwise(_EDGES))
    first = last = next(i for i, (_, end) in enumerate(cells) if utility.typical[key] < end)
    while first > 0 and holds(cells[first - 1]):
        first -= 1
    while last < len(cells) - 1 and holds(cells[last + 1]):
        last += 1
    return cells[first][0], cells[last][1]


def _unidentified(names: list[str], why: str) -> InputError:
    return InputError(
        f"The evidence cannot identify {', '.join(names)} in the utility function. It gives the EIS, "
        f"the persistence and the Frisch elasticity, and {why}. Put a number in the place of what "
        "your model fixes, and call the weight on hours scale."
    )
