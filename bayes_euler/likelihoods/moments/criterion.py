"""The moment quasi-likelihood, exp(-J/2), and its gradient with respect to the residuals.

With f the product of a row's residuals and instruments, and t the sum of f over all rows,
J = t' C^-1 t, where C estimates the covariance of t. This is n m' W m for the mean moment m.
Every estimate of C here has one form: a weighted sum, over blocks of rows, of the outer product
of each block's centred sum of f. See `bayes_euler.likelihoods.moments.covariance`.
"""

from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import kernel
from bayes_euler.native.lanes import WIDTH, fill, fused, read, total, write
from bayes_euler.native.linalg import add_scaled, apply, dot, invert, multiply


class Blocks(NamedTuple):
    """Block b holds ``rows[starts[b]:starts[b + 1]]``, and is centred by ``shares[b]`` times t.

    The weights of the blocks that hold a row sum to one, so t is the weighted sum of the blocks'.
    """

    starts: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    shares: np.ndarray


class Waves(NamedTuple):
    """Shocks common to a wave. Their covariance is E' form E, with E the waves' mean residuals."""

    index: np.ndarray  # type: ignore[assignment]  # each row's wave; empty without wave shocks
    weights: np.ndarray  # the survey's
    sizes: np.ndarray  # their sum in each wave
    form: np.ndarray


class MomentData(NamedTuple):
    instruments: np.ndarray  # (rows, instruments), times the survey's weights
    packs: np.ndarray  # the same, eight at a time and padded with zeros: (packs, rows, WIDTH)
    blocks: Blocks
    waves: Waves
    wave_exposure: np.ndarray  # D'D, with D each wave's sum of the instruments
    weight: np.ndarray  # a fixed inverse of C; empty for the updating weight


