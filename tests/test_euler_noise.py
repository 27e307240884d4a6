"""Errors in reports that last, and whose size differs: the densities, the simulator and the input."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers import assert_gradient, assert_recovers, equations_checker, quick, shuffled
from scipy import stats

import bayes_euler as be
from bayes_euler.models.euler.results.paths import latent_consumption

SDS = np.array([0.2, 0.1, 0.15])
BOTH = {"noise_correlated": True, "noise_groups": "kind"}


def euler(frame, **options):
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    return be.Euler(panel, **{"consumption": "consumption"} | options)


def small(units, waves, lost=0.2, **options):
    frame = be.simulate_euler(units, waves, noise_sd=0.1, lost=lost, seed=0, **options)
    return frame.assign(kind=np.random.default_rng(0).integers(3, size=len(frame)))


def values(root):
    sds = {f"noise_sd[{kind}]": sd for kind, sd in enumerate(SDS)}
    others = {"discount": 0.95, "curvature": 3, "habit": 0.5, "shock_sd": 0.05, "mean_growth": 0.01}
    return sds | others | {"noise_persistence": root}


def dense(frame, model, root, steps=1):
    """In plain NumPy: the vector, and the covariances of the true and of the reported errors' levels."""
    unit, wave, kind = (frame[name].to_numpy() for name in ("unit", "wave", "kind"))
    theta = np.array([[values(root).get(p.label, p.prior) for p in model.likelihood.parameters]])
    persistence = model.likelihood.derived(theta)["persistence"][0]
    times, same = np.arange(wave.max() * steps), unit[:, None] == unit
    growth = 0.05**2 * persistence ** abs(times[:, None] - times) / (1 - persistence**2)
    seen = np.tril(np.ones(growth.shape)).reshape(-1, steps, len(times)).mean(axis=1)[wave - 1]
    noise = np.outer(SDS[kind], SDS[kind]) * root ** abs(wave[:, None] - wave)
    return theta, seen @ growth @ seen.T * same, noise * same


def differences(frame, fine=True):
    ends = np.flatnonzero((np.diff(frame["unit"]) == 0) & fine) + 1
    return (np.eye(len(frame)) - np.eye(len(frame), k=-1))[ends]


@pytest.mark.parametrize("units", [1, 12])
@pytest.mark.parametrize(("root", "steps"), [(0.4, 1), (-0.3, 4), (0.0, 1)])
def test_the_gaussian_likelihood_is_exact(units, root, steps):
    frame = small(units, 30 if units == 1 else 7)
    timing = {"decision_period": "quarter", "observed": "average"} if steps > 1 else {}
    model = euler(
        shuffled(frame), habit="internal", robust=False, wave_shocks=False, valid="wave != 4",
        **BOTH, **timing,
    )  # fmt: skip
    theta, true, noise = dense(frame, model, root, steps)
    change = differences(frame, frame["wave"].to_numpy()[1:] != 4)
    law = stats.multivariate_normal(
        0.01 * change @ frame["wave"], change @ (true + noise) @ change.T
    )
    expected = law.logpdf(change @ np.log(frame["consumption"]))
    assert model.log_likelihood(**values(root)) == pytest.approx(expected, abs=1e-8)
    assert_gradient(model.likelihood.kernel, theta[0], model.likelihood.parameters.free, rtol=1e-4)


def test_latent_consumption_is_the_gaussian_conditional():
    frame = small(3, 7)
    model = euler(frame, habit="internal", robust=False, wave_shocks=False, **BOTH)
    theta, true, noise = dense(frame, model, 0.6)
    fit = SimpleNamespace(
        model=model, theta=lambda: np.repeat(theta, 2000, axis=0), rng=np.random.default_rng
    )
    draws, logs = latent_consumption(fit, 2000, seed=0).draws, np.log(frame["consumption"])
    change = differences(frame)
    gain = noise @ change.T @ np.linalg.inv(change @ (true + noise) @ change.T)
    mean, spread = (
        logs - gain @ change @ (logs - 0.01 * frame["wave"]),
        noise - gain @ change @ noise,
    )
    white = np.linalg.solve(np.linalg.cholesky(spread), (draws - mean.to_numpy()).T)
    error = len(draws) ** -0.5
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4 * error)
    np.testing.assert_allclose(np.cov(white), np.eye(len(frame)), atol=5 * error)


@pytest.mark.parametrize(
    ("units", "options"),
    [
        (300, BOTH | {"months": "months", "household_effects": True}),
        (40, {"noise_correlated": True, "robust": False}),
        (1, {"noise_groups": "kind", "robust": False}),
    ],
)
def test_the_kernels_follow_the_equations(units, options):
    frame = small(
        units, 30 if units == 1 else 5, decisions=12, interview_spread=(units > 99 and 1) or 0
    )
    likelihood = euler(frame, habit="internal", **options).likelihood
    theta = [
        values(-0.2).get(k, x)
        for k, x in likelihood.parameters.named(likelihood.starts()[1]).items()
    ]
    equations_checker(likelihood, theta)(0)


