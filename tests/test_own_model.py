"""Reading a Dynare file: its roles, the drafted target, and the guard."""

import math
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from own_models import FIRM, MODELS, PLAIN, PRICES, RETURN, VALUES, VARIABLES, model_text
from own_styles import OPEN, STYLES, style_text

import bayes_euler as be
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.drafting import draft_target
from bayes_euler.export.dynare.guard import Guard
from bayes_euler.export.dynare.modfile import ModFile
from bayes_euler.export.dynare.parsing.macros import expand
from bayes_euler.export.dynare.parsing.model import Model
from bayes_euler.export.translation.targets import read_target

LINEAR = MODELS["linear"][0]


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def write(text, name="m.mod"):
        path = tmp_path_factory.mktemp("model") / name
        path.write_text(text, encoding="utf-8")
        return path

    return write


def roles(path):
    return {finding.name: finding.formula for finding in draft_target(path).findings}


@pytest.mark.parametrize("name", MODELS)
def test_roles_and_form_come_from_the_equations_and_the_draft_loads(write, name):
    equations, form, expected = MODELS[name]
    path = write(model_text(equations))
    draft = draft_target(path, path.with_suffix(".toml"))
    assert {f.name: f.formula for f in draft.findings} == expected
    assert draft.utility == form
    assert {slot.name: slot.formula for slot in read_target(draft.path).slots} == expected
    guard = Guard(path)
    assert all(guard.check(each, formula, form).agrees for each, formula in expected.items())


@pytest.mark.parametrize("name", STYLES)
def test_common_styles_are_read_and_no_decoy_is_taken(write, name):
    assignments, equations, truth = STYLES[name]
    expected = {each: truth[each] for each in truth.keys() - OPEN.get(name, set())}
    assert roles(write(style_text(assignments, equations))) == expected


def test_two_labels_that_agree_with_labour_supply_need_no_euler_equation(write):
    equations = ["w = nu * n + sig / (1-hab) * (c - hab * c(-1))", "y = c", *PRICES[1:]]
    labels = {"nu": "Frisch elasticity", "hab": "habit", "sig": "risk aversion"}
    assert roles(write(model_text(equations))) == {}
    assert roles(write(model_text(equations, **labels))) == {
        "nu": "labour_curvature",
        "hab": "habit",
        "sig": "curvature",
    }


@pytest.mark.parametrize(("label", "found"), [("discount factor", {"bet": "discount"}), ("a", {})])
def test_one_equation_that_discounts_the_future_needs_a_label(write, label, found):
    euler = f"c^(-sig) - mu = bet * (c(+1)^(-sig) * {RETURN} - (1-dep) * mu(+1))"
    assert roles(write(model_text([euler, *FIRM], bet=label))) == found


@settings(max_examples=25)
@given(st.sampled_from(sorted(MODELS)), st.randoms(use_true_random=False))
def test_names_order_and_sides_do_not_matter(write, name, random):
    equations, _, expected = MODELS[name]
    local = [each for each in equations if each.startswith("#")]
    shapes = ("{0}={1}", "{1}={0}", "0 = {0} - ({1})", "{1} - ({0})", "2*({0}) = 2*({1})")
    rest = [
        random.choice(shapes).format(*each.split("=")) for each in equations if each not in local
    ]
    random.shuffle(rest)
    names = [*VALUES, *VARIABLES.split()]
    renamed = dict(zip(names, random.sample(names, len(names)), strict=True))
    text = re.sub(r"\w+", lambda word: renamed.get(word[0], word[0]), model_text(local + rest))
    assert roles(write(text)) == {renamed[each]: formula for each, formula in expected.items()}


@pytest.mark.parametrize("label", ["{}", "inverse of the {}"])
@pytest.mark.parametrize("name", ["linear", "linear inverses"])
def test_a_label_cannot_turn_an_elasticity_over(write, name, label):
    eis, frisch = label.format("intertemporal elasticity"), label.format("Frisch elasticity")
    text = model_text(MODELS[name][0], sig=eis, ies=eis, nu=frisch, fri=frisch)
    assert roles(write(text)) == MODELS[name][2]


@pytest.mark.parametrize(
    "equations",
    [
        ["q = adj * (k(+1) - k)", "k = (1-dep) * k(-1) + dep * x", "x = y - c"],
        ["r = 1/bet * p^tay * (y(+1) / y)^wt * exp(e)", "y = c * x", "p = y^kap"],
        ["y = wt * y(+1) + (1-wt) * y(-1) - kap * (r - p(+1))", "r = tay * p + e"],
        ["c = c(+1) - (1-lam) / (sig * (1 - lam*nu)) * (r - p(+1))", "r = tay * p + e"],
        ["exp(-sig * c) = r * exp(-sig * c(+1))", "c + k = r * k(-1) + w * n"],
    ],
    ids=["adjustment cost", "policy rule", "hybrid", "composite", "absolute risk aversion"],
)
def test_what_only_looks_like_an_euler_equation_gives_nothing(write, equations):
    assert roles(write(model_text(equations))) == {}


