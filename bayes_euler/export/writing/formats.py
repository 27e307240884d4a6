"""The text of an exported file: a short header, and the priors in the tool's syntax."""

import json
import math
import re

import numpy as np

import bayes_euler
from bayes_euler.common.console import wrapped
from bayes_euler.errors import InputError, require_choice
from bayes_euler.export.translation.exported import PriorSet
from bayes_euler.export.translation.families import DYNARE
from bayes_euler.export.translation.fitted import ENDS
from bayes_euler.export.writing.account import Account, shortfalls
from bayes_euler.export.writing.comments import inert
from bayes_euler.export.writing.syntax import SYNTAX, literal, name_in

FORMATS = (*SYNTAX, "dynare-copula", "json")
_OWN_TARGETS = {"hark": "hark", "sequence-jacobian": "sequence-jacobian", "dsge.jl": "frbny"}


def families_of(to: str) -> tuple[str, ...]:
    require_choice("format", to, FORMATS)
    return SYNTAX[to].families if to in SYNTAX else DYNARE


def render(priors: PriorSet, account: Account, to: str, calibrate: bool, name: str) -> str:
    if to == "json":
        return _json(priors)
    if to == "dynare-copula":
        if calibrate:
            raise InputError("A copula has no calibrated form. Write the format 'dynare' instead.")
        return _copula(priors, account, name)
    _require_own_names(priors, to)
    syntax = SYNTAX[to]
    rows = [
        (syntax.value if calibrate else syntax.prior)(name_in(to, p), p)
        for p in priors.parameters.values()
    ]
    if syntax.around is not None:
        rows = syntax.around(rows, priors, calibrate)
    advice = syntax.value_advice if calibrate else syntax.advice
    return "\n".join([*_header(priors, account, advice, syntax.comment), *rows, ""])


def _require_own_names(priors: PriorSet, to: str) -> None:
    """These tools come with models, whose names a built-in target for another tool does not have."""
    foreign = [
        p.slot.name
        for p in priors.parameters.values()
        if p.slot in priors.target.slots
        and not (p.slot.mapped or to in p.slot.formats or (to == "dsge.jl" and p.slot.julia))
    ]
    if foreign and to in _OWN_TARGETS:
        raise InputError(
            f"{to} has no parameter named {' or '.join(foreign)}, so the target "
            f"{priors.target.name} cannot be written for it. Use --target {_OWN_TARGETS[to]}, or "
            "give your own names with --map or a target file."
        )


def _header(priors: PriorSet, account: Account, advice: str, comment: str) -> list[str]:
    target = priors.target
    paragraphs = [
        f"Priors for {target.description}, from bayes_euler {bayes_euler.__version__}. One period "
        f"is a {target.period}.",
        *account.briefs,
        *(f"{row.name} is {row.remark}." for row in account.rows if row.remark),
        account.implied,
        advice,
        *(f"To do: {todo}" for todo in account.todo),
        "The sources, assumptions and all warnings are in the .notes.md file written with this one.",
        *account.credits,
    ]
    return wrapped(map(inert, paragraphs), f"{comment} ")


def _json(priors: PriorSet) -> str:
    table, widths = priors.table(), priors.budget().widths
    parameters = {
        name: {
            **table.loc[name].to_dict(),
            "median": float(p.fitted.prior.ppf(0.5)),
            "draws_interval": np.nanquantile(p.draws, ENDS).tolist(),
            "native": {"scipy": p.fitted.scipy[0], "parameters": p.fitted.scipy[1]},
            "formula": p.slot.formula,
            "source": p.origin,
            "notes": list(p.notes),
            "budget": widths[name].records() if name in widths else [],
        }
        for name, p in priors.parameters.items()
    }
    implied = {
        each.key: {"label": each.label}
        | {
            key: getattr(each, key) if math.isfinite(getattr(each, key)) else None
            for key in ("low", "median", "high")
        }
        for each in priors.implied
    }
    content = {
        "target": priors.target.name,
        "period": str(priors.target.period),
        "parameters": parameters,
        "held": dict(priors.held),
        "discount_types": list(priors.discount_types),
        "implied": implied,
        "left_out": dict(priors.left_out),
        "correlation": priors.correlation.tolist(),
        "assumptions": priors.assumptions,
        "selection": priors.comparisons,
        "warnings": [
            *priors.warnings,
            *(str(c) for pair in priors.parameters.items() for c in shortfalls(*pair)),
        ],
        "version": bayes_euler.__version__,
    }
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _copula(priors: PriorSet, account: Account, name: str) -> str:
    """Dynare adds what MODEL_prior_restrictions.m returns to the log prior."""
    if not re.fullmatch(r"[A-Za-z]\w*_prior_restrictions", name, re.ASCII):
        raise InputError(
            "Dynare finds the copula by its name. For model.mod, write model_prior_restrictions.m."
        )
    shares = []
    for i, p in enumerate(priors.parameters.values(), 1):
        x = f"M_.params(strcmp(cellstr(M_.param_names), '{name_in('dynare', p)}'))"
        first, second = map(literal, p.fitted.shapes)
        if p.fitted.family != p.fitted.kind:
            x = f"({x} - {literal(p.fitted.lower)})".replace("- -", "+ ")
        if p.fitted.family == "general_beta":
            x += f" / {literal(p.fitted.upper - p.fitted.lower)}"
        share = {
            "beta": f"betainc(min(max({x}, 0), 1), {first}, {second})",
            "gamma": f"gammainc(max({x}, 0) / {second}, {first})",
            "normal": f"erfc(({first} - {x}) / {second} / sqrt(2)) / 2",
            "inv_gamma2": f"gammainc({second} / max({x}, 0), {first}, 'upper')",
            "inv_gamma1": f"gammainc({second} / max({x}, 0)^2, {first}, 'upper')",
        }[p.fitted.kind]
        shares.append(f"u({i}) = {share};")
    advice = "Keep this file beside the model file of the same name, and include the exported rows."
    advice += " Under Octave, Dynare 5 then needs a mode_compute other than 4, such as 8."
    advice += (
        " Dynare ignores this file without a word at order 2 and above, in a DSGE-VAR, with OccBin's"
        " inversion filter and in the method of moments. The priors are then independent."
    )
    matrix = "; ".join(", ".join(map(literal, row)) for row in priors.correlation)
    return "\n".join([
        f"function log_density = {name}(M_, varargin)",
        *_header(priors, account, advice, "%"),
        f"u = zeros({len(shares)}, 1);",
        *shares,
        "z = -sqrt(2) * erfcinv(2 * min(max(u, 1e-15), 1 - 1e-15));",
        f"R = [{matrix}];",
        "log_density = (z' * z - z' * (R \\ z) - log(det(R))) / 2;",
        "end",
        "",
    ])  # fmt: skip
