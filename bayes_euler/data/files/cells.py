"""From columns of text to numbers: missing markers, decimal marks and thousands separators."""

import string
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayes_euler.data.files.table import FileOptions, Keys, Table
from bayes_euler.data.names import as_list, find_name, listing, require_name
from bayes_euler.errors import InputError

#: What stands for a missing value. A dash is not here, since accountants write it for zero.
MARKERS = frozenset({
    ".", "..", "...", ":", "._", *(f".{letter}" for letter in string.ascii_letters),
    "NA", "N/A", "n/a", "N.A.", "n.a.", "<NA>", "NaN", "nan", "NAN", "-NaN", "-nan", "NULL", "null",
    "#N/A", "#NA", "#DIV/0!", "#VALUE!", "#NUM!", "#NULL!", "#REF!", "#NAME?",
})  # fmt: skip
_AMONG_NUMBERS = ("None", "none", "na", "ND")  # words that are missing only among numbers
_GROUPS = {".": ",' ", ",": ".' "}  # what may separate thousands, for each decimal mark
_PLAIN = r"^[-+]?(0|[1-9]\d{0,2}(\.\d{3})?)$"
_PEEK = 200


def _pattern(mark: str) -> str:
    grouped = "|".join(rf"[1-9]\d{{0,2}}([{g}]\d{{2,3}})*[{g}]\d{{3}}" for g in _GROUPS[mark])
    return rf"^[-+]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"


#: A number, for each decimal mark.
NUMBER = {mark: _pattern(mark) for mark in _GROUPS}


class _Column(NamedTuple):
    """A column whose meaning may still hang on the file's decimal mark."""

    cells: pa.Array
    numbers: pa.Array | None = None  # its values, if all are plain numbers
    numeric: bool = False  # whether it is mostly numbers
    mark: str | None = None  # the decimal mark that its own cells prove
    doubt: str | None = None  # a cell such as 1.234, if they prove none


def read_cells(
    columns: Mapping[str, pa.Array], options: FileOptions, keys: Keys, usual: str | None
) -> Table:
    """Give each column of text its type. Empty cells are null.

    ``usual`` is the decimal mark that the format implies for 1.234 where no cell proves one.
    """
    verbatim = {require_name(name, columns) for name in as_list(options.text)}
    units = {find_name(name, columns) for name in as_list(keys.unit)}
    times = {find_name(name, columns) for name in keys.time}
    markers: Counter[str] = Counter()
    found = {
        name: _examine(name, cells, markers)
        for name, cells in columns.items()
        if name not in verbatim and name not in units
    }
    # A time such as 1970.3 is written with a point in any country.
    proven = {column.mark for name, column in found.items() if column.mark and name not in times}
    default = options.decimal or (next(iter(proven)) if len(proven) == 1 else None)
    series, facts = {}, defaultdict(list)
    for name, cells in columns.items():
        if name in verbatim:
            series[name] = tidy(cells).to_pandas()
        elif name in units:
            series[name] = _identifiers(cells, markers)
        else:
            column = found[name]
            mark = column.mark or default or "."
            if column.doubt and not default and (proven or usual is None or "," in column.doubt):
                raise InputError(
                    f"The column {name!r} holds {column.doubt!r}, where the mark could set off "
                    "decimals or thousands, and the other numbers do not show which. Give the "
                    'file\'s decimal mark: decimal = "." or decimal = ",".'
                )
            series[name], remarks = _convert(column, mark)
            for remark in remarks:
                facts[remark].append(name)
    notes = [f"{remark}: {listing(names)}." for remark, names in facts.items()]
    return Table(pd.DataFrame(series, copy=False), [*notes, *marker_notes(markers)])


def tidy(cells: pa.Array) -> pa.Array:
    """Cells without padding, with accents in one form, and null where nothing is left."""
    cells = pc.utf8_trim_whitespace(pc.utf8_trim(cells, "\0"))
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        coded = cells.dictionary_encode()
        words = [unicodedata.normalize("NFC", word) for word in coded.dictionary.to_pylist()]
        cells = pa.array(words, cells.type).take(coded.indices)
    return _blank(cells, pc.equal(cells, ""))


def without_markers(
    cells: pa.Array, counts: Counter[str], markers: Collection[str] = MARKERS
) -> pa.Array:
    """The cells with missing markers made null, which ``counts`` then counts."""
    marked = pc.is_in(cells, pa.array(sorted(markers), cells.type))
    for entry in pc.value_counts(cells.filter(marked)).to_pylist():
        counts[entry["values"]] += entry["counts"]
    return _blank(cells, marked)


def marker_notes(counts: Counter[str]) -> list[str]:
    found = (f"{marker!r} ({count:,})" for marker, count in counts.most_common())
    return [f"Read as missing: {listing(found)}."] if counts else []


def widened(values: np.ndarray) -> np.ndarray:
    """Single-precision numbers as the decimals that they print as, so that 0.1 equals 0.1."""
    with np.errstate(invalid="ignore"):
        fractional = np.isfinite(values) & (values % 1 != 0)
    wide = values.astype(float)
    wide[fractional] = pa.array(values[fractional]).cast(pa.string()).cast(pa.float64())
    return wide


def _blank(cells: pa.Array, where: pa.Array) -> pa.Array:
    return pc.if_else(where, None, cells) if pc.any(where).as_py() else cells


