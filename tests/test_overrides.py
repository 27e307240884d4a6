"""What --into sees of a file without Dynare: overrides, methods, meanings and companions."""

import re

import pytest
from scipy import stats
from test_families import GRID, POSITIVE, priors_from
from test_into import HEAD, NEW, PRIORS, ROW, block, rewrite

import bayes_euler as be
from bayes_euler.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
VALUES = HEAD + "csigma = 1; rho = 0.5;\n"
#: Here tau is the EIS, and varphi a cost of adjusting prices.
MODEL = """var c r pie; varexo e;
parameters tau (long_name='response to the real rate') betta
    varphi (long_name='price adjustment cost') siggma;
tau = 0.8; betta = 0.99; varphi = 60; siggma = 0.01;
model(linear);
c = c(+1) - tau * (r - pie(+1));
pie = betta * pie(+1) + 6 / varphi * c;
r = 1.5 * pie + siggma * e;
end;
"""


def codes(folder, text, calibrate=False, out="new.mod", **files):
    for name, content in files.items():
        (folder / name.replace("__", ".")).write_text(content)
    (folder / "old.mod").write_text(text)
    changes = PRIORS.write_into(folder / "old.mod", folder / out, calibrate)
    return {caution.code: caution for caution in changes.cautions}


@pytest.mark.parametrize(
    ("more", "where"),
    [
        ('@#include "outer.inc"', "line 3 of inner.inc"),
        (block("[c, csigma] = solved(rho);", "steady_state_model"), "line 4"),
        ("M_.params(1) = 3;", "line 3"),
        ("\nM_.params(strcmp(M_.param_names, 'csigma')) = 3;", "line 4"),
        ("if rho > 0, set_param_value('csigma', 3); end", "line 3"),
        (block("set_param_value('csigma', 3)", "verbatim"), "line 4"),
        ("priors;\ncsigma, gamma_pdf, 1, 1;\nend;", "line 4"),
        ("M_.params(3) = 3; set_param_value('rho', 3); x = M_.params(1) == 2;", None),
        ("// M_.params(1) = 3;\ndisp('M_.params(1) = 3')", None),
    ],
)
def test_a_value_that_is_set_again(tmp_path, more, where):
    inner = "\n" + block("csigma = 3;", "steady_state_model")
    found = codes(
        tmp_path, VALUES + more, True, outer__inc='@#include "inner.inc"', inner__inc=inner
    )
    assert [c.values["where"] for c in found.values()] == [where] * bool(where)


def test_only_later_statements_override_and_some_only_may(tmp_path):
    assert not codes(tmp_path, HEAD + "M_.params(1) = 3;\ncsigma = 1;", True)
    assert list(codes(tmp_path, VALUES + "M_.params(i) = 3;", True)) == ["may_set"]


@pytest.mark.parametrize(
    ("line", "sets"),
    [
        ("csigma = 2 * rho;", True),
        ("params(1) = 3;", True),
        ("csigma = M_.params(1); params(1) = csigma; % csigma = 3;", False),
        ("eval(['params(' num2str(i) ') = ' M_.param_names{i} ';'])", False),
    ],
)
def test_a_steady_state_file_is_read_and_copied(tmp_path, line, sets):
    text = f"function [ys, params, check] = old_steadystate(ys, exo, M_, options_)\n{line}\n"
    found = codes(tmp_path, HEAD + block(ROW), old_steadystate__m=text)
    assert ("set_again" in found) == sets
    assert (tmp_path / "new_steadystate.m").read_text() == text.replace("old_", "new_")
    assert "companion_kept" in codes(tmp_path, HEAD + block(ROW), new_steadystate__m="mine")
    assert (tmp_path / "new_steadystate.m").read_text() == "mine"


def test_a_copy_elsewhere_is_told_what_it_lacks(tmp_path):
    text = HEAD + block(ROW) + "estimation(datafile=us);"
    assert not codes(tmp_path, text, out="sub/new.mod")
    assert "us.mat" in codes(tmp_path, text, out="sub/new.mod", us__mat="")["other_folder"].todo
    assert "bad_name" in codes(tmp_path, text, out="new-model.mod")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (block(ROW) + '@#include "run.inc"', {"old_mode", "old_chains"}),
        ("@#define m = 0\n" + block(ROW) + "estimation(mode_compute=@{m});", {"old_mode"}),
        (block("csigma, 1.1;") + "estimation(datafile=a);", {"was_likelihood"}),
        (block("csigma, 1.1;") + "method_of_moments(mom_method=SMM);", {"moments"}),
        (block("csigma, normal_pdf, 1, 1, 0.5, 2;"), {"bounds_dropped"}),
        (block("csigma, normal_pdf, 1, 1, 0, 9;"), set()),
        (block(ROW, "priors"), set()),
        ("@#define on = 0\n@#if on\n" + block(ROW) + "@#endif", {"branch_skipped"}),
        ("ls results/*.txt\n" + block(ROW), {"open_comment"}),
    ],
)
def test_how_the_copy_is_estimated(tmp_path, text, expected):
    run = "estimation(load_mh_file, mode_compute=0);"
    assert set(codes(tmp_path, HEAD + text, run__inc=run)) == expected


