"""The whole-process time of every shipped model file."""

import csv
import fnmatch
import json
import shutil
import tomllib
from pathlib import Path

import bayes_euler as be
from benchmarks.speed.bench import COMMAND, Bench, Command

#: The data of the model files that name none.
_UNNAMED = {
    "hansen_singleton": "us_monthly_hall.csv",
    "cex_euler": "cex_panel_1980_2012.csv.gz",
    "cex_habit": "cex_panel_1980_2012.csv.gz",
    "cex_habit_interviews": "cex_interviews_1996_2013.csv.gz",
    "scf_bufferstock": "scf_2019.csv.gz",
    **{
        f"psid_{who}_{form}": "psid_couples_1998_2008.dta"
        for who in ("husbands", "wives")
        for form in ("differences", "consumption")
    },
    "cex_loglinear": "cex_interviews_1996_2013.csv.gz",
    "cex_smoothing": "cex_interviews_1996_2013.csv.gz",
}


def run(bench: Bench) -> None:
    for name in fnmatch.filter(be.model_files(), bench.match):
        if (fit := command(bench, name)) is None:
            continue
        seconds = bench.warm(fit).seconds
        bench.compare(
            name, seconds, bench.baseline, "s", most=10, remark=_outcome(bench.work / name)
        )


def command(bench: Bench, name: str) -> Command | None:
    """The command that fits a copy of this model file, with its data beside it."""
    path = Path(shutil.copy(be.model_files()[name], bench.work))
    table = tomllib.loads(path.read_text(encoding="utf-8"))["data"]
    joins = table.get("join", [])
    tables = [table, *(joins if isinstance(joins, list) else [joins])]
    given = [] if {"path", "example"} & set(table) else [_UNNAMED.get(name, f"{name}.csv")]
    for file in [part["path"] for part in tables if "path" in part] + given:
        if bench.data is None or not (bench.data / file).exists():
            bench.note(f"{name}: not run. It needs {file}, in the folder given with --data.")
            return None
        shutil.copyfile(bench.data / file, bench.work / file)
    data = ("--data", bench.work / given[0]) if given else ()
    return (
        *COMMAND,
        "fit",
        path,
        *data,
        "--out",
        bench.work / name,
        "--no-report",
        "--seed",
        "1",
    )


def _outcome(folder: Path) -> str:
    """A quick fit is worth nothing unless it has converged."""
    checks = {c["name"]: c["passed"] for c in json.loads((folder / "checks.json").read_text())}
    with open(folder / "summary.csv", encoding="utf-8") as file:
        ess = min(float(row["ess_bulk"]) for row in csv.DictReader(file) if row["ess_bulk"])
    timing = json.loads((folder / "timing.json").read_text())
    return (
        f"{'Converged' if checks['convergence'] else 'NOT CONVERGED'}, ESS {ess:.0f}; CPU "
        f"{timing['compile']:.1f} s to prepare and {timing['sample']:.1f} s to sample."
    )
