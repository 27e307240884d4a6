"""A warning about the data, and the user's declaration that it is harmless."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

from bayes_euler.data.anomalies.declaration import EVERY, Parameters
from bayes_euler.data.names import require_name
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError, unknown_name

#: Each kind of warning, with what it means in a few words.
MISTAKES = {
    "logs": "a variable may be in logs, or not in logs",
    "jump": "a variable jumps in one wave",
    "undeflated": "a variable looks undeflated",
    "top_code": "a variable looks top-coded",
    "zero_in_logs": "a log holds zeros or codes",
    "carried_forward": "values look carried forward",
    "repeated_units": "households appear twice",
}


@dataclass(frozen=True)
class Finding:
    """What was seen in some columns, the first of which names it, and what to do about it."""

    name: str
    columns: tuple[str, ...]
    seen: str
    remedy: str
    harms: Parameters
    accepted: bool = False

    @property
    def label(self) -> str:
        """The name of its check, which ``accept`` also takes."""
        return f"{self.name}[{self.columns[0]}]" if self.columns else self.name

    @property
    def message(self) -> str:
        if self.accepted:
            return f"{self.seen} The data were declared right, by accept."
        effect = "Until then, the export leaves out what rests on it."
        return (
            f"{self.seen} {self.remedy} If the data are right, give accept = "
            f"[{quoted(self.label)}]. {effect if self.harms else 'Nothing is withheld for it.'}"
        )

    def doubts(self, labels: Iterable[str]) -> tuple[str, ...]:
        """Those of a fit's parameters that it puts in doubt."""
        harms = () if self.accepted else self.harms
        return tuple(k for k in labels if harms == EVERY or k.partition("[")[0] in harms)

    def __str__(self) -> str:
        return f"{'Accepted' if self.accepted else 'Warning'} ({self.label}): {self.message}"


def read_accepted(panel: Panel) -> set[tuple[str, str | None]]:
    """Each accepted warning, with its column if it has one."""
    found: set[tuple[str, str | None]] = set()
    for entry in panel.accept:
        match = isinstance(entry, str) and re.fullmatch(r"\s*(\w+)\s*(?:\[(.+)\])?\s*", entry)
        if not match:
            raise InputError(
                "accept lists the names of warnings, each alone or with a column, as "
                f"['jump', 'top_code[food]']; got {entry!r}."
            )
        name, column = match.groups()
        if name not in MISTAKES:
            raise unknown_name("warning in accept:", name, MISTAKES)
        found.add((name, column and require_name(column, panel.frame.columns, "column in accept:")))
    return found


def quoted(text: str) -> str:
    """Text as both a model file and Python write it."""
    return json.dumps(text, ensure_ascii=False)


def written(column: str) -> str:
    """A column's name as an expression writes it."""
    return column if column.isidentifier() else f"`{column}`"
