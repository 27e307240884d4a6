"""What a utility function says of its households, by differentiation.

With λ the marginal utility of consumption and hours held, the Euler equation is a difference
equation in the elasticities of λ to tomorrow's, today's and yesterday's consumption. Their sum is
minus one over the long-run EIS, and the stable root is the persistence. The Frisch elasticity is
the response of hours to a passing change in the wage, with λ held.

Everything is built from ratios to ∂U/∂c, in which high powers cancel before they can overflow.
Importing this module imports SymPy.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import sympy

from bayes_euler.data.expressions import Node, names_in

type Values = Mapping[str, Any]

_OPERATIONS: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.positive: operator.pos,
    np.log: sympy.log,
    np.exp: sympy.exp,
}
#: The steady state. ``rate`` is the gross real rate, and ``wanted`` what a measure is to equal.
_POSITIVE = ("c", "c_lag", "n", "scale", "trend", "rate", "labour_share", "wanted")


class Calculus:
    """The measures of one utility function, as functions of its parameters and the steady state.

    They are ``eis`` and ``frisch``, both as one over the elasticity, ``persistence``, ``earnings``
    (wL/C), ``rising`` (the sign of λ), ``bend`` (the elasticity of ∂U/∂c to c) and
    ``growth_curvature`` (by how much λ falls along the trend).
    """

    def __init__(self, utility: Node, internal: bool) -> None:
        self._symbols = {name: sympy.Dummy(positive=True) for name in _POSITIVE}
        for name in sorted(names_in(utility) - set(_POSITIVE)):
            self._symbols[name] = sympy.Dummy(real=True)
        c, c_lag, scale, trend, share = (
            self._symbols[name] for name in ("c", "c_lag", "scale", "trend", "labour_share")
        )
        measures = self._differentiated(self._built(utility), internal) | {"scale": scale}
        steady = {c: sympy.S.One, c_lag: 1 / trend}
        measures = {name: each.xreplace(steady) for name, each in measures.items()}
        solution = _linear_solution(measures["earnings"] - share, scale)
        #: Whether the measures still take ``scale``, since it has no closed form.
        self.takes_scale = solution is None and "scale" in names_in(utility)
        if solution is not None:
            measures = {name: each.xreplace({scale: solution}) for name, each in measures.items()}
        self._measures = {name: sympy.powsimp(each) for name, each in measures.items()}
        self.measure, self.inverse = cache(self._measure), cache(self._inverse)

    def _measure(self, name: str) -> Callable[[Values], np.ndarray]:
        return self._compiled(self._measures[name])

    def _inverse(self, name: str, parameter: str) -> Callable[[Values], np.ndarray] | None:
        """The parameter at which a measure is ``wanted``, if that has a closed form."""
        equation = self._measures[name] - self._symbols["wanted"]
        if self.takes_scale and parameter != "scale" and equation.has(self._symbols["scale"]):
            return None
        solution = _linear_solution(equation, self._symbols[parameter])
        return None if solution is None else self._compiled(solution)

    def _compiled(self, expression: Any) -> Callable[[Values], np.ndarray]:
        used = {name: s for name, s in self._symbols.items() if expression.has(s)}
        if expression.has(sympy.zoo, sympy.nan, sympy.I):
            expression = sympy.nan
        function = sympy.lambdify(list(used.values()), expression, "numpy", cse=True)

        def evaluated(values: Values) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.asarray(function(*(np.asarray(values[k], float) for k in used)), float)

        return evaluated

    def _built(self, node: Node) -> Any:
        if node.kind == "name":
            return self._symbols[node.value]
        if node.kind == "constant":  # as an exact number, a large power would be multiplied out
            return sympy.Integer(node.value) if node.value in (0, 1) else sympy.Float(node.value)
        return _OPERATIONS[node.value](*map(self._built, node.children))

    def _differentiated(self, utility: Any, internal: bool) -> dict[str, Any]:
        c, c_lag, n, scale, rate = (self._symbols[k] for k in ("c", "c_lag", "n", "scale", "rate"))
        marginal = _tidy(utility.diff(c))
        wage, taken = _tidy(-utility.diff(n) / marginal), _tidy(utility.diff(c_lag) / marginal)
        by_c, by_lag, by_n = (_log_slope(marginal, x) for x in (c, c_lag, n))
        frisch = n * (_log_slope(wage, n) - _log_slope(wage, c) * by_n / by_c)
        lead, now, lag, kept = sympy.S.Zero, c * by_c, c_lag * by_lag, sympy.S.One
        persistence = _tidy(-lag / now)
        if internal:  # tomorrow's ∂U/∂c_lag joins λ, discounted at the real rate
            lag_lag = taken.diff(c_lag) + taken * by_lag
            lead, now, kept = c * by_lag / rate, now + c_lag * lag_lag / rate, 1 + taken / rate
            persistence = _stable_root(lead, now, lag)
            if by_n != 0:  # today's consumption also moves all later consumption and hours
                n_n, lag_n = -wage.diff(n) - wage * by_n, taken.diff(n) + taken * by_n
                cross = by_lag - by_n * lag_n / n_n
                later = c_lag * (lag_lag - lag_n**2 / n_n) / rate
                root = _stable_root(cross / rate, by_c - by_n**2 / n_n + later, c_lag * cross)
                frisch += n * by_n**2 / wage * (1 / (by_c + later + cross * root / rate) - 1 / by_c)

        def along_trend(expression: Any) -> Any:
            return c * _log_slope(expression, c) + c_lag * _log_slope(expression, c_lag)

        # As under GHH utility, scale may have to grow with the trend to keep wL/C steady.
        growth_curvature = -along_trend(marginal)
        if marginal.has(scale) and wage.has(scale):
            drift = -along_trend(wage / c) / _log_slope(wage, scale)
            growth_curvature -= _log_slope(marginal, scale) * drift
        return {
            "eis": -(lead + now + lag) / kept,
            "persistence": persistence,
            "frisch": frisch,
            "earnings": wage * n / (c * kept),
            "rising": _sign(marginal) * sympy.sign(kept),
            "bend": c * by_c,
            "growth_curvature": growth_curvature,
        }


@cache
def calculus_of(utility: Node, internal: bool) -> Calculus:
    return Calculus(utility, internal)


def _tidy(expression: Any) -> Any:
    """As a product, with factors such as (s - 1) / (1 - s) cancelled."""
    return sympy.factor_terms(sympy.signsimp(expression))


def _log_slope(product: Any, variable: Any) -> Any:
    """The derivative of the log, factor by factor."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    return sympy.Add(*((power * sympy.log(base)).diff(variable) for base, power in powers))


def _sign(product: Any) -> Any:
    """It is NaN where a power is taken of a negative number."""
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(product))
    return sympy.Mul(*(sympy.sign(base) ** power for base, power in powers))


def _stable_root(lead: Any, now: Any, lag: Any) -> Any:
    """Of lead x² + now x + lag, in a form that holds without a lead too."""
    return -2 * lag / now / (1 + sympy.sqrt(1 - 4 * lead * lag / now**2))


def _linear_solution(equation: Any, unknown: Any) -> Any:
    """The root, if the equation or its numerator is linear in the unknown, and otherwise None."""
    if not equation.has(unknown) or equation.has(sympy.zoo, sympy.nan):
        return None
    for side in (equation, equation.as_numer_denom()[0]):
        slope = side.diff(unknown)
        if slope != 0 and not slope.has(unknown):
            return -side.xreplace({unknown: sympy.S.Zero}) / slope
    return None
