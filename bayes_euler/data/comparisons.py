"""Comparisons of a column with text, which must not come out false merely through spelling."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.files.table import Labels
from bayes_euler.data.names import fold, listing
from bayes_euler.errors import InputError, ModelWarning


def compare_with_text(
    compare: Callable[[Any, Any], Any], values: np.ndarray, text: str, name: str, labels: Labels
) -> np.ndarray:
    """``compare(values, text)`` as 1, 0 or NaN. Among numbers, the text is a label or a number."""
    ordered = compare(0, 1) != compare(1, 0)
    if values.dtype != object:
        codes = [code for code, label in labels.items() if fold(label) == fold(text)]
        if len(codes) > 1 and not ordered:
            return np.where(np.isnan(values), np.nan, compare(np.isin(values, codes), True))
        number = codes[0] if len(codes) == 1 else pd.to_numeric(text, errors="coerce")
        if np.isnan(number):
            known = f", or one of its labels: {listing(map(repr, labels.values()))}" * bool(labels)
            raise InputError(
                f"{name} holds numbers, and is compared with the text {text!r}. Compare it with a "
                f"number{known}."
            )
        return np.where(np.isnan(values), np.nan, compare(values, number))
    series = pd.Series(values, dtype="str")
    distinct = series.dropna().unique().tolist()
    if ordered:
        _require_sortable(distinct, text, name)
    elif distinct and text not in distinct:
        alike = [word for word in distinct if fold(word) == fold(text)]
        warnings.warn(
            f"{name} is compared with {text!r}, which no row holds. Check the spelling: it has "
            f"{listing(map(repr, alike or distinct), 5)}.",
            ModelWarning,
            stacklevel=2,
        )
    return np.where(series.isna(), np.nan, compare(series, text))


def _require_sortable(distinct: list[str], text: str, name: str) -> None:
    """Text is ordered by its letters, which is right for times only if all are written alike."""
    shape = re.sub(r"\d", "9", text)
    if "9" not in shape:
        return
    for word in distinct:
        if (
            not re.sub(r"\d", "9", word).startswith(shape)
            or re.match(r"9{1,2}\W.*9", shape)
            or (word[len(text) : len(text) + 1].isdigit())
        ):
            raise InputError(
                f"{name} holds {word!r}, which cannot be put in order with {text!r}. Write both in "
                "one form, with the year first and equally many digits, or compare numbers."
            )
