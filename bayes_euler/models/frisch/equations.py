"""The Frisch labour supply function in PyTensor. Equation numbers are those of Kornstad (1995)."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayes_euler.models.labour.tensors import Tensor, log_sum_exp


def differenced_residual(
    hours_growth: Tensor, price_growth: Tensor, taste_change: Tensor, frisch: Tensor
) -> Tensor:
    """MaCurdy's equation (36, 43). The price grows with the log wage, less the log return.

    ``taste_change`` is the effect of the shifters' changes and of the drift.
    """
    return hours_growth - frisch * price_growth - taste_change


def consumption_residual(
    log_hours: Tensor,
    log_wage: Tensor,
    log_consumption: Tensor,
    taste: Tensor,
    frisch: Tensor,
    eis: Tensor,
) -> Tensor:
    """The choice of hours within a wave, which holds whether or not the person can borrow.

    Under separable utility, the log marginal utility of wealth is -log consumption / eis.
    """
    return log_hours - frisch * (log_wage - log_consumption / eis) - taste


def work_index(
    wage_change: Tensor, discounting: Tensor, taste: Tensor, effect: Tensor, frisch: Tensor
) -> Tensor:
    """Desired work before its errors (47, 49), where work is scaled log leisure, counted downward.

    ``wage_change`` is the wage equation's prediction about the person's mean.
    """
    return effect + taste + frisch * (wage_change - discounting)


class Errors(NamedTuple):
    """The Tobit's independent normal errors (46, 48): f and z of a person, and v and e of a row.

    work = max(0, index + f + v)
    log wage = prediction + effect_loading f + z + shock_loading v + e, seen only at work
    """

    hours_sd: Tensor  # of v
    hours_effect_sd: Tensor  # of f
    wage_sd: Tensor  # of e
    wage_effect_sd: Tensor  # of z
    shock_loading: Tensor
    effect_loading: Tensor


class Rows(NamedTuple):
    """Some rows of a panel: the person of each, and the number of people in the whole panel."""

    person: np.ndarray
    people: int

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.person, minlength=self.people)

    def total(self, values: Tensor) -> Tensor:
        """Each person's sum over their rows."""
        return pt.zeros((self.people, *values.shape[1:]))[self.person].inc(values)


def at_work(
    work_gap: Tensor, working: Rows, wage_gap: Tensor, paid: Rows, errors: Errors
) -> tuple[Tensor, Tensor, Tensor]:
    """Each person's log density of their rows at work, and the mean and sd of f given those rows.

    ``work_gap`` is f + v. ``wage_gap`` is the wage's error less shock_loading times that, which
    leaves loading f + z + e. By Bayes's rule, p(rows) = p(rows | f) p(f) / p(f | rows) at any f.
    """
    loading = errors.effect_loading - errors.shock_loading
    shared = errors.wage_sd**2 + paid.counts * errors.wage_effect_sd**2
    precision = errors.hours_effect_sd**-2 + working.counts / errors.hours_sd**2
    precision += paid.counts * loading**2 / shared
    evidence = working.total(work_gap) / errors.hours_sd**2
    evidence += loading * paid.total(wage_gap) / shared
    f, sd = evidence / precision, precision**-0.5

    hours = working.total(log_normal(work_gap - f[working.person], errors.hours_sd))
    gap = wage_gap - loading * f[paid.person]
    wages = with_person_effect(gap, paid, errors.wage_sd, errors.wage_effect_sd)
    return hours + wages + log_normal(f, errors.hours_effect_sd) - log_normal(0, sd), f, sd


def with_person_effect(gap: Tensor, rows: Rows, shock_sd: Tensor, effect_sd: Tensor) -> Tensor:
    """Each person's log density of gaps that are a normal effect plus normal shocks."""
    ratio = (effect_sd / shock_sd) ** 2
    inflation = 1 + rows.counts * ratio
    explained = ratio * (rows.total(gap) / shock_sd) ** 2 / inflation
    return rows.total(log_normal(gap, shock_sd)) + (explained - pt.log(inflation)) / 2


def without_work(
    index: Tensor, idle: Rows, effects: Tensor, log_weights: Tensor, hours_sd: Tensor
) -> Tensor:
    """Each person's log chance of no work on all of their idle rows (47), by quadrature over f.

    ``effects`` holds the values of f and, like their weights, has shape (people, nodes).
    """
    chances = log_normal_tail((index[:, None] + effects[idle.person]) / hours_sd)
    return log_sum_exp((log_weights + idle.total(chances)).T)


def leisure_elasticity(frisch: Tensor, leisure_over_hours: float) -> Tensor:
    """The paper's 1 / (omega - 1)."""
    return -frisch / leisure_over_hours


def participation_elasticity(index: Tensor, errors: Errors, frisch: Tensor) -> Tensor:
    """The elasticity of the share at work, among rows with this index."""
    sd = pt.sqrt(errors.hours_sd**2 + errors.hours_effect_sd**2)
    share = pt.exp(log_normal_tail(-index / sd)).mean()
    return frisch * pt.exp(log_normal(index, sd)).mean() / (share + 1e-300)


def log_normal(value: Tensor, sd: Tensor) -> Tensor:
    """The log density of a normal with mean zero."""
    return -((value / sd) ** 2 + np.log(2 * np.pi)) / 2 - pt.log(sd)


def log_normal_tail(score: Tensor) -> Tensor:
    """The log chance that a standard normal exceeds ``score``, without underflow."""
    size = pt.where(score < 0, -score, score) / np.sqrt(2)
    smaller = pt.log(pt.erfcx(size) / 2) - size**2
    return pt.where(score < 0, pt.log1p(-pt.exp(smaller)), smaller)
