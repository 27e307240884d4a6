import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, quick, shuffled

import bayes_euler as be

KEYS = {"unit": "unit", "time": "wave", "period": "year"}
ROLES = {"consumption": "consumption", "returns": "returns", "returns_known": True}


def moments(frame, **options):
    return be.Euler(
        be.Panel(shuffled(frame), **KEYS), **ROLES | {"likelihood": "moments"} | options
    )


@pytest.fixture(scope="module")
def small():
    options = {"habit": 0.4, "shifter": 0.3, "shifter_sd": 0.3, "noise_sd": 0.05, "lost": 0.05}
    return be.simulate_euler(300, 9, seed=0, **options)


def test_hall(shared):
    path = be.model_files()["hansen_singleton"]
    model = be.from_file(path, shared / "data" / "us_monthly_hall.csv")
    assert model.sample.rows == 465
    assert -2 * model.log_likelihood(discount=0.9, curvature=2) == pytest.approx(
        12.749298, abs=1e-6
    )
    summary = model.fit(1, progress=False).summary()
    for label, mean, sd in (("discount", 0.931, 0.049), ("curvature", 2.69, 2.12)):
        assert summary.loc[label, "mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert summary.loc[label, "sd"] == pytest.approx(sd, rel=0.1)
    iterated = be.Euler(model.panel, **model.settings | {"weight": "iterated"}, priors=model.priors)
    classical = quick(iterated).classical
    assert classical.estimates["curvature"] == pytest.approx((1.3443, 2.214), abs=1e-3)
    assert classical.estimates["discount"][0] ** (1 / 12) == pytest.approx(0.991566, abs=1e-6)
    assert (classical.j, classical.freedom) == (pytest.approx(11.8103, abs=1e-4), 3)


def test_residual_is_gayle_and_khorunzhinas(small):
    model = moments(small, habit="internal", shifters="shifter")
    beta, gamma, alpha, sigma, delta = 0.93, 2.5, 0.6, 0.1, 0.2
    g0, g1, g2, p1, p2, rate = (
        model.panel.evaluate(text)[model.likelihood.rows]
        for text in (
            *(
                f"exp({f}(diff(log(consumption)), {k}))"
                for f, k in (("lag", 1), ("lag", 0), ("lead", 1))
            ),
            *(f"exp({delta} * lead(diff(shifter), {k}))" for k in (0, 1)),
            "returns",
        )
    )
    c = 1 - gamma
    a1 = np.exp(sigma**2 * (alpha**2 * c**2 + gamma**2 - alpha * gamma * c))
    a2 = np.exp(sigma**2 * (alpha**2 * c**2 + gamma**2 + c * (1 + alpha)))
    a3 = np.exp(sigma**2 * (1 + alpha + alpha**2) * c**2)
    s1, s2 = p1 * (g1 / g0**alpha) ** c, p2 * (g2 / g1**alpha) ** c
    expected = beta / a1 * rate * s1 / g1 * (1 - alpha * beta * a1 / a2 * s2) - (
        1 - alpha * beta / a3 * s1
    )
    theta = np.array([beta, gamma, alpha, 0, sigma, 1, 1, 1, delta, 0])
    np.testing.assert_allclose(model.likelihood.residuals(theta)[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"shifters": "shifter"},
        {
            "noise": "free",
            "returns": ["returns", "common_returns * returns ** 0.5"],
            "instruments": "lag(returns)",
        },
        {"habit": "both", "noise": "free", "wave_shocks": True},
        {"habit": "internal", "shifters": "shifter", "lags": 2},
        {"priors": {"discount": "Uniform(lower=0.7, upper=1.6)"}},
    ],
)
def test_gradients(small, options):
    likelihood = moments(small, **options).likelihood
    theta = likelihood.starts()[2]
    assert_gradient(likelihood.kernel, theta, likelihood.parameters.free)
    assert_gradient(
        likelihood.kernel_for(likelihood.moment_data, 1e4), theta, likelihood.parameters.free
    )
    for density in (likelihood.density(), likelihood.density().measured(theta)):
        np.testing.assert_allclose(density.theta(density.point(theta)), theta, atol=1e-9)
        assert_gradient(density, density.point(theta) + 0.01, rtol=1e-4, scale=1)


