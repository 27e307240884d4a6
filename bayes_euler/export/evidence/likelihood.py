"""The likelihood of reported estimates, given the distribution of their true effects.

A row's true effect is N(location, between²) on the axis, and is integrated over cells. Its estimate
adds a normal error; in a table, an unknown share of errors is Cauchy. Under selection (Andrews and
Kasy 2019), negative and insignificant estimates are reported with unknown chances relative to
significant ones. Beside its location, a row depends on the four parameters of its kind: log
between, the logit of twice the Cauchy share, and the logits of half the two chances.
"""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np
from scipy import special

from bayes_euler.export.evidence.studies import StudyLikelihood, anchors, scaled, some

CRITICAL = 1.96
#: The least correlation that is assumed between the rows of one study.
LEAST_LIKENESS = 0.2
#: Above this many rows the tables are coarser, and rows are worked through in blocks of this size.
_BLOCK = 3000
#: Of finite differences, in sds between studies for the location.
_STEP = 0.02


def cell_edges(evidence: Sequence[StudyLikelihood], fine: bool = True) -> np.ndarray:
    """Edges that span the axis, and lie close together wherever a likelihood changes fast."""
    axis, steps = evidence[0].axis, np.linspace(-5, 5, 21)
    first, last = axis.grid[[0, -1]]
    marks = np.unique([e.locate(e.typical[0] + e.typical[1] * steps) for e in some(evidence)])
    reach = np.sinh(np.linspace(-5, 5, 121 if fine else 81)) / 4
    wide = (middle := np.median(anchors(evidence))) + axis.spread * reach
    close = np.quantile(
        [*marks[(marks > first) & (marks < last)], middle], np.linspace(0, 1, 200 if fine else 50)
    )
    return np.unique(np.concatenate([[first, last], wide, close]).clip(first, last))


def share_below(
    location: np.ndarray, between: np.ndarray, knots: np.ndarray, cut: tuple[float, float] | None
) -> np.ndarray:
    """The share of a normal, perhaps cut, below each knot (the last dimension)."""
    location, between = location[..., None], between[..., None]
    if cut is None:
        return special.ndtr((knots - location) / between)
    side = np.where(location < np.mean(cut), -1, 1)  # the tail that keeps its digits
    scores = (np.append(knots, cut) - location) / between
    shares = special.ndtr(side * scores)
    return (shares[..., :-2] - shares[..., -2:-1]) / (np.diff(shares[..., -2:]) + side * 1e-300)


def log_chances(logits: np.ndarray) -> np.ndarray:
    """Capped at two, so that a literature of negative estimates is not put down to selection."""
    return np.log(2) + special.log_expit(logits)


