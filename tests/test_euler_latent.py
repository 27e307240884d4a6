import arviz as az
import numpy as np
import pandas as pd
import pytest
from helpers import assert_recovers, quick, shuffled
from statsmodels.tsa.statespace.sarimax import SARIMAX

import bayes_euler as be
from bayes_euler.models.euler.results import elasticities

TRUTH = {"habit": 0.5, "curvature": 3.0, "discount": 0.95, "shock_sd": 0.08}


def latent(frame, **options):
    panel = be.Panel(shuffled(frame), unit="unit", time="wave", period="year")
    roles = {
        "consumption": "consumption",
        "returns": "returns",
        "returns_known": True,
        "habit": "internal",
    }
    return be.Euler(panel, **roles | options)


def assert_converged(fit):
    assert fit.summary()["r_hat"].max() < 1.01
    assert not fit.idata["sample_stats"]["diverging"].any()


@pytest.fixture(scope="module")
def frame():
    return be.simulate_euler(1500, 9, noise_sd=0.1, lost=0.08, seed=0, **TRUTH)


@pytest.fixture(scope="module")
def fit(frame):
    return quick(latent(frame))


def test_reference_panel(shared):
    path = shared / "reference" / "habit_panel_simulated.csv"
    panel = be.read_panel(path, unit="hh", time="year", period="year")
    fit = be.Euler(
        panel, consumption="food", returns="R", habit="internal", returns_known=True
    ).fit(1, progress=False)
    assert_recovers(fit, TRUTH | {"noise_sd": 0.187, "persistence": 0.38, "eis": 0.5})
    assert fit.summary().loc["habit", "sd"] <= 0.07 and fit.summary().loc["discount", "sd"] <= 0.02
    assert_converged(fit)


@pytest.mark.parametrize(
    ("file", "keys", "role", "noise_sd"),
    [
        (
            "psid_couples_1998_2008",
            ("person", "year", "2 years"),
            {"log_consumption": "log_c"},
            0.196,
        ),
        (
            "psid_couples_1998_2008",
            ("person", "year", "2 years"),
            {"consumption": "food + fout"},
            0.342,
        ),
        ("psid_imputed_1979_1992", ("id", "year", "year"), {"log_consumption": "uc"}, 0.277),
    ],
)
def test_psid(shared, file, keys, role, noise_sd):
    """Food is left nominal, which does not move the noise."""
    panel = be.read_panel(shared / "data" / f"{file}.dta", *keys, accept="undeflated")
    fit = be.Euler(panel, habit="internal", **role).fit(1, progress=False)
    assert_recovers(fit, {"noise_sd": noise_sd}, sds=1)
    assert_recovers(fit, {"persistence": 0}, sds=2)
    assert "imputed" not in file or fit.summary().loc["noise_sd", "sd"] >= 0.005
    assert "curvature, eis" in fit.checks()["identification"].message
    assert fit.checks()["identification"].passed is False
    assert_converged(fit)


def test_us_series_against_statsmodels():
    panel = be.Panel(be.example("us_quarterly"), time="quarter", period="quarter")
    level = 100 * panel.evaluate("log(realcons / pop)")
    model = be.Euler(panel, consumption="realcons / pop", habit="internal", robust=False)
    fit = model.fit(1, progress=False)
    peer = SARIMAX(level, order=(1, 1, 0), trend="c", measurement_error=True)
    for theta, (_, p) in zip(fit.theta()[:5], fit.draws().iterrows(), strict=False):
        constant = 25 * p["mean_growth"] * (1 - p["persistence"])
        values = [
            constant,
            p["persistence"],
            (100 * p["noise_sd"]) ** 2,
            (100 * p["shock_sd"]) ** 2,
        ]
        expected = peer.loglike(values) + 202 * np.log(100)
        assert model.likelihood.kernel(theta)[0] == pytest.approx(expected, abs=0.01)
    assert_recovers(fit, {"persistence": 0.757}, sds=1.5)  # the root of an ARMA(1, 1)


def test_recovery_and_no_false_alarm(fit):
    assert_recovers(fit, TRUTH | {"noise_sd": 0.1, "return_news": 0})
    assert not fit.predictive_check().checks.failed


def test_ignoring_noise_is_biased_and_caught(frame):
    fit = quick(latent(frame, noise="none"), draws=200, target_accept=0.8)
    assert fit.summary().loc["persistence", "q95"] < 0.1
    assert fit.predictive_check().checks["predictive_autocovariance"].passed is False


