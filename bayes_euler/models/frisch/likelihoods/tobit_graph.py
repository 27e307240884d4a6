"""The Tobit's equations, applied to its data and to a tensor of parameters."""

from itertools import pairwise

import numpy as np

from bayes_euler.models.frisch import equations
from bayes_euler.models.frisch.equations import Errors, Rows
from bayes_euler.models.frisch.kernels import AT_FRISCH, SLOPES, SPREADS, Censored
from bayes_euler.models.labour.tensors import Tensor


class TobitGraph:
    """``index`` and ``wage`` are the predictions of work and of the log wage on each row."""

    def __init__(self, theta: Tensor, data: Censored, person: np.ndarray) -> None:
        self.data, self.person = data, person
        ends = np.cumsum([SLOPES, *map(len, (data.tastes, data.wages, data.persons, data.persons))])
        shifters, wage_slopes, hours_effect, wage_effect = (theta[a:b] for a, b in pairwise(ends))
        self.errors = Errors(*(theta[k] for k in range(-SPREADS, 0)))
        wage_change, effect = wage_slopes @ data.wages, (hours_effect @ data.persons)[person]
        self.wage = wage_change + (wage_effect @ data.persons)[person]
        self.index = equations.work_index(
            wage_change, data.discounting, shifters @ data.tastes, effect, theta[AT_FRISCH]
        )

    def by_person(self) -> Tensor:
        """Each person's log likelihood."""
        data, errors = self.data, self.errors
        kinds = data.work > 0, np.isfinite(data.log_wage), data.work == 0
        works, is_paid, is_idle = map(np.flatnonzero, kinds)
        working, paid, idle = (Rows(self.person[kind], len(data.starts) - 1) for kind in kinds)
        work_gap = data.work - self.index
        wage_gap = data.log_wage[is_paid] - (self.wage + errors.shock_loading * work_gap)[is_paid]
        density, mean, sd = equations.at_work(work_gap[works], working, wage_gap, paid, errors)
        if not len(is_idle):
            return density
        nodes, log_weights = self._rules(working.counts > 0)
        effects = mean[:, None] + sd[:, None] * nodes
        return density + equations.without_work(
            self.index[is_idle], idle, effects, log_weights, errors.hours_sd
        )

    def _rules(self, has_worked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each person's nodes and log weights. The shorter rule gets nodes of no weight."""
        few, many = self.data.few, self.data.many
        few = np.pad(few, [(0, 0), (0, many.shape[1] - few.shape[1])])
        nodes, weights = np.where(has_worked[:, None], few[:, None], many[:, None])
        return nodes, np.log(weights + 1e-300)
