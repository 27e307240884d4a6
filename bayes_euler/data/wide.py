"""Files with one column for each wave, turned into one row for each unit and wave."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.files.cells import widened
from bayes_euler.data.names import as_list, counted, find_name, fold, listing, require_name
from bayes_euler.errors import InputError

type Wide = str | Sequence[str] | Mapping[str, str | Mapping[Any, str]] | None
type Waves = dict[str, dict[str, str]]

_WAVE = r"(\d{4}(?:[-_:./]?[qmhw]?\d\d?){0,2}|\d{1,3})"


def find_waves(wide: Wide, columns: Collection[str]) -> Waves:
    """For each variable, its column in each wave."""
    given = wide if isinstance(wide, Mapping) else {stem: stem for stem in as_list(wide) if stem}
    found: Waves = {}
    for name, source in given.items():
        if isinstance(source, Mapping) and source:
            pairs = [(str(wave), require_name(column, columns)) for wave, column in source.items()]
        elif isinstance(source, str) and isinstance(name, str):
            pairs = _matching(source, columns)
        else:
            raise InputError(
                'wide lists the stems of the columns, as ["food"] for food1990 and food1991, or '
                f"gives each variable a pattern or a table of columns by wave; got {source!r}."
            )
        found[name] = {str(int(w)) if w.isdecimal() else w: column for w, column in pairs}
        if len(found[name]) < len(pairs):
            raise InputError(
                f"Two of the columns {listing(column for _, column in pairs)} are the same wave of "
                f"{name!r}. Under wide, give it a table of columns by wave."
            )
    return found


def to_long(frame: pd.DataFrame, waves: Waves, time: str) -> tuple[pd.DataFrame, list[str]]:
    """The long frame, less the rows with no value in any wide column, and notes on it."""
    used = {column for columns in waves.values() for column in columns.values()}
    fixed = frame.drop(columns=list(used))
    if clash := [name for name in (time, *waves) if find_name(name, fixed.columns)]:
        raise InputError(
            f"wide would make a column {clash[0]!r}, and the data have one. Give the new one "
            'another name: as time, or as in wide = {spending = "food{}"}.'
        )
    times = list(dict.fromkeys(wave for columns in waves.values() for wave in columns))
    long = fixed.iloc[np.tile(np.arange(len(frame)), len(times))].reset_index(drop=True)
    numbered = all(wave.isdecimal() for wave in times)
    long[time] = np.repeat([int(wave) for wave in times] if numbered else times, len(frame))
    notes, absent = [], pd.Series(np.nan, frame.index)
    for name, columns in waves.items():
        parts = [frame[columns[wave]] if wave in columns else absent for wave in times]
        parts = [pd.Series(widened(p.to_numpy())) if p.dtype == np.float32 else p for p in parts]
        long[name] = pd.concat(parts, ignore_index=True)
        lacking = [wave for wave in times if wave not in columns]
        notes.append(
            f"Wide: {name} is {listing(columns.values())}."
            + f" It has no column for {time} {listing(lacking)}." * bool(lacking)
        )
    seen = long[list(waves)].notna().any(axis=1)
    if not seen.all():
        notes.append(f"Wide: {counted((~seen).sum(), 'wave')} of a unit had no value, and no row.")
    return long[seen].reset_index(drop=True), notes


def wide_advice(columns: Collection[str]) -> str:
    """The option to give, if the columns look wide."""
    matches = (re.fullmatch(rf"(.*?)[_.-]?{_WAVE}", fold(name)) for name in columns)
    stems = [stem for stem, count in Counter(m[1] for m in matches if m).items() if count > 1]
    if not stems:
        return ""
    option = '{value = "{}"}' if "" in stems else str(stems[:8]).replace("'", '"')
    return f" If the data have a column for each wave, give wide = {option}."


def _matching(source: str, columns: Collection[str]) -> list[tuple[str, str]]:
    before, slot, after = fold(source).partition("{}")
    pattern = re.escape(before) + ("" if slot else "[_.-]?") + _WAVE + re.escape(after)
    pairs = [(m[1], name) for name in columns if (m := re.fullmatch(pattern, fold(name)))]
    if len(pairs) < 2:
        example = source.replace("{}", "1990") if slot else f"{source}1990 or {source}_1"
        raise InputError(
            f"wide needs two or more columns named like {example}, and found {len(pairs)} among "
            f"{listing(columns, 20)}.{wide_advice(columns)}"
        )
    if len({len(wave) >= 4 for wave, _ in pairs}) > 1:
        raise InputError(
            f"The columns {listing(name for _, name in pairs)} mix years with other numbers. Under "
            f"wide, give {source!r} a table of columns by wave."
        )
    return pairs
