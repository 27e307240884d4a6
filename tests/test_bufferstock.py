"""The buffer-stock model on households made apart from it, on a real survey, and in HARK."""

import json
import runpy

import numpy as np
import pandas as pd
import pytensor
import pytest
from test_peers import peer

import bayes_euler as be
from bayes_euler.models.bufferstock.kernels.economy import FINE, Economy
from bayes_euler.models.bufferstock.kernels.population import populations
from bayes_euler.models.bufferstock.kernels.rule import solve

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
ROLES = {role: role for role in be.BufferStock.roles}
INCOME = {
    "income_growth": 0.015, "permanent_sd": 0.1, "transitory_sd": 0.1, "low_income_chance": 0.05,
    "low_income": 0.3,
}  # fmt: skip
PYTHON = pytensor.compile.Mode("py", "fast_compile")
CASH = [0.5, 0.9, 1.1, 1.5, 2, 3, 6]


def panel_of(frame, **design):
    return be.Panel(frame, unit="unit", time="wave", period="year", **design)


def fitted(frame, **options):
    model = be.BufferStock(panel_of(frame), **ROLES | {"returns_known": True} | options)
    return model.fit(1, progress=False)


def near(fit, truth):
    found = fit.summary().loc[list(truth)]
    return (abs(found["mean"] - pd.Series(truth)) < 3.3 * found["sd"]).all()


@pytest.fixture(scope="module")
def outside(shared):
    return runpy.run_path(str(shared / "reference" / "economies.py"))


@pytest.fixture(scope="module")
def fit():
    return fitted(be.example("bufferstock_simulated"))


@pytest.mark.parametrize("discount", [0.95, 0.9])
def test_it_recovers_an_economy_made_apart_from_it(outside, discount):
    fit = fitted(outside["buffer_stock"](0, discount=discount))
    assert near(fit, {"eis": 0.5, "discount": discount}) and fit.summary()["sd"]["eis"] < 0.07
    assert fit.checks()["approximation"].passed and fit.checks()["convergence"].passed


def test_it_recovers_its_own_propensities(fit):
    truth = be.example("bufferstock_simulated").attrs["truth"]
    assert near(fit, {label: truth[label] for label in fit.summary().index})
    table, mean = fit.propensities(), fit.summary()["mean"]
    assert table.loc["all", ["year", "quarter"]].tolist() == pytest.approx(
        mean[["mpc", "quarterly_mpc"]].tolist(), rel=0.02
    )
    assert table["year"][1:].is_monotonic_decreasing
    assert fit.propensities(windfall=1)["year"]["all"] < table["year"]["all"]  # the rule is concave
    np.testing.assert_allclose(fit.wealth()["fitted"][2:], fit.wealth()["observed"][2:], rtol=0.04)
    assert fit.plot_rule().axes and fit.plot_wealth().axes


def persistent(frame):
    """Income with a further part that fades slowly, which the model does not have."""
    shocks = np.random.default_rng(0).normal(0, 0.15, (frame["unit"].nunique(), 40))
    fading = np.array([shocks[:, : t + 1] @ 0.7 ** np.arange(t, -1, -1) for t in range(30, 40)])
    return frame.assign(income=frame["income"] * np.exp(fading.T.ravel()))


@pytest.mark.parametrize(
    ("change", "priors"),
    [(lambda frame: frame, {"low_income_chance": 0, "low_income": 0.3}), (persistent, {})],
    ids=["no low state", "persistent"],
)
def test_a_wrong_income_process_is_rejected_and_exports_nothing(change, priors):
    fit = fitted(change(be.example("bufferstock_simulated")), priors=priors)
    assert {"overidentification", "predictive_income"} <= set(fit.checks().failed)
    exported = be.dsge_priors(fit, "hark")
    assert not exported.parameters and "income process" in exported.left_out["CRRA"]
    with pytest.raises(be.InputError, match="in doubt"):
        fit.income_priors()


def test_a_representative_agent_gets_the_eis_and_never_the_discount_factor(fit, tmp_path):
    saved = be.load(fit.save(tmp_path, report=False))
    for target, name in (
        ("smets-wouters", "constebeta"),
        ("gali", "betta"),
        ("generic", "discount"),
    ):
        for force in (False, True):
            exported = be.dsge_priors(saved, target, force=force)
            assert "their own risks" in exported.left_out[name]
            curvature = next(iter(exported.parameters.values())).value
            assert curvature == pytest.approx(fit.summary()["q50"]["curvature"], rel=1e-3)
    quarterly = be.dsge_priors(saved, "hark", period="quarter")
    assert "yearly model" in quarterly.left_out["TranShkStd"]


