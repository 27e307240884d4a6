"""The discount factor: a factor of the pricing kernel, or the forward root of a Phillips curve."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations, permutations

import numpy as np

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.parsing.syntax import looks_ahead, signed_terms
from bayes_euler.export.dynare.roles.findings import Finding
from bayes_euler.export.dynare.roles.labels import labelled
from bayes_euler.export.dynare.roles.rows import Polynomial, Row, System
from bayes_euler.export.dynare.roles.trials import CALIBRATION, Trials, Values

_LOWEST, _HIGHEST = 0.85, 0.99999  # of a discount factor
_MAX_DEPRECIATION = 0.2
_MIN_SUMS = 3  # equations that an unlabelled factor must discount
#: Each way to write it as a rate: the rate's formula, and the factor that a rate gives.
_RATES: dict[str, Callable[[Values], Values]] = {
    "1 / discount": lambda x: 1 / x,
    "1 / discount - 1": lambda x: 1 / (1 + x),
    "4 * (1 / discount - 1)": lambda x: 1 / (1 + x / 4),
    "100 * (1 / discount - 1)": lambda x: 1 / (1 + x / 100),
    "400 * (1 / discount - 1)": lambda x: 1 / (1 + x / 400),
    "1 / discount ** 4": lambda x: x**-0.25,
    "1 / discount ** 4 - 1": lambda x: (1 + x) ** -0.25,
    "100 * (1 / discount ** 4 - 1)": lambda x: (1 + x / 100) ** -0.25,
    "-log(discount)": lambda x: np.exp(-x),
    "-100 * log(discount)": lambda x: np.exp(-x / 100),
    "-400 * log(discount)": lambda x: np.exp(-x / 400),
    "discount ** 4": lambda x: x**0.25,
    "100 * discount": lambda x: x / 100,
}


def factor(trials: Trials, finding: Finding) -> float:
    """The calibrated discount factor."""
    value = np.array(trials.calibrated(finding.name), complex)
    return float(_RATES.get(finding.formula, np.positive)(value).real)


def in_kernel(trials: Trials, log: Values, unvalued: bool = False) -> list[tuple[str, str]]:
    """The names and formulas of discount factors to which a value, given in logs, is proportional.

    A parameter without a value counts if it is labelled so, or ``unvalued`` allows it.
    """
    moving = [name for name in trials.constants if trials.moves_with(log, name)]
    said = labelled(trials.model, "discount")
    unit = [name for name in moving if abs(trials.elasticity(log, name) - 1) < 1e-6]
    values = {name: trials.calibrated(name) for name in unit}
    factors = [n for n, x in values.items() if _LOWEST < x < 1 or (n in said and not x < _LOWEST)]
    factors = factors or [name for name in unit if unvalued and name in trials.unvalued]
    # Of a factor and one that is made from it, as by adjusting for growth, the first is meant.
    factors = [
        name
        for name in factors
        if not any(
            other != name
            and trials.moves_with(trials.values[name], other)
            and not trials.same(trials.values[name], trials.values[other])
            for other in factors
        )
    ]
    factors = [name for name in factors if name in said] or factors
    if factors:
        rates = [r for name in factors for r in _rates(trials, trials.values[name], moving)]
        return [(name, "discount") for name in factors] + rates
    rates = [
        (name, formula)
        for name in moving
        for formula, function in _RATES.items()
        if name in trials.primitive
        and _LOWEST < (value := function(trials.values[name]))[CALIBRATION].real < _HIGHEST
        and abs(trials.elasticity(log, name, value) - 1) < 1e-6
    ]
    alone = sum(name in trials.primitive for name in moving) <= 2  # the rate and the curvature
    return [rate for rate in rates if rate[0] in said or (alone and "1 / discount" not in rate)]


def _rates(trials: Trials, value: Values, names: list[str]) -> list[tuple[str, str]]:
    return [
        (name, formula)
        for name in names
        for formula, function in _RATES.items()
        if trials.same(function(trials.values[name]), value)
    ]


def rent_weights(trials: Trials, value: Values) -> list[tuple[str, Values]]:
    """Each discount factor b, with 1 - b * (1 - depreciation), if the value is a multiple of that."""
    moving = [name for name in trials.constants if trials.moves_with(value, name)]
    weights = [
        (name, wear, 1 - trials.values[name] * (1 - trials.values[wear]))
        for name, wear in permutations(moving, 2)
        if _LOWEST < trials.calibrated(name) < 1 and 0 < trials.calibrated(wear) < _MAX_DEPRECIATION
    ]
    return [
        (name, weight)
        for name, wear, weight in weights
        if not (trials.moves_with(value / weight, name) or trials.moves_with(value / weight, wear))
    ]


def in_return(system: System, row: Row) -> list[Finding]:
    """From the weight of the rent of capital in a linear Euler equation, or in its return."""
    returns = [name for name in row.terms if not row.differenced(name)]
    rows = [row, *(system.holding[returns[0]] if len(returns) == 1 else [])]
    found = []
    for each in (r for r in rows if r.linear and len(r.terms) <= 3):
        slopes = each.slopes(0).values()
        for a, b in combinations(slopes, 2):
            for name, _ in rent_weights(system.trials, a / b) + rent_weights(system.trials, b / a):
                found.append(Finding(name, "discount", "discount", each.equations[0]))
    return found


def in_sums(system: System) -> list[Finding]:
    """The factor that discounts the future in more nonlinear equations than any other.

    A chance of survival or of keeping a price multiplies the future too, but only where the
    discount factor also does. Without a label, it takes several equations to be sure.
    """
    trials = system.trials
    where: dict[str, list[Equation]] = defaultdict(list)
    for equation in system.ahead:
        terms = [term for _, term in signed_terms(equation.tree) if looks_ahead(term)]
        row = system.of_product(terms[0], equation) if len(terms) == 1 else None
        for name in trials.constants:
            if row and abs(trials.elasticity(row.level, name) - 1) < 1e-6:
                where[name].append(equation)
    ranked = sorted(where, key=lambda name: -len(where[name]))
    if not ranked or not _LOWEST < trials.calibrated(name := ranked[0]) < 1:
        return []
    alone = len(ranked) == 1 or len(where[ranked[1]]) < len(where[name])
    sure = len(where[name]) >= _MIN_SUMS or labelled(trials.model, "discount") == [name]
    return [Finding(name, "discount", "discount", where[name][0])] if alone and sure else []


def _forward_roots(terms: Polynomial) -> Iterator[tuple[Values, bool]]:
    """Each b for which the coefficients have a factor (1 - b F), with F the lead.

    The flag marks a factor beside one in the lag, as indexation and adjustment costs give.
    """
    if set(terms) == {0, 1}:
        yield -terms[1] / terms[0], False
    elif set(terms) == {-1, 0, 1}:
        lag, lead = terms[-1] / terms[0], terms[1] / terms[0]
        root = np.sqrt(1 - 4 * lag * lead)
        yield from (((-1 + sign * root) / (2 * lag), True) for sign in (1, -1))
        yield -lag - lead, False  # a Phillips curve that discounts an average of past and future


def in_linear_rows(system: System, inflation: set[str]) -> list[Finding]:
    """The forward root of inflation or of a costly adjustment, or one that is labelled or shared."""
    trials, said = system.trials, labelled(system.trials.model, "discount")
    seen: dict[tuple[str, str], dict[Equation, int]] = {}
    for row in (row for row in system.rows if row.linear):
        for variable, terms in row.terms.items():
            for root, paired in _forward_roots(terms):
                exact = trials.equal_to(root)
                for pair in in_kernel(trials, np.log(abs(root)), unvalued=bool(exact)):
                    if _LOWEST < root[CALIBRATION].real < 1.02 or pair[0] in trials.unvalued:
                        weight = 3 * (variable in inflation) + 2 * (paired and bool(exact))
                        seen.setdefault(pair, {})[row.equations[0]] = weight
    return [
        Finding(name, "discount", formula, max(where, key=where.__getitem__))
        for (name, formula), where in seen.items()
        if any(where.values()) or name in said or len(where) > 2
    ]
