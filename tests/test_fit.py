"""Sampling, the PyMC form, and saved runs."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from helpers import quick

import bayes_euler as be
from bayes_euler.results import storage


@pytest.fixture(scope="module")
def panel():
    frame = be.simulate_euler(400, 7, noise_sd=0.05, shifter=0.3, shifter_sd=0.3, seed=0)
    frame = frame.rename(columns={"shifter": "<script>"})
    return be.Panel(frame, unit="unit", time="wave", period="year")


def build(panel, **options):
    roles = {"consumption": "consumption", "returns": "returns", "shifters": "<script>"}
    return be.Euler(panel, returns_known=True, **roles, **options)


@pytest.fixture(scope="module")
def fit(panel):
    result = quick(build(panel))
    result.predictive_check()
    return result


def test_one_seed_reproduces_a_run(panel, fit):
    assert quick(build(panel), cores=1).draws().equals(fit.draws())
    assert not quick(build(panel), seed=2).draws().equals(fit.draws())
    unseeded = quick(fit.model, seed=None, draws=50)
    assert quick(fit.model, seed=unseeded.seed, draws=50).draws().equals(unseeded.draws())


def test_the_posterior_matches_a_grid(panel):
    priors = {
        "curvature": "Gamma(mu=2, sigma=1)",
        "discount": "Uniform(lower=0.8, upper=1.1)",
        "shifter": 0.3,
    }
    model = build(panel, likelihood="moments", noise="none", instruments=["returns"], priors=priors)
    grid = np.stack(np.meshgrid(np.linspace(0.8, 1.1, 150), np.linspace(1, 8, 80)), -1).reshape(
        -1, 2
    )
    parameters = model.likelihood.parameters
    points = [{"discount": d, "curvature": c} for d, c in grid]
    logs = [
        model.likelihood.value(np.array([x.get(p.label, p.prior) for p in parameters]))
        for x in points
    ]
    assert model.log_likelihood(**points[0]) == pytest.approx(logs[0])
    weights = np.exp(logs + model.priors["curvature"].logpdf(grid[:, 1]))
    mean = np.average(grid, axis=0, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, axis=0, weights=weights))
    summary = model.fit(1, progress=False).summary().loc[["discount", "curvature"]]
    assert (np.abs(summary["mean"] - mean) < 0.1 * sd).all()
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.1)
    assert summary.loc["curvature", "contraction"] == pytest.approx(1 - sd[1] ** 2, abs=0.05)


def test_pm_sample_gives_the_same_posterior(panel):
    priors = {"shifter": 0.3, "return_news": 0, "noise_sd": 0.05, "shock_sd": 0.08}
    model = build(panel, wave_shocks=False, priors=priors)
    ours = model.fit(1, progress=False).summary()
    theirs = pm.sample(
        1000, tune=500, chains=2, model=model.pymc_model, random_seed=1, progressbar=False
    )
    for name in ("curvature", "discount"):
        draws = theirs["posterior"][name].to_numpy()
        assert draws.mean() == pytest.approx(ours.loc[name, "mean"], abs=0.2 * ours.loc[name, "sd"])
        assert draws.std() == pytest.approx(ours.loc[name, "sd"], rel=0.15)


def test_a_model_and_a_fit_pickle(fit):
    copy = pickle.loads(pickle.dumps(fit))
    values = {label: fit.draws()[label][0] for label in fit.model.priors}
    assert copy.model.log_likelihood(**values) == fit.model.log_likelihood(**values)


def test_a_short_run_fails_convergence(panel):
    assert quick(build(panel), draws=20).checks()["convergence"].passed is False


def test_a_parameter_that_the_data_miss_stays_near_its_prior(panel):
    fit = quick(build(panel, priors={"curvature": "Normal(mu=3, sigma=0.01)"}))
    assert "curvature" in fit.checks()["near_prior"].message
    assert abs(fit.summary().loc["curvature", "contraction"]) < 0.2


def test_the_saved_folder(fit, tmp_path):
    fit.save(tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv").columns.tolist() == [
        *[
            "parameter",
            "mean",
            "sd",
            "q05",
            "q50",
            "q95",
            "r_hat",
            "ess_bulk",
            "ess_tail",
            "contraction",
            "verdict",
        ]
    ]
    checks = json.loads((tmp_path / "checks.json").read_text())
    assert all(
        set(check)
        == {"name", "passed", "message", "parameters", "widen", "statistic", "p", "status"}
        for check in checks
    )
    assert any(check["name"].startswith("predictive") for check in checks)
    assert set(json.loads((tmp_path / "timing.json").read_text())) == {"compile", "sample"}
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "shifter[&lt;script&gt;]" in report and "<script>" not in report
    with xr.open_datatree(tmp_path / "posterior.nc") as tree:
        assert {dim for node in tree.subtree for dim in node.dims} == {
            "chain",
            "draw",
            "shifter_dim",
        }


def test_a_run_loads_in_a_new_process_without_its_data(fit, tmp_path):
    fit.save(tmp_path, report=False)
    code = "import sys, bayes_euler as be; print(be.load(sys.argv[1]))"
    printed = subprocess.run(
        [sys.executable, "-c", code, tmp_path], capture_output=True, text=True, check=True
    )
    assert printed.stdout.strip() == repr(fit)


def test_new_checks_of_a_loaded_run_need_its_own_data(fit, panel, tmp_path):
    fit.save(tmp_path, report=False)
    with pytest.raises(be.InputError, match="needs the data"):
        be.load(tmp_path).predictive_check()
    with pytest.raises(be.InputError, match="not the data of this run"):
        be.load(tmp_path, panel.keep("unit > 0")).predictive_check()
    assert be.load(tmp_path, panel).predictive_check().table.equals(fit.predictive.table)


def test_a_failed_save_leaves_the_earlier_run(fit, tmp_path, monkeypatch):
    fit.save(tmp_path, report=False)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full_disk(tree, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(storage, "write_tree", full_disk)
    with pytest.raises(be.InputError, match="No space left"):
        quick(fit.model, seed=2, draws=20).save(tmp_path, report=False)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_damaged_and_newer_runs(fit, tmp_path):
    tree = fit.idata.copy()
    tree.attrs["format"] = storage.FORMAT + 1
    storage.write_tree(tree, tmp_path / "posterior.nc")
    with pytest.raises(be.InputError, match="Upgrade"):
        be.load(tmp_path)
    (tmp_path / "posterior.nc").write_bytes((tmp_path / "posterior.nc").read_bytes()[:3000])
    with pytest.raises(be.InputError, match="damaged"):
        be.load(tmp_path)


def test_a_saved_run_keeps_its_sensitivity_and_own_statistics(tmp_path):
    fit = be.load(Path(__file__).parent / "saved" / "format_1_examined")
    assert {"predictive_own", "predictive_prior"} < {check.name for check in fit.checks()}
    assert fit.sensitivity.moments.columns.tolist() == ["discount", "curvature"]
    assert fit.sensitivity.robust_sets[1].text in (fit.save(tmp_path) / "report.html").read_text()


@pytest.mark.parametrize("number", [*range(1, storage.FORMAT + 1), "1_examined"])
def test_every_format_opens(number):
    folder = Path(__file__).parent / "saved" / f"format_{number}"
    fit = be.load(folder)
    pd.testing.assert_frame_equal(
        fit.summary(), pd.read_csv(folder / "summary.csv", index_col=0).iloc[:, :9]
    )
    saved = [c["name"] for c in json.loads((folder / "checks.json").read_text())]
    assert set(saved) <= {check.name for check in fit.checks()}
    assert fit.model.sample.rows == fit.sample.rows
