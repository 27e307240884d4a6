"""The density of two noisy readings, given a discrete distribution of the true pair.

On the noise's scale (shares, or their logs) a reading is the truth plus a person effect plus
noise, both normal. The mean and the difference of the two readings then have independent errors.
The truth's mass is spread on a lattice in these two coordinates with cubic B-splines, which keep
its mean and add step^2 / 3 to its variance; that much is taken off the error's variance.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel


class Lattice(NamedTuple):
    """``mass[g, h]`` lies at ``origin + (g, h) * steps``."""

    mass: np.ndarray
    origin: np.ndarray
    steps: np.ndarray


def rotated(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The mean and the difference, with shape (2, count)."""
    return np.array([(first + second) / 2, second - first])


def error_sds(noise_sd: float, person_sd: float) -> np.ndarray:
    """The errors' sds in the mean and in the difference."""
    return np.sqrt([person_sd**2 + noise_sd**2 / 2, 2 * noise_sd**2])


def steps_for(sds: np.ndarray, resolution: int) -> np.ndarray:
    """Powers of two, so that nearby sds share a lattice."""
    return 2.0 ** np.floor(np.log2(sds / (1.75 * resolution)))


def spread(truth: np.ndarray, mass: np.ndarray, steps: np.ndarray) -> Lattice:
    """Spread the mass at the `rotated` points ``truth`` on a lattice."""
    first = np.floor(truth.min(axis=1) / steps) - 1
    counts = (np.floor(truth.max(axis=1) / steps) - first + 4).astype(int)
    lattice = Lattice(np.zeros(counts), first * steps, steps)
    _deposit(truth, mass, lattice)
    return lattice


@kernel
def _spline(place: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes around a fractional node, and their weights."""
    node = max(int(place), 1)
    t, s = place - node, 1 + node - place
    return node - 1, (s**3 / 6, 2 / 3 - t * t * (1 + s) / 2, 2 / 3 - s * s * (1 + t) / 2, t**3 / 6)


@kernel
def _deposit(truth: np.ndarray, mass: np.ndarray, lattice: Lattice) -> None:
    cells, origin, steps = lattice
    for i in range(len(mass)):
        g, down = _spline((truth[0, i] - origin[0]) / steps[0])
        h, across = _spline((truth[1, i] - origin[1]) / steps[1])
        for a in range(4):
            for b in range(4):
                cells[g + a, h + b] += mass[i] * down[a] * across[b]


@kernel
def _window(place: float, sd: float, reach: float, weights: np.ndarray) -> tuple[int, int, float]:
    """Fill in normal weights, relative to that of the nearest node, within ``reach`` sds of it.

    Units are nodes. Gives the range filled, and the log of the nearest node's own weight.
    """
    centre, width = int(min(max(place + 0.5, 0), len(weights) - 1)), int(reach * sd) + 1
    low, high = max(centre - width, 0), min(centre + width + 1, len(weights))
    gap, decay = place - centre, np.exp(-1 / sd**2)
    weights[centre], ratio = 1.0, np.exp((gap - 0.5) / sd**2)
    for g in range(centre + 1, high):
        weights[g], ratio = weights[g - 1] * ratio, ratio * decay
    ratio = np.exp((-gap - 0.5) / sd**2)
    for g in range(centre - 1, low - 1, -1):
        weights[g], ratio = weights[g + 1] * ratio, ratio * decay
    return low, high, -0.5 * (gap / sd) ** 2


@kernel
def log_density(seen: np.ndarray, lattice: Lattice, sds: np.ndarray) -> np.ndarray:
    """The log density of each `rotated` pair of readings. The rotation's Jacobian is one."""
    cells, origin, steps = lattice
    sd_g = np.sqrt((sds[0] / steps[0]) ** 2 - 1 / 3)
    sd_h = np.sqrt((sds[1] / steps[1]) ** 2 - 1 / 3)
    constant = -np.log(2 * np.pi * sd_g * sd_h * steps[0] * steps[1])
    down, across = np.empty(cells.shape[0]), np.empty(cells.shape[1])
    result = np.empty(seen.shape[1])
    for i in range(len(result)):
        for reach, enough in ((5.5, 3e-4), (11.0, 1e-22), (22.0, 0.0)):  # wider for an outlier
            top, bottom, log_g = _window((seen[0, i] - origin[0]) / steps[0], sd_g, reach, down)
            left, right, log_h = _window((seen[1, i] - origin[1]) / steps[1], sd_h, reach, across)
            total = 1e-110
            for g in range(top, bottom):
                row = 0.0
                for h in range(
                    np.uint64(left), np.uint64(right)
                ):  # unsigned, so that it vectorises
                    row += cells[g, h] * across[h]
                total += down[g] * row
            if total > enough:
                break
        result[i] = constant + log_g + log_h + np.log(total)
    return result
