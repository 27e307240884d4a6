"""The share of households who spend their income: their weight in aggregate consumption."""

from itertools import combinations

from bayes_euler.export.dynare.roles.consumption import Household
from bayes_euler.export.dynare.roles.findings import Finding, matching
from bayes_euler.export.dynare.roles.rows import Row, System


def rule_of_thumb(system: System, home: Household) -> list[Finding]:
    trials, saver = system.trials, home.euler.consumption
    found: list[Finding] = []
    for row in system.holding[saver]:
        if len(row.terms) != 3 or not row.static:
            continue
        weights = {
            name: value / trials.level(name) if not row.linear else value
            for name, value in row.sums.items()
        }
        for spender in (v for v in row.terms if v != saver and not system.rises(row, v, saver)):
            share = weights[spender] / (weights[spender] + weights[saver])
            if _spends_earnings(system, spender, saver, row):
                formulas = {"rule_of_thumb": share, "1 - rule_of_thumb": 1 - share}
                found += matching(trials, "rule_of_thumb", formulas, row.equations[0])
    return found


def _spends_earnings(system: System, name: str, saver: str, total: Row) -> bool:
    """Whether it looks ahead in no equation, and in one it rises alike with a wage and hours."""
    rows = [row for row in system.holding[name] if row.equations != total.equations]
    if any(max(row.terms[name]) > 0 for row in rows):
        return False
    return any(
        system.trials.same(row.sums[wage], row.sums[hours]) and system.rises(row, name, wage)
        for row in rows
        if saver not in row.terms and all(set(terms) == {0} for terms in row.terms.values())
        for wage, hours in combinations(set(row.terms) - {name}, 2)
    )