def test_heavy_tails_widen_the_posterior_at_zero_habit():
    frame = be.simulate_euler(1500, 7, noise_sd=0.15, noise_spread=0.5, seed=1)
    robust, plain = (quick(latent(frame, robust=choice)) for choice in (True, False))
    # With habit held at zero, so that its uncertainty, common to both, does not dilute the ratio.
    wide, narrow = (quick(latent(frame, habit="none", robust=c)).summary() for c in (True, False))
    assert wide.loc["noise_sd", "sd"] > 1.4 * narrow.loc["noise_sd", "sd"]
    assert (
        robust.summary().loc["persistence", "sd"] > 0.7 * plain.summary().loc["persistence", "sd"]
    )
    assert robust.predictive_check().checks["predictive_tails"].verdict == "note"


def test_one_household_with_a_longer_span_does_not_rule_the_fit():
    frame = be.simulate_euler(1500, 5, noise_sd=0.2, seed=11)
    fit = quick(latent(frame[(frame["wave"] < 5) | (frame["unit"] == 0)], habit="none"))
    assert_recovers(fit, {"noise_sd": 0.2, "shock_sd": 0.08})
    assert fit.summary().loc["noise_sd", "sd"] > 0.002


def test_both_habits_with_groups_and_a_shifter():
    truth = TRUTH | {"habit": 0.3, "external_habit": 0.4}
    frame = be.simulate_euler(
        2400,
        10,
        groups=40,
        wave_shock_sd=0.04,
        noise_sd=0.08,
        shifter=0.4,
        shifter_sd=0.3,
        seed=2,
        **truth,
    )
    fit = quick(
        latent(frame, habit="both", group="group", shifters="shifter"), draws=300, target_accept=0.9
    )
    assert_recovers(fit, truth | {"group_shock_sd": 0.04, "shifter[shifter]": 0.4})
    assert fit.summary().loc["external_habit", "sd"] < 0.1


def test_realised_returns_whose_surprise_moves_consumption():
    frame = be.simulate_euler(
        2000,
        9,
        returns_known=False,
        return_news=0.5,
        return_sd=0.05,
        noise_sd=0.05,
        seed=3,
        **TRUTH,
    )
    assert_recovers(quick(latent(frame, returns_known=False)), TRUTH | {"return_news": 0.5})


def test_quarterly_decisions_seen_as_yearly_averages():
    truth = {"habit": 0.7, "curvature": 4.0, "discount": 0.95, "shock_sd": 0.02}
    frame = be.simulate_euler(
        3000,
        9,
        decisions=4,
        observed="average",
        return_sd=0.006,
        return_root=0.85,
        noise_sd=0.02,
        seed=4,
        **truth,
    )
    assert_recovers(quick(latent(frame, decision_period="quarter", observed="average")), truth)


def test_averaging_is_mistaken_for_habit_unless_declared():
    frame = be.simulate_euler(
        2000, 7, decisions=12, observed="average", return_sd=0, shock_sd=0.03, seed=5
    )
    options = {"returns": None, "noise": "none", "habit": "none"}
    right, wrong = (
        quick(latent(frame, **options, **seen))
        for seen in ({"decision_period": "month", "observed": "average"}, {})
    )
    assert_recovers(right, {"shock_sd": 0.03})
    assert wrong.predictive_check().checks["predictive_autocovariance"].passed is False


def test_uneven_interviews():
    frame = be.simulate_euler(
        1500,
        6,
        decisions=12,
        interview_spread=4,
        shock_sd=0.025,
        return_sd=0.001,
        return_root=0.95,
        noise_sd=0.05,
        lost=0.1,
        seed=6,
    )
    fit = quick(latent(frame, months="months", habit="none"))
    assert_recovers(
        fit, {"curvature": 3, "discount": 0.95, "noise_sd": 0.05, "shock_sd": 0.025 * 12**0.5}
    )


def test_additive_habit():
    """At a constant return, consumption above the habit is a geometric random walk."""
    rng, habit, curvature, sd = np.random.default_rng(7), 0.6, 2.0, 0.05
    drift = (np.log(0.95 * 1.08) + (curvature * sd) ** 2 / 2) / curvature
    level = np.exp(np.cumsum(rng.normal(drift, sd, (50, 2000)), axis=0))
    for t in range(1, 50):
        level[t] += habit * level[t - 1]
    frame = (
        pd.DataFrame(level[-8:])
        .rename_axis(index="wave", columns="unit")
        .stack()
        .rename("consumption")
        .reset_index()
    )
    fit = quick(
        latent(
            frame.assign(returns=1.08),
            habit_form="additive",
            noise="none",
            priors={"curvature": curvature},
        )
    )
    assert_recovers(fit, {"habit": habit, "discount": 0.95})
    assert fit.summary().loc["habit", "sd"] < 0.02


