"""A reweighting as one HTML file that needs nothing from outside, and as a LaTeX table."""

import jinja2
import pandas as pd

from bayes_euler.common import markup
from bayes_euler.common.console import wrapped
from bayes_euler.common.files import latex_text
from bayes_euler.common.plotting import data_url
from bayes_euler.export.writing.account import account_of
from bayes_euler.export.writing.latex import across
from bayes_euler.reweighting.findings import Findings
from bayes_euler.reweighting.telling import figures, words

_COLUMNS = 6
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(table=markup.table, data_url=data_url)


def html(found: Findings, warnings: list[str], todo: list[str]) -> str:
    sections = account_of(found.priors).sections
    return _TEMPLATES.get_template("report.html").render(
        found=found,
        words=words,
        figures=figures,
        warnings=warnings,
        todo=todo,
        conflicts=_conflicts(found),
        by_source=_by_source(found) if found.omissions else None,
        notes={
            "Sources": [
                f"{name} = {p.slot.formula}, from {p.origin}."
                for name, p in found.match.replaced.items()
            ],
            "Warnings": list(map(str, words.on_evidence(found))),
            "Assumptions": sections.get("Assumptions", []),
        },
    )


def _conflicts(found: Findings) -> pd.DataFrame:
    rows = {
        name: [
            *("{1:.3g} ({0:.3g} to {2:.3g})".format(*x) for x in (each.macro, each.evidence)),
            words.p_value(each.p).removeprefix("= "),
            each.verdict.value,
        ]
        for name, each in found.conflicts.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["macro data", "evidence", "p", "verdict"])


def _by_source(found: Findings) -> pd.DataFrame:
    """For the parameters that have a new prior, or that the evidence moves."""
    table, summary = found.by_source(), found.summary()
    names = list(dict.fromkeys([*found.posterior.replaced, *words.moved(found)]))
    whole = {"log_bayes_factor": found.log_bayes_factor, **summary["new_mean"]}
    table = pd.concat([pd.DataFrame([whole], ["all sources"]), table.rename("without {}".format)])
    scales = {"log_bayes_factor": 0.5, **summary["old_sd"][names]}
    cells = {
        name: [words.number(x, sd) if pd.notna(x) else "cannot tell" for x in table[name]]
        for name, sd in scales.items()
    }
    return pd.DataFrame(cells, table.index).rename(columns={"log_bayes_factor": "log Bayes factor"})


def latex(found: Findings) -> str:
    """If the result is unreliable, the table says so and holds no estimate."""
    lines, below = [], [words.headline(found), *words.answer(found)]
    if found.reliable:
        lines = [
            r" & \multicolumn{2}{c}{Old priors} & \multicolumn{3}{c}{New priors} \\",
            r"Parameter & Mean & 90\% interval & Mean & 90\% interval & MC error \\",
            r"\hline",
            *(_row(str(name), row) for name, row in found.summary().iterrows()),
            r"\hline",
        ]
        below = ["* has a new prior.", words.bayes_factor(found), words.conflicts(found)]
    notes = [" ".join([*below, *words.warnings(found)]).replace("±", "+/-"), *words.credits(found)]
    lines += wrapped(across(_COLUMNS, 0.8, text) for text in notes)
    return "\n".join([r"\begin{tabular}{lrcrcr}", r"\hline", *lines, r"\end{tabular}", ""])


def _row(name: str, row: pd.Series) -> str:
    cells = [latex_text(name) + "$^*$" * row["replaced"]]
    for prior in ("old", "new"):
        mean, low, high = (
            words.number(row[f"{prior}_{x}"], row["old_sd"]) for x in ("mean", "q05", "q95")
        )
        cells += [f"${mean}$", f"$[{low}, {high}]$"]
    return " & ".join([*cells, f"${words.number(row['new_mcse'], row['old_sd'] / 10)}$"]) + r" \\"
