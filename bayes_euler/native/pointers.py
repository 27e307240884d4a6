"""Kernels behind plain pointers, so that nutpie's threads call them without Python's lock.

One compiled density then serves every model: a likelihood reaches it as the address of its code
and the address of its data. Nothing is compiled for a new data set, prior or option.

Calls use numba's own convention, which carries exceptions. C and ctypes would drop them.
"""

import contextlib
import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayes_euler.native.kernel import Kernel, kernel

type _Function = Callable[[np.ndarray], tuple[float, np.ndarray]]

INT, DOUBLES = types.int64, types.CPointer(types.float64)
_VECTOR = types.float64[::1]
_ENTRY = (INT, INT, DOUBLES, INT, DOUBLES)


class Handle:
    """A function of theta, or None, as a pointer that is valid while this object lives.

    The pointer is three addresses: ``entry(code, size, theta, count, gradient, data)``, which
    returns the value, and the ``code`` and ``data`` to give it.
    """

    def __init__(self, function: _Function | None) -> None:
        self.function = function
        if function is None:
            self.pointer = (0, 0, 0)
        elif isinstance(function, Kernel):
            kind = numba.typeof(function.data)
            self._memory = _in_memory(function.data)
            entry = address(_enter, *_ENTRY, types.CPointer(kind))
            code = address(function.function, _VECTOR, kind)
            self.pointer = (entry, code, ctypes.addressof(self._memory))
        else:
            self._memory = partial(_from_python, function)
            self.pointer = (address(_enter_python, *_ENTRY, INT), id(self._memory), 0)


def address(function: Any, *arguments: Any, in_c: bool = False) -> int:
    """Compile a kernel for these numba types, and give its address, or that of its C form.

    The C form returns 0 if the kernel raises, so it suits only a kernel that cannot.
    """
    function.compile(arguments)
    compiled = function.overloads[arguments]
    name = compiled.fndesc.llvm_cfunc_wrapper_name if in_c else compiled.fndesc.llvm_func_name
    if not (found := compiled.library.get_pointer_to_function(name)):
        raise RuntimeError(f"numba gave no address for {function.__name__}. Reinstall numba.")
    return int(found)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Restore a Ctrl-C that came while a kernel ran, which numba wraps in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


