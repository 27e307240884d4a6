"""Simulated households whose marginal utility of wealth follows the Euler equation."""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import require_count


def simulate_budgeting(
    units: int = 800,
    waves: int = 5,
    *,
    max_hours: float = 3000.0,
    subsistence: float = 10_000.0,
    leisure_share: float = 0.35,
    shifter: float = 0.02,
    spare_eis: float = 0.6,
    time_preference: float = 0.03,
    seed: int | None = None,
) -> pd.DataFrame:
    """Yearly consumption, hours and wages. Returns are known a year ahead.

    ``demand`` moves one year's wage, ``schooling`` its level, and ``bequest`` wealth. A shock moves
    spending from leisure to consumption and raises the wage, which makes the wage endogenous.
    """
    shape = require_count("units", units, 1), require_count("waves", waves, 1)
    rng = np.random.default_rng(seed)
    schooling, bequest, thrift = rng.uniform(-1, 1, (3, units, 1))
    demand, taste, luck, rate = rng.uniform(-1, 1, (4, *shape))
    kids = rng.integers(0, 3, shape)
    log_wage = 0.25 * schooling + 0.2 * demand + 0.12 * taste + 0.05 * luck
    returns = (1 + time_preference) * np.exp(0.05 * rate)
    news = 0.03 * rng.standard_normal(shape) - 0.03**2 / 2
    log_marginal = np.cumsum(np.log((1 + time_preference) / returns) + news, axis=1)
    log_marginal -= 0.3 * schooling + 0.35 * bequest + 0.1 * thrift
    share = leisure_share + shifter * (kids - 1)
    # Marginal utility is (spare / index) ** (-1 / eis) / index, with the index wage ** share.
    spare = 50_000 * np.exp((1 - spare_eis) * share * log_wage - spare_eis * log_marginal)
    wage, leisure_spending = 20 * np.exp(log_wage), share * spare - 4000 * taste
    columns = {
        "consumption": subsistence + spare - leisure_spending,
        "hours": max_hours - leisure_spending / wage,
        "wage": wage,
        "returns": returns,
        "kids": kids,
        "demand": demand,
        "schooling": schooling,
        "bequest": bequest,
    }
    truth = {
        "max_hours": max_hours,
        "subsistence": subsistence,
        "leisure_share": leisure_share + shifter * (kids.mean() - 1),
        "shifter[kids]": shifter,
        "spare_eis": spare_eis,
        "time_preference": time_preference,
    }
    return simulated_panel(columns, truth)
