"""The kernels of the labour models against their equations in PyTensor."""

import subprocess
import sys
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from helpers import equations_checker
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.modelfile import read_spec
from bayes_euler.models import model_class
from bayes_euler.models.couples import equations as couples
from bayes_euler.models.couples.likelihoods import diagnostics
from bayes_euler.models.frisch import equations as frisch
from bayes_euler.models.frisch import kernels

SEEDS = st.integers(0, 2**32 - 1)
PLAIN = pytensor.compile.Mode("py", "fast_compile")
ONE_WAVE = {"returns": None, "assets": None}
OFFSET = {"offset": "Normal(mu=50000, sigma=50000)"}


def with_gaps(frame):
    """Workers without a wage, a person who has none, and one who never works."""
    frame.loc[::7, "wage"] = np.nan
    frame.loc[frame["unit"] == 1, "wage"] = np.nan
    frame.loc[frame["unit"] == 2, "hours"] = 0
    return frame


def with_outliers(frame):
    """Some rows have no spare expenditure."""
    frame.loc[::23, "hours"] = 6000
    return frame


#: The example, the changes to its model file, and any change to its data.
CASES = {
    "differences": ("frisch", {}),
    "differences, bare": ("frisch", {"shifters": None, "returns": None, "constant": False}),
    "differences, two-step": ("frisch", {"weight": "two-step", "lags": 2}),
    "differences, wave shocks": ("frisch", {"wave_shocks": True}),
    "tobit": ("participation", {}, with_gaps),
    "tobit, bare": ("participation", {"shifters": None, "returns": None, "nodes": 3}),
    "tobit, all at work": ("participation", {"returns": None}, lambda x: x[x["hours"] > 0]),
    "earnings": ("bover", {}),
    "earnings, bare": ("bover", {"shifters": None, "weight": "updating"}),
    "earnings, habit": ("bover_habit", {"weight": "updating"}),
    "budgeting": ("budgeting", {}, with_outliers),
    "budgeting, wave shocks": ("budgeting", {"wave_shocks": True}),
    "budgeting, demand": ("budgeting", {"returns": None, "shifters": None}),
    "couples": ("couples", {}),
    "couples, limited": ("couples", {"likelihood": "limited", "euler": "least-squares"}),
    "couples, own offset": ("couples", ONE_WAVE | {"priors": OFFSET, "endowment": 1e5}),
    "couples, the paper's": ("kornstad", {}),
    "couples, bare": ("couples", ONE_WAVE | {"durables": None, "tax_rate": None}),
}


@cache
def case(name):
    """A likelihood on a small sample, and a point near the truth."""
    example, changes, *edit = CASES[name]
    frame = be.example(f"{example}_simulated")
    spec = read_spec(be.model_files()[example if example == "kornstad" else f"{example}_simulated"])
    truth = frame.attrs["truth"] | {"headroom": 5e4}
    frame = frame[frame["unit"] < (330 if spec["model"] == "couples" else 80)].copy()
    panel = be.Panel(edit[0](frame) if edit else frame, "unit", "wave", "year")
    arguments = spec["variables"] | spec.get("options", {}) | changes
    likelihood = model_class(spec["model"])(panel, **arguments).likelihood
    theta = likelihood.starts()[0]
    for i in likelihood.parameters.free:
        theta[i] = truth.get(likelihood.parameters.labels[i], theta[i])
    if name.startswith("tobit"):
        theta[-2:] = -0.1, 0.05
    return likelihood, theta


@cache
def checker(name):
    return equations_checker(*case(name), spread=0.1)


def compiled(name, method):
    likelihood, centre = case(name)
    theta = pt.vector(shape=centre.shape)
    return pytensor.function([theta], getattr(likelihood, method)(theta), mode=PLAIN)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=5)
@given(seed=SEEDS)
def test_the_kernel_follows_the_equations(name, seed):
    checker(name)(seed)


@pytest.mark.parametrize("name", ["couples, limited", "couples, the paper's"])
def test_the_couples_steps_reach_the_maximum_all_over_the_prior(name):
    likelihood, graph = case(name)[0], compiled(name, "graph")
    for theta in likelihood.prior(100, np.random.default_rng(0)):
        assert graph(theta) == pytest.approx(likelihood.value(theta), abs=1e-3)


def test_a_good_that_is_not_positive_has_no_density():
    likelihood, theta = case("couples, own offset")
    theta = np.where(np.array(likelihood.parameters.labels) == "offset", -1e6, theta)
    assert compiled("couples, own offset", "graph")(theta) == likelihood.value(theta) == -np.inf


