"""The compiled parts of the solver: the endogenous-grid iteration and the wealth histogram.

A week's policy is two arrays over nodes: the ``assets`` left at its end, and the spending ``level``
at a price of one that goes with them. At the price p, spending is ``factor * level``, where
``factor`` is p^(1 - 1/curvature), and cash in hand is assets plus spending. Zero assets are listed
twice, once for each interest rate; between the two, the household spends exactly its cash.
"""

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.lanes import WIDTH, exp, log, padded, read, write


@kernel
def _spend(
    cash: float, factor: float, assets: np.ndarray, level: np.ndarray, node: int
) -> tuple[float, int]:
    """Spending, and the node below this cash. The search walks from ``node``."""
    if cash <= assets[0] + factor * level[0]:
        return max(cash - assets[0], 0.0), 0
    one = np.uint64(1)  # unsigned places need no test for counting from the end
    at, last = np.uint64(node), np.uint64(len(assets) - 2)
    while at and assets[at] + factor * level[at] > cash:
        at -= one
    while at < last and assets[at + one] + factor * level[at + one] <= cash:
        at += one
    base, rise = factor * level[at], factor * (level[at + one] - level[at])
    beyond = rise * (cash - assets[at] - base) / (assets[at + one] - assets[at] + rise)
    return base + beyond, int(np.int64(at))


@kernel
def spend(
    cash: np.ndarray, factors: np.ndarray, assets: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """Spending in one week at each cash and price factor. It is quickest if cash is in order."""
    spending, node = np.empty(len(cash)), 0
    for i in range(len(cash)):
        spending[i], node = _spend(cash[i], factors[i], assets, level, node)
    return spending


@kernel
def iterate(
    assets: np.ndarray,
    level: np.ndarray,
    returns: np.ndarray,
    factors: np.ndarray,
    curvature: float,
    discount: float,
    tolerance: float,
    cycles: int,
) -> tuple[int, float]:
    """Step the Euler equation back through whole cycles, updating ``level`` in place.

    ``returns`` is the gross return at each node. Gives the cycles run and the last relative change.
    """
    weeks, count = assets.shape
    change, expected, real = np.inf, np.empty(padded(count)), np.ones(padded(count))
    for cycle in range(cycles):
        change = 0.0
        for week in range(weeks - 1, -1, -1):
            after = (week + 1) % weeks
            pay, next_assets, next_level = 1.0 if after == 0 else 0.0, assets[after], level[after]
            for i in range(len(expected)):
                expected[i] = 0.0
            for factor in factors:
                node, per_factor = 0, 1 / factor
                for i in range(count):
                    cash = returns[i] * assets[week, i] + pay
                    spending, node = _spend(cash, factor, next_assets, next_level, node)
                    real[i] = spending * per_factor
                for i in range(0, count, WIDTH):
                    write(expected, i, read(expected, i) + exp(-curvature * log(read(real, i))))
            for i in range(count):
                expected[i] *= discount * returns[i] / len(factors)
            for i in range(0, count, WIDTH):
                write(expected, i, exp(log(read(expected, i)) * (-1 / curvature)))
            for i in range(count):
                new = expected[i]
                if after != 0 and assets[week, i] == assets[week, 0]:
                    new = 0.0  # at the limit before payday, nothing is left for next week
                gap = abs(new - level[week, i]) / (new + 1e-9)
                if not gap <= change:
                    change = gap
                level[week, i] = new
        if not change >= tolerance:
            return cycle + 1, change
    return cycles, change


@kernel
def settle(places: np.ndarray, tolerance: float, cycles: int) -> tuple[np.ndarray, float]:
    """The stationary mass on each week's end-of-week nodes, and its last change.

    ``places[week, price, node]`` is where last week's node leads, as a fractional node. Mass is
    split between the two nearest nodes, which keeps its mean.
    """
    weeks, prices, count = places.shape
    mass, new = np.zeros((weeks, count)), np.zeros(count)
    mass[weeks - 1, 0], top, change = 1.0, 1, np.inf
    for _ in range(cycles):
        change = 0.0
        for week in range(weeks):
            before, reach = mass[(week - 1) % weeks], top
            for price in range(prices):
                for i in range(reach):
                    if before[i] > 1e-18:
                        node = min(int(places[week, price, i]), count - 2)
                        upper = (places[week, price, i] - node) * before[i]
                        new[node] += before[i] - upper
                        new[node + 1] += upper
                        top = max(top, node + 2)
            for i in range(top):
                change += abs(new[i] / prices - mass[week, i])
                mass[week, i], new[i] = new[i] / prices, 0.0
        if change < tolerance:
            break
    return mass, change
