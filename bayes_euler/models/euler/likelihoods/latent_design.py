"""The observed changes in log consumption, arranged for the latent likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from bayes_euler.errors import InputError
from bayes_euler.likelihoods.gaussian.common_shocks import CommonShocks
from bayes_euler.likelihoods.gaussian.linear_panel import LinearPanel
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.likelihoods import drivers
from bayes_euler.models.euler.likelihoods.drivers import Driver, Grid
from bayes_euler.models.euler.likelihoods.noise import Noise
from bayes_euler.native.kernel import frozen

#: Cov(c(b) - c(a), c(d) - c(c)) is this combination of the variogram at d-a, c-b, d-b and c-a.
SIGNS = np.array([0.5, 0.5, -0.5, -0.5])
_FREE_LAGS = 6


@dataclass(frozen=True)
class Changes:
    """Each unit's changes from one observed wave to its next, padded: all (units, n)."""

    values: np.ndarray
    present: np.ndarray
    rows: np.ndarray  # the panel's row at the end of the change
    first_rows: np.ndarray  # that at its start; the end's again if only growth was given
    start: np.ndarray  # waves
    end: np.ndarray
    elapsed: np.ndarray  # in ticks: months if interviews are uneven, and waves if not


class LatentDesign:
    """The changes, the drivers and the `LinearPanel` that they make.

    The mean features are growth per wave, then each driver's coefficients on its lags from -1.
    The covariance features are the variogram of a unit's own observed level at each tick, then
    that for each of the `pairs`, then those of the shocks common to all and to a group, at each wave.
    """

    def __init__(self, data: EulerData, steps: int, averaged: bool, noise: Noise) -> None:
        self.data, self.noise = data, noise
        nominal = 12 * data.period.years
        differs = (
            data.variables.months is not None and np.nanmax(np.abs(data.months - nominal)) >= 0.5
        )
        if differs and (data.panel.is_series or nominal % 1):
            raise InputError(
                "Uneven months need a panel with monthly or longer waves. Remove months."
            )
        self.ticks_per_wave = round(nominal) if differs else 1
        self.changes = changes = _collect(data, self.ticks_per_wave)
        self.units = data.panel.units[changes.rows[:, 0]]
        kept = data.sample.kept & np.isin(data.panel.units, self.units)
        self.survey = survey = data.panel.design[kept].by_unit(data.panel.units[kept])
        self.groups = np.unique(data.groups[changes.rows[:, 0]], return_inverse=True)[1]
        self.first_wave = first = changes.start[changes.present].min()
        self.start, self.end = (
            np.where(changes.present, x - first, 0) for x in (changes.start, changes.end)
        )
        self.single = self.end - self.start == 1  # the changes that span no gap
        opening = noise.before if data.level is None else noise.groups
        #: The groups of the reports at which each change starts and ends.
        self.noise_groups = (
            opening[changes.first_rows] * changes.present,
            noise.groups[changes.rows] * changes.present,
        )
        self.grid = Grid(self.end.max() + 1, steps, steps if averaged else 1)

        self.mean_return, self.drivers = np.nan, list[Driver]()
        self.shifter_means = np.zeros(data.changes.shape[1])
        per_wave = nominal / np.where(np.isfinite(data.months), data.months, nominal)
        self.returns = (
            self._table(np.log(data.returns[:, 0]) * per_wave) if data.returns.size else None
        )
        if self.returns is not None:
            self.mean_return, self.drivers = drivers.split(
                self.returns, self.groups, -1, self.grid, survey
            )
        for i, column in enumerate(data.changes.T):
            self.shifter_means[i], parts = drivers.split(
                self._table(column * per_wave), self.groups, i, self.grid, survey
            )
            self.drivers += parts
        #: Growth per decision period, around which the equation is linearised.
        per_tick = survey.weighted(changes.values).sum() / survey.weighted(changes.elapsed).sum()
        self.growth = per_tick * self.ticks_per_wave / steps
        #: The number of independent units that would tell as much as these.
        self.size = len(survey) * survey.worth(changes.values - per_tick * changes.elapsed)
        self.lags = self.grid.size - 1

    @cached_property
    def _times(self) -> tuple[np.ndarray, np.ndarray]:
        """The start and end of each change in ticks, from the unit's first."""
        skipped = (
            np.diff(self.start, prepend=self.start[:, :1])
            - np.pad(self.end - self.start, ((0, 0), (1, 0)))[:, :-1]
        )
        ends = np.cumsum(self.changes.elapsed + skipped * self.ticks_per_wave, axis=1)
        return (ends - self.changes.elapsed) * self.changes.present, ends * self.changes.present

    @cached_property
    def ticks(self) -> int:
        """The number of distances at which a unit's own variogram is needed."""
        return int(self._times[1].max()) + 1

    @cached_property
    def _seen(self) -> np.ndarray:
        """The waves between which there is a common shock."""
        seen = np.unique([self.start[self.changes.present], self.end[self.changes.present]])
        return seen[:1] if self.data.panel.is_series else seen

    @property
    def spans(self) -> np.ndarray:
        """For each of the panel's common shocks, the steps from wave to wave that it sums."""
        ends = np.arange(1, self.grid.waves)
        return 1.0 * ((self._seen[:-1, None] < ends) & (ends <= self._seen[1:, None]))

    @cached_property
    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """A unit of each pattern, and each unit's pattern."""
        kinds = self.noise_groups if self.noise.grouped else ()
        keys = np.column_stack([self.groups, self.start, self.end, self._times[1], *kinds])
        return np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]

    @cached_property
    def _own(self) -> tuple[np.ndarray, np.ndarray]:
        """The panel's index into the covariance features, and the `pairs`."""
        example = self._patterns[0]
        ticks = _distances(*(times[example] for times in self._times))
        if self.noise.classical:
            return ticks, np.empty((0, 4), dtype=int)
        waves, present = _distances(self.start[example], self.end[example]), self.changes.present
        apart = (waves > 0) & present[example, :, None, None] & present[example, None, :, None]
        groups = _crossed(*(groups[example] for groups in self.noise_groups))
        columns = [x[apart] for x in (waves, ticks, np.minimum(*groups), np.maximum(*groups))]
        shape = (self.grid.waves, self.ticks, *[len(self.noise.labels)] * 2)
        keys, places = np.unique(np.ravel_multi_index(columns, shape), return_inverse=True)
        index = np.zeros_like(ticks)
        index[apart] = self.ticks + places
        return index, np.column_stack(np.unravel_index(keys, shape))

    @property
    def pairs(self) -> np.ndarray:
        """Each kind of two reports of a unit: the waves and the ticks between them, and their groups.

        A classical error needs none, since the variogram then depends on the ticks alone.
        """
        return np.empty((0, 4), dtype=int) if self.noise.classical else self._own[1]

    @property
    def own_features(self) -> int:
        return self.ticks + len(self.pairs)

    @property
    def _apart(self) -> np.ndarray:
        """For each of a unit's own features, the time that it spans, in waves."""
        return np.append(np.arange(self.ticks), self.pairs[:, 1]) / self.ticks_per_wave

    def _noise_shapes(self) -> np.ndarray:
        """For each group, the variograms of an independent error in its reports alone."""
        if not self.noise.grouped:
            return 1.0 * (self._apart > 0)[None]
        shares = (self.pairs[:, 2:] == np.arange(len(self.noise.labels))[:, None, None]).mean(2)
        return np.pad(shares, ((0, 0), (self.ticks, 0)))

    @cached_property
    def panel(self) -> LinearPanel:
        (example, pattern), seen = self._patterns, self._seen
        loadings = (self.start[example, :, None] < seen[1:]) & (
            seen[1:] <= self.end[example, :, None]
        )
        common = _distances(seen[:-1], seen[1:]) + self.own_features
        return LinearPanel(
            values=self.changes.values,
            pattern=pattern,
            design=lambda units: self._design(units, np.arange(-1, self.lags - 1)),
            mean_features=1 + self.lags * len(self.drivers),
            covariance_features=self.own_features + 2 * self.grid.waves,
            sizes=self.changes.present[example].sum(axis=1),
            group=self.groups[example],
            index=self._own[0],
            loadings=loadings.astype(float),
            shocks=CommonShocks(
                frozen(common, np.int32), frozen(common + self.grid.waves, np.int32), frozen(SIGNS)
            ),
            weights=self.survey.weights if self.survey.given else None,
        )

    def regressors(self) -> np.ndarray:
        """The unrestricted mean: elapsed time, and each driver from a wave ahead to three back."""
        lags = np.array([-1, *range(0, 4 * self.grid.steps, self.grid.steps)])
        return np.concatenate([self._design(units, lags) for units in self.panel.chunks()])

    def basis(self) -> np.ndarray:
        """The variograms of free autocovariances of growth at the first lags, and of the rest.

        Where the error has groups, each one's variance is free too.
        """
        waves = self._apart
        kinks = np.maximum(waves - np.arange(max(self.grid.waves, _FREE_LAGS + 1))[:, None], 0)
        rows = [*kinks[:_FREE_LAGS], kinks[_FREE_LAGS:].sum(axis=0)]
        rows.extend(self._noise_shapes() if self.noise.grouped else ())
        return np.pad(rows, ((0, 0), (0, 2 * self.grid.waves)))

    def pilot(self, errors: np.ndarray) -> np.ndarray:
        """A Gaussian fit to the errors of a random walk, an integrated AR(1) and noise."""
        panel, waves, noises = self.panel, self._apart, self._noise_shapes()
        squares = panel.by_pattern(errors[:, :, None] * errors[:, None, :])
        scale = self.survey.overall(np.where(self.changes.present, errors**2, np.nan))

        def shapes(root: float) -> np.ndarray:
            smooth = (
                (waves - 2 * root * (1 - root**waves) / (1 - root**2)) * (1 + root) / (1 - root)
            )
            return scale * np.pad([waves, smooth, *noises], ((0, 0), (0, 2 * self.grid.waves)))

        def fitted(root: float) -> tuple[float, np.ndarray]:
            """Fisher scoring on the shapes' weights, which are kept from going negative."""
            parts, weights = (
                np.array([panel.covariances(a) for a in shapes(root)]),
                np.full(2 + len(noises), 1 / 3),
            )
            for _ in range(3):
                solved = panel.precisions(weights @ shapes(root))
                turned = solved @ parts
                information = np.einsum(
                    "kpij,lpji,p->kl", turned, turned, panel.counts, optimize=True
                )
                scores = np.einsum("kpij,pji->k", turned, solved @ squares)
                upper = np.linalg.cholesky(information + 1e-9 * np.diag(np.diag(information))).T
                weights = optimize.nnls(upper, np.linalg.solve(upper.T, scores))[0] + 1e-3
            a = weights @ shapes(root)
            return -self.survey.weights @ panel.pointwise(a, errors), a

        return min(map(fitted, (0.4, 0.75, 0.93)), key=lambda fit: fit[0])[1]

    def _design(self, units: np.ndarray, lags: np.ndarray) -> np.ndarray:
        elapsed = self.changes.elapsed[units] / self.ticks_per_wave
        # A driver's effect accrues over the time that did pass, which may not be whole waves.
        stretch = (elapsed / np.maximum(self.end[units] - self.start[units], 1))[:, :, None]
        start, end = (
            np.maximum(self.grid.position(w[units])[:, :, None] - lags + 1, 0)
            for w in (self.start, self.end)
        )
        columns = [elapsed[:, :, None]]
        for driver in self.drivers:
            owners, row = np.unique(driver.owner[units], return_inverse=True)
            levels, row = (
                np.pad(self.grid.levels(driver.paths[owners]), ((0, 0), (1, 0))),
                row[:, None, None],
            )
            columns.append(stretch * (levels[row, end] - levels[row, start]))
        return np.concatenate(columns, axis=2)

    def _table(self, values: np.ndarray) -> np.ndarray:
        """A column of the panel, with a row for each unit used and a column for each wave."""
        waves = self.first_wave + np.arange(self.grid.waves)
        table = self.data.table(values)[np.ix_(self.units, waves)]
        if not np.isfinite(table).any():
            raise InputError(
                "A return or shifter is missing wherever consumption is not. Check it."
            )
        return table


