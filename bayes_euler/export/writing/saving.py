"""An output and the notes beside it, written together."""

import itertools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from bayes_euler.common.files import Content, require_writable, write_outputs
from bayes_euler.export.writing.account import Account

_ENDING = ".notes.md"


def save(
    path: Path,
    content: Content,
    account: Account,
    inputs: Iterable[Path],
    beside: Mapping[Path, Content] | None = None,
) -> Path:
    """Return the path of the notes."""
    require_writable([path], inputs := list(inputs))
    notes = notes_path(path)
    written = {path: content, **(beside or {}), notes: f"{_heading(path)}\n{account.markdown()}"}
    write_outputs(written, inputs)
    return notes


def notes_path(path: Path) -> Path:
    """new.notes.md for new.mod; but new.mod.notes.md if another output's notes have that name."""
    others = {_heading(other) for other in path.parent.glob("*") if other.name != path.name}
    stems = itertools.chain(
        [path.stem, path.name], (f"{path.name}.{i}" for i in itertools.count(2))
    )
    if _first_line(own := path.with_name(path.name + _ENDING)) == _heading(path):
        return own
    names = (path.with_name(stem + _ENDING) for stem in stems)
    return next(notes for notes in names if _first_line(notes) not in others)


def written(path: Path, notes: Path) -> str:
    return f"Written to {path}. Sources and notes: {notes}"


def _heading(path: Path) -> str:
    return f"# Notes on `{' '.join(path.name.replace('`', ' ').split())}`\n"


def _first_line(path: Path) -> str:
    with suppress(OSError):
        if path.is_file():
            with path.open(encoding="utf-8", errors="replace") as file:
                return file.readline(1000)
    return ""
