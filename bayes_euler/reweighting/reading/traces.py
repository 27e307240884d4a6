"""An ArviZ trace with its log prior, as PyMC and gEconpy make it."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_euler.errors import InputError
from bayes_euler.reweighting.chain import LEAST_DRAWS, Chain, OldPrior

_SAMPLE = ("chain", "draw")
#: A variable with more elements than this is a path of states, and not a set of parameters.
_MOST_ELEMENTS = 50
#: The largest ratio of a log density's variance between neighbouring values to its whole variance.
_ROUGH = 0.05


def read_trace(run: Any) -> Chain:
    """``run`` is a netCDF file, or the trace itself."""
    title, files = "the trace", []
    if isinstance(run, Path):
        title, files = run.stem, [run]
        try:
            with xr.open_datatree(run, engine="h5netcdf") as tree:
                wanted = {"posterior", "log_prior", "sample_stats"} & set(tree.children)
                run = {key: tree[key].to_dataset().load() for key in wanted}
        except (OSError, ValueError, KeyError):
            raise InputError(
                f"{files[0]} is not an ArviZ file. Give a trace saved by to_netcdf, or the folder "
                "that Dynare named after your model."
            ) from None
    posterior, log_prior = _group(run, "posterior"), _group(run, "log_prior")
    if posterior is None or not set(_SAMPLE) <= set(posterior.dims):
        raise InputError(
            "The run has no posterior draws. Give Dynare's output folder, or an ArviZ trace."
        )
    if log_prior is None:
        raise InputError(
            "The trace has no group log_prior, so its priors are not known. Add it with "
            "pm.stats.compute_log_prior(trace) inside your model, and save the trace again."
        )
    if posterior.sizes["draw"] < LEAST_DRAWS:
        raise InputError(f"The trace has under {LEAST_DRAWS} draws in each chain. Sample longer.")
    draws = {k: x for k, x in _columns(posterior).items() if np.isfinite(x).all() and np.ptp(x)}
    priors = {}
    for name, density in _columns(log_prior).items():
        if name in draws and density.shape != draws[name].shape:
            raise InputError("The trace's log_prior is not that of its draws. Compute it again.")
        if name in draws and _is_function(density, draws[name]):
            priors[name] = OldPrior(density)
    kernel = _columns(_group(run, "sample_stats") or xr.Dataset())
    return Chain(title, draws, priors, kernel.get("lp", kernel.get("logp")), files=files)


def _group(run: Any, name: str) -> xr.Dataset | None:
    group = run.get(name) if isinstance(run, dict) else getattr(run, name, None)
    group = group.to_dataset() if isinstance(group, xr.DataTree) else group
    return group if isinstance(group, xr.Dataset) else None


def _columns(group: xr.Dataset) -> dict[str, np.ndarray]:
    """Each element of each variable, named as in ArviZ's summaries."""
    found = {}
    for name, variable in group.data_vars.items():
        if not set(_SAMPLE) <= set(variable.dims) or variable.dtype.kind not in "fiub":
            continue
        variable = variable.transpose(*_SAMPLE, ...)
        values, labels = variable.to_numpy(), [variable[dim].values for dim in variable.dims[2:]]
        if np.prod(values.shape[2:]) <= _MOST_ELEMENTS:
            for index in np.ndindex(values.shape[2:]):
                at = ", ".join(str(each[i]) for each, i in zip(labels, index, strict=True))
                found[f"{name}[{at}]" if at else str(name)] = values[:, :, *index].astype(float)
    return found


def _is_function(density: np.ndarray, x: np.ndarray) -> bool:
    """False if the prior depends on other parameters too, or was computed for other draws."""
    ordered = density.ravel()[np.unique(x, return_index=True)[1]]
    if not np.isfinite(ordered).all():
        return False
    steps = np.abs(np.diff(ordered))
    return bool(np.median(steps) ** 2 <= _ROUGH * ordered.var() + 1e-18)
