"""The exported files in the real tools."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import unavailable

import bayes_euler as be
from bayes_euler.export.sources import Source
from bayes_euler.models.euler import exact

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
PEERS = Path(__file__).parent / "peers"


@pytest.fixture(scope="module")
def fit():
    truth = {"habit": 0.6, "curvature": 3, "discount": 0.94, "shock_sd": 0.02, "mean_return": 0.08}
    frame = be.simulate_euler(1500, 12, years=0.25, return_sd=0.01, noise_sd=0.01, seed=0, **truth)
    panel = be.Panel(frame, unit="unit", time="wave", period="quarter")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    return be.Euler(panel, habit="internal", **roles).fit(1, progress=False)


@pytest.fixture(scope="module")
def priors(fit):
    frisch = np.random.default_rng(0).lognormal(-0.5, 0.3, 4000)
    labour = Source("odd text: @{x} /* ; }; é", "made up", {"frisch": frisch})
    result = be.dsge_priors([fit, labour], "smets-wouters")
    assert len(result.parameters) == 4
    return result


def dynare(folder, name, *options):
    if not (shutil.which("octave-cli") and shutil.which("dynare-preprocessor")):
        unavailable("Dynare and Octave are not installed")
    shutil.copyfile(PEERS / f"{name}.mod", folder / f"{name}.mod")
    command = ["octave-cli", "--eval", " ".join(["dynare", name, "nolog", "nograph", *options])]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    assert "unbounded" not in done.stdout
    return (folder / "result.txt").read_text()


def test_dynare_estimates_with_our_log_prior(priors, tmp_path):
    priors.write(tmp_path / "priors.inc", "dynare")
    priors.write(tmp_path / "nk_prior_restrictions.m", "dynare-copula")
    result = {
        name: float(value) for name, value in map(str.split, dynare(tmp_path, "nk").splitlines())
    }
    assert set(result) == {*priors.parameters, "marginals", "copula"}
    assert result["marginals"] == pytest.approx(priors.log_prior(result), abs=1e-8)
    joint = priors.log_prior(result, copula=True)
    assert result["marginals"] + result["copula"] == pytest.approx(joint, abs=1e-8)
    assert abs(result["copula"]) > 0.01


@pytest.mark.parametrize("internal", [0, 1])
def test_dynare_responds_as_the_fitted_model_does(fit, tmp_path, internal):
    growth, root = fit.record["facts"]["mean_growth"], 0.998
    be.dsge_priors(fit, "smets-wouters", growth=growth).write(
        tmp_path / "values.inc", "dynare", calibrate=True
    )
    macros = (f"-Dinternal={internal}", f"-Droot={root}", f"-Dtrend={growth / 4:.10f}")
    theirs = np.array(dynare(tmp_path, "response", *macros).split(), dtype=float)

    # The fitted household's own response, from the nonlinear equation.
    p = fit.summary()["q50"]
    sd = np.array([p["shock_sd"], 0, 1e-4, 0, 0])
    economy = exact.Economy(
        p["discount"] ** 0.25, p["curvature"], p["habit"], 0, 0.02, root, 0, 0, True, sd
    )
    policy, cloud = exact.solve(economy)
    states, calm = np.tile(cloud.mean(axis=0) * [1, 1, 0, 0, 0], (2, 1)), np.zeros(5)
    states[1, exact.OWN_RETURN], ours = 1e-4, []
    for _ in theirs:
        states = policy.advance(states, calm)
        ours.append((states[1, 0] - states[0, 0]) / 1e-4)

    def persistence(path):
        return (path[1] - root * path[0]) / path[0]

    assert persistence(ours) == pytest.approx(persistence(theirs), rel=0.02)
    assert sum(ours) == pytest.approx(theirs.sum(), rel=0.02)


@pytest.mark.parametrize("tool", ["geconpy", "pydsge"])
def test_python_toolboxes_load_every_name(priors, tmp_path, tool):
    python = os.environ.get("BAYES_EULER_PEER_PYTHON") or unavailable(
        "BAYES_EULER_PEER_PYTHON is not set"
    )
    values = {name: 1.01 * p.value for name, p in priors.parameters.items()}
    path = priors.write(tmp_path / "priors.txt", tool)
    printed = subprocess.check_output(
        [python, PEERS / "load_priors.py", tool, path, json.dumps(values)], text=True
    )
    densities = json.loads(printed.splitlines()[-1])
    assert set(densities) == set(values)
    assert sum(densities.values()) == pytest.approx(priors.log_prior(values), abs=1e-8)
