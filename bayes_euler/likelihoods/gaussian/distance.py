"""A likelihood for a `LinearPanel` whose spread holds up under heavy tails.

Its statistics are the Gaussian scores of an unrestricted model, with free regression coefficients
and free covariances, at a pilot covariance. Their expectations are exactly linear in the features,
and their covariance is estimated from the units themselves. The likelihood is their normal density.
The unrestricted model stays regular where the structural one does not, as at zero persistence.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayes_euler.data.design import Design
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.gaussian.common_shocks import CommonShocks, integrate_shocks
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import add_scaled, dot


class DistanceData(NamedTuple):
    """``target - slopes @ features`` is standard normal, but for the common shocks' part."""

    target: np.ndarray
    slopes: np.ndarray
    information: np.ndarray  # (groups, shocks, shocks)
    scores: np.ndarray  # (groups, shocks), less score_slopes @ b
    score_slopes: np.ndarray
    shocks: CommonShocks


@kernel
def distance(features: np.ndarray, data: DistanceData) -> tuple[float, np.ndarray]:
    """The log likelihood up to a constant, and its gradient in the features."""
    groups, shocks, split = data.score_slopes.shape
    total, gradient = 0.0, np.zeros(len(features))
    for row in range(len(data.target)):
        gap = data.target[row] - dot(data.slopes[row], features)
        total -= 0.5 * gap**2
        add_scaled(gradient, gap, data.slopes[row])
    scores = np.empty((groups, shocks))
    for g in range(groups):
        for t in range(shocks):
            scores[g, t] = data.scores[g, t] - dot(data.score_slopes[g, t], features[:split])
    information = data.information.copy()
    value, means, _ = integrate_shocks(
        information, scores, features[split:], data.shocks, gradient[split:]
    )
    for g in range(groups):
        for t in range(shocks):
            add_scaled(gradient[:split], -means[g, t], data.score_slopes[g, t])
    return total + value, gradient


def summarise(
    panel: LinearPanel,
    regressors: np.ndarray,
    basis: np.ndarray,
    pilot: Callable[[np.ndarray], np.ndarray],
    survey: Design,
) -> DistanceData:
    """Reduce the units to the statistics.

    Parameters
    ----------
    regressors : (units, n, count): those of the unrestricted mean, apart from the common shocks
    basis : (count, covariance features): the features of each free covariance
    pilot : covariance features that roughly fit the given errors, (units, n)
    survey : the units' design, whose weights the panel has
    """
    plain = np.eye(panel.values.shape[1]) * panel.pairs
    precisions = panel.precisions(pilot(_regress(panel, plain, regressors)[0]))
    errors, instruments, normal = _regress(panel, precisions, regressors)
    worth = 1.0
    if survey.given:  # on this scale, the means by wave have their Gaussian variance
        worth = survey.worth(panel.times(panel.loadings.mT @ precisions, errors))
        panel, normal = replace(panel, weights=worth * survey.weights), worth * normal
    information, weighted = panel.shock_information(precisions), panel.weighted(instruments)

    mean_slopes = np.zeros((instruments.shape[2], panel.mean_features))
    design_sums = np.zeros((*panel.present.shape, panel.mean_features))
    for units in panel.chunks():
        design = panel.design(units)
        mean_slopes += np.tensordot(weighted[units], design, axes=([0, 1], [0, 1]))
        design_sums += panel.by_pattern(design, units)
    squares, square_slopes, square_parts, square_information = _variance_scores(
        panel, precisions, errors, basis, information
    )

    parts = np.hstack([np.einsum("inq,in->iq", instruments, errors), square_parts])
    pieces, count = survey.effective_clusters, parts.shape[1]
    if pieces < 3 * count:
        raise InputError(
            f"The spread of {count} statistics cannot be estimated from {pieces:.0f} effective "
            "clusters. Use a finer cluster, fewer shifters, or likelihood = 'moments'."
            if survey.given
            else f"The spread under heavy tails cannot be estimated for {count} statistics from "
            f"{pieces} units. Set robust = false for the plain Gaussian likelihood."
        )
    sums = worth * survey.sums(parts)
    empirical = sums.T @ sums * pieces / (pieces - count - 2)
    scale = panel.weighted(errors * panel.times(precisions, errors)).sum()
    scale /= panel.counts @ panel.sizes
    gaussian = linalg.block_diag(scale * normal, 2 * scale**2 * square_information)
    widths = np.sqrt(worth * survey.effects(parts))
    root = _floored_root(empirical, gaussian * widths * widths[:, None])
    target = np.concatenate([np.einsum("inq,in->q", weighted, panel.values), squares])
    targets = [linalg.solve_triangular(root, target, lower=True)]
    slopes = [
        linalg.solve_triangular(root, linalg.block_diag(mean_slopes, square_slopes), lower=True)
    ]

    # The means by wave are first moments, whose Gaussian variance holds whatever the tails.
    scores = panel.shock_scores(precisions, panel.by_pattern(panel.values)[:, :, None])[:, :, 0]
    score_slopes = panel.shock_scores(precisions, design_sums)
    for g, (values, vectors) in enumerate(zip(*np.linalg.eigh(information), strict=True)):
        seen = values > 1e-10 * values.max(initial=0)
        whitener = (vectors[:, seen] / np.sqrt(values[seen])).T
        targets.append(whitener @ scores[g])
        slopes.append(np.pad(whitener @ score_slopes[g], ((0, 0), (0, panel.covariance_features))))
    arrays = (np.concatenate(targets), np.vstack(slopes), information, scores, score_slopes)
    return DistanceData(*map(frozen, arrays), panel.shocks)  # type: ignore[call-arg,arg-type]


