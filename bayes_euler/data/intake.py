"""From a frame as it comes to one that a panel can hold: keys found, codes removed, waves in rows."""

import warnings
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.data.codes import Missing, codes_by_column, remove_codes
from bayes_euler.data.files.grid import TOTAL
from bayes_euler.data.files.table import Keys, Table
from bayes_euler.data.names import as_list, find_name, listing
from bayes_euler.data.simulated import MARK_COLUMN
from bayes_euler.data.wide import Wide, find_waves, to_long, wide_advice
from bayes_euler.errors import InputError, ModelWarning, unknown_name


def file_keys(
    unit: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    wide: Wide = None,
) -> Keys:
    """The unit and time to look for in a file. A wide one has no time column."""
    return Keys(unit, () if wide else tuple(as_list(time)))


def combined_name(parts: Sequence[str]) -> str:
    """The name of the one column that stands for a unit of several."""
    return "_".join(parts)


def take_in(
    source: Table, keys: Keys, missing: Missing, wide: Wide, computed: Mapping[str, str]
) -> tuple[Table, Keys, set[str]]:
    """The long table, the keys as it spells them, and the columns known to have no codes.

    The unit becomes a list, of columns and of expressions that may name ``computed`` columns.
    """
    parts = as_list(keys.unit)
    if not all(isinstance(part, str) for part in parts):
        raise InputError(
            f"unit is a column, a list of columns or an expression; got {keys.unit!r}."
        )
    frame, notes, labels = _checked(source.frame, keys), list(source.notes), dict(source.labels)
    simulated = source.simulated or bool(source.frame.attrs.get("simulated"))
    if mark := find_name(MARK_COLUMN, frame.columns):
        frame, simulated = frame.drop(columns=mark), True
    waves = {} if wide is None else find_waves(wide, frame.columns)
    if waves and (len(keys.time) != 1 or not isinstance(keys.time[0], str)):
        raise InputError("With wide, give time one name for the new column of waves, and period.")

    def spelt(name: str, advice: bool = False) -> str:
        if (found := find_name(name, frame.columns)) is None:
            remedy = wide_advice(frame.columns) if advice else ""
            if source.notes and any(map(_is_no_name, frame.columns)):
                remedy += (
                    " If those are not the names, give separator, or their line as header. If the "
                    "file has none, list them as names."
                )
            raise InputError(f"{unknown_name('column', name, frame.columns)}{remedy}")
        if found != name:
            notes.append(f"{name!r} is the column {found!r}.")
        return found

    if len(parts) > 1 and not any(find_name(part, frame.columns) for part in parts):
        # Data simulated like a panel have its one column, and not those it was made of.
        parts = as_list(find_name(combined_name(parts), frame.columns)) or parts
    sources = [_sources(part, frame.columns, computed) or [part] for part in parts]
    behind = [spelt(name) for names in sources for name in names]
    parts = [find_name(part, frame.columns) or part for part in parts]
    keys = Keys(parts, keys.time if waves else tuple(spelt(name, True) for name in keys.time))
    if single := [name for name, kind in frame.dtypes.items() if kind == np.float32]:
        notes.append(
            f"In single precision, and read as the decimals they print as: {listing(single)}."
        )
    groups = {name: list(columns.values()) for name, columns in waves.items()}
    codes = codes_by_column(missing, frame.columns, [*behind, *keys.time], groups)
    if codes:
        frame, counts = remove_codes(frame, codes)
        notes += counts
    uncoded = {name for name, listed in codes.items() if not listed} | set(behind)
    if waves:
        if not parts:
            unit = next(f"row{'_' * k}" for k in range(99) if f"row{'_' * k}" not in frame.columns)
            frame, keys = frame.assign(**{unit: frame.index + 1}), Keys([unit], keys.time)
            notes.append(f"Wide: each row is a unit, numbered in the column {unit!r}.")
        frame, reshaped = to_long(frame, waves, keys.time[0])
        if frame.empty:
            raise InputError(f"The columns of {listing(waves)} hold no values. Check the file.")
        notes += reshaped
        uncoded |= {name for name, columns in groups.items() if uncoded >= set(columns)}
        for name, columns in groups.items():
            if all(labels.get(column) == labels.get(columns[0]) for column in columns):
                labels[name] = labels.get(columns[0], {})
    return Table(frame, notes, labels, simulated), keys, uncoded


def number_units(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's unit as a number from zero, or -1 if it has none; and notes on the identifiers."""
    codes, names = pd.factorize(column, sort=True)
    if pd.api.types.is_float_dtype(column):
        exact = 2**24 if column.dtype == np.float32 else 2**53
        if len(names) and np.abs(names).max() > exact:
            warnings.warn(
                f"The unit {column.name!r} is stored as a float, which rounds identifiers above "
                f"{exact:,} and may have merged units. Make it again as text or whole numbers "
                "(in Stata, long).",
                ModelWarning,
                stacklevel=6,
            )
    if pd.api.types.is_numeric_dtype(column) or not len(names):
        return codes, []
    words = pd.Series(names.astype(str)).str.strip()
    if words.duplicated().any() or (words == "").any():
        merged = pd.factorize(words.mask(words == ""), sort=True)[0]
        codes = np.where(codes < 0, -1, merged[codes])
    if totals := [word for word in words[~words.str.contains(r"\d")] if TOTAL.fullmatch(word)]:
        warnings.warn(
            f"The unit {totals[0]!r} looks like a sum over the others. If it is, give missing = "
            f'{{"{column.name}" = ["{totals[0]}"]}}.',
            ModelWarning,
            stacklevel=6,
        )
    note = f"The unit {column.name!r} is text, and keeps any leading zeros."
    digits = words[words.str.isdecimal()].drop_duplicates()
    alike = digits[digits.str.lstrip("0").duplicated(keep=False)]
    if len(alike):
        pair = alike[alike.str.lstrip("0") == alike.iloc[0].lstrip("0")]
        note += f" So {pair.iloc[0]!r} and {pair.iloc[1]!r} are two units."
    return codes, [note]


def _sources(text: str, columns: Collection[str], computed: Mapping[str, str]) -> list[str]:
    """The file's columns that a part of the unit is made of. Text that is no expression is a name."""
    if find_name(text, columns):
        return [text]
    if name := find_name(text, computed):
        earlier = list(computed)[: list(computed).index(name)]
        return _sources(str(computed[name]), columns, {key: computed[key] for key in earlier})
    try:
        node = expressions.parse(text)
    except InputError:
        if "(" in text:
            raise
        return [text]
    names = sorted(expressions.names_in(node))
    new = [name for name in names if find_name(name, computed) and not find_name(name, columns)]
    behind = [source for name in new for source in _sources(name, columns, computed)]
    return [name for name in names if name not in new] + behind


def _is_no_name(name: str) -> bool:
    return (
        name.startswith("Unnamed: ")
        or not name[:1].isalpha()
        or len(name.split()) > 2
        or (any(sign in name for sign in ":;,|"))
    )


def _checked(frame: pd.DataFrame, keys: Keys) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("Panel takes a pandas DataFrame. To read a file, use read_panel.")
    frame = frame.rename(columns=str)
    levels = [name for name in frame.index.names if isinstance(name, str)]
    indexed = any(find_name(k, levels) and not find_name(k, frame.columns) for k in keys.names)
    frame = frame.reset_index(drop=not indexed)
    if frame.empty:
        raise InputError("The data have no rows. Check the file.")
    if frame.columns.duplicated().any():
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The column {twice!r} stands twice. Rename or remove one.")
    return frame
