"""What several test modules share."""

import numpy as np
import pandas as pd

from bayes_euler.checks.judge import judge
from bayes_euler.checks.kind import Case
from bayes_euler.checks.kinds import SHARED
from bayes_euler.checks.words import checks_of


def quick(model, seed=1, **options):
    """A small real fit."""
    return model.fit(seed, **{"draws": 500, "tune": 300, "chains": 2, "progress": False} | options)


def verdicts(results, model=None, draws=None):
    """The checks that a fit of this model would show for these results."""
    own, settings = (model.result.kinds, model.settings) if model else ({}, {})
    case = Case(pd.DataFrame(draws), settings, units=model.sample.units if model else 0)
    return checks_of(judge(results, {**SHARED, **own}, case).outcomes)


def assert_recovers(fit, truth, sds=3):
    summary = fit.summary()
    for label, value in truth.items():
        mean, sd = summary.loc[label, ["mean", "sd"]]
        assert abs(mean - value) < sds * sd, f"{label}: {mean:.4g} ({sd:.2g}) against {value}"


def assert_gradient(function, point, positions=None, rtol=1e-5, scale=0.01):
    """The gradient that ``function`` returns, against central differences of its value."""
    point = np.array(point, dtype=float)
    gradient = function(point)[1]
    for i in range(len(point)) if positions is None else positions:
        step = 1e-6 * max(abs(point[i]), scale) * (np.arange(len(point)) == i)
        slope = (function(point + step)[0] - function(point - step)[0]) / (2 * step[i])
        np.testing.assert_allclose(gradient[i], slope, rtol=rtol, atol=1e-3, err_msg=f"at {i}")


def shuffled(frame, seed=0):
    return frame.sample(frac=1, random_state=seed)


def equations_checker(likelihood, centre, mode=None, spread=0.02, rtol=1e-6):
    """A function of a seed, which holds the kernel to the equations at a point near ``centre``.

    It compares the change in value from ``centre``, the gradient, and the derived parameters, and
    needs a finite second derivative.
    """
    import pytensor
    import pytensor.tensor as pt

    theta, free = pt.vector("theta", shape=(len(centre),)), likelihood.parameters.free
    value, derived = likelihood.graph(theta, mode), likelihood.derived_graph(theta)
    gradient = pt.grad(value, theta)
    bend = pt.grad(gradient[free].sum(), theta, disconnected_inputs="ignore")
    outputs = [value, gradient, bend, *map(pt.as_tensor, derived.values())]
    graph = pytensor.function([theta], outputs, mode=pytensor.compile.Mode("py", None))
    kernel = (mode is not None and likelihood.guard(mode)) or likelihood.kernel
    centre = np.array(centre, dtype=float)
    constant = graph(centre)[0] - kernel(centre)[0]

    def check(seed):
        point = centre.copy()
        point[free] *= 1 + spread * np.random.default_rng(seed).uniform(-1, 1, len(free))
        (value, gradient, bend, *others), (ours, slopes) = graph(point), kernel(point)
        assert np.isfinite(ours) and np.isfinite(bend[free]).all()
        np.testing.assert_allclose(value - constant, ours, rtol=rtol, atol=rtol)
        size = np.abs(slopes[free]).max()
        np.testing.assert_allclose(gradient[free], slopes[free], rtol=10 * rtol, atol=rtol * size)
        expected = likelihood.derived(point[None])
        assert list(derived) == list(expected)
        np.testing.assert_allclose(others, [x[0] for x in expected.values()], rtol=10 * rtol)

    return check
