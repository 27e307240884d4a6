"""The process that households expect their return to follow, estimated from the returns seen."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayes_euler.data.panel import Panel

#: With fewer waves, a return that all share cannot be told from their other shared shocks.
_FEWEST_WAVES = 8


@dataclass(frozen=True)
class ReturnProcess:
    """An AR(1) in the yearly log return. The errors are zero where they are too small to matter.

    ``state`` is each row's value of the chain: the return to the next wave if that is known.
    """

    kind: Literal["constant", "common", "own"] = "constant"
    mean: float = 0.02
    mean_error: float = 0.0
    persistence: float = 0.0
    persistence_error: float = 0.0
    sd: float = 0.0
    state: np.ndarray | None = None
    note: str = "No returns are given, so the return is constant, at mean_return."

    @classmethod
    def of(
        cls, rates: np.ndarray, panel: Panel, weights: np.ndarray, years: int, known: bool
    ) -> "ReturnProcess":
        """``rates`` are log returns from the wave before, which lies ``years`` back."""
        rates, seen = rates / max(years, 1), np.isfinite(rates)
        weights = weights * seen
        totals = pd.Series(np.nan_to_num(rates) * weights).groupby(panel.ticks).sum()
        series = (totals / pd.Series(weights).groupby(panel.ticks).sum()).dropna()
        shared = series.reindex(panel.ticks).to_numpy()

        def product(first: np.ndarray, second: np.ndarray) -> float:
            both = np.isfinite(first * second)
            total = weights[both].sum()
            return float((first * second)[both] @ weights[both] / total) if total else 0.0

        def root(values: np.ndarray) -> float:
            if not years:
                return 0.0
            earlier = np.where(np.isfinite(values), panel.shift(values), np.nan)
            return product(values, earlier) / max(product(earlier, earlier), 1e-300)

        mean, count = product(rates, np.ones(len(rates))), len(series)
        own, common = rates - shared, shared - mean
        within, between = product(own, own), product(common, common)
        # Kendall's correction for the bias of a short series' root.
        lasting = float(np.clip(root(common) + (1 + 3 * root(common)) / count, 0, 0.9))
        error = np.sqrt(between / max(count - 1, 1) * min((1 + lasting) / (1 - lasting), count))
        error = float(error) if error > 0.001 else 0.0
        state = panel.shift(rates, -1) if known and years else rates
        if years == 1 and within > max(0.2 * between, 1e-8):
            persistence, sd = float(np.clip(root(own), -0.9, 0.98)), within**0.5
            note = (
                f"Each household has its own return, with a mean of {mean:.3g}, an sd of {sd:.3g} "
                f"and a persistence of {persistence:.2f}."
            )
            return cls("own", mean, error, persistence, 0.0, sd, state, note)
        if years == 1 and between > 1e-8 and count >= _FEWEST_WAVES:
            sd, unsure = between**0.5, float(np.sqrt((1.5 - lasting**2) / count))
            note = (
                f"All households share one return, with a mean of {mean:.3g} and an sd of {sd:.3g}."
            )
            return cls("common", mean, error, lasting, unsure, sd, state, note)
        note = f"The return is constant, at {mean:.3g} a year."
        if within + between > 1e-8:
            note += (
                " Its variation is not used. That needs yearly waves, and at least "
                f"{_FEWEST_WAVES} of them if all households share it."
            )
        return cls("constant", mean, error, note=note)
