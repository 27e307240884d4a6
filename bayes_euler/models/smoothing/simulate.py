"""Simulated households, month by month, as in section 5 of the paper."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import as_simulated
from bayes_euler.errors import InputError, require_choice, require_count, require_number
from bayes_euler.models.smoothing.data import label
from bayes_euler.models.smoothing.data.windows import Spans, Windows
from bayes_euler.models.smoothing.kernels.process import NAMES, error_variance, recalled

type ByCategory = float | Mapping[str, float]


def simulate_smoothing(
    households: int = 55_114,
    *,
    pass_through: ByCategory = 0.1,
    asymmetry: ByCategory = 0.0,
    income_persistence: float = 0.87,
    income_shock_sd: float = 0.18**0.5,
    initial_income_sd: float = 0.86**0.5,
    fixed_effect_sd: float = 0.0,
    transitory_sd: float = 0.0,
    noise_sd: float = 0.2**0.5,
    paycheck_noise_sd: float = 0.0,
    aggregation: str = "logs",
    tails: float | None = None,
    missing: float = 0.0,
    income_windows: Spans | None = None,
    consumption_windows: Spans | None = None,
    paycheck_windows: Spans | None = None,
    seed: int | np.random.Generator | None = None,
    recall: float = 0.0,
    income_error_share: float = 0.0,
) -> pd.DataFrame:
    """One row for each simulated household, in levels. The defaults are those of Table 2.

    The columns are ``household``, ``income_1``, ..., ``paycheck_1``, ... and ``consumption_1``, ...

    Parameters
    ----------
    pass_through
        A number, or one for each named category, whose name then replaces ``consumption``.
    asymmetry
        The response to a fall less that to a rise; ``pass_through`` is their mean.
    noise_sd
        Of monthly log consumption, independent over months.
    aggregation : "logs" or "levels"
        Whether a report rests on the mean of its months' logs, or is the sum of their levels.
    tails
        Degrees of freedom, above 4: all of a household's shocks share one Student-t scale.
    missing
        The chance that a report of consumption is missing.
    recall
        An income report weights its months by exp(-recall * months ago).
    income_error_share
        The share of reporting error in the variance of the change between two income reports.
    """
    count = require_count("households", households, 1)
    require_choice("aggregation", aggregation, ("logs", "levels"))
    windows = Windows.parse(income_windows, consumption_windows, paycheck_windows)
    values = income_persistence, income_shock_sd, initial_income_sd, fixed_effect_sd, transitory_sd
    truth = dict(zip(NAMES, (*values, recall, income_error_share), strict=True))
    ranges = {"income_persistence": (0, 2), "recall": (-50, 50), "income_error_share": (0, 0.9999)}
    for name, value in (
        truth | {"noise_sd": noise_sd, "paycheck_noise_sd": paycheck_noise_sd}
    ).items():
        require_number(name, value, *ranges.get(name, (0, 50)))
    process = np.array(list(truth.values()), dtype=float)
    require_number("missing", missing, 0, 1)
    slopes = dict(pass_through) if isinstance(pass_through, Mapping) else {"": pass_through}
    gaps = dict(asymmetry) if isinstance(asymmetry, Mapping) else dict.fromkeys(slopes, asymmetry)
    if set(gaps) != set(slopes):
        raise InputError("asymmetry and pass_through must name the same categories.")
    for name in slopes:
        require_number("pass_through", slopes[name], -50, 50)
        require_number("asymmetry", gaps[name], -50, 50)

    rng, scale = np.random.default_rng(seed), np.ones((count, 1))
    if tails is not None:
        require_number("tails", tails, 4.01, np.inf)
        scale = np.sqrt((tails - 2) / rng.chisquare(tails, (count, 1)))

    def shocks(sd: float, columns: int) -> Any:
        return sd * scale * rng.standard_normal((count, columns)) if sd else 0.0

    def reported(name: str, logs: np.ndarray, spans: Spans, level: float) -> dict[str, np.ndarray]:
        weights, months = windows.means(spans), np.diff(spans)[:, 0] + 1
        weights = recalled(process, weights) if logs is income and recall else weights
        means = np.exp(logs @ weights.T) if aggregation == "logs" else np.exp(logs) @ weights.T
        return {f"{name}_{k + 1}": level * months[k] * means[:, k] for k in range(len(spans))}

    income = np.zeros((count, windows.months))
    income[:, :1], income[:, 1:] = (
        shocks(initial_income_sd, 1),
        shocks(income_shock_sd, windows.months - 1),
    )
    for month in range(1, windows.months):
        income[:, month] += income_persistence * income[:, month - 1]
    income += shocks(fixed_effect_sd, 1) + shocks(transitory_sd, windows.months)
    columns = {"household": np.arange(count)} | reported("income", income, windows.income, 2500)
    pay = income + shocks(paycheck_noise_sd, windows.months)
    columns |= reported("paycheck", pay, windows.paycheck, 2500)
    sizes = np.cumsum(np.abs(income @ windows.changes.T), axis=1)
    for name, slope in slopes.items():
        logs = slope * income + shocks(0.4, 1) + shocks(noise_sd, windows.months)
        reports = reported(name or "consumption", logs, windows.consumption, 1800)
        for k, (column, levels) in enumerate(reports.items()):
            bent = levels * np.exp(-gaps[name] / 2 * sizes[:, k - 1]) if k else levels
            columns[column] = np.where(rng.random(count) < missing, np.nan, bent)
        if gaps[name]:
            truth[label("pass_through_rise", name)] = slope - gaps[name] / 2
            truth[label("pass_through_fall", name)] = slope + gaps[name] / 2
        else:
            truth[label("pass_through", name)] = slope
    if income_error_share:  # drawn last, so that a seed gives the same households without it
        errors = shocks(float(error_variance(process, windows.reports)) ** 0.5, len(windows.income))
        for k in range(len(windows.income)):
            columns[f"income_{k + 1}"] = columns[f"income_{k + 1}"] * np.exp(errors[:, k])
    frame = pd.DataFrame(columns)
    kept = {k: float(v) for k, v in truth.items() if v or k not in NAMES[3:]}
    return as_simulated(frame, kept)


def stacked(groups: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Simulated groups as one data set. The true values carry their group's name."""
    frame = pd.concat([part.assign(**{column: name}) for name, part in groups.items()])
    frame = frame.reset_index(drop=True).assign(household=np.arange(len(frame)))
    truth = {
        f"{key[:-1]}, {name}]" if key.endswith("]") else label(key, name): value
        for name, part in groups.items()
        for key, value in part.attrs["truth"].items()
    }
    return as_simulated(frame, truth)


