"""Whole processes: a fit with warm and with empty caches, the help, and errors in a model file."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.speed import cases
from benchmarks.speed.session import COMMAND, NORMAL, Command, Session

_MISTAKES = {
    "bad TOML": "habit = internal\n",
    "an unknown key": "[varaibles]\n",
    "an unknown option": 'liklihood = "latent"\n',
    "a bad prior": '[priors]\nhabit = "Beta(mu=0.3, sigma=2)"\n',
}


def run(session: Session) -> None:
    path = cases.latent_file(session.work)
    rest = ("--out", session.work / "run", "--no-report", "--seed", "1")
    fit = (*COMMAND, "fit", path, *rest)
    warm = session.warm(fit, 3).seconds
    session.compare("fit of latent habit, caches warm", warm, session.baseline, "s", most=2)
    ours, baseline = (_cold(session, command) for command in (fit, NORMAL))
    session.compare("fit of latent habit, caches empty", ours, baseline, "s", most=4)

    pandas = _median(session, (sys.executable, "-c", "import pandas"), 0)
    helped = _median(session, (*COMMAND, "--help"), 0)
    session.compare("--help, against import pandas", helped, pandas, "s", most=2)
    for name, lines in _MISTAKES.items():
        wrong = path.with_name("wrong.toml")
        wrong.write_text(path.read_text() + lines)
        seconds = _median(session, (*COMMAND, "fit", wrong, *rest), 2)
        session.compare(f"{name}, against import pandas", seconds, pandas, "s", most=2)


def _cold(session: Session, command: Command) -> float:
    with tempfile.TemporaryDirectory(dir=session.work) as folder:
        return session.time(command, session.caches(Path(folder))).seconds


def _median(session: Session, command: Command, status: int) -> float:
    return statistics.median(session.time(command, status=status).seconds for _ in range(5))
