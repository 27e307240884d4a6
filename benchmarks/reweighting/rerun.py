"""A New Keynesian model's chain, reweighted by the shipped evidence, beside a rerun.

    python benchmarks/reweighting/rerun.py

    c = h / (1 + h) c(-1) + c(+1) / (1 + h) - (1 - h) / (csigma (1 + h)) (rate - infl(+1)) + demand
    wage = csigl (c - technology) + csigma (c - h c(-1)) / (1 - h) + e_wage
    infl = 0.99 infl(+1) + slope (wage - technology)
    rate = 0.7 rate(-1) + 0.3 response infl + e_policy

Here h is chabb, and demand and technology have the roots rho and 0.8. The first four variables are
observed, in simulated data. Both chains are independence Metropolis chains in NumPy.
"""

import warnings
from types import SimpleNamespace

import numpy as np
import xarray as xr
from scipy import special, stats

import bayes_euler as be
from bayes_euler.reweighting.telling.words import interval
from bayes_euler.reweighting.weights import Moments

PERIODS, DRAWS, PILOT = 80, 16_000, 2000
#: The true values and the old priors. Those of preferences are Smets and Wouters'.
PARAMETERS = {
    "csigma": (1.5, stats.truncnorm(-10 / 3, 4, 1.5, 0.375)),
    "chabb": (0.6, stats.beta(14, 6)),
    "csigl": (2, stats.truncnorm(-7 / 3, 32 / 3, 2, 0.75)),
    "slope": (0.05, stats.gamma(6.25, scale=0.008)),
    "response": (1.6, stats.truncnorm(-2, 6, 1.5, 0.25)),
    "rho": (0.6, stats.beta(2.625, 2.625)),
    "e_demand": (0.1, stats.invgamma(3, scale=0.2)),
}
TRUTH = np.array([[value for value, _ in PARAMETERS.values()]])


def solved(x):
    """y = T y(-1) + R e, for y = (c, infl, rate, wage, demand, technology)."""
    sigma, h, labour, slope, response, rho, sd = x.T
    lead, now, lag = np.zeros((3, len(x), 6, 6))
    shocks, rate = np.zeros((len(x), 6, 4)), (1 - h) / (sigma * (1 + h))
    now += np.eye(6)
    lag[:, 0, 0], lead[:, 0, 0], lead[:, 0, 1] = h / (1 + h), 1 / (1 + h), rate
    now[:, 0, 2], now[:, 0, 4] = rate, -1
    lead[:, 1, 1], now[:, 1, 3], now[:, 1, 5] = 0.99, -slope, slope
    lag[:, 2, 2], now[:, 2, 1], shocks[:, 2, 0] = 0.7, -0.3 * response, 0.2
    now[:, 3, 0], now[:, 3, 5] = -labour - sigma / (1 - h), labour
    lag[:, 3, 0], shocks[:, 3, 1] = -sigma * h / (1 - h), 0.6
    lag[:, 4, 4], lag[:, 5, 5], shocks[:, 4, 2], shocks[:, 5, 3] = rho, 0.8, sd, 0.5
    transition = np.zeros_like(lag)
    for _ in range(30):
        transition = np.linalg.solve(now - lead @ transition, lag)
    return transition, np.linalg.solve(now - lead @ transition, shocks)


def log_likelihood(x, data):
    """The data start from the steady state, so the shocks follow from them one to one."""
    transition, impact = solved(x)
    inverse, state, total = np.linalg.inv(impact[:, :4]), np.zeros((len(x), 6, 1)), 0
    for seen in data:
        state = transition @ state
        shocks = inverse @ (seen[:, None] - state[:, :4])
        state, total = state + impact @ shocks, total - 0.5 * (shocks**2).sum(axis=(1, 2))
    return total + len(data) * np.linalg.slogdet(inverse)[1]


def sample(priors, data, rng):
    """The draws and the log marginal likelihood. The proposal is a t in logs, tuned by pilots."""
    proposal = stats.multivariate_t(np.log(TRUTH[0]), 0.02 * np.eye(len(priors)), df=6)
    for count in (PILOT, PILOT, PILOT, PILOT, DRAWS):
        x = np.exp(logs := proposal.rvs(count, rng))
        ratios = sum(prior.logpdf(y) for prior, y in zip(priors.values(), x.T, strict=True))
        possible = np.isfinite(ratios)
        ratios[possible] += log_likelihood(x[possible], data)
        ratios += logs.sum(axis=1) - proposal.logpdf(logs)
        weights = special.softmax(np.minimum(ratios, np.sort(ratios)[-30]))
        proposal = stats.multivariate_t(weights @ logs, np.cov(logs.T, aweights=weights), df=6)
    places = [int(np.argmax(ratios))]
    for i, threshold in enumerate(np.log(rng.random(count))):
        places.append(i if threshold < ratios[i] - ratios[places[-1]] else places[-1])
    draws = dict(zip(priors, x[places[1:]].T.reshape(len(priors), 2, -1), strict=True))
    return draws, special.logsumexp(ratios) - np.log(count)


def group(variables):
    return xr.Dataset({name: (("chain", "draw"), x) for name, x in variables.items()})


if __name__ == "__main__":
    warnings.simplefilter("ignore", be.PriorWarning)
    rng, (transition, impact), path = np.random.default_rng(0), solved(TRUTH), [np.zeros(6)]
    for _ in range(PERIODS):
        path.append(transition[0] @ path[-1] + impact[0] @ rng.normal(size=4))
    data, old = np.array(path)[1:, :4], {name: prior for name, (_, prior) in PARAMETERS.items()}

    draws, before = sample(old, data, rng)
    log_prior = {name: old[name].logpdf(x) for name, x in draws.items()}
    trace = xr.DataTree.from_dict({"posterior": group(draws), "log_prior": group(log_prior)})
    names = {"csigma": "curvature", "chabb": "habit", "csigl": "labour_curvature"}
    print(result := be.reweight(trace, "evidence:household", map=names, out="reweighted"))

    new = {name: p.fitted.prior for name, p in result.priors.parameters.items()}
    again, after = sample(old | new, data, rng)
    print("| parameter | before | reweighted | rerun | effective sizes |\n|---|---|---|---|---|")
    for name, row in result.summary().iterrows():
        found, (low, high) = Moments.of(again[name]), np.quantile(again[name], [0.05, 0.95])
        row["rerun_mean"], row["rerun_q05"], row["rerun_q95"] = found.mean, low, high
        cells = " | ".join(interval(row, each) for each in ("old", "new", "rerun"))
        print(f"| `{name}` | {cells} | {row['new_ess']:,.0f} and {found.ess:,.0f} |")
    marginals = result.posterior.density.marginals
    smooth = {name: SimpleNamespace(logpdf=each.log_density) for name, each in marginals.items()}
    print(f"The rerun's log Bayes factor is {after - before:.2f} under the exported families,")
    print(f"and {sample(old | smooth, data, rng)[1] - before:.2f} under the draws' own density.")
