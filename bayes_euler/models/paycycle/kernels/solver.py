"""Optimal spending over the pay cycle, and the distribution of wealth that it leads to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_euler.errors import InputError, NoSolution, require_count, require_number
from bayes_euler.models.paycycle.data.economy import PRICES, Economy
from bayes_euler.models.paycycle.kernels import iteration as kernels

REGIMES = ("save", "zero", "borrow", "limit")


@dataclass(frozen=True)
class Grid:
    """The numerical settings. ``resolution`` multiplies the nodes of policy and histogram."""

    resolution: int = 1
    most_assets: float = 6.0
    tolerance: float = 1e-7
    cycles: int = 3000

    @property
    def step(self) -> float:
        """The width of the wealth histogram's cells."""
        return 0.002 / self.resolution


def solve_paycycle(
    curvature: float,
    discount: float,
    *,
    weeks: int = Economy.weeks,
    borrowing_rate: float = Economy.borrowing_rate,
    saving_rate: float = Economy.saving_rate,
    credit_limit: float = Economy.credit_limit,
    prices: Any = PRICES,
    price_nodes: int | None = None,
    resolution: int = 1,
    most_assets: float = Grid.most_assets,
    cycles: int = Grid.cycles,
) -> "Solution":
    """Solve Kelly and Lanot's model. Money is measured in one cycle's pay; rates are weekly.

    Parameters
    ----------
    curvature, discount
        Relative risk aversion, and the weekly discount factor.
    weeks
        The weeks in a cycle. Pay arrives at the start of the first.
    credit_limit
        The most that can be owed at the end of the last week.
    prices, price_nodes
        Equally likely prices, or a distribution to be cut into ``price_nodes`` (6) equal slices.
    resolution
        A factor on the number of nodes, which is 256 for each week.
    most_assets
        The highest node. Beyond it, spending is continued as a straight line.
    cycles
        The most cycles of iteration. If they do not suffice, that is an error.
    """
    economy = Economy.of(locals())
    grid = Grid(
        require_count("resolution", resolution, 1),
        require_number("most_assets", most_assets, 1, 1000),
        cycles=require_count("cycles", cycles, 1),
    )
    return solve_checked(economy, curvature, discount, grid)


def solve_checked(economy: Economy, curvature: float, discount: float, grid: Grid) -> "Solution":
    """`solve`, refusing bad parameters and an iteration that has not converged."""
    require_number("curvature", curvature, 0.1, 50)
    economy.require_impatient(require_number("discount", discount, 0.01, np.inf, "it is weekly"))
    solution = solve(economy, curvature, discount, grid)
    if not solution.converged:
        raise NoSolution(
            f"The policy did not converge: after {solution.cycles} cycles it still changed by "
            f"{solution.change:.2g}. Allow more cycles, or choose a lower discount or curvature."
        )
    return solution


