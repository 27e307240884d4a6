"""Priors and calibrated values in each toolbox's own syntax."""

import json
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import bayes_euler
from bayes_euler.errors import InputError, require_choice
from bayes_euler.export.result import DsgePriors, Exported
from bayes_euler.files import latex_text


def render(priors: DsgePriors, to: str, calibrate: bool, name: str) -> str:
    require_choice("format", to, FORMATS)
    if to == "json":
        return _json(priors)
    if to == "dynare-copula":
        if calibrate:
            raise InputError("A copula has no calibrated form. Write the format 'dynare' instead.")
        return _copula(priors, name)
    syntax = _SYNTAX[to]
    rows = [
        (syntax.value if calibrate else syntax.prior)(_name(p, to), p)
        for p in priors.parameters.values()
    ]
    if syntax.around is not None:
        rows = syntax.around(rows, priors, calibrate)
    advice = syntax.value_advice if calibrate else syntax.advice
    return "\n".join([*_header(priors, advice, syntax.comment), *rows, ""])


def _n(number: float) -> str:
    """A number that every reader takes for a float: YAML needs the point in 1.0e-05."""
    return np.format_float_positional(number, trim="0")


def _moments(p: Exported) -> str:
    return f"{_n(p.fitted.mean)}, {_n(p.fitted.sd)}"


def _name(p: Exported, to: str) -> str:
    if to == "dsge.jl":
        return p.slot.julia or p.slot.name
    name = p.slot.name if to == "macromodelling" else p.slot.ascii or p.slot.name
    if not (name.isascii() or to == "macromodelling"):
        raise InputError(
            f"{to} cannot read the name {name}. Give it an ascii name in the target file."
        )
    return name


def _dsge_jl(name: str, p: Exported, fixed: bool = False) -> str:
    # Redeclaring a parameter drops its scaling, and this rate has one.
    scaling = (
        ", scaling = x -> 1 / (1 + x / 100)" if name == "β" and "100" in p.slot.formula else ""
    )
    if fixed:
        return f"m <= parameter(:{name}, {_n(p.value)}, fixed = true{scaling})"
    family = {"beta": "BetaAlt", "gamma": "GammaAlt", "normal": "Normal"}[p.fitted.family]
    low, high = p.fitted.prior.ppf([1e-10, 1 - 1e-10])
    bounds = f"({_n(float(f'{low:.10g}'))}, {_n(min(float(f'{high:.12g}'), p.slot.support[1]))})"
    transform = {"beta": "SquareRoot", "gamma": "Exponential", "normal": "Untransformed"}[
        p.fitted.family
    ]
    return (
        f"m <= parameter(:{name}, {_n(p.fitted.mean)}, {bounds}, {bounds}, ModelConstructors.{transform}(), "
        f"{family}({_moments(p)}), fixed = false{scaling})"
    )


def _turing(name: str, p: Exported) -> str:
    first, second = p.fitted.shapes
    return f"    Turing.{p.fitted.family.capitalize()}({_n(first)}, {_n(second)}),  # {name}"


def _turing_vectors(rows: list[str], priors: DsgePriors, calibrate: bool) -> list[str]:
    if calibrate:
        return ["calibrated = [", *rows, "]"]
    names = ", ".join(f":{name}" for name in priors.parameters)
    return [f"prior_names = Symbol[{names}]", "prior_distributions = [", *rows, "]"]


def _iris(name: str, p: Exported) -> str:
    low, high = {"beta": ("0", "1"), "gamma": ("0", "Inf"), "normal": ("-Inf", "Inf")}[
        p.fitted.family
    ]
    family = p.fitted.family.capitalize()
    density = f"distribution.{family}.fromMeanStd({_moments(p)})"
    return f"priors.{name} = {{{_n(p.fitted.mean)}, {low}, {high}, {density}}};"


def _geconpy(name: str, p: Exported) -> str:
    mean, sd = _n(p.fitted.mean), _n(p.fitted.sd)
    return f"{name} ~ {p.fitted.family.capitalize()}(mu={mean}, sigma={sd}) = {mean};"


def _latex_row(name: str, p: Exported) -> str:
    low, high = p.fitted.prior.ppf([0.05, 0.95])
    source = p.sources[0].title if p.pooled is None else f"{len(p.sources)} studies, pooled"
    cells = [latex_text(name), p.fitted.family, f"{p.fitted.mean:.4g}", f"{p.fitted.sd:.3g}"]
    return " & ".join([*cells, f"$[{low:.4g}, {high:.4g}]$", latex_text(source)]) + r" \\"


def _latex_table(rows: list[str], _: DsgePriors, calibrate: bool) -> list[str]:
    columns, head = (
        ("lr", "Parameter & Value")
        if calibrate
        else ("llrrcl", r"Parameter & Family & Mean & SD & 90\% interval & Source")
    )
    return [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        rf"{head} \\",
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]


@dataclass(frozen=True)
class _Syntax:
    comment: str
    advice: str
    prior: Callable[[str, Exported], str]
    value: Callable[[str, Exported], str] = lambda name, p: f"{name} = {_n(p.value)};"
    value_advice: str = "These are calibrated values. They replace your own for these names."
    around: Callable[[list[str], DsgePriors, bool], list[str]] | None = None


def _field(name: str, p: Exported) -> str:
    return f"calibrated.{name} = {_n(p.value)};"


