"""The rows of a panel: expressions on them, new columns, and the rules that drop some."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.data.codes import Suspect, find_suspects
from bayes_euler.data.columns import column_values
from bayes_euler.data.design import Design
from bayes_euler.data.expressions import Node
from bayes_euler.data.files.table import Labels
from bayes_euler.data.names import find_name, fold, require_name
from bayes_euler.data.periods import Period
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError

#: For each column and its suspect codes, the rows that they reach.
type _Reach = dict[tuple[str, tuple[float, ...]], np.ndarray]


class Rows:
    """What a `Panel` can do once it is read. See there for the attributes."""

    frame: pd.DataFrame
    unit: str | None
    time: list[str]
    period: Period | None
    units: np.ndarray
    ticks: np.ndarray
    step: int
    report: SampleReport
    #: The expression of each column that was computed from one.
    definitions: dict[str, str]
    _design: Design | None
    _labels: dict[str, Labels]
    _uncoded: set[str]
    #: For each computed column, the suspect values behind it; under None, those of the rules.
    _inherited: dict[str | None, list[Suspect]]
    #: For each computed column, the columns whose means by unit it holds.
    _averaged: dict[str, set[str]]

    def __len__(self) -> int:
        return len(self.frame)

    def find(self, name: object) -> str | None:
        """The column of this name, whatever its letter case and spaces; None if there is none."""
        return find_name(name, self.frame.columns)

    def column(self, name: str) -> np.ndarray:
        """A column as floats or, if it holds text or dates, as objects."""
        return column_values(self.frame[require_name(name, self.frame.columns)])

    def labels(self, name: str) -> Labels:
        """The value labels that the file gives a column."""
        return self._labels.get(self.find(name) or name, {})

    def suspects(self, name: str | None = None) -> list[Suspect]:
        """Values in a column, or in those it was computed from, that look like missing codes.

        Without a name: those that the ``keep`` rules took for numbers, and let through.
        """
        name = None if name is None else require_name(name, self.frame.columns)
        if name is None or name in self._inherited:
            return [suspect for suspect in self._inherited.get(name, []) if suspect.rows.any()]
        if name in (self.unit, *self.time, *self._uncoded):
            return []
        values = self.column(name)
        if values.dtype == object:
            codes, words = pd.factorize(values, use_na_sentinel=False)
            values = pd.to_numeric(pd.Series(words), errors="coerce").to_numpy(float)[codes]
        return find_suspects(name, values, self.labels(name))

    def evaluate(self, expression: str) -> np.ndarray:
        """The value of an expression on each row, as floats."""
        return expressions.as_numbers(self._values(expression), expression)

    def holds(self, condition: str) -> np.ndarray:
        """Where a condition is true. Where it is missing, it does not hold."""
        return np.nan_to_num(self.evaluate(condition)) != 0

    def shift(self, values: np.ndarray, waves: int = 1) -> np.ndarray:
        """Each row's value ``waves`` earlier in the same unit; NaN where that wave is absent."""
        if not self.time:
            raise InputError("Lags need a time column. Give time and period.")
        span = int(np.ptp(self.ticks)) + 1
        keys = self.units * span + (self.ticks - self.ticks.min())
        if (np.diff(keys) == 0).any():
            raise InputError(
                "A lag is taken while some rows still share a unit and time. Remove those by a keep "
                "rule of its own, with no lag or mean in it."
            )
        wanted = keys - waves * self.step
        source = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        found = (keys[source] == wanted) & (self.units[source] == self.units)
        return np.where(found if values.ndim == 1 else found[:, None], values[source], np.nan)

    def mean_by(self, values: np.ndarray, by: str) -> np.ndarray:
        """The mean of the values that are not missing in each row's "wave" or "unit".

        It is weighted if the panel has weights.
        """
        groups = pd.factorize(self.units if by == "unit" else self.ticks)[0]
        seen = np.isfinite(values)
        weights = seen * (1.0 if self._design is None else self._design.weights)
        sums = np.bincount(groups, weights * np.where(seen, values, 0))
        with np.errstate(invalid="ignore"):
            return (sums / np.bincount(groups, weights))[groups]

    def references(self, node: Node, lag: int = 0) -> set[tuple[str, int]]:
        """The names in an expression with their lags, and what computed columns average by unit."""
        span = max(int(np.ptp(self.ticks)) // self.step, 1)
        found = expressions.references(node, lag, span)
        return found | {
            (source, shift + k)
            for name, shift in found
            for source in self._averaged.get(fold(name), ())
            for k in range(-span, span + 1)
        }

    def keep(self, rule: str | np.ndarray, reason: str | None = None) -> Self:
        """The rows that satisfy an expression or a boolean array. The rest are counted."""
        panel = copy.copy(self)
        if isinstance(rule, str):
            panel._apply(rule, reason or f"keep: {rule}")
        else:
            panel._drop(np.asarray(rule, dtype=bool), reason or "keep: own rule")
        return panel

    def assign(self, /, **columns: Any) -> Self:
        """The panel with more columns: expressions, or arrays in the order of `frame`."""
        panel = copy.copy(self)
        for name, value in columns.items():
            if isinstance(value, str | int | float) and not isinstance(value, bool):
                values, suspects = panel.evaluate(str(value)), panel._suspects_in(str(value))
                panel._inherited = panel._inherited | {name: suspects}
                averaged = panel._averaged_in(panel._node(str(value)))
            elif np.ndim(value) != 1 or len(value) != len(panel):
                raise InputError(
                    f"The column {name!r} must be an expression, or have a value for each of the "
                    f"{len(panel):,} rows of panel.frame."
                )
            else:
                values, averaged = value, set()
                panel._inherited = {k: v for k, v in panel._inherited.items() if k != name}
            panel.definitions = {k: v for k, v in panel.definitions.items() if k != name}
            if isinstance(value, str):
                panel.definitions[name] = value
            panel._averaged = panel._averaged | {fold(name): averaged}
            panel._labels = {k: v for k, v in panel._labels.items() if k != name}
            panel.frame = pd.concat(
                [panel.frame.drop(columns=name, errors="ignore"), pd.Series(values, name=name)],
                axis=1,
            )
        return panel

    def _node(self, expression: str) -> Node:
        """A column's name needs no backticks when it stands alone."""
        if self.find(expression) and not expression.strip()[:1].isdecimal():
            return Node("name", expression)
        return expressions.parse(expression)

    def _values(self, expression: str | Node) -> np.ndarray:
        """Like `evaluate`, but text is allowed."""
        node = expression if isinstance(expression, Node) else self._node(expression)
        return expressions.evaluate(
            node, self.column, self.shift, len(self), self.labels, self.mean_by
        )

    def _local(self, expression: str, columns: Mapping[str, str]) -> Self | None:
        """These rows with those of the new ``columns`` that an expression needs.

        None if it looks at other rows, by a lag or a mean, and so needs the units and times first.
        """
        node = (
            Node("name", expression) if find_name(expression, columns) else self._node(expression)
        )
        nodes, needed = [node], []
        wanted = set(map(fold, expressions.names_in(node)))
        for name, text in reversed(list(columns.items())):
            if fold(name) in wanted:
                nodes.append(self._node(text))
                needed.append(name)
                wanted |= set(map(fold, expressions.names_in(nodes[-1])))
        if not all(node.is_local for node in nodes):
            return None
        return self.assign(**{name: columns[name] for name in reversed(needed)})

    def _averaged_in(self, node: Node, inside: bool = False) -> set[str]:
        if node.kind == "name":
            return self._averaged.get(fold(node.value), set()) | ({node.value} if inside else set())
        inside |= node.kind == "mean" and node.value == "unit"
        return set().union(*(self._averaged_in(child, inside) for child in node.children))

    def _suspects_in(self, expression: str) -> list[Suspect]:
        """The suspect values that reach an expression, on the rows that they reach."""
        found = self._reach(self._node(expression))
        # An expression such as food / (food < 9999) deals with the code itself.
        used = np.isfinite(self.evaluate(expression)) if found else False
        return [Suspect(*key, found[key] & used) for key in sorted(found)]

    def _reach(self, node: Node) -> _Reach:
        if node.kind == "name":
            found: _Reach = {}
            for column, codes, rows in self.suspects(node.value):
                found[column, codes] = rows | found.get((column, codes), False)
            return found
        parts = [self._reach(child) for child in node.children]
        keys, nowhere = {key for part in parts for key in part}, np.zeros(len(self), dtype=bool)
        if not keys:
            return {}
        chooses = node.kind in ("mean", "fill", "where")
        first = self._values(node.children[0]) if chooses else nowhere
        seen = ~pd.isna(first)

        def passed(*rows: np.ndarray) -> np.ndarray:
            if node.kind == "shift":
                return self.shift(rows[0], node.value) == 1
            if node.kind == "mean":
                return self.mean_by(rows[0] & seen, node.value) > 0
            if node.kind == "fill":
                return np.where(seen, rows[0], rows[1])
            if node.kind == "where":  # a condition that keeps the code out has dealt with it
                taken, left = np.where(first != 0, rows[1:], rows[:0:-1])
                return seen & (taken | (rows[0] & ~left))
            return np.any(rows, axis=0)

        return {key: passed(*(part.get(key, nowhere) for part in parts)) for key in keys}

    def _take(self, rows: np.ndarray) -> None:
        self.frame = self.frame.iloc[rows].reset_index(drop=True)
        self.units, self.ticks = self.units[rows], self.ticks[rows]
        self._design = None if self._design is None else self._design[rows]
        self._inherited = {
            name: [suspect._replace(rows=suspect.rows[rows]) for suspect in found]
            for name, found in self._inherited.items()
        }

    def _apply(self, condition: str, rule: str, view: "Rows | None" = None) -> None:
        """``view`` is these rows with further columns that the condition names."""
        view = self if view is None else view
        kept, suspects = view.holds(condition), view._suspects_in(condition)
        self._inherited = self._inherited | {None: [*self._inherited.get(None, []), *suspects]}
        self._drop(kept, rule)

    def _drop(self, kept: np.ndarray, rule: str) -> None:
        if not kept.any():
            raise InputError(f"No row is left after the rule '{rule}'. Loosen or correct it.")
        self._take(np.flatnonzero(kept))
        self.report = self.report.after(rule, self.units)
