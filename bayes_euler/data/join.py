"""Matching a second table to a panel's rows: by time, by further keys, and by means over time."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.data.codes import Suspect
from bayes_euler.data.columns import column_values
from bayes_euler.data.files.table import Labels
from bayes_euler.data.names import as_list, counted, listing, require_name
from bayes_euler.data.periods import PER_YEAR, Period
from bayes_euler.data.rows import Rows
from bayes_euler.data.times import read_time
from bayes_euler.errors import InputError, ModelWarning

type By = str | Sequence[str] | Mapping[str, str] | None

_WINDOWS = ("quarter", "year")


class Join(NamedTuple):
    """The arguments of `Panel.join`."""

    other: Rows
    on: str | None = None
    columns: Mapping[str, str] | None = None
    on_format: str | None = None
    by: By = None
    average: bool | str | None = None


class Added(NamedTuple):
    """The new columns on the panel's rows, what was decided, and notes for the sample report."""

    frame: pd.DataFrame
    suspects: dict[str | None, list[Suspect]]
    labels: dict[str, Labels]
    decisions: list[str]
    notes: list[str]


def matched(panel: Rows, join: Join, time_format: str | None) -> Added:
    """What a join adds to a panel, whose own time is written in ``time_format``."""
    other, pairs = join.other, key_pairs(join.by)
    pairs = {require_name(name, other.frame.columns): text for name, text in pairs.items()}
    if not pairs and (other.period is None or np.ptp(other.units)):
        raise InputError(
            "The second file must be one time series: give it time, and no unit. If it has one for "
            f'each region or group, name that column, as by = "{other.unit or "region"}".'
        )
    frame, suspects = _columns(other, join.columns, list(pairs))
    if twice := [name for name in frame.columns if name in panel.frame.columns]:
        raise InputError(f"Both files have a column {twice[0]!r}. Rename it through columns.")
    labels = {name: other.labels(name) for name in frame.columns if join.columns is None}
    ours, theirs = _groups(panel, other, pairs)
    if pd.MultiIndex.from_arrays([theirs, other.ticks])[theirs >= 0].has_duplicates:
        raise InputError(
            f"The second file has several rows for one {listing([*pairs, *other.time])}. Add a "
            "column to by, or drop rows with keep."
        )
    times = _times(panel, join)
    if join.on_format is None and list(times.columns) == panel.time:
        join = join._replace(on_format=time_format)
    ticks, window = _ticks(times, panel.period, join)
    keys = pd.MultiIndex.from_arrays([theirs, other.ticks // _parts(other, window)])
    cells, index = keys.factorize()
    wanted = pd.MultiIndex.from_arrays([ours, ticks.astype(np.int64)])
    position = np.where(ours >= 0, index.get_indexer(wanted), -1)
    if (position < 0).all():
        raise InputError(
            f"No time in the data (such as {times.iloc[0].tolist()}) is in the second file "
            f"(such as {other.frame[other.time].iloc[0].tolist()}). Convert it with on, as in "
            "on = 'year + 1900'."
        )
    decisions = [f"Matched on {listing(pairs)}."] * bool(pairs)
    notes = []
    if lost := (position < 0).sum():
        notes.append(f"{lost:,} rows have no match in the joined file.")
    if window is None:
        frame = frame.iloc[np.unique(cells, return_index=True)[1]].reset_index(drop=True)
        if panel.period and other.period and other.period.years < min(panel.period.years, 1):
            decisions.append(
                f"Each row takes the value of its own {other.period.base}, and no mean over time."
            )
    else:
        frame, said, partial = _means(frame, other, cells, window, position)
        labels, decisions, notes = {}, decisions + said, notes + partial
    reached: dict[str | None, list[Suspect]] = {
        name: [
            s._replace(rows=(np.bincount(cells, s.rows) > 0)[position] & (position >= 0))
            for s in suspects[name]
        ]
        for name in frame.columns
    }
    return Added(frame.reindex(position).reset_index(drop=True), reached, labels, decisions, notes)


def key_pairs(by: By) -> dict[str, str]:
    """For each key column of the second table, what it must equal in the panel."""
    pairs = list(by.items()) if isinstance(by, Mapping) else [(k, k) for k in as_list(by)]
    if not all(isinstance(text, str) for pair in pairs for text in pair):
        raise InputError(
            'by is a column of both files, or a list of them, or a table such as {area = "region"} '
            f"with the second file's column first; got {by!r}."
        )
    return dict(pairs)


def _columns(
    other: Rows, columns: Mapping[str, str] | None, keys: list[str]
) -> tuple[pd.DataFrame, dict[str, list[Suspect]]]:
    if columns is None:
        unit = as_list(other.unit) if keys else []
        frame = other.frame.drop(columns=[*other.time, *keys, *unit])
        return frame, {name: other.suspects(name) for name in frame.columns}
    values = {name: other.evaluate(text) for name, text in columns.items()}
    suspects = {name: other._suspects_in(text) for name, text in columns.items()}
    return pd.DataFrame(values, index=other.frame.index), suspects


def _groups(panel: Rows, other: Rows, pairs: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """A number for the keys of each row of the two tables, or -1 where one is missing."""
    if not pairs:
        return np.zeros(len(panel), np.int64), np.zeros(len(other), np.int64)
    keys = {}
    for name, text in pairs.items():
        sides = [pd.Series(panel._values(text)), pd.Series(other.column(name))]
        if not any(map(pd.api.types.is_numeric_dtype, sides)):
            sides = [side.astype("str").str.strip() for side in sides]
        else:  # against numbers, text is a label or a number, so that 01 is 1
            labels = (*panel.labels(text).items(), *other.labels(name).items())
            named = {label: code for code, label in labels}
            sides = [pd.to_numeric(side, errors="coerce").fillna(side.map(named)) for side in sides]
        keys[name] = pd.concat(sides, ignore_index=True)
    codes = pd.DataFrame(keys).groupby(list(keys)).ngroup().fillna(-1).to_numpy(np.int64)
    ours, theirs = codes[: len(panel)], codes[len(panel) :]
    if not np.isin(ours, theirs[theirs >= 0]).any():
        raise InputError(
            f"No {listing(pairs.values())} in the data (such as "
            f"{[panel._values(text)[:1].tolist()[0] for text in pairs.values()]}) is in the second "
            f"file (such as {other.frame[list(pairs)].iloc[0].tolist()}). Write them alike, or "
            f'convert them, as by = {{{next(iter(pairs))} = "an expression in the data"}}.'
        )
    return ours, theirs


def _times(panel: Rows, join: Join) -> pd.DataFrame:
    """Each row's time as it is written."""
    if join.other.period is None:
        if join.on is not None or join.average:
            raise InputError("on and average need the second file's time. Give it, or remove them.")
        return panel.frame[[]]
    if join.on is None and not panel.time:
        raise InputError("The data have no time column: say what to join on.")
    if join.on is None or panel.find(join.on):
        return panel.frame[panel.time if join.on is None else [panel.find(join.on)]]
    return pd.DataFrame({join.on: panel.evaluate(join.on)})


def _ticks(times: pd.DataFrame, period: Period | None, join: Join) -> tuple[np.ndarray, str | None]:
    """Each row's tick in the second table, or else in the window over which that is averaged."""

    def read(period: Period) -> np.ndarray:
        try:
            ticks = read_time(times, period, join.on_format).ticks
        except InputError as error:
            raise InputError(f"In the join: {error}".replace("time_format", "on_format")) from None
        return np.where(np.isnan(ticks), -(2.0**62), ticks)

    theirs, average = join.other.period, join.average
    if theirs is None:
        return np.zeros(len(times)), None
    if not (average is None or isinstance(average, bool) or average in _WINDOWS):
        raise InputError(f'average is true, false, "quarter" or "year"; got {average!r}.')
    own = period and ("year" if period.years % 1 == 0 else {0.25: "quarter"}.get(period.years))
    if average:
        if not (window := own if average is True else average):
            raise InputError(
                'Say over what to average the second file: average = "year" or average = "quarter".'
            )
        return read(Period(1, str(window))), str(window)
    try:
        return read(theirs), None
    except InputError:
        for window in [own] if join.on is None else _WINDOWS:
            if average is None and window and theirs.years < 1 / PER_YEAR[window]:
                with suppress(InputError):
                    return read(Period(1, window)), window
        raise


def _parts(other: Rows, window: str | None) -> int:
    """The second table's ticks in a window."""
    if window is None or other.period is None:
        return 1
    base = other.period.base
    parts = PER_YEAR[base] // PER_YEAR[window]
    if base == "week" or parts <= other.step or parts % other.step:
        raise InputError(
            f"Only months or quarters can be averaged into a {window}, and the second file's period "
            f"is '{other.period}'. Correct its period, or match single times with on."
        )
    if other.ticks.min() < 1000 * PER_YEAR[base]:
        raise InputError(
            f"The second file's times are counts, which do not say what {window} they are in. Give "
            'it dates, or a time_format such as "%tm" for Stata\'s months.'
        )
    return parts


def _means(
    frame: pd.DataFrame, other: Rows, cells: np.ndarray, window: str, position: np.ndarray
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Each cell's means, the decisions, and warnings. A mean that lacks a part is missing."""
    assert other.period is not None
    parts, base = _parts(other, window), other.period.base
    whole = parts // other.step
    numbers = {name: column_values(frame[name]) for name in frame.select_dtypes(["number", "bool"])}
    if not numbers:
        raise InputError(
            f"The second file has no numbers to average, only text: {listing(frame.columns)}. "
            "Declare its codes for a missing value with missing, or give columns."
        )
    grouped = pd.DataFrame(numbers).groupby(cells)
    counts = grouped.count()
    decisions = [f"{listing(numbers)}: averaged over the {whole} {base}s of each row's {window}."]
    if words := [name for name in frame.columns if name not in numbers]:
        decisions.append(f"Text cannot be averaged, and is not joined: {listing(words)}.")
    partial = (counts > 0) & (counts < whole)
    hit = (position >= 0) & partial.any(axis=1).to_numpy()[position]
    notes = []
    if hit.any():
        ticks = np.unique(other.ticks[np.isin(cells, position[hit])] // parts)
        windows = ticks if window == "year" else [f"{t // 4}Q{t % 4 + 1}" for t in ticks]
        names = listing(partial.columns[partial.iloc[np.unique(position[hit])].any()])
        notes.append(
            f"The joined file has {names} for only some {base}s of {listing(windows)}. No mean is "
            f"taken there, so it is missing on {counted(hit.sum(), 'row')}. To use those waves, "
            "complete the file."
        )
        warnings.warn(notes[0], ModelWarning, stacklevel=5)
    return grouped.mean().where(counts == whole), decisions, notes
