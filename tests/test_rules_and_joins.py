"""Rules that act before waves are judged, composite units, joins, and the functions for blanks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal

import bayes_euler as be
from bayes_euler.data.sample import Sample
from bayes_euler.errors import ModelWarning

nan = np.nan
KEYS = {"unit": "hh", "time": "year", "period": "year"}
FRAME = pd.DataFrame(
    {
        "hh": np.repeat(np.arange(12), 3),
        "year": np.tile([2011, 2012, 2013], 12),
        "spent": np.random.default_rng(0).uniform(200, 300, 36).round(),
    }
)
MONTHS = pd.DataFrame(
    {"date": pd.date_range("2011-01-01", periods=36, freq="MS"), "cpi": np.arange(1.0, 37)}
)


@pytest.fixture
def read(tmp_path):
    """The panel of a model file with these lines under [data], and these frames as files."""

    def read(lines, unit='"hh"', data=FRAME, **others):
        for name, frame in {"data": data, **others}.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / "m.toml").write_text(
            'model = "euler"\n[variables]\nconsumption = "spent"\n[data]\npath = "data.csv"\n'
            f'unit = {unit}\ntime = "year"\nperiod = "year"\n{lines}'
        )
        return be.from_file(tmp_path / "m.toml").panel

    return read


def test_keep_drops_yearly_waves():
    frame = pd.DataFrame({"hh": 1, "year": [1985, 1986, 1987, 1989, 1991], "x": [1, 2, 4, 8, 16]})
    panel = be.Panel(frame, "hh", "year", "2 years", keep="year > 1986")
    assert_equal(panel.evaluate("diff(x)"), [nan, 4, 8])
    with pytest.raises(be.InputError, match="drop the other waves with keep"):
        be.Panel(frame, "hh", "year", "2 years", keep="year > 1985")


def test_keep_drops_duplicates_by_a_joined_and_a_computed_column(read):
    data = pd.concat([FRAME.assign(role=5, spent=1)[::2], FRAME.assign(role=1)])
    lines = """keep = ["year > 2011", "chosen"]
        columns = {change = "diff(spent)", chosen = "head == 1"}
        join = {path = "roles.csv", by = "role"}"""
    panel = read(lines, data=data, roles=pd.DataFrame({"role": [1, 5], "head": [1, 0]}))
    assert panel.column("change").tolist() == FRAME.groupby("hh").spent.diff().dropna().tolist()
    assert panel.report.table()["dropped"].tolist() == [0, 18, 12]
    with pytest.raises(be.InputError, match=r"""keep = 'role == 1', or .* \["hh", "role"\]"""):
        be.Panel(data, **KEYS)
    with pytest.raises(be.InputError, match="duplicate"):
        be.Panel(data, **KEYS, keep="role == 1 and lag(spent) > 0")


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 35), max_size=9), st.permutations(["own", "spent > 220", "up > -40"])
)
def test_duplicates_that_a_rule_removes_leave_no_trace(copies, rules):
    own = FRAME.assign(own=1)
    both = pd.concat([own.iloc[copies].assign(own=0, spent=250), own])
    found, wanted = (
        be.Panel(frame, **KEYS, keep=rules, columns={"up": "diff(spent)"}) for frame in (both, own)
    )
    pd.testing.assert_frame_equal(found.frame, wanted.frame)


def test_new_columns_see_the_rows_that_rules_drop_and_later_rules_do_not():
    rules = ["year > 2011", "lag(spent) > 0 or year == 2012"]
    panel = be.Panel(FRAME, **KEYS, keep=rules, columns={"before": "lag(spent)"})
    assert panel.column("before").tolist() == FRAME.spent[FRAME.year < 2013].tolist()
    assert len(be.Panel(FRAME, **KEYS, keep=["year > 2011", "lag(spent) > 0"])) == 12


@pytest.mark.parametrize("unit", ['["Family", "member"]', '"family * 10 + member"', '"pid"'])
def test_a_unit_of_two_columns(read, unit):
    data = FRAME.assign(family=FRAME.hh // 4, member=FRAME.hh % 4 + 6).drop(columns="hh")
    lines = 'missing = [9]\ncolumns = {tens = "10 * family", pid = "tens + member"}'
    panel = read(lines, unit, data[::-1])
    assert panel.column("spent").tolist() == FRAME.spent.tolist()
    assert pd.factorize(panel.frame[panel.unit])[0].tolist() == FRAME.hh.tolist()


def test_parts_of_a_unit():
    frame = pd.DataFrame({"a": ["1", "11", "1", None], "b": ["11", "1", "1", "1"]})
    panel = be.Panel(frame, ["a", "b"])
    assert panel.report.steps[-1] == ("unit or time is missing", 1, 3, 3)
    assert be.Panel(panel.frame[[panel.unit]], ["a", "b"]).unit == panel.unit
    for unit, words in [("hh + yaer", "nearest name is 'year'"), ("lag(hh)", "lag or a mean")]:
        with pytest.raises(be.InputError, match=words):
            be.Panel(FRAME, unit, "year", "year")


def test_a_join_filters_its_rows(read):
    year, month = np.divmod(np.arange(39), 13)
    prices = pd.DataFrame({"year": 2011 + year, "part": [f"M{m + 1:02}" for m in month]})
    prices["cpi"] = np.where(month == 12, 50 + year, month)
    join = '[data.join]\npath = "p.csv"\n'
    panel = read(join + """time = "year"\nkeep = 'part == "M13"'""", p=prices)
    assert panel.column("cpi").tolist() == [50, 51, 52] * 12
    monthly = """time = ["year", "part"]\nperiod = "month"\nkeep = 'part != "M13"'"""
    assert set(read(join + monthly, p=prices).column("cpi")) == {5.5}
    with pytest.raises(be.InputError, match=r"""for p.csv: .*keep = 'part == .*by = \["part"\]"""):
        read(join + 'time = "year"', p=prices)


