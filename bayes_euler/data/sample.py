"""A model's view of a panel: variables by role, and the rows that it can use."""

import warnings
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayes_euler.data import expressions
from bayes_euler.data.files.table import Labels
from bayes_euler.data.limits import require_instrument_count
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, ModelWarning, unknown_name


class Sample:
    """Evaluates expressions that may name roles, and counts the rows that the model drops.

    A role is an expression, or a function of no arguments for one that the model derives. It
    hides a column of the same name, except within its own definition. Dropping a row here does
    not hide its values from the lags of other rows.
    """

    def __init__(self, panel: Panel, roles: Mapping[str, str | Callable[[], np.ndarray]]) -> None:
        self.panel, self.report = panel, panel.report
        self.kept = np.ones(len(panel), dtype=bool)
        self._roles = dict(roles)
        self._open: list[str] = []
        self._examined: set[str] = set()
        for suspect in panel.suspects():
            self._warn(str(suspect))

    def numbers(self, expression: str) -> np.ndarray:
        """The value of an expression on every row of the panel."""
        return expressions.as_numbers(self._values(expression), expression)

    def values(self, expression: str) -> np.ndarray:
        """Like `numbers`, but text is allowed."""
        values = self._values(expression)
        if values.dtype == object:
            words = pd.Series(pd.unique(values)).dropna()
            odd = words[pd.to_numeric(words, errors="coerce").isna()]
            if 0 < 5 * len(odd) < len(words):
                self._warn(
                    f"{expression!r} holds numbers, but also the text {odd.iloc[0]!r}, so each value "
                    f"counts as a category. If that is a missing value, give missing = [{odd.iloc[0]!r}]."
                )
        return values

    def matrix(self, texts: list[str]) -> np.ndarray:
        """Several expressions side by side, with shape (rows, expressions)."""
        require_instrument_count(len(texts))
        return np.array([self.numbers(text) for text in texts]).reshape(-1, len(self.panel)).T

    def references(self, expression: str, lag: int = 0) -> set[tuple[str, int]]:
        """The roles and columns behind an expression, each with its lag."""
        found = set()
        for name, shift in self.panel.references(self._parse(expression), lag):
            found.add((name if self._is_role(name) else self.panel.find(name) or name, shift))
            definition = self._roles.get(name)
            if isinstance(definition, str) and name not in self._open:
                self._open.append(name)
                found |= self.references(definition, shift)
                self._open.pop()
        return found

    def require(self, usable: np.ndarray, reason: str) -> None:
        """Drop the rows that are not usable, and count them under ``reason``."""
        if not (self.kept & ~usable).any():
            return
        self.kept = self.kept & usable
        self.report = self.report.after(reason, self.panel.units[self.kept])
        if not self.kept.any():
            raise InputError(
                f"No row is left after the rule '{reason}'. Check the variable and the period, or "
                f"use shorter lags.\n{self.report}"
            )

    def require_finite(self, values: np.ndarray, reason: str) -> None:
        self.require(np.isfinite(values).reshape(len(values), -1).all(axis=1), reason)

    def summary(
        self, variables: Mapping[str, np.ndarray], rows: np.ndarray | None = None
    ) -> SampleReport:
        """The report with the design and these variables, which cover ``rows`` or those kept."""
        rows = self.kept if rows is None else rows
        design = self.panel.design[rows]
        report = self.report.with_design(design.by_unit(self.panel.units[rows]))
        return report.with_variables(variables, design)

    def _parse(self, expression: str) -> expressions.Node:
        """A column's name needs no backticks when it stands alone."""
        if self._is_role(expression) or self.panel.find(expression):
            return expressions.Node("name", expression)
        return expressions.parse(expression)

    def _values(self, expression: str) -> np.ndarray:
        panel, node = self.panel, self._parse(expression)
        return expressions.evaluate(
            node, self._lookup, panel.shift, len(panel), self._labels, panel.mean_by
        )

    def _is_role(self, name: object) -> bool:
        return isinstance(name, str) and name in self._roles and name not in self._open

    def _labels(self, name: str) -> Labels:
        column = self._roles[name] if self._is_role(name) else name
        return self.panel.labels(column) if isinstance(column, str) else {}

    def _lookup(self, name: str) -> np.ndarray:
        if self._is_role(name):
            definition = self._roles[name]
            self._open.append(name)
            try:
                return definition() if callable(definition) else self._values(definition)
            finally:
                self._open.pop()
        if (column := self.panel.find(name)) is None:
            others = [role for role in self._roles if role not in self._open]
            raise unknown_name("column", name, [*others, *self.panel.frame.columns])
        if column not in self._examined:
            self._examined.add(column)
            for suspect in self.panel.suspects(column):
                self._warn(str(suspect))
        return self.panel.column(column)

    def _warn(self, message: str) -> None:
        if message not in self.report.notes:
            self.report = self.report.with_note(message)
            warnings.warn(message, ModelWarning, stacklevel=1)
