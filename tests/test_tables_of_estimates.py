"""Tables of estimates, as people type them. All rows are simulated or made up."""

import subprocess
import sys
import time
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.cli import main
from bayes_euler.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bayes_euler.errors.PriorWarning")
NAMES = [
    "Aldana (1991)",
    "Brandt and Cho (2004)",
    "Dufour et al. (2010)",
    "Eze, Fox and Gil (2016)",
]
PLAIN = pd.DataFrame({
    "study": np.repeat(NAMES, 3),
    "eis": [0.61, 0.48, 0.72, 0.15, -0.08, 0.22, 0.9, 1.125, 0.84, 0.33, 0.41, 0.29],
    "se": [0.11, 0.12, 0.2, 0.14, 0.17, 0.19, 0.3, 0.35, 0.28, 0.09, 0.1, 0.08],
})  # fmt: skip


def assert_as_plain(estimates, frame=PLAIN):
    parts = [part for _, part in frame.groupby("study", sort=False)]
    assert len(estimates) == len(parts)
    for source, part in zip(estimates, parts, strict=True):
        np.testing.assert_allclose(source.reported.estimates, part["eis"])
        np.testing.assert_allclose(source.reported.errors, part["se"], rtol=1e-4)
        assert list(source.posterior) == ["eis"]


def codes(estimates):
    return [caution.code for caution in estimates[0].warnings]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv", **options):
        text = content if isinstance(content, str) else content.to_csv(index=False, **options)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "header",
    [
        ("Study", "EIS", "SE"),
        ("study_id", "Eis", "Std. Err."),
        ("Paper", " eis ", "standard error"),
    ],
)
def test_headers_match_in_any_case_and_by_their_usual_names(saved, header):
    estimates = be.read_estimates(saved(PLAIN.set_axis(header, axis=1)))
    assert_as_plain(estimates)
    assert codes(estimates) == []


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"t-stat": "eis / se"}, {}),
        ({"T": "abs(eis / se)"}, {}),
        ({"vi": "se ** 2"}, {}),
        ({"lower": "eis - 1.959964 * se", "upper": "eis + 1.959964 * se"}, {}),
        ({"CI90 low": "eis - 1.644854 * se", "CI90 high": "eis + 1.644854 * se"}, {}),
        ({"a": "eis - 1.644854 * se"}, {"lower": "a", "upper": "2 * eis - a", "level": 0.9}),
        ({"width": "4 * se"}, {"se": "width / 4"}),
        ({"se": "0 - se"}, {}),
        ({"se": "se * 7", "eis_se": "se"}, {}),
    ],
)  # fmt: skip
def test_errors_in_other_forms(columns, options):
    frame = PLAIN[["study", "eis"]].assign(**{k: PLAIN.eval(v) for k, v in columns.items()})
    assert_as_plain(be.read_estimates(frame, **options))


def test_a_second_form_fills_gaps_only_if_it_agrees():
    gaps = PLAIN.assign(se=PLAIN["se"].mask(PLAIN.index % 3 == 0))
    assert_as_plain(be.read_estimates(gaps.assign(t=PLAIN["eis"] / PLAIN["se"])))
    periods = be.read_estimates(gaps.assign(T=40))
    assert_as_plain(periods, gaps.dropna())
    assert "disagrees" in str(periods) and "4 dropped" in str(periods)


def printed(frame):
    stars = np.where(frame["eis"] > 1.96 * frame["se"], "**", "")
    return frame.assign(
        eis=frame["eis"].astype(str).str.replace("-", "\u2212") + stars,
        se="(" + frame["se"].astype(str) + ")",
    )


