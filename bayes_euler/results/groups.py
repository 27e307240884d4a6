"""ArviZ's further groups. They may hold values by household, and so are never saved."""

from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_euler.likelihoods.contract import Observed
from bayes_euler.results.sensitivity import Posterior

#: A predictive group holds at most this many draws, and fewer where that would exceed `_VALUES`.
_DRAWS, _VALUES = 400, 2e7


def for_arviz(
    posterior: Posterior, observed: Observed, prior: np.ndarray, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    """The data, draws of them from the posterior and the prior, and the log densities."""
    chains, theta = posterior.chains, posterior.theta
    most = max(min(_DRAWS, int(_VALUES / observed.values.size)), 10 * chains)
    groups = {
        "observed_data": xr.Dataset({observed.name: (list(observed.coords), observed.values)})
    }
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name, points in (("posterior", _by_chain(theta, chains)), ("prior", prior[None])):
            kept = np.arange(0, points.shape[1], -(-points.shape[0] * points.shape[1] // most))
            drawn = np.stack([observed.draws(chain[kept], rng) for chain in points])
            groups[f"{name}_predictive"] = _group(
                {observed.name: drawn}, list(observed.coords), kept
            )
        log_prior, log_likelihood = posterior.log_densities()
    groups = {name: group.assign_coords(observed.coords) for name, group in groups.items()}
    groups["log_prior"] = _group({k: _by_chain(v, chains) for k, v in log_prior.items()})
    total = _by_chain(log_likelihood, chains)
    why = observed.pointwise if isinstance(observed.pointwise, str) else "call fit.pointwise()"
    # az.loo refuses a group of two variables and prints their names; the second says why.
    groups["log_likelihood"] = _group({"total": total, f"no pointwise values: {why}": 0 * total})
    if callable(observed.pointwise):
        terms = observed.terms(theta[:: len(theta) // 5], rng)
        exact = np.ptp(terms.sum(axis=1) - log_likelihood[:: len(theta) // 5]) < 0.3
        if exact and terms.shape[1] * len(theta) <= _VALUES:
            groups["log_likelihood"] = pointwise(posterior, observed, rng)
    return groups


def pointwise(posterior: Posterior, observed: Observed, rng: np.random.Generator) -> xr.Dataset:
    with threadpool_limits(1):
        terms = _by_chain(observed.terms(posterior.theta, rng), posterior.chains)
    return _group({observed.name: terms}, ["unit"])


def _by_chain(values: np.ndarray, chains: int) -> np.ndarray:
    return values.reshape(chains, -1, *values.shape[1:])


def _group(arrays: dict[str, np.ndarray], dims: Any = (), draws: Any = None) -> xr.Dataset:
    chains, count = next(iter(arrays.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(count) if draws is None else draws}
    variables = {k.replace("/", " per "): (["chain", "draw", *dims], v) for k, v in arrays.items()}
    return xr.Dataset(variables, coords)
