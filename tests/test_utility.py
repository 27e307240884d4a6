"""Any utility function, the user's own names, and a change of period."""

import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_targets import implied, study, table, values

import bayes_euler as be
from bayes_euler.export.translation.roots import roots
from bayes_euler.export.translation.targets import read_target
from bayes_euler.export.translation.utility import Utility
from bayes_euler.models.euler.equations import dynamics

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
WORK = "scale * n**(1+v) / (1+v)"
RATIO = f"(c / c_lag**a)**(1-g) / (1-g) - {WORK}"
INF = np.inf


@pytest.fixture(scope="module")
def source():
    return table("quarter", eis=(0.4, 0.02), persistence=(0.375, 0.02), frisch=(0.5, 0.02))


@pytest.fixture
def target(tmp_path):
    def written(head, parameters, period="quarter"):
        (path := tmp_path / "mine.toml").write_text(
            f'period = "{period}"\n{head}\n[parameters]\n{parameters}', encoding="utf-8"
        )
        return path

    return written


def said(priors):
    return " ".join(repr(priors).split())


@pytest.mark.parametrize(
    ("form", "s", "h", "v", "expected"),
    [
        ("kpr", 2.5, 0.6, 2, (0.4, 0.6, 1 / (2 + 0.83 / 0.4 * 0.6))),
        ("ghh", 2.5, 0.3, 2, ((1 - 0.83 / 0.7 / 3) / 2.5, 0.3, 0.5)),
        ("ratio", 4, 0.5, 2, (0.4, 0.375, 0.5)),
        ("log", None, 0.6, 2, (1, 0.6, 0.5)),
        ("cobb-douglas", 4, 0, None, (1 / 2.05, 0, 2 * 2.05 / 4)),
        ("leisure", 2, 0, 4, (0.5, 0, 0.5)),
        ("epstein-zin", 2, 0, 4, (0.5, 0, 0.25)),
    ],
)
def test_the_named_forms_have_their_closed_forms(form, s, h, v, expected):
    share = 0.65 / 0.35 / 2 if form == "cobb-douglas" else 0.83  # a weight of 0.35 on consumption
    utility, at = (
        Utility.named(form, labour_share=share),
        {"curvature": s, "habit": h, "labour_curvature": v},
    )
    found = [utility.quantity(name, at.__getitem__) for name in ("eis", "persistence", "frisch")]
    assert found == pytest.approx(expected)


def test_an_internal_habit_in_ratios_has_the_root_of_the_euler_model():
    growth, discount, s, h = 0.005, 0.985, 4.0, 0.5
    theirs = dynamics(discount, s, h, 0.0, growth)
    eis, root = float(theirs.eis.eval()), float(theirs.persistence.eval())
    steady = {"trend": np.exp(growth), "rate": np.exp(growth / eis) / discount}
    ours = Utility.named("ratio", internal=True, **steady)
    found = ours.solve({"curvature": np.array([eis]), "habit": np.array([root])}, {}.__getitem__)
    assert np.ravel([found["curvature"], found["habit"]]) == pytest.approx([s, h])
    assert abs(root - h * (s - 1) / s) > 0.02  # which an external habit would give


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(0.02, 0.97), st.floats(0.002, 0.98))
def test_a_habit_in_ratios_is_solved_with_its_curvature(eis, root):
    wanted = {"curvature": np.array([eis]), "habit": np.array([root])}
    found, s = Utility.named("ratio").solve(wanted, {}.__getitem__), 1 / (eis * (1 - root))
    assert np.ravel([found["curvature"], found["habit"]]) == pytest.approx(
        [s, root * s / (s - 1)], rel=1e-6
    )


def test_a_pole_is_no_root_and_one_at_the_edge_of_the_domain_is_found():
    wanted = np.array([0.0, 0.5])
    found = roots(lambda x, draws: 1 / (x - 2) - wanted[draws], 2, (0, 100), 1.0)
    assert found == pytest.approx([np.nan, 4], nan_ok=True)
    with np.errstate(invalid="ignore"):
        assert roots(lambda x, _: np.sqrt(x - 2) - 0.01, 1, (0, INF), 1.0) == pytest.approx(2.0001)


def test_a_target_s_expression_is_solved_draw_by_draw(source, target):
    supports = "g = { support = [0, inf] }\na = { support = [0, 1] }\nv = { support = [0, inf] }"
    priors = be.dsge_priors(source, target(f'utility = "{RATIO}"', supports), model_error=0)
    assert values(priors) == pytest.approx({"g": 4, "a": 0.5, "v": 2}, rel=0.002)
    g, a = (priors.parameters[name].draws for name in "ga")
    for draws, mean in ((1 / (g - a * (g - 1)), 0.4), (a * (g - 1) / g, 0.375)):
        assert (draws.mean(), draws.std()) == pytest.approx((mean, 0.02), rel=0.03)
    assert implied(priors)["eis"].median == pytest.approx(0.4, rel=0.02)
    assert all(slot.mapped for slot in priors.target.slots)


