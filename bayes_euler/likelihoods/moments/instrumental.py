"""Linear instrumental variables in NumPy: estimates, the strength of a first stage, and t ratios."""

import numpy as np

from bayes_euler.likelihoods.moments.gmm import independent_columns


def basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span."""
    kept = columns[:, independent_columns(columns)]
    return np.linalg.qr(kept / np.linalg.norm(kept, axis=0))[0]


def residual(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What least squares on ``columns`` leaves of ``values``."""
    span = basis(columns)
    return values - span @ (span.T @ values)


def two_stage(
    outcome: np.ndarray, regressors: np.ndarray, instruments: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Two-stage least squares, and each row's influence on it: their squares sum to its variance."""
    fitted = regressors - residual(regressors, instruments)
    sizes = np.maximum(np.linalg.norm(fitted, axis=0), 1e-300)
    weights = np.linalg.pinv(fitted / sizes).T / sizes
    estimate = outcome @ weights
    return estimate, weights * (outcome - regressors @ estimate)[:, None]


def first_stage_f(
    target: np.ndarray, others: np.ndarray, instruments: np.ndarray, units: np.ndarray
) -> float:
    """Sanderson and Windmeijer's F for one regressor given the others, clustered by unit."""
    span = basis(instruments)
    freedom = span.shape[1] - len(independent_columns(others))
    if freedom <= 0:
        return 0.0
    left = target - others @ two_stage(target, others, span)[0]
    excluded = span @ np.linalg.svd(span.T @ basis(others))[0][:, -freedom:]
    totals = excluded.T @ left
    scores = sums_by(units, excluded * (left - excluded @ totals)[:, None])
    return float(totals @ np.linalg.lstsq(scores.T @ scores, totals)[0] / freedom)


def sums_by(units: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The sum of the rows of ``values`` in each unit. Units are numbered from zero."""
    sums = np.zeros((units.max() + 1, *values.shape[1:]))
    np.add.at(sums, units, values)
    return sums


def means_by(units: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (sums_by(units, values).T / np.bincount(units)).T


def t_ratios(terms: np.ndarray) -> np.ndarray:
    """The mean of each column of independent rows, over its standard error."""
    return terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0))


def profiles(units: np.ndarray, time: np.ndarray, values: np.ndarray, degree: int) -> np.ndarray:
    """Each unit's least-squares polynomial in time, constant first: (units, degree + 1)."""
    powers = time[:, None] ** np.arange(degree + 1)
    squares = sums_by(units, powers[:, :, None] * powers[:, None, :])
    return np.linalg.solve(squares, sums_by(units, powers * values[:, None])[..., None])[..., 0]
