"""Model files beside statsmodels' GMM and R's gmm, where those make the same classical estimate.

The peers give a point estimate alone, and are handed their columns ready made.
"""

import json
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_euler as be
from benchmarks.speed import files
from benchmarks.speed.bench import SCRIPTS, Bench


def run(bench: Bench) -> None:
    peers = {"statsmodels": (sys.executable, SCRIPTS / "statsmodels_gmm.py")}
    if shutil.which("Rscript"):
        peers["R's gmm"] = ("Rscript", SCRIPTS / "gmm.R")
    else:
        bench.note("R's gmm: not run. It needs Rscript, with the package gmm.")
    for name, (columns, label, kind, lags) in _CASES.items():
        if (fit := files.command(bench, name)) is None:
            continue
        seconds = bench.warm(fit).seconds
        tree = be.load(bench.work / name).idata
        value = json.loads(tree.attrs["record"])["classical"]["estimates"][label][0]
        table = bench.work / "columns.csv"
        columns(bench.work).dropna().to_csv(table, index=False)
        for peer, script in peers.items():
            done = bench.warm((*script, table, kind, str(lags)), 3)
            remark = f"Classical {label}: ours {value:.4f}, theirs {float(done.output):.4f}."
            bench.compare(f"{name}, against {peer}", seconds, done.seconds, "s", remark=remark)


def _euler(growth: pd.Series, returns: pd.Series, instruments: list[pd.Series]) -> pd.DataFrame:
    """The instruments are standardised, which changes no estimate and helps the peers' optimisers."""
    scaled = [(column - column.mean()) / column.std() for column in instruments]
    named = {f"z{i}": column for i, column in enumerate([1.0, *scaled])}
    return pd.DataFrame({"growth": growth, "returns": returns} | named)


def _hall(folder: Path) -> pd.DataFrame:
    data = pd.read_csv(folder / "us_monthly_hall.csv")
    lags = [data[name].shift(k) for name in ("consrat", "ewr") for k in (1, 2)]
    return _euler(np.log(data["consrat"]), data["ewr"], lags)


def _quarterly(folder: Path) -> pd.DataFrame:
    data = be.example("us_quarterly")
    growth, bill = np.log(data["realcons"] / data["pop"]).diff(), data["tbilrate"]
    returns = (1 + bill.shift() / 400) * data["cpi"].shift() / data["cpi"]
    return _euler(growth, returns, [column.shift(2) for column in (growth, returns, bill)])


def _ziliak(folder: Path) -> pd.DataFrame:
    data = be.example("ziliak").sort_values(["id", "year"])
    by_man = data.assign(square=data["age"] ** 2).groupby("id")
    shifters = ["kids", "age", "square", "disab"]
    lags = [by_man[name].shift(k) for k in (1, 2) for name in shifters] + [by_man["lnwg"].shift(2)]
    return pd.DataFrame(
        {"unit": data["id"], "y": by_man["lnhr"].diff()}
        | {f"x{i}": by_man[name].diff() for i, name in enumerate(["lnwg", *shifters])}
        | {f"z{i}": column for i, column in enumerate(lags)}
    )


#: For each model file: its columns, the parameter to compare, the peers' model and the HAC lags.
_CASES: dict[str, tuple[Callable[[Path], pd.DataFrame], str, str, int]] = {
    "hansen_singleton": (_hall, "curvature", "euler", 0),
    "us_moments": (_quarterly, "curvature", "euler", 4),
    "ziliak": (_ziliak, "frisch", "linear", 0),
}
