"""Reading a time column as whole ticks, in each of the ways in which periods are written."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.data.names import fold
from bayes_euler.data.periods import PER_YEAR, Period
from bayes_euler.errors import InputError

_PARTS = {2: "half-years", 4: "quarters", 12: "months"}
_YEAR, _GAP = r"(?P<year>\d{4})", r"\s*[-:/._ ]?\s*"
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
#: Lower-case text with a year and a part of it, and the parts in a year; None if the text is silent.
_FORMS = (
    (rf"{_YEAR}{_GAP}[qt]0?(?P<part>[1-4])", 4),
    (rf"[qt](?P<part>[1-4]){_GAP}{_YEAR}", 4),
    (rf"(?P<part>[1-4])[qt]{_GAP}{_YEAR}", 4),
    (rf"{_YEAR}{_GAP}(?P<part>i{{1,3}}|iv)", 4),
    (rf"{_YEAR}{_GAP}m(?P<part>\d\d?)", 12),
    (rf"{_YEAR}{_GAP}[hs](?P<part>[12])", 2),
    (rf"{_YEAR}{_GAP}w(?P<part>\d\d?)", 52),
    (rf"{_YEAR}\s*[-:/_ ]\s*(?P<part>\d\d?)", None),
    (rf"(?P<part>\d\d?)[-/]{_YEAR}", None),
)
#: Dates, once their signs are spaces.
_DATES = (
    "%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y",
    "%b %Y", "%B %Y", "%Y %b", "%Y %B", "%Y %b %d",
)  # fmt: skip
_CLOCK = r"(?<=\d)[t ]\d\d?:\d\d.*$"
#: Formats that count from an origin: days from a date, or so many parts of a year from 1960.
_DAYS_FROM = {"%td": "1960-01-01", "excel": "1899-12-30"}
_FROM_1960 = {"%tw": 52, "%tm": 12, "%tq": 4, "%th": 2}


class Times(NamedTuple):
    """Each row's tick (NaN where missing), the ticks between two waves, and how time was read."""

    ticks: np.ndarray
    step: int
    form: str


def read_time(columns: pd.DataFrame, period: Period, time_format: str | None = None) -> Times:
    """Turn a time column, or a year and a quarter, month or week column, into ticks.

    Calendar times count the period's base unit from a fixed origin, so that two files agree.
    """
    _require_format(time_format)
    present = columns.notna().all(axis=1).to_numpy()
    ticks = np.full(len(columns), np.nan)
    if not present.any():
        return Times(ticks, period.count, "missing")
    known = columns if present.all() else columns[present]
    if columns.shape[1] == 2:
        found = _from_two_columns(known, period, time_format)
        ticks[present] = found.ticks
    else:
        codes, distinct = pd.factorize(known.iloc[:, 0])
        if known.dtypes.iloc[0] == np.float32:
            distinct = np.asarray(distinct, np.float32)
        found = _from_column(pd.Series(distinct, name=columns.columns[0]), period, time_format)
        ticks[present] = found.ticks[codes]
    return found._replace(ticks=ticks)


def require_no_day_counts(times: Times, gaps: np.ndarray, period: Period, name: str) -> None:
    """Refuse serial dates that would pass for counts of periods. ``gaps`` lie within units."""
    days = 365 * period.years
    if times.form.startswith("counts") and len(gaps) and np.median(gaps) >= 0.8 * days:
        raise InputError(
            f"The time column {name!r} moves in steps of about {np.median(gaps):g}, like a count of "
            'days. Give time_format = "excel" for a spreadsheet\'s dates, "%td" for Stata\'s or '
            f'SAS\'s, or "count" if it does count {period.base}s.'
        )


def _require_format(time_format: object) -> None:
    named = ("count", "wave", *_DAYS_FROM, *_FROM_1960)
    pattern = isinstance(time_format, str) and re.search("%[yY]", time_format)
    if not (time_format is None or time_format in named or pattern):
        raise InputError(
            f"Unknown time_format {time_format!r}. Give a pattern with a year, such as "
            f"'%d/%m/%Y', or one of: {', '.join(named)}."
        )


def _from_column(values: pd.Series, period: Period, time_format: str | None) -> Times:
    name = str(values.name)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if pd.api.types.is_datetime64_any_dtype(values):
        return _from_dates(values, period, "dates")
    text = values.astype(str).str.strip()
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    numbers = np.where(np.abs(numbers) < 1e14, numbers, np.nan)
    numeric = np.isfinite(numbers).all()
    if time_format is None:
        return _from_numbers(numbers, period, name) if numeric else _from_text(text, period)
    if time_format.startswith("%t") or "%" not in time_format:
        if not numeric or (time_format not in _DAYS_FROM and (numbers % 1 != 0).any()):
            raise InputError(
                f"time_format = {time_format!r} is for whole numbers, and the time column {name!r} "
                f"holds {text[~(numbers % 1 == 0)].iloc[0]!r}. Correct it, or leave time_format out."
            )
        return _from_counts(numbers, period, time_format)
    if numeric and (numbers % 1 == 0).all():  # as numbers, they have lost their leading zeros
        width = len(pd.Timestamp("2000-10-10").strftime(time_format))
        text = pd.Series(numbers.astype(np.int64)).astype(str).str.zfill(width)
    try:
        dates = pd.to_datetime(text, format=time_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"Cannot use the time_format {time_format!r}: {error}.") from None
    if dates.isna().any():
        raise InputError(
            f"{text[dates.isna()].iloc[0]!r} in the time column {name!r} does not fit time_format = "
            f"{time_format!r}. Correct the one or the other."
        )
    if "%y" in time_format and dates.max().year - dates.min().year > 90:
        raise InputError(
            f"The two-digit years in {name!r} run from {dates.min().year} to {dates.max().year}, as "
            "00 to 68 are taken to follow 2000. Write the years with four digits."
        )
    return _from_dates(dates, period, f"dates written {time_format}")


