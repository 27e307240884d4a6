"""One row for each household, or one for each interview, read as a table by household."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.expressions import as_numbers
from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError
from bayes_euler.models.smoothing.data.windows import Windows


class Layout:
    """Tables with a row for each household and a column for each report.

    Attributes
    ----------
    household : for each row of the panel, its row in the tables
    """

    def __init__(self, panel: Panel, windows: Windows, interview: str | None = None) -> None:
        self.sample, self.windows, self.long = Sample(panel, {}), windows, bool(panel.time)
        self.household = pd.factorize(panel.units)[0]
        self.count, self.interviews = int(self.household.max()) + 1, len(windows.consumption)
        if self.long:
            self._place = self._places(panel, interview)
        elif interview is not None:
            raise InputError(
                "interview is for data with one row for each interview. Give the panel's unit, "
                "time and period, or remove interview."
            )

    def table(self, role: str, given: Any, income: bool = False) -> np.ndarray:
        """Numbers for each consumption report or, with ``income``, for each income report."""
        reports = self.windows.interviews if income else list(range(self.interviews))
        if self.long:
            if len(set(reports)) < len(reports):
                raise InputError(
                    "Two income windows end nearest to the same interview. Give one row for each "
                    "household, with a column for each report."
                )
            return self._spread(self.sample.numbers(self._single(role, given)))[:, reports]
        if not isinstance(given, list | tuple) or len(given) != len(reports):
            raise InputError(
                f"With one row for each household, {role} is a list of {len(reports)} columns, one "
                f"for each of the {'income' if income else 'consumption'}_windows; got {given!r}. "
                "For one row for each interview, give the panel's unit, time and period."
            )
        if len(set(map(str, given))) < len(given):
            raise InputError(f"{role} names a column twice. Give each report its own.")
        return self.sample.matrix(list(given))

    def trait(self, role: str, given: Any, labels: bool = False) -> tuple[np.ndarray, list[Any]]:
        """A characteristic at each interview: numbers, or codes and the labels they stand for.

        With one row for each household, one column holds for all interviews.
        """
        texts: Sequence[str] = given if isinstance(given, list | tuple) else [given]
        if self.long:
            texts = [self._single(role, given)]
        elif len(texts) not in (1, self.interviews):
            raise InputError(
                f"Give {role} as one column, or as {self.interviews}, one for each interview; "
                f"got {given!r}."
            )
        values = np.column_stack([self.sample.values(text) for text in texts])
        names: list[Any] = []
        if labels or values.dtype == object:
            codes, found = pd.factorize(values.ravel(), sort=True)
            values, names = np.where(codes < 0, np.nan, codes).reshape(values.shape), list(found)
        values = as_numbers(values, role)
        if self.long:
            return self._spread(values[:, 0]), names
        return np.broadcast_to(values, (self.count, self.interviews)), names

    def require(self, usable: np.ndarray, reason: str) -> None:
        """Drop the households that are not usable, and count their rows."""
        self.sample.require(usable[self.household], reason)

    @property
    def kept(self) -> np.ndarray:
        return np.bincount(self.household, self.sample.kept, self.count) > 0

    def _single(self, role: str, given: Any) -> str:
        if isinstance(given, list | tuple) and len(given) == 1:
            given = given[0]
        if not isinstance(given, str):
            raise InputError(
                f"With one row for each interview, {role} is one column; got {given!r}. For one "
                "row for each household, leave out the panel's time and period."
            )
        return given

    def _spread(self, values: np.ndarray) -> np.ndarray:
        table = np.full((self.count, self.interviews), np.nan)
        table[self.household, self._place] = values
        return table

    def _places(self, panel: Panel, interview: str | None) -> np.ndarray:
        if panel.unit is None:
            raise InputError("The rows name no household. Give the panel's unit.")
        number = panel.ticks / panel.step if interview is None else self.sample.numbers(interview)
        place = number - number.min()
        if (
            not np.isin(place, np.arange(self.interviews)).all()
            or np.ptp(place) != self.interviews - 1
        ):
            raise InputError(
                f"{'The time' if interview is None else repr(interview)} must number the "
                f"{self.interviews} interviews that report consumption, one apart and with none "
                "missing. Name the column that does as interview, and drop other interviews with keep."
            )
        if pd.Index(self.household * self.interviews + place).has_duplicates:
            raise InputError(f"A household has two rows with one {interview!r}. Remove one.")
        return place.astype(int)
