"""Weights and clusters: against statsmodels, against repeated rows, and against a known population."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_gradient, equations_checker, quick
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.data.design import Design
from bayes_euler.examples import model_files
from bayes_euler.models.euler.simulate import simulate_euler
from bayes_euler.models.paycycle.simulate import simulate_paycycle
from bayes_euler.models.smoothing.simulate import simulate_smoothing

EULER = {"consumption": "consumption", "returns": "returns", "returns_known": True}


def panel_of(frame, **design):
    return be.Panel(frame, "unit", "wave", "year", **design)


def euler(**options):
    frame = simulate_euler(900, 6, curvature=2, noise_sd=0.05, common_return_sd=0.02, seed=0)
    return be.Euler(panel_of(frame), **EULER, **options)


def shipped(name, **changes):
    model = be.from_file(model_files()[name])
    return model.changed(**changes) if changes else model


def smoothing(**options):
    frame = simulate_smoothing(2000, missing=0.1, seed=0)
    roles = {k: list(frame.filter(like=k)) for k in ("income", "consumption")}
    return be.Smoothing(be.Panel(frame), **roles, **options)


def paycycle(**options):
    panel = be.Panel(simulate_paycycle(300, seed=0))
    return be.PayCycle(
        panel, spending=["spend_1", "spend_2"], income="income", week="week", **options
    )


MODELS = {
    "latent": lambda: euler(habit="internal"),
    "moments": lambda: euler(likelihood="moments", wave_shocks=True),
    "moments, external habit": lambda: euler(likelihood="moments", habit="external"),
    "simulated": lambda: euler(likelihood="simulated"),
    "loglinear": lambda: shipped("loglinear_simulated", effects=["unit", "wave"]),
    "frisch": lambda: shipped("frisch_simulated"),
    "tobit": lambda: shipped("participation_simulated"),
    "stone_geary": lambda: shipped("bover_simulated"),
    "budgeting": lambda: shipped("budgeting_simulated"),
    "couples": lambda: shipped("couples_simulated"),
    "smoothing": smoothing,
    "smoothing by moments": lambda: smoothing(likelihood="moments"),
    "smoothing by simulation": lambda: smoothing(likelihood="simulated"),
    "paycycle": paycycle,
    "paycycle, pseudo": lambda: paycycle(likelihood="pseudo"),
}


def rebuilt(model, frame, **design):
    like = model.panel
    panel = be.Panel(frame, "copy", like.time, like.period, **design)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", be.ModelWarning)  # of units that repeat another
        return type(model)(panel, **model.settings)


def weighted_and_repeated(model):
    """Its households with weights of 1 to 3, and each written out that often."""
    units = model.panel.units
    counts = np.random.default_rng(0).integers(1, 4, units.max() + 1)
    frame = model.panel.frame.assign(family=units, copy=3 * units, w=counts[units])
    copies = [frame[frame["w"] > k].assign(copy=lambda f, k=k: f["copy"] + k) for k in range(3)]
    return frame, pd.concat(copies)


def fingerprint(model, points):
    """What defines the posterior, without the cost of a surrogate."""
    likelihood = model.likelihood
    if hasattr(likelihood, "_sampling"):
        return np.append(likelihood.target, np.sqrt(np.diag(likelihood._sampling)))
    return np.diff([likelihood.value(point) for point in points])


def near_a_guess(model):
    start = np.array(
        model.likelihood.parameters.at_quantiles(
            np.full((1, len(model.likelihood.parameters)), 0.5)
        )[0]
    )
    if model.name != "paycycle":
        start = model.likelihood.starts()[0]
    free, points = model.likelihood.parameters.free, np.tile(start, (4, 1))
    points[:, free] *= 1 - 0.01 * np.random.default_rng(0).random((4, len(free)))
    return points


@pytest.mark.parametrize("name", MODELS)
def test_a_weight_of_k_is_k_copies_in_one_cluster_on_any_scale(name):
    plain = MODELS[name]()
    frame, repeated = weighted_and_repeated(plain)
    model = rebuilt(plain, frame, weights="w")
    points = near_a_guess(model)
    ours = fingerprint(model, points)
    assert np.isfinite(ours).all()
    np.testing.assert_array_equal(
        fingerprint(rebuilt(plain, frame, weights="1000 * w"), points), ours
    )
    copied = rebuilt(plain, repeated, cluster="family")
    np.testing.assert_allclose(fingerprint(copied, points), ours, rtol=0.01)
    assert not np.allclose(fingerprint(rebuilt(plain, frame), points), ours, rtol=0.02)
    assert copied.sample.effective[1] == pytest.approx(model.sample.effective[1])
    pd.testing.assert_frame_equal(copied.sample.means(), model.sample.means(), rtol=1e-5)


@pytest.mark.parametrize("name", ["moments", "tobit", "couples"])
def test_the_kernels_that_hold_weights_agree_with_the_equations(name):
    plain = MODELS[name]()
    frame = weighted_and_repeated(plain)[0].query("family < 400").eval("pair = family // 2")
    likelihood = rebuilt(plain, frame, weights="w", cluster="pair").likelihood
    point = likelihood.starts()[0]
    assert_gradient(likelihood.kernel, point, likelihood.parameters.free[:4], rtol=1e-4)
    equations_checker(likelihood, point, spread=0.005)(0)


def clustered_survey(seed=0, clusters=80):
    """Weights that vary by row, and regions with their own returns and errors."""
    rng = np.random.default_rng(seed)
    unit, wave = np.indices((5 * clusters, 4)).reshape(2, -1)
    region = unit // 5
    z, shock = rng.normal(size=(2, clusters))[:, region] + rng.normal(size=(2, len(unit)))
    rate = 0.01 * (z + 0.3 * shock + rng.normal(size=len(unit)))
    w = rng.lognormal(size=len(unit))
    growth = (0.3 + 0.2 * (w > 1)) * rate + 0.01 * shock
    return pd.DataFrame(dict(unit=unit, wave=wave, region=region, z=z, r=rate, g=growth, w=w))


@pytest.mark.parametrize("effects", [[], ["wave"], ["unit", "wave"]])
def test_least_squares_equals_statsmodels_weighted_and_clustered(effects):
    frame = clustered_survey()
    dummies = pd.get_dummies(frame[effects].astype(str), drop_first=True) if effects else frame[[]]
    theirs = sm.WLS(
        frame["g"], sm.add_constant(frame[["r"]].join(dummies)).astype(float), frame["w"]
    )
    theirs = theirs.fit(
        cov_type="cluster", cov_kwds={"groups": frame["region"], "use_correction": False}
    )
    panel = panel_of(frame, weights="w", cluster="region")
    likelihood = be.LogLinear(
        panel, growth="g", log_return="r", effects=effects, weight="2sls"
    ).likelihood
    ours = likelihood.classical(likelihood.starts()[0]).estimates["eis"]
    assert ours == pytest.approx((theirs.params["r"], theirs.bse["r"]), rel=1e-5)


def test_the_posterior_has_the_weighted_iv_estimate_and_its_clustered_error():
    frame = clustered_survey()
    x, z = (np.column_stack([frame[k], np.ones(len(frame))]) for k in ("r", "z"))
    bread = np.linalg.inv(z.T * frame["w"].to_numpy() @ x)
    estimate = bread @ (z.T @ (frame["w"] * frame["g"]))
    scores = pd.DataFrame(z).mul(frame["w"] * (frame["g"] - x @ estimate), axis=0)
    scores = scores.groupby(frame["region"]).sum().to_numpy()
    error = np.linalg.norm((scores @ bread.T)[:, 0])
    panel = panel_of(frame, weights="w", cluster="region")
    fit = quick(
        be.LogLinear(panel, growth="g", log_return="r", instruments="z", weight="2sls"), draws=2000
    )
    assert fit.classical.estimates["eis"] == pytest.approx((estimate[0], error), rel=1e-5)
    mean, sd = fit.summary().loc["eis", ["mean", "sd"]]
    assert abs(mean - estimate[0]) < 0.15 * error and sd == pytest.approx(error, rel=0.1)
    assert fit.checks()["survey_design"].passed
    assert "2 moments for 2 free parameters" in fit.checks()["moments"].message
    assert fit.record["settings"]["covariance"] == "unit"


def oversampled(seed):
    """A tenth of the population has an EIS of 1, the rest 0.25, and half of the sample is rich."""
    parts = [
        simulate_euler(
            1500, 6, curvature=c, discount=1 / 1.03, shock_sd=0.04, noise_sd=0.03, seed=2 * seed + k
        ).assign(unit=lambda f, k=k: 2 * f["unit"] + k, w=w)
        for k, (c, w) in enumerate([(1.0, 1), (4.0, 9)])
    ]
    return pd.concat(parts)


def test_weights_give_the_populations_eis_when_the_rich_are_oversampled(tmp_path):
    frame = oversampled(0)
    fits = [quick(be.Euler(panel_of(frame, weights=w), **EULER)) for w in ("w", None)]
    (mean, sd), (plain, _) = (fit.summary().loc["eis", ["mean", "sd"]] for fit in fits)
    assert abs(mean - 0.325) < 3 * sd and plain > 0.325 + 5 * sd
    assert not {"predictive_returns", "predictive_autocovariance"} & set(fits[0].checks().failed)
    assert "effective sample size is 1,829 units" in str(fits[0].model.sample)
    fits[0].save(tmp_path / "run", report=False)
    assert be.load(tmp_path / "run", fits[0].model.panel).model.sample.effective == pytest.approx(
        (1829.27,) * 2, abs=0.01
    )
    with pytest.raises(be.InputError, match="not the data of this run"):
        _ = be.load(tmp_path / "run", panel_of(frame)).model


def test_copies_in_a_cluster_leave_the_posterior_and_its_checks_as_they_were():
    frame = simulate_euler(600, 6, curvature=2, noise_sd=0.05, seed=0)
    five = pd.concat(
        [frame.assign(family=frame["unit"], unit=5 * frame["unit"] + k) for k in range(5)]
    )
    once, copied = (
        quick(be.Euler(panel, **EULER), draws=1500)
        for panel in (panel_of(frame), panel_of(five, cluster="family"))
    )
    labels = ["eis", "noise_sd", "shock_sd"]
    ours, theirs = (fit.summary().loc[labels] for fit in (copied, once))
    assert ((ours["mean"] - theirs["mean"]).abs() < 0.15 * theirs["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs["sd"], rtol=0.1)
    assert copied.checks().failed == once.checks().failed
    own = [fit.predictive_check(1, "growth ** 2").table.iloc[0] for fit in (copied, once)]
    assert own[0]["sd"] > 0.6 * own[1]["sd"]


def test_few_clusters_fail_a_check():
    panel = panel_of(clustered_survey(clusters=12), cluster="region")
    fit = quick(be.LogLinear(panel, growth="g", log_return="r", weight="2sls"))
    assert "eis" in fit.checks()["survey_design"].parameters


def test_rows_that_the_design_leaves_out_are_counted():
    frame = clustered_survey()
    frame.loc[:2, "w"], frame.loc[10:11, "w"], frame.loc[20, "region"] = np.nan, 0, np.nan
    frame.loc[43, "region"] = 7
    report = panel_of(frame, weights="w", cluster="region").report
    assert report.table()["dropped"].to_dict() == {
        "rows read": 0, "the weight is missing": 3, "the weight is zero": 2, "the cluster is missing": 1,
    }  # fmt: skip
    assert report.notes == ("Units that change cluster, and are counted in their first: 1.",)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"weights": "w - 1"}, "negative on"),
        ({"weights": ["w"]}, "one column or expression"),
        ({"weights": "wgt"}, "Unknown column 'wgt'"),
        ({"cluster": "wave"}, "wave_shocks"),
        ({"cluster": "region * 0"}, "one cluster"),
    ],
)
def test_a_bad_design_is_refused(design, words):
    with pytest.raises(be.InputError, match=words):
        panel_of(clustered_survey(), **design)


def test_what_cannot_take_a_design_says_so():
    frame = simulate_euler(100, 5, seed=0)
    with pytest.raises(be.InputError, match="cannot take weights or cluster"):
        be.Euler(panel_of(frame, weights="1 + unit"), **EULER, robust=False)
    with pytest.raises(be.InputError, match="One series has no survey design"):
        be.Panel(frame[frame["unit"] == 0], time="wave", period="year", weights="returns")
    with pytest.raises(be.InputError, match=r"weights = .* under \[data\]"):
        be.Euler(panel_of(frame), **EULER, likelihood="moments", weight="w")


@pytest.mark.parametrize("table", ["data", "variables"])
def test_a_model_file_takes_the_design_from_its_own_columns(tmp_path, table):
    frame = clustered_survey()
    frame.to_csv(tmp_path / "data.csv", index=False)
    lines = dict.fromkeys(["data", "variables"], "") | {table: 'weights = "v"\ncluster = "region"'}
    (tmp_path / "model.toml").write_text(
        f'model = "loglinear"\n[data]\npath = "data.csv"\nunit = "unit"\ntime = "wave"\n'
        f'period = "year"\ncolumns = {{v = "2 * w"}}\n{lines["data"]}\n'
        f'[variables]\ngrowth = "g"\nlog_return = "r"\n{lines["variables"]}\n'
    )
    report = be.from_file(tmp_path / "model.toml").sample
    assert report.moments["growth"][0] == pytest.approx(np.average(frame["g"], weights=frame["w"]))
    assert "400 units in 80 clusters" in str(report)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_error_of_a_mean_is_that_of_a_regression_on_a_constant(seed):
    rng = np.random.default_rng(seed)
    values, weights, labels = rng.normal(size=60), rng.lognormal(size=60), rng.integers(9, size=60)
    design = Design.of(labels, weights, given=True)
    options = {"groups": labels, "use_correction": False}
    theirs = sm.WLS(values, np.ones(60), weights).fit(cov_type="cluster", cov_kwds=options)
    assert design.mean(values) == pytest.approx(theirs.params[0], abs=1e-6)
    assert np.linalg.norm(design.influence(values)) == pytest.approx(theirs.bse[0], rel=1e-5)
