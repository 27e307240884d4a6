"""Text files: the encoding, the separator, and the splitting of lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bayes_euler.common.files import as_utf8
from bayes_euler.data.files.cells import read_cells
from bayes_euler.data.files.grid import (
    EDGE,
    Grid,
    Row,
    find_body,
    find_names,
    names_keys,
)
from bayes_euler.data.files.table import SEPARATORS, FileOptions, Keys, Table
from bayes_euler.errors import InputError

_ENCODINGS = (
    'Give its encoding, as encoding = "cp1251" (Cyrillic), "cp1250" (Central Europe), "cp1252" '
    '(Western), "gbk", "cp932" or "cp949", or save it as UTF-8.'
)


def read_delimited(path: Path, options: FileOptions, keys: Keys) -> Table:
    content, encoding = as_utf8(path.read_bytes(), options.encoding, _ENCODINGS)
    head = list(islice(_lines(content), EDGE + (options.header or 0)))
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*\n?', head[0], re.IGNORECASE) if head else None
    if declared:
        head[0] = "\n"
    separator = options.mark or (declared[1] if declared else _separator(head, options, keys))
    lines, rows = _unzip(_split(head, separator, strict=False))
    header, start, titles = find_names(rows, lines, options, keys)
    skipped = max(lines[start] - 1 if start < len(lines) else len(head), bool(declared))
    notes = [
        f"Text in {encoding}, separated by {SEPARATORS.get(separator, repr(separator))}s"
        f"{', as its first line says' * bool(declared and not options.mark)}.",
        *titles,
    ]
    rest = content[sum(len(line.encode()) for line in islice(_lines(content), skipped)) :]
    if options.names is None and _has_row_names(header, head[lines[start - 1] - 1 :], separator):
        header.insert(0, "")
        notes.append("The first cell of each row is a row name, as R writes it.")
        rest = rest.replace(b'\\"', b'""')  # and it writes a quotation mark within a cell so
    grid = _quick_grid(rest, separator, len(header), skipped + 1)
    if grid is None:
        lines, rows = _unzip(_split(_lines(rest), separator, strict=True, first=skipped + 1))
        grid = Grid.from_rows(rows, lines, len(header))
    body = find_body(header, grid, options)
    table = read_cells(body.columns, options, keys, "." if separator in ", " else None)
    table.notes[:0] = [*notes, *body.notes]
    return table


def _lines(content: bytes) -> Iterator[str]:
    return (line.decode() for line in io.BytesIO(content))


def _unzip(pairs: Iterable[tuple[int, Row]]) -> tuple[list[int], list[Row]]:
    found = list(pairs)
    return [line for line, _ in found], [row for _, row in found]


def _split(
    lines: Iterable[str], separator: str, strict: bool, first: int = 1
) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it starts."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif strict:  # spaces after a closing quote are harmless
        padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
        lines = (padding.sub('"', line) for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    start = first
    try:
        for row in reader:
            yield start, row
            start = first + reader.line_num
    except csv.Error:
        if strict:
            raise InputError(
                f"A quotation mark on line {start} is not closed at the end of its cell. Close it, "
                'and double a mark within a cell: "5"" disk".'
            ) from None


def _separator(head: list[str], options: FileOptions, keys: Keys) -> str:
    """The one that splits the most lines into the same number of cells."""
    head = head[(options.header or 1) - 1 :]

    def merit(separator: str) -> tuple[bool, float]:
        rows = [row for _, row in _split(head, separator, strict=False) if len(row) > 1]
        lines = max(Counter(map(len, rows)).values(), default=0)
        # Titles and notes have spaces too.
        return any(names_keys(row, keys) for row in rows), lines / (2 if separator == " " else 1)

    merits = {separator: merit(separator) for separator in SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    return best if merits[best][1] >= 1 else ","


def _has_row_names(header: Row, lines: list[str], separator: str) -> bool:
    """Whether these lines, from the header on, are as R's write.table has them.

    A header that merely lacks a name looks much the same, so one of R's habits must show too.
    """
    body = [line.replace('\\"', '""') for line in lines[1:] if line.strip()]
    rows = [row for _, row in _split(body, separator, strict=False)]
    quoted = lines[0].count('"') == 2 * len(header)
    return (
        len(header) > 1
        and all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
        and (
            all(re.match(r'"[^"]+"' if quoted else r'"\d+"', line) for line in body)
            or ((quoted or separator in " \t") and all(row[0].isdecimal() for row in rows))
        )
    )


def _quick_grid(content: bytes, separator: str, width: int, first: int) -> Grid | None:
    """The cells, by Arrow's fast parser, if each line is one row of the header's width."""
    if separator == " " or (b'"' in content and (b' "' in content or content.count(b'"') % 2)):
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True
            ),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
        columns = [column.combine_chunks() for column in table.columns]
    except MemoryError:
        raise
    except pa.ArrowException:
        return None
    if b'"' in content and len(table) != content.count(b"\n") + (not content.endswith(b"\n")):
        return None
    return Grid(columns, first + np.arange(len(table)))
