"""Priors on the EIS and on persistence."""

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers
from scipy import stats

import bayes_euler as be

PRIORS = {"eis": "Beta(mu=0.4, sigma=0.1)", "persistence": "Beta(mu=0.3, sigma=0.08)"}


@pytest.fixture(scope="module")
def panel():
    frame = be.simulate_euler(600, 8, habit=0.5, noise_sd=0.05, shifter=0.1, shifter_sd=0.3, seed=0)
    frame["shifter"] += 0.05 * frame["wave"]
    return be.Panel(frame, unit="unit", time="wave", period="year")


def euler(panel, names, **options):
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    options = {"habit": "internal", "priors": {k: PRIORS[k] for k in names}} | options
    return be.Euler(panel, **roles, **options)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["eis"], {"habit": "none"}),
        (["eis"], {"habit": "both"}),
        (["persistence"], {}),
        (PRIORS, {}),
        (PRIORS, {"habit": "external"}),
        (PRIORS, {"habit_form": "additive"}),
        (PRIORS, {"shifters": "shifter", "decision_period": "quarter"}),
        (PRIORS, {"shifters": "shifter", "likelihood": "moments"}),
    ],
)
def test_the_derived_parameters_have_the_priors_that_were_given(panel, names, options):
    if names == ["persistence"]:  # a low curvature could not give that persistence
        options = {"priors": {"persistence": PRIORS["persistence"], "curvature": "Uniform(3, 6)"}}
    model = euler(panel, names, **options)
    sampled, rng = model.sampled, np.random.default_rng(0)
    values = sampled.prior(2000, rng)
    derived = model.likelihood.derived(sampled.theta(values))
    for name in names:
        np.testing.assert_allclose(derived[name], sampled.parameters.named(values)[name], rtol=1e-4)
        assert stats.kstest(derived[name], be.Prior.parse(PRIORS[name]).cdf).statistic < 0.06
    mode = sampled.search(rng).modes[0].theta
    assert_gradient(sampled.kernel, mode, sampled.parameters.free, rtol=1e-3)
    density = sampled.density().measured(mode)
    assert_gradient(density, density.point(mode) + 0.1, rtol=1e-3, scale=1)


def test_a_normal_prior_on_the_eis_gives_the_conjugate_posterior(panel, tmp_path):
    def eis(prior):
        fit = euler(panel, [], priors={"eis": prior}, habit="none").fit(1, progress=False)
        return fit, *fit.summary().loc["eis", ["mean", "sd"]]

    _, mean, sd = eis("Uniform(0.01, 2)")
    fit, shifted, narrower = eis(f"Normal({mean + 2 * sd:.5f}, {sd:.5f})")
    assert shifted == pytest.approx(mean + sd, abs=0.2 * sd)
    assert narrower == pytest.approx(sd / 2**0.5, rel=0.1)
    again = be.load(fit.save(tmp_path), panel)
    assert again.model.priors == fit.model.priors == fit.model.changed(trim="gk").priors
    assert again.sensitivity.power_scaling.loc["eis", "prior"] > 0.05


def test_a_model_file_takes_both(panel, tmp_path):
    (tmp_path / "m.toml").write_text(
        'model = "euler"\n[data]\n[variables]\nconsumption = "consumption"\nreturns = "returns"\n'
        'shifters = "shifter"\n[options]\nhabit = "internal"\nreturns_known = true\n[priors]\n'
        + "".join(f'{name} = "{prior}"\n' for name, prior in PRIORS.items())
    )
    fit = be.from_file(tmp_path / "m.toml", panel).fit(1, progress=False)
    assert fit.checks()["convergence"].passed
    assert_recovers(fit, {"curvature": 3, "habit": 0.5})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"eis": "Normal(0.5, 0.2)", "curvature": 2}}, "cannot both"),
        ({"priors": {"eis": 0.5}}, "takes a distribution"),
        ({"habit": "none"}, "does not stand for one habit"),
        ({"priors": {"eis": "Normal(1.5, 0.1)"}}, "outside the range of eis"),
    ],
)
def test_refusals(panel, options, words):
    with pytest.raises(be.InputError, match=words):
        euler(panel, PRIORS, **options)
