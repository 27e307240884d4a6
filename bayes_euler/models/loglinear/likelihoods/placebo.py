"""A column on both sides of the equation: what meaningless answers give, and the bound that follows."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_euler.checks.assumptions import IN_LEVELS, Gap
from bayes_euler.data import expressions
from bayes_euler.models.loglinear import checks
from bayes_euler.models.loglinear.data import LogLinearData
from bayes_euler.models.loglinear.likelihoods.equation import Contrast, Equation, Finding

#: The share of the column's variation that may be error. In the Survey of Consumer Expectations,
#: person effects leave a sixth of the response that instruments find, and that is itself too small.
MOST_ERROR = 0.9
#: The truth is taken to lie within this factor of a bound.
FURTHEST = 5.0
#: A column that gives a smaller slope by itself is too small a part of the regressor to matter.
_LEAST_PLACEBO = 0.1
#: A column with more of its variance between waves is a published index, and not an answer.
_PUBLISHED = 0.9


def placebo(data: LogLinearData, equation: Equation, medians: Mapping[str, float]) -> Finding:
    """Everyone is given one answer for the rest of growth, as shuffled answers are on average."""
    if data.by_cohort or not (shared := _shared(data, equation)):
        return Finding()
    growth = _meaningless(data, shared)
    equation = equation.where_known(growth)
    found = Contrast.of(
        equation, replace(equation, variables={**equation.variables, "growth": growth})
    )
    if found is None or not (pulled := np.abs(found.after) > _LEAST_PLACEBO).any():
        return Finding()
    estimates = {k: pair for k, pair in found.estimates.items() if abs(pair[0]) > _LEAST_PLACEBO}
    result = checks.PLACEBO(p=found.p_values[pulled].max(), columns=shared, estimates=estimates)
    gaps = {label: bound(label, medians[label], pair[0]) for label, pair in estimates.items()}
    return Finding([result], {"both_sides": gaps})


def bound(label: str, estimate: float, placebo: float) -> Gap:
    """The way to the truth, if `MOST_ERROR` of the column is error.

    The placebo is the column's share in the regressor. Error with a share q of that regressor makes
    the estimate (1 - q) truth + q.
    """
    error = MOST_ERROR * float(np.clip(placebo, -1, 1))
    truth = (estimate - error) / (1 - abs(error))
    if label in IN_LEVELS:
        change = float(np.clip(truth, *IN_LEVELS[label])) - estimate
    elif estimate > 0:
        change = math.log(np.clip(truth / estimate, 1 / FURTHEST, FURTHEST))
    else:
        change = 0.0
    return Gap(max(-change, 0.0), max(change, 0.0))


def _shared(data: LogLinearData, equation: Equation) -> list[str]:
    """The columns behind both growth and a regressor, at one lag, that differ between units."""
    sample = data.households
    right = set().union(*(sample.references(role) for role in data.regressors))
    names = {name for name, _ in sample.references("growth") & right if sample.panel.find(name)}
    found = []
    for name in sorted(names):
        if (column := sample.panel.column(name)).dtype != object:
            seen = equation.where_known(column)
            if seen.rows.any() and seen.between_waves(column[seen.rows]) < _PUBLISHED:
                found.append(name)
    return found


def _meaningless(data: LogLinearData, shared: list[str]) -> np.ndarray:
    """Growth, with each of its other numeric columns at its mean."""
    sample, text = data.households, data.roles["growth"]
    panel = sample.panel

    def lookup(name: str) -> np.ndarray:
        column = panel.find(name)
        if name in data.regressors or column is None:
            return sample.numbers(name)
        values = panel.column(column)
        if column in shared or values.dtype == object:
            return values
        return np.full(len(values), np.nanmean(values))

    node = expressions.Node("name", text) if panel.find(text) else expressions.parse(text)
    return expressions.evaluate(node, lookup, panel.shift, len(panel), panel.labels, panel.mean_by)
