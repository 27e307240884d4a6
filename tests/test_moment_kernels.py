"""The moment kernels' padding, and the series that stands in for the rows."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_gradient

from bayes_euler.likelihoods.moments import covariance
from bayes_euler.likelihoods.moments.criterion import criterion
from bayes_euler.likelihoods.moments.gmm import Conditions
from bayes_euler.models.euler.parameters import CURVATURE, DISCOUNT, NOISE
from benchmarks.speed import cases


@pytest.mark.parametrize(("equations", "count"), [(1, 1), (1, 8), (1, 9), (3, 11), (2, 17)])
def test_any_number_of_instruments(equations, count):
    rng = np.random.default_rng(count)
    units, waves = rng.integers(150, size=901), rng.integers(9, size=901)
    z, errors = rng.normal(size=(901, count)), rng.normal(size=(equations, 901))
    sums = pd.DataFrame(np.hstack([e[:, None] * z for e in errors])).groupby(units).sum()
    exposure = pd.DataFrame(z).groupby(waves).sum().to_numpy()
    means = pd.DataFrame(errors.T).groupby(waves).mean().to_numpy()
    shocks = covariance.wave_shocks(waves, z)
    spread = len(sums) * sums.cov(ddof=0).to_numpy()
    spread += np.kron(means.T @ shocks.form @ means, exposure.T @ exposure)
    data = Conditions([""] * count, z, covariance.by_unit(units), shocks).data

    def function(flat):
        value, gradient = criterion(flat.reshape(errors.shape), data)
        return value, gradient.ravel()

    expected = -0.5 * sums.sum() @ np.linalg.solve(spread, sums.sum())
    assert function(errors.ravel())[0] == pytest.approx(expected, rel=1e-9)
    assert_gradient(function, errors.ravel(), [0, 450, errors.size - 1])


@pytest.mark.parametrize(
    "options", [{}, {"wave_shocks": True}, {"weight": "two-step"}, {"lags": 2}, {"noise": "free"}]
)
@pytest.mark.parametrize("spread", [1, 0.05, 3])
def test_the_series_gives_what_the_rows_give(options, spread):
    """Across its whole reach and beyond, with the fall where few rows carry the moments."""
    frame = cases.plain_panel(1001)
    frame = frame.assign(consumption=frame["consumption"] ** spread)
    likelihood = cases.moments(frame, **options).likelihood
    theta = np.array(likelihood.starts()[0])
    theta[[DISCOUNT, CURVATURE, NOISE]] = 0.95, 3 / spread**0.5, 0.1 * spread
    series = likelihood.guard(theta)
    rows = likelihood.kernel_for(likelihood.moment_data, series.data.least_rows)
    reach, centre = series.data.expansion.reach, theta[CURVATURE]
    assert reach > 0
    for share in (-0.999, -0.3, 0, 0.5, 0.999, 1.5):
        theta[CURVATURE] = centre + share * reach
        (value, gradient), (expected, slopes) = series(theta), rows(theta)
        assert value == pytest.approx(expected, rel=1e-8)
        np.testing.assert_allclose(gradient, slopes, atol=1e-7 * np.abs(slopes).max())


@pytest.mark.parametrize(
    "options", [{"shifters": "wave ** 2"}, {"habit": "external"}, {"months": "11 + wave / 5"}]
)
def test_the_series_is_not_used_where_more_than_curvature_moves_the_rows_apart(options):
    likelihood = cases.moments(cases.plain_panel(1001), **options).likelihood
    assert likelihood.guard(likelihood.starts()[0]).data.expansion.reach == 0


def test_j_is_never_negative_where_a_few_rows_dominate():
    """The covariance is then all but singular, and a careless inverse gives a huge density."""
    rng = np.random.default_rng(0)
    z, blocks = rng.normal(size=(400, 8)), covariance.by_unit(np.arange(400))
    data = Conditions([""] * 8, z, blocks, covariance.no_wave_shocks()).data
    values = [
        criterion(np.exp(scale * rng.normal(size=(1, 400))), data)[0]
        for scale in np.linspace(5, 30, 3000)
    ]
    assert max(values) < 0 and np.isfinite(values).mean() > 0.2


@pytest.mark.parametrize("factor", [20, 3000, 1e6])
@pytest.mark.parametrize("centre", [1, 3, 8])
def test_an_outlier_does_not_part_the_series_from_the_rows(factor, centre):
    frame = cases.plain_panel(1001).copy()
    frame.loc[frame.index[-5], "consumption"] /= factor
    likelihood = cases.moments(frame).likelihood
    theta = np.array(likelihood.starts()[0])
    theta[CURVATURE] = centre
    series = likelihood.guard(theta)
    rows = likelihood.kernel_for(likelihood.moment_data, series.data.least_rows)
    for share in np.linspace(-0.99, 0.99, 9):
        theta[CURVATURE] = centre + share * series.data.expansion.reach
        assert series(theta)[0] == pytest.approx(rows(theta)[0], rel=1e-6)
