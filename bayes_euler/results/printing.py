"""A run in words: the short form that it prints, and the notes that hold the rest."""

import numpy as np
import pandas as pd

from bayes_euler.checks import words
from bayes_euler.checks.allowances import lines_of
from bayes_euler.checks.assumptions import ASSUMPTIONS, UNTESTED
from bayes_euler.checks.judge import Action, Judgement, Outcome
from bayes_euler.common.console import wrapped
from bayes_euler.results.run import Run
from bayes_euler.results.summary import as_text
from bayes_euler.results.widths import UncertaintyBudget, Width

#: The short form's limits on parameters, on failed checks, and on the names beside each.
_MOST_ROWS, _MOST_FAILURES, _MOST_NAMES = 9, 4, 4


def short_form(run: Run, more: str) -> str:
    """The result, what is left out, and what to do. ``more`` says where the rest is."""
    judgement, table = run.judgement(), headline_table(run)
    hidden = len(run.summary()) - len(table)
    lines = [_head(run), "", as_text(table), ""]
    lines += wrapped(remarks(run, judgement))
    lines += wrapped(f"To do: {text}" for text in words.to_do(judgement.outcomes))
    rest = f"{hidden} more parameter{'s' * (hidden > 1)}, and every" if hidden else "Every"
    return "\n".join([*lines, *wrapped([*attribution(run), f"{rest} check: {more}"])])


def long_form(run: Run) -> str:
    """Every parameter and every check."""
    judgement = run.judgement()
    summary = run.summary().assign(verdict=run.marks())
    parts = [_head(run), as_text(summary), *map(repr, filter(None, [run.classical]))]
    barred = [
        f"{k} is not exported: {v.barred}." for k, v in judgement.verdicts.items() if v.barred
    ]
    checks = sorted(
        words.checks_of(judgement.outcomes), key=lambda check: check.passed is not False
    )
    parts += ["\n".join([words.headline(judgement), *map(str, checks)]), "\n".join(wrapped(barred))]
    parts += map(repr, filter(None, [budget_of(run, judgement)]))
    return "\n\n".join(filter(None, parts))


def notes(run: Run) -> str:
    """The long form and the sample as Markdown, indented so that users' text stays text."""
    sections = {"The fit": long_form(run), "The sample": repr(run.sample)}
    return "\n".join(
        f"# {title}\n\n" + "".join(f"    {line}".rstrip() + "\n" for line in text.splitlines())
        for title, text in sections.items()
    )


def headline_table(run: Run) -> pd.DataFrame:
    """The economic parameters, each with its verdict."""
    table = run.explained()
    table = table[table["economic"]] if table["economic"].any() else table
    table = table.assign(verdict=table["verdict"].replace("", "keep"))
    return table[["mean", "sd", "q05", "q95", "verdict"]].head(_MOST_ROWS)


def remarks(run: Run, judgement: Judgement) -> list[str]:
    """The verdict, each cause of it in a few words, and what was not tested."""
    causes = [o for o in judgement.outcomes if o.withheld or o.widened]
    causes.sort(key=lambda o: (o.passed is not False, not o.kind.fatal, o.kind.urgency))
    found = [words.headline(judgement)]
    found += [
        f"{_effect(o, len(run.summary()))}: {words.brief(o)}." for o in causes[:_MOST_FAILURES]
    ]
    if rest := [outcome.name for outcome in causes[_MOST_FAILURES:]]:
        found.append(f"Also {', '.join(rest)}.")
    if run.predictive is None and not run.partial and "predictive" not in run.checks().failed:
        found.append("The predictive checks have not been run.")
    for result in (o.seen.result for o in judgement.outcomes if o.kind.name == UNTESTED.name):
        names = result.values.get("assumptions", ())
        flaws = [ASSUMPTIONS[name].brief for name in names if name in ASSUMPTIONS]
        found.append(f"Untested: {', '.join(flaws) or 'some assumptions'}.")
    if budget := budget_of(run, judgement):
        found.append(f"Exported priors allow for model error. {budget.narrowing()}")
    return found


def budget_of(run: Run, judgement: Judgement) -> UncertaintyBudget:
    """That of each quantity with an allowance, unless it is withheld. Discounting is per year."""
    draws = {label: values.to_numpy() for label, values in run.draws().items()}
    if "discount" in draws:
        draws["discount"] = np.abs(draws["discount"]) ** (1 / (run.facts.discount_years or 1))
    if "curvature" in draws:
        draws.setdefault("eis", 1 / draws["curvature"])
    verdicts = {"eis": judgement.verdicts.get("curvature")} | dict(judgement.verdicts)
    left_out = {
        label
        for label, verdict in verdicts.items()
        if verdict and (judgement.fatal or verdict.action is Action.WITHHOLD)
    }
    shown = set(run.explained().query("economic").index) - {"curvature"} | {"eis"}
    return UncertaintyBudget(
        {
            label: Width.of_draws(draws[label], label, lines)
            for label, lines in lines_of(judgement, draws).items()
            if label in shown - left_out
        }
    )


def attribution(run: Run) -> list[str]:
    """The words that the owner of the data requires."""
    return list(filter(None, [run.record["settings"].get("attribution")]))


def _effect(outcome: Outcome, count: int) -> str:
    labels = [k for k in outcome.withheld or outcome.widened if k not in outcome.followers]
    more = f" and {len(labels) - _MOST_NAMES} more" * (len(labels) > _MOST_NAMES)
    listed = "All" if len(labels) >= count > 1 else ", ".join(labels[:_MOST_NAMES]) + more
    listed += ", and those that follow," * bool(outcome.followers)
    return f"{listed} {'withheld' if outcome.withheld else 'widened'}"


def _head(run: Run) -> str:
    data = "simulated rows" if run.record["simulated"] else "rows"
    units = f"{run.sample.units:,} unit{'s' * (run.sample.units > 1)}"
    return f"{run.title}: {run.sample.rows:,} {data}, {units}, seed {run.seed}"
