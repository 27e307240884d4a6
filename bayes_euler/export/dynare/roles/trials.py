"""A model's constants and variables at trial values, and derivatives of its equations there.

Every value is an array of trials. The first is the calibration. The second is a point near it at
which nothing is equal by chance, and each later one moves one constant or variable from there. So
an array shows what a coefficient depends on, and two arrays are equal only if they are the same
function. The numbers are complex, so that a negative base does no harm.
"""

import math
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from scipy import special

from bayes_euler.export.dynare.parsing.model import Definition, Model
from bayes_euler.export.dynare.parsing.syntax import Node, Unreadable
from bayes_euler.export.dynare.roles.variables import driven_by_shocks, in_levels

type Values = np.ndarray
#: By variable and lead: the derivative to the variable, or to its log if it is in levels.
type Slopes = dict[tuple[str, int], Values]

CALIBRATION, BASE = 0, 1
TOLERANCE = 1e-7
_STEP, _JITTER = 0.97, 0.01
#: The ranges of trial levels. Hours must stay below 1, and growth must not fall below a habit.
_LEVEL, _GROWTH = (0.55, 0.2), (1.04, 0.02)
_NO_SHOCK = 1e-13
_TINY = 1e-3  # a smaller value would hide what it multiplies
#: At the calibration, these stand in for 0 and for a variable's level, which may divide.
_NEAR_ZERO, _NEAR_ONE = 1e-6, 0.9999
_FUNCTIONS: dict[str, tuple[Callable[..., Values], Callable[..., Values]]] = {
    "exp": (np.exp, np.exp),
    "log": (np.log, np.reciprocal),
    "ln": (np.log, np.reciprocal),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x)),
    "erf": (special.erf, lambda x: 2 / math.sqrt(math.pi) * np.exp(-(x**2))),
    "normcdf": (special.ndtr, lambda x: np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)),
    "steady_state": (np.positive, np.zeros_like),
}


def _chance(name: str) -> float:
    """A number between 0 and 1 that is always the same for a name."""
    return float(np.random.default_rng(zlib.crc32(name.encode())).random())


