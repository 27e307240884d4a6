"""Compiled kernels: the decorator, and a likelihood as a kernel with its data."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

#: The imaginary step of a complex-step derivative, Im f(x + ih) / h, which is exact to rounding.
STEP = 1e-30


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile with numba on first use, and keep the machine code on disk."""
    # No fastmath: with it, fresh and cached code round differently, and one seed gives two runs.
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # numba watches only the file of the kernel itself, and would miss a change in one it calls.
    with contextlib.suppress(RuntimeError, OSError):  # no folder to cache in: compile every time
        compiled.enable_caching()
        index = compiled._cache._cache_file
        index._source_stamp = _stamp(function.__module__)
        index._load_index = partial(_or_empty, index._load_index)
    return compiled


def _or_empty(load: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
    """A cache's index, which an earlier version may have filled with types that are now gone."""
    try:
        return load()
    except (AttributeError, ImportError, EOFError, pickle.UnpicklingError):
        return {}


@cache
def _stamp(module: str) -> str:
    """A hash of a module and of the package's modules with kernels that it imports."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256()
    pending, seen = [module, __name__], set()
    while pending:
        path = root.joinpath(*pending.pop().split(".")).with_suffix(".py")
        if path in seen or not path.is_file():
            continue
        seen.add(path)
        text = path.read_text(encoding="utf-8")
        if "@kernel" in text or "def kernel" in text:
            digest.update(text.encode())
            lines = (line.split() for line in text.splitlines())
            pending += [words[1] for words in lines if words[:1] == ["from"] and len(words) > 3]
    return digest.hexdigest()


def frozen(values: Any, dtype: Any = float) -> np.ndarray:
    """A contiguous, read-only copy: one array type, so that a kernel compiles only once."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


@dataclass(frozen=True)
class Kernel:
    """A function of the parameter vector: ``function(theta, data)`` gives value and gradient."""

    function: Callable[[np.ndarray, Any], tuple[float, np.ndarray]]
    data: Any

    def __call__(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        return self.function(theta, self.data)
