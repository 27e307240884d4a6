"""The couples' model in PyTensor. Equation numbers are those of Kornstad (1995).

The spouses' leisure and wages have shape (2, couples), and their powers (2, 1): hers, then his.
"""

import numpy as np
import pytensor.tensor as pt

from bayes_euler.models.labour.tensors import Tensor, log_sum_exp

#: Steps of generalised least squares toward the maximum over the linear coefficients. Each one
#: divides the remaining error by about a hundred.
STEPS = 3


def good(cash_flow: Tensor, durables: Tensor, offset: Tensor, depreciation: Tensor) -> Tensor:
    """Spending with the services of durables: Z + z0 in (128)."""
    return cash_flow + offset + depreciation * durables


def least_offset(
    cash_flow: Tensor, durables: Tensor, depreciation: Tensor, softness: float
) -> Tensor:
    """A smooth bound, just above the least offset at which the good is positive for all."""
    return softness * log_sum_exp(-good(cash_flow, durables, 0, depreciation) / softness)


def tastes(
    log_leisure: Tensor, log_wage: Tensor, log_good: Tensor, power: Tensor, leisure_powers: Tensor
) -> Tensor:
    """The shifters' effect plus the error, in the first-order conditions for leisure (132, 133)."""
    return log_leisure - (log_wage + (power - 1) * log_good) / (leisure_powers - 1)


def system_log_likelihood(
    outcomes: Tensor, exogenous: np.ndarray, regressors: np.ndarray, owners: np.ndarray, full: bool
) -> Tensor:
    """The normal likelihood of (132, 133, 135 to 138), at its best coefficients and covariance.

    The system is triangular, so its Jacobian is one. Without ``full``, this is the likelihood
    ratio of the restricted equations against their regressions on all exogenous variables.

    Parameters
    ----------
    outcomes : (equations, couples), beginning with those that exclude some exogenous variables
    exogenous : (variables, couples), orthonormal
    regressors : (coefficients, variables), each regressor as a combination of those variables
    owners : (restricted equations, coefficients), one where the equation has the coefficient
    """
    explained, count = outcomes @ exogenous.T, len(owners)
    errors = outcomes - explained @ exogenous
    squares = errors @ errors.T
    unrestricted = restricted = squares[:count, :count]
    for _ in range(STEPS):
        gaps = least_squares_gaps(explained[:count], regressors, owners, restricted)
        restricted = unrestricted + gaps @ gaps.T
    ratio = log_determinant(restricted) - log_determinant(unrestricted)
    return -exogenous.shape[1] / 2 * (ratio + log_determinant(squares) if full else ratio)


def least_squares_gaps(
    outcomes: Tensor, regressors: np.ndarray, owners: np.ndarray, covariance: Tensor
) -> Tensor:
    """What seemingly unrelated regressions leave of the outcomes, given the errors' covariance."""
    weights = pt.linalg.solve(covariance, owners).T
    normal = (weights @ owners) * (regressors @ regressors.T)
    coefficients = pt.linalg.solve(normal, ((weights @ outcomes) * regressors).sum(axis=1))
    return outcomes - (owners * coefficients) @ regressors


def log_determinant(matrix: Tensor) -> Tensor:
    return 2 * pt.log(pt.diagonal(pt.linalg.cholesky(matrix))).sum()


def log_utility(
    log_leisure: Tensor, log_wage: Tensor, log_good: Tensor, power: Tensor, leisure_powers: Tensor
) -> Tensor:
    """The log of (128), with the tastes at which each spouse's leisure is optimal (129 to 131)."""
    of_good = log_box_cox(log_good, power)
    log_tastes = log_wage + (power - 1) * log_good - (leisure_powers - 1) * log_leisure
    of_leisure = log_tastes + log_box_cox(log_leisure, leisure_powers)
    return log_sum_exp(pt.concatenate([of_good[None], of_leisure]))


def log_box_cox(log_x: Tensor, power: Tensor) -> Tensor:
    """The log of (x ** power - 1) / power for x above one; a series serves near power zero."""
    y = power * log_x
    near = pt.abs(y) < 1e-3
    size = pt.where(near, 1.0, pt.abs(y))
    far = pt.maximum(y, 0) + pt.log(-pt.expm1(-size) / size)
    return pt.log(log_x) + pt.where(near, y / 2 + y**2 / 24, far)


def euler_estimate(
    good_growth: Tensor,
    utility_growth: Tensor,
    instrument: Tensor,
    log_return: Tensor,
    power: Tensor,
    shares: np.ndarray,
    clusters: np.ndarray,
) -> tuple[Tensor, Tensor]:
    """The Euler equation (134) by instruments: two estimates, and their robust covariance.

    They are of transform_power and of the constant, years times log(1 + time_preference). The
    rows' ``shares`` of the survey's weight sum to one.
    """
    left = log_return + (power - 1) * good_growth
    centred = shares * (instrument - shares @ instrument)
    weights = centred / (centred * utility_growth).sum()
    slope = (weights * left).sum()
    constant = shares @ (left - slope * utility_growth)
    errors = left - constant - slope * utility_growth
    parts = errors * pt.stack([-weights, shares - shares @ utility_growth * weights])
    influence = pt.zeros((clusters.max() + 1, 2))[clusters].inc(parts.T)
    return pt.stack([1 - slope, constant]), influence.T @ influence


def euler_log_factor(
    values: Tensor, estimate: Tensor, covariance: Tensor, prior_mean: Tensor, prior_variance: Tensor
) -> Tensor:
    """The density of the estimate at ``values``, over its mean under a normal prior.

    The division cuts the stage from the system: it leaves the powers' posterior as it is.
    """
    marginal = _log_normal(estimate - prior_mean, covariance + np.diag(prior_variance))
    return _log_normal(estimate - values, covariance) - marginal


def _log_normal(gap: Tensor, covariance: Tensor) -> Tensor:
    return -(log_determinant(covariance) + gap @ pt.linalg.solve(covariance, gap)) / 2


def leisure_elasticity(leisure_power: Tensor) -> Tensor:
    """At a constant marginal utility of wealth, and transform_power one."""
    return 1 / (leisure_power - 1)


def frisch(leisure_power: Tensor, leisure: Tensor, endowment: float) -> Tensor:
    """The elasticity of the total hours of one spouse, or of both when both wages rise."""
    return pt.sum(-leisure_elasticity(leisure_power) * leisure) / np.sum(endowment - leisure)
