"""Moderators: which terms move a true effect, their priors, and where they are predicted.

A term is an indicator of a level, or a number in units of its sd. The terms of countries share one
unknown sd, and so do those of methods. All others are free.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.errors import InputError, unknown_name

#: The values of moderators at which a true effect is predicted.
type Setting = Mapping[str, Any]

COUNTRY, METHOD, DATA, MARGIN, PERIOD = "country", "method", "data", "margin", "period"
#: The columns whose terms are partly pooled.
POOLS = (COUNTRY, METHOD)
#: The column of each row's kind. Each kind has its own spread, outliers and selection.
KIND = "_kind"
#: The country of an economy that the user does not name.
UNNAMED = "your economy"
_MOST_LEVELS = 300


class Term(NamedTuple):
    """``level`` is empty for a number. With ``kind``, the term moves only the rows of that kind."""

    column: str
    level: str = ""
    zero: float = 0.0
    unit: float = 1.0
    pool: str = ""
    kind: str = ""

    @property
    def name(self) -> str:
        return (
            self.column + f" = {self.level}" * bool(self.level) + f", {self.kind}" * bool(self.kind)
        )


@dataclass(frozen=True)
class Design:
    """The parameters are the centre, one effect for each term, and then four for each kind.

    Attributes
    ----------
    divided_by : the moderator whose levels are the kinds, if there is one
    """

    terms: tuple[Term, ...] = ()
    kinds: tuple[str, ...] = ("",)
    divided_by: str = ""

    @property
    def effects(self) -> int:
        return 1 + len(self.terms)

    @property
    def size(self) -> int:
        return self.effects + 4 * len(self.kinds)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(term.column for term in self.terms))

    @property
    def pools(self) -> list[str]:
        return [pool for pool in POOLS if any(term.pool == pool for term in self.terms)]

    def levels(self, column: str) -> list[str]:
        return [t.level for t in self.terms if t.column == column and t.level and not t.kind]

    def of_kind(self, kind: int) -> slice:
        """Where a kind's four parameters are."""
        return slice(self.effects + 4 * kind, self.effects + 4 * kind + 4)

    def places_in(self, larger: "Design") -> np.ndarray:
        """Where these parameters are in a design that `extended` made from this one."""
        return np.r_[: self.effects, larger.effects : larger.effects + 4 * len(self.kinds)]

    def kind_of(self, rows: pd.DataFrame) -> np.ndarray:
        return pd.Index(self.kinds).get_indexer(self._kinds(rows)).clip(0)

    def matrix(self, rows: pd.DataFrame) -> np.ndarray:
        """A column for the centre and for each term. What a row leaves blank is at the average."""
        result, kinds = np.zeros((len(rows), self.effects)), self._kinds(rows)
        result[:, 0] = 1
        for column in self.columns:
            given = rows[column] if column in rows else pd.Series("", rows.index)
            levels = self.levels(column)
            values = labels(given) if levels else pd.to_numeric(given, errors="coerce").to_numpy()
            for place, term in enumerate(self.terms, 1):
                if term.column != column:
                    continue
                if not term.level:
                    found = np.nan_to_num((values.astype(float) - term.zero) / term.unit)
                else:
                    found = (values == term.level) + (values == "") * (not term.pool) / len(levels)
                result[:, place] = found * (kinds == term.kind if term.kind else 1)
        return result

    def extended(
        self, rows: pd.DataFrame, columns: Sequence[str], sound: Mapping[str, float] | None = None
    ) -> "Design":
        """With terms for these columns and for the flags in ``sound``, where it has none yet."""
        terms = [Term(flag, zero=value, pool=METHOD) for flag, value in (sound or {}).items()]
        for column in (column for column in columns if column in rows):
            known, numbers = self.levels(column), _numbers(rows[column])
            if column in self.columns and not known:
                continue
            if numbers is not None and not known and column not in POOLS:
                if (sd := np.nanstd(numbers)) > 0:
                    terms.append(Term(column, "", float(np.nanmean(numbers)), float(sd)))
                continue
            levels = sorted(set(labels(rows[column])) - {"", *known})
            if len(levels) > _MOST_LEVELS:
                raise InputError(
                    f"The column {column!r} has {len(levels):,} different values, and a moderator "
                    f"may have {_MOST_LEVELS}. Join them into fewer groups, or rename the column."
                )
            if known or len(levels) > 1 or (column == COUNTRY and levels):
                terms += [Term(column, x, pool=column * (column in POOLS)) for x in levels]
        kinds = dict.fromkeys(
            [*(self.kinds if self.terms else ()), *sorted(set(self._kinds(rows)))]
        )
        return replace(self, terms=(*self.terms, *terms), kinds=tuple(kinds))

    def by_kind(self, column: str) -> "Design":
        """With partly pooled terms that let a moderator's effect differ between the kinds."""
        pairs = [(level, kind) for level in self.levels(column) for kind in self.kinds]
        more = (Term(column, level, pool=METHOD, kind=kind) for level, kind in pairs)
        return replace(self, terms=(*self.terms, *more))

    def unseen(self, setting: Setting) -> list[str]:
        """The partly pooled columns in which a setting has a new level."""
        return [
            pool
            for pool in POOLS
            if (levels := self.levels(pool)) and label(setting.get(pool, "")) not in levels
        ]

    def require(self, setting: Setting) -> None:
        """Raise for a value at which nothing can be predicted."""
        for column in (column for column in self.columns if column in setting):
            value, levels = setting[column], self.levels(column)
            if not levels and _numbers(pd.Series([value])) is None:
                raise InputError(
                    f"The column {column!r} holds numbers; got {value!r} to predict at."
                )
            if levels and column != COUNTRY and label(value) not in levels:
                raise unknown_name(f"value of {column}", label(value), levels)

    def _kinds(self, rows: pd.DataFrame) -> np.ndarray:
        kinds = np.full(len(rows), "", object)
        for column in (self.divided_by, KIND):
            if column in rows:
                kinds = np.where((given := labels(rows[column])) == "", kinds, given)
        return kinds


def label(value: Any) -> str:
    """A cell as the name of a level, in which case does not count."""
    if pd.isna(value):
        return ""
    return f"{value:g}" if isinstance(value, float | np.floating) else str(value).strip().casefold()


def labels(values: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(values)
    return np.array([*map(label, distinct), ""], dtype=object)[codes]


def _numbers(values: pd.Series) -> np.ndarray | None:
    """The column, if all that it states are finite numbers."""
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    stated = labels(values) != ""
    return numbers if stated.any() and np.isfinite(numbers[stated]).all() else None
