"""Predictive checks: statistics of the data against their spread under the fitted model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayes_euler.checks.record import Check, Checks

#: The chance that a correct model fails any predictive check, by Bonferroni's bound.
LEVEL = 0.05
_COLUMNS = ["check", "statistic", "observed", "expected", "sd", "p"]


@dataclass(frozen=True)
class PredictiveCheck:
    """A table with one row for each statistic, and a verdict for each family of them.

    Attributes
    ----------
    table : the observed value, its expected value and sd under the model, and a two-sided p-value
    remedies : for each family, what a failure means and what to do
    """

    table: pd.DataFrame
    remedies: Mapping[str, str]

    @classmethod
    def from_rows(cls, rows: Sequence[Any], remedies: Mapping[str, str]) -> "PredictiveCheck":
        table = pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[2:], float))
        return cls(table[table["p"].notna()].reset_index(drop=True), dict(remedies))

    @property
    def threshold(self) -> float:
        return LEVEL / max(len(self.table), 1)

    @property
    def checks(self) -> Checks:
        checks = Checks()
        for family, rows in self.table.groupby("check", sort=False):
            worst = rows.loc[rows["p"].idxmin()]
            misses = int((rows["p"] < self.threshold).sum())
            seen = (
                f"{worst['statistic']} ({worst['observed']:.3g} against {worst['expected']:.3g} "
                f"± {worst['sd']:.2g}, p = {worst['p']:.2g})"
            )
            message = (
                f"{misses} of {len(rows)} statistics lie outside the model's range; the worst is "
                f"{seen}. {self.remedies[family]}"
                if misses
                else f"{len(rows)} of {len(rows)} statistics lie within the model's range; the "
                f"furthest is {seen}."
            )
            checks.append(Check(f"predictive_{family}", not misses, message))
        return checks

    def plot(self) -> Any:
        """Each statistic's distance from the model's prediction. Returns a matplotlib figure."""
        from bayes_euler.plotting import new_figure, plain

        table = self.table
        figure, axes = new_figure(height=1.4 + 0.25 * len(table))
        sign = np.sign(table["observed"] - table["expected"])
        distance = sign * np.minimum(stats.norm.isf(table["p"] / 2), 8)
        limit = stats.norm.isf(self.threshold / 2)
        axes.axvspan(-limit, limit, color="0.93", label="a correct model stays inside")
        axes.axvline(0, color="0.6", linewidth=0.8)
        colours = np.where(table["p"] < self.threshold, "C3", "C0")
        axes.scatter(distance, range(len(table)), c=colours, zorder=3)
        labels = [
            plain(f"{row.check.replace('_', ' ')}: {row.statistic}") for row in table.itertuples()
        ]
        axes.set_yticks(range(len(table)), labels)
        axes.set(
            ylim=(len(table) - 0.4, -0.6), xlabel="data minus model (standard errors, cut at 8)"
        )
        figure.legend(loc="outside upper right", frameon=False)
        return figure

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False, float_format='{:.3g}'.format)}\n\n{self.checks}"


def compare(
    family: str, names: Sequence[str], observed: np.ndarray, expected: np.ndarray, sd: np.ndarray
) -> list[tuple[Any, ...]]:
    """Rows for statistics that are normal, given each posterior draw, with this mean and sd.

    The arrays broadcast to (draws, statistics). The tail probability is averaged over draws.
    """
    observed, expected, sd = np.broadcast_arrays(*np.atleast_2d(observed, expected, sd))
    with np.errstate(all="ignore"):
        gap = (observed - expected) / sd
    p = 2 * np.minimum(stats.norm.cdf(gap).mean(axis=0), stats.norm.sf(gap).mean(axis=0))
    spread = np.sqrt((observed - expected).var(axis=0) + (sd**2).mean(axis=0))
    columns = (names, observed.mean(axis=0), expected.mean(axis=0), spread, p)
    return [(family, *row) for row in zip(*columns, strict=True)]