def test_months_are_averaged_into_years(read):
    join = '[data.join]\npath = "p.csv"\ntime = "date"\n'
    panel = read(join + 'period = "month"', p=MONTHS)
    assert panel.column("cpi").tolist() == [6.5, 18.5, 30.5] * 12
    assert "averaged over the 12 months of each row's year" in str(panel)
    with pytest.raises(be.InputError, match=r'for p.csv: .*give period = "month"'):
        read(join, p=MONTHS)
    june = read(join + 'period = "month"\non = "year * 100 + 6"', p=MONTHS)
    assert june.column("cpi").tolist() == [6, 18, 30] * 12
    for short in (MONTHS[:-1], MONTHS.assign(cpi=MONTHS.cpi.mask(MONTHS.cpi == 30))):
        with pytest.warns(ModelWarning, match="only some months of 2013.* 12 rows"):
            panel = read(join + 'period = "month"', p=short)
        assert_equal(panel.column("cpi"), [6.5, 18.5, nan] * 12)


def test_dated_rows_take_their_own_month_unless_asked():
    panel = be.Panel(pd.DataFrame({"day": ["2011-02-10", "2011-06-20"]}), None, "day", "quarter")
    series = be.Panel(MONTHS, time="date", period="month")
    for average, wanted in {None: [2, 6], True: [2, 5], "year": [6.5, 6.5]}.items():
        assert panel.join(series, average=average).column("cpi").tolist() == wanted