def test_stars_and_brackets_lose_no_row_even_at_the_ends(saved):
    frame = PLAIN.iloc[[0, 3, 4, 5, 9]]  # rows without a plain number could pass for remarks
    assert_as_plain(be.read_estimates(saved(printed(frame))), frame)
    commas = printed(PLAIN).to_csv(index=False, sep=";").replace("0.", "0,").replace("1.", "1,")
    assert_as_plain(be.read_estimates(saved(commas)))
    chosen = be.read_estimates(saved(printed(PLAIN)), keep="eis > 0")
    assert_as_plain(chosen, PLAIN[PLAIN["eis"] > 0])


def test_an_error_in_its_estimates_cell_is_read_once_its_kind_is_said(saved):
    cells = printed(PLAIN)
    path = saved(cells[["study"]].assign(eis=cells["eis"] + " " + cells["se"]))
    with pytest.raises(InputError, match=r"holds two numbers.*--se.*--t"):
        be.read_estimates(path)
    assert_as_plain(be.read_estimates(path, se="eis"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(-9999, 9999),
    st.integers(1, 9999),
    st.sampled_from(["{}", "{}*", "{} ***", "{}\u2020"]),
    st.sampled_from(["{}", "({})", "[ {} ]", "({})**"]),
    st.sampled_from(".,"),
)
def test_a_printed_number_is_its_number(value, error, starred, bracketed, mark):
    one, other = (f"{x / 1000:.3f}".replace(".", mark) for x in (value, error))
    frame = pd.DataFrame({"eis": [starred.format(one)], "se": [bracketed.format(other)]})
    (source,) = be.read_estimates(frame)
    assert (*source.reported.estimates, *source.reported.errors) == (value / 1000, error / 1000)


def test_merged_cells_reach_every_row_that_they_span(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["My notes on the EIS"])
    book.active.append([*PLAIN.columns, "Country"])
    for row in PLAIN.itertuples(index=False):
        book.active.append([*row, "Peru"])
    for cells in ("A3:A5", "A9:A11", "D3:D14"):  # the other studies are typed on each row
        book.active.merge_cells(cells)
    book.save(tmp_path / "t.xlsx")
    estimates = be.read_estimates(tmp_path / "t.xlsx")
    assert_as_plain(estimates)
    assert estimates[-1].reported.columns["country"].tolist() == ["Peru"] * 3


@pytest.mark.parametrize("mark", ["", '"'])
def test_a_study_that_is_named_once_holds_for_the_rows_below(saved, mark):
    first = ~PLAIN["study"].duplicated()
    frame = PLAIN.assign(
        study=PLAIN["study"].where(first, mark), year=np.where(first, 1990, np.nan)
    )
    estimates = be.read_estimates(saved(frame))
    assert_as_plain(estimates)
    assert codes(estimates) == ["filled_down"]
    assert estimates[1].reported.columns["year"].tolist() == [1990] * 3


@pytest.mark.parametrize(
    "ids",
    [
        [19990001, 19990002, 19990003, 19990004],
        [10**17 + k for k in range(4)],
        ["1.1", "1.10", "1.2", "11"],
    ],
)
def test_one_blank_among_long_ids_merges_no_studies(saved, ids):
    names = [*np.repeat(list(map(str, ids)), 3)[:-1], ""]
    estimates = be.read_estimates(saved(PLAIN.assign(study=names)))
    assert [len(source.reported.errors) for source in estimates] == [3, 3, 3, 2, 1]
    assert "row 12" in estimates[0].warnings[0].brief


def test_long_ids_in_statas_doubles(tmp_path):
    frame = PLAIN.assign(study=np.repeat(19990001.0 + np.arange(4), 3))
    frame.to_stata(tmp_path / "t.dta", write_index=False)
    assert_as_plain(be.read_estimates(tmp_path / "t.dta"))


def test_a_study_is_one_however_it_is_spelt():
    frame = PLAIN.copy()
    frame.loc[4, "study"] = "BRANDT & Chó, 2004"
    assert_as_plain(be.read_estimates(frame))


def test_rows_without_studies_are_warned_of_where_the_priors_are(saved, capsys):
    path = str(saved(PLAIN.rename(columns={"study": "who"})))
    for flags, warned in (([], True), (["--study", "WHO"], False)):
        assert main(["export", path, "--target", "gali", *flags]) == 0
        assert ("counts as its own study" in capsys.readouterr().out) == warned
    assert codes(be.read_estimates(PLAIN[["eis", "se"]][:1])) == []


def test_a_stated_period_is_never_overridden(saved):
    path = saved("study,discount,se,Period\nA,0.95,0.003,Annual\nB,0.987,0.001,\n")
    estimates = be.read_estimates(path, period="quarter")
    assert [source.years for source in estimates] == [1, 0.25]
    yearly = [np.median(source.posterior["discount"]) for source in estimates]
    assert yearly == pytest.approx([0.95, 0.987**4], abs=1e-4)
    priors = be.dsge_priors(path, source_period="quarter")
    assert priors.parameters["discount"].value == pytest.approx(0.987, abs=0.002)


def test_the_years_of_a_sample_are_no_period_of_an_elasticity():
    assert_as_plain(be.read_estimates(PLAIN.assign(Period="1980-1995")))


def test_habit_is_a_parameter_but_not_beside_another():
    rows = pd.DataFrame({"parameter": ["Habit"], "estimate": 0.55, "se": 0.05})
    for frame in (rows, pd.DataFrame({"habit": [0.55], "se": 0.05})):
        priors = be.dsge_priors(be.read_estimates(frame, period="quarter"))
        assert priors.parameters["habit"].value == pytest.approx(0.55, abs=0.01)
    assert_as_plain(be.read_estimates(PLAIN.assign(habit=1)))


def test_propensities_go_by_their_horizon_and_kind_of_spending():
    frame = pd.DataFrame({
        "study": list("ABCDEF"),
        "MPC": [0.18, 0.25, 0.21, 0.5, 0.58, 0.02],
        "se": 0.04,
        "months": [3, 3, 3, 12, 12, 0.25],
        "Spending": ["Nondurable"] * 4 + ["total"] * 2,
    })  # fmt: skip
    estimates = be.read_estimates(frame)
    assert {source.group for source in estimates} == {"nondurable spending", "total spending"}
    priors = be.dsge_priors(estimates, "sequence-jacobian")
    assert priors.parameters["mpc"].value == pytest.approx(frame["MPC"][:3].mean(), abs=0.04)
    assert priors.parameters["annual_mpc"].value == pytest.approx(0.54, abs=0.04)
    assert "over 0.25 months" in priors.notes()
    unstated = be.read_estimates(frame.drop(columns="months"))
    assert "horizon" in be.dsge_priors(unstated, "sequence-jacobian").left_out["mpc"]


def test_high_discount_rates_are_rates_unless_all_look_like_percent():
    def read(rates, errors):
        frame = pd.DataFrame({"study": list("ABC"), "discount_rate": rates, "se": errors})
        return be.read_estimates(frame, period="year")

    estimates = read([0.2, 0.4, 1.5], 0.05)
    assert not any(source.doubts for source in estimates) and codes(estimates) == ["high_rates"]
    assert np.median(estimates[2].posterior["discount"]) == pytest.approx(1 / 2.5, abs=1e-3)
    assert "percent" in be.dsge_priors(read([3, 4, 6], 0.5), "hark").left_out["DiscFac"]
    signed = read(["120%", "150%", "4%"], "0.5%")
    assert not signed[0].doubts and signed[2].reported.errors == pytest.approx(0.005)


def test_codes_for_missing_values_are_noticed_and_can_be_declared():
    frame = pd.concat([PLAIN, PLAIN[-1:].assign(eis=-999)])
    assert codes(be.read_estimates(frame)) == ["code_in_table"]
    assert_as_plain(be.read_estimates(frame, missing=-999))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("study,eis\nA,0.3\n", {}, "no standard errors.*se, t or variance"),
        ("study,eis,vi\nA,0.3,0.01\n", {"se": "vi"}, "holds variances"),
        ("study,eis,se\nA,0.3,0.1\nB,0.2,<0.01\n", {}, r"row 2 .*\(B\), '<0.01'.*no number"),
        ("study,eis,se\nA,0.3,0.1\nA,(0.1),0.2\n", {}, "in brackets"),
        ("study,eis,lower,upper\nA,0.3,0.4,0.9\n", {}, "not within its interval"),
        ("study,eis,lower\nA,0.3,0.1\n", {"lower": "lower"}, "both of its ends"),
        ("study,eis,frisch,se\nA,0.3,0.4,0.1\n", {}, "could each hold"),
        ("study,estimate,se\nA,0.3,0.1\n", {}, "Say what the table estimates"),
        ("study,parameter,estimate,se\nA,frish,0.3,0.1\n", {}, "nearest name is 'frisch'"),
        ("study,mpc,se\nA,30%,5\n", {}, "percent signs on both"),
        ("study,habit,se,period\nA,0.3,0.1,often\n", {}, "'often' on row 1"),
        ("study,eis,se\nA,0.3,0.1\n", {"study": "papre"}, "Unknown column 'papre'"),
        ("study,eis,se\nA,0.3,0.1\n", {"level": 95}, "level must be"),
    ],
)
def test_an_unclear_table_gets_its_cause_and_remedy(saved, text, options, words):
    with pytest.raises(InputError, match=words):
        be.read_estimates(saved(text), **options)


