"""Missing codes, declared or not, and data with a column for each wave."""

import numpy as np
import pandas as pd
import pytest

import bayes_euler as be
from bayes_euler.data.sample import Sample

NAN = np.nan
KEYS = {"unit": "id", "time": "year", "period": "year"}
LONG = pd.DataFrame({
    "id": [99, 99, 99, 2, 2, 2], "year": [1990, 1991, 1992] * 2,
    "food": [5000, 9999999, 5200, 4000, 4100, 4300], "age": [40, 41, 42, 99, 61, 62],
})  # fmt: skip


def use(panel, expression):
    sample = Sample(panel, {})
    sample.numbers(expression)
    return sample.report.notes


def test_declared_codes_are_removed_and_counted():
    panel = be.Panel(LONG, **KEYS, missing=[9999999, 99, -1])
    np.testing.assert_array_equal(panel.evaluate("diff(food)"), [NAN, 100, 200, NAN, NAN, NAN])
    assert panel.report.units == 2 and LONG["food"].max() == 9999999
    assert "9999999 was removed 1 time: food (1)" in str(panel)
    assert "99 was removed 1 time: age (1)" in str(panel) and "-1 was not found" in str(panel)
    assert not use(panel, "food + age")


def test_codes_by_column_in_text_and_in_single_precision():
    frame = pd.DataFrame(
        {"a": np.float32([1, 99999997]), "b": ["2", "refused"], "c": [3, 99999997]}
    )
    panel = be.Panel(frame, missing={"A": 99999997, "b": ["refused"]})
    np.testing.assert_array_equal(panel.frame.to_numpy(float), [[1, 2, 3], [NAN, NAN, 99999997]])
    with pytest.raises(be.InputError, match="nearest name is 'a'"):
        be.Panel(frame, missing={"aa": 1})


def test_an_undeclared_code_draws_a_warning_only_where_it_is_used():
    panel = be.Panel(LONG, **KEYS)
    with pytest.warns(be.ModelWarning, match=r'on 1 row\. Declare.*"food" = \[9999999\]'):
        assert "9999999" in use(panel, "log(food)")[0]
    assert not use(panel, "id + year")
    assert not use(panel.keep("food < 9999999"), "food")
    assert not use(be.Panel(LONG, **KEYS, missing={"food": []}), "food")


def test_a_code_is_followed_through_columns_lags_and_joins():
    panel = be.Panel(LONG, **KEYS).assign(c="food / 12", g="diff(log(c))", s="food / (food < 1e6)")
    rates = be.Panel(
        pd.DataFrame({"year": [1990, 1991, 1992], "r": [2.5, -99, 3]}), None, "year", "year"
    )
    joined = panel.join(rates, columns={"R": "1 + r / 100"})
    for data, name in [(panel, "c"), (panel.keep("food < 1e6"), "g"), (joined, "R")]:
        with pytest.warns(be.ModelWarning, match="looks like a code"):
            use(data, name)
    assert not use(panel.keep("food < 1e6"), "c") and not use(panel, "s")
    assert not use(joined.keep("year != 1991"), "R")


def test_a_code_that_passes_a_rule_draws_a_warning():
    with pytest.warns(be.ModelWarning, match="'age' holds 99"):
        use(be.Panel(LONG, **KEYS, keep="age >= 25"), "year")
    assert not use(be.Panel(LONG, **KEYS, keep=["age >= 25", "age <= 65"]), "year")


def test_a_model_warns():
    frame = be.simulate_euler(60, 5, seed=0)
    frame.loc[7, "consumption"] = 9999999
    arguments = {"consumption": "consumption", "returns": "returns"}
    with pytest.warns(be.ModelWarning, match="'consumption' holds 9999999"):
        be.Euler(be.Panel(frame, "unit", "wave", "year"), **arguments)
    model = be.Euler(be.Panel(frame, "unit", "wave", "year", missing=9999999), **arguments)
    assert model.sample.table().loc["consumption is missing", "dropped"] == 1


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([0, 12, 17, 99], (99,)),
        ([120.5, 800, 99999997, 99999998], (99999997, 99999998)),
        (np.float32([120.5, 800, 99999999]), (1e8,)),
        ([3.5, 20, 999.99], (999.99,)),
        ([4000, 52000, 9999, 9999, 9999], (9999,)),
        ([0, 350, 1200, -1, -8], (-8, -1)),
        ([1, 2, 3, -9], (-9,)),
        ([0.3, -0.2, -999], (-999,)),
        (["7", "12", "9999"], (9999,)),
        (range(10_000), ()),
        (range(18, 100), ()),
        ([95, 97, 99], ()),
        ([4000, 9999, 52000], ()),
        ([-2, -1, 0, 1, 2], ()),
        ([-1, 1, 1, -1], ()),
        ([9000, 400, -5], ()),
        ([9000, 400, -1, -1], (-1,)),
        ([-1.5, -1, 20, 400], ()),
        ([NAN, NAN], ()),
    ],
)
def test_what_looks_like_a_code(values, codes):
    found = be.Panel(pd.DataFrame({"x": values})).suspects("x")
    assert (found[0].codes if found else ()) == codes


