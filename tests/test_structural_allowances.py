"""What the buffer-stock and smoothing models allow for, and the default fit of a cross-section."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest

import bayes_euler as be
from bayes_euler.checks.assumptions import gaps_of
from bayes_euler.likelihoods.simulated import graph

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
PREFERENCES = {"present_bias", "risk_aversion", "quarterly_decisions"}
ESTIMATES = {"discount": 0.8, "mpc": 0.6, "quarterly_mpc": 0.45, "hand_to_mouth": 0.5}


def gaps(model, estimates):
    """For each open assumption, the gap of each quantity at these estimates."""
    listed = model.audit({k: np.array([x]) for k, x in estimates.items()})[-1].values
    return {name: gaps_of(name, listed["sizes"]) for name in listed["assumptions"]}


def wealth_model(frame, **options):
    return be.BufferStock(be.Panel(frame), income="income", assets="assets", **options)


@pytest.fixture(scope="module")
def wave():
    return be.simulate_bufferstock(1200, 1, discount=0.94, return_sd=0, seed=5)


@pytest.fixture(scope="module")
def default(wave):
    model = wealth_model(wave, attribution="Source: a simulation.")
    return model, model.fit(1, progress=False)


def test_a_cross_section_fits_with_its_default_options(wave, default):
    _, fit = default
    assert set(fit.checks().failed) <= {"identification", "near_prior"}
    for name in ("mpc", "quarterly_mpc", "discount"):
        found = fit.summary().loc[name]
        assert abs(found["mean"] - wave.attrs["truth"][name]) < 2.5 * found["sd"]
    assert "annual_mpc" in be.dsge_priors(fit, "generic").parameters
    assert "Hold curvature" in str(be.dsge_priors(fit, "hark").left_out["DiscFac"])
    assert "Source: a simulation." in str(fit)


def test_the_emulator_below_a_ceiling_is_the_same_in_pytensor(default):
    model, fit = default
    likelihood, draw = model.likelihood, fit.draws().iloc[0]
    point = np.array([draw[p.label] if p.is_free else p.prior for p in likelihood.parameters])
    ceiling, emulator = likelihood.ceiling, likelihood.kernel.data
    assert np.exp(ceiling.height(point)) == pytest.approx(likelihood.economy(point).most_patient)
    theta = pt.vector()
    value = graph.emulated(theta, emulator)
    mode = pytensor.compile.Mode("py", "fast_compile")
    expected = pytensor.function([theta], [value, pt.grad(value, theta)], mode=mode)(point)
    found, free = likelihood.kernel(point), emulator.region.free
    assert found[0] == pytest.approx(expected[0])
    np.testing.assert_allclose(found[1][free], expected[1][free], rtol=1e-6)
    (ridge,) = likelihood.ridges
    for function in (ridge.log_value, ridge.log_width):
        steps = 1e-6 * np.eye(len(point))[free]
        slopes = [(function(point + h)[0] - function(point - h)[0]) / 2e-6 for h in steps]
        np.testing.assert_allclose(function(point)[1][free], slopes, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("returns", [None, "returns"])
def test_a_panel_allows_for_other_preferences_whether_or_not_returns_vary(returns):
    panel = be.Panel(be.simulate_bufferstock(600, 5, seed=0), "unit", "wave", "year")
    roles = {role: role for role in ("consumption", "income", "assets")}
    found = gaps(be.BufferStock(panel, **roles, returns=returns), {"discount": 0.9})
    assert set(found) >= PREFERENCES and not {"debt", "illiquid_wealth"} & set(found)
    assert found["present_bias"]["eis"].down > 0.3 and found["risk_aversion"]["eis"].up > 0.3
    assert all(any(found[name][k]) for name in PREFERENCES for k in ("eis", "discount"))
    assert found["present_bias"]["discount"].up > 0.05
    assert not be.BufferStock(panel, income="income").audit({})


def test_net_wealth_and_a_limit_replace_the_allowance_for_debt(wave):
    net = wave.assign(assets=wave["assets"] - 0.2 * wave["income"])
    for model in (wealth_model(net), wealth_model(wave, borrowing_limit=0.3)):
        assert PREFERENCES | {"debt", "illiquid_wealth"} <= set(gaps(model, ESTIMATES))
    found = gaps(wealth_model(net, borrowing_limit=0.3), ESTIMATES)
    assert "debt" not in found and found["dear_debt"]["mpc"].up > 0
    assert {"debt", "dear_debt"} <= set(gaps(wealth_model(net, borrowing_limit=0.02), ESTIMATES))


@pytest.mark.parametrize("discount", [0.6, 0.9, 0.99])
def test_the_allowances_keep_the_discount_factor_below_one(wave, discount):
    found = gaps(wealth_model(wave), ESTIMATES | {"discount": discount}).values()
    reach = np.linalg.norm([each["discount"].up for each in found if "discount" in each])
    assert discount < discount * np.exp(reach) < 1


def test_the_allowance_for_debt_has_the_size_of_its_economys_bias():
    wealth = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "flawed" / "wealth.py"))
    frame = wealth["card_holders"](1)
    model = wealth["liquid_model"](frame)
    likelihood = model.likelihood
    mode = likelihood.starts()[0]
    outcomes = likelihood.simulate(mode, np.random.default_rng(0), 1).means[-3:]
    mpc = 1 / (1 + np.exp(-outcomes[0]))
    gap = gaps(model, {"mpc": mpc})["debt"]["mpc"]
    assert mpc - gap.down == pytest.approx(frame.attrs["truth"]["mpc"], abs=0.04)


@pytest.mark.parametrize(("factor", "words"), [(1e3, "A quarter.*more"), (1e-4, "Three.*less")])
def test_assets_in_other_units_are_refused(wave, factor, words):
    with pytest.raises(be.InputError, match=words):
        wealth_model(wave.assign(assets=factor * wave["assets"]))


def smoothing_model(count=2000, **windows):
    frame = be.simulate_smoothing(count, seed=0, **windows)
    income, consumption = (list(frame.filter(like=name)) for name in ("income", "consumption"))
    options = {"income_error": False, **windows}
    return be.Smoothing(be.Panel(frame), income=income, consumption=consumption, **options)


def test_smoothing_says_which_slope_it_measures():
    model = smoothing_model(20_000)
    fit = model.fit(1, progress=False)
    assert "lasting" in fit.checks()["which_slope"].message
    assert "lasting" in fit.facts.notes["pass_through"]
    assert "lasting" in fit.checks()["untested"].message
    small, large = (
        gaps(model, {"pass_through": x})["equal_pass_through"]["pass_through"] for x in (0.1, 0.4)
    )
    assert 0.02 < small.down < 0.1 and large.down == pytest.approx(4 * small.down) and not small.up


def test_reports_for_the_same_months_measure_the_plain_slope():
    years = [[1, 12], [13, 24], [25, 36]]
    model = smoothing_model(income_windows=years, consumption_windows=years)
    assert not model.audit({"pass_through": np.array([0.1])})


def test_an_input_error_from_a_users_simulator_means_no_solution():
    def simulator(p, rng):
        if p["mean"] > 1.5:
            raise be.InputError("The mean is too large.")
        return pd.DataFrame({"x": p["mean"] + rng.standard_normal(8000)})

    def model(function):
        panel = be.Panel(pd.DataFrame({"x": np.random.default_rng(0).normal(1, 1, 500)}))
        priors = {"mean": "Normal(0, 10)"}  # its upper quartile, a starting point, has no solution
        return be.Simulated(panel, function, {"first": "x"}, priors=priors, simulations=8000)

    assert model(simulator).log_likelihood(mean=2) == -np.inf
    assert model(simulator).log_likelihood(mean=1) > -5
    with pytest.raises(be.InputError, match="cannot be read like the data"):
        model(lambda p, rng: pd.DataFrame({"y": rng.standard_normal(8000)})).log_likelihood(mean=1)
