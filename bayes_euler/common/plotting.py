"""Figures that need no display and leave pyplot's state alone."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A figure that shows itself in a notebook, whether or not pyplot was imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(
    rows: int = 1, columns: int = 1, width: float = 8.0, height: float = 3.5
) -> tuple[Figure, Any]:
    figure = ShownFigure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns)
    for panel in figure.axes:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def new_grid(count: int, row_height: float, columns: int = 3) -> tuple[Figure, list[Any]]:
    """A figure with this many panels."""
    rows = max(-(-count // columns), 1)
    figure, _ = new_figure(rows, columns, width=10, height=0.4 + row_height * rows)
    for axes in figure.axes[count:]:
        axes.set_visible(False)
    return figure, figure.axes[:count]


def legend_above(figure: Figure) -> None:
    """One legend for all panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=3, frameon=False)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def data_url(figure: Figure) -> str:
    """For a page that holds its own pictures."""
    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"


def plain(text: object) -> str:
    """Users' text for a label: matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def forest(rows: Sequence[tuple[Any, ...]], label: str, logged: bool = False) -> Figure:
    """Intervals, one to a line. A row is a name, three quantiles, a colour, and whether it sums up."""
    spacing = 0.28 if len(rows) <= 30 else 0.14
    figure, axes = new_figure(height=1.1 + spacing * len(rows))
    for line, (_, low, middle, high, colour, bold) in enumerate(rows):
        axes.plot([low, high], [line, line], color=colour, linewidth=3 if bold else 1)
        axes.plot(middle, line, "D" if bold else "o", color=colour, markersize=6 if bold else 3.5)
    axes.set_yticks(
        range(len(rows)), [plain(row[0]) for row in rows], fontsize=9 if len(rows) <= 30 else 7
    )
    axes.set(
        ylim=(len(rows) - 0.4, -0.6), xlabel=plain(label), xscale="log" if logged else "linear"
    )
    if len(rows) > 30 and not logged:  # a few vague studies must not squeeze the rest
        low, high = (
            np.quantile([row[1] for row in rows], 0.05),
            np.quantile([row[3] for row in rows], 0.95),
        )
        axes.set_xlim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes.grid(axis="x", color="0.9")
    return figure