@pytest.mark.parametrize("name", ["couples", "couples, limited"])
def test_the_euler_stage_follows_the_equations(name):
    likelihood, centre = case(name)
    stage, theta = likelihood.stage, pt.vector(shape=centre.shape)
    value = likelihood.stage_graph(theta)
    bend = pt.grad(pt.grad(value, theta).sum(), theta)
    graph = pytensor.function([theta], [value, bend], mode=PLAIN)
    means, variances = np.transpose(stage.normal_priors())

    @settings(max_examples=5)
    @given(SEEDS)
    def check(seed):
        point = centre * np.random.default_rng(seed).uniform(0.9, 1.1, len(centre))
        *estimate, first, second, both = stage.estimate(point, likelihood.offset(point))
        spread, normal = np.array([[first, both], [both, second]]), stats.multivariate_normal
        expected = normal.logpdf(estimate, [point[-2], np.log1p(point[-1])], spread)
        expected -= normal.logpdf(estimate, means, spread + np.diag(variances))
        found, bends = graph(point)
        assert found == pytest.approx(expected, rel=1e-6) and np.isfinite(bends).all()

    check()
    assert case("couples, bare")[0].stage_graph(theta) == 0


def test_the_special_functions_hold_at_their_seams_and_extremes():
    x = pt.vector()
    tail, box_cox = frisch.log_normal_tail(x), couples.log_box_cox(2.0, x)
    outputs = [tail, pt.grad(tail.sum(), x), box_cox, pt.grad(box_cox.sum(), x)]
    at = np.array([0, -200, -3, -6e-4, 4e-4, 0.5, 100])
    tail, slope, box_cox, rise = pytensor.function([x], outputs, mode=PLAIN)(at)
    np.testing.assert_allclose(tail, stats.norm.logsf(at))
    np.testing.assert_allclose(slope, -np.exp(stats.norm.logpdf(at) - stats.norm.logsf(at)))
    np.testing.assert_allclose(np.exp(box_cox), [2, *np.expm1(2 * at[1:]) / at[1:]], rtol=1e-10)
    assert rise[0] == pytest.approx(1)


def draws(name, count=400):
    (likelihood, theta), rng = case(name), np.random.default_rng(0)
    observed = likelihood.observed()
    drawn = np.array([observed.draw(theta, rng) for _ in range(count)])
    assert drawn.shape[1:] == observed.values.shape == tuple(map(len, observed.coords.values()))
    assert np.isfinite(drawn).all() and np.isfinite(observed.values).all()
    return observed, drawn


@pytest.mark.parametrize("name", ["differences", "earnings, habit", "budgeting", "couples"])
def test_drawn_moments_are_standard_normal_about_their_t_ratios(name):
    (likelihood, theta), (observed, drawn) = case(name), draws(name)
    if name == "couples":
        found = diagnostics.statistics(likelihood.data, theta, likelihood.offset(theta), False)
        ratios = {text: t for (family, text), t in found.items() if family == "instruments"}
        assert list(ratios) == observed.coords["moment"]
        expected = list(ratios.values())
    else:
        expected = likelihood.conditions.t_ratios(likelihood.residuals(theta))
    assert isinstance(observed.pointwise, str) and not observed.values.any()
    np.testing.assert_allclose(drawn.mean(axis=0), expected, atol=4 / np.sqrt(len(drawn)))
    np.testing.assert_allclose(drawn.std(axis=0), 1, atol=4 / np.sqrt(2 * len(drawn)))


def test_the_tobit_observes_hours_and_wages():
    (likelihood, theta), (observed, drawn) = case("tobit"), draws("tobit")
    frame = likelihood._sample.panel.frame.iloc[observed.coords["row"]]
    wage = (frame["wage"] * (1 - frame["tax_rate"])).where(frame["hours"] > 0).fillna(0)
    np.testing.assert_allclose(observed.values, np.column_stack([frame["hours"], wage]))

    reported = (frame["hours"] == 0) | frame["wage"].notna()
    np.testing.assert_array_equal(drawn[..., 1] > 0, (drawn[..., 0] > 0) & reported.to_numpy())
    index, wages, _ = kernels.means(theta, likelihood.kernel.data)
    sv, sf, _, _, c, k = theta[-6:]
    sd = np.hypot(sv, sf)
    chance, density = stats.norm.cdf(index / sd), stats.norm.pdf(index / sd)
    selected = (wages + likelihood._mean_log_wage) * chance + (c * sv**2 + k * sf**2) / sd * density
    log_wage = np.log(np.where(drawn[..., 1] > 0, drawn[..., 1], 1))
    for values, expected in ((drawn[..., 0] > 0, chance), (log_wage, selected * reported)):
        means = values.mean(axis=1)
        assert means.mean() == pytest.approx(expected.mean(), abs=4 * stats.sem(means))


@settings(max_examples=5)
@given(SEEDS)
def test_the_people_sum_to_the_tobits_likelihood(seed):
    (likelihood, centre), rng = case("tobit"), np.random.default_rng(seed)
    theta = centre * rng.uniform(0.8, 1.2, len(centre))
    values = likelihood.observed().pointwise(theta, rng)
    assert values.shape == (likelihood.report.units,)
    assert values.sum() == pytest.approx(likelihood.value(theta))


def test_building_a_model_does_not_import_pytensor():
    script = (
        "import sys, bayes_euler as be\n"
        "for name in 'frisch participation bover budgeting couples'.split():\n"
        "    be.from_file(be.model_files()[name + '_simulated']).likelihood.observed()\n"
        "assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
