"""The couples' equations, applied to their data and to a tensor of parameters."""

import numpy as np
import pytensor.tensor as pt

from bayes_euler.models.couples import equations
from bayes_euler.models.couples.data import SPOUSES
from bayes_euler.models.couples.kernels import (
    CONSUMPTION,
    DEPRECIATION,
    HER,
    LEVEL,
    PREFERENCE,
    TRANSFORM,
    Floor,
    System,
)
from bayes_euler.models.couples.likelihoods.euler_stage import EulerStage
from bayes_euler.models.labour.tensors import Tensor


def offset(theta: Tensor, floor: Floor) -> Tensor:
    if not floor.corners.size:
        return theta[LEVEL]
    cash, stock = floor.corners
    return theta[LEVEL] + equations.least_offset(cash, stock, theta[DEPRECIATION], floor.softness)


def system(theta: Tensor, data: System) -> Tensor:
    level = offset(theta, data.floor)
    good = equations.good(data.cash_flow, data.durables, level, theta[DEPRECIATION])
    log_good = pt.log(pt.where(good > 0, good, 1.0))
    tastes = equations.tastes(
        data.outcomes[:2] / data.roots, data.log_wage, log_good, *_powers(theta)
    )
    outcomes = pt.concatenate([tastes * data.roots, data.outcomes[2:]])
    owners = np.eye(data.owners[-1] + 1)[:, data.owners]
    value = equations.system_log_likelihood(outcomes, data.basis, data.design, owners, data.full)
    return pt.where(good.min() > 0, value * data.size / len(data.roots), -np.inf)


def euler_stage(theta: Tensor, stage: EulerStage, floor: Floor) -> Tensor:
    """The conditional posterior over the prior; exact for normal priors and held values."""
    data, level, goods, utilities = stage.data, offset(theta, floor), [], []
    for rows in (data.before, data.after):
        good = equations.good(data.cash_flow[rows], data.durables[rows], level, theta[DEPRECIATION])
        goods.append(pt.log(good))
        leisure, wage = data.log_leisure[:, rows], data.log_wage[:, rows]
        utilities.append(equations.log_utility(leisure, wage, goods[-1], *_powers(theta)))
    growth = utilities[1] - utilities[0]
    instrument = utilities[0] if stage.instrumented else growth
    estimate, covariance = equations.euler_estimate(
        goods[1] - goods[0], growth, instrument, data.log_return[data.after], theta[CONSUMPTION],
        data.pairs.weights / len(data.pairs), data.pairs.clusters,
    )  # fmt: skip
    values = pt.stack([theta[TRANSFORM], data.years * pt.log1p(theta[PREFERENCE])])
    means, variances = np.transpose(stage.normal_priors())
    factor = equations.euler_log_factor(values, estimate, covariance, means, variances)
    return pt.where(pt.stack(goods).min() > 0, factor, -np.inf)  # else utility may have no log


def elasticities(theta: Tensor, leisure: list[float] | None, endowment: float) -> dict[str, Tensor]:
    powers = {who: theta[HER + j] for j, who in enumerate(SPOUSES)}
    found = {f"leisure_elasticity[{k}]": equations.leisure_elasticity(x) for k, x in powers.items()}
    if leisure is None:
        return found
    for who, mean in zip(SPOUSES, leisure, strict=True):
        found[f"frisch_{who}"] = equations.frisch(powers[who], mean, endowment)
    return found | {"frisch": equations.frisch(theta[HER : HER + 2], np.array(leisure), endowment)}


def _powers(theta: Tensor) -> tuple[Tensor, Tensor]:
    return theta[CONSUMPTION], theta[HER : HER + 2, None]
