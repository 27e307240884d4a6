"""Each way of writing a period gives the same waves, on the same calendar."""

import numpy as np
import pandas as pd
import pytest

import bayes_euler as be

QUARTERS = pd.PeriodIndex(["1990Q3", "1990Q4", "1991Q1", "1991Q3"], freq="Q")
MONTHS = pd.PeriodIndex(["1990-11", "1990-12", "1991-01", "1991-03"], freq="M")
ENDS = QUARTERS.end_time.normalize()


def series(times, period, **options):
    frame = pd.DataFrame({"t": times, "x": [1, 2, 3, 4]})
    return be.Panel(frame.iloc[::-1], time="t", period=period, **options)


def assert_waves(panel, calendar=None):
    """Three waves in a row and one after a gap, which a join finds at these dates."""
    np.testing.assert_array_equal(panel.evaluate("lag(x)"), [np.nan, 1, 2, np.nan])
    assert panel.evaluate("lag(x, 2)")[3] == 3
    if calendar is not None:
        dated = series(calendar.start_time, str(panel.period))
        assert panel.join(dated, columns={"same": "x"}).column("same").tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "form",
    ["%Yq%q", "%Y-Q%q", "%Y Q%q", "%Y:%q", "%Y:0%q", "%Y:Q%q", "%Y-%q", "%Y/%q", "%Y.%q", "%Y%q",
     "%Y0%q", "Q%q %Y", "Q%q-%Y", "%qQ%Y", "%Y-%m", "%Y%m", "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d",
     "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%d %B %Y", "%b %d, %Y", "%b %Y",
     "%Y-%m-%d 00:00:00", "%Y-%m-%dT23:00:00-05:00"],
)  # fmt: skip
def test_quarters(form):
    assert_waves(series(QUARTERS.strftime(form), "quarter"), QUARTERS)


@pytest.mark.parametrize(
    "form", ["%Ym%m", "%YM%m", "%Y:%m", "%Y.%m", "%Y-%m", "%m/%Y", "%b-%Y", "%Y %B", "%Y-%m-01"]
)
def test_months(form):
    assert_waves(series(MONTHS.strftime(form), "month"), MONTHS)


@pytest.mark.parametrize(
    ("times", "period"),
    [
        (["1990:III", "1990:IV", "1991:I", "1991:III"], "quarter"),
        (["1990h2", "1991h1", "1991h2", "1992h2"], "6 months"),
        (["2020w51", "2020w52", "2021w1", "2021w3"], "week"),
        (["2020-W52", "2020-W53", "2021-W01", "2021-W03"], "week"),
        ([201951, 201952, 202001, 202003], "week"),
        ([1990, 1991, 1992, 1994], "12 months"),
        ([199003, 199103, 199204, 199402], "year"),
        ([122, 123, 124, 126], "quarter"),
    ],
)
def test_other_forms(times, period):
    assert_waves(series(times, period))


def test_an_iso_week_is_the_week_of_its_dates():
    weeks = pd.PeriodIndex(["2020-12-21", "2020-12-28", "2021-01-04", "2021-01-18"], freq="W")
    assert_waves(series(weeks.start_time.strftime("%G-W%V"), "week"), weeks)


@pytest.mark.parametrize(
    ("times", "period", "words", "remedy"),
    [
        (QUARTERS.start_time.strftime("%d/%m/%Y"), "quarter", "day or the month", "%d/%m/%Y"),
        (QUARTERS.start_time.strftime("%m/%d/%Y"), "quarter", "day or the month", "%m/%d/%Y"),
        (ENDS.strftime("%b-%y"), "quarter", "Cannot read", "%b-%y"),
        ((ENDS - pd.Timestamp("1899-12-30")).days, "quarter", "count of days", "excel"),
        ((ENDS - pd.Timestamp("1960-01-01")).days, "quarter", "count of days", "%td"),
        ([98, 99, 0, 2], "year", "two-digit years", "%y"),
        ([1990, 1991, 1992, 1994], "quarter", "seems to hold years", "count"),
    ],
)
def test_ambiguous_times_are_refused_and_the_remedy_works(times, period, words, remedy):
    with pytest.raises(be.InputError, match=f"{words}.*time_format"):
        series(times, period)
    dated = period == "quarter" and remedy != "count"
    assert_waves(series(times, period, time_format=remedy), QUARTERS if dated else None)


