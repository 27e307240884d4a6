"""NUTS through nutpie, on the compiled density."""

import os
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayes_euler.native.kernel import Kernel, frozen, kernel
from bayes_euler.native.linalg import apply, dot
from bayes_euler.native.nutpie_model import NutpieModel
from bayes_euler.posterior.density import Density, Target, located, log_density
from bayes_euler.posterior.search import Search
from bayes_euler.posterior.walls import find_walls, soften

#: Acceptance rates to aim at. A run with divergences is repeated at the next, with shorter steps.
_TARGETS = (0.9, 0.97, 0.995)
#: An interrupted chain with fewer draws than this is not worth keeping.
FEWEST = 10


@dataclass(frozen=True)
class Draws:
    """``theta`` has shape (chains, draws, parameters); ``statistics`` is nutpie's dataset.

    ``partial`` draws are those that the chains had made when they were interrupted.
    """

    theta: np.ndarray
    statistics: Any
    target_accept: float | None
    thin: int
    partial: bool = False
    method: str = "nuts"


def sample(
    search: Search,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    cores: int | None,
    target_accept: float | None,
    persist: bool,
    progress: bool,
    cost: float = 0.0,
) -> Draws:
    """Run the chains, from points scattered about the chosen mode.

    With ``persist``, chains that have not mixed are run again four times as long, and thinned.
    No run is repeated if, at ``cost`` seconds for a gradient, it took over a minute. That is a
    count and not a clock, so that a seed gives the same draws on a busy machine.
    """
    shape = search.density, search.centre, search.root
    model = nutpie_model(*shape, find_walls(*shape))
    targets, thin = list(_TARGETS if target_accept is None else [target_accept]), 1
    run = None
    while True:
        try:
            trace = model.sample(
                draws=draws * thin,
                tune=tune * thin,
                chains=chains,
                cores=cores or min(chains, available_cores()),
                seed=int(rng.integers(1, 2**31)),
                target_accept=targets[0],
                maxdepth=8,
                save_warmup=False,
                progress_bar=progress,
            )
            latest = _collect(trace, chains, draws, thin, targets[0])
        except KeyboardInterrupt:
            if run is None:
                raise
            return replace(run, partial=True)
        if latest.partial:  # an earlier run that was to be repeated has more draws
            return latest if run is None else replace(run, partial=True)
        run, statistics = latest, latest.statistics
        diverging = statistics["diverging"].to_numpy()
        steps = float(statistics["n_steps"].mean())
        if steps > 64 or cost * steps * chains * (draws + tune) > 60:  # more of the same is no cure
            return run
        if diverging.any() and len(targets) > 1:
            targets.pop(0)
        elif persist and thin == 1 and not diverging.any() and not mixed(run.theta):
            thin = 4
        else:
            return run


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _collect(trace: Any, chains: int, draws: int, thin: int, target_accept: float) -> Draws:
    """The thinned draws. After an interrupt nutpie returns what it has, with NaN for the rest."""
    if "theta" not in trace["posterior"]:
        raise KeyboardInterrupt
    theta = trace["posterior"]["theta"].to_numpy()
    lengths = np.isfinite(theta).all(axis=2).sum(axis=1) // thin
    # Chains start in turn. Keep the longest ones, cut to one length, that give the most draws.
    order = np.argsort(-lengths, kind="stable")
    totals = lengths[order] * np.arange(1, len(order) + 1) * (lengths[order] >= FEWEST)
    if not totals.any():
        raise KeyboardInterrupt
    kept = np.sort(order[: totals.argmax() + 1])
    count = int(lengths[kept].min())
    statistics = trace["sample_stats"].to_dataset().isel(chain=kept, draw=slice(count * thin))
    diverging = statistics["diverging"].to_numpy().reshape(len(kept), count, thin).any(axis=2)
    statistics = statistics.isel(draw=slice(None, None, thin))
    statistics = statistics.assign_coords(chain=np.arange(len(kept)), draw=np.arange(count))
    statistics["diverging"] = (("chain", "draw"), diverging)
    theta = np.ascontiguousarray(theta[kept, : count * thin : thin])
    return Draws(theta, statistics, target_accept, thin, theta.shape[:2] != (chains, draws))


def mixed(theta: np.ndarray) -> bool:
    """Whether the chains pass the check of convergence, with a margin for derived parameters."""
    moving = [draws for draws in np.moveaxis(theta, 2, 0) if np.ptp(draws) > 0]
    r_hat, bulk, tail = np.array([diagnostics(draws) for draws in moving]).T
    return not (r_hat.max() >= 1.008 or min(bulk.min(), tail.min()) < 500)


def diagnostics(draws: np.ndarray) -> tuple[float, float, float]:
    """R-hat, and the bulk and tail effective sample sizes, of draws with shape (chains, draws)."""
    from arviz_stats.base import array_stats

    r_hat = array_stats.rhat(draws) if len(draws) > 1 else np.nan
    tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return float(r_hat), float(array_stats.ess(draws, method="bulk")), float(tail)


class _Whitened(NamedTuple):
    """NUTS moves in z, where the density's point is ``centre + soften(root @ z, walls)``."""

    target: Target
    centre: np.ndarray
    root: np.ndarray
    columns: np.ndarray  # of the root
    walls: np.ndarray


@kernel
def _point(gaps: np.ndarray, centre: np.ndarray, walls: np.ndarray) -> np.ndarray:
    point = np.empty(len(gaps))
    for i in range(len(gaps)):
        point[i] = centre[i] + soften(gaps[i], walls[i])[0]
    return point


@kernel
def _height(z: np.ndarray, whitened: _Whitened) -> tuple[float, np.ndarray]:
    """The log density in z, which is NaN unless all is finite, and its gradient."""
    target, centre, root, columns, walls = whitened
    gaps = apply(root, z)
    value, slopes = log_density(_point(gaps, centre, walls), target)
    for i in range(len(z)):
        if walls[i]:
            _, stretch, bend = soften(gaps[i], walls[i])
            value, slopes[i] = value + np.log(stretch), slopes[i] * stretch + bend
    total, gradient = value, gaps  # their memory is free again
    for i in range(len(z)):
        gradient[i] = dot(columns[i], slopes)
        total += gradient[i]
    return value if np.isfinite(total) else np.nan, gradient


@kernel
def _theta(z: np.ndarray, whitened: _Whitened) -> tuple[float, np.ndarray]:
    target, centre, root, _, walls = whitened
    return 0.0, located(_point(apply(root, z), centre, walls), target)[0]


def nutpie_model(
    density: Density, centre: np.ndarray, root: np.ndarray, walls: np.ndarray | None = None
) -> NutpieModel:
    """The density in z, compiled, with starting points scattered about the centre."""

    def start(seed: int) -> np.ndarray:
        z = np.random.default_rng(seed).standard_normal(len(centre))
        floor = density(centre)[0] - 5 - 2 * len(z)
        while not density(_point(root @ z, whitened.centre, whitened.walls))[0] > floor:
            z /= 2
        return z

    walls = np.zeros(len(centre)) if walls is None else walls
    whitened = _Whitened(density.target, *map(frozen, (centre, root, root.T, walls)))
    kernels = Kernel(_height, whitened), Kernel(_theta, whitened)
    return NutpieModel(*kernels, start, len(centre), len(density.parameters))
