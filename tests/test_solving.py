"""Solving a copy in Dynare, on small models whose answers are known in closed form."""

import math
import os
import re
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import unavailable
from scipy import stats

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.export.dynare import solving, solving_session
from bayes_euler.export.dynare.solving import Obstacle, Outcome
from bayes_euler.export.dynare.solving_folder import needed_files
from bayes_euler.export.translation.families import Fitted
from bayes_euler.export.writing.checked import told

#: Determinate if lead < 1, and stable if root < 1. The steady state of y is level / (1 - root).
MODEL = """var x y; varexo e;
parameters lead half root level other;
half = 0.25; root = 0.5; level = 1; other = 0.5;
lead = 2 * half;
model;
x = lead * x(+1) + e;
y = level + root * y(-1) + other * e;
end;
shocks; var e; stderr 1; end;
varobs y;
"""
ESTIMATE = "estimated_params;\n{}\nend;\nestimation(datafile=absent, mh_replic=100000);\n"


@pytest.fixture
def dynare():
    if not (shutil.which("octave-cli") and shutil.which("dynare-preprocessor")):
        unavailable("Dynare and Octave are not installed")


def checked(folder, old, new, written, **options):
    (folder / "old.mod").write_text(old)
    (folder / "new.mod").write_text(new)
    files = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    check = solving.check(folder / "old.mod", folder / "new.mod", written, **options)
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == files
    return check


def said(check):
    words = told(check, [])
    return " ".join([*words.lines, *(caution.todo for caution in words.cautions), *words.details])


def test_the_share_that_solves_and_who_is_to_blame(dynare, tmp_path):
    rows = "half, {};\nroot, 0.5, {};\nother, beta_pdf, 0.5, 0.1;\nstderr e, inv_gamma_pdf, 1, 1;"
    old = rows.format("0.2, 0, 0.45, gamma_pdf, 0.3, 0.2", "uniform_pdf, , , 0, 0.8")
    new = rows.format("gamma_pdf, 0.4, 0.2", "normal_pdf, 0.7, 0.2")
    written = {"half": Fitted("gamma", 0.4, 0.2), "root": Fitted("normal", 0.7, 0.2)}
    first = MODEL + "stoch_simul(periods=100000000);\nplot(oo_.irfs.y_e);\n"
    check = checked(tmp_path, first + ESTIMATE.format(old), first + ESTIMATE.format(new), written)
    determinate, stable = stats.gamma(4, scale=0.1).cdf(0.5), stats.norm(0.7, 0.2).cdf(1)
    assert check.before.share == 1 and len(check.after.outcomes) == solving.DRAWS
    assert check.after.share == pytest.approx(determinate * stable, abs=0.03)
    assert list(check.after.failures) == [Outcome.INDETERMINATE, Outcome.EXPLOSIVE]
    assert check.blame.parameter == "half" and check.blame.solving < 0.5 < check.blame.failing
    assert check.after.stale == ("lead",) and not check.overridden
    assert check.moved == {"y": pytest.approx((1 / 0.6, 1 / 0.3))}
    assert list(check.followed) == ["lead"]
    assert re.match(r"Solves: \d\d% of draws, against 100% before", said(check))
    assert "Bound half: its high values give indeterminacy" in said(check)
    assert "Define lead with #" in said(check) and "y from 1.67 to 3.33" in said(check)


@pytest.mark.parametrize(
    ("row", "prior"),
    [
        ("beta_pdf, 0.3, 0.1", stats.beta(6, 14)),
        ("inv_gamma2_pdf, 0.5, 0.5", stats.invgamma(3, scale=1)),
        ("0.3, 0.2, 0.6, normal_pdf, 0.3, 0.1", stats.truncnorm(-1, 3, 0.3, 0.1)),
        ("inv_gamma1_pdf, 0.4, 0.3", Fitted("inv_gamma1", 0.4, 0.3).prior),
    ],
)
def test_draws_follow_the_prior_that_dynare_holds(dynare, tmp_path, row, prior):
    text = MODEL + ESTIMATE.format(f"other, {row};")
    check = checked(tmp_path, text, text, {"other": Fitted("normal", 9, 1)}, count=40)
    assert stats.kstest(check.after.draws["other"], prior.cdf).statistic <= 1 / 40
    assert np.array_equal(check.after.draws["other"], check.before.draws["other"])
    assert math.isnan(check.overridden["other"])  # it is not the prior that was written


