"""The two surrogates in plain PyTensor. `emulator` and `table` hold their compiled forms."""

from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayes_euler.likelihoods.simulated.ceiling import NEAR
from bayes_euler.likelihoods.simulated.emulator import Emulator
from bayes_euler.likelihoods.simulated.table import FALL, Table


def _monomials(theta: Any, emulator: Emulator) -> tuple[Any, Any]:
    """The region's scores z, and their products."""
    region = emulator.region
    u = [
        pt.sqrt(theta[i] - floor) if np.isfinite(floor) else theta[i]
        for i, floor in zip(region.free, region.floor, strict=True)
    ]
    if (ceiling := region.ceiling).position >= 0:
        height = sum(
            reduce(mul, (theta[i] for i in places if i >= 0), weight)
            for weight, places in zip(ceiling.weights.tolist(), ceiling.factors, strict=True)
        )
        depth = pt.arcsinh((height - pt.log(theta[ceiling.position])) / NEAR)
        u[list(region.free).index(ceiling.position)] = depth
    z = region.whitener @ (pt.stack(u) - region.centre)
    padded = pt.concatenate([z, np.ones(1)])
    return z, reduce(mul, (padded[column] for column in emulator.factors.T))


def outcomes(theta: Any, emulator: Emulator) -> Any:
    """What else the simulator reports; NaN outside the region."""
    z, terms = _monomials(theta, emulator)
    return pt.switch(z @ z <= emulator.region.radius**2, emulator.outcomes @ terms, np.nan)


def emulated(theta: Any, emulator: Emulator) -> Any:
    """Minus half the squared gaps, falling away beyond the region's radius and its walls."""
    region, walls = emulator.region, emulator.walls
    z, terms = _monomials(theta, emulator)
    gaps = emulator.coefficients @ terms
    outside = pt.sqrt(pt.maximum(z @ z, region.radius**2)) - region.radius
    value = -gaps @ gaps / 2 - 5 * outside**2
    for wall in walls:
        beyond = pt.maximum((z @ wall[:-1] - wall[-1]) / 0.03 + 3, 0)
        value -= 20 * pt.log1p(beyond**2 / 40)
    return value


def tabulated(theta: Any, table: Table) -> Any:
    """The table's value. Beyond the box it falls away from its value on the face."""
    sums, fall = pt.as_tensor(table.coefficients), 0.0
    for position, floor, ceiling, (low, high), count in zip(*table[:5], strict=True):
        x = theta[position]
        u = pt.log(x - floor) - (pt.log(ceiling - x) if np.isfinite(ceiling) else 0)
        z = 2 * (u - low) / (high - low) - 1
        inside = pt.clip(z, -1, 1)
        fall += FALL * (z - inside) ** 2
        sums = _chebyshev(inside, count) @ sums.reshape((count, -1))
    return table.top + table.scale * pt.sinh(sums[0]) - fall


def _chebyshev(z: Any, count: int) -> Any:
    """T(0), ..., T(count - 1) at z, doubling their number by T(n + k) = 2 T(n) T(k) - T(n - k).

    The form cos(k arccos z) would have no finite derivative on the faces of the box.
    """
    terms, top = pt.stack([pt.ones_like(z), z]), 1
    while top < count - 1:
        higher = 2 * terms[top] * terms[1:] - terms[top - 1 :: -1]
        terms, top = pt.concatenate([terms, higher]), 2 * top
    return terms[:count]