def test_the_readers_options_are_on_the_command_line(tmp_path, capsys):
    frame = pd.concat([PLAIN.assign(study="Иванов " + PLAIN["study"]), PLAIN[:1].assign(eis=-9)])
    path = tmp_path / "t.txt"
    frame.to_csv(path, sep=";", decimal=",", index=False, header=False, encoding="cp1251")
    flags = "--encoding cp1251 --decimal , --names who,b,s --parameter EIS --estimate b --se s "
    flags += "--study who --missing -9 --columns small=b<1 --keep small"
    for command in (["table", str(path)], ["export", str(path), "--target", "gali", "--verbose"]):
        assert main([*command, *flags.split()]) == 0
        said = " ".join(capsys.readouterr().out.split())
        assert "11 estimates from 4 studies" in said and "code '-9' was removed 1 time" in said
    assert main(["export", "evidence", "--target", "gali", "--sheet", "2"]) == 2
    assert "--sheet needs a table" in capsys.readouterr().err


def test_showing_a_table_loads_no_model(saved):
    code = "import sys; from bayes_euler.cli import main; main(sys.argv[1:]); "
    code += "assert not {'numba', 'matplotlib', 'scipy.stats'} & set(sys.modules)"
    command = [sys.executable, "-c", code, "table", saved(PLAIN)]
    assert b"12 estimates" in subprocess.run(command, check=True, capture_output=True).stdout


def test_many_studies_take_little_time_and_memory(saved):
    """At 32 kB of draws for each study, 30,000 of them once took a gigabyte."""
    rng, count = np.random.default_rng(0), 5000
    path = saved(pd.DataFrame({"eis": rng.normal(0.3, 0.2, count), "se": 0.1}))
    start = time.process_time()
    assert len(be.read_estimates(path)) == count
    assert time.process_time() - start < 2
    tracemalloc.start()
    be.read_estimates(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * count


def test_a_pool_that_cannot_be_shortened_blames_its_prediction():
    rows = pd.DataFrame({"study": ["A", "B"], "estimate": 0.45, "se": 0.02})
    studies = be.read_estimates(rows, "persistence", period="year")
    with pytest.warns(be.PriorWarning, match="No parameter"):
        printed = str(be.dsge_priors(studies, target="smets-wouters"))
    assert "the pooled prediction reaches zero" in printed and "more frequent" not in printed
