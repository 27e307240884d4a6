"""Kelly and Lanot's Tables 4 and 5, and both likelihoods under both kinds of sampling.

    python benchmarks/paycycle_recovery.py [tables] [tables500] [posteriors] [noisy]

All data are simulated, with the seeds 0, 1, ... Each part takes a few CPU minutes.
"""

import sys
from functools import partial

import numpy as np
from scipy import optimize
from scipy.interpolate import CubicSpline

import bayes_euler as be
from bayes_euler.checks.kind import Case, Seen
from bayes_euler.models.paycycle import PayCycle
from bayes_euler.models.paycycle.checks import SAMPLING
from bayes_euler.models.paycycle.simulate import simulate_paycycle

PRICES = {"uniform": "Uniform(lower=0.7, upper=1.3)", "normal": "Normal(mu=1, sigma=0.17)"}
COLUMNS = {"spending": ["spend_1", "spend_2"], "income": "income", "week": "week"}
#: The paper's mean and sd of curvature, by prices, curvature, noise and sample size.
PUBLISHED = {
    ("uniform", 1.5, 0): {500: (1.5025, 0.0199), 1000: (1.5030, 0.0138)},
    ("uniform", 2.5, 0): {500: (2.5088, 0.1022), 1000: (2.5053, 0.0733)},
    ("uniform", 5.0, 0): {500: (4.9637, 0.2170), 1000: (5.1430, 0.1552)},
    ("normal", 1.5, 0): {500: (1.4746, 0.0141), 1000: (1.5032, 0.0150)},
    ("normal", 2.5, 0): {500: (2.4956, 0.0876), 1000: (2.5108, 0.0758)},
    ("normal", 5.0, 0): {500: (5.0861, 0.1477), 1000: (4.9850, 0.1981)},
    ("uniform", 2.5, 0.01): {500: (2.3860, 0.2231), 1000: (2.4740, 0.1317)},
    ("uniform", 5.0, 0.01): {500: (5.1343, 0.5075), 1000: (4.9797, 0.2836)},
}


def monte_carlo(seed, people, prices, curvature, noise_sd, sampling, likelihood):
    """A model on one sample of the paper's design."""
    economy = {"credit_limit": 0.66, "prices": PRICES[prices]}
    frame = simulate_paycycle(
        people, curvature=curvature, discount=0.95, noise_sd=noise_sd, sampling=sampling,
        seed=seed, **economy,
    )  # fmt: skip
    return PayCycle(
        be.Panel(frame), **COLUMNS, **economy, likelihood=likelihood,
        noise="additive" if noise_sd else "none", priors={"discount": 0.95},
    )  # fmt: skip


def maximum(model):
    """The pseudo-likelihood's estimates of curvature and noise, within the paper's limits."""
    noisy = model.settings["noise"] != "none"
    sds = np.linspace(0, 0.02, 7) if noisy else np.zeros(1)
    fine, best = np.linspace(0, sds[-1], 401), {}

    def depth(log_curvature):
        values = model.likelihood.exact(
            np.array([[np.exp(log_curvature), 0.95, s, 0] for s in sds])
        )
        values = CubicSpline(sds, values)(fine) if noisy else values
        best[log_curvature] = fine[values.argmax()]
        return -values.max()

    found = optimize.minimize_scalar(depth, bounds=(0.05, np.log(11)), options={"xatol": 2e-3}).x
    return np.exp(found), best[found]


def tables(people=1000, samples=100):
    print(f"Mean (sd) of the pseudo-likelihood's maximum, {samples} samples, paper's sampling")
    for design, published in PUBLISHED.items():
        found = [
            maximum(monte_carlo(s, people, *design, "paper", "pseudo")) for s in range(samples)
        ]
        mean, sd = np.mean(found, axis=0), np.std(found, axis=0, ddof=1)
        print(
            f"{design} n={people}: curvature {mean[0]:.3f} ({sd[0]:.3f}), published "
            f"{published[people]}; noise {mean[1]:.4f} ({sd[1]:.4f})",
            flush=True,
        )


def posteriors():
    print("Curvature from 1,000 people, noise 0.01. Draws come straight from the table.")
    for sampling, likelihood, curvature, samples in (
        ("stationary", "simulated", 2.5, 40),
        ("stationary", "simulated", 5.0, 20),
        ("paper", "pseudo", 2.5, 30),
        ("stationary", "pseudo", 2.5, 4),
        ("paper", "simulated", 2.5, 4),
    ):
        rows = []
        for seed in range(samples):
            model = monte_carlo(seed, 1000, "uniform", curvature, 0.01, sampling, likelihood)
            table = model.likelihood.tabulation
            theta = table.chart.theta(table.draws(2000))
            low, high = np.quantile(theta[:, 0], [0.05, 0.95])
            refused = SAMPLING.level.fails(
                Seen(model.likelihood.check_sampling(theta[:20]), Case())
            )
            rows.append([theta[:, 0].mean(), theta[:, 0].std(), low < curvature < high, refused])
        means, sds, covered, refused = np.array(rows).T
        print(
            f"{sampling} sampling, {likelihood}, truth {curvature}: posterior means "
            f"{means.mean():.3f} ({means.std(ddof=1):.3f}), posterior sd {sds.mean():.3f}, 90% "
            f"interval covers {covered.sum():.0f}/{samples}, sampling check fails {refused.sum():.0f}",
            flush=True,
        )


def noisy(samples=8):
    print("727 people, noise 0.11, curvature 2.9, three free parameters")
    for seed in range(samples):
        panel = be.Panel(simulate_paycycle(727, noise_sd=0.11, seed=seed))
        fit = PayCycle(panel, **COLUMNS).fit(seed, cores=1, progress=False)
        low, high = fit.summary().loc["curvature", ["q05", "q95"]]
        print(f"90% interval {low:.2f} to {high:.2f}; failed: {fit.checks().failed}", flush=True)


if __name__ == "__main__":
    parts = {
        "tables": tables,
        "tables500": partial(tables, 500),
        "posteriors": posteriors,
        "noisy": noisy,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
