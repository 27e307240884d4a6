"""Bover's earnings equation and two-stage budgeting."""

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, quick
from scipy import optimize

import bayes_euler as be
from bayes_euler.data.design import Design
from bayes_euler.likelihoods.moments.instrumental import first_stage_f, two_stage
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class

NAMES = ["bover_simulated", "bover_habit_simulated", "budgeting_simulated"]


def build(name, frame=None, **changes):
    spec = read_spec(be.model_files()[name])
    panel = be.Panel(be.example(name) if frame is None else frame, "unit", "wave", "year")
    return model_class(spec["model"])(
        panel, **spec["variables"] | spec.get("options", {}) | changes
    )


def at_truth(model, name):
    truth = be.example(name).attrs["truth"]
    return np.array([truth.get(p.label, p.prior) for p in model.likelihood.parameters], dtype=float)


def wide(frame, *names):
    return (frame[name].to_numpy(float).reshape(frame["unit"].nunique(), -1) for name in names)


@pytest.mark.parametrize("name", NAMES)
def test_recovers_what_least_squares_misses(name):
    frame = be.example(name)
    fit = quick(build(name), draws=300, target_accept=0.9, cores=1)
    assert_recovers(fit, frame.attrs["truth"])
    assert fit.predictive_check().checks.failed == []
    assert fit.checks()["overidentification"].passed
    truth = at_truth(fit.model, name)
    least = optimize.least_squares(
        lambda x: fit.model.likelihood.residuals(x * truth)[0], np.ones(6)
    )
    assert abs(least.x[0] - 1) * truth[0] > 4 * fit.summary().loc["max_hours", "sd"]


def test_lagged_hours_are_no_instrument_for_earnings():
    with pytest.warns(be.ModelWarning, match="wage path"):
        build("bover_simulated", instruments=["lag(hours, 3)"])


def test_a_mode_with_negative_shares_is_distrusted():
    model = build("bover_simulated")
    assert model.likelihood.distrust(at_truth(model, "bover_simulated")) is None
    assert "outside 0 to 1" in model.likelihood.distrust(np.array([2400, 1e5, 0.004, 0, 0.02, 0.3]))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("factor", [1.02, 0.75])  # the second leaves rows below subsistence
def test_gradient(name, factor):
    model = build(name)
    scales = np.where(np.abs(theta := at_truth(model, name)) > 0, theta, 1)

    def scaled(point):
        value, gradient = model.likelihood.kernel(point * scales)
        return value, gradient * scales

    assert_gradient(scaled, factor * theta / scales)


def test_earnings_residual_is_equation_53():
    frame = be.example("bover_simulated")
    hours, wage, assets, kids = wide(frame, "hours", "wage", "assets", "kids")
    slope, level = np.polyfit(np.arange(8), wage.T, 1)[:, :, None]
    wealth = 2700 * (level + slope / 0.04) + 0.04 / 1.04 * assets[:, :1] - 9000
    expected = wage * (hours - 2700) + (0.3 + 0.01 * (kids - kids.mean())) * wealth
    likelihood = build("bover_simulated", instruments=["schooling"]).likelihood
    found = likelihood.residuals(np.array([2700, 9000, 0.04, 0, 0.3, 0.01]))
    np.testing.assert_allclose(found[0], expected.ravel(), atol=1e-6)


def test_budgeting_residuals_are_equations_61_and_64():
    frame = be.example("budgeting_simulated")
    spending, hours, wage, returns = wide(frame, "consumption", "hours", "wage", "returns")
    full, needs = spending + wage * (8736 - hours), 9000 + wage * (8736 - 3100)
    demand = spending - 9000 - 0.7 * (full - needs)
    real, index = np.log((full - needs) / wage**0.3), np.log(wage**0.3)
    euler = np.diff(real) + 0.5 * np.diff(index) - 0.5 * np.log(returns[:, 1:] / 1.02)
    found = build("budgeting_simulated", shifters=[]).likelihood.residuals(
        np.array([3100, 9000, 0.5, 0.02, 0.3])
    )
    np.testing.assert_allclose(found[0] * spending[:, 1:].mean(), demand[:, 1:].ravel(), atol=1e-6)
    np.testing.assert_allclose(found[1], euler.ravel(), atol=1e-10)


def test_budgeting_frisch_is_the_response_at_constant_marginal_utility():
    model = build("budgeting_simulated")
    theta, mean = at_truth(model, "budgeting_simulated"), model.sample.moments["hours"][0]
    most, _, eis, _, share, _ = theta
    wage = np.array([1 - 1e-5, 1 + 1e-5])
    real_spare = (wage**share) ** -eis  # marginal utility times the price index, to the power -eis
    hours = most - (most - mean) * real_spare * wage**share / wage
    expected = np.diff(np.log(hours)) / np.diff(np.log(wage))
    assert model.likelihood.derived(theta[None])["frisch"] == pytest.approx(expected, rel=1e-6)


def test_budgeting_on_a_cross_section():
    frame = be.example("budgeting_simulated").query("wave == 0")
    model = model_class("budgeting")(
        be.Panel(frame), consumption="consumption", hours="hours", wage="wage",
        instruments=["demand", "schooling", "bequest"],
    )  # fmt: skip
    fit = quick(model, cores=1)
    assert_recovers(fit, {"max_hours": 3000, "subsistence": 10_000, "leisure_share": 0.35})
    assert "frisch" not in fit.summary().index


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("bover_habit_simulated", {"habit": False}),
        ("budgeting_simulated", {"priors": {"spare_eis": 1.0}}),
    ],
)
def test_a_wrong_model_fails_a_predictive_check(name, changes):
    fit = quick(build(name, **changes), draws=100, tune=150, target_accept=0.8, cores=1)
    assert "predictive_moments" in fit.predictive_check().checks.failed


def test_short_histories_and_missing_assets_are_counted():
    frame = be.example("bover_simulated").drop(index=range(2, 8))
    frame.loc[8, "assets"] = np.nan
    assert build("bover_simulated", frame).sample.table()["dropped"].tolist() == [0, 2, 8]


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("bover_simulated", {"assets": None}, "Give assets"),
        ("bover_simulated", {"habit": "internal"}, "true or false"),
        ("budgeting_simulated", {"shifters": ["2"]}, "linearly dependent"),
        ("budgeting_simulated", {"consumption": "log(consumption / 40000)"}, "in levels"),
    ],
)
def test_bad_input(name, changes, words):
    with pytest.raises(be.InputError, match=words):
        build(name, **changes)


def test_linear_instruments_against_statsmodels():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    known = sm.add_constant(rng.standard_normal((200, 3)))
    target = known @ [1, 0.5, 0.2, 0.1] + rng.standard_normal(200) * (1 + known[:, 1] ** 2)
    plain = sm.OLS(target, known).fit(cov_type="HC0")
    estimate, influence = two_stage(target, known, known)
    np.testing.assert_allclose(
        [estimate, np.linalg.norm(influence, axis=0)], [plain.params, plain.bse]
    )
    expected = plain.f_test(np.eye(4)[2:]).fvalue
    assert first_stage_f(target, known[:, :2], known, Design.independent(200)) == pytest.approx(
        expected
    )


def test_the_precautionary_term_is_half_the_variance_of_the_news():
    fit = quick(be.from_file(be.model_files()["budgeting_simulated"]))
    stated = fit.checks()["precaution"].statistic * fit.draws()["time_preference"].std()
    assert stated == pytest.approx(0.03**2 / 2, rel=0.2)
