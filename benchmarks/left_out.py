"""How well the synthesis predicts studies that it has not seen, against a pool of pools.

    python -m benchmarks.left_out DATA_DIR [LITERATURE ...]

Studies are left out in five folds. Each method gives a distribution of the true effect, and its own
estimates of outliers and selection turn that into one of the reported estimate. A study's score is
the mean log density of its rows. The pool of pools fits each kind of data without moderators, and
then pools those results as if each were one study.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.export.evidence.likelihood import CRITICAL, log_chances
from bayes_euler.export.evidence.literatures import literature_model
from bayes_euler.export.evidence.moderators import as_codes
from bayes_euler.export.evidence.prediction import predict
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.studies import Reported, Study
from bayes_euler.export.evidence.synthesis import Synthesis
from benchmarks.literatures import ENTRIES, LITERATURES

FOLDS, EVERY, POINTS = 5, 20, 256
#: The rows that each first pool takes; those of one kind are mixed.
POOLS = {
    "eis": {"household": ["micro == 1", "stockhold == 1"], "aggregate": ["micro == 0"]},
    "habit": {"household": ["micro == 1"], "aggregate": ["micro == 0"]},
    "frisch": {"hours": ["margin == 'hours'"]},
}


def scored(effects, own, rows):
    """For each row: its log density, and whether the central 90% of reported estimates holds it."""
    wild, chances = special.expit(own[1]) / 2, [*np.exp(log_chances(own[2:])), 1]
    y, se = (rows[column].to_numpy(float)[:, None] for column in ("estimate", "se"))
    t, true = y / se, effects[EVERY // 2 :: EVERY] / se

    def below(limit):
        gap = limit - true
        return ((1 - wild) * special.ndtr(gap) + wild * (0.5 + np.arctan(gap) / np.pi)).mean(axis=1)

    def reported(limit):
        cuts = [below(np.minimum(limit, cut)) for cut in (0, CRITICAL, np.inf)]
        return chances @ np.diff(cuts, axis=0, prepend=0)

    gap = t - true
    density = (1 - wild) * np.exp(-(gap**2) / 2) / np.sqrt(2 * np.pi) + wild / np.pi / (1 + gap**2)
    chance = np.select([t < 0, t < CRITICAL], chances[:2], 1)[:, 0]
    whole = reported(np.inf)
    score = np.log(density.mean(axis=1) * chance / whole / se[:, 0])
    return pd.DataFrame(
        {"score": score, "covered": abs(reported(t) / whole - 0.5) < 0.45}, rows.index
    )


def pool_of_pools(name, table):
    """Quantiles of the true effect, and for each kind the parameters of its errors and selection."""
    quantity, summaries, own = QUANTITIES[LITERATURES[name].quantity], [], {}
    for kind, rules in POOLS[name].items():
        draws = []
        for rule in rules:
            parts = table.query(rule).groupby("study")[["estimate", "se"]]
            reported = [Reported(*rows.to_numpy(float).T) for _, rows in parts]
            studies = [Study("", "", np.empty(0), reported=each) for each in reported]
            found = Synthesis(studies, quantity.support, quantity.spread).posterior
            draws.append(found.axis.natural(predict(found, [{}], whole=True).quantiles["new"]))
            own.setdefault(kind, (found.mass @ found.points)[1:])
        summaries.append(Study(kind, "", np.concatenate(draws), summary=True))
    if len(summaries) == 1:
        return summaries[0].draws, own
    return Synthesis(summaries, quantity.support, quantity.spread).new, own


def thinned(found):
    """The first of its Sobol points are enough for the many predictions here."""
    sds = {pool: values[:POINTS] for pool, values in found.sds.items()}
    return replace(found, points=found.points[:POINTS], mass=np.full(POINTS, 1 / POINTS), sds=sds)


def fold(name, seen, unseen):
    recipe = LITERATURES[name]
    found = recipe.fit(seen, literature_model)[0].fit()
    design, mean = found.design, found.mass @ found.points
    found = thinned(found)
    views = [at for view in ENTRIES.values() if view.literature == name for at in view.at.values()]
    before, theirs = pool_of_pools(name, seen)
    economy = [recipe.kinds, *recipe.moderators, "country"]
    parts = {"pool of pools": [], "with its methods": [], "exported prior": []}
    for key, rows in unseen.assign(country=as_codes(unseen["country"])).groupby(economy):
        setting, kind = dict(zip(economy, key, strict=True)), key[0]
        own = mean[design.of_kind(design.kinds.index(kind))]
        parts["pool of pools"].append(scored(before, theirs[kind], rows))
        exported = predict(found, [view | setting for view in views if view[recipe.kinds] == kind])
        parts["exported prior"].append(
            scored(found.axis.natural(exported.quantiles["new"]), own, rows)
        )
        for flags, alike in rows.groupby(list(recipe.methods)):
            at = setting | dict(zip(recipe.methods, flags, strict=True))
            effects = found.axis.natural(predict(found, [at], whole=True).quantiles["new"])
            parts["with its methods"].append(scored(effects, own, alike))
    return pd.concat({method: pd.concat(frames) for method, frames in parts.items()}, axis=1)


def compared(name, folder):
    recipe = LITERATURES[name]
    table = recipe.read(folder).query("se > 0 and estimate == estimate")
    studies = np.random.default_rng(0).permutation(table["study"].unique())
    folds = table["study"].map(dict(zip(studies, np.arange(len(studies)) % FOLDS, strict=True)))
    scoring = table[recipe.kinds].isin(list(POOLS[name]))
    rows = pd.concat(
        fold(name, table[folds != k], table[(folds == k) & scoring]) for k in range(FOLDS)
    )
    lines = {}
    for kind in dict.fromkeys(["all", next(iter(POOLS[name]))][len(POOLS[name]) == 1 :]):
        chosen = table.loc[rows.index]
        chosen = chosen if kind == "all" else chosen[chosen[recipe.kinds] == kind]
        means = rows.loc[chosen.index].groupby(chosen["study"]).mean()
        for method in means.columns.unique(0):
            gain = means[method, "score"] - means["pool of pools", "score"]
            lines[name, kind, method] = {
                "studies": len(gain), "gain": gain.mean(), "error": gain.sem(),
                "covered": means[method, "covered"].mean(),
            }  # fmt: skip
    return pd.DataFrame(lines).T


if __name__ == "__main__":
    for name in sys.argv[2:] or POOLS:
        print(compared(name, Path(sys.argv[1])).round(2).to_string(), flush=True)
