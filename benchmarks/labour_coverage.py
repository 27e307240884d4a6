"""How often the 90% intervals of a labour model hold the truth, on redrawn simulated data.

python benchmarks/labour_coverage.py kornstad --replications 40
"""

import argparse

import pandas as pd

import bayes_euler as be
from bayes_euler.modelfile import read_spec

SHORT = {"chains": 2, "draws": 400, "tune": 250, "target_accept": 0.9}


def replicate(name: str, seed: int, short: bool) -> tuple[pd.DataFrame, dict[str, bool]]:
    """One fit's summary beside the truth, and which of its checks failed."""
    path = be.model_files()[name]
    frame = be.example(read_spec(path)["data"]["example"], seed)
    model = be.from_file(path, be.Panel(frame, "unit", "wave", "year"))
    fit = model.fit(seed, cores=1, progress=False, **(SHORT if short else {}))
    fit.predictive_check()
    truth = pd.Series(frame.attrs["truth"])
    table = fit.summary().loc[truth.index].assign(truth=truth)
    table["covered"] = truth.between(table["q05"], table["q95"])
    table["labelled"] = truth.index.isin([*fit.record["near_prior"], *fit.record["unidentified"]])
    failed = {check.name: check.passed is False for check in fit.checks()}
    return table, failed | {"divergences": bool(fit.idata["sample_stats"]["diverging"].any())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model_files", nargs="+")
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--short", action="store_true", help="two chains of 400 draws")
    arguments = parser.parse_args()
    for name in arguments.model_files:
        tables, failures = zip(
            *(replicate(name, s, arguments.short) for s in range(arguments.replications)),
            strict=True,
        )
        means = pd.concat(tables).groupby(level=0, sort=False).mean()
        print(
            name,
            means[["truth", "q50", "sd", "covered", "labelled"]].to_string(
                float_format="{:.4g}".format
            ),
            sep="\n",
        )
        print(
            "failed:", {k: int(v) for k, v in pd.DataFrame(failures).sum().items() if v}, flush=True
        )


if __name__ == "__main__":
    main()
