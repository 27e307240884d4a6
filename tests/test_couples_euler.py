"""The Euler stage of the couples' model."""

import numpy as np
import pytest
from helpers import assert_recovers, quick
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.modelfile import read_spec
from bayes_euler.models.couples import Couples
from bayes_euler.models.couples.likelihoods.euler_stage import log_utility, updated
from bayes_euler.priors import Prior

ROLES = read_spec(be.model_files()["couples_simulated"])["variables"]
FRAME = be.example("couples_simulated")
TRUTH = FRAME.attrs["truth"]
STAGE = {k: TRUTH[k] for k in ("transform_power", "time_preference")}
KNOWN = {k: v for k, v in TRUTH.items() if k not in STAGE}
powers = st.floats(-3, 0.9).filter(lambda power: abs(power) > 0.01)


def build(frame=FRAME, accept=None, **changes):
    return Couples(be.Panel(frame, "unit", "wave", "year", accept=accept), **ROLES | changes)


def sampled(**changes):
    return quick(build(**changes), draws=250, tune=150, target_accept=0.9, cores=1)


@pytest.fixture(scope="module")
def fit():
    return sampled()


@given(powers, powers, powers)
def test_log_utility_against_the_formula_in_levels(good, her, him):
    spending, leisure, wage = 3e5, np.array([7000.0, 6500.0]), np.array([55.0, 60.0])
    own = np.array([her, him])
    tastes = wage * spending ** (good - 1) / leisure ** (own - 1)
    utility = (spending**good - 1) / good + tastes @ ((leisure**own - 1) / own)
    found = log_utility([good, her, him], np.log(spending), np.log(leisure), np.log(wage))
    assert found == pytest.approx(np.log(utility), abs=1e-8)


def test_log_utility_does_not_overflow():
    assert np.isfinite(log_utility([0.0, -200.0, 0.0], 12.0, [8.9, 8.8], [4.0, 4.0]))


@pytest.mark.parametrize(("mean", "sd"), [(0.9, 0.001), (0.2, 0.7), (3.0, 50.0)])
def test_the_grid_gives_the_conjugate_posterior(mean, sd):
    prior, shares = Prior.parse("Normal(mu=0.5, sigma=1)"), np.linspace(0.01, 0.99, 9)
    variance = 1 / (1 + sd**-2)
    exact = stats.norm.ppf(shares, variance * (0.5 + mean / sd**2), variance**0.5)
    found = updated(prior, prior.ppf(shares), np.full(9, mean), np.full(9, sd))
    np.testing.assert_allclose(found, exact, atol=0.01 * variance**0.5)


def test_recovers_and_carries_the_first_stage(fit):
    assert_recovers(fit, TRUTH)
    assert fit.predictive_check().checks.failed == []
    known, summary = sampled(priors=KNOWN), fit.summary()
    assert_recovers(known, STAGE)
    assert summary.loc["transform_power", "sd"] > 1.5 * known.summary().loc["transform_power", "sd"]
    assert summary.loc["transform_power", "contraction"] > 0.99
    assert fit.draws("prior")["transform_power"].std() == pytest.approx(1, abs=0.05)


def test_least_squares_is_biased():
    mean, sd = (
        sampled(priors=KNOWN, euler="least-squares")
        .summary()
        .loc["transform_power", ["mean", "sd"]]
    )
    assert abs(mean - TRUTH["transform_power"]) > 10 * sd


def test_the_credit_rule_matters():
    # With the couples who cannot borrow, real cash flow grows by 9%.
    everyone = sampled(priors=KNOWN, assets=None, accept="undeflated[cash_flow]")
    mean, sd = everyone.summary().loc["time_preference", ["mean", "sd"]]
    assert mean < TRUTH["time_preference"] - 3 * sd
    pairs = FRAME.pivot(index="unit", columns="wave")
    working = (pairs["leisure_her"] < 8736).all(axis=1)
    fails = working & (-pairs["assets", 0] >= 0.9 * pairs["durables", 1])
    assert f"{fails.sum()} fail the credit rule" in build().sample.notes[0]


def test_a_predictable_forecast_error_is_caught():
    earlier = FRAME.groupby("unit")["wage_him"].shift()
    fit = sampled(
        frame=FRAME.assign(returns=FRAME["returns"] * (earlier / 118) ** 0.02), priors=KNOWN
    )
    assert "predictive_euler" in fit.predictive_check().checks.failed


def test_the_pymc_model_holds_the_same_conditional_posterior():
    model = build(FRAME[FRAME["unit"] < 300], priors=KNOWN)
    draws = quick(model, draws=2000, cores=1).draws()
    graph = model.pymc_model
    density = graph.compile_fn(graph.logp(jacobian=False), mode="FAST_COMPILE")
    power, rate = (np.linspace(-5, 5, 21) * draws[k].std() + draws[k].mean() for k in STAGE)
    names = [variable.name for variable in graph.value_vars]
    logs = np.array(
        [
            [density(dict(zip(names, (p, np.log(r + 0.5)), strict=True))) for r in rate]
            for p in power
        ]
    )
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    for label, grid, mass in zip(
        STAGE, (power, rate), (weights.sum(1), weights.sum(0)), strict=True
    ):
        sd = draws[label].std()
        assert mass @ grid == pytest.approx(draws[label].mean(), abs=0.1 * sd)
        assert np.sqrt(mass @ (grid - mass @ grid) ** 2) == pytest.approx(sd, rel=0.07)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cash_flow": "cash_flow / 1e6"}, "exceed one"),
        ({"returns": "100 * (returns - 1)"}, "1.03"),
        ({"assets": "-2 * durables"}, "needs 30"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(be.InputError, match=words):
        build(**changes)
