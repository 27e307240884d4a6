"""A known bound on one parameter, from which the emulator and the sampler measure that parameter.

Where the statistics depend mainly on the distance to such a bound, few data leave a thin, curved
ridge beside it, which no polynomial follows. In the parameter's depth the ridge is nearly straight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_euler.native.kernel import frozen, kernel

#: The depth is nearly the log of the distance in logs, but linear within this of the bound.
NEAR = 0.01
_DEGREE = 3


class Ceiling(NamedTuple):
    """The log of ``theta[position]`` stays below a polynomial in the other parameters."""

    position: int  # -1 if there is no such bound
    weights: np.ndarray
    factors: np.ndarray  # (terms, _DEGREE): the positions in theta to multiply; -1 stands for one

    @classmethod
    def of(cls, position: int, terms: Sequence[tuple[float, Sequence[int]]]) -> "Ceiling":
        """Each term is a weight, and the positions of its factors."""
        factors = [[*places, *[-1] * (_DEGREE - len(places))] for _, places in terms]
        weights = frozen([weight for weight, _ in terms])
        return cls(position, weights, frozen(np.reshape(factors, (-1, _DEGREE)), int))

    def height(self, theta: np.ndarray) -> np.ndarray:
        """The bound's log, for each row."""
        factors = np.where(self.factors < 0, 1.0, theta[..., self.factors])
        return factors.prod(axis=-1) @ self.weights

    def depth(self, theta: np.ndarray) -> np.ndarray:
        return np.arcsinh((self.height(theta) - np.log(theta[..., self.position])) / NEAR)

    def at_depth(self, depth: float, theta: np.ndarray) -> float:
        """The parameter's value, given the others."""
        return float(np.exp(self.height(theta) - NEAR * np.sinh(np.clip(depth, -9, 9))))


NO_CEILING = Ceiling.of(-1, [])


@kernel
def height_of(theta: np.ndarray, ceiling: Ceiling) -> tuple[float, np.ndarray]:
    """`Ceiling.height` with its gradient."""
    total, gradient = 0.0, np.zeros(len(theta))
    for term in range(len(ceiling.weights)):
        places = ceiling.factors[term]
        for left_out in range(-1, _DEGREE):
            product = ceiling.weights[term]
            for k in range(_DEGREE):
                product *= 1.0 if k == left_out or places[k] < 0 else theta[places[k]]
            if left_out < 0:
                total += product
            elif places[left_out] >= 0:
                gradient[places[left_out]] += product
    return total, gradient
