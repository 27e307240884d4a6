"""What the checks make of errors that last or differ in size, and of mean reversion."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_recovers, quick
from scipy import signal

import bayes_euler as be
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.models.euler.likelihoods.growth_checks import check_growth


def autoregression(rng, shape, root, sd):
    """Stationary, with this sd."""
    shocks = rng.normal(0, sd * np.sqrt(1 - root**2), (shape[0], shape[1] + 40))
    return signal.lfilter([1], [1, -root], shocks)[:, 40:]


def euler(logs, kept=None, **options):
    unit, wave = np.indices(logs.shape).reshape(2, -1)
    frame = pd.DataFrame({"unit": unit, "wave": wave, "c": np.exp(8 + logs.ravel())})
    panel = be.Panel(frame if kept is None else frame[kept.ravel()], "unit", "wave", "quarter")
    return be.Euler(panel, consumption="c", wave_shocks=False, **{"habit": "internal"} | options)


def households(shape, persistence, growth_sd, noise_sd, noise_root=0.0):
    rng = np.random.default_rng(0)
    true = autoregression(rng, shape, persistence, growth_sd).cumsum(axis=1)
    return true + autoregression(rng, shape, noise_root, 1) * noise_sd


def faults(fit):
    """The failed checks, apart from those that short chains and the lack of returns cause."""
    return set(fit.checks().failed) - {"convergence", "identification", "near_prior"}


def values(fit, kind):
    return next(r["values"] for r in fit.record["results"] if r["kind"] == kind)


def test_four_waves_export_no_habit_that_a_small_autocorrelation_would_explain():
    model = euler(households((20_000, 4), 0, 0.15, 0.3, noise_root=-0.04))
    fit = model.fit(1, progress=False)
    check = fit.checks()["correlated_error"]
    assert not check.passed and {"habit", "persistence"} <= set(check.parameters)
    assert "longer panel" in check.message and "noise_correlated" not in check.message
    assert "chabb" in be.dsge_priors([fit], target="smets-wouters").left_out
    assert "persistence" in model.changed(noise_correlated=True).likelihood.unidentified()


@pytest.fixture(scope="module")
def long_fit():
    return euler(households((2500, 14), 0.5, 0.07, 0.12)).fit(1, progress=False)


def test_fourteen_waves_export_a_true_habit_with_an_allowance(long_fit):
    assert not faults(long_fit)
    assert_recovers(long_fit, {"persistence": 0.5})
    assert "chabb" in be.dsge_priors([long_fit], target="smets-wouters").parameters
    assert "independent over time" in long_fit.checks()["untested"].message


def test_the_allowance_is_what_a_new_fit_would_give(long_fit):
    down, up = values(long_fit, "untested")["sizes"]["correlated_error"]["persistence"]
    allowed = values(long_fit, "correlated_error")
    for root, move in ((allowed["least"], -down), (allowed["most"], up)):
        model = long_fit.model.changed(noise_correlated=True, priors={"noise_persistence": root})
        before, after = (fit.draws()["persistence"].median() for fit in (long_fit, quick(model)))
        assert move == pytest.approx(after - before, rel=0.3)


@pytest.mark.parametrize("root", [-0.08, 0.08])
def test_the_allowance_reaches_a_truth_that_correlated_error_hides(root):
    fit = quick(euler(households((2500, 8), 0.4, 0.1, 0.12, root)))
    low, median, high = fit.draws()["persistence"].quantile([0.05, 0.5, 0.95])
    down, up = values(fit, "untested")["sizes"]["correlated_error"]["persistence"]
    assert not low < 0.4 < high
    assert -np.hypot(down, median - low) < 0.4 - median < np.hypot(up, high - median)


def test_a_saved_run_plots_persistence_against_the_autocorrelation(long_fit, tmp_path):
    saved = be.load(long_fit.save(tmp_path, report=False))
    roots, medians = saved.plot_persistence().axes[0].lines[0].get_data()
    assert (np.diff(medians) > 0).all()
    expected = long_fit.draws()["persistence"].median()
    assert np.interp(0, roots, medians) == pytest.approx(expected, abs=1e-4)


def test_without_a_habit_nothing_rests_on_the_autocorrelation():
    fit = quick(euler(households((600, 6), 0, 0.1, 0.1), habit="none"))
    assert "correlated_error" not in [check.name for check in fit.checks()]
    with pytest.raises(be.InputError, match="no persistence"):
        fit.plot_persistence()


@pytest.mark.parametrize("flaw", ["report 1 to 2", "incomplete"])
def test_unequal_errors_fail_and_the_cure_works(flaw):
    leaves = np.arange(4000)[:, None] % 3 == 0
    noisier = leaves if flaw == "incomplete" else np.arange(6) == 0
    logs = households((4000, 6), 0.5, 0.1, np.where(noisier, 0.15, 0.1))
    model = euler(logs, ~leaves | (np.arange(6) < 4))
    check = quick(model).checks()["predictive_variances"]
    assert not check.passed and "persistence" in check.parameters and flaw in check.message
    cured = quick(model.changed(noise_groups=check.message.split("noise_groups = '")[1][:-2]))
    assert not faults(cured)
    assert_recovers(cured, {"persistence": 0.5, "noise_sd[2]": 0.1})


def test_heavy_tails_and_gaps_raise_no_alarm_about_variances():
    """Against the true parameters, each of about 160 p-values is at least uniform."""
    found = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        noise = rng.standard_t(5, (500, 6)) * 0.6**0.5 * 0.2
        model = euler(rng.normal(0, 0.1, (500, 6)).cumsum(1) + noise, rng.random((500, 6)) > 0.1)
        truth = {"discount": 0.95, "curvature": 2, "noise_sd": 0.2, "shock_sd": 0.1}
        theta = np.array([[truth.get(label, 0.0) for label in model.likelihood.parameters.labels]])
        drawn = model.likelihood.replicate(theta, rng, 30)
        table = check_growth(model.likelihood.design, drawn, True).table
        found += table.loc[table["check"] == "variances", "p"].tolist()
    assert len(found) > 150 and np.mean(np.array(found) < 0.05) < 0.1 and min(found) > 0.05 / 160


def test_comparing_variances_costs_the_other_checks_no_power():
    rows = [("autocovariance", "lag 2", 1, 0, 1, 0.04)]
    rows += [("variances", name, 1, 0, 1, 0.006) for name in ("first", "second")]
    assert PredictiveCheck.from_rows(rows).checks.failed == ["predictive_autocovariance"]


def test_mean_reversion_is_named_and_its_cure_ends_the_matter():
    rng = np.random.default_rng(0)
    level = autoregression(rng, (6000, 9), 0.6, 0.3)
    model = euler(level + rng.normal(0, 0.1, level.shape) + households(level.shape, 0, 0.1, 0))
    for flawed in (model, model.changed(household_effects=True)):
        check = quick(flawed).checks()["lasting_growth"]
        assert not check.passed and "mean reversion" in check.message
        assert "noise_correlated" in check.message and "household_effects" not in check.message
    for check in quick(model.changed(noise_correlated=True)).checks():
        assert "noise_correlated" not in check.message and "household_effects" not in check.message
