"""Priors written into the user's Dynare file. test_peers.py estimates such a file."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io
from test_families import POSITIVE, Z, priors_from

import bayes_euler as be

HEAD = "var c; parameters csigma chabb rho;\n"
ROW = "csigma, 1.2, normal_pdf, 1.5, 0.4;"
OURS = re.compile(r" ?/\* bayes_euler .*?\*/")
PRIORS = priors_from(
    "Galí */ @{x}; end; 中", csigma=(2 + Z / 4, POSITIVE), chabb=(0.5 + Z / 20, (0, 1))
)
# Each copy works out what the priors imply, which is quicker in a small target.
PRIORS = replace(PRIORS, target=replace(PRIORS.target, slots=PRIORS.target.slots[:1]))
NEW = f"normal_pdf, 2.0, {PRIORS.parameters['csigma'].fitted.sd}"


def block(rows, name="estimated_params"):
    return f"{name};\n{rows}\nend;\n"


def rewrite(folder, text, calibrate=False, priors=PRIORS):
    """The new text without our comments, and all that is printed, on one line."""
    (folder / "old.mod").write_bytes(text.encode("latin-1"))
    changes = priors.write_into(folder / "old.mod", folder / "new.mod", calibrate, verbose=True)
    assert (folder / "old.mod").read_bytes() == text.encode("latin-1")
    new = (folder / "new.mod").read_bytes().decode("latin-1")
    return OURS.sub("", new), " ".join(str(changes).split())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (ROW, f"csigma, 1.2, {NEW};"),
        (
            "csigma,1.2,.25,3,GAMMA_PDF,1.5,.4;",
            f"csigma, 1.2, {NEW.replace('normal_pdf', 'NORMAL_PDF')};",
        ),
        ("csigma, uniform_pdf, , , 0, 5, 0.3;", f"csigma, {NEW}, , , 0.3;"),
        ("csigma, , 0, 5, gamma_pdf, 1, 1;", f"csigma, {NEW};"),
        ("csigma, 9e1, gamma_pdf, 1, 1, 0.5;", f"csigma, 2.0, {NEW};"),
        ("csigma, max(1, rho), gamma_pdf, 1, 1;", f"csigma, max(1, rho), {NEW};"),
        ("csigma, 1.2, 0, 5;", f"csigma, 1.2, {NEW};"),
        ("csigma, 1.2, % it's; é\r\n  gamma_pdf, 1, 1;", f"csigma, 1.2, {NEW} % it's; é\r\n ;"),
    ],
)
def test_a_row_keeps_its_start_scale_and_comments(tmp_path, old, new):
    assert rewrite(tmp_path, HEAD + block(old))[0] == HEAD + block(new)


WORDS = st.lists(
    st.sampled_from(
        [ROW, "csigma = 3;", "end;", "estimated_params;", "'", '"', "é\x85\xa0", "%", "//", "$"]
    ),
    max_size=4,
).map(" ".join)


@settings(max_examples=200)
@given(st.data(), st.sampled_from(["\n", "\r\n", "\r"]), st.booleans())
def test_every_byte_outside_the_replaced_rows_stays(tmp_path_factory, data, end, calibrate):
    gaps = st.one_of(
        st.sampled_from([" ", "\t", end]),
        st.builds(f"// {{}} /*{end}".format, WORDS),
        st.builds(f"%{{}}{end}".format, WORDS),
        st.builds(f"/* {{}}{end}{{}} */".format, WORDS, WORDS),
    )

    def gap():
        return "".join(data.draw(st.lists(gaps, max_size=2)))

    def spaced(*words):
        return gap().join(words[:2]) + "".join(gap() + word for word in words[2:])

    value = spaced("csigma", "=", "1.5", ";")
    row = spaced("csigma", ",", "1.2", ",", "0,", "3,", "GAMMA_PDF", ",", "1,", "1", ";")
    bom = data.draw(st.sampled_from(["", "\xef\xbb\xbf"]))
    first = (
        f"{bom}{gap()}parameters csigma $a%$ (long_name='/*; %') csigma2;{end}x = y';{end}{gap()}"
    )
    second = f"{gap()}disp('csigma = 1; //'){end}estimated_params{gap()};{gap()}"
    second += f"csigma2, beta_pdf, .5, .1;{gap()}stderr csigma, gamma_pdf, 1, 1;{gap()}"
    third = f"{gap()}end{gap()};{gap()}"
    old = first + value + second + row + third
    before, after = (first, second + row + third) if calibrate else (first + value + second, third)

    folder = tmp_path_factory.mktemp("into")
    new = rewrite(folder, old, calibrate)[0]
    assert new.startswith(before) and new.endswith(after) and new.count(end) == old.count(end)
    assert new[len(before) :].startswith(
        "csigma = 2.0" if calibrate else "csigma, 1.2, NORMAL_PDF, 2.0"
    )
    PRIORS.write_into(folder / "new.mod", folder / "again.mod", calibrate)
    assert (folder / "again.mod").read_bytes() == (folder / "new.mod").read_bytes()


@given(
    st.lists(
        st.sampled_from(
            [
                *HEAD.split(),
                *ROW.split(),
                *"\n;=()'@#",
                "/*",
                "@{a}",
                "end;",
                "model;",
                "estimated_params;",
            ]
        )
    ),
    st.booleans(),
)
def test_any_text_is_rewritten_or_refused(tmp_path_factory, words, calibrate):
    try:
        rewrite(
            tmp_path_factory.mktemp("fuzz"),
            f"{HEAD}csigma = 1;{block(ROW)}{' '.join(words)}",
            calibrate,
        )
    except be.InputError as error:
        assert "old.mod" in str(error)


def test_the_reader_of_the_copy_sees_the_source_and_warnings(tmp_path):
    printed = rewrite(tmp_path, HEAD + block(ROW), priors=replace(PRIORS, cautions=["Take care."]))[
        1
    ]
    comment = OURS.search((tmp_path / "new.mod").read_text(encoding="ascii"))[0]
    assert (
        "from Gali" in comment and "WARNING: Take care." in comment and not set("@;") & set(comment)
    )
    assert f"Line 3 was '{ROW}' and is 'csigma, 1.2, {NEW};'" in printed
    assert "Not written: - chabb: the file has no row" in printed and "--calibrate" in printed


def test_calibration_replaces_every_assignment(tmp_path):
    text = "csigma = 1; rho = 1 / csigma;\n@#if a\ncsigma = 1 +\n 2;\n@#endif\nx = 1; csigma = 7;\n"
    text += block("csigma = 5;", "verbatim") + block(ROW)
    new, printed = rewrite(tmp_path, HEAD + text, calibrate=True)
    assert new == HEAD + text.replace("csigma = 1;", "csigma = 2.0;").replace("1 +\n 2;", "2.0\n;")
    assert "set again by estimated_params" in printed and "chabb: the file never assigns" in printed


def test_initial_values_elsewhere(tmp_path):
    text = HEAD + "csigma = 50;\n" + block("csigma, gamma_pdf, 1, 1; chabb, beta_pdf, .5, .1;")
    new = rewrite(tmp_path, text + block("chabb, 0.99;", "estimated_params_init(use_calibration)"))[
        0
    ]
    assert f"csigma, 2.0, {NEW};" in new and "chabb, 0.5;" in new


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (block("csigma, 0, 2;", "estimated_params_bounds"), "cut off 50.0% of the new prior"),
        (block("rho, beta_pdf, .5, .1;"), "several estimated_params blocks"),
        (
            block("csigma = 2 * rho;", "steady_state_model"),
            "set again by steady_state_model in line 6",
        ),
        (block("# chabb = rho / 2; c = 0;", "model(linear)"), "chabb: it is a model-local"),
        ("estimation(datafile = a,\n mode_compute = 0);", "With mode_compute=0"),
        ("estimation(mode_file = 'lost');", "mode file lost could not be read"),
        ("estimation(prior_trunc = 0.01);", "could not start at 1.2"),
        (
            "@#if a\n" + block("chabb, beta_pdf, .5, .1;") + "@#endif",
            "chabb was replaced inside @#if",
        ),
        (block("@#for i in 1:2\nrho@{i}, beta_pdf, .5, .1;\n@#endfor"), "and is 'csigma"),
    ],
)
def test_what_the_user_is_told(tmp_path, more, words):
    assert words in rewrite(tmp_path, HEAD + block(ROW) + more)[1]


@pytest.mark.parametrize("named", [False, True])
def test_an_old_mode_outside_the_new_prior(tmp_path, named):
    names = {"parameter_names": np.array([["e"], ["csigma"]], dtype=object)} if named else {}
    text = HEAD + block(f"{ROW} stderr e, gamma_pdf, 1, 1;") + "estimation(mode_file = m{});"
    for mode, option, stops in ((5, "", True), (2, "", False), (5, ", prior_trunc=0", False)):
        io.savemat(tmp_path / "m.mat", {"xparam1": [[0.01], [mode]], **names})
        printed = rewrite(tmp_path, text.format(option))[1]
        assert ("add prior_trunc=0" in printed) == stops and "could not be read" not in printed


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (block('@#for p in ["csigma"]\n@{p}, gamma_pdf, 1, 1;\n@#endfor'), "line 4: macros make"),
        (block("csigma, gamma_pdf, @{mean}, 1;"), "macros make"),
        (block("csigma,\n@#if a\n1,\n@#endif\ngamma_pdf, 1, 1;"), "macros make"),
        (block(f'{ROW}\n@#include "rows.inc"'), "included file sets chabb"),
        (block(ROW) + '@#include "lost.inc"', "included file may set chabb"),
        (block(ROW) + "/* open", "line 5: this comment is never closed"),
        (f"estimated_params;\n{ROW}", "never closed"),
        (f"estimated_params;\n{ROW}\n" + block("var e; stderr 1;", "shocks"), "never closed"),
        (block(f"rho, beta_pdf, .5, .1\n{ROW}"), "ends with a semicolon"),
        (block(ROW[:-1]), "ends with a semicolon"),
        (block("csigma, 1; rho, 0.5;"), "rho has no prior"),
        ("csigma = 1;", "Nothing in old.mod.*--calibrate"),
        ("p\0a\0", "Save it as UTF-8"),
    ],
)
def test_what_cannot_be_parsed_is_refused(tmp_path, text, words):
    (tmp_path / "rows.inc").write_text("chabb, beta_pdf, .5, .1;")
    with pytest.raises(be.InputError, match=words):
        rewrite(tmp_path, HEAD + text)
    assert not (tmp_path / "new.mod").exists()


def test_includes_that_hold_no_rows_are_no_obstacle(tmp_path):
    (tmp_path / "values.inc").write_text("csigma = 3;")
    text = HEAD + 'csigma = 1;\n@#include "values.inc"\n' + block(ROW)
    assert NEW in rewrite(tmp_path, text)[0]
    with pytest.raises(be.InputError, match="included file sets csigma"):
        rewrite(tmp_path, text, calibrate=True)


def test_the_original_is_never_overwritten(tmp_path):
    (tmp_path / "old_steadystate.m").touch()
    assert "new_steadystate.m" in rewrite(tmp_path, HEAD + block(ROW))[1]
    old = tmp_path / "old.mod"
    (tmp_path / "soft.mod").symlink_to(old)
    os.link(old, tmp_path / "hard.mod")
    for name in ("old.mod", "soft.mod", "hard.mod", "none/../old.mod"):
        with pytest.raises(be.InputError, match="never overwritten"):
            PRIORS.write_into(old, tmp_path / name)
    with pytest.raises(be.InputError, match="Cannot open"):
        PRIORS.write_into(tmp_path / "none.mod", tmp_path / "new.mod")
