"""What is written for each tool. test_peers.py runs the files in those that can be installed."""

import json
import re
from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from test_families import GRID, POSITIVE, TRUTHS, Z, every_family, priors_from

import bayes_euler as be
from bayes_euler.export.translation.targets import Slot
from bayes_euler.export.writing.formats import FORMATS

RATE = "100 * (1 / discount - 1)"


@pytest.fixture(scope="module")
def priors():
    return every_family()


def code(text):
    return "\n".join(line for line in text.splitlines() if not line.startswith(("//", "#", "%")))


@pytest.mark.parametrize("to", FORMATS)
@pytest.mark.parametrize("calibrate", [False, True])
def test_every_format_names_every_parameter_and_keeps_text_inert(to, calibrate):
    title = "x\nend; @{1} */ \\input{f} & 5%"
    priors = priors_from(title, csigma=(np.exp(Z), POSITIVE), chabb=(GRID, (0, 1)))
    if to == "dynare-copula" and calibrate:
        with pytest.raises(be.InputError, match="no calibrated form"):
            priors.text(to, calibrate)
        return
    text = priors.text(to, calibrate)
    if to == "json":
        assert "Frisch elasticity" in text
        assert list(json.loads(text)["parameters"]) == list(priors.parameters)
        return
    assert all(name in code(text) for name in priors.parameters)
    assert "@" not in text or to == "latex"
    assert "\\input" not in code(text) and "end;" not in code(text).replace("x end;", "")


def test_json_rebuilds_every_prior(priors):
    content = json.loads(priors.text("json"), parse_constant=pytest.fail)
    for family, (truth, _) in TRUTHS.items():
        entry = content["parameters"][f"{family}_"]
        rebuilt = getattr(stats, entry["native"]["scipy"])(**entry["native"]["parameters"])
        assert (rebuilt.mean(), rebuilt.std()) == pytest.approx((entry["mean"], entry["sd"]))
        assert entry["median"] == pytest.approx(truth.median(), rel=0.01)
    assert content["implied"]["frisch"]["low"] is None


def test_the_python_file_runs(priors):
    names, values = {}, {}
    exec(priors.text("sequence-jacobian"), names)
    exec(priors.text("sequence-jacobian", calibrate=True), values)
    assert names["calibration"] == values["calibration"] and "priors" not in values
    assert names["priors"]["heavy"].ppf(0.95) == pytest.approx(stats.lognorm(1).ppf(0.95), rel=0.01)


def test_formats_that_follow_their_documentation(priors):
    def arguments(to, opening):
        return [float(x) for x in priors.text(to).split(f"{opening}(")[1].split(")")[0].split(",")]

    # Each tool's own parametrisation of the distribution that the draws came from.
    for to, opening, expected in (
        ("macromodelling", ":beta_ => Turing.Beta", [3, 7]),
        ("macromodelling", ":gamma_ => Turing.Gamma", [4, 1]),
        ("macromodelling", ":inv_gamma2_ => Turing.InverseGamma", [2.5, 3]),
        ("macromodelling", ":heavy => Turing.LogNormal", [0, 1]),
        ("dsge.jl", "BetaAlt", [0.3, stats.beta(3, 7).std()]),
        ("dsge.jl", "RootInverseGamma", [2.4, 2 / 1.2**0.5]),  # nu tau² / x² is chi-squared
        ("iris", "InvGamma.fromMeanStd", [2, 8**0.5]),
    ):
        assert arguments(to, opening) == pytest.approx(expected, rel=0.02, abs=0.001)
    assert re.search(r"priors.inv_gamma2_ = \{.*, 'inv_gamma'\};", priors.text("rise"))
    assert "shifted gamma from -0." in priors.text("latex")


def test_julia_names_bounds_and_scaling():
    slots = [Slot("siggma", "1 / eis", POSITIVE, julia="τ"), Slot("β", RATE, POSITIVE)]
    priors = priors_from(a=(5 + Z, POSITIVE))
    priors = replace(
        priors, parameters={s.name: replace(priors.parameters["a"], slot=s) for s in slots}
    )
    first, curvature, rate, last = code(priors.text("dsge.jl")).splitlines()
    assert "ModelConstructors" in first and last == "steadystate!(m)"
    assert "Normal(" in curvature and "(-" not in curvature and "Exponential()" in curvature
    assert "tex_label = m[:τ].tex_label" in curvature and "scaling = x -> 1 / (1 + x / 100)" in rate
    assert ":τ => Turing.Normal" in priors.text("macromodelling")
    with pytest.raises(be.InputError, match="ascii name"):
        priors.text("dynare")


@pytest.mark.parametrize(
    ("formula", "scaling"),
    [
        ("1e2 / discount - 1e2", "1 / (1 + x / 100)"),
        ("400 * (real_rate - 1)", "1 / (1 + x / 400)"),
        ("-100 * log(discount)", "exp(-x / 100)"),
        ("100 * discount", "x / 100"),
        ("discount * 100 / 100", None),
        ("100 * eis", None),
    ],
)
def test_dsge_jl_scales_by_what_the_formula_computes(formula, scaling):
    priors = priors_from(a=(5 + Z, POSITIVE))
    rate = replace(priors.parameters["a"], slot=Slot("β", formula, POSITIVE))
    found = re.search(
        r"scaling = x -> (.*)\)", replace(priors, parameters={"β": rate}).text("dsge.jl")
    )
    assert (found and found[1]) == scaling


def test_printing_and_plotting(priors):
    printed = str(replace(priors, cautions=["word " * 50], verbose=True))
    assert "imply (median and 90% interval):\n- Frisch elasticity: not set" in printed
    assert " ".join(printed.split()).count("a note") == 1 and "One period is a quarter." in printed
    assert max(map(len, printed.splitlines())) <= 100
    assert len(priors.plot().axes) == len(priors.parameters)


def test_preliz(priors):
    for name, prior in priors.to_preliz().items():
        assert stats.kstest(priors.parameters[name].draws, prior.cdf).statistic < 0.1


def test_the_joint_prior_in_pymc(priors):
    with pm.Model() as model:
        variables = priors.to_pymc()
        pm.Normal("y", variables["inv_gamma1_"], 1, observed=0.5)
    draws = np.array(pm.draw(list(variables.values()), 4000, random_seed=0))
    for row, exported in zip(draws, priors.parameters.values(), strict=True):
        assert exported.fitted.distance(row) < 0.03
    assert priors.correlation[0, 1] > 0.3
    np.testing.assert_allclose(stats.spearmanr(draws.T)[0], priors.correlation, atol=0.06)
    assert np.abs(model.compile_dlogp()(model.initial_point())).max() > 0
