"""What a user is told, as records. Code looks at a caution's code and values, never at its words."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

#: A format string, or a function that takes the values by name. Both also get ``parameter``.
type Template = str | Callable[..., str]


def filled(template: Template, values: Mapping[str, Any]) -> str:
    return template.format_map(values) if isinstance(template, str) else template(**values)


class Urgency(IntEnum):
    """What happens if the user does nothing."""

    WRONG = 0  # a wrong number, with no further sign of it
    STOPS = 1  # their tool stops, or the result is withheld
    ADVICE = 2  # a weaker result than they could have


@dataclass(frozen=True)
class Wording:
    """One kind of caution. Call it with the parameter and the values, to make one.

    Attributes
    ----------
    text : all that there is to say, for the notes
    brief : a few words for the short form; without them it is left to the notes
    todo : one short sentence on what to do, for the short form
    unless : another kind's ``todo``, which says the same more exactly and so replaces this one's
    """

    code: str
    text: Template
    brief: Template = ""
    todo: Template = ""
    urgency: Urgency = Urgency.ADVICE
    unless: Template = ""

    def __call__(self, parameter: str = "", /, **values: Any) -> "Caution":
        return Caution(self, parameter, values)


@dataclass(frozen=True)
class Caution:
    wording: Wording = field(repr=False)
    parameter: str
    values: Mapping[str, Any] = field(hash=False)

    @property
    def code(self) -> str:
        return self.wording.code

    @property
    def brief(self) -> str:
        return self._words(self.wording.brief)

    @property
    def todo(self) -> str:
        return self._words(self.wording.todo)

    def __str__(self) -> str:
        return self._words(self.wording.text)

    def _words(self, template: Template) -> str:
        return filled(template, {"parameter": self.parameter, **self.values})


def most_urgent(cautions: Iterable[Caution], count: int = 3) -> list[str]:
    """The things to do, each once."""
    ordered = sorted(cautions, key=lambda caution: caution.wording.urgency)
    given = {caution.wording.todo for caution in ordered} - {""}
    todos = (caution.todo for caution in ordered if caution.wording.unless not in given)
    return list(dict.fromkeys(filter(None, todos)))[:count]


def distinct(cautions: Iterable[Caution]) -> list[Caution]:
    """Without those that repeat an earlier one."""
    found: dict[str, Caution] = {}
    for caution in cautions:
        found.setdefault(str(caution), caution)
    return list(found.values())


def as_caution(given: Caution | str, wording: Wording, parameter: str = "") -> Caution:
    """Text from a file or from the user becomes the value ``text`` of this wording."""
    return given if isinstance(given, Caution) else wording(parameter, text=given)
