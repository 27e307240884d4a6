"""What the household takes as given: the cycle, interest rates, the credit limit and prices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_euler.errors import InputError, NoSolution, require_count, require_number
from bayes_euler.priors import Prior

#: Kelly and Lanot's basic specification, with the defaults of `Economy`.
PRICES = "Normal(mu=1, sigma=0.2)"
_RULES = {
    "borrowing_rate": (0, 0.5, "0.4% a week is 0.004"),
    "saving_rate": (-0.5, 0.5, "0.1% a week is 0.001"),
    "credit_limit": (0, 24, "it is a multiple of the pay"),
}


@dataclass(frozen=True)
class Economy:
    """Money is measured in one cycle's pay, and rates are weekly. Make one with `of`."""

    weeks: int = 4
    borrowing_rate: float = 0.004
    saving_rate: float = 0.0
    credit_limit: float = 0.9
    prices: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Economy":
        """The checked economy of a public function, from its ``locals()``."""
        weeks = require_count("weeks", given["weeks"], 1)
        borrowing_rate, saving_rate, credit_limit = (
            require_number(name, given[name], *rule) for name, rule in _RULES.items()
        )
        prices = price_values(given["prices"], given["price_nodes"])
        economy = cls(weeks, borrowing_rate, saving_rate, credit_limit, prices)
        if borrowing_rate < saving_rate:
            raise InputError(
                f"borrowing_rate ({borrowing_rate:g}) is below saving_rate ({saving_rate:g}), so "
                "borrowing in order to save would pay. Raise the first or lower the second."
            )
        if credit_limit * (1 + borrowing_rate) - economy.debt_limits[0] >= 1:
            raise InputError(
                "The interest on a debt at the credit limit would take the whole pay. Lower "
                "credit_limit or borrowing_rate."
            )
        return economy

    @property
    def debt_limits(self) -> np.ndarray:
        """The most that can be owed at the end of each week: it grows into the credit limit."""
        return self.credit_limit / (1 + self.borrowing_rate) ** np.arange(self.weeks)[::-1]

    def with_interest(self, assets: np.ndarray) -> np.ndarray:
        """Next week's wealth."""
        return assets * (1 + np.where(assets < 0, self.borrowing_rate, self.saving_rate))

    def require_impatient(self, discount: float) -> None:
        if discount * (1 + self.borrowing_rate) >= 1:
            raise NoSolution(
                f"The household must be impatient: discount × (1 + borrowing_rate) is "
                f"{discount * (1 + self.borrowing_rate):.5g}, and must be below 1. Choose a weekly "
                f"discount below {1 / (1 + self.borrowing_rate):.5f}, or a lower borrowing_rate."
            )


def price_values(prices: Any, count: int | None) -> tuple[float, ...]:
    """Equally likely prices: those listed, or the medians of ``count`` slices of a distribution."""
    if isinstance(prices, list | tuple | np.ndarray):
        if count is not None:
            raise InputError("price_nodes would have no effect on a list of prices. Remove it.")
        values = list(prices)
    else:
        count = require_count("price_nodes", 6 if count is None else count, 1)
        try:
            values = Prior.parse(prices).ppf((np.arange(count) + 0.5) / count).tolist()
        except InputError as error:
            raise InputError(
                f"prices is a list of equally likely values, or a distribution. {error}"
            ) from None
    if not 1 <= len(values) <= 50:
        raise InputError(f"Give from 1 to 50 prices; got {len(values)}.")
    return tuple(
        require_number("Each price", p, 0.01, 100, "their mean is about 1") for p in values
    )
