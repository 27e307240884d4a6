import numpy as np
import pandas as pd
import pytest
from hypothesis import given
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
    ],
)
def test_errors(panel, text, words):
    with pytest.raises(be.InputError, match=words):
        panel.evaluate(text)


def test_references_carry_lags():
    node = expressions.parse("lag(diff(x), 2) + lead(y)")
    assert expressions.references(node) == {("x", 2), ("x", 3), ("y", -1)}


PIECES = [
    *[
        "x",
        "t",
        "1",
        "2.5",
        "(",
        ")",
        "(",
        ")",
        "+",
        "-",
        "*",
        "/",
        "**",
        ",",
        "<",
        "==",
        "and",
        "or",
        "not",
        "lag",
        "log",
        "diff",
        "`",
        "'",
        ".",
        "1e999",
        "[",
        ":",
    ],
    " ",
]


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
