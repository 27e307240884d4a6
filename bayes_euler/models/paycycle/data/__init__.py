"""Two successive weeks of spending for each person, as shares of the pay."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.report import SampleReport
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError


@dataclass(frozen=True)
class Diaries:
    """``week`` is that of the first reading, counted from zero; None if it is unknown."""

    first: np.ndarray
    second: np.ndarray
    income: np.ndarray
    week: np.ndarray | None
    report: SampleReport
    sample: Sample
    spending: list[str]

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def design(self) -> Design:
        return self.sample.panel.design[self.sample.kept]

    @property
    def people(self) -> np.ndarray:
        """Each person's label or, if the panel names no unit, their row in it."""
        panel, rows = self.sample.panel, np.flatnonzero(self.sample.kept)
        return rows if panel.unit is None else panel.frame[panel.unit].to_numpy()[rows]

    def groups(self, weeks: int) -> list[tuple[np.ndarray, list[int]]]:
        """The rows that share a week, each with the equally likely weeks that they may be in."""
        if self.week is None:
            return [(np.arange(len(self)), list(range(weeks)))]
        return [(np.flatnonzero(self.week == k), [int(k)]) for k in np.unique(self.week)]


def read_spending(sample: Sample, spending: Any, positive: bool) -> np.ndarray:
    """The two weeks' spending on every row, (rows, 2). Unusable rows are dropped from the sample."""
    texts = as_list(spending)
    if len(texts) != 2 or texts[0] == texts[1]:
        raise InputError(
            "spending lists two successive weeks, as ['spend_1', 'spend_2']. With one row for each "
            "week, write ['spend', 'lead(spend)']."
        )
    values = sample.matrix(texts)
    sample.require_finite(values, "spending is missing")
    if positive:
        sample.require((values > 0).all(axis=1), "spending is not positive, so it has no log")
    return values


def read_income(sample: Sample, income: str | None) -> np.ndarray:
    if income is None:
        raise InputError("Give income: the disposable pay of one cycle, in the units of spending.")
    values = sample.numbers(income)
    sample.require_finite(values, "income is missing")
    sample.require(values > 0, "income is not positive")
    return values


def read_week(sample: Sample, week: str, weeks: int) -> np.ndarray:
    """Each row's week, counted from zero."""
    values = sample.numbers(week)
    sample.require_finite(values, "the week is missing")
    if len(odd := values[sample.kept & ~np.isin(values, np.arange(weeks) + 1)]):
        raise InputError(
            f"week must be a whole number from 1 (the week of payday) to {weeks}; {len(odd):,} rows "
            f"have another value, such as {odd[0]:g}. Recode them, or give the number of weeks."
        )
    return np.where(sample.kept, values - 1, 0).astype(int)


def read_diaries(
    panel: Panel, spending: Any, income: str | None, week: str | None, weeks: int, logged: bool
) -> Diaries:
    sample = Sample(panel, {})
    spent, pay = read_spending(sample, spending, logged), read_income(sample, income)
    when = None if week is None else read_week(sample, week, weeks)[sample.kept]
    report, pay = sample.report, pay[sample.kept]
    first, second = shares = spent[sample.kept].T / pay
    if report.rows > report.units:
        raise InputError(
            f"{report.rows:,} usable rows belong to {report.units:,} people, but the likelihood "
            "takes rows as independent. Keep one pair of weeks for each person."
        )
    if report.rows < 20 or min(np.ptp(first), np.ptp(second)) == 0:
        raise InputError(
            f"The model needs at least 20 people whose spending shares differ; {report.rows} are "
            f"left. Check the variables.\n{report}"
        )
    if not 0.1 < (total := weeks * np.median(shares)) < 3:
        raise InputError(
            f"At the median, {weeks} weeks of spending come to {total:.3g} times income, where the "
            "model has about 1. Give weekly spending, and the disposable pay of one cycle, in the "
            "same units."
        )
    if weeks > 1 and (large := int((shares > 1).any(axis=0).sum())):
        sample.report = report.with_note(
            f"{large:,} people spent more than their income in one week. They are kept, and weigh "
            "heavily under additive noise."
        )
    variables = {"first week's share": first, "second week's share": second, "income": pay}
    return Diaries(first, second, pay, when, sample.summary(variables), sample, as_list(spending))
