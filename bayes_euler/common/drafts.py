"""The temporary name under which a file is written, and the clearing of those left behind."""

import os
import platform
import re
import time
import uuid
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

_MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"
_DRAFT = re.compile(
    r"\.bayes_euler-draft-(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}\."
)
#: The drafts of version 0.1.0 name no process. Eight digits alone may be a user's date.
_UNSIGNED = re.compile(r"\.(?!\d{8})[0-9a-f]{8}\.(?P<name>.+)")
#: A draft whose process cannot be asked after is abandoned once it has lain this long.
_IDLE_SECONDS = 3600
#: Of the file's own name, whose ending tells libraries the format.
_KEPT_CHARACTERS = 40


def draft_of(path: Path) -> Path:
    owner = f"{_MACHINE}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    return path.with_name(f".bayes_euler-draft-{owner}.{path.name[-_KEPT_CHARACTERS:]}")


def clear_abandoned(paths: Collection[Path]) -> None:
    """Remove the drafts that killed processes left in the folders of these files."""
    for folder in {path.parent for path in paths}:
        for found in folder.glob(".*"):
            with suppress(OSError):  # another process was first, or the draft is another user's
                if _abandoned(found, paths):
                    found.unlink()


def _abandoned(found: Path, paths: Collection[Path]) -> bool:
    signed, unsigned = _DRAFT.match(found.name), _UNSIGNED.fullmatch(found.name)
    if signed and signed["machine"] == _MACHINE and os.name == "posix":
        try:
            os.kill(int(signed["process"]), 0)  # this sends no signal
        except ProcessLookupError:
            return True
        return False
    ours = signed or (unsigned and found.parent / unsigned["name"] in paths)
    return bool(ours) and time.time() - found.stat().st_mtime > _IDLE_SECONDS
