"""A chain under a new prior: its weights, its moments, and whether they can be believed."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from bayes_euler.common.cautions import Caution
from bayes_euler.reweighting import wordings
from bayes_euler.reweighting.chain import Chain
from bayes_euler.reweighting.density import Density
from bayes_euler.reweighting.reach import Unreached, unreached
from bayes_euler.reweighting.weights import Moments, Weights, r_hat

MOST_K, LEAST_ESS, MOST_R_HAT, MOST_UNREACHED = 0.7, 100, 1.1, 0.025
#: The Pareto k takes no account of scale. It is ignored if no weight is this many times the mean.
_EVEN = 3
#: Beyond all but this many of the evidence's draws its density is a guess, and at most this share
#: of the new posterior may lie there.
_FEW, MOST_GUESSED = 5, 0.25
#: The resampled draws at which the error of the evidence's density is worked out.
_NOISE_DRAWS = 5000


class Posterior:
    """The parameters of ``density`` take it as their prior, and all others keep theirs."""

    def __init__(
        self, chain: Chain, density: Density, old: Mapping[str, Moments] | None = None
    ) -> None:
        self.chain, self.density, self.replaced = chain, density, list(density.marginals)
        self.log_ratios = density.log_density(chain.draws) - sum(
            chain.priors[name].log_density for name in self.replaced
        )
        self.weights = Weights.of(self.log_ratios)
        self.old = old or {name: Moments.of(x) for name, x in chain.draws.items()}
        self.new = {name: Moments.of(x, self.weights.values) for name, x in chain.draws.items()}

    @property
    def log_truncation(self) -> float:
        """The log of the old priors' mass within their bounds."""
        return sum(math.log(self.chain.priors[name].inside) for name in self.replaced)

    @property
    def log_bayes_factor(self) -> float:
        """Of new over old, with both priors integrating to one. Dynare's old one does not."""
        return self.weights.log_mean + self.log_truncation

    @property
    def log_bayes_factor_error(self) -> float:
        return math.hypot(self.weights.log_mean_error, *self._noise[1].mean(axis=0))

    def error(self, x: np.ndarray, moments: Moments) -> float:
        """That of a new mean: from the chain, and from the finite draws of the evidence."""
        places, noise = self._noise
        centred = x.ravel()[places] - x.ravel()[places].mean()
        return math.hypot(moments.error, *(centred @ noise / len(places)))

    @cached_property
    def _noise(self) -> tuple[np.ndarray, np.ndarray]:
        places, marginals = self.weights.resampled(_NOISE_DRAWS), self.density.marginals
        loadings = [m.noise(self.chain.draws[k].ravel()[places]) for k, m in marginals.items()]
        return places, np.hstack(loadings)

    @property
    def ess(self) -> float:
        """The least effective size of any parameter's new mean, or of the weights."""
        return min(self.weights.ess, *(each.ess for each in self.new.values()))

    @cached_property
    def unreached(self) -> list[Unreached]:
        """Both ends of each replaced parameter, the worst first."""
        chain, found = self.chain, []
        for name, marginal in self.density.marginals.items():
            bounds, ess = chain.priors[name].bounds, self.old[name].ess
            found += unreached(name, chain.draws[name], self.weights.values, marginal, bounds, ess)
        return sorted(found, key=lambda end: -end.odds)

    @property
    def unreached_share(self) -> float:
        return 1 - 1 / (1 + sum(end.odds for end in self.unreached))

    @property
    def best_draw(self) -> dict[str, float]:
        """The draw at which the new posterior is highest; without a kernel, the heaviest."""
        height = self.log_ratios + (0 if self.chain.kernel is None else self.chain.kernel)
        at = np.argmax(np.nan_to_num(height, nan=-np.inf))
        return {name: float(x.flat[at]) for name, x in self.chain.draws.items()}

    @cached_property
    def faults(self) -> list[Caution]:
        """Why the result is unreliable. Empty if it is reliable."""
        return [*self._on_chain()] or [*self._on_weights()]

    def _on_chain(self) -> Iterator[Caution]:
        name = min(self.old, key=lambda name: self.old[name].ess)
        if self.old[name].ess < LEAST_ESS:
            yield wordings.SHORT_CHAIN(name, ess=self.old[name].ess, least=LEAST_ESS)
            return
        r_hats = {name: r_hat(x) for name, x in self.chain.draws.items()}
        if r_hats[name := max(r_hats, key=r_hats.__getitem__)] > MOST_R_HAT:
            yield wordings.NOT_CONVERGED(name, r_hat=r_hats[name], most=MOST_R_HAT)

    def _on_weights(self) -> Iterator[Caution]:
        weights = self.weights
        if not weights.ess:
            yield wordings.NO_OVERLAP()
            return
        if self.unreached_share > MOST_UNREACHED:
            end = self.unreached[0]
            wording = wordings.BEYOND_BOUND if end.at_bound else wordings.BEYOND_DRAWS
            side = "above" if end.upper else "below"
            yield wording(end.parameter, side=side, edge=end.edge, prior=end.prior)
        if weights.pareto_k > MOST_K and weights.values.max() > _EVEN:
            yield wordings.HEAVY_WEIGHTS(k=weights.pareto_k, most=MOST_K)
        if self.ess < LEAST_ESS:
            yield wordings.FEW_LEFT(ess=self.ess, least=LEAST_ESS)
        for name, marginal in self.density.marginals.items():
            x, (low, high) = self.chain.draws[name], marginal.draws[[_FEW, -_FEW - 1]]
            if (share := np.mean(weights.values * ((x < low) | (x > high)))) > MOST_GUESSED:
                yield wordings.BEYOND_EVIDENCE(name, share=share, low=low, high=high)
