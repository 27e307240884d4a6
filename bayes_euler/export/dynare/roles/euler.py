"""Finding Euler equations, and in them each household's marginal utility.

An Euler equation says that the change in log marginal utility offsets the return. So once the
multiplier and the pricing kernel are substituted out, consumption enters it in differences, and
summing those gives the elasticities of marginal utility to consumption at each date.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, permutations
from typing import NamedTuple

import numpy as np

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.roles.discount import in_kernel, rent_weights
from bayes_euler.export.dynare.roles.findings import RISK_AVERSION, Finding
from bayes_euler.export.dynare.roles.rows import Polynomial, Row, System
from bayes_euler.export.dynare.roles.trials import BASE, Values

_MAX_SUBSTITUTIONS = 3
_MAX_CURVATURE = 1e5  # beyond which a side of the equation has cancelled out
_MAX_WEDGES = 3  # between the multiplier and marginal utility
_MAX_SPREADS = 1  # beside the real rate in a linearised Euler equation
_MAX_VARIABLES = 9  # in an Euler equation
type _Steps = tuple[tuple[str, Row], ...]


class _Scale(NamedTuple):
    factor: Values
    sure: bool
    inflation: str = ""


@dataclass(frozen=True, eq=False)
class Euler:
    """
    Attributes
    ----------
    marginal : the elasticity of marginal utility to consumption at each lead
    steps : the variables that were substituted out, each with its definition
    sure : false if nothing shows that what consumption responds to is a real interest rate
    inflation : the variable that is taken from the nominal rate, if there is one
    scale : what the row was multiplied by, to be the change in log marginal utility
    """

    row: Row
    consumption: str
    marginal: Polynomial
    steps: _Steps
    scale: Values
    sure: bool
    inflation: str = ""

    @property
    def curvature(self) -> Values:
        """One over the long-run EIS."""
        return -np.sum(list(self.marginal.values()), axis=0)

    @property
    def own(self) -> set[str]:
        """Consumption, and the names that the model gives to what is made from it."""
        return {self.consumption, *(name for name, _ in self.steps)}

    @property
    def equation(self) -> Equation:
        """The one in which consumption comes in."""
        rows = (self.row, *(row for _, row in self.steps))
        held = (e for row in rows for e in row.equations if self.consumption in e.tree.names)
        return next(held, self.row.equations[-1])

    @property
    def companions(self) -> list[str]:
        """Other variables that move marginal utility."""
        return [
            name
            for name, terms in self.row.terms.items()
            if name != self.consumption
            # Tomorrow's hours may be in the return on capital as well.
            and (self.row.differenced(name) or (not self.row.linear and set(terms) == {0, 1}))
        ]

    def elasticity(self, companion: str) -> Values:
        """Of marginal utility."""
        terms = self.row.terms[companion]
        return -self.scale * terms[min(terms)]


def euler_equations(system: System) -> tuple[list[Euler], list[Euler]]:
    """Those in consumption, and those in which the multiplier stands in its place."""
    search = _Search(system)
    rows: list[tuple[Row, _Steps]] = [(row, ()) for row in system.rows if row.forward]
    rows += [joined for row in system.rows for joined in search.with_kernel(row)]
    eulers = [euler for row, steps in rows for euler in search.read(row, steps)]
    return eulers, search.in_multiplier


def inflation_rates(system: System) -> set[str]:
    """What is taken from a nominal rate, and what differs from that by a change in a relative price."""
    search = _Search(system)
    rows = [row for row in system.rows if row.linear]
    found = {p for row in rows for _, p in search.fisher(row) if set(row.terms[p]) == {1}}
    for row in 2 * rows:
        levels = [name for name in row.terms if not row.differenced(name)]
        if len(levels) == 2 < len(row.terms) and not row.forward and found & set(levels):
            found |= (
                set(levels)
                if system.trials.same(row.sums[levels[0]], -row.sums[levels[1]])
                else set()
            )
    return found


class _Search:
    def __init__(self, system: System) -> None:
        self.system, self.trials = system, system.trials
        self.in_multiplier: list[Euler] = []
        #: Each real rate, with its inflation.
        self.real_rates: dict[str, str] = {}
        for row in system.rows:
            if len(row.terms) == 3 and all(len(terms) == 1 for terms in row.terms.values()):
                for nominal, inflation in self.fisher(row):
                    (real,) = set(row.terms) - {nominal, inflation}
                    if self.trials.same(row.sums[real], -row.sums[nominal]):
                        self.real_rates[real] = inflation

    def fisher(self, row: Row) -> Iterator[tuple[str, str]]:
        """Pairs that enter as a rate less the next period's inflation, or rise in prices."""
        for rate, prices in permutations(row.terms, 2):
            if len(row.terms[rate]) == 1 and (
                len(row.terms[prices]) == 1 or row.differenced(prices)
            ):
                ((date, value),) = row.terms[rate].items()
                later = row.terms[prices].get(date + 1)
                if later is not None and self.trials.same(later, -value):
                    yield rate, prices

    def definitions(self, row: Row, name: str) -> list[Row]:
        """Other rows that hold the variable at one date, and so can be solved for it."""
        return [
            other
            for other in self.system.holding[name]
            if len(other.terms[name]) == 1 and other.equations[0] not in row.equations
        ]

    def with_kernel(self, row: Row) -> Iterator[tuple[Row, _Steps]]:
        """A row that prices an asset, with its pricing kernel written out."""
        if len(row.terms) > _MAX_VARIABLES or any(map(row.differenced, row.terms)):
            return
        for name in (v for v, terms in row.terms.items() if len(terms) == 1):
            for kernel in [] if name in self.real_rates.values() else self.definitions(row, name):
                levels = sum(not kernel.differenced(v) for v in kernel.terms)
                nominal = len(row.terms) == levels == len(kernel.terms) - 1 == 2 and row.forward
                if levels == len(kernel.terms) or (kernel.linear and levels > 1 and not nominal):
                    continue
                if levels == 1 or nominal or kernel.defines(name):
                    joined = row.without(name, kernel)
                    if (scale := self.scale(joined)) and scale.sure:
                        yield joined, ((name, kernel),)

    def read(self, row: Row, steps: _Steps) -> Iterator[Euler]:
        changes = [v for v, terms in row.terms.items() if max(terms) > 0 and row.differenced(v)]
        if not changes or len(row.terms) > _MAX_VARIABLES or not (scale := self.scale(row)):
            return
        for name in changes:
            terms = row.terms[name]
            leads = range(max(terms), min(terms), -1)
            sums = accumulate(terms.get(lead, 0 * self.trials.one) for lead in leads)
            marginal = {k - 1: scale.factor * x for k, x in zip(leads, sums, strict=True)}
            euler = Euler(row, name, marginal, steps, scale.factor, scale.sure, scale.inflation)
            if self.trials.same(euler.curvature, -1):
                deeper = self.multipliers(row, name)
                self.in_multiplier += [euler] if euler.sure and len(marginal) == 1 else []
            elif (
                0 < euler.curvature[BASE].real < _MAX_CURVATURE
                and not self.is_policy(euler)
                and not self.system.in_price_index(name, euler.curvature)
            ):
                yield euler
                deeper = self.bundles(row, name)
            else:
                continue
            for definition in deeper if len(steps) < _MAX_SUBSTITUTIONS else []:
                if not any(gone in definition.terms for gone, _ in steps):
                    yield from self.read(
                        row.without(name, definition), (*steps, (name, definition))
                    )

    def multipliers(self, row: Row, name: str) -> list[Row]:
        """Rows that may define marginal utility, and are not the demand for money or leisure."""
        prices = {v for v in row.terms if not row.differenced(v)}
        usable = [d for d in self.definitions(row, name) if not any(map(d.differenced, d.terms))]
        alone = [d for d in usable if len(d.terms) == 2]
        bundled = [
            d
            for d in usable
            if len(d.terms) == 3
            and (d.defines(name) or not prices & set(d.terms))
            and (
                (d.defines(name) and not d.linear)
                or not any(self.trials.same(d.sums[v], d.sums[name]) for v in d.terms if v != name)
            )
        ]
        # A habit gives consumption away, whatever taxes and costs of transacting stand beside it.
        habitual = [
            d
            for d in usable
            if len(d.terms) <= _MAX_WEDGES + 2
            and [{-1, 0} <= set(t) for t in d.terms.values() if set(t) != {0}] == [True]
        ]
        return alone or list(dict.fromkeys(bundled + habitual))

    def bundles(self, row: Row, name: str) -> list[Row]:
        """Rows that make what looked like consumption its excess over a habit or the pain of work."""
        return [
            d
            for d in self.definitions(row, name)
            if d.defines(name)
            and set(d.terms) & set(row.terms) == {name}
            and not any(map(d.differenced, d.terms))
            and (
                (len(d.terms) == 2 and not d.static)
                or (len(d.terms) == 3 and not all(map(self.trials.steady, d.sums.values())))
            )
        ]

    def scale(self, row: Row) -> _Scale | None:
        """The factor that gives the return, or the discount factor, a coefficient of one."""
        if not row.linear and (factor := self.of_discount(row)) is not None:
            return _Scale(factor, True)
        rates = [v for v, t in row.terms.items() if len(t) == 1 and self.trials.steady(row.sums[v])]
        pairs = [(v, self.real_rates[v]) for v in rates if v in self.real_rates]
        pairs += sorted(self.fisher(row), key=lambda pair: row.differenced(pair[1]))
        changes = sum(map(row.differenced, row.terms))
        if row.linear and changes == 1 and (factor := self.of_capital(row)) is not None:
            return _Scale(factor, True)
        for rate, prices in pairs:
            if rate in rates and not (
                changes == 1 and prices in row.terms and row.differenced(prices)
            ):
                extra = set(rates) - {rate, prices}
                sure = not row.linear or len(extra) <= _MAX_SPREADS
                return _Scale(1 / row.sums[rate], True, prices) if sure else None
        later = [v for v in rates if set(row.terms[v]) == {1}]
        if row.linear and len(rates) == 2 and len(later) == 1:  # a taxed or annual rate
            return _Scale(-1 / row.sums[later[0]], False, later[0])
        alone = len(rates) == 1 and (len(row.terms) <= 3 or not row.linear)
        return _Scale(1 / row.sums[rates[0]], False) if alone else None

    def of_discount(self, row: Row) -> Values | None:
        """One over the power to which a nonlinear row raises a discount factor: 1, or the EIS."""
        trials = self.trials
        for sign in (1, -1):
            if in_kernel(trials, sign * row.level):
                return sign * trials.one
        for name in (n for n in trials.primitive if trials.moves_with(row.level, n)):
            for factor in (sign * trials.values[name] ** k for sign in (1, -1) for k in (1, -1)):
                if any(
                    formula == "discount" and n != name
                    for n, formula in in_kernel(trials, factor * row.level)
                ):
                    return factor
        return None

    def of_capital(self, row: Row) -> Values | None:
        """The factor for a linear row whose return is the rent of capital, or its marginal product.

        The rent makes up 1 - discount * (1 - depreciation) of the gross return.
        """
        (change,) = filter(row.differenced, row.terms)
        levels = [name for name in row.terms if name != change]
        unit = row.terms[change][max(row.terms[change])]
        if len(levels) > 2 or not all(len(row.terms[name]) == 1 for name in levels):
            return None
        if len(levels) == 2 and not self.trials.same(row.sums[levels[0]], -row.sums[levels[1]]):
            return None
        for name in (v for v in levels if set(row.terms[v]) == {1}):
            for _, weight in rent_weights(self.trials, row.sums[name] / unit):
                return weight / row.sums[name]
        return None

    def is_policy(self, euler: Euler) -> bool:
        """Whether it is a rule for the interest rate, which has coefficients of its own."""
        row, trials = euler.row, self.trials
        if row.linear or recursive(self.system, euler):
            return False
        return any(
            set(trials.equal_to(sign * euler.scale * row.sums[name])) & set(trials.primitive)
            for name in row.terms
            if not row.differenced(name) and row.terms[name].keys() <= {0, -1}
            for sign in (1, -1)
        )


def recursive(system: System, euler: Euler) -> list[Finding]:
    """Epstein and Zin's risk aversion: the power of tomorrow's value in its certainty equivalent."""
    trials, terms = system.trials, euler.row.terms
    if euler.row.linear:
        return []
    for row in (row for name in terms for row in system.holding[name]):
        if len(row.terms) == 2 and all(len(t) == 1 for t in row.terms.values()):
            today, tomorrow = sorted(row.terms, key=lambda name: max(row.terms[name]))
            if max(row.terms[tomorrow]) == max(row.terms[today]) + 1 and today in terms:
                power = -row.sums[tomorrow] / row.sums[today]
                names = [] if trials.fixed(power) else trials.equal_to(1 - power)
                if names:
                    return [Finding(n, RISK_AVERSION, "", row.equations[0]) for n in names]
    return []
