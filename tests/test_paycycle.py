"""The pay-cycle model as a user meets it: fits, checks, files, export and bad input."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_gradient, assert_recovers, quick, verdicts
from scipy import stats

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.common.plotting import png
from bayes_euler.models.paycycle import PayCycle
from bayes_euler.models.paycycle.kernels.solver import solve_paycycle
from bayes_euler.models.paycycle.simulate import simulate_paycycle

COLUMNS = {"spending": ["spend_1", "spend_2"], "income": "income", "week": "week"}
HELD = {"discount": 0.95}


def build(frame, **options):
    return PayCycle(be.Panel(frame, unit="person"), **COLUMNS | options)


def fitted(frame, predict=True, **options):
    fit = quick(build(frame, **options), draws=None, chains=4, tune=500, cores=1)  # the defaults
    if predict:
        fit.predictive_check()
    return fit


def sample(sampling="stationary", people=1000, **options):
    truth = {"curvature": 2.5, "discount": 0.95, "noise_sd": 0.01}
    return simulate_paycycle(people, **truth | options, sampling=sampling, seed=1)


@pytest.fixture(scope="module")
def fit():
    return fitted(sample())


def test_three_parameters_are_recovered_and_every_check_passes(fit):
    assert_recovers(fit, sample().attrs["truth"])
    assert fit.summary().loc["curvature", "sd"] < 0.15
    assert not fit.checks().failed
    assert {"table", "solver", "sampling", "predictive_slope"} <= {c.name for c in fit.checks()}


def test_the_table_has_the_exact_likelihoods_gradient(fit):
    likelihood, theta = fit.model.likelihood, fit.theta()[0]
    assert_gradient(likelihood.kernel, theta, range(3))
    steps = np.eye(4)[:3] * fit.theta().std(axis=0) / 4
    rises = (likelihood.exact(theta + steps) - likelihood.exact(theta - steps)) / 2
    np.testing.assert_allclose(steps @ likelihood.kernel(theta)[1], rises, atol=0.03)


@pytest.mark.parametrize("case", ["beta_fixed", "beta_free"])
def test_the_posterior_is_the_reference(shared, case):
    known = json.loads((shared / "reference" / "paycycle_simulated.json").read_text())
    frame = pd.read_csv(shared / "reference" / "paycycle_simulated.csv")
    model = build(frame, priors={"discount": known["beta"]} if case == "beta_fixed" else None)
    result = quick(model, draws=2500, chains=4, cores=1)
    labels = {"rho": "curvature", "sigma": "noise_sd", "beta": "discount"}
    for name, wanted in known["reference_posterior"][case].items():
        mean, sd = result.summary().loc[labels[name], ["mean", "sd"]]
        assert mean == pytest.approx(wanted["mean"], abs=0.15 * wanted["sd"])
        assert sd == pytest.approx(wanted["sd"], rel=0.1)
    assert result.checks()["table"].passed


def test_the_default_priors_are_near_log_normals_in_excess_curvature_and_impatience():
    for rate in (0.0, 0.004):
        priors, shares = build(sample(), borrowing_rate=rate).priors, np.linspace(0.02, 0.98, 25)
        scores = stats.norm.ppf(shares)
        discounts = np.exp(-0.02 * np.exp(-scores)) / (1 + rate)
        np.testing.assert_allclose(priors["discount"].cdf(discounts), shares, atol=0.04)
        np.testing.assert_allclose(
            priors["curvature"].cdf(1 + 2 * np.exp(0.75 * scores)), shares, atol=0.03
        )
        assert priors["discount"].support[1] * (1 + rate) < 1


def test_at_the_papers_noise_the_fit_says_that_curvature_is_hardly_identified():
    result = fitted(
        simulate_paycycle(727, noise_sd=0.11, seed=1), False, priors={"discount": 0.985}
    )
    assert "curvature, eis are hardly identified" in result.checks()["identification"].message
    assert "curvature" in result.checks()["near_prior"].message
    assert not result.checks()["near_prior"].passed


@pytest.mark.parametrize(
    ("sampling", "likelihood", "right"),
    [("paper", "pseudo", True), ("stationary", "pseudo", False), ("paper", "simulated", False)],
)
def test_the_slope_says_which_likelihood_fits(sampling, likelihood, right):
    result = fitted(sample(sampling), likelihood=likelihood, priors=HELD)
    checks, (low, high) = result.checks(), result.summary().loc["curvature", ["q05", "q95"]]
    assert checks["table"].passed
    assert checks["predictive_slope"].passed is checks["sampling"].passed is right
    assert ("eis" in checks.doubts) is not right
    if right:
        assert_recovers(result, {"curvature": 2.5, "noise_sd": 0.01})
        assert not checks.failed
    else:
        assert not low < 2.5 < high


def test_a_pseudo_fit_that_matches_the_slope_by_calling_everything_noise_is_flagged():
    frame = simulate_paycycle(727, noise_sd=0.03, seed=1)
    result = fitted(frame, week=None, likelihood="pseudo", priors={"discount": 0.985})
    assert result.summary().loc["curvature", "q95"] < 2  # the truth is 2.9
    assert result.checks()["predictive_slope"].passed
    assert "biased towards a curvature of 1" in result.checks()["sampling"].message
    assert not result.checks()["sampling"].passed


def test_a_person_effect_is_recovered_and_its_absence_is_caught():
    frame = sample(noise="lognormal", noise_sd=0.05, person_sd=0.2)
    result = fitted(frame, noise="lognormal", person_effect=True, priors=HELD)
    assert_recovers(result, {"curvature": 2.5, "noise_sd": 0.05, "person_sd": 0.2})
    assert not [name for name in result.checks().failed if name != "near_prior"]
    assert "sampling" in fitted(frame, False, noise="lognormal", priors=HELD).checks().failed


def test_the_slope_across_payday_shows_a_person_effect_to_the_pseudo_likelihood():
    result = fitted(sample(noise_sd=0.02, person_sd=0.05), likelihood="pseudo", priors=HELD)
    assert result.predictive.table.set_index("statistic").loc["slope across payday", "p"] < 1e-4
    assert not result.checks()["sampling"].passed


def test_the_week_may_be_unknown():
    result = fitted(sample(), False, week=None, priors=HELD)
    assert_recovers(result, {"curvature": 2.5, "noise_sd": 0.01})
    with pytest.raises(be.InputError, match="needs the week"):
        result.plot_cycle()


@pytest.mark.parametrize(
    ("family", "spoil"),
    [
        ("level", lambda f: f.assign(income=1.1 * f.income)),
        ("weeks", lambda f: f.assign(week=f.week % 4 + 1)),
        ("income", lambda f: f.assign(income=f.income * (f.income / 600) ** 0.05)),
        ("shape", lambda f: f.assign(spend_2=f.spend_2 * np.where(f.person % 50, 1, 1.6))),
        ("spread", lambda f: f.assign(spend_2=1.3 * f.spend_2 - 0.075 * f.income)),
    ],
)
def test_each_predictive_check_catches_its_fault(fit, family, spoil):
    result = build(spoil(sample())).likelihood.predictive(
        fit.theta()[:10], np.random.default_rng(0)
    )
    assert f"predictive_{family}" in result.checks.failed


def test_the_solver_check_fails_on_unbounded_wealth_and_on_a_coarse_grid():
    patient = build(sample(), borrowing_rate=0.0, prices=[0.3, 1.7]).likelihood
    assert (
        "top of the grid"
        in verdicts([patient.check_solver(np.array([[20, 0.9995, 0.01, 0]]))], build(sample()))[
            0
        ].message
    )
    theta = np.array([[2.5, 0.95, sd, 0] for sd in (0.002, 0.01)])
    model = build(sample())
    assert (
        "Set resolution = 2" in verdicts([model.likelihood.check_solver(theta)], model)[0].message
    )


def test_without_price_risk_the_two_preferences_are_not_told_apart():
    assert "curvature" in build(sample(), prices=[1]).likelihood.unidentified()
    assert not build(sample(), prices=[1], priors=HELD).likelihood.unidentified()


def test_a_saved_run_is_rebuilt_and_exports_curvature_but_not_the_discount(fit, tmp_path):
    fit.save(tmp_path, report=False)
    loaded = be.load(tmp_path, data=fit.model.panel)
    pd.testing.assert_frame_equal(loaded.predictive_check().table, fit.predictive.table)
    with pytest.warns(be.PriorWarning):
        priors = be.dsge_priors([loaded], target="smets-wouters", idiosyncratic_risk=True)
    priors.write(tmp_path / "priors.json", to="json")
    written = json.loads((tmp_path / "priors.json").read_text())
    assert "0.46 a year" in written["left_out"]["constebeta"]
    assert 2 < written["parameters"]["csigma"]["mean"] < 4


def test_the_figures_show_the_solution_and_the_data(fit):
    solution = fit.solution()
    assert solution.curvature == pytest.approx(fit.summary().loc["curvature", "q50"])
    wealth, spending = solution.plot().axes[0].lines[3].get_data()
    np.testing.assert_allclose(
        spending, solve_paycycle(solution.curvature, solution.discount).spending(4, wealth)
    )
    frame = sample()
    starts, ends = frame[frame.week == 1], frame[frame.week == 4]
    week_one = np.r_[starts.spend_1 / starts.income, ends.spend_2 / ends.income].mean()
    assert fit.plot_cycle().axes[0].lines[0].get_ydata()[0] == pytest.approx(week_one)
    assert len(fit.plot_expectation().axes) == 4
    assert png(fit.plot_changes(week=2)).startswith(b"\x89PNG")


def test_the_model_files_build_and_one_runs_from_the_command_line(tmp_path):
    files = {k: path for k, path in be.model_files().items() if k.startswith("kelly_lanot")}
    assert len(files) == 25
    for name, path in files.items():
        assert (be.from_file(path).data.week is None) is name.startswith("kelly_lanot_9")
    assert np.median(be.published("kelly_lanot_8a1").posterior["eis"]) == pytest.approx(1 / 2.927)
    main(
        [
            "fit",
            str(files["kelly_lanot_9a1"]),
            "--out",
            str(tmp_path),
            "--seed",
            "1",
            "--chains",
            "2",
        ]
    )
    checks = {c["name"]: c["passed"] for c in json.loads((tmp_path / "checks.json").read_text())}
    assert checks["table"] and checks["convergence"] and checks["predictive_slope"]
    assert_recovers(be.load(tmp_path), {"curvature": 2.927, "noise_sd": 0.116})


def test_a_model_simulates_data_that_it_can_read():
    frame = sample(people=50).rename(columns={"spend_1": "a", "income": "pay"})
    options = {"spending": ["a", "spend_2"], "income": "pay", "priors": HELD}
    drawn = build(frame, **options).simulate(1)
    assert drawn.attrs["simulated"] and drawn.attrs["truth"]["discount"] == 0.95
    assert build(drawn, **options).sample.rows == 50


def test_every_dropped_row_is_counted_and_long_data_give_the_same_sample():
    frame = sample(people=40)
    frame.loc[0, "spend_2"], frame.loc[[1, 2], "spend_1"] = np.nan, 0
    frame.loc[3, "income"], frame.loc[4, "income"], frame.loc[5, "week"] = np.nan, -5, np.nan
    wide = build(frame, noise="lognormal")
    assert wide.sample.table()["dropped"].tolist() == [0, 1, 2, 1, 1, 1]
    long = pd.wide_to_long(frame, "spend_", "person", "diary").reset_index()
    panel = be.Panel(long, unit="person", time="diary", period="week", missing={"income": []})
    model = PayCycle(panel, **COLUMNS | {"spending": ["spend_", "lead(spend_)"]}, noise="lognormal")
    np.testing.assert_array_equal(model.data.second, wide.data.second)
    with pytest.raises(be.InputError, match="one pair of weeks"):
        PayCycle(panel, **COLUMNS | {"spending": ["spend_", "spend_ + 1"]})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spending": "spend_1"}, "two successive weeks"),
        ({"income": None}, "Give income"),
        ({"income": "12 * income"}, "same units"),
        ({"week": "week - 1"}, "from 1"),
        ({"week": "weak"}, "nearest name is 'week'"),
        ({"income": "income * (person < 10)"}, "at least 20"),
        ({"likelihood": "latent"}, "Unknown likelihood"),
        ({"noise": "none"}, "needs noise"),
        ({"priors": {"noise_sd": 0}}, "no density"),
        ({"priors": {"discount": 0.999}}, "must be impatient"),
        ({"priors": {"discount": "Uniform(lower=0.997, upper=1)"}}, "outside the range"),
        ({"priors": {"curvature": 0.5}}, "cannot be held"),
        ({"priors": {"person_sd": 0.1}}, "person_effect = true"),
        ({"likelihood": "pseudo", "person_effect": True}, "no person effect"),
        ({"likelihood": "pseudo", "priors": {"noise_sd": 0.5}}, "cannot be held"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(be.InputError, match=words):
        build(sample(people=50), **options)