def _from_counts(numbers: np.ndarray, period: Period, time_format: str) -> Times:
    if time_format == "wave":
        return Times(numbers, 1, "wave numbers")
    if time_format == "count":
        return Times(numbers, period.count, f"a count of {period.base}s")
    if np.abs(numbers).max() > 2e5:
        raise InputError(f"The times are too large for time_format = {time_format!r}. Correct it.")
    if time_format in _DAYS_FROM:
        days = np.datetime64(_DAYS_FROM[time_format]) + np.floor(numbers).astype("timedelta64[D]")
        return _from_dates(pd.Series(days), period, f"days since {_DAYS_FROM[time_format]}")
    years, part = np.divmod(numbers, _FROM_1960[time_format])
    return _from_parts(1960 + years, part + 1, _FROM_1960[time_format], period)


def _from_two_columns(known: pd.DataFrame, period: Period, time_format: str | None) -> Times:
    if time_format is not None:
        raise InputError("time_format is for one time column. With two, leave it out.")
    year, part = (_part_numbers(known.iloc[:, k]) for k in range(2))
    named = {"month": 12, "quarter": 4, "qtr": 4, "week": 52}.get(fold(known.columns[1]))
    per_year = named or {"month": 12, "week": 52}.get(period.base, 4)
    if not named and per_year == 4 and part.max() == 12:  # months, under a survey's own name
        per_year = 12
    if not (_are_parts(part, per_year) and (year % 1 == 0).all()):
        raise InputError(
            f"The time columns {list(known.columns)} must hold whole years, and then numbers from "
            f"1 to {per_year}. Give the year first, and check the period ('{period}')."
        )
    _require_century(year, str(known.columns[0]), "Write the years with four digits.")
    return _from_parts(year, part, per_year, period)


def _part_numbers(column: pd.Series) -> np.ndarray:
    """Numbers from 3, Q3, III or March."""
    codes, distinct = pd.factorize(column)
    text = pd.Series(distinct).astype(str).str.strip().str.lower()
    numbers = pd.to_numeric(text.replace(_ROMAN).str.lstrip("qmw"), errors="coerce")
    if numbers.isna().all():
        numbers = pd.to_datetime(text.str[:3], format="%b", errors="coerce").dt.month
    return numbers.to_numpy(float)[codes]


def _are_parts(part: np.ndarray, per_year: int) -> bool:
    return bool(np.isin(part, np.arange(1, per_year + 1 + (per_year == 52))).all())


