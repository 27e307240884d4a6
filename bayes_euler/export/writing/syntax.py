"""Priors and calibrated values in each toolbox's own syntax."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.families import DYNARE, PORTABLE, Fitted
from bayes_euler.export.translation.formulas import TRIALS, tried
from bayes_euler.export.translation.targets import Slot
from bayes_euler.export.writing import latex


def literal(number: float) -> str:
    """A number that every reader takes for a float: YAML needs the point in 1.0e-05."""
    return np.format_float_positional(number, trim="0")


def _moments(p: Exported) -> str:
    return f"{literal(p.fitted.mean)}, {literal(p.fitted.sd)}"


def _shapes(p: Exported) -> str:
    return ", ".join(map(literal, p.fitted.shapes))


def _limits(p: Exported) -> tuple[str, str]:
    """Finite bounds that cut nothing off the prior but what lies outside the support."""
    low, high = np.clip(p.fitted.prior.ppf([1e-10, 1 - 1e-10]), *p.slot.support)
    return literal(float(f"{low:.12g}")), literal(float(f"{high:.12g}"))


def name_in(to: str, p: Exported) -> str:
    name = p.slot.name_in(to)
    if not (name.isascii() or to in ("dsge.jl", "macromodelling")):
        raise InputError(
            f"{to} cannot read the name {name}. Give it an ascii name in the target file."
        )
    return name


def dynare_fields(fitted: Fitted) -> list[str]:
    """A row from its shape on. The mean and sd include any shift."""
    ends = fitted.support[: {"shifted_gamma": 1, "general_beta": 2}.get(fitted.family, 0)]
    return [f"{fitted.kind}_pdf", *map(literal, (fitted.mean, fitted.sd, *ends))]


def _julia(p: Exported, module: str) -> str:
    names = {"inv_gamma2": "InverseGamma", "lognormal": "LogNormal"}
    return f"{module}.{names.get(p.fitted.family, p.fitted.family.capitalize())}({_shapes(p)})"


def _scaling(slot: Slot) -> str:
    """In Julia, the way from a multiple of a rate or of the discount factor back to that factor."""
    values = tried(slot, discount=TRIALS, real_rate=1 / TRIALS)
    ways = {"1 / (1 + x / {})": 1 / TRIALS - 1, "exp(-x / {})": -np.log(TRIALS), "x / {}": TRIALS}
    for way, unit in ways.items():
        factor = values[0] / unit[0]
        if np.allclose(values, factor * unit) and not np.allclose(values, TRIALS):
            return f", scaling = x -> {way.format(f'{factor:.10g}')}"
    return ""


def _dsge_jl(name: str, p: Exported, fixed: bool = False) -> str:
    # Redeclaring a parameter drops its labels and its scaling, and the discount factor may have one.
    kept = f"description = m[:{name}].description, tex_label = m[:{name}].tex_label"
    if name == "β":
        kept += _scaling(p.slot)
    if fixed:
        return f"m <= parameter(:{name}, {literal(p.value)}, fixed = true, {kept})"
    shape, scale = p.fitted.shapes
    if p.fitted.family == "inv_gamma1":
        density = f"RootInverseGamma({literal(2 * shape)}, {literal(math.sqrt(scale / shape))})"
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
        f"m <= parameter(:{name}, {literal(p.fitted.start)}, ({low}, {high}), {transform}, "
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
    return f"priors.{name} = {{{literal(p.fitted.start)}, {low}, {high}, {density}}};"


def _geconpy(name: str, p: Exported) -> str:
    prior = p.fitted.prior
    keywords = ", ".join(f"{key}={literal(value)}" for key, value in prior.arguments)
    return f"{name} ~ {prior.family}({keywords}) = {literal(p.fitted.start)};"


def _pydsge(name: str, p: Exported) -> str:
    family = {"inv_gamma2": "inv_gamma", "inv_gamma1": "inv_gamma_dynare"}.get(p.fitted.family)
    fields = [literal(p.fitted.start), *_limits(p), family or p.fitted.family, _moments(p)]
    return f"{name}: [{', '.join(fields)}]"


def _scipy(name: str, p: Exported) -> str:
    family, keywords = p.fitted.scipy
    numbers = ", ".join(f"{key}={literal(value)}" for key, value in keywords.items())
    return f'    "{name}": stats.{family}({numbers}),'


#: HARK takes these as a list, with a value for each period of the cycle.
_HARK_LISTS = ("LivPrb", "Rfree", "PermGroFac", "PermShkStd", "TranShkStd")
#: Its default of seven nodes for each shock understates their variance, and with it wealth.
_HARK_SETTINGS = {
    "cycles": "0", "PermShkCount": "31", "TranShkCount": "31", "aXtraCount": "96", "aXtraMax": "40",
}  # fmt: skip


def _python_value(name: str, p: Exported) -> str:
    return f'    "{name}": {literal(p.value)},'


def _python(rows: list[str], priors: PriorSet, calibrate: bool, hark: bool = False) -> list[str]:
    """Moments are kept apart from the parameters, since a steady state need not report them."""
    named = {
        name_in("hark" if hark else "sequence-jacobian", p): p for p in priors.parameters.values()
    }
    moments = {name: p for name, p in named.items() if p.slot.moment}
    values = {name: p.value for name, p in named.items() if name not in moments} | dict(priors.held)
    written = {
        k: f"[{literal(x)}]" if hark and k in _HARK_LISTS else literal(x) for k, x in values.items()
    }
    written |= _HARK_SETTINGS if hark else {}
    lines = ["", "calibration = {", *(f'    "{k}": {text},' for k, text in written.items()), "}"]
    if priors.discount_types:
        lines += ["", f"discount_types = [{', '.join(map(literal, priors.discount_types))}]"]
    if moments:
        lines += ["", "# Moments for the model to match, and their standard deviations."]
        lines += ["targets = {", *(_python_value(*pair) for pair in moments.items()), "}"]
        lines += [
            "target_sds = {",
            *(f'    "{k}": {literal(p.fitted.sd)},' for k, p in moments.items()),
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


@dataclass(frozen=True)
class Syntax:
    comment: str
    advice: str
    prior: Callable[[str, Exported], str]
    value: Callable[[str, Exported], str] = lambda name, p: f"{name} = {literal(p.value)};"
    value_advice: str = "These are calibrated values. They replace your own for these names."
    around: Callable[[list[str], PriorSet, bool], list[str]] | None = None
    families: tuple[str, ...] = DYNARE


def _field(name: str, p: Exported) -> str:
    return f"calibrated.{name} = {literal(p.value)};"


_HARK_ADVICE = (
    "Import this file, and build IndShockConsumerType(**calibration). If it has discount_types, "
    "build one agent type with each as its DiscFac."
)
_JACOBIAN_NAMES = (
    "The package ignores names that no block takes. Its one-asset HANK has rho_s and sigma_s, which "
    "are rho_e and sd_e in hh_sim, rho and sigma in krusell_smith, and rho_z and sigma_z in "
    "two_asset; --map renames them."
)
_COMMON = (*PORTABLE, "inv_gamma2", "lognormal")
SYNTAX = {
    "dynare": Syntax(
        "//",
        "Put these rows in your estimated_params block, in the places of your own for these names: "
        "an old mode_file may be read by position. The option --into does that for you.",
        lambda name, p: f"{', '.join([name, literal(p.fitted.start), *dynare_fields(p.fitted)])};",
        value_advice="These are calibrated values. Include them below your own assignments, which "
        "would otherwise override them. The option --into replaces yours in place.",
    ),
    "geconpy": Syntax(
        "#",
        "Paste these lines into a calibration block, in place of your own for these names.",
        _geconpy,
        families=_COMMON,
    ),
    "pydsge": Syntax(
        "#",
        "Paste these lines under estimation: prior:, in place of your own for these names.",
        _pydsge,
        lambda name, p: f"{name}: {literal(p.value)}",
        families=(*PORTABLE, "inv_gamma2", "inv_gamma1"),
    ),
    "dsge.jl": Syntax(
        "#",
        "Include this file after building the model m.",
        _dsge_jl,
        lambda name, p: _dsge_jl(name, p, fixed=True),
        around=lambda rows, *_: ["using DSGE, ModelConstructors", *rows, "steadystate!(m)"],
        families=(*_COMMON, "inv_gamma1"),
    ),
    "macromodelling": Syntax(
        "#",
        "Include this file after loading MacroModelling and Turing. Draw values from "
        "prior_distributions, and pass all_parameters(model, values) to get_loglikelihood, which "
        "takes every parameter of the model by position.",
        lambda name, p: f"    :{name} => {_julia(p, 'Turing')},",
        lambda name, p: f"    :{name} => {literal(p.value)},",
        around=_turing,
        families=_COMMON,
    ),
    "iris": Syntax(
        "%",
        "Run this script, and pass the struct priors to estimate.",
        _iris,
        _field,
        families=_COMMON,
    ),
    "rise": Syntax(
        "%",
        "Run this script, and pass the struct priors to estimate.",
        lambda name, p: (
            f"priors.{name} = {{{literal(p.fitted.start)}, {_moments(p)}, "
            f"'{p.fitted.family.removesuffix('2')}'}};"
        ),
        _field,
        families=(*PORTABLE, "inv_gamma2"),
    ),
    "sequence-jacobian": Syntax(
        "#",
        "Import this file, update your own calibration with this one, and add log_prior to your "
        f"log likelihood. {_JACOBIAN_NAMES}",
        _scipy,
        _python_value,
        f"Update your own calibration with this one. {_JACOBIAN_NAMES}",
        around=_python,
        families=(*DYNARE, "lognormal"),
    ),
    "hark": Syntax(
        "#",
        _HARK_ADVICE,
        _scipy,
        _python_value,
        _HARK_ADVICE,
        around=partial(_python, hark=True),
        families=(*DYNARE, "lognormal"),
    ),
    "latex": Syntax(
        "%",
        "",
        latex.prior_row,
        latex.value_row,
        "",
        latex.table,
    ),
}
