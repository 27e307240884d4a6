"""A survey's codes for missing values: removing declared ones, and spotting the others."""

import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.data.files.table import Labels
from bayes_euler.data.names import as_list, counted, listing, require_name
from bayes_euler.errors import InputError

type Code = float | str
type Missing = Code | Sequence[Code] | Mapping[str, Code | Sequence[Code]] | None

#: 96 to 99, 996 to 999 and so on; 999.9 and 999.99; and 99999999 in single precision.
_NINES = np.array(
    sorted(
        {10.0**k - less for k in range(2, 13) for less in (1, 2, 3, 4)}
        | {round(10.0**k - less, 2) for k in range(2, 9) for less in (0.1, 0.01)}
    )
)
_ROUNDED_NINES = 10.0 ** np.arange(8, 13)
_NEGATIVE = -np.array([*range(1, 10), *(int(str(d) * k) for d in (6, 7, 8) for k in range(2, 6))])
_UNANSWERED = re.compile(
    r"refus|(n.?t|not) know|\bdk\b|\bn/?a\b|missing|no answer|not ascertained|not applicable|"
    r"inapplicable|затрудня|отказ|нет ответа",
    re.IGNORECASE,
)


class Suspect(NamedTuple):
    """Values of a column that look like codes, and the rows that they touch."""

    column: str
    codes: tuple[float, ...]
    rows: np.ndarray

    def __str__(self) -> str:
        codes = ", ".join(f"{code:.15g}" for code in self.codes)
        return (
            f"The column {self.column!r} holds {codes}, which looks like a code for a missing value "
            f"and is used as a number on {counted(self.rows.sum(), 'row')}. Declare it, as missing = "
            f'{{"{self.column}" = [{codes}]}}; or give that column an empty list if it has no codes.'
        )


def codes_by_column(
    missing: Missing,
    columns: Collection[str],
    keys: Collection[str],
    groups: Mapping[str, list[str]],
) -> dict[str, list[Code]]:
    """Each column's codes. A plain list spares the keys; a name in ``groups`` is several columns."""
    if not isinstance(missing, Mapping):
        codes = _checked(missing)
        return {name: codes for name in columns if name not in keys and codes}
    found: dict[str, list[Code]] = {}
    for given, value in missing.items():
        name = require_name(given, [*columns, *groups], "column in missing:")
        for column in groups.get(name, [name]):
            found[column] = found.get(column, []) + _checked(value)
    return found


def remove_codes(
    frame: pd.DataFrame, codes: Mapping[str, list[Code]]
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with the codes made missing, and a count of each."""
    frame, counts = frame.copy(deep=False), dict[str, dict[str, int]]()
    for name, listed in codes.items():
        column = frame[name]
        numeric = pd.api.types.is_numeric_dtype(column)
        if not listed or pd.api.types.is_datetime64_any_dtype(column):
            continue
        values = column if numeric else pd.to_numeric(column.astype(object), errors="coerce")
        coded = np.zeros(len(column), dtype=bool)
        for code in listed:
            number = pd.to_numeric(code, errors="coerce")
            if numeric or not np.isnan(number):
                # In the column's own precision, in which 99999999 may be 1e8.
                hits = values == (np.float32(number) if values.dtype == np.float32 else number)
            else:
                hits = column.astype("str").str.strip() == code
            hits = hits.to_numpy(bool, na_value=False) & ~coded
            where = counts.setdefault(repr(code) if isinstance(code, str) else f"{code:.15g}", {})
            if hits.any():
                where[name], coded = int(hits.sum()), coded | hits
        if coded.any():
            only_numbers = (values.notna() | column.isna() | coded).all()
            frame[name] = (values if only_numbers else column).mask(coded)
    return frame, [
        f"The missing code {code} was removed {counted(sum(where.values()), 'time')}: "
        f"{listing(f'{name} ({count:,})' for name, count in where.items())}."
        if where
        else f"The missing code {code} was not found."
        for code, where in counts.items()
    ]


def find_suspects(name: str, values: np.ndarray, labels: Labels) -> list[Suspect]:
    """Nines that stand apart or pile up, negative codes among positive values, and labelled ones."""
    seen = values[np.isfinite(values)]
    codes = {code for code, label in labels.items() if _UNANSWERED.search(label) and code != 0}
    if len(seen):
        codes |= _nines(seen) | {-code for code in _nines(-seen)}
        codes |= _negative_codes(seen[~np.isin(seen, list(codes))])
    rows = np.isin(values, list(codes))
    return [Suspect(name, tuple(np.unique(values[rows]).tolist()), rows)] if rows.any() else []


def _negative_codes(seen: np.ndarray) -> set[float]:
    negative, rest = seen[seen < 0], seen[seen >= 0]
    if not (len(negative) and len(rest) and np.isin(negative, [*_NEGATIVE, *-_NINES]).all()):
        return set()
    if len(negative) == 1 and negative[0] > -7:  # a small loss, once, is more likely real
        return set()
    # A scale from -2 to 2, or the change in a count, runs through zero and is no code.
    through_zero = negative.max() == -1 and rest.min() <= 1 and (rest % 1 == 0).all()
    scale = through_zero and rest.max() <= (12 if rest.min() == 0 else -negative.min())
    return set() if scale else set(negative.tolist())


def _nines(seen: np.ndarray) -> set[float]:
    large = seen[seen >= _NINES[0]]
    present, counts = np.unique(
        large[np.isin(large, [*_NINES, *_ROUNDED_NINES])], return_counts=True
    )
    others = seen[~np.isin(seen, present)] if len(present) else present
    if not len(others):
        return set()
    top = np.abs(others).max()
    found = set()
    for code, count in zip(present.tolist(), counts, strict=True):
        if code in _ROUNDED_NINES:
            suspect = code > 10 * top
        else:
            near = np.count_nonzero((others > code - 50) & (others < code))
            piled = code > 9000 and count > max(2, near)
            suspect = code > 1.2 * top or piled or (code > 90_000 and code > top and not near)
        if suspect:
            found.add(code)
    return found


def _checked(value: object) -> list[Code]:
    codes = list(value) if isinstance(value, range | set | np.ndarray) else as_list(value)
    if not all(isinstance(c, str | numbers.Real) and not isinstance(c, bool) for c in codes):
        raise InputError(
            "missing is a list of codes, as [9999999, 'refused'], or such a list for each column; "
            f"got {value!r}."
        )
    return codes
