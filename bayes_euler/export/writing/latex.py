"""The priors as a LaTeX table. What is withheld has a row with its reason, and no numbers."""

from bayes_euler.common.console import wrapped
from bayes_euler.common.files import latex_text
from bayes_euler.export.evidence.wordings import ATTRIBUTION
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.writing.account import grave


def prior_row(name: str, p: Exported) -> str:
    low, high = p.fitted.prior.ppf([0.05, 0.95])
    family = p.fitted.family.replace("_", " ").replace("inv gamma", "inverse gamma ")
    if p.fitted.family != p.fitted.kind:
        family += " from {:.4g} to {:.4g}".format(*p.fitted.support).removesuffix(" to inf")
    cells = [latex_text(name), family, f"{p.fitted.mean:.4g}", f"{p.fitted.sd:.3g}"]
    return " & ".join([*cells, f"$[{low:.4g}, {high:.4g}]$", latex_text(p.short_origin)]) + r" \\"


def value_row(name: str, p: Exported) -> str:
    return rf"{latex_text(name)} & {p.value:.4g} \\"


def table(rows: list[str], priors: PriorSet, calibrate: bool) -> list[str]:
    columns, head = (
        ("lr", "Parameter & Value")
        if calibrate
        else ("llrrcl", r"Parameter & Family & Mean & SD & 90\% interval & Source")
    )
    names = {slot.name: slot.ascii or slot.name for slot in priors.target.slots}
    withheld = [
        f"{latex_text(names.get(name, name))} & "
        + across(len(columns) - 1, 0.6, f"withheld: {why.brief or why}")
        for name, why in priors.omitted.items()
    ]
    below = [f"Warning: {brief}" for brief in grave(priors.cautions)]
    below += [str(c) for c in priors.assumed if c.code == ATTRIBUTION.code]
    return [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        rf"{head} \\",
        r"\hline",
        *rows,
        *wrapped(withheld),
        r"\hline",
        *wrapped(across(len(columns), 0.8, text) for text in below),
        r"\end{tabular}",
    ]


def across(columns: int, width: float, text: str) -> str:
    return rf"\multicolumn{{{columns}}}{{p{{{width}\linewidth}}}}{{\emph{{{latex_text(text)}}}}} \\"
