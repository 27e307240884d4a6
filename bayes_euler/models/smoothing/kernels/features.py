"""The compiled likelihood: from parameters to the features that the statistics are linear in.

theta holds each income process, then each cell's pass-through (or those of a rise and a fall).
The features are each process's covariances of the income reports, then each cell's coefficients
of the consumption changes on the regressors.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.gaussian.distance import DistanceData, distance
from bayes_euler.native.kernel import kernel
from bayes_euler.native.linalg import add_scaled, dot, invert

#: The parameters of one income process and its reports, as in `process.NAMES`.
SIZE = 7
#: The degrees of freedom of the prior on the variance between groups.
FREEDOM = 2.0


class Data(NamedTuple):
    weights: np.ndarray  # on monthly income: the reports' even ones, then the changes'
    reports: int
    processes: int
    process_of: np.ndarray  # (cells,)
    asymmetric: bool
    pools: np.ndarray  # (pools, parameters): one where a parameter belongs to the pool
    spread: float
    statistics: DistanceData


@kernel
def _recalled(recall: float, even: np.ndarray, reports: int) -> np.ndarray:
    """The weights, with the reports' leaning toward recent months; and their derivative in recall."""
    rows, months = even.shape
    result = np.zeros((2, rows, months))
    for i in range(rows):
        lean, middle, total, mean = recall if i < reports else 0.0, 0.0, 0.0, 0.0
        for t in range(months):
            middle += even[i, t] * t
        for t in range(months):
            result[0, i, t] = even[i, t]
            if lean != 0 and even[i, t] != 0:
                result[0, i, t] *= np.exp(lean * (t - middle))
            total += result[0, i, t]
            mean += result[0, i, t] * t
        for t in range(months if i < reports else 0):
            result[0, i, t] /= total
            result[1, i, t] = result[0, i, t] * (t - mean / total)
    return result


@kernel
def covariance(process: np.ndarray, even: np.ndarray, reports: int) -> np.ndarray:
    """The covariance of the reports and the other rows, then its derivative in each parameter."""
    rows, months = even.shape
    result, both = np.zeros((SIZE + 1, rows, rows)), _recalled(process[5], even, reports)
    weights, tilts = both[0], both[1]
    loadings, slopes, leans, sums = np.zeros(rows), np.zeros(rows), np.zeros(rows), np.zeros(rows)
    for t in range(months - 1, -1, -1):
        which = 1 if t else 2
        sd = process[which]
        for i in range(rows):
            slopes[i] = loadings[i] + process[0] * slopes[i]
            loadings[i] = weights[i, t] + process[0] * loadings[i]
            leans[i] = tilts[i, t] + process[0] * leans[i]
            sums[i] += weights[i, t]
        for i in range(rows):
            for j in range(rows):
                result[1, i, j] += sd**2 * (slopes[i] * loadings[j] + loadings[i] * slopes[j])
                result[1 + which, i, j] += 2 * sd * loadings[i] * loadings[j]
                result[5, i, j] += 2 * process[4] * weights[i, t] * weights[j, t]
                lasting = leans[i] * loadings[j] + loadings[i] * leans[j]
                passing = tilts[i, t] * weights[j, t] + weights[i, t] * tilts[j, t]
                result[6, i, j] += sd**2 * lasting + process[4] ** 2 * passing
    for i in range(rows):
        for j in range(rows):
            result[4, i, j] = 2 * process[3] * sums[i] * sums[j]
            for k in range(1, 5):  # Euler's theorem: it is of degree two in the sds
                result[0, i, j] += 0.5 * process[k] * result[1 + k, i, j]
    for d in range(SIZE):  # the error's variance is linear in the covariance so far
        half = 0.0
        for k in range(1, reports):
            change = result[d, k, k] + result[d, k - 1, k - 1] - 2 * result[d, k, k - 1]
            half += change / (2 * (reports - 1))
        for k in range(reports):
            result[d, k, k] += half * process[6] / (1 - process[6])
            if d == 0:
                result[SIZE, k, k] = half / (1 - process[6]) ** 2
    return result


