"""Simulated diaries, under the model's own sampling or under the paper's."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import as_simulated
from bayes_euler.errors import InputError, require_choice, require_count, require_number
from bayes_euler.models.paycycle.data.economy import PRICES, Economy
from bayes_euler.models.paycycle.kernels.solver import Grid, Solution, solve_checked

#: The grid's top where spending is inverted: a high share at a low price implies great wealth.
PAPER_ASSETS = 30.0


def simulate_paycycle(
    people: int = 727,
    *,
    curvature: float = 2.9,
    discount: float = 0.985,
    noise_sd: float = 0.03,
    person_sd: float = 0.0,
    noise: str = "additive",
    sampling: str = "stationary",
    first_sd: float | None = None,
    weeks: int = Economy.weeks,
    borrowing_rate: float = Economy.borrowing_rate,
    saving_rate: float = Economy.saving_rate,
    credit_limit: float = Economy.credit_limit,
    prices: Any = PRICES,
    price_nodes: int | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulated people with the columns person, week, income, spend_1 and spend_2.

    Parameters
    ----------
    noise : "additive" or "lognormal"
        The scale of ``noise_sd`` and ``person_sd``: shares of income, or their logs.
    sampling : "stationary" or "paper"
        Wealth is drawn from the model's long-run distribution. Or, as the pseudo-likelihood
        assumes, the first week's true share is drawn independently of its price: from a normal
        with mean 1 / weeks and sd ``first_sd`` (0.05 for four weeks), or under log-normal noise
        from the log-normal with those moments.

    The other arguments are those of `solve_paycycle`.
    """
    economy = Economy.of(locals())
    logged = require_choice("noise", noise, ("additive", "lognormal")) == "lognormal"
    paper = require_choice("sampling", sampling, ("stationary", "paper")) == "paper"
    sds = require_number("noise_sd", noise_sd, 0, 5), require_number("person_sd", person_sd, 0, 5)
    if first_sd is not None and not paper:
        raise InputError("first_sd would have no effect. Remove it, or set sampling = 'paper'.")
    rng = np.random.default_rng(seed)
    week = rng.integers(weeks, size=require_count("people", people, 1))
    if paper:
        spread = require_number("first_sd", 0.2 / weeks if first_sd is None else first_sd, 0, 1)
        solution = solve_checked(economy, curvature, discount, Grid(most_assets=PAPER_ASSETS))
        true = _paper_pairs(solution, week, spread, logged, rng)
    else:
        solution = solve_checked(economy, curvature, discount, Grid())
        true = stationary_pairs(solution.stationary().solution, week, rng)
    income = np.round(rng.lognormal(np.log(600), 0.55, people), 2)
    first, second = income * measured(true, logged, rng, *sds)
    columns = {"week": week + 1, "income": income, "spend_1": first, "spend_2": second}
    frame = pd.DataFrame({"person": np.arange(people) + 1} | columns)
    truth = {"curvature": curvature, "discount": discount, "noise_sd": noise_sd}
    return as_simulated(frame, truth | ({"person_sd": person_sd} if person_sd else {}))


def stationary_pairs(solution: Solution, week: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """True shares in two successive weeks, (2, people), for first weeks counted from zero."""
    histogram, true = solution.histogram, np.empty((2, len(week)))
    for k in range(solution.economy.weeks):
        rows, mass = week == k, histogram.mass[k - 1]
        assets = np.sort(rng.choice(histogram.assets[k - 1], rows.sum(), p=mass / mass.sum()))
        prices, order = (
            rng.choice(solution.economy.prices, (2, rows.sum())),
            rng.permutation(rows.sum()),
        )
        first, left = solution.step(k, assets, prices[0])
        true[:, rows] = first[order], solution.step(k + 1, left, prices[1])[0][order]
    return true


def next_spending(
    solution: Solution, k: int, spending: np.ndarray, price: np.ndarray, next_price: np.ndarray
) -> np.ndarray:
    """Next week's spending by a household that chose ``spending`` at ``price`` in week k + 1."""
    return solution.step(k + 1, solution.assets_after(k, spending, price), next_price)[0]


def following(
    solution: Solution, week: np.ndarray, first: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """`next_spending` of each person, with both prices drawn independently of ``first``."""
    second, prices = np.empty(len(week)), rng.choice(solution.economy.prices, (2, len(week)))
    for k in range(solution.economy.weeks):
        second[week == k] = next_spending(solution, k, first[week == k], *prices[:, week == k])
    return second


def measured(
    true: np.ndarray,
    logged: bool,
    rng: np.random.Generator,
    noise_sd: float,
    person_sd: float = 0.0,
) -> np.ndarray:
    """Readings of true shares with shape (weeks, people). Log-normal factors have mean one."""
    error = rng.normal(0, noise_sd, true.shape) + rng.normal(0, person_sd, true.shape[1])
    return true * np.exp(error - (noise_sd**2 + person_sd**2) / 2) if logged else true + error


def _paper_pairs(
    solution: Solution, week: np.ndarray, sd: float, logged: bool, rng: np.random.Generator
) -> np.ndarray:
    weeks, scores = solution.economy.weeks, rng.standard_normal(len(week))
    log_sd = np.sqrt(np.log1p((sd * weeks) ** 2))
    first = np.exp(log_sd * scores - log_sd**2 / 2) / weeks if logged else 1 / weeks + sd * scores
    first = np.maximum(first, 0)
    return np.array([first, following(solution, week, first, rng)])
