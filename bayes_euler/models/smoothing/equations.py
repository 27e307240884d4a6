"""The smoothing model in PyTensor. Numbers in brackets are equations of Gervais and Klein (2010).

Monthly log income y, and the change in log consumption from one window to the next, are

    y[t] = fixed effect + z[t] + transitory[t],    z[t] = persistence z[t - 1] + shock[t]    (3)
    change in consumption = constant + pass_through Y + error                                (1)

where Y is the change in mean log income between the same windows. Y is not observed. The survey
has reports W of log income over other windows, and the error is uncorrelated with them:

    W = the mean of y over a window, weighted by exp(-recall * months ago) + reporting error

The paper has neither recall nor reporting error. A window is a row of weights on the months. Each
parameter is a vector, with a value for each group, and the groups run along the last axis of every
result.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def recalled(windows: np.ndarray, reports: int, recall: Any) -> Any:
    """The windows, of which the first are reports and lean toward their recent months."""
    month, is_report = np.arange(windows.shape[1]), np.arange(len(windows))[:, None] < reports
    # Months ago count from the window's middle, which leaves the weights as they are.
    ago = ((windows @ month)[:, None] - month) * (windows > 0) * is_report
    weights = windows[..., None] * pt.exp(-recall * ago[..., None])
    return weights / (is_report * weights.sum(axis=1) + ~is_report)[:, None]


def income_covariance(
    windows: Any,
    months: int,
    income_persistence: Any,
    income_shock_sd: Any,
    initial_income_sd: Any,
    fixed_effect_sd: Any,
    transitory_sd: Any,
) -> Any:
    """The covariance of ``windows @ y`` under (3), as in section 4.1."""
    # Month k's shock moves z[k + lag] by persistence ** lag. The first two powers are written out,
    # so that the derivatives stay finite at a persistence of zero.
    month = np.arange(months, dtype=float)[:, None]
    lag = month - month[:, None]
    higher = income_persistence ** np.maximum(lag, 2)
    decay = (lag == 0) + (lag == 1) * income_persistence + (lag >= 2) * higher
    loadings = (windows[:, None] * decay).sum(axis=2)
    variances = (month == 0) * initial_income_sd**2 + (month > 0) * income_shock_sd**2
    totals = windows.sum(axis=1)
    return (
        (loadings[:, None] * loadings[None] * variances).sum(axis=2)
        + totals[:, None] * totals[None] * fixed_effect_sd**2
        + (windows[:, None] * windows[None]).sum(axis=2) * transitory_sd**2
    )


def with_error(covariance: Any, rows: int, reports: int, income_error_share: Any) -> Any:
    """The covariance once each report has an independent error.

    The errors make up this share of the variance of the change from one report to the next.
    """
    own = np.eye(rows)[:reports]
    steps = np.diff(own, axis=0)
    true_change = ((steps.T @ steps)[..., None] * covariance).sum(axis=(0, 1)) / len(steps)
    variance = income_error_share / (1 - income_error_share) * true_change / 2
    return covariance + (own.T @ own)[..., None] * variance


def projection(covariance: Any, reports: int) -> Any:
    """Section 4's alpha = E[Y W'] inv(E[W W']), from the covariance of the reports W and then Y.

    The reports are eliminated one at a time, which compiles far faster than a general solver.
    """
    columns = covariance[:, :reports]
    for k, unit in enumerate(np.eye(reports)[..., None]):
        columns -= columns[:, k, None] / columns[k, k] * (columns[k] - unit)
    return columns[reports:]


def size_projection(alpha: Any, variances: Any, reports: int) -> Any:
    """The projection of each |Y| on the products W[i] W[j], for j <= i, if income is normal.

    It is (alpha W)² / sqrt(2 pi Var Y) plus a constant: the second term of the Hermite expansion.
    """
    i, j = np.tril_indices(reports)
    squared = alpha[:, i] * alpha[:, j] * np.where(i == j, 1.0, 2.0)[:, None]
    return squared / pt.sqrt(2 * np.pi * variances)[:, None]


def responses(pass_through_rise: Any, pass_through_fall: Any) -> tuple[Any, Any]:
    """The coefficients on Y and on |Y| in (1), when rises and falls pass through differently."""
    return (pass_through_rise + pass_through_fall) / 2, (pass_through_rise - pass_through_fall) / 2


def consumption_coefficients(alpha: Any, pass_through: Any) -> Any:
    """The regression of consumption's changes on the reports: (1), with Y projected on them."""
    return pass_through * alpha


def naive_ratios(covariance: Any, contrasts: np.ndarray) -> tuple[Any, Any]:
    """The limits of the OLS slope (section 3) and of the IV slope (2), over the pass-through.

    ``contrasts`` picks three changes in income: over consumption's windows, as reported, and in
    the paycheck, which is the instrument.
    """
    true, reported, paycheck = contrasts

    def between(one: np.ndarray, other: np.ndarray) -> Any:
        return (np.outer(one, other)[..., None] * covariance).sum(axis=(0, 1))

    return (
        between(true, reported) / between(reported, reported),
        between(true, paycheck) / between(reported, paycheck),
    )


def log_pooling(pass_throughs: Any, members: np.ndarray, scale: float, freedom: float) -> Any:
    """The log of the prior factor that draws groups together. A row of ``members`` marks a pool.

    Its pass-throughs are normal about a common level. That level and their variance, which has a
    scaled inverse chi-squared prior, are integrated out.
    """
    groups = members.sum(axis=1)
    level = (members / groups[:, None]) @ pass_throughs
    squares = (members * (pass_throughs - level[:, None]) ** 2).sum(axis=1)
    return (-(freedom + groups - 1) / 2 * pt.log1p(squares / (freedom * scale**2))).sum()
