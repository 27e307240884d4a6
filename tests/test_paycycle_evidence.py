"""The regressions of Tables 1 to 3, and the recipes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import bayes_euler as be
from bayes_euler.models.paycycle.data.recipes import disposable_income, week_of_cycle
from bayes_euler.models.paycycle.results.regressions import compare_growth_variances, week_effects

COLUMNS = {"spending": ["one", "two"], "income": "pay", "week": "week"}


@pytest.fixture(scope="module")
def frame():
    rng, count = np.random.default_rng(0), 800
    frame = pd.DataFrame({
        "week": rng.integers(1, 5, count), "pay": rng.lognormal(7, 0.4, count),
        "one": rng.lognormal(4.5, 0.7, count), "age": rng.integers(20, 65, count),
        "month": rng.choice(["Jan", "Feb", "Mar"], count),
    })  # fmt: skip
    growth = np.array([-0.2, -0.1, 0.2, 0.1])[frame.week - 1] + rng.normal(0, 0.2 * frame.week)
    return frame.assign(growth=growth, two=frame.one * np.exp(growth))


@pytest.mark.parametrize("robust", [True, False])
def test_regression_1_is_least_squares_with_sum_coding(frame, robust):
    result = week_effects(
        be.Panel(frame), **COLUMNS, controls="age", dummies="month", by="age <= 45", robust=robust
    )
    kept = frame[frame[["one", "two"]].max(axis=1) <= frame.pay]
    assert result.sample.steps[-1].dropped == len(frame) - len(kept) > 0
    for group, rows in (("all", kept), ("age <= 45: 0", kept[kept.age > 45])):
        peer = smf.ols("growth ~ C(week, Sum) + np.log(pay) + age + month", rows).fit(
            cov_type="HC1" if robust else "nonrobust", use_t=True
        )
        ours, weeks = result.estimates.loc[group], [f"C(week, Sum)[S.{k}]" for k in (1, 2, 3)]
        names = [*weeks, "np.log(pay)", "Intercept", "age"]
        wanted = np.column_stack([peer.params[names], peer.bse[names], peer.pvalues[names]])
        np.testing.assert_allclose(ours.drop("week 4 to 1"), wanted, rtol=1e-6)
        picks = np.array([peer.params.index == name for name in weeks], float)
        last, joint = peer.t_test(-picks.sum(axis=0)), peer.f_test(picks)
        np.testing.assert_allclose(
            ours.loc["week 4 to 1"][:2], [last.effect.item(), last.sd.item()]
        )
        np.testing.assert_allclose(
            result.tests.loc[group, ["F", "p"]], [joint.fvalue, joint.pvalue]
        )


def test_a_group_without_every_week_is_refused(frame):
    with pytest.raises(be.InputError, match=r"'week > 2: 0'.*collinear"):
        week_effects(be.Panel(frame), **COLUMNS, by="week > 2")


@pytest.mark.parametrize(
    ("weekly", "monthly", "ratio", "most"),
    [((1604, 0.770), (2688, 0.934), 0.680, 0.0005), ((1645, 0.841), (3225, 0.904), 0.867, 0.0015)],
)
def test_table_3_follows_from_its_standard_deviations(weekly, monthly, ratio, most):
    rng = np.random.default_rng(0)
    growth = [sd * stats.zscore(rng.normal(size=count), ddof=1) for count, sd in (weekly, monthly)]
    frame = pd.DataFrame({"one": 1.0, "two": np.exp(np.concatenate(growth))})
    panel = be.Panel(frame.assign(monthly=frame.index >= weekly[0]))
    tests = compare_growth_variances(panel, spending=["one", "two"], monthly="monthly").tests
    assert tests.loc["F", "statistic"] == pytest.approx(ratio, abs=0.002)
    assert tests.loc["F", "p"] < most
    assert tests.loc["Brown-Forsythe t", "p"] == pytest.approx(stats.levene(*growth).pvalue / 2)
    with pytest.raises(be.InputError, match="true"):
        compare_growth_variances(panel, spending=["one", "two"], monthly="monthly + 1")


def test_the_week_follows_from_the_dates():
    diaries = [
        "1998-02-27",
        "1998-03-06",
        "1998-03-07",
        "1998-03-23",
        "1998-03-30",
        "1998-03-31",
        "1998-02-26",
        None,
    ]
    np.testing.assert_array_equal(
        week_of_cycle("1998-02-27", diaries), [1, 1, 2, 4, 4, *[np.nan] * 3]
    )
    assert week_of_cycle("1998-02-27", "1998-03-06", starts=(0, 7, 14, 21)) == 2
    for arguments in (
        (35000, 35010),
        ("27/2/98", "1998-03-06"),
        ("1998-02-27", "1998-03-06", (1, 8)),
    ):
        with pytest.raises(be.InputError):
            week_of_cycle(*arguments)


def test_evenly_spread_diaries_give_the_uneven_weeks_of_table_6():
    days = pd.date_range("1997-01-01", "1997-12-31")
    shares = (
        np.bincount(week_of_cycle(days.to_period("M").to_timestamp(), days).astype(int))[1:] / 365
    )
    assert stats.chisquare([189, 185, 198, 155], 727 * shares).pvalue > 0.5


def test_disposable_income_is_pay_less_bills():
    left = disposable_income([1000, 500], monthly=[[250, np.nan], 40], weekly=[12])
    np.testing.assert_allclose(left, [658, np.nan])
    for bills in (np.array([250, 100]), [[-9, 100]]):
        with pytest.raises(be.InputError):
            disposable_income([1000, 500], monthly=bills)
