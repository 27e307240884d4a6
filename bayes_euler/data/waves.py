"""That each unit has one row in a wave, and that its waves lie whole periods apart."""

import json
from contextlib import suppress

import numpy as np
import pandas as pd

from bayes_euler.data.periods import Period
from bayes_euler.data.rows import Rows
from bayes_euler.data.times import read_time
from bayes_euler.errors import InputError

_MOST_SEARCHED = 200


def repeated(units: np.ndarray, ticks: np.ndarray) -> np.ndarray:
    """The positions of the sorted rows that the next row repeats."""
    return np.flatnonzero((np.diff(units) == 0) & (np.diff(ticks) == 0))


def require_distinct_waves(rows: Rows, unit: list[str], time_format: str | None) -> None:
    """``unit`` is as the user gave it."""
    if len(repeats := repeated(rows.units, rows.ticks)):
        remedy = _remedy(rows, np.union1d(repeats, repeats + 1), unit, time_format)
        raise InputError(
            f"{len(repeats):,} rows are a duplicate of another row's unit and time, the first "
            f"at {_shown(rows, unit, repeats[0])}. {remedy}"
        )


def require_even_waves(rows: Rows, unit: list[str]) -> None:
    uneven = (np.diff(rows.units) == 0) & (np.diff(rows.ticks) % rows.step != 0)
    if len(odd := np.flatnonzero(uneven)):
        raise InputError(
            f"The rows at {_shown(rows, unit, odd[0])} and at {_shown(rows, unit, odd[0] + 1)} are "
            f"not a whole number of periods ('{rows.period}') apart. Give the shortest time between "
            "waves as period, or drop the other waves with keep."
        )


def _shown(rows: Rows, unit: list[str], row: int) -> str:
    names = dict.fromkeys(rows.find(part) or rows.unit for part in unit)
    return ", ".join(f"{name} = {rows.frame[name].iloc[row]}" for name in (*names, *rows.time))


def _remedy(rows: Rows, twice: np.ndarray, unit: list[str], time_format: str | None) -> str:
    """A shorter period, or a column with few values, may tell these rows apart."""
    frame = rows.frame.iloc[twice]

    def separates(*keys: np.ndarray) -> bool:
        return not pd.MultiIndex.from_arrays([rows.units[twice], *keys]).has_duplicates

    if rows.time and separates(*(frame[name].to_numpy() for name in rows.time)):
        for base in ("quarter", "month", "week"):
            with suppress(InputError):
                if separates(read_time(frame[rows.time], Period(1, base), time_format).ticks):
                    return f'Their times lie a {base} apart or more: give period = "{base}".'
    counts = {name: frame[name].astype("str").nunique() for name in frame.columns[:_MOST_SEARCHED]}
    for name in sorted(counts, key=counts.__getitem__):
        few = 1 < counts[name] <= max(len(twice) / 2, 2) and name not in rows.time
        if few and separates(rows.ticks[twice], frame[name].astype("str").to_numpy()):
            usual = pd.Series(rows.column(name)).value_counts().index[0]
            value = f'"{usual}"' if isinstance(usual, str) else f"{usual:.15g}"
            return (
                f"They differ in {name!r}. Choose among them with a rule such as keep = "
                f"'{name if name.isidentifier() else f'`{name}`'} == {value}', or add it to the "
                f"unit, as unit = {json.dumps([*unit, name], ensure_ascii=False)}."
            )
    return "Drop them by a keep rule with no lag or mean in it, or check unit, time and period."
