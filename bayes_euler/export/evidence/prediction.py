"""The true value in one economy, from the posterior of the hierarchical model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.stats import qmc

from bayes_euler.export.evidence.design import Setting
from bayes_euler.export.evidence.likelihood import log_chances, share_below
from bayes_euler.export.evidence.random_effects import Posterior

LEVELS = (np.arange(20_000) + 0.5) / 20_000
#: In sds beyond a bound. From further out, too little of a normal is left to compute with.
_FARTHEST = 30


@dataclass(frozen=True)
class Prediction:
    """
    Attributes
    ----------
    quantiles : on the axis and at `LEVELS`, of the median effect ("mean") and of a "new" study's
    between : the posterior median of the sd between studies
    chances : those of the relative chances of negative and insignificant estimates
    """

    quantiles: dict[str, np.ndarray]
    between: float
    chances: tuple[float, ...]


def predict(found: Posterior, settings: Sequence[Setting], whole: bool = False) -> Prediction:
    """With several settings, the economy lies anywhere between them.

    A new study's effect leaves out the spread among one study's specifications, and keeps to the
    support. With ``whole``, it is the effect behind one further estimate.
    """
    axis, design, points, mass = found.axis, found.design, found.points, found.mass
    frame = pd.DataFrame(list(settings), index=range(len(settings)))
    kinds, unseen = design.kind_of(frame), design.unseen(settings[0])
    uniform = qmc.Halton(len(settings) + len(unseen), rng=1).random(len(points))
    uniform = np.random.default_rng(1).permutation(uniform)
    parts = np.log(uniform[:, : len(settings)])
    parts /= parts.sum(axis=1, keepdims=True)
    centre = (points[:, : design.effects] @ design.matrix(frame).T * parts).sum(axis=1)
    for pool, levels in zip(unseen, uniform[:, len(settings) :].T, strict=True):
        centre += found.sds[pool] * special.ndtri(levels)
    own = np.einsum("spk,ps->pk", np.array([points[:, design.of_kind(k)] for k in kinds]), parts)
    shared = (
        np.ones(len(points)) if whole else parts @ [found.shared[design.kinds[k]] for k in kinds]
    )
    median, between = centre, np.exp(own[:, 0])
    cut = axis.support if axis.cut or (axis.bounded and not whole) else None
    ends = axis.ends if cut else axis.grid[[0, -1]]
    if cut:
        centre = centre.clip(cut[0] - _FARTHEST * between, cut[1] + _FARTHEST * between)
        median = stats.truncnorm.median(
            *(np.array(cut)[:, None] - centre) / between, centre, between
        )
        median = median.clip(*ends)
    low, middle, high = quantiles(median, mass, [0.16, 0.5, 0.84])
    typical = quantiles(between * np.sqrt(shared), mass, [0.5])[0]
    knots = middle + np.hypot(high - low, typical) * np.sinh(np.linspace(-7, 7, 301)) / 8
    knots = np.unique(knots.clip(*ends))
    below = share_below(centre, between, knots, cut)
    if shared.min() < 1:
        below = special.ndtr(special.ndtri(below.clip(0, 1)) / np.sqrt(shared)[:, None])
    shares = (mass @ below).clip(1e-12, 1 - 1e-12)
    new = (
        np.interp(LEVELS, shares, knots)
        if cut
        else np.interp(special.ndtri(LEVELS), special.ndtri(shares), knots)
    )
    return Prediction(
        {"mean": quantiles(median, mass, LEVELS), "new": new},
        float(typical),
        tuple(float(np.exp(quantiles(x, mass, [0.5])[0])) for x in log_chances(own[:, 2:]).T),
    )


def quantiles(values: np.ndarray, mass: np.ndarray, levels: np.ndarray | list[float]) -> np.ndarray:
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(mass[order]) - mass[order] / 2, values[order])
