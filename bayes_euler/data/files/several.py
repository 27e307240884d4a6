"""Several files, or all that fit a pattern, appended into one table."""

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.data.files.cells import widened
from bayes_euler.data.files.readers import read_file
from bayes_euler.data.files.table import FileOptions, Keys, Labels, Table
from bayes_euler.data.limits import within_memory
from bayes_euler.data.names import as_list, counted, find_name, fold, listing
from bayes_euler.errors import InputError, ModelWarning

type Paths = str | Path | Sequence[str | Path]


def find_files(given: Paths) -> list[Path]:
    """The files named, with each pattern's matches in the order of their names."""
    if not as_list(given) or not all(isinstance(p, str | os.PathLike) for p in as_list(given)):
        raise InputError(
            f"path is a file, a pattern such as 'wave*.csv', or a list; got {given!r}."
        )
    found: list[Path] = []
    for path in (Path(path).expanduser() for path in as_list(given)):
        # The folders that exist are taken as they are spelt, whatever signs their names hold.
        folder = next((parent for parent in path.parents if os.path.isdir(parent)), None)
        pattern = "" if folder is None else str(path.relative_to(folder))
        if folder is None or os.path.exists(path) or not re.search(r"[*?[]", pattern):
            found.append(path)
            continue
        hidden = () if path.name.startswith(".") else (".", "~$")  # as macOS and Excel leave them
        matches = [p for p in folder.glob(pattern) if p.is_file() and not p.name.startswith(hidden)]
        if not matches:
            raise InputError(f"There is no data file that fits {path}. Check the path.")
        found += sorted(matches)
    if (twice := pd.Index([os.path.realpath(path) for path in found]).duplicated()).any():
        raise InputError(f"The file {found[twice.argmax()]} is named twice. Give it once.")
    return found


def read_files(given: Paths, options: FileOptions, keys: Keys) -> Table:
    """Each file is read by itself, and their columns are matched by name."""
    paths = find_files(given)
    if len(paths) == 1:
        return read_file(paths[0], options, keys)
    distinct = len({path.name for path in paths}) == len(paths)
    tables = {p.name if distinct else str(p): read_file(p, options, keys) for p in paths}
    with within_memory(f"the {len(paths)} files together"):
        return _appended(tables, keys)


def _appended(tables: Mapping[str, Table], keys: Keys) -> Table:
    columns: dict[str, dict[str, pd.Series]] = {}
    for file, table in tables.items():
        frame = table.frame
        if any(frame.index.names):
            frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns))
        others = [name for name in columns if name not in frame.columns]
        for name, column in frame.items():
            if name not in columns and (spelt := find_name(name, others)):
                others.remove(spelt)
                name = spelt
            columns.setdefault(name, {})[file] = column
    sizes = {file: len(table.frame) for file, table in tables.items()}
    counts = ", ".join(f"{file} ({counted(size, 'row')})" for file, size in sizes.items())
    notes = [f"Appended {len(tables)} files: {counts}."]
    notes += dict.fromkeys(
        note if k == 0 else f"{file}: {note}"
        for file, table in tables.items()
        for k, note in enumerate(table.notes)
    )
    needed = {find_name(key, columns) for key in keys.names}
    for file in tables:
        lacking = [name for name, parts in columns.items() if file not in parts]
        if key := next((name for name in lacking if name in needed), None):
            raise InputError(
                f"{file} has no column {key!r}, which {next(iter(columns[key]))} has. Name the unit "
                "and the time alike in every file, or leave that file out."
            )
        if lacking:
            notes.append(f"Not in {file}, and missing on its rows: {listing(lacking, 30)}.")
    stacked = {name: _stacked(name, parts, sizes, notes) for name, parts in columns.items()}
    simulated = any(table.simulated for table in tables.values())
    return Table(pd.DataFrame(stacked, copy=False), notes, _labels(tables, [*columns]), simulated)


def _stacked(
    name: str, parts: Mapping[str, pd.Series], sizes: Mapping[str, int], notes: list[str]
) -> pd.Series:
    """One column of all files. Where they differ in kind it is text, so that 7 is still "7"."""
    filled = {file: part for file, part in parts.items() if part.notna().any()}
    kinds = {file: _kind(part) for file, part in filled.items()}
    if len(set(kinds.values())) > 1:
        example = {kind: file for file, kind in kinds.items()}
        found = " and ".join(f"{kind} in {file}" for kind, file in example.items())
        notes.append(f"The column {name!r} holds {found}, and is read as text.")
        filled = {file: _as_text(part) for file, part in filled.items()}
    elif len({part.dtype for part in filled.values()}) > 1 and "numbers" in kinds.values():
        filled = {file: _as_double(part) for file, part in filled.items()}
    starts = dict(zip(sizes, np.cumsum([0, *sizes.values()]), strict=False))
    placed = [part.set_axis(starts[file] + np.arange(len(part))) for file, part in filled.items()]
    column = pd.concat(placed) if placed else pd.Series([], dtype=float)
    return column.reindex(range(sum(sizes.values())))


def _kind(column: pd.Series) -> str:
    if pd.api.types.is_datetime64_any_dtype(column):
        return "dates"
    return "numbers" if pd.api.types.is_numeric_dtype(column) else "text"


def _as_double(column: pd.Series) -> pd.Series:
    if column.dtype == np.float32:
        return pd.Series(widened(column.to_numpy()))
    return column.astype(float) if column.dtype.kind == "b" else column


def _as_text(column: pd.Series) -> pd.Series:
    if _kind(column) == "text":
        return column
    return _as_double(column).astype("str").str.removesuffix(".0").str.removesuffix(" 00:00:00")


def _labels(tables: Mapping[str, Table], columns: list[str]) -> dict[str, Labels]:
    """The files' value labels, but for those of a column whose codes change their meaning."""
    merged: dict[str, dict[float, str]] = {}
    changed = set()
    for file, table in tables.items():
        for given, labels in table.labels.items():
            name = find_name(given, columns) or given
            known = merged.setdefault(name, {})
            for code, label in labels.items():
                if fold(known.setdefault(code, label)) != fold(label) and name not in changed:
                    changed.add(name)
                    warnings.warn(
                        f"In the column {name!r}, {code:g} means {label!r} in {file} and "
                        f"{known[code]!r} in an earlier file, so its labels are dropped. If you use "
                        "the column, recode it with where().",
                        ModelWarning,
                        stacklevel=5,
                    )
    return {name: labels for name, labels in merged.items() if name not in changed}
