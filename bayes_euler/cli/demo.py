"""The whole path on real data: fit, check, and export priors for Smets and Wouters' model."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayes_euler.export.result import DsgePriors
    from bayes_euler.results.fit import Fit

_MEANINGS = {
    "csigma": "one over the EIS",
    "chabb": "habit",
    "csigl": "curvature in hours",
    "constebeta": "time preference",
}


def run(folder: Path) -> None:
    with _progress("Fitting US consumption (the first run on a machine also compiles)"):
        from bayes_euler.errors import PriorWarning
        from bayes_euler.examples import model_files
        from bayes_euler.modelfile import from_file
        from bayes_euler.results.fit import whole

        fit = whole(from_file(model_files()["us_habit_average"]).fit(seed=1, progress=False))
    with _progress("Writing the report, and pooling with the evidence on households"):
        from bayes_euler.common.files import write_files
        from bayes_euler.export.translate import dsge_priors

        fit.save(folder)
        fit.title = "the US series"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PriorWarning)  # they are in the files
            priors = dsge_priors([fit, "evidence"], "smets-wouters")
        priors.write(folder / "priors.inc", "dynare")
        priors.write(folder / "priors.json", "json")
        write_files({folder / "priors.png": priors.plot().savefig})
    print("", *_table(priors), "", *_remarks(fit, priors), "", sep="\n")
    print(f"Priors for Dynare, with every source and warning: {folder / 'priors.inc'}")
    print(f"Their picture: {folder / 'priors.png'}")
    print(f"The report of the US fit: {folder / 'report.html'}")


@contextmanager
def _progress(words: str) -> Iterator[None]:
    """A line that gains a dot every few seconds."""
    done = threading.Event()

    def dots() -> None:
        while not done.wait(3):
            print(".", end="", file=sys.stderr, flush=True)

    print(words, end=" ", file=sys.stderr, flush=True)
    (thread := threading.Thread(target=dots, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        print(file=sys.stderr, flush=True)


def _table(priors: "DsgePriors") -> list[str]:
    lines = [
        "Priors for Smets and Wouters (2007), as a median and a 90% interval:",
        f"  {'':<32}{'from the evidence':<26}their own",
    ]
    for slot in priors.target.slots:
        exported = priors.parameters.get(slot.name)
        cells = [
            "{:.2f} ({:.2f} to {:.2f})".format(*prior.ppf([0.5, 0.05, 0.95]))
            if prior
            else "left out"
            for prior in (exported and exported.fitted.prior, slot.usual)
        ]
        lines.append(f"  {slot.name:<12}{_MEANINGS[slot.name]:<20}{cells[0]:<26}{cells[1]}")
    return [*lines, "In that model they imply:", *(f"  {each}" for each in priors.implied)]


def _remarks(fit: "Fit", priors: "DsgePriors") -> list[str]:
    """The warnings that change what a user should do. The files have them all."""
    from bayes_euler.common.console import wrapped
    from bayes_euler.export.evidence.shipped import attributions

    root, sources = fit.summary().loc["persistence"], priors.parameters["chabb"].sources
    used = any(not source.entry for source in sources)
    remarks = [
        f"The US series, read as the quarterly means that it is, gives a habit of {root['q05']:.2f} to "
        f"{root['q95']:.2f}. "
        + ("That is pooled in." if used else "That says too little, so the priors do not use it.")
    ]
    remarks += [w for w in priors.warnings if "conflict on" in w or "risk-free-rate" in w]
    if bounded := [w.partition(":")[0] for w in priors.warnings if "usual bounds" in w]:
        remarks.append(
            f"The usual bounds would cut the priors of {' and '.join(bounded)}. The option --into "
            "of bayes-euler export removes them from a copy of your file."
        )
    credits = attributions(s for exported in priors.parameters.values() for s in exported.sources)
    head = "What to know (bayes-euler evidence lists the sources):"
    return [head, *wrapped(f"- {remark}" for remark in remarks), *wrapped(credits)]
