"""Linear instrumental variables in NumPy: estimates, the strength of a first stage, and t ratios."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from bayes_euler.likelihoods.moments.covariance import sums_by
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


def conditional_f(
    slopes: np.ndarray, k: int, span: np.ndarray, covariance: Callable[[np.ndarray], np.ndarray]
) -> float:
    """Sanderson and Windmeijer's F: how well the instruments tell regressor k from the others.

    ``slopes`` has shape (equations, rows, regressors), and the instruments ``span`` are orthonormal.
    What two-stage least squares on the others leaves of regressor k is tested against them, with
    the ``covariance`` of its moments.
    """
    fitted = np.einsum("erp,rq->eqp", slopes, span).reshape(-1, slopes.shape[-1])
    others = np.delete(fitted, k, axis=1)
    if (freedom := len(fitted) - len(independent_columns(others))) <= 0:
        return 0.0
    weights = two_stage(fitted[:, k], others, others)[0]
    spread = covariance(slopes[..., k] - np.delete(slopes, k, axis=-1) @ weights)
    totals = fitted[:, k] - others @ weights
    return float(totals @ np.linalg.lstsq(spread, totals)[0] / freedom)


def first_stage_f(
    target: np.ndarray, others: np.ndarray, instruments: np.ndarray, units: np.ndarray
) -> float:
    """`conditional_f` for one regressor of one linear equation, clustered by unit."""
    span = basis(instruments)
    excluded = residual(span, span @ (span.T @ others))

    def covariance(left: np.ndarray) -> np.ndarray:
        scores = sums_by(units, excluded * (left - left @ span @ span.T).T)
        return scores.T @ scores

    return conditional_f(np.column_stack([target, others])[None], 0, span, covariance)


def means_by(units: np.ndarray, values: np.ndarray) -> np.ndarray:
    return (sums_by(units, values).T / np.bincount(units)).T


def without_effects(columns: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
    """What least squares on the dummies of up to two groupings leaves, also in an unbalanced panel."""
    if not groups:
        return columns
    many, *others = sorted(
        (np.unique(group, return_inverse=True)[1] for group in groups), key=np.max, reverse=True
    )

    def centred(values: np.ndarray) -> np.ndarray:
        return values - means_by(many, values)[many]

    left = centred(columns)
    for few in others:  # the normal equations of its dummies, once those are centred too
        shared = sparse.csr_array((np.bincount(many)[many] ** -0.5, (many, few)))
        squares = np.diag(np.bincount(few)) - (shared.T @ shared).toarray()
        left = left - centred(np.linalg.lstsq(squares, sums_by(few, left), 1e-11)[0][few])
    return left


def t_ratios(terms: np.ndarray) -> np.ndarray:
    """The mean of each column of independent rows, over its standard error."""
    return terms.sum(axis=0) / np.sqrt((terms**2).sum(axis=0))


def profiles(units: np.ndarray, time: np.ndarray, values: np.ndarray, degree: int) -> np.ndarray:
    """Each unit's least-squares polynomial in time, constant first: (units, degree + 1)."""
    powers = time[:, None] ** np.arange(degree + 1)
    squares = sums_by(units, powers[:, :, None] * powers[:, None, :])
    return np.linalg.solve(squares, sums_by(units, powers * values[:, None])[..., None])[..., 0]
