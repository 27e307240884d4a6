"""Kernels inside PyTensor's graphs, and graphs as functions that threads may share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.raise_op import Assert
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize

from bayes_euler.native.kernel import Kernel


class KernelOp(Op):
    """A kernel in a PyTensor graph. Its outputs are the value and the gradient."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel

    def make_node(self, argument: Any) -> Apply:
        argument = pt.as_tensor(argument).astype("float64")
        return Apply(self, [argument], [pt.dscalar(), argument.type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        value, outputs[1][0] = self.kernel(np.array(inputs[0], order="C"))
        outputs[0][0] = np.asarray(value)

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "Kernels have no second derivative.")]
        return [cotangents[0] * outputs[1]]


@numba_funcify.register(KernelOp)
def _in_numba(op: KernelOp, **_: Any) -> Any:
    function, data = op.kernel.function, op.kernel.data

    @numba_njit
    def call(argument: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, gradient = function(argument.copy(), data)
        return np.asarray(value), gradient

    return call


class Terms(Op):
    """A log likelihood by unit, whose sum is ``total`` and never needs the units' own terms."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], count: int) -> None:
        self.function, self.count = function, count

    def make_node(self, total: Any, theta: Any) -> Apply:
        return Apply(self, [total, theta], [pt.dvector()])

    def infer_shape(self, *_: Any) -> list[tuple[Any]]:
        return [(pt.as_tensor(self.count, dtype="int64"),)]

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.function(inputs[1]), dtype=float)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        (weights,), message = cotangents, "Only the sum over all units has a gradient."
        return [Assert(message)(weights[0], pt.eq(weights, weights[0]).all()), disconnected_type()]


@register_canonicalize
@node_rewriter([Sum])
def _sum_of_terms(_: Any, node: Apply) -> list[Any] | None:
    summed = node.inputs[0].owner
    return [summed.inputs[0]] if summed and isinstance(summed.op, Terms) else None


optdb.register("sum_of_terms", in2out(_sum_of_terms), "fast_compile", "fast_run", position=0.01)


def thread_safe(inputs: list[Any], output: Any) -> Callable[..., np.ndarray]:
    """A graph's compiled code, without the storage that PyTensor's function shares among calls."""
    code = pytensor.function(inputs, output, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    return lambda *arguments: code(*arguments)[0]
