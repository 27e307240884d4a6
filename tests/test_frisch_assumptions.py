"""The checks of the Frisch elasticity's assumptions, and the form that holds consumption."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, equations_checker, quick, verdicts

import bayes_euler as be
from bayes_euler.checks.result import Shift
from bayes_euler.models.frisch.checks import WEALTH_SPLIT

WORKERS = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "flawed" / "workers.py"))
NAMES = {"consumption_growth", "wealth_split", "division_bias", "lasting_tastes", "untested"}
BARE = {"consumption": None, "income": None, "assets": None}
build = WORKERS["model"]


@cache
def sample(name, **options):
    return WORKERS[name](0, **options)


def checks(model):
    """The checks of assumptions, at draws about the mode with an sd of 0.02."""
    likelihood = model.likelihood
    mode = likelihood.search(np.random.default_rng(0)).modes[0].theta
    theta = mode + np.array([[-0.02], [0.02]])
    results = [result for result in likelihood.checks(theta, mode, None) if result.name in NAMES]
    draws = mode + np.random.default_rng(0).normal(0, 0.02, (400, len(mode)))
    found = verdicts(results, model, likelihood.parameters.named(draws) | likelihood.derived(draws))
    return {check.name: check for check in found if check.status == "ran"}


def failed(model):
    return [name for name, check in checks(model).items() if check.passed is False]


def test_correct_data_pass_and_leave_only_the_reports_of_wages_untested():
    found = checks(build(sample("control")))
    assert found.pop("untested").message.count("a failure can") == 1
    passed = {name: check.passed for name, check in found.items()}
    assert passed == dict.fromkeys(["consumption_growth", "wealth_split", "division_bias"], True)


def test_a_borrowing_limit_puts_frisch_in_doubt():
    found = quick(build(sample("constrained")), cores=1).checks()
    for name in ("consumption_growth", "wealth_split"):
        assert (found[name].passed, found[name].parameters) == (False, ("frisch",))
        assert "borrowing limit" in found[name].message
        assert 'form = "consumption"' in found[name].message
    assert "division_bias" not in found.failed


def test_assets_alone_see_the_limit():
    check = checks(build(sample("constrained"), consumption=None, income=None))["wealth_split"]
    assert check.passed is False and "give consumption" in check.message


def test_the_consumption_form_cures_it_and_exports_both_elasticities():
    fit = quick(build(sample("constrained")).changed(form="consumption"), draws=1000, cores=1)
    assert_recovers(fit, sample("constrained").attrs["truth"])
    assert fit.checks().failed == []
    with pytest.warns(
        be.PriorWarning,
    ):
        exported = be.dsge_priors([fit], target="smets-wouters")
    assert {"csigl", "csigma"} <= set(exported.parameters)
    with pytest.raises(be.InputError, match="differences"):
        fit.fixed_effects("wave", "wave")


def test_the_consumption_kernel_follows_its_equation():
    frame = sample("constrained", people=100).assign(kids=lambda x: (x["unit"] + x["wave"]) % 3)
    likelihood = build(frame, form="consumption", shifters="kids").likelihood
    point = [0.45, 0.55, 0.02, 0.01]
    assert_gradient(likelihood.kernel, point)
    check = equations_checker(likelihood, point, spread=0.1)
    for seed in range(3):
        check(seed)


def test_lasting_tastes_are_seen_in_the_consumption_form():
    frame = sample("constrained", taste_sd=0.2)
    check = checks(build(frame, form="consumption"))["lasting_tastes"]
    assert (check.passed, check.parameters) == (False, ("frisch", "eis"))
    cure = ["lag(diff(log(wage)))", "lag(diff(log(consumption)))", "lagged_asset_growth"]
    assert all(text in check.message for text in cure)
    assert failed(build(frame, form="consumption", instruments=cure, held_out=[])) == []


@pytest.mark.parametrize("wage", ["wage", "earnings / hours"])
def test_division_bias_is_named_with_its_cure(wage):
    frame = sample("division_bias").assign(earnings=lambda x: x["wage"] * x["hours"])
    frame = frame if wage == "wage" else frame.drop(columns="wage")
    found = checks(build(frame, wage=wage))
    assert [name for name in found if found[name].passed is False] == ["division_bias"]
    assert found["division_bias"].parameters == ("frisch",)
    assert '["lag(log(stated_wage), 2)"]' in found["division_bias"].message


@pytest.mark.parametrize(
    "cure",
    [
        {"instruments": "lag(log(stated_wage), 2)"},
        {"instruments": "lag(log(hours * wage), 2)"},
        {"wage": "stated_wage", "wage_from_hours": False},
    ],
)
def test_safe_instruments_need_no_test_of_division_bias(cure):
    model = build(sample("division_bias"), held_out=[], **cure)
    assert set(checks(model)) == {"consumption_growth", "wealth_split", "untested"}


def test_the_note_lists_what_the_columns_leave_untested():
    note = checks(build(sample("progressive_tax"), **BARE))["untested"]
    assert (note.passed, note.parameters) == (None, ())
    assert "borrow" in note.message and "tax_rate" in note.message
    few = checks(build(sample("control", people=20)))
    assert list(few) == ["untested"]
    assert "borrow" in few["untested"].message and "stated wage" in few["untested"].message


@pytest.mark.parametrize(
    ("shift", "error", "passed", "widen"),
    [(0.03, 0.005, None, np.hypot(1, 1.5)), (0.03, 0.02, False, 1), (-0.06, 0.005, False, 1)],
)
def test_a_misfit_is_a_note_only_if_it_is_shown_to_be_small(shift, error, passed, widen):
    halves = {"rows": 100, "poor": (0.4, 0.1), "rich": (0.6, 0.1)}
    result = WEALTH_SPLIT(p=1e-4, shifts={"frisch": Shift(shift, error)}, **halves)
    (check,) = verdicts([result], build(sample("control")), {"frisch": [0.48, 0.5, 0.52]})
    assert (check.passed, check.parameters) == (passed, ("frisch",))
    assert check.widen == pytest.approx(widen)


def test_slight_division_bias_in_a_large_sample_is_a_note():
    frame = sample("division_bias", people=12_000, error_sd=0.04)
    check = checks(build(frame, **BARE))["division_bias"]
    assert check.passed is None and check.widen > 1 and "moves frisch by +" in check.message


@pytest.mark.parametrize("share", [0.3, 1.0])
def test_rows_that_lack_the_optional_columns_stay(share):
    frame, rng = sample("control", people=400).copy(), np.random.default_rng(0)
    for name in BARE:
        frame.loc[rng.random(len(frame)) < share, name] = np.nan
    model, bare = build(frame), build(frame, **BARE)
    assert model.sample.steps == bare.sample.steps
    point = {"frisch": 0.4, "drift": 0.0}
    assert model.log_likelihood(**point) == bare.log_likelihood(**point)
    assert ("consumption_growth" in checks(model)) == (share < 1)
    frame["consumption"] = sample("control", people=400)["consumption"]
    assert build(frame, form="consumption").sample.rows == 400 * 7


def tobit(frame, **changes):
    arguments = {"participation": True, "shifters": "kids", "instruments": "demand"}
    return build(frame, **arguments | changes)


def participants(seed, response=0.0, units=1000):
    """The wealthy work less often. Consumption follows the wage's instrument by ``response``."""
    frame = be.simulate_frisch(units, participation=True, seed=seed)
    noise = np.random.default_rng([seed, 1]).lognormal(0, 0.1, (2, len(frame)))
    first = frame.groupby("unit")["hours"].transform("first")
    return frame.assign(
        consumption=noise[0] * np.exp(response * frame["demand"]),
        assets=noise[1] * (5000 - first),
        income=1.0,
    )


