"""Simulated people whose hours satisfy the first-order condition, and whose wages are endogenous."""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import require_count, require_flag
from bayes_euler.models import labour


def simulate_frisch(
    units: int = 500,
    waves: int = 8,
    *,
    frisch: float = 0.5,
    participation: bool = False,
    shifter: float = -0.05,
    time_preference: float = 0.02,
    wealth_effect: float = -0.4,
    instrument_sd: float = 0.15,
    endogeneity: float = -0.6,
    seed: int | None = None,
) -> pd.DataFrame:
    """Yearly hours and wages under perfect foresight, with taxes and returns.

    The wage moves with ``demand``, a valid instrument, and with the taste for work.

    Parameters
    ----------
    participation
        Whether preferences are over leisure, so that about a fifth of the rows have no work.
        ``frisch`` then holds at 1,700 hours; ``attrs["truth"]`` has it at the sample's mean.
    wealth_effect
        The slope of the person's effect in the level of their wage profile.
    instrument_sd
        Of the part of the log wage that ``demand`` moves.
    endogeneity
        The correlation of the wage's shock with the taste for work.
    """
    shape = require_count("units", units, 1), require_count("waves", waves, 1)
    require_flag("participation", participation)
    rng = np.random.default_rng(seed)
    schooling, background, ability, thrift = rng.standard_normal((4, units, 1))
    demand, taste, luck, tax_shock, rate_shock = rng.standard_normal((5, *shape))
    experience = rng.integers(0, 10, (units, 1)) + np.arange(waves)
    kids = rng.integers(0, 3, (units, 1)) + np.cumsum(rng.random(shape) < 0.15, axis=1)
    level = 0.25 * schooling + 0.15 * ability
    growth = 0.0 if participation else 0.01 + 0.01 * background
    shock = 0.1 * (endogeneity * taste + np.sqrt(1 - endogeneity**2) * luck)
    log_wage = level + growth * experience + instrument_sd * demand + shock
    tax_rate = 1 - 0.7 * np.exp(-0.1 * log_wage + 0.02 * tax_shock)  # progressive
    returns = np.exp(0.02 + 0.01 * rate_shock)
    log_price = log_wage + np.log((1 - tax_rate) / 0.7) - np.cumsum(np.log(returns), axis=1)
    log_price -= 0.02 * (experience[:, :1] - 1)  # the returns before the first wave
    index = frisch * (log_price + np.log1p(time_preference) * experience) + shifter * kids
    index += wealth_effect * level
    truth = {
        "frisch": frisch,
        "shifter[kids]": shifter,
        "drift": frisch * np.log1p(time_preference),
    }
    if participation:
        ratio = labour.ENDOWMENT / 1700 - 1
        work = np.maximum(0.8 + index + 0.6 * thrift + 0.45 * taste, 0)
        hours = -labour.ENDOWMENT * np.expm1(-work / ratio)
        rescale = (labour.ENDOWMENT / hours[hours > 0].mean() - 1) / ratio
        truth = {k: v * rescale for k, v in truth.items()} | {"leisure_elasticity": -frisch / ratio}
    else:
        hours = 2000 * np.exp(index + 0.1 * thrift + 0.12 * taste)
    columns = {
        "hours": hours,
        "wage": np.where(hours > 0, 20 * np.exp(log_wage), np.nan),
        "tax_rate": tax_rate,
        "returns": returns,
        "kids": kids,
        "demand": demand,
        "experience": experience,
        "schooling": schooling,
        "background": background,
    }
    return simulated_panel(columns, truth)
