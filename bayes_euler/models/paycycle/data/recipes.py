"""Kelly and Lanot's steps of data preparation, as functions of arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_euler.errors import InputError


def week_of_cycle(
    paid: Any, diary: Any, starts: Sequence[int] = (0, 8, 16, 24), longest: int = 31
) -> np.ndarray:
    """The week of the pay cycle, from 1, in which a diary starts.

    Parameters
    ----------
    paid, diary
        The date of the last pay, and the diary's first day: dates, or text such as 1998-03-27.
    starts, longest
        The days since pay on which each week begins, and the last day of the last. The paper puts
        days 24 to 31 in week 4; the default makes the other weeks eight days long too.

    Returns NaN where a date is missing, or the diary starts before the pay or too long after it.
    """
    if len(starts) == 0 or starts[0] != 0 or (np.diff([*starts, longest + 1]) <= 0).any():
        raise InputError("starts must rise from 0 to at most longest, as (0, 7, 14, 21).")
    days = (_days("diary", diary) - _days("paid", paid)) / np.timedelta64(1, "D")
    return np.where((days >= 0) & (days <= longest), np.searchsorted(starts, days, "right"), np.nan)


def disposable_income(
    pay: ArrayLike, monthly: Sequence[ArrayLike] = (), weekly: Sequence[ArrayLike] = ()
) -> np.ndarray:
    """Monthly pay less regular bills, such as housing, heating and credit repayments.

    ``monthly`` and ``weekly`` list the bills by the period that their amounts cover. A missing bill
    gives NaN. The result may be negative; the model drops and counts such rows.
    """
    left = np.asarray(pay, float)
    for name, bills, times in (("monthly", monthly, 1.0), ("weekly", weekly, 52 / 12)):
        if not isinstance(bills, list | tuple):
            raise InputError(
                f"{name} is a list of bills, as [rent, heating], even if there is one."
            )
        for bill in bills:
            if (np.asarray(bill, float) < 0).any():
                raise InputError(f"A {name} bill is negative. Recode missing values as NaN.")
            left = left - times * np.asarray(bill, float)
    return left


def _days(name: str, dates: Any) -> np.ndarray:
    series = pd.Series(np.atleast_1d(dates))
    try:
        if pd.api.types.is_numeric_dtype(series) and series.notna().any():
            raise ValueError("numbers are not dates")
        return pd.to_datetime(series, format="ISO8601").to_numpy().astype("datetime64[D]")
    except (ValueError, TypeError):
        raise InputError(
            f"{name} must hold dates, or text such as 1998-03-27. Convert it with "
            "pandas.to_datetime."
        ) from None
