"""Priors as data: a PreliZ distribution, held as its name and numbers.

PreliZ takes seconds to import and compiles each density on first use. The common families are
therefore evaluated through SciPy, and only the others through PreliZ itself.
"""

import ast
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.errors import InputError, unknown_name


def _beta_by_moments(mu: float, sigma: float) -> Any:
    size = mu * (1 - mu) / sigma**2 - 1
    return stats.beta(mu * size, (1 - mu) * size)


_SCIPY: dict[tuple[str, ...], Callable[..., Any]] = {
    ("Normal", "mu", "sigma"): lambda mu, sigma: stats.norm(mu, sigma),
    ("HalfNormal", "sigma"): lambda sigma: stats.halfnorm(0, sigma),
    ("LogNormal", "mu", "sigma"): lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    ("LogitNormal", "mu", "sigma"): lambda mu, sigma: stats.johnsonsb(-mu / sigma, 1 / sigma),
    ("Uniform", "lower", "upper"): lambda lower, upper: stats.uniform(lower, upper - lower),
    ("Beta", "alpha", "beta"): lambda alpha, beta: stats.beta(alpha, beta),
    ("Beta", "mu", "sigma"): _beta_by_moments,
    ("Gamma", "alpha", "beta"): lambda alpha, beta: stats.gamma(alpha, scale=1 / beta),
    ("Gamma", "mu", "sigma"): lambda mu, sigma: stats.gamma((mu / sigma) ** 2, scale=sigma**2 / mu),
    ("InverseGamma", "alpha", "beta"): lambda alpha, beta: stats.invgamma(alpha, scale=beta),
    ("Exponential", "lam"): lambda lam: stats.expon(scale=1 / lam),
    ("StudentT", "nu", "mu", "sigma"): lambda nu, mu, sigma: stats.t(nu, mu, sigma),
}
_SHARES = np.array([0.1, 0.5, 0.9])
_MAX_LENGTH = 1000
_EXAMPLE = "as in 'Beta(mu=0.3, sigma=0.2)', or a number to hold the parameter fixed"


@dataclass(frozen=True)
class Prior:
    """A continuous distribution with PreliZ's name and keywords, truncated to lower and upper."""

    family: str
    arguments: tuple[tuple[str, float], ...]
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def parse(cls, source: Any) -> "Prior":
        """Read text such as ``"Beta(mu=0.3, sigma=0.2)"``, or a PreliZ distribution."""
        if isinstance(source, Prior):
            return source
        prior = _from_text(source) if isinstance(source, str) else _from_preliz(source)
        try:
            with np.errstate(all="ignore"):
                points = prior.ppf(_SHARES)
                valid = np.isfinite(prior.logpdf(points)).all() and points[0] < points[-1]
                if hasattr(prior._whole, "dist"):  # SciPy's quantiles fail silently at the extremes
                    valid = valid and np.allclose(prior.cdf(points), _SHARES, atol=1e-3)
        except InputError:
            raise
        except (ArithmeticError, TypeError, ValueError):
            valid = False
        if not valid or dict(prior.arguments).get("sigma", 1) <= 0:
            raise InputError(
                f"{prior} is not a distribution. Check its numbers: a scale must be positive, "
                "lower below upper, and a beta's sigma below sqrt(mu (1 - mu))."
            )
        return prior

    @staticmethod
    def screen(text: str) -> None:
        """Raise if the text is no prior."""
        Prior.parse(text)

    @cached_property
    def _whole(self) -> Any:
        """The distribution before truncation."""
        given = dict(self.arguments)
        for (family, *keywords), build in _SCIPY.items():
            if family == self.family and set(keywords) == set(given):
                return build(*(given[keyword] for keyword in keywords))
        return _in_preliz(self.family, given)

    @cached_property
    def support(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):  # absurd numbers are refused in `parse`
            whole = self._whole.support
            low, high = whole() if callable(whole) else whole
        if 0 < low < 1e-12:  # PreliZ starts positive families at the machine epsilon
            low = 0.0
        return max(float(low), self.lower), min(float(high), self.upper)

    @cached_property
    def _cuts(self) -> tuple[float, float]:
        """The untruncated distribution function at the two limits."""
        low = float(self._whole.cdf(self.lower)) if math.isfinite(self.lower) else 0.0
        return low, float(self._whole.cdf(self.upper)) if math.isfinite(self.upper) else 1.0

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        inside = (values >= self.lower) & (values <= self.upper)
        density = self._whole.logpdf(values) - math.log(self._cuts[1] - self._cuts[0])
        return np.where(inside, density, -np.inf)

    def cdf(self, values: np.ndarray) -> np.ndarray:
        low, high = self._cuts
        return np.clip((self._whole.cdf(values) - low) / (high - low), 0, 1)

    def ppf(self, shares: Any) -> np.ndarray:
        low, high = self._cuts
        return np.asarray(self._whole.ppf(low + np.asarray(shares) * (high - low)))

    def within(self, lower: float, upper: float) -> "Prior":
        """This prior, truncated where it reaches beyond the limits."""
        low, high = self.support
        return replace(
            self,
            lower=lower if lower > low else self.lower,
            upper=upper if upper < high else self.upper,
        )

    def to_preliz(self) -> Any:
        import preliz

        whole = _in_preliz(self.family, dict(self.arguments))
        return preliz.Truncated(whole, self.lower, self.upper) if self._limits else whole

    def to_pymc(self, name: str) -> Any:
        """A random variable in the PyMC model that is open."""
        import pymc as pm

        given = dict(self.arguments)
        if self.family == "BetaScaled":  # PyMC has none
            low, high = given.pop("lower"), given.pop("upper")
            unit = pm.Beta(f"{name}_unscaled", **given)
            return pm.Deterministic(name, low + (high - low) * unit)
        if not hasattr(pm, self.family):
            raise InputError(f"PyMC has no {self.family} distribution. Choose another for {name}.")
        if self._limits:
            return pm.Truncated(name, getattr(pm, self.family).dist(**given), **self._limits)
        return getattr(pm, self.family)(name, **given)

    @property
    def _limits(self) -> dict[str, float]:
        limits = {"lower": self.lower, "upper": self.upper}
        return {name: value for name, value in limits.items() if math.isfinite(value)}

    def __str__(self) -> str:
        text = f"{self.family}({', '.join(f'{k}={v:.15g}' for k, v in self.arguments)})"
        limits = "".join(f", {name}={value:.15g}" for name, value in self._limits.items())
        return f"Truncated({text}{limits})" if limits else text


