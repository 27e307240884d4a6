import inspect
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler import recipes


def test_monthly_total():
    assert recipes.monthly_total(week=10, month=20, quarter=90, members=3) == 30


def test_price_index():
    index = recipes.price_index([[100, 100], [110, 130]], [3, 1])
    assert index[1] / index[0] - 1 == pytest.approx(0.15)


@given(st.integers(1, 24))
def test_a_constant_rate_compounds_at_any_interval(months):
    assert recipes.interval_return(np.full(30, 1.1), 2, months) == pytest.approx(
        1.1 ** (months / 12)
    )


def test_interval_return_averages_later_quotes():
    quotes = [1.05, 1.10, 1.20, 1.30, np.nan, 1.0]
    found = recipes.interval_return(quotes, [1, 1, 1, 5], [9, 14, 15, 13])
    np.testing.assert_allclose(found, [1.1**0.75, (1.1 * 1.2 * 1.3) ** (14 / 36), np.nan, np.nan])
    with pytest.raises(be.InputError, match="percent"):
        recipes.interval_return([5.0, 6.0], 0, 12)


def test_growth_filters():
    growth, before = [0.19, 5.1, 2.1, 0.4, 2.1, np.nan], [1, 1, 0.4, 2.1, 0.6, 1]
    assert recipes.kln_growth_filter(growth, before).tolist() == [False] * 4 + [True] * 2
    assert recipes.gk_growth_filter([0.33, 0.34, 3, 3.1]).tolist() == [False, True, True, False]


def test_after_tax_real_return():
    assert recipes.after_tax_real_return(0.08, 0.25, 0.04) == pytest.approx(1.02)
    with pytest.raises(be.InputError, match="tax_rate looks like percent"):
        recipes.after_tax_real_return(0.08, 25, 0.04)


@pytest.mark.parametrize("model", ["smoothing", "couples", "paycycle"])
def test_each_models_recipes_are_found_here(model):
    module = import_module(f"bayes_euler.models.{model}.recipes")
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__ and not name.startswith("_"):
            assert getattr(be.recipes, name) is function and name in dir(be.recipes)
