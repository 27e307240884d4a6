"""What a posterior rests on: the prior, the likelihood, and each moment."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

from bayes_euler.errors import InputError, require_choice, reraise_bad_input
from bayes_euler.likelihoods.contract import LogLikelihood
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood
from bayes_euler.priors import Prior

#: Bounds the robust sets of a report, as a gradient's cost times the squared count of parameters.
_BUDGET = 0.003
#: Power-scaling thins each chain to at most this many draws.
_DRAWS = 500


@dataclass(frozen=True)
class Posterior:
    """Each draw, chain after chain, as a whole parameter vector and by label."""

    likelihood: LogLikelihood
    theta: np.ndarray
    draws: pd.DataFrame
    chains: int
    priors: Mapping[str, Prior]

    def log_densities(self, rows: Any = slice(None)) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The log of each prior, and of the likelihood."""
        return (
            {k: prior.logpdf(self.draws[k].to_numpy()[rows]) for k, prior in self.priors.items()},
            np.array([self.likelihood.kernel(np.array(draw))[0] for draw in self.theta[rows]]),
        )


def power_scaling(fit: Posterior) -> pd.DataFrame:
    """ArviZ's sensitivity of each parameter to raising the prior, or the likelihood, to a power.

    Above 0.05 for both, they conflict. For the prior alone, the data say little.
    """
    from arviz_stats import psense

    chains, count = fit.chains, len(fit.theta) // fit.chains
    kept = np.arange(chains * count).reshape(chains, count)[:, :: -(-count // _DRAWS)].ravel()
    draws, (priors, log_likelihood) = fit.draws.iloc[kept], fit.log_densities(kept)
    logs = {"log_prior": sum(priors.values()), "log_likelihood": log_likelihood}
    labels = [label for label in draws if draws[label].nunique() > 1]
    shape, dims = (chains, -1), ("chain", "draw")
    groups = {
        name: xr.Dataset({"total": (dims, np.reshape(values, shape))})
        for name, values in logs.items()
    }
    groups["posterior"] = xr.Dataset(
        {f"p{i}": (dims, draws[k].to_numpy().reshape(shape)) for i, k in enumerate(labels)}
    )
    tree = xr.DataTree.from_dict(groups)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # between ArviZ and xarray
        found = {group: psense(tree, group=group) for group in ("prior", "likelihood")}
    table = pd.DataFrame(
        {k: [float(v[f"p{i}"]) for i in range(len(labels))] for k, v in found.items()},
        pd.Index(labels, name="parameter"),
    ).round(3)
    moved = np.where(table["likelihood"] >= 0.05, "possible conflict", "the data say little")
    return table.assign(diagnosis=np.where(table["prior"] >= 0.05, moved, ""))


def moment_sensitivity(fit: Posterior) -> pd.DataFrame:
    """By how many standard errors each estimate moves if one moment is off by one of its own.

    This is the measure of Andrews, Gentzkow and Shapiro (2017), at the posterior median. The
    instruments are taken about their means if there is a constant.
    """
    likelihood, theta = _moments(fit), np.median(fit.theta, axis=0)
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
        return f"{self.level:.0%} set for {self.label}, robust to weak instruments: {self.text}"

    @property
    def text(self) -> str:
        within = f"from {self.searched[0]:.4g} to {self.searched[1]:.4g}"
        if not self.intervals:
            return f"empty {within}, so the moments are rejected there."
        parts = " and ".join(f"{low:.4g} to {high:.4g}" for low, high in self.intervals)
        is_open = set(self.searched) & {end for interval in self.intervals for end in interval}
        return f"{parts}." + (
            f" It reaches the end of the range searched, {within}." if is_open else ""
        )


def robust_set(fit: Posterior, label: str, level: float = 0.9, grid: Any = None) -> RobustSet:
    """Stock and Wright's set for one parameter: where J, at its least over the others, is small.

    It holds however weak the instruments are. By default the search covers the prior's central
    99.8%, most finely where the posterior lies; ``grid`` gives other values to try.
    """
    likelihood, theta = _moments(fit), np.median(fit.theta, axis=0)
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
        except ValueError as error:  # the moments overflow there
            reraise_bad_input(error)
            return 1e6, start

    if grid is None:
        levels = np.linspace(0.001, 0.999, 21)
        grid = [
            *likelihood.parameters[position].prior.ppf(levels),
            *fit.draws[label].quantile(levels[::2]),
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


@dataclass(frozen=True)
class Sensitivity:
    """All of the above that applies to a fit. ``notes`` tells what was left out, and why."""

    power_scaling: pd.DataFrame | None
    moments: pd.DataFrame | None
    robust_sets: list[RobustSet]
    notes: list[str]

    @classmethod
    def of(cls, fit: Posterior) -> "Sensitivity":
        notes: list[str] = []

        def attempt(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
            try:
                with threadpool_limits(1), np.errstate(all="ignore"):
                    return function(fit, *arguments)
            except ValueError as error:  # singular moments, or too few draws
                notes.append(f"{name} could not be worked out: {error}")
                return None

        power, likelihood = attempt("Power-scaling", power_scaling), fit.likelihood
        if not isinstance(likelihood, MomentLikelihood):
            return cls(power, None, [], notes)
        strengths = likelihood.first_stage(np.median(fit.theta, axis=0))
        labels = sorted((k for k in strengths if "[" not in k), key=strengths.__getitem__)
        labels = labels or list(strengths)
        count = max(int(_BUDGET / (likelihood.hints.cost * len(strengths) ** 2)), 1)
        if labels[count:]:
            notes.append(
                "A robust set is shown where the instruments are weakest. For another parameter, "
                f"call fit.robust_set({labels[count]!r})."
            )
        sets = [attempt(f"The robust set for {k}", robust_set, k) for k in labels[:count]]
        moments = attempt("The moments' influence", moment_sensitivity)
        return cls(power, moments, [found for found in sets if found], notes)

    def conflicts(self) -> list[str]:
        """The parameters that both the prior and the data pull, in different directions perhaps."""
        table = self.power_scaling
        return [] if table is None else list(table.index[table["diagnosis"] == "possible conflict"])

    def to_record(self) -> dict[str, Any]:
        tables = [
            None if t is None else t.to_dict("split") for t in (self.power_scaling, self.moments)
        ]
        return {"tables": tables, "sets": list(map(asdict, self.robust_sets)), "notes": self.notes}

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Sensitivity":
        power, moments = (None if t is None else pd.DataFrame(**t) for t in saved["tables"])
        sets = [
            RobustSet(
                s["label"], s["level"], list(map(tuple, s["intervals"])), tuple(s["searched"])
            )
            for s in saved["sets"]
        ]
        return cls(power, moments, sets, saved["notes"])


def _moments(fit: Posterior) -> MomentLikelihood:
    if not isinstance(likelihood := fit.likelihood, MomentLikelihood):
        raise InputError("This needs a fit by moments with instruments. Use power_scaling instead.")
    return likelihood
