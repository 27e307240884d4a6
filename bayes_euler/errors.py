"""The errors for bad input and for a point without a solution, the warnings, and their wording."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class NoSolution(InputError):
    """The model has no solution at these parameter values.

    Code that tries many points catches this and goes on. If the user chose the point, it reaches
    them as bad input, so the message still names a remedy.
    """


class ModelWarning(UserWarning):
    """The model can be fitted, but its result may mislead."""


class PriorWarning(UserWarning):
    """An exported prior needs a second look before it is used."""


def reraise_bad_input(error: ValueError) -> None:
    """For a handler of SciPy's plain ValueError at a point, which must not hide bad input."""
    if isinstance(error, InputError) and not isinstance(error, NoSolution):
        raise error


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: it gives the nearest valid one, and lists the rest."""
    names = list(known)
    lowered = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(str(name).lower(), lowered, n=1, cutoff=0.4)
    hint = f"; the nearest name is {lowered[nearest[0]]!r}" if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"Unknown {kind} {name!r}{hint}. Choose from: {listed or 'none'}.")


def require_choice(kind: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is among the choices."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        raise unknown_name(kind, value, names)
    return value


def require_flag(name: str, value: object) -> bool:
    """Return ``value`` if it is a boolean. The text "false" would otherwise count as true."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, without quotes; got {value!r}.")
    return value


def require_count(name: str, value: object, least: int) -> int:
    """Return ``value`` if it is a whole number of at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")
    return int(value)


def require_number(name: str, value: Any, low: float, high: float, hint: str = "") -> float:
    """Return ``value`` if it is a number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(
            f"{name} must be a number from {low:g} to {high:g}{f' ({hint})' if hint else ''}; "
            f"got {value!r}."
        )
    return float(value)


def require_positive(name: str, value: Any) -> float:
    """Return ``value`` if it is a positive, finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number; got {value!r}.")
    return float(value)
