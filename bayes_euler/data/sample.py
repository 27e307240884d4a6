"""A model's view of a panel: variables by role, and the rows that it can use."""

from collections.abc import Callable, Mapping

import numpy as np

from bayes_euler.data import expressions
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError, unknown_name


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

    def numbers(self, expression: str) -> np.ndarray:
        """The value of an expression on every row of the panel."""
        return expressions.as_numbers(self.values(expression), expression)

    def values(self, expression: str) -> np.ndarray:
        """Like `numbers`, but text is allowed."""
        if isinstance(expression, str) and expression in self.panel.frame.columns:
            return self._lookup(expression)
        node = expressions.parse(expression)
        return expressions.evaluate(node, self._lookup, self.panel.shift, len(self.panel))

    def matrix(self, texts: list[str]) -> np.ndarray:
        """Several expressions side by side, with shape (rows, expressions)."""
        return np.array([self.numbers(text) for text in texts]).reshape(-1, len(self.panel)).T

    def references(self, expression: str, lag: int = 0) -> set[tuple[str, int]]:
        """The roles and columns behind an expression, each with its lag."""
        plain = expression in self.panel.frame.columns
        direct = (
            {(expression, lag)}
            if plain
            else expressions.references(expressions.parse(expression), lag)
        )
        found = set(direct)
        for name, shift in direct:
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

    def _lookup(self, name: str) -> np.ndarray:
        if name in self._roles and name not in self._open:
            definition = self._roles[name]
            self._open.append(name)
            try:
                return definition() if callable(definition) else self.values(definition)
            finally:
                self._open.pop()
        if name not in self.panel.frame.columns:
            others = [role for role in self._roles if role not in self._open]
            raise unknown_name("column", name, [*others, *self.panel.frame.columns])
        return self.panel.column(name)
