"""Finding the table among the rows of a text file or a sheet: header, data and what is neither."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_euler.data.files.cells import MARKERS, NUMBER
from bayes_euler.data.files.table import NAMES, FileOptions, Keys
from bayes_euler.data.names import counted, fold, listing
from bayes_euler.errors import InputError

type Row = Sequence[str]

#: The rows at each end of a file that are searched for its header and its footer.
EDGE = 200
_NUMBER = re.compile("|".join(NUMBER.values()))
#: An estimate as a paper prints it. A column's number, as (1), has no decimals.
_PRINTED = re.compile(r"[(\[]?[-+\u2212]?\d*([.,]\d+[*%†‡)\]]|\d\*|[.,]\d+ +[*%(])")
TOTAL = re.compile(
    r"(grand )?(totals?|totale?|totaal|sum|summe|suma|gesamt|mean|average|итого|всего)\s*(:|\(.*)?",
    re.IGNORECASE,
)


@dataclass
class Grid:
    """The rows below a header, as columns of text with null for an empty cell.

    Attributes
    ----------
    lines : each row's line in the file
    widths : the cells that each row has, if rows differ in that
    """

    columns: list[pa.Array]
    lines: np.ndarray
    widths: np.ndarray | None = None

    @classmethod
    def from_rows(cls, rows: Sequence[Row], lines: Sequence[int], least: int) -> "Grid":
        widths = np.array([len(row) for row in rows], dtype=int)
        columns = [
            pa.array([(row[k].strip() or None) if k < len(row) else None for row in rows], "string")
            for k in range(min(widths.max(initial=least), 2 * least + 10))
        ]
        columns += [pa.nulls(len(rows), "string")] * (least - len(columns))
        return cls(columns, np.array(lines, dtype=int), widths)

    def rows(self, positions: np.ndarray) -> list[Row]:
        taken = [column.take(positions).to_pylist() for column in self.columns]
        return [[(cell or "").strip() for cell in row] for row in zip(*taken, strict=True)]


@dataclass
class Body:
    """A table's named columns, with the positions in the grid of its rows and columns."""

    columns: dict[str, pa.Array]
    rows: np.ndarray
    places: dict[str, int]
    notes: list[str] = field(default_factory=list)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.match(cell.strip()) or _PRINTED.match(cell.strip()))


def names_keys(row: Row, keys: Keys) -> bool:
    """Whether the row holds the names of the unit and time."""
    return bool(keys.names) and set(map(fold, keys.names)) <= set(map(fold, row))


def find_names(
    rows: Sequence[Row], lines: Sequence[int], options: FileOptions, keys: Keys
) -> tuple[list[str], int, list[str]]:
    """The column names, the position among a file's first rows of the next row, and notes."""
    if options.names is None or options.header is not None:
        position = _find_header(rows, lines, options.header, keys)
        start, notes = position + 1, _title_notes(rows, lines, position)
        if options.names is None:
            return list(rows[position]), start, notes
        notes.append(f"The names given replace those on line {lines[position]}.")
    else:
        start, notes = 0, ["The columns are named as given, and no line is read as names."]
    widths = Counter(len(row) for row in rows[start:] if _filled(row))
    if not widths:
        raise InputError("It is empty. Save it again.")
    needed = max(_filled(row)[-1] + 1 for row in rows[start:] if _filled(row))
    usual = widths.most_common(1)[0][0]
    if not min(needed, usual) <= len(options.names) <= usual:
        raise InputError(
            f"Its rows have {counted(usual, 'cell')}, but names lists {len(options.names)}. Name "
            "every column in order, or give separator."
        )
    return list(options.names), start, notes


