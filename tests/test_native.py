"""A kernel behind a C pointer."""

import numba
import numpy as np
import pytest

from bayes_euler.likelihoods.kernel import Kernel, frozen
from bayes_euler.posterior.native import Handle, call


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_kernel_that_raises_has_no_density_and_does_not_crash():
    @numba.njit(error_model="numpy")
    def inverse(theta, data):
        return (data[0] / complex(theta[0], 0)).real, -data / theta**2

    handle = Handle(Kernel(inverse, frozen([3.0])))
    pointer = frozen(handle.pointer, int)
    assert call(pointer, np.array([2.0])) == (1.5, -0.75)
    assert np.isnan(call(pointer, np.zeros(1))[0])
