"""The curvature of labour, from the condition that the wage equals the marginal rate of substitution."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

from bayes_euler.export.dynare.parsing.model import Equation
from bayes_euler.export.dynare.parsing.syntax import Unreadable
from bayes_euler.export.dynare.roles.consumption import Household
from bayes_euler.export.dynare.roles.findings import Finding, matching
from bayes_euler.export.dynare.roles.labels import labelled
from bayes_euler.export.dynare.roles.rows import Row, System
from bayes_euler.export.dynare.roles.trials import BASE, CALIBRATION, Trials, Values

_MAX_VARIABLES = 8  # in a condition for hours or wages


def named(trials: Trials, power: Values, equation: Equation, form: str) -> list[Finding]:
    """The parameters behind the elasticity of the marginal disutility of work."""
    if not (trials.steady(power) and power[BASE].real > 0 and power[CALIBRATION].real >= 0):
        return []
    formulas = {
        "labour_curvature": power,
        "1 / labour_curvature" if form == "kpr" else "frisch": 1 / power,
        "1 + labour_curvature": 1 + power,
    }
    return matching(trials, "frisch", formulas, equation, form)


def labour_supply(system: System, home: Household, rows: list[Row] | None = None) -> list[Finding]:
    """From rows that hold this household's marginal utility, hours and the wage.

    ``rows`` are looked at instead of the model's own.
    """
    euler, trials = home.euler, system.trials
    own = euler.own
    found: list[Finding] = []
    for row in system.rows if rows is None else rows:
        if row.equations[0] in euler.row.equations or len(row.terms) > _MAX_VARIABLES:
            continue
        if not (own | set(euler.companions)) & set(row.terms):
            continue
        equation = row.equations[0]
        if len(row.terms) == 3 and row.static and euler.steps and euler.consumption in row.terms:
            # Output may stand for both consumption and hours.
            multiplier, (wage, *more) = euler.steps[-1][0], sorted(row.terms, key=own.__contains__)
            if set(more) == {multiplier, euler.consumption} and trials.same(
                row.sums[wage], row.sums[multiplier]
            ):
                found += named(
                    trials, -row.sums[euler.consumption] / row.sums[wage], equation, "separable"
                )
        for name, definition in euler.steps:
            row = row.without(name, definition) if name in row.terms else row
        for hours, power, form in _conditions(system, home, row, own):
            found += named(trials, power, equation, form)
            if form == "separable" and not trials.steady(power):
                leisure = power * (1 - trials.level(hours)) / trials.level(hours)
                formulas = {"labour_curvature": leisure, "1 / labour_curvature": 1 / leisure}
                found += matching(trials, "frisch", formulas, equation, "leisure")
    return found


def _conditions(
    system: System, home: Household, row: Row, own: set[str]
) -> Iterator[tuple[str, Values, str]]:
    """Hours, the elasticity of their marginal disutility, and the form of utility."""
    trials, euler = system.trials, home.euler
    others = [v for v in row.terms if v not in own and not row.differenced(v)]
    for hours in (v for v in others if set(row.terms[v]) == {0}):
        form = "separable"
        if hours in euler.companions:
            form = "kpr" if euler.consumption in row.terms else "ghh"
        rest = [v for v in others if v != hours]
        for sums in _in_units_of_wage(trials, home, row, form, rest):
            units = [v for v in rest if trials.same(sums[v], -1)]
            if (power := _power_of_hours(system, sums, hours, rest, own)) is None:
                continue
            kinds = {_kind(system, v, hours, row, own) for v in units}
            # With log utility and no habit, any sum of consumption and more looks like this row.
            plain = len(euler.marginal) == 1 and trials.fixed(euler.curvature)
            if (plain or form == "ghh") and not system.is_labour(hours, own):
                continue
            if trials.same(euler.curvature, -1) and len(rest) > 1:
                continue  # a bare multiplier is too little to tell labour supply from a cost
            if kinds == {"wage"}:
                yield hours, power, form
            elif "output" in kinds and "" not in kinds:
                yield hours, power - 1, form  # the wage is a share of output per hour
            elif (
                not units
                and len(rest) == 1
                and sums[rest[0]][BASE].real < 0 < sums[hours][BASE].real
            ):
                yield hours, sums[hours] + sums[rest[0]], form  # or a power of capital per hour


def _power_of_hours(
    system: System, sums: dict[str, Values], hours: str, rest: list[str], own: set[str]
) -> Values | None:
    """The coefficient of hours, unless they may be a relative price. Sectors' hours are added up."""
    trials = system.trials
    weighted = [v for v in rest if trials.steady(sums[v]) and not trials.fixed(sums[v])]
    if system.in_price_index(hours, sums[hours]):
        return None
    if weighted and trials.equal_to(total := sums[hours] + sum(sums[v] for v in weighted)):
        return total
    rivals = [
        v for v in weighted if sums[v][BASE].real > 0 and not system.in_price_index(v, sums[v])
    ]
    if not rivals:
        return sums[hours]
    said = set(trials.equal_to(sums[hours])) & set(labelled(trials.model, "frisch"))
    works = [name for name in (hours, *rivals) if system.is_labour(name, own)]
    return sums[hours] if said or works == [hours] else None


