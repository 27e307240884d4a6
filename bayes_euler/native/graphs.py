"""Kernels inside PyTensor's graphs, and graphs as functions that threads may share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import numba_njit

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


def thread_safe(inputs: list[Any], output: Any) -> Callable[..., np.ndarray]:
    """A graph's compiled code, without the storage that PyTensor's function shares among calls."""
    code = pytensor.function(inputs, output, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    return lambda *arguments: code(*arguments)[0]
