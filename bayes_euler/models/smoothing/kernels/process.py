"""Monthly log income, and what it implies for means over windows.

    y[t] = fixed effect + z[t] + transitory[t],    z[t] = persistence z[t - 1] + shock[t]

A process is the five numbers of `NAMES`, along the last axis of an array.
"""

import numpy as np

from bayes_euler.models.smoothing.data.windows import Windows

NAMES = (
    "income_persistence",
    "income_shock_sd",
    "initial_income_sd",
    "fixed_effect_sd",
    "transitory_sd",
)


def covariance(process: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance of ``weights @ y``: (..., rows, rows)."""
    root, shock, initial, fixed, transitory = np.moveaxis(np.asarray(process, float), -1, 0)
    loadings = np.zeros((*root.shape, len(weights)))
    total = np.multiply.outer(transitory**2, weights @ weights.T)
    total += np.multiply.outer(fixed**2, np.outer(weights.sum(axis=1), weights.sum(axis=1)))
    for month in reversed(range(weights.shape[1])):
        loadings = weights[:, month] + root[..., None] * loadings  # on this month's shock
        scaled = loadings * (shock if month else initial)[..., None]
        total += scaled[..., :, None] * scaled[..., None, :]
    return total


def lower_half(matrix: np.ndarray) -> np.ndarray:
    """The entries (0, 0), (1, 0), (1, 1), ... of a symmetric matrix, or of a stack of them."""
    return matrix[..., *np.tril_indices(matrix.shape[-1])]


def products(values: np.ndarray) -> np.ndarray:
    """The products of each row's values, in the order of `lower_half`."""
    first, second = np.tril_indices(values.shape[-1])
    return values[..., first] * values[..., second]


def projection(process: np.ndarray, targets: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """The weights, (..., targets, reports), of the linear projection of targets on the reports."""
    count = len(reports)
    joint = covariance(process, np.vstack([reports, targets]))
    return joint[..., count:, :count] @ np.linalg.pinv(joint[..., :count, :count], hermitian=True)


def size_projection(process: np.ndarray, targets: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """The weights of the projection of each target's absolute value on the reports' `products`.

    For a normal target with sd s and linear projection m, that is m² / (s sqrt(2 pi)) plus a
    constant: the second term of the Hermite expansion of |x|.
    """
    sd = np.sqrt(np.diagonal(covariance(process, targets), axis1=-2, axis2=-1))
    twice = lower_half(2 - np.eye(len(reports)))
    squares = products(projection(process, targets, reports)) * twice
    return squares / (sd[..., None] * np.sqrt(2 * np.pi))


def naive_ratios(process: np.ndarray, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The limits of the OLS and the paycheck-IV slope, over the true pass-through.

    Both relate the change in consumption, first window to last, to the change in reported income.
    """
    joint = covariance(process, windows.overall)
    return joint[..., 0, 1] / joint[..., 1, 1], joint[..., 0, 2] / joint[..., 1, 2]


def gathered_sd(root: np.ndarray, shock: np.ndarray, periods: float) -> np.ndarray:
    """The sd of the shocks that an AR(1) gathers over this many periods."""
    with np.errstate(all="ignore"):
        gathered = np.where(root**2 == 1, periods, (1 - (root**2) ** periods) / (1 - root**2))
    return shock * np.sqrt(gathered)


def averaged(root: np.ndarray, shock: np.ndarray, months: int) -> tuple[np.ndarray, np.ndarray]:
    """The AR(1) with the variance and first autocorrelation of a stationary AR(1)'s period means."""
    gaps = np.arange(1 - months, months)
    shares = (months - np.abs(gaps)) / months**2
    variance = root[..., None] ** np.abs(gaps) @ shares
    correlation = root[..., None] ** (months + gaps) @ shares / variance
    return correlation, shock * np.sqrt(variance * (1 - correlation**2) / (1 - root**2))
