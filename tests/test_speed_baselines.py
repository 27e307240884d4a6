"""The benchmark's baselines, in plain PyMC, have the package's posteriors."""

from functools import partial

import numpy as np
import pytest

from benchmarks.speed import baselines, cases

NAMES = ("discount", "curvature", "noise_sd", "habit", "shock_sd", "return_news")
POINTS = [
    (0.95, 3.0, 0.19, 0.5, 0.08, 0.0),
    (0.9, 2.0, 0.15, 0.2, 0.12, 0.3),
    (1.02, 4.0, 0.25, 0.7, 0.05, -0.2),
]


def log_density(model):
    """The model's log density, in its parameters as they are written."""
    from pymc.model.transform.conditioning import remove_value_transforms

    model.rvs_to_initial_values = dict.fromkeys(model.free_RVs)
    return remove_value_transforms(model).compile_logp(mode="FAST_COMPILE")


def ours(model, point):
    priors = sum(model.priors[name].logpdf(np.array(value)) for name, value in point.items())
    return priors + model.log_likelihood(**point)


@pytest.mark.parametrize(
    ("baseline", "model", "frame", "count"),
    [
        (baselines.mv_normal, partial(cases.latent, **cases.PLAIN), cases.habit_panel, 6),
        (
            partial(baselines.moments, noise_sd=0.2),
            partial(cases.moments, priors={"noise_sd": 0.2}),
            cases.plain_panel,
            2,
        ),
    ],
)
def test_the_log_densities_are_equal(baseline, model, frame, count):
    theirs, built = log_density(baseline(*cases.wide(frame(301)))), model(frame(301))
    for values in POINTS:
        point = dict(zip(NAMES[:count], values, strict=False))
        assert ours(built, point) == pytest.approx(theirs(point), abs=1e-5)


def test_true_consumption_integrates_out_to_the_same_density():
    """The joint density is quadratic in true consumption, so differences give its integral."""
    frame = cases.habit_panel(6)
    levels, returns = cases.wide(frame)
    joint = log_density(baselines.unmarginalised(levels, returns))
    marginal = log_density(baselines.mv_normal(levels, returns))
    steps = np.eye(levels.size).reshape(-1, *levels.shape)
    for values in POINTS[:2]:
        point = dict(zip(NAMES, values, strict=True))

        def at(step, point=point):
            return joint(point | {"true": levels + step})

        slopes = np.array([at(a) - at(-a) for a in steps]).reshape(levels.shape) / 2
        first = steps[: cases.WAVES]  # every household has the same curvature
        bend = np.array([[at(a) + at(b) - at(a + b) - at(0) for a in first] for b in first])
        integral = at(0) + 0.5 * np.sum(slopes.T * np.linalg.solve(bend, slopes.T))
        integral -= 0.5 * len(levels) * np.linalg.slogdet(bend / (2 * np.pi))[1]
        assert integral == pytest.approx(marginal(point), abs=1e-5)