@kernel
def _unit_responses(joint: np.ndarray, reports: int, width: int) -> np.ndarray:
    """The projections of each change and of its size on the regressors, with their derivatives."""
    changes = joint.shape[1] - reports
    result = np.zeros((SIZE + 1, changes, width))
    inverse, log_determinant = invert(joint[0, :reports, :reports].copy())
    result[0, 0, 0] = 0.0 * log_determinant  # not a number, if the covariance is singular
    for j in range(changes):
        row = reports + j
        for d in range(SIZE + 1):
            for k in range(reports):
                left = joint[d, row, k]
                for m in range(reports if d else 0):
                    left -= result[0, j, m] * joint[d, m, k]
                for m in range(reports):
                    result[d, j, m] += left * inverse[k, m]
        place = reports
        for k in range(reports if width > reports else 0):
            for m in range(k + 1):
                scale = (1 if k == m else 2) / np.sqrt(2 * np.pi * joint[0, row, row])
                value = scale * result[0, j, k] * result[0, j, m]
                result[0, j, place] = value
                for d in range(1, SIZE + 1):
                    moved = result[d, j, k] * result[0, j, m] + result[0, j, k] * result[d, j, m]
                    stretched = 0.5 * joint[d, row, row] / joint[0, row, row]
                    result[d, j, place] = scale * moved - value * stretched
                place += 1
    return result


@kernel
def log_likelihood(theta: np.ndarray, data: Data) -> tuple[float, np.ndarray]:
    """The normal density of the statistics, times the factor that pools the groups."""
    reports, changes = data.reports, len(data.weights) - data.reports
    pairs = reports * (reports + 1) // 2
    width, sides = (reports + pairs, 2) if data.asymmetric else (reports, 1)
    count = data.statistics.slopes.shape[1]
    # Each feature moves with one process and at most two pass-throughs.
    features, slopes = np.empty(count), np.zeros((count, SIZE + 2))
    places = np.zeros((count, 3), dtype=np.int64)
    for p in range(data.processes):
        joint = covariance(theta[SIZE * p : SIZE * (p + 1)], data.weights, reports)
        f = pairs * p
        for k in range(reports):
            for m in range(k + 1):
                features[f], places[f, 0] = joint[0, k, m], SIZE * p
                for d in range(SIZE):
                    slopes[f, d] = joint[1 + d, k, m]
                f += 1
        unit = _unit_responses(joint, reports, width)
        for cell in range(len(data.process_of)):
            if data.process_of[cell] != p:
                continue
            rise = SIZE * data.processes + sides * cell
            fall, f = rise + sides - 1, pairs * data.processes + changes * width * cell
            for j in range(changes):
                for k in range(width):
                    sign = 1.0 if k < reports else -1.0
                    response = 0.5 * (theta[rise] + sign * theta[fall])
                    features[f] = response * unit[0, j, k]
                    places[f, 0], places[f, 1], places[f, 2] = SIZE * p, rise, fall
                    for d in range(SIZE):
                        slopes[f, d] = response * unit[1 + d, j, k]
                    slopes[f, SIZE] = 0.5 * unit[0, j, k]
                    slopes[f, SIZE + 1] = 0.5 * sign * unit[0, j, k]
                    f += 1
    total, by_feature = distance(features, data.statistics)
    gradient = np.zeros(len(theta))
    for f in range(count):
        for d in range(SIZE + 2):
            place = places[f, 0] + d if d < SIZE else places[f, 1 + d - SIZE]
            gradient[place] += by_feature[f] * slopes[f, d]
    for members in data.pools:
        size, gaps = dot(members, members), np.empty(len(theta))
        mean = dot(members, theta) / size
        for i in range(len(theta)):
            gaps[i] = members[i] * (theta[i] - mean)
        scale, power = FREEDOM * data.spread**2, FREEDOM + size - 1
        total -= 0.5 * power * np.log1p(dot(gaps, gaps) / scale)
        add_scaled(gradient, -power / (scale + dot(gaps, gaps)), gaps)
    return (total if np.isfinite(total) else -np.inf), gradient
