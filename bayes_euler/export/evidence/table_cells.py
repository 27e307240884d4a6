"""Cells as people type them: numbers with stars and brackets, and names given once for a block."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_euler.data.files.cells import MARKERS

#: Beside the usual markers. In a table of estimates, a dash never stands for zero.
_ABSENT = MARKERS | {"", "-", "--", "\u2014", "?", "nr", "NR", "n.r.", "not reported"}
_DITTO = ('"', "''", "\u3003", "\u201d", "ibid", "ibid.", "ditto")
_STARS = r"[\s*\u2217\u204e\u22c6\u2020\u2021\u1d43\u1d47\u1d9c]*"
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_PRINTED = re.compile(
    rf"^(?:(?P<plain>{_NUMBER})\s*(?P<plain_percent>%?){_STARS})?"
    rf"(?:[(\[{{]\s*(?P<bracketed>{_NUMBER})\s*(?P<bracketed_percent>%?){_STARS}[)\]}}]{_STARS})?$"
)


@dataclass(frozen=True)
class Printed:
    """A column of cells such as ``0.25**``, ``(0.08)`` or ``0.25** (0.08)``.

    Attributes
    ----------
    plain, bracketed : each cell's number outside and inside brackets, or NaN
    percent : the cells with a percent sign, whose numbers are divided by 100
    odd : the cells that are neither such numbers nor missing
    """

    cells: pd.Series
    plain: np.ndarray
    bracketed: np.ndarray
    percent: np.ndarray
    odd: np.ndarray

    @classmethod
    def of(cls, column: pd.Series, decimal: str | None) -> "Printed":
        """No estimate runs into thousands, so a comma is a decimal mark unless a point is stated."""
        cells = labels(column)
        typed = cells.str.replace("[\u2212\u2013]", "-", regex=True).astype(object)
        if decimal == ".":
            typed = typed.str.replace(r"(?<=\d),(?=\d{3})", "", regex=True)
        parts = typed.str.extract(_PRINTED)
        numbers, percent = {}, np.zeros(len(cells), dtype=bool)
        for place in ("plain", "bracketed"):
            signed = (parts[f"{place}_percent"] == "%").to_numpy()
            values = parts[place].map(lambda x: float(x.replace(",", ".")), na_action="ignore")
            numbers[place] = values.to_numpy(float) / np.where(signed, 100, 1)
            percent |= signed
        empty = np.isnan(numbers["plain"]) & np.isnan(numbers["bracketed"])
        odd = empty & ~typed.isin(_ABSENT).to_numpy()
        return cls(cells, numbers["plain"], numbers["bracketed"], percent, odd)

    @property
    def values(self) -> np.ndarray:
        return np.where(np.isnan(self.plain), self.bracketed, self.plain)

    @property
    def paired(self) -> np.ndarray:
        """The cells that hold two numbers."""
        return ~np.isnan(self.plain) & ~np.isnan(self.bracketed)


def labels(column: pd.Series) -> pd.Series:
    """Each cell as text, which is empty if it is missing. A whole number keeps all its digits."""
    codes, distinct = pd.factorize(column)
    words = [
        f"{value:.0f}"
        if isinstance(value, float | np.floating) and value % 1 == 0
        else " ".join(str(value).split())
        for value in distinct
    ]
    return pd.Series(np.array([*words, ""], dtype=object)[codes], column.index, dtype=object)


def spelling_aside(name: str) -> str:
    """The form in which ``Lévy & Li (2001)`` and ``levy and li, 2001`` are equal."""
    letters = unicodedata.normalize("NFKD", name.casefold().replace("&", " and "))
    plain = re.sub("[\u0300-\u036f]", "", letters)
    return " ".join(re.findall(r"\d+|[^\W\d_]+", plain)) or name


def continued(names: pd.Series) -> np.ndarray:
    """The rows that go with the name above them: by a ditto mark, or by being left blank.

    Blanks count only where no name is typed again on the next row, as it is in a table that names
    every row and has lost one.
    """
    cells = names.to_numpy()
    blank, ditto = cells == "", names.str.lower().isin(_DITTO).to_numpy()
    again = (cells[1:] == cells[:-1]) & ~(blank | ditto)[1:]
    below_a_name = np.cumsum(~blank & ~ditto) > 0
    return below_a_name & (ditto | (blank & (not again.any())))


def filled_down(column: pd.Series, rows: np.ndarray) -> pd.Series:
    """The column with these rows taking the value of the nearest other row above."""
    above = np.maximum.accumulate(np.where(rows, 0, np.arange(len(rows))))
    return column.iloc[above].set_axis(column.index)
