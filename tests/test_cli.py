import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayes_euler as be
from bayes_euler.cli import main

ROOT = Path(__file__).parents[1]
MODEL = """
model = "euler"
[data]
path = "panel.csv"
unit = "unit"
time = "wave"
period = "year"
[variables]
consumption = "consumption"
returns = "returns"
[options]
returns_known = true
[simulation]
units = 400
waves = 6
noise_sd = 0.05
"""


def run(*arguments):
    return main([str(argument) for argument in arguments])


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model.toml").write_text(MODEL)
    assert (
        run("simulate", tmp_path / "model.toml", "--out", tmp_path / "panel.csv", "--seed", 1) == 0
    )
    return tmp_path


def test_demo(tmp_path, capsys):
    assert run("demo", "--out", tmp_path) == 0
    printed = "".join(capsys.readouterr())
    assert len(printed.splitlines()) <= 40 and "FRBNY disclaims" in printed
    assert re.search(r"csigma .* 1\.50 \(0\.88 to 2\.12\)", printed)  # their N(1.5, 0.375)
    assert re.search(r"\nchabb, [\d.]+, beta_pdf, ", (tmp_path / "priors.inc").read_text("utf-8"))
    written = json.loads((tmp_path / "priors.json").read_text("utf-8"))
    assert list(written["parameters"]) == ["csigma", "chabb", "csigl"]
    fit = be.load(tmp_path)
    assert fit.record["settings"]["observed"] == "average" and fit.checks()["convergence"].passed
    assert not fit.record["waves"]  # a run keeps no copy of its series
    assert (tmp_path / "priors.png").read_bytes().startswith(b"\x89PNG")


def test_from_simulation_to_export(folder, capsys):
    out, checks = folder / "run", folder / "run" / "checks.json"
    assert run("data", folder / "model.toml") == 0
    assert "2400" in capsys.readouterr().out
    assert run("fit", folder / "model.toml", "--out", out, "--seed", 1, "--no-report") == 0
    assert "predictive_returns" in checks.read_text()
    assert "predictive_prior" not in checks.read_text() and not (out / "report.html").exists()
    assert run("check", out) == 0
    assert "predictive_prior" in checks.read_text() and (out / "report.html").exists()
    assert (
        run("export", out, "--target", "generic", "--to", "json", "--out", folder / "p.json") == 0
    )
    exported = json.loads((folder / "p.json").read_text())
    fitted = pd.read_csv(out / "summary.csv", index_col=0)
    curvature = exported["parameters"]["curvature"]
    assert curvature["value"] == pytest.approx(fitted.loc["curvature", "q50"])
    assert curvature["q05"] < curvature["value"] < curvature["q95"] and curvature["distance"] < 0.05
    assert "habit" in exported["left_out"]
    with (folder / "panel.csv").open("a") as file:
        file.write("\n")
    assert run("check", out) == 2
    assert "have changed" in capsys.readouterr().err


def test_simulate_from_the_priors(folder):
    path = folder / "model.toml"
    path.write_text(
        MODEL.split("[simulation]")[0]
        + "[priors]\ncurvature = 2\nnoise_sd = 0.3\nshock_sd = 0.1\nwave_shock_sd = 0\n"
    )
    assert run("simulate", path, "--out", folder / "new.csv", "--seed", 2) == 0
    assert be.from_file(path, folder / "new.csv").sample.moments["growth"][1] == pytest.approx(
        0.19**0.5, rel=0.06
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"euler"', '"eular"', "nearest name is 'euler'"),
        ("[options]", "[option]", "nearest name is 'options'"),
        ("[options]", "", "belongs under [options]"),
        ("returns_known", "return_known", "nearest name is 'returns_known'"),
        ('"year"', "year", "not valid TOML"),
        ("panel.csv", "other.csv", "no data file"),
        ('path = "panel.csv"', "", "--data"),
        ('returns = "returns"', "returns = 3", "percent"),
        ('returns = "returns"', 'returns = [["a"]]', "An expression is text"),
        ('unit = "unit"', 'unit = ["unit", 1]', "a list of columns"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(folder, capsys, old, new, words):
    (folder / "model.toml").write_text(MODEL.replace(old, new))
    assert run("fit", folder / "model.toml", "--out", folder / "run") == 2
    assert words in capsys.readouterr().err
    assert not (folder / "run").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, bayes_euler.cli; print({'numpy', 'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", ["psid_couples", "psid_couples_moments", "spain_moments"])
def test_real_files_run_from_their_model_files(shared, tmp_path, name):
    assert run("models", "--out", tmp_path) == 0
    for path in (shared / "data").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    assert (
        run(
            "fit",
            tmp_path / f"{name}.toml",
            "--out",
            tmp_path / "run",
            "--seed",
            1,
            "--draws",
            150,
            "--chains",
            2,
        )
        == 0
    )
    fit = be.load(tmp_path / "run")
    returns = next(mean for label, (mean, _) in fit.sample.moments.items() if "returns" in label)
    assert 1.005 < returns < 1.03
    assert (
        fit.checks()["identification"].passed is False
    )  # a common rate over these waves says little


@pytest.mark.parametrize(
    "name", [n for n in be.model_files() if n.startswith(("gk_", "kln_", "us_"))]
)
def test_shipped_model_files_build_and_name_their_estimates(name):
    model = be.from_file(be.model_files()[name])
    assert set(model.source.get("published", {}).get("estimates", {})) <= set(model.priors)
    assert model.panel.simulated == (not name.startswith("us_"))
