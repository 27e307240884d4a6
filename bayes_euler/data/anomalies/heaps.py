"""Heaps: at a top code, at zero in logs, and of values carried forward unchanged.

Rounding makes heaps too. So each is measured against the other heaps in the same column.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.anomalies.finding import Finding, quoted
from bayes_euler.data.anomalies.track import Reading, Track, positive_log, spread
from bayes_euler.data.names import counted, listing

#: The fewest rows of a heap, and the fewest different values of a variable that is no scale.
_FEWEST, _CONTINUOUS = 5, 15
#: The shares of rows from which a heap puts parameters in doubt. Contracts do fix hours and wages.
_HARMFUL = 0.02
_HARMFUL_CARRIED = {"spending": 0.05, "income": 0.05, "hours": 0.1, "wage": 0.15}
#: The share of values carried forward from which there is a warning.
_NOTICED = 0.02
_FULL_TIME = [hours * weeks for hours in (35, 37.5, 38, 39, 40) for weeks in (1, 48, 50, 52)]


def top_codes(track: Track) -> Iterator[Finding]:
    """Many units at the largest value of a column, in all waves together or in some."""
    if track.panel.is_series:
        return
    for reading in [*track.sources, track.whole]:
        heap = _at_top(track, reading)
        if (heap & ~track.set_aside).sum() < _FEWEST or not _extreme(track, reading, heap):
            continue
        track.set_aside |= heap
        share, codes = (
            heap.sum() / np.isfinite(reading.values).sum(),
            np.unique(reading.values[heap]),
        )
        which = "the largest value" + " of their wave" * (len(codes) > 1)
        seen = (
            f"In {track.subject(reading)}, {_rows(track, heap, share)} equal {which}, "
            f"{listing((f'{code:.10g}' for code in codes), 4)}, which looks like a top code."
        )
        remedy = (
            f"Use values that are not capped if you have them. Otherwise give {_without(reading, codes)}"
            ", and the estimates then describe only those below the cap."
        )
        harms = track.variable.harms if share >= _HARMFUL else ()
        yield Finding("top_code", track.columns(reading), seen, remedy, harms)


def zeros_in_logs(track: Track) -> Iterator[Finding]:
    """A log of exactly zero, which stands far from the other values or is far more common."""
    if track.variable.kind in ("assets", "other"):
        return
    for reading in [*track.sources, track.whole]:
        code = 0.0 if reading.in_logs else 1.0
        heap = reading.values == code
        if not (heap & ~track.set_aside).any() or not (reading.in_logs or reading in track.main):
            continue
        logs = reading.values if reading.in_logs else positive_log(reading.values)
        others = logs[np.isfinite(logs) & ~heap]
        counts = pd.Series(others).value_counts().to_numpy()
        if len(counts) < _CONTINUOUS:
            continue
        far = abs(np.median(others)) > 6 * spread(others) and np.abs(others).min() > spread(others)
        far &= reading.in_logs or heap.sum() >= _FEWEST  # someone does report one dollar
        if not (far or heap.sum() >= 3 * counts[0] + _FEWEST):
            continue
        track.set_aside |= heap
        share = heap.sum() / (heap.sum() + len(others))
        clean = track.changes[~(heap[track.starts] | heap[track.ends])]
        added = share * np.mean(others**2) / (clean if len(clean) > 1 else others).var()
        seen = (
            f"In {track.subject(reading)}, {_rows(track, heap, share)} are exactly "
            f"{'0' if reading.in_logs else '1, whose log is 0'}. In a log that otherwise varies "
            "freely, that looks like a missing value."
        )
        harms = track.variable.harms if share >= _HARMFUL or added > 0.025 else ()
        remedy = f"Give {_without(reading, np.array([code]))}."
        yield Finding("zero_in_logs", track.columns(reading), seen, remedy, harms)


def carried_forward(track: Track) -> Iterator[Finding]:
    """More values that equal the unit's last one than rounding explains."""
    kind = track.variable.kind
    if kind in ("assets", "other"):
        return
    starts, ends = track.starts, track.ends
    if track.is_growth:
        ends = ends[ends > 0]
        ends = ends[track.panel.units[ends] == track.panel.units[ends - 1]]
        starts = ends - 1
    free = ~(track.set_aside[starts] | track.set_aside[ends])
    for reading, before in _pairs(track):
        old, new = before.values[starts], reading.values[ends]
        tied = np.bincount(track.waves.index[ends], free & (old == new))
        in_a_wave = (tied > np.bincount(track.waves.index[ends]) / 4) & (tied >= _FEWEST)
        if tied.sum() < max(_FEWEST, _NOTICED * free.sum()) and not in_a_wave.any():
            continue
        old, new = (x if reading.in_logs else positive_log(x) for x in (old, new))
        usable = free & np.isfinite(old + new)
        if kind == "hours":
            usable &= ~_full_time(np.exp(new))
        old, new, rows = old[usable], new[usable], ends[usable]
        same, waves = old == new, track.waves.index[rows]
        if len(pd.unique(new)) < _CONTINUOUS:
            continue
        chance = _chance_of_tie(old, new)
        # All waves together, or else those in which most values stayed.
        sizes, ties, expected = (np.bincount(waves, x) for x in (None, same, chance))
        marked = _beyond_chance(ties, expected) & (ties > sizes / 2)
        if _beyond_chance(same.sum(), chance.sum()) and same.mean() - chance.mean() >= _NOTICED:
            marked = ties > 0
        if not marked.any():
            continue
        heap = np.zeros(len(track.panel), dtype=bool)
        heap[rows[same & marked[waves]]] = True
        excess = (ties - expected)[marked].sum() / len(rows)
        seen = (
            f"In {track.subject(reading)}, {_rows(track, heap, heap.sum() / len(rows))} repeat the "
            f"unit's report before exactly, where rounding explains about "
            f"{expected[marked].sum():,.0f}. They look carried forward."
        )
        harmful = excess >= _HARMFUL_CARRIED[kind]
        remedy = f"Give keep = {quoted(_changed(track, reading, before))}."
        if same.mean() > 0.9:
            remedy = "Use a column that was asked anew in each wave."
        harms = track.variable.harms if harmful else ()
        track.set_aside |= heap
        yield Finding("carried_forward", track.columns(reading), seen, remedy, harms)
        return


