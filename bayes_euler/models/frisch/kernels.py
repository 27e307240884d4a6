"""The criteria of the two equations by moments, and the Tobit's likelihood.

The Tobit has a censored outcome and a wage, with both person effects integrated out:

    work = max(0, m1 + f + v),      log wage = m2 + k f + z + c v + e, seen only at work

f and z belong to the person, v and e to the row; all four are independent and normal. Given f, the
rows at work are normal, so z and their share of f integrate in closed form. What is left is the
chance of the rows without work under a normal f, by Gauss-Hermite quadrature.
"""

import math
from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.native.kernel import kernel
from bayes_euler.native.lanes import WIDTH, fill, fused, normal_tail, padded, read, total, write
from bayes_euler.posterior.layout import Layout

#: The sds of v, f, e and z, and the loadings c and k. The Tobit's theta ends with these.
_ERRORS = ("hours_sd", "hours_effect_sd", "wage_sd", "wage_effect_sd", "wage_loading")
SPREADS = len(_ERRORS) + 1  # there are two loadings
DIFFERENCED = Layout("frisch", then=["shifter", "drift"])
IN_LEVELS = Layout(*DIFFERENCED.slots, "eis", then=["shifter", "level"])
TOBIT = Layout(
    *DIFFERENCED.slots,
    then=[*DIFFERENCED.then, "wage_slope", "hours_effect", "wage_effect", *_ERRORS],
)
AT_FRISCH, AT_EIS = IN_LEVELS["frisch"], IN_LEVELS["eis"]
#: Where the coefficients start, in the differenced equation and the Tobit.
SLOPES = TOBIT["shifter"]


class Linear(NamedTuple):
    outcome: np.ndarray
    regressors: np.ndarray  # (parameters, rows)
    moments: MomentData


@kernel
def quasi_likelihood(theta: np.ndarray, data: Linear) -> tuple[float, np.ndarray]:
    residuals = data.outcome - np.dot(theta, data.regressors)
    value, by_residual = criterion(residuals.reshape(1, -1), data.moments)
    return value, -np.dot(data.regressors, by_residual[0])


@kernel
def given_consumption(theta: np.ndarray, data: Linear) -> tuple[float, np.ndarray]:
    """theta starts with frisch and eis, and the regressors with the wage and consumption."""
    slopes = theta.copy()
    slopes[AT_EIS] = -theta[AT_FRISCH] / theta[AT_EIS]
    value, gradient = quasi_likelihood(slopes, data)
    gradient[AT_FRISCH] -= gradient[AT_EIS] / theta[AT_EIS]
    gradient[AT_EIS] *= -slopes[AT_EIS] / theta[AT_EIS]
    return value, gradient


class Censored(NamedTuple):
    """theta is frisch, then coefficients: of ``tastes``, of ``wages``, and twice of ``persons``."""

    starts: np.ndarray  # person i has the rows starts[i]:starts[i + 1]
    work: np.ndarray  # zero without work
    log_wage: np.ndarray  # NaN where it is not seen
    discounting: np.ndarray  # cumulated log returns
    tastes: np.ndarray  # (columns, rows), in deviations from the person's mean
    wages: np.ndarray  # likewise
    persons: np.ndarray  # (columns, persons)
    few: np.ndarray  # nodes and weights for a person who has worked
    many: np.ndarray  # and for one who has not, whose effect is less well known
    weights: np.ndarray  # the power on each person's likelihood


@kernel
def means(theta: np.ndarray, data: Censored) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """m1 and m2 on each row, and the part of m1 that frisch multiplies."""
    first = SLOPES + len(data.tastes)
    second, count = first + len(data.wages), len(data.persons)
    wage = np.dot(theta[first:second], data.wages)
    work = np.dot(theta[SLOPES:first], data.tastes)
    own_work = np.dot(theta[second : second + count], data.persons)
    own_wage = np.dot(theta[second + count : second + 2 * count], data.persons)
    price = np.empty(len(work))
    for i in range(len(own_work)):
        for t in range(data.starts[i], data.starts[i + 1]):
            price[t] = wage[t] - data.discounting[t]
            work[t] += theta[AT_FRISCH] * price[t] + own_work[i]
            wage[t] += own_wage[i]
    return work, wage, price


@kernel
def _padded_rule(rule: np.ndarray) -> np.ndarray:
    """With nodes of no weight, up to whole lanes."""
    result = np.zeros((2, padded(rule.shape[1])))
    for k in range(rule.shape[1]):
        result[0, k], result[1, k] = rule[0, k], rule[1, k]
    return result


