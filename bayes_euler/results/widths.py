"""An uncertainty budget as users see it: what makes up each width, as a table, words and a plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayes_euler.checks.budget import Line, interval
from bayes_euler.common import markup
from bayes_euler.common.console import printable, wrapped

TITLE = "Uncertainty budget"
LEGEND = "90% intervals from sampling alone, with each allowance in turn, and with all"
SAMPLING = Line("sampling", 0, 0, "sampling error", "bring more data")


class Part(NamedTuple):
    """A 90% interval, and what it allows for."""

    name: str
    brief: str
    low: float
    high: float
    remedy: str = ""


@dataclass(frozen=True)
class Width:
    """One parameter's interval from sampling alone, with each allowance in turn, and with all."""

    median: float
    sampling: Part
    allowances: tuple[Part, ...]
    together: Part

    @classmethod
    def of(
        cls, median: Any, alone: Sequence[tuple[Line, Sequence[float]]], together: Sequence[float]
    ) -> "Width":
        """From the ends of each interval, with `SAMPLING` first. The largest allowance leads."""
        first, *rest = (Part(x.name, x.brief, low, high, x.remedy) for x, (low, high) in alone)
        last = Part("together", "all together", together[0], together[1])
        width = cls(float(median), first, tuple(rest), last)
        shares = width.shares
        return replace(width, allowances=tuple(sorted(rest, key=lambda part: -shares[part.name])))

    @classmethod
    def of_draws(cls, draws: np.ndarray, label: str, lines: Sequence[Line]) -> "Width":
        alone = [(x, interval(draws, label, [x])[::2].tolist()) for x in (SAMPLING, *lines)]
        return cls.of(np.nanmedian(draws), alone, interval(draws, label, lines)[::2].tolist())

    def ending(self, prior: Any) -> "Width":
        """With the interval of the prior that was fitted to it, in place of that of its draws."""
        low, high = map(float, prior.ppf([0.05, 0.95]))
        return replace(self, together=Part("together", "the exported prior", low, high))

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.sampling, *self.allowances, self.together

    @property
    def shares(self) -> dict[str, float]:
        """What each part adds to the squared reaches from the median, in logs if all is positive."""
        parts = self.parts[:-1]
        points = np.array([[part.low, self.median, part.high] for part in parts])
        squares = np.square(np.diff(np.log(points) if points.min() > 0 else points)).sum(axis=1)
        squares[1:] = np.maximum(squares[1:] - squares[0], 0)
        shares = squares / squares.sum() if squares.any() else np.eye(len(parts))[0]
        return {part.name: float(x) for part, x in zip(parts, shares, strict=True)}

    def records(self) -> list[dict[str, Any]]:
        """The parts, whose shares sum to one. The exported prior's interval stands for them all."""
        shares = self.shares
        return [
            {"name": p.name, "what": p.brief, "q05": p.low, "q95": p.high, "share": shares[p.name]}
            | {"remedy": p.remedy}
            for p in self.parts[:-1]
        ]


