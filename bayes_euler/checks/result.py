"""What a check records: numbers, and no verdict."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

from bayes_euler.checks.record import Check


class Status(StrEnum):
    RAN = "ran"
    NOT_APPLICABLE = "does not apply"
    BROKE = "broke"


class Shift(NamedTuple):
    """How far a parameter would move without a flaw, with the standard error of that."""

    value: float
    error: float = 0.0


@dataclass(frozen=True)
class Result:
    """One check's numbers, as they are saved.

    Attributes
    ----------
    kind : the name of its declaration
    parameters : those that it is about, where that depends on the data
    values : what else its level and its message need, as JSON values
    subject : tells apart the results of one kind, as the column in ``jump[food]``
    stated : a verdict that came without numbers, from an earlier format or a user's own model
    """

    kind: str
    status: Status = Status.RAN
    statistic: float | None = None
    p: float | None = None
    parameters: tuple[str, ...] = ()
    shifts: Mapping[str, Shift] = field(default_factory=dict)
    values: Mapping[str, Any] = field(default_factory=dict)
    subject: str = ""
    stated: Check | None = None

    @property
    def name(self) -> str:
        return f"{self.kind}[{self.subject}]" if self.subject else self.kind

    @classmethod
    def of(cls, given: "Result | Check") -> "Result":
        if isinstance(given, Result):
            return given
        kind, _, subject = given.name.removesuffix("]").partition("[")
        return cls(
            kind, Status.RAN, given.statistic, given.p, given.parameters, subject=subject, stated=given
        )  # fmt: skip

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Result":
        typed = {
            "status": Status(saved["status"]),
            "parameters": tuple(saved["parameters"]),
            "shifts": {label: Shift(*pair) for label, pair in saved["shifts"].items()},
            "stated": saved["stated"] and Check(**saved["stated"]),
        }
        return cls(**{**saved, **typed})