def _find_header(rows: Sequence[Row], lines: Sequence[int], given: int | None, keys: Keys) -> int:
    """The position among a file's first rows of the one with the column names."""
    filled = {i: _filled(row) for i, row in enumerate(rows) if _filled(row)}
    if not filled:
        raise InputError("It is empty. Save it again.")
    if given is not None:
        if not (chosen := [i for i in filled if lines[i] == given]):
            raise InputError(f"header = {given} names an empty line. Lines are counted from 1.")
        return chosen[0]
    # The data start with the first row that has a number and is about as wide as most.
    usual = np.median([len(places) for places in filled.values()])
    wide = [i for i, places in filled.items() if 2 * len(places) > usual]
    if named := [i for i in filled if names_keys(rows[i], keys)]:
        return next((i for i in named if i in wide), named[0])
    start = next((i for i in wide if any(map(is_number, rows[i]))), wide[0])
    above = [i for i in wide if i < start]
    if not above:
        if _is_data(rows[wide[0]], rows[wide[:2][-1]], keys):
            first = rows[wide[0]]
            held = (
                "is all numbers" if all(map(is_number, filter(None, first))) else "looks like data"
            )
            raise InputError(
                f"The first line {held} ({_shown(first)}), so the file seems to have no header. "
                f"Name its {counted(len(first), 'column')} in order, as {NAMES}. If that line does "
                f"hold the names, give header = {lines[wide[0]]}."
            )
        return wide[0]
    most = max(len(filled[i]) for i in above)
    fullest = [i for i in above if len(filled[i]) == most]
    position = fullest[-1]
    while position - 1 in fullest and not rows[position - 1][0].strip().endswith(":"):
        position -= 1  # units stand below the names
    return position


def _is_data(row: Row, below: Row, keys: Keys) -> bool:
    """Whether a first row that does not name the keys is data. A wide file's may hold waves."""
    cells = [cell.strip() for cell in row if cell.strip() and cell.strip() not in MARKERS]
    years = [cell for cell in cells if re.fullmatch(r"(19|20)\d\d", cell)]
    if not any(map(is_number, cells)):
        return False
    if all(map(is_number, cells)):
        waves = sorted(set(cells), key=lambda cell: (len(cell), cell))
        return bool(keys.names) or cells not in (waves, waves[::-1])
    pairs = zip(row, below, strict=False)
    alike = all(
        is_number(a) == is_number(b) and (is_number(a) or _shape(a) == _shape(b)) for a, b in pairs
    )
    return bool(keys.time) and row is not below and alike and len(years) < 2


def _title_notes(rows: Sequence[Row], lines: Sequence[int], header: int) -> list[str]:
    above = [row for row in rows[:header] if _filled(row)]
    if not above:
        return []
    return [
        f"The names are on line {lines[header]}. Skipped above them: "
        f"{counted(len(above), 'line')}, from {_shown(above[0])}."
    ]


