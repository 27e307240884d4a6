"""Priors on `eis` and `persistence`, which take the places of curvature and the habit."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Guided, Likelihood
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, EXTERNAL, HABIT
from bayes_euler.native.kernel import STEP, Kernel, frozen, kernel
from bayes_euler.native.pointers import Handle, call
from bayes_euler.posterior.density import Density, Ridge, WithGradient
from bayes_euler.posterior.parameters import Parameter, Parameters

#: The prior tapers off over this width, from a habit of 0.99 on.
_EDGE, _WIDTH = 0.99, 0.003
#: Powers of this serve numbers and tensors alike.
_E = float(np.exp(1))


class Steady(NamedTuple):
    """The point of linearisation, for a decision period of so many years."""

    years: float
    growth: float
    tastes: np.ndarray  # the mean changes of the shifters
    first: int  # the first shifter's position in theta


class Linearised(Likelihood):
    """A likelihood of the Euler equation, which can take priors on `eis` and `persistence`."""

    @abstractmethod
    def steady(self) -> Steady:
        """Where the two are worked out."""


class Setting(NamedTuple):
    steady: Steady
    by_eis: bool
    by_persistence: bool
    additive: bool
    slot: int  # of the habit that persistence replaces


@kernel
def primitives(values: Any, log_discount: Any, s: Setting) -> tuple[Any, Any]:
    """Curvature and the habit in ``s.slot``. Plain arithmetic, for complex numbers and tensors.

    The stable root p of a multiplicative habit a solves (a - p) (1 - x p) b = p (1 - x), where b
    is curvature less one and x the share of marginal utility that tomorrow's habit takes back.
    One over the EIS is 1 + b (1 - a). Newton's method finds a.
    """
    given, a, growth = values[CURVATURE], values[s.slot], s.steady.growth
    if s.additive:
        return 1 / given if s.by_eis else given, a * _E**growth if s.by_persistence else a
    b, p, own = 1 / given - 1 if s.by_eis else given - 1, a, 1.0 * (s.slot == HABIT)
    spare = 1.0 * s.by_eis  # given the EIS, b stands for b (1 - a)
    for _ in range(8 * s.by_persistence):
        drag = b * (1 - (1 - spare) * a) * growth
        x = own * a * _E ** (log_discount - drag)
        dx = own * _E ** (log_discount - drag) + x * (1 - spare) * b * growth
        gap = (a - p) * (1 - x * p) * b - p * (1 - x) * (1 - spare * a)
        slope = (1 - x * p - (a - p) * dx * p) * b + p * (dx * (1 - spare * a) + (1 - x) * spare)
        a = a - gap / slope
    total = a + values[HABIT + EXTERNAL - s.slot]
    return 1 + b / (1 - spare * total), a


@kernel
def _theta(values: np.ndarray, s: Setting) -> tuple[np.ndarray, complex]:
    """The model's vector, and the log of the taper that keeps the habit below one."""
    log_discount = s.steady.years * np.log(values[DISCOUNT])
    for i in range(len(s.steady.tastes)):
        log_discount += s.steady.tastes[i] * values[s.steady.first + i]
    theta = values.copy()
    theta[CURVATURE], theta[s.slot] = primitives(values, log_discount, s)
    excess = (theta[s.slot] - _EDGE) / _WIDTH
    if s.by_persistence and not 0 <= theta[s.slot].real < 1.05:
        return theta, complex(-np.inf)
    return theta, -excess * excess / 2 if s.by_persistence and excess.real > 0 else 0j


class Composed(NamedTuple):
    pointer: np.ndarray
    setting: Setting
    tapered: float


@kernel
def composed(values: np.ndarray, data: Composed) -> tuple[float, np.ndarray]:
    """The function behind the pointer, at the model's vector."""
    point, gradient = values + 0j, np.zeros(len(values))
    theta, taper = _theta(point, data.setting)
    if not np.isfinite(taper.real):
        return -np.inf if data.tapered else 0.0, gradient
    value, by_theta = call(data.pointer, theta.real.copy())
    for i in range(len(values)):
        point[i] += STEP * 1j
        moved, change = _theta(point, data.setting)
        gradient[i] = ((by_theta * moved.imag).sum() + data.tapered * change.imag) / STEP
        point[i] = values[i]
    return value + data.tapered * taper.real, gradient


@kernel
def _thetas(values: np.ndarray, s: Setting) -> tuple[np.ndarray, np.ndarray]:
    theta, tapers = np.empty(values.shape), np.empty(len(values))
    for row in range(len(values)):
        point, taper = _theta(values[row] + 0j, s)
        theta[row], tapers[row] = point.real, taper.real
    return theta, tapers


