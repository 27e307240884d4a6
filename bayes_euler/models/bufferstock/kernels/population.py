"""The stationary distribution of one type, as a histogram (Young 2010), and what follows from it.

Arrays over households have the shape (states of the return, incomes, balances).
"""

from functools import cached_property

import numpy as np
from scipy import special

from bayes_euler.models.bufferstock.kernels.economy import Economy, Grid
from bayes_euler.models.bufferstock.kernels.rule import Rule, place, solve

#: A household lives from hand to mouth if it keeps less than half a month's income above the limit.
HAND_TO_MOUTH = 1 / 24


class Population:
    """
    Attributes
    ----------
    mass : the share of households at each node
    income, cash, consumption, assets : at each node, over permanent income
    kept : the share of households at each state and point of end-of-year assets, flattened
    """

    def __init__(self, rule: Rule) -> None:
        self.rule, economy, points = rule, rule.economy, len(rule.assets)
        self.rates, self.moves = economy.returns(rule.grid.states)
        self.growths, self._growth_chances = economy.growths(rule.grid.nodes)
        incomes, chances = economy.incomes(rule.grid.cells)
        self.income, self.chances = incomes[:, None], chances[:, None]
        self.cash = np.tile(self.income + rule.balances, (len(self.rates), 1, 1))
        self.consumption = rule(self.cash)
        self.assets = np.maximum(self.cash - self.consumption, rule.assets[0])
        self._saved, self._led = (
            _lottery(self.assets, rule.assets),
            _lottery(rule.leads, rule.balances),
        )

        states, size = len(self.rates), len(self.rates) * points
        origins = np.arange(size).reshape(states, 1, points)
        saving = _spread(self._saved, points * origins, self.chances, size * points)
        self.opening = self._opening(1.0)
        #: From one year's assets to the next year's.
        self.transition = np.hstack(
            self.opening.reshape(size, states, points).swapaxes(0, 1)
            @ saving.reshape(states, points, points)
        )
        system = np.eye(size) - self.transition.T + 1
        self.kept = np.maximum(np.linalg.solve(system, np.ones(size)), 0)
        self.mass = self.at_nodes(self.kept @ self.opening)

    def at_nodes(self, brought: np.ndarray) -> np.ndarray:
        """A measure over states and balances, once the year's income is drawn."""
        return brought.reshape(len(self.rates), 1, -1) * self.chances

    def carried(self, measure: np.ndarray) -> np.ndarray:
        """A measure over the nodes, as one over states and end-of-year assets."""
        points = len(self.rule.assets)
        states = points * np.arange(len(self.rates))[:, None, None]
        return _spread(self._saved, states, measure, len(self.kept))

    @cached_property
    def shocked(self) -> np.ndarray:
        """`mass`, times the mean permanent shock of the households at each node."""
        shocks = np.log(self.growths) - self.rule.economy.mean_growth
        return self.at_nodes(self.kept @ self._opening(shocks))

    def _opening(self, factors: np.ndarray | float) -> np.ndarray:
        """From a state and assets to the next state and balance, with a factor on each growth."""
        states, points = len(self.rates), len(self.rule.assets)
        size = states * points
        origins = np.arange(size).reshape(states, 1, 1, points)
        cells = size * origins + points * np.arange(states)[:, None, None]
        chances = (self.moves[..., None] * self._growth_chances * factors)[..., None]
        return _spread(self._led, cells, chances, size * size).reshape(size, size)

    @cached_property
    def _reach(self) -> np.ndarray:
        """Half the width of the cell of incomes for which each node stands."""
        usual = np.gradient(self.income[1:, 0]) / 2
        return np.maximum(np.append(0, usual), 0.004)[:, None]

    def keeping(self, assets: float) -> np.ndarray:
        """At each node, the share that keeps no more than this above the limit."""
        most = self.rule.cash_at(self.rule.assets[0] + assets)[:, None, None]
        return np.clip((most - self.cash) / (2 * self._reach) + 0.5, 0, 1)

    def propensities(self, windfall: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """At each node, the share of a windfall that is spent within a year and within a quarter.

        Those at the limit spend it at once. The others spend a constant share of what is left in
        each quarter. Without a size, the windfall is a marginal one.
        """
        kink = self.rule.cash_at(self.rule.assets[0])[:, None, None]
        if windfall:
            low, high = self.cash, self.cash + windfall
        else:
            low, high = self.cash - self._reach, self.cash + self._reach
        bound = np.clip((kink - low) / (high - low), 0, 1)
        low, high = np.maximum(low, kink), np.maximum(high, kink + 1e-6)
        saved = np.clip(1 - (self.rule(high) - self.rule(low)) / (high - low), 0, 1)
        return 1 - (1 - bound) * saved, 1 - (1 - bound) * np.sqrt(np.sqrt(saved))

    def outcomes(self) -> np.ndarray:
        """The mean propensities per year and per quarter, and the hand-to-mouth share."""
        values = (*self.propensities(), self.keeping(HAND_TO_MOUTH))
        return np.array([np.vdot(self.mass, x) for x in values])

    def ratios(self, normal_income: bool) -> tuple[np.ndarray, float]:
        """Assets over the income that a survey asks for, and the sd of that ratio's log error."""
        economy = self.rule.economy
        noise = float(np.hypot(economy.asset_noise_sd, economy.income_noise_sd))
        held = self.assets + economy.working_balance
        return held if normal_income else held / self.income, noise

    def below(self, ratios: np.ndarray, normal_income: bool) -> np.ndarray:
        """The share whose reported assets over income are at most each of these, none of them zero."""
        true, noise = self.ratios(normal_income)
        used = self.mass > 1e-9
        true, mass = true[used], self.mass[used]
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(true))
        shares = []
        for ratio in ratios:
            smaller = special.ndtr((np.log(abs(ratio)) - logs) / max(noise, 0.02))
            inside = np.where(true > 0, smaller, 1) if ratio > 0 else (true < 0) * (1 - smaller)
            shares.append(mass @ inside / mass.sum())
        return np.array(shares)


def populations(economy: Economy, grid: Grid) -> list[Population]:
    """One for each type. The types are equally common."""
    return [Population(rule) for rule in solve(economy, grid)]


def _lottery(values: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value is split between the two nearest points, which keeps its mean."""
    below, share = place(values, grid)
    return below, np.clip(share, 0, 1)


def _spread(
    lottery: tuple[np.ndarray, np.ndarray], offsets: np.ndarray, mass: np.ndarray, size: int
) -> np.ndarray:
    cells, share = (lottery[0] + offsets).ravel(), lottery[1]
    total = np.bincount(cells, (mass * (1 - share)).ravel(), size)
    total[1:] += np.bincount(cells, (mass * share).ravel(), size)[:-1]
    return total
