"""The forest plot and the funnel plot of a pool."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayes_euler.common import plotting
from bayes_euler.export.evidence.likelihood import CRITICAL
from bayes_euler.export.evidence.studies import StudyLikelihood


def forest(rows: Sequence[tuple[Any, ...]], name: str, logged: bool) -> Figure:
    """Rows as for `plotting.forest`. Intervals that reach the support's end run off the plot."""
    ends = np.array([row[1:4] for row in rows])
    logged = logged and ends[-1, 2] > 3 * ends[-1, 0]
    figure = plotting.forest(rows, f"{name}, with 90% intervals", logged)
    ends = np.log(ends) if logged else ends
    near = ends[np.abs(ends - ends[-1, 1]) <= 2 * np.ptp(ends[-1])]
    limits = np.array([near.min(), near.max()]) + np.ptp(near) * np.array([-0.05, 0.05])
    figure.axes[0].set_xlim(*(np.exp(limits) if logged else limits))
    return figure


def funnel(tables: Sequence[StudyLikelihood], results: Mapping[str, np.ndarray]) -> Figure:
    """A panel for each reported scale. A result is three quantiles on the pool's axis."""
    panels: dict[bytes, list[StudyLikelihood]] = {}
    for each in tables:
        key = each.scale(next(iter(results.values()))).astype(np.float32).tobytes()
        panels.setdefault(key, []).append(each)
    figure, _ = plotting.new_figure(len(panels), height=0.7 + 3.8 * len(panels))
    for axes, members in zip(figure.axes, panels.values(), strict=True):
        y, se = np.concatenate([[each.estimates, each.errors] for each in members], axis=1)
        axes.plot(
            y, 1 / se, ".", color="0.3", alpha=0.7 if len(y) < 200 else 0.3, label="estimates"
        )
        shown = list(np.quantile(y, [0.025, 0.975], method="nearest"))
        for colour, (label, points) in zip(("C1", "C0"), results.items(), strict=False):
            low, middle, high = members[0].scale(points)
            axes.axvline(middle, color=colour, label=f"median {label}, with 90% interval")
            axes.axvspan(low, high, color=colour, alpha=0.15, linewidth=0)
            shown += [low, high]
        precision = np.geomspace(0.7 / np.quantile(se, 0.975, method="higher"), 1.5 / se.min(), 200)
        axes.plot(CRITICAL / precision, precision, "k--", linewidth=0.8, label="t = 0 and t = 1.96")
        axes.axvline(0, color="k", linestyle="--", linewidth=0.8)
        left, right = np.array([min(shown), max(shown)]) + np.ptp(shown) * np.array([-0.1, 0.1])
        hidden = np.sum((y < left) | (y > right) | (1 / se < precision[0]))
        label = "estimate as reported"
        label += f", by {plotting.plain(members[0].study.title)} and its like" * (len(panels) > 1)
        label += f" ({hidden} of {len(y)} lie outside the plot)" * bool(hidden)
        axes.set(yscale="log", xlim=(left, right), ylim=precision[[0, -1]])
        axes.set(xlabel=label, ylabel="precision (1 / standard error)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    return figure