def test_the_tobit_does_not_take_censoring_for_a_borrowing_limit():
    verdicts = {name: check.passed for name, check in checks(tobit(participants(0))).items()}
    assert verdicts == {"consumption_growth": True, "wealth_split": True, "untested": None}


def test_the_tobit_sees_both_signs_of_a_limit():
    poor = be.simulate_frisch(1000, participation=True, frisch=0.0, seed=1)
    poor = poor.assign(unit=poor["unit"] + 1000, assets=-1.0, income=1.0)
    frame = participants(0, response=0.05)
    found = checks(tobit(frame.merge(poor, how="outer")))
    for name in ("consumption_growth", "wealth_split"):
        assert found[name].passed is False
        assert {"frisch", "participation_elasticity"} <= set(found[name].parameters)
        assert "participation = false" in found[name].message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"form": "levels"}, "differences"),
        ({"form": "consumption", "consumption": None}, "needs the variable consumption"),
        ({"form": "consumption", "participation": True}, "no Tobit"),
        ({"form": "consumption", "constant": False}, "needs its constant"),
        ({"consumption": "log(consumption / 1e5)"}, "in levels"),
        ({"assets": ["assets"]}, "one column"),
        ({"income": "absent"}, "absent"),
        ({"wage_from_hours": "no"}, "true or false"),
        ({"wage_from_hours": False, "participation": True}, "no effect"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(be.InputError, match=words):
        build(sample("control", people=100), **changes)


def test_current_consumption_is_no_instrument():
    with pytest.warns(be.ModelWarning, match="lag it by one wave"):
        build(sample("control"), form="consumption", instruments=["consumption", "lag(wage)"])
