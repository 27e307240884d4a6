"""The share of households who spend their income: their weight in aggregate consumption."""

from itertools import combinations, permutations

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
            ratio = weights[spender] / weights[saver]
            # A linearised sum weighs each group by its steady consumption too.
            steady = [
                trials.values[n] for n in row.equations[0].tree.names if n in trials.constants
            ]
            odds = [ratio, *(ratio * a / b for a, b in permutations(steady, 2))]
            if _spends_earnings(system, spender, saver, row):
                for share in (each / (1 + each) for each in odds):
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