@pytest.mark.parametrize(
    ("form", "expression"),
    [
        ("kpr", f"(c - h*c_lag)**(1-s) / (1-s) * exp((s-1) * {WORK})"),
        ("ghh", f"((c - h*c_lag - {WORK})^(1-s) - 1) / (1-s)"),
        ("ghh", "(c - h*c_lag - scale * exp(scale) * n**(1+v) / 9)**(1-s) / (1-s)"),
        ("ratio", f"(c * c_lag**-h)**(1-s) / (1-s) - {WORK}"),
    ],
)
def test_an_expression_agrees_with_its_named_form_under_growth(form, expression, target):
    sources = study(
        0.01, eis=(0.5, 0.01), persistence=(0.01, 0.001), frisch=(0.4, 0.01), discount=(0.96, 0.001)
    )
    head, beta = "growth = 0.02\nlabour_share = 0.7\nutility = ", '\nbeta = "discount"'
    named = values(
        be.dsge_priors(
            sources,
            target(
                f'{head}"{form}"', 's = "curvature"\nh = "habit"\nv = "labour_curvature"' + beta
            ),
            model_error=0,
        )
    )
    own = values(
        be.dsge_priors(
            sources, target(f'{head}"{expression}"', "s = {}\nh = {}\nv = {}" + beta), model_error=0
        )
    )
    assert own == pytest.approx(named, rel=1e-5) and len(own) == 4
    # By how much marginal utility falls along the trend.
    fall = 2.0 if form == "ratio" else own["s"]
    assert 0.02 * fall - 4 * np.log(own["beta"]) == pytest.approx(0.02 - np.log(0.96), abs=1e-4)


def test_an_expression_alone_gives_its_free_names_with_their_supports(source):
    priors = be.dsge_priors(source, utility="(c - h*c_lag)**rho / rho - scale * n**theta")
    assert values(priors) == pytest.approx({"h": 0.375, "rho": -1.5, "theta": 3}, rel=0.002)
    assert [slot.support for slot in priors.target.slots] == [(0, 1), (-INF, 1), (1, INF)]


def test_leisure_in_an_expression_alone_gets_stated_hours(source):
    priors = be.dsge_priors(source, utility="log(c) + scale * (1-n)**(1-f) / (1-f)")
    assert values(priors) == pytest.approx({"f": 4}, rel=0.002)
    assert "Assumed: hours = 0.333" in said(priors)


def test_numbers_and_formulas_stand_in_an_expression(source, target):
    head = 'hours = 0.25\nutility = "(c**w * (1-n)**(1-w))**(1-s) / (1-s)"'
    priors = be.dsge_priors(source, target(head, 'w = 0.35\ns = {}\nhalf = "s / 2"'))
    s = 1 + 1.5 / 0.35
    assert values(priors) == pytest.approx({"s": s, "half": s / 2}, rel=0.002)
    assert f"the Frisch elasticity is {3 * 2.5 / s:.2g}, against 0.5" in said(priors)
    head = f'utility = "c**(1-1/psi) / (1-1/psi) * exp((1/psi-1) * {WORK})"'
    priors = be.dsge_priors(source, target(head, 'psi = "eis"\nv = {}'))
    assert values(priors) == pytest.approx({"psi": 0.4, "v": 2 - 0.83 * 0.6}, rel=0.002)


def test_an_expression_can_use_a_built_in_target_s_names(source):
    priors = be.dsge_priors(source, "gali", utility="c**(1-siggma)/(1-siggma) - n**(1+varphi)")
    assert values(priors) == pytest.approx({"siggma": 2.5, "varphi": 2}, rel=0.002)


def test_draws_without_a_solution_are_counted():
    near = table("quarter", eis=(0.8, 0.2), persistence=(0.05, 0.005))
    priors = be.dsge_priors(near, utility=RATIO)
    eis = be.dsge_priors(near, map={"psi": "eis"}).parameters["psi"].draws
    lost = [np.isnan(priors.parameters[name].draws).mean() for name in "ag"]
    assert lost == pytest.approx([np.mean(~(eis < 1))] * 2, abs=0.002) and lost[0] > 0.1
    assert "of the draws had no solution" in priors.notes() and "omits" in said(priors)
    far = be.dsge_priors(table("quarter", eis=(1.5, 0.1), persistence=(0.3, 0.02)), utility=RATIO)
    assert not far.parameters and "no parameters within their supports" in far.left_out["g"]