class Rows:
    """All studies' estimates.

    Attributes
    ----------
    tables : (rows, 6, cells). Were a row's true effect in a cell: its density, its chance of being
        negative and that of being insignificant, each for a normal and then for a Cauchy error.
    signs : whether each row is negative, and whether it is positive but insignificant
    owner : the number of each row's study
    """

    def __init__(self, evidence: Sequence[StudyLikelihood], selection: bool) -> None:
        self.axis, self.sizes = evidence[0].axis, np.array([len(e.errors) for e in evidence])
        self.owner = owner = np.repeat(np.arange(len(evidence)), self.sizes)
        self.edges = cell_edges(evidence, len(owner) <= _BLOCK)
        y = np.concatenate([each.estimates for each in evidence])
        se = np.concatenate([each.errors for each in evidence])
        self.in_table = np.array([each.study.reported is not None for each in evidence])[owner]
        self.shares = np.array([each.study.weight for each in evidence])[owner]
        side = np.array([each.side for each in evidence])[owner]
        selected = self.in_table & selection
        self.signs = np.array([y < 0, (y >= 0) & (y < CRITICAL * se)]).T * selected[:, None]
        edges, which = scaled(evidence, self.edges)
        self.tables = np.empty((len(y), 6, len(self.edges) - 1), "f8" if len(y) <= _BLOCK else "f4")
        for start in range(0, len(y), _BLOCK):
            part = slice(start, start + _BLOCK)
            ends = edges[which[owner[part]]] / se[part, None]
            self.tables[part] = _tables(ends, y[part] / se[part], self.in_table[part], side[part])
        self.tables[~selected, 2:] = 0

    def cells(self, location: np.ndarray, log_between: np.ndarray) -> np.ndarray:
        cut = self.axis.support if self.axis.cut else None
        below = share_below(location, np.exp(log_between), self.edges[1:-1], cut)
        return np.diff(below, prepend=0, append=1).clip(1e-150)

    def log_likelihoods(
        self, rows: np.ndarray, location: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        """(points, rows), up to constants, for rows that share a location and a kind's parameters."""
        tables = self.tables[rows].transpose(1, 2, 0)
        sums = self.cells(location, own[:, 0]) @ tables
        return _logs(sums, own.T[1:, :, None], self.signs[rows].T)

    def derivatives(self, location: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's gradient and Hessian in its location and its kind's four parameters."""
        unit = _STEP * np.exp(own[:, 0])
        keys = np.round(location / unit) + 1j * own[:, 0]  # rows this close share their cells
        distinct, twin = np.unique(keys, return_inverse=True)
        moves = np.array(list(product((0, 1, -1), repeat=2)))
        sums = np.empty((len(location), 6, len(moves)))
        order = np.argsort(twin, kind="stable")
        for key, rows in zip(distinct, np.split(order, np.cumsum(np.bincount(twin))), strict=False):
            step = _STEP * np.exp(key.imag)
            cells = self.cells((key.real + moves[:, 0]) * step, key.imag + moves[:, 1] * _STEP)
            for part in np.array_split(rows, 1 + len(rows) // _BLOCK):
                flat = self.tables[part].reshape(-1, cells.shape[1])
                sums[part] = (flat @ cells.T).reshape(len(part), 6, -1)
        moved = np.ascontiguousarray(sums.T).reshape(3, 3, 6, -1)

        def at(move: np.ndarray) -> np.ndarray:
            others = own.T[1:] + _STEP * move[2:, None]
            return _logs(moved[move[0], move[1]], others, self.signs.T)

        one = np.eye(5, dtype=int)
        middle, up, down = at(0 * one[0]), *(np.array([at(s * e) for e in one]) for s in (1, -1))
        hessian = np.einsum("ir,ij->rij", up + down - 2 * middle, one).astype(float)
        for i, j in combinations(range(5), 2):
            both = at(one[i] + one[j]) + at(-one[i] - one[j]) - 2 * middle
            hessian[:, i, j] = hessian[:, j, i] = (both - hessian[:, i, i] - hessian[:, j, j]) / 2
        steps = np.column_stack([unit, np.full((len(unit), 4), _STEP)])
        hessian /= steps[:, :, None] * steps[:, None, :]
        gradient = (up - down).T / 2 / steps
        return gradient + hessian[:, 0] * (location - keys.real * unit)[:, None], hessian


def pair_means(owner: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each study of several rows: the mean product of two of its values, and the mean square."""
    n = np.bincount(owner)
    sums, squares = (np.bincount(owner, x)[n > 1] for x in (values, values**2))
    n = n[n > 1]
    return (sums**2 - squares) / (n * (n - 1)), squares / n


def correlation(pairs: np.ndarray, whole: np.ndarray, least: float) -> float:
    """One imagined study of identical rows keeps a few small studies from making it low."""
    if whole.sum() <= 0:
        return 1.0
    return float(np.clip((pairs.sum() + whole.mean()) / (whole.sum() + whole.mean()), least, 1))


def row_weights(owner: np.ndarray, likeness: float) -> np.ndarray:
    """Equal, and shrunk by the design effect of the rows' correlation within studies.

    Selection sets how many rows a study reports, so weights that fell with that number would be
    biased. They fall only for a study that has more than three times the mean number of rows.
    """
    _, owner, sizes = np.unique(owner, return_inverse=True, return_counts=True)
    counted = sizes.astype(float)
    for _ in range(50):
        counted = np.minimum(counted, 3 * counted.mean())
    shares = counted / sizes
    variance = shares**2 * sizes * (1 + (sizes - 1) * likeness)
    return (shares * counted.sum() / variance.sum())[owner]


def _tables(ends: np.ndarray, t: np.ndarray, in_table: np.ndarray, side: np.ndarray) -> np.ndarray:
    """From the cells' ends and the estimates, in standard errors. ``side`` is not 0 for a bound."""
    middle, half = (ends[:, 1:] + ends[:, :-1]) / 2, np.abs(np.diff(ends)).clip(1e-4) / 2
    gap = np.abs(middle - t[:, None])
    normal = (special.ndtr(half - gap) - special.ndtr(-half - gap)) / half / 2
    cauchy = np.arctan2(2 * half, 1 + (gap - half) * (gap + half)) / np.pi / half / 2
    bound = side != 0
    normal[bound] = special.ndtr(side[bound, None] * (t[bound, None] - middle[bound]))
    density = np.array([normal, np.where(in_table[:, None], cauchy, normal)]).clip(1e-150)
    negative, small = (
        np.array([special.ndtr(cut - middle), 0.5 + np.arctan(cut - middle) / np.pi])
        for cut in (0, CRITICAL)
    )
    return np.concatenate([density, negative, small - negative]).transpose(1, 0, 2)


def _logs(sums: np.ndarray, own: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """From the six tables' sums over cells, and the last three parameters of a kind."""
    wild, chances = special.expit(own[0]) / 2, log_chances(own[1:])
    density, negative, small = sums[::2] + wild * (sums[1::2] - sums[::2])
    reported = 1 + np.expm1(chances[0]) * negative + np.expm1(chances[1]) * small
    chance = chances[0] * signs[0] + chances[1] * signs[1]
    return np.log(density.clip(1e-300) / reported.clip(1e-15)) + chance
