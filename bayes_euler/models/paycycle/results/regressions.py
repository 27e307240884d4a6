"""Evidence on the pay cycle that needs no model: the paper's Tables 1 to 3."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.report import SampleReport
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, require_count, require_flag
from bayes_euler.models.base import require_panel
from bayes_euler.models.paycycle.data import read_income, read_spending, read_week


@dataclass(frozen=True)
class GrowthTables:
    """Estimates, the tests on them, and the rows that were dropped."""

    estimates: pd.DataFrame
    tests: pd.DataFrame
    sample: SampleReport

    def __repr__(self) -> str:
        tables = (t.to_string(float_format="{:.4g}".format) for t in (self.estimates, self.tests))
        return "\n\n".join([*tables, repr(self.sample)])


def week_effects(
    panel: Panel,
    *,
    spending: Sequence[str],
    income: str,
    week: str,
    controls: str | Sequence[str] | None = None,
    dummies: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    weeks: int = 4,
    robust: bool = True,
    drop_outliers: bool = True,
) -> GrowthTables:
    """Regression (1): spending growth on log income and week effects that sum to zero.

    The test is that all week effects are zero (Tables 1 and 2).

    Parameters
    ----------
    controls, dummies
        More regressors; and variables, such as the calendar month, that get a dummy for each value.
    by
        Expressions, such as ``"age <= 45"``. Each is fitted at each of its values, after everyone.
    robust
        Whether errors allow for unequal variances and for a person's repeated rows. The paper's
        do not.
    drop_outliers
        Whether to drop, as the paper does, people who spent more than their income in a week.
    """
    sample, robust = Sample(require_panel(panel), {}), require_flag("robust", robust)
    if panel.design.given and not robust:
        raise InputError("robust = False cannot take weights or cluster. Leave it out.")
    spent, pay = read_spending(sample, spending, True), read_income(sample, income)
    when = read_week(sample, week, require_count("weeks", weeks, 2))
    if require_flag("drop_outliers", drop_outliers):
        sample.require(spent.max(axis=1) <= pay, "a week's spending exceeds income")
    others = sample.matrix(as_list(controls))
    sample.require(np.isfinite(others).all(axis=1), "a control is missing")
    labels = {text: _categories(sample, text) for text in (*as_list(dummies), *as_list(by))}
    groups = {"all": sample.kept} | {
        f"{text}: {_label(value)}": sample.kept & (labels[text] == value)
        for text in as_list(by)
        for value in pd.factorize(labels[text][sample.kept], sort=True)[1]
    }
    coding = np.vstack([np.eye(weeks - 1), -np.ones(weeks - 1)])
    names = [f"week {k + 1} to {(k + 1) % weeks + 1}" for k in range(weeks)]
    names += ["log income", "constant", *as_list(controls)]
    estimates, tests = {}, {}
    for group, rows in groups.items():
        codes = [pd.factorize(labels[text][rows], sort=True)[0] for text in as_list(dummies)]
        design = np.column_stack([
            coding[when[rows]], np.log(pay[rows]), np.ones(rows.sum()), others[rows],
            *(code[:, None] == np.arange(1, code.max() + 1) for code in codes),
        ])  # fmt: skip
        growth = np.log(spent[rows, 1] / spent[rows, 0])
        slopes, covariance, freedom = _least_squares(
            group, design, growth, panel.design[rows], robust
        )
        effects, unit = slice(weeks - 1), np.eye(len(slopes))
        shown = np.vstack([coding @ unit[effects], unit[weeks - 1 : len(names) - 1]])
        values, errors = shown @ slopes, np.sqrt(np.diag(shown @ covariance @ shown.T))
        p = 2 * stats.t.sf(np.abs(values / errors), freedom)
        estimates[group] = pd.DataFrame({"estimate": values, "se": errors, "p": p}, names)
        f = (
            slopes[effects]
            @ np.linalg.solve(covariance[effects, effects], slopes[effects])
            / (weeks - 1)
        )
        tests[group] = [
            len(growth),
            panel.design[rows].mean(pay[rows]),
            f,
            stats.f.sf(f, weeks - 1, freedom),
        ]
    table = pd.DataFrame.from_dict(tests, "index", columns=["rows", "mean_income", "F", "p"])
    return GrowthTables(
        pd.concat(estimates, names=["group", "term"]), table.rename_axis("group"), sample.report
    )


def compare_growth_variances(
    panel: Panel, *, spending: Sequence[str], monthly: str
) -> GrowthTables:
    """Table 3: whether spending growth varies less among the weekly paid than the monthly paid.

    ``monthly`` is true for the monthly paid and false for the weekly paid. The paper's F test holds
    only for normal growth; Brown and Forsythe's also holds under heavy tails. Both are one-sided.
    """
    sample = Sample(require_panel(panel), {})
    if panel.design.given:
        raise InputError(
            "These two tests are for a simple random sample, and cannot take weights or cluster. "
            "Give panel.surveyed(), which has neither."
        )
    spent, flag = read_spending(sample, spending, True), sample.numbers(monthly)
    sample.require_finite(flag, "the frequency of pay is missing")
    growth, flag = np.diff(np.log(spent[sample.kept]))[:, 0], flag[sample.kept]
    pair = growth[flag == 0], growth[flag == 1]
    if not np.isin(flag, (0, 1)).all() or any(len(np.unique(x)) < 3 for x in pair):
        raise InputError(
            "monthly must be true (1) or false (0), with at least three different growth rates "
            "under each. Write a condition such as 'pay_period == 2'."
        )
    estimates = pd.DataFrame(
        [(len(x), x.mean(), x.std(ddof=1)) for x in pair],
        ["weekly", "monthly"],
        ["rows", "mean", "sd"],
    )
    ratio = pair[0].var(ddof=1) / pair[1].var(ddof=1)
    gaps = stats.ttest_ind(*(np.abs(x - np.median(x)) for x in pair), alternative="less")
    tests = pd.DataFrame(
        [
            (ratio, stats.f.cdf(ratio, len(pair[0]) - 1, len(pair[1]) - 1)),
            (gaps.statistic, gaps.pvalue),
        ],
        ["F", "Brown-Forsythe t"],
        ["statistic", "p"],
    )
    return GrowthTables(estimates, tests, sample.report)


def _categories(sample: Sample, text: str) -> np.ndarray:
    values = sample.values(text)
    sample.require(pd.notna(values), f"{text} is missing")
    return values


def _label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _least_squares(
    group: str, design: np.ndarray, outcome: np.ndarray, survey: Design, robust: bool
) -> tuple[np.ndarray, np.ndarray, int]:
    """The coefficients, their covariance, and the degrees of freedom for tests."""
    (count, size), people = design.shape, survey.count
    design, outcome = survey.rooted(design), survey.rooted(outcome)
    if people <= size or np.linalg.matrix_rank(design) < size:
        raise InputError(
            f"In the group '{group}' ({count:,} rows) the regressors are collinear. It needs people "
            "in every week and incomes that differ. Use fewer controls, dummies or groups."
        )
    solver = np.linalg.pinv(design)
    residuals = outcome - design @ (slopes := solver @ outcome)
    if not robust:
        return slopes, solver @ solver.T * (residuals @ residuals) / (count - size), count - size
    pulls = survey.gathered((solver * residuals).T).T
    scale = people / (people - 1) * (count - 1) / (count - size)
    return slopes, scale * pulls @ pulls.T, min(people - 1, count - size)
