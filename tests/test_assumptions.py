"""Households that break the Euler model: the checks see them, and the cures hold."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import assert_recovers, equations_checker, verdicts

import bayes_euler as be
from bayes_euler.models.euler.likelihoods.assumptions import Audit

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
SAVERS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "flawed" / "savers.py"))
ECONOMIES, euler = SAVERS["ECONOMIES"], SAVERS["euler"]
DRAWS = {"eis": np.random.default_rng(0).normal(0.5, 0.04, 1000)}


def sample(name, seed=0):
    return ECONOMIES[name]["simulate"](seed)


def audit(model, **draws):
    return {c.name: c for c in verdicts(model.audit(DRAWS | draws), model, DRAWS)}


@pytest.mark.parametrize(
    ("name", "check", "cure"),
    [
        ("hand to mouth", "excess_sensitivity", "loglinear"),
        ("buffer stock", "wealth", "assets"),
        ("life cycle", "life_cycle", "shifters"),
        ("mixed patience", "household_effects", "household_effects = true"),
        ("attrition", "attrition", "waves"),
        ("seasons", "seasons", "shifter"),
    ],
)
def test_a_flaw_fails_its_check(name, check, cure):
    found = audit(ECONOMIES[name]["model"](sample(name)))[check]
    assert found.passed is False and "eis" in found.parameters and cure in found.message


def test_the_tests_keep_their_size_with_and_without_a_habit():
    p = []
    for seed in range(30):
        rng, root = np.random.default_rng(seed), 0.5 * (seed % 2)
        rate, shocks = SAVERS["rates"](rng, (400, 9)), rng.normal(0, 0.07, (400, 9))
        growth = 0.5 * (1 - root) * rate + shocks
        for t in range(1, 9):
            growth[:, t] += root * growth[:, t - 1]
        frame = SAVERS["survey"](rng, growth.cumsum(axis=1), rate, log_income=shocks.cumsum(axis=1))
        model = euler(frame, habit="internal" if root else "none")
        checks = audit(model, persistence=np.array([root])).values()
        p += [check.p for check in checks if check.p is not None]
    assert len(p) == 30 * 4 + 15
    assert np.mean(np.array(p) < 0.05) < 0.1 and 0.4 < np.mean(p) < 0.6


def test_a_slope_and_its_p_value_are_those_of_statsmodels():
    frame = sample("control").query("unit < 600")
    model, logs = euler(frame), np.log(frame[["consumption", "returns"]])
    table = frame.assign(
        g=logs["consumption"].groupby(frame["unit"]).diff(), r=logs["returns"]
    ).dropna()
    theirs = smf.ols("g ~ age + r + C(wave)", table).fit(
        cov_type="cluster", cov_kwds={"groups": table["unit"], "use_correction": False}
    )
    ours = Audit(model.data, DRAWS, model.settings, 1)._slope([frame["age"].to_numpy(float)])
    assert (ours.value, ours.p) == pytest.approx((theirs.params["age"], theirs.pvalues["age"]))
    assert ours.shift == pytest.approx(
        theirs.params["r"] - smf.ols("g ~ r + C(wave)", table).fit().params["r"]
    )


def test_a_small_misfit_widens_the_prior_and_does_not_withhold_it(tmp_path):
    frames = [SAVERS["hand_to_mouth"](np.random.default_rng(seed), 0.06) for seed in range(8)]
    frame = pd.concat([f.assign(unit=f["unit"] + 2500 * i) for i, f in enumerate(frames)])
    fit = euler(frame).fit(1, progress=False)
    check = fit.checks()["excess_sensitivity"]
    assert check.passed is None and check.widen > 1.5 and "eis" not in fit.checks().doubts
    width = be.dsge_priors(fit.save(tmp_path, report=False)).budget().widths["curvature"]
    logs = {part.name: np.log(part.high / part.low) for part in width.parts}
    assert logs["excess_sensitivity"] == pytest.approx(check.widen * logs["sampling"], rel=0.02)
    assert "hand_to_mouth" not in logs and width.together.low < 2 < width.together.high


def test_what_was_not_tested_reaches_the_verdict_and_the_file():
    frame = sample("control").drop(columns=["income", "age"])
    fit = euler(frame).fit(1, progress=False)
    for text in (fit._repr_html_(), " ".join(be.dsge_priors(fit, "gali").notes().split())):
        assert "hand to mouth" in text and "change with age" in text
        assert "buffer against income risk" not in text


def test_household_effects_cure_mixed_patience():
    model = euler(sample("mixed patience"), household_effects=True)
    fit = model.fit(1, progress=False)
    assert_recovers(fit, {"eis": 0.5, "household_growth_sd": 0.5 * 0.015})
    equations_checker(model.likelihood, np.median(fit.theta(), axis=0))(0)


def test_moments_do_not_fail_identification_on_a_sound_eis():
    fit = euler(sample("control"), likelihood="moments").fit(1, progress=False)
    assert (
        not fit.checks().failed and "cannot be told apart" in fit.checks()["identification"].message
    )
    own = be.dsge_priors(fit, idiosyncratic_risk=True)
    assert "curvature" in own.parameters and "do not identify" in own.left_out["discount"]


def test_a_column_for_checks_is_read_before_sampling():
    with pytest.raises(be.InputError, match="nearest name is 'assets'"):
        euler(sample("control"), assets="asets")
    with pytest.raises(be.InputError, match="looks like a log"):
        euler(sample("control"), income="log(income)")


def test_weak_evidence_of_household_effects_leaves_the_habit_alone():
    model = be.from_file(be.model_files()["gk_latent"])  # a true model, with a p-value of 0.04
    persistence = np.random.default_rng(0).normal(0.946, 0.006, 1000)
    check = audit(model, persistence=persistence)["household_effects"]
    assert "The evidence is weak" in check.message and check.parameters == ("eis",)