@settings(max_examples=15)
@given(st.permutations(range(24)), st.lists(st.sampled_from("nsw"), min_size=34, max_size=34))
def test_a_join_by_region_equals_a_merge(order, regions):
    k = np.array(order)
    prices = pd.DataFrame({"area": np.where(k < 12, "n", "s"), "p": k**2.0})
    prices = prices.assign(year=2011 + k % 12 // 4, quarter=k % 4 + 1)
    frame = FRAME.assign(region=["n", "s", *regions])
    series = be.Panel(prices, "area", ["year", "quarter"], "quarter")
    panel = be.Panel(frame, **KEYS).join(series, by={"area": "region"})
    means = prices.groupby(["area", "year"]).p.mean()
    assert_allclose(panel.column("p"), frame.join(means, on=["region", "year"]).p)


def test_keys_of_a_join(read):
    prices = pd.DataFrame({"zone": ["01", "02"] * 3, "year": np.repeat([2011, 2012, 2013], 2)})
    prices["p"] = [1, 10, 2, 30, 4, 90]
    join = '[data.join]\npath = "p.csv"\ntime = "year"\nby = "zone"\ncolumns = {d = "diff(p)"}'
    panel = read(join, data=FRAME.assign(zone=1 + FRAME.hh % 2), p=prices)
    assert_equal(panel.column("d"), [nan, 1, 2, nan, 20, 60] * 6)
    with pytest.raises(be.InputError, match="No zone in the data"):
        read(join, data=FRAME.assign(zone=7), p=prices)


CELLS = st.one_of(st.just(nan), st.integers(-3, 3).map(float))


@settings(max_examples=15)
@given(st.lists(st.tuples(CELLS, CELLS, st.integers(1, 5)), min_size=36, max_size=36))
def test_functions_equal_those_of_pandas(cells):
    frame = FRAME.join(pd.DataFrame(cells, columns=["x", "y", "w"]))
    x, y, w = frame.x, frame.y, frame.w.where(frame.x.notna())
    panel = be.Panel(frame, **KEYS)
    for text, wanted in {
        "fill(x, y, 0)": x.fillna(y).fillna(0),
        "min(x, y)": frame[["x", "y"]].min(axis=1, skipna=False),
        "max(x, -1, 0)": x.clip(lower=0),
        "where(x > 0, y, 7)": y.where(x > 0, 7).mask(x.isna()),
        "wave_mean(x)": x.groupby(frame.year).transform("mean"),
        "unit_mean(x)": x.groupby(frame.hh).transform("mean"),
    }.items():
        assert_allclose(panel.evaluate(text), wanted, atol=1e-12)
    sums = pd.DataFrame({"top": x * w, "w": w}).groupby(frame.year).transform("sum")
    weighted = panel.surveyed("w")
    assert_allclose(weighted.evaluate("wave_mean(x)"), sums.top / sums.w, atol=1e-6)


def test_a_blank_item_as_zero():
    panel = be.Panel(FRAME.assign(aid=np.where(FRAME.hh < 2, 30, nan)), **KEYS)
    levels = FRAME.spent + 30 * (FRAME.hh < 2)
    model = be.Euler(panel, consumption="spent + fill(aid, 0)")
    assert model.sample.units == 12
    wanted = np.log(levels).groupby(FRAME.hh).diff().mean()
    assert model.sample.moments["growth"][0] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("min(x, 500)", [1]),
        ("fill(spent, x)", []),
        ("fill(lag(x), 0)", [2]),
        ("where(x == 99999, 0, x)", []),
        ("where(x > 250, 1, 0)", [1]),
        ("unit_mean(x)", [0, 1, 2]),
        ("wave_mean(x)", list(range(1, 36, 3))),
        ("wave_mean(x / (x < 99999))", []),
    ],
)
def test_where_a_missing_code_reaches(text, rows):
    panel = be.Panel(FRAME.assign(x=FRAME.spent.mask(FRAME.index == 1, 99999)), **KEYS)
    found = panel.assign(new=text).suspects("new")
    assert [row for suspect in found for row in np.flatnonzero(suspect.rows)] == rows


def test_a_mean_by_unit_holds_every_lag_and_lead():
    frame = be.simulate_euler(60, 6, seed=0)
    panel = be.Panel(frame, "unit", "wave", "year", columns={"usual": "unit_mean(consumption)"})
    sample = Sample(panel, {})
    assert {lag for _, lag in sample.references("unit_mean(consumption)")} == set(range(-5, 6))
    assert sample.references("lag(wave_mean(consumption))") == {("consumption", 1)}
    roles = {"consumption": "consumption", "returns": "returns", "likelihood": "moments"}
    for text in ("lag(unit_mean(growth), 2)", "log(usual)"):
        with pytest.warns(ModelWarning, match="not yet known"):
            be.Euler(panel, **roles, instruments=["lag(returns)", text])
