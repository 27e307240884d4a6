"""Whether the macro data and the evidence conflict on a parameter, with its old prior taken out.

Dividing the draws by that prior leaves the likelihood, averaged over the other parameters. The test
asks how often a value from it exceeds one from the evidence, in either direction.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from scipy import ndimage, special

from bayes_euler.reweighting.chain import OldPrior
from bayes_euler.reweighting.density import Marginal
from bayes_euler.reweighting.weights import Moments, Weights, quantiles

LEVEL = 0.05
#: The likelihood has fallen at an end where it is below this share of its peak.
_FALLEN = 0.25
#: The effective draws in the slice at each end, and those that a verdict needs.
_SLICE_DRAWS, _LEAST_ESS = 15, 50
_SLICES, _BINS = 10, 120


class Verdict(Enum):
    CONFLICT = "conflict"
    AGREE = "no conflict"
    SILENT = "the macro data say little"
    UNKNOWN = "cannot tell"


@dataclass(frozen=True)
class Conflict:
    """
    Attributes
    ----------
    macro, evidence : the 5%, 50% and 95% points of the likelihood and of the evidence
    grid, likelihood : the likelihood as a density, over the range of the draws
    """

    verdict: Verdict
    p: float
    macro: np.ndarray
    evidence: np.ndarray
    grid: np.ndarray
    likelihood: np.ndarray


def conflict(x: np.ndarray, old: OldPrior, marginal: Marginal) -> Conflict:
    weights = Weights.of(-old.log_density).values
    above = Moments.of(special.ndtr(marginal.scores(x)), weights).mean
    p, ess = 2 * min(above, 1 - above), Moments.of(x, weights).ess

    tail = min(_SLICE_DRAWS / max(Moments.of(x).ess, 1), 1 / _SLICES)
    edges = np.unique(np.quantile(x, [0, *np.linspace(tail, 1 - tail, _SLICES - 1), 1]))
    heights = np.histogram(x, edges, weights=weights, density=True)[0]
    fallen = heights[[0, -1]] < _FALLEN * heights.max()
    if p < LEVEL:  # a likelihood that is cut short on the evidence's side only seems far from it
        sure = fallen[int(above < 0.5)] and ess >= _LEAST_ESS
        verdict = Verdict.CONFLICT if sure else Verdict.UNKNOWN
    elif not fallen.any():
        verdict = Verdict.SILENT
    else:
        verdict = Verdict.AGREE if ess >= _LEAST_ESS else Verdict.UNKNOWN

    macro = quantiles(x, weights)[1]
    density, bins = np.histogram(x, _BINS, weights=weights, density=True)
    width = (macro[2] - macro[0]) / 3.3 * max(ess, 1) ** -0.2 / (bins[1] - bins[0])
    smooth = ndimage.gaussian_filter1d(density, max(width, 1), mode="reflect")
    evidence = np.quantile(marginal.draws, [0.05, 0.5, 0.95])
    return Conflict(verdict, p, macro, evidence, (bins[1:] + bins[:-1]) / 2, smooth)
