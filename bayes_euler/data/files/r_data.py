"""R's .rds and .RData files: the data frame in them, with its factors, dates and value labels."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.data.files.grid import names_keys
from bayes_euler.data.files.packed import unpacked_bytes
from bayes_euler.data.files.table import FileOptions, Keys, Labels, Table
from bayes_euler.data.names import listing, require_name
from bayes_euler.errors import InputError


class _Labelled(NamedTuple):
    values: pd.Series
    labels: Labels


def read_r_data(path: Path, options: FileOptions, keys: Keys) -> Table:
    import rdata

    classes: dict[Any, Any] = {
        "data.frame": _table,
        "factor": _factor,
        "Date": lambda days, _: pd.to_datetime(_series(days), unit="D"),
        "POSIXct": _moments,
        "integer64": _long_integers,
        "haven_labelled": _labelled,
    }
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore"
        )  # on subclasses, such as tibbles, that are read as their base
        content = rdata.conversion.convert(
            rdata.parser.parse_data(unpacked_bytes(path)),
            constructor_dict=classes,
            default_encoding=options.encoding or "utf-8",
            force_default_encoding=options.encoding is not None,
        )
    if isinstance(content, Table):
        content.notes.insert(0, "An R data frame.")
        return content
    objects = content if isinstance(content, Mapping) else {}
    tables = {str(name): value for name, value in objects.items() if isinstance(value, Table)}
    if not tables:
        raise InputError('It holds no data frame. In R, saveRDS(as.data.frame(x), "data.rds").')
    name = _chosen(tables, options.sheet, keys)
    others = listing(repr(other) for other in tables if other != name)
    note = f"R, the data frame {name!r}." + f" Not read: {others}." * bool(others)
    tables[name].notes.insert(0, note)
    return tables[name]


def _chosen(tables: Mapping[str, Table], given: str | int | None, keys: Keys) -> str:
    if given is not None:
        numbered = dict(enumerate(tables, 1))
        return require_name(numbered.get(given, given), tables, "data frame")  # type: ignore[arg-type]
    fitting = [name for name, t in tables.items() if names_keys(t.frame.columns, keys)] or [*tables]
    if len(fitting) > 1:
        raise InputError(
            f'It holds the data frames {listing(fitting)}. Choose one, as sheet = "{fitting[0]}".'
        )
    return fitting[0]


def _table(columns: Any, _: Mapping[str, Any]) -> Table:
    found, labels, nested = {}, {}, []
    for name, column in columns.items() if isinstance(columns, Mapping) else ():
        if isinstance(column, _Labelled):
            column, labels[str(name)] = column
        if getattr(column, "ndim", 0) == 2 and column.shape[1] == 1:  # as scale() gives
            column = column[:, 0]
        if getattr(column, "ndim", 0) == 1:
            found[str(name)] = _series(column)
        else:
            nested.append(name)
    notes = [f"Lists or matrices, and not read: {listing(nested)}."] * bool(nested)
    return Table(pd.DataFrame(found), notes, labels)


def _series(vector: Any) -> pd.Series:
    if isinstance(vector, pd.Series):
        return vector
    values = vector if isinstance(vector, np.ndarray) else np.asarray(vector)
    if values.dtype.kind in "OUS":
        return pd.Series(values, dtype="str")
    if values.dtype.kind == "f" or np.ma.is_masked(values):
        absent = np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values))  # R's NA is a NaN
        return pd.Series(np.where(absent, np.nan, np.ma.getdata(values)))
    return pd.Series(np.asarray(values, np.int64))


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Series:
    levels = _series(attributes["levels"])
    return levels.reindex(_series(codes).fillna(0).astype(int) - 1).reset_index(drop=True)


def _moments(seconds: Any, attributes: Mapping[str, Any]) -> pd.Series:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return pd.to_datetime(_series(seconds), unit="s", utc=True).dt.tz_convert(zone)


def _long_integers(doubles: Any, _: Mapping[str, Any]) -> pd.Series:
    """bit64 keeps them in the bits of doubles, and the least stands for NA."""
    values = np.ascontiguousarray(doubles, np.float64).view(np.int64)
    return pd.Series(pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min))


def _labelled(vector: Any, attributes: Mapping[str, Any]) -> Any:
    """A column that haven read from Stata or SPSS, less the codes that it declares missing."""
    values, named = _series(vector), attributes.get("labels", ())
    values = values.mask(values.isin(list(attributes.get("na_values", ()))))
    if "na_range" in attributes:
        values = values.mask(values.between(*attributes["na_range"]))
    if not hasattr(named, "to_series") or not pd.api.types.is_numeric_dtype(values):
        return values
    return _Labelled(
        values, {code: str(label) for label, code in named.to_series().dropna().items()}
    )
