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


def excess_sensitivity(folder):
    """Responses of the growth of spending to that of predicted income, and not to a payment."""
    table = pd.read_csv(folder / "published_excess_sensitivity_mpc.csv.gz")
    table = table.query("exo_var != 1 and mpc.isna() and cat == 0")
    return table.assign(
        study=table["idstudy"], estimate=table["excess"], data=kind_of_data(table),
        monthly=1 * (table["frequency"] == "month"), annual=1 * (table["frequency"] == "year"),
    )  # fmt: skip


def propensities(folder):
    """Broad measures of spending, over a month or more: shorter ones show when bills are paid."""
    table = pd.read_csv(folder / "published_excess_sensitivity_mpc.csv.gz")
    table = table.query("mpc.notna() and months >= 1 and cat == 0 and food == 0")
    return table.assign(
        study=table["idstudy"], estimate=table["mpc"], se=table["mpc_se"],
        spending=np.where(table["totalc"] == 1, "total", "nondurable"),
        log_quarters=np.log(table["months"] / 3),
    )  # fmt: skip


#: Estimates for those with or without liquid wealth are not those for everyone.
EVERYONE = {"LC_bind": 0, "LC_not_bind": 0}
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
    "rule_of_thumb": Recipe(
        excess_sensitivity,
        f"Havranek and Sokolova (2020), {SITE}",
        "rule_of_thumb",
        "data",
        methods={"ols": 0, "food": 0, "totalc": 0, "annual": 0, "monthly": 0, **EVERYONE},
    ),
    "mpc": Recipe(
        propensities,
        f"Havranek and Sokolova (2020), {SITE}",
        "mpc",
        moderators=("spending", "log_quarters"),
        methods=EVERYONE,
    ),
}
ENTRIES = {
    **{
        f"rule_of_thumb_{data}": View(
            f"published responses of spending to predicted income, from {data} data",
            [data, "rule_of_thumb", "literature"], "rule_of_thumb", {"rule_of_thumb": {"data": data}},
        )
        for data in ("household", "aggregate")
    },
    # No study follows households for a year, so no entry gives that horizon.
    **{
        f"mpc_{kind}": View(
            f"published responses of {kind} spending to a payment, over three months",
            ["household", "mpc", "literature"], "mpc",
            {"quarterly_mpc": {"spending": kind, "log_quarters": 0}},
        )
        for kind in ("nondurable", "total")
    },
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
