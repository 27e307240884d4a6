"""How a file is to be read, and what was read from it."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayes_euler.data.names import as_list
from bayes_euler.errors import InputError, require_count

type Labels = Mapping[float, str]

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
NAMES = 'names = ["id", "year", "food"]'


@dataclass(frozen=True)
class FileOptions:
    """What the user says about a file. What is None is worked out; see `read_panel`."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    sheet: str | int | None = None
    text: str | Sequence[str] | None = None
    names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        listed = isinstance(self.names, list | tuple) and len(self.names) > 0
        if self.names is not None and not (
            listed and all(isinstance(name, str) and name.strip() for name in self.names)
        ):
            raise InputError(f"names lists every column in order, as {NAMES}; got {self.names!r}.")
        if self.header == 0:  # or false
            if self.names is None:
                raise InputError(
                    f"header counts lines from 1. If the file has no line of names, give {NAMES}, "
                    "with every column in order."
                )
            object.__setattr__(self, "header", None)
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Give one such as 'cp1252' or 'cp1251'."
                ) from None
        mark = self.mark
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0'
        ):
            raise InputError(
                f"separator is one character, or {', '.join(SEPARATORS.values())}; got {mark!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is '.' or ','; got {self.decimal!r}.")
        for name, least in (("header", 1), ("footer", 0)):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), least)
        if not isinstance(self.sheet, str | None):
            require_count("sheet, if it is not a name,", self.sheet, 1)
        if not all(isinstance(name, str) for name in as_list(self.text)):
            raise InputError(f"text is a list of columns; got {self.text!r}.")

    @property
    def mark(self) -> str | None:
        """The separator as a character."""
        named = [mark for mark, name in SEPARATORS.items() if self.separator in (name, f"{name}s")]
        return named[0] if named else "\t" if self.separator == r"\t" else self.separator


@dataclass(frozen=True)
class Keys:
    """The names of the unit and time columns, which help to find the header."""

    unit: str | Sequence[str] | None = None
    time: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*as_list(self.unit), *self.time]


@dataclass
class Table:
    """A file's columns, with each decision taken in reading them and their value labels."""

    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    labels: dict[str, Labels] = field(default_factory=dict)
    simulated: bool = False
