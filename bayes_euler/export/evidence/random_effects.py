"""The hierarchical model of one quantity: its priors, and its posterior by one of two methods.

A row's location is the centre plus its moderators' effects (design.py), and its likelihood is in
likelihood.py. Rows of one study are weighted, so that what they share counts once. A small model is
integrated by adaptive importance sampling on Sobol points. In a large one, or one with partly pooled
terms, the log-likelihood is taken as quadratic about the posterior mean, and the sds of countries
and methods are integrated on a grid. pymc_form.py states the same model in PyMC.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special, stats
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from bayes_euler.errors import InputError
from bayes_euler.export.evidence import likelihood
from bayes_euler.export.evidence.design import Design
from bayes_euler.export.evidence.likelihood import LEAST_LIKENESS, Rows
from bayes_euler.export.evidence.studies import Axis, StudyLikelihood, anchors

#: The number of table studies from which selection, and the likeness of a study's rows, is estimated.
MANY = 10
#: In units of the quantity's spread: the prior scale of the sds between studies, countries and
#: methods; and the prior sd of a level's effect and of a slope for each sd of its moderator.
SCALE, LEVEL_SD, SLOPE_SD = 2 / 3, 2.0, 1.0
#: The means and sds of the normal priors of a kind's last three parameters.
NUISANCE = np.array([[-2.0, -1.0, -1.0], [1.5, 2.5, 2.5]])
#: The sds of countries and of methods that are tried, in units of their half-normal prior's scale.
_GRID = np.geomspace(0.08, 3.6, 12)
#: The most rows, distinct locations and parameters for importance sampling.
_FEW_ROWS, _FEW_PATTERNS, _FEW_PARAMETERS = 3000, 40, 12
_POINTS = 12  # as a power of two


class Quadratic(NamedTuple):
    """A log-likelihood about a point: its gradient there, and minus its Hessian."""

    point: np.ndarray
    gradient: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class Earlier:
    """What a literature whose rows are not at hand says of the parameters of its design."""

    design: Design
    quadratic: Quadratic
    shared: Mapping[str, float]


@dataclass(frozen=True)
class Posterior:
    """
    Attributes
    ----------
    points, mass : weighted draws of the design's parameters
    sds : for each partly pooled column, its terms' sd at each point
    shared : for each kind, the share of the true effects' variance that a study's rows have in common
    """

    axis: Axis
    design: Design
    points: np.ndarray
    mass: np.ndarray
    sds: Mapping[str, np.ndarray]
    shared: Mapping[str, float]


class Model:
    """``frame`` has the moderators of each row of ``evidence``, which may be empty."""

    def __init__(
        self,
        axis: Axis,
        evidence: Sequence[StudyLikelihood],
        frame: pd.DataFrame,
        design: Design,
        selection: bool,
        earlier: Earlier | None = None,
    ) -> None:
        self.axis, self.design, self.earlier = axis, design, earlier
        self.rows = Rows(evidence, selection) if evidence else None
        self.matrix, self.kind = design.matrix(frame), design.kind_of(frame)
        self.weights = self.rows.shares / self.rows.sizes[self.rows.owner] if self.rows else None
        self.shared = dict.fromkeys(design.kinds, 1.0) | dict(earlier.shared if earlier else {})
        places = anchors(evidence) if evidence else np.zeros(1)
        centre, width = float(np.median(places)), np.hypot(axis.spread, np.std(places))
        runs = [each.prior for each in evidence if each.prior and not design.terms]
        vague = (0.0, 2.0) if axis.logged else (centre, 1e3 * axis.spread)
        self.centre_prior = tuple(np.mean(runs, axis=0)) if runs else vague
        own = np.tile([np.log(width), *NUISANCE[0]], len(design.kinds))
        self.start = np.concatenate([[centre], np.zeros(len(design.terms)), own])
        if earlier:
            self.start[earlier.design.places_in(design)] = earlier.quadratic.point
        self._reach = np.array([width, 1, *NUISANCE[1]])

    def fit(self) -> Posterior:
        """First each study counts once. That fit tells how alike a study's rows are."""
        with threadpool_limits(1):  # threads slow these many small problems several times over
            found = self._posterior(self.start)
            if self._weigh(found):
                found = self._posterior(found.mass @ found.points, found)
        return found

    def normal_priors(self, sds: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """Each parameter's mean and sd. That of log between is infinite: it has a prior of its own."""
        width, kinds = self.axis.spread, len(self.design.kinds)
        free = [width * (LEVEL_SD if term.level else SLOPE_SD) for term in self.design.terms]
        terms = [sds.get(t.pool, sd) for t, sd in zip(self.design.terms, free, strict=True)]
        return (
            np.r_[self.centre_prior[0], np.zeros(len(terms)), np.tile([0, *NUISANCE[0]], kinds)],
            np.r_[self.centre_prior[1], terms, np.tile([np.inf, *NUISANCE[1]], kinds)],
        )

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        """Of each row (columns) at each point, up to constants."""
        assert self.rows is not None
        logs = np.empty((len(points), len(self.kind)))
        patterns, which = self._patterns()
        for number, (*terms, kind) in enumerate(patterns):
            location = points[:, : self.design.effects] @ terms
            own, rows = points[:, self.design.of_kind(int(kind))], np.flatnonzero(which == number)
            logs[:, rows] = self.rows.log_likelihoods(rows, location, own)
        return logs

    def quadratic(self, point: np.ndarray) -> Quadratic:
        """The weighted log-likelihood about a point, without any upward curvature."""
        size, effects = self.design.size, slice(self.design.effects)
        gradient, information = np.zeros(size), np.zeros((size, size))
        if self.rows is not None and self.weights is not None:
            slopes, bends = self._derivatives(point)
            slopes, bends = slopes * self.weights[:, None], -bends * self.weights[:, None, None]
            gradient[effects] = slopes[:, 0] @ self.matrix
            information[effects, effects] = self.matrix.T * bends[:, 0, 0] @ self.matrix
            for kind in range(len(self.design.kinds)):
                own, rows = self.design.of_kind(kind), self.kind == kind
                gradient[own], information[own, own] = (
                    slopes[rows, 1:].sum(0),
                    bends[rows, 1:, 1:].sum(0),
                )
                information[effects, own] = self.matrix.T @ (bends[:, 0, 1:] * rows[:, None])
                information[own, effects] = information[effects, own].T
        if self.earlier:
            places, before = self.earlier.design.places_in(self.design), self.earlier.quadratic
            gradient[places] += before.gradient - before.information @ (
                point[places] - before.point
            )
            information[np.ix_(places, places)] += before.information
        values, vectors = linalg.eigh(information)
        return Quadratic(point, gradient, vectors * values.clip(0) @ vectors.T)

    def _posterior(self, point: np.ndarray, before: Posterior | None = None) -> Posterior:
        design = self.design
        small = len(self.kind) <= _FEW_ROWS and design.size <= _FEW_PARAMETERS
        if self.earlier or design.pools or not small or len(self._patterns()[0]) > _FEW_PATTERNS:
            return self._by_expansion(point)
        if before := before or (self._by_expansion(point) if design.terms else None):
            return self._by_sampling(*_moments(before.points, before.mass))
        return self._by_sampling(point, np.diag(self._reach**2))

    def _by_sampling(self, mean: np.ndarray, cov: np.ndarray) -> Posterior:
        """The proposal moves in steps that keep a tenth of the points effective."""
        settled = 0
        for _ in range(40):
            points, logs = self._propose(mean, cov, 9)
            for power in 0.7 ** np.arange(60):
                if (mass := special.softmax(power * logs)) @ mass < 10 / len(mass):
                    break
            mean, cov = _moments(points, mass)
            if (settled := settled + (power == 1)) == 2:
                break
        few = len(self.kind) <= 2 * MANY
        points, logs = self._propose(mean, cov, 13 if few else 11)
        return Posterior(self.axis, self.design, points, special.softmax(logs), {}, self.shared)

    def _propose(
        self, mean: np.ndarray, cov: np.ndarray, log2: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Student-t(4) points, without the impossible ones, and their log importance weights."""
        uniform = qmc.Sobol(len(mean) + 1, rng=0).random_base2(log2)
        steps = special.ndtri(uniform[:, 1:]) / np.sqrt(stats.chi2.ppf(uniform[:, :1], 4) / 4)
        points = mean + steps @ np.linalg.cholesky(cov).T
        (low, high), own = self.axis.grid[[0, -1]], points[:, self.design.effects :]
        possible = (points[:, 0] > low) & (points[:, 0] < high) & (abs(own) < 30).all(axis=1)
        points, steps, log_between = points[possible], steps[possible], own[possible, ::4]
        means, sds = self.normal_priors({})
        logs = (
            self.log_likelihoods(points) @ self.weights - (((points - means) / sds) ** 2).sum(1) / 2
        )
        logs -= (2 * self._smallness(log_between) + 4 * log_between).sum(axis=1)
        return points, logs + (4 + len(mean)) / 2 * np.log1p((steps**2).sum(axis=1) / 4)

    def _smallness(self, log_between: np.ndarray) -> np.ndarray:
        """between² is scaled inverse chi-squared(4): a few studies cannot make it vanish."""
        return (SCALE * self.axis.spread / np.exp(log_between)) ** 2

    def _by_expansion(self, point: np.ndarray) -> Posterior:
        """Newton's steps to the posterior mean, kept short, and halved when they turn back."""
        effects, pace, last = self.design.effects, 1.0, np.zeros(len(point))
        for _ in range(200):
            sds, shares, steps, roots = self._normals(self.quadratic(point))
            step = shares @ steps
            if self.axis.cut:
                step[0] = np.clip(point[0] + step[0], *self.axis.support) - point[0]
            root = roots[int(np.argmax(shares))]
            if pace * np.abs(scores := root.T @ step).max() < 0.02:
                break
            pace = pace / 2 if scores @ (root.T @ last) < 0 else min(1.0, 1.25 * pace)
            longest = max(
                abs(step[:effects]).max() / self.axis.spread, abs(step[effects:]).max(), 1
            )
            point, last = point + pace * step / longest, step
        else:
            raise InputError(
                "The model of these estimates did not settle. Look for slips in the table, or use "
                "fewer moderators."
            )
        uniform = qmc.Sobol(len(point) + 1, rng=0).random_base2(_POINTS)
        chosen = np.searchsorted(np.cumsum(shares)[:-1], uniform[:, 0])
        points = special.ndtri(uniform[:, 1:].clip(1e-9))
        for each in np.unique(chosen):
            noise = linalg.solve_triangular(roots[each].T, points[chosen == each].T).T
            points[chosen == each] = point + step + (steps[each] - shares @ steps) + noise
        drawn = dict(zip(self.design.pools, sds[chosen].T, strict=True))
        mass = np.full(len(points), 1 / len(points))
        return Posterior(self.axis, self.design, points, mass, drawn, self.shared)

    def _normals(
        self, found: Quadratic
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[np.ndarray]]:
        """For each set of sds on the grid: its chance, its mean less the point, its precision's root."""
        pools, between = self.design.pools, slice(self.design.effects, None, 4)
        grid = np.array(list(product(_GRID, repeat=len(pools))))
        sds, smallness = grid * SCALE * self.axis.spread, self._smallness(found.point[between])
        logs, steps, roots = (np.log(grid) - grid**2 / 2).sum(axis=1), [], []
        for number, row in enumerate(sds):
            mean, sd = self.normal_priors(dict(zip(pools, row, strict=True)))
            scores, bend = (found.point - mean) / sd, sd**-2.0
            slope = found.gradient - scores / sd
            slope[between] += 4 * smallness - 4
            bend[between] = 8 * smallness + 1e-6
            roots.append(root := linalg.cholesky(found.information + np.diag(bend), lower=True))
            steps.append(step := linalg.cho_solve((root, True), slope))
            volume = np.log(np.diag(root)).sum() + np.log(sd[: self.design.effects]).sum()
            logs[number] += (slope @ step - scores @ scores) / 2 - volume
        return sds, special.softmax(logs), np.array(steps), roots

    def _derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        assert self.rows is not None
        effects, own = np.split(point, [self.design.effects])
        return self.rows.derivatives(self.matrix @ effects, own.reshape(-1, 4)[self.kind])

    def _patterns(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(np.column_stack([self.matrix, self.kind]), axis=0, return_inverse=True)

    def _weigh(self, found: Posterior) -> bool:
        """Set the weights and `shared` of each kind that has many studies. Say whether any had.

        The weights follow the correlation of the rows' influence on their mean location. `shared`
        is the covariance of their scores over what a variance wholly between studies would give.
        Correlated errors add to that covariance, so it errs on the wide side.
        """
        if (rows := self.rows) is None or self.weights is None:
            return False
        kinds = [
            (number, chosen)
            for number in range(len(self.design.kinds))
            if len(set(rows.owner[chosen := (self.kind == number) & rows.in_table])) >= MANY
            and np.bincount(rows.owner[chosen]).max() > 1
        ]
        if not kinds:
            return False
        mean, cov = _moments(found.points, found.mass)
        slopes, bends = self._derivatives(mean)
        for number, chosen in kinds:
            matrix, owner, own = (
                self.matrix[chosen],
                rows.owner[chosen],
                self.design.of_kind(number),
            )
            lever = matrix.mean(axis=0) @ cov[: self.design.effects]
            pull = slopes[chosen, 0] * (matrix @ lever[: self.design.effects])
            pull += slopes[chosen, 1:] @ lever[own]
            likeness = likelihood.correlation(*likelihood.pair_means(owner, pull), LEAST_LIKENESS)
            self.weights[chosen] = likelihood.row_weights(owner, likeness)
            pairs, whole = (
                likelihood.pair_means(owner, values)[0]
                for values in (slopes[chosen, 0], bends[chosen, 0, 0] * np.exp(mean[own][0]))
            )
            self.shared[self.design.kinds[number]] = likelihood.correlation(pairs, whole, likeness)
        return True


def _moments(points: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return mass @ points, np.cov(points.T, aweights=mass)
