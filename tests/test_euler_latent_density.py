"""The latent likelihoods against one dense Gaussian, built step by step in plain NumPy."""

import numpy as np
import pytest
from helpers import assert_gradient, shuffled
from scipy import stats

import bayes_euler as be
from bayes_euler.models.euler.kernels import latent as latent_kernels


def roots(discount, curvature, habit, total, growth):
    """The stable root, the other root and kb, from the characteristic equation."""
    b = curvature - 1
    x = 0.4 * discount * np.exp(-b * (1 - total) * growth)
    k = x / (1 - x)
    return *np.sort(np.roots([k * b, -(b * (1 + k + k * habit) + 1), (1 + k) * b * habit])), k * b


def level_covariance(persistence, waves, steps, averaged):
    """Of the observed level at each wave, per unit of shock variance."""
    times = np.arange(waves * steps)
    growth = persistence ** np.abs(times[:, None] - times) / (1 - persistence**2)
    seen = np.tril(np.ones((len(times), len(times)))).reshape(waves, steps, -1)
    seen = seen.mean(axis=1) if averaged else seen[:, -1]
    return seen @ growth @ seen.T


@pytest.mark.parametrize("units", [1, 12])
@pytest.mark.parametrize(("steps", "observed"), [(1, "point"), (4, "point"), (4, "average")])
def test_the_gaussian_likelihood_is_exact(units, steps, observed):
    frame = be.simulate_euler(
        units, 30 if units == 1 else 7, noise_sd=0.1, lost=0.2, groups=min(units, 3), seed=0
    )
    frame["fine"] = frame["wave"] != 4
    panel = be.Panel(shuffled(frame), unit="unit", time="wave", period="year")
    model = be.Euler(
        panel, consumption="consumption", habit="both", robust=False, observed=observed, valid="fine",
        decision_period="quarter" if steps == 4 else "year", group="group" if units > 1 else None,
    )  # fmt: skip
    values = {
        "discount": 0.95,
        "curvature": 3,
        "habit": 0.4,
        "external_habit": 0.3,
        "noise_sd": 0.1,
        "shock_sd": 0.05,
        "mean_growth": 0.01,
    }
    shocks = {"wave_shock_sd": 0.02, "group_shock_sd": 0.03} if units > 1 else {}

    unit, wave, group = (frame[name].to_numpy() for name in ("unit", "wave", "group"))
    ends = np.flatnonzero((np.diff(unit) == 0) & frame["fine"].to_numpy()[1:]) + 1
    difference = (np.eye(len(frame)) - np.eye(len(frame), k=-1))[ends]
    changes, elapsed = difference @ np.log(frame["consumption"]), difference @ wave

    def covariance(habit):
        root = roots(0.95 ** (1 / steps), 3, habit, 0.7, changes.sum() / elapsed.sum() / steps)[0]
        return level_covariance(root, wave.max(), steps, observed == "average")[
            np.ix_(wave - 1, wave - 1)
        ]

    total = 0.05**2 * covariance(0.4 if shocks else 0.7) * (unit[:, None] == unit) + 0.01 * np.eye(
        len(frame)
    )
    if shocks:
        total += covariance(0.7) * (0.02**2 + 0.03**2 * (group[:, None] == group))
    expected = stats.multivariate_normal(0.01 * elapsed, difference @ total @ difference.T).logpdf(
        changes
    )
    assert model.log_likelihood(**values, **shocks) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("known", [True, False])
def test_mean_growth_follows_the_closed_form(known):
    frame = be.simulate_euler(400, 8, habit=0.4, seed=1)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    priors = {"return_news": 0, "wave_shock_sd": 0}
    likelihood = be.Euler(
        panel,
        consumption="consumption",
        returns="returns",
        habit="internal",
        returns_known=known,
        priors=priors,
    ).likelihood
    design, theta = likelihood.design, np.zeros(len(likelihood.parameters))
    theta[:6] = 0.95, 3, 0.4, 0, 0.1, 0.08
    (driver,) = design.drivers
    root, other, kb = roots(0.95, 3, 0.4, 0.4, design.growth)
    psi = 1 / (kb * (other - driver.root))
    surprise = kb * psi if known else 1 + kb * psi * driver.root
    risk = (kb * (root - 0.4) - 3) ** 2 * 0.08**2 + surprise**2 * driver.news_variance
    growth = (np.log(0.95) + design.mean_return + risk / 2) / (3 - 0.4 * 2)
    mean = next(likelihood.moments_at(theta[None]))[0]
    rates = np.log(frame["returns"].to_numpy()).reshape(400, 8) - design.mean_return
    # The forecasts before the sample stop after eight waves, which leaves an error near 1e-12.
    foreseen = rates[:, 2:] if known else driver.root * rates[:, 1:-1]
    np.testing.assert_allclose(
        mean[:, 1:] - growth, root * (mean[:, :-1] - growth) + psi * foreseen, atol=1e-9
    )