def _crossed(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of changes, the one's and the other's ends in the four terms of `SIGNS`."""
    one, other = np.stack([start, end, end, start], -1), np.stack([end, start, end, start], -1)
    return one[..., :, None, :], other[..., None, :, :]


def _distances(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """For each pair of changes, the four distances that go with `SIGNS`."""
    return np.abs(np.subtract(*_crossed(start.astype(np.int32), end.astype(np.int32))))


def _collect(data: EulerData, ticks_per_wave: int) -> Changes:
    """Link each usable row to the unit's last one. Rows in no link are dropped and counted."""
    sample, units, waves = data.sample, data.panel.units, data.waves
    data.require_measure()
    if data.variables.group is not None:
        sample.require(data.groups >= 0, "group is missing")
    rows = np.flatnonzero(sample.kept)
    broken = np.zeros(len(units), dtype=bool)
    for rule, marked in data.breaks.items():
        broken |= marked
        if data.level is None:
            sample.require(~marked, rule)
        elif count := marked[rows].sum():
            sample.report = sample.report.with_note(
                f"On {count:,} rows the change from the wave before is set aside ({rule})."
            )
    if data.level is None:
        before = ends = rows[~broken[rows]]
        values, starts = data.growth[ends], waves[ends] - 1
    else:
        before, after, passed = rows[:-1], rows[1:], np.cumsum(broken)
        linked = (units[before] == units[after]) & (passed[before] == passed[after])
        before, ends = before[linked], after[linked]
        sample.require(
            np.isin(np.arange(len(units)), [before, ends]), "no other wave to compare with"
        )
        values, starts = data.level[ends] - data.level[before], waves[before]

    gaps = waves[ends] - starts
    elapsed = gaps * ticks_per_wave
    if ticks_per_wave > 1:
        # After a gap, months may count from the last interview or from the wave that was missed.
        months = np.maximum(np.round(np.nan_to_num(data.months[ends], nan=ticks_per_wave)), 1)
        spans_gap = months > elapsed - ticks_per_wave / 2
        elapsed = np.where(spans_gap, months, months + elapsed - ticks_per_wave).astype(int)
    _, first, owner = np.unique(units[ends], return_index=True, return_inverse=True)
    place = np.arange(len(ends)) - first[owner]

    def padded(column: np.ndarray) -> np.ndarray:
        table = np.zeros((len(first), place.max() + 1), dtype=column.dtype)
        table[owner, place] = column
        return table

    present = np.ones(len(ends), bool)
    return Changes(*map(padded, (values, present, ends, before, starts, waves[ends], elapsed)))