def _from_parts(
    year: np.ndarray, part: np.ndarray, per_year: int, period: Period, iso: bool = False
) -> Times:
    wanted = PER_YEAR[period.base]
    if wanted > per_year and (period.base == "week" or period.count * per_year % wanted):
        raise InputError(
            f"The time column holds {_PARTS[per_year]}, which are coarser than the period "
            f"'{period}'. Correct the period."
        )
    if per_year == 52 and (iso or part.max() == 53):
        january = (year - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]")
        thursdays = 7 * ((january.astype(np.int64) + 6) // 7 + part.astype(np.int64) - 1)
        return _from_dates(pd.Series(thursdays.astype("datetime64[D]")), period, "ISO weeks")
    ticks = year * wanted + (part - 1) * wanted // per_year
    return Times(ticks, period.count, f"years and {_PARTS.get(per_year, 'weeks, 52 to a year')}")


def _from_dates(dates: pd.Series, period: Period, form: str) -> Times:
    if period.base == "week":
        days = dates.dt.tz_localize(None).to_numpy("datetime64[D]").astype(np.int64)
        ticks = (days + 3) // 7  # weeks start on Monday
    else:
        ticks = _from_parts(dates.dt.year.to_numpy(), dates.dt.month.to_numpy(), 12, period).ticks
    return Times(ticks, period.count, f"{form}, cut to their {period.base}")


def _from_numbers(values: np.ndarray, period: Period, name: str) -> Times:
    if (values % 1 == 0).all():
        return _from_whole_numbers(values, period, name)
    per_year, year = PER_YEAR[period.base], np.floor(values)
    for parts, scale in {4: [(4, 10), (12, 100)], 12: [(12, 100)], 1: [(4, 10)]}.get(per_year, []):
        part = (values - year) * scale  # 1970.3 and 1970.11
        whole = np.round(part)
        if (np.abs(part - whole) < 0.02).all() and _are_parts(whole, parts):
            if parts > per_year == 4 and whole.max() <= 4:  # 1970.01 to 1970.04
                parts = 4
            return _from_parts(year, whole, parts, period)
    scaled = values * per_year  # 1970.25
    if (np.abs(scaled - np.round(scaled)) < 0.1).all():
        return Times(np.round(scaled), period.count, "years with fractions")
    raise InputError(
        f"The time column {name!r} holds fractions such as {values[values % 1 != 0][0]} that do "
        f"not fit the period '{period}'. Use whole numbers, dates, or text such as 1990Q1."
    )


def _from_whole_numbers(values: np.ndarray, period: Period, name: str) -> Times:
    if values.min() >= 18_000_101 and values.max() <= 22_001_231:
        return _from_column(pd.Series(values, name=name), period, "%Y%m%d")
    codings = {"week": [(52, 100)], "quarter": [(4, 10), (12, 100)]}.get(period.base, [(12, 100)])
    for parts, scale in codings:  # 19901 and 199001
        year, part = np.divmod(values, scale)
        if year.min() >= 1800 and year.max() <= 2200 and _are_parts(part, parts):
            quarters = period.base == "quarter" and part.max() <= 4
            return _from_parts(year, part, 4 if quarters else parts, period)
    if period.base in ("month", "quarter") and values.min() >= 1900 and values.max() <= 2100:
        if period.count % PER_YEAR[period.base] == 0:
            return Times(values * PER_YEAR[period.base], period.count, "years")
        raise InputError(
            f"The time column {name!r} seems to hold years, but the period is '{period}'. Correct "
            f'the period, give time = ["{name}", "{period.base}"], or give time_format = "count" '
            f"if it does count {period.base}s."
        )
    if period.base == "year":
        _require_century(values, name, 'Give time_format = "%y" if so, and "count" if not.')
    # Small numbers that are not a whole period apart number the waves: 1, 2, 3.
    if values.min() < 60 and (np.diff(np.unique(values)) % period.count != 0).any():
        return Times(values, 1, "wave numbers")
    return Times(values, period.count, f"counts of {period.base}s")


def _require_century(years: np.ndarray, name: str, remedy: str) -> None:
    seen = np.unique(years)
    if 0 <= seen[0] <= 5 and 95 <= seen[-1] <= 99 and np.diff(seen).max() > 30:
        raise InputError(
            f"The time column {name!r} seems to hold two-digit years that pass 2000, such as "
            f"{seen[-1]:g} and {seen[0]:02g}. {remedy}"
        )


def _from_text(written: pd.Series, period: Period) -> Times:
    text = written.str.lower()
    fitting = [pd.to_numeric(text, errors="coerce").notna()]  # the rows that each form reads
    for pattern, per_year in _FORMS:
        found = text.str.extract(f"^(?:{pattern})$")
        year, part = (found[k].replace(_ROMAN).to_numpy(float) for k in ("year", "part"))
        if per_year is None:  # 1990:1 is a quarter if it can be; 1990-01 is a month
            padded = text.str.contains(r"[-/]0\d$|^0").any()
            per_year = 4 if part.max() <= 4 and period.base != "month" and not padded else 12
        if _are_parts(part, per_year):
            return _from_parts(year, part, per_year, period, iso=text.str.contains("-w").all())
        fitting.append(pd.Series(part <= per_year))
    spaced = text.str.replace(_CLOCK, "", regex=True)
    spaced = spaced.map(lambda date: " ".join(re.findall(r"\d+|[^\W\d_]+", date)))
    dated = text.str.contains(r"\d{4}")
    dates = {
        form: pd.to_datetime(spaced.where(dated), format=form, errors="coerce") for form in _DATES
    }
    whole = [form for form in _DATES if dates[form].notna().all()]
    if whole and (differ := dates[whole[0]] != dates[whole[-1]]).any():
        example = written[differ].iloc[0]
        sign = re.sub(r"\d", "", example)[0]
        raise InputError(
            f"In the time column {written.name!r}, {example!r} could have the day or the month "
            f'first. Give time_format = "%d{sign}%m{sign}%Y" or "%m{sign}%d{sign}%Y".'
        )
    if whole:
        order = {"%d %m %Y": " with the day first", "%m %d %Y": " with the month first"}
        return _from_dates(dates[whole[0]], period, f"dates{order.get(whole[0], '')}")
    best = max([*fitting, *(found.notna() for found in dates.values())], key=sum)
    odd = written[~best] if not best.all() else written
    raise InputError(
        f"Cannot read {odd.iloc[0]!r} in the time column {written.name!r}. Write every time in one "
        "form, such as 1990, 1990Q1, 1990-01 or 1990-01-31, or give its pattern, as time_format = "
        '"%b-%y". If that row is a note below the table, give footer.'
    )
