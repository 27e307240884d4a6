"""Kernels behind plain C pointers, so that nutpie's threads call them without Python's lock.

One compiled density then serves every model: a likelihood reaches it as the address of its code
and the address of its data. Nothing is compiled for a new data set, prior or option.
"""

import ctypes
import traceback
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayes_euler.likelihoods.kernel import Kernel, kernel

_VECTOR = types.float64[::1]
_RESULT = types.Tuple((types.float64, _VECTOR))
_DOUBLES = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_double, ctypes.c_int64, ctypes.c_int64, _DOUBLES, _DOUBLES, ctypes.c_void_p
)
DOUBLES = types.CPointer(types.float64)


class Handle:
    """A function of theta, or None, as a pointer that is valid while this object lives.

    The pointer is three addresses: ``double entry(code, size, double *theta, double *gradient,
    void *data)``, and the ``code`` and ``data`` to give it.
    """

    def __init__(self, function: Callable[[np.ndarray], tuple[float, np.ndarray]] | None) -> None:
        self._function = function
        if function is None:
            self.pointer = (0, 0, 0)
        elif isinstance(function, Kernel):
            kind = numba.typeof(function.data)
            self._memory = in_memory(function.data)
            entry = address(
                _enter, types.int64, types.int64, DOUBLES, DOUBLES, types.CPointer(kind)
            )
            code = address(function.function, _VECTOR, kind)
            self.pointer = (entry, code, ctypes.addressof(self._memory))
        else:
            function_in_c = _CALLBACK(_from_python(function))
            self._memory = function_in_c
            self.pointer = (ctypes.cast(function_in_c, ctypes.c_void_p).value or 0, 0, 0)


def address(function: Any, *arguments: Any) -> int:
    """Compile a kernel for these numba types, and give the address of its C form."""
    function.compile(arguments)
    return int(types.CompileResultWAP(function.overloads[arguments]).address)


def in_memory(value: Any) -> Any:
    """Nested tuples of arrays and numbers, laid out as numba holds them. Arrays are not copied."""
    if isinstance(value, np.ndarray):
        # No owner is named, so that threads share no reference count.
        words = [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        return (ctypes.c_ssize_t * len(words))(*words)
    if isinstance(value, tuple):
        parts = [in_memory(part) for part in value]
        layout = {"_fields_": [(f"f{i}", type(part)) for i, part in enumerate(parts)]}
        return type("Record", (ctypes.Structure,), layout)(*parts)
    return np.ctypeslib.as_ctypes_type(np.asarray(value).dtype)(value)


def _from_python(
    function: Callable[[np.ndarray], tuple[float, np.ndarray]],
) -> Callable[..., float]:
    def call(code: int, size: int, theta: Any, gradient: Any, data: Any) -> float:
        try:
            value, slopes = function(np.array(theta[:size]))
        except Exception:  # it cannot pass through C, and must not pass for a density
            traceback.print_exc()
            return np.nan
        np.ctypeslib.as_array(gradient, (size,))[:] = slopes
        return float(value)

    return call


def _call_through(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Code for a call of the function at ``arguments[0]`` with the other arguments."""
    kinds = [context.get_value_type(kind) for kind in signature.args[1:]]
    function = ir.FunctionType(context.get_value_type(signature.return_type), kinds)
    return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])


@intrinsic
def _call_kernel(_: Any, code: Any, theta: Any, data: Any) -> Any:
    return _RESULT(code, theta, data), _call_through


@intrinsic
def _call_entry(
    _: Any, entry: Any, code: Any, size: Any, theta: Any, gradient: Any, data: Any
) -> Any:
    return types.float64(entry, code, size, theta, gradient, data), _call_through


@intrinsic
def load(_: Any, pointer: Any) -> Any:
    """The value that `in_memory` laid out."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(signature.return_type)
        return builder.load(builder.bitcast(arguments[0], kind.as_pointer()))

    return pointer.dtype(pointer), generate


@kernel
def _enter(code: int, size: int, theta: Any, gradient: Any, data: Any) -> float:
    value, slopes = _call_kernel(code, numba.carray(theta, size), load(data))
    if len(slopes) != size:  # the kernel raised, and its C form then returns an array of no memory
        return np.nan
    for i in range(size):
        gradient[i] = slopes[i]
    return value


@kernel
def call(pointer: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray]:
    """The value and gradient of the function behind a pointer; zeros if there is none."""
    gradient = np.zeros(len(theta))
    if pointer[0] == 0:
        return 0.0, gradient
    value = _call_entry(
        pointer[0],
        pointer[1],
        len(theta),
        theta.ctypes.data,
        gradient.ctypes.data,
        pointer[2],
    )
    return value, gradient