def test_a_parameter_of_an_expression_can_be_pooled(source):
    inverse = 1 / be.pool(source, "eis").draws()
    np.testing.assert_allclose(be.pool(source, "sig", map=["sig=curvature"]).draws(), inverse)
    at_the_central_habit = 1 + (inverse - 1) / 0.5
    found = be.pool(source, "g", utility=RATIO).draws()
    np.testing.assert_allclose(found, at_the_central_habit, rtol=0.002, atol=0.002)


@pytest.mark.parametrize(
    ("utility", "parameters", "words"),
    [
        (f"c**2 - {WORK}", "v = {}", "not concave in consumption"),
        ("c**s", "s = { support = [1, inf] }", "not concave in consumption"),
        (f"-log(c) - {WORK}", "v = {}", "not increasing"),
        ("log(c - h*c_lag) - scale * n**0.5", "h = {}", "not concave in hours"),
        ("log(c - h*c_lag) + n**2", "h = {}", "does not fall with hours"),
        ("log(c) + scale * (1-n)**(1-f) / (1-f)", "f = {}", "hours below 1"),
        ("c**(1-sigma) / (1-sigma)", "sigm = {}", "sigm has no formula"),
        ("log(c - h*clag)", "h = {}", "nearest name is 'c_lag'"),
        ("c**(1-a*b) / (1-a*b)", "a = {}\nb = {}", "cannot identify a, b"),
        ("log(c) - chi * n**(1+v)", "chi = {}\nv = {}", "cannot identify chi"),
        ("log(c - h*c_lag)", 'h = "curvature"', "sets the persistence"),
        ("log(c) - n**t", 't = "1 + labour_curvature"', "Remove its formula"),
        ("log(c - h*c(-1))", "h = {}", "as c_lag"),
        ("max(c, h)", "h = {}", "only numbers, names"),
        ("c.__class__", "h = {}", "only numbers, names"),
        ("cobb douglas", 's = "curvature"', "nearest name is 'cobb-douglas'"),
        ("separable", "s = {}", "s has no formula"),
    ],
)
def test_a_faulty_utility_is_refused_with_its_cause(utility, parameters, words, target):
    with pytest.raises(be.InputError, match=words):
        read_target(target(f'utility = "{utility}"', parameters))


@pytest.mark.parametrize("head", ["", 'utility = "log"'])
def test_log_utility_says_what_it_implies_instead(head, source, target):
    priors = be.dsge_priors(source, target(head, 'b = "habit"'))
    assert "utility is logarithmic, so the EIS is 1, against 0.4 in the evidence" in said(priors)
    assert implied(priors)["eis"].median == pytest.approx(1)


def test_a_form_leaves_out_what_it_has_no_parameter_for(source):
    for name, slot in (("gali", "siggma"), ("sequence-jacobian", "eis")):
        assert "sets it by itself" in be.dsge_priors(source, name, utility="log").left_out[slot]
    assert "varphi" in be.dsge_priors(source, "gali", utility="cobb-douglas").left_out
    assert "is infinite" in said(be.dsge_priors(source, utility="log(c - h*c_lag) - scale * n"))


def test_a_named_form_alone_states_its_defaults(source):
    priors = be.dsge_priors(source, utility="kpr")
    assert values(priors)["inverse_frisch"] == pytest.approx(2 - 0.83 / 0.625 * 0.6, rel=0.002)
    assert "Assumed: wL/C = 0.83" in said(priors) and "not one over the Frisch" in said(priors)
    priors = be.dsge_priors(source, utility="epstein-zin")
    assert values(priors)["eis"] == pytest.approx(0.4, rel=0.002)
    assert "curvature" not in values(priors) and "Risk aversion is left alone" in said(priors)


def test_a_map_alone_exports_only_its_names(source):
    priors = be.dsge_priors(source, map=["sig=curvature", " eta = 1 + labour_curvature"])
    assert values(priors) == pytest.approx({"sig": 2.5, "eta": 3}, rel=0.002)
    model = priors.target
    assert (str(model.period), model.growth, model.form) == ("quarter", None, "separable")
    assert not priors.left_out and be.dsge_priors(source).target.name == "generic"
    tied = be.dsge_priors(source, map={"phi": "labour_curvature"}, utility="kpr")
    assert "map does not name" in tied.left_out["phi"]


def test_a_map_renames_a_target_s_parameters():
    usual = read_target("smets-wouters").slots
    model = read_target("smets-wouters", {"psi": "eis", "b": " (habit)", "nu": "csigl"})
    assert [slot.name for slot in model.slots] == ["psi", "b", "nu", "constebeta"]
    assert [slot.usual for slot in model.slots] == [None, *(slot.usual for slot in usual[1:])]
    assert [slot.by_map for slot in model.slots] == [True, True, True, False]
    assert [slot.name_in("dsge.jl") for slot in model.slots] == ["psi", "b", "nu", "β"]
    swapped = read_target("gali", {"varphi": "curvature", "siggma": "labour_curvature"})
    assert {s.name: s.needs[0] for s in swapped.slots} == {
        "varphi": "eis",
        "siggma": "frisch",
        "betta": "discount",
    }


