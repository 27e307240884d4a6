"""Simulated households whose consumption follows the log-linear Euler equation."""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import require_count, require_number


def simulate_loglinear(
    units: int = 500,
    waves: int = 8,
    *,
    eis: float = 0.5,
    rule_of_thumb: float = 0.3,
    control: float = 0.1,
    intercept: float = 0.005,
    effect_sd: float = 0.0,
    wave_sd: float = 0.0,
    cohorts: int = 10,
    stay: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Log growth of consumption and of income, and the log return, for each unit and wave.

    ``return_forecast`` and ``income_forecast`` are known a wave ahead, and have a lasting part that
    a cohort shares. The surprises in both move consumption too, so least squares is biased.

    Parameters
    ----------
    control
        The coefficient of ``size_change``.
    effect_sd, wave_sd
        Of the effects of units and of waves on growth. Both also move the return's forecast.
    stay
        The waves for which each household is seen, in a rotating panel. By default, all of them.
    """
    shape = require_count("units", units, 1), require_count("waves", waves, 1)
    cohort = np.arange(units) % require_count("cohorts", cohorts, 1)
    for name, sd in (("effect_sd", effect_sd), ("wave_sd", wave_sd)):
        require_number(name, sd, 0, 1, "the standard deviation of a log rate")
    rng = np.random.default_rng(seed)
    shared = rng.standard_normal((2, cohorts, waves))
    for wave in range(1, waves):
        shared[..., wave] = 0.8 * shared[..., wave - 1] + 0.6 * shared[..., wave]
    rate, outlook = shared[:, cohort] + rng.standard_normal((2, *shape))
    surprise, windfall, taste = rng.standard_normal((3, *shape))
    effects = effect_sd * rng.standard_normal((units, 1)) + wave_sd * rng.standard_normal(waves)
    return_forecast, income_forecast = 0.02 + 0.015 * rate + effects / 2, 0.01 + 0.02 * outlook
    log_return, income_growth = return_forecast + 0.01 * surprise, income_forecast + 0.04 * windfall
    size_change = 0.1 * rng.standard_normal(shape)
    growth = rule_of_thumb * income_growth + (1 - rule_of_thumb) * eis * log_return
    growth += intercept + control * size_change + effects
    growth += 0.01 * surprise + 0.015 * windfall + 0.02 * taste * np.sqrt(0.5 + rate**2 / 4)
    columns = {
        "growth": growth,
        "log_return": log_return,
        "income_growth": income_growth,
        "size_change": size_change,
        "return_forecast": return_forecast,
        "income_forecast": income_forecast,
        "cohort": cohort[:, None],
    }
    truth = {
        "eis": eis,
        "rule_of_thumb": rule_of_thumb,
        "control[size_change]": control,
        "intercept": intercept,
    }
    frame = simulated_panel(columns, truth)
    if stay is None:
        return frame
    first = rng.integers(1 - require_count("stay", stay, 1), waves, units)
    since = frame["wave"] - first[frame["unit"]]
    return frame[(since >= 0) & (since < stay)].reset_index(drop=True)
