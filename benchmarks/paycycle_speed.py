"""Effective draws per CPU second: the table, against finite differences through the solver.

    python benchmarks/paycycle_speed.py      (about four CPU minutes)

Three free parameters, 3,000 simulated people. The table's time covers the whole fit: building it,
the search, NUTS and the checks. Finite differences are charged for NUTS alone, and are given the
posterior's mode and shape for nothing. Both spend a third of their draws on warm-up.
"""

import time
from dataclasses import replace

import numpy as np

import bayes_euler as be
from bayes_euler.models.paycycle import PayCycle
from bayes_euler.models.paycycle.simulate import simulate_paycycle
from bayes_euler.posterior import nuts
from bayes_euler.posterior.search import find_modes


def build(**options):
    frame = simulate_paycycle(3000, curvature=4.0, noise="lognormal", noise_sd=0.1, seed=0)
    return PayCycle(
        be.Panel(frame), spending=["spend_1", "spend_2"], income="income", week="week",
        noise="lognormal", **options,
    )  # fmt: skip


def report(name, theta, seconds):
    """Print and return the least bulk ESS per second, for draws (chains, draws, parameters)."""
    ess = min(nuts.diagnostics(theta[:, :, i])[1] for i in range(3))
    means = theta.mean(axis=(0, 1))[:3].round(4)
    print(f"{name}: ESS {ess:.0f} in {seconds:.1f} s, {ess / seconds:.1f} a second; means {means}")
    return ess / seconds


def main():
    build(priors={"curvature": 4, "noise_sd": 0.1}).fit(
        0, cores=1, progress=False
    )  # loads all code
    model, began = build(), time.process_time()
    fit = model.fit(0, cores=1, progress=False)
    quick = report("table", fit.theta().reshape(4, -1, 4), time.process_time() - began)

    def differences(theta):
        # The step in noise follows the base point, so that the two share one solution.
        values = model.likelihood.exact(theta + 1e-6 * np.eye(4)[[3, 2, 1, 0]] * [1, 1, 1, 0])
        return values[0], np.append((values[:0:-1] - values[0]) / 1e-6, 0)

    likelihood, rng = model.likelihood, np.random.default_rng(0)
    search = find_modes(likelihood.density(), likelihood.starts(), likelihood.distrust, rng)
    search, began = (
        replace(search, density=search.density.with_likelihood(differences)),
        time.process_time(),
    )
    run = nuts.sample(
        search, rng, draws=200, tune=100, chains=2, cores=1, target_accept=0.8, persist=False,
        progress=False,
    )  # fmt: skip
    print(f"ratio {quick / report('differences', run.theta, time.process_time() - began):.0f}")


if __name__ == "__main__":
    main()