def test_recovery_with_holes():
    truth = {"curvature": 2.0, "discount": 0.96}
    frame = be.simulate_euler(
        1500,
        8,
        shifter=0.4,
        shifter_sd=0.3,
        return_sd=0.04,
        lost=0.1,
        attrition=0.03,
        seed=1,
        **truth,
    )
    fit = quick(moments(frame, noise="none", shifters="shifter"))
    assert_recovers(fit, truth | {"shifter[shifter]": 0.4})
    assert fit.summary().loc["curvature", "sd"] < 0.15
    fit.predictive_check()
    assert not fit.checks().failed
    table = fit.sample.table()
    assert table["dropped"].sum() + fit.sample.rows == len(frame)


def test_uneven_interviews_tell_discount_from_noise():
    monthly = {"decisions": 12, "shock_sd": 0.02, "return_sd": 0.002, "return_root": 0.96}
    frame = be.simulate_euler(
        2500, 6, discount=0.9, curvature=2, noise_sd=0.08, interview_spread=3, seed=2, **monthly
    )
    instruments = ["lag(returns)", "lag(returns, 2)", "months"]
    fit = quick(
        moments(frame, noise="free", months="months", returns_known=False, instruments=instruments)
    )
    assert_recovers(fit, {"discount": 0.9, "curvature": 2, "kappa": np.exp(-(0.16**2))})
    assert fit.summary().loc["discount", "sd"] < 0.03
    assert fit.checks()["identification"].passed
    even = quick(
        moments(frame, noise="free", returns_known=False, instruments=instruments[:2]), draws=100
    )
    assert "cannot be told apart" in even.checks()["identification"].message
    assert "discount" not in even.classical.note and "kappa" in even.classical.note


def test_one_common_rate_gives_a_wide_posterior():
    frame = be.simulate_euler(
        1000, 11, return_sd=0, common_return_sd=0.02, wave_shock_sd=0.02, seed=3
    )
    options = {"noise": "none", "instruments": ["returns"]}
    honest, naive = (quick(moments(frame, **options, wave_shocks=w)) for w in (None, False))
    assert_recovers(honest, {"eis": 1 / 3})
    assert honest.summary().loc["eis", "sd"] > 4 * naive.summary().loc["eis", "sd"]
    assert naive.checks()["wave_shocks"].passed is False


def test_a_false_far_mode_is_reported_and_avoided():
    frame = be.simulate_euler(3644, 11, noise_sd=0.1, seed=4)
    known = ["returns", "lag(returns)", "lag(returns, 2)", "returns ** 2"]
    lagged = ["lag(growth, 2)", "lag(growth, 2) ** 2", "lag(growth, 2) * returns"]
    priors = {"curvature": "Uniform(lower=0.01, upper=30)", "discount": 0.95}
    fit = moments(frame, noise="free", instruments=known + lagged, priors=priors).fit(
        1, draws=200, tune=200, progress=False
    )
    assert np.abs(fit.idata["posterior"]["curvature"].to_numpy() - 3).max() < 1
    assert "set aside as false" in fit.checks()["other_modes"].message


def test_a_wrong_model_fails_the_held_out_moments():
    frame = be.simulate_euler(1500, 8, habit=0.6, seed=5)
    fit = quick(moments(frame, noise="none", instruments=["returns"], held_out=["lag(growth)"]))
    check = fit.predictive_check()
    assert check.checks["predictive_held_out"].passed is False
    assert check.checks["predictive_moments"].passed
    assert len(check.plot().axes[0].get_yticklabels()) == 3


