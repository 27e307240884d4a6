"""Whether a copy of a Dynare file still solves, against the original. Numbers only."""

import math
import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

from bayes_euler.export.dynare import solving_session
from bayes_euler.export.dynare.solving_session import Session
from bayes_euler.export.translation.families import Fitted

DRAWS, TIME_LIMIT = 200, 300.0
#: The failed draws at which each parameter is put back, to find the one to blame.
_TRACED = 40
#: Parameters beyond this many share their uniforms with earlier ones.
_COLUMNS = 499
#: The least relative change of a steady state that counts as a move.
MOVED = 0.01
_SHAPES = {"beta": 1, "gamma": 2, "normal": 3, "inv_gamma1": 4, "inv_gamma2": 6}


class Outcome(Enum):
    SOLVES = "a unique stable solution"
    INDETERMINATE = "indeterminacy"
    EXPLOSIVE = "no stable solution"
    NO_STEADY_STATE = "no steady state"
    FAILS = "an error in solving"

    @classmethod
    def of(cls, code: float) -> "Outcome":
        """From the first number of Dynare's ``info``."""
        if 19 <= code <= 26:
            return cls.NO_STEADY_STATE
        known = {0: cls.SOLVES, 3: cls.EXPLOSIVE, 4: cls.INDETERMINATE, 5: cls.INDETERMINATE}
        return known.get(int(code), cls.FAILS)


class Obstacle(Enum):
    """Why a file was not solved at all."""

    NO_PROGRAM = auto()
    NO_DYNARE = auto()
    UNREADABLE = auto()
    TIME = auto()


@dataclass(frozen=True)
class Solved:
    """One file in Dynare.

    Attributes
    ----------
    error : Dynare's words on the first statement that failed, if one did
    start : the outcome at the file's own values, which are the initial ones if it estimates
    centre : the same with the changed parameters at their prior medians, if it estimates
    outcomes, draws : the outcome at each draw, and each drawn parameter's values
    asked, values : the drawn parameters at the centre, and all after the steady state was found
    priors : Dynare's number for the shape, the mean and the sd of each estimated parameter
    stale : parameters that follow from the changed ones, and that estimation would hold fixed
    cures : for each changed parameter, the share of failures that its old value undoes
    """

    obstacle: Obstacle | None = None
    error: str = ""
    start: Outcome = Outcome.FAILS
    centre: Outcome = Outcome.FAILS
    outcomes: tuple[Outcome, ...] = ()
    draws: Mapping[str, np.ndarray] = field(default_factory=dict)
    asked: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    steady_state: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    stale: tuple[str, ...] = ()
    cures: Mapping[str, float] = field(default_factory=dict)

    @property
    def share(self) -> float:
        """Of the draws that solve. With no draws it is 1 or 0, by the file's own values."""
        return float(np.mean([each is Outcome.SOLVES for each in self.outcomes or [self.centre]]))

    @property
    def failures(self) -> dict[Outcome, float]:
        """The share of the draws with each kind of failure, the commonest first."""
        counts = Counter(each for each in self.outcomes if each is not Outcome.SOLVES)
        return {kind: count / len(self.outcomes) for kind, count in counts.most_common()}


@dataclass(frozen=True)
class Blame:
    """A parameter, the share of failures that its old value undoes, and its medians."""

    parameter: str
    cured: float
    failing: float
    solving: float


@dataclass(frozen=True)
class Check:
    """What ``check`` found. ``written`` holds the priors or, if calibrated, the values."""

    before: Solved
    after: Solved
    written: Mapping[str, Fitted | float]
    calibrate: bool
    time_limit: float
    program: str = ""
    version: str = ""
    tried: tuple[str, ...] = ()

    @property
    def blame(self) -> Blame | None:
        cures = self.after.cures
        if not any(cures.values()):
            return None
        name = max(cures, key=cures.__getitem__)
        solves = np.array([each is Outcome.SOLVES for each in self.after.outcomes], dtype=bool)
        draws = self.after.draws.get(name, np.empty(0))
        medians = [np.median(x) if len(x) else math.nan for x in (draws[~solves], draws[solves])]
        return Blame(name, cures[name], *map(float, medians))

    @property
    def moved(self) -> dict[str, tuple[float, float]]:
        """Old and new steady states, the largest relative change first."""
        return _moves(self.before.steady_state, self.after.steady_state)

    @property
    def collapsed(self) -> list[str]:
        """Variables whose steady state fell to zero, as when a solver finds the economy with no output."""
        return [name for name, (old, new) in self.moved.items() if abs(new) < 1e-7 * abs(old)]

    @property
    def followed(self) -> dict[str, tuple[float, float]]:
        """The same for the parameters that the file works out from the changed ones."""
        moves = _moves(self.before.values, self.after.values)
        return {name: pair for name, pair in moves.items() if name not in self.written}

    @property
    def overridden(self) -> dict[str, float]:
        """What Dynare ends up with in place of what was written; NaN for another prior or none."""
        found = {}
        for name, ours in self.written.items() if self.after.obstacle is None else ():
            if isinstance(ours, Fitted):
                row = (_SHAPES[ours.kind], ours.mean, ours.sd)
                if not np.allclose(self.after.priors.get(name, math.nan), row, rtol=1e-6, atol=0):
                    found[name] = math.nan
                    continue
            asked = self.after.asked[name] if isinstance(ours, Fitted) else ours
            if not math.isclose(held := self.after.values.get(name, math.nan), asked, rel_tol=1e-6):
                found[name] = held
        return found


