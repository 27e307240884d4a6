"""Each command. Heavy libraries are imported only by the one that needs them."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

from bayes_euler.common.files import (
    is_ours,
    require_writable,
    spreadsheet_text,
    write_files,
    write_outputs,
)
from bayes_euler.errors import InputError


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
    print(f"{fit.describe(arguments.verbose)}\nSaved in {folder}")
    if fit.partial:
        raise KeyboardInterrupt


def data(arguments: argparse.Namespace) -> None:
    """Show the sample as read: the rows kept and dropped, and the means."""
    from bayes_euler.modelfile import from_file

    model = from_file(arguments.model_file, arguments.data)
    print(f"{'Simulated data. ' * model.panel.simulated}{model.panel}\n\n{model.sample}")


def check(arguments: argparse.Namespace) -> None:
    """Run the predictive checks of a saved run, and write its report."""
    from bayes_euler.modelfile import load

    fit = load(arguments.folder, arguments.data)
    fit.check_predictions(statistics=arguments.statistic)
    fit.examine()
    fit.save(arguments.folder)
    print(f"{fit.describe(arguments.verbose)}\nReport: {arguments.folder / 'report.html'}")


def target(arguments: argparse.Namespace) -> None:
    """Draft a target file from the equations of your Dynare file."""
    from bayes_euler.export.dynare.drafting import draft_target

    print(draft_target(arguments.model, arguments.out))
    if not arguments.out:
        print(f"To write the target, give --out {arguments.model.with_suffix('.toml').name}.")


def export(arguments: argparse.Namespace) -> None:
    """Write priors for a DSGE model, from runs, published estimates and the shipped evidence."""
    from bayes_euler.cli.export import run

    run(arguments)


def reweight(arguments: argparse.Namespace) -> None:
    """Find what the evidence does to a DSGE model's estimates, from a chain that you have run."""
    from bayes_euler.cli.reweight import run

    run(arguments)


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
    inputs = [arguments.model_file, *_own_data(arguments.model_file)]
    require_writable([arguments.out], inputs)
    frame = simulate_file(arguments.model_file, arguments.seed)
    texts = frame.select_dtypes(exclude=["number", "bool"])
    marked = frame.assign(**texts.map(lambda x: spreadsheet_text(x) if isinstance(x, str) else x))
    marked[MARK_COLUMN] = 1
    writers = {
        ".csv": lambda path: marked.rename(columns=spreadsheet_text).to_csv(path, index=False),
        ".dta": lambda path: frame.to_stata(path, write_index=False, data_label=MARK_LABEL),
        ".parquet": frame.to_parquet,
    }
    write_outputs({arguments.out: writers[ending]}, inputs)
    print(f"{len(frame):,} simulated rows written to {arguments.out}")
    for label, value in frame.attrs.get("truth", {}).items():
        print(f"  {label} = {value:.6g}")


def _own_data(model_file: Path) -> list[Path]:
    """The data files that a model file names, but for those that we simulated."""
    from bayes_euler.data.files.several import find_files
    from bayes_euler.modelfile import read_spec

    data, found = read_spec(model_file)["data"], []
    for table in (data, *data.get("join", ())):
        with suppress(InputError):  # they need not exist yet
            found += find_files(table.get("path", ()))
    return [path for path in found if not is_ours(path)]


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
