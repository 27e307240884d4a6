"""The system's normal likelihood, maximised over its linear coefficients and its covariance.

    log leisure_j = shifters_j b + (log wage_j + (consumption_power - 1) log good) / (power_j - 1) + u_j

The system is triangular, so its Jacobian is one. With S the residual cross products on all
exogenous variables, and R those of the equations that exclude some of them,

    log likelihood = -n/2 (log |R| - log |S of those equations| + log |S|).

Leaving out the last term gives the limited-information form, which uses the instruments alone.
Integrating the coefficients under wide priors instead would add a factor that pulls toward least
squares, as strongly as one exogenous observation for each instrument, however weak.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_euler.data.design import Design
from bayes_euler.likelihoods.moments.instrumental import basis, residual
from bayes_euler.models.couples.data import CouplesData, Equation
from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.native.linalg import add_matrix, add_scaled, cholesky, dot, invert
from bayes_euler.posterior.layout import Layout

LAYOUT = Layout(
    "consumption_power",
    "leisure_power",
    "leisure_power",
    "psychological_depreciation",
    "headroom|offset",
    "transform_power",
    "time_preference",
)
CONSUMPTION = LAYOUT["consumption_power"]
HER = LAYOUT["leisure_power"]
HIM = HER + 1
DEPRECIATION = LAYOUT["psychological_depreciation"]
LEVEL = LAYOUT["headroom"]
TRANSFORM = LAYOUT["transform_power"]
PREFERENCE = LAYOUT["time_preference"]


class Floor(NamedTuple):
    """A smooth bound on the offset that keeps the good positive; no corners if it is not used."""

    corners: np.ndarray  # (2, count): cash flow and durables, on a grid that encloses the sample
    softness: float


class System(NamedTuple):
    outcomes: np.ndarray  # (equations, rows): log leisure first, the restricted equations next
    log_wage: np.ndarray
    cash_flow: np.ndarray
    durables: np.ndarray
    basis: np.ndarray  # (exogenous, rows), orthonormal
    design: np.ndarray  # (coefficients, exogenous): each regressor in that basis
    owners: np.ndarray  # each coefficient's equation
    floor: Floor
    full: bool
    roots: np.ndarray  # of the survey's weights; the outcomes and the basis hold them
    size: float  # the independent couples that would tell as much as these


@kernel
def offset(theta: np.ndarray, floor: Floor) -> tuple[float, float]:
    """The offset, and its slope in the depreciation. With corners, theta holds the headroom."""
    if floor.corners.shape[1] == 0:
        return theta[LEVEL], 0.0
    cash, stock, top, total, slope = floor.corners[0], floor.corners[1], -np.inf, 0.0, 0.0
    for k in range(len(cash)):
        top = max(top, -cash[k] - theta[DEPRECIATION] * stock[k])
    for k in range(len(cash)):
        weight = np.exp((-cash[k] - theta[DEPRECIATION] * stock[k] - top) / floor.softness)
        total, slope = total + weight, slope - weight * stock[k]
    return theta[LEVEL] + top + floor.softness * np.log(total), slope / total


@kernel
def regress(
    explained: np.ndarray, left: np.ndarray, design: np.ndarray, owners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Iterated seemingly unrelated regressions, on outcomes given in the basis and their S.

    Returns what the regressors leave of ``explained``, the inverse of R, and log |R|.
    """
    count, size = len(owners), owners[-1] + 1
    products, gaps = np.dot(design, design.T), explained[:size].copy()
    weight, normal, step = np.eye(size), np.empty((count, count)), np.empty(count)
    before = log_determinant = np.inf
    for _ in range(500):
        pulls = np.dot(weight, gaps)
        for a in range(count):
            step[a] = dot(design[a], pulls[owners[a]])
            for b in range(a + 1):
                normal[a, b] = weight[owners[a], owners[b]] * products[a, b]
        lower = cholesky(normal)[0]
        for a in range(count):
            step[a] = (step[a] - dot(lower[a, :a], step)) / lower[a, a]
        for a in range(count - 1, -1, -1):
            step[a] /= lower[a, a]
            add_scaled(step[:a], -step[a], lower[a])
            add_scaled(gaps[owners[a]], -step[a], design[a])
        squares = np.dot(gaps, gaps.T)
        add_matrix(squares, 1.0, left)
        weight, log_determinant = invert(squares)
        if not before - log_determinant > 1e-13:
            break
        before = log_determinant
    return gaps, weight, log_determinant


