"""The log posterior density in the sampler's coordinates."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.kernel import frozen, kernel
from bayes_euler.posterior.coordinates import (
    Space,
    build_space,
    locate,
    log_prior,
    place,
    pull_back,
)
from bayes_euler.posterior.native import Handle, Pointer, call
from bayes_euler.posterior.parameters import Parameters

type WithGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Ridge:
    """A thin ridge of the likelihood: near it, log(anchor) is ``log_value(theta)``.

    ``log_value`` must not depend on the anchor. It need only be roughly right, since it changes
    the sampler's coordinates and not the posterior.
    """

    anchor: str
    log_value: WithGradient


@dataclass(frozen=True)
class Fence:
    """A soft limit on one parameter, which keeps the chains from a mode that cannot be trusted."""

    position: int
    limit: float
    width: float  # positive for an upper limit, negative for a lower one


class Target(NamedTuple):
    """A `Density` as compiled code sees it."""

    space: Space
    likelihood: Pointer
    ridge: Pointer
    fences: np.ndarray  # a row for each: position, limit, width


@kernel
def log_density(v: np.ndarray, target: Target) -> tuple[float, np.ndarray]:
    ridge, ridge_gradient = call(target.ridge, locate(v, 0.0, target.space)[0])
    theta = locate(v, ridge, target.space)[0]
    value, by_theta = call(target.likelihood, theta)
    for position, limit, width in target.fences:
        beyond = max((theta[int(position)] - limit) / width, 0.0)
        value -= beyond**2 / 2
        by_theta[int(position)] -= beyond / width
    prior, gradient = pull_back(v, ridge, ridge_gradient, by_theta, target.space)
    return value + prior, gradient


@kernel
def located(v: np.ndarray, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """theta, and the priors' coordinates u, at the sampler's point."""
    return locate(v, call(target.ridge, locate(v, 0.0, target.space)[0])[0], target.space)


@dataclass(frozen=True)
class Density:
    """Call it with the sampler's point for the log posterior density and its gradient."""

    parameters: Parameters
    space: Space
    handles: tuple[Handle, ...]  # the likelihood, and the ridge if there is one
    ridge: Ridge | None = None
    fences: tuple[Fence, ...] = ()

    @classmethod
    def build(
        cls, parameters: Parameters, likelihood: WithGradient, ridge: Ridge | None = None
    ) -> "Density":
        space = build_space(parameters)
        if ridge is None or not parameters[ridge.anchor].is_free:
            return cls(parameters, space, (Handle(likelihood),))
        handles = (Handle(likelihood), Handle(ridge.log_value))
        return cls(parameters, space, handles, ridge).pulled(1.0)

    @cached_property
    def target(self) -> Target:
        likelihood, ridge, *_ = *(handle.pointer for handle in self.handles), Pointer(0, 0, 0)
        fences = np.reshape([astuple(fence) for fence in self.fences], (-1, 3))
        return Target(self.space, likelihood, ridge, frozen(fences))

    def __call__(self, v: np.ndarray) -> tuple[float, np.ndarray]:
        return log_density(np.array(v), self.target)

    def theta(self, v: np.ndarray) -> np.ndarray:
        """The parameter vector at the sampler's point."""
        return located(np.array(v), self.target)[0]

    def point(self, theta: np.ndarray) -> np.ndarray:
        """The sampler's point at a parameter vector."""
        theta = np.array(theta)
        ridge = 0.0 if self.ridge is None else self.ridge.log_value(theta)[0]
        return place(theta, ridge, self.space)

    def onto_ridge(self, v: np.ndarray) -> np.ndarray:
        return np.where(self.space.pull != 0, 0.0, v)

    def pulled(self, share: float) -> "Density":
        """The same posterior, with the anchor measured from this share of the ridge."""
        if self.ridge is None:
            return self
        anchor = self.space.free == self.parameters.labels.index(self.ridge.anchor)
        return replace(self, space=self.space._replace(pull=frozen(share * anchor)))

    def balanced(self, v: np.ndarray, curvature: np.ndarray) -> "Density":
        """Follow the ridge only as far as the likelihood, and not the prior, holds the anchor."""
        if self.ridge is None:
            return self
        i = int(np.argmax(self.space.pull))
        u = located(np.array(v), self.target)[1][i]
        below, above = (log_prior(i, u + h, self.space)[1] for h in (-1e-4, 1e-4))
        return self.pulled(float(np.clip(1 - (below - above) / 2e-4 / curvature[i, i], 1e-3, 1)))