def test_sequence_jacobian_gets_the_propensity_as_a_target(fit, tmp_path):
    path = be.dsge_priors(fit, "sequence-jacobian").write(tmp_path / "ours.py", "sequence-jacobian")
    written, median = runpy.run_path(str(path)), fit.summary()["q50"]
    assert set(written["calibration"]) == set(written["priors"]) == {"eis"}
    assert [written["targets"][k] for k in ("mpc", "annual_mpc")] == pytest.approx(
        [median["quarterly_mpc"], median["mpc"]], rel=1e-4
    )


def test_both_pymc_forms_have_the_fits_density_and_propensity(fit):
    model, theta = fit.model, fit.theta()[:3]
    free, found = model.likelihood.parameters.free, []
    for form in (model.pymc_model, model.to_pymc(equations=True)):
        for variable in form.free_RVs:
            form.rvs_to_transforms[variable] = None
        outputs = [form.logp() - form.varlogp, *form.replace_rvs_by_values([form["mpc"]])]
        function = pytensor.function(form.value_vars, outputs, mode=PYTHON)
        found.append([function(*x[free]) for x in theta])
    expected = np.column_stack(
        [[model.likelihood.kernel(x)[0] for x in theta], fit.draws()["mpc"][:3]]
    )
    np.testing.assert_allclose(found, [expected] * 2, atol=1e-8)


def cross_section(frame, design=None, **options):
    panel = be.Panel(frame, **design or {})
    options = {"priors": INCOME | {"asset_noise_sd": 0.3, "curvature": 2}} | options
    return be.BufferStock(panel, income="income", assets="assets", **options)


def test_wealth_alone_gives_a_ridge_and_the_propensity():
    frame = be.simulate_bufferstock(4000, 1, return_sd=0, seed=0)
    fit = cross_section(frame, priors=INCOME | {"asset_noise_sd": 0.3}).fit(1, progress=False)
    assert fit.draws().corr()["discount"]["curvature"] < -0.9
    assert "ridge" in be.dsge_priors(fit, "hark").left_out["DiscFac"]
    assert near(fit, {"mpc": frame.attrs["truth"]["mpc"]})
    assert "annual_mpc" in be.dsge_priors(fit, "generic").parameters


def test_weights_undo_an_oversampling_and_copies_in_a_cluster_add_nothing():
    frame = be.simulate_bufferstock(12_000, 1, return_sd=0, seed=0)
    rich = frame["assets"] > 0.6 * frame["income"]
    frame = frame.assign(w=np.where(rich, 1, 4))[rich | (frame["unit"] % 4 == 0)]
    plain, weighted, copied = (
        cross_section(*arguments).fit(1, progress=False)
        for arguments in (
            (frame,),
            (frame, {"weights": "w"}),
            (pd.concat([frame] * 3), {"weights": "w", "cluster": "unit"}),
        )
    )
    assert near(weighted, {"discount": 0.95}) and not near(plain, {"discount": 0.95})
    ours, theirs = (x.summary().loc["discount", ["mean", "sd"]] for x in (weighted, copied))
    assert (abs(ours - theirs) < 0.1 * ours["sd"]).all()


def test_a_panels_income_process_serves_a_cross_section(tmp_path):
    frame = be.simulate_bufferstock(2000, 6, permanent_sd=0.05, return_sd=0, seed=0)
    incomes = be.BufferStock(panel_of(frame), income="income").fit(1, progress=False)
    assert "discount" not in incomes.draws() and near(incomes, {"permanent_sd": 0.05})
    folder = incomes.save(tmp_path, report=False)
    model = cross_section(frame[frame["wave"] == 0], income_from=folder, priors={"curvature": 2})
    median = model.priors["permanent_sd"].ppf(0.5)
    assert median == pytest.approx(np.exp(np.log(incomes.draws()["permanent_sd"]).mean()), rel=1e-3)
    assert json.dumps(model.settings)


def test_a_return_that_all_share_widens_the_errors_of_wealth():
    variances = []
    for common in (False, True):
        frame = be.simulate_bufferstock(1500, 10, common=common, seed=0)
        priors = INCOME | {"noise_sd": 0.15, "income_noise_sd": 0.1, "asset_noise_sd": 0.3}
        model = be.BufferStock(panel_of(frame), **ROLES, returns_known=True, priors=priors)
        variances.append(model.likelihood.covariance[1, 1])
        assert ("share one return" in " ".join(model.sample.notes)) == common
    assert variances[1] > 4 * variances[0]


