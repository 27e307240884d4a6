"""Compressed files. What they unpack to is counted against the limit before any of it is kept."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any

from bayes_euler.data.limits import require_unpacked_size
from bayes_euler.data.names import listing
from bayes_euler.errors import InputError

#: For each ending, what opens such a file, and the bytes with which it starts.
STREAMS: dict[str, tuple[Callable[..., Any], bytes]] = {
    ".gz": (gzip.open, b"\x1f\x8b"),
    ".bz2": (bz2.open, b"BZh"),
    ".xz": (lzma.open, b"\xfd7zXZ"),
}
_NO_DATA = re.compile(r"\.|read_?me|licen[cs]e|codebook", re.IGNORECASE)


@contextmanager
def unpacked(path: Path, endings: Collection[str]) -> Iterator[Path]:
    """The file itself or, if it is packed, a temporary copy of the data file in it."""
    ending = path.suffix.lower()
    if ending not in (*STREAMS, ".zip"):
        yield path
        return
    with ExitStack() as stack:
        if ending == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            member = _data_file(archive, endings)
            require_unpacked_size(member.file_size)  # zipfile reads no further than this
            name, stream = PureWindowsPath(member.filename).name, archive.open(member)
        else:
            name, stream = path.stem, STREAMS[ending][0](path)
        stack.enter_context(stream)
        if ending != ".zip":
            _count(stream)
        plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / name
        with plain.open("wb") as file:
            shutil.copyfileobj(stream, file)
        yield plain


def unpacked_bytes(path: Path) -> bytes:
    """The content of a file that may be compressed without its ending saying so."""
    with path.open("rb") as file:
        start = file.read(8)
    for opener, signature in STREAMS.values():
        if start.startswith(signature):
            with opener(path) as stream:
                _count(stream)
                return stream.read()
    return path.read_bytes()


def _count(stream: Any) -> None:
    while stream.read(2**20):
        require_unpacked_size(stream.tell())
    stream.seek(0)


def _data_file(archive: zipfile.ZipFile, endings: Collection[str]) -> zipfile.ZipInfo:
    files = {m: PureWindowsPath(m.filename) for m in archive.infolist() if not m.is_dir()}
    known = [member for member, name in files.items() if name.suffix.lower() in endings]
    found = [member for member in known if not _NO_DATA.match(files[member].name)]
    if len(found) != 1:
        names = listing(member.filename for member in found or files)
        raise InputError(
            f"The archive must hold one data file, and holds {len(found)}"
            f"{':' if found else ' among:'} {names or 'nothing'}. Unpack it, and give the path of "
            "the file or files to read."
        )
    if found[0].flag_bits & 1:
        raise InputError("The archive needs a password. Unpack it, and give the file's path.")
    return found[0]
