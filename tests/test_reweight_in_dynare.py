"""Real output of Dynare: every family of priors, impulse responses, and the file for a rerun."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from conftest import unavailable
from scipy import io, special, stats

import bayes_euler as be
from bayes_euler.export.dynare.solving_session import dynare_folder
from bayes_euler.export.evidence.sources import Source
from bayes_euler.reweighting.chain import Chain, OldPrior
from bayes_euler.reweighting.density import Density
from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.reading.dynare import read_dynare
from bayes_euler.reweighting.rerun import write_rerun
from bayes_euler.reweighting.responses import Responses, impulse_responses

SCORES = special.ndtri((np.arange(2000) + 0.5) / 2000)
Y = np.array([0.3, -0.8, 1.1, 0.2, -0.4, 0.9])
MODEL = """var y x; varexo e; parameters sig a b d f g k w;
sig = 1; a = 0.5; b = 0; d = 1; f = 0.5; g = 1; k = 1; w = 1.5;
model(linear); y = e / sig; x = 0.5 * x(-1) + y; end;
shocks; var e; stderr 1; end;
estimated_params;
stderr e, uniform_pdf, , , 0.5, 2;
sig, 1, 0.6, 1.8, gamma_pdf, 1, 0.3, 0.2;
a, beta_pdf, 0.5, 0.2, -0.2, 1.5;
b, normal_pdf, 0, 1;
d, inv_gamma1_pdf, 1, 0.3;
f, uniform_pdf, 0.5, 0.2;
g, inv_gamma2_pdf, 1, 0.3;
k, weibull_pdf, 1, 0.3;
w, weibull_pdf, 1.5, 0.3, 0.5;
end;
estimated_params_init; b, 0.1; end;
varobs y;
options_.MaxNumberOfBytes = 4400;
estimation(datafile = 'y.mat', mode_compute = 4, optim = ('MaxIter', 1),
           mcmc_jumping_covariance = prior_variance, mh_replic = 90,
           mh_nblocks = 2, mh_drop = 0.2, mh_jscale = 0.4, plot_priors = 0, nodiagnostic, nograph);
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not (shutil.which("octave-cli") and shutil.which("dynare-preprocessor")):
        unavailable("Dynare and Octave are not installed")
    folder = tmp_path_factory.mktemp("dynare")
    io.savemat(folder / "y.mat", {"y": Y[:, None]})
    return folder


def run_dynare(model):
    call = f"addpath('{dynare_folder()}'); dynare {model.stem} console"
    done = subprocess.run(
        ["octave-cli", "-q", "--eval", call], cwd=model.parent, capture_output=True
    )
    assert not done.returncode, done.stderr.decode()[-2000:]


@pytest.fixture(scope="module")
def chain(folder):
    (folder / "m.mod").write_text(MODEL)
    run_dynare(folder / "m.mod")
    return read_dynare(folder / "m")


def test_the_priors_and_the_likelihood_add_up_to_dynares_kernel(chain):
    assert chain.shape == (2, 72) and not chain.cautions and len(chain.priors) == 8
    sd = chain.draws["e"] / chain.draws["sig"]
    likelihood = stats.norm.logpdf(Y, 0, sd[..., None]).sum(axis=-1)
    priors = sum(prior.log_density for prior in chain.priors.values()) - np.log(1.5)
    np.testing.assert_allclose(likelihood + priors, chain.kernel, atol=1e-8)
    exact = stats.gamma((0.8 / 0.3) ** 2, 0.2, 0.3**2 / 0.8)
    assert chain.priors["sig"].inside == pytest.approx(exact.cdf(1.8) - exact.cdf(0.6))


def test_the_rerun_starts_from_the_draw(chain, folder):
    evidence = Source("made up", "", {"eis": np.exp(0.3 * SCORES)}, years=0.25)
    start = {name: float(x[1, -1]) for name, x in chain.draws.items()}
    (folder / "short.mod").write_text(MODEL.replace("mh_replic = 90", "mh_replic = 4"))
    priors = be.dsge_priors(evidence, map={"sig": "curvature"})
    write_rerun(priors, folder / "short.mod", path := folder / "again.mod", start)
    text = path.read_text()
    path.write_text(
        text[: text.index("estimation(")]
        + "s = set_prior(estim_params_, M_, options_);\nsave('-v7', 'x.mat', 's');\n"
    )
    run_dynare(path)
    np.testing.assert_allclose(io.loadmat(folder / "x.mat")["s"].ravel(), list(start.values()))


def test_impulse_responses_against_their_closed_form(folder):
    text = """var x y z; varexo e u idle; parameters sig root; sig = 1; root = 0.5;
        model(linear); y = root * y(-1) + e / sig + idle; x = 0.5 * x(+1) + y; z = u; end;
        shocks; var e; stderr 1; var u; stderr 3; end;
        estimated_params; root, beta_pdf, 0.5, 0.1; sig, normal_pdf, 2, 0.3;
        stderr e, normal_pdf, 1, 0.1; end;
        varobs z x;
        estimation(datafile = absent);"""
    (model := folder / "responses.mod").write_text(text)
    e, sig, root = (
        np.random.default_rng(0)
        .normal([1, 2, 0.5], [0.1, 0.3, 0.05], (2, 2000, 3))
        .transpose(2, 0, 1)
    )
    priors = {"sig": OldPrior(stats.norm.logpdf(sig, 2, 0.3))}
    chain = Chain("", {"e": e, "sig": sig, "root": root}, priors)
    density = Density({"sig": 2.3 + 0.15 * SCORES}, {"sig": (0, np.inf)}, [["sig"]])
    bands = impulse_responses(posterior := Posterior(chain, density), model)
    assert isinstance(bands, Responses) and (bands.variables, bands.shocks) == (
        ["z", "x"],
        ["e", "u"],
    )
    table = bands.table()
    for period in (1, 3):
        x = (e / sig / (1 - 0.5 * root) * root ** (period - 1)).ravel()
        for prior, weights in (("old", np.ones(x.size)), ("new", posterior.weights.values.ravel())):
            exact = np.quantile(x, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
            found = table.loc["e", "x", period].filter(like=prior)
            np.testing.assert_allclose(found, exact, atol=0.4 * x.std())
    assert table.loc["e", "x", 1]["new_q95"] < 0.9 * table.loc["e", "x", 1]["old_q95"]
    np.testing.assert_allclose(table.loc["u", "z", 1], 3)

    other = replace(chain, draws={"e": e, "sig": sig, "rho": root})
    assert "no longer estimates" in str(impulse_responses(Posterior(other, density), model))
