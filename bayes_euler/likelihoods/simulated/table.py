"""A log likelihood as a Chebyshev table over a box, with an exact gradient.

A likelihood that needs a solver or a simulation is too slow for NUTS, and has no derivative. With
a few free parameters it can be evaluated once on a grid and interpolated.
`bayes_euler.likelihoods.simulated.table_search` chooses the box and the nodes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from bayes_euler.native.kernel import frozen, kernel
from bayes_euler.priors import Prior

#: Beyond the box, the log likelihood falls by this much times the squared distance in half widths.
FALL = 100.0


@dataclass(frozen=True)
class Axis:
    """A free parameter. Its coordinate is log(x - floor) - log(ceiling - x), or the first term.

    Attributes
    ----------
    position : its place in theta
    prior : its support must be finite, and lie strictly between floor and ceiling
    """

    label: str
    position: int
    prior: Prior
    floor: float = 0.0
    ceiling: float = np.inf

    def coordinate(self, values: np.ndarray) -> np.ndarray:
        upper = np.log(self.ceiling - values) if np.isfinite(self.ceiling) else 0.0
        return np.log(values - self.floor) - upper

    def value(self, u: np.ndarray) -> np.ndarray:
        if np.isfinite(self.ceiling):
            values = self.floor + (self.ceiling - self.floor) / (1 + np.exp(-u))
        else:
            values = self.floor + np.exp(u)
        return np.clip(values, *self.prior.support)

    @property
    def limits(self) -> np.ndarray:
        """The coordinates of the prior's support."""
        return self.coordinate(np.array(self.prior.support))

    def log_prior(self, u: np.ndarray) -> np.ndarray:
        """The prior density of the coordinate, just inside the support where it is on a limit."""
        low, high = self.limits
        values = self.value(np.clip(u, low + 1e-4 * (high - low), high - 1e-4 * (high - low)))
        slope = 1 / (values - self.floor) + 1 / (self.ceiling - values)
        with np.errstate(all="ignore"):
            return np.fmax(self.prior.logpdf(values) - np.log(slope), -1e12)


@dataclass(frozen=True)
class Chart:
    """The axes, and a vector ``held`` with the fixed parameters in place."""

    axes: Sequence[Axis]
    held: np.ndarray

    @property
    def limits(self) -> np.ndarray:
        return np.array([axis.limits for axis in self.axes])

    def theta(self, points: np.ndarray) -> np.ndarray:
        """The parameter vectors at coordinates with shape (count, axes)."""
        theta = np.tile(self.held, (len(points), 1))
        for axis, u in zip(self.axes, points.T, strict=True):
            theta[:, axis.position] = axis.value(u)
        return theta

    def points(self, theta: np.ndarray) -> np.ndarray:
        return np.column_stack([axis.coordinate(theta[:, axis.position]) for axis in self.axes])

    def log_prior(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        """The log prior density on the grid that has these coordinates along its axes."""
        parts = [axis.log_prior(u) for axis, u in zip(self.axes, lines, strict=True)]
        return np.sum(np.meshgrid(*parts, indexing="ij"), axis=0)


class Table(NamedTuple):
    """What `log_likelihood` reads. Each array but the last has one entry for each axis.

    The polynomial is fitted to asinh((value - top) / scale). A small scale flattens the deep
    corners of the box, which would otherwise need most of the nodes; a large one changes nothing.
    """

    positions: np.ndarray
    floors: np.ndarray
    ceilings: np.ndarray
    box: np.ndarray  # (axes, 2), in coordinates
    counts: np.ndarray
    coefficients: np.ndarray  # flat, with the last axis running fastest
    top: float
    scale: float

    @classmethod
    def build(cls, chart: Chart, box: np.ndarray, values: np.ndarray, scale: float) -> "Table":
        """The table that passes through ``values`` at the `nodes` of the box."""
        coefficients = np.arcsinh((values - values.max()) / scale)
        for axis, count in enumerate(values.shape):
            coefficients = fft.dct(np.flip(coefficients, axis), 1, axis=axis) / (count - 1)
            np.moveaxis(coefficients, axis, 0)[[0, -1]] /= 2
        return cls(
            frozen([axis.position for axis in chart.axes], int),
            frozen([axis.floor for axis in chart.axes]),
            frozen([axis.ceiling for axis in chart.axes]),
            frozen(box),
            frozen(values.shape, int),
            frozen(coefficients.ravel()),
            float(values.max()),
            float(scale),
        )

    def on_grid(self, lines: Sequence[np.ndarray]) -> np.ndarray:
        """The table's values on a grid within the box."""
        values = self.coefficients.reshape(self.counts)
        for u, (low, high), count in zip(lines, self.box, self.counts, strict=True):
            basis = np.polynomial.chebyshev.chebvander(2 * (u - low) / (high - low) - 1, count - 1)
            values = np.tensordot(values, basis, (0, 1))
        return self.top + self.scale * np.sinh(values)

    def roughness(self) -> np.ndarray:
        """For each axis, the size of its two highest orders: a guide to where nodes are lacking."""
        squares = self.coefficients.reshape(self.counts) ** 2
        return np.sqrt([np.moveaxis(squares, i, 0)[-2:].sum() for i in range(squares.ndim)])


def nodes(low: float, high: float, count: int) -> np.ndarray:
    """Chebyshev-Lobatto nodes, rising. Those for 2 count - 1 include those for count."""
    return low + (high - low) * (1 - np.cos(np.pi * (np.arange(count) / (count - 1)))) / 2


def grid(lines: Sequence[np.ndarray]) -> np.ndarray:
    """All points of a grid, (count, axes), with the first axis changing most slowly."""
    return np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, len(lines))


@kernel
def log_likelihood(theta: np.ndarray, table: Table) -> tuple[float, np.ndarray]:
    """The table's value and gradient. Beyond the box it falls away from its value on the face."""
    size, length = len(table.counts), len(table.coefficients)
    gradient, fall = np.zeros(len(theta)), 0.0
    # The axes are summed out in turn. Row 0 holds the value, and row 1 + i its slope along axis i.
    sums = np.zeros((1, length))
    for j in range(length):
        sums[0, j] = table.coefficients[j]
    for i in range(size):
        x, half = theta[table.positions[i]], (table.box[i, 1] - table.box[i, 0]) / 2
        u, slope = np.log(x - table.floors[i]), 1 / (x - table.floors[i])
        if np.isfinite(table.ceilings[i]):
            u, slope = u - np.log(table.ceilings[i] - x), slope + 1 / (table.ceilings[i] - x)
        z = (u - table.box[i, 0]) / half - 1
        inside = min(max(z, -1.0), 1.0)
        fall += FALL * (z - inside) ** 2
        gradient[table.positions[i]] = -2 * FALL * (z - inside) * slope / half
        scale = slope / half if z == inside else 0.0
        length //= table.counts[i]
        fewer = np.zeros((i + 2, length))
        term, before, by_z, by_z_before = 1.0, inside, 0.0, 1.0  # T(0), T(-1) and their slopes
        for order in range(table.counts[i]):
            for row in range(i + 1):
                for j in range(length):
                    fewer[row, j] += term * sums[row, order * length + j]
            for j in range(length):
                fewer[i + 1, j] += scale * by_z * sums[0, order * length + j]
            by_z, by_z_before = 2 * term + 2 * inside * by_z - by_z_before, by_z
            term, before = 2 * inside * term - before, term
        sums = fewer
    for i in range(size):
        gradient[table.positions[i]] += table.scale * np.cosh(sums[0, 0]) * sums[1 + i, 0]
    return table.top + table.scale * np.sinh(sums[0, 0]) - fall, gradient