@kernel
def log_likelihood(theta: np.ndarray, data: System) -> tuple[float, np.ndarray]:
    rows, gradient = len(data.cash_flow), np.zeros(len(theta))
    shift, shift_slope = offset(theta, data.floor)
    good, prices, outcomes = np.empty(rows), np.empty((3, rows)), data.outcomes.copy()
    for i in range(rows):
        good[i] = data.cash_flow[i] + shift + theta[DEPRECIATION] * data.durables[i]
        if not good[i] > 0:
            return -np.inf, gradient
        prices[2, i] = np.log(good[i])
        for j in range(2):
            prices[j, i] = data.log_wage[j, i] + (theta[CONSUMPTION] - 1) * prices[2, i]
            outcomes[j, i] -= data.roots[i] * prices[j, i] / (theta[HER + j] - 1)
    explained = np.dot(outcomes, data.basis.T)
    add_matrix(outcomes, -1.0, np.dot(explained, data.basis))
    left = np.dot(outcomes, outcomes.T)
    gaps, weight, value = regress(explained, left, data.design, data.owners)
    size = len(gaps)
    restricted, less = invert(left[:size, :size].copy())
    whole, more = invert(left)
    if not np.isfinite(value + less + more):
        return -np.inf, gradient

    # The coefficients are at their maximum, so they may be held while differentiating.
    mixing = np.zeros((2, len(left)))
    for j in range(2):
        add_scaled(mixing[j], 1.0 * data.full, whole[j])
        add_scaled(mixing[j, :size], 1.0, weight[j])
        add_scaled(mixing[j, :size], -1.0, restricted[j])
    pulls = np.dot(mixing, outcomes)
    add_matrix(pulls, 1.0, np.dot(np.dot(weight, gaps)[:2], data.basis))
    for j in range(2):
        slope = 1 / (theta[HER + j] - 1)
        for i in range(rows):
            by_price = data.size * data.roots[i] * pulls[j, i] * slope
            gradient[HER + j] -= by_price * prices[j, i] * slope
            gradient[CONSUMPTION] += by_price * prices[2, i]
            by_good = by_price * (theta[CONSUMPTION] - 1) / good[i]
            gradient[LEVEL] += by_good
            gradient[DEPRECIATION] += by_good * (data.durables[i] + shift_slope)
    return -0.5 * data.size * (value - less + more * data.full), gradient


def system(data: CouplesData, floor: Floor, full: bool) -> System:
    design = data.design
    span = basis(design.rooted(np.column_stack(list(data.exogenous.values()))))
    others = data.equations[2:]
    narrow = [e for e in others if full and len(e.names) < span.shape[1]]
    restricted = [*data.equations[:2], *narrow]
    rest = [e for e in others if not any(e is other for other in narrow)]
    outcomes = np.array([equation.outcome for equation in (*restricted, *rest)])
    outcomes = design.rooted(outcomes.T - design.mean(outcomes.T)).T
    outcomes[2:] /= outcomes[2:].std(axis=1, keepdims=True)
    return System(
        frozen(outcomes),
        frozen(data.log_wage[:, data.first]),
        frozen(data.cash_flow[data.first]),
        frozen(data.durables[data.first]),
        frozen(span.T),
        *regressors_in(span, restricted, design),
        floor,
        full,
        frozen(np.sqrt(design.weights)),
        _effective_size(data),
    )


def _effective_size(data: CouplesData) -> float:
    """The couples, over the largest design effect among the moments that identify the powers."""
    design, exogenous, scores = data.design, np.column_stack(list(data.exogenous.values())), []
    if not design.given:
        return float(len(design))
    for wage, equation in zip(data.log_wage, data.equations, strict=False):
        prices = np.column_stack([wage, data.cash_flow])[data.first]
        predicted = residual(
            prices - residual(prices, exogenous, design), equation.regressors, design
        )
        error = residual(equation.outcome, np.column_stack([exogenous, prices]), design)
        scores.append(predicted * error[:, None])
    return len(design) / float(design.effects(np.hstack(scores)).max())


def regressors_in(
    span: np.ndarray, equations: Sequence[Equation], design: Design
) -> tuple[np.ndarray, np.ndarray]:
    """The equations' regressors, made orthonormal, in the basis ``span``; and the owner of each."""
    blocks = [basis(design.rooted(equation.regressors)).T @ span for equation in equations]
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return frozen(np.vstack(blocks)), frozen(owners, int)