def find_body(header: Row, grid: Grid, options: FileOptions) -> Body:
    """The grid without empty rows, units, repeated headers, totals and notes."""
    names = [" ".join(unicodedata.normalize("NFC", name).split()) for name in header]
    if twice := [name for name, count in Counter(names).items() if name and count > 1]:
        raise InputError(
            f"The column {twice[0]!r} stands twice. Rename one or, if the names are on another "
            "line, give its number as header."
        )
    empty = np.ones(len(grid.lines), dtype=bool)
    for column in grid.columns:
        if empty.any():
            blank = pc.or_kleene(column.is_null(), pc.utf8_is_space(column))
            empty &= blank.to_numpy(zero_copy_only=False)
    rows, notes = np.flatnonzero(~empty), []
    if len(rows) and (gaps := int(empty[: rows[-1]].sum())):
        notes.append(f"Skipped {counted(gaps, 'empty row')}.")

    first = next(k for k, name in enumerate(names) if name)
    alike = pc.index_in(grid.columns[first], pa.array({header[first], names[first]})).is_valid()
    alike = np.flatnonzero(alike.to_numpy(zero_copy_only=False))
    again = [
        i
        for i, row in zip(alike, grid.rows(alike), strict=True)
        if all(fold(cell) == fold(name) for cell, name in zip(row, names, strict=False))
    ]
    if again:
        rows = np.setdiff1d(rows, again)
        notes.append(f"Skipped the names, repeated on line {listing(grid.lines[again])}.")

    top, bottom = _margins(grid, rows, options.footer)
    for place, part in (
        ("below the names", rows[:top]),
        ("at the end", rows[len(rows) - bottom :]),
    ):
        if len(part):
            notes.append(
                f"Skipped {place}: {counted(len(part), 'line')}, from line {grid.lines[part[0]]}, "
                f"{_shown(grid.rows(part[:1])[0])}."
            )
    rows = rows[top : len(rows) - bottom]
    if not len(rows):
        raise InputError(
            f"It has no rows of data below the names {_shown(header)}. Check the file."
        )
    _require_even(grid, rows, names)
    whole = len(rows) == len(grid.lines)
    columns = [column if whole else column.take(rows) for column in grid.columns]
    places = {
        name or f"Unnamed: {k}": k
        for k, name in enumerate([*names, *[""] * (len(columns) - len(names))])
        if name or columns[k].null_count < len(rows)
    }
    return Body({name: columns[k] for name, k in places.items()}, rows, places, notes)


def _margins(grid: Grid, rows: np.ndarray, footer: int | None) -> tuple[int, int]:
    """How many of the first rows, and of the last, are not data."""
    head, tail = grid.rows(rows[:EDGE]), grid.rows(rows[-EDGE:])
    data = [row for row in (*head, *tail) if any(map(is_number, row))]

    def is_remark(row: Row) -> bool:
        """It has no number, and starts with something unlike the rest of that column."""
        if not data or not _filled(row) or any(map(is_number, row)):
            return False
        k = _filled(row)[0]
        return row[k] not in MARKERS and all(_shape(row[k]) != _shape(other[k]) for other in data)

    def is_total(row: Row) -> bool:
        """It starts with a word such as Total, which no other row has there."""
        return any(
            TOTAL.fullmatch(row[k]) and pc.sum(pc.equal(grid.columns[k], row[k])).as_py() in (0, 1)
            for k in _filled(row)[:1]
        )

    top = next((i for i, row in enumerate(head) if not is_remark(row)), 0)
    if footer is None:
        ends = (i for i, row in enumerate(reversed(tail)) if not (is_remark(row) or is_total(row)))
        footer = next(ends, 0)
    return top, min(footer, len(rows) - top)


def _require_even(grid: Grid, rows: np.ndarray, names: Row) -> None:
    """A row with a cell too few or too many has its values under the wrong names."""
    if grid.widths is None:
        return
    widths, named = grid.widths[rows], _filled(names)[-1] + 1
    odd = (widths < named) | (widths > len(grid.columns))
    # Spare empty cells pass only if every row has them: in one row they may be a shifted gap.
    odd |= (widths > len(names)) & ((widths != widths[0]).any() | (widths > len(names) + 1))
    for column in grid.columns[len(names) :]:
        odd |= column.is_valid().to_numpy(zero_copy_only=False)[rows]
    if odd.any():
        row = rows[odd][:1]
        raise InputError(
            f"Line {grid.lines[row[0]]} has {counted(grid.widths[row[0]], 'cell')}, but there are "
            f"{counted(named, 'name')}: {_shown(grid.rows(row)[0])}. Correct the line, and put "
            "quotes around a value that holds the separator. If the table was not found rightly, "
            "give separator, header (the line of the names) or footer (the rows to skip at the end)."
        )


def _filled(row: Row) -> list[int]:
    return [k for k, cell in enumerate(row) if cell.strip()]


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


def _shown(row: Row) -> str:
    text = " | ".join(cell.strip() for cell in row if cell.strip())
    return repr(text if len(text) <= 60 else f"{text[:57]}...")