def _in_preliz(family: str, arguments: dict[str, float]) -> Any:
    import preliz
    from preliz.distributions import all_continuous

    known = sorted({*(kind.__name__ for kind in all_continuous), *(key[0] for key in _SCIPY)})
    if family not in known:
        raise unknown_name("continuous distribution", family, known)
    try:
        distribution = getattr(preliz, family)(**arguments)
        if distribution.is_frozen:
            return distribution
    except (TypeError, ValueError):
        pass
    keywords = ", ".join(getattr(preliz, family)().param_names)
    raise InputError(f"{family} cannot be made from {list(arguments)}. Give {keywords}.")


def _from_preliz(source: Any) -> Prior:
    family = type(source).__name__
    if not getattr(source, "is_frozen", False) or family in ("Mixture", "Censored", "Hurdle"):
        raise InputError(f"A prior is one PreliZ distribution with all its numbers, {_EXAMPLE}.")
    if family == "Truncated":
        return _from_preliz(source.dist).within(float(source.lower), float(source.upper))
    if any(np.ndim(value) for value in source.params_dict.values()):
        raise InputError("Give each element its own prior, under a name such as 'shifter[age]'.")
    return _build(family, {name: float(value) for name, value in source.params_dict.items()})


def _from_text(text: str) -> Prior:
    if len(text) > _MAX_LENGTH:
        raise InputError(f"A prior has at most {_MAX_LENGTH:,} characters, {_EXAMPLE}.")
    try:
        if re.search(r"['\"#]|[\d.](and|or|not|i[fns]|else|for)", text):
            raise SyntaxError("Python would pass over this, or only warn")
        tree = ast.parse(" ".join(text.replace("\u2212", "-").split()), mode="eval")
        return _from_call(tree.body)
    except InputError:
        raise
    except (
        SyntaxError,
        ValueError,
        TypeError,
        IndexError,
        RecursionError,
        MemoryError,
        ArithmeticError,
    ):
        raise InputError(
            f"Cannot read the prior {text!r}. Write a PreliZ distribution with keywords, {_EXAMPLE}."
        ) from None


def _from_call(node: ast.expr) -> Prior:
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        raise ValueError("not a call")
    family, positional = node.func.id, node.args
    inner = _from_call(positional[0]) if family == "Truncated" else None
    names = next((key[1:] for key in _SCIPY if key[0] == family), ())
    if inner is not None:
        names, positional = ("lower", "upper"), positional[1:]
    given = dict(zip(names[: len(positional)], positional, strict=True))
    for keyword in node.keywords:
        if keyword.arg in given:
            raise InputError(
                f"The prior {ast.unparse(node)} gives {keyword.arg} twice. Remove one."
            )
        given[str(keyword.arg)] = keyword.value
    numbers = {name: _number(value) for name, value in given.items()}
    if inner is None:
        return _build(family, numbers)
    if set(numbers) - set(names):
        raise ValueError("unknown keyword")
    return inner.within(numbers.get("lower", -math.inf), numbers.get("upper", math.inf))


def _number(node: ast.expr) -> float:
    value = ast.literal_eval(node)
    if type(value) not in (int, float):
        raise TypeError("not a number")
    return float(value)


def _build(family: str, numbers: dict[str, float]) -> Prior:
    if family == "TruncatedNormal":
        limits = numbers.pop("lower", -math.inf), numbers.pop("upper", math.inf)
        return Prior("Normal", tuple(numbers.items()), *limits)
    return Prior(family, tuple(numbers.items()))
