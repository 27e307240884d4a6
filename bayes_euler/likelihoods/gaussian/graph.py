"""The Gaussian engine in plain PyTensor. The kernels of the same names are its compiled forms.

``features`` is a tensor of the mean's features followed by the covariance's.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_euler.likelihoods.gaussian.common_shocks import CommonShocks
from bayes_euler.likelihoods.gaussian.distance import DistanceData
from bayes_euler.likelihoods.gaussian.exact import GaussianData


def assemble(a: Any, index: np.ndarray, signs: np.ndarray) -> Any:
    """A covariance matrix, or a stack of them, from the covariance features."""
    return (a[index.ravel()].reshape((-1, len(signs))) @ signs).reshape(index.shape[:-1])


def whiten(covariance: Any, columns: Any) -> tuple[Any, Any]:
    """The columns in units of the covariance's Cholesky factor, and its log determinant."""
    root = pt.linalg.cholesky(covariance)
    log_determinant = 2 * pt.log(pt.diagonal(root, axis1=-2, axis2=-1)).sum(axis=-1)
    return pt.linalg.solve_triangular(root, columns, lower=True, b_ndim=2), log_determinant


def integrate_shocks(information: Any, scores: Any, a: Any, shocks: CommonShocks) -> Any:
    """The log mean of exp(sum over groups of h'u - u'Pu/2), where u is a group's total shock.

    ``scores`` holds each group's h and must have a static shape; ``information`` holds its P.
    """
    groups, size = scores.type.shape
    total = pt.zeros(())
    if not size:
        return total
    if groups > 1:
        own = assemble(a, shocks.group, shocks.signs)
        values, scores, information = _integrate(information, scores, own, size)
        total += values.sum()
    whole = assemble(a, shocks.whole, shocks.signs)
    return total + _integrate(information.sum(axis=0), scores.sum(axis=0), whole, size)[0]


def _integrate(information: Any, scores: Any, covariance: Any, size: int) -> tuple[Any, Any, Any]:
    """log E exp(h'u - u'Pu/2) for u ~ N(0, C), and the h and P left. P and C may be singular."""
    inner = np.eye(size) + information @ covariance
    left = pt.linalg.solve(inner, scores, b_ndim=1)
    # A determinant can overflow, so its log comes from LU. That raises on NaN, which `left` keeps.
    finite = pt.where(pt.isfinite(inner), inner, np.eye(size))
    pivots = pt.diagonal(pt.linalg.lu(finite)[2], axis1=-2, axis2=-1)
    value = (scores @ covariance * left - pt.log(abs(pivots))).sum(axis=-1) / 2
    return value, left, pt.linalg.solve(inner, information, b_ndim=2)


def distance(features: Any, data: DistanceData) -> Any:
    """The log likelihood that allows for heavy tails, up to a constant."""
    gaps = data.target - pt.dot(data.slopes, features)
    value, split = -(gaps**2).sum() / 2, data.score_slopes.shape[2]
    if not data.scores.size:
        return value
    fitted = pt.dot(data.score_slopes.reshape(-1, split), features[:split])
    scores = data.scores - fitted.reshape(data.scores.shape)
    information = pt.as_tensor(data.information)
    return value + integrate_shocks(information, scores, features[split:], data.shocks)


def gaussian(features: Any, data: GaussianData, shocked: bool = True) -> Any:
    """The exact log likelihood. Unless ``shocked``, the common shocks are taken as zero."""
    split, (patterns, length, shocks) = len(data.design), data.loadings.shape
    a, errors = features[split:], data.values - pt.dot(features[:split], data.design)

    # The cells go back into rows, which are padded with zeros; the padding has unit variance.
    present = np.arange(length) < data.sizes[:, None]
    heights = np.diff(data.starts) // data.sizes
    pattern, first = np.repeat(np.arange(patterns), heights), np.cumsum(heights) - heights
    cells = np.flatnonzero(present[pattern])
    rows = pt.zeros(len(pattern) * length)[cells].set(errors).reshape((len(pattern), length))
    pairs = present[:, :, None] & present[:, None, :]
    covariances = pt.where(pairs, assemble(a, data.index, data.shocks.signs), np.eye(length))
    whiteners, log_determinants = whiten(covariances, np.tile(np.eye(length), (patterns, 1, 1)))
    white = (whiteners[pattern] * rows[:, None, :]).sum(axis=2)

    weights = np.ones(len(pattern))
    weights[first] = data.counts
    constants = log_determinants + data.sizes * np.log(2 * np.pi)
    value = -((data.counts * constants).sum() + (weights[:, None] * white**2).sum()) / 2
    if not (shocked and shocks):
        return value

    exposures = whiteners @ (data.loadings * present[:, :, None])
    members = (data.group == np.arange(data.group.max() + 1)[:, None]) * data.counts
    scores = pt.dot(members, (exposures * white[first][:, :, None]).sum(axis=1))
    information = pt.tensordot(members, exposures.mT @ exposures, 1)
    scores = pt.specify_shape(scores, (len(members), shocks))
    return value + integrate_shocks(information, scores, a, data.shocks)
