"""Every equation as a row of elasticities, so that one argument serves all ways of writing it.

A linearised equation is its coefficients. A nonlinear one is split into two sides, and the row
is that of the log of their ratio. That needs no steady state where the sides are products.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.parsing.syntax import Node, Unreadable, signed_terms
from bayes_euler.export.dynare.roles.trials import (
    BASE,
    Slopes,
    Trials,
    Values,
    combined,
)

#: A variable's coefficient at each lead.
type Polynomial = dict[int, Values]
_NEGLIGIBLE = 1e-11
_MAX_TERMS = 6  # of a nonlinear equation that may be a household's condition


@dataclass(frozen=True, eq=False)
class Row:
    """``level`` is the row's value, which holds its constants, such as the discount factor.

    ``terms`` leaves out the variables that only shocks drive. ``linear`` is true of a row with
    no constants to read, and ``equations`` are those from which it was made.
    """

    terms: dict[str, Polynomial]
    level: Values
    linear: bool
    equations: tuple[Equation, ...]

    @cached_property
    def sums(self) -> dict[str, Values]:
        """Each variable's coefficient in the long run."""
        return {name: np.sum(list(terms.values()), axis=0) for name, terms in self.terms.items()}

    def differenced(self, name: str) -> bool:
        size = max(abs(value[BASE]) for value in self.terms[name].values())
        return bool(abs(self.sums[name][BASE]) < 1e-9 * size)

    @property
    def static(self) -> bool:
        return all(max(terms) <= 0 and len(terms) == 1 for terms in self.terms.values())

    @property
    def forward(self) -> bool:
        return any(max(terms) > 0 for terms in self.terms.values())

    def defines(self, name: str) -> bool:
        """Whether the variable is the only one on its side of the equation, and no sum is."""
        sides = self.equations[0].tree.children if self.equations[0].tree.kind == "-" else ()
        return any(
            side.names & set(self.terms) == {name} and len(signed_terms(side)) == 1
            for side in sides
        )

    def without(self, name: str, definition: "Row") -> "Row":
        """With a variable replaced by a row that holds it at one date."""
        ((date, own),) = definition.terms[name].items()
        weights = {lead - date: -value / own for lead, value in self.terms[name].items()}
        parts = [(weight, definition.slopes(shift)) for shift, weight in weights.items()]
        terms = _by_variable(combined([(own / own, self.slopes(0)), *parts]))
        terms.pop(name, None)
        return Row(
            terms,
            self.level - self.sums[name] / own * definition.level,
            self.linear and definition.linear,
            self.equations + definition.equations,
        )

    def slopes(self, shift: int) -> Slopes:
        return {(v, k + shift): x for v, terms in self.terms.items() for k, x in terms.items()}


def _by_variable(slopes: Slopes) -> dict[str, Polynomial]:
    terms: dict[str, Polynomial] = defaultdict(dict)
    for (name, lead), value in slopes.items():
        if abs(value[BASE]) > _NEGLIGIBLE:
            terms[name][lead] = value
    return dict(terms)


