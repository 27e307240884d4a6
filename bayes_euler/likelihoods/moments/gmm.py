"""Moment conditions on a fixed sample, and their classical estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from bayes_euler.data.design import sums_by
from bayes_euler.errors import InputError, reraise_bad_input
from bayes_euler.likelihoods.moments import covariance
from bayes_euler.likelihoods.moments.criterion import (
    Blocks,
    MomentData,
    Waves,
    totals_and_covariance,
)
from bayes_euler.native.kernel import frozen
from bayes_euler.native.lanes import tiled

type Residuals = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Conditions:
    """Instruments, and the way in which the covariance of their moments is estimated."""

    names: Sequence[str]
    instruments: np.ndarray
    blocks: Blocks
    waves: Waves
    weights: np.ndarray | float = 1.0  # the survey's, for each row

    @cached_property
    def data(self) -> MomentData:
        """For the kernel. The instruments are made orthonormal, which leaves J as it is."""
        root = np.sqrt(self.weights)
        rooted = (self.instruments.T * root).T
        return self._data((np.linalg.qr(rooted / _norms(rooted))[0].T * root).T)

    def uncentred(self) -> "Conditions":
        return replace(self, blocks=covariance.uncentred(self.blocks))

    def moments(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The totals of the orthonormal instruments' moments, and their covariance."""
        return _moments(residuals, self.data)

    def t_ratios(self, residuals: np.ndarray) -> np.ndarray:
        """Each moment, as the user wrote it, over its standard error."""
        totals, spread = _moments(residuals, self._as_written)
        return totals / np.sqrt(np.diag(spread))

    def drawn_ratios(self, residuals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """`t_ratios` plus their sampling error; NaN where the moments overflow."""
        totals, spread = _moments(residuals, self._as_written)
        if not (np.isfinite(spread).all() and (np.diag(spread) > 0).all()):
            return np.full(len(totals), np.nan)
        sd = np.sqrt(np.diag(spread))
        return rng.multivariate_normal(totals / sd, spread / sd / sd[:, None], check_valid="ignore")

    def j(self, residuals: np.ndarray) -> float:
        totals, spread = self.moments(residuals)
        return float(totals @ np.linalg.lstsq(spread, totals)[0])

    @cached_property
    def _as_written(self) -> MomentData:
        return self._data((self.instruments.T * self.weights).T)

    def _data(self, instruments: np.ndarray) -> MomentData:
        sums = np.zeros((0, instruments.shape[1]))
        if len(self.waves.index):
            sums = sums_by(self.waves.index, instruments)
        empty = frozen(np.zeros((0, 0)))
        packs, exposure = tiled(instruments), frozen(sums.T @ sums)
        return MomentData(frozen(instruments), packs, self.blocks, self.waves, exposure, empty)


def independent_columns(columns: np.ndarray) -> list[int]:
    """The positions of the columns that are not combinations of earlier ones."""
    kept: list[int] = []
    basis = np.empty((len(columns), 0))
    for position, column in enumerate((columns / _norms(columns)).T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (size := np.linalg.norm(rest)) > 1e-7:
            basis = np.column_stack([basis, rest / size])
            kept.append(position)
    return kept


def require_independent(columns: np.ndarray, names: Sequence[str], kind: str) -> None:
    """Raise if a column is a combination of others, and name them."""
    kept = independent_columns(columns)
    if len(kept) == len(names):
        return
    redundant = min(set(range(len(names))) - set(kept))
    scaled = columns / _norms(columns)
    weights = np.linalg.lstsq(scaled[:, :redundant], scaled[:, redundant])[0]
    others = ", ".join(repr(names[i]) for i in np.flatnonzero(np.abs(weights) > 1e-6).tolist())
    cause = f"is a combination of {others}" if others else "is zero on every row"
    raise InputError(
        f"The {len(names)} {kind} are linearly dependent, with rank {len(kept)} on "
        f"{len(columns):,} rows: {names[redundant]!r} {cause}. Remove one of them."
    )


@dataclass(frozen=True)
class Estimate:
    """A classical estimate. ``weight`` is the inverse covariance used in its last step.

    Under ``"2sls"`` it is the weight whose criterion has the estimate's own centre and spread.
    """

    values: np.ndarray
    errors: np.ndarray
    j: float
    weight: np.ndarray
    converged: bool
    covariance: np.ndarray
    #: For each value that lies at a bound, by position, that bound. It then has no error.
    at_bounds: Mapping[int, float] = field(default_factory=dict)


def estimate(
    residuals: Residuals,
    conditions: Conditions,
    start: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    weight: str,
) -> Estimate:
    """GMM from ``start``, with Hansen's uncentred covariance.

    The first step of ``"two-step"`` and ``"iterated"`` weights by the inverse of Z'Z, and
    ``"2sls"`` stops there.
    """
    plain = conditions.uncentred()

    def totals(values: np.ndarray) -> np.ndarray:
        return (residuals(values) @ plain.data.instruments).ravel()

    def factor(values: np.ndarray) -> np.ndarray:
        return np.linalg.cholesky(plain.moments(residuals(values))[1])

    def minimise(values: np.ndarray, lower: np.ndarray | None) -> optimize.OptimizeResult:
        def scaled(point: np.ndarray) -> np.ndarray:
            try:
                root = factor(point) if lower is None else lower
                return linalg.solve_triangular(root, totals(point), lower=True)
            except ValueError as error:  # singular, or not finite
                reraise_bad_input(error)
                return np.full(size, 1e10)

        tight = {"xtol": 1e-12, "ftol": 1e-13, "gtol": 1e-12}
        return optimize.least_squares(
            scaled, values, "3-point", bounds, x_scale="jac", max_nfev=100, **tight
        )

    size = len(totals(start))
    if weight == "updating":
        result = minimise(start, None)
        lower, settled = factor(result.x), True
    elif weight == "2sls":
        result = minimise(start, np.eye(size))
        found = _first_step(result, jacobian(totals, result.x), factor(result.x))
        return _within(found, bounds)
    else:
        result = minimise(start, np.eye(size) * residuals(start).std())
        for _ in range(1 if weight == "two-step" else 100):
            before, lower = result.x, factor(result.x)
            result = minimise(before, lower)
            settled = weight == "two-step" or np.allclose(result.x, before, rtol=1e-6, atol=1e-8)
            if settled:
                break
    inverse = linalg.cho_solve((lower, True), np.eye(size))
    slopes = jacobian(totals, result.x)
    information = slopes.T @ inverse @ slopes
    spread = np.full(information.shape, np.nan)
    if len(independent_columns(slopes)) == len(start):
        spread = np.linalg.inv(information)
    errors, j = np.sqrt(np.abs(np.diag(spread))), float(2 * result.cost)
    return _within(
        Estimate(result.x, errors, j, inverse, result.success and settled, spread), bounds
    )


def _within(found: Estimate, bounds: tuple[np.ndarray, np.ndarray]) -> Estimate:
    """Mark the values at a bound. The others' errors stay those of a free search, the wider ones."""
    values, errors, reached = found.values.copy(), found.errors.copy(), {}
    slack = np.maximum(1e-4 * np.minimum(np.nan_to_num(errors), 1.0), 1e-8)
    for bound in np.broadcast_arrays(*bounds, values)[:2]:
        for i in np.flatnonzero(np.abs(found.values - bound) < slack).tolist():
            values[i], errors[i], reached[i] = bound[i], np.nan, float(bound[i])
    return replace(found, values=values, errors=errors, at_bounds=reached)


def _first_step(result: optimize.OptimizeResult, slopes: np.ndarray, lower: np.ndarray) -> Estimate:
    """Two-stage least squares with its sandwich covariance, where C is ``lower`` times its transpose.

    The estimate sets A't to zero, with A the moments' slopes. The weight A (A'CA)^-1 A' tests just
    those combinations against their robust covariance. J is that of the efficient second step,
    since no other has a chi-squared distribution.
    """
    kept, norms = independent_columns(slopes), _norms(slopes)
    span = np.linalg.qr((slopes / norms)[:, kept])[0]
    weight = span @ np.linalg.solve(span.T @ lower @ lower.T @ span, span.T)
    influence = np.linalg.pinv(slopes / norms) @ lower / norms[:, None]
    spread = influence @ influence.T * (1.0 if len(kept) == len(norms) else np.nan)
    totals, directions = (linalg.solve_triangular(lower, x, lower=True) for x in (result.fun, span))
    left = totals - directions @ np.linalg.lstsq(directions, totals)[0]
    errors = np.sqrt(np.diag(spread))
    return Estimate(result.x, errors, float(left @ left), weight, result.success, spread)


def jacobian(function: Residuals, point: np.ndarray) -> np.ndarray:
    """Central differences, with the parameters along the last axis."""
    steps = np.diag(1e-5 * np.maximum(np.abs(point), 0.01))
    return np.stack(
        [(function(point + step) - function(point - step)) / (2 * step.sum()) for step in steps], -1
    )


def _moments(residuals: np.ndarray, data: MomentData) -> tuple[np.ndarray, np.ndarray]:
    return totals_and_covariance(np.array(residuals, dtype=float, order="C"), data)


def _norms(columns: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(columns, axis=0)
    return np.where(norms > 0, norms, 1.0)