def test_stata_counts_and_wave_numbers():
    assert_waves(series([122, 123, 124, 126], "quarter", time_format="%tq"), QUARTERS)
    assert_waves(series([370, 371, 372, 374], "month", time_format="%tm"), MONTHS)
    assert_waves(series([61, 62, 63, 65], "2 years", time_format="wave"))


@pytest.mark.parametrize(
    ("form", "dates", "period"),
    [
        ("tq", ENDS, "quarter"),
        ("td", ENDS, "quarter"),
        ("tc", ENDS, "quarter"),
        ("tm", MONTHS.start_time, "month"),
        ("ty", pd.to_datetime(["1990", "1991", "1992", "1994"]), "year"),
        # Stata's last week of 2017 starts on a Sunday, and its first of 2018 eight days later.
        ("tw", pd.to_datetime(["2017-12-17", "2017-12-24", "2018-01-01", "2018-01-15"]), "week"),
    ],
)
def test_stata_dates(tmp_path, form, dates, period):
    pd.DataFrame({"t": dates, "x": [1, 2, 3, 4]}).to_stata(
        tmp_path / "a.dta", convert_dates={"t": form}
    )
    panel = be.read_panel(tmp_path / "a.dta", time="t", period=period)
    assert_waves(panel)
    if form == "ty":
        assert len(panel.keep("t >= 1992")) == 2


def test_a_file_from_fred(tmp_path):
    rows = "1990-07-01,1\n1990-10-01,2\n1991-01-01,3\n1991-04-01,.\n1991-07-01,4\n"
    (tmp_path / "a.csv").write_text("observation_date,X\n" + rows)
    panel = be.read_panel(
        tmp_path / "a.csv", time="observation date", period="quarter", keep="x > 0"
    )
    assert_waves(panel, QUARTERS)
    assert "5 waves from 1990-07-01 to 1991-07-01" in str(panel)


def test_two_columns_with_names_of_months():
    frame = pd.DataFrame({"y": MONTHS.year, "Month": MONTHS.strftime("%B"), "x": [1, 2, 3, 4]})
    assert_waves(be.Panel(frame, time=["Y", "month"], period="month"), MONTHS)


def test_a_join_on_ambiguous_dates():
    panel = be.Panel(pd.DataFrame({"seen": ["01/10/1990", "01/07/1991"]}))
    rates = series(QUARTERS, "quarter")
    with pytest.raises(be.InputError, match="Give on_format"):
        panel.join(rates, on="seen")
    assert panel.join(rates, on="Seen", on_format="%d/%m/%Y").column("x").tolist() == [2, 4]


def test_the_odd_one_out_is_named():
    with pytest.raises(be.InputError, match="'1990Q5'"):
        series(["1990Q3", "1990Q4", "1990Q5", "1991Q3"], "quarter")
    with pytest.raises(be.InputError, match="'1991x'"):
        series(["1989", "1990", "1991x", "1992"], "year")


def test_times_are_compared_as_text_only_if_that_orders_them():
    assert len(series(ENDS, "quarter").keep("t <= '1990-12-31'")) == 2
    assert len(series(QUARTERS, "quarter").keep("t >= '1991Q1'")) == 2
    for times, limit in [
        (QUARTERS.strftime("%Yq%q"), "1990Q4"),
        (ENDS.strftime("%d/%m/%Y"), "31/12/1990"),
        (["1990m9", "1990m12", "1991m3", "1991m9"], "1990m9"),
    ]:
        with pytest.raises(be.InputError, match="cannot be put in order"):
            series(times, "quarter").keep(f"t > '{limit}'")
