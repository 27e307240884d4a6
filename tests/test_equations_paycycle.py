"""The solver, both likelihoods and the table against the pay cycle's equations."""

from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import equations_checker
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.models.paycycle import equations
from bayes_euler.models.paycycle.simulate import next_spending

SEEDS = st.integers(0, 2**32 - 1)
PYTHON = pytensor.compile.Mode("py", "fast_compile")
ECONOMIES = [
    {},
    {"weeks": 2, "saving_rate": 0.002, "borrowing_rate": 0.01, "prices": [0.7, 1.0, 1.4]},
    {"credit_limit": 0.0},
]
CASES = {
    "additive": {"week": "week", "priors": {"curvature": 3.0}},
    "person": {"noise": "lognormal", "person_effect": True, "priors": {"discount": 0.97}},
    "pseudo": {"likelihood": "pseudo", "week": "week", "priors": {"discount": 0.97}},
    "pseudo logs": {
        "likelihood": "pseudo", "noise": "lognormal", "priors": {"curvature": 3.0, "discount": 0.97}
    },
    "no noise": {"likelihood": "pseudo", "noise": "none", "priors": {"discount": 0.97}},
}  # fmt: skip


def value(tensor):
    return tensor.eval(mode=PYTHON)


@cache
def built(case):
    """The likelihood, and the true parameters."""
    options = CASES[case]
    noise_sd = {"lognormal": 0.1, "none": 0.0}.get(options.get("noise"), 0.02)
    theta = np.array([3.0, 0.97, noise_sd, 0.2 * options.get("person_effect", False)])
    frame = be.simulate_paycycle(
        100, curvature=3.0, discount=0.97, noise_sd=noise_sd, person_sd=theta[3], price_nodes=3,
        noise="lognormal" if options.get("noise") == "lognormal" else "additive",
        sampling="paper" if "likelihood" in options else "stationary", seed=0,
    )  # fmt: skip
    columns = {"spending": ["spend_1", "spend_2"], "income": "income", "price_nodes": 3}
    return be.PayCycle(be.Panel(frame, unit="person"), **columns, **options).likelihood, theta


def solved(likelihood, theta):
    return next(likelihood.solutions(theta[None]))[0]


@cache
def checker(case):
    return equations_checker(*built(case), spread=0.025 if case == "additive" else 0.9)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=15)
@given(seed=SEEDS)
def test_the_table_is_its_graph(case, seed):
    checker(case)(seed)


@pytest.mark.parametrize("curvature", [1.0, 2.5])
def test_marginal_utility_is_the_slope_of_utility_in_spending(curvature):
    spending = pt.dscalar()
    slope = pt.grad(equations.utility(spending / 1.25, np.float64(curvature)), spending)
    gap = slope / equations.marginal_utility_of_money(spending, 1.25, curvature) - 1
    assert gap.eval({spending: 0.3}, mode=PYTHON) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("options", ECONOMIES)
@settings(max_examples=5)
@given(curvature=st.floats(1, 8), discount=st.floats(0.9, 0.988), seed=SEEDS)
def test_the_policy_meets_the_euler_condition(options, curvature, discount, seed):
    solution = be.solve_paycycle(curvature, discount, resolution=4, **options)
    economy, rng = solution.economy, np.random.default_rng(seed)
    rates = {"borrowing_rate": economy.borrowing_rate, "saving_rate": economy.saving_rate}
    week, price = rng.integers(economy.weeks, size=300) + 1, rng.uniform(0.7, 1.3, 300)
    wealth = rng.uniform(0.1 - economy.credit_limit, 1, 300)
    spending, prices = solution.spending(week, wealth, price), np.array(economy.prices)
    cash = equations.cash_in_hand(wealth, week)
    after = value(equations.next_wealth(cash, spending, **rates))
    later = solution.spending(week[:, None] % economy.weeks + 1, after[:, None], prices)
    limit = equations.debt_limit(week, economy.weeks, economy.credit_limit, economy.borrowing_rate)
    gaps = equations.euler_gap(
        spending, price, later, prices, cash=cash, limit=limit, curvature=curvature,
        discount=discount, **rates,
    )  # fmt: skip
    # As a share of spending. The policy is linear between nodes, so it errs most at a kink.
    errors = np.abs(value(gaps)) / curvature
    assert errors.max() < 1e-3 and errors.mean() < 2e-5


