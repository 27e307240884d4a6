"""One judge decides for every parameter, and no failure is lost on the way to the export."""

import inspect
import itertools
import json
import pickle
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.checks import words
from bayes_euler.checks.judge import judge
from bayes_euler.checks.kind import Case, Cure, Kind, Seen, declared, only, p_below
from bayes_euler.checks.kinds import SHARED
from bayes_euler.checks.result import Result, Shift
from bayes_euler.checks.simulation import TABLE
from bayes_euler.cli import main
from bayes_euler.likelihoods.moments import gmm
from bayes_euler.models import model_class, model_names

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
SAVED = Path(__file__).parent / "saved"
#: The latent model's households are all alike, and here a third of them are noisier.
STATISTICS = {"uneven": "growth ** 2 * (noisy == 1)", "fair": "growth * lag(growth)"}


def euler(frame, **options):
    panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    return be.Euler(panel, **roles | options)


@pytest.fixture(scope="module")
def households():
    frame = be.simulate_euler(900, 6, noise_sd=0.08, seed=0)
    frame["noisy"] = (frame["unit"] % 3 == 0).astype(int)
    extra = 0.05 * frame["noisy"] * np.random.default_rng(0).standard_normal(len(frame))
    return frame.assign(consumption=frame["consumption"] * np.exp(extra))


@pytest.fixture(scope="module")
def stored(households):
    model = euler(households)
    return model, pickle.dumps(model.fit(1, progress=False).idata)


def fresh(stored):
    return be.Fit(pickle.loads(stored[1]), stored[0])


@pytest.fixture
def fit(stored):
    return fresh(stored)


def judged(kind, result, **draws):
    return judge([result], declared(kind), Case(pd.DataFrame(draws)))


TEST = Kind("test", "it fails", "p is {p}.", p_below(0.01), only("a"))
A, B = np.random.default_rng(0).standard_normal((2, 4000))


@pytest.mark.parametrize(
    ("p", "shift", "action", "factor"),
    [
        (0.5, Shift(3.0), "keep", 1),
        (0.001, Shift(3.0), "withhold", 1),
        (0.001, Shift(0.75), "widen", 1.25),  # the hypotenuse of 1 and 0.75
        (0.001, Shift(0.75, 0.2), "withhold", 1),  # it cannot be shown to be below a tenth
    ],
)
def test_a_misfit_keeps_widens_or_withholds(p, shift, action, factor):
    found = judged(TEST, TEST(p=p, shifts={"a": shift}), a=10 + A / A.std(ddof=1), b=B).verdicts
    assert (found["a"].action, found["a"].factor) == (action, pytest.approx(factor))
    assert found["b"].action == "keep"


def test_doubt_passes_to_what_mostly_follows():
    draws = {"a": A, "most": 2 * A + B, "bent": A**2, "some": A + 2 * B, "fixed": 0 * A}
    found = judged(TEST, TEST(p=0), **draws).verdicts
    assert [k for k, verdict in found.items() if verdict.in_doubt] == ["a", "most", "bent"]
    assert "follows a" in words.reason("most", found["most"])


def test_a_discount_factor_that_only_follows_the_eis_is_not_exported():
    fit = be.from_file(be.model_files()["us_habit_average"]).fit(1, progress=False)
    assert abs(fit.draws().rank().corr().loc["eis", "discount"]) > 0.8
    assert "follows" in be.dsge_priors(fit, "generic").left_out["discount"]
    marks = fit.marks()
    assert (marks["eis"], marks["discount"]) == ("prior only", "withheld")
    assert "prior only" in fit._repr_html_() and "withheld" in str(fit)


def test_a_plain_check_does_not_erase_the_failure_of_my_statistic(fit):
    assert "curvature" in be.dsge_priors(fit).parameters
    fit.check_predictions(statistics=STATISTICS)
    for rerun in (fit.predictive_check, lambda: fit.check_predictions(statistics=["growth"])):
        rerun()
        assert "predictive_own" in fit.checks().failed and not be.dsge_priors(fit).parameters
    fit.check_predictions(statistics={"uneven": STATISTICS["fair"]})
    assert "curvature" in be.dsge_priors(fit).parameters


