"""Smoothed importance weights, and averages whose errors allow for a chain's autocorrelation."""

import math
from dataclasses import dataclass

import numpy as np
from arviz_stats.base import array_stats
from scipy import special

#: A longer chain is averaged in batches, down to this length, before its autocorrelation is found.
_BATCHES = 4000
LEVELS = (0.05, 0.5, 0.95)


def error_of_mean(series: np.ndarray) -> float:
    """The Monte Carlo error of the mean of an array with the shape (chains, draws)."""
    size = math.ceil(series.shape[1] / _BATCHES)
    whole = series[:, : series.shape[1] // size * size]
    batches = whole.reshape(len(series), -1, size).mean(axis=2)
    if not (spread := batches.std()):
        return 0.0
    effective = float(array_stats.ess(batches / spread, method="mean"))
    return spread / math.sqrt(min(effective, batches.size))


def r_hat(x: np.ndarray) -> float:
    """With one chain, its two halves are compared."""
    x = x[:, :: math.ceil(x.shape[1] / _BATCHES)]
    x = x[:, : x.shape[1] // 2 * 2].reshape(2, -1) if len(x) == 1 else x
    with np.errstate(all="ignore"):
        return float(array_stats.rhat(x, method="split"))


@dataclass(frozen=True)
class Weights:
    """
    Attributes
    ----------
    values : smoothed, with a mean of one and the shape (chains, draws)
    log_mean, log_mean_error : the log of the raw ratios' mean, and its Monte Carlo error
    ess : the effective size of the weights alone, in which a repeated draw counts once
    """

    values: np.ndarray
    pareto_k: float
    log_mean: float
    log_mean_error: float
    ess: float

    @classmethod
    def of(cls, log_ratios: np.ndarray) -> "Weights":
        if not np.isfinite(log_ratios.max()):
            return cls(np.ones(log_ratios.shape), math.inf, -math.inf, math.inf, 0.0)
        log_mean = float(special.logsumexp(log_ratios) - math.log(log_ratios.size))
        raw = np.exp(log_ratios - log_mean)
        error = error_of_mean(raw)
        efficiency = raw.var() / error**2 / raw.size if error else 1.0
        try:
            with np.errstate(all="ignore"):  # ArviZ takes the ratios' negatives, as likelihoods
                smoothed, k = array_stats.psislw(-log_ratios.ravel(), r_eff=efficiency)
        except ValueError:  # the largest ratios are all the same
            smoothed, k = np.full(raw.size, np.nan), 0.0
        values = np.exp(smoothed).reshape(raw.shape) * raw.size
        values = np.where(raw > 0, values, 0) if np.isfinite(values).all() else raw
        values /= values.mean()
        moves = np.flatnonzero(np.append(True, log_ratios.flat[1:] != log_ratios.flat[:-1]))
        stays = np.add.reduceat(values.ravel(), moves) if len(moves) > 1 else values.ravel()
        k = float(k) if np.isfinite(k) else math.inf
        return cls(values, k, log_mean, error, float(raw.size**2 / np.sum(stays**2)))

    def resampled(self, count: int) -> np.ndarray:
        """Positions in the flattened chain, by systematic resampling."""
        shares = np.cumsum(self.values.ravel())
        return np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1])


@dataclass(frozen=True)
class Moments:
    """``ess`` is the number of independent draws that would give the mean the same error."""

    mean: float
    sd: float
    error: float
    ess: float

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray | float = 1.0) -> "Moments":
        """The weights have a mean of one. The error is the delta method's for their ratio."""
        mean = float(np.mean(weights * x))
        influence = weights * (centred := x - mean)
        sd, error = math.sqrt(np.mean(influence * centred)), error_of_mean(influence)
        return cls(mean, sd, error, (sd / error) ** 2 if error else 0.0)


def quantiles(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those at `LEVELS`, without and with the weights."""
    order = np.argsort(x, axis=None)
    shares, levels = np.cumsum(weights.ravel()[order]), np.array(LEVELS)
    places = (levels * x.size).astype(int), np.searchsorted(shares, levels * shares[-1])
    return x.ravel()[order[places[0]]], x.ravel()[order[places[1]]]
