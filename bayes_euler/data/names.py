"""Matching the names of columns whatever their letter case and spaces, and listing them."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from bayes_euler.errors import InputError, unknown_name


def fold(name: object) -> str:
    """The form in which ``Net Income`` and ``net_income`` are equal."""
    text = re.sub(
        r"^'(?=[=+@-])", "", str(name)
    )  # the mark that keeps a formula text in a CSV file
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", text).strip().casefold())


def find_name(name: object, known: Collection[str]) -> str | None:
    """The name as ``known`` spells it, or None. An exact match goes first."""
    if not isinstance(name, str):
        return None
    if name in known:
        return name
    wanted = fold(name)
    found = [other for other in known if fold(other) == wanted]
    if len(found) > 1:
        raise InputError(f"{name!r} could be {found[0]!r} or {found[1]!r}. Spell it exactly.")
    return found[0] if found else None


def require_name(name: object, known: Collection[str], kind: str = "column") -> str:
    """Like `find_name`, but an unknown name is an error."""
    if (found := find_name(name, known)) is None:
        raise unknown_name(kind, name, known)
    return found


def as_list(value: Any) -> list[Any]:
    """Nothing, one item or several, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and the count of the rest."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" * (len(words) > most))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"