class System:
    """A model's rows, those ``holding`` each variable, and the equations that are ``shocked``."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        equations = trials.model.equations
        self.driven = trials.driven
        self.shocked = {equation for equation in equations if equation.tree.names & self.driven}
        self._lags = dict(filter(None, map(self._lagged, equations)))
        self.rows: list[Row] = []
        for equation in equations:
            try:
                self.rows += self._rows(equation)
            except (Unreadable, RecursionError):
                trials.model.unread.append(equation.place)
        self.holding: dict[str, list[Row]] = defaultdict(list)
        for row in self.rows:
            for name in row.terms:
                self.holding[name].append(row)

    @cached_property
    def ahead(self) -> list[Equation]:
        """The nonlinear equations that look ahead."""
        rows = (row for row in self.rows if row.forward and not row.linear)
        return list(dict.fromkeys(row.equations[0] for row in rows))

    def _lagged(self, equation: Equation) -> tuple[str, Node] | None:
        """A variable that only names the past of another, as a stock of habit does."""
        terms = [term for _, term in signed_terms(equation.tree)]
        if len(terms) != 2 or equation.tree.kind != "-":
            return None
        for own, other in (equation.tree.children, equation.tree.children[::-1]):
            if own.kind == "call" and own.name == "exp":
                own, other = own.children[0], Node("call", (other,), "log")
            past = {(n.name, n.number) for n in other.walk() if n.name in self.trials.variables}
            if own.name in self.trials.variables and not own.number and len(past) == 1:
                name, lead = past.pop()
                if lead < 0 and name != own.name and name not in self.driven:
                    return own.name, other
        return None

    def _written_out(self, node: Node, shift: float = 0, replace: bool = True) -> Node:
        if node.kind != "name":
            children = tuple(self._written_out(child, shift, replace) for child in node.children)
            return Node(node.kind, children, node.name, node.number)
        if replace and node.name in self._lags:
            return self._written_out(self._lags[node.name], node.number, replace=False)
        return Node("name", name=node.name, number=node.number + shift)

    def _rows(self, equation: Equation) -> list[Row]:
        trials = self.trials
        tree = (
            self._written_out(equation.tree)
            if equation.tree.names & set(self._lags)
            else equation.tree
        )
        parts = []
        for sign, term in signed_terms(tree):
            if term.kind != "number" or term.number:
                value, slopes = trials.evaluate(term)
                parts.append((sign * value, combined([(sign * trials.one, slopes)])))
        value, slopes = self._side(parts)
        if trials.model.linear or all(map(trials.steady, slopes.values())):
            return [Row(self._free(slopes), value, True, (equation,))]
        rows = []
        for chosen in self._splits([slopes for _, slopes in parts]):
            a, da = self._side([part for k, part in enumerate(parts) if k in chosen])
            b, db = self._side([part for k, part in enumerate(parts) if k not in chosen])
            terms = self._free(combined([(1 / a, da), (-1 / b, db)]))
            rows.append(Row(terms, np.log(abs(a / b)) * trials.one, False, (equation,)))
        return rows

    def of_product(self, node: Node, equation: Equation) -> Row | None:
        """The elasticities of a part of an equation, if it can be read."""
        try:
            value, slopes = self.trials.evaluate(self._written_out(node))
        except Unreadable:
            return None
        terms = self._free(combined([(1 / value, slopes)]))
        return Row(terms, np.log(abs(value)), False, (equation,))

    def responses(self) -> Iterator[tuple[Equation, Values]]:
        """In each linear equation, the weight of an exogenous variable against another variable."""
        for row in self.rows:
            if row.linear and (equation := row.equations[0]) in self.shocked:
                slopes = self.trials.evaluate(equation.tree)[1]
                for (shock, slope), (name, own) in permutations(slopes.items(), 2):
                    if shock[0] in self.driven and name[0] != shock[0]:
                        yield equation, slope / own

    def _side(self, parts: list[tuple[Values, Slopes]]) -> tuple[Values, Slopes]:
        one = self.trials.one
        return sum((value for value, _ in parts), 0 * one), combined((one, s) for _, s in parts)

    def _free(self, slopes: Slopes) -> dict[str, Polynomial]:
        return _by_variable({key: x for key, x in slopes.items() if key[0] not in self.driven})

    @staticmethod
    def _splits(parts: list[Slopes]) -> list[frozenset[int]]:
        """Ways to put the terms with one dated variable, or with any lead, against the rest."""
        everything = frozenset(range(len(parts)))
        keys = {key for part in parts for key in part} if len(parts) <= _MAX_TERMS else set()
        sides = [frozenset(k for k in everything if key in parts[k]) for key in keys]
        sides.append(frozenset(k for k in everything if any(lead > 0 for _, lead in parts[k])))
        sides += [frozenset([0])] if len(parts) == 2 else []
        distinct = {side if 0 in side else everything - side for side in sides}
        return sorted(distinct - {everything}, key=sorted)

    def is_labour(self, name: str, apart: set[str]) -> bool:
        """Whether output rises with it, in an equation with technology or capital.

        ``apart`` are variables of the household, whose equations are not those of production.
        """
        for row in self.holding[name]:
            if apart & set(row.terms) or not row.static or 0 not in row.terms[name]:
                continue
            others = [v for v in row.terms if v != name]
            supplied = row.equations[0] in self.shocked or len(others) > 1
            if supplied and any(self.rises(row, other, name) for other in others):
                return True
        return False

    def in_price_index(self, name: str, weight: Values) -> bool:
        """Whether its change, with this weight, is the gap between two rates of inflation."""
        return not self.trials.fixed(weight) and any(
            set(row.terms[one]) == set(row.terms[other]) == {0}
            and self.trials.same(row.sums[one], -row.sums[other])
            and self.trials.same(row.terms[name][-1] / row.sums[one], weight)
            for row in self.holding[name]
            if set(row.terms[name]) == {-1, 0} and row.differenced(name)
            for one, other in permutations(row.terms, 2)
        )

    @staticmethod
    def rises(row: Row, name: str, other: str) -> bool:
        return bool((row.sums[name][BASE] / row.sums[other][BASE]).real < 0)
