"""Limits on input, far above real use. Input beyond them is refused before any work is done."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_euler.errors import InputError

#: Of a data file, and of what it unpacks to.
MAX_FILE_BYTES = 4 * 10**9
#: In one list, with the constant. Shifters and controls have the same limit.
MAX_INSTRUMENTS = 500
#: Of an expression: its characters, its nesting, and the operations that it stands for.
MAX_LENGTH, MAX_DEPTH, MAX_OPERATIONS = 10_000, 200, 10_000


def require_file_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{path.name} holds {size / 1e9:,.1f} GB, and the limit is {MAX_FILE_BYTES / 1e9:g} GB. "
            "Save only the columns and rows that the model needs."
        )


def require_unpacked_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"It is too large once unpacked: the limit is {MAX_FILE_BYTES / 1e9:g} GB. Save only "
            "the columns and rows that the model needs."
        )


@contextmanager
def within_memory(what: str) -> Iterator[None]:
    """Turn running out of memory into a message. It also serves as a decorator."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"There is not enough memory to hold {what}. Save only the columns and rows that the "
            "model needs, or use a machine with more memory."
        ) from None


def require_instrument_count(count: int) -> None:
    if count > MAX_INSTRUMENTS:
        raise InputError(
            f"There are {count:,} instruments (or shifters, or controls) in one list, and the limit "
            f"is {MAX_INSTRUMENTS} with the constant. Use fewer."
        )