def test_my_statistics_do_not_dilute_the_models(fit):
    alone = fit.predictive.threshold
    many = {f"times {k}": f"{k} * growth" for k in range(1, 6)}
    assert fit.check_predictions(statistics=many).threshold == alone == 0.05 / 9


@pytest.mark.parametrize(
    ("broken", "name"), [("check_growth", "predictive"), ("Audit.results", "diagnostics")]
)
def test_a_check_that_broke_is_replaced_by_a_good_rerun(households, broken, name, tmp_path):
    module = "latent" if name == "predictive" else "assumptions"
    path = f"bayes_euler.models.euler.likelihoods.{module}.{broken}"
    with mock.patch(path, side_effect=MemoryError):
        fit = euler(households).fit(1, progress=False)
    check = fit.checks()[name]
    assert (check.passed, check.status) == (False, "broke") and "MemoryError" in check.message
    assert "fit.examine()" in str(fit) and not be.dsge_priors(fit).parameters
    again = be.load(fit.save(tmp_path, report=False), fit.model.panel)
    assert not again.examine().failed and "curvature" in be.dsge_priors(again).parameters


def test_a_failed_table_is_as_fatal_as_a_failed_emulator(fit):
    fit.record_results([TABLE(0.5, worst=2.0, nodes=[5, 5], tried=10, cut=[])])
    with pytest.raises(be.InputError, match="poor approximation"):
        be.dsge_priors(fit)


def test_a_j_test_that_cannot_run_or_does_not_apply_says_so(households):
    options = {"likelihood": "moments", "noise": "none"}
    model = euler(households, instruments=["returns", "lag(returns)"], **options)
    with mock.patch.object(gmm, "estimate", side_effect=np.linalg.LinAlgError):
        check = quick(model).checks()["overidentification"]
    assert (check.passed, check.status) == (False, "broke") and "singular" in check.message
    exact = quick(euler(households, instruments=["returns"], **options)).checks()
    assert exact["overidentification"].status == "does not apply"


def test_a_variable_with_too_few_rows_leaves_its_assumption_untested(households):
    frame = households.assign(income=households["consumption"].where(households["unit"] < 20))
    checks = quick(euler(frame, income="income")).checks()
    assert checks["excess_sensitivity"].status == "does not apply"
    assert "hand to mouth" in checks.untested


STEPS = {
    "plain": lambda fit, seed: fit.check_predictions(seed),
    "arviz": lambda fit, seed: fit.predictive_check(seed),
    "prior": lambda fit, seed: fit.prior_predictive_check(seed, ["growth"]),
    "examine": lambda fit, seed: fit.examine(),
    "uneven": lambda fit, seed: fit.check_predictions(seed, {"uneven": STATISTICS["uneven"]}),
    "fair": lambda fit, seed: fit.check_predictions(seed, {"fair": STATISTICS["fair"]}),
    "mended": lambda fit, seed: fit.check_predictions(seed, {"uneven": STATISTICS["fair"]}),
}


@settings(max_examples=8)
@given(st.lists(st.tuples(st.sampled_from([*STEPS, "save"]), st.integers(0, 9)), max_size=4))
def test_no_failure_vanishes_unless_its_check_ran_again_and_passed(stored, tmp_path_factory, steps):
    fit = fresh(stored)
    fit.record_results([Result.of(be.Check("mine", False, "It failed."))])
    for step, seed in [("uneven", 0), *steps, ("save", 0)]:
        before, passed = set(fit.checks().failed), set()
        if step == "save":
            fit = be.load(fit.save(tmp_path_factory.mktemp("run"), report=False), fit.model.panel)
        elif (rerun := STEPS[step](fit, seed)) is not None and step != "examine":
            passed = {check.name for check in rerun.checks if check.passed}
            passed -= {"predictive_own"} if step not in ("uneven", "mended") else set()
        # A bound at zero is suspect only while a test of fit fails.
        assert before - set(fit.checks().failed) - {"bounds"} <= passed
    assert "mine" in fit.checks().failed


