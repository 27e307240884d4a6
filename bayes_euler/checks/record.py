"""A check in words, as users see it. The judge makes these from a run's results."""

import textwrap
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_euler.common.console import printable
from bayes_euler.common.markup import card
from bayes_euler.errors import unknown_name


@dataclass(frozen=True)
class Check:
    """What was seen and, after a failure, what to do. ``passed`` is None for information.

    ``parameters`` are those that a failure puts in doubt, and that the export then leaves out.
    A note names those whose exported priors are ``widen`` times as wide, for a small misfit.
    ``statistic`` and ``p`` are None where the check has none, and ``status`` is "ran", "does not
    apply" or "broke".
    """

    name: str
    passed: bool | None
    message: str
    parameters: tuple[str, ...] = ()
    widen: float = 1.0
    statistic: float | None = None
    p: float | None = None
    status: str = "ran"

    def __post_init__(self) -> None:
        object.__setattr__(self, "parameters", tuple(self.parameters))
        if self.passed is not None:
            object.__setattr__(self, "passed", bool(self.passed))

    @property
    def verdict(self) -> str:
        return {True: "ok", False: "FAILED", None: "note"}[self.passed]

    @property
    def doubt(self) -> str:
        """The parameters in doubt as a sentence, which is empty if there are none."""
        more = f" and {len(self.parameters) - 12} more" * (len(self.parameters) > 12)
        return f"In doubt: {', '.join(self.parameters[:12])}{more}." * (
            bool(self.parameters) and self.passed is False
        )

    def __str__(self) -> str:
        line = f"{self.verdict:<7}{self.name}: {self.message} {self.doubt}"
        return textwrap.fill(
            printable(line), 100, subsequent_indent=" " * 7, break_on_hyphens=False
        )


class Checks(list[Check]):
    """A list of checks, which can also be indexed by name."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        for check in self:
            if check.name == key:
                return check
        raise unknown_name("check", key, (check.name for check in self))

    @property
    def failed(self) -> list[str]:
        """The names of the checks that failed."""
        return [check.name for check in self if check.passed is False]

    @property
    def doubts(self) -> dict[str, Check]:
        """Each parameter in doubt, with the first check that names it."""
        return {
            label: check
            for check in reversed(self)
            if check.passed is False
            for label in check.parameters
        }

    @property
    def widening(self) -> dict[str, float]:
        """The factor on each parameter's sd. The misfits of several notes add in squares."""
        squares: dict[str, float] = {}
        for check in (check for check in self if check.passed is None):
            for label in check.parameters:
                squares[label] = squares.get(label, 1.0) + check.widen**2 - 1
        return {label: square**0.5 for label, square in squares.items()}

    @property
    def untested(self) -> str:
        """The assumptions that the data could not test, in a sentence; empty if none is listed."""
        return " ".join(check.message for check in self if check.name == "untested")

    def _repr_html_(self) -> str:
        rows = {check.name: (check.verdict, f"{check.message} {check.doubt}") for check in self}
        table = pd.DataFrame.from_dict(rows, "index", columns=["verdict", "finding"])
        return card(f"{len(self.failed)} of {len(self)} checks failed", table)

    def __repr__(self) -> str:
        return "\n".join(map(str, self))
