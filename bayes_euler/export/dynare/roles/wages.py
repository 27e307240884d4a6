"""The curvature of labour where no one equation sets the wage against consumption and hours."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.parsing.syntax import Node, looks_ahead, signed_terms
from bayes_euler.export.dynare.roles.consumption import Household
from bayes_euler.export.dynare.roles.findings import Finding
from bayes_euler.export.dynare.roles.labour import labour_supply, named
from bayes_euler.export.dynare.roles.rows import Row, System
from bayes_euler.export.dynare.roles.sharing import rule_of_thumb
from bayes_euler.export.dynare.roles.slopes import in_slope
from bayes_euler.export.dynare.roles.trials import Values

_MAX_TERMS = 6  # of a sum that may hold the wage and the marginal rate of substitution


class _Sum(NamedTuple):
    """A variable that is a discounted sum, with the elasticities of what it adds up."""

    name: str
    flow: dict[str, Values]
    equation: Equation


def indirect_supply(system: System, home: Household) -> list[Finding]:
    """From the first of the less direct arguments that gives a single answer."""
    for found in _arguments(system, home):
        if len({(f.name, f.formula) for f in found if f.name in system.trials.primitive}) == 1:
            return found
    return []


def _arguments(system: System, home: Household) -> Iterator[list[Finding]]:
    yield labour_supply(system, home, list(_written_in_hours(system, home)))
    yield labour_supply(system, home, list(_rotemberg(system, home)))
    yield _calvo(system, home)
    for name in _stand_ins(system, home):
        other = replace(home, euler=replace(home.euler, consumption=name, steps=()))
        yield labour_supply(system, other) or in_slope(system, other)


def _written_in_hours(system: System, home: Household) -> Iterator[Row]:
    """Rows with the marginal disutility of work, or output, replaced by the hours behind it.

    The marginal disutility is a name for a power of hours that no shock to technology moves, and
    that never meets consumption in a sum. Output may stand for hours in labour supply, and then
    the power in production only cancels: it is never itself the curvature.
    """
    trials, own = system.trials, home.euler.own
    for definition in system.rows:
        if len(definition.terms) != 2 or not definition.static or own & set(definition.terms):
            continue
        for name, hours in permutations(definition.terms):
            if not definition.defines(name):
                continue
            uses = [r for r in system.holding[name] if r.equations != definition.equations]
            works = system.is_labour(hours, own | {name})
            for row in (r for r in uses if own & set(r.terms) and hours not in r.terms):
                joined = row.without(name, definition)
                power = definition.sums[hours] / definition.sums[name]
                cancels = hours in joined.terms and not any(
                    trials.moves_with(power, n) and trials.moves_with(joined.sums[hours] / x, n)
                    for n in trials.primitive
                    for x in (row.sums[v] for v in own & set(row.terms))
                )
                if cancels or (works and len({r.equations for r in uses}) == 1):
                    yield joined


def _rotemberg(system: System, home: Household) -> Iterator[Row]:
    """Ratios of two terms of a sum in a nonlinear equation that looks ahead.

    With a cost of changing wages, the wage and the marginal rate of substitution are two terms
    among others, and their ratio is the condition that would hold without the cost.
    """
    own = home.euler.own
    for equation in system.ahead:
        for terms in _sums(equation.tree) if own & equation.tree.names else []:
            today = [term for term in terms if not looks_ahead(term)]
            for pair in combinations(today, 2) if len(today) <= _MAX_TERMS else []:
                if own & (pair[0].names | pair[1].names):
                    row = system.of_product(Node("/", pair), equation)
                    if row and len(set(row.terms) - own) == 2:
                        yield row


def _calvo(system: System, home: Household) -> list[Finding]:
    """A reset wage is the ratio of two discounted sums.

    One adds up hours valued at marginal utility, and the other hours times their marginal
    disutility, which is hours to the power of one plus the curvature. Prices have such sums too,
    so the two must hold a wage: a variable that is sticky, and that firms set against hours.
    """
    trials, own = system.trials, home.euler.own
    found: list[Finding] = []
    for pain, gain in permutations(_discounted_sums(system), 2):
        if own & set(pain.flow) or not own & set(gain.flow):
            continue
        if not any(pain.name in row.terms for row in system.holding[gain.name]):
            continue
        for hours in set(pain.flow) & set(gain.flow) - set(home.euler.companions):
            sticky = any(
                min(row.terms[wage]) < 0
                for wage in {*pain.flow, *gain.flow} - own - {hours}
                for row in system.holding[wage]
            )
            if sticky and trials.same(gain.flow[hours], 1) and system.is_labour(hours, own):
                found += named(trials, pain.flow[hours] - 1, pain.equation, "separable")
    return found


def _discounted_sums(system: System) -> list[_Sum]:
    """Equations that say: the variable is today's flow, plus a multiple of its next value."""
    sums = []
    for equation in system.ahead:
        terms = [term for _, term in signed_terms(equation.tree) if term.names]
        today = [term for term in terms if not looks_ahead(term)]
        if len(terms) != 3 or len(today) != 2:
            continue
        later = {n.name for n in equation.tree.walk() if n.kind == "name" and n.number > 0}
        for total, flow in permutations(system.of_product(term, equation) for term in today):
            if total and flow and len(total.terms) == 1 and set(total.terms) <= later:
                sums.append(_Sum(next(iter(total.terms)), flow.sums, equation))
    return sums


def _stand_ins(system: System, home: Household) -> Iterator[str]:
    """What a linear model may write for consumption: output, its gap, or the average of all.

    Output and its gap differ from consumption by shocks alone. A union that sets one wage for
    savers and spenders values it at their average consumption. With log utility that can be told
    from an average of consumption and investment only if the spenders are found.
    """
    trials, saver = system.trials, home.euler.consumption
    equal = [saver]
    for name in equal:
        for row in system.holding[name]:
            if row.linear and row.static and len(row.terms) == 2:
                balanced = trials.same(sum(row.sums.values(), trials.one), 1)
                equal += [v for v in row.terms if balanced and v not in equal]
    yield from equal[1:]
    shared = {finding.equation for finding in rule_of_thumb(system, home)}
    for row in system.holding[saver]:
        if row.static and len(row.terms) == 3:
            average = row.linear and trials.same(sum(row.sums.values(), trials.one), 1)
            if row.equations[0] in shared or (average and not trials.fixed(home.euler.curvature)):
                totals = [v for v in row.terms if system.rises(row, v, saver)]
                yield from totals if len(totals) == 1 else []


def _sums(node: Node) -> Iterator[list[Node]]:
    """The terms of each sum in an expression, however deep."""
    terms = [term for _, term in signed_terms(node)]
    if len(terms) > 1:
        yield terms
    for term in terms:
        for child in term.children if term.kind in ("*", "/") else ():
            yield from _sums(child)
