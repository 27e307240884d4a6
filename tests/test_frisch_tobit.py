"""The Tobit form of the Frisch model."""

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, quick, verdicts
from scipy import stats

import bayes_euler as be
from bayes_euler.models.frisch import Frisch
from bayes_euler.models.frisch import kernels as tobit_kernel
from bayes_euler.models.frisch.simulate import simulate_frisch
from bayes_euler.native.kernel import Kernel

FRAME = be.example("participation_simulated")


def build(frame=FRAME, **changes):
    roles = {"hours": "hours", "wage": "wage", "tax_rate": "tax_rate", "returns": "returns"}
    roles |= {"shifters": ["kids"], "instruments": ["demand", "schooling"], "participation": True}
    return Frisch(be.Panel(frame, "unit", "wave", "year"), **roles | changes)


@pytest.fixture(scope="module")
def fit():
    return quick(build(), draws=300, tune=200, target_accept=0.9, cores=1)


@pytest.fixture(scope="module")
def small():
    """A likelihood with every kind of row and person, and a point away from its mode."""
    frame = FRAME[FRAME["unit"] < 60].copy()
    frame.loc[::7, "wage"] = np.nan
    frame.loc[frame["unit"] == 1, "wage"] = np.nan
    frame.loc[frame["unit"] == 2, "hours"] = 0
    likelihood = build(frame, nodes=30).likelihood
    theta = likelihood.starts()[0]
    theta[0], theta[-6:] = 0.8, [0.4, 0.6, 0.1, 0.15, -0.1, 0.05]
    return likelihood, theta


def test_likelihood_against_a_grid_over_both_effects(small):
    likelihood, theta = small
    data = likelihood.kernel.data
    m1, m2, _ = tobit_kernel.means(theta, data)
    sv, sf, se, sz, c, k = theta[-6:]
    f, z = np.meshgrid(sf * np.linspace(-7, 7, 141), sz * np.linspace(-7, 7, 141))
    for person, value in enumerate(likelihood.by_person(theta)[:25]):
        density = stats.norm.pdf(f / sf) * stats.norm.pdf(z / sz) * 0.1**2
        for t in range(*data.starts[person : person + 2]):
            v = data.work[t] - m1[t] - f
            density *= stats.norm.pdf(v, 0, sv) if data.work[t] > 0 else stats.norm.cdf(v, 0, sv)
            if np.isfinite(data.log_wage[t]):
                density *= stats.norm.pdf(data.log_wage[t], m2[t] + k * f + z + c * v, se)
        assert value == pytest.approx(np.log(density.sum()), abs=1e-6)


def test_gradient(small):
    likelihood, theta = small
    assert isinstance(likelihood.kernel, Kernel)
    assert_gradient(likelihood.kernel, theta)


def test_recovers_what_least_squares_on_workers_misses(fit):
    truth = FRAME.attrs["truth"]
    assert_recovers(fit, truth)
    assert fit.sample.rows == len(FRAME)
    assert fit.predictive_check().checks.failed == []
    assert set(fit.checks().failed) <= {"convergence"}  # two short chains
    assert "participation margin" in fit.record["facts"]["notes"]["frisch"]
    logs = np.log(
        FRAME[FRAME["hours"] > 0]
        .eval("leisure = 8736 - hours")
        .eval("net = wage * (1 - tax_rate)")[["net", "leisure"]]
    )
    within = logs - logs.groupby(FRAME["unit"]).transform("mean")
    slope = np.polyfit(within["net"], within["leisure"], 1)[0]
    assert slope > truth["leisure_elasticity"] + 8 * fit.summary().loc["leisure_elasticity", "sd"]


def test_elasticities_are_those_of_a_rise_in_every_wage(fit):
    likelihood, theta = fit.model.likelihood, fit.theta().mean(axis=0)
    totals = []
    for rise in (-0.05, 0.05):
        moved = theta.copy()
        moved[likelihood.parameters.labels.index("hours_effect[constant]")] += theta[0] * rise
        rng = np.random.default_rng(0)
        work = np.array([likelihood.replicate(moved, rng)[0] for _ in range(100)])
        ratio = 8736 / FRAME.query("hours > 0")["hours"].mean() - 1
        totals.append([np.mean(1 - np.exp(-work / ratio)), np.mean(work > 0)])
    hours, share = np.diff(np.log(totals), axis=0)[0] / 0.1
    assert hours == pytest.approx(theta[0], rel=0.03)
    assert share == pytest.approx(fit.summary().loc["participation_elasticity", "mean"], rel=0.08)


def test_a_fixed_cost_of_work_fails_a_predictive_check():
    frame = FRAME.assign(hours=FRAME["hours"].where(FRAME["hours"] > 700, 0))
    fit = quick(build(frame), draws=150, tune=150, cores=1)
    assert "predictive_participation" in fit.predictive_check().checks.failed


def test_too_few_nodes_fail_the_check(fit):
    model, theta = build(nodes=2), fit.theta()
    checks = {
        check.name: check.passed
        for check in verdicts(model.likelihood.checks(theta, theta[0], None), model)
    }
    assert checks["quadrature"] is False


@pytest.mark.parametrize("instruments", [None, ["schooling"], ["experience"]])
def test_instruments_that_do_not_vary_identify_nothing(instruments):
    assert "frisch" in build(instruments=instruments).likelihood.unidentified()


def test_a_gap_breaks_the_chain_of_returns():
    frame = FRAME.drop(index=2)
    assert build(frame).sample.table()["dropped"].tolist() == [0, 2]
    assert build(frame, returns=None).sample.rows == len(frame)


def test_bad_input(fit):
    with pytest.raises(be.InputError, match="units of hours"):
        build(hours="hours / 52")
    with pytest.raises(be.InputError, match="two waves"):
        build(simulate_frisch(100, 1, participation=True, seed=0))
    with pytest.warns(be.ModelWarning, match="none of its lags"):
        build(instruments=["lag(hours, 2)"], returns=None)
    with pytest.raises(be.InputError, match="hours_effect"):
        fit.fixed_effects("experience", "schooling")


def test_psid_wives(shared):
    model = be.from_file(be.model_files()["psid_wives"], shared / "data/psid_couples_1998_2008.dta")
    fit = quick(model, draws=150, tune=150, target_accept=0.8, cores=1)
    assert (fit.sample.rows, fit.sample.units) == (10479, 3008)
    low, high = fit.summary().loc["frisch", ["q05", "q95"]]
    assert low < 0.96 + 0.27 and high > 0.96  # the interval meets the published one
    fit.predictive_check()
    assert {"weak_instruments", "predictive_participation"} <= set(fit.checks().failed)
