"""A frame's columns as expressions see them, and as a table for the reader."""

import numpy as np
import pandas as pd

from bayes_euler.data.files.cells import widened

_MOST_SHOWN = 100


def column_values(series: pd.Series) -> np.ndarray:
    """Floats, or else objects. Dates become text such as 1990-01-31, as a text file has them."""
    if pd.api.types.is_datetime64_any_dtype(series):
        text = series.dt.tz_localize(None).astype("str")
        return text.str.removesuffix(" 00:00:00").to_numpy(object)
    if not pd.api.types.is_numeric_dtype(series):
        return series.to_numpy(object, na_value=np.nan)
    if getattr(series.dtype, "numpy_dtype", series.dtype) == np.float32:
        values = widened(series.to_numpy(np.float32, na_value=np.nan))
    else:
        values = series.to_numpy(float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def describe_columns(frame: pd.DataFrame) -> str:
    """Each column's kind, missing values and range, by which a misreading shows."""
    rows = {}
    for name in frame.columns[:_MOST_SHOWN]:
        values = column_values(frame[name])
        seen = values[~pd.isna(values)]
        kind, ends = "empty", ["", ""]
        if len(seen) and values.dtype == object:
            words = list(map(str, seen))
            kind = "date" if pd.api.types.is_datetime64_any_dtype(frame[name]) else "text"
            ends = [repr(word[:20]) for word in (min(words), max(words))]
        elif len(seen):
            kind, ends = "number", [f"{value:.10g}" for value in (seen.min(), seen.max())]
        rows[name] = [kind, f"{len(values) - len(seen):,}", *ends]
    table = pd.DataFrame.from_dict(rows, "index", columns=["kind", "missing", "least", "most"])
    hidden = frame.shape[1] - len(rows)
    return table.to_string() + f"\n... and {hidden:,} more columns" * (hidden > 0)
