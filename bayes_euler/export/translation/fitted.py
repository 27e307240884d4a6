"""A prior of one of the toolboxes' families, and how far it is from draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from bayes_euler.priors import Prior

PORTABLE = ("beta", "gamma", "normal")
#: The least shape of a gamma or beta whose mode is clear of the edge. A gamma's curvature at its
#: mode implies an sd of sqrt(1 - 1 / shape) times the true one, and samplers propose with that.
INTERIOR = 1.5
ENDS = np.array([0.05, 0.95])


@dataclass(frozen=True)
class Fitted:
    """A prior by its mean and sd. ``lower`` shifts a gamma; both ends move in a general beta."""

    family: str
    mean: float
    sd: float
    lower: float = 0.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        for name in ("mean", "sd", "lower", "upper"):  # what is written is exactly what is used
            object.__setattr__(self, name, float(f"{getattr(self, name):.7g}"))

    @property
    def kind(self) -> str:
        """The family, whether it is moved or not."""
        return kind_of(self.family)

    @cached_property
    def shapes(self) -> tuple[float, float]:
        """A beta's two shapes; a gamma's or inverse gamma's shape and scale (those of x² in type
        1); a normal's mean and sd, or those of a log-normal's log.
        """
        mean, sd = self.mean - self.lower, self.sd
        ratio = (mean / sd) ** 2
        match self.kind:
            case "beta":
                share = mean / (self.upper - self.lower)
                size = ratio * (1 - share) / share - 1
                return share * size, (1 - share) * size
            case "gamma":
                return ratio, sd**2 / mean
            case "inv_gamma2":
                return 2 + ratio, mean * (1 + ratio)
            case "inv_gamma1":
                shape = optimize.brentq(
                    lambda a: (a - 1) * special.poch(a, -0.5) ** 2 - ratio / (1 + ratio),
                    1,
                    2 + ratio,
                    xtol=1e-14,
                )
                return shape, (mean**2 + sd**2) * (shape - 1)
            case "lognormal":
                variance = math.log1p(1 / ratio)
                return math.log(mean) - variance / 2, math.sqrt(variance)
        return mean, sd

    @property
    def scipy(self) -> tuple[str, dict[str, float]]:
        """The name and keywords in ``scipy.stats``."""
        return in_scipy(self.kind, *self.shapes, self.lower, self.upper)

    @cached_property
    def prior(self) -> Any:
        """A `Prior` or, for the families that it does not hold, a frozen SciPy distribution."""
        first, second = self.shapes
        if self.family in PORTABLE:
            return Prior(self.family.capitalize(), (("mu", self.mean), ("sigma", self.sd)))
        if self.family == "inv_gamma2":
            return Prior("InverseGamma", (("alpha", first), ("beta", second)))
        if self.family == "lognormal":
            return Prior("LogNormal", (("mu", first), ("sigma", second)))
        return getattr(stats, self.scipy[0])(**self.scipy[1])

    @property
    def support(self) -> tuple[float, float]:
        return (
            -math.inf if self.kind == "normal" else self.lower,
            self.upper if self.kind == "beta" else math.inf,
        )

    @property
    def start(self) -> float:
        """Where a search begins: at the mean, or at the median if the tail may be long."""
        return self.mean if self.family in PORTABLE else float(f"{self.prior.ppf(0.5):.7g}")

    @property
    def edges(self) -> tuple[float, ...]:
        """The density's power at each edge, plus one. Below one it is unbounded there."""
        return self.shapes[: {"beta": 2, "gamma": 1}.get(self.kind, 0)]

    def distance(self, draws: np.ndarray) -> float:
        """The largest gap between this distribution function and that of the draws."""
        return float(stats.ks_1samp(draws, self.prior.cdf, method="asymp").statistic)

    def outside(self, limits: Sequence[float]) -> float:
        """The share of the prior beyond the limits."""
        return float(1 - np.diff(self.prior.cdf(np.array(limits)))[0])

    @property
    def at_edge(self) -> bool:
        """Whether the mode is at an edge of the support, or too near it."""
        return min(self.edges, default=INTERIOR) < INTERIOR * (1 - 1e-5)

    def mismatch(self, draws: np.ndarray, support: tuple[float, float]) -> float:
        """How far an end or the length of the 90% interval is off, as a share of the draws' length.

        A positive parameter is judged by its inverse too, so that the notation does not matter.
        """
        pairs = [(self.prior.ppf(ENDS), np.quantile(draws, ENDS))]
        if tuple(support) == (0, math.inf) and pairs[0][0][0] > 0:
            pairs.append((1 / pairs[0][0], 1 / pairs[0][1]))
        return float(
            max(np.abs([*(a - b), np.ptp(a) - np.ptp(b)]).max() / np.ptp(b) for a, b in pairs)
        )


def kind_of(family: str) -> str:
    return family.removeprefix("shifted_").removeprefix("general_")


def in_scipy(
    kind: str, first: float, second: float, lower: float = 0.0, upper: float = 1.0
) -> tuple[str, dict[str, float]]:
    match kind:
        case "beta":
            return "beta", {"a": first, "b": second, "loc": lower, "scale": upper - lower}
        case "gamma":
            return "gamma", {"a": first, "loc": lower, "scale": second}
        case "inv_gamma2":
            return "invgamma", {"a": first, "scale": second}
        case "inv_gamma1":
            return "gengamma", {"a": first, "c": -2.0, "scale": math.sqrt(second)}
        case "lognormal":
            return "lognorm", {"s": second, "scale": math.exp(first)}
    return "norm", {"loc": first, "scale": second}


def from_shapes(family: str, first: float, second: float, *ends: float) -> Fitted:
    name, keywords = in_scipy(kind_of(family), first, second, *ends)
    mean, variance = getattr(stats, name).stats(**keywords)
    return Fitted(family, mean, math.sqrt(variance), *ends)
