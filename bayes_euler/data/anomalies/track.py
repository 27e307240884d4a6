"""A variable on the rows that count: its changes, and the columns behind it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.data.anomalies.declaration import Variable, with_wave_before
from bayes_euler.data.anomalies.finding import written
from bayes_euler.data.anomalies.waves import Waves

#: A distribution's shape is judged on about this many rows.
_ENOUGH = 5000


@dataclass(frozen=True, eq=False)
class Reading:
    """A column or a whole expression, which is missing on the rows that do not count.

    ``in_logs`` says how the model takes it, and ``in_file`` whether ``missing`` can reach it.
    """

    name: str
    text: str
    values: np.ndarray
    in_logs: bool
    in_file: bool


class Track:
    """``logs`` is the variable's log or, for growth, the change in it.

    Attributes
    ----------
    starts, ends : the two rows of each change; they are one row if it holds both reports
    set_aside : rows on a heap, whose changes say nothing on jumps or growth
    """

    def __init__(self, variable: Variable, waves: Waves, definitions: Mapping[str, str]) -> None:
        self.variable, self.waves, self.panel = variable, waves, waves.panel
        self._definitions = definitions
        self.is_growth = variable.form in ("growth", "ratio")
        self._reach = variable.rows
        if variable.differenced or self.is_growth:
            self._reach = with_wave_before(self.panel, variable.rows)
        values = np.where(variable.rows if self.is_growth else self._reach, variable.values, np.nan)
        in_logs = variable.form in ("log", "growth")
        self.logs = values if in_logs else positive_log(values)
        column = self.panel.find(variable.text)
        self.whole = Reading(
            column or variable.text, written(column) if column else f"({variable.text})", values,
            in_logs, column is not None and column not in definitions,
        )  # fmt: skip
        self.earlier = variable.earlier and Track(variable.earlier, waves, definitions)
        self.starts, self.ends = self._links()
        self.set_aside = np.zeros(len(values), dtype=bool)

    @cached_property
    def sources(self) -> list[Reading]:
        """The numeric columns behind the expression; none if it is a column of the file."""
        if self.whole.in_file or self.variable.kind == "record":
            return []
        found: dict[str, Reading] = {}
        uses = self._uses(self.variable.text, self.whole.in_logs, 0, ())
        for name, in_logs, lag in sorted(uses, key=lambda use: abs(use[2])):
            if name not in found and (values := self.panel.column(name)).dtype != object:
                text = written(name)
                if lag:
                    values = self.panel.shift(values, lag)
                    text = f"{'lag' if lag > 0 else 'lead'}({text}, {abs(lag)})"
                values = np.where(self._reach & self._has_value, values, np.nan)
                found[name] = Reading(name, text, values, in_logs, name not in self._definitions)
        return list(found.values())

    @cached_property
    def main(self) -> list[Reading]:
        """The columns that carry the variable, unlike a deflator or a small item; then itself."""
        if self.panel.is_series:
            return [*self.sources[: len(self.sources) == 1], self.whole]
        return [*(source for source in self.sources if self._carries(source)), self.whole]

    @property
    def formulas(self) -> str:
        """The expression, and those of the computed columns."""
        return " ".join([self.variable.text, *self._definitions.values()])

    def columns(self, reading: Reading | None = None) -> tuple[str, ...]:
        """The columns that a finding concerns, with the one most to the point first."""
        named = [reading or self.main[0], self.whole, *self.sources]
        return tuple(dict.fromkeys(r.name for r in named if r.name in self.panel.frame.columns))

    def subject(self, reading: Reading | None = None) -> str:
        """The words by which a warning names a reading."""
        if reading is None or reading is self.whole:
            return f"{self.whole.name!r} ({self.variable.role})"
        return f"{reading.name!r} (behind {self.variable.role})"

    @cached_property
    def changes(self) -> np.ndarray:
        """The change in the log that ends on each of `ends`."""
        if self.is_growth:
            return self.logs[self.ends]
        return self.logs[self.ends] - (self.earlier or self).logs[self.starts]

    @cached_property
    def gaps(self) -> np.ndarray:
        """The waves that each change spans."""
        return np.maximum(self.waves.index[self.ends] - self.waves.index[self.starts], 1)

    def thinned(self, values: np.ndarray) -> np.ndarray:
        """Some of the rows that have a value."""
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) <= _ENOUGH:
            return rows
        return np.unique(rows[np.random.default_rng(0).integers(len(rows), size=_ENOUGH)])

    def within_waves(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values for these rows, less the median of their wave."""
        medians = pd.Series(values).groupby(self.waves.index[rows]).transform("median")
        return values - medians.to_numpy()

    @cached_property
    def _has_value(self) -> np.ndarray:
        seen = np.isfinite(self.logs)
        return with_wave_before(self.panel, seen) if self.is_growth else seen

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        variable, seen = self.variable, np.isfinite(self.logs)
        broken = np.zeros(len(seen), dtype=bool) if variable.breaks is None else variable.breaks
        if self.earlier or self.is_growth:
            ends = np.flatnonzero(seen & ~broken & np.isfinite((self.earlier or self).logs))
            return ends, ends
        rows = np.flatnonzero(seen)
        starts, ends, passed = rows[:-1], rows[1:], np.cumsum(broken)
        linked = self.panel.units[starts] == self.panel.units[ends]
        linked &= variable.rows[ends] & (passed[starts] == passed[ends])
        if not variable.bridged:
            linked &= self.waves.index[ends] - self.waves.index[starts] == 1
        return starts[linked], ends[linked]

    def _carries(self, source: Reading) -> bool:
        own = source.values if source.in_logs else positive_log(source.values)
        forms = [own, own - np.append(np.nan, own[:-1])] if self.is_growth else [own]
        for values in forms:
            if len(rows := self.thinned(values + self.logs)) > 10:
                pair = (self.within_waves(x[rows], rows) for x in (values, self.logs))
                first, second = (np.clip(x, *np.quantile(x, [0.02, 0.98])) for x in pair)
                if min(first.std(), second.std()) > 1e-9 and np.corrcoef(first, second)[0, 1] > 0.7:
                    return True
        return False

    def _uses(
        self, text: str, in_logs: bool, lag: int, opened: tuple[str, ...]
    ) -> Iterator[tuple[str, bool, int]]:
        """Each column in an expression, whether it stands there as a log, and its lag."""
        plain = self.panel.find(text)
        stack = [
            (expressions.Node("name", plain) if plain else expressions.parse(text), in_logs, lag)
        ]
        while stack:
            node, in_logs, lag = stack.pop()
            if node.kind == "name" and (name := self.panel.find(node.value)):
                if name in self._definitions and name not in opened:
                    yield from self._uses(self._definitions[name], in_logs, lag, (*opened, name))
                else:
                    yield name, in_logs, lag
            elif node.kind != "compare":
                if node.value is np.log or node.value is np.exp:
                    in_logs = node.value is np.exp
                power = node.value is np.power and node.children[0].kind == "constant"
                lag += node.value if node.kind == "shift" else 0
                stack += [(child, in_logs or power, lag) for child in reversed(node.children)]


def positive_log(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def spread(values: np.ndarray) -> float:
    """A standard deviation that outliers do not move, and that survives many equal values."""
    if not len(values):
        return 0.0
    half, most = np.quantile(np.abs(values - np.median(values)), [0.5, 0.8])
    return float(max(half / 0.6745, most / 1.2816))
