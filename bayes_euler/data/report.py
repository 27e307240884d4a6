"""The count of rows that each sample rule drops."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.common.console import printable
from bayes_euler.data.design import Design


class Step(NamedTuple):
    """A rule, the rows that it dropped, and the rows and units left after it."""

    rule: str
    dropped: int
    rows: int
    units: int


@dataclass(frozen=True)
class SampleReport:
    """The rules in the order in which they were applied, and the variables on the rows kept.

    ``warnings`` are about values that look like mistakes.
    """

    steps: tuple[Step, ...] = ()
    moments: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    #: Under a survey design, the effective numbers of units and of clusters.
    effective: tuple[float, ...] = ()
    warnings: tuple[str, ...] = ()

    def after(self, rule: str, units: np.ndarray) -> "SampleReport":
        """The report with one more rule, given the unit of each row that is left."""
        dropped = self.steps[-1].rows - len(units) if self.steps else 0
        step = Step(rule, dropped, len(units), len(pd.unique(units)))
        return replace(self, steps=(*self.steps, step))

    def with_design(self, design: Design) -> "SampleReport":
        """The report with the effective size of the sample, given the design of its units."""
        if not design.given:
            return self
        sizes = design.effective_rows, design.effective_clusters
        return replace(self, effective=sizes).with_note(
            f"The survey design has {len(design):,} units in {design.count:,} clusters. By Kish's "
            f"formula, the effective sample size is {sizes[0]:,.0f} units and {sizes[1]:,.0f} "
            "clusters. All means and estimates are weighted, and their errors follow the design."
        )

    def with_note(self, note: str) -> "SampleReport":
        return replace(self, notes=(*self.notes, note))

    def with_variables(
        self, variables: Mapping[str, np.ndarray], design: Design | None = None
    ) -> "SampleReport":
        """The report with the mean and standard deviation of each variable, under its design."""
        mean, sd = (np.nanmean, np.nanstd) if design is None else (design.mean, design.sd)
        moments = {
            name: (float(mean(values)), float(sd(values)))
            for name, values in variables.items()
            if np.isfinite(values).any()
        }
        return replace(self, moments=moments)

    @property
    def rows(self) -> int:
        return self.steps[-1].rows

    @property
    def units(self) -> int:
        return self.steps[-1].units

    def table(self) -> pd.DataFrame:
        """One row for each rule: rows dropped, rows left, units left."""
        return pd.DataFrame(self.steps, columns=list(Step._fields)).set_index("rule")

    def means(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(dict(self.moments), orient="index", columns=["mean", "sd"])

    @classmethod
    def from_dict(cls, saved: Mapping[str, Any]) -> "SampleReport":
        moments = {name: (mean, sd) for name, (mean, sd) in saved["moments"].items()}
        steps = tuple(Step(*step) for step in saved["steps"])
        later = (tuple(saved.get(name, ())) for name in ("effective", "warnings"))
        return cls(steps, moments, tuple(saved["notes"]), *later)

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            parts = [self.table().to_string(), *self.notes]
            if self.moments:
                parts.append(self.means().to_string(float_format="{:.5g}".format))
        return printable("\n\n".join([*parts, *self.warnings]))
