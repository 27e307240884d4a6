"""The two ways in which a lagged instrument fails: a first lag, and any lag under unit effects."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_euler.checks.assumptions import ASSUMPTIONS, IN_LEVELS, Gap
from bayes_euler.checks.budget import SCORE
from bayes_euler.checks.result import Shift
from bayes_euler.models.loglinear import checks
from bayes_euler.models.loglinear.likelihoods import LogLinearLikelihood
from bayes_euler.models.loglinear.likelihoods.equation import LABELS, Contrast, Equation, Finding

#: A column that is this correlated with a variable's lag is that lag, made before it was read.
_SAME = 0.9999
_DEEPEST = 4
_TOO_SHORT = "too few rows have a second lag that predicts the regressors"


class Lags:
    """``depths`` holds, for each instrument, the waves by which it lags each role that it holds.

    The lags of a regressor that is its own instrument are left out: they are as valid as it is.
    """

    def __init__(self, likelihood: LogLinearLikelihood, equation: Equation) -> None:
        self.data, self.equation, self.texts = likelihood.data, equation, likelihood.outside
        self.own = [role for role in self.data.regressors if equation.is_own_instrument(role)]
        roles = [role for role in self.data.roles if role not in self.own]
        self.depths = [
            {role: depth for role in roles if (depth := self._depth(k, role))}
            for k in range(len(self.texts))
        ]

    @property
    def nearest(self) -> int:
        """The shortest lag among the instruments, or 1 if none is a lag."""
        return min((depth for found in self.depths for depth in found.values()), default=1)

    def first_lag(self, medians: Mapping[str, float]) -> Finding:
        """Second lags stay valid, so they test the first. What they cannot rule out is left open."""
        roles = {role for found in self.depths for role, depth in found.items() if depth == 1}
        first = [k for k, found in enumerate(self.depths) if 1 in found.values()]
        if not first:
            return Finding()
        names = sorted(
            {"noisy_income" if role == "income_growth" else "first_lag" for role in roles}
        )
        if "unit" in self.equation.groups:  # they bias second lags too
            return Finding(assumed={name: {} for name in names})
        deeper = self.equation.outside.copy()
        for k in first:
            deeper[:, k] = self.data.sample.panel.shift(deeper[:, k])
        equation = self.equation.where_known(deeper)
        if (found := Contrast.of(equation, replace(equation, outside=deeper))) is None:
            return Finding([checks.FIRST_LAG.not_applicable(_TOO_SHORT)], {k: {} for k in names})
        result = checks.FIRST_LAG(
            p=found.p,
            shifts={label: Shift(*change) for label, change in found.changes.items()},
            instruments=[self.texts[k] for k in first],
            estimates=found.estimates,
        )
        return Finding([result], {name: _not_ruled_out(name, found, medians) for name in names})

    def unit_effects(self) -> Finding:
        """Nickell's bias, which arises if the regressor that is lagged moves with the error.

        It falls as one over the waves, so it is the change from halving each unit's waves.
        """
        equation = self.equation
        roles = [role for role in LABELS if any(role in found for found in self.depths)]
        if "unit" not in equation.groups or not roles:
            return Finding()
        as_given = np.column_stack([equation.outside, *(equation.variables[k] for k in roles)])
        if (test := Contrast.of(equation, replace(equation, outside=as_given))) is None:
            return Finding()
        units = equation.groups["unit"]
        used = pd.Series(equation.rows).groupby(units)
        halves = 2 * units + (2 * used.cumsum() > used.transform("sum")).to_numpy()
        bias = Contrast.of(replace(equation, groups={**equation.groups, "unit": halves}), equation)
        shifts = {label: Shift(*change) for label, change in bias.changes.items()} if bias else {}
        return Finding([checks.UNIT_EFFECTS(p=test.p, shifts=shifts, roles=roles)])

    def _depth(self, k: int, role: str) -> int | None:
        if not self.data.sample.panel.time:
            return None
        held, made_of = self._newest(self.texts[k]), self._newest(role)
        if f"previous_{role}" in held:
            return 1
        if depths := [held[name] - made_of[name] for name in held.keys() & made_of.keys()]:
            return min((depth for depth in depths if depth > 0), default=None)
        shift, equation = self.data.sample.panel.shift, self.equation
        column = pd.Series(equation.outside[:, k])
        for depth in range(1, _DEEPEST + 1):
            with np.errstate(all="ignore"):
                likeness = column.corr(
                    pd.Series(shift(equation.variables[role], depth)), min_periods=10
                )
            if abs(likeness) > _SAME:
                return depth
        return None

    def _newest(self, text: str) -> dict[str, int]:
        """The shortest lag of each name behind an expression."""
        return dict(sorted(self.data.households.references(text), reverse=True))


def _not_ruled_out(name: str, found: Contrast, medians: Mapping[str, float]) -> dict[str, Gap]:
    """The measured gaps, cut to the 90% interval of the change that second lags make."""
    gaps = {}
    for label, (change, error) in found.changes.items():
        down, up = max(SCORE * error - change, 0.0), max(SCORE * error + change, 0.0)
        if label not in IN_LEVELS:
            if (middle := medians[label]) <= 0:
                continue
            down = -math.log1p(-down / middle) if down < middle else math.inf
            up = math.log1p(up / middle)
        measured = ASSUMPTIONS[name].gaps.get(label, Gap())
        gaps[label] = Gap(min(measured.down, down), min(measured.up, up))
    return gaps
