"""Exported priors as data: each with its family and sources, and what they imply together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csgraph

from bayes_euler.common.console import wrapped
from bayes_euler.common.markup import card
from bayes_euler.export.evidence.pooling import Pooled
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.translation import families
from bayes_euler.export.translation.families import Fitted
from bayes_euler.export.translation.implied import Implied, implications
from bayes_euler.export.translation.targets import Slot, Target

IMPLIED = "In this model, the priors imply (median and 90% interval):"


@dataclass(frozen=True)
class Exported:
    """One parameter's prior.

    Attributes
    ----------
    distance : the largest gap between the distribution functions of the draws and the fit
    value : a calibrated value: the median of the draws, or a paper's point estimate
    draws : in the target's units; NaN where one lay outside the support
    """

    slot: Slot
    fitted: Fitted
    distance: float
    value: float
    draws: np.ndarray
    sources: tuple[Source, ...]
    pooled: Pooled | None
    notes: tuple[str, ...]
    widen: float = 1.0
    among: tuple[str, ...] = families.DYNARE

    @classmethod
    def of(
        cls,
        slot: Slot,
        draws: np.ndarray,
        value: float,
        sources: Iterable[Source],
        pooled: Pooled | None,
        notes: Iterable[str],
        widen: float = 1.0,
        among: Sequence[str] = families.DYNARE,
    ) -> "Exported":
        """Fit a prior to the draws, by default among the families that Dynare reads."""
        fitted, distance, remarks = families.fit(
            draws[np.isfinite(draws)], slot.support, among, pooled is not None, widen
        )
        notes = (*(note for note in notes if note not in families.NOTES.values()), *remarks)
        value = float(f"{value:.7g}")
        return cls(
            slot, fitted, distance, value, draws, tuple(sources), pooled, notes, widen, tuple(among)
        )

    def refitted(self, among: Sequence[str]) -> "Exported":
        given = (self.slot, self.draws, self.value, self.sources, self.pooled, self.notes)
        return self if tuple(among) == self.among else self.of(*given, self.widen, among)

    @property
    def too_far(self) -> str | None:
        """Why this prior should not be written, if it should not."""
        nearest = f"the nearest family ({self.fitted.family})"
        if self.distance > families.FAR:
            fault = f"is at a distance of {self.distance:.3f} from the draws, above {families.FAR}"
        elif (share := self.fitted.outside(self.slot.support)) > families.LEAK:
            fault = f"puts {share:.1%} of the prior outside the parameter's support"
        else:
            return None
        return (
            f"{nearest} {fault}. Choose other sources or another format, calibrate the parameter "
            "(--calibrate), or accept this prior (--force)"
        )

    @property
    def origin(self) -> str:
        if self.pooled is None:
            return f"{self.sources[0].title}: {self.sources[0].description}"
        titles = [source.title for source in self.sources]
        listed = "; ".join(titles[:6]) + (
            f"; and {len(titles) - 6} more" if len(titles) > 6 else ""
        )
        return f"the prediction for a new study from a random-effects pool of {listed}"


@dataclass(frozen=True)
class PriorSet:
    """The priors of one target.

    Attributes
    ----------
    left_out : the reason for each parameter without a prior
    pools : for each quantity that was pooled from a table, its pool
    unfitted : the parameters that are left out only because no family of this format fits them
    held : the values of other settings, at which the discount factor holds
    discount_types : the factors of equally common types, if the source's households differ
    """

    target: Target
    parameters: Mapping[str, Exported]
    left_out: Mapping[str, str]
    warnings: list[str]
    assumptions: list[str]
    forced: bool = False
    pools: Mapping[str, Pooled] = field(default_factory=dict)
    unfitted: Mapping[str, Exported] = field(default_factory=dict)
    held: Mapping[str, float] = field(default_factory=dict)
    discount_types: tuple[float, ...] = ()

    @cached_property
    def implied(self) -> tuple[Implied, ...]:
        """The Frisch elasticity, the long-run EIS and the steady real rate in the target."""
        priors = {name: p.fitted.prior for name, p in self.parameters.items()}
        return implications(self.target, priors) if priors else ()

    @property
    def comparisons(self) -> list[str]:
        """Each corrected pool, with and without the correction for selective reporting."""
        return [text for pool in self.pools.values() if (text := pool.comparison())]

    def table(self) -> pd.DataFrame:
        rows = {
            name: [
                p.fitted.family,
                p.fitted.mean,
                p.fitted.sd,
                *p.fitted.prior.ppf([0.05, 0.95]),
                p.value,
                p.distance,
            ]
            for name, p in self.parameters.items()
        }
        columns = ["family", "mean", "sd", "q05", "q95", "value", "distance"]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")

    @cached_property
    def correlation(self) -> np.ndarray:
        """That of the Gaussian copula. Only parameters that share a source are correlated."""
        items = list(self.parameters.values())
        sources = [set(map(id, p.sources)) for p in items]
        shared = np.array([bool(a & b) for a in sources for b in sources])
        matrix = np.eye(len(items))
        owners = csgraph.connected_components(shared.reshape(matrix.shape))[1]
        for owner in set(owners):
            if len(block := np.flatnonzero(owners == owner)) > 1:
                draws = np.column_stack([items[i].draws for i in block])
                draws = draws[np.isfinite(draws).all(axis=1)]
                scores = stats.norm.ppf((stats.rankdata(draws, axis=0) - 0.5) / len(draws))
                matrix[np.ix_(block, block)] = np.corrcoef(scores.T)
        return np.round(0.9999 * matrix + 0.0001 * np.eye(len(items)), 6)  # always definite

    def log_prior(self, values: Mapping[str, float], copula: bool = False) -> float:
        """The log density at a value for each parameter; with ``copula``, the joint one."""
        pairs = [
            (p.fitted.prior, np.array(values[name], dtype=float))
            for name, p in self.parameters.items()
        ]
        total = sum(float(prior.logpdf(x)) for prior, x in pairs)
        if copula:
            z = stats.norm.ppf(np.clip([prior.cdf(x) for prior, x in pairs], 1e-15, 1 - 1e-15))
            total += (
                stats.multivariate_normal(cov=self.correlation).logpdf(z)
                - stats.norm.logpdf(z).sum()
            )
        return float(total)

    def __repr__(self) -> str:
        table = self.table().rename_axis(None).to_string(float_format="{:.4g}".format)
        lines = [f"Priors for {self.target.name}", *[table] * bool(self.parameters)]
        return "\n".join([*lines, *wrapped(self._remarks())])

    def _repr_html_(self) -> str:
        return card(f"Priors for {self.target.name}", self.table(), *self._remarks())

    def _remarks(self) -> list[str]:
        paragraphs = [IMPLIED, *(f"  {each}" for each in self.implied)] if self.implied else []
        paragraphs += [" ".join(self.assumptions), *self.comparisons]
        owners: dict[str, list[str]] = {}  # a note that several parameters share is printed once
        for name, p in self.parameters.items():
            for note in p.notes:
                owners.setdefault(note, []).append(name)
        paragraphs += [f"Note on {', '.join(names)}: {note}." for note, names in owners.items()]
        paragraphs += [f"Left out: {name}: {reason}." for name, reason in self.left_out.items()]
        return paragraphs + [f"Warning: {warning}" for warning in self.warnings]
