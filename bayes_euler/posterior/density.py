"""The log posterior density in the sampler's coordinates.

Where a model names a ridge of its likelihood, one parameter, the anchor, is measured from it. With
the likelihood taken as normal about the ridge and the prior as normal too, the anchor's coordinate
is the standard score of its conditional posterior. That straightens the ridge and evens its width.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import add_scaled
from bayes_euler.native.pointers import Handle, call
from bayes_euler.posterior.coordinates import (
    Space,
    bind,
    build_space,
    locate,
    place,
    pull_back,
    ridge_coordinate,
    unbind,
)
from bayes_euler.posterior.parameters import Parameters

type WithGradient = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Ridge:
    """Near this ridge, log(anchor) is ``log_value(theta)``; its width varies as ``log_width``.

    Without ``log_value``, the anchor is proportional to the width instead, and may have any sign.
    Neither function may depend on this anchor or a later ridge's. They need only be roughly right, since
    they change the sampler's coordinates and not the posterior.
    """

    anchor: str
    log_value: WithGradient | None
    log_width: WithGradient | None = None


class Target(NamedTuple):
    """A `Density` as compiled code sees it."""

    space: Space
    pointers: np.ndarray  # the likelihood's, then each ridge's value and width
    anchors: np.ndarray  # their coordinates
    shapes: np.ndarray  # for each: the prior's centre and sd, and the ridge's offset and width


@kernel
def _conditional(
    r: int, theta: np.ndarray, target: Target
) -> tuple[float, float, np.ndarray, np.ndarray]:
    """The centre and log sd of an anchor's coordinate, and their gradients in theta."""
    i, space = target.anchors[r], target.space
    prior_centre, prior_sd, offset, width = target.shapes[r]
    log_value, by_value = call(target.pointers[1 + 2 * r], theta)
    ridge, bend = ridge_coordinate(log_value, space.lower[i], space.upper[i])
    by_centre, by_spread = np.zeros(len(theta)), np.zeros(len(theta))
    proportional = target.pointers[1 + 2 * r, 0] == 0
    if proportional:
        ridge = prior_centre
    if width == 0:  # not yet measured: follow the ridge in full
        add_scaled(by_centre, bend, by_value)
        return ridge, 0.0, by_centre, by_spread
    log_width, by_width = call(target.pointers[2 + 2 * r], theta)
    share = 1 / (1 + (width * np.exp(log_width) / prior_sd) ** 2)  # the likelihood's
    gap = ridge + offset - prior_centre
    if proportional:
        gap = offset * np.exp(log_width) - prior_centre
        add_scaled(by_centre, share * offset * np.exp(log_width), by_width)
    add_scaled(by_centre, share * bend, by_value)
    add_scaled(by_centre, -2 * share * (1 - share) * gap, by_width)
    add_scaled(by_spread, share, by_width)
    return (
        prior_centre + share * gap,
        np.log(width * np.sqrt(share)) + log_width,
        by_centre,
        by_spread,
    )


@kernel
def located(v: np.ndarray, target: Target) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """theta and the priors' coordinates u at the sampler's point, and each anchor's derivatives.

    An anchor's row holds du/dv, then du/dtheta, then the gradient of log du/dv.
    """
    space = target.space
    theta, u = locate(v, space)
    size = len(theta)
    slopes = np.zeros((len(target.anchors), 1 + 2 * size))
    for r, i in enumerate(target.anchors):
        centre, log_spread, by_centre, by_spread = _conditional(r, theta, target)
        slopes[r, 0] = np.exp(log_spread)
        u[i] = centre + slopes[r, 0] * v[i]
        theta[space.free[i]] = bind(u[i], space.lower[i], space.upper[i])[0]
        for k in range(size):
            slopes[r, 1 + k] = by_centre[k] + slopes[r, 0] * v[i] * by_spread[k]
            slopes[r, 1 + size + k] = by_spread[k]
    return theta, u, slopes


@kernel
def log_density(v: np.ndarray, target: Target) -> tuple[float, np.ndarray]:
    theta, u, slopes = located(v, target)
    total, by_theta = call(target.pointers[0], theta)
    gradient, done = np.empty(len(v)), np.zeros(len(v))
    for r in range(len(slopes) - 1, -1, -1):  # in the reverse of the order in which they were set
        i = target.anchors[r]
        density, slope = pull_back(i, v, u, theta, by_theta, target.space)
        total, gradient[i], done[i] = (
            total + density + np.log(slopes[r, 0]),
            slope * slopes[r, 0],
            1,
        )
        for k in range(len(theta)):
            by_theta[k] += slope * slopes[r, 1 + k] + slopes[r, 1 + len(theta) + k]
    for i in range(len(v) - 1, -1, -1):
        if not done[i]:
            density, gradient[i] = pull_back(i, v, u, theta, by_theta, target.space)
            total += density
    return total, gradient


