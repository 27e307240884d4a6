"""A model as an ordinary ``pm.Model``: one random variable for each prior, and one potential."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.link.numba.dispatch.basic import numba_njit

from bayes_euler.likelihoods.kernel import Kernel
from bayes_euler.posterior.parameters import Parameters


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


def build(parameters: Parameters, log_likelihood: Any) -> pm.Model:
    """The model whose potential ``likelihood`` is ``log_likelihood(theta)``, a tensor."""
    with pm.Model() as model:
        values = {
            # PyMC keeps the slash for nested models.
            p.label: p.prior.to_pymc(p.label.replace("/", " per ")) if p.is_free else p.prior
            for p in parameters
        }
        for p in parameters:
            if p.shares_with is not None:
                inside = values[p.label] + values[p.shares_with] <= 1
                pm.Potential(f"{p.label}_limit", pt.switch(inside, 0.0, -np.inf))
        theta = pt.stack([pt.as_tensor(value).astype("float64") for value in values.values()])
        pm.Potential("likelihood", log_likelihood(theta))
    return model
