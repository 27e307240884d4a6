"""One run of a model in the user's Dynare, under Octave or MATLAB."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from bayes_euler.export.dynare.solving_folder import COMPANIONS, stage

PROGRAM_VARIABLE, DYNARE_VARIABLE = "BAYES_EULER_OCTAVE", "BAYES_EULER_DYNARE"
PROGRAMS = ("octave-cli", "octave", "matlab")
PROGRAM_PLACES = (
    "/opt/homebrew/bin/octave-cli",
    "/usr/local/bin/octave-cli",
    "C:/Program Files/GNU Octave/Octave-*/mingw64/bin/octave-cli.exe",
    "/Applications/MATLAB_R*.app/bin/matlab",
    "/usr/local/MATLAB/R*/bin/matlab",
    "C:/Program Files/MATLAB/R*/bin/matlab.exe",
)
DYNARE_PLACES = (
    "/usr/lib/dynare/matlab",
    "/usr/local/lib/dynare/matlab",
    "/opt/homebrew/lib/dynare/matlab",
    "/Applications/Dynare/*/matlab",
    "C:/dynare/*/matlab",
)
#: Dynare's commands that simulate or estimate. The model's statements end at the first.
_STOPS = (
    "stoch_simul", "dynare_estimation", "discretionary_policy", "ramsey_policy", "osr", "+osr/run",
    "perfect_foresight_setup", "perfect_foresight_solver", "simul", "extended_path", "dyn_forecast",
    "perfect_foresight_with_expectation_errors_setup", "+occbin/setup", "+occbin/solver",
    "+mom/run", "method_of_moments", "evaluate_smoother", "dynare_identification",
    "+identification/run", "dynare_sensitivity", "+gsa/run", "execute_prior_posterior_function",
)  # fmt: skip
_OPTIONS_LINE = re.compile(rb"\s*(//\s*--\+\s*options:[^\r\n]*)")
_LOG_BYTES = 10**5
_CHECK = Path(__file__).with_name("bayes_euler_check.m")


@dataclass(frozen=True)
class Session:
    """What the script saved before it ended or was stopped, and what it printed."""

    result: Mapping[str, Any]
    log: str
    timed_out: bool

    def text(self, key: str) -> str:
        return "".join(map(str, np.ravel(self.result.get(key, ""))))

    def names(self, key: str) -> list[str]:
        return [str(np.ravel(cell)[0]) for cell in np.ravel(self.result.get(key, []))]

    def numbers(self, key: str) -> np.ndarray:
        return np.real(self.result.get(key, np.empty((0, 0)))).astype(float)


def programs() -> list[str]:
    """The Octave or MATLAB that the user names, or else those that are installed."""
    if chosen := os.environ.get(PROGRAM_VARIABLE):
        return [found] if (found := shutil.which(chosen)) else []
    paths = [*map(shutil.which, PROGRAMS), *map(_newest, PROGRAM_PLACES)]
    first: dict[bool, str] = {}
    for path in filter(None, paths):
        first.setdefault(is_matlab(path), path)
    return list(first.values())


def dynare_folder() -> str:
    """The folder that holds dynare.m; empty if only the program's own path can tell."""
    if chosen := os.environ.get(DYNARE_VARIABLE):
        folder = Path(chosen).resolve()
        return str(folder / "matlab" if (folder / "matlab").is_dir() else folder)
    return next(filter(None, map(_newest, DYNARE_PLACES)), "")


def is_matlab(program: str) -> bool:
    return Path(program).name.lower().startswith("matlab")


def _newest(pattern: str) -> str | None:
    return max(glob(pattern), key=lambda path: [*map(int, re.findall(r"\d+", path))], default=None)


def run(
    program: str,
    model: Path,
    original: Path,
    job: Mapping[str, Any],
    seconds: float,
    script: Path = _CHECK,
) -> Session:
    """Run the script's job on a scratch copy of the model, for at most that many seconds."""
    with tempfile.TemporaryDirectory(prefix="bayes_euler_", ignore_cleanup_errors=True) as name:
        scratch = Path(name).resolve()
        folder = stage(model, original, scratch)
        settings = {
            "model": _wrap(model, folder),
            "include": str(original.parent.resolve()),
            "dynare": dynare_folder(),
            "seconds": 0.7 * seconds,  # drawing ends early, so that the draws so far are kept
        }
        io.savemat(scratch / "job.mat", {**job, **settings})
        _write_scripts(folder, scratch / "stops", script)
        call = f"{script.stem}('{str(scratch).replace("'", "''")}')"
        options = ["-batch"] if is_matlab(program) else ["--no-history", "--quiet", "--eval"]
        timed_out = _wait([program, *options, call], folder, scratch / "log", seconds)
        with open(scratch / "log", "rb") as log:
            printed = log.read(_LOG_BYTES).decode(errors="replace")
        try:
            result = io.loadmat(scratch / "result.mat", appendmat=False)
        except Exception:  # SciPy raises many kinds for a file that is missing or cut short
            result = {}
        return Session(result, printed, timed_out)


def _wrap(model: Path, folder: Path) -> str:
    """Write a file that includes the model between two marks, and return its name."""
    name = model.stem if re.fullmatch(r"[A-Za-z]\w{0,30}", model.stem, re.ASCII) else "checked"
    text = model.read_bytes().removeprefix(b"\xef\xbb\xbf")
    (folder / "bayes_euler").mkdir(exist_ok=True)
    (folder / "bayes_euler" / f"{name}.mod").write_bytes(text + b"\n")
    options = found[1] if (found := _OPTIONS_LINE.match(text)) else b""
    marked = f'\nbayes_euler_begin;\n@#include "bayes_euler/{name}.mod"\nbayes_euler_end;\n'
    (folder / f"{name}.mod").write_bytes(options + marked.encode())
    for ending in COMPANIONS:
        (folder / f"{name}{ending}").unlink(missing_ok=True)
        if (companion := model.with_name(model.stem + ending)).is_file():
            shutil.copyfile(companion, folder / f"{name}{ending}")
    return name


def _write_scripts(folder: Path, stops: Path, main: Path) -> None:
    for script in {main, *_CHECK.parent.glob("*.m")}:
        shutil.copyfile(script, folder / script.name)
    raising = {stops / f"{name}.m": "stop" for name in _STOPS}
    for path, kind in (raising | {folder / "bayes_euler_begin.m": "begin"}).items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            f"function varargout = {path.stem}(varargin)\n"
            f"error('bayes_euler:{kind}', '{path.stem}');\nend\n"
        )


def _wait(command: list[str], folder: Path, log: Path, seconds: float) -> bool:
    """Whether time ran out. The program and all that it started are ended in any case."""
    with open(log, "wb") as output:
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        except OSError as error:
            output.write(str(error).encode())
            return False
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired:
            return True
        finally:
            _end(process)
    return False


def _end(process: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    elif process.poll() is None:
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
    process.wait()
