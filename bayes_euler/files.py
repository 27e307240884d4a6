"""Reading settings, and writing files: atomically, and so that users' text stays text."""

import os
import tomllib
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from bayes_euler.errors import InputError, unknown_name

type Content = str | Callable[[Path], object]


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{Path(path).name} is not valid TOML in UTF-8: {error}. Text needs quotes, and a path "
            "with backslashes needs single ones."
        ) from None


def require_keys(place: str, table: Any, known: Iterable[str]) -> None:
    """Raise unless ``table`` is a table whose keys are all known."""
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table.")
    for key in table:
        if key not in known:
            raise unknown_name(f"key in {place}:", key, known)


def write_files(contents: Mapping[Path, Content]) -> None:
    """Write every file under a temporary name, and only then move them all into place.

    A content is text, or a function that writes to the path that it is given.
    """
    drafts = {path: path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                drafts[path].write_text(content, encoding="utf-8", newline="\n")
            else:
                content(drafts[path])
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place or free space."
        ) from error
    finally:
        for draft in drafts.values():
            if draft.exists():
                draft.unlink()


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, marked so that a spreadsheet does not run it as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    special = {c: f"\\{c}" for c in "&%$#_{}"} | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "[": "{[}",
    }
    return "".join(special.get(character, character) for character in " ".join(text.split()))