class Trials:
    """
    Attributes
    ----------
    primitive : the parameters that the file does not work out from others
    derived : the definition of each other parameter and model-local constant
    levels : the variables that are neither logs nor deviations
    driven : those that shocks alone determine
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.variables = dict.fromkeys(model.names("variable"))
        self.levels, self.driven = in_levels(model), driven_by_shocks(model)
        locals_ = [d.name for d in model.definitions if d.block == "model"]
        self.constants = list(dict.fromkeys([*model.names("parameter"), *locals_]))
        self._column = {n: k for k, n in enumerate([*self.constants, *self.variables], BASE + 1)}
        self.one = np.ones(len(self._column) + BASE + 1, complex)
        self.derived: dict[str, Definition] = {}
        self.assigned: dict[str, Definition] = {}
        self.unvalued = set(self.constants)
        self.values: dict[str, Values] = {}
        for name in self.constants:
            self._set_primitive(name, self._estimate(name))
        for definition in model.definitions:
            self._define(definition)
        self.primitive = [name for name in self.constants if name not in self.derived]
        for name in self.variables:
            low, width = _GROWTH if name in self.driven else _LEVEL
            level = self._moved(name, (low + width * _chance(name)) * self.one)
            level[CALIBRATION] = _NEAR_ONE
            self.values[name] = level if name in self.levels else np.log(level)
        for name in model.names("shock"):
            self.values[name] = _NO_SHOCK * self.one
        self._free = [BASE, *(self._column[n] for n in (*self.primitive, *self.variables))]
        self._states = [self._column[name] for name in self.variables]

    def _estimate(self, name: str) -> float:
        """The initial value in estimated_params, or else the prior's mean."""
        fields = self.model.estimated.get(name, [])
        for field in fields[1:2] if fields and fields[0].lower().endswith("_pdf") else fields[:1]:
            with suppress(ValueError):
                return float(field)
        return math.nan

    def _moved(self, name: str, values: Values) -> Values:
        values = values.copy()
        values[self._column[name]] *= _STEP
        return values

    def _set_primitive(self, name: str, value: float) -> None:
        chance = _chance(name)
        if math.isfinite(value):
            self.unvalued.discard(name)
            near = value * (1 - _JITTER * (0.2 + chance))
            near = near if abs(near) > _TINY else 0.03 + 0.04 * chance
        else:
            value = near = 0.3 + 0.4 * chance
        self.values[name] = self._moved(name, near * self.one)
        self.values[name][CALIBRATION] = value or _NEAR_ZERO

    def _define(self, definition: Definition) -> None:
        name, tree = definition.name, definition.tree
        try:
            value = self.evaluate(tree, slopes=False)[0] if tree else None
        except Unreadable:
            value = None
        if name not in self._column or name in self.variables:  # a step on the way to a constant
            self.values[name] = (0.3 + 0.4 * _chance(name)) * self.one if value is None else value
            return
        fixed = value is None or np.allclose(value[BASE:], value[CALIBRATION], rtol=1e-12, atol=0)
        others = tree.names - {name} if tree else set()
        if definition.block or (others and not fixed and name not in self.model.estimated):
            self.derived[name] = definition
            if value is not None and not fixed:
                self.values[name] = self._moved(name, value)
                if not others & self.unvalued:
                    self.unvalued.discard(name)
                return
        elif value is not None:
            self.derived.pop(name, None)
        if value is not None:
            self.assigned[name] = definition
            self._set_primitive(name, float(value[CALIBRATION].real))

    def evaluate(self, node: Node, slopes: bool = True) -> tuple[Values, Slopes]:
        """The value and its derivatives, with every variable the same at all dates."""
        if node.kind == "number":
            return node.number * self.one, {}
        if node.kind == "name":
            if node.name not in self.values:
                raise Unreadable
            value = self.values[node.name]
            if not (slopes and node.name in self.variables):
                return value, {}
            return value, {
                (node.name, int(node.number)): value if node.name in self.levels else self.one
            }
        parts = [self.evaluate(child, slopes) for child in node.children]
        if node.kind == "call" and node.name in ("max", "min") and any(d for _, d in parts):
            return max(parts, key=lambda part: len(part[1]))  # a bound that does not bind
        if node.kind == "neg":
            return -parts[0][0], combined([(-self.one, parts[0][1])])
        if node.kind == "call" and node.name.lower() in _FUNCTIONS and len(parts) == 1:
            (function, derivative), (a, da) = _FUNCTIONS[node.name.lower()], parts[0]
            return function(a), combined([(derivative(a), da)])
        if node.kind not in ("+", "-", "*", "/", "^"):
            raise Unreadable
        (a, da), (b, db) = parts
        if node.kind == "*":
            return a * b, combined([(b, da), (a, db)])
        if node.kind == "/":
            return a / b, combined([(1 / b, da), (-a / b**2, db)])
        if node.kind == "^":
            power = a**b
            return power, combined(
                [(b * power / a, da), (power * np.log(a), db)]
            ) if da or db else {}
        sign = self.one if node.kind == "+" else -self.one
        return a + sign * b, combined([(self.one, da), (sign, db)])

    def same(self, a: Values, b: Values | float) -> bool:
        """Whether the two are one function of the primitives and variables."""
        b = b * self.one
        if not abs(a[BASE] - b[BASE]) <= TOLERANCE * (1e-3 + abs(b[BASE])):
            return False
        return bool(np.all(abs(a - b)[self._free] <= TOLERANCE * (1e-3 + abs(b[self._free]))))

    def change(self, values: Values, name: str) -> complex:
        return values[self._column[name]] - values[BASE]

    def moves_with(self, values: Values, name: str) -> bool:
        return bool(abs(self.change(values, name)) > 1e-10 * abs(values[BASE]) + 1e-13)

    def steady(self, values: Values) -> bool:
        """Whether no variable moves it."""
        return bool(
            np.all(abs(values[self._states] - values[BASE]) <= 1e-10 * abs(values[BASE]) + 1e-13)
        )

    def fixed(self, values: Values) -> bool:
        """Whether it is a mere number."""
        return self.same(values, values[BASE])

    def elasticity(self, log: Values, name: str, of: Values | None = None) -> float:
        """Of a value whose log is given, to a constant or to a function ``of`` it."""
        of, k = self.values[name] if of is None else of, self._column[name]
        return float((log[k] - log[BASE]).real / np.log(abs(of[k] / of[BASE])))

    def equal_to(self, values: Values) -> list[str]:
        return [name for name in self.constants if self.same(values, self.values[name])]

    def proportional_to(self, values: Values) -> list[str]:
        log = np.log(abs(values))
        return [name for name in self.primitive if abs(self.elasticity(log, name) - 1) < 1e-6]

    def level(self, variable: str) -> Values:
        return self.values[variable] if variable in self.levels else np.exp(self.values[variable])

    def calibrated(self, name: str) -> float:
        value = float(self.values[name][CALIBRATION].real)
        return math.nan if name in self.unvalued else 0.0 if value == _NEAR_ZERO else value


def combined(parts: Iterable[tuple[Values, Slopes]]) -> Slopes:
    """A weighted sum of derivatives."""
    total: Slopes = {}
    for weight, slopes in parts:
        for key, slope in slopes.items():
            total[key] = total[key] + weight * slope if key in total else weight * slope
    return total
