import numpy as np
import pandas as pd
import pymc as pm
import pytest
from helpers import quick
from scipy import stats

import bayes_euler as be
from bayes_euler.export.evidence.sources import Source

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
GRID = (np.arange(4000) + 0.5) / 4000


def source(title="a study", growth=0.02, **centres):
    rng = np.random.default_rng(0)
    shared = rng.standard_normal(4000)
    centres = {"eis": 0.5, "persistence": 0.4, "discount": 0.96, "frisch": 0.8} | centres
    draws = {
        k: v * np.exp((0.005 if k == "discount" else 0.07) * (shared + rng.standard_normal(4000)))
        for k, v in centres.items()
    }
    return Source(title, "made up", draws, years=1.0, growth=growth)


def fitted(**options):
    frame = be.simulate_euler(1500, 8, habit=0.5, noise_sd=0.05, seed=0)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    options = {"returns": "returns", "habit": "internal", "returns_known": True} | options
    return be.Euler(panel, consumption="consumption", **options)


@pytest.fixture(scope="module")
def fit():
    return fitted().fit(1, progress=False)


def test_gayle_and_khorunzhina():
    table = be.dsge_priors(
        [be.published("gk_1")], "smets-wouters", period="year", growth=0
    ).parameters
    centre = be.published("gk_1").central
    assert centre["persistence"][0] == pytest.approx(0.94, abs=0.005)
    assert 1 / centre["eis"][0] == pytest.approx(1.06, abs=0.005)
    assert table["csigma"].value == pytest.approx(1.06, abs=0.005)


def test_khvostova_larin_and_novak():
    prior, wider = (
        be.dsge_priors(["kln_long"], "generic", model_error=x).parameters["discount"].fitted
        for x in (0, 1)
    )
    assert wider.sd == pytest.approx(np.hypot(0.015, 0.049 / 4), rel=0.05)  # between studies
    assert (prior.mean, prior.sd) == (
        pytest.approx(0.975, abs=5e-4),
        pytest.approx(0.015, abs=5e-4),
    )


def test_the_discount_factor_with_and_without_risk(fit):
    def annual(fit, risk):
        return (
            be.dsge_priors(fit, period="year", idiosyncratic_risk=risk)
            .parameters["discount"]
            .fitted.mean
        )

    growth = fit.record["facts"]["mean_growth"]
    assert annual(fit, True) == pytest.approx(0.95, abs=0.01)
    assert annual(fit, False) == pytest.approx(np.exp(2 * growth - 0.03), abs=0.003)


def test_what_is_not_estimated_is_left_out():
    no_returns = be.dsge_priors(fitted(returns=None).fit(1, progress=False))
    assert list(no_returns.parameters) == ["habit"]
    assert "do not identify" in no_returns.left_out["curvature"]
    held = be.dsge_priors(fitted(priors={"discount": 0.95, "curvature": 3}).fit(1, progress=False))
    assert "held fixed" in held.left_out["curvature"] and "held fixed" in held.left_out["discount"]
    assert "no source estimates frisch" in held.left_out["inverse_frisch"]
    tight = be.dsge_priors(
        fitted(priors={"curvature": "Normal(3, 0.01)", "habit": "Normal(0.5, 0.001)"}).fit(
            1, progress=False
        )
    )
    assert "hardly moved" in tight.left_out["curvature"]


def test_draws_outside_the_support_are_left_out():
    priors = be.dsge_priors(source(discount=1.0), "smets-wouters")
    assert "outside the target's support" in priors.left_out["constebeta"]


def test_a_run_that_did_not_converge_is_refused(fit):
    short = quick(fit.model, draws=30)
    with pytest.raises(be.InputError, match="did not converge"):
        be.dsge_priors(short)
    forced = be.dsge_priors(short, force=True)
    assert any("failed these checks: convergence" in warning for warning in forced.warnings)
    assert all("forced" in text and "simulated" in text for text in (forced.text(), repr(forced)))


