"""The log-linear Euler equation, against plain regressions, its simulator and real data."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers import assert_recovers, equations_checker, quick, shuffled, verdicts

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.models.loglinear import likelihoods

FRAME = be.simulate_loglinear(150, 6, effect_sd=0.02, wave_sd=0.01, seed=0)
UNEVEN = shuffled(FRAME).iloc[:600]
FORECASTS = ["return_forecast", "income_forecast"]
ROLES = {
    "growth": "growth",
    "log_return": "log_return",
    "income_growth": "income_growth",
    "controls": ["size_change"],
    "instruments": [*FORECASTS, "income_forecast ** 2"],
}
SLOPES = ["return_slope", "rule_of_thumb", "control[size_change]"]
REGRESSORS = ["log_return", "income_growth", "size_change"]


def build(frame=FRAME, **changes):
    return be.LogLinear(be.Panel(frame, unit="unit", time="wave", period="year"), **ROLES | changes)


def classical(model):
    return model.likelihood.classical(model.likelihood.pilot_start())


def two_stage(y, x, z, **covariance):
    """Statsmodels' errors, from a second stage whose residuals are made the structural ones."""
    y, x, z = (np.asarray(part, float) for part in (y, x, z))
    fitted = z @ np.linalg.lstsq(z, x)[0]
    slopes = np.linalg.lstsq(fitted, y)[0]
    result = sm.OLS(y - (x - fitted) @ slopes, fitted).fit(**covariance)
    return np.column_stack([result.params, result.bse])


def design(frame, effects=()):
    dummies = [pd.get_dummies(frame[name], drop_first=True) for name in effects]
    known = np.column_stack([np.ones(len(frame)), *dummies])
    outside = [frame[[*FORECASTS, "size_change"]], frame["income_forecast"] ** 2]
    return np.column_stack([frame[REGRESSORS], known]), np.column_stack([*outside, known])


def by_unit(frame):
    return {"cov_type": "cluster", "cov_kwds": {"groups": frame["unit"], "use_correction": False}}


@pytest.mark.filterwarnings("ignore:invalid value")  # the errors of the units' own dummies
@pytest.mark.parametrize("effects", [[], ["unit"], ["wave"], ["wave", "unit"]])
@pytest.mark.parametrize("least_squares", [False, True])
def test_2sls_is_the_regression_with_dummies_and_clustered_errors(effects, least_squares):
    changes = {"instruments": None} if least_squares else {}
    model = build(UNEVEN, effects=effects, weight="2sls", **changes)
    x, z = design(UNEVEN, effects)
    expected = two_stage(UNEVEN["growth"], x, x if least_squares else z, **by_unit(UNEVEN))
    np.testing.assert_allclose(classical(model).table().loc[SLOPES], expected[:3], rtol=1e-6)
    assert ("least squares" in str(model.sample)) == least_squares
    alone = (UNEVEN["unit"].value_counts() == 1).sum() * ("unit" in effects)
    assert model.sample.table()["dropped"].sum() == alone == len(UNEVEN) - model.sample.rows


@pytest.mark.parametrize("lags", [0, 3])
def test_a_series_has_robust_errors_and_hansens_j(lags):
    frame = be.simulate_loglinear(1, 200, seed=0)
    model, (x, z) = build(frame, weight="2sls", lags=lags), design(frame)
    expected = two_stage(frame["growth"], x, z, cov_type="HAC", cov_kwds={"maxlags": lags})
    found = classical(model)
    np.testing.assert_allclose(found.table().loc[[*SLOPES, "intercept"]], expected, rtol=1e-6)
    assert found.j == pytest.approx(classical(model.changed(weight="two-step")).j, rel=1e-6)
    assert found.freedom == 1 and model.likelihood.facts().aggregate


