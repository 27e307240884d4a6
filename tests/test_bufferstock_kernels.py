"""The buffer-stock solver and its moments, against the equations, closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.models.bufferstock import equations
from bayes_euler.models.bufferstock.kernels.economy import COARSE, FINE, Economy
from bayes_euler.models.bufferstock.kernels.population import populations
from bayes_euler.models.bufferstock.kernels.rule import solve

USUAL = Economy(0.95, 2, 0, 0.015, 0.1, 0.1, 0.05, 0.3, 0.15, 0.1, 0.3, 0, 0.02, 0.7, 0.02, 0, True)
PYTHON = pytensor.compile.Mode("py", None)
economies = st.builds(
    lambda **changes: replace(USUAL, **changes),
    discount=st.floats(0.7, 0.97),
    curvature=st.floats(0.7, 5),
    permanent_sd=st.floats(0.02, 0.14),
    transitory_sd=st.floats(0.05, 0.3),
    low_income_chance=st.floats(0, 0.1),
    return_sd=st.sampled_from([0, 0.02]),
    borrowing_limit=st.sampled_from([0, 0.2]),
    returns_known=st.booleans(),
)


def value(tensor):
    return pt.as_tensor(tensor).eval(mode=PYTHON)


@settings(max_examples=15)
@given(economies, st.floats(0.4, 4))
def test_the_rule_solves_the_equations(economy, cash):
    e = economy
    patience = equations.patience(
        e.discount, e.curvature, e.mean_return, e.income_growth, e.permanent_sd
    )
    assert (value(patience) < 0) == (e.fault is None)
    assume(e.fault is None)
    (rule,), (rates, moves) = solve(e, FINE._replace(states=3)), e.returns(3)
    scores, chances = np.polynomial.hermite_e.hermegauss(31)  # not the solver's nodes
    scores, chances = scores[chances > 1e-7], chances[chances > 1e-7] / chances.sum()
    growths = value(equations.permanent_growth(e.income_growth, e.permanent_sd, scores))
    usual = equations.usual_income(e.transitory_sd, e.low_income_chance, e.low_income, scores)
    incomes = np.append(e.low_income, value(usual))
    odds = np.append(e.low_income_chance, (1 - e.low_income_chance) * chances)
    assert odds @ incomes == pytest.approx(1, abs=1e-5)
    spent = rule(np.full((len(rates), 1), cash))[0, 0]  # in the lowest state
    gross = np.exp(rates[:1] if e.returns_known else rates) * np.ones(len(rates))
    outcomes = (
        np.einsum("s,g,y->sgy", moves[0], chances, odds),
        gross[:, None, None],
        growths[:, None],
        incomes,
    )
    asked = equations.consumption(
        cash, cash - spent, lambda x: pt.as_tensor(rule(value(x))), outcomes,
        e.discount, e.curvature, e.borrowing_limit,
    )  # fmt: skip
    assert spent == pytest.approx(value(asked), rel=1e-3)


@given(economies)
def test_the_stationary_population_keeps_its_budget(economy):
    assume(economy.discount < 0.98 * economy.most_patient and not economy.return_sd)
    (households,) = populations(economy, COARSE)
    assert households.mass.sum() == pytest.approx(1) and households.mass.min() >= 0
    consumption, assets = (
        np.vdot(households.mass, x) for x in (households.consumption, households.assets)
    )
    carried = np.exp(economy.mean_return - economy.income_growth + economy.permanent_sd**2)
    assert consumption + assets == pytest.approx(1 + carried * assets, abs=2e-3)


def test_without_risk_the_rich_spend_the_closed_form_share():
    sure = replace(USUAL, permanent_sd=0, transitory_sd=0, low_income_chance=0, return_sd=0)
    sure = replace(sure, discount=0.9, mean_return=0.1, income_growth=0)
    low, high = solve(sure, FINE)[0](np.array([[30.0, 31.0]]))[0]
    assert high - low == pytest.approx(1 - (0.9 * np.exp(0.1)) ** 0.5 / np.exp(0.1), rel=1e-3)


def test_the_very_impatient_spend_all_at_once():
    (households,) = populations(replace(USUAL, discount=0.2, low_income_chance=0), COARSE)
    np.testing.assert_allclose(households.outcomes(), 1, atol=1e-3)


@pytest.mark.parametrize(
    ("truth", "options"),
    [
        ({}, {"returns_known": True}),
        ({"returns_known": False, "borrowing_limit": 0.3}, {"borrowing_limit": 0.3}),
        (
            {
                "impatience_sd": 0.8,
                "discount": 0.88,
                "working_balance": 0.03,
                "years": 2,
                "return_sd": 0,
            },
            {"spread": True, "working_balance": True},
        ),
    ],
    ids=["known", "debt", "spread"],
)
def test_the_histograms_statistics_are_those_of_simulated_households(truth, options):
    frame = be.simulate_bufferstock(20_000, 6, seed=0, **truth)
    panel = be.Panel(
        frame, "unit", "wave", "2 years" if "years" in truth else "year", time_format="wave"
    )
    roles = {role: role for role in be.BufferStock.roles}
    likelihood = be.BufferStock(panel, **roles, **options).likelihood
    theta = np.array([frame.attrs["truth"][label] for label in likelihood.parameters.labels])
    expected = likelihood.simulate(theta, None, likelihood.simulations).means[
        : len(likelihood.names)
    ]
    gaps = (likelihood.target - expected) / np.sqrt(np.diag(likelihood.covariance))
    assert len(gaps) >= 27 and np.abs(gaps).max() < 3.8  # a chance of 0.5% for 30 statistics
