"""Every model and likelihood through its checks to a report, and that report in a browser."""

import base64
import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import unavailable
from helpers import quick, verdicts

import bayes_euler as be
from bayes_euler.checks.moments import overidentification
from bayes_euler.cli import main
from bayes_euler.modelfile import simulate_file
from bayes_euler.results.report import render

DESIGNS = Path(__file__).parents[1] / "benchmarks" / "intervals"
OWN = {
    "euler_latent": "growth * lag(growth)",
    "euler_moments": "lag(returns, 2)",
    "euler_simulated": "growth * log_return",
    "smoothing_latent": "log_income_1 ** 2",
    "smoothing_simulated": "change_3 * log_income_2",
    "paycycle_pseudo": "first_share * second_share",
    "frisch_tobit": "hours > 2000",
    "couples_system": "offer_her ** 2",
    "stone_geary_moments": "demand ** 2",
    "budgeting_moments": "demand ** 2",
}


def browse(page, folder):
    """The page as chromium shows it, and each address that it asked for or was refused."""
    if not shutil.which("chromium"):
        unavailable("chromium is not installed")
    flags = [
        "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
        "--disable-background-networking", "--disable-component-update", "--enable-logging=stderr",
        "--host-resolver-rules=MAP * ~NOTFOUND",  # nothing can leave, whatever the page holds
        f"--user-data-dir={folder / 'profile'}", f"--log-net-log={folder / 'net.json'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]  # fmt: skip
    shown = subprocess.run(
        ["chromium", *flags, "--dump-dom", page.as_uri()],
        capture_output=True, text=True, timeout=120, check=True,
    )  # fmt: skip
    starts = re.findall(
        r'"params":(\{[^\n]*"initiator":[^\n]*?\}),"phase"', (folder / "net.json").read_text()
    )
    asked = {p["url"] for p in map(json.loads, starts) if p["initiator"] != "not an origin"}
    return shown.stdout, asked | {line for line in shown.stderr.splitlines() if "CONSOLE" in line}


@pytest.mark.parametrize(
    "policy", ["", """<meta http-equiv="Content-Security-Policy" content="img-src data:">"""]
)
def test_the_browser_would_notice_a_request(tmp_path, policy):
    page = tmp_path / "page.html"
    page.write_text(f'<head>{policy}</head><img src="http://localhost/figure.png">')
    assert any("figure.png" in address for address in browse(page, tmp_path)[1])


@pytest.mark.parametrize("name", OWN)
def test_a_correct_model_s_report(name, tmp_path):
    path = DESIGNS / f"{name}.toml"
    fit = quick(be.from_file(path, simulate_file(path, 0)), draws=200, target_accept=0.9)
    own = fit.predictive_check(statistics=OWN[name]).table.query("check == 'own'")
    assert len(own) and (own["p"] > 0.001).all()
    folder = fit.save(tmp_path / "run")
    assert fit.checks()["predictive_prior"].passed and not fit.sensitivity.power_scaling.empty
    assert bool(fit.sensitivity.robust_sets) == name.endswith("moments")

    shown, requests = browse(folder / "report.html", tmp_path)
    assert not requests
    headings = re.findall("<h2>(.*?)</h2>", shown)
    assert headings[0] == "Verdict" and {"Sample", "Sensitivity", "Settings"} < set(headings)
    images = re.findall('src="data:image/png;base64,(.*?)"', shown)
    assert [base64.b64decode(image)[1:4] for image in images] == [b"PNG"] * 5
    assert "<math" in shown and 'alt="the data by wave"' in shown
    explained = fit.explained()
    assert (explained["meaning"] != "").all() and explained["economic"].is_monotonic_decreasing
    assert "The data are simulated." in shown and "Not run" not in shown


@pytest.fixture(scope="module")
def odd():
    """A regression with hostile names for its columns and its parameters."""
    x, z, error = np.random.default_rng(0).normal(size=(3, 500))
    frame = pd.DataFrame({"<script>": x + z + error, "=1+1": x, "$a_{$ & 5%": z})
    return be.Moments(
        be.Panel(frame),
        lambda p, v: v["y"] - p["=1+1"] * v["x"] - p["<script>"] * v["z"],
        variables={"y": "<script>", "x": "=1+1", "z": "$a_{$ & 5%"},
        instruments=["=1+1", "$a_{$ & 5%"],
        priors={"=1+1": "Normal(0, 3)", "<script>": "Normal(0, 3)"},
    )


def cells(path):
    return [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]


def test_names_stay_text_in_the_report_and_the_summary(odd, tmp_path):
    fit = quick(odd)
    shown, requests = browse(fit.save(tmp_path / "run") / "report.html", tmp_path)
    assert "&lt;script&gt;" in shown and "=1+1" in shown and not requests
    assert "<script" not in shown + fit._repr_html_()
    assert "'=1+1" in cells(tmp_path / "run" / "summary.csv")
    # The checks and the robust sets are saved, so the same report needs no data.
    assert (
        render(be.load(tmp_path / "run")).partition("</h1>")[2] == render(fit).partition("</h1>")[2]
    )
    assert fit.sensitivity.robust_sets[0].text in shown


def test_names_stay_text_in_a_sweep_s_tables(odd, tmp_path):
    result = be.sweep(odd, {"constant": [True, False]}, workers=1, draws=100, chains=2)
    result.write(tmp_path / "table.csv"), result.write(tmp_path / "table.tex")
    assert "'=1+1" in cells(tmp_path / "table.csv")
    lines = (tmp_path / "table.tex").read_text().splitlines()
    assert lines[4].startswith(r"\textless{}script\textgreater{} & ") and lines[4].count("&") == 2


def test_the_verdict_leads_with_what_rules_a_run_out(odd):
    assert "Do not use this run: it did not converge." in quick(odd, draws=20)._repr_html_()
    unchecked = be.load(Path(__file__).parent / "saved" / "format_1")
    unchecked.keep(predictive=None)
    assert "predictive checks have not been run" in unchecked._repr_html_()


def test_names_stay_text_in_simulated_data_and_are_read_back(tmp_path):
    frame = be.simulate_euler(200, 5, seed=0).rename(columns={"consumption": "=1+1"})
    frame.to_parquet(tmp_path / "panel.parquet")
    model, out = tmp_path / "model.toml", tmp_path / "simulated.csv"
    model.write_text(
        'model = "euler"\n[data]\npath = "panel.parquet"\nunit = "unit"\ntime = "wave"\n'
        'period = "year"\n[variables]\nconsumption = "=1+1"\n[priors]\nshock_sd = 0.05\nnoise_sd = 0.1\n'
    )
    assert main(["simulate", str(model), "--out", str(out), "--seed", "0"]) == 0
    assert cells(out)[:3] == ["unit", "wave", "'=1+1"]
    assert be.from_file(model, out).sample.units == 200


def test_a_j_test_at_a_false_mode_does_not_pass():
    assert verdicts([overidentification(1.0, 2)])[0].passed
    assert verdicts([overidentification(1.0, 2, "one row carries the moments")])[0].passed is None


def test_the_report_shows_the_export_the_waves_and_a_conflict(tmp_path):
    frame = be.simulate_euler(600, 6, curvature=2, noise_sd=0.03, seed=0)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    fit = be.Euler(panel, **roles, priors={"noise_sd": "Normal(0.04, 0.003)"}).fit(
        1, progress=False
    )
    page = render(be.load(fit.save(tmp_path)))  # without the data
    assert re.search("may conflict for [^:]*noise_sd", page.partition("<h2>Model")[0])
    curvature = fit.summary().loc["curvature", "mean"]
    assert f"<td>{curvature:.4g}</td>" in page.partition("<h2>Verdict")[2].partition("<h2>")[0]
    (shown,) = be.load(tmp_path).waves().values()
    medians = frame.groupby("wave")["consumption"].median()
    np.testing.assert_allclose(np.array(shown["quartiles"])[:, 1], medians, rtol=0.01)


def test_a_tampered_equation_stays_mathematics(tmp_path):
    fit = be.load(Path(__file__).parent / "saved" / "format_1")
    fit.keep(equation=r"\text{<img src=x>} \href{javascript:x}{y}")
    assert not re.search("<img src=x|href=.javascript", render(fit))
    fit.keep(equation=r"\hr\hrefef{javascript:x}{y}")  # a link, once the inner word is cut out
    assert "href=" not in render(fit).partition("<math")[2].partition("</math>")[0]
