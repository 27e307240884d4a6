"""Reading settings, and writing files: atomically, losing nothing, and with text as text."""

import codecs
import hashlib
import itertools
import json
import os
import re
import shutil
import signal
import sys
import threading
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_euler.common.drafts import clear_abandoned, draft_of
from bayes_euler.errors import InputError, unknown_name

type Content = str | Callable[[Path], object]

#: In each folder of outputs, the checksum of every file as we wrote it.
LEDGER = ".bayes_euler.json"
#: The model files of Dynare, gEconpy, IRIS and RISE, and our own.
_MODEL_ENDINGS = (".mod", ".dyn", ".gcn", ".model", ".rs", ".dsge", ".toml")
_MODEL_BLOCK = re.compile(rb"(?im)^[ \t]*model[ \t]*(\([^;\n]*\))?[ \t]*;")
_MAX_TOML_BYTES = _MAX_MODEL_BYTES = 10**6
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

    A content is text, or a function that writes to the path that it is given. What is there is
    replaced, so a path that the user chose goes to `write_outputs`.
    """
    with _drafted(contents):
        pass


def write_outputs(contents: Mapping[Path, Content], inputs: Iterable[Path] = ()) -> None:
    """`write_files`, but a file that we did not write, or that was edited since, is never lost.

    One of the ``inputs`` or a model is refused. Any other is kept as a backup, and that is said.
    """
    require_writable(contents, inputs)
    with _drafted(contents) as drafts:
        ledgers = {path.parent.resolve() / LEDGER: _ledger(path.parent) for path in contents}
        for path, draft in drafts.items():
            checksum = _checksum(draft)
            if path.exists() and not is_ours(path) and _checksum(path) != checksum:
                print(f"Your own {path} is kept as {_backed_up(path).name}.", file=sys.stderr)
            ledgers[path.parent.resolve() / LEDGER][path.name] = checksum
        for path, ledger in ledgers.items():
            drafts[path] = draft_of(path)
            drafts[path].write_text(json.dumps(ledger, indent=1), encoding="ascii")


def require_writable(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise if `write_outputs` would refuse one of these."""
    read, seen = [path for path in inputs if os.path.exists(path)], set[str]()
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path} is named for two outputs. Give each its own name.")
        seen.add(real)
        if not os.path.exists(real):
            continue
        if not os.path.isfile(real):
            kind = "a folder" if os.path.isdir(real) else "not a plain file"
            raise InputError(f"{path} is {kind}. Give the name of a file to write.")
        if any(os.path.samefile(real, other) for other in read):
            raise InputError(f"{path} is an input, which is never overwritten. Give another name.")
        if _is_model(Path(real)) and not is_ours(path):
            raise InputError(
                f"{path} is a model that you wrote or edited, which is never overwritten. Give "
                "another name. To put priors into a copy of a Dynare file, name it with --into."
            )


def is_ours(path: Path) -> bool:
    """Whether the file is just as `write_outputs` left it."""
    written = _ledger(path.parent).get(path.name)
    with suppress(OSError):
        return written is not None and written == _checksum(path)
    return False


def _is_model(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        if _MODEL_BLOCK.search(file.read(_MAX_MODEL_BYTES)):
            return True
    return path.suffix.lower() in _MODEL_ENDINGS


def _ledger(folder: Path) -> dict[str, str]:
    """Empty if it is missing or damaged: every file then counts as the user's."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads((folder / LEDGER).read_bytes()))
    return {}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _backed_up(path: Path) -> Path:
    """A copy named NAME.bak, or else NAME.2.bak and so on."""
    endings = itertools.chain(["bak"], (f"{count}.bak" for count in itertools.count(2)))
    while True:
        backup = path.with_name(f"{path.name}.{next(endings)}")
        with suppress(FileExistsError):
            backup.touch(exist_ok=False)
            return Path(shutil.copy2(path, backup))


@contextmanager
def _drafted(contents: Mapping[Path, Content]) -> Iterator[dict[Path, Path]]:
    """The written drafts by their destination. They are moved there if the block ends well."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if not drafts:
                clear_abandoned(contents)  # first, since they may be what fills the disk
            drafts[path] = draft_of(path)
            if isinstance(content, str):
                drafts[path].write_text(content, "utf-8", "backslashreplace", newline="\n")
            else:
                content(drafts[path])
        yield drafts
        with _uninterrupted():
            for path, draft in drafts.items():
                os.replace(draft, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose another place or free space."
        ) from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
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
