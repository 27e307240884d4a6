import numpy as np
import pandas as pd
import pytest
from helpers import quick
from scipy import stats

import bayes_euler as be


def regression(panel, left, right, instruments, slope="Normal(0, 10)"):
    return be.Moments(
        panel,
        lambda p, x: x["y"] - p["level"] - p["slope"] * x["x"],
        variables={"y": left, "x": right},
        instruments=instruments,
        priors={"level": "Normal(0, 1)", "slope": slope},
    )


@pytest.fixture(scope="module")
def panel():
    rng = np.random.default_rng(0)
    good, idle, error, other = rng.normal(size=(4, 2000))
    x = good + error + other
    return be.Panel(pd.DataFrame({"y": 2 * x + error, "x": x, "good": good + 5, "idle": idle}))


@pytest.fixture(scope="module")
def fit(panel):
    return regression(panel, "y", "x", ["good", "idle"]).fit(1, progress=False)


def test_the_strong_instrument_drives_the_slope(fit):
    effects = fit.moment_sensitivity()
    assert effects.loc["good", "slope"] == pytest.approx(1, abs=0.05)
    assert abs(effects.loc["idle", "slope"]) < 0.1
    assert effects.loc["constant", "level"] == pytest.approx(1, abs=0.05)


def test_the_robust_set_ends_where_j_meets_its_critical_value(panel, fit):
    ((low, high),) = fit.robust_set("slope").intervals
    y, x, good, idle = (panel.column(name) for name in ("y", "x", "good", "idle"))
    z = np.column_stack([np.ones(2000), good, idle])

    def j(slope, level):
        f = z * (y - level - slope * x)[:, None]
        return 2000 * f.mean(axis=0) @ np.linalg.solve(np.cov(f.T, ddof=0), f.mean(axis=0))

    for end in (low, high):
        least = min(j(end, level) for level in np.linspace(-0.2, 0.2, 401))
        assert least == pytest.approx(stats.chi2.ppf(0.9, 2), abs=0.01)


def test_power_scaling_finds_a_prior_in_conflict(fit):
    assert fit.power_scaling().loc["slope", "prior"] < 0.05
    torn = quick(fit.model.changed(priors={"slope": "Normal(1.8, 0.02)"})).power_scaling()
    assert torn.loc["slope", "prior"] > 0.05 and torn.loc["slope", "likelihood"] > 0.05


def test_yogo_in_both_directions(shared):
    panel = be.read_panel(shared / "data" / "yogo_usa.txt", time="DATE", period="quarter")
    instruments = ["z1", "z2", "z3", "z4"]
    forward = quick(regression(panel, "dc", "rrf", instruments, "Normal(0, 1)"))
    reverse = quick(
        regression(panel, "rrf", "dc", instruments, "Normal(0, 100)"), target_accept=0.8
    )
    assert reverse.checks()["weak_instruments"].passed is False
    assert forward.robust_set("slope").intervals == reverse.robust_set("slope").intervals == []
    ((low, high),) = forward.robust_set("slope", 0.99).intervals
    ends = np.ravel(reverse.robust_set("slope", 0.99).intervals)[1:-1]
    np.testing.assert_allclose(np.sort(1 / ends), [low, high], rtol=1e-3)


def test_a_sweep_keeps_priors_and_reports_errors():
    panel = be.Panel(be.simulate_euler(600, 6, noise_sd=0.05, seed=0), "unit", "wave", "year")
    model = be.Euler(panel, consumption="consumption", returns="returns", priors={"discount": 0.95})
    grid = {"keep": ["unit < 300", "unit < 0"], "habit": ["none", "internal"]}
    result = be.sweep(model, grid, workers=1, draws=100, chains=2)
    assert result.table.loc["units"].tolist() == [300, 300] and len(result.errors) == 2
    assert "discount" not in result.table.index and result.table.loc["habit"].iloc[0] == ""
    with pytest.raises(be.InputError, match="nearest name is 'habit'"):
        be.sweep(model, {"habbit": ["none"]})
