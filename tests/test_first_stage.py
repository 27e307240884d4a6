"""The first-stage F against Wald tests by statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayes_euler as be
from bayes_euler.likelihoods.moments.instrumental import basis, conditional_f

OUTSIDE = ["a", "b", "c"]


def sample(units, waves, strength=1.0):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(units * waves, 6)), columns=[*OUTSIDE, "x", "u", "e"])
    frame["unit"], frame["wave"] = np.divmod(frame.index, waves)
    frame["weight"] = rng.uniform(0.3, 3, units)[frame["unit"]]
    news = frame["u"] * (1 + frame["a"].abs()) / 2 + 0.3 * frame["u"].shift(fill_value=0)
    frame["r"] = 0.01 * (strength * frame[OUTSIDE].sum(axis=1) + frame["x"] + news)
    return frame.assign(dc=0.5 * frame["r"] + 0.004 * (frame["e"] - news))


def product_f(frame, weights=None, **options):
    panel = be.Panel(frame, "unit", "wave", "year", weights=weights, time_format="wave")
    roles = {"growth": "dc", "log_return": "r", "controls": "x", "instruments": OUTSIDE}
    likelihood = be.LogLinear(panel, **roles | options).likelihood
    return likelihood.first_stage(likelihood.pilot_start())["eis"]


def wald_f(frame, weights=1.0, **covariance):
    stage = sm.WLS(frame["r"], sm.add_constant(frame[["x", *OUTSIDE]]), weights).fit(**covariance)
    return stage.wald_test(np.eye(5)[2:], use_f=True, scalar=True).statistic


@pytest.mark.parametrize("strength", [0.1, 1.0, 10.0])
@pytest.mark.parametrize("lags", [0, 3])
def test_a_short_series_has_the_robust_or_hac_wald_f(lags, strength):
    frame = sample(1, 50, strength)
    errors = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags}} if lags else {"cov_type": "HC0"}
    assert product_f(frame, lags=lags) == pytest.approx(wald_f(frame, **errors), rel=1e-5)


@pytest.mark.parametrize("weights", [None, "weight"])
def test_a_panel_has_the_clustered_wald_f(weights):
    frame = sample(120, 5)
    errors = {"groups": frame["unit"], "use_correction": False}
    expected = wald_f(frame, frame.get(weights, 1.0), cov_type="cluster", cov_kwds=errors)
    assert product_f(frame, weights) == pytest.approx(expected, rel=1e-5)


def test_a_regressor_that_is_known_is_strong_and_one_that_is_repeated_is_not():
    frame = sample(1, 50)
    span = basis(frame[OUTSIDE].to_numpy())

    def f(*slopes):
        return conditional_f(
            np.stack(slopes, -1), 0, span, lambda e: np.kron(e @ e.T / 50, np.eye(3))
        )

    known, noise = frame[["a"]].to_numpy().T, frame[["e"]].to_numpy().T
    assert f(known) == np.inf and f(known, 2 * known) == 0
    assert f(noise) < 10 < f(np.vstack([known, noise]))