@pytest.mark.parametrize("case", ["additive", "person"])
@settings(max_examples=3)
@given(scale=st.floats(0.9, 1.5))
def test_each_persons_likelihood_is_the_mixture_in_the_equations(case, scale):
    likelihood, theta = built(case)
    theta, observed = theta * [scale, 1, scale, scale], likelihood.observed()
    found, histogram = observed.pointwise(theta, None), solved(likelihood, theta).histogram
    assert found.shape == (100,) and found.sum() == pytest.approx(likelihood.value(theta))
    for rows, weeks in likelihood.groups:
        *true, mass = np.hstack([histogram.pairs(k) for k in weeks])
        wanted = equations.diary_log_density(
            observed.values[rows], np.transpose(true), mass / len(weeks),
            noise_sd=theta[2], person_sd=theta[3], logged=likelihood.logged,
        )  # fmt: skip
        np.testing.assert_allclose(found[rows], value(wanted), atol=0.01)


@pytest.mark.parametrize("case", ["additive", "person"])
def test_pointwise_values_sum_to_the_table(case):
    likelihood, _ = built(case)
    theta, pointwise = (
        likelihood.chart.theta(likelihood.tabulation.draws(5)),
        likelihood.observed().pointwise,
    )
    sums = [pointwise(row, None).sum() for row in theta]
    np.testing.assert_allclose(sums, likelihood.tabulation.values(theta), atol=0.1)


@pytest.mark.parametrize("case", ["pseudo", "pseudo logs", "no noise"])
@settings(max_examples=3)
@given(scale=st.floats(0.7, 1.3))
def test_the_pseudo_likelihood_is_that_of_the_equations(case, scale):
    likelihood, theta = built(case)
    theta, data = theta * [scale, 1, scale, 1], likelihood.data
    solution, prices = solved(likelihood, theta), np.array(likelihood.economy.prices)
    found = next(likelihood.terms(solution, theta[None, 2:]))
    noise = {"noise_sd": theta[2], "logged": likelihood.logged}
    scores, weights = np.polynomial.hermite_e.hermegauss(15)
    marginal = likelihood.marginal._asdict()
    true = value(equations.true_spending(data.first[:, None], scores, **marginal, **noise))
    for rows, weeks in likelihood.groups:
        cases = [(k, now, later) for k in weeks for now in prices for later in prices]
        outcomes = np.hstack([next_spending(solution, k, true[rows], *p) for k, *p in cases])
        chances = np.tile(weights / weights.sum() / len(cases), len(cases))
        wanted = equations.pseudo_log_density(data.second[rows], outcomes, chances, **noise)
        np.testing.assert_allclose(found[rows], value(wanted), atol=0.01)


@pytest.mark.parametrize("case", ["additive", "person"])
def test_drawn_shares_have_the_models_moments(case):
    likelihood, theta = built(case)
    observed, rng = likelihood.observed(), np.random.default_rng(0)
    draws = np.array([observed.draw(theta, rng) for _ in range(60)])
    assert draws.shape[1:] == observed.values.shape == tuple(map(len, observed.coords.values()))
    assert list(observed.coords["person"]) == list(range(1, 101))
    histogram, variance = solved(likelihood, theta).histogram, (theta[2:] ** 2).sum()
    for rows, weeks in likelihood.groups:
        first, second, mass = np.hstack([histogram.pairs(k) for k in weeks])
        true, seen = np.array([first, second]), draws[:, rows].reshape(-1, 2)
        squares = true**2 * np.exp(variance) if likelihood.logged else true**2 + variance
        for found, wanted in ((seen, true), (seen**2, squares)):
            gaps = found.mean(axis=0) - wanted @ mass / len(weeks)
            assert (np.abs(gaps) < 4 * found.std(axis=0) / np.sqrt(len(found))).all()


def test_the_pseudo_likelihood_draws_the_second_week_given_the_first():
    likelihood, theta = built("pseudo")
    observed, rng = likelihood.observed(), np.random.default_rng(0)
    draws = np.array([observed.draw(theta, rng) for _ in range(60)])
    assert isinstance(observed.pointwise, str) and (draws[..., 0] == observed.values[:, 0]).all()
    curves = likelihood.curves(solved(likelihood, theta))
    for (rows, _), curve in zip(likelihood.groups, curves, strict=True):
        mean, variance = curve.with_noise(draws[0, rows, 0], likelihood.marginal, theta[2], False)
        scores = (draws[:, rows, 1] - mean) / np.sqrt(variance)
        assert max(abs(scores.mean()), abs(scores.std() - 1)) < 4 / np.sqrt(scores.size)