@pytest.mark.parametrize(
    ("formula", "support"),
    [
        ("curvature", (0, INF)), ("1 / eis", (0, INF)), ("1 - curvature", (-INF, 1)),
        ("1 + 1 / frisch", (1, INF)), ("habit", (0, 1)), ("100 * rule_of_thumb", (0, 100)),
        ("habit / (1 - habit)", (0, INF)), ("log(eis)", (-INF, INF)), ("discount", (0, INF)),
        ("100 * (1 / discount - 1)", (-INF, INF)), ("(eis - 1)**2", (-INF, INF)),
    ],
)  # fmt: skip
def test_a_formula_gets_the_support_of_its_quantity(formula, support):
    assert read_target(map={"x": formula}).slots[0].support == support


@pytest.mark.parametrize(
    ("given_map", "words"),
    [
        (["sig"], "sig=curvature"), (["sig="], "sig=curvature"), ({"sig": 2}, "sig=curvature"),
        (5, "sig=curvature"), (["a=eis", "a=habit"], "twice"), (["a b=eis"], "cannot name"),
        (["a=curvatur"], "nearest name is 'curvature'"), (["a=2"], "names no quantity"),
    ],
)  # fmt: skip
def test_a_faulty_map_is_refused(given_map, words):
    with pytest.raises(be.InputError, match=words):
        read_target(map=given_map)


def test_only_hark_s_target_has_hark_s_names():
    assert [s.name_in("dsge.jl") for s in read_target("smets-wouters").slots] == [
        s.name for s in read_target("frbny").slots
    ]
    assert read_target("smets-wouters").slots[0].name_in("macromodelling") == "csigma"
    assert read_target("hark").slots[0].formats == {"hark": "CRRA"}
    assert not any("hark" in slot.formats for slot in read_target("smets-wouters").slots)


def test_a_change_of_period_converts_what_is_held(target, tmp_path):
    yearly, monthly = (be.dsge_priors("evidence:scf", "hark", period=p) for p in (None, "month"))
    written = runpy.run_path(str(monthly.write(tmp_path / "m.py", "hark")))["calibration"]
    for name in ("Rfree", "PermGroFac"):
        assert written[name][0] ** 12 == pytest.approx(yearly.held[name], rel=1e-5)
    assert written["PermShkStd"][0] * 12**0.5 == pytest.approx(yearly.held["PermShkStd"], rel=1e-5)
    assert np.power(monthly.discount_types, 12) == pytest.approx(yearly.discount_types, rel=1e-4)
    assert set(yearly.held) - set(monthly.held) == {"TranShkStd", "UnempPrb", "IncUnemp"}
    assert set(yearly.held) - set(monthly.held) <= set(monthly.left_out)
    assert "part of which is missing for a month" in said(monthly)

    head = 'idiosyncratic_risk = true\nheld = { cash = "working_balance", alive = 0.99, one = 1 }'
    path = target(head, 'beta = "discount"', "year")
    yearly, monthly = (be.dsge_priors("evidence:scf", path, period=p) for p in (None, "month"))
    assert monthly.held == pytest.approx({"one": 1, "cash": 12 * yearly.held["cash"]}, rel=1e-5)
    assert "alive: the target's values are for a year" in said(monthly)


def test_a_change_of_period_keeps_nothing_of_the_old_one(target):
    sources = study(eis=(0.8, 0.01), discount=(0.96, 0.001))
    for period, count in (("quarter", 4), ("month", 12), ("year", 1)):
        rate = values(be.dsge_priors(sources, "an-schorfheide", period=period))["rA"]
        assert count * np.log1p(rate / 100 / count) + 0.016 == pytest.approx(
            -np.log(0.96), abs=1e-5
        )
    priors = be.dsge_priors(sources, "smets-wouters", period="year")
    assert [bool(slot.usual or slot.bounds) for slot in priors.target.slots] == [1, 0, 1, 0]
    assert "chabb and constebeta are for a quarter" in said(priors)
    path = target(
        "", 'r = "400 * (real_rate - 1)"\nb = { formula = "discount", support = [0.98, 1] }'
    )
    assert set(values(be.dsge_priors(sources, path))) == {"r", "b"}
    priors = be.dsge_priors(sources, path, period="year")
    assert "periods_per_year" in priors.left_out["r"]
    assert values(priors) == pytest.approx({"b": 0.96}, abs=1e-4)
