"""Coverage of the pool's 90% interval for the median effect, over simulated literatures.

python benchmarks/pooling.py [REPLICATIONS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.export.evidence.literatures import literature_model
from bayes_euler.export.evidence.pooling import Pooled, Reported, Study
from bayes_euler.export.evidence.prediction import predict

TRUTH = 0.3
#: Each case's changes to `literature`.
CASES = {
    "no selection": {"chances": (1, 1)},
    "selection": {},
    "strong selection": {"chances": (0.02, 0.1)},
    "12 studies": {"studies": 12},
    "Student-t(4) errors": {"df": 4},
    "up to 20 estimates a study": {"most": 20},
    "up to 20, no selection": {"most": 20, "chances": (1, 1)},
    "up to 20, errors correlated 0.9": {"most": 20, "shared": 0.9},
    "up to 20, every study reports": {"most": 20, "persistent": True},
}


def literature(rng, studies=40, chances=(0.1, 0.3), most=1, shared=0.5, df=None, persistent=False):
    """Studies with a log-normal effect, whose estimates have effects of their own around it.

    ``chances`` are those of a negative and of an insignificant estimate. A study with nothing to
    report is lost, unless it is ``persistent`` and tries other data for the same effect.
    """
    found = []
    while len(found) < studies:
        effect, size = TRUTH * rng.lognormal(0, 0.5), rng.lognormal(np.log(0.2), 0.7)
        count = rng.integers(1, most + 1)
        while True:
            se = size * rng.lognormal(0, 0.3, count)
            noise = shared**0.5 * rng.normal() + (1 - shared) ** 0.5 * rng.normal(size=count)
            noise /= np.sqrt(rng.chisquare(df) / df) if df else 1
            y = effect * rng.lognormal(0, 0.25, count) + se * noise
            kept = rng.random(count) < np.select([y < 0, y < 1.96 * se], chances, 1)
            if kept.any() or not persistent:
                break
        if kept.any():
            found.append(
                Study(f"study {len(found)}", "simulated", y, None, Reported(y[kept], se[kept]))
            )
    return found


def replicate(seed, changes):
    studies, row = literature(np.random.default_rng(seed), **changes), {}
    for label, selection in (("corrected", True), ("uncorrected", False)):
        draws = Pooled("eis", studies, 0.7, True, selection).draws("mean")
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
        row |= {(label, "median"): middle, (label, "covered"): low < TRUTH < high}
    return row


def moderated(rng, studies=80, most=5, chances=(0.1, 0.3)):
    """A table with moderators and selection; and the median effect of US households, without OLS.

    Countries differ by an sd of 0.3 in logs, studies by 0.5 and their specifications by 0.25.
    Aggregate data give 0.4 times the effect, and OLS half of it.
    """
    names = ["US", "GB", "JP", "CA", "DE", "FR", "IT", "SE"]
    effects, parts = dict(zip(names, rng.lognormal(0, 0.3, len(names)), strict=True)), []
    while len(parts) < studies:
        country = rng.choice(names, p=[0.37, *[0.09] * 7])
        aggregate, count = rng.random() < 0.4, rng.integers(1, most + 1)
        ols = rng.random(count) < 0.3
        effect = TRUTH * effects[country] * 0.4**aggregate * rng.lognormal(0, 0.5)
        se = rng.lognormal(np.log(0.1), 0.7) * rng.lognormal(0, 0.3, count)
        noise = 0.5**0.5 * (rng.normal() + rng.normal(size=count))
        y = effect * 0.5**ols * rng.lognormal(0, 0.25, count) + se * noise
        if (kept := rng.random(count) < np.select([y < 0, y < 1.96 * se], chances, 1)).any():
            data = "aggregate" if aggregate else "household"
            rows = zip(y[kept], se[kept], 1 * ols[kept], strict=True)
            parts.append([(len(parts), country, data, *row) for row in rows])
    columns = ["study", "country", "data", "estimate", "se", "ols"]
    return pd.DataFrame([row for part in parts for row in part], columns=columns), TRUTH * effects[
        "US"
    ]


def replicate_moderated(seed):
    """Whether the interval holds the US median; and its chance of holding an economy's true value."""
    table, truth = moderated(np.random.default_rng(seed))
    found = literature_model(table, "eis", "data", methods={"ols": 0})[0].fit()
    row = {}
    for country, centre, sd in (("us", truth, 0.5), ("new", TRUTH, np.hypot(0.5, 0.3))):
        quantiles = predict(found, [{"data": "household", "country": country}]).quantiles
        ends = (np.quantile(quantiles["new"], [0.05, 0.95]) - np.log(centre)) / sd
        row[f"true value, {country}"] = np.ptp(special.ndtr(ends))
        if country == "us":
            row["median, us"] = 0.05 < np.mean(quantiles["mean"] < np.log(truth)) < 0.95
    return row


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 80)
    rows = pd.DataFrame(map(replicate_moderated, seeds)).astype(float)
    print("Coverage with moderators", rows.agg(["mean", "sem"]).round(3), sep="\n", flush=True)
    table = {
        case: pd.DataFrame([replicate(seed, changes) for seed in seeds]).mean()
        for case, changes in CASES.items()
    }
    print(pd.DataFrame(table).T.round(2).to_string())
