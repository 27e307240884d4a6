"""Linear instrumental variables in NumPy: estimates, the strength of a first stage, and t ratios."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, sparse

from bayes_euler.data.design import Design, means_by, sums_by
from bayes_euler.likelihoods.moments.gmm import independent_columns

#: What is this much smaller than the column that it came from is rounding error.
_ROUNDING = 1e-7


def basis(columns: np.ndarray) -> np.ndarray:
    """Orthonormal columns with the same span."""
    kept = columns[:, independent_columns(columns)]
    return np.linalg.qr(kept / np.linalg.norm(kept, axis=0))[0]


def residual(values: np.ndarray, columns: np.ndarray, design: Design | None = None) -> np.ndarray:
    """What least squares on ``columns``, with the weights of ``design``, leaves of ``values``."""
    if design is not None:
        left = residual(design.rooted(values), design.rooted(columns))
        return (left.T / np.sqrt(design.weights)).T
    span = basis(columns)
    return values - span @ (span.T @ values)


def two_stage(
    outcome: np.ndarray,
    regressors: np.ndarray,
    instruments: np.ndarray,
    design: Design | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Two-stage least squares, and each row's influence on it: their squares sum to its variance.

    With a design, it is weighted, and the influence is each cluster's.
    """
    if design is not None:
        y, x, z = map(design.rooted, (outcome, regressors, instruments))
        estimate, influence = two_stage(y, x, z)
        return estimate, design.gathered(influence)
    fitted = regressors - residual(regressors, instruments)
    sizes = np.maximum(np.linalg.norm(fitted, axis=0), 1e-300)
    weights = np.linalg.pinv(fitted / sizes).T / sizes
    estimate = outcome @ weights
    return estimate, weights * (outcome - regressors @ estimate)[:, None]


def conditional_f(
    slopes: np.ndarray,
    k: int,
    span: np.ndarray,
    covariance: Callable[[np.ndarray], np.ndarray],
    weights: np.ndarray | float = 1.0,
) -> float:
    """Sanderson and Windmeijer's F: how well the instruments tell regressor k from the others.

    ``slopes`` has shape (equations, rows, regressors). ``span`` is the rows' ``weights`` times
    instruments that are orthonormal under them. What two-stage least squares on the others leaves
    of regressor k is regressed on the instruments. The F is Wald's, on the directions that the
    others do not use, with the ``covariance`` of the moments of that regression's residual. It is
    infinite if there is no such residual.
    """
    fitted = np.einsum("erp,rq->eqp", slopes, span).reshape(-1, slopes.shape[-1])
    others = np.delete(fitted, k, axis=1)
    spare = linalg.null_space(basis(others).T)
    shares = two_stage(fitted[:, k], others, others)[0]
    left = slopes[..., k] - np.delete(slopes, k, axis=-1) @ shares
    size, totals = np.linalg.norm(left), left @ span
    if not spare.size or size <= _ROUNDING * np.linalg.norm(slopes[..., k]):
        return 0.0
    errors = left - totals @ span.T / weights
    exact = np.linalg.norm(errors, axis=1) <= _ROUNDING * size
    if exact.all():
        return math.inf
    spread = covariance(errors)
    # An equation without error must count as precise, where a pseudo-inverse would drop it.
    spread = spread + np.diag(np.repeat(exact, span.shape[1])) * _ROUNDING * np.trace(spread)
    tested = spare.T @ totals.ravel()
    return float(tested @ np.linalg.lstsq(spare.T @ spread @ spare, tested)[0] / len(tested))


def first_stage_f(
    target: np.ndarray, others: np.ndarray, instruments: np.ndarray, design: Design
) -> float:
    """`conditional_f` for one regressor of one linear equation, weighted and clustered."""
    target, others, span = *map(design.rooted, (target, others)), basis(design.rooted(instruments))

    def covariance(errors: np.ndarray) -> np.ndarray:
        scores = design.gathered(span * errors.T)
        return scores.T @ scores

    return conditional_f(np.column_stack([target, others])[None], 0, span, covariance)


def without_effects(
    columns: np.ndarray, groups: Sequence[np.ndarray], design: Design
) -> np.ndarray:
    """What least squares on the dummies of up to two groupings leaves, also in an unbalanced panel."""
    if not groups:
        return columns
    many, *others = sorted(
        (np.unique(group, return_inverse=True)[1] for group in groups), key=np.max, reverse=True
    )
    weights = design.weights

    def centred(values: np.ndarray) -> np.ndarray:
        return values - means_by(many, values, weights)[many]

    left = centred(columns)
    for few in others:  # the normal equations of its dummies, once those are centred too
        shared = sparse.csr_array((weights * np.bincount(many, weights)[many] ** -0.5, (many, few)))
        squares = np.diag(np.bincount(few, weights)) - (shared.T @ shared).toarray()
        totals = sums_by(few, design.weighted(left))
        left = left - centred(np.linalg.lstsq(squares, totals, 1e-11)[0][few])
    return left


def t_ratios(terms: np.ndarray, design: Design) -> np.ndarray:
    """The mean of each column, over its standard error."""
    sums = design.sums(terms)
    return sums.sum(axis=0) / np.sqrt((sums**2).sum(axis=0))


def profiles(units: np.ndarray, time: np.ndarray, values: np.ndarray, degree: int) -> np.ndarray:
    """Each unit's least-squares polynomial in time, constant first: (units, degree + 1)."""
    powers = time[:, None] ** np.arange(degree + 1)
    squares = sums_by(units, powers[:, :, None] * powers[:, None, :])
    return np.linalg.solve(squares, sums_by(units, powers * values[:, None])[..., None])[..., 0]