def _in_memory(value: Any) -> Any:
    """Nested tuples of arrays and numbers, laid out as numba holds them. Arrays are not copied."""
    if isinstance(value, np.ndarray):
        # No owner is named, so that threads share no reference count.
        words = [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
        return (ctypes.c_ssize_t * len(words))(*words)
    if isinstance(value, tuple):
        parts = [_in_memory(part) for part in value]
        layout = {"_fields_": [(f"f{i}", type(part)) for i, part in enumerate(parts)]}
        return type("Record", (ctypes.Structure,), layout)(*parts)
    return np.ctypeslib.as_ctypes_type(np.asarray(value).dtype)(value)


def _from_python(function: _Function, size: int, theta: int, gradient: int) -> float:
    vector = ctypes.c_double * size
    value, slopes = function(np.frombuffer(vector.from_address(theta)).copy())
    if np.shape(slopes) != (size,):
        raise ValueError(f"The gradient has the wrong length: {np.shape(slopes)}, not ({size},).")
    np.frombuffer(vector.from_address(gradient))[:] = slopes
    return float(value)


def _invoke(context: Any, builder: Any, result: Any, kinds: Any, arguments: Any) -> Any:
    """Code that calls the kernel at ``arguments[0]`` with the rest, for its status and result."""
    kind = context.call_conv.get_function_type(result, kinds[1:])
    function = builder.inttoptr(arguments[0], kind.as_pointer())
    return context.call_conv.call_function(builder, function, result, kinds[1:], arguments[1:])


def _pass_on(context: Any, builder: Any, python: Any, lock: Any) -> None:
    """Code that gives up Python's lock and leaves the kernel with the exception that is set."""
    python.gil_ensure()  # an unmatched claim keeps the state of nutpie's thread, which holds it
    python.gil_release(lock)
    context.call_conv.return_exc(builder)


def _python_api(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic
def _call_kernel(_: Any, code: Any, theta: Any, data: Any) -> Any:
    """After a division by zero, the gradient is an array of no memory."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        code, theta, pointer = arguments
        kinds = (*signature.args[:2], data.dtype)
        given = (code, theta, context.unpack_value(builder, data.dtype, pointer))
        status, result = _invoke(context, builder, signature.return_type, kinds, given)
        with builder.if_then(status.is_error, likely=False):
            python = context.get_python_api(builder)
            lock = python.gil_ensure()
            context.call_conv.raise_error(builder, python, status)
            division = python.get_c_object("PyExc_ZeroDivisionError")
            matches = _python_api(builder, "PyErr_ExceptionMatches", cgutils.int32_t, division)
            # One that is Python's already comes from further in, such as a user's function.
            with builder.if_then(
                builder.or_(status.is_python_exc, cgutils.is_null(builder, matches))
            ):
                _pass_on(context, builder, python, lock)
            python.err_clear()
            python.gil_release(lock)
        return result

    return types.Tuple((types.float64, _VECTOR))(code, theta, data), generate


@intrinsic
def _call_python(_: Any, function: Any, size: Any, theta: Any, gradient: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        words = [arguments[1], *(builder.ptrtoint(x, arguments[1].type) for x in arguments[2:])]
        given = [python.long_from_longlong(word) for word in words]
        result = python.call_function_objargs(builder.inttoptr(arguments[0], python.pyobj), given)
        for number in given:
            python.decref(number)
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            _pass_on(context, builder, python, lock)
        value = python.float_as_double(result)
        python.decref(result)
        python.gil_release(lock)
        return value

    return types.float64(function, size, theta, gradient), generate


@intrinsic
def call_entry(_: Any, errors: Any, arguments: Any) -> Any:
    """Call an entry, given first among its arguments, for its value and whether it raised.

    ``errors`` is the ``id`` of a list that takes the exception, or None to let it pass on.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = cgutils.unpack_tuple(builder, values[1])
        status, value = _invoke(context, builder, types.float64, arguments.types, given)
        with builder.if_then(status.is_error, likely=False):
            if errors == types.none:
                context.call_conv.return_status_propagate(builder, status)
            else:
                python = context.get_python_api(builder)
                lock = python.gil_ensure()
                context.call_conv.raise_error(builder, python, status)
                error = _python_api(builder, "PyErr_GetRaisedException", python.pyobj)
                python.list_append(builder.inttoptr(values[0], python.pyobj), error)
                python.decref(error)
                python.gil_release(lock)
        return context.make_tuple(builder, signature.return_type, (value, status.is_error))

    return types.Tuple((types.float64, types.boolean))(errors, arguments), generate


@kernel
def _enter(code: int, size: int, theta: Any, count: int, gradient: Any, data: Any) -> float:
    value, slopes = _call_kernel(code, numba.carray(theta, size), data)
    if slopes.ctypes.data == 0:  # numba raises for a complex division by zero, where NumPy has NaN
        return np.nan
    if len(slopes) != count:
        raise ValueError("The gradient has the wrong length.")
    for i in range(count):
        gradient[i] = slopes[i]
    return value


@kernel
def _enter_python(code: int, size: int, theta: Any, count: int, gradient: Any, data: int) -> float:
    return _call_python(code, size, theta, gradient)


@kernel
def call(pointer: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray]:
    """The value and gradient of the function behind a pointer; zeros if there is none."""
    size, gradient = len(theta), np.zeros(len(theta))
    if pointer[0] == 0:
        return 0.0, gradient
    given = pointer[0], pointer[1], size, theta.ctypes.data, size, gradient.ctypes.data, pointer[2]
    return call_entry(None, given)[0], gradient
