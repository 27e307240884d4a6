"""A model's files, copied to a scratch folder in which Dynare may write what it likes."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

#: Dynare finds these files by the model's name.
COMPANIONS = ("_steadystate.m", "_prior_restrictions.m")
#: How many folders above its own a model may reach into.
_DEPTH = 4
_MAX_FILE_BYTES, _MAX_TEXT_BYTES, _MAX_FILES = 10**8, 2 * 10**6, 2000
_BINARY = (".mat", ".xls", ".xlsx", ".csv", ".pdf", ".eps", ".png", ".fig", ".log")
_WORD = re.compile(r"""[\w./\\-]+|(?<=')[^'\r\n]+(?=')|(?<=")[^"\r\n]+(?=")""")
_COMMENT = re.compile(r"(?ms)^\s*/\*.*?\*/|(?:^|\s)(?://|%)[^\r\n]*")
_IMPLIED_ENDINGS = ("", ".m", ".mat", ".csv", ".xls", ".xlsx")


def needed_files(model: Path) -> list[Path]:
    """The files that a model names, and that those name in turn, relative to its folder."""
    folder, found = model.parent, dict[Path, None]()
    unread = [model, *(model.with_name(model.stem + ending) for ending in COMPANIONS)]
    while unread and len(found) < _MAX_FILES:
        for path in _named_in(unread.pop(), folder, model.stem):
            if (relative := path.relative_to(folder)) not in found and path != model:
                found[relative] = None
                unread.append(path)
    return sorted(found)


def _named_in(file: Path, folder: Path, model: str) -> Iterator[Path]:
    if not file.is_file() or file.suffix in _BINARY or file.stat().st_size > _MAX_TEXT_BYTES:
        return
    text = _COMMENT.sub("", file.read_bytes().decode(errors="replace"))
    for word in {word.replace("\\", "/") for word in _WORD.findall(text)}:
        parts = Path(word).parts
        if Path(word).is_absolute() or not word.strip("./") or parts.count("..") > _DEPTH:
            continue
        for path in (folder / (word + ending) for ending in _IMPLIED_ENDINGS):
            try:
                if path.is_file():
                    yield path
                elif path.is_dir() and word != model:  # as given to addpath
                    yield from sorted(path.glob("*.m"))
            except (OSError, ValueError):  # the word cannot be a file's name
                break


def stage(model: Path, original: Path, scratch: Path) -> Path:
    """Copy what the model needs, and return its new folder. The original's files fill any gap."""
    folder = scratch.joinpath(*"w" * (_DEPTH + 1))
    folder.mkdir(parents=True)
    for source in dict.fromkeys([original, model]):
        home = source.parent
        for relative in {*needed_files(source), *(Path(p.name) for p in home.glob("*.m"))}:
            copy = (folder / relative).resolve()
            fits = (home / relative).is_file() and (
                home / relative
            ).stat().st_size < _MAX_FILE_BYTES
            if fits and copy.is_relative_to(scratch.resolve()):
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(home / relative, copy)
    return folder