def _floored_root(empirical: np.ndarray, gaussian: np.ndarray) -> np.ndarray:
    """The Cholesky factor of the covariance, kept in every direction above half the Gaussian one.

    A statistic that rests on a unit or two, such as the longest lag, shows almost no variance of
    its own, and would otherwise be taken as exact.
    """
    base = np.linalg.cholesky(gaussian)
    turn = np.linalg.inv(base)
    ratios, axes = np.linalg.eigh(turn @ empirical @ turn.T)
    return base @ np.linalg.cholesky((axes * np.maximum(ratios, 0.5)) @ axes.T)


def _regress(
    panel: LinearPanel, precisions: np.ndarray, regressors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Generalised least squares with free common shocks: the errors, WZ and Z'WZ."""
    both = np.concatenate([panel.values[:, :, None], regressors], axis=2)
    inverse = np.linalg.pinv(panel.shock_information(precisions), rtol=1e-10, hermitian=True)
    shocks = inverse @ panel.shock_scores(precisions, panel.by_pattern(both))
    within = both - (panel.loadings @ shocks[panel.group])[panel.pattern]
    values, columns = within[:, :, 0], within[:, :, 1:]
    left = np.linalg.norm(columns, axis=(0, 1)) > 1e-6 * np.linalg.norm(regressors, axis=(0, 1))
    columns = columns[:, :, left]
    columns = columns[:, :, independent_columns(columns.reshape(values.size, -1))]
    columns = columns / np.linalg.norm(columns, axis=(0, 1))
    instruments = panel.times(precisions, columns)
    weighted = panel.weighted(instruments)
    normal = np.tensordot(weighted, columns, axes=([0, 1], [0, 1]))
    slopes = np.linalg.solve(normal, np.einsum("inq,in->q", weighted, values))
    return values - columns @ slopes, instruments, normal


def _variance_scores(
    panel: LinearPanel,
    precisions: np.ndarray,
    errors: np.ndarray,
    basis: np.ndarray,
    information: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each free covariance B: the sum of e'WBWe, and its slope in the features.

    Then each unit's centred part in it, and half of the Gaussian covariance of the sums.
    """
    free = np.array([panel.covariances(features) for features in basis])
    free = free[independent_columns(free.reshape(len(free), -1).T)]
    forms = precisions @ free @ precisions
    parts = np.column_stack([(errors * panel.times(form, errors)).sum(axis=1) for form in forms])
    # Fitting the common shocks took this much variance out of the errors.
    inverse = np.linalg.pinv(information, rtol=1e-10, hermitian=True)[panel.group]
    removed = panel.loadings @ inverse @ panel.loadings.mT
    summed = panel.weighted(parts).sum(axis=0)
    totals = summed + np.einsum("kpij,pij,p->k", forms, removed, panel.counts)
    weights = (forms * panel.counts[:, None, None])[..., None] * panel.shocks.signs
    slopes = np.array(
        [np.bincount(panel.index.ravel(), w.ravel(), basis.shape[1]) for w in weights]
    )
    expected = np.einsum("kpij,lpij->pkl", forms, free)
    curvature = np.tensordot(panel.counts, expected, 1)
    fitted = np.linalg.solve(curvature, summed)
    return totals, slopes, parts - (expected @ fitted)[panel.pattern], curvature
