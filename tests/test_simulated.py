"""The simulated likelihood: its engine on a model with a known posterior, and the Euler equation."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_gradient, assert_recovers, quick, shuffled, verdicts
from scipy import signal, stats
from threadpoolctl import threadpool_limits

import bayes_euler as be
from bayes_euler.likelihoods.simulated.likelihood import Statistics

ROLES = {"consumption": "consumption", "returns": "returns", "returns_known": True}
VALUES = np.random.default_rng(0).normal(1, 2, 2000)


def normal_model(limit=np.inf, **statistics):
    def simulator(p, rng):
        if p["mean"] > limit:
            return None
        return pd.DataFrame({"x": p["mean"] + p["sd"] * rng.standard_normal(8000)})

    return be.Simulated(
        be.Panel(pd.DataFrame({"x": VALUES})),
        simulator,
        {"first": "x", "second": lambda panel: panel.column("x") ** 2} | statistics,
        priors={"mean": "Normal(0, 10)", "sd": "LogNormal(0, 2)"},
        simulations=400_000,
    )


def euler(frame, **options):
    panel = be.Panel(shuffled(frame), unit="unit", time="wave", period="year")
    return be.Euler(panel, **ROLES | {"likelihood": "simulated", "simulations": 100_000} | options)


def test_own_simulator_gives_the_known_posterior():
    model = normal_model()
    fit = model.fit(1, progress=False)
    errors = VALUES.std() / np.sqrt([2000, 4000])
    assert (np.abs(fit.summary()["mean"] - [VALUES.mean(), VALUES.std()]) < 0.25 * errors).all()
    np.testing.assert_allclose(fit.summary()["sd"], errors, rtol=0.08)
    assert not fit.checks().failed
    assert_gradient(model.likelihood.kernel, [1.1, 2.1])
    assert_gradient(model.likelihood.kernel, [2.0, 2.1])  # outside the region


def test_no_solution_means_zero_density():
    error = VALUES.std() / np.sqrt(2000)
    limit = VALUES.mean() + 0.5 * error
    model = normal_model(limit)
    assert model.log_likelihood(mean=limit + 0.01, sd=2) == -np.inf
    draws = model.fit(1, progress=False).draws()["mean"]
    assert (draws > limit).mean() < 0.002
    expected = stats.truncnorm(-np.inf, 0.5, VALUES.mean(), error).mean()
    assert draws.mean() == pytest.approx(expected, abs=0.25 * error)
    assert_gradient(model.likelihood.kernel, [limit, 2.0])


def test_draws_that_change_with_the_parameters_fail_the_check():
    def simulator(p, rng):
        fresh = np.random.default_rng(abs(hash(p["mean"])))
        return pd.DataFrame({"x": np.tile(fresh.normal(p["mean"], 2, 500), 16)})

    panel = be.Panel(pd.DataFrame({"x": VALUES}))
    model = be.Simulated(
        panel, simulator, {"first": "x"}, priors={"mean": "Normal(0, 10)"}, simulations=8000
    )
    fit = model.fit(1, progress=False)
    assert fit.checks()["approximation"].passed is False
    with pytest.raises(be.InputError, match="not exported"):
        be.dsge_priors(fit)


@pytest.mark.parametrize(("every", "passed"), [(240, True), (10, False)])
def test_one_stray_draw_does_not_fail_the_check_but_many_do(monkeypatch, every, passed):
    """An error of 2.5 has an sd of 0.16 at one draw in 240, 0.5 at one in 24, 0.75 at one in 10."""
    model = normal_model()
    theta = model.fit(1, progress=False).draws()[["mean", "sd"]].drop_duplicates().to_numpy()[:240]
    exact, strays = model.likelihood.value, set(theta[::every, 0])
    monkeypatch.setattr(model.likelihood, "value", lambda x: exact(x) - 2.5 * (x[0] in strays))
    check = verdicts(model.likelihood.checks(theta, theta.mean(axis=0), None))["approximation"]
    assert check.passed is passed and "At 240 posterior draws" in check.message


def test_the_number_of_threads_does_not_change_the_likelihood(shared):
    panel = be.read_panel(shared / "reference" / "habit_panel_simulated.csv", "hh", "year", "year")
    options = {"consumption": "food", "returns": "R", "habit": "internal", "returns_known": True}
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            model = be.Euler(panel, likelihood="simulated", simulations=20_000, **options)
        with threadpool_limits(1):
            found.append(model.likelihood.covariance)
    np.testing.assert_array_equal(*found)


def test_a_wrong_simulator_is_caught():
    frame = be.simulate_euler(1500, 8, habit=0.6, noise_sd=0.03, seed=0)
    fit = quick(euler(frame, priors={"return_news": 0}))
    assert fit.checks()["overidentification"].passed is False
    assert fit.predictive_check().checks["predictive_statistics"].passed is False


@pytest.mark.parametrize(("decisions", "known"), [(1, True), (4, False)])
def test_the_compiled_simulator_agrees_with_the_public_one(decisions, known):
    truth = {
        "discount": 0.95,
        "curvature": 3,
        "habit": 0.5,
        "noise_sd": 0.05,
        "shock_sd": 0.05,
        "return_news": 0.2,
    }
    frame = be.simulate_euler(
        20_000, 6, decisions=decisions, observed="average", returns_known=known, shifter=0.5,
        shifter_sd=0.1, return_root=0.7, return_sd=0.015, lost=0.1, seed=1, **truth,
    )  # fmt: skip
    seen = {"decision_period": "quarter", "observed": "average"} if decisions == 4 else {}
    likelihood = euler(
        frame, habit="internal", shifters="shifter", returns_known=known, **seen
    ).likelihood
    theta = np.array([0.95, 3, 0.5, 0, 0.05, 0.05, 0.2, 0.5])
    gap = likelihood.simulate(theta, np.random.default_rng(0), 100_000).means - likelihood.target
    assert stats.chi2.sf(gap @ np.linalg.solve(likelihood.covariance, gap), len(gap)) > 0.001


def test_reference_panel_under_two_simulation_seeds(shared):
    panel = be.read_panel(shared / "reference" / "habit_panel_simulated.csv", "hh", "year", "year")
    options = {"consumption": "food", "returns": "R", "habit": "internal", "returns_known": True}
    fit, other = (
        be.Euler(panel, likelihood="simulated", simulation_seed=seed, **options).fit(
            1, progress=False
        )
        for seed in (0, 1)
    )
    assert_recovers(
        fit, {"habit": 0.5, "curvature": 3, "discount": 0.95, "shock_sd": 0.08, "noise_sd": 0.187}
    )
    summary = fit.summary()
    assert summary.loc["habit", "sd"] <= 0.12 and not fit.checks().failed
    assert 0 < ((summary["mean"] - other.summary()["mean"]).abs() / summary["sd"]).max() < 0.3


def test_several_shifters_that_move_together_are_told_apart():
    """Without a habit, a taste factor raises log consumption by itself over curvature."""
    frame = be.simulate_euler(3000, 8, curvature=2, noise_sd=0.05, seed=0)
    first, second = np.random.default_rng(0).normal(0, 0.2, (2, 3000, 8))
    second = 0.6 * first + signal.lfilter([0.6], [1, -0.7], second)
    size, hours = first.cumsum(axis=1).ravel(), second.cumsum(axis=1).ravel()
    frame = frame.assign(size=size, hours=hours)
    frame["consumption"] *= np.exp((0.4 * size - 0.2 * hours) / 2)
    fit = quick(
        euler(frame, shifters=["size", "hours"], simulations=30_000, priors={"return_news": 0})
    )
    assert_recovers(fit, {"curvature": 2, "shifter[size]": 0.4, "shifter[hours]": -0.2})
    assert fit.summary().loc["shifter[hours]", "sd"] < 0.03


def test_an_external_habit_is_recovered_from_the_groups_growth():
    truth = {"curvature": 3, "external_habit": 0.6, "noise_sd": 0.05}
    frame = be.simulate_euler(4000, 10, **truth, groups=40, wave_shock_sd=0.03, seed=0)
    options = {"habit": "external", "group": "group", "priors": {"return_news": 0}}
    fit = quick(euler(frame, **options, simulations=30_000))
    assert_recovers(fit, truth)
    assert fit.summary().loc["external_habit", "sd"] < 0.12


@pytest.mark.parametrize("external", [0, 0.3])
def test_at_the_truth_a_return_that_all_share_leaves_no_gap_in_the_statistics(external):
    """The data's autocovariances are about the wave's mean, which holds the response to it."""
    truth = {"discount": 0.96, "curvature": 2, "habit": 0.3, "noise_sd": 0.01, "shock_sd": 0.02}
    truth |= {"external_habit": external} if external else {}
    frame = be.simulate_euler(3000, 16, **truth, return_sd=0, common_return_sd=0.04, seed=0)
    habit = "both" if external else "internal"
    likelihood = euler(frame, habit=habit, simulations=30_000).likelihood
    theta = np.array([truth.get(label, 0.0) for label in likelihood.parameters.labels])
    simulated = likelihood.simulate(theta, np.random.default_rng(0), 30_000)
    lags = np.char.startswith(likelihood.names, "autocovariance")
    gaps = (simulated.means - likelihood.target) / np.diag(likelihood.covariance) ** 0.5
    assert np.abs(gaps[lags]).max() < 3


def test_trimming_biases_the_latent_fit_and_not_the_simulated():
    frame = be.simulate_euler(3644, 11, noise_sd=0.35, lost=0.05, seed=2)
    model = euler(frame, trim="gk", simulations=None)
    comparison = be.compare_likelihoods(model, ["latent", "simulated"], 1, progress=False)
    assert_recovers(comparison.fits["simulated"], {"noise_sd": 0.35})
    assert comparison.table.loc[("noise_sd", "latent"), "q95"] < 0.34
    assert comparison.fits["simulated"].checks()["approximation"].passed
    assert "wave_shock_sd" not in comparison.table.index and comparison.plot().axes


def test_a_common_rate_that_says_little_is_reported():
    risks = {"return_sd": 0, "common_return_sd": 0.01, "wave_shock_sd": 0.05}
    likelihood = euler(be.simulate_euler(600, 7, noise_sd=0.1, seed=5, **risks)).likelihood
    mode = likelihood.starts()[0]
    assert "standard error" in likelihood.uninformed(mode[None], mode)["curvature"]


def test_what_it_cannot_simulate_is_refused():
    frame = be.simulate_euler(300, 6, seed=3)
    with pytest.raises(be.InputError, match="one decision in a wave"):
        euler(frame, habit="external", decision_period="quarter")
    with pytest.raises(be.InputError, match="ten units and three clusters for each"):
        euler(frame[frame["unit"] < 50])
    with pytest.raises(be.InputError, match="'again' is a combination of 'first'"):
        normal_model(again="2 * x")


def test_statistics_cluster_by_unit():
    table = np.array([[1.0, 3.0], [np.nan, 8.0]])
    statistics = Statistics.of({"mean": table})
    assert statistics.means[0] == 4
    np.testing.assert_allclose(statistics.influence[:, 0], [-4 / 3, 4 / 3])


def smoothing(households, **options):
    frame = be.simulate_smoothing(households, aggregation="levels", missing=0.05, seed=4)
    quarters = [f"consumption_{k}" for k in range(1, 5)]
    return be.Smoothing(
        be.Panel(frame), income=["income_1", "income_2"], consumption=quarters, **options
    )


def test_sums_of_levels_bias_the_linear_model_and_not_the_simulated():
    model = smoothing(500_000, likelihood="simulated", simulations=2_000_000)
    fits = be.compare_likelihoods(model, ["latent", "simulated"], 1, progress=False).fits
    truth = {"pass_through": 0.1, "income_persistence": 0.87, "income_shock_sd": 0.18**0.5}
    assert_recovers(fits["simulated"], truth | {"initial_income_sd": 0.86**0.5})
    assert not fits["simulated"].checks().failed
    linear, exact = (fit.summary().loc["pass_through", "mean"] for fit in fits.values())
    assert 0.02 < 1 - linear / exact < 0.06


def test_sums_of_levels_fake_no_asymmetry_in_the_simulated_model():
    fit = quick(smoothing(55_114, likelihood="simulated", asymmetric=True, simulations=500_000))
    assert_recovers(fit, {"pass_through_rise": 0.1, "pass_through_fall": 0.1, "asymmetry": 0})
    assert fit.summary().loc["asymmetry", "sd"] < 0.05
