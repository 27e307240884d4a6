"""Real Dynare chains under each of its prior families, reweighted, against a grid.

python benchmarks/reweighting/families.py FOLDER
"""

import sys
from pathlib import Path

import exact
import numpy as np
from scipy import stats

from bayes_euler.reweighting.posterior import Posterior
from bayes_euler.reweighting.reading.dynare import read_dynare


def beta(mean, sd, low=0, high=1):
    return exact.with_moments(lambda a, b: stats.beta(a, b, low, high - low), mean, sd, (2, 2))


def fitted(family, mean, sd, loc=0):
    return exact.with_moments(lambda a, b: family(a, loc, b), mean, sd, (4, 2))


#: For sig and h, the row in Dynare and the same prior from its mean and sd; and the bounds.
RUNS = {
    "gamma_beta": (
        ("gamma_pdf, 2, 0.8, 0.2", fitted(stats.gamma, 2, 0.8, 0.2)),
        ("beta_pdf, 0.6, 0.2", beta(0.6, 0.2)),
        None,
    ),
    "inverse1_normal": (
        ("inv_gamma1_pdf, 2.2, 1", exact.with_moments(exact.inverse_gamma1, 2.2, 1, (2, 3))),
        ("0.01, 0.95, normal_pdf, 0.5, 0.25", stats.norm(0.5, 0.25)),
        {"h": (0.01, 0.95)},
    ),
    "inverse2_uniform": (
        ("inv_gamma2_pdf, 2.2, 1", fitted(stats.invgamma, 2.2, 1)),
        ("uniform_pdf, , , 0, 0.99", stats.uniform(0, 0.99)),
        None,
    ),
    "weibull_general_beta": (
        ("weibull_pdf, 2.2, 0.9", fitted(stats.weibull_min, 2.2, 0.9)),
        ("beta_pdf, 0.5, 0.2, -0.1, 0.98", beta(0.5, 0.2, -0.1, 0.98)),
        None,
    ),
}
NEW = stats.lognorm(0.3, scale=1.4), stats.beta(6, 7)

grid, rng = exact.Grid(), np.random.default_rng(0)
evidence, moments = grid.posterior(*NEW)
print("run, reliable, effective size, log Bayes factor (exact), errors of means in MC errors")
for name, (sig, h, bounds) in RUNS.items():
    folder = Path(sys.argv[1]) / name
    exact.write(folder, sig[0], h[0], draws=4000, size=64_000)
    exact.run_dynare(folder / "toy.mod")
    found = Posterior(read_dynare(folder / "toy"), exact.evidence(*NEW, rng))
    scores = [
        f"{k} {(x.mean - moments[k][0]) / found.error(found.chain.draws[k], x):+.1f}"
        for k, x in found.new.items()
    ]
    truth = evidence - grid.posterior(sig[1], h[1], bounds)[0]
    factor = f"{found.log_bayes_factor:.3f} +/- {found.log_bayes_factor_error:.3f} ({truth:.3f})"
    print(name, not found.faults, f"{found.ess:.0f}", factor, *scores, sep=", ")