_SYNTAX = {
    "dynare": _Syntax(
        "//",
        "Include this file inside your estimated_params block, and delete your own rows and bounds "
        "for these names. Drop any mode_file, and search for the mode again.",
        lambda name, p: f"{name}, {p.fitted.family}_pdf, {_moments(p)};",
    ),
    "geconpy": _Syntax(
        "#",
        "Paste these lines into a calibration block, in place of your own for these names.",
        _geconpy,
    ),
    "pydsge": _Syntax(
        "#",
        "Paste these lines under estimation: prior:, in place of your own for these names.",
        lambda name, p: f"{name}: [{p.fitted.family}, {_moments(p)}]",
        lambda name, p: f"{name}: {_n(p.value)}",
    ),
    "dsge.jl": _Syntax(
        "#",
        "Include this file after building the model m.",
        _dsge_jl,
        lambda name, p: _dsge_jl(name, p, fixed=True),
    ),
    "macromodelling": _Syntax(
        "#",
        "Turing matches priors to parameters by position: order yours as prior_names does.",
        _turing,
        lambda name, p: f"    :{name} => {_n(p.value)},",
        around=_turing_vectors,
    ),
    "iris": _Syntax("%", "Run this script, and pass the struct priors to estimate.", _iris, _field),
    "rise": _Syntax(
        "%",
        "Run this script, and pass the struct priors to estimate.",
        lambda name, p: (
            f"priors.{name} = {{{_n(p.fitted.mean)}, {_moments(p)}, '{p.fitted.family}'}};"
        ),
        _field,
    ),
    "latex": _Syntax(
        "%",
        "",
        _latex_row,
        lambda name, p: rf"{latex_text(name)} & {p.value:.4g} \\",
        "",
        _latex_table,
    ),
}
FORMATS = (*_SYNTAX, "dynare-copula", "json")


def _header(priors: DsgePriors, advice: str, comment: str) -> list[str]:
    paragraphs = [
        f"Priors for {priors.target.description}, from bayes_euler {bayes_euler.__version__}.",
        advice,
    ]
    paragraphs.append(" ".join(priors.assumptions))
    for name, p in priors.parameters.items():
        notes = "".join(f" Note: {note}." for note in p.notes)
        paragraphs.append(
            f"{name} = {p.slot.formula}, from {p.origin}. Distance from the draws: {p.distance:.3f}.{notes}"
        )
    paragraphs += [f"Left out: {name}: {reason}." for name, reason in priors.left_out.items()]
    paragraphs += [f"WARNING: {warning}" for warning in priors.warnings]
    lines = []
    for paragraph in paragraphs:
        # Dynare's macros act even in comments, and some parsers look for braces and semicolons.
        inert = (
            " ".join(paragraph.split()).translate(str.maketrans("{};", "(),")).replace("@", "(at)")
        )
        inert = re.sub(
            r"/(?=\*)|\*(?=/)|#(?==)|=(?=#)|\^(?=\^)",
            r"\g<0> ",
            "".join(filter(str.isprintable, inert)),
        )
        lines += textwrap.wrap(
            inert, 96, initial_indent=f"{comment} ", subsequent_indent=f"{comment}   "
        )
    return lines


def _json(priors: DsgePriors) -> str:
    parameters = {
        name: {
            **priors.table().loc[name].to_dict(),
            "formula": p.slot.formula,
            "source": p.origin,
            "notes": list(p.notes),
        }
        for name, p in priors.parameters.items()
    }
    content = {
        "target": priors.target.name,
        "period": str(priors.target.period),
        "parameters": parameters,
        "left_out": dict(priors.left_out),
        "correlation": priors.correlation.tolist(),
        "assumptions": priors.assumptions,
        "warnings": priors.warnings,
        "version": bayes_euler.__version__,
    }
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _copula(priors: DsgePriors, name: str) -> str:
    """Dynare adds what MODEL_prior_restrictions.m returns to the log prior."""
    if not re.fullmatch(r"[A-Za-z]\w*_prior_restrictions", name, re.ASCII):
        raise InputError(
            "Dynare finds the copula by its name. For model.mod, write model_prior_restrictions.m."
        )
    shares = []
    for i, p in enumerate(priors.parameters.values(), 1):
        x = f"M_.params(strcmp(cellstr(M_.param_names), '{_name(p, 'dynare')}'))"
        first, second = map(_n, p.fitted.shapes)
        share = {
            "beta": f"betainc(min(max({x}, 0), 1), {first}, {second})",
            "gamma": f"gammainc(max({x}, 0) / {second}, {first})",
            "normal": f"erfc(({first} - {x}) / {second} / sqrt(2)) / 2",
        }[p.fitted.family]
        shares.append(f"u({i}) = {share};")
    advice = "Keep this file beside the model file of the same name, and include the exported rows."
    advice += " Under Octave, Dynare 5 then needs a mode_compute other than 4, such as 8."
    matrix = "; ".join(", ".join(map(_n, row)) for row in priors.correlation)
    return "\n".join([
        f"function log_density = {name}(M_, varargin)",
        *_header(priors, advice, "%"),
        f"u = zeros({len(shares)}, 1);",
        *shares,
        "z = -sqrt(2) * erfcinv(2 * min(max(u, 1e-15), 1 - 1e-15));",
        f"R = [{matrix}];",
        "log_density = (z' * z - z' * (R \\ z) - log(det(R))) / 2;",
        "end",
        "",
    ])  # fmt: skip
