"""Steps of data preparation from Kornstad (1995), by his equation numbers."""

import numpy as np
from numpy.typing import ArrayLike

from bayes_euler.errors import InputError


def cash_flow(
    earnings: ArrayLike,
    interest: ArrayLike,
    taxes: ArrayLike,
    saving: ArrayLike,
    price: ArrayLike = 1.0,
) -> np.ndarray:
    """Real spending on non-durables and durables, from the budget (122).

    ``earnings`` are both spouses', with any transfers. ``interest`` is net of interest paid, and
    ``saving`` is the change in net financial assets.
    """
    earned, received, paid, saved, level = (
        np.asarray(x, float) for x in (earnings, interest, taxes, saving, price)
    )
    return (earned + received - paid - saved) / np.where(level > 0, level, np.nan)


def marginal_tax_rate(income: ArrayLike, thresholds: ArrayLike, rates: ArrayLike) -> np.ndarray:
    """The slope of a tax schedule in which ``rates[k]`` applies from ``thresholds[k]`` upward."""
    limits, slopes, base = (
        np.asarray(thresholds, float),
        _fractions(rates),
        np.asarray(income, float),
    )
    if limits.ndim != 1 or limits.shape != slopes.shape or not (np.diff(limits) > 0).all():
        raise InputError("Give rising thresholds, and one rate for each.")
    found = np.append(0.0, slopes)[np.searchsorted(limits, base, side="right")]
    return np.where(np.isnan(base), np.nan, found)


def after_tax_wage(wage: ArrayLike, tax_rate: ArrayLike) -> np.ndarray:
    """The marginal wage (113)."""
    return np.asarray(wage, float) * (1 - _fractions(tax_rate))


def after_tax_return(
    rate: ArrayLike, tax_rate: ArrayLike, inflation: ArrayLike = 0.0
) -> np.ndarray:
    """The gross real return after tax (114), as it enters (134). All three are fractions."""
    return (1 + _fractions(rate) * (1 - _fractions(tax_rate))) / (1 + _fractions(inflation))


def unconstrained(assets: ArrayLike, durables: ArrayLike, collateral: float = 0.9) -> np.ndarray:
    """The credit rule (141): whether net debt is below a share of the durables' value."""
    return -np.asarray(assets, float) < collateral * np.asarray(durables, float)


def sample_rules(
    age: tuple[str, str] | None = None,
    hours: tuple[str, str] | None = None,
    wage: tuple[str, str] | None = None,
    earnings: tuple[str, str] | None = None,
    business_income: tuple[str, str] | None = None,
    disabled: tuple[str, str] | None = None,
    owner: str | None = None,
) -> list[str]:
    """The paper's rules (section 3.6 and appendix D), for ``keep``. Money is in kroner of 1990.

    Each argument names her variable and his. A rule whose variables are left out is skipped.
    """
    if (business_income or disabled) and not earnings:
        raise InputError("The rules on business income and disablement need earnings. Give them.")
    rules = []
    for j, (least, most) in enumerate([(40, 230), (50, 270)]):
        if age:
            rules.append(f"30 <= ({age[j]}) <= 55")
        if business_income and earnings:
            rules.append(f"({business_income[j]}) <= ({earnings[j]})")
        if disabled and earnings:
            business = f" + ({business_income[j]})" if business_income else ""
            rules.append(f"not ({disabled[j]}) or ({earnings[j]}){business} >= 53440")
        if hours:
            rules.append(f"200 <= ({hours[j]}) <= 3500")
        if wage:
            rules.append(f"{least} <= ({wage[j]}) <= {most}")
    return rules + ([owner] if owner else [])


def _fractions(rates: ArrayLike) -> np.ndarray:
    values = np.asarray(rates, float)
    if np.sum(np.abs(values) >= 1) > 0.5 * np.isfinite(values).sum():
        raise InputError("A rate looks like percent or a gross rate. Give 5% as 0.05.")
    return values
