"""Eight numbers at a time, for the loops over rows inside kernels.

Unless it may reorder sums, the compiler vectorises neither a sum nor ``exp``; and if it may, one
seed gives different draws from fresh and from cached code. Here the order is written out. A
processor with narrower registers does the same arithmetic in several steps.

``Lanes`` take ``+``, ``-``, ``*`` and ``/``, with each other and with floats. Arrays are indexed
as if flat. Nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from bayes_euler.native.kernel import frozen, kernel

WIDTH = 8
type Lanes = Any

_DOUBLES, _INTEGERS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_POSITIONS = ir.VectorType(ir.IntType(32), WIDTH)
#: log(2) in two parts, of which the first times a small whole number is exact.
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10
#: Adding this rounds to a whole number, and leaves it in the lowest bits.
_ROUNDER = 1.5 * 2.0**52
#: The b of `_mills`, at which the fewest terms are needed.
_BEND = 5.0


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def tiled(columns: np.ndarray) -> np.ndarray:
    """(columns, rows) as (tiles, columns, WIDTH), with zeros after the last row."""
    padded = np.pad(columns, ((0, 0), (0, -columns.shape[1] % WIDTH)))
    return frozen(padded.reshape(len(columns), padded.shape[1] // WIDTH, WIDTH).swapaxes(0, 1))


def _all(value: float, kind: Any = _DOUBLES) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    first = builder.insert_element(_all(0.0), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _all(0, _POSITIONS))


def _fused(builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * 3)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
    return builder.call(function, [_widened(builder, value) for value in values])


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """From the constant up, by Estrin's scheme: its chain of dependent steps is short."""
    terms = [_all(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
        terms = [_fused(builder, p[1], x, p[0]) if len(p) == 2 else p[0] for p in pairs]
        x = builder.fmul(x, x)
    return terms[0]


def _operand(kind: Any) -> Any:
    return kind if kind == _LANES else types.float64


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @infer_global(operation)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, _: Any) -> Any:
            return _LANES(*map(_operand, arguments)) if _LANES in arguments else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_widened(builder, value) for value in arguments))

    for kinds in ((_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)):
        lower_builtin(operation, *kinds)(generate)


for _name in ("add", "sub", "mul", "truediv"):
    for _form in (_name, f"i{_name}"):
        _define(getattr(operator, _form), f"f{_name[-3:]}")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _DOUBLES.as_pointer())


def _is_plain(array: Any) -> bool:
    return array.layout == "C" and array.dtype == types.float64


@intrinsic
def read(_: Any, array: Any, start: Any) -> Any:
    """The eight numbers from ``start``. It is slow unless the array is C-contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    def one_by_one(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, source = _all(0.0), context.make_array(array)(context, builder, arguments[0])
        for lane in range(WIDTH):
            index = builder.add(arguments[1], arguments[1].type(lane))
            place = [index]
            for length in cgutils.unpack_tuple(builder, source.shape)[:0:-1]:
                place[:1] = builder.sdiv(place[0], length), builder.srem(place[0], length)
            item = builder.load(cgutils.get_item_pointer(context, builder, array, source, place))
            item = context.cast(builder, item, array.dtype, types.float64)
            values = builder.insert_element(values, item, ir.IntType(32)(lane))
        return values

    return _LANES(array, types.intp), generate if _is_plain(array) else one_by_one


@intrinsic
def write(_: Any, array: Any, start: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    allowed = _is_plain(array) and array.mutable
    return (types.void(array, types.intp, _LANES), generate) if allowed else None


@intrinsic
def fill(_: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(types.float64), lambda _, builder, __, values: _widened(builder, values[0])


@intrinsic
def fused(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend``, in one step where the processor has one."""
    signature = _LANES(*map(_operand, (left, right, addend)))
    return signature, lambda _, builder, __, values: _fused(builder, *values)


@intrinsic
def total(_: Any, values: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], WIDTH // 2
        while half:
            kind = ir.VectorType(ir.IntType(32), half)
            low, high = (ir.Constant(kind, list(range(i, i + half))) for i in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, x) for x in (low, high)))
            half //= 2
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(_LANES), generate