def test_an_elasticity_of_the_wrong_sign_fails_a_check_that_says_so():
    rng, shape = np.random.default_rng(3), (600, 4)
    offer, own = rng.normal(size=(2, *shape))
    log_wage = 2 + 0.3 * offer + 0.1 * own
    rows = pd.MultiIndex.from_product(map(range, shape), names=["unit", "wave"]).to_frame(False)

    def checks(slope):
        hours = np.exp(7 + slope * log_wage + 0.1 * rng.normal(size=shape))
        frame = rows.assign(h=hours.ravel(), w=np.exp(log_wage).ravel(), offer=offer.ravel())
        panel = be.Panel(frame, "unit", "wave", "year", time_format="wave")
        fit = be.Frisch(panel, hours="h", wage="w", instruments=["diff(offer)"]).fit(
            1, progress=False
        )
        return fit.checks()["sign"], be.dsge_priors(fit, "smets-wouters").left_out

    check, left_out = checks(-0.3)
    assert check.passed is False and check.statistic == pytest.approx(-0.3, abs=0.03)
    assert "wrong sign" in left_out["csigl"] and "separable" not in left_out["csigl"]
    assert checks(0.3)[0].passed


def test_a_cure_that_the_model_has_is_not_offered():
    frame = be.simulate_euler(900, 8, noise_sd=0.02, seed=0)
    cycle = np.random.default_rng(0).normal(size=(900, 3))[frame["unit"] % 900, frame["wave"] % 3]
    frame["consumption"] *= np.exp(0.1 * cycle)  # which no habit or noise explains
    plain, full = (
        quick(euler(frame, **options)).checks()["predictive_autocovariance"].message
        for options in ({"noise": "none"}, {"habit": "internal"})
    )
    assert "habit = 'internal'" in plain and "noise = 'lognormal'" in plain
    assert "outside" in full and "habit =" not in full and "noise =" not in full


class Anything(dict):
    """The values of a result under which every cure's own condition may hold."""

    def __init__(self, truth):
        reached = [{"natural": False, "of_model": True}]
        super().__init__(observed=truth, expected=0.5, reached=reached, pulled=[])
        self.truth = truth

    def __contains__(self, name):
        return name not in Result.__dataclass_fields__

    def __missing__(self, name):
        return self.truth


@pytest.mark.parametrize("name", model_names())
def test_every_cure_is_an_option_and_no_two_point_at_each_other(name):
    model = model_class(name)
    cures = [c for kind in {**SHARED, **model.result.kinds}.values() for c in kind.cures if c.sets]
    own = [c for kind in model.result.kinds.values() for c in kind.cures]
    options = set(inspect.signature(model).parameters)
    assert [option for cure in own for option in cure.sets if option not in options] == []
    assert going_back(cures) == []


def going_back(cures):
    """The pairs of which the second, offered after the first was followed, undoes it."""
    found = []
    for first, second in itertools.permutations(cures, 2):
        if all(second.sets.get(option, x) == x for option, x in first.sets.items()):
            continue
        for units, truth in itertools.product((1, 20, 299, 300, 5000), (0, 1)):
            states = second.sets, {**second.sets, **first.sets}
            seen = [
                Seen(Result("", values=Anything(truth)), Case(settings=s, units=units))
                for s in states
            ]
            found += [(first, second)] * (first.offered(seen[0]) and second.offered(seen[1]))
    return found


def test_cures_that_point_at_each_other_would_be_found():
    assert going_back([Cure("On.", {"robust": True}), Cure("Off.", {"robust": False})])


