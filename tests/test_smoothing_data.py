"""The smoothing model's input: both layouts, the recipes, and bad input."""

import numpy as np
import pandas as pd
import pytest
from helpers import shuffled
from hypothesis import given
from hypothesis import strategies as st
from test_smoothing import COLUMNS, PAY, build

import bayes_euler as be
from bayes_euler.models.smoothing import Smoothing
from bayes_euler.models.smoothing.data import recipes
from bayes_euler.models.smoothing.simulate import simulate_smoothing

FRAME = simulate_smoothing(900, seed=0)
SPENDING = COLUMNS["consumption"]
POINT = {
    "income_persistence": 0.85,
    "income_shock_sd": 0.4,
    "initial_income_sd": 0.9,
    "pass_through": 0.2,
}


def by_interview(frame, **columns):
    """Interviews 2 to 5, whose calendar quarter differs by household."""
    parts = [
        pd.DataFrame({
            "household": frame["household"],
            "number": k + 2,
            "quarter": frame["household"] % 7 + k,
            "spending": frame[SPENDING[k]],
            "income": frame[f"income_{1 + k // 3}"] if k in (0, 3) else np.nan,
        } | {name: values[:, k] for name, values in columns.items()})
        for k in range(4)
    ]  # fmt: skip
    return pd.concat(parts, ignore_index=True)


def long_model(rows, time="number", **options):
    panel = be.Panel(rows, unit="household", time=time, period="quarter")
    return Smoothing(panel, **{"income": "income", "consumption": "spending"} | options)


def test_rows_by_interview_give_the_same_likelihood_as_rows_by_household():
    frame, size = FRAME.copy(), np.random.default_rng(0).integers(1, 6, (900, 4))
    frame.loc[::5, "consumption_2"] = np.nan
    sizes = [f"size_{k}" for k in range(4)]
    frame[sizes] = size
    rows = shuffled(by_interview(frame, size=size).dropna(subset="spending"))
    expected = build(frame, controls=[sizes]).log_likelihood(**POINT)
    assert long_model(rows, controls="size").log_likelihood(**POINT) == pytest.approx(expected)
    dated = long_model(rows, "quarter", interview="number", controls="size")
    assert dated.log_likelihood(**POINT) == pytest.approx(expected)
    with pytest.raises(be.InputError, match="must number the 4 interviews"):
        long_model(rows, "quarter")


@given(st.lists(st.floats(1e-3, 1e6), min_size=6, max_size=6), st.integers(0, 100))
def test_units_of_money_and_the_order_of_rows_do_not_matter(scales, seed):
    frame = shuffled(FRAME, seed)
    frame[COLUMNS["income"] + SPENDING] *= scales
    found, expected = (build(f).likelihood.statistics.target for f in (frame, FRAME))
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_controls_and_seasons_are_removed():
    rng = np.random.default_rng(0)
    plain = FRAME.assign(age=rng.uniform(20, 70, 900), race=rng.choice(list("abc"), 900))
    plain["start"] = rng.integers(4, size=900)
    moved = plain.copy()
    for k, column in enumerate(COLUMNS["income"] + SPENDING):
        effect = k * (plain["age"] / 50) ** 3 + (plain["race"] == "b") / (k + 1)
        moved[column] *= np.exp(effect + (k >= 2) * ((plain["start"] + k) % 4 == 3))
    options = {"controls": ["age ** 3", "race"], "season": "start"}
    found, expected = (build(f, **options).log_likelihood(**POINT) for f in (moved, plain))
    assert found == pytest.approx(expected)
    assert abs(build(moved).log_likelihood(**POINT) - expected) > 10


def test_remove_controls_against_statsmodels():
    import statsmodels.api as sm

    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 200)
    controls = np.column_stack([age, age**2, age**3])
    values = age / 40 + rng.normal(size=200)
    reference = sm.OLS(values, sm.add_constant(controls)).fit()
    found = recipes.remove_controls(np.append(values, 1), np.vstack([controls, [np.nan] * 3]))
    np.testing.assert_allclose(found[:-1], reference.resid * np.sqrt(200 / 196), atol=1e-8)
    assert np.isnan(found[-1])


def test_the_income_definition():
    assert recipes.cex_income(30_000, 10_000, 2000, 6000, 2640, prices=1.6) == pytest.approx(20_000)
    with pytest.raises(be.InputError, match="price index"):
        recipes.cex_income(1, prices=0)