@pytest.mark.parametrize(("patience", "saver"), [(0.97, "bet"), (0.995, "bet2")])
def test_only_the_most_patient_households_discount_factor_is_drafted(write, patience, saver):
    borrower = "cb^(-sig2) = bet2 * cb(+1)^(-sig2) * r"
    draft = draft_target(write(model_text([*MODELS["levels"][0], borrower], f"bet2 = {patience};")))
    assert {f.name for f in draft.findings} == {"sig", "sig2", "nu", saver}
    assert sum("the model has several" in question for question in draft.questions) == 1


def test_a_label_alone_is_a_question_that_can_be_uncommented(write):
    path = write(model_text(["y = sig * y(-1) + x", "x = y(+1) + e"], sig="risk aversion"))
    draft = draft_target(path)
    assert not draft.findings and tomllib.loads(draft.text)["parameters"] == {}
    answered = write(draft.text.replace("# sig = ", "sig = "), "m.toml")
    assert [slot.formula for slot in read_target(answered).slots] == ["curvature"]


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("sig = 1 / ies;", {"ies": "eis", "nu": "labour_curvature", "bet": "discount"}),
        (
            "steady_state_model; bet = 1 / (alp/10 + 1 - dep); end;",
            {"sig": "curvature", "nu": "labour_curvature"},
        ),
    ],
)
def test_only_parameters_that_can_be_set_are_drafted(write, more, expected):
    assert roles(write(model_text(MODELS["levels"][0], more))) == expected


def test_a_steady_state_file_can_take_a_parameter_over(write):
    path = write(model_text(MODELS["levels"][0]))
    code = "sig = M_.params(1);\nbet = 1 / (1 + dep/2);\nM_.params(6) = bet;\n"
    path.with_name("m_steadystate.m").write_text(code)
    assert set(roles(path)) == {"sig", "nu"}
    assert any("m_steadystate.m, line 2" in question for question in draft_target(path).questions)


def test_the_draft_has_the_files_priors_period_and_growth(write):
    rows = "priors; sig, 2, 0.1, 9, NORMAL_PDF, 1.5, 0.4; hab, beta_pdf, 0.7, 0.1; nu, 2; end;"
    text = model_text(MODELS["growth, investment and money"][0], rows)
    table = tomllib.loads(draft_target(write(text)).text)
    assert {name: entry.get("usual") for name, entry in table["parameters"].items()} == {
        "sig": "Normal(mu=1.5, sigma=0.4)",
        "hab": "Beta(mu=0.7, sigma=0.1)",
        "nu": None,
        "bet": None,
    }
    assert table["period"] == "quarter"
    assert table["growth"] == pytest.approx(4 * math.log(1.004), rel=1e-3)
    yearly = draft_target(write(text + "bet = 0.96;"))
    assert yearly.period == "year" and "guess" in yearly.questions[0]
    assert "guess" not in draft_target(write(text + "// a quarterly model")).text


@pytest.mark.parametrize("name", ["linear inverses", "kpr", "cobb-douglas"])
def test_a_draft_exports_without_edits(write, name):
    path = write(model_text(MODELS[name][0]))
    draft = draft_target(path, path.with_suffix(".toml"))
    exported = be.dsge_priors("evidence", draft.path).parameters
    assert set(exported) >= set(MODELS[name][2]) - {"bet", "rate", "hab"}


def test_macros_are_expanded_and_a_finding_names_its_branch(write):
    euler = (
        "@#if habit && !false\n"
        + LINEAR[0]
        + ";\n@#else\nc = c(+1) - ies * (r - p(+1));\n@#endif\n"
    )
    text = model_text(LINEAR[1:]).replace("model;\n", 'model;\n@#include "euler.inc"\n')
    path = write('@#ifndef habit\n@#define habit = "b" in ["a", "b"]\n@#endif\n' + text)
    path.with_name("euler.inc").write_text(euler)
    assert roles(path) == PLAIN
    assert "euler.inc, line 2, if habit && !false" in repr(draft_target(path))
    loops = '@#for i in 1:2:5 when i != 3\n@#for c in ["h", "f"]\nx@{c}@{i+1}\n@#endfor\n@#endfor'
    assert expand(write(loops)).lines == ["xh2", "xf2", "xh6", "xf6"]


def test_a_macro_that_cannot_be_worked_out_is_asked_about(write):
    draft = draft_target(write(model_text(LINEAR, "@#if given_outside\nsig = 1/ies;\n@#endif")))
    assert {f.name for f in draft.findings} == {"nu", "bet"}
    assert any("given_outside" in question for question in draft.questions)