def test_the_2sls_posterior_has_the_robust_spread():
    frame = be.simulate_loglinear(300, 6, rule_of_thumb=0, effect_sd=0.05, seed=0)
    instruments = ["return_forecast", "return_forecast ** 2", "income_forecast"]
    fit = quick(build(frame, weight="2sls", income_growth=None, instruments=instruments), cores=1)
    value, error = fit.classical.estimates["eis"]
    x = sm.add_constant(frame[["size_change", "log_return"]])
    z = x.assign(log_return=frame[FORECASTS[0]], a=frame[FORECASTS[0]] ** 2, b=frame[FORECASTS[1]])
    assert error > 1.3 * two_stage(frame["growth"], x, z)[-1, 1]
    mean, sd = fit.summary().loc["eis", ["mean", "sd"]]
    assert abs(mean - value) < 0.2 * error and sd == pytest.approx(error, rel=0.1)
    assert not fit.facts.aggregate


@pytest.mark.parametrize("held", [{"eis": 0.4}, {"rule_of_thumb": 0.2}])
def test_2sls_with_a_parameter_held(held):
    growth, (x, z) = FRAME["growth"], design(FRAME)
    if "eis" in held:
        growth, moving = growth - 0.4 * x[:, 0], x[:, 1] - 0.4 * x[:, 0]
    else:
        growth, moving = growth - 0.2 * x[:, 1], 0.8 * x[:, 0]
    expected = two_stage(growth, np.column_stack([moving, x[:, 2:]]), z, **by_unit(FRAME))
    table = classical(build(weight="2sls", priors=held)).table()
    np.testing.assert_allclose(table.iloc[:3], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"weight": "2sls", "effects": ["unit", "wave"]},
        {"weight": "two-step", "income_growth": None, "controls": None, "constant": False},
        {"wave_shocks": True, "from_rows": True},
        {"cohort": "cohort", "min_cell": 10},
    ],
    ids=str,
)
def test_the_kernels_follow_the_equations(changes, monkeypatch):
    if "from_rows" in changes:
        monkeypatch.setattr(likelihoods, "MOST_SUMS", 0)
    likelihood = build(**{k: v for k, v in changes.items() if k != "from_rows"}).likelihood
    assert likelihood.by_rows == ("from_rows" in changes)
    check = equations_checker(likelihood, likelihood.pilot_start(), spread=0.2)
    for seed in range(3):
        check(seed)


@pytest.mark.parametrize(
    ("simulated", "options"),
    [
        ({}, {"held_out": ["lag(growth)"]}),
        ({"eis": -0.4}, {"weight": "2sls"}),
        ({"effect_sd": 0.03, "wave_sd": 0.02}, {"effects": ["unit", "wave"], "weight": "iterated"}),
        (
            {"units": 4000, "waves": 30, "stay": 2},
            {
                "cohort": "cohort",
                "min_cell": 15,
                "weight": "2sls",
                "instruments": ["income_forecast", "lag(log_return, 2)"],
            },
        ),
    ],
    ids=str,
)
def test_recovery(simulated, options):
    frame = be.simulate_loglinear(**simulated, seed=1)
    fit = quick(build(frame, **options), cores=1)
    assert_recovers(fit, {k: v for k, v in frame.attrs["truth"].items() if k in fit.draws()})
    assert fit.checks().failed == ["sign"] * (frame.attrs["truth"]["eis"] < 0)


def test_cohorts_are_means_by_wave_and_every_row_is_counted():
    frame = be.simulate_loglinear(900, 12, stay=3, cohorts=6, seed=0)
    frame["cohort"] = ("born " + frame["cohort"].astype(str)).mask(frame.index < 5)
    model = build(frame, cohort="cohort", weight="2sls", instruments=[*FORECASTS, "lag(growth, 2)"])
    groups = frame.groupby(["cohort", "wave"])
    sizes = groups.size()
    cells = groups.mean()[sizes >= 30].drop(columns="unit").reset_index()
    by_hand = build(cells.rename(columns={"cohort": "unit"}), **{
        "weight": "2sls", "instruments": model.settings["instruments"],
        "lags": model.likelihood.options.lags,
    })  # fmt: skip
    np.testing.assert_allclose(classical(model).table(), classical(by_hand).table(), rtol=1e-6)
    dropped = model.sample.table()["dropped"]
    assert dropped["cohort is missing"] == 5
    assert dropped["the cohort has under 30 rows in the wave"] == sizes[sizes < 30].sum() > 0
    assert f"too small: {(sizes < 30).sum()}." in str(model.sample)
    assert dropped.sum() + model.sample.rows == len(frame)
    assert pickle.loads(pickle.dumps(model)).sample == model.sample
    assert not build(cohort="1", controls=None, instruments=None).likelihood.facts().aggregate