def _at_top(track: Track, reading: Reading) -> np.ndarray:
    values, waves = reading.values, track.waves.index
    tops = np.full(track.waves.count, -np.inf)
    np.fmax.at(tops, waves, values)
    at_top, heap = values == tops[waves], np.zeros(len(values), dtype=bool)
    seen, piled = np.isfinite(values), False
    if not _FEWEST <= at_top.sum() < seen.sum():  # all are at the top of a wave's price index
        return heap
    overall = values == tops.max()
    if len(np.unique(track.panel.units[overall])) >= _FEWEST and _piled(values[seen]):
        heap |= overall
    counts = np.bincount(waves[at_top & ~heap], minlength=len(tops))
    if (counts >= _FEWEST).any():
        groups = pd.Series(values[seen]).groupby(waves[seen])
        for wave in np.flatnonzero(counts >= _FEWEST):
            if _piled(groups.get_group(wave).to_numpy()):
                heap |= at_top & (waves == wave)
                piled = True
    if piled:  # a code that differs by wave holds few rows in some
        heap |= at_top & (counts[waves] > 1)
    if track.variable.kind == "hours":
        hours = np.exp(np.minimum(values[heap], 50)) if reading.in_logs else values[heap]
        heap[heap] = ~_full_time(hours)
    return heap


def _full_time(hours: np.ndarray) -> np.ndarray:
    """The tolerance is that of a log given to two decimals."""
    values, index = np.unique(hours, return_inverse=True)
    return np.isclose(values[:, None], _FULL_TIME, rtol=0.005).any(axis=1)[index]


def _piled(values: np.ndarray) -> bool:
    """Whether the largest value is clearly more common than any in the tenth below it."""
    counts = np.unique(values, return_counts=True)[1][::-1]
    if len(counts) < _CONTINUOUS:
        return False
    near = max(3, int(np.searchsorted(np.cumsum(counts[1:]), len(values) / 10)) + 1)
    return bool(counts[0] > 1.5 * counts[1 : near + 1].max() + 3)


def _extreme(track: Track, reading: Reading, heap: np.ndarray) -> bool:
    """Whether the variable is unusual on a column's heap, as it is not at the highest price."""
    if reading in track.main:
        return True
    rows = np.union1d(track.thinned(track.logs), np.flatnonzero(heap & np.isfinite(track.logs)))
    if track.is_growth or not heap[rows].any() or heap[rows].all():
        return False
    apart = track.within_waves(track.logs[rows], rows)
    return abs(np.mean(apart[~heap[rows]] < np.median(apart[heap[rows]])) - 0.5) > 0.25


def _pairs(track: Track) -> list[tuple[Reading, Reading]]:
    """Each reading that could be carried forward, and the one that holds its earlier value."""
    if track.earlier:
        return list(zip(track.main[::-1], track.earlier.main[::-1], strict=False))[::-1]
    return [(r, r) for r in track.main if not (track.is_growth and r is track.whole)]


def _chance_of_tie(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The share of the values within a usual change of each old value that equal it."""
    moved = (new - old)[new != old]
    reach = 1.25 * spread(moved) if len(moved) >= _FEWEST else np.inf
    values, index = np.unique(old, return_inverse=True)
    ordered, own = np.sort(new), new == old

    def within(distance: float) -> np.ndarray:
        below = np.searchsorted(ordered, values - distance)
        return (np.searchsorted(ordered, values + distance, "right") - below)[index] - own

    return within(0) / np.maximum(within(reach), 1)


def _beyond_chance(ties: Any, expected: Any) -> Any:
    """Those who round do so in every wave, so ties are allowed to be three times as common."""
    return ties > 3 * expected + 3 * np.sqrt(expected) + _FEWEST


def _changed(track: Track, reading: Reading, before: Reading) -> str:
    """The condition that drops values carried forward, and spares rows that have none before."""
    if track.earlier:
        return f"{reading.text} != {before.text}"
    gap, text = int(np.bincount(track.gaps).argmax()), reading.text
    return f"fill({text} != lag({text}{f', {gap}' * (gap > 1)}), 1)"


def _rows(track: Track, heap: np.ndarray, share: float) -> str:
    return f"{counted(heap.sum(), 'row')} ({share:.1%}){track.waves.where(track.waves.index[heap])}"


def _without(reading: Reading, codes: np.ndarray) -> str:
    texts = [repr(code).removesuffix(".0") for code in codes.tolist()]
    if reading.in_file:
        name = (
            reading.name
            if reading.name.isascii() and reading.name.isidentifier()
            else quoted(reading.name)
        )
        return f"missing = {{{name} = [{', '.join(texts)}]}}"
    return f"keep = {quoted(' and '.join(f'{reading.text} != {text}' for text in texts))}"
