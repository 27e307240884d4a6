"""The same posteriors in plain PyMC, written without the package.

The data are balanced panels, (households, waves), of log consumption and of log returns that are
known in advance. Chains start from sensible values, as a careful user's would.
"""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

_LEAD_IN = 8  # waves over which returns before the sample are backcast


class Habit(NamedTuple):
    mean: Any  # of growth: (households, waves - 1)
    persistence: Any
    shock_sd: Any
    noise_sd: Any


def mv_normal(levels: np.ndarray, returns: np.ndarray) -> pm.Model:
    """Each household's changes are one normal vector: an AR(1) plus differenced noise."""
    changes = np.diff(levels)
    steps = np.arange(changes.shape[1])
    apart = np.abs(steps[:, None] - steps)
    with pm.Model() as model:
        mean, root, shock_sd, noise_sd = _habit(changes, returns)
        covariance = shock_sd**2 / (1 - root**2) * root**apart
        covariance += noise_sd**2 * (2.0 * (apart == 0) - (apart == 1))
        pm.MvNormal("changes", mean, chol=pt.linalg.cholesky(covariance), observed=changes)
    return model


def unmarginalised(levels: np.ndarray, returns: np.ndarray) -> pm.Model:
    """True log consumption is a parameter, for each household and wave."""
    with pm.Model() as model:
        mean, root, shock_sd, noise_sd = _habit(np.diff(levels), returns)
        true = pm.Flat("true", shape=levels.shape, initval=levels)
        gaps = true[:, 1:] - true[:, :-1] - mean
        first = pm.logp(pm.Normal.dist(0, shock_sd / pt.sqrt(1 - root**2)), gaps[:, 0])
        later = pm.logp(pm.Normal.dist(root * gaps[:, :-1], shock_sd), gaps[:, 1:])
        pm.Potential("growth", first.sum() + later.sum())
        pm.Normal("seen", true, noise_sd, observed=levels)
    return model


def moments(levels: np.ndarray, returns: np.ndarray, noise_sd: float) -> pm.Model:
    """exp(-J/2) with the updating weight, for power utility and log-normal noise of known sd."""
    changes, gross = np.diff(levels), np.exp(returns)
    growth, earlier, now = changes[:, 2:], changes[:, :-2], gross[:, 3:]
    columns = [now, gross[:, 2:-1], gross[:, 1:-2], now**2, earlier, earlier**2, now * earlier]
    instruments = np.stack([np.ones(now.shape), *columns], axis=-1)
    with pm.Model() as model:
        discount = pm.LogNormal("discount", -0.03, 0.15, initval=0.95)
        curvature = pm.LogNormal("curvature", 0.7, 1, initval=2.5)
        errors = discount * now * pt.exp(-curvature * growth - (curvature * noise_sd) ** 2) - 1
        sums = (errors[:, :, None] * instruments).sum(axis=1)
        mean, count = sums.mean(axis=0), len(levels)
        covariance = (sums - mean).T @ (sums - mean) / count
        solved = pt.linalg.solve(covariance, mean, assume_a="pos")
        pm.Potential("criterion", -0.5 * count * mean @ solved)
    return model


def _habit(changes: np.ndarray, returns: np.ndarray) -> Habit:
    """The priors, and the linearised Euler equation with returns that follow an AR(1)."""
    discount = pm.LogNormal("discount", -0.03, 0.15, initval=0.95)
    curvature = pm.Truncated("curvature", pm.LogNormal.dist(0.7, 1), lower=1, initval=2.5)
    habit = pm.Beta("habit", 1, 1, initval=0.4)
    noise_sd = pm.HalfNormal("noise_sd", 0.3, initval=0.15)
    shock_sd = pm.LogNormal("shock_sd", -3, 1.5, initval=0.1)
    news = pm.Normal("return_news", 0, 1)

    gaps, waves = returns - returns.mean(), returns.shape[1]
    slope = (gaps[:, 1:] * gaps[:, :-1]).sum() / (gaps[:, :-1] ** 2).sum()
    b = curvature - 1
    share = habit * discount * pt.exp(-b * (1 - habit) * changes.mean())
    k = share / (1 - share)
    middle = 1 + b * (1 + k + k * habit)
    scale = (middle + pt.sqrt(middle**2 - 4 * k * (1 + k) * habit * b**2)) / 2
    root, response = (1 + k) * b * habit / scale, 1 / (scale - k * b * slope)
    loading = k * b * (root - habit) - curvature
    risk = (loading * shock_sd) ** 2
    risk += (loading * news + k * b * response) ** 2 * gaps.var() * (1 - slope**2)
    drift = (pt.log(discount) + returns.mean() + risk / 2) / (1 + b * (1 - habit))

    # Growth is a distributed lag of returns, from a wave ahead. Those not seen are forecast.
    dates = np.arange(-_LEAD_IN, waves + 1)
    nearest = np.clip(dates, 0, waves - 1)
    forecast = (np.arange(waves)[:, None] == nearest) * slope ** np.abs(dates - nearest)
    lags = np.arange(1, waves) - dates[:, None]
    weights = news * (lags >= -1) * root ** np.maximum(lags + 1, 0)
    weights += (response - slope * news) * (lags >= 0) * root ** np.maximum(lags, 0)
    return Habit(drift + gaps @ (forecast @ weights), root, shock_sd, noise_sd)
