"""Fit the shipped literatures to the published tables, and write them with their entries.

    python benchmarks/literatures.py DATA_DIR [LITERATURE ...]

Each design here was fixed before any prior from it was seen. A method's sounder value is given with
its reason, and is no choice of a result.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.export.evidence import literatures
from bayes_euler.export.evidence.literatures import fit_literature, literature_entry, write_record

SITE = "from meta-analysis.cz (CC BY 4.0)"


@dataclass(frozen=True, eq=False)
class Recipe:
    """``read`` gives the table from the folder of data. The rest is for `literature_model`."""

    read: Callable[[Path], pd.DataFrame]
    credit: str
    quantity: str
    kinds: str | None = None
    moderators: tuple = ()
    methods: dict = field(default_factory=dict)

    def fit(self, table, how=fit_literature, **options):
        return how(table, self.quantity, self.kinds, self.moderators, self.methods, **options)


@dataclass
class View:
    """An entry of the evidence: for each label of its draws, where a literature is predicted."""

    title: str
    tags: list
    literature: str
    at: dict

    @property
    def credit(self):
        return LITERATURES[self.literature].credit

    def made(self, folder, seed=None):
        return literature_entry(self.literature, record(self.literature, folder), self.at)


@cache
def record(name, folder):
    return LITERATURES[name].fit(LITERATURES[name].read(folder))


def kind_of_data(table):
    return np.where(table["micro"] == 1, "household", "aggregate")


def eis(folder):
    table = pd.read_csv(folder / "published_eis_by_country.csv.gz")
    return table.assign(
        study=table["idstudy"], estimate=table["eis"], data=kind_of_data(table),
        monthly=1 * (table["frequency"] == "month"), annual=1 * (table["frequency"] == "year"),
    )  # fmt: skip


def habit(folder):
    table = pd.read_stata(folder / "published_habit_estimates.dta")
    period = np.select([table["monthly"] == 1, table["annual"] == 1], ["month", "year"], "quarter")
    return table.assign(
        study=table["idstudy"], estimate=table["habit"], data=kind_of_data(table), period=period,
        ols=table["OLS"],
    )  # fmt: skip


def frisch(folder):
    """The table of hours states no countries, and that of participation only whether it is the US."""
    hours = pd.read_csv(folder / "published_frisch_estimates.csv")
    work = pd.read_csv(folder / "published_frisch_extensive.csv.gz")
    table = pd.concat([
        hours.assign(margin="hours", country="", aggregate=0),
        work.assign(
            margin="participation", country=np.where(work["usa"] == 1, "US", ""),
            aggregate=1 - work["micro"],
        ),
    ], ignore_index=True)  # fmt: skip
    study = table["margin"] + table["idstudy"].astype(str)
    return table.assign(study=study, estimate=table["frisch"])


LITERATURES = {
    "eis": Recipe(
        eis,
        f"Havranek (2015), and Havranek, Horvath, Irsova and Rusnak (2015), {SITE}",
        "eis",
        "data",
        methods={
            "stockhold": 0,  # a population, and no method: the entries take both values
            "inverse": 0,  # the reverse regression has weaker instruments
            "exact": 0,  # the nonlinear equation is inconsistent under measurement error
            "ols": 0,  # the return is endogenous
            "food": 0,  # food is not separable from other spending
            "totalc": 0,  # durables are not consumed when they are bought
            "annual": 0,  # the EIS has no period; the models are quarterly
            "monthly": 0,
        },
    ),
    "habit": Recipe(
        habit,
        f"Havranek, Rusnak and Sokolova (2017), {SITE}",
        "persistence",
        "data",
        ("period",),
        {
            "dsge": 0,  # such an estimate carries its own prior, and the rest of its model
            "ols": 0,  # measurement error biases it down
            "food": 0,
        },
    ),
    "frisch": Recipe(
        frisch,
        f"Elminejad, Havranek, Horvath and Irsova (2023), {SITE}",
        "frisch",
        "margin",
        methods={
            "quasi_exp": 1,  # the change in wages is not chosen by the worker
            "aggregate": 0,
        },
    ),
}
ENTRIES = {
    **{
        f"eis_{name}": View(
            f"published estimates of the EIS {words}", [data, "eis", "literature"], "eis",
            {"eis": {"data": data, "stockhold": holders}},
        )
        for name, data, holders, words in (
            ("household", "household", 0, "from household data"),
            ("asset_holders", "household", 1, "for asset holders"),
            ("aggregate", "aggregate", 0, "from aggregate data"),
        )
    },
    **{
        f"habit_{data}": View(
            f"published estimates of quarterly habit from {data} data", [data, "habit", "literature"],
            "habit", {"persistence": {"data": data, "period": "quarter"}},
        )
        for data in ("household", "aggregate")
    },
    **{
        f"frisch_{margin}": View(
            f"published estimates of the Frisch elasticity of {margin}",
            ["household", "frisch", "literature"], "frisch", {"frisch": {"margin": margin}},
        )
        for margin in ("hours", "participation")
    },
}  # fmt: skip


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", metavar="LITERATURE", help=", ".join(LITERATURES))
    arguments = parser.parse_args(words)
    for name in arguments.names or LITERATURES:
        credit = {"credit": LITERATURES[name].credit}
        write_record(literatures.FOLDER / f"{name}.json", credit | record(name, arguments.data))
        for entry, view in ENTRIES.items():
            if view.literature == name:
                about = {"title": view.title, "tags": view.tags, "credit": view.credit}
                write_record(
                    literatures.FOLDER.parent / f"{entry}.json", about | view.made(arguments.data)
                )


if __name__ == "__main__":
    main()
