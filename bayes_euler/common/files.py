"""Reading settings, and writing files: atomically, and so that users' text stays text."""

import codecs
import os
import re
import signal
import threading
import tomllib
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayes_euler.errors import InputError, unknown_name

type Content = str | Callable[[Path], object]

_MAX_TOML_BYTES = 10**6
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_QUOTED_PATH = re.compile(r'((?:^|[{,.])[ \t]*path[ \t]*=[ \t]*")([^"\n]*)"', re.MULTILINE)


def read_toml(path: str | Path) -> dict[str, Any]:
    """A file of settings, as any editor saves it. A ``path`` may have single backslashes."""
    name = Path(path).name
    try:
        with open(path, "rb") as file:
            content = file.read(_MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    if len(content) > _MAX_TOML_BYTES:
        raise InputError(
            f"{name} is larger than 1 MB, the limit for a TOML file. If it holds data, name it "
            "under [data] or with --data."
        )
    try:
        text = as_utf8(content, None, "Save it as UTF-8.")[0].decode().replace("\xa0", " ")
        return tomllib.loads(_QUOTED_PATH.sub(_with_literal_backslashes, text))
    except InputError as error:
        raise InputError(f"In {name}: {error}") from None
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f" The line is {text.split('\n')[int(place[1]) - 1][:80]!r}." if place else ""
        raise InputError(
            f"{name} is not valid TOML: {error}.{line} Text needs straight quotes, and single ones "
            "if it has backslashes; numbers need a decimal point; true and false are in lower case."
        ) from None


def as_utf8(content: bytes, encoding: str | None, remedy: str) -> tuple[bytes, str]:
    """Text as UTF-8 with Unix line ends and no byte-order mark, and the encoding that it had.

    A byte-order mark overrules ``encoding``. With neither, text that is not UTF-8 is taken to be
    in the Western code page of Windows if it looks so, and is refused otherwise.
    """
    marked = [name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]
    encoding, start = marked[0] if marked else encoding, content[:400]
    if encoding is None and 4 * start.count(0) > len(start):
        encoding = "UTF-16-LE" if start[1::2].count(0) > start[::2].count(0) else "UTF-16-BE"
    if encoding is not None or not content.isascii():
        try:
            text = content.decode(encoding or "UTF-8")
        except UnicodeDecodeError as error:
            if encoding is not None or not _looks_western(content):
                line = content.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"Line {line} is not text in the encoding {encoding or 'UTF-8'}. {remedy}"
                ) from None
            text, encoding = content.decode("cp1252"), "cp1252 (assumed, as it is not UTF-8)"
        content = text.replace("\ufeff", "").encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a"), encoding or "UTF-8"


def _looks_western(content: bytes) -> bool:
    """Other scripts have runs of high bytes; and a file may not be partly UTF-8."""
    return not re.search(
        rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[\xc2-\xc5\xd0\xd1][\x80-\xbf]", content
    )


def _with_literal_backslashes(match: re.Match[str]) -> str:
    r"""In "data\new.csv" TOML would see a line break. Paths that are escaped rightly stay."""
    escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}", "", match[2])
    return match[0] if escaped else match[1] + match[2].replace("\\", "\\\\") + '"'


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
        with _uninterrupted():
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


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended. Only the main thread ever gets it."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    held: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: held.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held:
        usual(*held[0])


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