@dataclass(frozen=True)
class Density:
    """Call it with the sampler's point for the log posterior density and its gradient."""

    parameters: Parameters
    space: Space
    handles: tuple[Handle, ...]
    anchors: np.ndarray
    shapes: np.ndarray

    @classmethod
    def build(
        cls, parameters: Parameters, likelihood: WithGradient, ridges: Sequence[Ridge] = ()
    ) -> "Density":
        free = [ridge for ridge in ridges if parameters[ridge.anchor].is_free]
        ridges = [
            r for r in free if r.log_value or np.isinf(parameters[r.anchor].prior.support).all()
        ]
        functions = [likelihood, *(f for r in ridges for f in (r.log_value, r.log_width))]
        anchors = [list(parameters.free).index(parameters.labels.index(r.anchor)) for r in ridges]
        shapes = np.zeros((len(ridges), 4))
        for row, ridge in zip(shapes, ridges, strict=True):
            prior = parameters[ridge.anchor].prior
            low, centre, high = (unbind(x, *prior.support)[0] for x in prior.ppf([0.16, 0.5, 0.84]))
            row[:2] = centre, (high - low) / 2
        handles = tuple(map(Handle, functions))
        return cls(parameters, build_space(parameters), handles, frozen(anchors, int), shapes)

    @cached_property
    def target(self) -> Target:
        pointers = frozen([handle.pointer for handle in self.handles], int)
        return Target(self.space, pointers, self.anchors, frozen(self.shapes))

    @cached_property
    def scales(self) -> np.ndarray:
        """A large step in each coordinate: one, unless a parameter is in units with a wider prior."""
        priors = [self.parameters[i].prior for i in self.space.free]
        widths = [np.ptp(p.ppf([0.4, 0.6])) if np.isinf(p.support).all() else 1 for p in priors]
        return np.maximum(widths, 1.0)

    def __call__(self, v: np.ndarray) -> tuple[float, np.ndarray]:
        return log_density(np.array(v), self.target)

    def theta(self, v: np.ndarray) -> np.ndarray:
        """The parameter vector at the sampler's point."""
        return located(np.array(v), self.target)[0]

    def point(self, theta: np.ndarray) -> np.ndarray:
        """The sampler's point at a parameter vector."""
        theta = np.array(theta)
        v = place(theta, self.space)
        for r, i in enumerate(self.anchors):
            centre, log_spread = _conditional(r, theta, self.target)[:2]
            v[i] = (v[i] - centre) / np.exp(log_spread)
        return v

    def onto_ridges(self, v: np.ndarray) -> np.ndarray:
        """The point with each anchor moved onto its ridge, where that is known."""
        known = self.anchors[self.target.pointers[1::2, 0] != 0]
        return np.where(np.isin(np.arange(len(v)), known), 0.0, v)

    def with_likelihood(self, likelihood: WithGradient) -> "Density":
        return replace(self, handles=(Handle(likelihood), *self.handles[1:]))

    def mapped(self, change: Callable[[WithGradient], WithGradient]) -> "Density":
        """With the likelihood and each function of a ridge changed in this way."""
        functions = (handle.function and change(handle.function) for handle in self.handles)
        return replace(self, handles=tuple(map(Handle, functions)))

    def measured(self, theta: np.ndarray) -> "Density":
        """The same posterior, with each ridge's offset and width taken from this mode."""
        shapes = self.shapes.copy()
        for r, i in reversed(list(enumerate(self.anchors))):  # the later ridges follow this anchor
            later = (self.handles[0], *self.handles[3 + 2 * r :])
            plain = Density(
                self.parameters, self.space, later, self.anchors[r + 1 :], shapes[r + 1 :]
            )
            v = plain.point(theta)
            step = 1e-5 * (np.arange(len(v)) == i)
            curvature = (plain(v - step)[1][i] - plain(v + step)[1][i]) / 2e-5
            centre, sd = shapes[r, :2]
            width = np.fmax(curvature - sd**-2, 0.01 * sd**-2) ** -0.5
            peak = centre + (v[i] - centre) * (1 + (width / sd) ** 2)  # of the likelihood alone
            scale = np.exp(call(self.target.pointers[2 + 2 * r], np.array(theta))[0])
            ridge = _conditional(r, np.array(theta), self.target)[0]
            proportional = self.target.pointers[1 + 2 * r, 0] == 0
            shapes[r, 2:] = peak / scale if proportional else peak - ridge, width / scale
        return replace(self, shapes=shapes)