def test_the_moments_hold_at_both_true_habits_only():
    truth = {"habit": 0.3, "external_habit": 0.3, "curvature": 3.0}
    risks = {"shock_sd": 0.03, "wave_shock_sd": 0.06, "groups": 60, "return_sd": 0.05}
    frame = be.simulate_euler(3000, 7, seed=6, **truth, **risks)
    # Shocks are common within a group, so the groups are the independent units.
    model = moments(frame, habit="both", noise="none", group="group", priors={"discount": 0.95})
    residuals = model.likelihood.residuals
    theta = np.array([0.95, 3, 0.3, 0.3, 0, 1, 1, 1, 0])
    groups = model.panel.column("group")[model.likelihood.rows].astype(int)

    def largest_t(point):
        products = residuals(point)[0][:, None] * (model.likelihood.conditions.data.instruments)
        sums = np.array([np.bincount(groups, column) for column in products.T])
        return np.abs(sums.mean(axis=1) / sums.std(axis=1) * np.sqrt(60)).max()

    assert largest_t(theta) < 3.5
    for position in (2, 3):
        assert largest_t(np.where(np.arange(9) == position, 0, theta)) > 3.5


@pytest.mark.parametrize(("truth", "rejected"), [({}, []), ({"habit": 0.5}, ["internal", "both"])])
def test_lm_tests(truth, rejected):
    frame = be.simulate_euler(1500, 10, noise_sd=0.03, return_sd=0.05, seed=7, **truth)
    lags = [f"lag({name}, {k})" for name in ("growth", "returns") for k in (2, 3)]
    instruments = ["returns", "lag(returns)", "returns ** 2", "lag(group_growth)", *lags]
    table = quick(moments(frame, noise="free", instruments=instruments), draws=100).habit_tests()
    assert table["freedom"].tolist() == [1, 3, 4]  # as in the paper's Table 2
    assert (table.loc[rejected, "p"] < 0.001).all()
    assert rejected or (table["p"] > 0.001).all()


def test_at_gayle_and_khorunzhinas_estimates_a_check_says_why_not():
    model = be.from_file(be.model_files()["gk_1"])
    priors = {"curvature": "Normal(mu=7.98, sigma=0.1)", "habit": 0.992, "shifter": 0}
    near = be.Euler(model.panel.keep("household < 1000"), **model.settings, priors=priors)
    checks = quick(near, draws=100, tune=100, target_accept=0.8).checks()
    assert checks["effective_rows"].passed is False
    assert "a few extreme rows dominate" in checks["effective_rows"].message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"returns": "100 * (returns - 1)"}, "percent or a net rate"),
        ({"returns": "returns - 1"}, "percent or a net rate"),
        ({"returns": "100 * returns"}, "percent or a net rate"),
        ({"consumption": "consumpton"}, "nearest name is 'consumption'"),
        ({"priors": {"curvture": 2}}, "nearest name is 'curvature'"),
        ({"instruments": ["returns", "2 * returns - 1"]}, "combination of 'constant', 'returns'"),
        ({"instruments": ["lag(returns, 20)"]}, "No row is left"),
        ({"shifters": "unit"}, "never changes"),
        ({"log_consumption": "consumption"}, "exactly one"),
        (
            {
                "covariance": "overlap",
                "instruments": [f"returns ** {k}" for k in range(1, 4)],
                "returns": ["returns", "returns ** 0.5"],
            },
            "singular: it rests on only 8 waves",
        ),
        ({"likelihood": "latent", "weight": "iterated"}, "no effect"),
        ({"returns_known": "false"}, "true or false"),
    ],
)
def test_errors_come_from_the_constructor(small, options, words):
    with pytest.raises(be.InputError, match=words):
        moments(small, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"instruments": "lag(growth)"}, "shares measurement error"),
        ({"instruments": "lag(diff(log(consumption)))"}, "shares measurement error"),
        ({"instruments": "lag(growth, 2)", "habit": "internal"}, r"lag\(growth, 3\)"),
        ({"instruments": "growth", "noise": "none"}, "not yet known"),
        ({"instruments": "returns", "returns_known": False}, "not yet known"),
    ],
)
def test_invalid_instruments_warn(small, options, words):
    with pytest.warns(be.ModelWarning, match=words):
        moments(small, **options)


def test_trimming_is_counted(small):
    frame = small.copy()
    frame.loc[(frame["unit"] == 0) & (frame["wave"] >= 5), "consumption"] *= 10
    assert (
        moments(frame, trim="gk").sample.table().loc["growth lies outside 0.34 to 3", "dropped"]
        == 1
    )
