"""The smoothing kernels and the emulator against their PyTensor forms, and what PyMC observes."""

from functools import cache

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from helpers import equations_checker
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.models.smoothing import equations
from bayes_euler.models.smoothing.simulate import simulate_smoothing, stacked

SEEDS = st.integers(0, 2**32 - 1)
WINDOWS = {
    "income_windows": [[1, 6], [5, 10], [9, 14]],
    "consumption_windows": [[3, 5], [6, 8], [12, 14]],
}
REPORTING = {"recall": True, "income_error": True}
CASES = {
    "plain": {"paycheck": ["paycheck_1", "paycheck_2"]},
    "moments": {"likelihood": "moments", "fixed_effect": True, "by": "group", "pooling": False},
    "pooled signs": {
        "asymmetric": True, "transitory": True, "by": "group", "goods": True, **REPORTING,
    },
    "shared moments": {
        "likelihood": "moments", "asymmetric": True, "by": "group", "shared_income": True,
        "priors": {"pass_through_rise[a]": 0.1}, "recall": True,
    },
    "no persistence": {**WINDOWS, "income_error": True, "priors": {"income_persistence": 0}},
    "simulated": {"likelihood": "simulated", "simulations": 8000},
    "simulated ridge": {
        "likelihood": "simulated", "simulations": 8000, "asymmetric": True, **REPORTING,
    },
}  # fmt: skip


@cache
def built(case):
    """The likelihood, and a point near its mode."""
    options = dict(CASES[case])
    windows = {name: options[name] for name in WINDOWS if name in options}
    slopes = {"consumption": 0.1, "food": 0.2}
    groups = {
        name: simulate_smoothing(600, pass_through=slopes, missing=0.05, seed=seed, **windows)
        for seed, name in enumerate("abc")
    }
    frame = stacked(groups, "group")
    income, *goods = (list(frame.filter(like=name)) for name in ("income", *slopes))
    spending = dict(zip(slopes, goods, strict=True)) if options.pop("goods", False) else goods[0]
    model = be.Smoothing(be.Panel(frame), income=income, consumption=spending, **options)
    return model.likelihood, model.likelihood.starts()[0]


@cache
def checker(case):
    return equations_checker(*built(case), spread=0.1)


@pytest.mark.parametrize("case", CASES)
@settings(max_examples=8)
@given(seed=SEEDS)
def test_the_kernel_is_the_equations(case, seed):
    checker(case)(seed)


def test_the_income_covariance_is_that_of_the_recursion():
    root, shock, initial, fixed, transitory = values = 0.8, 0.4, 0.9, 0.3, 0.2
    shocks = np.linalg.inv(np.eye(5) - root * np.eye(5, k=-1)) * [initial, *[shock] * 4]
    months, parameters = np.eye(5)[..., None], map(pt.as_tensor, np.array(values)[:, None])
    found = equations.income_covariance(pt.as_tensor(months), 5, *parameters)
    wanted = shocks @ shocks.T + fixed**2 + transitory**2 * np.eye(5)
    np.testing.assert_allclose(found.eval(mode="FAST_COMPILE")[..., 0], wanted)


def drawn(likelihood, theta, count):
    observed, rng = likelihood.observed(), np.random.default_rng(0)
    return np.array([observed.draw(np.array(theta), rng) for _ in range(count)])


class Noiseless:
    """A generator whose normal draws are the ones given."""

    def __init__(self, scores):
        self.standard_normal = lambda size: scores


@pytest.mark.parametrize("case", CASES)
def test_the_statistics_are_drawn_from_the_density_that_the_kernel_is(case):
    likelihood, theta = built(case)
    observed = likelihood.observed()
    names = observed.coords["statistic"]
    assert observed.values.shape == (len(set(names)),) and isinstance(observed.pointwise, str)
    mean = observed.draw(theta, Noiseless(np.zeros(len(names))))
    root = np.array([observed.draw(theta, Noiseless(row)) - mean for row in np.eye(len(names))]).T
    gaps = np.linalg.solve(root, observed.values - mean)
    pools = getattr(likelihood.kernel.data, "pools", np.zeros((0, len(theta))))
    pooling = equations.log_pooling(pt.as_tensor(theta), pools, 0.05, 2.0).eval(mode="FAST_COMPILE")
    assert -gaps @ gaps / 2 + pooling == pytest.approx(likelihood.kernel(theta)[0], rel=1e-6)


def test_the_statistics_are_in_their_own_units():
    likelihood, theta = built("plain")
    observed = likelihood.observed()
    values = dict(zip(observed.coords["statistic"], observed.values, strict=True))
    covariance = np.cov(likelihood.data.income.T)
    assert values["income 1 × income 2"] == pytest.approx(covariance[0, 1])
    spread = drawn(likelihood, theta, 400)[:, :3].std(axis=0)
    np.testing.assert_allclose(spread, likelihood.incomes[0].errors, rtol=4 / np.sqrt(800))


@cache
def normal():
    """A user's simulator of a normal, which has no solution above a mean of 1.02."""

    def simulator(p, rng):
        x = p["mean"] + p["sd"] * rng.standard_normal(8000)
        return None if p["mean"] > 1.02 else pd.DataFrame({"x": x})

    x = np.random.default_rng(0).standard_normal(2000)
    panel = be.Panel(pd.DataFrame({"x": 1 + 2 * (x - x.mean())}))
    priors = {"mean": "Normal(0, 10)", "sd": "LogNormal(0, 2)"}
    statistics = {"first": "x", "second": "x * x"}
    return be.Simulated(panel, simulator, statistics, priors=priors, simulations=80_000).likelihood


@cache
def wide_checker():
    assert len(normal().kernel.data.walls)
    return equations_checker(normal(), [1.0, 2.0], spread=0.4)


@given(SEEDS)
def test_the_emulator_is_its_graph_beyond_its_walls_and_its_region(seed):
    wide_checker()(seed)


@pytest.mark.parametrize(("mean", "sd", "emulated"), [(0.95, 2.0, True), (-1.0, 1.0, False)])
def test_simulated_statistics_are_right_inside_and_outside_the_region(mean, sd, emulated):
    likelihood = normal()
    assert (likelihood.kernel.data.gaps(np.array([mean, sd])) is not None) == emulated
    draws, errors = drawn(likelihood, [mean, sd], 200), np.sqrt(np.diag(likelihood.covariance))
    # Four sds of the noise in the mean of the draws and in the small simulation.
    limit = 4 * errors * np.sqrt(1 / 200 + (2000 / 80_000 if emulated else 2000 / 8000))
    assert (np.abs(draws.mean(axis=0) - [mean, mean**2 + sd**2]) < limit).all()
    np.testing.assert_allclose(draws.std(axis=0), errors, rtol=4 / np.sqrt(400))


@pytest.mark.parametrize("mean", [1.021, 5.0])
def test_statistics_are_missing_where_there_is_no_solution(mean):
    assert np.isnan(drawn(normal(), [mean, 2.0], 1)).all()