@kernel
def _block_sums(
    residuals: np.ndarray, packs: np.ndarray, blocks: Blocks
) -> tuple[np.ndarray, np.ndarray]:
    """The blocks' sums of f, (equations times packs, blocks, WIDTH), and t laid out likewise."""
    starts, rows, weights, _ = blocks
    sums = np.empty((len(residuals) * len(packs), len(weights), WIDTH))
    totals = np.empty((len(sums), WIDTH))
    for part in range(len(sums)):
        errors, pack = residuals[part // len(packs)], packs[part % len(packs)]
        overall = fill(0.0)
        for b in range(len(weights)):
            summed = fill(0.0)
            for position in range(np.uint64(starts[b]), np.uint64(starts[b + 1])):
                row = rows[position]
                summed = fused(errors[np.uint64(row)], read(pack, WIDTH * row), summed)
            write(sums, WIDTH * (part * len(weights) + b), summed)
            overall = fused(weights[b], summed, overall)
        write(totals, WIDTH * part, overall)
    return sums, totals


@kernel
def _centred_products(sums: np.ndarray, totals: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Centre the sums in place, and give their weighted cross products; the lower half is filled."""
    _, _, weights, shares = blocks
    size = WIDTH * len(sums)
    products = np.empty((size, size))
    for i in range(len(sums)):
        left, centre = sums[i], read(totals, WIDTH * i)
        for b in range(len(weights)):
            write(left, WIDTH * b, fused(-shares[b], centre, read(left, WIDTH * b)))
        for j in range(i + 1):
            right = sums[j]
            p0 = p1 = p2 = p3 = p4 = p5 = p6 = p7 = fill(0.0)  # one square, held in registers
            for b in range(len(weights)):
                x = weights[b] * read(right, WIDTH * b)
                p0, p1 = fused(left[b, 0], x, p0), fused(left[b, 1], x, p1)
                p2, p3 = fused(left[b, 2], x, p2), fused(left[b, 3], x, p3)
                p4, p5 = fused(left[b, 4], x, p4), fused(left[b, 5], x, p5)
                p6, p7 = fused(left[b, 6], x, p6), fused(left[b, 7], x, p7)
            square = (p0, p1, p2, p3, p4, p5, p6, p7)
            for k in range(WIDTH):
                write(products, (WIDTH * i + k) * size + WIDTH * j, square[k])
    return products


@kernel
def _place(moment: int, count: int) -> int:
    """A moment's position among the padded ones, with ``count`` instruments."""
    return moment + moment // count * (-count % WIDTH)


@kernel
def _unpadded(totals: np.ndarray, equations: int, count: int) -> np.ndarray:
    result = np.empty(equations * count)
    for k in range(len(result)):
        result[k] = totals[_place(k, count) // WIDTH, _place(k, count) % WIDTH]
    return result


@kernel
def wave_means(residuals: np.ndarray, waves: Waves) -> np.ndarray:
    """The mean residual of each equation in each wave."""
    index, weights, sizes, _ = waves
    means = np.zeros((len(residuals), len(sizes)))
    for j in range(len(residuals)):
        for row in range(len(index)):
            means[j, np.uint64(index[row])] += weights[row] * residuals[j, row]
        for wave in range(len(sizes)):
            means[j, wave] /= sizes[wave]
    return means


@kernel
def _covariance(
    products: np.ndarray, means: np.ndarray, form: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """C, from the blocks' products and the waves' means; and the means times their form."""
    formed, count = multiply(means, form), len(exposure)
    covariance = np.empty((len(means) * count, len(means) * count))
    for i in range(len(means)):
        for j in range(i + 1):
            shock, top, side = dot(formed[i], means[j]), i * count, j * count
            down, across = _place(top, count), _place(side, count)
            for k in range(count):
                for m in range(count if j < i else k + 1):
                    entry = products[down + k, across + m] + shock * exposure[k, m]
                    covariance[top + k, side + m] = covariance[side + m, top + k] = entry
    return covariance, formed


@kernel
def totals_and_covariance(residuals: np.ndarray, data: MomentData) -> tuple[np.ndarray, np.ndarray]:
    """t, equation by equation, and C. ``residuals`` has shape (equations, rows)."""
    sums, totals = _block_sums(residuals, data.packs, data.blocks)
    products = _centred_products(sums, totals, data.blocks)
    means = wave_means(residuals, data.waves)
    covariance = _covariance(products, means, data.waves.form, data.wave_exposure)[0]
    return _unpadded(totals, len(residuals), len(data.wave_exposure)), covariance


@kernel
def plain_criterion(residuals: np.ndarray, data: MomentData) -> float:
    """-J/2 alone."""
    totals, covariance = totals_and_covariance(residuals, data)
    if len(data.weight):
        return -0.5 * dot(apply(data.weight, totals), totals)
    inverse, log_determinant = invert(covariance)
    return -0.5 * dot(apply(inverse, totals), totals) if np.isfinite(log_determinant) else -np.inf


@kernel
def _block_factors(sums: np.ndarray, direction: np.ndarray, blocks: Blocks) -> np.ndarray:
    """With a = C^-1 t, d(-J/2) = -a'dt + a'dC a / 2: a block's sum enters along a, times this."""
    _, _, weights, shares = blocks
    factors = np.zeros(len(weights))
    for part in range(len(sums)):
        along, centred = read(direction, WIDTH * part), sums[part]
        for b in range(len(weights)):
            factors[b] += weights[b] * total(along * read(centred, WIDTH * b))
    add_scaled(factors, -1.0 - dot(factors, shares), weights)
    return factors


@kernel
def _add_by_row(
    gradient: np.ndarray,
    direction: np.ndarray,
    factors: np.ndarray,
    packs: np.ndarray,
    blocks: Blocks,
) -> None:
    """Carry a gradient in the blocks' sums, ``factors`` times ``direction``, back to the residuals."""
    starts, rows, _, _ = blocks
    for part in range(len(gradient) * len(packs)):
        slopes, pack = gradient[part // len(packs)], packs[part % len(packs)]
        along = read(direction, WIDTH * part)
        for b in range(len(factors)):
            pull = factors[b] * along
            for position in range(np.uint64(starts[b]), np.uint64(starts[b + 1])):
                row = rows[position]
                slopes[np.uint64(row)] += total(pull * read(pack, WIDTH * row))


@kernel
def criterion(residuals: np.ndarray, data: MomentData) -> tuple[float, np.ndarray]:
    """-J/2 and its gradient, which has the shape of ``residuals``: (equations, rows).

    Padding after the last row is ignored.
    """
    _, packs, blocks, waves, exposure, weight = data
    equations, count, gradient = len(residuals), len(exposure), np.zeros(residuals.shape)
    sums, padded_totals = _block_sums(residuals, packs, blocks)
    totals = _unpadded(padded_totals, equations, count)
    if len(weight):
        solved, formed, sums = apply(weight, totals), np.zeros((equations, 0)), sums[:0]
    else:
        products = _centred_products(sums, padded_totals, blocks)
        covariance, formed = _covariance(
            products, wave_means(residuals, waves), waves.form, exposure
        )
        inverse, log_determinant = invert(covariance)
        if not np.isfinite(log_determinant):
            return -np.inf, gradient
        solved = apply(inverse, totals)

    direction = np.zeros(padded_totals.size)
    for k in range(len(solved)):
        direction[_place(k, count)] = solved[k]
    for j in range(equations if formed.size else 0):
        exposed, by_wave = apply(exposure, solved[j * count :][:count]), np.zeros(formed.shape[1])
        for other in range(equations):
            add_scaled(by_wave, dot(exposed, solved[other * count :]), formed[other])
        for wave in range(len(by_wave)):
            by_wave[wave] /= waves.sizes[wave]
        for row in range(len(waves.index)):
            gradient[j, row] = waves.weights[row] * by_wave[np.uint64(waves.index[row])]
    _add_by_row(gradient, direction, _block_factors(sums, direction, blocks), packs, blocks)
    return -0.5 * dot(solved, totals), gradient