def _in_units_of_wage(
    trials: Trials, home: Household, row: Row, form: str, rest: list[str]
) -> Iterator[dict[str, Values]]:
    """The row's coefficients, scaled so that consumption enters as utility of this form implies."""
    euler = home.euler
    if form == "ghh":
        if home.form == "ghh" and row.static and len(rest) == 1:
            scales = [-1 / row.sums[rest[0]]] if row.linear else [trials.one, -trials.one]
            yield from ({v: scale * x for v, x in row.sums.items()} for scale in scales)
        return
    terms = row.terms.get(euler.consumption, {})
    if set(terms) != set(euler.marginal) or row.differenced(euler.consumption):
        return
    total = row.sums[euler.consumption]
    if all(trials.same(terms[k] / total, -m / euler.curvature) for k, m in euler.marginal.items()):
        scale = (1 if form == "kpr" else euler.curvature) / total
        yield {name: scale * value for name, value in row.sums.items()}


def _kind(system: System, name: str, hours: str, supply: Row, own: set[str]) -> str:
    """Output rises with hours in the firms' equations, and the wage does not. Empty if unclear."""
    rows = [
        row
        for row in system.holding[name]
        if hours in row.terms
        and row.static
        and row.equations[0] not in supply.equations
        and not own & set(row.terms)
    ]
    votes = [system.rises(row, name, hours) for row in rows]
    return "wage" if not any(votes) else "output" if all(votes) else ""


def by_label(system: System) -> list[Finding]:
    """For labelled parameters, the equations need only tell an elasticity from its inverse."""
    trials, model = system.trials, system.trials.model
    said = labelled(model, "frisch")
    rows = [row for row in system.rows if said and len(row.terms) <= _MAX_VARIABLES]
    found = [finding for row in rows for finding in _labelled_supply(system, row)]
    for equation in model.equations if said else []:
        for node in equation.tree.walk():
            if node.kind != "^" or node.children[0].kind == "-":  # not a power of leisure
                continue
            base, power = node.children
            if base.names & set(trials.variables):
                with suppress(Unreadable):
                    powers = named(trials, trials.evaluate(power)[0] - 1, equation, "")
                    found += [f for f in powers if f.name in said and "+" not in f.formula]
    return found


def _labelled_supply(system: System, row: Row) -> Iterator[Finding]:
    """A wage that rises with hours and with consumption above any habit, by labelled coefficients.

    Two labels must agree with the row: that of labour, and that of the curvature or the habit.
    """
    trials, equation = system.trials, row.equations[0]
    levels = [name for name in row.terms if not row.differenced(name)]
    for wage, consumption, hours in permutations(levels, 3) if len(levels) <= 4 else []:
        terms = row.terms[consumption]
        if set(row.terms[hours]) != {0} or set(terms) - {-1} != {0}:
            continue
        first, second = (-row.sums[name] / row.sums[wage] for name in (consumption, hours))
        spending = matching(trials, "eis", {"curvature": first, "eis": 1 / first}, equation)
        if -1 in terms and first[BASE].real > 0:
            habit = matching(trials, "persistence", {"habit": -terms[-1] / terms[0]}, equation)
            spending = habit + spending if habit else []
        pair = [
            [f for f in findings if f.name in labelled(trials.model, f.subject)]
            for findings in (spending, named(trials, second, equation, ""))
        ]
        if all(pair) and _kind(system, wage, hours, row, {consumption}) == "wage":
            yield from (*pair[0], *pair[1])
