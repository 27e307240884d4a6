"""The uncertainty budget: how draws are stretched, what a run lists, and what an export shows."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.checks.allowances import MARGIN, UNLISTED
from bayes_euler.checks.assumptions import ASSUMPTIONS, Gap, untested
from bayes_euler.checks.budget import Budget, Line, stretched, with_allowances
from bayes_euler.checks.record import Check
from bayes_euler.checks.result import Result
from bayes_euler.cli import main
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.writing.syntax import SYNTAX

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
ROOT = Path(__file__).parents[1]
SAVERS = runpy.run_path(str(ROOT / "benchmarks" / "flawed" / "savers.py"))["ECONOMIES"]
Z = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(2001) + 0.5) / 2001))
POINTS = [0.05, 0.5, 0.95]


def line(down, up, name="flaw"):
    return Line(name, down, up, f"a {name}", f"mend the {name}")


def fitted(name, *without):
    frame = SAVERS[name]["simulate"](1).drop(columns=list(without))
    return SAVERS[name]["model"](frame).fit(1, chains=2, cores=1, progress=False)


@pytest.fixture(scope="module")
def control(tmp_path_factory):
    return fitted("control").save(tmp_path_factory.mktemp("control"), report=False)


def curvature(source, **options):
    return be.dsge_priors(source, **options).parameters["curvature"]


def test_allowances_add_in_squares_on_each_side():
    draws = stretched(0.5 * np.exp(0.1 * Z), "eis", [line(0.2, 0.1), line(0, 0.3)], 1.5)
    sds = np.sqrt(0.1**2 + 1.5**2 * np.array([0.2**2, 0, 0.1**2 + 0.3**2]))
    assert np.quantile(draws, POINTS) == pytest.approx(
        0.5 * np.exp(stats.norm.ppf(POINTS) * sds), rel=0.005
    )
    assert stretched(Z, "pass_through", [line(1, 1)]) == pytest.approx(2**0.5 * Z, abs=0.01)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["eis[low]", "persistence", "pass_through"]),
    st.floats(0.01, 0.99), st.floats(1e-4, 0.5), st.floats(0, 3), st.floats(0, 3),
)  # fmt: skip
def test_the_median_ranks_and_support_stay_and_nothing_narrows(label, middle, sd, down, up):
    draws = middle + sd * Z  # some may lie outside the support
    after = stretched(draws, label, [line(down, up)])
    low, high = {"eis[low]": (0, np.inf), "persistence": (0, 1)}.get(label, (-np.inf, np.inf))
    assert np.median(after) == pytest.approx(middle)
    assert np.diff(after[np.argsort(draws)]).min() >= 0
    assert np.array_equal((draws > low) & (draws < high), (after > low) & (after < high))
    assert (abs(after - middle) >= abs(draws - middle) - 1e-9).all()


def test_discount_factors_move_with_the_eis_so_that_the_real_rate_holds():
    eis, rate = 0.5 * np.exp(0.1 * Z), 0.03 + 0.002 * Z[::-1]
    draws = {"eis": eis, "discount": np.exp(0.02 / eis - rate)}
    budget = Budget({"eis": (line(0.2, 0.3),)}, growth=0.02)
    after = with_allowances(draws, Budget.from_record(json.loads(json.dumps(budget.record()))))
    assert 0.02 / after["eis"] - np.log(after["discount"]) == pytest.approx(rate, abs=2e-4)
    assert np.median(after["discount"]) == pytest.approx(np.median(draws["discount"]))
    assert all(np.array_equal(x, draws[k]) for k, x in with_allowances(draws, budget, 0).items())


@pytest.mark.parametrize(("down", "up"), [(0, 0.3), (0.3, 0), (0, 1.1)])
def test_a_family_fits_the_stretched_draws_in_every_format(down, up):
    budget = Budget({"eis": (line(down, up),)})
    draws, prior = ({"eis": 0.5 * np.exp(sd * Z)} for sd in (0.05, 2))
    priors = be.dsge_priors(Source("a run", "made up", draws, prior, budget=budget))
    for to in {syntax.families: to for to, syntax in SYNTAX.items()}.values():
        low, middle, high = (
            priors.for_format(to).parameters["curvature"].fitted.prior.ppf(POINTS) / 2
        )
        assert abs(np.log(middle)) < 0.1 * np.log(high / low)
        assert (low * high < 1) == (up > down)  # a higher EIS is a lower curvature


def test_the_control_exports_an_informative_prior_with_the_posteriors_median(control):
    posterior = be.load(control).draws()["curvature"]
    plain, wide, wider = (curvature(control, model_error=factor) for factor in (0, 1, 2))
    assert np.sort(plain.draws) == pytest.approx(np.sort(posterior))
    assert plain.value == wide.value == wider.value
    assert stats.spearmanr(wide.draws, plain.draws).statistic > 0.99999
    low, high = wide.fitted.prior.ppf([0.05, 0.95])
    assert 1.5 < high / low < 3 and wider.fitted.sd > 1.5 * wide.fitted.sd
    # Both open flaws lower the estimate, so the truth would be a lower curvature.
    gaps = [ASSUMPTIONS[name].gaps["eis"].up for name in ("noisy_returns", "shrunk_reports")]
    own = np.log(posterior.median() / posterior.quantile(0.05))
    reach = np.linalg.norm([own, *MARGIN * np.array([*gaps, UNLISTED["eis"]])])
    assert np.quantile(wide.draws, 0.05) == pytest.approx(wide.value * np.exp(-reach), rel=0.01)


def test_a_prior_covers_the_truth_that_its_posterior_misses():
    fit = fitted("shrunk reports")
    ends = (curvature(fit, model_error=k).fitted.prior.ppf([0.05, 0.95]) for k in (0, 1))
    assert [low < 2 < high for low, high in ends] == [False, True]


def test_income_and_assets_earn_a_tighter_prior(control):
    bare = fitted("control", "income", "assets")
    assert curvature(bare).fitted.sd > 1.3 * curvature(control).fitted.sd
    assert bare.budget().narrowing() == "To narrow eis most, give a panel with assets."


def test_a_small_misfit_is_one_line_of_the_budget(control):
    fit = be.load(control)
    before = curvature(fit).draws
    fit.record_results([Result.of(Check("my_test", None, "A little off.", ("eis",), widen=3.0))])
    own, without, within = (
        np.diff(np.log(np.quantile(x, POINTS)))
        for x in (curvature(fit, model_error=0).draws, before, curvature(fit).draws)
    )
    assert within[0] ** 2 == pytest.approx(without[0] ** 2 + 8 * own[0] ** 2, rel=0.02)
    part = fit.budget().table().loc["eis", "a small misfit (my_test)"]
    assert np.log(part["q95"] / part["q05"]) == pytest.approx(3 * own.sum(), rel=0.01)


def test_a_fit_may_work_out_a_size_for_itself(control):
    fit = be.load(control)
    fit.record_results(untested([], {"life_cycle": {"eis": Gap(down=np.log(4))}}))
    assert "raise eis by 300%" in fit.checks()["untested"].message
    width = fit.budget().widths["eis"]
    assert width.allowances[0].name == "life_cycle" and width.together.low < width.median / 4


def test_the_budget_stands_in_the_json_the_notes_and_the_plots(control, tmp_path, capsys):
    def export(*options):
        assert (
            main(
                [
                    "export",
                    str(control),
                    "--target",
                    "generic",
                    "--out",
                    str(tmp_path / "p.json"),
                    *options,
                ]
            )
            == 0
        )
        found = json.loads((tmp_path / "p.json").read_text("utf-8"))["parameters"]["curvature"]
        return found, capsys.readouterr().out

    found, printed = export("--budget", str(tmp_path / "b.png"))
    assert printed.count("To narrow") == 1 and "sampling error" not in printed
    assert "reports that lean to the mean" in (tmp_path / "p.notes.md").read_text("utf-8")
    assert (tmp_path / "b.png").stat().st_size > 5000
    names = [part["name"] for part in found["budget"]]
    assert names[0] == "sampling" and set(names[1:]) == {
        "shrunk_reports",
        "noisy_returns",
        "unlisted",
    }
    assert sum(part["share"] for part in found["budget"]) == pytest.approx(1)
    plain, _ = export("--model-error", "0")
    posterior = be.load(control).draws()["curvature"].quantile([0.05, 0.95])
    for budget in (found["budget"][:1], plain["budget"]):
        assert [(x["q05"], x["q95"]) for x in budget] == [pytest.approx(tuple(posterior))]
    fit, priors = be.load(control), be.dsge_priors(control)
    shown = export("--verbose")[1], fit.describe(True), fit._repr_html_(), priors._repr_html_()
    assert all("Uncertainty budget" in text and "error in returns" in text for text in shown)


@pytest.mark.parametrize("factor", [-1, float("nan"), 11, "1", True, None])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(be.InputError, match="model_error is a factor from 0 to 10"):
        be.dsge_priors("kln_long", model_error=factor)


@pytest.mark.parametrize("folder", ["format_1_examined", "format_2"])
def test_runs_of_earlier_formats_get_their_budget(folder):
    fit = be.load(ROOT / "tests" / "saved" / folder)
    priors = be.dsge_priors(fit, force=True)
    names = {part.name for part in priors.budget().widths["curvature"].allowances}
    assert names == {"hand_to_mouth", "income_risk", "unlisted"}  # a series has no reports or ages


def test_every_measured_bias_names_an_economy(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "flawed" / "__main__.py"))
    assert benchmark["SIZING"] - set(benchmark["ECONOMIES"]) == set()


def test_the_manual_lists_the_assumptions_as_they_are_declared():
    """Run docs/assumption_table.py to bring it up to date."""
    script = runpy.run_path(str(ROOT / "docs" / "assumption_table.py"))
    assert script["table"]() in script["PAGE"].read_text("utf-8")


def test_an_allowance_keeps_the_median_of_a_habit_that_changes_period():
    study = Source("a study", "made up", {"persistence": 0.4 + 0.02 * Z}, years=1.0)
    plain, wide = (
        be.dsge_priors(study, period="quarter", model_error=factor).parameters["habit"].draws
        for factor in (0, 1)
    )
    assert np.median(wide) == pytest.approx(np.median(plain), abs=1e-3)
    assert np.median(wide) == pytest.approx(0.4**0.25, abs=0.005) and wide.std() > 3 * plain.std()
