"""NUTS through nutpie, on the compiled density."""

import ctypes
import os
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from bayes_euler.likelihoods.kernel import frozen, kernel
from bayes_euler.likelihoods.linalg import add_scaled, apply, dot
from bayes_euler.posterior.density import Density, Target, located, log_density
from bayes_euler.posterior.native import DOUBLES, address, in_memory, load
from bayes_euler.posterior.search import Search

#: Acceptance rates to aim at. A run with divergences is repeated at the next, with shorter steps.
_TARGETS = (0.85, 0.95, 0.99)


@dataclass(frozen=True)
class Draws:
    """``theta`` has shape (chains, draws, parameters); ``statistics`` is nutpie's dataset."""

    theta: np.ndarray
    statistics: Any
    target_accept: float


def sample(
    search: Search,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    target_accept: float | None,
    progress: bool,
) -> Draws:
    """Run the chains, from points scattered about the chosen mode."""
    import nutpie

    model = nutpie_model(search.density, search.centre, search.root)
    for target in _TARGETS if target_accept is None else (target_accept,):
        trace = nutpie.sample(
            model,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores or min(chains, os.cpu_count() or 1),
            seed=int(rng.integers(1, 2**31)),
            target_accept=target,
            save_warmup=False,
            progress_bar=progress,
        )
        if not trace["sample_stats"]["diverging"].any():
            break
    return Draws(trace["posterior"]["theta"].to_numpy(), trace["sample_stats"].to_dataset(), target)


class _Whitened(NamedTuple):
    """NUTS moves in z, where the density's point is ``centre + root @ z``."""

    target: Target
    centre: np.ndarray
    root: np.ndarray
    columns: np.ndarray  # of the root


@kernel
def _point(size: int, z: Any, context: _Whitened) -> np.ndarray:
    point = apply(context.root, numba.carray(z, size))
    add_scaled(point, 1.0, context.centre)
    return point


@kernel
def _logp(size: int, z: Any, gradient: Any, value: Any, data: Any) -> int:
    """nutpie's signature. A positive result marks a point of zero density."""
    context = load(data)
    value[0], slopes = log_density(_point(size, z, context), context.target)
    total = value[0]
    for i in range(size):
        gradient[i] = dot(context.columns[i], slopes)
        total += gradient[i]
    return 0 if np.isfinite(total) else 4


@kernel
def _expand(size: int, count: int, z: Any, theta: Any, data: Any) -> int:
    context = load(data)
    values = located(_point(size, z, context), context.target)[0]
    for i in range(count):
        theta[i] = values[i]
    return 0


def nutpie_model(density: Density, centre: np.ndarray, root: np.ndarray) -> Any:
    """The density in the form in which nutpie takes a compiled PyMC model."""
    from nutpie.compile_pymc import CompiledPyMCModel

    def start(seed: int) -> np.ndarray:
        z = np.random.default_rng(seed).standard_normal(len(centre))
        floor = density(centre)[0] - 5 - 2 * len(z)
        while not density(centre + root @ z)[0] > floor:
            z /= 2
        return z

    context = _Whitened(density.target, frozen(centre), frozen(root), frozen(root.T))
    memory, pointer = in_memory(context), types.CPointer(numba.typeof(context))
    logp = address(_logp, types.int64, DOUBLES, DOUBLES, DOUBLES, pointer)
    expand = address(_expand, types.int64, types.int64, DOUBLES, DOUBLES, pointer)
    count = len(density.parameters)
    return CompiledPyMCModel(
        compiled_logp_func=SimpleNamespace(address=logp),
        compiled_expand_func=SimpleNamespace(address=expand),
        initial_point_func=start,
        shared_data={"owners": (density, context, memory)},
        shared_var_keys={},
        user_data=np.frombuffer(memory, np.uint8, ctypes.sizeof(memory)),
        n_expanded=count,
        shape_info=(["theta"], [slice(0, count)], [(count,)]),
        logp_func=None,
        expand_func=None,
        dims={},
        _n_dim=len(centre),
        _shapes={"theta": (count,)},
        _coords={},
        reparameterized_names=[],
    )