@pytest.mark.parametrize("robust", [True, False])
@pytest.mark.parametrize(
    ("units", "options"),
    [
        (150, {"habit": "both", "group": "group", "shifters": "shifter"}),
        (
            150,
            {
                "habit": "internal",
                "habit_form": "additive",
                "returns_known": True,
                "months": "months",
            },
        ),
        (
            1,
            {
                "habit": "internal",
                "decision_period": "quarter",
                "observed": "average",
                "shifters": "shifter",
            },
        ),
    ],
)
def test_gradients(units, options, robust):
    frame = be.simulate_euler(
        units,
        60 if units == 1 else 6,
        noise_sd=0.1,
        lost=0.1,
        groups=min(units, 3),
        common_return_sd=0.005,
        return_sd=0.005,
        shifter=0.3,
        shifter_sd=0.1,
        shock_sd=0.03,
        decisions=12,
        interview_spread=2 * (units > 1),
        seed=2,
    )
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    likelihood = be.Euler(
        panel, consumption="consumption", returns="returns", robust=robust, **options
    ).likelihood
    theta = likelihood.starts()[1]
    theta[latent_kernels.SHIFTERS :] = 0.2
    assert_gradient(likelihood.kernel, theta, likelihood.parameters.free, rtol=1e-4)
    density = likelihood.density().measured(theta)
    assert_gradient(density, density.point(theta), rtol=1e-4)


def test_a_series_and_a_panel_share_their_mean():
    frame = be.simulate_euler(1, 40, habit=0.5, noise_sd=0.05, lost=0.1, seed=3)
    panel = be.Panel(frame, time="wave", period="year")
    likelihood = be.Euler(
        panel,
        consumption="consumption",
        returns="returns",
        habit="internal",
        robust=False,
        decision_period="quarter",
        observed="average",
    ).likelihood
    theta = likelihood.starts()[1]
    theta[latent_kernels.NEWS] = 0.3
    mean, a = next(likelihood.moments_at(theta[None]))
    dense = likelihood.design.panel
    assert likelihood.kernel(theta)[0] == pytest.approx(
        dense.pointwise(a, dense.values - mean)[0], abs=1e-8
    )


def test_the_kernels_data_do_not_grow_with_households():
    def size(units):
        panel = be.Panel(
            be.simulate_euler(units, 6, noise_sd=0.1, seed=4),
            unit="unit",
            time="wave",
            period="year",
        )
        models = (
            be.Euler(panel, consumption="consumption", returns="returns", robust=r)
            for r in (True, False)
        )
        return [sum(part.size for part in m.likelihood.kernel.data.statistics[:-1]) for m in models]

    assert size(300) == size(3000)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"habit": "both"},
        {"habit": "internal", "decision_period": "quarter", "observed": "average"},
    ],
)
def test_the_band_matrix_of_many_waves_gives_the_dense_likelihood(options, monkeypatch):
    frame = be.simulate_euler(1500, 26, noise_sd=0.1, wave_shock_sd=0.02, lost=0.1, seed=0)
    frame = frame[(frame["wave"] - frame["unit"] % 23).between(1, 4)]  # a rotating panel
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    likelihood = be.Euler(panel, **roles, **options).likelihood
    band = likelihood.kernel
    monkeypatch.setattr("bayes_euler.models.euler.likelihoods.latent._MANY_WAVES", 100)
    dense = be.Euler(panel, **roles, **options).likelihood.kernel
    assert type(band.data[1]) is not type(dense.data[1])
    points = likelihood.starts()[0] * np.random.default_rng(0).uniform(
        0.97, 1, (4, len(likelihood.parameters))
    )
    (ours, slopes), (theirs, known) = (zip(*map(k, points), strict=True) for k in (band, dense))
    free = likelihood.parameters.free
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=1e-7)
    np.testing.assert_allclose(
        np.array(slopes)[:, free], np.array(known)[:, free], rtol=1e-6, atol=1e-6
    )