def _cast(cells: pa.Array) -> pa.Array | None:
    """The cells as integers or floats, if all are plain numbers."""
    for kind in (pa.int64(), pa.float64()):
        try:
            cells[:_PEEK].cast(kind)  # a cast that fails is slow
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return all(
        pc.all(pc.match_substring_regex(part, pattern), min_count=0).as_py()
        for part in (cells[:_PEEK], cells)
    )


def _first(cells: pa.Array, where: pa.Array) -> str | None:
    position = pc.index(where, True).as_py()
    return cells[position].as_py() if position >= 0 else None


def _as_typed(cells: pa.Array) -> pa.Array:
    """Typographic digits, signs and spaces as a keyboard has them."""
    if pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        return cells
    for pattern, plain in (("[\u2212\u2013]", "-"), ("[\xa0\u2009\u202f]", " "), ("\u2019", "'")):
        cells = pc.replace_substring_regex(cells, pattern, plain)
    wide = pc.match_substring_regex(cells, "^[-\uff0b-\uff19.]+$")
    return pc.if_else(wide, pc.utf8_normalize(cells, "NFKC"), cells)


def _examine(name: str, cells: pa.Array, markers: Counter[str]) -> _Column:
    if (numbers := _cast(cells)) is None:
        cells = without_markers(tidy(cells), markers)
        if (numbers := _cast(cells)) is None:
            return _examine_text(name, cells, markers)
    if pa.types.is_integer(numbers.type):
        return _Column(cells, numbers, True)
    pointed = _first(cells, pc.match_substring(cells, "."))
    if _all_match(cells, _PLAIN):
        return _Column(cells, numbers, True, doubt=pointed)
    return _Column(cells, numbers, True, mark="." if pointed else None)


def _examine_text(name: str, cells: pa.Array, markers: Counter[str]) -> _Column:
    distinct = _as_typed(pc.unique(cells).drop_null())
    point, comma = (pc.match_substring_regex(distinct, NUMBER[mark]) for mark in ".,")
    words = distinct.filter(pc.invert(pc.or_(point, comma)))
    if 2 * len(words) > len(distinct):
        return _Column(cells)
    cells = _as_typed(without_markers(cells, markers, _AMONG_NUMBERS))
    proofs = {
        ".": _first(distinct, pc.and_not(point, comma)),
        ",": _first(distinct, pc.and_not(comma, point)),
    }
    if all(proofs.values()):
        raise InputError(
            f"The column {name!r} holds both {proofs['.']!r} and {proofs[',']!r}. Write it with one "
            f'decimal mark or, if these are not numbers, give text = ["{name}"].'
        )
    if mark := next((mark for mark, proof in proofs.items() if proof), None):
        return _Column(cells, None, True, mark)
    marked = pc.and_(point, pc.match_substring_regex(distinct, "[.,]"))
    return _Column(cells, None, True, doubt=_first(distinct, marked))


def _convert(column: _Column, mark: str) -> tuple[pd.Series, list[str]]:
    """The column's values, and what was decided about it."""
    cells, numbers, remarks = column.cells, column.numbers, []
    if not column.numeric:
        if _all_match(cells, "^(?i:true|false)$"):
            truth = pc.equal(pc.utf8_lower(cells), "true").cast(pa.int64())
            return truth.to_pandas(), ["True and false read as 1 and 0"]
        return cells.to_pandas(), []
    if numbers is None or (column.doubt and mark == ","):
        fits = pc.match_substring_regex(cells, NUMBER[mark])
        bare = pc.replace_substring_regex(cells, f"[{_GROUPS[mark]}]", "")
        if pc.any(pc.and_(fits, pc.not_equal(bare, cells))).as_py():
            remarks.append("Thousands separators removed")
        if mark == "," and pc.any(pc.and_(fits, pc.match_substring(bare, ","))).as_py():
            remarks.append("Decimal commas")
        cells = pc.if_else(fits, pc.replace_substring(bare, ",", "."), cells)
        if (numbers := _cast(cells)) is None:
            odd = _first(cells, pc.invert(fits))
            return cells.to_pandas(), [*remarks, f"Numbers mixed with text such as {odd!r}"]
    elif column.doubt:
        remarks.append("A point before three digits read as a decimal point")
    if pa.types.is_integer(numbers.type) and _is_padded(cells):
        merged = len(pc.unique(cells)) > len(pc.unique(numbers))
        remarks.append(
            "Leading zeros dropped"
            + ", so that 01 and 1 are equal (text keeps them apart)" * merged
        )
    return numbers.to_pandas(), remarks


def _is_padded(cells: pa.Array) -> bool:
    return bool(pc.any(pc.and_(pc.starts_with(cells, "0"), pc.not_equal(cells, "0"))).as_py())


def _identifiers(cells: pa.Array, markers: Counter[str]) -> pd.Series:
    """Identifiers stay as written, unless they are whole numbers that lose nothing as numbers."""
    if (numbers := _cast(cells)) is None:
        cells = without_markers(tidy(cells), markers)
        numbers = _cast(cells)
    if numbers is None or (pa.types.is_integer(numbers.type) and _is_padded(cells)):
        return cells.to_pandas()
    values = numbers.to_pandas()
    if values.dtype.kind == "i":
        return values
    # 7 and 7.0 are one unit; 1.1 and 1.10 are two, as are numbers too long for a float.
    whole = (values.dropna() % 1 == 0).all() and not values.abs().max() >= 2**53
    distinct = whole and _all_match(cells, r"^-?(0|[1-9]\d*)(\.0+)?$|^\d(\.\d+)?[eE]\+\d+$")
    return values if distinct else cells.to_pandas()
