"""What several test modules share."""

import numpy as np


def quick(model, seed=1, **options):
    """A small real fit."""
    return model.fit(seed, **{"draws": 500, "tune": 300, "chains": 2, "progress": False} | options)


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
