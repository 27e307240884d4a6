"""Statistics of the diaries against their spread in data drawn from the fitted model."""

from collections.abc import Iterable

import numpy as np

from bayes_euler.checks.predictive import PredictiveCheck, compare_replicated, spread_out
from bayes_euler.data.design import Design
from bayes_euler.models.paycycle.data import Diaries


def statistics(
    data: Diaries, first: np.ndarray, second: np.ndarray, weeks: int, logged: bool
) -> dict[tuple[str, str], float]:
    """Statistics by family and name, for shares in place of the data's own."""
    low, high = np.log(np.maximum([first, second], 1e-3)) if logged else (first, second)
    change, level = high - low, (low + high) / 2
    design = data.design
    mean, sd = design.mean, design.sd
    found = {
        ("slope", "slope of second-week on first-week spending"): _slope(low, high, design),
        ("level", "mean share"): mean(first + second) / 2,
        ("spread", "sd of the change"): sd(change),
        ("spread", "sd of the second week"): sd(high),
        ("shape", "skewness of the second week"): mean((high - mean(high)) ** 3) / sd(high) ** 3,
        ("shape", "tail weight of the change"): sd(change) / mean(np.abs(change - mean(change))),
    }
    if np.ptp(data.income) > 0:
        slope = _slope(np.log(data.income), level, design)
        found["income", "slope of the level on log income"] = slope
    if data.week is not None:
        # Payday breaks the link through wealth, but not that through lasting differences.
        if 10 <= (last := data.week == weeks - 1).sum() < len(data):
            found["slope", "slope across payday"] = _slope(
                np.where(last, low, np.nan), high, design
            )
        for k in np.flatnonzero(np.bincount(data.week) >= 10):
            after = np.where(data.week == k, change, np.nan)
            found["weeks", f"mean change after week {k + 1}"] = mean(after)
    return {key: float(value) for key, value in found.items()}


def check(
    data: Diaries,
    replicates: Iterable[tuple[np.ndarray, np.ndarray]],
    weeks: int,
    logged: bool,
) -> PredictiveCheck:
    observed = statistics(data, data.first, data.second, weeks, logged)
    drawn = np.array([list(statistics(data, *pair, weeks, logged).values()) for pair in replicates])
    pairs = zip(observed.items(), drawn.T, strict=True)
    factor = data.design.clustering(np.column_stack([data.first, data.second]))
    rows = [
        compare_replicated(*key, value, spread_out(draws, factor)) for (key, value), draws in pairs
    ]
    return PredictiveCheck.from_rows(rows)


def _slope(x: np.ndarray, y: np.ndarray, design: Design) -> np.ndarray:
    return design.mean((x - design.mean(x)) * y) / design.sd(x) ** 2
