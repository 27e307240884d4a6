"""What a posterior rests on: the prior, the likelihood, and each moment."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats

from bayes_euler.errors import InputError, require_choice
from bayes_euler.likelihoods import gmm
from bayes_euler.models.moment_likelihood import MomentLikelihood

if TYPE_CHECKING:
    from bayes_euler.fit import Fit


def power_scaling(fit: "Fit") -> pd.DataFrame:
    """ArviZ's sensitivity of each parameter to raising the prior, or the likelihood, to a power.

    Above 0.05 for both, they conflict. For the prior alone, the data say little.
    """
    from arviz_stats import psense_summary

    likelihood, theta = fit.model.likelihood, fit.theta()
    free = likelihood.parameters.free
    logs = {
        "log_prior": sum(likelihood.parameters[i].prior.logpdf(theta[:, i]) for i in free),
        "log_likelihood": np.array([likelihood.kernel(np.array(draw))[0] for draw in theta]),
    }
    draws = fit.draws()
    labels = [label for label in draws if draws[label].nunique() > 1]
    shape, dims = (fit.record["sampler"]["chains"], -1), ("chain", "draw")
    groups = {
        name: xr.Dataset({"total": (dims, np.reshape(values, shape))})
        for name, values in logs.items()
    }
    groups["posterior"] = xr.Dataset(
        {f"p{i}": (dims, draws[k].to_numpy().reshape(shape)) for i, k in enumerate(labels)}
    )
    return psense_summary(xr.DataTree.from_dict(groups)).set_axis(
        pd.Index(labels, name="parameter")
    )


def moment_sensitivity(fit: "Fit") -> pd.DataFrame:
    """By how many standard errors each estimate moves if one moment is off by one of its own.

    This is the measure of Andrews, Gentzkow and Shapiro (2017), at the posterior median. The
    instruments are taken about their means if there is a constant.
    """
    likelihood, theta = _moments(fit), np.median(fit.theta(), axis=0)
    conditions, positions = likelihood.conditions, likelihood.estimated
    written = conditions.instruments.copy()
    if likelihood.options.constant:
        written[:, 1:] -= written[:, 1:].mean(axis=0)
    basis = conditions.data.instruments
    to_written = np.kron(np.eye(len(likelihood.equations)), written.T @ basis)
    covariance = conditions.moments(likelihood.residuals(theta))[1]
    residuals = likelihood.varying(theta, positions)
    slopes = gmm.jacobian(lambda values: (residuals(values) @ basis).ravel(), theta[positions])
    weighted = np.linalg.solve(covariance, slopes).T
    spread = np.linalg.pinv(weighted @ slopes)
    effects = -spread @ weighted @ np.linalg.inv(to_written)
    effects *= (
        np.sqrt(np.diag(to_written @ covariance @ to_written.T)) / np.sqrt(np.diag(spread))[:, None]
    )
    labels = [likelihood.parameters.labels[i] for i in positions]
    return pd.DataFrame(
        effects.T, pd.Index(likelihood.moment_names(conditions), name="moment"), labels
    )


@dataclass(frozen=True)
class RobustSet:
    """The values that the moments do not reject, within the range ``searched``."""

    label: str
    level: float
    intervals: list[tuple[float, float]]
    searched: tuple[float, float]

    def __repr__(self) -> str:
        head = f"{self.level:.0%} set for {self.label}, robust to weak instruments: "
        within = f"from {self.searched[0]:.4g} to {self.searched[1]:.4g}"
        if not self.intervals:
            return f"{head}empty {within}, so the moments are rejected there."
        parts = " and ".join(f"{low:.4g} to {high:.4g}" for low, high in self.intervals)
        is_open = set(self.searched) & {end for interval in self.intervals for end in interval}
        return f"{head}{parts}." + (
            f" It reaches the end of the range searched, {within}." if is_open else ""
        )


def robust_set(fit: "Fit", label: str, level: float = 0.9, grid: Any = None) -> RobustSet:
    """Stock and Wright's set for one parameter: where J, at its least over the others, is small.

    It holds however weak the instruments are. By default the search covers the prior's central
    99.8%, most finely where the posterior lies; ``grid`` gives other values to try.
    """
    likelihood, theta = _moments(fit), np.median(fit.theta(), axis=0)
    labels = [likelihood.parameters.labels[i] for i in likelihood.estimated]
    position = likelihood.parameters.labels.index(require_choice("parameter", label, labels))
    others = [i for i in likelihood.estimated if i != position]
    freedom = len(likelihood.moment_names(likelihood.conditions)) - len(others)
    if freedom < 1 or not 0 < level < 1:
        raise InputError(
            "A robust set needs a level between 0 and 1, and a moment for each parameter."
        )
    limit = stats.chi2.ppf(level, freedom)

    def excess(value: float, start: np.ndarray) -> tuple[float, np.ndarray]:
        point = start.copy()
        point[position] = value
        try:
            if others:
                point[others] = likelihood.estimate(point, others, "updating").values
            return likelihood.conditions.j(likelihood.residuals(point)) - limit, point
        except (InputError, ValueError):  # the moments overflow there
            return 1e6, start

    if grid is None:
        levels = np.linspace(0.001, 0.999, 21)
        grid = [
            *likelihood.parameters[position].prior.ppf(levels),
            *fit.draws()[label].quantile(levels[::2]),
        ]
    grid = np.unique(np.asarray(grid, dtype=float))
    found = {}
    for side in (grid[grid >= theta[position]], grid[grid < theta[position]][::-1]):
        start = theta
        for value in side:  # outward from the posterior, each from the last solution
            found[value] = excess(value, start)
            start = found[value][1]
    ends = [grid[0]] if found[grid[0]][0] <= 0 else []
    for low, high in pairwise(grid):
        if (found[low][0] <= 0) != (found[high][0] <= 0):
            inside = min(found[low], found[high], key=lambda pair: pair[0])[1]

            def gap(value: float, inside: np.ndarray = inside) -> float:
                return found[value][0] if value in found else excess(value, inside)[0]

            ends.append(optimize.brentq(gap, low, high, xtol=1e-6 * (high - low)))
    ends += [grid[-1]] * (len(ends) % 2)
    intervals = [(float(low), float(high)) for low, high in zip(ends[::2], ends[1::2], strict=True)]
    return RobustSet(label, level, intervals, (float(grid[0]), float(grid[-1])))


def _moments(fit: "Fit") -> MomentLikelihood:
    if not isinstance(likelihood := fit.model.likelihood, MomentLikelihood):
        raise InputError("This needs a fit by moments with instruments. Use power_scaling instead.")
    return likelihood
