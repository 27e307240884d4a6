"""The command export: from its arguments to the files, and to one short printout."""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_euler.cli.tables import keywords
from bayes_euler.common.files import require_writable, write_outputs
from bayes_euler.errors import InputError, PriorWarning
from bayes_euler.export.evidence.gathering import is_table
from bayes_euler.export.evidence.table_wordings import TABLE_READ
from bayes_euler.export.evidence.tables import read_estimates
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.translate import dsge_priors
from bayes_euler.export.translation.utility import FORMS
from bayes_euler.export.writing import saving
from bayes_euler.export.writing.account import account_of

_OPTIONS = (
    "map",
    "utility",
    "period",
    "country",
    "margin",
    "at",
    "growth",
    "idiosyncratic_risk",
    "widen",
    "force",
    "source_period",
    "verbose",
    "model_error",
)


def run(arguments: argparse.Namespace) -> None:
    out, into, calibrate = arguments.out, arguments.into, arguments.calibrate
    for flag in ("plot", "funnel", "budget"):
        if (path := getattr(arguments, flag)) and path.suffix not in (".png", ".pdf", ".svg"):
            raise InputError(f"--{flag} takes a file that ends in .png, .pdf or .svg.")
    if into and not out:
        raise InputError("--into writes a copy of your file. Give its name with --out.")
    if arguments.check and not into:
        raise InputError("--check solves a copy of your Dynare file. Name that file with --into.")
    target = _target(arguments)
    to = arguments.to or _usual_format(target, out)
    if into and to != "dynare":
        raise InputError("--into rewrites Dynare files only. Give --to dynare, or leave it out.")
    tables = tables_in(arguments)
    if arguments.funnel and not tables:
        raise InputError("--funnel needs a table of estimates. Add one, or remove it.")
    warnings.simplefilter("ignore", PriorWarning)  # printed with the table
    priors = dsge_priors(
        [tables.get(path, path) for path in arguments.sources],
        target,
        **options_in(arguments),
    ).for_format(to, calibrate)
    read = [
        TABLE_READ(
            path=path, summary="; ".join(table.read.counts), how=" ".join(table.read.decisions)
        )
        for path, table in tables.items()
    ]
    priors = replace(priors, assumed=[*read, *priors.assumed])

    figures = [(arguments.plot, priors.plot())] if arguments.plot else []
    figures += [(arguments.budget, priors.budget().plot())] if arguments.budget else []
    figures += _funnels(priors, arguments.funnel, out) if tables else []
    inputs = [*priors.inputs, *filter(None, [into])]
    require_writable(filter(None, [out, *(path for path, _ in figures)]), inputs)
    if into:
        check = {"check": arguments.check, "time_limit": arguments.time_limit}
        said = repr(priors.write_into(into, out, calibrate, **check))
    else:
        end = "To write them, give --out."
        end += " For sources, assumptions and all warnings, give --verbose." * (not priors.verbose)
        if out:
            end = saving.written(priors.write(out, to, calibrate), saving.notes_path(out))
        said = account_of(priors, calibrate).short(priors.verbose, end)
    write_outputs({path: figure.savefig for path, figure in figures}, inputs)
    print(said, *(f"Drawn in {path}" for path, _ in figures), sep="\n")


def tables_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The sources that are tables of estimates, read."""
    options = keywords(arguments)
    tables = {
        path: read_estimates(path, period=arguments.source_period, **options)
        for path in arguments.sources
        if is_table(Path(path))
    }
    if options and not tables:
        raise InputError(
            f"--{next(iter(options))} needs a table of estimates. Add one, or remove it."
        )
    return tables


def options_in(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `dsge_priors`."""
    given = {name: getattr(arguments, name) for name in _OPTIONS}
    return given | {"selection": not arguments.no_selection}


def _target(arguments: argparse.Namespace) -> str | None:
    """If nothing else names the parameters, the equations of the model do."""
    if arguments.target or arguments.map or arguments.utility not in (None, *FORMS):
        return arguments.target
    if arguments.into:
        return str(arguments.into)
    if not arguments.utility:
        raise InputError(
            "Say which model the priors are for: give --into with your Dynare file, --target with a "
            "name such as smets-wouters or a .toml file, or --map with your own names."
        )
    return None


def _funnels(priors: DsgePriors, given: Path | None, out: Path | None) -> list[tuple[Path, Any]]:
    """Those of all pools if a file is given, and otherwise those of the corrected ones."""
    if (path := given or (out and out.parent / f"{out.stem}_funnel.png")) is None:
        return []
    pools = {name: pool for name, pool in priors.pools.items() if pool.corrected or given}
    return [
        (path.with_stem(f"{path.stem}_{name}") if len(pools) > 1 else path, pool.funnel())
        for name, pool in pools.items()
    ]


def _usual_format(target: str | None, out: Path | None) -> str:
    if out and out.suffix in (".json", ".tex"):
        return "json" if out.suffix == ".json" else "latex"
    return target if target in ("hark", "sequence-jacobian") else "dynare"
