"""One set of parameter values, and the grids and nodes on which it is solved."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

#: The types of household where discount factors are spread, as in Carroll et al. (2017).
TYPES = 7
_TYPE_SCORES = special.ndtri((np.arange(TYPES) + 0.5) / TYPES)
_TYPE_SCORES /= _TYPE_SCORES.std()
#: The most wealth on the grid, in years of permanent income.
RICHEST = 40.0


class Grid(NamedTuple):
    """The points of wealth, the states of the return, and the nodes of each income shock.

    The histogram draws income from more ``cells``, since it must resolve the limit's kink.
    """

    points: int
    states: int
    nodes: int
    cells: int


COARSE, FINE = Grid(50, 3, 7, 31), Grid(240, 5, 19, 81)


@dataclass(frozen=True)
class Economy:
    """Rates are logs per year. With ``returns_known``, today's state sets the return to next year."""

    discount: float
    curvature: float
    impatience_sd: float
    income_growth: float
    permanent_sd: float
    transitory_sd: float
    low_income_chance: float
    low_income: float
    noise_sd: float
    income_noise_sd: float
    asset_noise_sd: float
    working_balance: float
    mean_return: float
    return_persistence: float
    return_sd: float
    borrowing_limit: float
    returns_known: bool

    @property
    def most_patient(self) -> float:
        """The discount factor from which wealth would outgrow income without bound."""
        return float(np.exp(self.curvature * self.mean_growth - self.mean_return))

    @property
    def discounts(self) -> np.ndarray:
        """Equally common types. Their impatience, log(most_patient / discount), is log-normal."""
        if not self.impatience_sd:
            return np.array([self.discount])
        factors = np.exp(-self.impatience_sd * _TYPE_SCORES)
        return np.maximum(self.most_patient * (self.discount / self.most_patient) ** factors, 0.01)

    @property
    def mean_growth(self) -> float:
        """Of log income, and so of log consumption."""
        return self.income_growth - self.permanent_sd**2 / 2

    @property
    def fault(self) -> str | None:
        """Why these households have no rule or no stationary distribution, if they have none."""
        if self.discount >= self.most_patient:
            return (
                f"with a discount factor of {self.discount:.3g}, wealth outgrows income without "
                f"bound. Keep it below {self.most_patient:.3g}"
            )
        return None

    def wealth(self, points: int, least: float) -> np.ndarray:
        """A grid that is finest at its lower end, where the rule bends."""
        return least + 0.1 * np.expm1(np.linspace(0, np.log1p((RICHEST - least) / 0.1), points))

    def returns(self, states: int) -> tuple[np.ndarray, np.ndarray]:
        """Rouwenhorst's chain: each state's log return, and the chances of moving between them.

        The state counts how many of some independent switches are on.
        """
        if not self.return_sd:
            return np.array([self.mean_return]), np.ones((1, 1))
        stay, matrix = (1 + self.return_persistence) / 2, np.ones((states, states))
        for on in range(states):
            row = np.ones(1)
            for chance in [stay] * on + [1 - stay] * (states - 1 - on):
                row = np.convolve(row, [1 - chance, chance])
            matrix[on] = row
        reach = self.return_sd * np.sqrt(states - 1)
        return self.mean_return + np.linspace(-reach, reach, states), matrix

    def growths(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """The gross growth of permanent income at each node, and its chance."""
        scores, chances = normal_nodes(nodes)
        return np.exp(self.mean_growth + self.permanent_sd * scores), chances

    @property
    def log_usual_income(self) -> float:
        """The mean of log income outside the low state."""
        chance = self.low_income_chance
        return np.log((1 - chance * self.low_income) / (1 - chance)) - self.transitory_sd**2 / 2

    def incomes(self, nodes: int) -> tuple[np.ndarray, np.ndarray]:
        """Income at each node and its chance. The low state comes first."""
        scores, chances = normal_nodes(nodes)
        usual = np.exp(self.log_usual_income + self.transitory_sd * scores)
        chance = self.low_income_chance
        return np.append(self.low_income, usual), np.append(chance, (1 - chance) * chances)


def normal_nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced scores with a variance of one. They follow a kink better than Gauss's nodes."""
    scores = np.linspace(-1, 1, count) * min(1.15 * np.sqrt(count), 4.2)
    chances = special.softmax(-(scores**2) / 2)
    return scores / np.sqrt(chances @ scores**2), chances
