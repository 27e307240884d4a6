"""Compiled kernels: the decorator, and a likelihood as a kernel with its data."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from bayes_euler.native.cache import KernelCache

#: The imaginary step of a complex-step derivative, Im f(x + ih) / h, which is exact to rounding.
STEP = 1e-30


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile with numba on first use, and keep the machine code on disk."""
    # No fastmath: with it, fresh and cached code round differently, and one seed gives two runs.
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError, OSError):  # no folder to cache in: compile every time
        compiled._cache = KernelCache(function)
    return compiled


def frozen(values: Any, dtype: Any = float) -> np.ndarray:
    """A contiguous, read-only copy: one array type, so that a kernel compiles only once."""
    source = np.asarray(values, dtype=dtype)
    memory = np.empty(source.nbytes + 64, np.uint8)  # so as to start on a line of the cache
    array = np.ndarray(source.shape, source.dtype, memory, -memory.ctypes.data % 64)
    array[...] = source
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Kernel:
    """A function of the parameter vector: ``function(theta, data)`` gives value and gradient."""

    function: Callable[[np.ndarray, Any], tuple[float, np.ndarray]]
    data: Any

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return self.function(theta, self.data)