def test_calibrated_values_that_do_not_solve(dynare, tmp_path):
    old = MODEL + "steady; check; stoch_simul(noprint);"
    new = old.replace("half = 0.25; root = 0.5", "half = 0.6; root = 0.75")
    evidence = {"half": np.linspace(0.4, 0.8, 20), "root": np.full(20, 0.75)}
    check = checked(tmp_path, old, new, {"half": 0.6, "root": 0.75}, evidence=evidence)
    assert (check.before.centre, check.after.centre) == (Outcome.SOLVES, Outcome.INDETERMINATE)
    assert check.after.share == 0.25 and check.blame.parameter == "half"
    assert check.moved == {"y": pytest.approx((2, 4))} and not check.overridden


def test_a_steady_state_that_collapses_is_no_success():
    def solved(**steady_state):
        fine = Outcome.SOLVES
        return solving.Solved(start=fine, centre=fine, steady_state=steady_state, values={"a": 1})

    check = solving.Check(solved(y=1, k=9, n=0.3), solved(y=1e-16, k=0, n=0.4), {"a": 1}, True, 9)
    assert check.collapsed == ["y", "k"] and "Give initval guesses" in said(check)


def test_whatever_sets_a_value_again_is_found(dynare, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "more.inc").write_text("M_.params(3) = helper();\n")
    (tmp_path / "helper.m").write_text("function x = helper()\nx = 0.2;\nend\n")
    (tmp_path / "new_steadystate.m").write_text(
        "function [ys, params, check] = new_steadystate(ys, exo, M_, options_)\n"
        "params = M_.params; params(4) = 4; check = 0; ys = [0; 4 / (1 - params(3))];\nend\n"
    )
    new = MODEL + (
        "@#include \"parts/more.inc\"\nfor s = [0.1 0.3]\nset_param_value('other', s);\nend\n"
        "save left_behind s\nsteady;\n"
    )
    check = checked(tmp_path, MODEL, new, {"half": 0.25, "root": 0.5, "level": 1.0, "other": 0.5})
    assert check.overridden == {"root": 0.2, "level": 4, "other": 0.3}
    assert check.after.centre is Outcome.SOLVES and not check.after.error
    assert "Find the statement that sets level again" in said(check)


def test_an_original_that_fails_and_a_copy_that_never_ends(dynare, tmp_path):
    began = time.monotonic()
    old, new = MODEL.replace("other * e", "unknown * e"), MODEL + "while true\nend\n"
    check = checked(tmp_path, old, new, {"root": 0.5}, time_limit=8)
    assert check.before.obstacle is Obstacle.UNREADABLE
    assert "old.mod: line 7" in check.before.error and "unknown" in check.before.error
    assert check.after.obstacle is Obstacle.TIME and time.monotonic() - began < 12
    assert "ran out of time" in said(check) and "--time-limit" in said(check)
    both = replace(check, after=check.before)
    assert "the original fails in Dynare too: old.mod: line 7" in said(both)


