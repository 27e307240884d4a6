"""The months that each report of a survey covers."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_euler.errors import InputError

type Spans = Sequence[Sequence[int]]

CEX_INCOME = ((1, 12), (10, 21))
CEX_CONSUMPTION = ((10, 12), (13, 15), (16, 18), (19, 21))
_LONGEST = 600


@dataclass(frozen=True)
class Windows:
    """Each report's first and last month. Month 1 is that of ``initial_income_sd``."""

    income: Spans = CEX_INCOME
    consumption: Spans = CEX_CONSUMPTION
    paycheck: Spans = ((12, 12), (21, 21))

    @classmethod
    def parse(cls, income: Any = None, consumption: Any = None, paycheck: Any = None) -> "Windows":
        """By default the CEX's, with a paycheck in the last month of each income window."""
        years = _spans("income_windows", CEX_INCOME if income is None else income)
        quarters = _spans(
            "consumption_windows", CEX_CONSUMPTION if consumption is None else consumption
        )
        ends = [(last, last) for _, last in years]
        pay = _spans("paycheck_windows", ends if paycheck is None else paycheck)
        if len(pay) != len(years):
            raise InputError(f"Give {len(years)} paycheck_windows, one for each income report.")
        return cls(years, quarters, pay)

    @property
    def aligned(self) -> bool:
        """Whether income is reported for the very months of each report of consumption."""
        return set(map(tuple, self.consumption)) <= set(map(tuple, self.income))

    @property
    def months(self) -> int:
        return max(last for _, last in (*self.income, *self.consumption, *self.paycheck))

    @property
    def interviews(self) -> list[int]:
        """For each income report, the consumption report that ends nearest to it."""
        ends = np.array([last for _, last in self.consumption])
        return [int(np.abs(ends - last).argmin()) for _, last in self.income]

    def means(self, spans: Spans) -> np.ndarray:
        """The matrix, (spans, months), that takes each span's mean."""
        month = np.arange(1, self.months + 1)
        return np.array([((a <= month) & (month <= b)) / (b - a + 1) for a, b in spans])

    @property
    def reports(self) -> np.ndarray:
        """The weights of the income reports on monthly income."""
        return self.means(self.income)

    @property
    def changes(self) -> np.ndarray:
        """The weights of the changes in income from each consumption window to the next."""
        return np.diff(self.means(self.consumption), axis=0)

    @property
    def overall(self) -> np.ndarray:
        """The weights of the changes from first window to last: consumption's, and pay's."""
        spans = self.consumption, self.paycheck
        return np.array([rows[-1] - rows[0] for rows in map(self.means, spans)])

    @property
    def contrasts(self) -> np.ndarray:
        """From the reports and `overall`, to the overall changes: true, reported, and in pay."""
        first, *_, last, true, pay = np.eye(len(self.income) + 2)
        return np.array([true, last - first, pay])


def _spans(name: str, given: Any) -> tuple[tuple[int, int], ...]:
    def whole(month: Any) -> bool:
        return isinstance(month, numbers.Integral) and not isinstance(month, bool)

    def pair(span: Any) -> bool:
        shaped = isinstance(span, list | tuple) and len(span) == 2 and all(map(whole, span))
        return shaped and 1 <= span[0] <= span[1] <= _LONGEST

    if not (isinstance(given, list | tuple) and len(given) >= 2 and all(map(pair, given))):
        raise InputError(
            f"Give {name} as two or more pairs of a first and a last month, from 1 to {_LONGEST}, "
            f"as [[1, 12], [10, 21]]; got {given!r}."
        )
    if (np.diff(given, axis=0) <= 0).any():
        raise InputError(f"Each of {name} must start and end after the one before. Reorder them.")
    return tuple((int(first), int(last)) for first, last in given)
