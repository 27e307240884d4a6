"""Moments on a survey that goes from yearly to biennial waves; and a classical estimate at a bound."""

import re

import numpy as np
import pytest

import bayes_euler as be
from bayes_euler.examples import example
from bayes_euler.models.euler.simulate import simulate_euler

WAVES = [1, 2, 3, 4, 6, 8, 10, 12, 14, 16]
OPTIONS = {"returns_known": True, "likelihood": "moments", "noise": "none"}


def surveyed(frame):
    return be.Panel(frame[frame["wave"].isin(WAVES)], "unit", "wave", "year")


@pytest.fixture(scope="module")
def frame():
    frame = simulate_euler(6000, 16, curvature=2, shock_sd=0.04, seed=0)
    both = frame["returns"] * frame.groupby("unit")["returns"].shift()
    return frame.assign(since=both.where(frame["wave"] > 4, frame["returns"]))


def assert_curvature(model):
    likelihood = model.likelihood
    value, error = likelihood.classical(likelihood.starts()[0]).estimates["curvature"]
    assert abs(value - 2) < 3 * error < 0.3
    assert model.sample.rows >= 6000 * 7


def test_yearly_returns_are_interpolated_over_the_skipped_year(frame):
    model = be.Euler(surveyed(frame), consumption="consumption", returns="returns", **OPTIONS)
    assert_curvature(model)
    root = float(re.search(r"interpolated, with a root of (0\.\d+)", str(model.sample))[1])
    assert root == pytest.approx(0.6, abs=0.02)  # the simulator's; three standard errors


def test_returns_since_the_last_wave_are_recognised_or_declared(frame):
    roles = {"consumption": "consumption", "returns": "since", "instruments": ["lag(returns)"]}
    with pytest.warns(be.ModelWarning, match="cover the whole step"):
        assert_curvature(be.Euler(surveyed(frame), **roles, **OPTIONS))
    assert_curvature(be.Euler(surveyed(frame), **roles, months="12 + 12 * (wave > 4)", **OPTIONS))


def test_one_dropped_wave_stays_a_gap_and_a_habit_needs_single_periods(frame):
    roles = {"consumption": "consumption", "returns": "returns", "instruments": ["returns"]}
    panel = be.Panel(frame, "unit", "wave", "year", keep="wave != 8")
    assert be.Euler(panel, **roles, **OPTIONS).sample.rows == 6000 * 13
    assert be.Euler(surveyed(frame), **roles, **OPTIONS, habit="external").sample.rows == 6000 * 2


def test_frisch_in_differences_equals_two_stage_least_squares_on_the_surveys_own_steps():
    frame = example("frisch_simulated").query("wave in [0, 1, 2, 4, 6, 8]")
    steps = frame.assign(h=np.log(frame["hours"]), w=np.log(frame["wage"])).groupby("unit")
    steps = steps[["h", "w", "demand", "wave"]].diff().dropna()
    z, x = steps.assign(one=1)[["one", "demand"]].to_numpy(), steps[["w", "wave"]].to_numpy()
    expected = np.linalg.solve(z.T @ x, z.T @ steps["h"])
    panel = be.Panel(frame, "unit", "wave", "year")
    likelihood = be.Frisch(panel, hours="hours", wage="wage", instruments="diff(demand)").likelihood
    found = likelihood.classical(likelihood.starts()[0]).table()["estimate"]
    np.testing.assert_allclose(found[["frisch", "drift"]], expected, rtol=1e-5)


def test_a_classical_estimate_at_its_bound_has_no_standard_error():
    frame = simulate_euler(2000, 5, curvature=2, seed=0)
    frame["returns"] = 2.06 - frame["returns"]  # growth now falls with the return
    roles = {"consumption": "consumption", "returns": "returns", "instruments": ["returns"]}
    panel = be.Panel(frame, "unit", "wave", "year")
    likelihood = be.Euler(panel, **roles, **OPTIONS, weight="two-step").likelihood
    found = likelihood.classical(likelihood.starts()[0])
    assert found.estimates["curvature"][0] == 0 and np.isnan(found.estimates["curvature"][1])
    assert (
        "curvature is at its bound of 0" in found.note
        and "2 moments for 2 parameters" in found.note
    )