class Substituted(Guided):
    """A likelihood of the Euler equation, as a function of the parameters that have the priors."""

    def __init__(
        self, inner: Linearised, priors: Mapping[str, Any], habit: str, additive: bool
    ) -> None:
        self.inner, hints = inner, inner.hints
        self.cost, self.sampler, self.bent = hints.cost, hints.sampler, hints.bent
        slot, items = EXTERNAL if habit == "external" else HABIT, list(inner.parameters)
        if "persistence" in priors and habit in ("none", "both"):
            raise InputError(
                f"With habit = '{habit}', persistence does not stand for one habit. Use habit = "
                "'internal' or 'external', or remove its prior."
            )
        most = np.inf if additive or habit == "none" else 1.0
        for name, position, upper in (("eis", CURVATURE, most), ("persistence", slot, 1.0)):
            if name in priors:
                items[position] = Parameter(name, priors[name], 0, upper)
        self.parameters = Parameters(items, None)
        if held := [name for name in priors if not self.parameters[name].is_free]:
            raise InputError(
                f"{held[0]} takes a distribution, not a number. Hold curvature and the habit instead."
            )
        years, growth, tastes, first = inner.steady()
        steady = Steady(float(years), float(growth), frozen(tastes), first)
        self._setting = Setting(steady, "eis" in priors, "persistence" in priors, additive, slot)
        self._handles: list[Handle] = []

    @cached_property
    def kernel(self) -> WithGradient:
        return self._composed(self.inner.kernel)

    def density(self) -> Density:
        handle = self.inner.density().handles[0]  # which may be quicker than the kernel
        return Density.build(self.parameters, self._behind(handle, self._setting, 1.0), self.ridges)

    @property
    def ridges(self) -> list[Ridge]:
        """A ridge may not depend on its anchor, so these take no discounting and no trend in tastes."""
        still = self._setting.steady._replace(years=0.0, tastes=frozen([]))
        setting = self._setting._replace(steady=still)

        def along(function: WithGradient | None) -> Kernel | None:
            return function and self._behind(Handle(function), setting, 0.0)  # type: ignore[return-value]

        return [
            replace(r, log_value=along(r.log_value), log_width=along(r.log_width))
            for r in self.inner.ridges
        ]

    def theta(self, values: np.ndarray) -> np.ndarray:
        return _thetas(np.array(values, order="C"), self._setting)[0]

    def theta_graph(self, values: Any) -> tuple[Any, Any]:
        import pytensor.tensor as pt

        s, (years, _, tastes, first) = self._setting, self._setting.steady
        trend = sum(mean * values[first + i] for i, mean in enumerate(tastes))
        curvature, habit = primitives.py_func(values, years * pt.log(values[DISCOUNT]) + trend, s)  # type: ignore[attr-defined]
        taper = -((pt.maximum(habit - _EDGE, 0) / _WIDTH) ** 2) / 2
        taper = pt.where((habit >= 0) & (habit < 1.05), taper, -np.inf)
        theta = values[CURVATURE].set(curvature)[s.slot].set(habit)
        return theta, taper if s.by_persistence else 0.0

    def log_taper(self, theta: np.ndarray) -> np.ndarray:
        inner, tapers = _thetas(np.array(theta, order="C"), self._setting)
        return tapers + self.inner.log_taper(inner)

    def guesses(self) -> list[dict[str, float]]:
        starts = np.reshape(self.inner.starts(), (-1, len(self.parameters)))
        values = self.inner.parameters.named(starts) | self.inner.derived(starts)
        return [
            {k: x[i] for k, x in values.items() if np.isfinite(x[i])} for i in range(len(starts))
        ]

    def distrust(self, theta: np.ndarray) -> str | None:
        return self.inner.distrust(self.theta(theta[None])[0])

    def guard(self, mode: np.ndarray) -> WithGradient | None:
        guarded = self.inner.guard(self.theta(mode[None])[0])
        return guarded and self._composed(guarded)

    def _composed(self, function: WithGradient) -> Kernel:
        return self._behind(Handle(function), self._setting, 1.0)

    def _behind(self, handle: Handle, setting: Setting, tapered: float) -> Kernel:
        self._handles.append(handle)  # its pointer is valid only while it lives
        return Kernel(composed, Composed(frozen(handle.pointer, int), setting, tapered))


def split_priors(priors: Any, habit: str) -> tuple[Any, dict[str, Any]]:
    """The priors of the model's own parameters, and those on `eis` and `persistence`."""
    if not isinstance(priors, Mapping):
        return priors, {}
    bases = {
        "eis": "curvature",
        "persistence": "external_habit" if habit == "external" else "habit",
    }
    derived = {name: priors[name] for name in bases if name in priors}
    for name in derived:
        if bases[name] in priors:
            raise InputError(f"{name} and {bases[name]} cannot both have a prior. Remove one.")
    return {k: v for k, v in priors.items() if k not in derived}, derived
