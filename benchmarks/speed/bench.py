"""One run of the benchmark: its folder, its clock for whole processes, and its results."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

SCRIPTS = Path(__file__).with_name("scripts")
COMMAND = (sys.executable, "-m", "bayes_euler")
NORMAL = (sys.executable, SCRIPTS / "normal.py")

type Command = Sequence[str | Path]


@dataclass(frozen=True)
class Timed:
    seconds: float
    output: str


@dataclass
class Bench:
    out: Path
    data: Path | None
    match: str

    def __post_init__(self) -> None:
        self.work.mkdir(parents=True, exist_ok=True)
        (self.work / ".gitignore").write_text("*\n")  # it holds copies of the real data

    @property
    def work(self) -> Path:
        return self.out / "work"

    def caches(self, folder: Path | None = None) -> dict[str, str]:
        """The environment that keeps all compiled code in one folder."""
        folder = folder or self.out / "caches"
        return {
            "NUMBA_CACHE_DIR": str(folder / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        }

    def time(
        self, command: Command, environment: Mapping[str, str] | None = None, status: int = 0
    ) -> Timed:
        """The wall time of a whole process, which must end with this status."""
        began = time.perf_counter()
        done = subprocess.run(
            command, env={**os.environ, **(environment or {})}, capture_output=True, text=True
        )
        if done.returncode != status:
            raise RuntimeError(f"{command} ended with status {done.returncode}:\n{done.stderr}")
        return Timed(time.perf_counter() - began, done.stdout)

    def warm(self, command: Command, repeats: int = 1) -> Timed:
        """The median run. One that added to the caches was not warm, and does not count."""
        runs: list[Timed] = []
        for attempt in range(repeats + 2):
            before = self._cached()
            run = self.time(command)
            if self._cached() == before or attempt > 1:
                runs.append(run)
            if len(runs) == repeats:
                break
        return Timed(statistics.median(run.seconds for run in runs), runs[-1].output)

    @cached_property
    def baseline(self) -> float:
        """The wall time of the script that samples a two-parameter normal, with warm caches."""
        seconds = self.warm(NORMAL, 3).seconds
        self.note(f"The baseline script takes {seconds:.2f} s with warm caches.")
        return seconds

    def note(self, text: str) -> None:
        print(text, flush=True)
        with open(self.out / "results.txt", "a", encoding="utf-8") as file:
            print(text, file=file)

    def compare(
        self,
        work: str,
        ours: float,
        baseline: float,
        unit: str,
        *,
        least: float | None = None,
        most: float | None = None,
        remark: str = "",
    ) -> None:
        """Report the ratio of our figure to the baseline's, against its target if it has one."""
        ratio, verdict = ours / baseline, ""
        if least is not None:
            verdict = f"; at least {least:g}: {'met' if ratio >= least else 'NOT MET'}"
        if most is not None:
            verdict = f"; at most {most:g}: {'met' if ratio <= most else 'NOT MET'}"
        self.note(
            f"{work}: {ours:.4g} against {baseline:.4g} {unit}, {ratio:.3g} times{verdict}. {remark}"
        )
        row = {"work": work, "ours": ours, "baseline": baseline, "unit": unit, "ratio": ratio}
        with open(self.out / "results.jsonl", "a", encoding="utf-8") as file:
            print(json.dumps(row | {"least": least, "most": most, "remark": remark}), file=file)

    def _cached(self) -> set[Path]:
        return set((self.out / "caches").rglob("*.nbc"))
