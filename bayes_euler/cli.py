"""The command line. Heavy libraries are imported only by the command that needs them."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from bayes_euler import __version__
from bayes_euler.errors import InputError, PriorWarning
from bayes_euler.files import spreadsheet_text, write_files


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status 0 when the work was done, even if checks failed, and 2 for bad input."""
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"Warning: {message}", file=sys.stderr
        )
        try:
            arguments.run(arguments)
        except InputError as error:
            print(f"Error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayes-euler", description="Priors for DSGE models, from household data."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Callable[[argparse.Namespace], None], model_file: bool = False
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            run.__name__.strip("_"), help=run.__doc__, description=run.__doc__
        )
        sub.set_defaults(run=run)
        if model_file:
            sub.add_argument("model_file", type=Path, metavar="MODEL_FILE")
        return sub

    data = {"type": Path, "metavar": "FILE", "help": "a data file, in place of the model file's"}
    seed = {"type": int, "metavar": "N", "help": "feeds every random step"}

    command(_demo).add_argument("--out", type=Path, default=Path("bayes-euler-demo"), metavar="DIR")

    sub = command(_fit, model_file=True)
    sub.add_argument("--out", type=Path, required=True, metavar="DIR")
    sub.add_argument("--data", **data)  # type: ignore[arg-type]
    sub.add_argument("--seed", **seed)  # type: ignore[arg-type]
    sub.add_argument("--draws", type=int, metavar="N", help="in each chain (1000)")
    sub.add_argument("--chains", type=int, default=4, metavar="N", help="(4)")
    sub.add_argument(
        "--no-report", action="store_true", help="skip the prior's check, sensitivity and report"
    )

    command(_data, model_file=True).add_argument("--data", **data)  # type: ignore[arg-type]

    sub = command(_check)
    sub.add_argument("folder", type=Path, metavar="DIR")
    sub.add_argument(
        "--data", type=Path, metavar="FILE", help="the run's data file, if it has moved"
    )
    sub.add_argument(
        "--statistic",
        action="append",
        metavar="EXPRESSION",
        help="also check this; may be repeated",
    )

    sub = command(_export)
    sub.add_argument(
        "sources",
        nargs="+",
        metavar="DIR",
        help="runs, model files with published estimates, or tables",
    )
    sub.add_argument(
        "--target",
        required=True,
        metavar="NAME",
        help="smets-wouters, frbny, an-schorfheide, gali, sequence-jacobian, generic, or a .toml file",
    )
    sub.add_argument(
        "--to",
        required=True,
        metavar="FORMAT",
        help="dynare, dynare-copula, geconpy, pydsge, dsge.jl, macromodelling, iris, rise, "
        "sequence-jacobian, json or latex",
    )
    sub.add_argument("--out", type=Path, required=True, metavar="FILE")
    sub.add_argument("--period", help="the DSGE model's period, if not the target's")
    sub.add_argument("--growth", type=float, help="its trend growth, as a log rate per year")
    sub.add_argument(
        "--idiosyncratic-risk", action="store_true", help="its households bear their own risks"
    )
    sub.add_argument("--widen", type=float, default=1.0, help="a factor on each prior's sd")
    sub.add_argument("--calibrate", action="store_true", help="write values, not priors")
    sub.add_argument("--force", action="store_true", help="export also what a check puts in doubt")
    sub.add_argument(
        "--into",
        type=Path,
        metavar="MODEL",
        help="write a copy of this Dynare file with the priors in it",
    )
    sub.add_argument("--source-period", metavar="PERIOD", help="of tables and of your own models")
    sub.add_argument(
        "--keep",
        action="append",
        metavar="EXPRESSION",
        help="the rows of tables to use; may be repeated",
    )
    sub.add_argument(
        "--no-selection", action="store_true", help="do not correct tables for selective reporting"
    )
    sub.add_argument(
        "--funnel", type=Path, metavar="FILE", help="where to draw a table's funnel plot"
    )
    sub.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the priors (.png, .pdf or .svg)"
    )

    sub = command(_simulate, model_file=True)
    sub.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help=".csv, .dta or .parquet"
    )
    sub.add_argument("--seed", **seed)  # type: ignore[arg-type]

    sub = command(_calibrate, model_file=True)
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

    sub = command(_models)
    sub.add_argument("--out", type=Path, metavar="DIR", help="copy them there")
    return parser


def _demo(arguments: argparse.Namespace) -> None:
    """Fit real US data, check the fit, and write priors for Dynare."""
    from bayes_euler import demo

    demo.run(arguments.out)


def _fit(arguments: argparse.Namespace) -> None:
    """Sample a model file's posterior, check it, and save the run."""
    from bayes_euler.modelfile import from_file

    if arguments.out.exists() and not arguments.out.is_dir():
        raise InputError(f"{arguments.out} is a file. Give a folder for --out.")
    model = from_file(arguments.model_file, arguments.data)
    from bayes_euler.native.pointers import interruptible
    from bayes_euler.storage import spare_folder

    fit = model.fit(arguments.seed, draws=arguments.draws, chains=arguments.chains)
    report = not arguments.no_report and not fit.partial
    try:
        if report:
            with interruptible():
                fit.examine()
    except BaseException:  # the draws must outlive an interrupt, or a check that breaks
        folder = fit.save(spare_folder(arguments.out), report=False)
        print(f"The draws are saved in {folder}, without a report.", file=sys.stderr)
        raise
    folder = fit.save(arguments.out, report=report)
    print(f"{fit}\n\nSaved in {folder}")
    if fit.partial:
        raise KeyboardInterrupt


