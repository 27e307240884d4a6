"""What is estimated, checked and exported in simulated economies that break the models.

python -m benchmarks.flawed [SAMPLES [ECONOMY ...]]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import bayes_euler as be
from benchmarks.flawed import savers, workers

ECONOMIES = savers.ECONOMIES | workers.ECONOMIES
#: The exported parameter for each estimated one, and the way back from it.
EXPORTED = {
    "eis": ("curvature", np.reciprocal),
    "frisch": ("inverse_frisch", np.reciprocal),
    "persistence": ("habit", np.asarray),
}


def outcome(model, seed, parameter, truth):
    fit = model.fit(seed, chains=2, cores=1, tune=300, progress=False)
    row, (name, back) = fit.summary().loc[parameter], EXPORTED[parameter]
    try:
        prior = be.dsge_priors(fit, period=str(model.panel.period)).parameters.get(name)
    except be.InputError:  # it did not converge
        prior = None
    wrong = False
    if prior is not None:
        low, middle, high = back(prior.fitted.prior.ppf([0.159, 0.5, 0.841]))
        wrong = abs(middle - truth) > 3 * abs(high - low) / 2
    covered = row["q05"] - 0.02 * (truth == 0) <= truth <= row["q95"]  # zero lies on the bound
    failed = fit.checks().failed
    return {"mean": row["mean"], "sd": row["sd"], "covered": covered, "failed": bool(failed),
            "wrong": wrong, "checks": failed}  # fmt: skip


def study(name, samples):
    economy, rows = ECONOMIES[name], {"model": [], "cure": []}
    for seed in range(samples):
        frame = economy["simulate"](seed)
        for kind in (kind for kind in rows if economy[kind]):
            model = economy[kind](frame)
            rows[kind].append(outcome(model, seed, economy["parameter"], economy["truth"]))
    plain, cured = (pd.DataFrame(found) for found in rows.values())
    usual = plain["checks"].explode().value_counts()
    cells = [
        name,
        f"{plain['mean'].mean() - economy['truth']:+.2f} ({plain['sd'].mean():.2f})",
        *(f"{plain[key].mean():.0%}" for key in ("covered", "failed", "wrong")),
        ", ".join(f"`{check}`" for check in usual.index[usual >= samples / 4]),
        *(f"{cured[key].mean():.0%}" if len(cured) else "" for key in ("covered", "failed")),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, *names = sys.argv[1:] or ["50"]
    for name in names or ECONOMIES:
        study(name, int(count))
