"""The criterion against plain NumPy, and the user's own moments against statsmodels."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_gradient, quick
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.sandbox.regression.gmm import LinearIVGMM

import bayes_euler as be
from bayes_euler.likelihoods.moments import covariance
from bayes_euler.likelihoods.moments.criterion import criterion
from bayes_euler.likelihoods.moments.gmm import Conditions


def problem(seed):
    rng = np.random.default_rng(seed)
    units, waves = np.nonzero(rng.random((15, 12)) < 0.8)
    instruments = np.column_stack([np.ones(len(units)), rng.normal(size=len(units))])
    return units, waves, instruments, rng.normal(0.1, 1, (2, len(units))), rng


def kernel_value(instruments, blocks, waves, residuals):
    data = Conditions(["a", "b"], instruments, blocks, waves).data

    def function(flat):
        value, gradient = criterion(flat.reshape(residuals.shape), data)
        return value, gradient.ravel()

    assert_gradient(function, residuals.ravel(), [0, 17, residuals.size - 1])
    return -2 * function(residuals.ravel())[0]


def products(residuals, instruments):
    return np.hstack([e[:, None] * instruments for e in residuals])


@given(st.integers(0, 1000))
def test_by_unit_is_n_m_w_m(seed):
    units, _, z, e, _ = problem(seed)
    sums = pd.DataFrame(products(e, z)).groupby(units).sum().to_numpy()
    m = sums.mean(axis=0)
    expected = len(sums) * m @ np.linalg.solve(np.cov(sums.T, ddof=0), m)
    found = kernel_value(z, covariance.by_unit(units), covariance.no_wave_shocks(), e)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("lags", [0, 3])
def test_hac_has_bartlett_weights_by_time(lags):
    units, waves, z, e, _ = problem(1)
    f = products(e, z)
    weights = np.maximum(1 - np.abs(waves[:, None] - waves) / (lags + 1), 0) * (
        units[:, None] == units
    )
    centred = f - f.mean(axis=0)
    expected = f.sum(axis=0) @ np.linalg.solve(centred.T @ weights @ centred, f.sum(axis=0))
    found = kernel_value(z, covariance.hac(units, waves, lags), covariance.no_wave_shocks(), e)
    assert found == pytest.approx(expected, rel=1e-9)


def test_overlap_has_the_papers_weights():
    units, waves, z, e, rng = problem(2)
    dates = 12 * np.arange(13) + rng.integers(0, 4, (15, 13))
    start, end = dates[units, waves], dates[units, waves + 1]
    common = np.maximum(np.minimum(end[:, None], end) - np.maximum(start[:, None], start), 0)
    longest = (end - start).max()
    weights = np.where(units[:, None] == units, 1, 1 - (longest - common + 1) / (longest + 1))
    f = products(e, z)
    expected = f.sum(axis=0) @ np.linalg.solve(f.T @ weights @ f, f.sum(axis=0))
    blocks = covariance.overlap(units, end, end - start)
    none = covariance.no_wave_shocks()
    assert kernel_value(z, covariance.uncentred(blocks), none, e) == pytest.approx(
        expected, rel=1e-9
    )
    assert kernel_value(z, blocks, none, e) > expected


def test_wave_shocks_add_their_covariance():
    units, waves = np.nonzero(np.ones((15, 12)))
    rng = np.random.default_rng(3)
    z, e = np.column_stack([np.ones(180), rng.normal(size=180)]), rng.normal(size=(2, 180))
    sums = pd.DataFrame(products(e, z)).groupby(units).sum().to_numpy()
    exposure = pd.DataFrame(z).groupby(waves).sum().to_numpy()
    shocks = np.cov(pd.DataFrame(e.T).groupby(waves).mean().T) * 11 / 9
    spread = 15 * np.cov(sums.T, ddof=0) + np.kron(shocks, exposure.T @ exposure)
    expected = sums.sum(axis=0) @ np.linalg.solve(spread, sums.sum(axis=0))
    found = kernel_value(z, covariance.by_unit(units), covariance.wave_shocks(waves, z), e)
    assert found == pytest.approx(expected, rel=1e-9)


def linear_iv(strength, **options):
    rng = np.random.default_rng(0)
    z, error = rng.normal(size=(3, 800)), rng.normal(size=800)
    x = strength * z.sum(axis=0) + error + rng.normal(size=800)
    frame = pd.DataFrame({"y": 1 + 2 * x + error, "x": x, "z1": z[0], "z2": z[1], "z3": z[2]})
    model = be.Moments(
        be.Panel(frame),
        lambda p, v: v["y"] - p["level"] - p["slope"] * v["x"],
        variables={"y": "y", "x": "x"},
        priors={"level": "Normal(0, 10)", "slope": "Normal(0, 10)"},
        instruments=["z1", "z2", "z3"],
        **options,
    )
    return frame.assign(one=1.0), model


def test_own_residual_matches_statsmodels(tmp_path):
    frame, model = linear_iv(0.5, weight="two-step")
    fit = quick(model)
    z = frame[["one", "z1", "z2", "z3"]].to_numpy()
    peer = LinearIVGMM(frame["y"], frame[["one", "x"]], z).fit(
        maxiter=2, inv_weights=z.T @ z / 800, wargs={"centered": False}, optim_args={"disp": 0}
    )
    np.testing.assert_allclose(fit.classical.table()["estimate"], peer.params, rtol=1e-6)
    np.testing.assert_allclose(fit.classical.table()["se"], peer.bse, rtol=1e-2)
    assert fit.classical.j == pytest.approx(peer.jval, rel=1e-5)
    np.testing.assert_allclose(fit.summary()["sd"], peer.bse, rtol=0.12)
    assert fit.checks()["weak_instruments"].passed
    with pytest.raises(be.InputError, match="residual function"):
        be.load(fit.save(tmp_path, report=False)).predictive_check()


def test_weak_instruments_are_reported():
    checks = quick(linear_iv(0.03)[1], draws=100, tune=100, target_accept=0.8).checks()
    assert checks["weak_instruments"].passed is False
    assert "slope" in checks["weak_instruments"].message


def test_a_parameter_in_large_units_is_found():
    values = np.random.default_rng(1).normal(4e4, 1e4, 400)
    model = be.Moments(
        be.Panel(pd.DataFrame({"x": values})),
        lambda p, v: v["x"] - p["mean"],
        variables={"x": "x"},
        priors={"mean": "Normal(0, 1e6)"},
    )
    mean, sd = quick(model).summary().loc["mean", ["mean", "sd"]]
    assert mean == pytest.approx(values.mean(), abs=100) and sd == pytest.approx(500, rel=0.15)
