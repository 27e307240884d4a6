"""Statistics of the diaries against their spread in data drawn from the fitted model."""

from collections.abc import Iterable

import numpy as np

from bayes_euler.checks.predictive import PredictiveCheck, compare_replicated
from bayes_euler.models.paycycle.data import Diaries

_REMEDIES = {
    "level": "The model spends the whole income over a cycle. Take regular bills out of income, "
    "and count all other spending.",
    "weeks": "The model does not produce this pattern over the cycle; it has no rise before payday. "
    "Check the weeks, and do not trust the discount factor.",
    "spread": "Spending varies otherwise than prices and noise allow. Try other prices, or the "
    "other kind of noise.",
    "shape": "The noise does not have the assumed distribution, and its shape is mistaken for "
    "behaviour. Try the other kind of noise, or drop outliers.",
    "income": "Shares depend on income, which the model rules out. Fit income groups apart.",
}


def statistics(
    data: Diaries, first: np.ndarray, second: np.ndarray, weeks: int, logged: bool
) -> dict[tuple[str, str], float]:
    """Statistics by family and name, for shares in place of the data's own."""
    low, high = np.log(np.maximum([first, second], 1e-3)) if logged else (first, second)
    change, level = high - low, (low + high) / 2
    found = {
        ("slope", "slope of second-week on first-week spending"): _slope(low, high),
        ("level", "mean share"): (first + second).mean() / 2,
        ("spread", "sd of the change"): change.std(),
        ("spread", "sd of the second week"): high.std(),
        ("shape", "skewness of the second week"): _skewness(high),
        ("shape", "tail weight of the change"): change.std()
        / np.abs(change - change.mean()).mean(),
    }
    if np.ptp(data.income) > 0:
        found["income", "slope of the level on log income"] = _slope(np.log(data.income), level)
    if data.week is not None:
        # Payday breaks the link through wealth, but not that through lasting differences.
        if 10 <= (last := data.week == weeks - 1).sum() < len(data):
            found["slope", "slope across payday"] = _slope(low[last], high[last])
        for k in np.flatnonzero(np.bincount(data.week) >= 10):
            found["weeks", f"mean change after week {k + 1}"] = change[data.week == k].mean()
    return found


def check(
    data: Diaries,
    replicates: Iterable[tuple[np.ndarray, np.ndarray]],
    weeks: int,
    logged: bool,
    remedy: str,
) -> PredictiveCheck:
    """``remedy`` is the advice if the slope fails."""
    observed = statistics(data, data.first, data.second, weeks, logged)
    drawn = np.array([list(statistics(data, *pair, weeks, logged).values()) for pair in replicates])
    pairs = zip(observed.items(), drawn.T, strict=True)
    rows = [compare_replicated(*key, value, draws) for (key, value), draws in pairs]
    return PredictiveCheck.from_rows(rows, _REMEDIES | {"slope": remedy})


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    return ((x - x.mean()) * y).mean() / x.var()


def _skewness(x: np.ndarray) -> float:
    gap = x - x.mean()
    return (gap * gap * gap).mean() / x.std() ** 3
