"""A user's posterior draws, and the priors under which they were drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bayes_euler.common.cautions import Caution

#: In each chain, after the burn-in.
LEAST_DRAWS = 50


@dataclass(frozen=True)
class OldPrior:
    """One parameter's prior in the chain.

    Attributes
    ----------
    log_density : at each draw, as the sampler had it
    bounds : those that the sampler kept to, where they are known
    inside : the prior's mass within the bounds, by which Dynare does not divide
    """

    log_density: np.ndarray
    bounds: tuple[float, float] = (-math.inf, math.inf)
    inside: float = 1.0


@dataclass(frozen=True)
class Chain:
    """Every array has the shape (chains, draws), and holds no burn-in.

    Attributes
    ----------
    draws : every estimated parameter, in the sampler's order
    priors : those of the parameters that evidence could replace, so not of shocks
    kernel : the log likelihood plus the log prior, if it was saved
    dropped : the length of each chain's burn-in
    model : the Dynare file beside the output, if there is one
    files : those that were read, which no output may replace
    """

    title: str
    draws: Mapping[str, np.ndarray]
    priors: Mapping[str, OldPrior]
    kernel: np.ndarray | None = None
    dropped: int = 0
    from_dynare: bool = False
    model: Path | None = None
    files: Sequence[Path] = ()
    cautions: Sequence[Caution] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.draws.values())).shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def thinned(self, most: int) -> "Chain":
        """With at most about that many draws, evenly spaced."""
        part = np.s_[:, :: math.ceil(self.size / most)]
        return replace(
            self,
            draws={name: x[part].copy() for name, x in self.draws.items()},
            priors={k: replace(p, log_density=p.log_density[part]) for k, p in self.priors.items()},
            kernel=None if self.kernel is None else self.kernel[part],
        )