def test_every_dropped_household_is_counted():
    frame = FRAME.assign(age=40.0 + FRAME.index % 9, kind=np.where(FRAME.index % 2, "a", "b"))
    frame.loc[:2, "income_1"], frame.loc[3:4, "income_2"] = np.nan, 0
    frame.loc[5:8, "age"], frame.loc[9, "kind"], frame.loc[10:15, "consumption_3"] = np.nan, None, 0
    frame.loc[20:21, "paycheck_1"] = 0
    report = build(frame, controls="age", by="kind", paycheck=PAY).sample
    assert report.table()["dropped"].to_dict() == {
        "rows read": 0,
        "an income report is missing": 3,
        "an income report is not positive": 2,
        "a control is missing": 4,
        "the group is missing": 1,
    }
    assert "6 not positive" in report.notes[0]
    assert report.notes[1].startswith("2 households lack")


def test_the_rules_of_table_1_in_both_layouts():
    frame = FRAME[:20].assign(income_1=9000.0, income_2=9000.0)
    start = {"complete": 1, "year": 1990, "race": 1, "sex": 1, "age": 40, "education": 2}
    traits = {
        k: np.full((20, 4), x, float) for k, x in (start | {"food": 500, "medical": 9}).items()
    }
    faults = [
        ("complete", [1, 1, 1, 0]), ("year", [1981, 1981, 1982, 1982]), ("race", [1, 2, 2, 2]),
        ("sex", [1, np.nan, 0, 0]), ("age", [40, 39, 39, 39]), ("age", [40, 40, 42, 42]),
        ("education", [2, 2, 2, 4]), ("food", [0, 500, 500, 500]), ("food", [2300] * 4),
        ("medical", [9, -1, 9, 9]),
        ("age", [40, 40, 41, 41]), ("food", [500, np.nan, 500, 500]),  # these two pass
    ]  # fmt: skip
    for household, (name, values) in enumerate(faults):
        traits[name][household] = values
    frame.loc[19, "income_1"] = -5
    names = {name: [f"{name}_{k}" for k in range(4)] for name in traits}
    wide = frame.assign(**{c: traits[k][:, i] for k in names for i, c in enumerate(names[k])})
    kept = recipes.cex_sample(be.Panel(wide), income=COLUMNS["income"], **names)
    assert kept.report.table()["dropped"].tolist() == [0, 1, 1, 1, 1, 2, 1, 1, 1, 1, 1]
    assert kept.frame["household"].tolist() == list(range(10, 19))
    rows = be.Panel(by_interview(frame, **traits), "household", "number", "quarter")
    long = recipes.cex_sample(rows, income="income", **{name: name for name in traits})
    assert long.report.table()["units"].tolist() == kept.report.table()["units"].tolist()
    assert "race, sex" in recipes.cex_sample(rows, income="income").report.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"income": None}, "Give both income and consumption"),
        ({"income": "income_1"}, "list of 2 columns"),
        ({"income": ["income_1", "incme_2"]}, "nearest name is 'income_2'"),
        ({"income": ["income_1", "income_1"]}, "names a column twice"),
        ({"income": ["income_1", "2 * income_1"]}, "multiple of another"),
        ({"income": ["log(income_1) - 10.3", "log(income_2) - 10.3"]}, "Give levels"),
        ({"consumption": SPENDING[:3]}, "list of 4 columns"),
        ({"consumption": [*SPENDING[:3], "0 * consumption_4"]}, "Report 4 of consumption"),
        ({"consumption": [f"{k} * consumption_1" for k in range(1, 5)]}, "does not change"),
        ({"consumption": {}}, "Name each category"),
        ({"consumption": {"a": SPENDING, "b": SPENDING}}, "repeats another"),
        ({"controls": ["log(income_1)"]}, "does not vary"),
        ({"controls": [["household", "household"]]}, "one for each interview"),
        ({"likelihood": "latnt"}, "nearest name is 'latent'"),
        ({"asymmetric": "false"}, "true or false"),
        ({"income_windows": [[1, 12], [21, 10]]}, "first and a last month"),
        ({"income_windows": [[10, 21], [1, 12]]}, "Reorder"),
        ({"by": "household"}, "takes 900 values"),
        ({"by": "household < 10"}, "Merge small groups"),
        ({"by": "consumption_1 > 5000"}, "select on the outcome"),
        ({"by": "income_1 > 30000", "shared_income": False}, "Remove shared_income"),
        ({"by": "household < 400", "pooling": -1}, "pooling is a scale"),
        ({"pooling": 0.1}, "no effect without by"),
        ({"interview": "household"}, "one row for each interview"),
        ({"priors": {"transitory_sd": 0.1}}, "Unknown prior"),
        ({"priors": {"income_shock_sd": 0}}, "income has no shocks"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(be.InputError, match=message):
        build(FRAME, **options)


@pytest.mark.parametrize(
    "options",
    [{"households": 0}, {"tails": 3}, {"missing": 2}, {"aggregation": "sums"}, {"noise_sd": "big"}],
)
def test_bad_input_to_the_simulator(options):
    with pytest.raises(be.InputError, match=next(iter(options))):
        simulate_smoothing(**options)