@pytest.mark.parametrize(
    "text",
    [
        block("csigma, 1; rho, 0.5;") + "estimation;\n" + block(ROW),
        "@#define ml = 0\n" + block(f"@#if ml\nrho, 0.5;\n@#else\n{ROW}\n@#endif"),
    ],
)
def test_rows_for_maximum_likelihood_elsewhere_are_left_alone(tmp_path, text):
    assert rewrite(tmp_path, HEAD + text)[0] == HEAD + text.replace(ROW, f"csigma, 1.2, {NEW};")


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.mod").write_text(MODEL)
    return tmp_path / "m.mod"


def test_a_namesake_is_replaced_only_if_it_is_mapped(model):
    with pytest.raises(be.InputError, match=r"tau: .*line 6.*--map 'tau=eis'"):
        be.dsge_priors("evidence:eis", "an-schorfheide").write_into(model, "n.mod", True)
    with pytest.raises(be.InputError, match=r"siggma: it is not.*varphi: .*price adjustment cost"):
        be.dsge_priors("evidence", "gali").write_into(model, "n.mod", True)
    assert not model.with_name("n.mod").exists()
    for formula, warned in (("eis", False), ("curvature", True)):
        priors = be.dsge_priors("evidence:eis", map={"tau": formula})
        printed = str(priors.write_into(model, "n.mod", True))
        assert "'response to the real...'" in printed and ("WARNING: tau" in printed) == warned


def test_the_two_commands_and_the_one_write_the_same(model, capsys):
    export = ["export", "evidence:eis", "--calibrate", "--into", "m.mod", "--out"]
    assert main(["target", "m.mod", "--out", "m.toml"]) == 0
    assert main([*export, "two.mod", "--target", "m.toml"]) == 0
    assert main([*export, "one.mod"]) == 0
    assert main([*export, "mapped.mod", "--map", "tau=eis"]) == 0
    assert "tau = eis" in capsys.readouterr().out
    copy = model.with_name("one.mod").read_text()
    assert all(model.with_name(f"{name}.mod").read_text() == copy for name in ("two", "mapped"))
    eis = float(re.search(r"tau = ([\d.]+)", copy)[1])
    assert eis == pytest.approx(be.dsge_priors("evidence:eis", map=["x=eis"]).parameters["x"].value)

    edited = model.with_suffix(".toml").read_text() + "# mine\n"
    model.with_suffix(".toml").write_text(edited)
    assert main(["target", "m.mod", "--out", "m.toml"]) == 2
    assert model.with_suffix(".toml").read_text() == edited


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ([], "give --into with your Dynare file"),
        (["--target", "gali", "--check"], "Name that file with --into"),
        (["--into", "m.mod", "--out", "n.mod", "--check", "--time-limit", "0"], "seconds above 0"),
    ],
)
def test_flags_that_do_not_go_together(model, capsys, more, words):
    assert main(["export", "evidence:eis", *more]) == 2
    assert words in capsys.readouterr().err


def test_each_format_has_its_own_names_or_refuses():
    priors = be.dsge_priors("evidence:habit", "smets-wouters")
    assert "parameter(:h, " in priors.text("dsge.jl") and ":chabb =>" in priors.text(
        "macromodelling"
    )
    for to in ("hark", "sequence-jacobian"):
        with pytest.raises(be.InputError, match=f"no parameter named chabb.*--target {to}"):
            priors.text(to)
    assert '"hab":' in be.dsge_priors("evidence:habit", map=["hab=habit"]).text("sequence-jacobian")
    assert "ignores this file without a word at order 2" in " ".join(
        priors.text("dynare-copula").replace("%", "").split()
    )


def test_an_interval_that_no_family_keeps_is_said():
    priors = be.dsge_priors("evidence", map=["hab=habit", "phi=labour_curvature"])
    printed, notes = str(priors), " ".join(priors.notes().split())
    assert "Before fitting, phi spans" in printed and "fitting, hab" not in printed
    assert "phi: the 90% interval of the written prior" in notes and "by over 15%" in priors.text(
        "json"
    )
    assert "Before fitting" not in priors.text("geconpy") + priors.text(
        calibrate=True
    )  # a log-normal does
    assert not any(p.fitted.at_edge for p in priors.parameters.values())
    piled = priors_from(a=(stats.gamma(0.4).ppf(GRID), POSITIVE))
    assert "The prior of a peaks at its edge" in str(piled)