def test_a_few_units_with_heavy_tails_have_a_way_out():
    frame = be.simulate_euler(20, 50, habit=0.6, noise_sd=0.01, seed=0)
    volatile = np.where(frame["unit"] % 5 == 0, 3, 1)  # as some countries are
    frame["consumption"] = (frame["consumption"] / frame["consumption"].mean()) ** (volatile / 2)
    roles = {"habit": "internal", "returns": None, "returns_known": False}
    with pytest.raises(be.InputError, match="robust = false"):
        euler(frame, **roles).fit(1, progress=False)
    fit = euler(frame, robust=False, **roles).fit(1, progress=False)
    tails = fit.checks()["predictive_tails"]
    kurtosis = np.mean(volatile**4) / np.mean(volatile**2) ** 2 * 3
    assert tails.widen == pytest.approx(np.sqrt((kurtosis - 1) / 2), rel=0.15)
    assert "robust = true" not in fit.describe(verbose=True)
    assert fit.judgement().verdicts["persistence"].action == "widen"
    assert "habit" in be.dsge_priors(fit, period="year").parameters


def test_the_printed_fit_is_short_and_its_notes_are_whole(fit, tmp_path):
    fit.check_predictions(statistics=STATISTICS)
    assert len(str(fit).splitlines()) <= 24 and str(fit).count("To do") <= 3
    fit.save(tmp_path, report=False)
    notes = " ".join((tmp_path / "fit.notes.md").read_text(encoding="utf-8").split())
    assert [check.name for check in fit.checks() if check.message not in notes] == []
    assert "fit.notes.md" in str(fit) and "noise_sd" in notes
    assert set(pd.read_csv(tmp_path / "summary.csv")["verdict"]) == {"withheld"}
    entries = {c["name"]: c for c in json.loads((tmp_path / "checks.json").read_text())}
    assert entries["convergence"]["statistic"] == fit.summary()["r_hat"].max()
    assert entries["predictive_own"]["p"] < 0.005 and entries["untested"]["p"] is None


def test_a_sweep_marks_what_is_withheld(fit, stored):
    fit.check_predictions(statistics=STATISTICS)
    from bayes_euler.studies.sweeps import Sweep

    cells = Sweep({"bad": fit, "good": fresh(stored)}, {}).table.loc["eis"]
    assert cells["bad"] == f"withheld [{cells['good']}]"


@pytest.mark.parametrize("length", [8, 512])
def test_damaged_draws_are_refused(fit, tmp_path, length, capsys):
    path = fit.save(tmp_path, report=False) / "posterior.nc"
    content = bytearray(path.read_bytes())
    start = content.index(fit.draws()["curvature"].to_numpy()[100:104].tobytes())
    content[start : start + length] = bytes(length)
    path.write_bytes(content)
    assert main(["export", str(tmp_path), "--target", "gali"]) == 2
    assert "posterior.nc is damaged" in capsys.readouterr().err


def test_a_first_save_keeps_my_files_and_a_second_replaces_only_its_own(fit, tmp_path):
    for name in ("summary.csv", "report.html"):
        (tmp_path / name).write_text("mine")
    fit.save(tmp_path, report=False)
    assert (tmp_path / "report.html").read_text() == "mine"
    fit.save(tmp_path, report=False)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.bak")}
    assert kept == {"summary.csv.bak": "mine"} and (tmp_path / "report.html").read_text() == "mine"


@pytest.mark.parametrize("name", ["format_1", "format_1_examined", "format_2", "format_3"])
def test_a_run_of_each_format_keeps_its_verdicts(name, tmp_path):
    stated = json.loads((SAVED / name / "checks.json").read_text())
    fit = be.load(shutil.copytree(SAVED / name, tmp_path / "run"))
    for run in (fit, be.load(fit.save(tmp_path / "again", report=False))):
        now = {check.name: check for check in run.checks()}
        for old in stated:
            assert now[old["name"]].passed == old["passed"] or old["name"] == "predictive_prior"
            assert set(old.get("parameters", ())) <= set(now[old["name"]].parameters)


def test_negative_assets_are_refused_in_words():
    frame = be.simulate_bufferstock(400, 3, seed=2).groupby("unit").last().reset_index()
    panel = be.Panel(frame.assign(debt=-frame["assets"]), unit="unit")
    with pytest.raises(be.InputError, match="positive assets"):
        be.BufferStock(panel, income="income", assets="debt")
