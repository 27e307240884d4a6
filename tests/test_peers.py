"""The exported files in the real tools."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from conftest import unavailable
from scipy import io, stats
from test_families import GRID, every_family, priors_from

import bayes_euler as be
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.translation.targets import read_target
from bayes_euler.models.euler.kernels import exact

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
    if not (folder / f"{name}.mod").exists():
        shutil.copyfile(PEERS / f"{name}.mod", folder / f"{name}.mod")
    command = ["octave-cli", "--eval", " ".join(["dynare", name, "nolog", "nograph", *options])]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    assert "unbounded" not in done.stdout
    return (folder / "result.txt").read_text()


def numbers(text):
    return {name: float(value) for name, value in map(str.split, text.splitlines())}


def peer(script, *arguments):
    python = os.environ.get("BAYES_EULER_PEER_PYTHON") or unavailable(
        "BAYES_EULER_PEER_PYTHON is not set"
    )
    printed = subprocess.check_output([python, PEERS / script, *arguments], text=True)
    return json.loads(printed.splitlines()[-1])


def test_dynare_estimates_with_our_log_prior(priors, tmp_path):
    priors.write(tmp_path / "priors.inc", "dynare")
    priors.write(tmp_path / "nk_prior_restrictions.m", "dynare-copula")
    result = numbers(dynare(tmp_path, "nk"))
    assert set(result) == {*priors.parameters, "marginals", "copula"}
    assert result["marginals"] == pytest.approx(priors.log_prior(result), abs=1e-8)
    joint = priors.log_prior(result, copula=True)
    assert result["marginals"] + result["copula"] == pytest.approx(joint, abs=1e-8)
    assert abs(result["copula"]) > 0.01


@pytest.mark.parametrize("internal", [0, 1])
def test_dynare_responds_as_the_fitted_model_does(fit, tmp_path, internal):
    growth, root = fit.facts.mean_growth, 0.998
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


@pytest.mark.parametrize(("eis", "persistence"), [(0.4, 0.3), (1.4, 0.2)])
def test_dynare_gives_smets_wouters_the_sources_frisch_elasticity(tmp_path, eis, persistence):
    centres = {"eis": eis, "persistence": persistence, "frisch": 0.4}
    rng = np.random.default_rng(0)
    draws = {name: value * rng.lognormal(0, 0.1, 4000) for name, value in centres.items()}
    priors = be.dsge_priors(Source("a study", "made up", draws, years=0.25), "smets-wouters")
    priors.write(tmp_path / "values.inc", "dynare", calibrate=True)
    assert float(dynare(tmp_path, "frisch")) == pytest.approx(0.4, rel=0.02)


def test_every_family_has_dynares_density(tmp_path):
    priors = every_family()
    priors.write(tmp_path / "priors.inc", "dynare")
    priors.write(tmp_path / "copula_prior_restrictions.m", "dynare-copula")
    result = numbers(dynare(tmp_path, "families"))
    for name, p in priors.parameters.items():
        assert result[f"start_{name}"] == p.fitted.start
        assert result[f"density_{name}"] == pytest.approx(
            p.fitted.prior.logpdf(result[name]), abs=1e-8
        )
    joint = priors.log_prior(result, copula=True) - priors.log_prior(result)
    assert result["copula"] == pytest.approx(joint, abs=1e-7) and abs(joint) > 0.01


def test_a_rewritten_file_estimates_from_the_old_mode(tmp_path):
    dynare(tmp_path, "own", "-Dfirst=1")
    (mode,) = tmp_path.rglob("own_mode.mat")
    saved = io.loadmat(mode)
    # Without names, as in old files, the mode is read by position.
    io.savemat(tmp_path / "old_mode.mat", {key: saved[key] for key in ("xparam1", "hh")})
    priors = priors_from(
        csigma=(stats.invgamma(2.5, scale=3).ppf(GRID), (0, np.inf)),
        chabb=(stats.beta(6, 4).ppf(GRID), (0, 1)),
    )
    changes = priors.write_into(tmp_path / "own.mod", tmp_path / "new.mod")
    assert not any("mode file" in w or "will stop" in w for w in changes.warnings)
    result = numbers(dynare(tmp_path, "new", "-Dfirst=0"))
    assert list(result)[:4] == ["e_demand", "csigma", "rho", "chabb"]
    np.testing.assert_allclose(list(result.values())[:4], saved["xparam1"].ravel())
    for name, p in priors.parameters.items():
        assert result[f"density_{name}"] == pytest.approx(
            p.fitted.prior.logpdf(result[name]), abs=1e-8
        )
    assert result["jump_chabb"] == 0.3 and result["acceptance"] > 0.05

    # We warn of an old mode that Dynare refuses.
    far = priors_from(chabb=(stats.beta(20, 400).ppf(GRID), (0, 1)))
    assert "Dynare will stop" in str(
        far.write_into(tmp_path / "own.mod", tmp_path / "far.mod").warnings
    )
    with pytest.raises(AssertionError, match="chabb are outside parameter bounds"):
        dynare(tmp_path, "far", "-Dfirst=0")

    priors.write_into(tmp_path / "own.mod", tmp_path / "valued.mod", calibrate=True)
    result = numbers(dynare(tmp_path, "valued", "-Dfirst=0"))
    assert result["calibrated_csigma"] == priors.parameters["csigma"].value


@pytest.mark.parametrize(("tool", "other"), [("geconpy", "lognormal"), ("pydsge", "inv_gamma1")])
def test_python_toolboxes_load_every_family(tmp_path, tool, other):
    priors = every_family().for_format(tool)
    written = {p.fitted.family for p in priors.parameters.values()}
    assert written == {"beta", "gamma", "normal", "inv_gamma2", other}
    values = {name: 1.01 * p.value for name, p in priors.parameters.items()}
    path = priors.write(tmp_path / "priors.txt", tool)
    densities = peer("load_priors.py", tool, path, json.dumps(values))
    ours = {
        name: float(p.fitted.prior.logpdf(values[name])) for name, p in priors.parameters.items()
    }
    assert densities == pytest.approx(ours, abs=1e-8)


def test_our_names_are_those_of_sequence_jacobian():
    inputs = peer("jacobian_names.py")
    slots = read_target("sequence-jacobian").slots
    assert {slot.name for slot in slots if not slot.moment} <= set(inputs.pop("hank"))
    header = " ".join(
        priors_from(eis=(0.5 + GRID, (0, np.inf)))
        .text("sequence-jacobian")
        .replace("#", "")
        .split()
    )
    for module, names in inputs.items():
        assert set(re.search(rf"(\w+) and (\w+) in {module}", header).groups()) <= set(names)


def test_sequence_jacobian_solves_with_our_calibration(tmp_path):
    priors = priors_from(
        eis=(stats.lognorm(0.2, scale=0.5).ppf(GRID), (0, np.inf)),
        frisch=(stats.lognorm(1, scale=0.4).ppf(GRID), (0, np.inf)),
        rho_s=(stats.beta(190, 10).ppf(GRID), (0, 1)),
        sigma_s=(stats.norm(0.6, 0.05).ppf(GRID), (0, np.inf)),
    )
    result = peer("households.py", priors.write(tmp_path / "ours.py", "sequence-jacobian"))
    values = {name: p.value for name, p in priors.parameters.items()}
    assert result["measured"] == pytest.approx(values, rel=1e-4)
    assert result["assets"] == pytest.approx(5, abs=1e-6) and 0.9 < result["beta"] < 1 / 1.005
    expected = priors.for_format("sequence-jacobian").log_prior(values)
    assert result["log_prior"] == pytest.approx(expected, abs=1e-8)
