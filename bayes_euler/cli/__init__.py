"""The command line: its arguments, and its exit status."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from bayes_euler import __version__
from bayes_euler.cli import commands, tables
from bayes_euler.common.console import spell_out_on_console
from bayes_euler.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 when the work was done, even if checks failed, and 2 for bad input."""
    spell_out_on_console()
    arguments = _parse(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
            sys.stdout.flush()
        except BrokenPipeError:  # its reader has seen enough, as head has after a few lines
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2
        except MemoryError:
            print(
                "Error: There is not enough memory. Use fewer rows, columns, instruments or draws, "
                "or a machine with more memory.",
                file=sys.stderr,
            )
            return 2
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
    return 0


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Words left over are further files for --data, as when the shell has expanded a pattern.

    With ``nargs``, --data would swallow a model file that follows it.
    """
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if rest and (not getattr(arguments, "data", None) or any(w.startswith("-") for w in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:
        arguments.data += map(Path, rest)
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-euler", description="Priors for DSGE models, from household data."
    )
    parser.add_argument("--version", action="version", version=__version__)
    named = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Callable[[argparse.Namespace], None],
        model_file: bool = False,
        parents: Sequence[argparse.ArgumentParser] = (),
    ) -> argparse.ArgumentParser:
        sub = named.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, parents=parents
        )
        sub.set_defaults(run=run)
        if model_file:
            sub.add_argument("model_file", type=Path, metavar="MODEL_FILE")
        return sub

    files = {"type": Path, "metavar": "FILE", "action": "append"}
    data = files | {"help": "one or more data files, or a pattern, in place of the model file's"}
    seed = {"type": int, "metavar": "N", "help": "feeds every random step"}

    command(commands.demo).add_argument(
        "--out", type=Path, default=Path("bayes-euler-demo"), metavar="DIR"
    )

    sub = command(commands.fit, model_file=True)
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--data", **data)  # type: ignore[arg-type]
    sub.add_argument("--seed", **seed)  # type: ignore[arg-type]
    sub.add_argument("--draws", type=int, metavar="N", help="in each chain (1000)")
    sub.add_argument("--chains", type=int, default=4, metavar="N", help="(4)")
    sub.add_argument(
        "--no-report", action="store_true", help="skip the prior's check, sensitivity and report"
    )
    sub.add_argument("--verbose", action="store_true", help="print every parameter and check")

    command(commands.data, model_file=True).add_argument("--data", **data)  # type: ignore[arg-type]

    sub = command(commands.check)
    sub.add_argument("folder", type=Path, metavar="DIR")
    moved = files | {"help": "the run's data files, if they have moved"}
    sub.add_argument("--data", **moved)  # type: ignore[arg-type]
    sub.add_argument(
        "--statistic",
        action="append",
        metavar="EXPRESSION",
        help="also check this; may be repeated",
    )
    sub.add_argument("--verbose", action="store_true", help="print every parameter and check")

    sub = command(commands.target)
    sub.add_argument("model", type=Path, metavar="MODEL", help="a Dynare file")
    sub.add_argument("--out", type=Path, metavar="FILE", help="the .toml file to write")

    # What says which priors are meant. The commands export and reweight both take all of it.
    sub = priors = argparse.ArgumentParser(add_help=False)
    sub.add_argument(
        "--target",
        metavar="NAME",
        help="smets-wouters, frbny, an-schorfheide, gali, sequence-jacobian, hark, generic, or a "
        ".toml file. With --into it is by default read from the model's equations",
    )
    sub.add_argument(
        "--map",
        action="append",
        metavar="NAME=FORMULA",
        help="your name for a quantity, as sig=curvature; may be repeated",
    )
    sub.add_argument(
        "--utility", metavar="FORM", help="a named form, or an expression in c, c_lag and n"
    )
    sub.add_argument("--period", help="the DSGE model's period, if not the target's")
    sub.add_argument("--growth", type=float, help="its trend growth, as a log rate per year")
    sub.add_argument(
        "--idiosyncratic-risk", action="store_true", help="its households bear their own risks"
    )
    sub.add_argument(
        "--model-error",
        type=float,
        default=1.0,
        metavar="FACTOR",
        help="scales the allowance for model error; 0 exports a lone run as it was estimated",
    )
    sub.add_argument("--widen", type=float, default=1.0, help="a factor on each prior's sd")
    sub.add_argument("--force", action="store_true", help="export also what a check puts in doubt")
    sub.add_argument(
        "--source-period", metavar="PERIOD", help="of your tables and models, where they state none"
    )
    tables.add_arguments(sub)
    sub.add_argument(
        "--country",
        metavar="NAME",
        help="your economy: an English name, an ISO code, or 'euro area'",
    )
    sub.add_argument(
        "--margin",
        choices=("total", "hours"),
        help="whether the Frisch elasticity includes participation, or only the hours of those at work",
    )
    sub.add_argument(
        "--at",
        action="append",
        metavar="COLUMN=VALUE",
        help="make a table's column a moderator, and predict at this value; may be repeated",
    )
    sub.add_argument(
        "--no-selection", action="store_true", help="do not correct tables for selective reporting"
    )
    sub.add_argument("--verbose", action="store_true", help="also print all that is in the notes")

    sub = command(commands.export, parents=[priors])
    sub.add_argument(
        "sources",
        nargs="+",
        metavar="DIR",
        help="runs, model files with published estimates, tables, or the word evidence",
    )
    sub.add_argument(
        "--to",
        metavar="FORMAT",
        help="dynare, dynare-copula, geconpy, pydsge, dsge.jl, macromodelling, iris, rise, "
        "sequence-jacobian, hark, json or latex",
    )
    sub.add_argument("--out", type=Path, metavar="FILE", help="without it, they are only printed")
    sub.add_argument("--calibrate", action="store_true", help="write values, not priors")
    sub.add_argument(
        "--into",
        type=Path,
        metavar="MODEL",
        help="write a copy of this Dynare file with the priors in it",
    )
    sub.add_argument("--check", action="store_true", help="solve that copy in Dynare")
    sub.add_argument(
        "--time-limit", type=float, default=300, metavar="SECONDS", help="for --check (300)"
    )
    sub.add_argument(
        "--funnel", type=Path, metavar="FILE", help="where to draw a table's funnel plot"
    )
    sub.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the priors (.png, .pdf or .svg)"
    )
    sub.add_argument(
        "--budget", type=Path, metavar="FILE", help="also draw what makes up each prior's width"
    )

    sub = command(commands.reweight, parents=[priors])
    sub.add_argument(
        "chain", type=Path, metavar="RUN", help="Dynare's output folder, or an ArviZ file"
    )
    sub.add_argument("sources", nargs="+", metavar="SOURCE", help="as for export")
    sub.add_argument(
        "--out", type=Path, metavar="DIR", help="without it, the answer is only printed"
    )
    sub.add_argument(
        "--into",
        type=Path,
        metavar="MODEL",
        help="the chain's Dynare file; a copy for a rerun is written",
    )
    sub.add_argument(
        "--quantity",
        action="append",
        metavar="NAME=FORMULA",
        help="also reweight this, or the columns of a CSV file; may be repeated",
    )
    sub.add_argument("--no-responses", action="store_true", help="skip the impulse responses")

    sub = command(tables.table)
    sub.add_argument("file", type=Path, metavar="FILE")
    sub.add_argument("--source-period", metavar="PERIOD", help="of the rows that state none")
    tables.add_arguments(sub)

    sub = command(commands.evidence)
    sub.add_argument("choices", nargs="*", metavar="NAME", help="entries or tags to show in full")

    sub = command(commands.simulate, model_file=True)
    sub.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help=".csv, .dta or .parquet"
    )
    sub.add_argument("--seed", **seed)  # type: ignore[arg-type]

    sub = command(commands.calibrate, model_file=True)
    sub.add_argument("--replications", type=int, required=True, metavar="N")
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument(
        "--from-prior", action="store_true", help="draw each sample's truth from the priors"
    )
    sub.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    sub.add_argument("--workers", type=int, metavar="N", help="local processes (one for each core)")
    sub.add_argument("--seed", type=int, default=0, metavar="N")
    sub.add_argument("--draws", type=int, default=500, metavar="N", help="in each chain (500)")
    sub.add_argument("--chains", type=int, default=2, metavar="N", help="(2)")

    sub = command(commands.models)
    sub.add_argument("--out", type=Path, metavar="DIR", help="copy them there")
    return parser
