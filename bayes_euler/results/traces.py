"""From a trace of a model's PyMC form to a fit, with its checks."""

import secrets
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayes_euler.checks.posterior import TRACE
from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import LogLikelihood, thinned
from bayes_euler.likelihoods.pymc_model import pymc_name
from bayes_euler.posterior.nuts import Draws
from bayes_euler.results.diagnosis import Model
from bayes_euler.results.fit import Fit
from bayes_euler.results.fitting import PRIOR_DRAWS, assess


def fit_from(model: Model, trace: Any, name: str | None, seed: int | None, part: Any) -> Fit:
    """See `Model.fit_from`. ``part`` is what `add_to_pymc` returned, and the names of its own priors."""
    likelihood, seed = model.likelihood, secrets.randbits(31) if seed is None else seed
    groups = getattr(trace, "children", {})
    posterior = groups["posterior"].to_dataset() if "posterior" in groups else trace
    if not (isinstance(posterior, xr.Dataset) and {"chain", "draw"} <= set(posterior.dims)):
        raise InputError("Give the result of pm.sample or nutpie.sample, which has a posterior.")
    theta, rng = _theta(model, posterior, name), np.random.default_rng(seed)
    statistics = groups["sample_stats"].to_dataset() if "sample_stats" in groups else xr.Dataset()
    if "diverging" not in statistics:  # a sampler without divergences
        statistics["diverging"] = (("chain", "draw"), np.zeros(theta.shape[:2], bool))
    points = theta.reshape(-1, theta.shape[-1])
    with threadpool_limits(1):
        if name is None:
            prior = model.sampled.theta(model.sampled.prior(PRIOR_DRAWS, rng))
        elif part is not None:
            prior = _theta(model, _prior_of(part[0], likelihood, rng), None)[0]
        elif "prior" in groups:
            prior = _theta(model, groups["prior"].to_dataset(), name).reshape(-1, theta.shape[-1])
        else:
            raise InputError(
                f"The checks need the prior of {name!r}. Add it to the trace, with "
                "trace.update(pm.sample_prior_predictive()), or call add_to_pymc on this object first."
            )
        search = model.sampled.hints.search(rng)
        mode = model.sampled.theta(search.modes[0].theta[None])[0]
        fit = assess(
            model, Draws(theta, statistics, np.nan, 1), theta, _solvable(likelihood, prior), mode,
            [_belongs(likelihood, points, mode)], seed, tune=0, timing={"compile": 0.0, "sample": 0.0},
        )  # fmt: skip
    if name is not None:
        held = {k: float(x.iloc[0]) for k, x in fit.draws().items() if x.nunique() == 1}
        priors = {k: held.get(k, prior) for k, prior in fit.record["priors"].items()}
        # Without the graph, it is not known which parameters kept their own priors.
        kept = [k for k in priors if part and f"{name}::{pymc_name(k)}" in part[1]]
        fit.keep(part_of_model=name, priors=priors, shared=[k for k in priors if k not in kept])
        fit.title = f"{fit.title} ({name})"
    return fit


def _theta(model: Model, draws: xr.Dataset, name: str | None) -> np.ndarray:
    """The whole parameter vector, (chains, draws, parameters)."""
    columns, shape = [], (draws.sizes["chain"], draws.sizes["draw"])
    for p in model.likelihood.parameters:
        key, element = f"{name}::" * (name is not None) + pymc_name(p.name), p.label[len(p.name) :]
        if not p.is_free:
            columns.append(np.full(shape, p.prior))
        elif (whole := key + pymc_name(element)) in draws and draws[whole].ndim == 2:
            columns.append(draws[whole].transpose("chain", "draw").to_numpy())
        elif element and key in draws:
            vector = draws[key].transpose("chain", "draw", ...)
            columns.append(vector.sel({vector.dims[2]: element[1:-1]}).to_numpy())
        else:
            parts = sorted({str(k).rpartition("::")[0] for k in draws} - {"", name})
            remedy = f"Give the name of one of its parts: {', '.join(parts)}." * bool(parts)
            raise InputError(f"The trace has no {whole}. {remedy or 'Give a trace of this model.'}")
    return np.stack(columns, axis=-1)


def _prior_of(variables: Mapping[str, Any], likelihood: LogLikelihood, rng: Any) -> xr.Dataset:
    """Draws of the free parameters from the larger model's prior."""
    names = list(dict.fromkeys(p.name for p in likelihood.parameters if p.is_free))
    drawn = pm.draw([variables[name] for name in names], PRIOR_DRAWS, random_seed=rng)
    found: dict[str, np.ndarray] = {}
    for name, values in zip(names, drawn, strict=True):
        labels = [p.label for p in likelihood.parameters if p.is_free and p.name == name]
        found |= dict(zip(map(pymc_name, labels), values.reshape(PRIOR_DRAWS, -1).T, strict=False))
    return xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in found.items()})


def _solvable(likelihood: LogLikelihood, prior: np.ndarray) -> np.ndarray:
    """The prior's draws within the parameters' ranges at which the model has a solution."""
    low, high = np.array([(p.lower, p.upper) for p in likelihood.parameters]).T
    prior = prior[((prior >= low) & (prior <= high)).all(axis=1)]
    prior = prior[likelihood.parameters.admissible(prior)]
    return prior[np.isfinite(likelihood.log_taper(prior))]


def _belongs(likelihood: LogLikelihood, theta: np.ndarray, mode: np.ndarray) -> Result:
    heights = [likelihood.kernel(np.array(draw))[0] for draw in thinned(theta, 200)]
    gap = likelihood.kernel(np.array(mode))[0] - np.median(heights)
    return TRACE(gap, count=len(likelihood.parameters.free))