@kernel
def by_person(
    m1: np.ndarray, m2: np.ndarray, spreads: np.ndarray, data: Censored
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each person's log likelihood, and the gradient of their weighted sum in m1, m2 and the spreads."""
    sv, sf, se, sz, c = spreads[0], spreads[1], spreads[2], spreads[3], spreads[4]
    g, pv, pe = spreads[5] - c, 1 / sv**2, 1 / se**2
    log_sv, log_sf, log_se, root = np.log(sv), np.log(sf), np.log(se), math.sqrt(2 * math.pi)
    values, summed, by_spread = np.empty(len(data.starts) - 1), np.zeros(SPREADS), np.zeros(SPREADS)
    by_m1, by_m2, longest = np.zeros(len(m1)), np.zeros(len(m1)), 0
    starts, work, log_wage = data.starts, data.work, data.log_wage
    few, many = _padded_rule(data.few), _padded_rule(data.many)
    for i in range(len(values)):
        longest = max(longest, starts[i + 1] - starts[i])
    idle = np.empty(longest, np.int64)  # a person's rows without work
    ratios, pulls = np.empty((longest, WIDTH)), np.empty((longest, WIDTH))
    for i in range(len(values)):
        low, high = starts[i], starts[i + 1]
        n = m = su = suu = sr = srr = 0.0  # u = f + v, and r = log wage - m2 - c u = g f + z + e
        for t in range(low, high):
            if work[t] > 0:
                u = work[t] - m1[t]
                n, su, suu = n + 1, su + u, suu + u * u
                if not np.isnan(log_wage[t]):
                    r = log_wage[t] - m2[t] - c * u
                    m, sr, srr = m + 1, sr + r, srr + r * r
        mean_r, pr = sr / max(m, 1.0), m / (m * sz**2 + se**2)  # the precision of mean r given f
        within = srr - sr * mean_r
        variance = 1 / (1 / sf**2 + n * pv + g * g * pr)  # of f, given the rows at work
        centre, spread = variance * (su * pv + g * mean_r * pr), np.sqrt(variance)
        value = -n * log_sv - log_sf - (n + m) * np.log(root) - (m - 1) * log_se
        value += 0.5 * (centre**2 / variance - suu * pv - within * pe - mean_r**2 * pr)
        value += 0.5 * np.log(variance / (m * sz**2 + se**2))

        by_centre = by_sd = 0.0
        if n < high - low:
            rule, chances, count = few if n > 0 else many, fill(0.0), 0
            by_node, by_score = fill(0.0), fill(0.0)
            for t in range(low, high):
                if work[t] == 0:
                    idle[count], count = t, count + 1
                    write(pulls, WIDTH * (count - 1), fill(0.0))
            for k in range(0, rule.shape[1], WIDTH):
                nodes, chance = read(rule, k), read(rule, rule.shape[1] + k)
                f = fused(spread, nodes, centre)
                for j in range(count):
                    tail, density = normal_tail((m1[idle[j]] + f) * (1 / sv))
                    write(ratios, WIDTH * j, density / (tail + 1e-300))
                    chance *= tail + 1e-300
                chances += chance
                for j in range(count):
                    pull = chance * read(ratios, WIDTH * j)
                    write(pulls, WIDTH * j, read(pulls, WIDTH * j) + pull)
                    by_node, by_score = (
                        fused(pull, nodes, by_node),
                        fused(pull, m1[idle[j]] + f, by_score),
                    )
            mass = total(chances) + 1e-300
            value += np.log(mass)
            for j in range(count):
                by_m1[idle[j]] = -total(read(pulls, WIDTH * j)) / mass / sv
                by_centre += by_m1[idle[j]]
            by_sd = -total(by_node) / mass / sv
            by_spread[0] += total(by_score) / mass * pv
        values[i] = value

        # With centre = B / A and variance = 1 / A:
        by_b = centre + by_centre * variance
        by_a = -0.5 * (variance + centre**2) - variance * (
            by_centre * centre + 0.5 * by_sd * spread
        )
        by_pr = by_a * g * g + by_b * g * mean_r - 0.5 * mean_r**2
        by_mean_r, by_g = (by_b * g - mean_r) * pr, (2 * by_a * g + by_b * mean_r) * pr
        by_sum = -(0.5 + by_pr * pr) / (m * sz**2 + se**2)
        by_spread[0] += (-n + (suu - 2 * by_a * n - 2 * by_b * su) * pv) / sv
        by_spread[1] -= (1 + 2 * by_a / sf**2) / sf
        by_spread[2] += (1 - m + within * pe) / se + 2 * se * by_sum
        by_spread[3] += 2 * m * sz * by_sum
        by_spread[4] -= by_g
        by_spread[5] += by_g
        for t in range(low, high):
            if work[t] > 0:
                u = work[t] - m1[t]
                by_m1[t] = (u - by_b) * pv
                if not np.isnan(log_wage[t]):
                    by_r = (mean_r - (log_wage[t] - m2[t] - c * u)) * pe + by_mean_r / m
                    by_m1[t] += c * by_r
                    by_m2[t] = -by_r
                    by_spread[4] -= u * by_r
            by_m1[t] *= data.weights[i]
            by_m2[t] *= data.weights[i]
        for k in range(SPREADS):
            summed[k], by_spread[k] = summed[k] + data.weights[i] * by_spread[k], 0.0
    return values, by_m1, by_m2, summed


@kernel
def log_likelihood(theta: np.ndarray, data: Censored) -> tuple[float, np.ndarray]:
    m1, m2, price = means(theta, data)
    values, by_m1, by_m2, by_spread = by_person(m1, m2, theta[len(theta) - SPREADS :], data)
    own_work, own_wage, value = np.zeros(len(values)), np.zeros(len(values)), 0.0
    for i in range(len(values)):
        value += data.weights[i] * values[i]
        for t in range(data.starts[i], data.starts[i + 1]):
            own_work[i] += by_m1[t]
            own_wage[i] += by_m2[t]
            by_m2[t] += theta[AT_FRISCH] * by_m1[t]
    gradient, position = np.empty(len(theta)), SLOPES
    gradient[AT_FRISCH] = np.dot(price, by_m1)
    for part in (
        np.dot(data.tastes, by_m1),
        np.dot(data.wages, by_m2),
        np.dot(data.persons, own_work),
        np.dot(data.persons, own_wage),
        by_spread,
    ):
        for slope in part:
            gradient[position] = slope
            position += 1
    return value, gradient


def gauss_hermite(count: int) -> np.ndarray:
    """Nodes and weights for the mean under a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return np.array([nodes, weights / weights.sum()])[:, weights > 1e-12]
