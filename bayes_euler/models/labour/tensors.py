"""Numerical tools for the equations of labour supply."""

from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

#: A PyTensor variable, or an array or number that PyTensor takes as a constant.
type Tensor = Any


def log_sum_exp(logs: Tensor) -> Tensor:
    """Over the first axis. PyTensor's own is made safe from overflow only after differentiation."""
    top = disconnected_grad(pt.max(logs, axis=0))
    return top + pt.log(pt.exp(logs - top).sum(axis=0))
