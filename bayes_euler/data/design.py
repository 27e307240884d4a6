"""A survey's design: each row's weight, and the cluster within which rows may be correlated."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayes_euler.data.expressions import as_numbers
from bayes_euler.errors import InputError

#: For users who take the option ``weight``, which is that of GMM, for the survey's.
SURVEY_WEIGHTS = "A survey's weights go in as weights = 'column', under [data] or to Panel."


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

    def overall(self, table: np.ndarray) -> float:
        """The weighted mean of all values in a table that has a row for each of the design's."""
        seen = np.isfinite(table)
        return float((self.weights @ np.where(seen, table, 0)).sum() / (self.weights @ seen).sum())

    def sd(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(self.mean((values - self.mean(values)) ** 2))

    def influence(self, values: np.ndarray) -> np.ndarray:
        """Each cluster's part in the error of `mean`."""
        seen = np.isfinite(values)
        return self.sums(np.where(seen, values - self.mean(values), 0)) / self.weighted(seen).sum(0)

    def effects(self, scores: np.ndarray) -> np.ndarray:
        """Each column's design effect: its total's variance, over that with independent rows."""
        alone = self.weighted(scores**2).sum(axis=0)
        return np.where(alone > 0, (self.sums(scores) ** 2).sum(axis=0), 1) / (alone + (alone == 0))

    def worth(self, scores: np.ndarray) -> float:
        """How many independent rows a unit of weight is worth: one over the mean design effect.

        With the weights multiplied by it, formulas for independent rows give the design's variance,
        on average over the columns of ``scores``.
        """
        if not (self.given and scores.any()):
            return 1.0
        return float(self.weighted(scores**2).sum() / (self.sums(scores) ** 2).sum())

    def clustering(self, values: np.ndarray) -> float:
        """The most by which clusters widen the error of a column's mean; at least one."""
        apart = Design(self.weights, np.arange(len(self)), self.given)
        ours, theirs = (np.linalg.norm(d.influence(values), axis=0) for d in (self, apart))
        return float(np.max(ours / np.maximum(theirs, 1e-300), initial=1.0))

    def representative(self, count: int) -> np.ndarray:
        """Evenly spaced rows, each as often as its weight says."""
        edges = np.cumsum(self.weights)
        return np.searchsorted(edges, (np.arange(count) + 0.5) / count * edges[-1])


def kish(weights: np.ndarray) -> float:
    """The number of equal weights under which a mean would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def means_by(
    labels: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None
) -> np.ndarray:
    """The mean of the rows of ``values`` under each label."""
    sums = sums_by(labels, values if weights is None else (values.T * weights).T)
    with np.errstate(invalid="ignore"):  # a label that no row has
        return (sums.T / np.bincount(labels, weights)).T


def sums_by(labels: np.ndarray, values: np.ndarray, count: int | None = None) -> np.ndarray:
    """The sum of the rows of ``values`` under each label. Labels are numbered from zero."""
    rows, count = len(labels), labels.max() + 1 if count is None else count
    if values.ndim == 1:
        return np.bincount(labels, values, count)
    adder = sparse.csr_array((np.ones(rows), (labels, np.arange(rows))), shape=(count, rows))
    return (adder @ values.reshape(rows, values.size // rows)).reshape(count, *values.shape[1:])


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
    return kept, f"Units that change cluster, and are counted in their first: {movers:,}." * (
        movers > 0
    )