@dataclass(frozen=True)
class UncertaintyBudget:
    """What makes up the width of each parameter's prior. Print it, or use `table` and `plot`."""

    widths: Mapping[str, Width]

    def __bool__(self) -> bool:
        return any(width.allowances for width in self.widths.values())

    def table(self) -> pd.DataFrame:
        """For each parameter and part: the 90% interval, the share of the width, and the remedy."""
        rows = [
            (name, part.brief, part.low, part.high, width.shares.get(part.name, 1.0), part.remedy)
            for name, width in self.widths.items()
            for part in width.parts
        ]
        columns = ["parameter", "part", "q05", "q95", "share", "remedy"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def narrowing(self) -> str:
        """A sentence on the largest part that the user can remove, if there is one."""
        found = [
            (width.shares[part.name], name, part)
            for name, width in self._shown.items()
            for part in width.parts
            if part.remedy
        ]
        if not found:
            return ""
        _, name, part = max(found, key=lambda entry: entry[0])
        return f"To narrow {name} most, {part.remedy}."

    def lines(self) -> list[str]:
        """The table as text, with each remedy once."""
        cells, remedies = [], dict[str, str]()
        for name, width in self._shown.items():
            cells.append((f"{name}, median {_number(width.median, width)}", "5%", "95%", "share"))
            for part in width.parts:
                share = f"{width.shares[part.name]:.0%}" if part is not width.together else ""
                ends = _number(part.low, width), _number(part.high, width)
                cells.append((f"  {part.brief}", *ends, share))
                remedies |= (
                    {part.brief: part.remedy} if part.remedy and part is not width.sampling else {}
                )
        sizes = [max(map(len, column)) for column in zip(*cells, strict=True)]
        rows = ["  ".join([a.ljust(sizes[0]), *map(str.rjust, b, sizes[1:])]) for a, *b in cells]
        return [*map(str.rstrip, rows), *wrapped(f"For {k}, {x}." for k, x in remedies.items())]

    def html(self) -> Markup:
        """The table, for a page."""
        rows = [
            (name * (part is width.sampling), part.brief, _number(part.low, width),
             _number(part.high, width), f"{width.shares.get(part.name, 1):.0%}", part.remedy)
            for name, width in self._shown.items()
            for part in width.parts
        ]  # fmt: skip
        columns = ["", "part", "5%", "95%", "share", "to remove it"]
        return markup.table(pd.DataFrame(rows, columns=columns).set_index(""))

    def folded(self) -> Markup:
        """The table, which opens on a click; nothing without allowances."""
        shown = Markup("<details><summary>{}</summary><p>{}.</p>{}</details>")
        return shown.format(TITLE, LEGEND, self.html()) if self else Markup()

    def plot(self) -> Any:
        """For each parameter, a bar for each part's 90% interval, over that of sampling alone."""
        from bayes_euler.common.plotting import new_figure, plain

        widths = self._shown or self.widths
        heights = [len(width.parts) + 2 for width in widths.values()] or [3]
        figure, _ = new_figure(len(heights), width=7.5, height=0.2 + 0.27 * sum(heights))
        figure.axes[0].get_gridspec().set_height_ratios([x - 2 for x in heights])  # type: ignore[union-attr]
        for axes, (name, width) in zip(figure.axes, widths.items(), strict=False):
            own, axes.use_sticky_edges = width.sampling, False
            for row, part in enumerate(width.parts):
                colour = "0.25" if part is width.together else "C1" if part.remedy else "0.7"
                axes.barh(row, part.high - part.low, 0.6, part.low, color=colour)
                if part is not width.together:
                    axes.barh(row, own.high - own.low, 0.6, own.low, color="C0")
            axes.axvline(width.median, color="k", linewidth=0.8)
            axes.set_yticks(range(len(width.parts)), [plain(part.brief) for part in width.parts])
            axes.set(xlabel=plain(name), ylim=(len(width.parts) - 0.4, -0.6))
        figure.suptitle("90% intervals. Orange allowances have a remedy.", fontsize=10)
        return figure

    def __repr__(self) -> str:
        if not self:
            return "No parameter has an allowance for model error."
        return printable("\n".join([f"{TITLE}. {LEGEND}.", *self.lines()]))

    def _repr_html_(self) -> str:
        return markup.card(TITLE, *([f"{LEGEND}.", self.html()] if self else [repr(self)]))

    @property
    def _shown(self) -> dict[str, Width]:
        return {name: width for name, width in self.widths.items() if width.allowances}


def _number(value: float, width: Width) -> str:
    """With the decimals that tell the ends of the sampling interval apart."""
    length = width.sampling.high - width.sampling.low
    places = int(np.clip(1 - np.floor(np.log10(length)), 2, 5)) if length > 0 else 2
    return f"{value:z.{places}f}" if abs(value) < 1e5 else f"{value:.2g}"