def solve(economy: Economy, curvature: float, discount: float, grid: Grid) -> "Solution":
    """Iterate on the Euler equation over an endogenous grid."""
    limits, u = economy.debt_limits[:, None], np.linspace(0, 1, 128 * grid.resolution) ** 1.5
    debts = limits * ((u if economy.credit_limit else np.ones(1)) - 1)
    savings = 0.5 * np.sinh(u * np.arcsinh(2 * grid.most_assets))
    assets = np.hstack([debts, np.tile(savings, (economy.weeks, 1))])
    rates = np.repeat([economy.borrowing_rate, economy.saving_rate], [debts.shape[1], len(u)])
    level = np.sqrt(assets + limits) / economy.weeks
    cycles, change = kernels.iterate(
        assets, level, 1 + rates, np.array(economy.prices) ** (1 - 1 / curvature),
        float(curvature), float(discount), grid.tolerance, grid.cycles,
    )  # fmt: skip
    return Solution(economy, curvature, discount, grid, assets, level, cycles, change)


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The policy. Weeks count from 1; wealth includes interest, and excludes this week's pay."""

    economy: Economy
    curvature: float
    discount: float
    grid: Grid
    assets: np.ndarray
    level: np.ndarray
    cycles: int
    change: float

    @property
    def converged(self) -> bool:
        return self.change < self.grid.tolerance

    def spending(self, week: ArrayLike, wealth: ArrayLike, price: ArrayLike = 1.0) -> np.ndarray:
        """Optimal spending. The arguments broadcast, and the price need not be one of the nodes."""
        week, wealth, price = np.broadcast_arrays(week, wealth, price)
        if not np.isin(week, np.arange(self.economy.weeks) + 1).all():
            raise InputError(f"week must be a whole number from 1 to {self.economy.weeks}.")
        cash = wealth + (week == 1)
        room = cash + self.economy.debt_limits[week.astype(int) - 1]
        if not ((room > -1e-12) & np.isfinite(room) & (price > 0) & np.isfinite(price)).all():
            raise InputError(
                "Give finite, positive prices, and finite wealth that is not below the week's "
                "credit limit."
            )
        spending = np.empty(cash.shape)
        for k in range(self.economy.weeks):
            spending[week == k + 1] = self.spend(k, cash[week == k + 1], price[week == k + 1])
        return spending

    def regime(self, week: ArrayLike, wealth: ArrayLike, price: ArrayLike = 1.0) -> np.ndarray:
        """The paper's regimes 1 to 4, as "save", "zero" (spends its cash), "borrow" or "limit"."""
        spending, weeks = self.spending(week, wealth, price), np.asarray(week, int)
        return self._regime(weeks - 1, np.asarray(wealth) + (weeks == 1) - spending)

    def stationary(self) -> "Stationary":
        """The long-run distribution of wealth."""
        if problem := self.histogram.problem:
            raise NoSolution(f"{problem} Raise most_assets and cycles, or lower the discount.")
        return self.histogram

    def plot(self, price: float = 1.0, most_wealth: float = 1.0) -> Any:
        """Spending against wealth in each week, like the paper's Figure 2."""
        from bayes_euler.common.plotting import new_figure

        require_number("most_wealth", most_wealth, 0, 1000)
        figure, axes = new_figure()
        for k in range(self.economy.weeks):
            least = self.economy.with_interest(-self.economy.debt_limits[k - 1])
            wealth = np.linspace(least, most_wealth, 600)
            axes.plot(wealth, self.spending(k + 1, wealth, price), label=f"week {k + 1}")
        axes.set(
            xlabel="wealth before pay (share of income)", ylabel=f"spending at price {price:g}"
        )
        axes.legend(frameon=False)
        return figure

    def __repr__(self) -> str:
        return (
            f"Solution(curvature={self.curvature:g}, discount={self.discount:g}, "
            f"{self.economy.weeks} weeks, {self.cycles} cycles to a change of {self.change:.1g})"
        )

    # The rest counts weeks from zero, as k, and does not check its arguments.

    def factor(self, price: ArrayLike) -> np.ndarray:
        return np.asarray(price) ** (1 - 1 / self.curvature)

    def spend(self, k: int, cash: np.ndarray, price: ArrayLike) -> np.ndarray:
        shape = np.broadcast_shapes(cash.shape, np.shape(price))
        cash, factors = (
            np.broadcast_to(x, shape).astype(float).ravel() for x in (cash, self.factor(price))
        )
        return kernels.spend(cash, factors, self.assets[k], self.level[k]).reshape(shape)

    def step(self, k: int, assets: np.ndarray, price: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Spending in week k and the assets left after it, given those left the week before."""
        k %= self.economy.weeks
        cash = self.economy.with_interest(assets) + (k == 0)
        spending = self.spend(k, cash, price)
        return spending, cash - spending

    def assets_after(self, k: int, spending: np.ndarray, price: ArrayLike) -> np.ndarray:
        """The inverse of the policy: the assets left by a household that chose this spending."""
        wanted, assets, level = spending / self.factor(price), self.assets[k], self.level[k]
        slope = (assets[-1] - assets[-2]) / (level[-1] - level[-2])
        return np.interp(wanted, level, assets) + slope * np.maximum(wanted - level[-1], 0)

    @cached_property
    def histogram(self) -> "Stationary":
        """`stationary`, whether or not it has settled."""
        limits, step = self.economy.debt_limits, self.grid.step
        count = int((self.grid.most_assets + limits[-1]) / step)
        assets, prices = step * np.arange(count) - limits[:, None], np.array(self.economy.prices)
        left = np.array(
            [self.step(k, assets[k - 1], prices[:, None])[1] for k in range(len(limits))]
        )
        places = np.clip((left + limits[:, None, None]) / step, 0, count - 1)
        return Stationary(
            self, assets, *kernels.settle(places, self.grid.tolerance, self.grid.cycles)
        )

    def _regime(self, k: ArrayLike, left: np.ndarray) -> np.ndarray:
        limit = left < 1e-12 - self.economy.debt_limits[np.asarray(k)]
        return np.select([limit, left > 1e-12, left < -1e-12], ["limit", "save", "borrow"], "zero")


@dataclass(frozen=True, repr=False, eq=False)
class Stationary:
    """A histogram: ``mass`` on the ``assets`` left at the end of each week, both (weeks, nodes)."""

    solution: Solution
    assets: np.ndarray
    mass: np.ndarray
    change: float

    @property
    def problem(self) -> str | None:
        if not self.change < self.solution.grid.tolerance:
            return "The distribution of wealth did not converge."
        if self.mass[:, -1].max() > 1e-6:
            return f"Wealth reaches the top of the grid, {self.solution.grid.most_assets:g} pays."
        return None

    def pairs(self, k: int) -> np.ndarray:
        """Rows of spending in week k + 1, in the week after, and their mass over wealth and prices."""
        prices, held = np.array(self.solution.economy.prices), self.mass[k - 1] > 1e-13
        first, left = self.solution.step(k, self.assets[k - 1, held], prices[:, None])
        second = self.solution.step(k + 1, left, prices[:, None, None])[0]
        mass = self.mass[k - 1, held] / len(prices) ** 2
        return np.reshape(np.broadcast_arrays(first, second, mass), (3, -1))

    def table(self) -> pd.DataFrame:
        """For each week: spending's mean and sd, mean assets at its end, and each regime's share."""
        prices, rows = np.array(self.solution.economy.prices)[:, None], []
        for k in range(len(self.mass)):
            spending, left = self.solution.step(k, self.assets[k - 1], prices)
            mass, regime = self.mass[k - 1] / len(prices), self.solution._regime(k, left)
            mean = (mass * spending).sum()
            sd = np.sqrt((mass * (spending - mean) ** 2).sum())
            shares = [(mass * (regime == name)).sum() for name in REGIMES]
            rows.append([mean, sd, (mass * left).sum(), *shares])
        weeks = pd.RangeIndex(1, len(rows) + 1, name="week")
        return pd.DataFrame(rows, weeks, ["spending", "spending_sd", "assets", *REGIMES])

    def __repr__(self) -> str:
        return self.table().to_string(float_format="{:.4f}".format)
