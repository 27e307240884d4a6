"""The consumption rule, by Carroll's (2006) method of endogenous grid points.

The expectation is taken in two steps: over next year's transitory income, on a grid of the balance
that the household brings into the year; and then over the return and the permanent shock.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_euler.errors import NoSolution
from bayes_euler.models.bufferstock.kernels.economy import Economy, Grid
from bayes_euler.native.kernel import kernel

_TOLERANCE, _MEMORY = 1e-7, 8


@kernel
def interpolate(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each row of ``x`` on that row's broken line, whose end pieces go on."""
    found, last = np.empty(x.shape), knots.shape[1] - 2
    for row in range(len(x)):
        at, line, heights = 0, knots[row], values[row]
        for i in range(x.shape[1]):
            while at > 0 and line[at] > x[row, i]:
                at -= 1
            while at < last and line[at + 1] <= x[row, i]:
                at += 1
            slope = (heights[at + 1] - heights[at]) / (line[at + 1] - line[at])
            found[row, i] = heights[at] + slope * (x[row, i] - line[at])
    return found


def place(x: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point of the grid below each value, and the share of the way to the next."""
    below = np.clip(np.searchsorted(grid, x, "right") - 1, 0, len(grid) - 2)
    return below, (x - grid[below]) / (grid[below + 1] - grid[below])


@dataclass(frozen=True)
class Rule:
    """One type's consumption at each of the ``assets`` that it may keep, (states, points).

    ``leads`` is the balance that those assets become, (states, next states, growths, points).
    """

    economy: Economy
    grid: Grid
    assets: np.ndarray
    balances: np.ndarray
    leads: np.ndarray
    spending: np.ndarray

    def __call__(self, cash: np.ndarray) -> np.ndarray:
        """Consumption at this cash on hand, whose first axis is the state of the return."""
        return _consume(cash, self.assets, self.spending)

    def cash_at(self, assets: float) -> np.ndarray:
        """In each state, the most cash at which a household keeps no more than this."""
        return assets + np.array([np.interp(assets, self.assets, row) for row in self.spending])


def _consume(cash: np.ndarray, assets: np.ndarray, spending: np.ndarray) -> np.ndarray:
    flat = np.ascontiguousarray(cash).reshape(len(spending), -1)
    free = interpolate(flat, assets + spending, spending)
    return np.minimum(free, flat - assets[0]).reshape(cash.shape)


def solve(economy: Economy, grid: Grid) -> list[Rule]:
    """The rule of each type of household, from the least patient."""
    if fault := economy.fault:
        raise NoSolution(f"The buffer-stock model has no solution: {fault}.")
    curvature, limit = economy.curvature, economy.borrowing_limit
    rates, moves = economy.returns(grid.states)
    growths, growth_chances = economy.growths(grid.nodes)
    incomes, income_chances = economy.incomes(grid.nodes)
    gross = np.exp(rates[:, None] if economy.returns_known else rates) * np.ones_like(moves)
    assets = economy.wealth(grid.points, -limit)
    leads = (gross[..., None] / growths)[..., None] * assets
    if leads.min() + incomes.min() + limit <= 0:
        raise NoSolution(
            "The buffer-stock model has no solution: at the borrowing limit, a household with low "
            "income could not pay its interest. Lower borrowing_limit."
        )
    balances = economy.wealth(grid.points, leads.min())
    cash = np.tile(incomes[:, None] + balances, (len(rates), 1, 1))
    below, share = place(leads, balances)
    below += len(balances) * np.arange(len(rates))[:, None, None]
    weights = (moves * gross)[..., None] * growth_chances * growths**-curvature
    weights = weights.reshape(len(rates), 1, -1)

    def earlier(logs: np.ndarray, discount: float) -> np.ndarray:
        """One step of the Euler equation, in log consumption."""
        marginal = np.exp(-curvature * np.log(_consume(cash, assets, np.exp(logs))))
        sure = np.exp(-np.log(income_chances @ marginal).ravel() / curvature)  # nearly linear
        ahead = sure[below] + share * np.diff(sure)[below]
        marginal = np.exp(-curvature * np.log(ahead)).reshape(len(rates), -1, len(assets))
        return -np.log(discount * (weights @ marginal)[:, 0]) / curvature

    rules = []
    logs = np.tile(np.log(0.7 + 0.3 * np.sqrt(assets + limit) + 0.04 * assets), (len(rates), 1))
    for discount in economy.discounts:
        with np.errstate(all="ignore"):
            logs = _fixed_point(lambda x, beta=discount: earlier(x, beta), logs)  # type: ignore[misc]
        rules.append(Rule(economy, grid, assets, balances, leads, np.exp(logs)))
    return rules


def _fixed_point(step: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    """Anderson's acceleration, which starts afresh wherever it leads away from the solution."""
    point, safe, least = start, start, np.inf
    images: list[np.ndarray] = []
    gaps: list[np.ndarray] = []
    for _ in range(1500):
        image = step(point)
        gap = (image - point).ravel()
        if (size := np.abs(gap).max()) < _TOLERANCE:
            return image
        if len(images) > 1 and not size < 2 * least:
            point, images, gaps, least = safe, [], [], np.inf
            continue
        if not np.isfinite(size):
            break
        point = safe = image
        least = min(least, size)
        if size < 0.05:
            images, gaps = [*images[-_MEMORY:], image.ravel()], [*gaps[-_MEMORY:], gap]
        if len(images) > 1:
            changes = np.diff(gaps, axis=0)
            products = changes @ changes.T
            products[np.diag_indices(len(changes))] *= 1 + 1e-8
            mix = np.linalg.solve(products, changes @ gap)
            point = image - (mix @ np.diff(images, axis=0)).reshape(image.shape)
    raise NoSolution(
        "The buffer-stock model has no solution: the consumption rule does not settle. Lower the "
        "discount factor or the size of the permanent shocks."
    )
