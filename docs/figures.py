"""Draw the manual's figures again: python docs/figures.py [NAME ...]"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_euler as be
from bayes_euler.common.plotting import legend_above, new_figure, new_grid

FOLDER = Path(__file__).with_suffix("")


def fitted(name):
    return be.from_file(be.model_files()[name]).fit(1, progress=False)


def binned(x, y, labels):
    """Means of y in 20 bins of x, with the line of least squares."""
    frame = 100 * pd.DataFrame({"x": x, "y": y}).dropna()
    means = frame.groupby(pd.qcut(frame["x"], 20)).mean()
    slope, level = np.polyfit(frame["x"], frame["y"], 1)
    figure, axes = new_figure(width=6.5, height=3.4)
    axes.plot(means["x"], means["y"], "o", label="means of 20 groups")
    axes.plot(means["x"], level + slope * means["x"], label=f"slope {slope:.2f}")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.legend(frameon=False)
    return figure


def recovered(name, labels):
    fit, truth = fitted(name), be.example(name).attrs["truth"]
    figure, panels = new_grid(len(labels), 2.2)
    for axes, label in zip(panels, labels, strict=True):
        axes.hist(fit.draws()[label], 40, alpha=0.7, label="posterior")
        axes.axvline(truth[label], color="k", linestyle=":", label="truth")
        axes.set(xlabel=label, yticks=[])
    legend_above(figure)
    return figure


def euler():
    frame = be.simulate_euler(2000, 8, habit=0.5, noise_sd=0.1, seed=1)
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    roles = {"consumption": "consumption", "returns": "returns", "returns_known": True}
    fit = be.Euler(panel, **roles, habit="internal").fit(1, progress=False)
    return fit.latent_consumption(seed=1).plot(units=[0])


def loglinear():
    frame = be.example("loglinear_simulated")
    labels = "expected return, %", "consumption growth, %"
    return binned(frame["return_forecast"], frame["growth"], labels)


def frisch():
    panel = be.Panel(be.example("frisch_simulated"), unit="unit", time="wave", period="year")
    texts = ["diff(log(hours))", "diff(log(wage * (1 - tax_rate)))", "demand", "lag(demand)"]
    hours, wage, *instruments = (
        pd.DataFrame({k: panel.evaluate(k) for k in texts}).dropna().T.values
    )
    design = np.column_stack([np.ones(len(wage)), *instruments])
    predicted = design @ np.linalg.lstsq(design, wage)[0]
    return binned(predicted, hours, ("predicted growth of the wage, %", "growth of hours, %"))


def smoothing():
    figure, axes = new_figure(width=7, height=2.2)
    for row, first in ((2, 1), (1, 10)):
        axes.broken_barh([(first - 0.45, 11.9)], (row - 0.3, 0.6))
    axes.broken_barh([(first - 0.4, 2.8) for first in (10, 13, 16, 19)], (-0.3, 0.6), color="C1")
    labels = ["four reports of consumption", "second report of income", "first report of income"]
    axes.set_yticks(range(3), labels)
    axes.set(xlabel="month", xticks=range(1, 22, 2))
    return figure


def evidence():
    figure = be.dsge_priors("evidence", "smets-wouters").plot()
    labels = "one over the EIS (csigma)", "habit (chabb)", "curvature in hours (csigl)"
    for axes, label, top in zip(figure.axes, labels, (12, 1, 20), strict=True):
        axes.set(xlabel=label, xlim=(0, top), ylabel="", yticks=[])
    figure.set_size_inches(9, 2.6)
    return figure


FIGURES = {
    **{draw.__name__: draw for draw in (euler, loglinear, frisch, smoothing, evidence)},
    "bufferstock": lambda: fitted("bufferstock_simulated").plot_rule(),
    "paycycle": lambda: be.solve_paycycle(curvature=2.5, discount=0.985, credit_limit=2 / 3).plot(),
    "stone_geary": lambda: recovered(
        "bover_simulated", ["max_hours", "leisure_share", "time_preference"]
    ),
    "budgeting": lambda: recovered(
        "budgeting_simulated", ["max_hours", "leisure_share", "spare_eis"]
    ),
    "couples": lambda: recovered(
        "couples_simulated", ["leisure_power[her]", "leisure_power[him]", "consumption_power"]
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", be.PriorWarning)
    FOLDER.mkdir(exist_ok=True)
    for name in sys.argv[1:] or FIGURES:
        FIGURES[name]().savefig(FOLDER / f"{name}.png", dpi=90)
