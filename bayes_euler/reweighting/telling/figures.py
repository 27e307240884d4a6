"""Figures of a reweighting."""

import numpy as np
from matplotlib.figure import Figure

from bayes_euler.common.plotting import legend_above, new_figure, new_grid, plain
from bayes_euler.reweighting.findings import Findings
from bayes_euler.reweighting.responses import Responses

_OLD, _NEW, _MACRO = "0.45", "C0", "C1"
_POINTS = 400


def shifts(found: Findings) -> Figure:
    """Each mean and 90% interval before and after, in old sds from the old mean."""
    table = found.summary()
    table = table[table["old_sd"] > 0].sort_values("replaced", ascending=False, kind="stable")
    figure, axes = new_figure(height=1.3 + 0.3 * len(table))
    for prior, label, colour, offset in (
        ("old", "before", _OLD, -0.15),
        ("new", "after", _NEW, 0.15),
    ):
        low, mean, high = (
            (table[f"{prior}_{x}"] - table["old_mean"]) / table["old_sd"]
            for x in ("q05", "mean", "q95")
        )
        lines = np.arange(len(table)) + offset
        axes.hlines(lines, low, high, colour)
        axes.plot(mean, lines, "o", color=colour, markersize=4, label=label)
    names = [plain(name) + " (new prior)" * new for name, new in table["replaced"].items()]
    axes.set_yticks(range(len(table)), names)
    axes.set(ylim=(len(table) - 0.4, -0.6), xlabel="old sds from the old mean")
    axes.axvline(0, color="0.85", zorder=0)
    legend_above(figure)
    return figure


def conflicts(found: Findings) -> Figure:
    """The evidence and the old prior of each parameter and, if it is reliable, the likelihood."""
    posterior, names = found.posterior, found.posterior.replaced
    figure, panels = new_grid(len(names), 3.0, min(len(names), 3))
    for axes, name in zip(panels, names, strict=True):
        x, marginal = posterior.chain.draws[name].ravel(), posterior.density.marginals[name]
        low, q25, q75, high = np.quantile(marginal.draws, [0.01, 0.25, 0.75, 0.99])
        low, high = max(low, q25 - 1.5 * (q75 - q25)), min(high, q75 + 1.5 * (q75 - q25))
        grid = np.linspace(min(low, x.min()), max(high, x.max()), _POINTS)
        axes.plot(grid, np.exp(marginal.log_density(grid)), color=_NEW, label="evidence")
        if each := found.conflicts.get(name):
            label = "macro data, without the old prior"
            axes.fill_between(
                each.grid, each.likelihood, color=_MACRO, alpha=0.45, lw=0, label=label
            )
            axes.set_title(each.verdict.value, fontsize=10)
        else:
            axes.hist(x, 40, density=True, color="0.8", label="the chain's draws")
        old = posterior.chain.priors[name]
        order = np.unique(np.digitize(x, grid), return_index=True)[1]  # one draw in each cell
        density = np.exp(old.log_density.ravel()[order]) / old.inside
        axes.plot(x[order], density, "--", color=_OLD, label="old prior")
        axes.set(xlabel=plain(f"{name} = {found.match.replaced[name].slot.formula}"), yticks=[])
        axes.set_ylim(bottom=0)
    legend_above(figure)
    return figure


def responses(bands: Responses, shock: int) -> Figure:
    """Medians and 90% bands of every observed variable, after one shock."""
    figure, panels = new_grid(len(bands.variables), 2.2, min(max(len(bands.variables), 2), 4))
    periods = np.arange(1, bands.old.shape[1] + 1)
    for i, (axes, name) in enumerate(zip(panels, bands.variables, strict=True)):
        for paths, label, colour in ((bands.old, "before", _OLD), (bands.new, "after", _NEW)):
            low, median, high = paths[:, :, i, shock]
            axes.fill_between(periods, low, high, color=colour, alpha=0.22, lw=0)
            axes.plot(periods, median, color=colour, label=label)
        axes.axhline(0, color="0.8", lw=0.8, zorder=0)
        axes.set_title(plain(name), fontsize=10)
        axes.set(xticks=[1, *periods[4::5]], xlabel="period")
    legend_above(figure)
    return figure
