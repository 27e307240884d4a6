"""The log-linear equation's checks and open assumptions, in simulated economies that need them."""

import numpy as np
import pandas as pd
import pytest
from helpers import quick

import bayes_euler as be
from bayes_euler.checks.judge import judge
from bayes_euler.checks.kind import Case
from bayes_euler.checks.kinds import SHARED
from bayes_euler.models.loglinear.checks import KINDS
from bayes_euler.models.loglinear.likelihoods.equation import Equation
from bayes_euler.models.loglinear.likelihoods.placebo import bound

SHAPE = 800, 9
STATED = {"growth": "spending - inflation", "log_return": "-inflation"}


def table(**columns):
    unit, wave = np.indices(np.broadcast_shapes(*map(np.shape, columns.values())))
    columns = {k: np.broadcast_to(v, unit.shape).ravel() for k, v in columns.items()}
    return pd.DataFrame({"unit": unit.ravel(), "wave": wave.ravel(), **columns})


def lasting(news, root=0.7):
    return np.column_stack([news[:, : t + 1] @ root ** np.arange(t, -1, -1) for t in range(9)])


def households(surprise=0.0, lingering=0.0, buffer=0.0, spenders=0.0):
    """The EIS is 0.5. News of returns moves growth at once by ``surprise``, and in the next wave."""
    news, wealth, passing, shock = np.random.default_rng(0).normal(size=(4, *SHAPE))
    rate = 0.02 * lasting(news)
    wealth = 0.5 * lasting(wealth) + 15 * np.roll(rate, -1, axis=1)
    growth = 0.5 * rate + 0.02 * (shock + surprise * news + lingering * np.roll(news, 1, axis=1))
    growth += spenders * 0.1 * np.diff(passing, prepend=0) - buffer * np.roll(wealth, 1, axis=1)
    income = np.exp(0.1 * passing)
    return table(dc=growth, r=rate, y=income, a=income * np.exp(wealth), made=np.roll(rate, 1, 1))


def answers(eis=0.3):
    belief, first, second, own = np.random.default_rng(0).normal(0, 0.02, (4, *SHAPE))
    return table(spending=(1 - eis) * belief + own, inflation=belief + first, again=belief + second)


def build(frame, **options):
    panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
    return be.LogLinear(panel, **{"growth": "dc", "log_return": "r", "weight": "2sls"} | options)


def audited(model):
    """The checks that fail and the open assumptions' record, at the classical estimate."""
    estimates = model.likelihood.classical(model.likelihood.pilot_start()).estimates
    rng = np.random.default_rng(0)
    draws = {label: rng.normal(*pair, 200) for label, pair in estimates.items()}
    results = model.audit(draws)
    failed = judge(results, SHARED | KINDS, Case(pd.DataFrame(draws))).failed
    return [outcome.name for outcome in failed], results[-1].values


@pytest.mark.parametrize(
    "options", [{}, {"effects": ["unit", "wave"]}, {"priors": {"eis": 0.4}}], ids=str
)
def test_the_checks_solve_the_equation_that_was_fitted(options):
    model = build(
        be.simulate_loglinear(100, 6, seed=0), growth="growth", log_return="log_return",
        income_growth="income_growth", controls="size_change",
        instruments=["return_forecast", "income_forecast", "lag(log_return)"], **options,
    )  # fmt: skip
    equation = Equation.of(model.likelihood)
    solved, likelihood = equation.solved(), model.likelihood
    expected = likelihood.classical(likelihood.pilot_start()).table().loc[equation.labels]
    found = np.column_stack([solved.values, equation.errors(solved.influence)])
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=1e-5)


@pytest.mark.parametrize("instrument", ["lag(r)", "lag(log_return)", "previous_log_return", "made"])
def test_a_first_lag_fails_where_news_lingers(instrument):
    frame = households(lingering=-0.5).query("wave > 0")
    assert audited(build(frame, instruments=instrument))[0] == ["first_lag"]


def test_a_first_lag_that_passes_keeps_what_the_second_cannot_rule_out():
    failed, left = audited(build(households(surprise=1), instruments="lag(r)"))
    assert not failed and 0 < max(left["sizes"]["first_lag"]["eis"]) < 0.2
    failed, left = audited(build(households().query("wave < 2"), instruments="lag(r)"))
    assert not failed and "first_lag" in set(left["assumptions"]) - set(left["sizes"])


