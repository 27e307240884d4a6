"""The curvature of labour inside the composite coefficients of a linear New Keynesian model."""

import numpy as np

from bayes_euler.export.dynare.roles.consumption import Household
from bayes_euler.export.dynare.roles.findings import Finding
from bayes_euler.export.dynare.roles.labels import labelled
from bayes_euler.export.dynare.roles.rows import System
from bayes_euler.export.dynare.roles.trials import BASE, Trials, Values


def in_slope(system: System, home: Household) -> list[Finding]:
    """From the slope of a Phillips curve, a multiple of curvature + labour_curvature / share + ...

    The share is 1, or that of labour in output or of consumption in spending.
    """
    trials, euler = system.trials, home.euler
    if home.form == "log":
        return _under_log_utility(system, home)
    curvature = euler.curvature
    own = [f.name for f in home.findings if f.subject == "eis" and f.name in trials.primitive]
    found: list[Finding] = []
    for row in system.holding[euler.consumption] if own and home.form == "separable" else []:
        if not row.linear or row.equations[0] in euler.row.equations:
            continue
        for other in (v for v in row.terms if v != euler.consumption):
            slope = row.sums[euler.consumption] / row.terms[other][min(row.terms[other], key=abs)]
            moving = [n for n in trials.primitive if n != own[0] and trials.moves_with(slope, n)]
            unit = trials.change(slope, own[0]) / trials.change(curvature, own[0])
            for name in moving:
                shares = [trials.values[n][BASE] for n in moving if n != name]
                weights = np.array([1, *(1 / (1 - x) for x in shares), *(1 / x for x in shares)])
                for formula, power in _powers(trials, name):
                    weight = trials.change(slope, name) / trials.change(power, name) / unit
                    if np.isclose(weight, weights, rtol=1e-7, atol=0).any():
                        found.append(
                            Finding(name, "frisch", formula, row.equations[0], "separable")
                        )
    return found if len({(f.name, f.formula) for f in found}) == 1 else []


def _under_log_utility(system: System, home: Household) -> list[Finding]:
    """With a curvature of 1, the slope is a multiple of 1 + labour_curvature, whatever the share.

    A markup can enter a Rotemberg slope in the same way. So the parameter must be labelled, or
    the slope must be Calvo's, which depends on the discount factor.
    """
    trials, euler = system.trials, home.euler
    said = labelled(trials.model, "frisch")
    found: list[Finding] = []
    for row in system.holding[euler.consumption]:
        prices = row.terms.get(euler.inflation, {})
        if not (row.linear and len(row.terms) == 2 and {0, 1} <= set(prices)):
            continue
        if row.equations[0] in euler.row.equations or len(euler.marginal) > 1:
            continue
        slope, ahead = row.sums[euler.consumption] / prices[0], prices[1] / prices[0]
        moving = [name for name in trials.primitive if trials.moves_with(slope, name)]
        calvo = any(trials.moves_with(ahead, name) for name in moving)
        found += [
            Finding(name, "frisch", formula, row.equations[0], "separable")
            for name in moving
            for formula, power in _powers(trials, name)
            if (calvo or name in said)
            and not trials.moves_with(ahead, name)
            and not trials.moves_with(slope / (1 + power), name)
        ]
    return found if len({(f.name, f.formula) for f in found}) == 1 else []


def in_natural_output(system: System, home: Household) -> list[Finding]:
    """From the response to technology of natural output, or of the natural rate of interest.

    That is a multiple of (1 + phi) / (curvature * share + phi + 1 - share), where phi is the
    curvature of labour and the share is labour's in output. It is read where the slope of the
    Phillips curve is a free parameter.
    """
    trials, curvature = system.trials, home.euler.curvature
    own = [f.name for f in home.findings if f.subject == "eis" and f.name in trials.primitive]
    if not (own and home.form == "separable" and home.euler.row.linear):
        return []
    found: list[Finding] = []
    for equation, response in system.responses():
        if not trials.moves_with(response, own[0]):
            continue
        moving = [n for n in trials.primitive if n != own[0] and trials.moves_with(response, n)]
        for name in moving:
            others = [trials.values[n] for n in moving if n != name]
            found += [
                Finding(name, "frisch", formula, equation, "separable")
                for formula, phi in _powers(trials, name)
                for share in (trials.one, *others, *(1 - x for x in others))
                if not trials.moves_with(
                    response * (curvature * share + phi + 1 - share) / (1 + phi), name
                )
            ]
    return found if len({(f.name, f.formula) for f in found}) == 1 else []


def _powers(trials: Trials, name: str) -> list[tuple[str, Values]]:
    """The curvature of labour, if the parameter is that and if it is the Frisch elasticity."""
    return [("labour_curvature", trials.values[name]), ("frisch", 1 / trials.values[name])]
