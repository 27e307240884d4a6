"""The hierarchical model's fast form, against PyMC's sampler."""

import numpy as np
import pymc as pm

import bayes_euler as be
from benchmarks.pooling import moderated


def test_the_fast_form_agrees_with_pymc():
    """Sixty studies with countries, a method and selection, which take the quadratic form."""
    rows, _ = moderated(np.random.default_rng(1), studies=60, most=1)
    pooled = be.pool(be.read_estimates(rows, "eis"), "eis", country="US", at={"ols": 0})
    trace = pm.sample(
        800, tune=400, chains=1, model=pooled.pymc_model(), random_seed=1, progressbar=False,
        compute_convergence_checks=False,
    )  # fmt: skip
    sampled = trace.posterior["true_value"].to_numpy().ravel()
    shares = [
        np.mean(sampled < x) for x in np.quantile(pooled.draws(), [0.05, 0.25, 0.5, 0.75, 0.95])
    ]
    np.testing.assert_allclose(shares, [0.05, 0.25, 0.5, 0.75, 0.95], atol=0.06)