@intrinsic
def exp(_: Any, values: Any) -> Any:
    """exp to two units in the last place. It is zero below -708.7, and infinite above 709.4."""

    return _LANES(_LANES), lambda _, builder, __, arguments: _exp(builder, arguments[0])


def _exp(builder: Any, x: Any) -> Any:
    for side, limit in (("<", -709.0), (">", 709.9)):  # a NaN passes through
        x = builder.select(builder.fcmp_ordered(side, x, _all(limit)), _all(limit), x)
    # exp(x) = 2^n exp(rest), and 2^n is n + 1023 in the bits of the exponent.
    rounded = _fused(builder, x, _all(1 / math.log(2)), _all(_ROUNDER + 1023))
    n = builder.fsub(rounded, _all(_ROUNDER + 1023))
    rest = _fused(builder, n, _all(-_LOG_2_REST), _fused(builder, n, _all(-_LOG_2), x))
    power = builder.shl(builder.bitcast(rounded, _INTEGERS), _all(52, _INTEGERS))
    series = _polynomial(builder, rest, [1 / math.factorial(k) for k in range(1, 14)])
    near_one = _fused(builder, series, rest, _all(1.0))
    return builder.fmul(near_one, builder.bitcast(power, _DOUBLES))


@intrinsic
def log(_: Any, values: Any) -> Any:
    """log to four units in the last place. Numbers below 2^-1022 count as zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        # x = 2^n m, with m within a factor of root two of one; log m = 2 atanh((m - 1) / (m + 1)).
        bits = builder.bitcast(x, _INTEGERS)
        least = _all(int(np.float64(0.5**0.5).view(np.int64)), _INTEGERS)
        whole = builder.ashr(builder.sub(bits, least), _all(52, _INTEGERS))
        m = builder.bitcast(builder.sub(bits, builder.shl(whole, _all(52, _INTEGERS))), _DOUBLES)
        n = builder.sitofp(builder.trunc(whole, _POSITIONS), _DOUBLES)
        s = builder.fdiv(builder.fsub(m, _all(1.0)), builder.fadd(m, _all(1.0)))
        series = _polynomial(builder, builder.fmul(s, s), [2 / (2 * k + 1) for k in range(11)])
        small = _fused(builder, s, series, builder.fmul(n, _all(_LOG_2_REST)))
        result = _fused(builder, n, _all(_LOG_2), small)
        for side, limit, value in (("<", 2.0**-1022, -math.inf), ("<", 0.0, math.nan)):
            result = builder.select(builder.fcmp_ordered(side, x, _all(limit)), _all(value), result)
        return builder.select(builder.fcmp_ordered("<", x, _all(math.inf)), result, x)

    return _LANES(_LANES), generate


@intrinsic
def normal_tail(_: Any, values: Any) -> Any:
    """The chance that a standard normal exceeds each value, and its density there."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        negative = builder.fcmp_ordered("<", x, _all(0.0))
        size = builder.select(negative, builder.fsub(_all(0.0), x), x)
        density = _exp(builder, builder.fmul(builder.fmul(x, x), _all(-0.5)))
        density = builder.fmul(density, _all(1 / math.sqrt(2 * math.pi)))
        near = builder.fdiv(_all(1.0), builder.fadd(size, _all(_BEND)))
        ratio = _polynomial(builder, _fused(builder, near, _all(-2 * _BEND), _all(1.0)), _mills())
        beyond = builder.fmul(density, builder.fmul(ratio, near))
        tail = builder.select(negative, builder.fsub(_all(1.0), beyond), beyond)
        return context.make_tuple(builder, signature.return_type, [tail, density])

    return types.UniTuple(_LANES, 2)(_LANES), generate


def _mills() -> list[float]:
    """Mills' ratio times x + b, as a polynomial in (x - b) / (x + b), which spans all x > 0."""
    from scipy import special

    def scaled(t: Any) -> Any:
        x = _BEND * (1 + t) / (1 - t)
        return (x + _BEND) * math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, 21)).tolist()


@kernel
def padded(count: int) -> int:
    """The least multiple of `WIDTH` that holds ``count`` numbers."""
    return (count + WIDTH - 1) // WIDTH * WIDTH