def _moves(old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    sizes = {
        name: abs(new[name] - value) / max(abs(value), abs(new[name]))
        for name, value in old.items()
        if abs(new.get(name, value) - value) > 1e-6
    }
    order = sorted(sizes, key=lambda name: -round(sizes[name], 6))
    return {name: (old[name], new[name]) for name in order if sizes[name] > MOVED}


def check(
    original: Path,
    copy: Path,
    written: Mapping[str, Fitted | float],
    evidence: Mapping[str, np.ndarray] | None = None,
    time_limit: float = TIME_LIMIT,
    count: int = DRAWS,
) -> Check:
    """Solve both files. Calibrated values come with draws of the ``evidence`` behind them."""
    names, calibrate = list(written), not any(isinstance(x, Fitted) for x in written.values())
    job: dict[str, Any] = {
        "names": np.array(names, dtype=object),
        "estimate": float(not calibrate),
        "uniforms": qmc.LatinHypercube(_COLUMNS, rng=0).random(count),
        "traced": float(_TRACED),
        "old_centre": np.full(len(names), np.nan),
        "draws": np.empty((0, 0)),
        "old_draws": np.empty((0, 0)),
    }
    deadline, tried = time.monotonic() + time_limit, solving_session.programs()
    before, program, version = Solved(Obstacle.NO_PROGRAM), "", ""
    for program in tried:
        seconds = (deadline - time.monotonic()) / 2
        session = solving_session.run(program, original, original, job, seconds)
        before, version = _read(session, names), session.text("version")
        if before.obstacle is not Obstacle.NO_DYNARE:
            break
    after = before
    if before.obstacle not in (Obstacle.NO_PROGRAM, Obstacle.NO_DYNARE):
        old = np.array([before.asked.get(name, math.nan) for name in names])
        job["old_centre"], job["old_draws"] = old, old[None]
        if before.outcomes and all(name in before.draws for name in names):
            job["old_draws"] = np.column_stack([before.draws[name] for name in names])
        if evidence:
            job["draws"] = _spread(np.column_stack([evidence[name] for name in names]), count)
        seconds = deadline - time.monotonic()
        after = _read(solving_session.run(program, copy, original, job, seconds), names)
    return Check(before, after, written, calibrate, time_limit, program, version, tuple(tried))


def _spread(draws: np.ndarray, count: int) -> np.ndarray:
    """A seeded sample of the rows that are whole."""
    return np.random.default_rng(0).permutation(draws[np.isfinite(draws).all(axis=1)])[:count]


def _read(session: Session, names: list[str]) -> Solved:
    stage = session.text("stage")
    if stage not in ("solved", "drawn"):
        if session.timed_out:
            return Solved(Obstacle.TIME)
        # The preprocessor only prints its errors, and Octave those that end the script.
        said = [line for line in session.log.splitlines() if line.lower().startswith("error")]
        error = said[0] if said and "error" not in session.result else session.text("error")
        error = next((line for line in said if line.startswith("ERROR")), error)
        obstacle = Obstacle.UNREADABLE if stage == "found" else Obstacle.NO_DYNARE
        return Solved(obstacle, error.replace("bayes_euler/", "").removeprefix("ERROR: "))
    parameters = session.names("parameters")

    def named(key: str) -> list[str]:
        return [parameters[int(index) - 1] for index in session.numbers(key).ravel()]

    def by(keys: list[str], key: str) -> dict[str, float]:
        return dict(zip(keys, session.numbers(key).ravel().tolist(), strict=True))

    # Where the file's own values fail, what undoes that counts for more than any draw.
    at_centre, at_draws = session.numbers("centre_cures"), session.numbers("cures")
    cures = at_draws.mean(axis=0) if at_draws.size else np.zeros(len(names))
    if at_centre.any():
        cures = at_centre.ravel() * (cures if (at_centre.ravel() * cures).any() else 1)
    return Solved(
        error=session.text("error"),
        start=Outcome.of(session.numbers("start_code").item()),
        centre=Outcome.of(session.numbers("centre_code").item()),
        outcomes=tuple(map(Outcome.of, session.numbers("codes").ravel())),
        draws=dict(zip(named("drawn"), session.numbers("draws").T, strict=False)),
        asked=by(named("drawn"), "centre"),
        values=by(parameters, "params"),
        steady_state=by(session.names("variables"), "steady"),
        priors={parameters[int(row[0]) - 1]: tuple(row[1:]) for row in session.numbers("priors")},
        stale=tuple(named("stale")),
        cures=dict(zip(names, cures.tolist(), strict=True)),
    )
