"""The discount factor: a factor of the pricing kernel, or the forward root of a Phillips curve."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.roles.findings import Finding
from bayes_euler.export.dynare.roles.labels import labelled
from bayes_euler.export.dynare.roles.rows import Polynomial, System
from bayes_euler.export.dynare.roles.trials import CALIBRATION, Trials, Values

_LOWEST = 0.85  # of a discount factor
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


def in_kernel(trials: Trials, log: Values) -> list[tuple[str, str]]:
    """The names and formulas of discount factors to which a value, given in logs, is proportional."""
    moving = [name for name in trials.constants if trials.moves_with(log, name)]
    said = labelled(trials.model, "discount")
    factors = [
        name
        for name in moving
        if abs(trials.elasticity(log, name) - 1) < 1e-6
        and (
            _LOWEST < (value := trials.calibrated(name)) < 1
            or (name in said and not value < _LOWEST)
        )
    ]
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
        and _LOWEST < (value := function(trials.values[name]))[CALIBRATION].real < 1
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


def forward_roots(terms: Polynomial) -> Iterator[Values]:
    """Each b for which the coefficients have a factor (1 - b F), with F the lead."""
    if set(terms) == {0, 1}:
        yield -terms[1] / terms[0]
    elif set(terms) == {-1, 0, 1}:
        lag, lead = terms[-1] / terms[0], terms[1] / terms[0]
        root = np.sqrt(1 - 4 * lag * lead)
        larger, smaller = (-1 - root) / (2 * lag), (-1 + root) / (2 * lag)
        yield smaller
        yield larger
        yield -lag - lead  # a Phillips curve that discounts an average of past and future


def in_linear_rows(system: System, inflation: set[str]) -> list[Finding]:
    """The forward root of inflation, or one that is labelled or shared by several variables."""
    trials = system.trials
    seen: dict[tuple[str, str], dict[str, Equation]] = {}
    for row in (row for row in system.rows if row.linear):
        for variable, terms in row.terms.items():
            for root in forward_roots(terms):
                value = root[CALIBRATION].real
                for pair in in_kernel(trials, np.log(abs(root))):
                    if _LOWEST < value < 1.02 or math.isnan(trials.calibrated(pair[0])):
                        seen.setdefault(pair, {}).setdefault(variable, row.equations[0])
    said = labelled(trials.model, "discount")
    chosen = [
        (pair, where[min(where, key=lambda variable: variable not in inflation)])
        for pair, where in seen.items()
        if inflation & set(where) or pair[0] in said or len(set(where.values())) > 2
    ]
    return [Finding(name, "discount", formula, equation) for (name, formula), equation in chosen]