@pytest.mark.parametrize(
    ("flaws", "options"),
    [
        ({"lingering": -0.5}, {"instruments": "lag(r, 2)"}),
        ({}, {"instruments": ["r", "lag(r)"], "effects": "unit"}),
        ({}, {"instruments": "lag(r)", "effects": "unit"}),
        ({}, {"instruments": "log(a / y)"}),
    ],
    ids=str,
)
def test_valid_instruments_cost_nothing(flaws, options):
    failed, left = audited(build(households(**flaws), **options))
    assert not failed and "first_lag" not in left["assumptions"]


@pytest.mark.parametrize("lag", [1, 2])
def test_unit_effects_bias_any_lag(lag):
    model = build(households(surprise=1), instruments=f"lag(r, {lag})", effects="unit")
    assert audited(model)[0] == ["unit_effects"]
    assert not audited(model.changed(effects=None))[0]


def test_income_and_assets_test_what_is_otherwise_assumed():
    risks, given = {"income_risk", "hand_to_mouth"}, {"income": "y", "assets": "a"}
    assert risks <= set(audited(build(households()))[1]["assumptions"])
    failed, left = audited(build(households(), **given))
    assert not failed and not risks & set(left["assumptions"])
    assert "wealth" in audited(build(households(buffer=0.01), **given))[0]
    assert "excess_sensitivity" in audited(build(households(spenders=0.3), **given))[0]
    assert risks <= set(audited(build(households().query("unit < 30"), **given))[1]["assumptions"])


def common(waves, shock_sd):
    rng = np.random.default_rng(0)
    rate, shocks = rng.normal(0, 0.02, waves), rng.normal(0, shock_sd, waves)
    return build(table(dc=0.5 * rate + shocks + rng.normal(0, 0.05, (200, waves)), r=rate))


def test_a_common_return_needs_wave_shocks_and_enough_waves():
    assert audited(common(20, 0.02))[0] == ["common_shocks"]
    assert not audited(common(20, 0.02).changed(wave_shocks=True))[0]
    failed, left = audited(common(20, 0))
    assert not failed and min(left["sizes"]["common_shocks"]["eis"]) > 0
    for allowed in (False, True):
        assert audited(common(4, 0).changed(wave_shocks=allowed))[0] == ["wave_shocks"]


@pytest.mark.parametrize("instruments", [None, "again"])
def test_a_column_on_both_sides_makes_a_bound_and_shuffled_answers_fail(instruments):
    frame = answers()
    failed, left = audited(build(frame, instruments=instruments, **STATED))
    down, up = left["sizes"]["both_sides"]["eis"]
    assert not failed and up == 0 and 0.65 * np.exp(-down) < 0.3
    frame["spending"] = np.random.default_rng(1).permutation(frame["spending"])
    assert audited(build(frame, instruments=instruments, **STATED))[0] == ["placebo"]


def test_a_bound_points_away_from_the_placebo_and_a_price_index_is_none():
    assert bound("eis", 1.2, 1.0) == pytest.approx((0, np.log(3 / 1.2)))  # 1.2 = 0.1 * 3 + 0.9
    frame = households().assign(index=lambda f: 0.03 * np.sin(f["wave"]))
    model = build(frame, growth="dc - index", log_return="r - index")
    assert "both_sides" not in audited(model)[1]["assumptions"]


def test_a_cross_section_has_a_placebo_and_no_past():
    panel = be.Panel(answers().assign(y=1.0, a=2.0).drop(columns=["unit", "wave"]))
    failed, left = audited(
        be.LogLinear(panel, instruments="again", income="y", assets="a", **STATED)
    )
    assert not failed and left["assumptions"] == ["income_risk", "hand_to_mouth", "both_sides"]


def test_a_fit_says_that_its_estimate_is_a_bound():
    checks = quick(build(answers(), **STATED), cores=1).checks()
    assert checks["placebo"].passed and "an upper bound" in checks["placebo"].message


@pytest.mark.parametrize("name", ["sce_ols", "sce_point_income"])
def test_the_sce_with_shuffled_answers_fails_the_placebo(shared, tmp_path, name):
    frame = pd.read_csv(shared / "data/sce_2013_2015.csv.gz")
    frame["spend_growth"] = np.random.default_rng(0).permutation(frame["spend_growth"])
    frame.to_csv(path := tmp_path / "shuffled.csv", index=False)
    assert audited(be.from_file(be.model_files()[name], path))[0] == ["placebo"]
