"""A failed check names its parameters, and the export leaves those out."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import verdicts
from scipy import stats

import bayes_euler as be
from bayes_euler.checks.bounds import Bound, bounds
from bayes_euler.checks.moments import overidentification
from bayes_euler.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
GRID = (np.arange(4000) + 0.5) / 4000
SAVED = Path(__file__).parent / "saved"


def fitted(frame, period="year", **options):
    panel = be.Panel(frame, "unit", "wave", period, time_format="wave")
    options = {"returns": "returns", "returns_known": True} | options
    return be.Euler(panel, consumption="consumption", **options).fit(1, progress=False)


def as_format_1(fit, folder):
    """The run as the first release saved it with --no-report: no predictive checks, no parameters."""
    fit.save(folder, report=False)
    with xr.open_datatree(folder / "posterior.nc", engine="h5netcdf") as opened:
        tree = opened.load()
    record = json.loads(tree.attrs["record"])
    del record["predictive"], record["details"], record["facts"]["discount_years"]
    record["facts"] = {k: v for k, v in record["facts"].items() if v not in (None, {})}
    del record["results"], record["identity"], record["mode"]
    record["checks"] = [{k: c[k] for k in ("name", "passed", "message")} for c in record["checks"]]
    tree.attrs = {"format": 1, "record": json.dumps(record)}
    tree.to_netcdf(folder / "posterior.nc", engine="h5netcdf")
    return folder


@pytest.fixture(scope="module")
def elastic():
    return be.simulate_euler(1500, 8, curvature=1 / 1.5, noise_sd=0.1, seed=0)


def test_a_habit_does_not_rule_out_an_eis_above_one_in_silence(elastic, tmp_path):
    fit = fitted(elastic, habit="internal")
    check = fit.checks()["bounds"]
    assert check.passed is False and "curvature presses on its bound of 1" in check.message
    assert {"eis", "persistence"} <= set(check.parameters)
    for source in (fit, as_format_1(fit, tmp_path)):
        priors = be.dsge_priors(source, "smets-wouters")
        assert not priors.parameters and "habit_form = 'additive'" in priors.left_out["csigma"]
    forced = be.dsge_priors(fit, "smets-wouters", force=True)
    assert forced.parameters["csigma"].value == pytest.approx(1, abs=0.02)
    assert any("failed these checks" in warning for warning in forced.warnings)


def test_the_remedy_gives_the_true_eis(elastic):
    fit = fitted(elastic, habit="internal", habit_form="additive")
    prior = be.dsge_priors(fit, "smets-wouters").parameters["csigma"].fitted
    assert abs(prior.mean - 1 / 1.5) < 3 * prior.sd


def test_a_response_of_the_wrong_sign_is_withheld_without_a_report(tmp_path):
    frame = be.simulate_euler(2000, 8, curvature=10, shock_sd=0.03, noise_sd=0.05, seed=0)
    frame.assign(returns=np.exp(0.06) / frame["returns"]).to_csv(tmp_path / "data.csv")
    (tmp_path / "m.toml").write_text(
        'model = "euler"\n[data]\npath = "data.csv"\nunit = "unit"\ntime = "wave"\nperiod = "year"\n'
        '[variables]\nconsumption = "consumption"\nreturns = "returns"\n[options]\nreturns_known = true'
    )
    run = tmp_path / "run"
    assert (
        main(["fit", str(tmp_path / "m.toml"), "--out", str(run), "--seed", "1", "--no-report"])
        == 0
    )
    checks = {check["name"]: check for check in json.loads((run / "checks.json").read_text())}
    assert all(bool(c["parameters"]) == (c["passed"] is False) for c in checks.values())
    assert "eis" in checks["predictive_returns"]["parameters"]
    assert "noise_sd" not in checks["predictive_returns"]["parameters"]
    assert "predictive_returns" in be.dsge_priors(run).left_out["curvature"]

    old = as_format_1(be.load(run), tmp_path / "old")  # its data are found, and the checks are run
    assert "predictive_returns" in be.dsge_priors(old).left_out["curvature"]
    (tmp_path / "data.csv").unlink()
    assert any("without predictive checks" in w for w in be.dsge_priors(old).warnings)


def test_heavy_tails_are_a_note_only_under_the_robust_likelihood():
    frame = be.simulate_euler(1500, 8, noise_sd=0.1, noise_df=4.5, seed=0)
    robust, plain = (fitted(frame, robust=flag) for flag in (True, False))
    assert robust.checks()["predictive_tails"].passed is None
    assert "curvature" in be.dsge_priors(robust).parameters
    assert "predictive_tails" in plain.checks().failed and not be.dsge_priors(plain).parameters


@pytest.mark.parametrize("years", [1, 2])
def test_no_habit_is_not_exported_as_a_habit(years):
    frame = be.simulate_euler(1500, 8, noise_sd=0.1, years=years, seed=0)
    fit = fitted(frame, f"{years} years", habit="internal")
    priors = be.dsge_priors(fit, "smets-wouters")
    assert "decision_period" in priors.left_out["chabb"] and "csigma" in priors.parameters
    assert be.dsge_priors(fit, period=f"{years} years").table().loc["habit", "q05"] < 0.1


def test_a_bound_that_the_user_set():
    frame = be.simulate_euler(1500, 8, noise_sd=0.05, seed=0)
    fit = fitted(frame, priors={"curvature": "Uniform(0.5, 2.6)"})
    assert "curvature presses on its bound of 2.6" in fit.checks()["bounds"].message
    assert "curvature" in be.dsge_priors(fit).left_out


@pytest.mark.parametrize(
    ("peak", "natural", "misfit", "passed", "doubted"),
    [
        (3.0, False, False, True, ()),
        (1.0, False, False, False, ("x", "twice")),
        (-2.0, False, False, False, ("x", "twice", "other")),
        (1.0, True, False, True, ()),
        (-2.0, True, False, None, ()),
        (-2.0, True, True, False, ("x", "twice", "other")),
    ],
)
def test_truncated_normals(peak, natural, misfit, passed, doubted):
    x = stats.truncnorm(-peak, np.inf, peak).ppf(GRID)
    draws = pd.DataFrame({"x": x, "twice": 2 * x, "other": np.random.default_rng(0).permutation(x)})
    results = [
        overidentification(50 if misfit else 1, 1),
        bounds(draws, [Bound("x", 0.0, natural)], {}),
    ]
    check = verdicts(results, draws=draws)["bounds"]
    assert (check.passed, check.parameters) == (passed, doubted)


@pytest.mark.parametrize(
    ("estimate", "error", "passed"), [(1, 1, True), (8, 0.05, True), (8, 1, False), (40, 1, False)]
)
def test_a_prior_that_holds_the_estimate_back(estimate, error, passed):
    """The conjugate posterior under a standard normal prior."""
    variance = 1 / (1 + error**-2)
    draws = pd.DataFrame({"x": stats.norm(estimate * variance / error**2, variance**0.5).ppf(GRID)})
    result = bounds(draws, [], {"x": be.Prior.parse("Normal(0, 1)")})
    assert verdicts([result], draws=draws)["bounds"].passed is passed


def test_the_first_release_s_checks_get_their_parameters(tmp_path):
    fit = be.load(shutil.copytree(SAVED / "format_1_examined", tmp_path / "run"))
    assert fit.checks()["weak_instruments"].parameters == ("discount", "curvature", "eis")
    assert be.load(fit.save(tmp_path / "again", report=False)).checks() == fit.checks()
    assert be.load(SAVED / "format_1").checks()["near_prior"].parameters == ("eis",)


def test_the_bias_in_time_preference_fails_a_check():
    fit = be.from_file(be.model_files()["budgeting_simulated"]).fit(1, progress=False)
    assert fit.checks()["precaution"].parameters == ("time_preference",)
    assert "inverse_frisch" in be.dsge_priors(fit).parameters


def test_own_models_state_their_period():
    frame = be.simulate_euler(600, 8, discount=0.8, curvature=2, years=0.25, seed=0)
    panel = be.Panel(frame, "unit", "wave", "quarter", time_format="wave")

    def own(**period):
        return be.Moments(
            panel,
            lambda p, x: p["discount"] * x["r"] * x["g"] ** -p["curvature"] - 1,
            variables={"g": "consumption / lag(consumption)", "r": "returns"},
            instruments=["returns"],
            priors={"discount": "Uniform(0.8, 1.1)", "curvature": "LogNormal(0.7, 0.7)"},
            **period,
        ).fit(1, progress=False)

    silent = own()
    assert (
        "period of the discount factor is not stated" in be.dsge_priors(silent).left_out["discount"]
    )
    for priors in (
        be.dsge_priors(silent, source_period="quarter"),
        be.dsge_priors(own(period="quarter")),
    ):
        for name, truth in (("discount", 0.8**0.25), ("curvature", 2)):
            prior = priors.parameters[name].fitted
            assert abs(prior.mean - truth) < 3 * prior.sd