def test_a_model_simulates_from_its_priors():
    frame = be.simulate_bufferstock(300, 4, seed=0).rename(columns={"income": "pay"})
    model = be.BufferStock(panel_of(frame), **ROLES | {"income": "pay"}, priors={"discount": 0.9})
    drawn = model.simulate(seed=1)
    assert drawn.attrs["truth"]["discount"] == 0.9 and len(drawn) == len(frame)
    assert be.BufferStock(panel_of(drawn), **model.settings).sample.rows == 1200


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"income": None}, "Give income"),
        ({"income": "log(income)"}, "in levels"),
        ({"assets": "1000 * assets"}, "same units"),
        ({"returns": "returns - 1"}, "net rate"),
        ({"normal_income": True}, "each year's own income"),
        ({"assets": None, "spread": True}, "need assets"),
        ({"wealth_quantiles": [50]}, "wealth_quantiles"),
        ({"borrowing_limit": -0.2}, "borrowing_limit"),
        ({"income_from": 3}, "income_from"),
        ({"priors": {"discount": 1.2, "curvature": 1}}, "outgrows income"),
    ],
)
def test_bad_input(options, words):
    panel = panel_of(be.simulate_bufferstock(400, 5, return_sd=0, seed=0))
    with pytest.raises(be.InputError, match=words):
        be.BufferStock(panel, **ROLES | options)


def test_quarterly_waves_are_refused():
    panel = be.Panel(
        be.simulate_bufferstock(400, 5, return_sd=0, seed=0), "unit", "wave", "quarter"
    )
    with pytest.raises(be.InputError, match="once a year"):
        be.BufferStock(panel, **ROLES)


def economy_of(fit, **changes):
    values = {k: v for k, v in fit.environment.items() if k not in ("eis", "discounts")}
    return Economy(**values | changes)


def in_hark(fit, folder):
    """HARK's simulation of the exported file, against the fitted model's own wealth and propensity."""
    priors = be.dsge_priors(fit, "hark")
    path = priors.write(folder / "ours.py", "hark")
    theirs, economy = peer("savers.py", path, json.dumps(CASH)), economy_of(fit)
    assert theirs["mpc"] == pytest.approx(fit.summary()["q50"]["mpc"], rel=0.03)
    values = {name: p.value for name, p in priors.parameters.items()}
    assert theirs["log_prior"] == pytest.approx(priors.for_format("hark").log_prior(values))
    noise = np.hypot(economy.asset_noise_sd, economy.income_noise_sd)
    errors = np.random.default_rng(0).lognormal(0, noise, (200, 2000))
    reported = (np.array(theirs["assets"]) + economy.working_balance) * errors
    ratios, types = np.geomspace(0.005, 3, 200), populations(economy, FINE)
    shares = np.mean([each.below(ratios, True) for each in types], axis=0)
    quartiles = [0.25, 0.5, 0.75]
    np.testing.assert_allclose(
        np.quantile(reported, quartiles), np.interp(quartiles, shares, ratios), rtol=0.03
    )
    return path, theirs


def test_hark_has_our_rule_wealth_and_propensity(fit, tmp_path):
    path, theirs = in_hark(fit, tmp_path)
    (calm,) = solve(economy_of(fit, return_sd=0), FINE)
    np.testing.assert_allclose(theirs["rule"], calm(np.array([CASH]))[0], rtol=1e-3)
    economy = economy_of(fit, returns_known=False)
    rates, moves = economy.returns(3)
    chain = json.dumps([np.exp(rates).tolist(), moves.tolist()])
    ours = solve(economy, FINE._replace(states=3))[0](np.tile(CASH, (3, 1)))
    np.testing.assert_allclose(peer("savers.py", path, json.dumps(CASH), chain), ours, rtol=1e-3)


def test_the_survey_of_consumer_finances(shared, tmp_path):
    model = be.from_file(be.model_files()["scf_bufferstock"], shared / "data" / "scf_2019.csv.gz")
    model = model.changed(assets="LIQ + CDS + NMMF + STOCKS + BOND")
    fit = model.fit(1, progress=False)
    assert not fit.checks().failed
    quartiles = fit.wealth().loc[[0.25, 0.5, 0.75]]
    np.testing.assert_allclose(quartiles["observed"], [0.023, 0.076, 0.264], atol=5e-4)
    np.testing.assert_allclose(quartiles["fitted"], quartiles["observed"], rtol=0.05)
    exported = be.dsge_priors(fit, "hark")
    assert list(exported.parameters) == ["DiscFac"] and exported.held["CRRA"] == 2
    in_hark(fit, tmp_path)
    alike = model.changed(spread=False, working_balance=False).fit(1, progress=False)
    assert "cannot match" in alike.checks()["wealth_fit"].message
    assert not be.dsge_priors(alike, "hark").parameters


def test_a_cross_section_takes_the_mean_of_its_returns():
    frame = be.simulate_bufferstock(500, 1, mean_return=0.01, seed=0)
    model = cross_section(frame, returns="returns", returns_known=True)
    assert model.priors["mean_return"] == pytest.approx(np.log(frame["returns"]).mean())
    assert "return_sd" not in model.priors
