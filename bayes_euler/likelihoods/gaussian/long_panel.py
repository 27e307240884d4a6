"""`distance` for many waves of briefly seen units, at a cost that is linear in the waves.

The shocks common to a wave must be an ARMA(1, 2): u(t) = m0 w(t) + m1 w(t-1) + m2 w(t-2), where w
is an AR(1) with unit innovations. The precision of w is then a band matrix, before and after the
data. Such a matrix is held as ``band[i, k] = matrix[i, i - k]``.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.gaussian.distance import DistanceData
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import add_scaled, dot

#: The moving average's coefficients, and then the root.
SHOCK_FEATURES = 4


class LongData(NamedTuple):
    """``target - features @ slopes`` holds the standardised gaps, and then each wave's score."""

    target: np.ndarray
    slopes: np.ndarray  # (features, gaps + waves)
    information: np.ndarray  # (3, 3, waves + 2, width): w's, for each pair of coefficients


def banded(data: DistanceData, spans: np.ndarray, features: int) -> LongData:
    """For one group. ``spans`` says which waves' shocks each of ``data``'s sums, (shocks, waves).

    The statistics rest on the first ``features`` alone.
    """
    waves, information = spans.shape[1], spans.T @ data.information[0] @ spans
    score_slopes = np.pad(
        data.score_slopes[0], ((0, 0), (0, features - data.score_slopes.shape[2]))
    )
    width = np.ptp(np.nonzero(information), axis=0).max() + 3
    bands, lagged = (
        np.zeros((3, 3, waves + 2, width)),
        [np.eye(waves, waves + 2, 2 - j) for j in range(3)],
    )
    for i, j in np.ndindex(3, 3):
        matrix = lagged[i].T @ information @ lagged[j]
        for k in range(width):
            bands[i, j, k:, k] = np.diagonal(matrix + matrix.T, -k) / 2
    return LongData(
        frozen(np.append(data.target, data.scores[0] @ spans)),
        frozen(np.vstack([data.slopes[:, :features], spans.T @ score_slopes]).T),
        frozen(bands),
    )


@kernel
def long_distance(
    features: np.ndarray, live: np.ndarray, data: LongData
) -> tuple[float, np.ndarray]:
    """The log likelihood and its gradient. Features that are not ``live`` are zero, and get none.

    The last `SHOCK_FEATURES` are those of the common shocks.
    """
    count, (size, width) = len(data.slopes), data.information.shape[2:]
    waves, root, gaps = size - 2, features[count + 3], data.target.copy()
    for k in range(count):
        if live[k]:
            add_scaled(gaps, -features[k], data.slopes[k])
    first, average = len(gaps) - waves, features[count : count + 3]
    band, mean = np.zeros((size, width)), np.zeros(size)
    for t in range(size):
        band[t, 0], band[t, 1] = 1 + root * root * (0 < t < size - 1), -root * (t > 0)
    for i in range(3):
        add_scaled(mean[2 - i : size - i], average[i], gaps[first:])
        for j in range(3):
            add_scaled(
                band.reshape(-1), average[i] * average[j], data.information[i, j].reshape(-1)
            )
    value = 0.5 * (np.log(1 - root * root) - dot(gaps[:first], gaps[:first]))
    value += _solve(band, mean)

    # Fisher's identity: the expected gradient, given the data, with w known.
    gradient, squares = np.zeros(len(features)), _second_moments(band, mean)
    by_root = -root / (1 - root * root)
    for t in range(1, size):
        by_root += squares[t, 1] / 2 - root * squares[t, 0] * (t < size - 1)
    gradient[count + 3] = by_root
    for i in range(3):
        gradient[count + i] = dot(mean[2 - i : size - i], gaps[first:])
        for j in range(3):
            gradient[count + i] -= average[j] * dot(
                squares.reshape(-1), data.information[i, j].reshape(-1)
            )
    for t in range(waves):
        gaps[first + t] = -(
            average[0] * mean[t + 2] + average[1] * mean[t + 1] + average[2] * mean[t]
        )
    for k in range(count):
        if live[k]:
            gradient[k] = dot(gaps, data.slopes[k])
    return value, gradient


@kernel
def _solve(band: np.ndarray, scores: np.ndarray) -> float:
    """The log of the integral of exp(h'w - w'Mw/2), up to a constant.

    M gives way to its Cholesky factor, and h to the mean of w.
    """
    (size, width), value = band.shape, 0.0
    for i in range(size):
        reach = min(i, width - 1)
        for k in range(reach, -1, -1):
            entry = band[i, k]
            for m in range(k + 1, reach + 1):
                entry -= band[i, m] * band[i - k, m - k]
            band[i, k] = entry / band[i - k, 0] if k else np.sqrt(entry)
            scores[i] -= band[i, k] * scores[i - k] if k else 0.0
        scores[i] /= band[i, 0]
        value += 0.5 * scores[i] ** 2 - np.log(band[i, 0])
    for i in range(size - 1, -1, -1):
        scores[i] /= band[i, 0]
        for k in range(1, min(i, width - 1) + 1):
            scores[i - k] -= band[i, k] * scores[i]
    return value


@kernel
def _second_moments(factor: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The band of E ww', by Takahashi's recursion, with the entries off the diagonal doubled."""
    size, width = factor.shape
    inverse = np.zeros((size, width))
    for j in range(size - 1, -1, -1):
        reach = min(size - 1 - j, width - 1)
        for k in range(reach, -1, -1):
            entry = 0.0 if k else 1 / factor[j, 0]
            for m in range(1, reach + 1):
                entry -= factor[j + m, m] * inverse[j + max(k, m), abs(k - m)]
            inverse[j + k, k] = entry / factor[j, 0]
    for i in range(size):
        for k in range(min(i, width - 1) + 1):
            inverse[i, k] = (inverse[i, k] + mean[i] * mean[i - k]) * (2 if k else 1)
    return inverse
