"""All that a reweighting found, as numbers and records."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.common.cautions import Caution
from bayes_euler.export.result import DsgePriors
from bayes_euler.reweighting.conflict import Conflict
from bayes_euler.reweighting.matching import Match
from bayes_euler.reweighting.omission import Omission
from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.responses import Responses
from bayes_euler.reweighting.weights import Moments, quantiles

_STATISTICS = ("mean", "sd", "q05", "q50", "q95", "mcse", "ess")


@dataclass(frozen=True, repr=False)
class Findings:
    """
    Attributes
    ----------
    quantities : the user's own, at each draw
    cautions : on the chain's files, the matching of names and the impulse responses
    model : the user's Dynare file, if it is at hand
    inputs : the files that were read, which no output may replace
    """

    posterior: Posterior
    priors: DsgePriors
    match: Match
    quantities: Mapping[str, np.ndarray]
    conflicts: Mapping[str, Conflict]
    omissions: Sequence[Omission]
    responses: Responses | None
    cautions: Sequence[Caution]
    model: Path | None
    inputs: Sequence[Path]

    @property
    def reliable(self) -> bool:
        """Whether the chain can tell. If not, there are no new moments and no Bayes factor."""
        return not self.posterior.faults

    @property
    def log_bayes_factor(self) -> float | None:
        """Of the new prior over the old. None if the result is unreliable."""
        return self.posterior.log_bayes_factor if self.reliable else None

    @property
    def pareto_k(self) -> float:
        return self.posterior.weights.pareto_k

    @property
    def ess(self) -> float:
        """The least effective size of any parameter, after weights and autocorrelation."""
        return self.posterior.ess

    @property
    def weights(self) -> np.ndarray:
        """Smoothed, summing to one, with the shape (chains, draws after the burn-in)."""
        return self.posterior.weights.values / self.posterior.chain.size

    def summary(self) -> pd.DataFrame:
        """Every parameter and quantity, before and after. ``shift`` is in old sds."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> pd.DataFrame:
        posterior, weights, rows = self.posterior, self.posterior.weights.values, {}
        for name, x in {**posterior.chain.draws, **self.quantities}.items():
            old = posterior.old.get(name) or Moments.of(x)
            new = posterior.new.get(name) or Moments.of(x, weights)
            before, after = quantiles(x, weights)
            rows[name] = [old.mean, old.sd, *before, old.error, old.ess]
            if self.reliable:
                rows[name] += [new.mean, new.sd, *after, posterior.error(x, new), new.ess]
                rows[name].append((new.mean - old.mean) / old.sd if old.sd else 0.0)
            else:
                rows[name] += [math.nan] * (len(_STATISTICS) + 1)
        columns = [*(f"{prior}_{x}" for prior in ("old", "new") for x in _STATISTICS), "shift"]
        table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")
        return table.assign(replaced=table.index.isin(posterior.replaced))

    def by_source(self) -> pd.DataFrame:
        """The log Bayes factor and the new means with each source left out; NaN if unreliable."""
        means, rows = self._summary["new_mean"], {}
        names = list(self.posterior.chain.draws)
        for each in self.omissions:
            change = math.nan if each.log_bayes_factor is None else each.log_bayes_factor
            moved = (means[name] + each.shifts.get(name, math.nan) for name in names)
            rows[each.source] = [self.posterior.log_bayes_factor + change, *moved]
        columns = ["log_bayes_factor", *names]
        return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("without")

    def record(self) -> dict[str, Any]:
        """What reweight.json holds. A number that is not known is None."""
        posterior, reliable = self.posterior, self.reliable
        factors = {
            "log_bayes_factor": posterior.log_bayes_factor,
            "log_bayes_factor_mcse": posterior.log_bayes_factor_error,
            "log_bayes_factor_dynare": posterior.weights.log_mean,
        }
        return {
            "reliable": reliable,
            "reasons": list(map(str, posterior.faults)),
            **{key: value if reliable else None for key, value in factors.items()},
            "pareto_k": self.pareto_k if math.isfinite(self.pareto_k) else None,
            "ess": self.ess,
            "unreached": posterior.unreached_share,
            "chains": posterior.chain.shape[0],
            "draws": posterior.chain.size,
            "replaced": {name: p.slot.formula for name, p in self.match.replaced.items()},
            "kept": {name: str(why) for name, why in self.match.kept.items()},
            "conflicts": {
                name: {"verdict": each.verdict.value, "p": each.p}
                for name, each in self.conflicts.items()
            },
            "best_draw": posterior.best_draw,
        }
