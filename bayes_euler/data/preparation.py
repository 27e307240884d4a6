"""Steps of data preparation from the papers, as functions of arrays.

KLN is Khvostova, Larin and Novak (2014); GK is Gayle and Khorunzhina (2009).
"""

import numpy as np
from numpy.typing import ArrayLike

from bayes_euler.errors import InputError


def monthly_total(
    week: ArrayLike = 0.0,
    month: ArrayLike = 0.0,
    quarter: ArrayLike = 0.0,
    members: ArrayLike = 1.0,
) -> np.ndarray:
    """Monthly spending per member from items recalled over a week, a month and a quarter (KLN E1)."""
    weekly, monthly, quarterly, size = (
        np.asarray(x, float) for x in (week, month, quarter, members)
    )
    return (4 * weekly + monthly + quarterly / 3) / np.where(size > 0, size, np.nan)


def price_index(prices: ArrayLike, shares: ArrayLike) -> np.ndarray:
    """The share-weighted sum of item prices, whose ratio between dates is inflation (KLN E4).

    ``prices`` has a row for each date and a column for each item. ``shares`` are the items'
    average budget shares, or their average spending.
    """
    table, weights = np.asarray(prices, float), np.asarray(shares, float)
    if weights.shape != table.shape[-1:] or not ((weights >= 0).all() and weights.sum() > 0):
        raise InputError(
            f"Give one share, zero or more, for each of the {table.shape[-1]} price columns."
        )
    return table @ (weights / weights.sum())


def interval_return(annual: ArrayLike, start: ArrayLike, months: ArrayLike) -> np.ndarray:
    """The gross return between two interviews, from monthly quotes of a one-year rate (KLN E2, E3).

    Up to 12 months the rate quoted at the start applies. For h > 12 months it is the geometric
    mean of the first h - 11 quotes. (The paper takes a root of order h - 1, which would shrink a
    constant rate towards zero.)

    Parameters
    ----------
    annual
        Gross annual rates, as 1.08, one for each successive month.
    start
        The position in ``annual`` of the month of the earlier interview.
    months
        The months until the later interview.

    Returns NaN where a needed quote is absent.
    """
    quotes = np.asarray(annual, float)
    if not 0.5 < np.nanmedian(quotes) < 2 or np.nanmin(quotes) <= 0:
        raise InputError("The rates look like percent or net rates. Give 8% as 1.08.")
    first, length = np.broadcast_arrays(np.asarray(start, float), np.asarray(months, float))
    count = np.maximum(np.round(length) - 11, 1)
    usable = (first >= 0) & (first + count <= len(quotes)) & (length > 0)
    low = np.where(usable, first, 0).astype(int)
    high = np.where(usable, first + count, 0).astype(int)
    logs = np.concatenate([[0], np.nancumsum(np.log(quotes))])
    holes = np.concatenate([[0], np.cumsum(np.isnan(quotes))])
    mean = (logs[high] - logs[low]) / count
    return np.where(usable & (holes[high] == holes[low]), np.exp(mean * length / 12), np.nan)


def kln_growth_filter(growth: ArrayLike, previous: ArrayLike) -> np.ndarray:
    """Whether gross growth passes KLN's filters (E.3), given the gross growth before it.

    It fails outside 0.2 to 5, and when a fall below a half and a rise above double follow each
    other in either order. Missing growth passes, so that it is counted under its own reason.
    """
    now, before = np.asarray(growth, float), np.asarray(previous, float)
    reversal = ((before < 0.5) & (now > 2)) | ((before > 2) & (now < 0.5))
    return ~((now < 0.2) | (now > 5) | reversal)


def gk_growth_filter(growth: ArrayLike) -> np.ndarray:
    """Whether gross growth lies within GK's limits of 0.34 and 3. Missing growth passes."""
    now = np.asarray(growth, float)
    return ~((now < 0.34) | (now > 3))


def after_tax_real_return(
    nominal: ArrayLike, tax_rate: ArrayLike, inflation: ArrayLike
) -> np.ndarray:
    """GK's gross return, 1 + nominal (1 - tax_rate) - inflation. All three are fractions, as 0.05."""
    rate, tax, prices = (np.asarray(x, float) for x in (nominal, tax_rate, inflation))
    for name, values in (("nominal", rate), ("tax_rate", tax), ("inflation", prices)):
        if np.nanmedian(np.abs(values)) >= 1:
            raise InputError(f"{name} looks like percent or a gross rate. Give 5% as 0.05.")
    return 1 + rate * (1 - tax) - prices