def test_declarations_keep_their_labels_and_equations_their_lines(write):
    model = Model(
        write(
            "var c; parameters a $\\alpha$ (long_name='share (of capital)')\n  b % habit\n  d f; // both\n"
            "// patience\nd = 0.99;\nmodel;\n[name='Euler; first']\nc = a*c(1);\nc = ?;\nend;"
        )
    )
    labels = {name: [x.text for x in model.labels(name)] for name in model.names("parameter")}
    assert labels == {"a": ["share (of capital)"], "b": ["habit"], "d": ["patience"], "f": []}
    assert model.symbols["a"].tex == "\\alpha"
    assert [(e.place.line, e.tags) for e in model.equations] == [(8, {"name": "Euler; first"})]
    assert [place.line for place in model.unread] == [9]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("var y;", "no equations"),
        ("@#if 1\nmodel; end;", "line 1: this macro is never closed"),
        ('@#include "m.mod"', "without end"),
        ("@#define a = 1\nmodel; y = 1;", "line 2: the block model is never closed"),
    ],
)
def test_a_bad_file_is_refused_by_the_draft_and_says_nothing_to_the_guard(write, text, words):
    with pytest.raises(InputError, match=words):
        draft_target(write(text))
    verdict = Guard(write(text)).check("sig", "curvature")
    assert not (verdict.agrees or verdict.contradicts)


@settings(max_examples=25)
@given(st.data())
def test_a_damaged_file_gives_a_draft_or_one_clear_error(write, data):
    text = model_text(MODELS[data.draw(st.sampled_from(sorted(MODELS)))][0])
    at = data.draw(st.integers(text.index("model;") - 40, len(text)))
    junk = data.draw(
        st.sampled_from(["", "(", "exp()", "/0", "*0", ";", "#", "@{", "'", "=", "é", "^1e999"])
    )
    try:
        draft = draft_target(write(text[:at] + junk + text[at + data.draw(st.integers(0, 5)) :]))
    except InputError as error:
        assert "m.mod" in str(error)
    else:
        assert set(tomllib.loads(draft.text)["parameters"]) == {f.name for f in draft.findings}


def test_a_draft_never_overwrites_the_users_answers(write):
    path = write(model_text(LINEAR))
    out = draft_target(path, path.with_suffix(".toml")).path
    draft_target(path, out)
    out.write_text("mine")
    with pytest.raises(InputError, match="may hold your answers"):
        draft_target(path, out)
    with pytest.raises(InputError, match=r"ends in \.toml"):
        draft_target(path, path)
    assert out.read_text() == "mine"


@pytest.mark.parametrize(
    ("model", "name", "formula", "form", "words"),
    [
        ("linear inverses", "ies", "curvature", "separable", "to be the EIS"),
        ("linear", "nu", "habit", None, "curvature of labour"),
        ("linear", "nu", "labour_curvature", "kpr", "separable utility"),
        ("ghh", "sig", "curvature", "separable", "ghh utility"),
        ("epstein-zin", "ra", "curvature", None, "Epstein-Zin risk aversion"),
        ("rate", "rate", "400 * (1 / discount - 1)", None, "100 * (1 / discount - 1)"),
        ("linear", "kap", "curvature", None, "that role to sig"),
        ("linear", "tay", "habit", None, "no parameter for the habit"),
    ],
)
def test_the_guard_contradicts_by_the_equations(write, model, name, formula, form, words):
    verdict = Guard(write(model_text(MODELS[model][0]))).check(name, formula, form)
    assert verdict.contradicts and words in verdict.reason and "m.mod, line" in verdict.reason


@pytest.mark.parametrize(
    ("label", "contradicts"),
    [
        ("tax on wages", True),
        ("price adjustment cost", True),
        ("stock of housing", True),
        ("habit", True),
        ("inverse elasticity of intertemporal substitution", False),
        ("a parameter", False),
    ],
)
def test_the_guard_contradicts_by_a_label(write, label, contradicts):
    verdict = Guard(write(model_text(["y = sig * x", "x = y(-1)"], sig=label))).check(
        "sig", "curvature"
    )
    assert (verdict.contradicts, verdict.agrees, verdict.label) == (contradicts, False, label)


def test_the_guard_takes_another_formula_for_the_same_thing(write):
    guard = Guard(write(model_text([f"1/c = bet / c(+1) * {RETURN}", *FIRM])))
    assert guard.check("bet", "1 / real_rate").agrees
    guard = Guard(write(model_text([*LINEAR[:3], *PRICES])))
    assert guard.check("sig", "1 / eis", "kpr").agrees
    assert not guard.check("sig", "").contradicts


def test_priors_is_an_alias_and_a_pattern_of_files_opens_no_comment(write):
    file = ModFile(
        write("parameters a/* b */;\ndelete old/*.log\npriors;\na, gamma_pdf, 1, 1;\nend;")
    )
    assert [row.name for row in file.rows("estimated_params")] == ["a"]
    assert file.declared == {"a"}
    assert [file.line(at) for at in file.patterns] == [2]
