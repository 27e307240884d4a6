import numpy as np
import pytest

import bayes_euler as be
from bayes_euler.models.euler.kernels import exact
from bayes_euler.models.euler.kernels.dynamics import reported_dynamics


def economy(habit, external, known=True):
    sd = np.array([0.08, 0.02, 0.025, 0.01, 0.05])
    return exact.Economy(0.95, 3.0, habit, external, 0.03, 0.6, 0.3, -0.2, known, sd)


@pytest.mark.parametrize("case", [economy(0, 0.5), economy(0.5, 0, False), economy(0.4, 0.3)])
def test_the_euler_equation_holds_in_levels(case):
    """From one state, average the first-order condition over simulated futures."""
    policy, cloud = exact.solve(case)
    rng, b = np.random.default_rng(0), case.curvature - 1
    now = np.tile(cloud[np.argmax(cloud[:50, 0])], (40_000, 1))
    shocks = rng.standard_normal((2, 20_000, 5))
    shocks = np.concatenate([shocks, -shocks], axis=1)
    first = policy.advance(now, shocks[0])
    second = policy.advance(first, shocks[1])

    def felicity_growth(before, after):
        services = after[:, 0] - case.habit * before[:, 0] - case.external_habit * before[:, 1]
        return np.exp(before[:, 4] - b * services)

    rate = np.exp(case.mean_return + (now if case.known else first)[:, 2:4].sum(axis=1))
    taken, step = case.habit * case.discount, felicity_growth(now, first)
    gain = (
        case.discount
        * rate
        * step
        / np.exp(first[:, 0])
        * (1 - taken * felicity_growth(first, second))
    )
    pairs = (gain - 1 + taken * step).reshape(2, -1).mean(axis=0)
    error = pairs.std() / np.sqrt(len(pairs))
    assert abs(pairs.mean()) < 4 * error and error < 1e-3


@pytest.mark.parametrize(("habit", "curvature", "persistence"), [(0.5, 3, 0.38), (0.85, 5, 0.76)])
def test_internal_persistence_matches_the_linearisation(habit, curvature, persistence):
    frame = be.simulate_euler(8000, 8, habit=habit, curvature=curvature, return_sd=0, seed=0)
    growth = np.diff(np.log(frame["consumption"].to_numpy()).reshape(-1, 8))
    linear = reported_dynamics(0.95, curvature, habit, 0, growth.mean())["persistence"][0]
    slope = np.polyfit(growth[:, :-1].ravel(), growth[:, 1:].ravel(), 1)[0]
    assert slope == pytest.approx(persistence, abs=0.01)
    assert slope == pytest.approx(linear, abs=0.015)


def test_external_persistence_matches_the_linearisation():
    frame = be.simulate_euler(
        1, 4000, habit=0.3, external_habit=0.4, shock_sd=0.02, return_sd=0, seed=0
    )
    growth = np.diff(np.log(frame["consumption"].to_numpy()))
    linear = reported_dynamics(0.95, 3, 0.3, 0.4, growth.mean())["persistence"][0]
    assert np.polyfit(growth[:-1], growth[1:], 1)[0] == pytest.approx(linear, abs=3 / np.sqrt(4000))


def test_it_refuses_negative_marginal_utility():
    with pytest.raises(be.InputError, match="Marginal utility is not positive"):
        be.simulate_euler(habit=0.99, discount=1.05)


def test_survey_features():
    frame = be.simulate_euler(4000, 5, noise_sd=0.2, noise_df=5, attrition=0.1, seed=1)
    assert np.log(frame["consumption"] / frame["true_consumption"]).std() == pytest.approx(
        0.2, rel=0.03
    )
    assert (frame["wave"] == 5).sum() == pytest.approx(4000 * 0.9**4, rel=0.04)
    assert frame.equals(be.simulate_euler(4000, 5, noise_sd=0.2, noise_df=5, attrition=0.1, seed=1))


def test_the_russian_stand_in_matches_table_1_and_equation_13():
    frame = be.simulate_kln("long", seed=0, units=20_000)
    panel = be.Panel(frame, unit="household", time="year", period="year")
    table = {
        "exp(diff(log(consumption)))": (1.167, 0.581),
        "diff(log_income)": (0.095, 0.406),
        "diff(hours)": (0.002, 0.158),
        "credit": (1.153, 0.057),
        "deposit": (0.968, 0.028),
    }
    for text, (mean, sd) in table.items():
        values = panel.evaluate(text)
        assert np.nanmean(values) == pytest.approx(mean, abs=0.03), text
        assert np.nanstd(values) == pytest.approx(sd, rel=0.2), text
    truth = frame.attrs["truth"]
    residual = panel.evaluate(
        f"{truth['kappa']} * {truth['discount']} ** (months / 12) * deposit"
        "* exp(0.589 * diff(log_income) + 0.222 * diff(hours) - 0.24 * diff(log(consumption))) - 1"
    )
    assert abs(np.nanmean(residual)) < 0.005
    assert abs(np.nanmean(residual * (panel.evaluate("lag(diff(log_income), 2)") - 0.095))) < 0.001