def test_warnings():
    with pytest.warns(be.PriorWarning) as caught:
        be.dsge_priors(
            Source(**vars(source(eis=0.15)) | {"aggregate": True}), "smets-wouters", model_error=0
        )
    text = " ".join(str(warning.message) for warning in caught)
    assert "used twice" in text and "csigma: the prior" in text and "usual bounds" in text
    assert not [
        w
        for w in be.dsge_priors(source(), "smets-wouters", model_error=0).warnings
        if "csigma" in w
    ]


def test_widening_keeps_the_mean():
    plain, wide = (
        be.dsge_priors(source(), widen=w, model_error=0).parameters["curvature"].fitted
        for w in (1, 2)
    )
    assert (wide.mean, wide.sd) == (plain.mean, pytest.approx(2 * plain.sd))


def test_an_inverse_without_a_mean_is_fitted_by_quantiles():
    one = Source("t", "d", {"frisch": stats.norm(0.55, 0.3).ppf(GRID)})
    exported = be.dsge_priors(one).parameters["inverse_frisch"]
    assert "quantiles" in " ".join(exported.notes) and "were dropped" in " ".join(exported.notes)
    assert exported.fitted.mean < 3.5


def test_own_target(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        'period = "month"\n[parameters]\nrho = "-log(discount)"\npsi = {formula = "eis", support = [0, inf]}'
    )
    one = source()
    assert be.dsge_priors(one, path).table().loc["rho", "mean"] == pytest.approx(
        -np.log(0.96) / 12, rel=0.01
    )
    for text, words in (('"a;b" = "eis"', "cannot name"), ('a = "eiss"', "nearest name is 'eis'")):
        path.write_text(f'period = "month"\n[parameters]\n{text}')
        with pytest.raises(be.InputError, match=words):
            be.dsge_priors(one, path)


def test_the_joint_prior_in_pymc():
    priors = be.dsge_priors(source(), "smets-wouters", model_error=0)
    with pm.Model() as model:
        variables = priors.to_pymc()
        pm.Normal("y", variables["chabb"], 1, observed=0.5)
    draws = np.array(pm.draw(list(variables.values()), 4000, random_seed=0))
    for row, exported in zip(draws, priors.parameters.values(), strict=True):
        assert exported.fitted.distance(row) < 0.03
    np.testing.assert_allclose(stats.spearmanr(draws.T)[0], priors.correlation, atol=0.06)
    assert priors.correlation[0, 1] == pytest.approx(-0.5, abs=0.04)
    assert np.abs(model.compile_dlogp()(model.initial_point())).max() > 0


def test_a_conflict_is_reported_and_widens_the_prior():
    agree, differ = (be.dsge_priors([source("a"), source("b", eis=eis)]) for eis in (0.5, 2.0))
    assert any("curvature: the sources conflict" in warning for warning in differ.warnings)
    assert not any("conflict" in warning for warning in agree.warnings)
    narrow, wide = (p.table().loc["curvature"] for p in (agree, differ))
    assert wide["q05"] < 1 / 2.0 and wide["q95"] > 1 / 0.5  # it spans both studies
    assert wide["q95"] / wide["q05"] > narrow["q95"] / narrow["q05"]


def test_a_table_counts_each_study_once():
    table = pd.DataFrame(
        {"study": list("aaabc"), "estimate": [1, 2, 9, 3, 1], "se": [0.5, 0.5, 0.5, 0.5, 0]}
    )
    estimates = be.read_estimates(table, "eis")
    assert [np.median(each.posterior["eis"]).round(2) for each in estimates] == [2, 3]
    assert estimates.report.table()["dropped"].sum() == 1


def test_micro_and_macro_studies_of_habit_stand_apart(shared):
    path = shared / "data" / "published_habit_estimates.dta"
    estimates = be.read_estimates(
        path, "persistence", estimate="habit", study="study", group="micro"
    )
    pooled = be.pool(estimates, "habit")
    summary = pooled.summary()
    assert summary.loc["micro = 1", "mean_q95"] < 0.35 < 0.5 < summary.loc["micro = 0", "mean_q05"]
    assert "the groups conflict" in pooled.conflicts[0]
    assert "the groups conflict" in be.dsge_priors(estimates, "smets-wouters").notes()
    assert len(pooled.plot().axes[0].get_yticks()) == len(estimates) + 4
