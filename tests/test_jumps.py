"""The sampler for bent posteriors, against answers that are known."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_euler as be
from bayes_euler.native.kernel import Kernel, kernel
from bayes_euler.posterior import jumps
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.mixture import Mixture
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.posterior.search import search_from


class Bend(NamedTuple):
    width: float


@kernel
def parabola(theta, bend):
    gap = (theta[1] - theta[0] ** 2) / bend.width
    return -gap * gap / 2, np.array([2 * theta[0], -1.0, 0.0]) * gap / bend.width


@pytest.mark.parametrize("sticky", [12, 1], ids=["as usual", "with local steps nearly everywhere"])
def test_a_thin_parabola_and_a_bounded_parameter_have_their_known_margins(sticky, monkeypatch):
    """The second prior is flat where it matters, so the first and third keep theirs."""
    monkeypatch.setattr(jumps, "_STICKY", sticky)
    priors = [("x", "Normal(0, 1)"), ("y", "Normal(0, 300)"), ("z", "Beta(1, 3)", 0, 1)]
    density = Density.build(
        Parameters([Parameter(*prior) for prior in priors], None), Kernel(parabola, Bend(0.1))
    )
    search, rng = search_from(density, np.array([0, 0, 0.2])), np.random.default_rng(0)
    run = jumps.sample(search, density, rng, draws=1000, tune=500, chains=4, cores=1)
    x, y, z = run.theta.reshape(-1, 3).T
    laws = (x, stats.norm()), (y - x**2, stats.norm(0, 0.1)), (z, stats.beta(1, 3))
    for values, law in laws:  # the 1% point for 1,000 independent draws
        assert stats.kstest(values, law.cdf).statistic < 1.63 / 1000**0.5
    assert np.mean(np.abs(x) > 1.96) == pytest.approx(0.05, abs=0.02)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_a_mixture_has_the_density_of_its_t_distributions(seed, size):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(2, size, size)) + 3 * np.eye(size)
    mixture = Mixture(np.array([0.3, 0.7]), rng.normal(size=(2, size)), roots @ roots.mT)
    points = mixture.draw(20, rng)
    parts = zip(mixture.shares, mixture.centres, mixture.scales, strict=True)
    known = sum(share * stats.multivariate_t(c, s, df=6).pdf(points) for share, c, s in parts)
    assert np.ptp(mixture.log_density(points) - np.log(known)) < 1e-6


@pytest.fixture(scope="module")
def series():
    return be.from_file(be.model_files()["us_habit"])


def test_jumps_agree_with_nuts_and_one_seed_repeats_them(series):
    ours, theirs = (series.fit(1, target_accept=x, progress=False) for x in (None, 0.95))
    assert [fit.record["sampler"]["method"] for fit in (ours, theirs)] == ["jumps", "nuts"]
    assert ours.checks()["convergence"].passed
    a, b = ours.summary(), theirs.summary()
    error = np.hypot(a["ess_bulk"] ** -0.5, b["ess_bulk"] ** -0.5) * a["sd"]
    assert ((a["mean"] - b["mean"]).abs() < 4 * error).all()
    assert series.fit(1, cores=1, progress=False).draws().equals(ours.draws())


def test_nuts_takes_over_when_the_jumps_give_up(series, monkeypatch):
    monkeypatch.setattr(jumps, "_BUDGET", 1000)
    fit = series.fit(1, draws=100, tune=100, chains=2, progress=False)
    assert fit.record["sampler"]["method"] == "nuts"