def _data(arguments: argparse.Namespace) -> None:
    """Show the sample as read: the rows kept and dropped, and the means."""
    from bayes_euler.modelfile import from_file

    model = from_file(arguments.model_file, arguments.data)
    print(f"{'Simulated data. ' * model.panel.simulated}{model.panel}\n\n{model.sample}")


def _check(arguments: argparse.Namespace) -> None:
    """Run the predictive checks of a saved run, and write its report."""
    from bayes_euler.checks import own
    from bayes_euler.fit import load

    fit = load(arguments.folder, arguments.data)
    earlier, _ = fit.predictive, fit.model  # building the model finds out if the data have changed
    # The user's functions are not saved, so their verdicts could not be worked out again.
    if arguments.statistic or earlier is None or own.FAMILY not in earlier.remedies:
        fit.predictive_check(statistics=arguments.statistic)
    fit.examine()
    fit.save(arguments.folder)
    print(f"{fit.checks()}\n\nReport: {arguments.folder / 'report.html'}")


def _export(arguments: argparse.Namespace) -> None:
    """Write priors for a DSGE model, from runs and published estimates."""
    from bayes_euler.export.tables import read_estimates
    from bayes_euler.export.translate import dsge_priors, is_table

    for flag in ("plot", "funnel"):
        if (path := getattr(arguments, flag)) and path.suffix not in (".png", ".pdf", ".svg"):
            raise InputError(f"--{flag} takes a file that ends in .png, .pdf or .svg.")
    if arguments.into and arguments.to != "dynare":
        raise InputError("--into rewrites Dynare files only. Give --to dynare, or leave it out.")
    tables = {
        path: read_estimates(path, period=arguments.source_period, keep=arguments.keep)
        for path in arguments.sources
        if is_table(Path(path))
    }
    if not tables and (arguments.keep or arguments.funnel):
        raise InputError("--keep and --funnel need a table of estimates. Add one, or remove them.")
    warnings.simplefilter("ignore", PriorWarning)  # printed with the table
    names = ("period", "growth", "idiosyncratic_risk", "widen", "force", "source_period")
    priors = dsge_priors(
        [tables.get(path, path) for path in arguments.sources],
        arguments.target,
        selection=not arguments.no_selection,
        **{name: getattr(arguments, name) for name in names},
    ).for_format(arguments.to, arguments.calibrate)
    parts = [f"{path}: {table}" for path, table in tables.items()] + [repr(priors)]
    if arguments.into:
        parts.append(str(priors.write_into(arguments.into, arguments.out, arguments.calibrate)))
    else:
        priors.write(arguments.out, arguments.to, arguments.calibrate)
    figures = {arguments.plot: priors.plot()} if arguments.plot else {}
    pools = {k: pool for k, pool in priors.pools.items() if pool.corrected or arguments.funnel}
    for name, pool in pools.items() if tables else ():
        path = arguments.funnel or arguments.out.with_name(f"{arguments.out.stem}_funnel.png")
        figures[path.with_stem(f"{path.stem}_{name}") if len(pools) > 1 else path] = pool.funnel()
    write_files({path: figure.savefig for path, figure in figures.items()})
    print(*parts, f"Written to {', '.join(map(str, [arguments.out, *figures]))}", sep="\n\n")


def _simulate(arguments: argparse.Namespace) -> None:
    """Write simulated data for a model file."""
    from bayes_euler.errors import require_choice, require_count
    from bayes_euler.modelfile import simulate_file

    ending = require_choice(
        "file ending", arguments.out.suffix.lower(), (".csv", ".dta", ".parquet")
    )
    require_count("seed", arguments.seed or 0, 0)
    frame = simulate_file(arguments.model_file, arguments.seed)
    texts = frame.select_dtypes(exclude=["number", "bool"])
    marked = frame.assign(**texts.map(lambda x: spreadsheet_text(x) if isinstance(x, str) else x))
    writers = {
        ".csv": lambda path: marked.rename(columns=spreadsheet_text).to_csv(path, index=False),
        ".dta": lambda path: frame.to_stata(path, write_index=False, data_label="Simulated data"),
        ".parquet": frame.to_parquet,
    }
    write_files({arguments.out: writers[ending]})
    print(f"{len(frame):,} simulated rows written to {arguments.out}")
    for label, value in frame.attrs.get("truth", {}).items():
        print(f"  {label} = {value:.6g}")


def _calibrate(arguments: argparse.Namespace) -> None:
    """Fit a model file to many simulated samples, and count how often its intervals cover."""
    from bayes_euler.calibration import calibrate

    options = {
        k: getattr(arguments, k)
        for k in ("from_prior", "seed", "workers", "scheduler", "draws", "chains")
    }
    print(calibrate(arguments.model_file, arguments.replications, arguments.out, **options))


def _models(arguments: argparse.Namespace) -> None:
    """List the model files that ship with the package, or copy them out."""
    from bayes_euler.examples import model_files
    from bayes_euler.files import read_toml

    files = model_files()
    if arguments.out:
        copies = {
            arguments.out / path.name: path.read_text(encoding="utf-8") for path in files.values()
        }
        if changed := [
            p for p, text in copies.items() if p.exists() and p.read_bytes() != text.encode()
        ]:
            raise InputError(
                f"{changed[0]} exists and differs from the shipped file. Choose another folder."
            )
        write_files(copies)
    for name, path in files.items():
        print(f"{name:<26}{read_toml(path)['title']}")
