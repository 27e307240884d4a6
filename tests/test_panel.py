import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bayes_euler as be

FRAME = pd.DataFrame(
    {"id": [1, 1, 2, 2], "year": [1990, 1991, 1990, 1991], "c": [1.5, 2, np.nan, 4]}
)
KEYS = {"unit": "id", "time": "year", "period": "year"}
WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False, na_rep="."),
    "tsv": lambda path: FRAME.to_csv(path, index=False, sep="\t"),
    "dta": lambda path: FRAME.to_stata(path, value_labels={"id": {1: "same", 2: "same"}}),
    "parquet": FRAME.to_parquet,
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "sav": lambda path: pyreadstat.write_sav(FRAME, str(path)),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, str(path)),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_formats(tmp_path, ending):
    path = tmp_path / f"data.{ending}"
    WRITERS[ending](path)
    np.testing.assert_allclose(
        be.read_panel(path, **KEYS).evaluate("diff(c)"), [np.nan, 0.5, np.nan, np.nan]
    )


@pytest.mark.parametrize("name", ["absent.csv", "broken.dta", "data.doc"])
def test_bad_files_are_named(tmp_path, name):
    (tmp_path / "broken.dta").write_text("not Stata")
    with pytest.raises(be.InputError, match=name):
        be.read_panel(tmp_path / name)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (["1990Q3", "1990Q4", "1991Q1", "1991Q3"], "quarter"),
        ([1990.3, 1990.4, 1991.1, 1991.3], "quarter"),
        ([1990.5, 1990.75, 1991.0, 1991.5], "quarter"),
        ([19903, 19904, 19911, 19913], "quarter"),
        (pd.PeriodIndex(["1990Q3", "1990Q4", "1991Q1", "1991Q3"], freq="Q"), "quarter"),
        (pd.to_datetime(["1990-09-30", "1990-12-31", "1991-03-31", "1991-09-30"]), "quarter"),
        (["1959-11", "1959-12", "1960-01", "1960-03"], "month"),
        ([195911, 195912, 196001, 196003], "month"),
        (["2020-12-21", "2020-12-28", "2021-01-04", "2021-01-18"], "week"),
        ([98, 100, 102, 106], "2 years"),
        ([1, 2, 3, 5], "2 years"),
    ],
)
def test_three_waves_in_a_row_and_one_after_a_gap(times, period):
    panel = be.Panel(pd.DataFrame({"t": times, "x": [1, 2, 3, 4]}), time="t", period=period)
    np.testing.assert_array_equal(panel.evaluate("lag(x)"), [np.nan, 1, 2, np.nan])
    assert panel.evaluate("lag(x, 2)")[3] == 3


def test_year_and_quarter_columns():
    frame = pd.DataFrame({"y": [1991, 1990], "q": [1, 4], "x": [2, 1]})
    assert be.Panel(frame, time=["y", "q"], period="quarter").evaluate("lag(x)")[1] == 1


@pytest.mark.parametrize(
    ("frame", "keys", "words"),
    [
        (FRAME.assign(year=1990), KEYS, "duplicate.*id = 1, year = 1990"),
        (FRAME, {"time": "year", "period": "year"}, "duplicate"),
        (FRAME, KEYS | {"unit": "idd"}, "nearest name is 'id'"),
        (FRAME, KEYS | {"period": "2 years"}, "not a whole number of periods"),
        (FRAME, KEYS | {"period": "fortnight"}, "Cannot read the period"),
        (FRAME, KEYS | {"period": None}, "together with period"),
        (FRAME, KEYS | {"keep": "c > 9"}, "No row is left"),
        (FRAME.assign(year="01/02/1990"), KEYS, "01/02/1990"),
    ],
)
def test_errors(frame, keys, words):
    with pytest.raises(be.InputError, match=words):
        be.Panel(frame, **keys)


def test_every_dropped_row_is_counted():
    frame = pd.concat([FRAME, pd.DataFrame({"id": [3], "c": [1.0]})])
    table = be.Panel(frame, **KEYS, keep=["c > 0", "c < 3"]).report.table()
    assert table.to_numpy().tolist() == [[0, 5, 3], [1, 4, 2], [1, 3, 2], [1, 2, 1]]
    assert table.index[2] == "keep: c > 0"


def test_a_new_column_has_a_value_on_every_row():
    panel = be.Panel(FRAME, **KEYS)
    assert panel.assign(price=2).column("price").tolist() == [2] * 4
    with pytest.raises(be.InputError, match="each of the 4 rows"):
        panel.assign(price=[1, 2])


def test_a_cross_section_has_no_lags():
    panel = be.Panel(FRAME)
    assert panel.report.units == 4
    with pytest.raises(be.InputError, match="need a time column"):
        panel.evaluate("lag(c)")


def test_join_lags_in_the_second_files_own_time():
    rates = be.Panel(
        pd.DataFrame({"y": range(1996, 2001), "r": [1, 2, 3, 4, 5]}), time="y", period="year"
    )
    panel = be.Panel(
        pd.DataFrame({"id": 1, "t": [98, 100, 102]}), unit="id", time="t", period="2 years"
    )
    joined = panel.join(rates, on="t + 1900", columns={"R": "lag(r) * lag(r, 2)"})
    np.testing.assert_array_equal(joined.column("R"), [2, 12, np.nan])
    assert "1 rows have no match" in joined.report.notes[0]
    assert "R" not in panel.frame
    with pytest.raises(be.InputError, match="Convert it with on"):
        panel.join(rates)


def test_join_yearly_rates_to_quarters():
    rates = be.Panel(pd.DataFrame({"y": [1990, 1991], "r": [1, 2]}), time="y", period="year")
    panel = be.Panel(pd.DataFrame({"t": ["1990Q4", "1991Q1"]}), time="t", period="quarter")
    assert panel.join(rates).column("r").tolist() == [1, 2]
