"""An export says little and loses nothing: its printout, its notes, and its comments in a model."""

import re
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.export.dynare.modfile import Statement
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.writing.rows import stated_prior

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
Z = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
MODEL = """parameters csigma chabb csigl constebeta;
csigma = 1.1; chabb = 0.6; csigl = 3; constebeta = 0.2;
estimated_params;
csigma, 1.2, 0.25, 3, normal_pdf, 1, 0.25;
chabb, 0.7, 0.01, 0.99, uniform_pdf, , , 0, 1;
csigl, 2, 0.25, 10, gamma_pdf, 2, 2;
constebeta, gamma_pdf, 0.25, 0.1;
end;
estimation(mode_compute=0);"""


def flat(text):
    return " ".join(re.sub(r"(?m)^(// bayes_euler:|//|%|#)", " ", text).split())


def study(title="a study", **more):
    return Source(title, "made up", {"eis": 0.5 + Z / 20}, **more)


@pytest.fixture(scope="module")
def priors():
    return be.dsge_priors("evidence", "smets-wouters")


@pytest.fixture
def model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old.mod").write_text(MODEL)
    return tmp_path / "old.mod"


def test_into_prints_little_and_its_notes_have_the_rest(priors, model, capsys):
    assert (
        main(
            [
                "export",
                "evidence",
                "--target",
                "smets-wouters",
                "--into",
                "old.mod",
                "--out",
                "new.mod",
            ]
        )
        == 0
    )
    printed = "".join(capsys.readouterr())
    assert len(printed.split()) <= 200 and "new.notes.md" in printed
    # The quantiles of N(1, 0.25), of the uniform, and of the exponential with mean 2.
    for own in ("1.00 (0.59 to 1.41)", "0.50 (0.05 to 0.95)", "1.39 (0.10 to 5.99)"):
        assert own in printed
    todo = re.findall(r"(?m)^  \d\. (.*)", printed)
    assert len(todo) == 2 and "mode_compute=4" in todo[0]
    copy, notes = (model.with_name(name).read_text("utf-8") for name in ("new.mod", "new.notes.md"))
    assert max(map(len, (copy + notes).splitlines())) <= 200
    for text in (printed, copy, notes):
        assert flat(text).count("FRBNY disclaims any responsibility or legal liability") == 1
        assert "usual bounds" not in text and "--into" not in text
    told = [*priors.assumptions, *priors.left_out.values()]
    told += [str(c) for c in priors.cautions if c.code != "usual_bounds"]
    told += [note for p in priors.parameters.values() for note in p.notes]
    assert [text for text in told if text not in flat(notes)] == []


def test_a_second_copy_replaces_our_comments_but_not_a_credit_still_owed(priors, model):
    first = priors.write_into(model, "first.mod").path
    assert priors.write_into(first, "second.mod").path.read_bytes() == first.read_bytes()
    text = be.dsge_priors(study(), "smets-wouters").write_into(first, "third.mod").path.read_text()
    assert text.count("/* bayes_euler") == 3 and "from a study" in text.splitlines()[3]
    assert text.count("FRBNY disclaims") == 1  # csigl still rests on the SCE
    others = be.dsge_priors("evidence:literature", "smets-wouters")
    assert "FRBNY" not in others.write_into(first, "fourth.mod").path.read_text()


def test_comments_share_a_line_and_a_long_warning_goes_to_the_end(priors, model):
    warned = replace(priors, cautions=[f"It is simulated{', really' * 30}."])
    changes = warned.write_into(model, "new.mod", calibrate=True)
    lines = changes.path.read_text().splitlines()
    assert max(map(len, lines)) <= 200 and lines[2:9] == MODEL.splitlines()[2:]
    assert lines[1].count("/* bayes_euler") == 3 and "WARNING: It is simulated" in lines[9]
    assert re.search(rf"csigma +1\.1 +{priors.parameters['csigma'].value:.4g}\n", repr(changes))


def test_what_is_no_evidence_is_said_in_every_form(model):
    priors = be.dsge_priors([study("a", data="x"), study("b", data="x")], "smets-wouters")
    copy = priors.write_into(model, "new.mod")
    texts = [repr(priors), priors._repr_html_(), repr(copy), copy.path.read_text()]
    texts += [priors.text(), priors.text("pydsge"), priors.text("latex").partition(r"\begin")[2]]
    assert [text for text in texts if "same data are counted twice" not in flat(text)] == []


def test_what_force_overrules_is_said():
    unmoved = study(prior={"eis": 0.5 + Z / 20})
    assert "hardly moved" in be.dsge_priors(unmoved).left_out["curvature"]
    assert "WARNING: eis is forced" in be.dsge_priors(unmoved, force=True).text()


