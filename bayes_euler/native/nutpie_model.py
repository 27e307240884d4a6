"""A density in the form in which nutpie takes a compiled PyMC model, or else in its public form."""

import warnings
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import types

from bayes_euler.native.kernel import Kernel, frozen, kernel
from bayes_euler.native.pointers import DOUBLES, INT, Handle, address, call_entry


class NutpieModel:
    """What nutpie samples, in ``size`` coordinates z.

    ``density(z)`` gives the log density, which is not finite at a point to avoid, and its gradient.
    ``expand(z)`` gives zero and the ``count`` values to keep as "theta". ``start(seed)`` gives a z.
    """

    def __init__(
        self,
        density: Kernel,
        expand: Kernel,
        start: Callable[[int], np.ndarray],
        size: int,
        count: int,
    ) -> None:
        self._errors: list[BaseException] = []
        self._handles = Handle(density), Handle(expand)
        start = _watched(start, self._errors)
        words = [*self._handles[0].pointer, *self._handles[1].pointer, id(self._errors)]
        data = types.CPointer(INT)
        logp = address(_logp, INT, DOUBLES, DOUBLES, DOUBLES, data, in_c=True)
        values = address(_expand, INT, INT, DOUBLES, DOUBLES, data, in_c=True)
        try:
            from nutpie.compile_pymc import CompiledPyMCModel

            self._model = CompiledPyMCModel(
                compiled_logp_func=SimpleNamespace(address=logp),
                compiled_expand_func=SimpleNamespace(address=values),
                initial_point_func=start,
                shared_data={"owners": (self._handles, self._errors)},
                shared_var_keys={},
                user_data=frozen(words, int),
                n_expanded=count,
                shape_info=(["theta"], [slice(0, count)], [(count,)]),
                logp_func=None,
                expand_func=None,
                dims={},
                _n_dim=size,
                _shapes={"theta": (count,)},
                _coords={},
                reparameterized_names=[],
            )
            self._model._make_model(np.zeros(size))  # it reads the fields
        except (ImportError, TypeError, AttributeError) as error:
            from nutpie.compiled_pyfunc import from_pyfunc

            _warn_once(str(error))
            height = _watched(lambda z: density(np.array(z)), self._errors)
            theta = _watched(lambda z: {"theta": expand(np.array(z))[1]}, self._errors)
            self._model = from_pyfunc(
                size, lambda: height, lambda *_: theta, [np.dtype(float)], [(count,)], ["theta"],
                make_initial_point_fn=start,
            )  # fmt: skip

    def sample(self, **options: Any) -> Any:
        """`nutpie.sample`, which raises the first exception of any chain as it was raised there."""
        import nutpie

        try:
            return nutpie.sample(self._model, **options)
        finally:
            if self._errors:
                raise self._errors[0] from self._errors[0].__cause__


def _watched(function: Callable[[Any], Any], errors: list[BaseException]) -> Callable[[Any], Any]:
    """The function, with its exceptions noted: nutpie keeps only their text."""

    def watched(argument: Any) -> Any:
        try:
            return function(argument)
        except BaseException as error:
            errors.append(error)
            raise

    return watched


@cache
def _warn_once(reason: str) -> None:
    warnings.warn(
        f"This version of nutpie takes compiled models in a new way ({reason}), so sampling goes "
        "through Python. The posterior is the same, but sampling is slower. For full speed, "
        'upgrade bayes-euler or run: pip install "nutpie==0.16.11"',
        RuntimeWarning,
        stacklevel=2,
    )


@kernel
def _logp(size: int, z: Any, gradient: Any, value: Any, data: Any) -> int:
    """nutpie's signature. A positive result marks a point of zero density; a negative one stops."""
    value[0], raised = call_entry(data[6], (data[0], data[1], size, z, size, gradient, data[2]))
    return -1 if raised else 0 if np.isfinite(value[0]) else 4


@kernel
def _expand(size: int, count: int, z: Any, theta: Any, data: Any) -> int:
    zero, raised = call_entry(data[6], (data[3], data[4], size, z, count, theta, data[5]))
    return -1 if raised or zero != 0 else 0
