"""What the simulated likelihood adds to a household's nonlinear path: shifters, and its group.

Both enter marginal utility as known factors. Without an internal habit, growth is exactly linear in
them; with one, they follow the linearised equation around the nonlinear rest.
"""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from bayes_euler.data.design import Design, means_by, sums_by
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.gaussian.linear_panel import root_of
from bayes_euler.likelihoods.moments.instrumental import residual
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.kernels.dynamics import Dynamics, return_response, shifter_response
from bayes_euler.models.euler.likelihoods.drivers import Grid

_BURN_IN = 20
#: Above this share, returns move together by more than the chance of a cell's mean.
COMMON = 0.1


class Shifters:
    """Their changes are AR(1)s with these roots and sds, correlated as in ``tables``."""

    def __init__(
        self,
        tables: Sequence[np.ndarray],
        processes: Sequence[tuple[float, float]],
        grid: Grid,
        survey: Design,
    ) -> None:
        self.grid, (self.roots, sds) = grid, np.transpose(processes)
        centred = [table - survey.overall(table) for table in tables]
        products = np.array([[survey.overall(a * b) for a in centred] for b in centred])
        sizes = np.sqrt(np.diag(products))
        scale = sds / np.sqrt(1 - self.roots**2) / np.where(sizes > 0, sizes, 1)
        stationary = products * scale * scale[:, None]
        self._first = root_of(stationary)
        self._news = root_of(stationary * (1 - self.roots * self.roots[:, None]))

    def drawn(
        self, coefficients: np.ndarray, dynamics: Dynamics, rng: np.random.Generator, units: int
    ) -> list[np.ndarray]:
        """Their part in growth, and then each one's changes: all (units, waves)."""
        grid = self.grid
        scores = rng.standard_normal(
            (_BURN_IN + (grid.waves + 1) * grid.steps, len(self.roots), units)
        )
        paths = self._news @ scores
        paths[0] = self._first @ scores[0]
        responses = [shifter_response(dynamics, root + 0j).real for root in self.roots]
        growth = np.zeros((len(paths), units))
        for step in range(1, len(paths)):
            paths[step] += self.roots[:, None] * paths[step - 1]
            growth[step] = dynamics.persistence.real * growth[step - 1]
            growth[step] += coefficients * responses @ paths[step]
        ends = len(paths) - 1 - grid.steps * np.arange(grid.waves, -1, -1)
        return [np.diff(grid.levels(x.T)[:, ends]) for x in (growth, *paths.swapaxes(0, 1))]


class Groups:
    """What the households of a group share. Without groups, they are all in one.

    Attributes
    ----------
    cells : each unit's group and wave as one number
    rate : the mean log return in that cell, about the overall mean
    share : the part of the return's variance that lies between cells
    """

    def __init__(self, data: EulerData, used: np.ndarray, rate: np.ndarray, survey: Design) -> None:
        groups = np.nanmax(data.table(data.groups)[used], axis=1).astype(int)
        self.cells = np.maximum(groups, 0)[:, None] * rate.shape[1] + np.arange(rate.shape[1])
        known, level = np.isfinite(rate), survey.overall(rate)
        means = means_by(self.cells[known], rate[known], survey.weighted(known)[known])
        self.rate = np.append(means, [np.nan] * (self.cells.max() + 1))[self.cells] - level
        spread = survey.overall((rate - level) ** 2)
        share = survey.overall((self.rate + 0 * rate) ** 2) / spread if spread > 1e-18 else 0.0
        self.share = min(float(share), 1.0)

    def responses(
        self,
        rate: np.ndarray,
        own: Dynamics,
        group: Dynamics,
        root: float,
        news: float,
        known: bool,
    ) -> tuple[np.ndarray, np.ndarray]:
        """For simulated households, whose returns are all their own.

        The first is what the group's habit would add to growth, as far as returns move together.
        The second is what taking growth about the group's mean would then remove.
        """

        def growth(dynamics: Dynamics) -> np.ndarray:
            size = return_response(dynamics, root + 0j).real
            taps = [news, size - root * news if known else root * (size - news)]
            ahead = np.roll(rate, -int(known), axis=1)
            return signal.lfilter(taps, [1, -dynamics.persistence.real], ahead)

        alone = growth(own)
        added = self.share * (growth(group) - alone)
        return added, added + (1 - np.sqrt(1 - self.share)) * alone


class Reference:
    """The group's growth, whose persistence shows the sum of both habits.

    The statistic is growth less a pilot share of its lag, times the lagged growth of the group's
    other households. That instrument is taken net of the group's returns.

    Attributes
    ----------
    terms : the statistic's table, with a row for each unit
    variance : what the groups' own shocks add to that of its mean
    """

    name = "persistence of the group's growth"

    def __init__(
        self, growth: np.ndarray, others: np.ndarray, groups: Groups, survey: Design
    ) -> None:
        before, tool = _lagged(growth), _lagged(others)
        seen = np.isfinite(growth + before + tool)
        count = len(np.unique(groups.cells[seen]))
        common = [groups.rate, _lagged(groups.rate)] if groups.share > COMMON else []
        rates = [np.nan_to_num(x[seen]) for x in common]
        if count < 5 + len(rates):
            raise InputError(
                f"An external habit shows only in the growth of whole groups, and these data have "
                f"{count} such changes after another. Give group, add waves, or remove the habit."
            )
        design = Design.of(groups.cells[seen], survey.weighted(seen)[seen])
        controls = np.column_stack([np.ones(seen.sum()), *rates])
        now, before, tool = residual(
            np.array([growth[seen], before[seen], tool[seen]]).T, controls, design
        ).T
        self._exposure, self._count = float(design.mean(tool * before)), count
        self.pilot = float(np.clip(design.mean(tool * now) / self._exposure, 0, 0.9))
        errors = now - self.pilot * before
        self.terms = np.full(growth.shape, np.nan)
        self.terms[seen] = tool * errors
        # Products of the errors of different households in one cell, which their own spread lacks.
        pairs = design.clusters * survey.count + survey.clusters[np.nonzero(seen)[0]]
        parts, sizes = (
            sums_by(np.unique(pairs, return_inverse=True)[1], design.weighted(x))
            for x in (errors, 1 + 0 * errors)
        )
        shared = (design.sums(errors) ** 2).sum() - parts @ parts
        shared /= (design.sums(1 + 0 * errors) ** 2).sum() - sizes @ sizes
        shared *= count / (count - controls.shape[1] - 1)
        self.variance = max(shared, 0.0) * float((design.sums(tool) ** 2).sum()) / len(design) ** 2

    def expected(self, group: Dynamics) -> float:
        """The statistic under the model, with Kendall's bias of an autocorrelation."""
        root = group.persistence.real
        return (root - (1 + 3 * root) / self._count - self.pilot) * self._exposure


def _lagged(table: np.ndarray) -> np.ndarray:
    return np.pad(table, ((0, 0), (1, 0)), constant_values=np.nan)[:, :-1]
