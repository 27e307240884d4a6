import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.data import expressions

NAN = np.nan
FRAME = pd.DataFrame(
    {
        "id": [1, 1, 1, 2, 2],
        "t": [1, 2, 4, 2, 3],
        "x": [1.0, 2.0, 4.0, 0.0, NAN],
        "yield": [5, 6, 7, 8, 9],
        "a b": [1, 1, 1, 2, 2],
        "region": ["n", "s", None, "n", "n"],
    }
)


@pytest.fixture(scope="module")
def panel():
    return be.Panel(FRAME.iloc[::-1], unit="id", time="t", period="year")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x ^ 2", [3, 9, 33, 1, NAN]),
        ("-x ** 2 / 2e0", [-0.5, -2, -8, 0, NAN]),
        ("x ** 0", [1, 1, 1, 1, NAN]),
        ("exp(log(x))", [1, 2, 4, NAN, NAN]),
        ("1 / x", [1, 0.5, 0.25, NAN, NAN]),
        ("lag(x)", [NAN, 1, NAN, NAN, 0]),
        ("lag(x, 2)", [NAN, NAN, 2, NAN, NAN]),
        ("lead(yield)", [6, NAN, NAN, 9, NAN]),
        ("diff(yield * `a b`)", [NAN, 1, NAN, NAN, 2]),
        ("1 < x <= 4", [0, 1, 1, 0, NAN]),
        ("not x", [0, 0, 0, 1, NAN]),
        ("x > 1 or id == 2", [0, 1, 1, 1, 1]),
        ("x > 1 or id == 1", [1, 1, 1, 0, NAN]),
        ("x > 1 and id == 1", [0, 1, 1, 0, 0]),
        ("region == 'n'", [1, 0, NAN, 1, 1]),
        ("region == lag(region)", [NAN, 0, NAN, NAN, 1]),
        ("LOG(X) * 0 + A_B + `A  b`", [2, 2, 2, NAN, NAN]),
        ("id == '02'", [0, 0, 0, 1, 1]),
        ("1\xa0\u2212 t", [0, -1, -3, -1, -2]),
    ],
)
def test_values(panel, text, expected):
    np.testing.assert_allclose(panel.evaluate(text), expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x.real", "Cannot read|only names"),
        ("open('f')", "Unknown function 'open'"),
        ("[x for x in x]", "Cannot read"),
        ("x = 1", "write =="),
        ("lag(x, 1.5)", "whole number"),
        ("lag(x, t)", "whole number"),
        ("log(x, 2)", "at most 1"),
        ("regoin", "nearest name is 'region'"),
        ("region + 1", "holds the text 'n'"),
        ("+".join("x" * 500), "steps deep"),
        ("(" * 300 + "x" + ")" * 300, "steps deep"),
        ("-" * 9000 + "x", "steps deep"),
        (" and ".join("x" * 300), "steps deep"),
        ("diff(" * 60 + "x" + ")" * 60, "10,000 operations"),
        ("x" * 10_001, "limit is 10,000"),
        ("x#2", "Cannot read"),
        ("1or x", "Cannot read"),
        ("x == 'n'", "holds numbers"),
    ],
    ids=lambda text: text[:20],
)
def test_errors(panel, text, words):
    with pytest.raises(be.InputError, match=words):
        panel.evaluate(text)


def test_references_carry_lags():
    node = expressions.parse("lag(diff(x), 2) + lead(y)")
    assert expressions.references(node) == {("x", 2), ("x", 3), ("y", -1)}


def test_text_that_no_row_holds_draws_a_warning(panel):
    with pytest.warns(be.ModelWarning, match="'N', which no row holds.*it has 'n'"):
        panel.evaluate("region != 'N'")


def test_an_exact_name_goes_first_and_two_near_ones_are_refused():
    panel = be.Panel(pd.DataFrame({"Pay": [1], "PAY": [2]}))
    assert panel.evaluate("PAY - Pay") == [1]
    with pytest.raises(be.InputError, match="could be 'Pay' or 'PAY'"):
        panel.evaluate("pay")


PIECES = [
    "x", "t", "region", "1", "2.5", "(", ")", "(", ")", "+", "-", "*", "/", "**", ",", "<", "==",
    "and", "or", "not", "lag", "log", "diff", "`", "'", "'n'", ".", "1e999", "[", ":", "#", "\\", " ",
]  # fmt: skip


def joined(sign, left, right):
    """The text of an operation, and its value by Python's own arithmetic."""
    a, b = left[1], right[1]
    operations = {
        "+": a + b, "-": a - b, "*": a * b, "/": a / b if b else NAN,
        "<": NAN if math.isnan(a + b) else float(a < b),
    }  # fmt: skip
    value = operations[sign]
    return f"({left[0]} {sign} {right[0]})", value if math.isfinite(value) else NAN


LEAVES = st.sampled_from([("x", 2.0), ("`a b`", 1.0), ("lag(yield)", 5.0), ("lead(x)", NAN)])
TREES = st.recursive(
    LEAVES | st.floats(-1e3, 1e3).map(lambda number: (repr(number), number)),
    lambda inner: st.builds(joined, st.sampled_from("+-*/<"), inner, inner),
    max_leaves=12,
)


@given(TREES)
def test_random_expressions_agree_with_python(panel, tree):
    np.testing.assert_equal(panel.evaluate(tree[0])[1], tree[1])


@settings(max_examples=300)
@pytest.mark.filterwarnings("error", "ignore::bayes_euler.errors.ModelWarning")
@given(st.lists(st.sampled_from(PIECES), max_size=10).map(" ".join) | st.text(max_size=20))
def test_any_text_gives_values_or_an_input_error(panel, text):
    try:
        values = panel.evaluate(text)
    except be.InputError:
        return
    assert values.shape == (5,) and not np.isinf(values).any()


@given(st.sets(st.tuples(st.integers(0, 3), st.integers(0, 8)), min_size=1), st.integers(-3, 3))
def test_lags_follow_time(cells, k):
    frame = pd.DataFrame(list(cells), columns=["u", "w"]).eval("year = 1990 + 2 * w")
    panel = be.Panel(frame, unit="u", time="year", period="2 years")
    rows = panel.frame[["u", "w"]].to_numpy()
    expected = [100 * u + w - k if (u, w - k) in cells else NAN for u, w in rows]
    text = f"{'lag' if k >= 0 else 'lead'}(100 * u + w, {abs(k)})"
    np.testing.assert_array_equal(panel.evaluate(text), expected)
