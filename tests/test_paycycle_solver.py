"""The solver, against closed forms, the Euler equation, simulation and an outside solution."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_euler.errors import InputError
from bayes_euler.models.paycycle.kernels.solver import solve_paycycle

UNIFORM = "Uniform(lower=0.7, upper=1.3)"


@pytest.mark.parametrize(("resolution", "tolerance"), [(1, 1e-3), (8, 1e-4)])
def test_the_policy_is_the_reference(shared, resolution, tolerance):
    table = pd.read_csv(shared / "reference" / "paycycle_policy.csv")
    for _, rows in table.groupby(["beta", "rho", "limit"]):
        case = rows.iloc[0]
        solution = solve_paycycle(
            case.rho, case.beta, borrowing_rate=case.delta, saving_rate=case.r,
            credit_limit=case.limit, resolution=resolution,
            prices=UNIFORM if case.price_dist == "uniform" else f"Normal(mu=1, sigma={case.price_sd})",
        )  # fmt: skip
        state = rows.week, rows.wealth, rows.price
        np.testing.assert_allclose(solution.spending(*state), rows.expenditure, rtol=tolerance)
        assert solution.regime(*state).tolist() == rows.regime.tolist()


@pytest.mark.parametrize("weeks", [1, 2, 4, 5])
def test_without_risk_or_credit_spending_falls_geometrically(weeks):
    solution = solve_paycycle(2, 0.9, weeks=weeks, credit_limit=0, saving_rate=0.003, prices=[1])
    growth = (0.9 * 1.003) ** 0.5
    path = growth ** np.arange(weeks) / ((growth / 1.003) ** np.arange(weeks)).sum()
    table = solution.stationary().table()
    np.testing.assert_allclose(table["spending"], path, rtol=1e-4)
    assert table["limit"].iloc[-1] == pytest.approx(1)


@given(
    st.floats(0.5, 10), st.floats(0.85, 0.96), st.integers(1, 5), st.sampled_from([0, 0.3, 0.9]),
    st.floats(0.05, 1.5), st.floats(0.7, 1.3),
)  # fmt: skip
def test_every_regime_meets_its_euler_condition(curvature, discount, weeks, limit, wealth, price):
    rates = {"borrowing_rate": 0.03, "saving_rate": 0.002}
    solution = solve_paycycle(curvature, discount, weeks=weeks, credit_limit=limit, **rates)
    prices, wealth = np.array(solution.economy.prices), wealth - limit

    def money(week, wealth, price):
        return (solution.spending(week, wealth, price) / price) ** -curvature / price

    for week in range(1, weeks + 1):
        if wealth + (week == 1) + solution.economy.debt_limits[week - 1] < 0.02:
            continue
        left = wealth + (week == 1) - solution.spending(week, wealth, price)
        later = money(week % weeks + 1, left * (1.03 if left < 0 else 1.002), prices).mean()
        gross = money(week, wealth, price) / (discount * later)
        low, high = {
            "save": (1.002, 1.002), "zero": (1.002, 1.03), "borrow": (1.03, 1.03),
            "limit": (1.03 if limit else 1.002, np.inf),
        }[str(solution.regime(week, wealth, price))]  # fmt: skip
        assert low * 0.997**curvature < gross < high / 0.997**curvature


def test_figure_2():
    solution = solve_paycycle(2.5, 0.985, credit_limit=2 / 3, prices=UNIFORM)
    wealth = np.linspace(-0.6, 0.8, 15)
    first, second, third, fourth = (solution.spending(week, wealth) for week in (1, 2, 3, 4))
    assert ((first > fourth) & (fourth > third) & (third > second))[wealth > -0.35].all()
    limited = [(solution.regime(week, wealth) == "limit").any() for week in (1, 2, 3, 4)]
    assert limited == [False, False, False, True]
    assert solution.spending(1, -2 / 3 * 1.004) == pytest.approx(0.25, abs=0.005)
    assert solution.spending(2, 0, 1.2) > solution.spending(2, 0, 0.8)  # the paper says otherwise


def test_the_stationary_distribution_is_that_of_simulated_lives():
    solution, rng = solve_paycycle(4, 0.985, saving_rate=0.001), np.random.default_rng(0)
    wealth, rows = np.zeros(5000), []
    for week in np.tile([1, 2, 3, 4], 90):
        spending = solution.spending(week, wealth, rng.choice(solution.economy.prices, 5000))
        left = wealth + (week == 1) - spending
        wealth = left * np.where(left < 0, 1.004, 1.001)
        rows.append([spending.mean(), spending.std(), left.mean(), (left < -0.9 + 1e-9).mean()])
    table = solution.stationary().table()[["spending", "spending_sd", "assets", "limit"]]
    assert (
        np.abs(table - np.mean(np.reshape(rows[-200:], (50, 4, 4)), 0)) < [5e-4, 5e-4, 2e-3, 8e-3]
    ).all(axis=None)


def test_inverting_the_policy_recovers_the_assets_left():
    solution, wealth = solve_paycycle(2.5, 0.95, borrowing_rate=0.04), np.linspace(-0.7, 8, 300)
    for k in range(4):
        spending = solution.spending(k + 1, wealth, 1.1)
        left = wealth + (k == 0) - spending
        np.testing.assert_allclose(solution.assets_after(k, spending, 1.1), left, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"discount": 0.997}, "must be impatient"),
        ({"cycles": 3}, "did not converge"),
        ({"curvature": -1}, "curvature must be"),
        ({"saving_rate": 0.01}, "below saving_rate"),
        ({"borrowing_rate": 4}, "0.4% a week is 0.004"),
        ({"borrowing_rate": 0.05, "credit_limit": 10}, "whole pay"),
        ({"prices": [1, -1]}, "Each price"),
        ({"prices": []}, "from 1 to 50"),
        ({"prices": 0.2}, "list of equally likely"),
        ({"prices": [1, 2], "price_nodes": 3}, "no effect"),
        ({"weeks": 0}, "weeks must be"),
    ],
)
def test_bad_problems_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        solve_paycycle(**{"curvature": 2.5, "discount": 0.9} | change)


def test_bad_states_and_unbounded_wealth_are_refused():
    solution = solve_paycycle(2.5, 0.95)
    for state, words in (
        ((0, 0.1), "week must"),
        ((2, -1), "credit limit"),
        ((2, 0, 0), "positive"),
    ):
        with pytest.raises(InputError, match=words):
            solution.spending(*state)
    with pytest.raises(InputError, match="top of the grid"):
        solve_paycycle(10, 0.996, credit_limit=0, most_assets=1).stationary()
