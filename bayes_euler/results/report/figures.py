"""The figures of a run's report."""

import textwrap
from typing import Any

import numpy as np
import xarray as xr

from bayes_euler.common.plotting import legend_above, new_grid, plain
from bayes_euler.results.run import Run


def prior_posterior(fit: Run) -> Any:
    """Each parameter's posterior, with the prior over the same range and any published estimate."""
    posterior, prior, others = fit.draws(), fit.draws("prior"), fit.comparison()
    labels = [label for label in fit.explained().index if posterior[label].nunique() > 1]
    figure, panels = new_grid(len(labels), 1.9)
    for axes, label in zip(panels, labels, strict=True):
        low, high = np.quantile(posterior[label], [0.005, 0.995])
        edges = np.linspace(low - 0.3 * (high - low), high + 0.3 * (high - low), 50)
        for name, draws in (("posterior", posterior), ("prior", prior)):
            heights = np.histogram(draws[label].dropna(), edges)[0] / len(draws) / np.diff(edges)
            filled = draws is posterior
            axes.stairs(
                heights, edges, label=name, fill=filled, alpha=0.7, baseline=0 if filled else None
            )
        if "published" in others and edges[0] < others["published"][label] < edges[-1]:
            axes.axvline(others["published"][label], color="k", linestyle=":", label="published")
        axes.set(xlabel=plain(label), yticks=[])
        axes.locator_params(axis="x", nbins=4)
    legend_above(figure)
    return figure


def waves(found: dict[str, dict[str, list[Any]]]) -> Any:
    """Each variable's median by wave, within its quartiles, as `Run.waves` gives them."""
    figure, panels = new_grid(len(found), 2.6, columns=min(len(found), 3))
    for axes, (title, shown) in zip(panels, found.items(), strict=True):
        low, middle, high = np.transpose(shown["quartiles"])
        places = np.arange(len(middle))
        if len(places) > 15:
            axes.fill_between(places, low, high, alpha=0.25, linewidth=0)
            axes.plot(places, middle)
        else:
            axes.errorbar(places, middle, [middle - low, high - middle], fmt="o-", elinewidth=1)
        ticks = places[:: -(-len(places) // (12 // min(len(found), 3)))]
        axes.set_xticks(ticks, [plain(shown["waves"][tick]) for tick in ticks])
        axes.set_title(plain(textwrap.shorten(title, 42, placeholder=" ...")), fontsize=10)
    return figure


def chains(fit: Run) -> Any:
    """ArviZ's densities and traces, by chain, of the three parameters that mix most slowly."""
    import arviz_plots
    from matplotlib import pyplot

    labels = fit.summary()["ess_bulk"].dropna().nsmallest(3).index
    draws, shape = fit.draws(), (fit.record["sampler"]["chains"], -1)
    columns = {plain(k): (("chain", "draw"), draws[k].to_numpy().reshape(shape)) for k in labels}
    statistics = fit.idata["sample_stats"].to_dataset()[["diverging"]]
    # ArviZ cannot hold a name with a slash, so the names are put on the axes afterwards.
    posterior = xr.Dataset({f"p{i}": x for i, x in enumerate(columns.values())}, statistics.coords)
    with pyplot.ioff():
        plots = arviz_plots.plot_trace_dist(
            xr.DataTree.from_dict({"posterior": posterior, "sample_stats": statistics}),
            backend="matplotlib",
            visuals={"trace": {"linewidth": 0.5}},
            figure_kwargs={"figsize": (10, 0.4 + 1.8 * len(labels)), "layout": "constrained"},
        )
    figure = plots.viz["figure"].item()
    pyplot.close(figure)
    for name, (density, trace) in zip(columns, np.reshape(figure.axes, (-1, 2)), strict=True):
        density.set(xlabel=name)
        trace.set(xlabel="draw", ylabel="")
    return figure
