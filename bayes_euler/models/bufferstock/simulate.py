"""Simulated buffer-stock households, as a survey would report them."""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import simulated_panel
from bayes_euler.errors import require_count, require_flag, require_number
from bayes_euler.models.bufferstock.kernels.economy import FINE, Economy
from bayes_euler.models.bufferstock.kernels.population import Population, populations
from bayes_euler.models.bufferstock.parameters import OUTCOMES

#: Households start from the histogram, and live this many years before the survey.
BEFORE = 30


def simulate_bufferstock(
    units: int = 3000,
    waves: int = 10,
    *,
    discount: float = 0.95,
    curvature: float = 2.0,
    impatience_sd: float = 0.0,
    income_growth: float = 0.015,
    permanent_sd: float = 0.1,
    transitory_sd: float = 0.1,
    low_income_chance: float = 0.05,
    low_income: float = 0.3,
    noise_sd: float = 0.15,
    income_noise_sd: float = 0.1,
    asset_noise_sd: float = 0.3,
    working_balance: float = 0.0,
    mean_return: float = 0.02,
    return_persistence: float = 0.7,
    return_sd: float = 0.02,
    borrowing_limit: float = 0.0,
    returns_known: bool = True,
    common: bool = False,
    normal_income: bool = False,
    years: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Consumption, income, assets and the return from the wave before, for each unit and wave.

    The parameters and options are those of `BufferStock`. The shocks are drawn from their own
    distributions, and not from the solver's nodes.

    Parameters
    ----------
    common
        Whether all households share one path of returns.
    years
        The years from one wave to the next.
    """
    require_count("units", units, 1), require_count("waves", waves, 1)
    require_flag("common", common), require_flag("normal_income", normal_income)
    truth = {
        name: require_number(name, value, low, high)
        for name, (value, low, high) in {
            "discount": (discount, 0.1, 2),
            "curvature": (curvature, 0.05, 100),
            "impatience_sd": (impatience_sd, 0, 5),
            "income_growth": (income_growth, -0.2, 0.3),
            "permanent_sd": (permanent_sd, 0, 1),
            "transitory_sd": (transitory_sd, 0, 1.5),
            "low_income_chance": (low_income_chance, 0, 0.5),
            "low_income": (low_income, 0.01, 1),
            "noise_sd": (noise_sd, 0, 10),
            "income_noise_sd": (income_noise_sd, 0, 10),
            "asset_noise_sd": (asset_noise_sd, 0, 10),
            "working_balance": (working_balance, 0, 1),
            "mean_return": (mean_return, -0.5, 0.5),
            "return_persistence": (return_persistence, -0.9, 0.98),
            "return_sd": (return_sd, 0, 0.5),
        }.items()
    }
    limit = require_number("borrowing_limit", borrowing_limit, 0, 2)
    known = require_flag("returns_known", returns_known)
    types = populations(Economy(**truth, borrowing_limit=limit, returns_known=known), FINE)
    rng, length = np.random.default_rng(seed), BEFORE + waves * require_count("years", years, 1)
    states = chain(types[0], 1 if common else units, length, rng) * np.ones((units, 1), int)
    outcomes = np.mean([population.outcomes() for population in types], axis=0).tolist()
    truth |= {"eis": 1 / curvature} | dict(zip(OUTCOMES, outcomes, strict=True))
    return simulated_panel(survey(types, states, rng, years, normal_income), truth)


def survey(
    types: list[Population],
    states: np.ndarray,
    rng: np.random.Generator,
    years: int = 1,
    normal_income: bool = False,
) -> dict[str, np.ndarray]:
    """The reports, (units, waves), of households whose returns follow these `chain` paths."""
    economy, (units, length) = types[0].rule.economy, states[:, 1:].shape
    kinds, lives = rng.integers(len(types), size=units), np.empty((5, units, length))
    for kind, population in enumerate(types):
        lives[:, kinds == kind] = _live(population, states[kinds == kind], rng)
    seen = slice(BEFORE + years - 1, None, years)
    consumption, income, assets = lives[:3, :, seen]
    level = rng.lognormal(0, 0.5, (units, 1)) * np.cumprod(lives[3], axis=1)[:, seen]
    worth = np.cumsum(lives[4], axis=1)

    def reported(ratio: np.ndarray | float, sd: float) -> np.ndarray:
        return ratio * level * rng.lognormal(0, sd, level.shape)

    return {
        "consumption": reported(consumption, economy.noise_sd),
        "income": reported(1.0 if normal_income else income, economy.income_noise_sd),
        "assets": reported(assets + economy.working_balance, economy.asset_noise_sd),
        "returns": np.exp(worth - np.roll(worth, years, axis=1))[:, seen],
    }


def chain(population: Population, count: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Stationary paths of the return's state, (count, 1 + length)."""
    edges = population.moves.cumsum(axis=1)[:, :-1]
    states = [rng.binomial(len(edges) - 1, 0.5, count)]
    for _ in range(length):
        states.append((rng.random((count, 1)) > edges[states[-1]]).sum(axis=1))
    return np.column_stack(states)


def _live(population: Population, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Consumption, income and assets over permanent income; its growth; and the log return."""
    rule, economy = population.rule, population.rule.economy
    shape, households = (len(states), states.shape[1] - 1), np.arange(len(states))
    growth = rng.lognormal(economy.mean_growth, economy.permanent_sd, shape)
    income = rng.lognormal(economy.log_usual_income, economy.transitory_sd, shape)
    income[rng.random(shape) < economy.low_income_chance] = economy.low_income
    rates = population.rates[states[:, :-1] if economy.returns_known else states[:, 1:]]
    shares = population.kept.reshape(len(population.rates), -1).sum(axis=0)
    kept = rng.choice(rule.assets, len(states), p=shares / shares.sum())
    consumption, assets = np.empty((2, *shape))
    for year in range(shape[1]):
        cash = np.exp(rates[:, year]) * kept / growth[:, year] + income[:, year]
        spending = rule(np.tile(cash, (len(population.rates), 1)))[states[:, year + 1], households]
        consumption[:, year] = np.maximum(spending, 1e-3)
        kept = assets[:, year] = np.maximum(cash - spending, rule.assets[0])
    return np.array([consumption, income, assets, growth, rates])
