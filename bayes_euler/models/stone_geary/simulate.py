"""Simulated people who solve the Stone-Geary problem, with assets that follow their budget."""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import require_count

_HORIZON = 1500  # years summed for a present value


def simulate_stone_geary(
    units: int = 500,
    waves: int = 8,
    *,
    max_hours: float = 2800.0,
    subsistence: float = 10_000.0,
    time_preference: float = 0.05,
    hours_habit: float = 0.0,
    leisure_share: float = 0.25,
    shifter: float = 0.02,
    seed: int | None = None,
) -> pd.DataFrame:
    """Yearly hours, wages and opening assets. The wage's shock moves with the taste for leisure.

    ``demand`` moves one year's wage, ``schooling`` and ``background`` the level and slope of its
    path, and ``bequest`` the first assets. Present values are summed year by year. Without a
    habit the plan of the first wave is kept; with one, it is made again in each wave.
    """
    shape = require_count("units", units, 1), require_count("waves", waves, 1)
    rng = np.random.default_rng(seed)
    schooling, background, bequest, ability, thrift = rng.uniform(-1, 1, (5, units))
    demand, taste, luck = rng.uniform(-1, 1, (3, *shape))
    kids = rng.integers(0, 3, shape)
    level, slope = 20 + 5 * schooling + ability, 0.1 + 0.1 * background
    surprise = 3 * demand + 1.5 * taste + 0.5 * luck
    share = leisure_share + shifter * (kids - kids.mean()) + 0.04 * taste
    discount, years = 1 / (1 + time_preference), np.arange(_HORIZON)
    carried = (hours_habit * discount) ** years
    hours, wage, assets = np.zeros((3, *shape))
    stock, before = 100_000 * (1 + bequest) + 20_000 * thrift, rng.uniform(1700, 2100, units)
    for t in range(waves):
        path = level + slope * t
        wage[:, t], assets[:, t] = path + surprise[:, t], stock
        usual = path * carried.sum() + slope * (carried @ years)  # the price of a lasting hour
        price, news = usual + surprise[:, t], surprise[:, t] * (hours_habit != 0)
        if hours_habit != 0 or t == 0:
            prices = usual * np.sum(discount**years) + slope * carried.sum() * (
                discount**years @ years
            )
            full = stock + hours_habit * before * price + max_hours * (prices + news)
            wealth = full / np.sum(discount**years) - subsistence
        hours[:, t] = before = hours_habit * before + max_hours - share[:, t] * wealth / price
        stock = (stock + wage[:, t] * before - subsistence - (1 - share[:, t]) * wealth) / discount
    columns = {"hours": hours, "wage": wage, "assets": assets, "kids": kids, "demand": demand}
    traits = {"schooling": schooling, "background": background, "bequest": bequest}
    truth = {
        "max_hours": max_hours,
        "subsistence": subsistence,
        "time_preference": time_preference,
        "leisure_share": leisure_share,
        "shifter[kids]": shifter,
    }
    truth |= {"hours_habit": hours_habit} if hours_habit else {}
    return simulated_panel(columns | {k: v[:, None] for k, v in traits.items()}, truth)
