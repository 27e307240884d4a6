"""The correction that gives a tabulated pseudo-likelihood the spread of its sandwich estimate.

With curvature H and score variance J, the estimate has variance inv(H) J inv(H), but the plain
posterior has inv(H). Reading the pseudo-likelihood at centre + C (u - centre), where C' H C =
H inv(J) H, corrects that in every direction and keeps its shape. C is lower triangular, so that
rows of a grid that share their first parameters still do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_euler.likelihoods.simulated.table import Chart
from bayes_euler.likelihoods.simulated.table_search import Tabulation, tabulate

#: For rows of theta, each independent unit's term, (rows, units). Their differences are the scores.
type Terms = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Sandwich:
    """The map of coordinates, and the factor by which it widens each axis's posterior sd."""

    chart: Chart
    centre: np.ndarray
    matrix: np.ndarray
    widening: np.ndarray

    def moved(self, theta: np.ndarray) -> np.ndarray:
        """The parameter vectors at which to read the plain pseudo-likelihood."""
        gaps = self.chart.points(theta) - self.centre
        # Summed row by row, so that equal inputs give bitwise equal outputs.
        return self.chart.theta(self.centre + (gaps[:, None, :] * self.matrix).sum(axis=2))


def corrected(plain: Tabulation, terms: Terms) -> tuple[Tabulation, Sandwich]:
    """The table of the corrected pseudo-likelihood, given that of the plain one."""
    fix = sandwich(plain, terms)
    box = fix.centre[:, None] + (plain.table.box - fix.centre[:, None]) * fix.widening[:, None]
    box = np.clip(box, *plain.chart.limits.T[:, :, None])
    return tabulate(plain.chart, lambda theta: plain.exact(fix.moved(theta)), box), fix


def sandwich(plain: Tabulation, terms: Terms) -> Sandwich:
    """The correction at the posterior's peak.

    Differences span about a posterior sd, which smooths over kinks. The prior's precision joins
    both H and J, so nothing changes in a direction on which the data are silent. Where the peak is
    near a limit or not concave, the theory does not hold. The plain posterior's precision then
    stands in for H, and each axis is only ever widened, on its own.
    """
    chart, peak = plain.chart, plain.peak()
    (low, high), size = chart.limits.T, len(chart.axes)
    spread = np.atleast_2d(np.cov(plain.draws(2000).T))
    steps = 0.5 * np.sqrt(np.diag(spread))
    centre, shifts = np.clip(peak, low + 2 * steps, high - 2 * steps), np.diag(steps)
    above, below = (terms(chart.theta(centre + sign * shifts)) for sign in (1, -1))
    scores = (above - below) / (2 * steps[:, None])
    variance = np.atleast_2d(np.cov(scores)) * scores.shape[1]
    curvature = np.zeros((size, size))
    for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        points = (centre + a * shifts[:, None] + b * shifts[None]).reshape(-1, size)
        curvature -= a * b * plain.exact(chart.theta(points)).reshape(size, size)
    curvature /= 4 * np.outer(steps, steps)
    spans = np.array([np.ptp(a.coordinate(a.prior.ppf([0.16, 0.84]))) for a in chart.axes])
    prior = np.diag(4 / spans**2)
    concave = linalg.eigvalsh(curvature, prior).min() > -0.5
    regular = concave and (np.minimum(peak - low, high - peak) > 3 * steps).all()
    before = np.linalg.inv(curvature + prior) if regular else spread
    ratios, vectors = linalg.eigh(variance + prior, np.linalg.inv(before))
    after = vectors @ np.diag(np.maximum(ratios, 0.1 if regular else 1.0)) @ vectors.T
    widening = np.sqrt(np.diag(after) / np.diag(before))
    matrix = np.linalg.cholesky(before) @ np.linalg.inv(np.linalg.cholesky(after))
    return Sandwich(chart, peak, np.tril(matrix) if regular else np.diag(1 / widening), widening)
