"""Softened walls change the sampler's path, and not the posterior."""

import numpy as np
import pytest
from helpers import assert_gradient
from scipy import stats

from bayes_euler.posterior import nuts
from bayes_euler.posterior.density import Density
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.posterior.search import search_from
from bayes_euler.posterior.walls import find_walls, soften


@pytest.mark.parametrize("wall", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize("gap", [-900.0, -28.86, -3.0, 0.0, 0.4, 7.0, 900.0])
def test_the_slopes(gap, wall):
    def place(x):
        return soften(x[0], wall)[0], [soften(x[0], wall)[1]]

    def log_slope(x):
        return np.log(soften(x[0], wall)[1]), [soften(x[0], wall)[2]]

    assert_gradient(place, [gap])
    assert_gradient(log_slope, [gap])


def test_known_distributions_are_sampled_without_a_divergence():
    priors = {
        "HalfNormal(sigma=0.02)": stats.halfnorm(0, 0.02),
        "Beta(alpha=60, beta=1)": stats.beta(60, 1),
        "LogNormal(mu=0, sigma=1)": stats.lognorm(1),
    }
    parameters = Parameters([Parameter(text, text) for text in priors], None)
    search = search_from(Density.build(parameters, None), np.array([0.01, 0.9, 1]))
    assert find_walls(search.density, search.centre, search.root).tolist() == [1, -1, 0]
    run = nuts.sample(
        search, np.random.default_rng(0), draws=20_000, tune=500, chains=2, cores=1,
        target_accept=0.9, persist=False, progress=False,
    )  # fmt: skip
    assert not run.statistics["diverging"].any()
    for i, known in enumerate(priors.values()):
        assert stats.kstest(run.theta[:, ::8, i].ravel(), known.cdf).pvalue > 0.001
