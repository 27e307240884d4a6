"""The vectorised arithmetic, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from bayes_euler.native import lanes, linalg


@numba.njit
def applied(values):
    results = np.empty((4, len(values)))
    for start in range(0, len(values), lanes.WIDTH):
        x = lanes.read(values, start)
        lanes.write(results[0], start, lanes.exp(x))
        lanes.write(results[1], start, lanes.normal_tail(x)[0])
        lanes.write(results[2], start, lanes.normal_tail(x)[1])
        lanes.write(results[3], start, lanes.log(x))
    return results


def test_exp():
    x = np.r_[np.linspace(-708, 709, 80_000), np.linspace(-2, 2, 80_000)]
    np.testing.assert_allclose(applied(x)[0], np.exp(x), rtol=5e-16)


def test_exp_beyond_the_range_of_floats():
    x = np.array([-np.inf, -1e300, -750, 0, 710, 1e300, np.inf, np.nan])
    np.testing.assert_array_equal(applied(x)[0], [0, 0, 0, 1, np.inf, np.inf, np.inf, np.nan])


def test_log():
    x = np.r_[np.geomspace(1e-307, 1e308, 80_000), np.linspace(0.5, 2, 80_000)]
    np.testing.assert_allclose(applied(x)[3], np.log(x), rtol=1e-15)
    x = np.array([-np.inf, -1, -0.0, 0, 1e-310, 1, np.inf, np.nan])
    expected = [np.nan, np.nan, -np.inf, -np.inf, -np.inf, 0, np.inf, np.nan]
    np.testing.assert_array_equal(applied(x)[3], expected)


def test_the_normal_tail():
    x = np.r_[np.linspace(-37, 37, 80_000), -1e9, -60, 0, 60, 1e9, np.inf, -np.inf, np.nan]
    _, tail, density, _ = applied(x)
    np.testing.assert_allclose(tail, stats.norm.sf(x), rtol=1e-12)
    np.testing.assert_allclose(density, stats.norm.pdf(x), rtol=1e-12)


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 21])
def test_small_matrices_of_every_width(size):
    left, right = np.random.default_rng(size).normal(size=(2, size, size + 3))
    square = left @ left.T
    inverse, log_determinant = linalg.invert(np.tril(square))
    np.testing.assert_allclose(inverse, np.linalg.inv(square), atol=1e-11)
    assert log_determinant == pytest.approx(np.linalg.slogdet(square)[1])
    for other in (right, right[:, ::2]):
        np.testing.assert_allclose(linalg.multiply(square, other), square @ other, atol=1e-12)
    assert linalg.dot(left[:, 0], right[:, 1]) == pytest.approx(left[:, 0] @ right[:, 1])


@pytest.mark.parametrize("entry", [1.0, 2.0, np.nan])
def test_a_matrix_that_is_not_definite_is_signalled(entry):
    assert linalg.invert(np.array([[1.0, entry], [entry, 1.0]]))[1] == -np.inf
