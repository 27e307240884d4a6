"""Excel workbooks: the sheet that holds the data, and cells that are numbers, dates or text."""

import datetime
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_euler.data.files.cells import read_cells
from bayes_euler.data.files.grid import (
    EDGE,
    Grid,
    find_body,
    find_names,
    is_number,
    names_keys,
)
from bayes_euler.data.files.table import FileOptions, Keys, Table
from bayes_euler.data.limits import require_file_size
from bayes_euler.data.names import as_list, counted, find_name, listing, require_name
from bayes_euler.errors import InputError

#: A sheet is read as a rectangle. A larger one than this must have this share of its cells filled.
_LARGE_AREA, _LEAST_FILLED = 2 * 10**6, 0.01


def read_workbook(path: Path, options: FileOptions, keys: Keys) -> Table:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            require_file_size(path, sum(part.file_size for part in archive.infolist()))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # on styles, which are not read
        with pd.ExcelFile(path) as book:
            sheet = _sheet(book, options.sheet, keys)
            _require_no_stray_cell(book, sheet)
            values, others = _values(book, sheet), [s for s in book.sheet_names if s != sheet]
            merged = _merged(book, sheet)
    rows = _texts(values)
    lines = range(1, len(rows) + 1)
    header, start, titles = find_names(rows[: EDGE + (options.header or 0)], lines, options, keys)
    below = [(first, last, k) for first, last, k in merged if start <= first < len(rows)]
    for first, last, k in below:
        for i in range(first + 1, min(last + 1, len(rows))):
            if k < len(rows[i]) and any(rows[i]):
                values[i, k], rows[i][k] = values[first, k], rows[first][k]
    if below:
        titles.append(f"Read on each row that they span: {counted(len(below), 'merged cell')}.")
    body = find_body(header, Grid.from_rows(rows[start:], lines[start:], len(header)), options)

    # A cell that Excel holds as a number owes nothing to the decimal mark of the cells of text.
    verbatim = (*as_list(keys.unit), *as_list(options.text))
    as_written = {find_name(name, body.columns) for name in verbatim}
    stored, texts = {}, dict(body.columns)
    for name, place in body.places.items():
        cells = values[start:, place][body.rows]
        numeric = np.array([type(cell) in (int, float) and cell == cell for cell in cells])
        if numeric.any() and name not in as_written:
            stored[name] = pd.Series(cells[numeric], np.flatnonzero(numeric)).infer_objects()
            texts[name] = pc.if_else(pa.array(numeric), "0", texts[name])
    table = read_cells(texts, options, keys, None)
    for name, numbers in stored.items():
        column = table.frame[name].astype(object)
        is_text = not pd.api.types.is_numeric_dtype(table.frame[name])
        column.loc[numbers.index] = numbers.map(_text) if is_text else numbers
        table.frame[name] = column.infer_objects()
    table.notes[:0] = [
        f"Excel, the sheet {sheet!r}." + f" Not read: {listing(map(repr, others))}." * bool(others),
        *titles,
        *body.notes,
    ]
    return table


def _sheet(book: pd.ExcelFile, given: str | int | None, keys: Keys) -> str:
    """The sheet that is asked for, or else the one with the unit and time, or with a table."""
    names = list(book.sheet_names)
    if isinstance(given, str):
        return require_name(given, names, "sheet")
    if given is not None:
        if given > len(names):
            raise InputError(f"There is no sheet {given}. Choose from: {listing(names)}.")
        return names[given - 1]
    if len(names) == 1:
        return names[0]
    heads = {name: _texts(_values(book, name, EDGE)) for name in names}
    keyed = [name for name in names if any(names_keys(row, keys) for row in heads[name])]
    tables = [name for name in names if sum(any(map(is_number, row)) for row in heads[name]) > 1]
    found = [name for name in keyed if name in tables] or keyed or tables or names[:1]
    if len(found) > 1 and (keyed or found[0] != names[0]):
        raise InputError(
            f"The sheets {listing(map(repr, found))} all hold data. Choose one, as "
            f'sheet = "{found[0]}".'
        )
    return found[0]


def _require_no_stray_cell(book: pd.ExcelFile, name: str) -> None:
    """One cell far from the table would make the rectangle too large for any memory."""
    if book.engine != "openpyxl":  # the older format has few rows and columns
        return
    sheet = book.book[name]
    if 1 < (sheet.max_row or 0) * (sheet.max_column or 0) <= _LARGE_AREA:
        return  # some programs state no size, or that of one cell
    sheet.reset_dimensions()
    filled, ends = 0, []
    for row in sheet.iter_rows():
        if cells := [cell for cell in row if cell.value not in (None, "")]:
            filled += len(cells)
            ends.append(cells[-1])
    if not ends:
        return
    lowest, widest = ends[-1], max(ends, key=lambda cell: cell.column)
    if lowest.row * widest.column > max(_LARGE_AREA, filled / _LEAST_FILLED):
        too_wide = widest.column / (filled / len(ends)) > lowest.row / len(ends)
        raise InputError(
            f"The cell {(widest if too_wide else lowest).coordinate} of the sheet {name!r} lies far "
            "outside the table. Delete it, or copy the table to a new sheet."
        )


def _merged(book: pd.ExcelFile, sheet: str) -> list[tuple[int, int, int]]:
    """The first row, last row and column, from zero, of each cell that is merged down a column.

    openpyxl gives these only when it holds every cell in memory, so the sheet's text is searched.
    """
    if book.engine != "openpyxl":
        return []
    from openpyxl.utils import column_index_from_string

    with book.book[sheet]._get_source() as source:
        found = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', source.read())
    return [
        (int(first) - 1, int(last) - 1, column_index_from_string(column.decode()) - 1)
        for column, first, last in found
    ]


def _values(book: pd.ExcelFile, sheet: str, rows: int | None = None) -> np.ndarray:
    frame = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False, nrows=rows)
    return frame.to_numpy(object, copy=True)


def _texts(values: np.ndarray) -> list[list[str]]:
    return [[_text(cell) for cell in row] for row in values]


def _text(cell: object) -> str:
    if pd.isna(cell):
        return "#N/A"  # pandas reads every error in a formula as NaN
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return str(cell)
