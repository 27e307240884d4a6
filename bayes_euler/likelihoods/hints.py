"""All that the search for modes and the samplers know of a likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_euler.posterior.density import Density, WithGradient
from bayes_euler.posterior.search import Search, find_modes


@dataclass(frozen=True, kw_only=True)
class Hints:
    """How to explore a posterior.

    Attributes
    ----------
    density : builds the log posterior, in coordinates that follow its ridges
    starts : gives whole vectors from which the search for modes also starts
    distrust : the reason why the likelihood cannot be trusted at a point, if there is one
    guard : given a trusted mode, the kernel made to fall away where it cannot be trusted
    without_gradient : a kernel or ridge in a quicker form, whose gradient may be anything
    cost : roughly the seconds that a gradient takes, where that grows with the data
    sampler : defaults for ``draws``, ``tune`` and ``target_accept``
    bent : whether `posterior.jumps` is tried before NUTS
    """

    density: Callable[[], Density]
    starts: Callable[[], list[np.ndarray]] = list
    distrust: Callable[[np.ndarray], str | None] = lambda theta: None
    guard: Callable[[np.ndarray], WithGradient | None] = lambda mode: None
    without_gradient: Callable[[WithGradient], WithGradient] = lambda kernel: kernel
    cost: float = 0.0
    sampler: Mapping[str, Any] = field(default_factory=dict)
    bent: bool = False

    def search(self, rng: np.random.Generator, density: Density | None = None) -> Search:
        """The posterior's modes. Give ``density`` if it has been built already."""
        density = self.density() if density is None else density
        return find_modes(density, self.starts(), self.distrust, rng, self.guard)
