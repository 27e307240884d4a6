"""A model's parameters, and the merging of the user's priors with the defaults."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayes_euler.errors import InputError, unknown_name
from bayes_euler.priors import Prior


@dataclass(frozen=True)
class Parameter:
    """One element of the parameter vector.

    Attributes
    ----------
    label : its name, as ``curvature`` or ``shifter[age]``
    prior : a distribution, or the number at which it is held
    lower, upper : the values that make sense; a prior that reaches beyond them is truncated
    shown : false for a slot of the kernel that this specification does not use
    shares_with : another parameter; the two must sum to less than one
    """

    label: str
    prior: Any
    lower: float = -math.inf
    upper: float = math.inf
    shown: bool = True
    shares_with: str | None = None

    @property
    def name(self) -> str:
        return self.label.partition("[")[0]

    @property
    def is_free(self) -> bool:
        return isinstance(self.prior, Prior)


def unused(label: str, value: float = 0.0) -> Parameter:
    return Parameter(label, value, shown=False)


class Parameters(Sequence[Parameter]):
    """The parameter vector ``theta`` of a model, with the user's priors in place of the defaults.

    A prior under a vector's name, as ``shifter``, applies to each element that has none of its own.
    """

    def __init__(self, defaults: Sequence[Parameter], priors: Mapping[str, Any] | None) -> None:
        if not isinstance(priors, Mapping | None):
            raise InputError("priors maps names to distributions, as {'discount': 0.97}.")
        priors = priors or {}
        shown = [parameter for parameter in defaults if parameter.shown]
        known = list(dict.fromkeys(key for p in shown for key in (p.name, p.label)))
        for name in priors:
            if name not in known:
                raise unknown_name("prior", name, known)
        self._items = [
            _with_prior(p, priors.get(p.label, priors.get(p.name, p.prior)) if p.shown else p.prior)
            for p in defaults
        ]
        self.labels = [parameter.label for parameter in self._items]
        if len(set(self.labels)) < len(self.labels):
            twice = next(label for label in self.labels if self.labels.count(label) > 1)
            raise InputError(f"{twice} is given twice. Remove one.")
        for position, parameter in enumerate(list(self._items)):
            if parameter.shares_with is not None:
                self._share(position, self.labels.index(parameter.shares_with))
        self.free = np.array([i for i, p in enumerate(self._items) if p.is_free], dtype=int)

    def __getitem__(self, key: Any) -> Any:
        return self._items[self.labels.index(key) if isinstance(key, str) else key]

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._items)

    def named(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of ``theta`` by label."""
        return {label: theta[..., i] for i, label in enumerate(self.labels)}

    def at_quantiles(self, shares: np.ndarray) -> np.ndarray:
        """The vectors whose elements stand at the given quantiles, (count, size), of their priors."""
        theta = np.empty(shares.shape)
        for i, parameter in enumerate(self):
            theta[:, i] = (
                parameter.prior.ppf(shares[:, i]) if parameter.is_free else parameter.prior
            )
        return theta

    def scores(self, theta: np.ndarray) -> dict[str, float]:
        """Where each free element of one vector stands in its prior, as a standard normal score."""
        shares = {p.label: p.prior.cdf(x) for p, x in zip(self, theta, strict=True) if p.is_free}
        return {k: float(special.ndtri(np.clip(x, 1e-300, 1 - 1e-16))) for k, x in shares.items()}

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the joint prior, with shape (count, size)."""
        kept = np.empty((0, len(self)))
        for _ in range(200):
            theta = self.at_quantiles(rng.uniform(size=(count, len(self))))
            kept = np.concatenate([kept, theta[self.admissible(theta)]])
            if len(kept) >= count:
                return kept[:count]
        pair = next(f"{p.label} and {p.shares_with}" for p in self if p.shares_with)
        raise InputError(f"The priors leave almost no room for {pair} to sum to less than 1.")

    def admissible(self, theta: np.ndarray) -> np.ndarray:
        """Which rows of ``theta`` keep every shared pair's sum below one."""
        values = self.named(theta)
        inside = np.ones(len(theta), dtype=bool)
        for parameter in self:
            if parameter.shares_with is not None:
                inside &= values[parameter.label] + values[parameter.shares_with] < 1
        return inside

    def _share(self, first: int, second: int) -> None:
        """Truncate each of a pair to the room that the other can leave."""
        for one, other in ((first, second), (second, first)):
            partner = self._items[other]
            room = 1 - (partner.prior.support[0] if partner.is_free else partner.prior)
            limited = replace(self._items[one], upper=min(room, self._items[one].upper))
            self._items[one] = _with_prior(limited, limited.prior)
        if not (self._items[first].is_free and self._items[second].is_free):
            self._items[first] = replace(self._items[first], shares_with=None)


def _with_prior(parameter: Parameter, given: Any) -> Parameter:
    label, lower, upper = parameter.label, parameter.lower, parameter.upper
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not (math.isfinite(given) and lower <= float(given) <= upper):
            raise InputError(
                f"{label} cannot be held at {given}. Choose from {lower:g} to {upper:g}."
            )
        return replace(parameter, prior=float(given))
    try:
        prior = Prior.parse(given)
    except InputError as error:
        raise InputError(f"In the prior of {label}: {error}") from None
    limited = prior.within(lower, upper)
    if (
        limited != prior
        and np.diff(prior.cdf(np.array([max(lower, -1e300), min(upper, 1e300)]))) < 0.01
    ):
        raise InputError(
            f"The prior {prior} lies outside the range of {label}, {lower:g} to {upper:g}. "
            "Choose one within it."
        )
    return replace(parameter, prior=limited)