def test_the_band_matrix_of_many_waves_takes_such_errors(monkeypatch):
    frame = small(1500, 24, lost=0.1, wave_shock_sd=0.02)
    frame = frame[(frame["wave"] - frame["unit"] % 21).between(1, 4)]
    options = {"noise_correlated": True, "noise_groups": "report_number == 1"}
    likelihood = euler(frame, **options).likelihood
    band = likelihood.kernel
    monkeypatch.setattr("bayes_euler.models.euler.likelihoods.latent._MANY_WAVES", 100)
    whole, (first, second) = euler(frame, **options).likelihood.kernel, likelihood.starts()[:2]
    second[-3:] = second[-3], 0.2, 0.3
    assert band.function is not whole.function
    assert band(first)[0] - band(second)[0] == pytest.approx(whole(first)[0] - whole(second)[0])


@pytest.mark.parametrize("by", ["interview", "wave", "group"])
def test_the_simulator_gives_each_report_its_sd(by):
    frame = be.simulate_euler(
        6000, 4, noise_sd=[0.3, 0.1], noise_groups=by, noise_persistence=-0.4, groups=3, lost=0.3, seed=1
    )  # fmt: skip
    first = {"interview": frame.groupby("unit").cumcount(), "wave": frame["wave"] - 1}
    sds = np.where(first.get(by, frame["group"]) == 0, 0.3, 0.1)
    scores = np.log(frame["consumption"] / frame["true_consumption"]) / sds
    table = frame.assign(score=scores).pivot(index="unit", columns="wave", values="score")
    lags = abs(np.arange(4)[:, None] - np.arange(4))
    np.testing.assert_allclose(table.cov(), (-0.4) ** lags, atol=0.08)  # 3.5 standard errors


@pytest.mark.parametrize("likelihood", ["latent", "simulated"])
def test_correlated_error_is_recovered(likelihood):
    frame = be.simulate_euler(
        3000, 8, habit=0.5 * (likelihood == "latent"), noise_sd=[0.15, 0.1], noise_persistence=0.3, seed=1
    )  # fmt: skip
    options = {"habit": "internal"} if likelihood == "latent" else {"simulations": 60_000}
    model = euler(
        frame, returns="returns", returns_known=True, likelihood=likelihood, noise_correlated=True,
        noise_groups="min(report_number, 2)", **options,
    )  # fmt: skip
    fit = quick(model)
    truth = {"noise_sd[1]": 0.15, "noise_sd[2]": 0.1, "noise_persistence": 0.3, "shock_sd": 0.08}
    assert_recovers(fit, truth | ({"habit": 0.5} if "habit" in options else {}))
    noise = np.log(frame["consumption"] / frame["true_consumption"]).groupby(frame["unit"]).diff()
    growth = np.log(frame["consumption"]).groupby(frame["unit"]).diff()
    assert_recovers(fit, {"noise_share": noise.var() / growth.var()})
    assert set(fit.checks().failed) <= {"convergence"}  # the chains are short
    assert "independent over time" not in fit.checks()["untested"].message
    if likelihood == "latent":
        (points, _) = fit.plot_persistence().axes[0].lines
        np.testing.assert_array_equal(points.get_xdata(), fit.draws()["noise_persistence"])
        with pytest.raises(be.InputError, match="closed-form"):
            fit.elasticities(method="cut-series")
    else:
        equations_checker(model.likelihood, np.median(fit.theta(), axis=0), spread=1e-4)(0)


def test_reports_are_numbered_alike_from_levels_and_from_growth():
    frame = small(50, 5, lost=0, attrition=0.2)
    frame["ratio"] = frame["consumption"] / frame.groupby("unit")["consumption"].shift()
    options = {"noise_groups": "report_type", "robust": False}
    models = (
        euler(frame, **options),
        euler(frame, consumption=None, gross_growth="ratio", **options),
    )
    kinds = {"1", "2", "3", "4+", *(f"{k} of incomplete" for k in ("1", "2", "3", "4+"))}
    assert {k for k in models[0].priors if "noise" in k} == {f"noise_sd[{k}]" for k in kinds}
    theta = models[0].likelihood.starts()[0]
    theta *= np.random.default_rng(0).uniform(0.5, 1, len(theta))
    assert models[0].likelihood.value(theta) == pytest.approx(models[1].likelihood.value(theta))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"likelihood": "moments", "noise_correlated": True}, "moments correct only"),
        ({"likelihood": "moments", "noise_groups": "kind"}, "Remove noise_groups"),
        ({"noise": "none", "noise_correlated": True}, "no error to describe"),
        ({"noise_correlated": "yes"}, "noise_correlated"),
        ({"noise_groups": "consumption"}, "2 to 60 values"),
        ({"noise_groups": "wave > 0"}, "has 1"),
        ({"noise_groups": "lag(kind)"}, "missing for"),
        ({"noise_groups": ["kind"]}, "one column"),
        ({"noise_groups": "wave", "likelihood": "simulated"}, "at most 4"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(be.InputError, match=words):
        euler(small(100, 6), returns="returns", **options)


@pytest.mark.parametrize(
    "options", [{"noise_persistence": 1}, {"noise_sd": []}, {"noise_groups": "age"}]
)
def test_the_simulator_refuses_bad_noise(options):
    with pytest.raises(be.InputError, match=next(iter(options))):
        be.simulate_euler(10, 3, **options)
