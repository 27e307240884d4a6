"""Each command. Heavy libraries are imported only by the one that needs them."""

import argparse
import sys
import warnings
from pathlib import Path

from bayes_euler.common.files import spreadsheet_text, write_files
from bayes_euler.errors import InputError, PriorWarning


def demo(arguments: argparse.Namespace) -> None:
    """Fit real US data, add the evidence on households, and write priors for Dynare."""
    from bayes_euler.cli.demo import run

    run(arguments.out)


def fit(arguments: argparse.Namespace) -> None:
    """Sample a model file's posterior, check it, and save the run."""
    from bayes_euler.modelfile import from_file

    if arguments.out.exists() and not arguments.out.is_dir():
        raise InputError(f"{arguments.out} is a file. Give a folder for --out.")
    model = from_file(arguments.model_file, arguments.data)
    from bayes_euler.native.pointers import interruptible
    from bayes_euler.results.storage import spare_folder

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


def data(arguments: argparse.Namespace) -> None:
    """Show the sample as read: the rows kept and dropped, and the means."""
    from bayes_euler.modelfile import from_file

    model = from_file(arguments.model_file, arguments.data)
    print(f"{'Simulated data. ' * model.panel.simulated}{model.panel}\n\n{model.sample}")


def check(arguments: argparse.Namespace) -> None:
    """Run the predictive checks of a saved run, and write its report."""
    from bayes_euler.checks import own
    from bayes_euler.modelfile import load

    fit = load(arguments.folder, arguments.data)
    earlier, _ = fit.predictive, fit.model  # building the model finds out if the data have changed
    # The user's functions are not saved, so their verdicts could not be worked out again.
    if arguments.statistic or earlier is None or own.FAMILY not in earlier.remedies:
        fit.check_predictions(statistics=arguments.statistic)
    fit.examine()
    fit.save(arguments.folder)
    print(f"{fit.checks()}\n\nReport: {arguments.folder / 'report.html'}")


def export(arguments: argparse.Namespace) -> None:
    """Write priors for a DSGE model, from runs, published estimates and the shipped evidence."""
    from bayes_euler.export.evidence.gathering import is_table
    from bayes_euler.export.evidence.tables import read_estimates
    from bayes_euler.export.translate import dsge_priors

    for flag in ("plot", "funnel"):
        if (path := getattr(arguments, flag)) and path.suffix not in (".png", ".pdf", ".svg"):
            raise InputError(f"--{flag} takes a file that ends in .png, .pdf or .svg.")
    if arguments.into and not arguments.out:
        raise InputError("--into writes a copy of your file. Give its name with --out.")
    arguments.to = arguments.to or _usual_format(arguments.target, arguments.out)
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
    elif arguments.out:
        priors.write(arguments.out, arguments.to, arguments.calibrate)
    figures = {arguments.plot: priors.plot()} if arguments.plot else {}
    pools = {k: pool for k, pool in priors.pools.items() if pool.corrected or arguments.funnel}
    for name, pool in pools.items() if tables and (arguments.funnel or arguments.out) else ():
        path = arguments.funnel or arguments.out.with_name(f"{arguments.out.stem}_funnel.png")
        figures[path.with_stem(f"{path.stem}_{name}") if len(pools) > 1 else path] = pool.funnel()
    write_files({path: figure.savefig for path, figure in figures.items()})
    written = ", ".join(str(path) for path in (arguments.out, *figures) if path)
    print(*parts, f"Written to {written}" if written else "To write them, give --out.", sep="\n\n")


def _usual_format(target: str, out: Path | None) -> str:
    if out and out.suffix in (".json", ".tex"):
        return "json" if out.suffix == ".json" else "latex"
    return target if target in ("hark", "sequence-jacobian") else "dynare"


def evidence(arguments: argparse.Namespace) -> None:
    """List the evidence on households that ships with the package."""
    from bayes_euler.export.evidence.shipped import evidence

    chosen = evidence(*arguments.choices)
    print(chosen.details() if arguments.choices else chosen)


def simulate(arguments: argparse.Namespace) -> None:
    """Write simulated data for a model file."""
    from bayes_euler.data.simulated import MARK_COLUMN, MARK_LABEL
    from bayes_euler.errors import require_choice, require_count
    from bayes_euler.modelfile import simulate_file

    ending = require_choice(
        "file ending", arguments.out.suffix.lower(), (".csv", ".dta", ".parquet")
    )
    require_count("seed", arguments.seed or 0, 0)
    frame = simulate_file(arguments.model_file, arguments.seed)
    texts = frame.select_dtypes(exclude=["number", "bool"])
    marked = frame.assign(**texts.map(lambda x: spreadsheet_text(x) if isinstance(x, str) else x))
    marked[MARK_COLUMN] = 1
    writers = {
        ".csv": lambda path: marked.rename(columns=spreadsheet_text).to_csv(path, index=False),
        ".dta": lambda path: frame.to_stata(path, write_index=False, data_label=MARK_LABEL),
        ".parquet": frame.to_parquet,
    }
    write_files({arguments.out: writers[ending]})
    print(f"{len(frame):,} simulated rows written to {arguments.out}")
    for label, value in frame.attrs.get("truth", {}).items():
        print(f"  {label} = {value:.6g}")


def calibrate(arguments: argparse.Namespace) -> None:
    """Fit a model file to many simulated samples, and count how often its intervals cover."""
    from bayes_euler.studies import calibration

    options = {
        k: getattr(arguments, k)
        for k in ("from_prior", "seed", "workers", "scheduler", "draws", "chains")
    }
    print(
        calibration.calibrate(
            arguments.model_file, arguments.replications, arguments.out, **options
        )
    )


def models(arguments: argparse.Namespace) -> None:
    """List the model files that ship with the package, or copy them out."""
    from bayes_euler.common.files import read_toml
    from bayes_euler.examples import model_files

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
