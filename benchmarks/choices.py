"""How far the shipped priors move under other defensible choices, and their plot by country.

    python -m benchmarks.choices DATA_DIR

It prints the table of docs/evidence.md, and draws docs/figures/countries.png.
"""

import sys
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import bayes_euler as be
from bayes_euler.export.evidence import countries, synthesis
from bayes_euler.export.evidence.economy import Economy
from bayes_euler.export.evidence.literatures import Literature
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.reading import Reading
from bayes_euler.export.evidence.shipped import counted_once
from benchmarks.literatures import LITERATURES

FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "countries.png"
NAMES = {
    "eis": "curvature, 1 / EIS",
    "persistence": "quarterly habit",
    "frisch": "Frisch elasticity",
}
COUNTRIES = ["US", "GB", "JP", "CA", "FR", "DE", "IT", "ES", "SE", "NL", "AU", "EZ", None]
#: The entries chosen, and the options of the export.
CHOSEN = {
    "The default": ((), {}),
    "`--country US`": ((), {"country": "US"}),
    "Without our own fits, `evidence:literature`": (("literature",), {}),
    "The EIS of all households only": (("-eis_asset_holders",), {}),
    "The EIS of asset holders only": (("-eis_household",), {}),
    "Other methods: food, the nonlinear equation, no quasi-experiment": (
        (), {"at": {"food": 1, "exact": 1, "quasi_exp": 0}},
    ),
    "Habit as yearly studies find it": ((), {"at": {"period": "year"}}),
    "With aggregate studies, `evidence:all`": (("all",), {}),
    "`--margin hours`": ((), {"margin": "hours"}),
}  # fmt: skip
#: The factor on the prior spreads, and whether selection is corrected.
REFITTED = {
    "The prior spreads halved": (0.5, True),
    "The prior spreads doubled": (2, True),
    "No correction for selective reporting": (1, False),
}


def read(name, choices=(), country=None, margin=None, at=None):
    sources = counted_once(be.evidence(*choices))
    economy = Economy.of(sources, country, margin, at)
    return Reading(sources, 0.25, False, True, False, economy=economy).evidence(name)


def points(name, found):
    return np.quantile(1 / found.draws if name == "eis" else found.draws, [0.5, 0.05, 0.95])


def row(title, choices=(), **options):
    cells = (
        "{:.2g} ({:.2g} to {:.2g})".format(*points(k, read(k, choices, **options))) for k in NAMES
    )
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def refitted(title, folder, factor, selection):
    spreads = {k: replace(QUANTITIES[k], spread=factor * QUANTITIES[k].spread) for k in NAMES}
    with mock.patch.dict(QUANTITIES, spreads):
        fits = {
            name: Literature.from_record(recipe.fit(recipe.read(folder), selection=selection))
            for name, recipe in LITERATURES.items()
            if recipe.quantity in NAMES
        }
        with mock.patch.object(synthesis, "shipped", fits.__getitem__):
            row(title)


def plot():
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    panels = figure.subplots(1, len(NAMES), sharey=True)
    for axes, (name, title) in zip(panels, NAMES.items(), strict=True):
        for place, code in enumerate(COUNTRIES):
            middle, low, high = points(name, found := read(name, country=code))
            colour = "C0" if code else "black"
            axes.plot([low, high], [place, place], color=colour, linewidth=1.2)
            axes.plot(middle, place, "o", color=colour, markersize=4)
            own = found.pooled.synthesis.count(code) if code else ""
            axes.text(1.01, place, own, transform=axes.get_yaxis_transform(), va="center", size=8)
        axes.set(title=title, xscale="linear" if name == "persistence" else "log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    labels = [
        countries.name_of(x).removeprefix("the ") if x else "a new country" for x in COUNTRIES
    ]
    panels[0].set(yticks=range(len(labels)), yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))
    figure.supxlabel(
        "Medians and 90% intervals. On the right of each: the country's own studies.", size=9
    )
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    plot()
    for title, (choices, options) in CHOSEN.items():
        row(title, choices, **options)
    for title, options in REFITTED.items():
        refitted(title, Path(sys.argv[1]), *options)
