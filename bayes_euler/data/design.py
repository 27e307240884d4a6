"""A survey's design: each row's weight, and the cluster within which rows may be correlated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_euler.data.expressions import as_numbers
from bayes_euler.errors import InputError


@dataclass(frozen=True)
class Design:
    """Weights with a mean of one, and clusters numbered from zero. Indexing gives that of some rows.

    Unless the user has ``given`` a design, all weights are one and each unit is a cluster.
    """

    weights: np.ndarray
    clusters: np.ndarray
    given: bool

    @classmethod
    def of(
        cls, clusters: np.ndarray, weights: np.ndarray | None = None, given: bool = False
    ) -> "Design":
        weights = np.ones(len(clusters)) if weights is None else weights
        # Rounded, so that the scale on which the weights came leaves no trace in the draws.
        relative = (weights / weights.max(initial=0.0)).astype(np.float32).astype(float)
        mean = relative.mean() if len(relative) else 1.0
        return cls(relative / mean, np.unique(clusters, return_inverse=True)[1], given)

    @classmethod
    def independent(cls, rows: int) -> "Design":
        return cls(np.ones(rows), np.arange(rows), False)

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: np.ndarray) -> "Design":
        return Design.of(self.clusters[rows], self.weights[rows], self.given)

    def by_unit(self, units: np.ndarray) -> "Design":
        """With one row for each unit, in their order, which has the mean of the unit's weights."""
        _, first, index = np.unique(units, return_index=True, return_inverse=True)
        means = np.bincount(index, self.weights) / np.bincount(index)
        return Design.of(self.clusters[first], means, self.given)

    @property
    def count(self) -> int:
        """The number of clusters."""
        return int(self.clusters.max(initial=-1)) + 1

    @property
    def effective_rows(self) -> float:
        return kish(self.weights)

    @cached_property
    def effective_clusters(self) -> float:
        """The clusters that carry the weight. They are what an estimated covariance rests on."""
        return kish(np.bincount(self.clusters, self.weights)) if self.given else self.count

    def weighted(self, values: np.ndarray) -> np.ndarray:
        return (values.T * self.weights).T

    def rooted(self, values: np.ndarray) -> np.ndarray:
        """The rows on which plain least squares is weighted least squares."""
        return (values.T * np.sqrt(self.weights)).T

    def gathered(self, parts: np.ndarray) -> np.ndarray:
        """Each cluster's sum of rows that hold their weights already."""
        return sums_by(self.clusters, parts)

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Each cluster's weighted sum. For scores, their cross products are the total's variance."""
        return self.gathered(self.weighted(values))

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean along the rows, of the values that are not missing."""
        seen = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return self.weighted(np.where(seen, values, 0)).sum(axis=0) / self.weighted(seen).sum(0)

    def sd(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)) ** 2))

    def influence(self, values: np.ndarray) -> np.ndarray:
        """Each cluster's part in the error of `mean`."""
        seen = np.isfinite(values)
        return self.sums(np.where(seen, values - self.mean(values), 0)) / self.weighted(seen).sum(0)

    def worth(self, scores: np.ndarray) -> float:
        """How many independent rows a unit of weight is worth: one over these scores' design effect.

        With the weights multiplied by it, formulas for independent rows give the design's variance,
        on average over the columns of ``scores``.
        """
        if not self.given:
            return 1.0
        return float(self.weighted(scores**2).sum() / (self.sums(scores) ** 2).sum())

    def describe(self, units: np.ndarray) -> str:
        """The effective size of a sample whose rows belong to these units."""
        each = self.by_unit(units)
        return (
            f"The survey design gives {len(each):,} units in {each.count:,} clusters. By Kish's "
            f"formula, the effective sample size is {each.effective_rows:,.0f} units and "
            f"{each.effective_clusters:,.0f} clusters. The means below are weighted."
        )


def kish(weights: np.ndarray) -> float:
    """The number of equal weights under which a mean would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def sums_by(labels: np.ndarray, values: np.ndarray, count: int | None = None) -> np.ndarray:
    """The sum of the rows of ``values`` under each label. Labels are numbered from zero."""
    rows, count = len(labels), labels.max() + 1 if count is None else count
    adder = sparse.csr_array((np.ones(rows), (labels, np.arange(rows))), shape=(count, rows))
    return (adder @ values.reshape(rows, -1)).reshape(count, *values.shape[1:])


def read_design(
    values: Callable[[str], np.ndarray], units: np.ndarray, weights: object, cluster: object
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's weight and the label of its cluster, from the ``values`` of their expressions."""
    for name, text in (("weights", weights), ("cluster", cluster)):
        if not isinstance(text, str | None):
            raise InputError(f"Give {name} as one column or expression, in quotes; got {text!r}.")
    if units.min() == units.max():
        raise InputError(
            "One series has no survey design. Remove weights and cluster, or give unit."
        )
    sizes = as_numbers(values(weights), weights) if isinstance(weights, str) else units * 0 + 1.0
    if negative := int((sizes < 0).sum()):
        raise InputError(
            f"The weights {weights!r} are negative on {negative:,} rows, down to "
            f"{np.nanmin(sizes):g}. If that is a code for a missing value, give it under missing."
        )
    return sizes, values(cluster) if isinstance(cluster, str) else units


def unit_clusters(labels: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, str]:
    """Each row's cluster, which is its unit's in the first wave; and a note if some units move."""
    codes = pd.factorize(labels)[0]
    first, index = np.unique(units, return_index=True, return_inverse=True)[1:]
    kept = codes[first][index]
    movers = len(np.unique(units[kept != codes]))
    if 2 * movers > (np.bincount(index) > 1).sum():
        raise InputError(
            f"The cluster changes between the waves of {movers:,} of {len(first):,} units, but a "
            "cluster is a lasting group of whole units. Give one that stays the same, such as the "
            "family in the first wave. For shocks common to a wave, use wave_shocks or effects."
        )
    if kept.min() == kept.max():
        raise InputError("All units lie in one cluster. Give a finer cluster, or leave it out.")
    return kept, f"{movers:,} units change cluster, and are counted in their first." * (movers > 0)