def test_a_label_gives_a_code_away(tmp_path):
    labels = {"x": {1: "owns", 2: "rents", 3: "Don't know"}}
    pd.DataFrame({"x": [1, 2, 3]}).to_stata(tmp_path / "a.dta", value_labels=labels)
    with pytest.warns(be.ModelWarning, match="'x' holds 3"):
        use(be.read_panel(tmp_path / "a.dta"), "x")


def test_numbers_that_would_pass_for_categories():
    panel = be.Panel(pd.DataFrame({"age": [*map(str, range(30, 40)), "refused"]}))
    with pytest.warns(be.ModelWarning, match="counts as a category"):
        Sample(panel, {}).values("age")


def wide_frame(pattern):
    table = LONG.pivot(index="id", columns="year")
    table.columns = [pattern.format(name, year) for name, year in table.columns]
    return table.reset_index()


@pytest.mark.parametrize(
    ("pattern", "wide"),
    [
        ("{}{}", ["food", "age"]),
        ("{}_{}", ["Food", "AGE"]),
        ("{} {}", ["food", "age"]),
        ("y{1}_{0}", {"food": "y{}_food", "age": "y{}_age"}),
        ("{}{}", {"food": {year: f"food{year}" for year in (1992, 1990, 1991)}, "age": "age"}),
    ],
)
def test_wide_equals_long(tmp_path, pattern, wide):
    wide_frame(pattern).to_csv(tmp_path / "a.csv", index=False)
    options = KEYS | {"missing": {"food": 9999999}}
    panel, long = be.read_panel(tmp_path / "a.csv", **options, wide=wide), be.Panel(LONG, **options)
    for name in LONG:
        np.testing.assert_array_equal(panel.column(name), long.column(name))


def test_years_as_names_below_a_title(tmp_path):
    (tmp_path / "a.csv").write_text("Spending\nid,1990,1991,1993\nA,1,2,3\nB,,5,..\n")
    with pytest.raises(be.InputError, match=r'give wide = \{value = "\{\}"\}'):
        be.read_panel(tmp_path / "a.csv", **KEYS)
    panel = be.read_panel(tmp_path / "a.csv", **KEYS, wide={"value": "{}"})
    expected = [["A", 1990, 1], ["A", 1991, 2], ["A", 1993, 3], ["B", 1991, 5]]
    assert panel.frame.to_numpy().tolist() == expected


def test_wide_quarters_without_a_unit_and_with_a_wave_lacking():
    frame = pd.DataFrame(
        {"c_1990q4": [1, 2], "c_1991q1": [3, 5], "c_1991q2": [4, 9], "kids": [0, 2]}
    )
    frame = frame.assign(y_1990q4=7, y_1991q2=8)
    panel = be.Panel(frame, time="t", period="quarter", wide=["c", "y"])
    np.testing.assert_array_equal(panel.evaluate("diff(c) + kids"), [NAN, 2, 1, NAN, 5, 6])
    assert "no column for t 1991q1" in str(panel)


@pytest.mark.parametrize(
    ("extra", "wide", "words"),
    [
        ({}, None, r'wide = \["food", "age"\]'),
        ({}, "fod", "found 0"),
        ({"food": 1}, "food", "would make a column 'food'"),
        ({"food_1990": 1}, "food", "same wave"),
        ({"food2": 1}, "food", "mix years with other numbers"),
    ],
)
def test_wide_errors(extra, wide, words):
    with pytest.raises(be.InputError, match=words):
        be.Panel(wide_frame("{}{}").assign(**extra), **KEYS, wide=wide)
