"""Each row's moderators, from its table's columns and from what is known of its source."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.export.evidence.countries import code_of
from bayes_euler.export.evidence.design import (
    COUNTRY,
    DATA,
    MARGIN,
    PERIOD,
    Setting,
    label,
    labels,
)
from bayes_euler.export.evidence.studies import Study, StudyLikelihood

HOUSEHOLD, AGGREGATE = "household", "aggregate"
HOURS, PARTICIPATION, TOTAL = "hours", "participation", "total"
PERIODS = {"month": 1 / 12, "quarter": 0.25, "year": 1.0}
#: The columns of a table that are moderators without being named, if they hold only these levels.
STANDARD = {
    DATA: {HOUSEHOLD: HOUSEHOLD, "micro": HOUSEHOLD, AGGREGATE: AGGREGATE, "macro": AGGREGATE},
    MARGIN: {
        HOURS: HOURS, "intensive": HOURS, TOTAL: TOTAL,
        PARTICIPATION: PARTICIPATION, "extensive": PARTICIPATION,
    },
}  # fmt: skip


def nearest_period(years: float) -> str:
    return min(PERIODS, key=lambda name: abs(np.log(PERIODS[name] / years)))


def as_codes(names: pd.Series) -> np.ndarray:
    """Text that names no single country stays as it is, and counts as a country of its own."""
    given = labels(names)
    codes = {name: label(code_of(name) or name) for name in set(given)}
    return np.array([codes[name] for name in given], dtype=object)


def stated(studies: Iterable[Study], column: str) -> set[str]:
    """The levels that the studies' tables have in a column."""
    found = [x for s in studies if s.reported and (x := s.reported.columns.get(column)) is not None]
    values = _standard(column, pd.Series(np.concatenate(found))) if found else pd.Series([])
    return set(labels(values)) - {""}


def standard_columns(studies: Sequence[Study]) -> list[str]:
    """Those of `STANDARD` in which the studies' tables differ."""
    levels = {column: stated(studies, column) for column in STANDARD}
    return [
        column
        for column, known in STANDARD.items()
        if len(levels[column]) > 1 and levels[column] <= set(known)
    ]


def frame_of(
    evidence: Sequence[StudyLikelihood], columns: Iterable[str], otherwise: Setting
) -> pd.DataFrame:
    """A row for each estimate. A study that has no such column is as ``otherwise`` says."""
    frame, starts = {}, np.cumsum([0, *(len(each.errors) for each in evidence)])
    for column in dict.fromkeys(columns):
        values, read = np.full(starts[-1], "", object), np.zeros(starts[-1], bool)
        for each, start, end in zip(evidence, starts, starts[1:], strict=False):
            study = each.study
            known: Any = study.moderators.get(column, otherwise.get(column, ""))
            given = study.reported.columns.get(column) if study.reported else None
            if given is not None and not (column == PERIOD and column in study.moderators):
                known, read[start:end] = given[each.kept], True
            values[start:end] = known
        if read.any():
            values[read] = _standard(column, pd.Series(values[read])).to_numpy(object)
        frame[column] = values
    return pd.DataFrame(frame, index=range(starts[-1]))


def _standard(column: str, values: pd.Series) -> pd.Series:
    if column == COUNTRY:
        return pd.Series(as_codes(values))
    known = STANDARD.get(column)
    return pd.Series([known.get(x, x) for x in labels(values)]) if known else values
