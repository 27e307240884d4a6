"""Monthly log income, and what it implies for means over windows.

    y[t] = fixed effect + z[t] + transitory[t],    z[t] = persistence z[t - 1] + shock[t]

A process is the numbers of `NAMES`, along the last axis of an array: five of income itself, and two
of how it is reported.
"""

import numpy as np
from scipy import special

from bayes_euler.models.smoothing.data.windows import Windows

INCOME = (
    "income_persistence",
    "income_shock_sd",
    "initial_income_sd",
    "fixed_effect_sd",
    "transitory_sd",
)
NAMES = (*INCOME, "recall", "income_error_share")
RECALL, ERROR = len(INCOME), len(INCOME) + 1


def covariance(process: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance of ``weights @ y``, (..., rows, rows). Each process may have its own weights."""
    root, shock, initial, fixed, transitory = np.moveaxis(process[..., :RECALL, None], -2, 0)
    lasting, passing = fixed * weights.sum(axis=-1), transitory[..., None] * weights
    total = lasting[..., :, None] * lasting[..., None, :] + passing @ passing.mT
    loadings = np.zeros_like(lasting)
    for month in reversed(range(weights.shape[-1])):
        loadings = weights[..., month] + root * loadings  # on this month's shock
        scaled = loadings * (shock if month else initial)
        total += scaled[..., :, None] * scaled[..., None, :]
    return total


def recalled(process: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """The reports' weights, in proportion to exp(-recall * months ago) within their windows."""
    logs = process[..., RECALL, None, None] * np.arange(reports.shape[1])
    return special.softmax(np.where(reports > 0, logs, -np.inf), axis=-1)


def error_variance(process: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """Of one report's error: two such make up their share of the variance of a reported change."""
    changes = covariance(process, np.diff(recalled(process, reports), axis=-2))
    share = process[..., ERROR]
    return share / (1 - share) * np.diagonal(changes, axis1=-2, axis2=-1).mean(axis=-1) / 2


def reported(
    process: np.ndarray, reports: np.ndarray, targets: np.ndarray | None = None
) -> np.ndarray:
    """The covariance of the reports over these windows and then, if given, of ``targets @ y``."""
    weights = recalled(process, reports)
    if targets is not None:
        others = np.broadcast_to(targets, (*weights.shape[:-2], *targets.shape))
        weights = np.concatenate([weights, others], axis=-2)
    joint = covariance(process, weights)
    if process[..., ERROR].any():
        own = np.arange(len(reports))
        joint[..., own, own] += error_variance(process, reports)[..., None]
    return joint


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
    joint = reported(process, reports, targets)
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
    joint = windows.contrasts @ reported(process, windows.reports, windows.overall)
    joint = joint @ windows.contrasts.T
    return joint[..., 0, 1] / joint[..., 1, 1], joint[..., 0, 2] / joint[..., 1, 2]


def averaged(root: np.ndarray, shock: np.ndarray, months: int) -> tuple[np.ndarray, np.ndarray]:
    """The AR(1) with the variance and first autocorrelation of a stationary AR(1)'s period means."""
    gaps = np.arange(1 - months, months)
    shares = (months - np.abs(gaps)) / months**2
    variance = root[..., None] ** np.abs(gaps) @ shares
    correlation = root[..., None] ** (months + gaps) @ shares / variance
    return correlation, shock * np.sqrt(variance * (1 - correlation**2) / (1 - root**2))
