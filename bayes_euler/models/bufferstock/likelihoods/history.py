"""The error that a survey's statistics owe to the one history of returns that all households share.

The model's statistics are those of a stationary population, but a run of high returns raises
everyone's wealth. The same simulated households are led through other histories to see by how much.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.data.simulated import simulated_panel
from bayes_euler.models.bufferstock.data import Households
from bayes_euler.models.bufferstock.kernels.economy import COARSE, Economy
from bayes_euler.models.bufferstock.kernels.population import Population, populations
from bayes_euler.models.bufferstock.likelihoods.statistics import of_households
from bayes_euler.models.bufferstock.simulate import BEFORE, chain, survey

_HISTORIES, _UNITS = 40, 3000
_ROLES = {"consumption": "consumption", "income": "income", "assets": "assets", "returns": None}


def history_covariance(
    economy: Economy, waves: int, cuts: np.ndarray, names: Sequence[str]
) -> np.ndarray:
    """The mean product of the statistics' gaps from their values at a constant return."""

    def statistics(types: list[Population], path: np.ndarray) -> np.ndarray:
        columns = survey(types, np.tile(path, (_UNITS, 1)), np.random.default_rng(0))
        panel = Panel(simulated_panel(columns, {}), "unit", "wave", "year")
        means = of_households(Households(panel, _ROLES, economy.borrowing_limit, False), cuts)
        return np.array([means.get(name, 0.0) for name in names])

    grid = COARSE._replace(states=7)
    moving, calm = populations(economy, grid), populations(replace(economy, return_sd=0.0), grid)
    paths = chain(moving[0], _HISTORIES, BEFORE + waves, np.random.default_rng(1))
    gaps = [statistics(moving, path) for path in paths] - statistics(calm, 0 * paths[0])
    return gaps.T @ gaps / _HISTORIES
