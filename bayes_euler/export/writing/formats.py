"""Priors and calibrated values in each toolbox's own syntax."""

import json
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import bayes_euler
from bayes_euler.common.console import wrapped
from bayes_euler.common.files import latex_text
from bayes_euler.errors import InputError, require_choice
from bayes_euler.export.translation.exported import IMPLIED, Exported, PriorSet
from bayes_euler.export.translation.families import DYNARE, PORTABLE, Fitted


def families_of(to: str) -> tuple[str, ...]:
    require_choice("format", to, FORMATS)
    return _SYNTAX[to].families if to in _SYNTAX else DYNARE


def render(priors: PriorSet, to: str, calibrate: bool, name: str) -> str:
    if to == "json":
        return _json(priors)
    if to == "dynare-copula":
        if calibrate:
            raise InputError("A copula has no calibrated form. Write the format 'dynare' instead.")
        return _copula(priors, name)
    syntax = _SYNTAX[to]
    rows = [
        (syntax.value if calibrate else syntax.prior)(name_in(to, p), p)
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


def _shapes(p: Exported) -> str:
    return ", ".join(map(_n, p.fitted.shapes))


def _limits(p: Exported) -> tuple[str, str]:
    """Finite bounds that cut nothing off the prior but what lies outside the support."""
    low, high = np.clip(p.fitted.prior.ppf([1e-10, 1 - 1e-10]), *p.slot.support)
    return _n(float(f"{low:.12g}")), _n(float(f"{high:.12g}"))


def name_in(to: str, p: Exported) -> str:
    if to in ("dsge.jl", "macromodelling"):
        return p.slot.julia or p.slot.name
    name = p.slot.ascii or p.slot.name
    if not name.isascii():
        raise InputError(
            f"{to} cannot read the name {name}. Give it an ascii name in the target file."
        )
    return name


def dynare_fields(fitted: Fitted) -> list[str]:
    """A row from its shape on. The mean and sd include any shift."""
    ends = fitted.support[: {"shifted_gamma": 1, "general_beta": 2}.get(fitted.family, 0)]
    return [f"{fitted.kind}_pdf", *map(_n, (fitted.mean, fitted.sd, *ends))]


def _julia(p: Exported, module: str) -> str:
    names = {"inv_gamma2": "InverseGamma", "lognormal": "LogNormal"}
    return f"{module}.{names.get(p.fitted.family, p.fitted.family.capitalize())}({_shapes(p)})"


def _dsge_jl(name: str, p: Exported, fixed: bool = False) -> str:
    # Redeclaring a parameter drops its labels and its scaling, and this rate has one.
    kept = f"description = m[:{name}].description, tex_label = m[:{name}].tex_label"
    if name == "β" and "100" in p.slot.formula:
        kept += ", scaling = x -> 1 / (1 + x / 100)"
    if fixed:
        return f"m <= parameter(:{name}, {_n(p.value)}, fixed = true, {kept})"
    shape, scale = p.fitted.shapes
    if p.fitted.family == "inv_gamma1":
        density = f"RootInverseGamma({_n(2 * shape)}, {_n(math.sqrt(scale / shape))})"
    elif p.fitted.family in ("beta", "gamma"):
        density = f"{p.fitted.family.capitalize()}Alt({_moments(p)})"
    else:
        density = _julia(p, "ModelConstructors.Distributions")
    low, high = _limits(p)
    if p.fitted.family == "beta" or math.isfinite(p.slot.support[1]):
        transform = f"({low}, {high}), ModelConstructors.SquareRoot()"
    elif float(low) >= 0:  # a + exp(x - b): a large b would cost digits
        transform = f"({low}, 0.0), ModelConstructors.Exponential()"
    else:
        transform = f"({low}, {high}), ModelConstructors.Untransformed()"
    return (
        f"m <= parameter(:{name}, {_n(p.fitted.start)}, ({low}, {high}), {transform}, "
        f"{density}, fixed = false, {kept})"
    )


def _turing(rows: list[str], priors: PriorSet, calibrate: bool) -> list[str]:
    if calibrate:
        return ["calibrated = [", *rows, "]"]
    return [
        "priors = Dict{Symbol, Any}(",
        *rows,
        ")",
        "prior_names = Symbol[{}]".format(
            ", ".join(f":{name_in('macromodelling', p)}" for p in priors.parameters.values())
        ),
        "prior_distributions = [priors[name] for name in prior_names]",
        "# All of the model's parameters in its own order, with values for prior_names put in.",
        "function all_parameters(model, values)",
        "    own = [Symbol(name) => value for (name, value) in get_parameters(model, values = true)]",
        "    unknown = setdiff(prior_names, first.(own))",
        '    isempty(unknown) || error("The model has no parameter named ", join(unknown, ", "))',
        "    drawn = Dict(zip(prior_names, values))",
        "    return eltype(values)[get(drawn, name, value) for (name, value) in own]",
        "end",
    ]


def _iris(name: str, p: Exported) -> str:
    low, high = (f"{end:g}".replace("inf", "Inf") for end in p.fitted.support)
    names = {"inv_gamma2": "InvGamma", "lognormal": "LogNormal"}
    family = names.get(p.fitted.family, p.fitted.family.capitalize())
    density = f"distribution.{family}.fromMeanStd({_moments(p)})"
    return f"priors.{name} = {{{_n(p.fitted.start)}, {low}, {high}, {density}}};"


def _geconpy(name: str, p: Exported) -> str:
    prior = p.fitted.prior
    keywords = ", ".join(f"{key}={_n(value)}" for key, value in prior.arguments)
    return f"{name} ~ {prior.family}({keywords}) = {_n(p.fitted.start)};"


def _pydsge(name: str, p: Exported) -> str:
    family = {"inv_gamma2": "inv_gamma", "inv_gamma1": "inv_gamma_dynare"}.get(p.fitted.family)
    fields = [_n(p.fitted.start), *_limits(p), family or p.fitted.family, _moments(p)]
    return f"{name}: [{', '.join(fields)}]"


def _scipy(name: str, p: Exported) -> str:
    family, keywords = p.fitted.scipy
    numbers = ", ".join(f"{key}={_n(value)}" for key, value in keywords.items())
    return f'    "{name}": stats.{family}({numbers}),'


#: HARK takes these as a list, with a value for each period of the cycle.
_HARK_LISTS = ("LivPrb", "Rfree", "PermGroFac", "PermShkStd", "TranShkStd")
#: Its default of seven nodes for each shock understates their variance, and with it wealth.
_HARK_SETTINGS = {
    "cycles": "0", "PermShkCount": "31", "TranShkCount": "31", "aXtraCount": "96", "aXtraMax": "40",
}  # fmt: skip


def _python_value(name: str, p: Exported) -> str:
    return f'    "{name}": {_n(p.value)},'


def _python(rows: list[str], priors: PriorSet, calibrate: bool, hark: bool = False) -> list[str]:
    """Moments are kept apart from the parameters, since a steady state need not report them."""
    named = {name_in("sequence-jacobian", p): p for p in priors.parameters.values()}
    moments = {name: p for name, p in named.items() if p.slot.moment}
    values = {name: p.value for name, p in named.items() if name not in moments} | dict(priors.held)
    written = {k: f"[{_n(x)}]" if hark and k in _HARK_LISTS else _n(x) for k, x in values.items()}
    written |= _HARK_SETTINGS if hark else {}
    lines = ["", "calibration = {", *(f'    "{k}": {text},' for k, text in written.items()), "}"]
    if priors.discount_types:
        lines += ["", f"discount_types = [{', '.join(map(_n, priors.discount_types))}]"]
    if moments:
        lines += ["", "# Moments for the model to match, and their standard deviations."]
        lines += ["targets = {", *(_python_value(*pair) for pair in moments.items()), "}"]
        lines += [
            "target_sds = {",
            *(f'    "{k}": {_n(p.fitted.sd)},' for k, p in moments.items()),
            "}",
        ]
    if calibrate:
        return lines
    value = "np.squeeze(values[name])" if hark else "values[name]"
    return [
        *["import numpy as np"] * hark,
        "from scipy import stats",
        *lines,
        *["", "priors = {", *(row for row, k in zip(rows, named, strict=True) if k not in moments)],
        *["}", "", ""],
        "def log_prior(values):",
        '    """The log density of the priors, at a calibration or a steady state."""',
        f"    return float(sum(prior.logpdf({value}) for name, prior in priors.items()))",
    ]


def _latex_row(name: str, p: Exported) -> str:
    low, high = p.fitted.prior.ppf([0.05, 0.95])
    source = p.sources[0].title if p.pooled is None else f"{len(p.sources)} studies, pooled"
    family = p.fitted.family.replace("_", " ").replace("inv gamma", "inverse gamma ")
    if p.fitted.family != p.fitted.kind:
        family += " from {:.4g} to {:.4g}".format(*p.fitted.support).removesuffix(" to inf")
    cells = [latex_text(name), family, f"{p.fitted.mean:.4g}", f"{p.fitted.sd:.3g}"]
    return " & ".join([*cells, f"$[{low:.4g}, {high:.4g}]$", latex_text(source)]) + r" \\"


def _latex_table(rows: list[str], _: PriorSet, calibrate: bool) -> list[str]:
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
    around: Callable[[list[str], PriorSet, bool], list[str]] | None = None
    families: tuple[str, ...] = DYNARE


def _field(name: str, p: Exported) -> str:
    return f"calibrated.{name} = {_n(p.value)};"


_HARK_ADVICE = (
    "Import this file, and build IndShockConsumerType(**calibration). If it has discount_types, "
    "build one agent type with each as its DiscFac."
)
_COMMON = (*PORTABLE, "inv_gamma2", "lognormal")
_SYNTAX = {
    "dynare": _Syntax(
        "//",
        "Put these rows in your estimated_params block, in the places of your own for these names: "
        "an old mode_file may be read by position. The option --into does that for you.",
        lambda name, p: f"{', '.join([name, _n(p.fitted.start), *dynare_fields(p.fitted)])};",
        value_advice="These are calibrated values. Include them below your own assignments, which "
        "would otherwise override them. The option --into replaces yours in place.",
    ),
    "geconpy": _Syntax(
        "#",
        "Paste these lines into a calibration block, in place of your own for these names.",
        _geconpy,
        families=_COMMON,
    ),
    "pydsge": _Syntax(
        "#",
        "Paste these lines under estimation: prior:, in place of your own for these names.",
        _pydsge,
        lambda name, p: f"{name}: {_n(p.value)}",
        families=(*PORTABLE, "inv_gamma2", "inv_gamma1"),
    ),
    "dsge.jl": _Syntax(
        "#",
        "Include this file after building the model m.",
        _dsge_jl,
        lambda name, p: _dsge_jl(name, p, fixed=True),
        around=lambda rows, *_: ["using DSGE, ModelConstructors", *rows, "steadystate!(m)"],
        families=(*_COMMON, "inv_gamma1"),
    ),
    "macromodelling": _Syntax(
        "#",
        "Include this file after loading MacroModelling and Turing. Draw values from "
        "prior_distributions, and pass all_parameters(model, values) to get_loglikelihood, which "
        "takes every parameter of the model by position.",
        lambda name, p: f"    :{name} => {_julia(p, 'Turing')},",
        lambda name, p: f"    :{name} => {_n(p.value)},",
        around=_turing,
        families=_COMMON,
    ),
    "iris": _Syntax(
        "%",
        "Run this script, and pass the struct priors to estimate.",
        _iris,
        _field,
        families=_COMMON,
    ),
    "rise": _Syntax(
        "%",
        "Run this script, and pass the struct priors to estimate.",
        lambda name, p: (
            f"priors.{name} = {{{_n(p.fitted.start)}, {_moments(p)}, "
            f"'{p.fitted.family.removesuffix('2')}'}};"
        ),
        _field,
        families=(*PORTABLE, "inv_gamma2"),
    ),
    "sequence-jacobian": _Syntax(
        "#",
        "Import this file, update your own calibration with this one, and add log_prior to your "
        "log likelihood.",
        _scipy,
        _python_value,
        around=_python,
        families=(*DYNARE, "lognormal"),
    ),
    "hark": _Syntax(
        "#",
        _HARK_ADVICE,
        _scipy,
        _python_value,
        _HARK_ADVICE,
        around=partial(_python, hark=True),
        families=(*DYNARE, "lognormal"),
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


def inert(text: str) -> str:
    """One line for a comment. Dynare's macros act even there, and some parsers look for { } ;."""
    text = " ".join(text.split()).translate(str.maketrans("{};", "(),")).replace("@", "(at)")
    return re.sub(
        r"/(?=\*)|\*(?=/)|#(?==)|=(?=#)|\^(?=\^)|coding(?=[:=])",
        r"\g<0> ",
        "".join(filter(str.isprintable, text)),
    )


def provenance(name: str, p: Exported) -> str:
    notes = "".join(f" Note: {note}." for note in p.notes)
    return f"{name} = {p.slot.formula}, from {p.origin}. Distance from the draws: {p.distance:.3f}.{notes}"


def _header(priors: PriorSet, advice: str, comment: str) -> list[str]:
    paragraphs = [
        f"Priors for {priors.target.description}, from bayes_euler {bayes_euler.__version__}.",
        advice,
        " ".join(priors.assumptions),
        *priors.comparisons,
        *(provenance(name, p) for name, p in priors.parameters.items()),
        *([IMPLIED, *map(str, priors.implied)] if priors.implied else []),
        *(f"Left out: {name}: {reason}." for name, reason in priors.left_out.items()),
        *(f"WARNING: {warning}" for warning in priors.warnings),
    ]
    return wrapped(map(inert, paragraphs), f"{comment} ")


def _json(priors: PriorSet) -> str:
    table = priors.table()
    parameters = {
        name: {
            **table.loc[name].to_dict(),
            "median": float(p.fitted.prior.ppf(0.5)),
            "native": {"scipy": p.fitted.scipy[0], "parameters": p.fitted.scipy[1]},
            "formula": p.slot.formula,
            "source": p.origin,
            "notes": list(p.notes),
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
        "warnings": priors.warnings,
        "version": bayes_euler.__version__,
    }
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _copula(priors: PriorSet, name: str) -> str:
    """Dynare adds what MODEL_prior_restrictions.m returns to the log prior."""
    if not re.fullmatch(r"[A-Za-z]\w*_prior_restrictions", name, re.ASCII):
        raise InputError(
            "Dynare finds the copula by its name. For model.mod, write model_prior_restrictions.m."
        )
    shares = []
    for i, p in enumerate(priors.parameters.values(), 1):
        x = f"M_.params(strcmp(cellstr(M_.param_names), '{name_in('dynare', p)}'))"
        first, second = map(_n, p.fitted.shapes)
        if p.fitted.family != p.fitted.kind:
            x = f"({x} - {_n(p.fitted.lower)})".replace("- -", "+ ")
        if p.fitted.family == "general_beta":
            x += f" / {_n(p.fitted.upper - p.fitted.lower)}"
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
