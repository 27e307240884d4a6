"""The posterior of a random-effects model, with or without selective reporting.

True effects are N(centre, between²) on the axis, cut to a bounded support. An estimate is its true
effect on the reported scale plus a normal error; in a table, an unknown share of errors is Cauchy.
Under selection (Andrews and Kasy 2019), negative and insignificant estimates are reported with
unknown chances relative to significant ones. True effects are integrated over cells of the axis,
and the parameters by adaptive importance sampling on Sobol points. A row of parameters holds the
centre, log between, the logit of twice the Cauchy share and, under selection, those of half the
two chances.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from bayes_euler.export.evidence.studies import Axis, StudyLikelihood, anchors

#: The number of table studies from which selection, and the likeness of a study's rows, is estimated.
MANY = 10
CRITICAL = 1.96
_LEVELS = (np.arange(20_000) + 0.5) / 20_000
#: The means and sds of the normal priors of the last three parameters.
_NUISANCE = np.array([[-2.0, -1.0, -1.0], [1.5, 2.5, 2.5]])


@dataclass(frozen=True)
class Posterior:
    """
    Attributes
    ----------
    draws : on the axis, of the median effect ("mean") and of a "new" study's true effect
    between : the posterior median of the sd between studies
    chances : those of the relative chances of negative and insignificant estimates, if estimated
    """

    draws: dict[str, np.ndarray]
    between: float
    chances: tuple[float, ...]


def random_effects(
    evidence: Sequence[StudyLikelihood], selection: bool, seed: int = 0
) -> Posterior:
    """Fit the model. The seed sets only the order of the draws."""
    model = _Model(evidence, selection)
    points, mass = model.sample(model.start)
    if sum(each.study.reported is not None for each in evidence) >= MANY and model.sizes.max() > 1:
        model.weights = _row_weights(model.sizes, model.likeness(points, mass))[model.owner]
        points, mass = model.sample(_moments(points, mass))
    axis, centre, between = model.axis, points[:, 0], np.exp(points[:, 1])
    median = centre
    if axis.bounded:
        half = special.ndtr((np.array(axis.support)[:, None] - centre) / between).mean(axis=0)
        median = centre + between * special.ndtri(half)
    low, middle, high = _quantiles(median, mass, [0.16, 0.5, 0.84])
    typical = _quantiles(points[:, 1], mass, [0.5])[0]
    knots = middle + np.hypot(high - low, np.exp(typical)) * np.sinh(np.linspace(-7, 7, 301)) / 8
    knots = np.unique(knots.clip(*axis.grid[[0, -1]]))
    shares = (mass @ _below(axis, points, knots)).clip(1e-12, 1 - 1e-12)
    new = (
        np.interp(_LEVELS, shares, knots)
        if axis.bounded
        else np.interp(special.ndtri(_LEVELS), special.ndtri(shares), knots)
    )
    shuffled = np.random.default_rng(seed).permutation
    return Posterior(
        {"mean": shuffled(_quantiles(median, mass, _LEVELS)), "new": shuffled(new)},
        float(np.exp(typical)),
        tuple(float(np.exp(_quantiles(x, mass, [0.5])[0])) for x in _log_chances(points).T),
    )


def cell_edges(evidence: Sequence[StudyLikelihood]) -> np.ndarray:
    """Edges that span the axis, and lie close together wherever a likelihood changes fast."""
    axis, steps = evidence[0].axis, np.linspace(-5, 5, 21)
    first, last = axis.grid[[0, -1]]
    marks = np.unique([e.locate(e.typical[0] + e.typical[1] * steps) for e in evidence])
    wide = np.median(anchors(evidence)) + axis.spread * np.sinh(np.linspace(-5, 5, 121)) / 4
    close = np.quantile(
        [*marks[(marks > first) & (marks < last)], wide[60]], np.linspace(0, 1, 200)
    )
    return np.unique(np.concatenate([[first, last], wide, close]).clip(first, last))


class _Model:
    """Each row has its marginal likelihood, weighted so that rows which are alike count once."""

    def __init__(self, evidence: Sequence[StudyLikelihood], selection: bool) -> None:
        self.axis = axis = evidence[0].axis
        self.edges, self.selection = cell_edges(evidence), selection
        self.sizes = np.array([len(each.errors) for each in evidence])
        self.owner = np.repeat(np.arange(len(evidence)), self.sizes)
        self.weights = 1 / self.sizes[self.owner]
        y, se = np.concatenate([[each.estimates, each.errors] for each in evidence], axis=1)
        table = np.array([each.study.reported is not None for each in evidence])[self.owner]
        ends = np.array([each.scale(self.edges) for each in evidence])[self.owner] / se[:, None]
        middle, half = (ends[:, 1:] + ends[:, :-1]) / 2, np.abs(np.diff(ends)).clip(1e-4) / 2
        gap = np.abs(middle - (y / se)[:, None])
        normal = (special.ndtr(half - gap) - special.ndtr(-half - gap)) / half
        cauchy = np.arctan2(2 * half, 1 + (gap - half) * (gap + half)) / np.pi / half
        #: The mean density of each row in each cell, for both kinds of error.
        self.density = np.hstack([normal, np.where(table[:, None], cauchy, normal)]).clip(1e-150)
        #: Whether each row is negative, and whether it is positive but insignificant.
        self.kinds = np.array([y < 0, (y >= 0) & (y < CRITICAL * se)]).T * table[:, None]
        # The chance of each kind in each cell, once for rows whose errors are within 1%.
        marks = np.arcsinh(middle[:, :: middle.shape[1] // 4] * se[:, None] * 1e6)
        keys = np.column_stack([table, np.log(se), marks]).round(2)
        _, first, self.twin = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        cuts = np.array([0, CRITICAL])[:, None, None] - middle[first]
        below = np.concatenate([special.ndtr(cuts), 0.5 + np.arctan(cuts) / np.pi], axis=2)
        self.odds = np.diff(below, axis=0, prepend=0) * table[first, None]

        centre = float(np.median(places := anchors(evidence)))
        runs = [each.prior for each in evidence if each.prior]
        vague = (0.0, 2.0) if axis.logged else (centre, 1e3 * axis.spread)
        self.prior = np.mean(runs, axis=0) if runs else vague
        width = np.hypot(axis.spread, np.std(places))
        count = 5 if selection else 3
        self.start = (
            np.array([centre, np.log(width), *_NUISANCE[0]])[:count],
            np.diag(np.array([width, 1, *_NUISANCE[1]])[:count] ** 2),
        )

    def log_likelihoods(self, points: np.ndarray) -> np.ndarray:
        """Of each row (columns) at each point, up to constants."""
        cells = np.diff(_below(self.axis, points, self.edges[1:-1]), prepend=0, append=1)
        wild = special.expit(points[:, 2:3]) / 2
        cells = np.hstack([cells * (1 - wild), cells * wild]).clip(1e-150)
        logs = np.log(cells @ self.density.T)
        if self.selection:
            chances = _log_chances(points)
            extra = np.expm1(chances).T[:, :, None]
            reported = 1 + (extra * (cells @ self.odds.transpose(0, 2, 1))).sum(axis=0)
            logs += chances @ self.kinds.T - np.log(reported.clip(1e-15))[:, self.twin]
        return logs

    def log_prior(self, points: np.ndarray) -> np.ndarray:
        """between² is scaled inverse chi-squared(4): a few studies cannot make it vanish."""
        mean, sd = _NUISANCE[:, : points.shape[1] - 2]
        return (
            stats.norm.logpdf(points[:, 0], *self.prior)
            - 2 * (2 / 3 * self.axis.spread / np.exp(points[:, 1])) ** 2
            - 4 * points[:, 1]
            + stats.norm.logpdf(points[:, 2:], mean, sd).sum(axis=1)
        )

    def sample(self, moments: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Weighted points. The proposal moves in steps that keep a tenth of the points effective."""
        settled = 0
        for _ in range(40):
            points, logs = self._propose(*moments, 9)
            for power in 0.7 ** np.arange(60):
                if (mass := special.softmax(power * logs)) @ mass < 10 / len(mass):
                    break
            moments = _moments(points, mass)
            if (settled := settled + (power == 1)) == 2:
                break
        points, logs = self._propose(*moments, 13 if len(self.sizes) < MANY else 11)
        return points, special.softmax(logs)

    def likeness(self, points: np.ndarray, mass: np.ndarray) -> float:
        """The correlation, within studies, of the rows' influence on the centre.

        One imagined study of identical rows keeps a few small studies from making it low.
        """
        pull = (mass * (points[:, 0] - mass @ points[:, 0])) @ self.log_likelihoods(points)
        sums, squares = (np.bincount(self.owner, x)[self.sizes > 1] for x in (pull, pull**2))
        n = self.sizes[self.sizes > 1]
        pairs, own = (sums**2 - squares) / (n * (n - 1)), squares / n
        return float(np.clip((pairs.sum() + own.mean()) / (own.sum() + own.mean()), 0.2, 1))

    def _propose(
        self, mean: np.ndarray, cov: np.ndarray, log2: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Student-t(4) points, without the impossible ones, and their log importance weights."""
        uniform = qmc.Sobol(len(mean) + 1, rng=0).random_base2(log2)
        steps = special.ndtri(uniform[:, 1:]) / np.sqrt(stats.chi2.ppf(uniform[:, :1], 4) / 4)
        points = mean + steps @ np.linalg.cholesky(cov).T
        low, high = self.axis.grid[[0, -1]]
        possible = (
            (points[:, 0] > low) & (points[:, 0] < high) & (abs(points[:, 1:]) < 30).all(axis=1)
        )
        points, steps = points[possible], steps[possible]
        logs = self.log_likelihoods(points) @ self.weights + self.log_prior(points)
        return points, logs + (4 + len(mean)) / 2 * np.log1p((steps**2).sum(axis=1) / 4)


def _row_weights(sizes: np.ndarray, likeness: float) -> np.ndarray:
    """Of each study's rows: equal, and shrunk by the design effect of their correlation.

    Selection sets how many rows a study reports, so weights that fell with that number would be
    biased. They fall only for a study that has more than three times the mean number of rows.
    """
    counted = sizes.astype(float)
    for _ in range(50):
        counted = np.minimum(counted, 3 * counted.mean())
    shares = counted / sizes
    variance = shares**2 * sizes * (1 + (sizes - 1) * likeness)
    return shares * counted.sum() / variance.sum()


def _below(axis: Axis, points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The share of true effects below each knot (columns) at each point."""
    if axis.bounded:
        knots = np.append(knots, axis.support)
    shares = special.ndtr((knots - points[:, :1]) / np.exp(points[:, 1:2]))
    return (shares[:, :-2] - shares[:, -2:-1]) / np.diff(shares[:, -2:]) if axis.bounded else shares


def _log_chances(points: np.ndarray) -> np.ndarray:
    """Capped at two, so that a literature of negative estimates is not put down to selection."""
    return np.log(2) + special.log_expit(points[:, 3:])


def _moments(points: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return mass @ points, np.cov(points.T, aweights=mass)


def _quantiles(
    values: np.ndarray, mass: np.ndarray, levels: np.ndarray | list[float]
) -> np.ndarray:
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(mass[order]) - mass[order] / 2, values[order])
