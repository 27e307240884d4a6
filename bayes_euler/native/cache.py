"""Kernels' machine code on disk, under a name that changes with anything that it was made from.

numba's own cache watches only the file of the kernel itself, and would miss a change in a kernel
that it calls, in an imported constant, or in the order of a named tuple's fields. It also shares
one index between processes, and fails if it cannot write.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

import bayes_euler

#: The hash of each module with kernels, as it was when imported.
_SOURCES: dict[str, str] = {}


class KernelCache(caching.FunctionCache):
    """One file for each kernel and signature. Data, priors and options are never compiled in."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _SOURCES[function.__module__] = _digest(Path(function.__code__.co_filename).read_bytes())
        self._prefix = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._prefix += f".{sys.implementation.cache_tag}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        try:
            content = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        if content[:32] != hashlib.sha256(content[32:]).digest():  # cut short, or damaged
            return None
        return self._impl.rebuild(context, pickle.loads(content[32:]))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        path = self._path(signature, result.codegen)
        content = serialize.dumps(self._impl.reduce(result))
        partial = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
        with contextlib.suppress(OSError):  # the next process then compiles again
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)
            for other in path.parent.glob(f"{self._prefix}.*.nbc"):
                if self._stamp not in other.name:
                    other.unlink()

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = _digest(repr((_layout(signature), codegen.magic_tuple())).encode())
        return Path(self.cache_path) / f"{self._prefix}.{self._stamp}.{key}.nbc"

    @cached_property
    def _stamp(self) -> str:
        versions = [module.__version__ for module in (bayes_euler, numba, llvmlite, np)]
        settings = [numba.config.BOUNDSCHECK, int(numba.config.OPT)]
        parts = sorted(set(_ingredients(self._py_func, set())))
        return _digest(repr((versions, settings, _OWN, parts)).encode())


def _ingredients(function: Any, seen: set[Any]) -> Iterator[str]:
    """The source of a function and of all that it calls, and the constants that they name."""
    seen.add(function)
    yield _SOURCES.get(function.__module__, "")
    names = _names(function.__code__)
    scopes = [function.__globals__]
    for scope in scopes:  # it grows by the package's modules that are named
        for name in sorted(names & set(scope)):
            value = scope[name]
            if isinstance(value, ModuleType):
                ours = value.__name__.partition(".")[0] == function.__module__.partition(".")[0]
                if ours and not any(vars(value) is known for known in scopes):
                    scopes.append(vars(value))
            elif hasattr(value, "py_func"):
                if value.py_func not in seen:
                    yield from _ingredients(value.py_func, seen)
            elif callable(value):  # an intrinsic, or a named tuple
                yield f"{_SOURCES.get(value.__module__, '')}{getattr(value, '_fields', '')}"
            else:
                yield f"{name}={value.tolist() if isinstance(value, np.ndarray) else value!r}"


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _layout(kind: Any) -> Any:
    """A numba type, or several, with the names and order of all fields."""
    if isinstance(kind, tuple | list | numba.types.BaseTuple):
        owner = getattr(kind, "instance_class", None)
        return owner, getattr(kind, "fields", ()), [_layout(part) for part in kind]
    if isinstance(kind, numba.types.CPointer):
        return "pointer", _layout(kind.dtype)
    return str(kind)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


#: The code that decides how kernels are compiled and stored.
_OWN = [_digest(Path(__file__).with_name(name).read_bytes()) for name in ("cache.py", "kernel.py")]
