"""Lengths of time, and the reading of a time column as whole ticks."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_euler.errors import InputError

_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}
_QUARTER = r"^(\d{4})\s*[-:/ ]?\s*[qQ]([1-4])$"
_MONTH = r"^(\d{4})\s*[-/mM]\s*(\d{1,2})$"


@dataclass(frozen=True)
class Period:
    """A length of time: ``count`` weeks, months, quarters or years."""

    count: int
    base: str

    @classmethod
    def parse(cls, text: "str | Period") -> "Period":
        """Read ``"quarter"``, ``"2 years"`` and the like."""
        if isinstance(text, Period):
            return text
        match = re.fullmatch(r"\s*([1-9]\d*)?\s*(week|month|quarter|year)s?\s*", str(text).lower())
        if match is None:
            raise InputError(
                f"Cannot read the period {text!r}. Write 'week', 'month', 'quarter' or 'year', "
                "with a count if needed, as in '2 years'."
            )
        return cls(int(match[1] or 1), match[2])

    @property
    def years(self) -> float:
        return self.count / _PER_YEAR[self.base]

    def __str__(self) -> str:
        return self.base if self.count == 1 else f"{self.count} {self.base}s"


def read_time(columns: pd.DataFrame, period: Period) -> tuple[np.ndarray, int]:
    """Turn a time column, or a year and a quarter or month column, into ticks.

    Returns the ticks (NaN where time is missing) and the number of ticks between two waves.
    Calendar times count the period's base unit from year zero, so that two files agree.
    """
    present = columns.notna().all(axis=1).to_numpy()
    ticks = np.full(len(columns), np.nan)
    known = columns[present]
    if not present.any():
        return ticks, period.count
    if columns.shape[1] == 2:
        ticks[present] = _from_two_columns(known, period)
        return ticks, period.count
    values = known.iloc[:, 0]
    if not pd.api.types.is_datetime64_any_dtype(values):
        numbers = pd.to_numeric(values.astype(str), errors="coerce")
        if numbers.notna().all():
            ticks[present], step = _from_numbers(numbers.to_numpy(float), period, str(values.name))
            return ticks, step
    ticks[present] = _from_calendar(values, period)
    return ticks, period.count


def _from_two_columns(known: pd.DataFrame, period: Period) -> np.ndarray:
    year, part = (
        pd.to_numeric(known[name].astype(str).str.lstrip("qQmM"), errors="coerce").to_numpy(float)
        for name in known.columns
    )
    per_year = 12 if "month" in (period.base, str(known.columns[1]).lower()) else 4
    if not (np.isin(part, np.arange(1, per_year + 1)).all() and (year % 1 == 0).all()):
        raise InputError(
            f"The time columns {list(known.columns)} must hold whole years, and then numbers from "
            f"1 to {per_year}. Give the year first, and check the period ('{period}')."
        )
    return _count_parts(year, part, per_year, period)


def _count_parts(year: np.ndarray, part: np.ndarray, per_year: int, period: Period) -> np.ndarray:
    wanted = _PER_YEAR[period.base]
    if wanted > per_year:
        raise InputError(
            f"The time column is coarser than the period '{period}'. Correct the period."
        )
    return year * wanted + (part - 1) * wanted // per_year


def _from_numbers(values: np.ndarray, period: Period, name: str) -> tuple[np.ndarray, int]:
    per_year = _PER_YEAR[period.base]
    if (values % 1 == 0).all():
        if (values >= 18_000_101).all() and (values <= 22_001_231).all():
            dates = pd.Series(values.astype(np.int64), name=name)
            return _from_calendar(dates, period), period.count
        if per_year in (4, 12):  # 19901 and 199001
            year, part = np.divmod(values, 10 if per_year == 4 else 100)
            if ((year >= 1800) & (year <= 2200) & (part >= 1) & (part <= per_year)).all():
                return _count_parts(year, part, per_year, period), period.count
        # Small numbers that are not a whole period apart number the waves: 1, 2, 3.
        numbered = values.min() < 60 and (np.diff(np.unique(values)) % period.count != 0).any()
        return values, 1 if numbered else period.count
    if per_year in (4, 12):
        year = np.floor(values)
        part = (values - year) * (10 if per_year == 4 else 100)  # 1970.3 and 1970.11
        whole = np.round(part)
        if (np.abs(part - whole) < 0.02).all() and ((whole >= 1) & (whole <= per_year)).all():
            return _count_parts(year, whole, per_year, period), period.count
    scaled = values * per_year  # 1970.25
    if (np.abs(scaled - np.round(scaled)) < 0.1).all():
        return np.round(scaled), period.count
    raise InputError(
        f"The time column {name!r} holds fractions such as {values[values % 1 != 0][0]} that do "
        f"not fit the period '{period}'. Use whole numbers, dates, or text such as 1990Q1."
    )


def _from_calendar(values: pd.Series, period: Period) -> np.ndarray:
    dates = values
    if not pd.api.types.is_datetime64_any_dtype(values):
        text = values.astype(str).str.strip()
        for pattern, per_year in ((_QUARTER, 4), (_MONTH, 12)):
            parts = text.str.extract(pattern).to_numpy(float)
            if ((parts[:, 1] >= 1) & (parts[:, 1] <= per_year)).all():
                return _count_parts(parts[:, 0], parts[:, 1], per_year, period)
        dates = pd.to_datetime(text, format="ISO8601", errors="coerce")
        if dates.isna().any():
            odd = text[dates.isna()]
            odd = odd[~odd.str.match(_QUARTER)] if not odd.str.match(_QUARTER).all() else odd
            raise InputError(
                f"Cannot read {odd.iloc[0]!r} in the time column {values.name!r}. Write every time "
                "in one form: a number, 1990Q1, 1990-01, or a date as 1990-01-31."
            )
    if period.base == "week":
        days = dates.dt.tz_localize(None).to_numpy("datetime64[D]").astype(np.int64)
        return (days + 3) // 7  # weeks start on Monday
    return _count_parts(dates.dt.year.to_numpy(), dates.dt.month.to_numpy(), 12, period)
