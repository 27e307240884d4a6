"""What is estimated, checked and exported in simulated economies that break the models.

Each fit is saved in the folder, and is not repeated. So other allowances can be tried quickly.
"""

import argparse
import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_euler as be
from bayes_euler.checks.assumptions import ASSUMPTIONS
from benchmarks.flawed import families, growth, lags, savers, structural, wealth, workers

ECONOMIES = {
    name: economy
    for module in (savers, growth, lags, structural, wealth, workers, families)
    for name, economy in module.ECONOMIES.items()
}
#: The economies whose biases give the allowances their sizes. The others are held out.
SIZING = {bias.economy for assumption in ASSUMPTIONS.values() for bias in assumption.biases}
#: Where an estimated parameter has another name in the target "generic", and the way back.
EXPORTED = {
    "eis": ("curvature", np.reciprocal),
    "frisch": ("inverse_frisch", np.reciprocal),
    "persistence": ("habit", np.asarray),
    "quarterly_mpc": ("mpc", np.asarray),
}
#: A persistence of zero lies on the bound, and counts as covered by an interval that starts here.
NEAR_ZERO = 0.02
HEAD = "economy", "samples", "truth", "estimate (sd)", "exported", "covers", "wrong", "95% / 5%"
HEAD += "wrong without allowances", "posterior covers", "a check fails", "the usual failures"


def fitted(economy, kind, seed, folder):
    if not folder.exists():
        model = economy[kind](economy["simulate"](seed))
        model.fit(seed, chains=2, cores=1, tune=300, progress=False).save(folder, report=False)
    return be.load(folder)


def truths(economy, folder):
    """The true values, of which one that is costly to work out is kept in the folder."""
    truth, path = economy["truth"], folder / "truth.json"
    if callable(truth):
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(float(truth())))
        truth = json.loads(path.read_text())
    return {economy["parameter"]: truth, **economy.get("also", {})}


def exported(fit, parameter):
    """The exported prior's 90% interval, at the run's own period; NaN if it is left out."""
    name, back = EXPORTED.get(parameter, (parameter, np.asarray))
    short = parameter == "quarterly_mpc" or fit.facts.decision_years == 0.25
    options = {"period": "quarter" if short else "year", "idiosyncratic_risk": True}
    target = Path(__file__).with_name("propensity.toml") if name == "mpc" else "generic"
    try:
        prior = be.dsge_priors(fit, target, **options).parameters[name]
    except (be.InputError, KeyError):  # it did not converge, or is withheld
        return np.full(2, np.nan)
    return np.sort(back(prior.fitted.prior.ppf([0.05, 0.95])))


def outcome(fit, parameter, truth):
    (low, high), draws = exported(fit, parameter), fit.draws()[parameter]
    slack, own = NEAR_ZERO * (truth == 0), draws.quantile([0.05, 0.95]).to_numpy()
    return {
        "q50": draws.median(),
        "sd": draws.std(),
        "exported": np.isfinite(low),
        "wrong": low - slack > truth or high < truth,
        "plain": np.isfinite(low) and (own[0] - slack > truth or own[1] < truth),
        "covered": own[0] - slack <= truth <= own[1],
        "ratio": high / low if low > 0 else np.nan,
        "checks": fit.checks().failed,
    }


def study(name, kind, samples, folder):
    """A row for each parameter whose truth is known. Returns the shares of wrong intervals."""
    economy, folder = ECONOMIES[name], folder / re.sub(r"\W+", "-", name)
    fits = [fitted(economy, kind, seed, folder / f"{kind}-{seed}") for seed in range(samples)]
    shares = []
    for i, (parameter, truth) in enumerate(truths(economy, folder).items()):
        found = pd.DataFrame([outcome(fit, parameter, truth) for fit in fits])
        usual, sent = found["checks"].explode().value_counts(), found[found["exported"]]
        cells = [
            f"{name}{' †' * (name in SIZING)}" if i == 0 else f"the same, `{parameter}`",
            str(samples),
            f"{truth:.3g}",
            f"{found['q50'].mean():.3g} ({found['sd'].mean():.2g})",
            f"{found['exported'].mean():.0%}",
            f"{1 - sent['wrong'].mean():.0%}" if len(sent) else "",
            f"{found['wrong'].mean():.0%}",
            f"{sent['ratio'].median():.2f}" if sent["ratio"].notna().any() else "",
            f"{found['plain'].mean():.0%}",
            f"{found['covered'].mean():.0%}",
            f"{found['checks'].map(bool).mean():.0%}",
            ", ".join(f"`{check}`" for check in usual.index[usual >= samples / 3]) * (i == 0),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
        shares.append(found[["wrong", "plain", "exported"]].mean())
    return pd.concat(shares, axis=1).mean(axis=1)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.flawed", description=__doc__)
    parser.add_argument("folder", type=Path, help="where the runs are kept")
    parser.add_argument("samples", type=int)
    parser.add_argument("economies", nargs="*", default=list(ECONOMIES))
    parser.add_argument("--cures", action="store_true", help="fit each economy's cure instead")
    given = parser.parse_args()
    kind = "cure" if given.cures else "model"
    print(f"| {' | '.join(HEAD)} |\n{'|---' * len(HEAD)}|")
    names = [name for name in given.economies if ECONOMIES[name][kind]]
    shares = pd.DataFrame({k: study(k, kind, given.samples, given.folder) for k in names}).T
    flawed = shares[~shares.index.str.contains("control")]
    sizing = flawed.index.isin(SIZING)
    for title, rows in {
        "all": flawed,
        "sizing": flawed[sizing],
        "held-out": flawed[~sizing],
    }.items():
        means = ", ".join(f"{key} {value:.1%}" for key, value in rows.mean().items())
        print(f"Over {title} flawed economies ({len(rows)}): {means}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
