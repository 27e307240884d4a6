"""A likelihood and its priors as variables of a ``pm.Model``."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant

from bayes_euler.errors import InputError, unknown_name
from bayes_euler.likelihoods.contract import Guided, Likelihood, Observed
from bayes_euler.native.graphs import Terms
from bayes_euler.posterior.parameters import Parameters

# Drawing samples and units' terms run in Python by design, and never within NUTS.
warnings.filterwarnings("ignore", "Numba will use object mode to run (Terms|BayesEuler)")


def pymc_name(label: str) -> str:
    """PyMC keeps the slash and the double colon for nested models."""
    return label.replace("/", " per ").replace("::", ": :")


def add(
    likelihood: Likelihood,
    sampled: Guided,
    mode: np.ndarray,
    given: Mapping[str, Any],
    equations: bool,
) -> dict[str, Any]:
    """Add to the model that is open, and return the variables by name.

    ``sampled`` has the priors, ``given`` replaces some of them, and ``mode`` places the guard.
    """
    values = _parameters(sampled.parameters, given)
    theta, log_taper = sampled.theta_graph(pt.stack(list(values.values())))
    own = likelihood.parameters
    reported = {own.labels[i]: theta[i] for i in own.free} | likelihood.derived_graph(theta)
    reported |= {p.label: values[p.label] for p in sampled.parameters if p.is_free}
    variables = _named(reported)
    trusted = None if likelihood.hints.distrust(mode) else mode
    total = likelihood.graph(theta, trusted) if equations else likelihood.tensor(theta, mode)
    total += likelihood.stage_graph(theta) + log_taper
    observed = likelihood.observed()
    total = pt.switch(pt.isnan(total), -np.inf, total)
    return variables | {observed.name: _observe(observed, theta, total, mode)}


def _parameters(parameters: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    """A tensor for each element of the vector, with a potential for the limits on given ones."""
    tensors = _by_label(parameters, given)
    values, inside = {}, []
    for p in parameters:
        if p.label in tensors:
            values[p.label] = value = tensors[p.label]
            inside += [value >= p.lower] * np.isfinite(p.lower).item()
            inside += [value <= p.upper] * np.isfinite(p.upper).item()
        else:
            values[p.label] = (
                p.prior.to_pymc(pymc_name(p.label)) if p.is_free else np.float64(p.prior)
            )
    inside += [values[p.label] + values[p.shares_with] <= 1 for p in parameters if p.shares_with]
    if inside:
        pm.Potential("limits", pt.switch(pt.all(inside), 0.0, -np.inf))
    return {label: pt.as_tensor(value).astype("float64") for label, value in values.items()}


def _by_label(parameters: Parameters, given: Mapping[str, Any]) -> dict[str, Any]:
    """A vector's tensor gives its elements in order, and a scalar gives them all."""
    tensors, shown = dict[str, Any](), [p for p in parameters if p.shown]
    for name, value in sorted(given.items(), key=lambda pair: "[" in pair[0]):
        if not (members := [p for p in shown if name in (p.name, p.label)]):
            raise unknown_name("parameter", name, dict.fromkeys(p.name for p in shown))
        if held := [p.label for p in members if not p.is_free]:
            raise InputError(f"{held[0]} is held fixed in this model. Give it a prior there first.")
        tensor = pt.as_tensor(np.asarray(value, float) if np.isscalar(value) else value)
        size = tensor.type.shape[0] if tensor.ndim == 1 else None
        if tensor.ndim > (members[0].label != name) or size not in (None, len(members)):
            wanted = "one number" if members[0].label == name else f"{len(members)} numbers, or one"
            raise InputError(f"{name} takes {wanted}. Index the tensor that you gave.")
        tensors |= {p.label: tensor[i] if tensor.ndim else tensor for i, p in enumerate(members)}
    return tensors


def _named(reported: Mapping[str, Any]) -> dict[str, Any]:
    """Each as a variable of the model. Labels such as ``shifter[age]`` make a vector with coords."""
    model, variables, vectors = pm.modelcontext(None), {}, dict[str, dict[str, Any]]()
    for label, value in reported.items():
        name, _, element = label.partition("[")
        if element:
            vectors.setdefault(name, {})[element[:-1]] = value
        elif (known := model.named_vars.get(model.name_for(pymc_name(name)))) is not None:
            variables[name] = known
        else:
            variables[name] = pm.Deterministic(pymc_name(name), pt.as_tensor(value))
    for name, elements in vectors.items():
        stacked, dim = pt.stack(list(elements.values())), _dim(f"{name}_dim", list(elements))
        variables[name] = pm.Deterministic(pymc_name(name), stacked, dims=dim)
    return variables


def _dim(name: str, labels: Any) -> str:
    """Nested models share their dims, so each gets its model's name."""
    model = pm.modelcontext(None)
    model.add_coord(dim := model.name_for(pymc_name(name)).replace("::", "_"), labels)
    return dim


def _observe(observed: Observed, theta: Any, total: Any, mode: np.ndarray) -> Any:
    def logp(value: Any, theta: Any, total: Any, _: Any) -> Any:
        if isinstance(value, Constant) and not np.array_equal(value.data, observed.values):
            raise InputError("This likelihood is that of the model's data. Build it on the others.")
        return terms(total, theta)

    def draw(theta: np.ndarray, *_: Any, rng: Any = None, size: Any = None) -> np.ndarray:
        shape = theta.shape[:-1] if size is None else tuple(size)
        points = np.broadcast_to(theta, (*shape, theta.shape[-1])).reshape(-1, theta.shape[-1])
        return observed.draws(points, rng).reshape(*shape, *observed.values.shape)

    count = 1 if isinstance(observed.pointwise, str) else observed.terms(mode[None]).shape[1]
    terms = Terms(lambda theta: observed.terms(theta[None])[0], count)
    axes = ",".join("ijk"[: observed.values.ndim])
    return pm.CustomDist(
        observed.name, theta, total, np.zeros(observed.values.shape), logp=logp, random=draw,
        signature=f"(p),(),({axes})->({axes})", observed=observed.values,
        dims=[_dim(*pair) for pair in observed.coords.items()], class_name="BayesEuler",
    )  # fmt: skip
