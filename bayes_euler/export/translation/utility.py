"""A DSGE model's utility function: from what households show to its parameters, and back.

It is an expression in consumption c, last period's c_lag and hours n. In the steady state c is 1,
c_lag is one over trend growth, and ``scale`` makes earnings the stated share of consumption.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_euler.data import expressions
from bayes_euler.export.translation.roots import roots

if TYPE_CHECKING:
    from bayes_euler.export.translation.calculus import Calculus

type Given = Callable[[str], np.ndarray]
type Limits = tuple[float, float]

#: The parameters of the named forms, each with the quantity that it is there to match.
PARAMETERS = {"habit": "persistence", "curvature": "eis", "labour_curvature": "frisch"}
LIMITS = {"habit": (0.0, 1.0), "curvature": (0.0, math.inf), "labour_curvature": (0.0, math.inf)}
TITLES = {"eis": "EIS", "persistence": "persistence", "frisch": "Frisch elasticity"}
#: What stands in where a target is silent: Smets and Wouters' wL/C, a third of the day at work,
#: and the log real rate per year.
LABOUR_SHARE, HOURS, STEADY_RATE = 0.83, 1 / 3, 0.04
_TYPICAL = {"habit": 0.3, "curvature": 2.3, "labour_curvature": 1.4}
#: A measure depends on a parameter if a step of this relative size moves it by more than rounding.
_STEP, _ROUNDING = 0.01, 1e-9


@dataclass(frozen=True)
class Form:
    """``hours`` are those of the steady state, unless the target states its own."""

    title: str
    expression: str
    hours: float = 1.0


_NET, _BENT = "(c - habit * c_lag)", "**(1 - curvature) / (1 - curvature)"
_WORK = "scale * n**(1 + labour_curvature) / (1 + labour_curvature)"
_LEISURE = "scale * (1 - n)**(1 - labour_curvature) / (1 - labour_curvature)"
FORMS = {
    "separable": Form("separable in consumption and hours", f"{_NET}{_BENT} - {_WORK}"),
    "kpr": Form("King-Plosser-Rebelo", f"{_NET}{_BENT} * exp((curvature - 1) * {_WORK})"),
    "ghh": Form("Greenwood-Hercowitz-Huffman", f"({_NET} - {_WORK}){_BENT}"),
    "log": Form("logarithmic in consumption, and separable", f"log{_NET} - {_WORK}"),
    "ratio": Form("separable, with the habit in ratios", f"(c / c_lag**habit){_BENT} - {_WORK}"),
    "cobb-douglas": Form(
        "Cobb-Douglas in consumption and leisure",
        f"({_NET}**scale * (1 - n)**(1 - scale)){_BENT}",
        HOURS,
    ),
    "leisure": Form("separable in consumption and leisure", f"{_NET}{_BENT} + {_LEISURE}", HOURS),
    # Risk aversion has no part in a path without risk, which is all that the evidence is on.
    "epstein-zin": Form("Epstein-Zin, over a separable flow", f"{_NET}{_BENT} - {_WORK}"),
}


#: The forms whose translation is the same for an external and an internal habit.
EITHER_HABIT = ("separable", "log", "leisure", "epstein-zin")


@dataclass(frozen=True)
class Utility:
    """A utility function at a steady state.

    Attributes
    ----------
    form : the name of the form, or the user's expression
    roles : the parameters that are solved for, each with the quantity that it is there to match
    stated : the parameters that have a formula instead, each with that formula's subject
    typical : a value of every parameter, at which utility is well behaved
    limits : where each parameter is sought, if it has no closed form
    labour_share : wL/C in the steady state
    trend, rate : gross growth and the gross real rate, per period
    defaults : the settings that the user did not state
    """

    form: str
    tree: expressions.Node = field(repr=False)
    roles: Mapping[str, str] = field(default_factory=dict, hash=False)
    typical: Mapping[str, float] = field(default_factory=dict, hash=False)
    limits: Mapping[str, Limits] = field(default_factory=dict, hash=False)
    labour_share: float = LABOUR_SHARE
    trend: float = 1.0
    hours: float = 1.0
    internal: bool = False
    rate: float = 1.0
    defaults: tuple[str, ...] = ()
    stated: Mapping[str, str] = field(default_factory=dict, hash=False)

    @classmethod
    def named(cls, form: str, **steady: Any) -> "Utility":
        tree = expressions.parse(FORMS[form].expression)
        roles = {k: v for k, v in PARAMETERS.items() if k in expressions.names_in(tree)}
        steady = {"hours": FORMS[form].hours} | steady
        return cls(form, tree, roles, {k: _TYPICAL[k] for k in roles}, LIMITS, **steady)

    @property
    def is_named(self) -> bool:
        return self.form in FORMS

    def has(self, name: str) -> bool:
        return name in expressions.names_in(self.tree)

    def quantity(self, name: str, given: Given) -> np.ndarray:
        """The ``eis``, ``persistence``, ``frisch`` or ``growth_curvature`` at these parameters."""
        values = {**self.typical, **{key: given(key) for key in self.inputs(name)}}
        return _as_measure(name, self.measure(name, values))

    def solve(self, wanted: Mapping[str, np.ndarray], given: Given) -> dict[str, np.ndarray]:
        """The parameters that give what is ``wanted`` of each one's quantity; NaN where none do.

        All other parameters are as ``given``.
        """
        known = {**self.typical, **{key: given(key) for key in self.others(wanted)}}
        values = {self.roles[k]: _as_measure(self.roles[k], x) for k, x in wanted.items()}
        equations = [(key, name, values[name]) for key, name in self._nested(wanted)]
        found = self._solved(equations, known, outermost=True)
        valid = np.array(True)
        for key in wanted if len(wanted) > 1 else ():  # found together, they fail together
            valid = valid & (found[key] > self.limits[key][0]) & (found[key] < self.limits[key][1])
        if not self.is_named:  # the named forms are well behaved within their parameters' supports
            for quantity, sign in (("eis", "rising"), ("frisch", "earnings"), ("frisch", "scale")):
                if quantity in map(self.roles.get, wanted):
                    valid = valid & (self.measure(sign, found) > 0)
        return {key: np.where(valid, found[key], np.nan) for key in wanted}

    def fixes(self, name: str) -> bool:
        """Whether it sets this quantity with no parameter of its own for the evidence to move."""
        return name not in (*self.roles.values(), *self.stated.values()) and (
            name != "frisch" or self.has("n")
        )

    def together(self, key: str) -> list[str]:
        """The parameters that cannot be found one after the other, with this one first."""
        return [key, *(k for k in sorted(self._needed(key) - {key}) if key in self._needed(k))]

    def others(self, keys: Collection[str]) -> list[str]:
        """The parameters that must be given, to solve for these."""
        return sorted({k for key in keys for k in self.inputs(self.roles[key])} - set(keys))

    def searches(self, keys: Collection[str]) -> int:
        """How many searches for a root lie within each other, when these are solved for together."""
        key, name = self._nested(keys)[-1]
        return len(keys) - bool(self._calculus.inverse(name, key)) + self._calculus.takes_scale

    def inputs(self, name: str) -> list[str]:
        """The parameters on which a measure depends."""
        return [key for key, slope in self.slopes[name].items() if slope]

    def depends_on(self, setting: str) -> bool:
        """Whether the translation rests on ``labour_share``, ``hours`` or ``rate``."""
        moved = replace(self, **{setting: getattr(self, setting) * (1 - _STEP)})
        return any(
            abs(moved.measure(name, self.typical) - self.measure(name, self.typical)) > _ROUNDING
            for name in PARAMETERS.values()
        )

    @cached_property
    def slopes(self) -> dict[str, dict[str, float]]:
        """How far a step in each parameter moves each measure, from the typical values."""
        keys = sorted(self.typical)
        steps = 1 + _STEP * np.eye(len(keys) + 1)
        values = {key: self.typical[key] * step for key, step in zip(keys, steps, strict=False)}
        found = {}
        for name in (*PARAMETERS.values(), "growth_curvature"):
            *moved, base = np.broadcast_to(self.measure(name, values), len(steps))
            changes = np.subtract(moved, base)
            changes = np.where(abs(changes) > _ROUNDING * max(1, abs(base)), changes, 0.0)
            found[name] = dict(zip(keys, changes.tolist(), strict=True))
        return found

    def measure(self, name: str, values: Mapping[str, Any]) -> np.ndarray:
        """One of the measures of `Calculus`, at values of all parameters."""
        if name == "scale" and not self.has("scale"):
            return np.array(1.0)
        if self._calculus.takes_scale and "scale" not in values:
            equation = ("scale", "earnings", np.array(self.labour_share))
            values = self._solved([equation], {**values, "scale": 1.0})
        return self._calculus.measure(name)({**values, **self._steady})

    @cached_property
    def _calculus(self) -> "Calculus":
        from bayes_euler.export.translation.calculus import calculus_of

        return calculus_of(self.tree, self.internal)

    @property
    def _steady(self) -> dict[str, float]:
        names = ("trend", "rate", "labour_share")
        return {"n": self.hours} | {name: getattr(self, name) for name in names}

    def _needed(self, key: str) -> set[str]:
        found = {key}
        for _ in self.roles:
            found |= {k for each in found for k in self.inputs(self.roles[each]) if k in self.roles}
        return found

    def _nested(self, keys: Collection[str]) -> list[tuple[str, str]]:
        """Each parameter with its equation: the habit, whose range is narrow, outermost, and one
        that has a closed form innermost."""
        order = sorted(keys, key=lambda key: [*PARAMETERS.values()].index(self.roles[key]))
        names = [self.roles[key] for key in order]
        for key, name in product(order[::-1], names[::-1]):
            if key in self.inputs(name) and self._calculus.inverse(name, key):
                order, names = sorted(order, key=key.__eq__), sorted(names, key=name.__eq__)
                break
        return list(zip(order, names, strict=True))

    def _solved(
        self,
        equations: list[tuple[str, str, np.ndarray]],
        known: Mapping[str, Any],
        outermost: bool = False,
    ) -> dict[str, Any]:
        """Each equation is a parameter, a measure and its value. Later ones are nested in earlier."""
        if not equations:
            return dict(known)
        (key, name, wanted), *rest = equations
        if not rest and (inverse := self._calculus.inverse(name, key)):
            return {**known, key: inverse({**known, **self._steady, "wanted": wanted})}
        (count,) = np.broadcast_shapes(
            1, *map(np.shape, [*known.values(), *(e[2] for e in equations)])
        )

        def excess(trial: np.ndarray, draws: np.ndarray) -> np.ndarray:
            def part(values: Any) -> np.ndarray:
                return np.broadcast_to(values, count)[draws]

            values = self._solved(
                [(k, measure, part(value)) for k, measure, value in rest],
                {k: part(value) for k, value in known.items()} | {key: trial},
            )
            return (self.measure(name, values) - part(wanted)) / (1 + abs(part(wanted)))

        limits, near = self.limits.get(key, (0.0, math.inf)), self.typical.get(key, 0.0)
        return self._solved(rest, {**known, key: roots(excess, count, limits, near, outermost)})


def _as_measure(name: str, values: np.ndarray) -> np.ndarray:
    """Elasticities are worked with as their inverses, in which utility's powers are linear."""
    with np.errstate(divide="ignore"):
        return 1 / values if name in ("eis", "frisch") else values
