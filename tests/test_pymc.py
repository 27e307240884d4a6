"""The models as PyMC's and ArviZ's tools see them, alone and inside a user's own model."""

import subprocess
import sys

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from helpers import quick

import bayes_euler as be

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*object mode to run (Terms|BayesEuler)",
    "ignore::FutureWarning",
    "ignore::bayes_euler.errors.PriorWarning",
)
PYTHON = pytensor.compile.Mode("py", "fast_compile")
SAMPLER = {"tune": 500, "chains": 2, "random_seed": 1, "progressbar": False}


def euler(seed=0, curvature=2, **options):
    frame = be.simulate_euler(300, 6, curvature=curvature, noise_sd=0.03, seed=seed)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    return be.Euler(panel, **roles, **{"wave_shocks": False, "robust": False} | options)


def by_moments(**options):
    return euler(likelihood="moments", robust=None, priors={"noise_sd": 0.03}, **options)


def shipped(name):
    return be.from_file(be.model_files()[name])


MODELS = {
    "latent": euler,
    "moments": by_moments,
    "substituted": lambda: euler(
        habit="internal", priors={"eis": "Beta(2, 2)", "persistence": "Beta(1, 6)"}
    ),
    **{
        name: lambda name=name: shipped(name)
        for name in ("frisch_simulated", "participation_simulated", "couples_simulated")
    },
    "smoothing": lambda: shipped("gervais_klein_table2"),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_forms_have_the_density_that_fit_samples(name):
    model = MODELS[name]()
    sampled, rng = model.sampled, np.random.default_rng(0)
    search = sampled.search(rng)
    points = [
        search.density.theta(search.centre + search.root @ rng.normal(size=len(search.centre)))
        for _ in range(3)
    ]
    kernel = sampled.guard(search.modes[0].theta) or sampled.kernel
    free = [p for p in sampled.parameters if p.is_free]
    expected = [
        kernel(x)[0] + sum(p.prior.logpdf(sampled.parameters.named(x)[p.label]) for p in free)
        for x in points
    ]
    found = []
    for form in (model.pymc_model, model.to_pymc(equations=True)):
        for variable in form.free_RVs:  # the density on the parameters' own scale
            form.rvs_to_transforms[variable] = None
        logp = pytensor.function(form.value_vars, form.logp(), mode=PYTHON)
        found.append(np.array([logp(*x[sampled.parameters.free]) for x in points]))
        assert len(form.observed_RVs) == 1 and set(model.prior_draws(2)) - set(form.named_vars) <= {
            label for label in model.prior_draws(2) if "[" in label
        }
    np.testing.assert_allclose(np.diff(found[0]), np.diff(found[1]), atol=1e-5)
    if name != "couples_simulated":  # whose second stage is drawn afterwards
        np.testing.assert_allclose(np.diff(found[0]), np.diff(expected), atol=1e-5)


@pytest.fixture(scope="module")
def sampled():
    model = euler()
    return model, pm.sample(1000, model=model.pymc_model, **SAMPLER)


def test_a_trace_becomes_a_fit(sampled, tmp_path):
    model, trace = sampled
    fit, usual = model.fit_from(trace, seed=1), quick(model).summary()
    assert type(fit) is be.EulerFit and fit.checks()["trace"].passed
    np.testing.assert_allclose(fit.draws()["eis"], trace.posterior["eis"].to_numpy().ravel())
    assert (abs(fit.summary()["mean"] - usual["mean"]) < 0.25 * usual["sd"]).all()
    priors = be.dsge_priors(fit.save(tmp_path), "gali", force=True)
    assert priors.parameters["siggma"].value == pytest.approx(usual["q50"]["curvature"], rel=0.02)
    assert "trace" in euler(curvature=5).fit_from(trace).checks().failed
    with pytest.raises(be.InputError, match="has no habit"):
        euler(habit="internal").fit_from(trace)


def test_pymcs_tools(sampled):
    model, trace = sampled
    form, few = model.pymc_model, trace.isel(draw=slice(0, None, 10))
    drawn = pm.sample_posterior_predictive(few, model=form, random_seed=1, progressbar=False)
    seen, new = drawn.observed_data["growth"], drawn.posterior_predictive["growth"]
    assert new.dims == ("chain", "draw", *seen.dims)
    assert new.std() == pytest.approx(float(seen.std()), rel=0.05)
    assert pm.sample_prior_predictive(20, model=form).prior_predictive["growth"].shape[1] == 20
    assert "eis" in pm.model_to_graphviz(form).source

    pm.compute_log_likelihood(few, model=form, progressbar=False)
    terms = few.log_likelihood["growth"]
    values = {
        k: float(few.posterior[k][0, 0]) for k, p in model.priors.items() if k in few.posterior
    }
    assert terms.shape[2] == 300
    assert terms[0, 0].sum() == pytest.approx(model.log_likelihood(**values))
    assert 2 < az.loo(few).p < 9  # five parameters


def test_arvizs_groups_stay_in_memory(tmp_path):
    fit = quick(euler())
    fit.predictive_check()
    assert fit.idata.posterior_predictive["growth"].shape[2] == 1500
    az.plot_ppc_dist(fit.idata, backend="none")
    az.plot_ppc_dist(fit.idata, group="prior_predictive", backend="none")
    theirs, ours = az.psense_summary(fit.idata), fit.power_scaling()
    assert theirs["likelihood"]["eis"] == pytest.approx(ours["likelihood"]["eis"], abs=0.002)
    assert az.loo(fit.idata).n_data_points == 300
    with xr.open_datatree(fit.save(tmp_path, report=False) / "posterior.nc") as saved:
        assert set(saved.children) == {"posterior", "prior", "sample_stats"}


def test_without_pointwise_values_the_refusal_says_why():
    fit = quick(by_moments())
    fit.predictive_check()
    assert abs(fit.idata.posterior_predictive["moments"].mean()) < 1
    with pytest.raises(TypeError, match="no density for a unit"):
        az.loo(fit.idata)
    with pytest.raises(be.InputError, match="no density for a unit"):
        fit.pointwise()
    with pytest.raises(be.InputError, match="no density for a unit"):
        fit.model.pymc_model.compile_logp(sum=False, mode=PYTHON)(
            fit.model.pymc_model.initial_point()
        )


def test_two_surveys_share_an_eis():
    first, second = euler(1), euler(2)
    with pm.Model() as joint:
        eis = pm.LogNormal("eis", -0.7, 1)
        first.add_to_pymc("a", eis=eis)
        variables = second.add_to_pymc("b", curvature=1 / eis, noise_sd=0.03)
        assert "discount" in first.pymc_model.named_vars  # built apart from the open model
        trace = pm.sample(1000, **SAMPLER)
    assert variables["discount"] is joint["b::discount"]
    alone = [quick(model).summary().loc["eis"] for model in (first, second)]
    weights = np.array([each["sd"] ** -2 for each in alone])
    mean, sd = weights @ [each["mean"] for each in alone] / weights.sum(), weights.sum() ** -0.5
    for model, name in ((first, "a"), (second, "b")):
        fit = model.fit_from(trace, name)
        assert fit.summary()["mean"]["eis"] == pytest.approx(mean, abs=0.3 * sd)
        assert fit.summary()["sd"]["eis"] == pytest.approx(sd, rel=0.15)
        assert np.log(fit.draws("prior")["eis"]).std() == pytest.approx(1, abs=0.1)
    assert fit.fixed == {"noise_sd": 0.03}
    assert "larger PyMC model" in " ".join(be.dsge_priors(fit, force=True).notes().split())
    with pytest.raises(be.InputError, match="one of its parts: a, b"):
        first.fit_from(trace)
    with pytest.raises(be.InputError, match="need the prior"):
        euler(1).fit_from(trace, "a")


def test_what_add_to_pymc_refuses():
    model = euler(priors={"discount": 0.95})
    with pytest.raises(be.InputError, match="No PyMC model is open"):
        model.add_to_pymc("a")
    for given, words in (
        ({"curvatur": 2}, "'curvature'"),
        ({"discount": 0.9}, "held fixed"),
        ({"curvature": np.ones(3)}, "one number"),
        ({"curvature": 2, "eis": 0.5}, "both"),
    ):
        with pm.Model(), pytest.raises(be.InputError, match=words):
            model.add_to_pymc("a", **given)
    with pm.Model(), pytest.raises(be.InputError, match="already has"):
        model.add_to_pymc("a"), model.add_to_pymc("a")


def test_own_moments_take_vectors():
    panel, columns = euler().panel, ["log(returns)", "wave"]
    model = be.Moments(
        panel,
        lambda p, x: x["growth"] - p["mean"] - x["regressors"] @ p["slope"],
        variables={"growth": "diff(log(consumption))", "regressors": columns},
        instruments=columns,
        priors={"mean": "Normal(0, 1)", "slope": {"rate": "Normal(0, 2)", "trend": "Normal(0, 1)"}},
    )
    table = np.column_stack([panel.evaluate(k) for k in ("diff(log(consumption))", "1", *columns)])
    table = table[np.isfinite(table).all(axis=1)]
    estimates = quick(model).classical.table()["estimate"]
    np.testing.assert_allclose(estimates, np.linalg.lstsq(table[:, 1:], table[:, 0])[0], atol=1e-7)
    assert model.pymc_model.coords["slope_dim"] == ("rate", "trend")


def test_notebook_forms_keep_text_as_text():
    frame = euler().panel.frame.rename(columns={"returns": "<b>$r$"})
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    fit = quick(be.Euler(panel, consumption="consumption", shifters="`<b>$r$`"))
    fit.title = "<b>$r$"
    for shown in (panel, fit.model, be.dsge_priors(fit, force=True)):
        assert "&lt;b&gt;$r$" in shown._repr_html_() and "<b>" not in shown._repr_html_()
    assert "$$\\mathrm{E}_t" in fit.model._repr_html_()
    assert all(check.message[:20] in fit.checks()._repr_html_() for check in fit.checks()[:2])


def test_fit_imports_neither_pymc_nor_pytensor():
    script = (
        "import sys, bayes_euler as be\n"
        "be.from_file(be.model_files()['us_habit']).fit(1, progress=False)\n"
        "assert not {'pymc', 'pytensor'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
