"""The Euler model's kernels against its equations in PyTensor."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import equations_checker
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_euler as be
from bayes_euler.models.euler import equations
from bayes_euler.models.euler.parameters import CURVATURE

#: Rewrites of a second derivative are slow, and merge more terms than the Python backend can add.
AS_WRITTEN = pytensor.compile.Mode("py", None)
POINT = {
    "discount": 0.95, "curvature": 3.0, "habit": 0.4, "external_habit": 0.2, "noise_sd": 0.08,
    "shock_sd": 0.04, "wave_shock_sd": 0.01, "group_shock_sd": 0.02, "return_news": 0.3,
    "return_persistence": 0.5, "mean_return": 0.03, "mean_growth": 0.01, "shifter[shifter]": 0.2,
    "shifter[wave ** 2]": 0.01, "kappa": 0.9, "kappa[1]": 0.9, "kappa[2]": 0.8, "kappa[3]": 0.95,
    "wedge[common_returns]": 0.01,
}  # fmt: skip
AVERAGED = {"decision_period": "quarter", "observed": "average"}
EXACT, MOMENTS = {"robust": False}, {"likelihood": "moments"}

#: For each case: the units, the model's options, and where its point differs from `POINT`.
CASES = {
    "robust, groups": (150, {"habit": "both", "group": "group", "shifters": "shifter"}, {}),
    "robust, uneven, no habit": (150, {"months": "months", "returns_known": True}, {}),
    "exact, additive, groups": (
        40, EXACT | AVERAGED | {"habit": "both", "habit_form": "additive", "group": "group",
                                "months": "months", "returns": None}, {},
    ),
    "exact, negative root": (
        40, EXACT | {"habit": "external", "noise": "none", "wave_shocks": False,
                     "priors": {"curvature": "LogNormal(mu=0, sigma=1)"}}, {"curvature": 0.7},
    ),
    "exact, zero habit": (
        40, EXACT | {"habit": "internal", "noise": "free", "returns": None}, {"habit": 0.0}
    ),
    "series, tempered": (1, AVERAGED | {"habit": "internal", "shifters": "shifter"}, {}),
    "series, tapered": (
        1, EXACT | {"habit": "both", "habit_form": "additive", "returns": None},
        {"habit": 0.5, "external_habit": 0.53},
    ),
    "moments, everything": (
        150, MOMENTS | {"habit": "both", "group": "group", "months": "months",
                        "shifters": ["shifter", "wave ** 2"], "wave_shocks": True,
                        "returns": ["returns", "common_returns"],
                        "instruments": ["lag(returns)", "diff(shifter)"]}, {},
    ),
    "moments, free noise": (150, MOMENTS | {"habit": "internal", "noise": "free"}, {}),
    "moments, zero habit": (150, MOMENTS | {"habit": "internal"}, {"habit": 0.0}),
    "moments, two-step": (
        150, MOMENTS | {"habit": "external", "noise": "none", "weight": "two-step"}, {}
    ),
    "moments, iterated": (150, MOMENTS | {"noise": "free", "weight": "iterated"}, {}),
    "moments, overlap": (
        150, MOMENTS | {"covariance": "overlap", "instruments": ["lag(returns)"]}, {}
    ),
    "moments, series": (1, MOMENTS | {"habit": "internal", "lags": 3}, {}),
    "guard": (150, MOMENTS | {"habit": "internal"}, {"curvature": 9.0}),
    "expansion": (900, MOMENTS | {"instruments": ["lag(returns)"]}, {}),
    "expansion, guard": (900, MOMENTS | {"instruments": ["lag(returns)"]}, {"curvature": 7.5}),
}  # fmt: skip


@cache
def sample(units):
    frame = be.simulate_euler(
        units, 60 if units == 1 else 7, noise_sd=0.1, lost=0.1, groups=min(units, 3),
        common_return_sd=0.002, return_sd=0.002, shifter=0.3, shifter_sd=0.05, shock_sd=0.03,
        decisions=12, interview_spread=2 * (units > 1), seed=0,
    )  # fmt: skip
    return be.Panel(frame, unit="unit", time="wave", period="year")


def build(units, options, values):
    options = {"consumption": "consumption", "returns": "returns"} | options
    likelihood = be.Euler(sample(units), **options).likelihood
    values, parameters = POINT | values, likelihood.parameters
    return likelihood, np.array([values[p.label] if p.is_free else p.prior for p in parameters])


@pytest.fixture(scope="module", params=CASES)
def check(request):
    case = request.param
    likelihood, centre = build(*CASES[case])
    mode = None
    if "guard" in case or "expansion" in case:
        mode = centre.copy()
        mode[CURVATURE] = POINT["curvature"]
        guard = likelihood.guard(mode)
        assert (guard(centre)[0] < likelihood.kernel(centre)[0] - 0.01) == ("guard" in case)
        gap = abs(centre[CURVATURE] - mode[CURVATURE])
        assert (gap < guard.data.expansion.reach) == ("expansion" in case)
    if "tapered" in case:
        assert likelihood.log_taper(centre[None])[0] < 0
    return equations_checker(likelihood, centre, mode)


@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_the_kernel_follows_the_equations(check, seed):
    check(seed)


def evaluated(function, point):
    theta = pt.vector(shape=point.shape)
    return pytensor.function([theta], function(theta), mode=AS_WRITTEN)(point)


def test_the_simulated_likelihood_derives_the_same_parameters():
    options = {"likelihood": "simulated", "habit": "internal", "shifters": "shifter"}
    likelihood, theta = build(150, options | AVERAGED, {})
    expected = likelihood.derived(theta[None])
    assert list(likelihood.derived_graph(pt.as_tensor(theta))) == list(expected)
    found = evaluated(lambda x: list(likelihood.derived_graph(x).values()), theta)
    np.testing.assert_allclose(found, np.ravel(list(expected.values())))


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning")
@pytest.mark.parametrize(("units", "robust"), [(1, False), (40, False), (150, True)])
def test_without_a_stable_solution_there_is_no_density_and_no_draw(units, robust):
    options = {"habit": "external", "returns": None, "robust": robust}
    likelihood, theta = build(units, options, {"curvature": 0.1, "external_habit": 0.9})
    assert evaluated(likelihood.graph, theta) == likelihood.kernel(theta)[0] == -np.inf
    assert np.isnan(likelihood.observed().draw(theta, np.random.default_rng(0))).all()


def test_drawn_growth_has_the_models_moments():
    frame = be.simulate_euler(4000, 5, noise_sd=0.1, seed=0)
    likelihood = be.Euler(
        be.Panel(frame, unit="unit", time="wave", period="year"),
        consumption="consumption", habit="internal", wave_shocks=False, **AVERAGED,
    ).likelihood  # fmt: skip
    theta = np.array([POINT[p.label] if p.is_free else p.prior for p in likelihood.parameters])
    observed = likelihood.observed()
    drawn = observed.draw(theta, np.random.default_rng(0))
    assert drawn.shape == observed.values.shape == observed.coords["row"].shape == (16_000,)
    growth = np.log(frame["consumption"]).diff().to_numpy()
    np.testing.assert_allclose(observed.values, growth[observed.coords["row"]])

    def covariances(x):
        root = equations.dynamics(x[0] ** 0.25, x[1], x[2], 0, growth[frame["wave"] > 1].mean() / 4)
        sizes = root.persistence, POINT["shock_sd"], POINT["noise_sd"]
        return [equations.growth_covariance(*sizes, lag, steps=4, window=4) for lag in range(3)]

    errors = drawn.reshape(4000, 4) - POINT["mean_growth"]
    parts = [errors, *(errors[:, lag:] * errors[:, : 4 - lag] for lag in range(3))]
    for part, expected in zip(parts, [0, *evaluated(covariances, theta)], strict=True):
        by_unit = part.mean(axis=1)
        assert abs(by_unit.mean() - expected) < 4 * by_unit.std() / len(by_unit) ** 0.5


def test_values_by_household_sum_to_the_likelihood_or_say_why_there_are_none():
    likelihood, theta = build(40, EXACT | {"returns": None, "wave_shocks": False}, {})
    values = likelihood.observed().pointwise(theta, np.random.default_rng(0))
    assert values.shape == (40,) and values.sum() == pytest.approx(likelihood.kernel(theta)[0])
    assert "robust = false" in build(150, {}, {})[0].observed().pointwise
    assert "panel" in build(1, EXACT, {})[0].observed().pointwise


def test_the_dynamics_take_plain_numbers():
    plain = equations.dynamics(0.95, 3, 0, 0, 0.02)
    external = equations.dynamics(0.95, 3, 0, 0.5, 0, additive=True)
    outputs = [plain.eis, plain.persistence, external.eis, external.persistence]
    found = pytensor.function([], outputs, mode=AS_WRITTEN)()
    np.testing.assert_allclose(found, [1 / 3, 0, 1 / 3, 0.5], rtol=1e-14)


def test_the_model_does_not_import_pytensor():
    script = "import sys, bayes_euler as be; be.Euler; assert 'pytensor' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
