"""The moment quasi-likelihood, exp(-J/2), and its gradient with respect to the residuals.

With f the product of a row's residuals and instruments, and t the sum of f over all rows,
J = t' C^-1 t, where C estimates the covariance of t. This is n m' W m for the mean moment m.
Every estimate of C here has one form: a weighted sum, over blocks of rows, of the outer product
of each block's centred sum of f. See `bayes_euler.likelihoods.covariance`.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.likelihoods.kernel import kernel
from bayes_euler.likelihoods.linalg import add_scaled, apply, dot, invert, multiply


class Blocks(NamedTuple):
    """Block b holds ``rows[starts[b]:starts[b + 1]]``, and is centred by ``shares[b]`` times t."""

    starts: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    shares: np.ndarray


class Waves(NamedTuple):
    """Shocks common to a wave. Their covariance is E' form E, with E the waves' mean residuals."""

    index: np.ndarray  # type: ignore[assignment]  # each row's wave; empty without wave shocks
    sizes: np.ndarray
    form: np.ndarray


class MomentData(NamedTuple):
    instruments: np.ndarray  # (rows, instruments)
    blocks: Blocks
    waves: Waves
    wave_exposure: np.ndarray  # D'D, with D each wave's sum of the instruments
    weight: np.ndarray  # a fixed inverse of C; empty for the updating weight


@kernel
def moment_totals(residuals: np.ndarray, instruments: np.ndarray) -> np.ndarray:
    """t, equation by equation. ``residuals`` has shape (equations, rows)."""
    return np.dot(residuals, instruments).ravel()


@kernel
def _block_sums(residuals: np.ndarray, totals: np.ndarray, data: MomentData) -> np.ndarray:
    blocks, instruments = data.blocks, data.instruments
    count = instruments.shape[1]
    sums = np.empty((len(blocks.weights), len(totals)))
    for b in range(len(sums)):
        for k in range(len(totals)):
            sums[b, k] = -blocks.shares[b] * totals[k]
        for position in range(blocks.starts[b], blocks.starts[b + 1]):
            row = np.uint64(blocks.rows[position])
            for j in range(len(residuals)):
                residual, first = residuals[j, row], np.uint64(j * count)
                for k in range(count):
                    sums[b, first + np.uint64(k)] += residual * instruments[row, k]
    return sums


@kernel
def wave_means(residuals: np.ndarray, waves: Waves) -> np.ndarray:
    """The mean residual of each equation in each wave."""
    means = np.zeros((len(residuals), len(waves.sizes)))
    for j in range(len(residuals)):
        for row in range(len(waves.index)):
            means[j, waves.index[row]] += residuals[j, row]
        for wave in range(len(waves.sizes)):
            means[j, wave] /= waves.sizes[wave]
    return means


@kernel
def covariance_parts(
    residuals: np.ndarray, totals: np.ndarray, data: MomentData
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C, with the blocks' centred sums and the product of the wave means and their form."""
    sums = _block_sums(residuals, totals, data)
    weighted = np.empty_like(sums)
    for b in range(len(sums)):
        for k in range(len(totals)):
            weighted[b, k] = data.blocks.weights[b] * sums[b, k]
    covariance = np.dot(weighted.T, sums)
    means = wave_means(residuals, data.waves)
    formed = multiply(means, data.waves.form)
    count = data.instruments.shape[1]
    for row in range(len(totals)):
        for column in range(len(totals)):
            shock = dot(formed[row // count], means[column // count])
            covariance[row, column] += shock * data.wave_exposure[row % count, column % count]
    return covariance, weighted, formed


@kernel
def criterion(residuals: np.ndarray, data: MomentData) -> tuple[float, np.ndarray]:
    """-J/2 and its gradient, which has the shape of ``residuals``: (equations, rows)."""
    equations, rows = residuals.shape
    totals = moment_totals(residuals, data.instruments)
    if len(data.weight):
        solved = apply(data.weight, totals)
        gradient = np.dot(-solved.reshape(equations, -1), data.instruments.T)
        return -0.5 * dot(solved, totals), gradient

    covariance, weighted, formed = covariance_parts(residuals, totals, data)
    weight, log_determinant = invert(covariance)
    if not np.isfinite(log_determinant):
        return -np.inf, np.zeros((equations, rows))
    solved = apply(weight, totals)

    # With a = C^-1 t, d(-J/2) = -a'dt + a'dC a / 2: each row's f enters along a, with this factor.
    blocks = data.blocks
    pulls = np.dot(weighted, solved)
    factors = np.full(rows, -1.0 - dot(pulls, blocks.shares))
    for b in range(len(pulls)):
        for position in range(blocks.starts[b], blocks.starts[b + 1]):
            factors[np.uint64(blocks.rows[position])] += pulls[b]
    by_equation = solved.reshape(equations, -1)
    gradient = np.dot(by_equation, data.instruments.T)
    for j in range(equations):
        for row in range(rows):
            gradient[j, row] *= factors[row]
        exposed = apply(data.wave_exposure, by_equation[j])
        by_wave = np.zeros(len(data.waves.sizes))
        for other in range(equations):
            add_scaled(by_wave, dot(exposed, by_equation[other]), formed[other])
        for wave in range(len(by_wave)):
            by_wave[wave] /= data.waves.sizes[wave]
        for row in range(len(data.waves.index)):
            gradient[j, row] += by_wave[data.waves.index[row]]
    return -0.5 * dot(solved, totals), gradient