def _goods(seed: int) -> pd.DataFrame:
    """The projection estimates of Table 4 as the truth."""
    slopes = {
        "total": 0.128, "less_cars_housing": 0.154, "food": 0.125, "food_home": 0.077,
        "food_away": 0.197, "alcohol_tobacco": 0.106, "housing": 0.05, "durables": 0.389,
        "transport": 0.227, "education": 0.122,
    }  # fmt: skip
    return simulate_smoothing(pass_through=slopes, seed=seed)


def _groups(seed: int) -> pd.DataFrame:
    """Table 6's estimates by marital status as the truth, with our choice of the groups' sizes."""
    rng = np.random.default_rng(seed)
    groups = {
        name: simulate_smoothing(count, pass_through=slope, seed=rng)
        for name, count, slope in (("married", 33_000, 0.145), ("single", 22_114, 0.102))
    }
    return stacked(groups, "status")


EXAMPLES: dict[str, Callable[[int], pd.DataFrame]] = {
    "cex_simulated": lambda seed: simulate_smoothing(pass_through=0.1278, seed=seed),
    "cex_table2_simulated": lambda seed: simulate_smoothing(500_000, seed=seed),
    "cex_goods_simulated": _goods,
    "cex_groups_simulated": _groups,
    "cex_signs_simulated": lambda seed: simulate_smoothing(
        pass_through=0.141, asymmetry=0.18, seed=seed
    ),
}
