"""Income reports that lean toward recent months, or carry error."""

import warnings

import numpy as np
import pytest
from helpers import assert_recovers, quick
from scipy import stats
from test_smoothing import PAY, build, fitted

import bayes_euler as be
from bayes_euler.models.smoothing.simulate import simulate_smoothing

SURVEY = {"income_persistence": 0.975, "income_shock_sd": 0.19, "initial_income_sd": 0.88}
PROCESS = {"income_persistence", "income_shock_sd"}


def exported(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.PriorWarning)
        return be.dsge_priors(fit, period="month")


@pytest.fixture(scope="module")
def leaning():
    return simulate_smoothing(30_000, recall=0.4, pass_through=0.3, seed=0, **SURVEY)


@pytest.fixture(scope="module")
def erring():
    return simulate_smoothing(30_000, income_error_share=0.3, pass_through=0.3, seed=0, **SURVEY)


def test_a_simulated_report_weights_its_months_by_how_long_ago_they_were():
    months = [[1, 1], [2, 2], [3, 3]]
    single = simulate_smoothing(50, seed=0, income_windows=months).filter(like="income")
    spans = {"income_windows": [[1, 3], [4, 6]], "seed": 0, "recall": np.log(2)}
    levels, logs = (simulate_smoothing(50, aggregation=a, **spans) for a in ("levels", "logs"))
    weights = np.array([1, 2, 4]) / 7
    np.testing.assert_allclose(levels["income_1"], 3 * single @ weights)
    np.testing.assert_allclose(logs["income_1"], 3 * (single**weights).prod(axis=1))


def test_the_simulated_error_has_its_share_of_the_reported_change(erring):
    clean = simulate_smoothing(30_000, pass_through=0.3, seed=0, **SURVEY)
    seen, true = (np.log(x["income_2"] / x["income_1"]) for x in (erring, clean))
    assert (seen - true).var() / seen.var() == pytest.approx(0.3, abs=0.01)


@pytest.mark.parametrize("likelihood", ["latent", "moments"])
def test_recall_is_recovered_by_the_posterior_and_the_classical_estimate(leaning, likelihood):
    fit = fitted(leaning, recall=True, income_error=False, paycheck=PAY, likelihood=likelihood)
    assert_recovers(fit, leaning.attrs["truth"])
    assert fit.checks().failed == []
    assert set(exported(fit).parameters) == PROCESS | {"pass_through"}
    for name in ("recall", "pass_through"):
        value, error = fit.classical.estimates[name]
        assert abs(value - leaning.attrs["truth"][name]) < 3 * error
        assert error == pytest.approx(fit.summary()["sd"][name], rel=0.25)
    table = fit.estimators().loc[["ols", "iv"]]
    assert (abs(table["estimate"] - table["implied"]) < 3 * table["se"]).all()


def test_the_timing_check_names_recall(leaning):
    check = fitted(leaning).checks()["predictive_timing"]
    assert check.passed is False and "recall = true" in check.message


def test_even_reports_give_a_recall_around_zero_which_is_no_bound():
    frame = simulate_smoothing(30_000, seed=0)
    fit = fitted(frame, recall=True, income_error=False)
    assert_recovers(fit, frame.attrs["truth"] | {"recall": 0})
    assert fit.checks().failed == [] and fit.checks()["bounds"].passed


def test_without_a_response_recall_is_unseen_and_the_process_is_withheld():
    frame = simulate_smoothing(3000, pass_through=0, seed=0)
    fit = build(frame, recall=True, income_error=False).fit(1, progress=False)
    assert "recall" in fit.checks().failed
    assert set(fit.checks().doubts) >= PROCESS and "pass_through" not in fit.checks().doubts


def test_a_latent_error_gives_priors_that_hold_the_truth(erring):
    table = exported(fitted(erring, income_error=True)).table()
    for name in (*PROCESS, "pass_through"):
        assert table["q05"][name] < erring.attrs["truth"][name] < table["q95"][name]


def test_a_known_share_of_error_corrects_the_projection(erring):
    fit = fitted(erring, income_error=True, priors={"income_error_share": 0.3})
    assert_recovers(fit, SURVEY | {"pass_through": 0.3})
    value, error = fit.classical.estimates["pass_through"]
    assert abs(value - 0.3) < 3 * error


def test_error_left_open_withholds_the_process_and_widens_the_pass_through(erring, tmp_path):
    fit = fitted(erring)
    assert fit.summary()["q95"]["pass_through"] < 0.8 * 0.3  # the bias that calls for it
    del fit.record["settings"]["recall"]  # as an earlier version saved it
    fit.keep()
    for run in (fit, be.load(fit.save(tmp_path, report=False))):
        priors = exported(run)
        assert all("income_error = true" in priors.left_out[name] for name in PROCESS)
        assert not run.income_process()["from_data"].any()
        low, high = priors.table().loc["pass_through", ["q05", "q95"]]
        assert low < 0.3 < high
    bias = stats.beta(2, 5).expect(lambda share: np.log1p(-share) ** 2) ** 0.5
    slope = fit.draws()["pass_through"]
    widened = fit.checks().widening["pass_through"] * slope.std()
    assert widened == pytest.approx(np.hypot(slope.std(), bias * slope.median()))


def test_a_third_report_tests_for_error_and_measures_it():
    windows = {"income_windows": [[1, 12], [10, 21], [22, 33]]}
    options = windows | {"income": ["income_1", "income_2", "income_3"]}
    clean, noisy = (
        simulate_smoothing(20_000, income_error_share=share, seed=0, **SURVEY, **windows)
        for share in (0, 0.3)
    )
    assert set(exported(fitted(clean, **options)).parameters) >= PROCESS
    assert set(exported(fitted(noisy, **options)).left_out) >= PROCESS
    fit = fitted(noisy, income_error=True, **options)
    assert_recovers(fit, noisy.attrs["truth"])
    assert fit.summary()["sd"]["income_error_share"] < 0.03


def test_the_simulated_likelihood_recovers_both_from_sums_of_levels():
    truth = SURVEY | {"recall": 0.4, "income_error_share": 0.3, "pass_through": 0.3}
    frame = simulate_smoothing(20_000, aggregation="levels", seed=0, **truth)
    options = {"likelihood": "simulated", "simulations": 100_000}
    fit = fitted(frame, recall=True, income_error=True, **options)
    assert_recovers(fit, truth)
    assert fit.checks()["approximation"].passed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"recall": 0.5}, "recall"),
        ({"income_error": "yes"}, "income_error"),
        ({"recall": True, "income_windows": [[12, 12], [21, 21]]}, "one month"),
        ({"income_error": True, "priors": {"income_error_share": 1}}, "Lower it"),
        ({"priors": {"recall": 0.5}}, "recall"),
        ({"priors": {"recall": 0.5}, "likelihood": "simulated"}, "recall"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(be.InputError, match=words):
        build(simulate_smoothing(300, seed=0), **options)


def test_the_real_cex_passes_the_timing_check(shared):
    data = shared / "data/cex_households_1996_2013.csv.gz"
    fit = quick(be.from_file(be.model_files()["gervais_klein_cex"], data), cores=1, draws=1000)
    assert fit.sample.units == 59_858
    assert fit.checks()["predictive_timing"].passed and fit.checks().failed == []
    assert 0.4 < fit.summary()["q50"]["recall"] < 0.8  # where a plain NumPy profile is flat
    assert fit.income_process("quarter")["sd"]["income_persistence"] > 0.01