@pytest.mark.parametrize(
    ("effects", "changes"),
    [
        (["unit"], {"instruments": [*FORECASTS, "lag(growth, 2)"]}),
        (["unit"], {"controls": ["lag(diff(level))"]}),
        (["unit"], {"instruments": [*FORECASTS, "lag(level, 2)"]}),
        ([], {"instruments": [*FORECASTS, "growth ** 2"]}),
    ],
    ids=str,
)
def test_instruments_that_hold_growth_are_invalid(effects, changes):
    frame = FRAME.assign(level=FRAME.groupby("unit")["growth"].cumsum()).drop(columns="growth")
    with pytest.warns(be.ModelWarning, match="is invalid"):
        model = build(frame, growth="diff(level)", effects=effects, weight="2sls", **changes)
    assert "eis" in quick(model, cores=1).checks()["valid_instruments"].parameters
    if effects:
        assert not build(frame, growth="diff(level)", **changes).likelihood.invalid


def failed(model):
    mode = model.likelihood.pilot_start()
    checks = verdicts(model.likelihood.checks(mode[None], mode, classical(model)), model)
    return [check.name for check in checks if check.passed is False]


def test_a_share_outside_its_range_fails():
    negative = be.simulate_loglinear(200, rule_of_thumb=-0.3, seed=0)
    assert failed(build(negative, weight="2sls")) == ["share_in_range"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"log_return": None}, "Give log_return"),
        ({"log_return": "exp(log_return)"}, "gross rate"),
        ({"log_return": "100 * log_return"}, "percent"),
        ({"log_return": "wave / 100", "effects": ["wave"]}, "absorb.*wave_shocks"),
        ({"controls": ["cohort"], "effects": "unit"}, "absorb.*'cohort'"),
        ({"held_out": ["wave"], "effects": "wave"}, "absorb.*'wave'"),
        ({"controls": ["2 * log_return"]}, "regressors are linearly dependent"),
        ({"controls": [["wave"]]}, "list of columns"),
        ({"growth": "log_return"}, "fit growth exactly"),
        ({"instruments": ["return_forecast"]}, "Add another"),
        ({"instruments": ["size_change"]}, "Every instrument is a control"),
        ({"instruments": ["lag(growth, 9)"]}, "No row is left"),
        ({"effects": ["time"]}, "effects"),
        ({"effects": ["wave"], "wave_shocks": True}, "Keep one"),
        ({"frame": FRAME[FRAME["unit"] == 0], "effects": ["wave"]}, "several units"),
        ({"frame": FRAME[FRAME["unit"] == 0], "cohort": "cohort"}, "no cohorts"),
        ({"weight": "ols"}, "2sls"),
        ({"covariance": "overlap", "instruments": FORECASTS}, "interview months"),
        ({"cohort": "cohort"}, "largest cohort has 15"),
        ({"cohort": ["cohort"]}, "one column"),
        ({"min_cell": 5}, "without cohort"),
        ({"attribution": 1}, "as text"),
        ({"income": "income_growth"}, "in levels"),
        ({"assets": "0 * wave"}, "assets is missing or not positive"),
        ({"assets": ["wave"]}, "one column"),
        ({"priors": {"rule_of_thumb": 1}}, "no savers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(changes, words):
    with pytest.raises(be.InputError, match=words):
        build(**changes)


def test_percent_throughout_warns_and_keeps_the_estimates():
    percent = {name: f"100 * {name}" for name in ("growth", "log_return", "income_growth")}
    with pytest.warns(be.ModelWarning, match="percent"):
        found = classical(build(weight="2sls", **percent))
    assert found.estimates["eis"] == pytest.approx(classical(build(weight="2sls")).estimates["eis"])


def test_a_statistic_that_the_effects_absorb_is_refused():
    with pytest.raises(be.InputError, match="absorb"):
        build(effects="wave").prior_predictive_check(0, ["wave"])


@pytest.mark.parametrize(
    "changes", [{"instruments": None}, {"priors": {"eis": 0.5, "rule_of_thumb": 0.3}}], ids=str
)
def test_a_fit_without_a_first_stage_can_be_examined(changes):
    fit = quick(build(weight="2sls", **changes), cores=1)
    fit.examine()
    assert "weak_instruments" not in [check.name for check in fit.checks()]


def test_other_models_refuse_2sls():
    with pytest.raises(be.InputError, match="weight"):
        be.from_file(be.model_files()["frisch_simulated"]).changed(weight="2sls")


def test_a_saved_run_exports_the_share_and_no_discount_factor(tmp_path):
    file = str(be.model_files()["loglinear_simulated"])
    assert main(["fit", file, "--out", str(tmp_path), "--seed", "1"]) == 0
    fit = be.load(tmp_path)
    with pytest.warns(be.PriorWarning, match="simulated"):
        priors = be.dsge_priors(fit, period="month")
    assert isinstance(fit, be.LogLinearFit) and "discount" in priors.left_out
    assert set(priors.parameters) == {"curvature", "rule_of_thumb"}
    share = priors.parameters["rule_of_thumb"].fitted.mean
    assert share == pytest.approx(fit.summary().loc["rule_of_thumb", "mean"], abs=1e-3)


@pytest.mark.parametrize(("name", "eis"), [("yogo_usa", 0.060), ("yogo_uk", 0.167)])
def test_yogos_series(shared, name, eis):
    path = shared / "data" / f"{name}.txt"
    fit = be.from_file(be.model_files()[name], path).fit(1, cores=1, progress=False)
    frame = pd.read_csv(path)
    x, z = sm.add_constant(frame["rrf"]), sm.add_constant(frame[["z1", "z2", "z3", "z4"]])
    expected = two_stage(frame["dc"], x, z, cov_type="HC0")[1]
    assert fit.classical.estimates["eis"] == pytest.approx(expected, rel=1e-6)
    assert round(expected[0], 3) == eis
    assert fit.facts.aggregate and fit.checks().failed == ["weak_instruments"]
    if name == "yogo_usa":
        reverse = fit.model.changed(growth="rrf", log_return="dc")
        assert round(classical(reverse).estimates["eis"][0], 2) == 0.68


# Source: Survey of Consumer Expectations, © 2013-2015 Federal Reserve Bank of New York (FRBNY). The
# SCE data are available without charge at http://www.newyorkfed.org/microeconomics/sce and may be
# used subject to license terms posted there. FRBNY disclaims any responsibility or legal liability
# for this analysis and interpretation of Survey of Consumer Expectations data.
@pytest.mark.parametrize(
    ("name", "alone", "with_income", "share"),
    [
        ("sce_ols", (0.759, 0.029), (0.478, 0.032), 0.252),
        ("sce_effects", (0.913, 0.024), (0.652, 0.027), 0.252),
        ("sce_point", (0.483, 0.064), (0.134, 0.074), 0.305),
        ("sce_previous", (0.609, 0.056), (0.267, 0.064), 0.296),
    ],
)
def test_the_survey_of_consumer_expectations(shared, name, alone, with_income, share):
    path, files = shared / "data/sce_2013_2015.csv.gz", be.model_files()
    models = [be.from_file(files[key], path) for key in (name, f"{name}_income")]
    first, second = (classical(model).estimates for model in models)
    found = [*first["eis"], *second["return_slope"], second["rule_of_thumb"][0]]
    assert found == pytest.approx([*alone, *with_income, share], abs=5e-4)
    licence = " ".join((shared / "data/sce_licence.txt").read_text(encoding="utf-8").split())
    for model in models:
        assert f"\u201c{model.settings['attribution']}\u201d" in licence
    if name == "sce_ols":
        fit = quick(models[1], cores=1)
        for shown in (fit, fit.sample, be.dsge_priors(fit)):
            assert fit.model.settings["attribution"] in " ".join(str(shown).split())
