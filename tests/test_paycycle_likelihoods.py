"""Both likelihoods, against plain NumPy and an outside value."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayes_euler as be
from bayes_euler.models.paycycle import PayCycle
from bayes_euler.models.paycycle.kernels import lattice
from bayes_euler.models.paycycle.kernels.solver import solve_paycycle
from bayes_euler.models.paycycle.simulate import simulate_paycycle

COLUMNS = {"spending": ["spend_1", "spend_2"], "income": "income"}


def shares(frame):
    return frame[COLUMNS["spending"]].to_numpy() / frame[["income"]].to_numpy()


def test_the_log_likelihood_is_the_reference(shared):
    known = json.loads((shared / "reference" / "paycycle_simulated.json").read_text())
    panel = be.read_panel(shared / "reference" / "paycycle_simulated.csv", unit="person")
    value = PayCycle(panel, **COLUMNS, week="week").log_likelihood(
        curvature=known["rho"], discount=known["beta"], noise_sd=known["sigma"]
    )
    assert value == pytest.approx(known["loglik_of_shares_at_truth"], abs=0.1)


def test_the_lattice_gives_a_normal_mixture_even_for_outliers():
    rng = np.random.default_rng(0)
    truth, mass, sds = (
        rng.normal(0, 0.05, (2, 40)),
        rng.dirichlet(np.ones(40)),
        np.array([0.01, 0.03]),
    )
    seen = np.hstack([truth + rng.normal(0, 1, (2, 40)) * sds[:, None], [[0.2, 0.1], [0.0, 0.35]]])
    wanted = special.logsumexp(
        stats.norm.logpdf(seen[:, :, None], truth[:, None], sds[:, None, None]).sum(0), 1, mass
    )
    found = lattice.log_density(seen, lattice.spread(truth, mass, lattice.steps_for(sds, 1)), sds)
    np.testing.assert_allclose(found[:40], wanted[:40], atol=2e-3)
    # At z sds, the spline's fourth cumulant costs up to z^4 (step / sd)^4 / 720.
    assert (np.abs(found - wanted)[40:] < (2 * wanted[40:]) ** 2 / 1.75**4 / 720).all()
    assert wanted[40:].max() < -20


@pytest.mark.parametrize(
    ("noise", "sds", "week"),
    [
        ("additive", (0.02, 0.0), "week"),
        ("additive", (0.02, 0.05), None),
        ("lognormal", (0.1, 0.0), None),
        ("lognormal", (0.1, 0.3), "week"),
    ],
)
def test_the_simulated_likelihood_is_a_direct_sum(noise, sds, week):
    truth = {"curvature": 3.0, "discount": 0.95, "noise_sd": sds[0], "person_sd": sds[1]}
    frame = simulate_paycycle(30, **truth, noise=noise, seed=1)
    histogram, total = solve_paycycle(3.0, 0.95).stationary(), 0.0
    errors = stats.multivariate_normal(cov=sds[0] ** 2 * np.eye(2) + sds[1] ** 2)
    for seen, known in zip(shares(frame), frame["week"], strict=True):
        weeks = [known - 1] if week else range(4)
        *true, mass = np.hstack([histogram.pairs(k) for k in weeks])
        if noise == "lognormal":
            gaps = np.log(seen / np.transpose(true)) + (sds[0] ** 2 + sds[1] ** 2) / 2
            total += np.log(errors.pdf(gaps) @ mass / len(weeks) / seen.prod())
        else:
            total += np.log(errors.pdf(seen - np.transpose(true)) @ mass / len(weeks))
    model = PayCycle(be.Panel(frame), **COLUMNS, week=week, noise=noise, person_effect=True)
    assert model.log_likelihood(**truth) == pytest.approx(total, abs=0.01)


def outcomes(solution, week, spent):
    """Next week's spending at each pair of prices, by a root search on the policy."""
    prices, found = np.array(solution.economy.prices), []
    pay, least = week == 1, -solution.economy.debt_limits[week - 1] - (week == 1)
    for price in prices:
        wealth = optimize.brentq(
            lambda w, p: solution.spending(week, w, p) - spent, least, 99, (price,)
        )
        left = wealth + pay - spent
        found.append(solution.spending(week % 4 + 1, left * (1.004 if left < 0 else 1), prices))
    return np.ravel(found)


@pytest.mark.parametrize("week", ["week", None])
def test_the_pseudo_likelihood_without_noise_is_equations_7_to_10_and_13_to_14(week):
    economy = {"prices": [0.8, 1.0, 1.2]}
    frame = simulate_paycycle(20, discount=0.95, noise_sd=0, sampling="paper", seed=1, **economy)
    solution, total = solve_paycycle(2.9, 0.95, most_assets=30, resolution=4, **economy), 0.0
    for (first, second), known in zip(shares(frame), frame["week"], strict=True):
        later = [outcomes(solution, k, first) for k in ([known] if week else (1, 2, 3, 4))]
        total += stats.norm.logpdf(second, np.mean(later), np.std(later))
    model = PayCycle(
        be.Panel(frame),
        **COLUMNS,
        week=week,
        likelihood="pseudo",
        noise="none",
        **economy,
        resolution=4,  # (9) and (10) are interpolated, so they hold only in the limit
    )
    assert model.log_likelihood(curvature=2.9, discount=0.95) == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize(("noise", "sd"), [("additive", 0.04), ("lognormal", 0.15)])
def test_the_pseudo_moments_with_noise_standardise_the_papers_sampling(noise, sd):
    """Equations (11) and (12): residuals have mean zero and variance one, whatever the first week."""
    frame = simulate_paycycle(100_000, noise=noise, noise_sd=sd, sampling="paper", seed=1)
    likelihood = PayCycle(
        be.Panel(frame), **COLUMNS, week="week", likelihood="pseudo", noise=noise
    ).likelihood
    curves, scores = (
        likelihood.curves(solve_paycycle(2.9, 0.985, most_assets=30)),
        np.empty(len(frame)),
    )
    first, second = shares(frame).T
    for (rows, _), curve in zip(likelihood.groups, curves, strict=True):
        mean, variance = curve.with_noise(
            first[rows], likelihood.marginal, sd, noise == "lognormal"
        )
        scores[rows] = (second[rows] - mean) / np.sqrt(variance)
    fifths = pd.Series(scores).groupby(pd.qcut(first, 5, labels=False))
    np.testing.assert_allclose(fifths.mean(), 0, atol=3.5 / 20_000**0.5)
    np.testing.assert_allclose(fifths.std(), 1, atol=3.5 / 20_000**0.5)


@pytest.mark.parametrize(("curvature", "published"), [(1.5, 0.0134), (2.5, 0.0692)])
def test_the_pseudo_posterior_has_the_spread_of_table_4(curvature, published):
    economy = {"credit_limit": 0.66, "prices": "Uniform(lower=0.7, upper=1.3)"}
    frame = simulate_paycycle(
        1000, curvature=curvature, discount=0.95, noise_sd=0, sampling="paper", seed=1, **economy
    )
    table = PayCycle(
        be.Panel(frame), **COLUMNS, week="week", likelihood="pseudo", **economy,
        priors={"discount": 0.95, "noise_sd": 0},
    ).likelihood.tabulation  # fmt: skip
    draws = table.chart.theta(table.draws(4000))[:, 0]
    assert abs(draws.mean() - curvature) < 3 * published
    assert draws.std() == pytest.approx(published, rel=0.2)
