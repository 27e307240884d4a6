"""Kernels and Python functions behind pointers, in the search and in nutpie's threads."""

import ctypes
import dataclasses
import itertools
import signal
import sys
import threading

import numba
import numpy as np
import nutpie
import pytest
from helpers import quick

import bayes_euler as be
from bayes_euler.native import nutpie_model
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.native.pointers import Handle, call, interruptible
from bayes_euler.posterior import nuts
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.posterior.search import search_from

PARAMETERS = Parameters([Parameter(name, "Normal(0, 1)") for name in "ab"], None)


def normal(theta):
    return -0.5 * np.sum((theta - 1) ** 2), 1 - theta


def search(likelihood):
    return search_from(Density.build(PARAMETERS, likelihood), np.zeros(2))


def sample(found):
    return nuts.sample(
        found, np.random.default_rng(0), draws=500, tune=200, chains=2, cores=2,
        target_accept=0.9, persist=False, progress=False,
    ).theta  # fmt: skip


@numba.njit(nogil=True, error_model="numpy")
def inverse(theta, data):
    if theta[0] > data[1]:
        np.empty(2**59).fill(0)
    return (data[0] / complex(theta[0], 0)).real, -data[0] / theta[:2] ** 2


@numba.njit(nogil=True)
def bell(theta, data):
    return -0.5 * (theta[0] ** 2 + theta[1] ** 2), -theta


def change_nutpie(monkeypatch, change):
    module = nutpie.compile_pymc
    known = module.CompiledPyMCModel
    if change == "field":
        options = {"bases": (known,), "frozen": True, "kw_only": True}
        changed = dataclasses.make_dataclass("Changed", ["new_field"], **options)
        monkeypatch.setattr(module, "CompiledPyMCModel", changed)
    elif change == "use":
        monkeypatch.setattr(known, "_make_model", lambda self, _: self.compiled_logp_func.cffi)
    elif change == "renamed":
        monkeypatch.delattr(module, "CompiledPyMCModel")
    else:
        monkeypatch.setitem(sys.modules, module.__name__, None)
    nutpie_model._warn_once.cache_clear()


@pytest.fixture(params=["compiled", "public"])
def route(request, monkeypatch):
    if request.param == "compiled":
        yield
    else:
        change_nutpie(monkeypatch, "renamed")
        with pytest.warns(RuntimeWarning, match="slower"):
            yield


def test_a_kernel_s_division_by_zero_has_no_density_and_other_errors_pass_on():
    handle = Handle(Kernel(inverse, frozen([3.0, 5.0])))
    pointer = frozen(handle.pointer, int)
    assert call(pointer, np.array([2.0])) == (1.5, -0.75)
    assert np.isnan(call(pointer, np.zeros(1))[0])
    with pytest.raises(MemoryError):
        call(pointer, np.array([6.0]))
    with pytest.raises(ValueError, match="wrong length"):
        call(pointer, np.ones(3))


def test_a_kernel_without_an_address_is_refused(monkeypatch):
    likelihood = Kernel(inverse, frozen([3.0, 5.0]))
    Handle(likelihood)
    for compiled in inverse.overloads.values():
        monkeypatch.setattr(compiled.library, "get_pointer_to_function", lambda name: 0)
    with pytest.raises(RuntimeError, match="no address for inverse"):
        Handle(likelihood)


FAULTS = [
    (lambda theta: 1 / 0, ZeroDivisionError, "division by zero"),
    (lambda theta: (0.0, np.zeros(3)), ValueError, "wrong length"),
    (lambda theta: (0.0, np.zeros(1)), ValueError, "wrong length"),
    (lambda theta: sys.exit("enough"), SystemExit, "enough"),
]


@pytest.mark.parametrize(("fault", "kind", "words"), FAULTS)
def test_a_python_likelihood_s_error_stops_the_search(fault, kind, words):
    with pytest.raises(kind, match=words):
        search(fault)


@pytest.mark.parametrize("after", [0, 300], ids=["starting", "moving"])
@pytest.mark.parametrize(("fault", "kind", "words"), FAULTS)
def test_a_single_error_in_a_chain_stops_the_sampler(fault, kind, words, after, route):
    calls = itertools.count()

    def likelihood(theta):
        in_chain = threading.current_thread() is not threading.main_thread()
        return fault(theta) if in_chain and next(calls) == after else normal(theta)

    with pytest.raises(kind, match=words):
        sample(search(likelihood))


@pytest.mark.parametrize("failing", [0, 1], ids=["density", "expand"])
def test_a_failed_allocation_is_not_a_success(failing, route):
    kernels = [Kernel(bell, frozen([0.0, 0.0]))] * 2
    kernels[failing] = Kernel(inverse, frozen([0.0, -np.inf]))
    model = nutpie_model.NutpieModel(*kernels, lambda seed: np.ones(2), 2, 2)
    with pytest.raises(MemoryError):
        model.sample(draws=5, tune=5, chains=1, maxdepth=2, seed=1, progress_bar=False)


def test_an_interrupt_inside_a_kernel_stays_an_interrupt():
    send, number = getattr(ctypes.CDLL(None), "raise"), int(signal.SIGINT)
    send.argtypes = [ctypes.c_int]

    @numba.njit(nogil=True)
    def interrupted():
        send(number)
        return 0.0, np.zeros(1)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), interruptible():
            interrupted()
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("change", ["field", "use", "renamed", "moved"])
def test_a_changed_nutpie_gives_the_same_draws_and_one_warning(change, monkeypatch):
    def walled(theta):
        return normal(theta) if theta[0] < 1.5 else (-np.inf, np.zeros(2))

    found = search(walled)
    expected = sample(found)
    change_nutpie(monkeypatch, change)
    with pytest.warns(RuntimeWarning, match="slower.*pip install") as caught:
        runs = [sample(found), sample(found)]
    assert len(caught) == 1
    np.testing.assert_array_equal(runs, [expected] * 2)


def test_a_whole_fit_through_nutpie_s_public_interface(monkeypatch):
    model = be.from_file(be.model_files()["us_moments"])
    expected = quick(model)
    change_nutpie(monkeypatch, "field")
    with pytest.warns(RuntimeWarning, match="new_field"):
        assert quick(model).summary().equals(expected.summary())
