"""Pairs of old and new priors, from near to far: is what is called reliable right?

    python benchmarks/reweighting/pairs.py [SEED]

Each pair has its own Metropolis chains, in NumPy. A result agrees with the grid if every mean is
within three Monte Carlo errors, and the log Bayes factor within three or within 0.1.
"""

import sys

import exact
import numpy as np
import pandas as pd
from scipy import stats

from bayes_euler.reweighting.chain import Chain, OldPrior
from bayes_euler.reweighting.posterior import Posterior

CHAINS, DRAWS, TUNING = 2, 8000, 1000
POINTS = np.sinh(np.linspace(-1, 5, 60_000))  # at which the priors are tabulated, for speed
WHOLE = (-np.inf, np.inf)
#: The periods of data, the old priors of sig and h, and their bounds.
OLD = [
    (60, stats.gamma(6, scale=1 / 3), stats.beta(3, 2), {}),
    (60, stats.norm(1.5, 0.375), stats.beta(14, 6), {"sig": (0.25, 3), "h": (0.001, 0.99)}),
    (60, stats.uniform(0.2, 6), stats.uniform(0, 0.99), {}),
    (60, stats.norm(1.5, 1), stats.norm(0.5, 0.3), {"sig": (0.5, 1.9), "h": (0.3, 0.9)}),
    (15, stats.gamma(16, scale=1 / 8), stats.beta(5, 5), {}),
    (15, stats.invgamma(5, scale=8), stats.beta(2, 2), {}),
    (240, stats.norm(1.5, 0.375), stats.beta(14, 6), {"sig": (0.25, 3), "h": (0.001, 0.99)}),
    (240, stats.weibull_min(2, scale=2.5), stats.beta(2, 2), {}),
]
#: The new centres' distances from the old, in old sds, and the factor on the sds.
NEW = {
    "near": [(0.25, -0.25, 1), (-0.5, 0.25, 0.8), (0.5, -0.5, 0.7), (0, 0, 1.2)],
    "middle": [(1, -1, 1), (-1, 0.5, 0.5), (0, -1, 2), (1, -0.5, 3)],
    "far": [(3, -2, 1), (-2, 1.5, 0.25), (4, 0, 0.5), (5, -3, 3)],
}


def moved(sig, h, by_sig, by_h, factor):
    """A log-normal and a beta."""
    centre = max(sig.median() + by_sig * sig.std(), 0.4)
    mean = np.clip(h.mean() + by_h * h.std(), 0.1, 0.9)
    size = max(mean * (1 - mean) / (factor * h.std()) ** 2 - 1, 1.2 / min(mean, 1 - mean))
    spread = min(factor * sig.std() / centre, 1)
    return stats.lognorm(spread, scale=centre), stats.beta(mean * size, (1 - mean) * size)


def metropolis(periods, priors, bounds, count, rng):
    """Draws with the shape (parameters, chains, draws)."""
    data, tables = exact.simulate(periods), [np.maximum(p.logpdf(POINTS), -1e9) for p in priors]
    low, high = np.array([(0, np.inf), bounds.get("sig", (0, np.inf)), bounds.get("h", (-1, 1))]).T

    def kernel(x):
        with np.errstate(all="ignore"):
            total = exact.log_likelihood(*x.T, *data) + sum(
                np.interp(y, POINTS, t) for t, y in zip(tables, x.T, strict=True)
            )
        return np.where(((x > low) & (x < high)).all(axis=1), total, -np.inf)

    x, root, kept = np.tile([0.7, 1.6, 0.55], (count, 1)), 0.05 * np.eye(3), []
    height = kernel(x)
    for step in range(TUNING + DRAWS):
        if 0 < step <= TUNING and step % 250 == 0:
            root = 1.3 * np.linalg.cholesky(np.cov(np.concatenate(kept[-125:]).T))
        trial = x + rng.normal(size=x.shape) @ root.T
        accepted = np.log(rng.random(count)) < (new := kernel(trial)) - height
        x, height = np.where(accepted[:, None], trial, x), np.where(accepted, new, height)
        kept.append(x)
    return np.array(kept[TUNING:]).T


rng, rows = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 0), []
moves = [(kind, move) for kind, each in NEW.items() for move in each]
for number, (periods, sig, h, bounds) in enumerate(OLD):
    grid, old = exact.Grid(periods), {"sig": sig, "h": h}
    before = grid.posterior(sig, h, bounds)[0]
    draws = metropolis(periods, (exact.SHOCK, sig, h), bounds, CHAINS * len(moves), rng)
    for (kind, move), own in zip(moves, np.split(draws, len(moves), axis=1), strict=True):
        columns, new = dict(zip(exact.EDGES, own, strict=True)), moved(sig, h, *move)
        priors = {
            k: OldPrior(p.logpdf(columns[k]), ends := bounds.get(k, WHOLE), np.ptp(p.cdf(ends)))
            for k, p in old.items()
        }
        found = Posterior(Chain("", columns, priors), exact.evidence(*new, rng))
        after, moments = grid.posterior(*new)
        gaps = {k: abs(x.mean - moments[k][0]) for k, x in found.new.items()}
        score = max(gap / found.error(columns[k], found.new[k]) for k, gap in gaps.items())
        miss = abs(found.log_bayes_factor - after + before)
        rows.append(
            {
                "old": number,
                "kind": kind,
                "move": move,
                "reliable": not found.faults,
                "agrees": score < 3 and miss < max(0.1, 3 * found.log_bayes_factor_error),
                "errors": score,
                "sds": max(gap / moments[k][1] for k, gap in gaps.items()),
                "factor": miss,
                "k": found.weights.pareto_k,
                "ess": found.ess,
                "unreached": found.unreached_share,
                "faults": " ".join(fault.code for fault in found.faults),
            }
        )
table = pd.DataFrame(rows)
print(table.round(2).to_string())
print(table.groupby(["kind", "reliable"], sort=False)["agrees"].agg(["size", "sum"]))
print(
    "Largest misses among the reliable:", table[table.reliable][["sds", "factor"]].max().to_dict()
)