def test_the_views_are_plain_text_and_the_notebook_folds_the_notes(priors):
    views = [*priors.warnings, *priors.assumptions, *priors.left_out.values()]
    assert {type(text) for text in (*views, *priors.parameters["csigl"].notes)} == {str}
    shown, _, folded = be.dsge_priors(study("<b>"))._repr_html_().partition("<details>")
    assert "One period" in folded and "One period" not in shown and "<b>" not in shown + folded
    assert "FRBNY disclaims" in priors._repr_html_().partition("<details>")[0]


def test_python_shows_one_warning_and_a_filter_sees_them_all():
    source = replace(study(aggregate=True), posterior={"eis": 0.15 + Z / 100})
    with warnings.catch_warnings(record=True) as shown:
        warnings.resetwarnings()
        priors = be.dsge_priors(source, "smets-wouters")
    with pytest.warns(be.PriorWarning) as caught:
        be.dsge_priors(source, "smets-wouters")
    assert [w.category for w in shown] == [be.PriorWarning]
    assert [str(w.message) for w in caught] == priors.warnings and len(caught) > 2


def test_the_latex_table_marks_what_is_withheld(priors):
    table = priors.text("latex").partition(r"\begin")[2]
    row = table.partition("constebeta & ")[2].partition("\\\\")[0]
    assert "withheld" in row and "&" not in row and "FRBNY disclaims" in flat(table)


@pytest.mark.parametrize("estimates", [[-0.5], [-0.5, -0.3, -0.6]])
def test_a_wrong_sign_is_not_blamed_on_utility(estimates):
    table = be.read_estimates(pd.DataFrame({"frisch": estimates, "se": 0.02}))
    reason = be.dsge_priors(table, "smets-wouters").left_out["csigl"]
    assert "wrong sign" in reason and "utility" not in reason


def test_nor_is_an_estimate_that_reaches_below_zero():
    def told(estimate, se):
        table = be.read_estimates(pd.DataFrame({"frisch": [estimate], "se": se}))
        priors = be.dsge_priors(table, "smets-wouters", force=True)
        return " ".join([*priors.warnings, *priors.left_out.values()])

    assert "source's own estimate" in told(0.1, 0.15) and "This utility" not in told(0.1, 0.15)
    assert "source's own estimate" in told(-0.1, 0.2) and "This utility" in told(3, 0.1)


@pytest.mark.parametrize(
    ("row", "truth"),
    [
        ("a, beta_pdf, 2, 0.4472136, 1, 3;", stats.beta(2, 2, 1, 2)),
        ("a, 1, 0, 9, GAMMA_PDF, 3, 2, 1;", stats.expon(1, 2)),
        ("a, inv_gamma2_pdf, 1, 1;", stats.invgamma(3, scale=2)),
        ("a, uniform_pdf, 0, 1;", stats.uniform(-(3**0.5), 2 * 3**0.5)),
        *((f"a, {x};", None) for x in ("inv_gamma_pdf, 1, inf", "normal_pdf, b, 1", "1, 0, 2")),
        *((f"a, {x};", None) for x in ("beta_pdf, 0.5, 3", "weibull_pdf, 1, 1", "gamma_pdf, 0, 1")),
    ],
)
def test_an_old_row_is_read_or_passed_over(row, truth):
    prior = stated_prior(Statement(0, row))
    assert (prior is None) == (truth is None)
    assert truth is None or prior.ppf([0.05, 0.5]) == pytest.approx(truth.ppf([0.05, 0.5]), 1e-5)


def test_output_survives_an_ascii_console(tmp_path):
    code = (
        "import bayes_euler as be; from bayes_euler.cli import main\n"
        "priors = be.dsge_priors('evidence:sce', 'frbny')\n"
        "print(priors, priors.notes(), be.evidence('sce'), be.evidence('sce').details())\n"
        "assert main(['export', 'evidence:sce', '--target', 'frbny', '--out', '\\u03b2.inc']) == 0"
    )
    start = "import sys; sys.stdout.reconfigure(encoding='ascii')\n"
    printed = subprocess.check_output([sys.executable, "-c", start + code], cwd=tmp_path).decode()
    assert "\nsigma_c " in printed and "(c) 2013" in printed and "Written to beta.inc" in printed


@pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
def test_the_advice_on_the_real_rate_comes_once():
    rows = {"parameter": ["eis", "discount"], "estimate": [0.3, 0.99], "se": [0.01, 0.001]}
    study = be.read_estimates(pd.DataFrame(rows), period="year")
    priors = be.dsge_priors(study, "smets-wouters", model_error=0)
    assert "high_rate" in {caution.code for caution in priors.cautions}
    assert str(priors).count("Calibrate the real rate") == 1 and "set constebeta =" in str(priors)