def test_the_calls_of_dynare_6(dynare, tmp_path):
    """Its signature of resol, put in front of the installed one."""
    home = Path(solving_session.dynare_folder())
    inner = (home / "resol.m").read_text().replace("= resol(", "= installed(", 1)
    (tmp_path / "installed.m").write_text(inner)
    (tmp_path / "resol.m").write_text(
        "function [dr, info, params] = resol(flag, M, options, dr, ys, exo, exo_det)\n"
        "global oo_\noo = oo_; oo.dr = dr; oo.steady_state = ys; oo.exo_steady_state = exo;\n"
        "[dr, info, M] = installed(flag, M, options, oo); params = M.params;\nend\n"
    )
    check = checked(tmp_path, MODEL, MODEL.replace("root = 0.5", "root = 2"), {"root": 2.0})
    assert (check.before.centre, check.after.centre) == (Outcome.SOLVES, Outcome.EXPLOSIVE)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in is a shell script")
def test_a_missing_program_and_one_without_dynare(tmp_path, monkeypatch):
    monkeypatch.setenv(solving_session.PROGRAM_VARIABLE, str(program := tmp_path / "matlab"))
    assert checked(tmp_path, MODEL, MODEL, {"root": 0.5}).after.obstacle is Obstacle.NO_PROGRAM
    program.write_text('#!/bin/sh\necho "error: called with $1"\n')
    program.chmod(0o755)
    check = checked(tmp_path, MODEL, MODEL, {"root": 0.5})
    assert check.after.obstacle is Obstacle.NO_DYNARE and check.tried == (str(program),)
    assert check.after.error == "error: called with -batch"
    assert f"not known, since Dynare was not found (tried {program})" in said(check)


def test_the_files_that_a_model_needs(tmp_path):
    files = {
        "m/m.mod": '@#include "../shared.inc"\n// see notes.txt\nestimation(datafile=us);',
        "shared.inc": "addpath('tools');",
        "m/m_steadystate.m": "x = guess(1);",
        **dict.fromkeys(["m/guess.m", "m/us.mat", "m/tools/a.m", "m/notes.txt", "m/uk.mat"], ""),
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = [path.as_posix() for path in needed_files(tmp_path / "m" / "m.mod")]
    assert found == ["../shared.inc", "guess.m", "tools/a.m", "us.mat"]


#: A share lam spends its income. Above 1 / (1 + 2 phi), a higher real rate raises demand.
TWO_AGENTS = """var x pie; varexo e;
parameters lam phi slope;
lam = 0.1; phi = 1;
slope = (1 - lam) / (1 - lam * (1 + 2 * phi));
model(linear);
x = x(+1) - slope * (1.5 * pie + e - pie(+1));
pie = 0.99 * pie(+1) + 0.1 * x;
end;
shocks; var e; stderr 1; end;
stoch_simul(order=1, noprint);
"""


@pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
def test_the_evidence_makes_a_two_agent_model_indeterminate(dynare, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("two.mod").write_text(TWO_AGENTS)
    names = ["lam=rule_of_thumb", "phi=labour_curvature"]
    flags = ["--map", names[0], "--map", names[1], "--calibrate", "--check"]
    assert main(["export", "evidence", *flags, "--into", "two.mod", "--out", "new.mod"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "Solves: no (indeterminacy), although the original does" in printed
    assert re.search(r"1\. Put back (lam = 0.1|phi = 1),", printed)
    assert "Solving in Dynare" in Path("new.notes.md").read_text()
    left = {".bayes_euler.json", "two.mod", "new.mod", "new.notes.md"}
    assert {path.name for path in tmp_path.iterdir()} == left

    # Both roots of the system in today's variables must lie outside the unit circle.
    lam, phi = (p.draws for p in be.dsge_priors("evidence", map=names).parameters.values())
    solves = [
        (
            np.abs(
                np.linalg.eigvals(np.linalg.solve([[1, s], [0, 0.99]], [[1, 1.5 * s], [-0.1, 1]]))
            )
            > 1
        ).all()
        for s in (1 - lam) / (1 - lam * (1 + 2 * phi))
        if np.isfinite(s)
    ]
    share = int(re.search(r"Of draws from the evidence, (\d+)% do", printed)[1]) / 100
    assert share == pytest.approx(np.mean(solves), abs=3 * math.sqrt(0.25 / solving.DRAWS))
