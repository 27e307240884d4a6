"""Curvature, habit and the form of utility, from the elasticities of marginal utility."""

from dataclasses import dataclass

import numpy as np

from bayes_euler.export.dynare.roles.euler import Euler, recursive
from bayes_euler.export.dynare.roles.findings import Finding, matching
from bayes_euler.export.dynare.roles.rows import System
from bayes_euler.export.dynare.roles.trials import BASE, CALIBRATION, Trials, Values

#: Gross growth per period by which a habit may be divided.
_TRENDS = (0.97, 1.04)


@dataclass(frozen=True, eq=False)
class Household:
    """
    Attributes
    ----------
    form : of utility; empty if the Euler equation fits none
    trend : the gross growth by which its habit is divided
    rivals : whether another variable in the Euler equation might as well be consumption
    """

    euler: Euler
    form: str
    findings: tuple[Finding, ...]
    trend: float = 1.0
    rivals: bool = False

    @property
    def internal(self) -> bool:
        return max(self.euler.marginal) > 0 > min(self.euler.marginal)


def household(system: System, euler: Euler) -> Household:
    trials, curvature = system.trials, euler.curvature
    hours = [
        name
        for name in euler.companions
        if not trials.fixed(euler.elasticity(name)) and system.is_labour(name, euler.own)
    ]
    risk = recursive(system, euler)

    def powers(value: Values, form: str) -> list[Finding]:
        inverse = "eis" if form in ("separable", "kpr", "epstein-zin") else "1 / curvature"
        return matching(
            trials, "eis", {"curvature": value, inverse: 1 / value}, euler.equation, form
        )

    if ratio := _ratio_habit(trials, euler):
        return Household(euler, "ratio", (*powers(-euler.marginal[0], "ratio"), *ratio))
    form = "kpr" if hours else "epstein-zin" if risk else "separable"
    found = powers(curvature, form)
    if not found and trials.same(curvature, 1):
        form = "" if hours else "log"
    elif not found and hours:
        form, bundled = _bundle(trials, euler, hours[0])
        found = powers(bundled, form) if form else []
    elif not found:
        form = ""
    if not (risk or hours) and _within_bundle(system, euler, found):
        form, found = "", []
    habit, trend = _additive_habit(trials, euler)
    rivals = any(
        name not in hours
        and (x := euler.elasticity(name))[BASE].real < 0
        and trials.steady(x)
        and not trials.fixed(x)
        for name in euler.companions
        if not system.in_price_index(name, euler.elasticity(name))
    )
    return Household(euler, form, (*found, *habit, *risk), trend, rivals)


def _within_bundle(system: System, euler: Euler, found: list[Finding]) -> bool:
    """Whether what looks like the curvature is the substitution between goods in a bundle.

    If utility is a power of a bundle x of consumption and money or housing, marginal utility is
    x^(1/e - curvature) c^(-1/e). The power of consumption then says nothing about saving.
    The demand for money also ties a variable to consumption, but it holds the interest rate.
    """
    returns = {name for name in euler.row.terms if not euler.row.differenced(name)}
    return any(
        euler.consumption in row.terms and row.static and row.defines(name)
        for name in euler.companions
        if any(system.trials.moves_with(euler.elasticity(name), f.name) for f in found)
        for row in system.holding[name]
        if not (returns - {name}) & set(row.terms)
    )


def _bundle(trials: Trials, euler: Euler, hours: str) -> tuple[str, Values]:
    """The form and curvature of utility that is a power of a bundle of consumption and hours."""
    curvature = euler.curvature
    if trials.steady(curvature) and not euler.row.linear:
        level = trials.level(hours)
        # The powers of consumption and of leisure in utility add up to one less the curvature.
        leisure = -euler.elasticity(hours) * (1 - level) / level
        return "cobb-douglas", curvature - leisure
    inverse = trials.proportional_to(1 / curvature)
    names = [(n, 1) for n in trials.proportional_to(curvature)] or [(n, -1) for n in inverse]
    if len(names) == 1:
        return "ghh", trials.values[names[0][0]] ** names[0][1]
    return "", curvature


def _ratio_habit(trials: Trials, euler: Euler) -> list[Finding]:
    """Under (c / c_lag^h)^(1-s), the elasticities are -s and h (s - 1)."""
    if set(euler.marginal) != {-1, 0} or not trials.equal_to(-euler.marginal[0]):
        return []
    habit = euler.marginal[-1] / (-euler.marginal[0] - 1)
    return matching(trials, "persistence", {"habit": habit}, euler.equation, "ratio")


def _additive_habit(trials: Trials, euler: Euler) -> tuple[list[Finding], float]:
    """The stable root of marginal utility is the habit, over any growth."""
    marginal = euler.marginal
    if set(marginal) not in ({-1, 0}, {-1, 0, 1}):
        return [], 1.0
    lag, lead = marginal[-1] / marginal[0], marginal.get(1, 0) / marginal[0]
    root = -2 * lag / (1 + np.sqrt(1 - 4 * lag * lead))
    if root[BASE].real <= 0 or (
        root[BASE].real >= 1 and not (trials.unvalued and 1 not in marginal)
    ):
        return [], 1.0
    exact = matching(trials, "persistence", {"habit": root}, euler.equation, "separable")
    if any(finding.name in trials.primitive for finding in exact):
        return exact, 1.0
    for name in trials.proportional_to(root):
        growth = trials.values[name] / root
        trend = float(growth[CALIBRATION].real)
        unknown = any(trials.moves_with(growth, other) for other in trials.unvalued)
        if _TRENDS[0] < trend < _TRENDS[1] or unknown:
            finding = Finding(name, "persistence", "habit", euler.equation, "separable")
            return [finding], trend if trials.steady(growth) and not unknown else np.nan
    return [], 1.0
