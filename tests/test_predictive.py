"""Prior predictive checks and the user's own statistics, against known distributions."""

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.checks.predictive import PRIOR_LEVEL, compare, compare_replicated, tail_probability

ROLES = {"consumption": "consumption", "returns": "returns", "returns_known": True}
INCOME = {
    "income": ["income_1", "income_2"],
    "consumption": [f"consumption_{k}" for k in range(1, 5)],
}


def households(frame):
    return be.Panel(frame, unit="unit", time="wave", period="year")


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.lognorm(2), stats.t(3), stats.poisson(0.3), stats.uniform()]
)
def test_a_replicated_statistic_rejects_no_more_often_than_its_level(law):
    samples = law.rvs((1500, 201), random_state=0).astype(float)
    p = np.array([compare_replicated("f", "s", row[0], row[1:])[-1] for row in samples])
    for level in (0.05, 0.005):
        assert (p < level).sum() <= stats.binom.ppf(0.999, len(p), level)


def test_a_value_below_a_skewed_distribution_is_caught():
    draws = 1 + stats.lognorm(2).rvs(200, random_state=0)
    assert draws.mean() - 0.5 < draws.std()  # a normal would see nothing
    assert (
        compare_replicated("f", "s", 0.5, draws)[-1] < PRIOR_LEVEL / 100
    )  # fails even among 100 statistics


def test_few_draws_from_a_wide_prior_raise_no_false_alarms():
    truths = np.random.default_rng(0).normal(0, 100, (1000, 21))
    p = [compare("f", ["s"], row[:1], row[1:, None], np.ones(1))[0][-1] for row in truths]
    assert (np.array(p) < 0.01).sum() <= stats.binom.ppf(0.999, 1000, 0.01)


@given(st.floats(0, 50), st.floats(0, 50), st.floats(0.01, 100))
def test_tail_probabilities_fall_outward_at_any_scale(start, step, scale):
    draws = np.random.default_rng(0).normal(size=100)
    near, far = (tail_probability(np.median(draws) + x, draws) for x in (start, start + step))
    assert 0 <= far <= near <= 1
    assert tail_probability(-scale * (np.median(draws) + start), -scale * draws) == pytest.approx(
        near
    )


@pytest.fixture(scope="module")
def risky():
    """Half of the households are noisier, which the model does not allow."""
    parts = [be.simulate_euler(300, 6, noise_sd=sd, seed=k) for k, sd in enumerate((0.05, 0.15))]
    frame = pd.concat(
        [parts[0].assign(renter=0), parts[1].eval("unit = unit + 300").assign(renter=1)]
    )
    return quick(be.Euler(households(frame), **ROLES))


def test_own_statistics_see_what_the_model_lacks(risky):
    def ratio(frame):
        spread = frame.groupby("renter")["growth"].std()
        return spread[1] / spread[0]

    check = risky.predictive_check(statistics={"ratio": ratio, "memory": "growth * lag(growth)"})
    table = check.table.set_index("statistic")
    frame = risky.model.panel.frame
    growth = np.log(frame["consumption"]).groupby(frame["unit"]).diff()
    assert table.loc["ratio", "observed"] == pytest.approx(ratio(frame.assign(growth=growth)))
    memory = (growth * growth.groupby(frame["unit"]).shift()).mean()
    assert table.loc["memory", "observed"] == pytest.approx(memory)
    assert table.loc["ratio", "expected"] == pytest.approx(1, abs=0.03)
    assert table.loc["ratio", "p"] < check.threshold < table.loc["memory", "p"]
    assert "ratio" in risky.checks()["predictive_own"].message
    assert check.table.query("check != 'own'").equals(risky.predictive_check().table)


@pytest.mark.parametrize(
    ("statistics", "words"),
    [
        ({"stale": lambda frame: frame["consumption"].mean()}, "draws growth, in place of"),
        (["returns"], "same in every drawn sample"),
        ({"void": lambda frame: np.nan}, "no value in the data"),
        ([len], "list of expressions, or as"),
    ],
)
def test_a_statistic_that_checks_nothing_is_refused(risky, statistics, words):
    with pytest.raises(be.InputError, match=words):
        risky.predictive_check(statistics=statistics)


def test_under_moments_a_statistic_is_a_variable_that_must_not_predict_the_residual():
    x, omitted, idle, error = np.random.default_rng(0).normal(size=(4, 1000))
    frame = pd.DataFrame({"y": x + 0.3 * omitted + error, "x": x, "omitted": omitted, "idle": idle})
    model = be.Moments(
        be.Panel(frame),
        lambda p, v: v["y"] - p["slope"] * v["x"],
        variables={"y": "y", "x": "x"},
        instruments=["x"],
        priors={"slope": "Normal(0, 3)"},
    )
    fit = quick(model)
    check = fit.predictive_check(
        statistics={"omitted": lambda f: f["omitted"][::-1], "idle": "idle"}
    )
    table = check.table.set_index("statistic")
    terms = (frame["y"] - fit.draws()["slope"].mean() * x) * (omitted - omitted.mean())
    assert table.loc["omitted", "observed"] == pytest.approx(
        stats.ttest_1samp(terms, 0)[0], rel=0.01
    )
    assert table.loc["omitted", "p"] < check.threshold < table.loc["idle", "p"]
    with pytest.raises(be.InputError, match="a value for each row"):
        fit.predictive_check(statistics={"mean": lambda f: f["y"].mean()})


def test_a_pass_through_that_differs_by_group_is_caught():
    parts = [be.simulate_smoothing(5000, pass_through=x, seed=k) for k, x in enumerate((0, 0.4))]
    frame = pd.concat([part.assign(poor=k) for k, part in enumerate(parts)]).drop(
        columns="household"
    )
    fit = quick(be.Smoothing(be.Panel(frame), **INCOME))
    check = fit.predictive_check(statistics=["(poor - 0.5) * (log_income_2 - log_income_1)"])
    assert check.checks.failed == ["predictive_own"]


def test_own_statistics_of_an_own_simulator_have_the_sample_s_size():
    values = np.random.default_rng(0).standard_t(4, 400)
    model = be.Simulated(
        be.Panel(pd.DataFrame({"x": values})),
        lambda p, rng: pd.DataFrame({"x": p["sd"] * rng.standard_normal(3000)}),
        {"square": "x ** 2"},
        priors={"sd": "LogNormal(0, 1)"},
        simulations=20_000,
    )
    check = quick(model).predictive_check(
        statistics={"mean": "x", "top": lambda f: abs(f["x"]).max()}
    )
    table = check.table.set_index("statistic")
    assert table.loc["mean", "sd"] == pytest.approx(values.std() / 20, rel=0.25)
    assert table.loc["top", "expected"] == pytest.approx(3.2 * values.std(), rel=0.1)


@pytest.mark.parametrize(
    ("options", "priors"),
    [
        ({}, {"noise_sd": "Uniform(0, 0.01)", "shock_sd": "Uniform(0.001, 0.01)"}),
        (
            {"likelihood": "moments", "instruments": ["returns"], "noise": "none"},
            {"discount": "Uniform(0.5, 0.6)", "curvature": "Uniform(1, 2)"},
        ),
    ],
)
def test_priors_that_rule_out_the_data_fail_before_any_fit(options, priors):
    panel = households(be.simulate_euler(400, 6, noise_sd=0.05, seed=0))
    usual, narrow = (be.Euler(panel, **ROLES, **options, priors=p) for p in (None, priors))
    assert usual.prior_predictive_check(0).checks["predictive_prior"].passed
    assert narrow.prior_predictive_check(0).checks.failed == ["predictive_prior"]
