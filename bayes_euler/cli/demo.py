"""The whole path on real data: fit, check, and export priors for Smets and Wouters' model."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_euler.common.cautions import Wording

if TYPE_CHECKING:
    from bayes_euler.export.result import DsgePriors
    from bayes_euler.results.fit import Fit

_MEANINGS = {
    "csigma": "one over the EIS",
    "chabb": "habit",
    "csigl": "curvature in hours",
    "constebeta": "time preference",
}
_HABIT = (
    "The US series, read as the quarterly means that it is, gives a habit of {low:.2f} to "
    "{high:.2f}. {outcome}"
)
_US_HABIT = Wording("us_habit", _HABIT, _HABIT)


def run(folder: Path) -> None:
    with _progress("Fitting US consumption (the first run on a machine also compiles)"):
        from bayes_euler.errors import PriorWarning
        from bayes_euler.examples import model_files
        from bayes_euler.modelfile import from_file
        from bayes_euler.results.fit import whole

        fit = whole(from_file(model_files()["us_habit_average"]).fit(seed=1, progress=False))
    with _progress("Writing the report, and pooling with the evidence on households"):
        from bayes_euler.common.files import write_outputs
        from bayes_euler.export.translate import dsge_priors
        from bayes_euler.export.writing.saving import notes_path

        fit.save(folder)
        fit.title = "the US series"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PriorWarning)  # they are in the files
            priors = dsge_priors([fit, "evidence"], "smets-wouters")
        priors.write(folder / "priors.inc", "dynare")
        priors.write(folder / "priors.json", "json")
        write_outputs({folder / "priors.png": priors.plot().savefig})
    print(f"\n{_summary(fit, priors)}\n")
    print(f"Priors for Dynare: {folder / 'priors.inc'}")
    print(f"Their sources, assumptions and all warnings: {notes_path(folder / 'priors.inc')}")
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


def _summary(fit: "Fit", priors: "DsgePriors") -> str:
    """The short form, with each parameter's meaning and what became of the US fit."""
    from bayes_euler.export.writing.account import account_of

    root, sources = fit.summary().loc["persistence"], priors.parameters["chabb"].sources
    used = any(not source.entry for source in sources)
    outcome = "That is pooled in." if used else "That says too little, so the priors do not use it."
    account = account_of(priors)
    return replace(
        account,
        title="Priors for Smets and Wouters (2007), as a median and a 90% interval",
        rows=[row._replace(name=f"{row.name:<12}{_MEANINGS[row.name]}") for row in account.rows],
        cautions=[*account.cautions, _US_HABIT(low=root["q05"], high=root["q95"], outcome=outcome)],
    ).short()
