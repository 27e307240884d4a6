"""Fits of the smoothing model to simulated data."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_recovers, quick

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.models.smoothing import Smoothing
from bayes_euler.models.smoothing.simulate import simulate_smoothing, stacked

COLUMNS = {
    "income": ["income_1", "income_2"],
    "consumption": [f"consumption_{k}" for k in range(1, 5)],
}
PAY = ["paycheck_1", "paycheck_2"]


def build(frame, **options):
    return Smoothing(be.Panel(frame), **COLUMNS | options)


def fitted(frame, **options):
    return quick(build(frame, **options), cores=1, draws=1000)


@pytest.fixture(scope="module")
def frame():
    return simulate_smoothing(seed=0)


@pytest.fixture(scope="module")
def fit(frame):
    return fitted(frame, paycheck=PAY, income_error=False)


def test_the_latent_fit_recovers_the_truth_and_passes_its_checks(frame, fit):
    assert_recovers(fit, frame.attrs["truth"])
    assert set(fit.predictive_check().table["check"]) == {"paycheck", "timing", "symmetry"}
    assert fit.checks().failed == []


def test_table_2_and_what_the_fit_implies_for_each_estimator():
    model = be.from_file(be.model_files()["gervais_klein_table2"])
    table = quick(model, cores=1).estimators()
    for name, printed in {"ols": 0.073, "iv": 0.415, "projection": 0.1, "posterior": 0.1}.items():
        assert abs(table.loc[name, "estimate"] - printed) < 3 * table.loc[name, "se"] + 5e-4
    np.testing.assert_allclose(table.loc[["ols", "iv"], "ratio"], [0.73, 4.15], rtol=0.015)
    assert table.loc["ols", "bias"] < 0 < table.loc["iv", "bias"]


def test_ols_and_iv_against_their_textbook_formulas(frame, fit):
    logs = np.log(frame.drop(columns="household"))
    c = logs["consumption_4"] - logs["consumption_1"]
    y, z = (logs[f"{name}_2"] - logs[f"{name}_1"] for name in ("income", "paycheck"))
    found = fit.estimators()["estimate"]
    assert (found["ols"], found["iv"]) == pytest.approx((c.cov(y) / y.var(), c.cov(z) / y.cov(z)))


def test_moments_carry_the_first_stages_uncertainty():
    frame = simulate_smoothing(10_000, pass_through=1.0, noise_sd=0.02, seed=0)
    both = fitted(frame, likelihood="moments")
    summary = both.summary()
    estimate, error = both.classical.estimates["pass_through"]
    assert summary.loc["pass_through", "mean"] == pytest.approx(estimate, abs=0.5 * error)
    assert summary.loc["pass_through", "sd"] == pytest.approx(error, rel=0.08)
    # With nothing but synchronisation error, the first stage is a large part of the whole.
    model, rng = both.model, np.random.default_rng(0)
    resampled = [
        build(frame.iloc[rng.integers(len(frame), size=len(frame))], likelihood="moments")
        for _ in range(60)
    ]
    spread = np.std([m.likelihood.estimates["pass_through"][0] for m in resampled], ddof=1)
    assert model.likelihood.estimates["pass_through"][1] == pytest.approx(spread, rel=3 / 118**0.5)


def test_heavy_tails_widen_the_intervals(fit):
    frame = simulate_smoothing(tails=5, seed=0)
    heavy = fitted(frame)
    assert_recovers(heavy, frame.attrs["truth"])
    ratios = (heavy.summary()["sd"] / fit.summary()["sd"])[list(frame.attrs["truth"])]
    assert (ratios > 1.2).all()


@pytest.mark.parametrize("likelihood", ["latent", "moments"])
def test_missing_quarters_lose_no_household(likelihood):
    frame = simulate_smoothing(30_000, missing=0.4, pass_through=0.3, seed=0)
    fit = fitted(frame, likelihood=likelihood)
    assert fit.sample.units == len(frame)
    assert f"{frame.isna().sum().sum():,} missing" in fit.sample.notes[0]
    assert_recovers(fit, frame.attrs["truth"])


def test_other_windows_and_the_check_that_catches_wrong_ones():
    windows = {
        "income_windows": [[1, 12], [13, 24]],
        "consumption_windows": [[13, 15], [16, 18], [19, 21], [22, 24]],
    }
    frame = simulate_smoothing(pass_through=0.3, seed=0, **windows)
    assert_recovers(fitted(frame, **windows), frame.attrs["truth"])
    assert "predictive_timing" in fitted(frame).predictive_check().checks.failed


def test_section_5_1_an_ar1_fitted_to_richer_income():
    frame = simulate_smoothing(200_000, fixed_effect_sd=0.3, transitory_sd=0.4, seed=0)
    fit = fitted(frame, paycheck=PAY, likelihood="moments")
    assert_recovers(fit, {"pass_through": 0.101})
    assert "predictive_paycheck" in fit.predictive_check().checks.failed


def test_a_richer_process_is_called_hardly_identified_and_is_not_exported():
    frame = simulate_smoothing(20_000, fixed_effect_sd=0.3, transitory_sd=0.4, seed=0)
    fit = fitted(frame, fixed_effect=True, transitory=True)
    assert_recovers(fit, frame.attrs["truth"])
    assert "3 covariances for 5 parameters" in fit.checks()["identification"].message
    assert not fit.income_process()["from_data"].any()
    with pytest.warns(be.PriorWarning):
        priors = be.dsge_priors([fit], force=True)
    assert {"income_persistence", "income_shock_sd"} <= set(priors.left_out)


def test_a_third_income_report_identifies_and_tests_the_process():
    windows = {"income_windows": [[1, 6], [7, 12], [16, 21]]}
    frame = simulate_smoothing(fixed_effect_sd=0.6, income_persistence=0.7, seed=0, **windows)
    options = windows | {"income": ["income_1", "income_2", "income_3"]}
    right = fitted(frame, fixed_effect=True, **options)
    assert_recovers(right, frame.attrs["truth"])
    assert right.checks()["identification"].passed
    assert "predictive_income" in fitted(frame, **options).predictive_check().checks.failed


@pytest.mark.parametrize("likelihood", ["latent", "moments"])
def test_rises_and_falls(likelihood):
    frame = be.example("cex_signs_simulated")
    fit = fitted(frame, asymmetric=True, likelihood=likelihood)
    assert_recovers(
        fit, {"pass_through_rise": 0.051, "pass_through_fall": 0.231, "asymmetry": 0.18}
    )
    assert fit.checks()["normal_income"].passed
    symmetric = fitted(frame, likelihood=likelihood)  # it notes the asymmetry, and gives the mean
    assert symmetric.checks()["predictive_symmetry"].verdict == "note"
    assert_recovers(symmetric, {"pass_through": (0.051 + 0.231) / 2})


def test_rises_and_falls_are_flagged_under_heavy_tails():
    fit = fitted(simulate_smoothing(10_000, tails=5, seed=0), asymmetric=True)
    assert "normal_income" in fit.checks().failed


def test_the_asymmetry_that_sums_of_levels_fake_is_flagged_with_its_size():
    fit = fitted(simulate_smoothing(aggregation="levels", seed=1), asymmetric=True)
    check = fit.checks()["aggregation"]
    assert check.passed is False
    stated = check.statistic
    assert stated < -3 * fit.summary().loc["asymmetry", "sd"]
    assert_recovers(fit, {"asymmetry": stated})


def test_categories_are_estimated_with_their_correlation(frame):
    noise = np.exp(np.random.default_rng(1).normal(0, 0.03, (len(frame), 4)))
    near = [f"near_{k}" for k in range(4)]
    frame = frame.join(pd.DataFrame(frame[COLUMNS["consumption"]].to_numpy() * noise, columns=near))
    fit = fitted(frame, consumption={"all": COLUMNS["consumption"], "near": near})
    assert_recovers(fit, {"pass_through[all]": 0.1, "pass_through[near]": 0.1})
    assert fit.differences()["sd"].item() < 0.2 * fit.summary().loc["pass_through[all]", "sd"]


def test_groups_have_their_own_process_and_a_posterior_of_their_difference():
    rich = simulate_smoothing(20_000, pass_through=0.3, income_persistence=0.95, seed=0)
    frame = stacked({"rich": rich, "poor": simulate_smoothing(20_000, seed=1)}, "kind")
    fit = fitted(frame, by="kind", paycheck=PAY)
    truth = {k: v for k, v in frame.attrs["truth"].items() if k.startswith("pass_through")}
    assert_recovers(fit, truth | {"pass_through_difference[poor - rich]": -0.2})
    for kind, part in frame.groupby("kind"):
        alone = fitted(part).summary().filter(like="income", axis=0)
        together = fit.summary().loc[[f"{name}[{kind}]" for name in alone.index]]
        assert (np.abs(together["mean"].to_numpy() - alone["mean"]) < 0.2 * alone["sd"]).all()
    assert fit.differences()["positive"].item() == 0
    labels = [text.get_text() for text in fit.forest().axes[0].get_yticklabels()]
    assert labels[:3] == ["pass_through[poor]", "ols_slope[poor]", "iv_slope[poor]"]
    shared = fitted(frame, by="kind", shared_income=True)
    assert "predictive_income" in shared.predictive_check().checks.failed


def test_pooling_draws_small_groups_together():
    frame = simulate_smoothing(2400, seed=0).assign(kind=np.arange(2400) % 8)
    means = [
        fitted(frame, by="kind", shared_income=True, pooling=pooling).summary()["mean"]
        for pooling in (True, False)
    ]
    pooled, apart = (mean.filter(like="pass_through[").std() for mean in means)
    assert pooled < 0.8 * apart


def test_groups_formed_from_income_share_one_process_or_are_flagged(frame):
    rule = "income_1 + income_2 > 70000"
    fit = fitted(frame, by=rule)
    assert_recovers(
        fit, {"pass_through[0]": 0.1, "pass_through[1]": 0.1, "income_persistence": 0.87}
    )
    assert "groups" in fitted(frame.assign(rich=frame.eval(rule)), by="rich").checks().failed


def test_a_small_sample_says_so():
    assert "heavy_tails" in fitted(simulate_smoothing(200, seed=0)).checks().failed


def test_sums_of_levels_are_the_same_months_aggregated_otherwise():
    months = {
        "income_windows": [[1, 1], [2, 2], [3, 3]],
        "paycheck_windows": [[1, 1], [2, 2], [3, 3]],
    }
    single = simulate_smoothing(50, seed=0, **months)[["income_1", "income_2", "income_3"]]
    spans = {"income_windows": [[1, 3], [4, 6]], "seed": 0}
    levels, logs = (simulate_smoothing(50, aggregation=a, **spans) for a in ("levels", "logs"))
    np.testing.assert_allclose(levels["income_1"], single.sum(axis=1))
    np.testing.assert_allclose(logs["income_1"], 3 * single.prod(axis=1) ** (1 / 3))


def test_export_at_the_targets_period(fit, tmp_path):
    draws = fit.draws()
    root, shock = draws["income_persistence"], draws["income_shock_sd"]
    for period, months in (("quarter", 3), ("year", 12)):
        with pytest.warns(be.PriorWarning, match="simulated"):
            priors = be.dsge_priors([fit], period=period, model_error=0)
        priors.write(tmp_path / "priors.json", to="json")
        found = json.loads((tmp_path / "priors.json").read_text())["parameters"]
        expected = {
            "income_persistence": (root**months).mean(),
            "income_shock_sd": (shock * sum(root ** (2 * k) for k in range(months)) ** 0.5).mean(),
            "pass_through": draws["pass_through"].mean(),
        }
        assert {k: v["mean"] for k, v in found.items()} == pytest.approx(expected, rel=1e-3)
        assert fit.income_process(period)["mean"].iloc[1] == pytest.approx(
            expected["income_shock_sd"]
        )


def test_the_published_pass_through_is_exported(tmp_path):
    source = be.published("gervais_klein")
    with pytest.warns(be.PriorWarning, match="quarterly"):
        be.dsge_priors(source, model_error=0).write(tmp_path / "p.json", to="json")
        wide = be.dsge_priors(source).parameters["pass_through"].fitted
    found = json.loads((tmp_path / "p.json").read_text())["parameters"]["pass_through"]
    assert (found["mean"], found["sd"]) == pytest.approx((0.1278, 0.0145), rel=0.01)
    assert wide.mean == pytest.approx(found["mean"], rel=0.01) and wide.sd > 2 * found["sd"]


@pytest.mark.parametrize(
    "name", ["gervais_klein", *(f"gervais_klein_{k}" for k in ("goods", "groups", "signs"))]
)
def test_each_model_file_recovers_its_simulated_truth(name):
    model = be.from_file(be.model_files()[name])
    assert_recovers(quick(model, cores=1), model.panel.frame.attrs["truth"], sds=3.5)


def test_a_saved_run_is_checked_again_from_the_command_line(tmp_path):
    fit = quick(be.from_file(be.model_files()["gervais_klein_groups"]), cores=1)
    fit.save(tmp_path, report=False)
    assert not main(["check", str(tmp_path)])
    loaded = be.load(tmp_path)
    assert "predictive_timing" in [check.name for check in loaded.checks()]
    pd.testing.assert_frame_equal(loaded.estimators(), fit.estimators())
    record = loaded.record | {"identity": None}  # the sketch has a fixed number of counters
    assert len(json.dumps(record)) < 20_000  # aggregates, and nothing by household


def test_a_model_simulates_data_that_it_can_be_fitted_to():
    frame = simulate_smoothing(20_000, seed=0).rename(columns={"income_1": "before"})
    frame = frame.assign(kind=np.where(frame.index % 2, "a", "b"), age=frame.index % 40)
    held = {"income_persistence": 0.8, "income_shock_sd": 0.3}
    options = {"income": ["before", "income_2"], "by": "kind", "controls": ["age"]}
    again = build(frame, priors=held, **options).simulate(0)
    assert again.attrs["truth"]["income_persistence[a]"] == 0.8
    assert_recovers(fitted(again, **options), again.attrs["truth"])