def test_a_common_rate_that_says_little_is_reported():
    frame = be.simulate_euler(
        600, 7, return_sd=0, common_return_sd=0.01, wave_shock_sd=0.03, noise_sd=0.1, seed=8
    )
    fit = quick(latent(frame, habit="none"), draws=300, target_accept=0.9)
    assert "curvature" in fit.record["unidentified"]
    assert "standard error" in fit.checks()["identification"].message


def test_latent_consumption_covers_the_truth(fit):
    paths = fit.latent_consumption()
    table = paths.summary()
    truth = np.log(fit.model.panel.frame.loc[table.index, "true_consumption"])
    assert ((table["q05"] < truth) & (truth < table["q95"])).mean() == pytest.approx(0.9, abs=0.02)
    assert (table["mean"] - truth).std() < 0.7 * (table["observed"] - truth).std()
    assert len(table) == fit.sample.rows and len(paths.plot().axes) == 4


def test_predictive_panels(fit):
    panels = fit.predictive_panels(5)
    np.testing.assert_allclose(panels.std(), panels["observed"].std(), rtol=0.05)
    assert np.isfinite(fit.predictive_panels(5, group="prior")).all(axis=None)


def test_loo_prefers_the_true_model(fit):
    frame = be.simulate_euler(200, 8, noise_sd=0.03, seed=9, **TRUTH)
    fits = {
        habit: quick(latent(frame, habit=habit, robust=False), draws=200)
        for habit in ("none", "internal")
    }
    trees = {name: each.pointwise() for name, each in fits.items()}
    assert az.compare(trees).index[0] == "internal"
    assert az.loo(trees["internal"]).n_data_points == 200
    with pytest.raises(be.InputError, match="robust = false"):
        fit.pointwise()


@pytest.mark.parametrize(("habit", "likeliest"), [(0.0, "none"), (0.5, "internal")])
def test_habit_probabilities(habit, likeliest):
    frame = be.simulate_euler(1000, 8, habit=habit, noise_sd=0.05, seed=10)
    table = latent(frame).habit_probabilities(1, draws=400, tune=300, chains=2, target_accept=0.9)[
        "probability"
    ]
    internal = table["internal"] + table["both"]
    assert internal > 0.99 if likeliest == "internal" else internal < 0.2
    assert table.sum() == pytest.approx(1)


def test_named_habit_priors(frame):
    means = {
        name: latent(frame, priors={"habit": name}).prior_draws(2000, 0)["habit"].mean()
        for name in be.habit_priors().index
    }
    assert means["micro"] < 0.15 and 0.5 < means["macro"] < means["smets-wouters"] < 0.72
    with pytest.raises(be.InputError, match="nearest name is 'micro'"):
        latent(frame, priors={"habit": "mikro"})


def test_closed_forms_are_derivatives_of_marginal_utility():
    beta, gamma, alpha = 0.95, 3.0, 0.5

    def marginal(logs, t):
        felicity = np.exp((1 - gamma) * (logs[1:] - alpha * logs[:-1]))
        return np.log(felicity[t - 1] - alpha * beta * felicity[t]) - logs[t]

    logs, h = np.array([0.0, 0.03, 0.01, 0.08]), 1e-6
    x = alpha * beta * np.exp((1 - gamma) * (np.diff(logs)[1:] - alpha * np.diff(logs)[:-1]))
    ies, risk_aversion = elasticities.closed_form(gamma, alpha, x[0], x[1])
    later = logs + h * np.array([0, 0, 1, 1])
    slope = (marginal(later, 1) - marginal(later, 2) - marginal(logs, 1) + marginal(logs, 2)) / h
    assert 1 / ies == pytest.approx(slope, rel=1e-4)
    assert risk_aversion == pytest.approx(
        (marginal(logs, 1) - marginal(logs + h * np.eye(4)[1], 1)) / h, rel=1e-4
    )
    np.testing.assert_allclose(
        elasticities.cut_series(gamma, alpha, 0, x[0], x[1], 60), (ies, risk_aversion)
    )


def test_elasticities_by_household(fit):
    exact, cut = (fit.elasticities(method, draws=20) for method in ("closed-form", "cut-series"))
    steady = elasticities.closed_form(3, 0.5, np.array(0.47), np.array(0.47))
    np.testing.assert_allclose(
        exact.summary()[["ies", "risk_aversion"]].median(), steady, rtol=0.25
    )
    assert cut.summary()["risk_aversion"].median() < exact.summary()["risk_aversion"].median()
    profile = exact.profile("wave")
    assert (profile["ies_q05"] < profile["ies_q95"]).all() and len(exact.plot("wave").axes) == 2
