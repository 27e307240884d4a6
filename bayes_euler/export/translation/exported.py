"""Exported priors as data: each with its family and sources, and what they imply together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse import csgraph

from bayes_euler.common.cautions import Caution, as_caution
from bayes_euler.export.evidence.pooling import Pooled
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.evidence.wordings import STATED_NOTE, STATED_REASON, STATED_WARNING
from bayes_euler.export.translation import families, wordings
from bayes_euler.export.translation.families import Fitted
from bayes_euler.export.translation.implied import Implied, implications
from bayes_euler.export.translation.targets import Slot, Target
from bayes_euler.results.widths import UncertaintyBudget, Width


@dataclass(frozen=True)
class Exported:
    """One parameter's prior.

    Attributes
    ----------
    distance : the largest gap between the distribution functions of the draws and the fit
    value : a calibrated value: the median of the draws, or a paper's point estimate
    draws : in the target's units; NaN where one lay outside the support
    remarks : the records behind `notes`
    """

    slot: Slot
    fitted: Fitted
    distance: float
    value: float
    draws: np.ndarray
    sources: tuple[Source, ...]
    pooled: Pooled | None
    remarks: tuple[Caution, ...]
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
        notes: Iterable[Caution | str],
        widen: float = 1.0,
        among: Sequence[str] = families.DYNARE,
    ) -> "Exported":
        """Fit a prior to the draws, by default among the families that Dynare reads."""
        fitted, distance, on_family = families.fit(
            draws[np.isfinite(draws)], slot.support, among, pooled is not None, widen
        )
        remarks = (
            *(as_caution(note, STATED_NOTE, slot.name) for note in notes),
            *(as_caution(note, wordings.ON_FAMILY, slot.name) for note in on_family),
        )
        value = float(f"{value:.7g}")
        return cls(
            slot,
            fitted,
            distance,
            value,
            draws,
            tuple(sources),
            pooled,
            remarks,
            widen,
            tuple(among),
        )

    def refitted(self, among: Sequence[str]) -> "Exported":
        kept = [note for note in self.remarks if note.code != wordings.ON_FAMILY.code]
        given = (self.slot, self.draws, self.value, self.sources, self.pooled, kept)
        return self if tuple(among) == self.among else self.of(*given, self.widen, among)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(map(str, self.remarks))

    @property
    def misfit(self) -> Caution | None:
        """How the family fails the draws, if it does."""
        name, family = self.slot.name, self.fitted.family
        if self.distance > families.FAR:
            return wordings.FAR(name, family=family, distance=self.distance, limit=families.FAR)
        if (share := self.fitted.outside(self.slot.support)) > families.LEAK:
            return wordings.LEAKS(name, family=family, share=share)
        return None

    @property
    def too_far(self) -> str | None:
        """Why this prior should not be written, if it should not."""
        return str(wordings.TOO_FAR(fault=fault)) if (fault := self.misfit) else None

    @property
    def short_origin(self) -> str:
        return (
            self.sources[0].title if self.pooled is None else f"{len(self.sources)} sources, pooled"
        )

    @property
    def origin(self) -> str:
        if self.pooled is None:
            return f"{self.sources[0].title}: {self.sources[0].description}"
        titles = [source.title for source in self.sources]
        listed = "; ".join(titles[:6]) + (
            f"; and {len(titles) - 6} more" if len(titles) > 6 else ""
        )
        return f"the true value that one hierarchical model predicts from {listed}"


@dataclass(frozen=True)
class PriorSet:
    """The priors of one target.

    Attributes
    ----------
    omitted, cautions, assumed : the records behind `left_out`, `warnings` and `assumptions`
    pools : for each quantity that was pooled from a table, its pool
    unfitted : the parameters that are left out only because no family of this format fits them
    held : the values of other settings, at which the discount factor holds
    discount_types : the factors of equally common types, if the source's households differ
    inputs : the files that were read, which no output may replace
    verbose : whether printing shows all that the short form leaves to the notes
    widths : the records behind `budget`
    """

    target: Target
    parameters: Mapping[str, Exported]
    omitted: Mapping[str, Caution]
    cautions: Sequence[Caution]
    assumed: Sequence[Caution]
    forced: bool = False
    pools: Mapping[str, Pooled] = field(default_factory=dict)
    unfitted: Mapping[str, Exported] = field(default_factory=dict)
    held: Mapping[str, float] = field(default_factory=dict)
    discount_types: tuple[float, ...] = ()
    inputs: tuple[Path, ...] = ()
    verbose: bool = False
    widths: Mapping[str, Width] = field(default_factory=dict)

    def __post_init__(self) -> None:
        omitted = {k: as_caution(why, STATED_REASON, k) for k, why in self.omitted.items()}
        object.__setattr__(self, "omitted", omitted)
        for key, wording in (("cautions", STATED_WARNING), ("assumed", STATED_NOTE)):
            object.__setattr__(self, key, [as_caution(x, wording) for x in getattr(self, key)])

    @property
    def left_out(self) -> dict[str, str]:
        """The reason for each parameter without a prior."""
        return {name: str(why) for name, why in self.omitted.items()}

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.cautions))

    @property
    def assumptions(self) -> list[str]:
        return list(map(str, self.assumed))

    @cached_property
    def implied(self) -> tuple[Implied, ...]:
        """The Frisch elasticity, the long-run EIS and the steady real rate in the target."""
        priors = {name: p.fitted.prior for name, p in self.parameters.items()}
        return implications(self.target, priors) if priors else ()

    @property
    def comparisons(self) -> list[str]:
        """Each corrected pool, with and without the correction for selective reporting."""
        return [text for pool in self.pools.values() if (text := pool.comparison())]

    def budget(self) -> UncertaintyBudget:
        """What makes up each prior's width: the sampling error, and each allowance for model error."""
        found = ((name, p) for name, p in self.parameters.items() if name in self.widths)
        return UncertaintyBudget({k: self.widths[k].ending(p.fitted.prior) for k, p in found})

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
