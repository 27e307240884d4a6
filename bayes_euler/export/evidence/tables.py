"""A literature's estimates, read from a table with one in each row."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from bayes_euler.common.cautions import Caution
from bayes_euler.data.codes import Missing
from bayes_euler.data.files.several import Paths
from bayes_euler.data.files.table import FileOptions
from bayes_euler.data.report import SampleReport
from bayes_euler.export.evidence import table_wordings, wordings
from bayes_euler.export.evidence.quantities import power
from bayes_euler.export.evidence.sources import (
    DRAWS,
    Source,
    discount_doubt,
    normal_scores,
    require_plausible,
)
from bayes_euler.export.evidence.studies import Reported
from bayes_euler.export.evidence.table_reading import TableAsRead, TableOptions, read_rows

type Scale = Callable[[np.ndarray], np.ndarray]

#: For a row that reports something else: its quantity, the way to that, and the way back.
_SCALES: dict[str, tuple[str, Scale, Scale]] = {
    "curvature": ("eis", np.reciprocal, np.reciprocal),
    "inverse_frisch": ("frisch", np.reciprocal, np.reciprocal),
    "discount_rate": ("discount", lambda rate: 1 / (1 + rate), lambda factor: 1 / factor - 1),
}
#: The name of a propensity to consume, by its horizon in years.
_PROPENSITIES = {0.25: "quarterly_mpc", 1.0: "mpc"}
#: A pool reads the rows and not the draws, so among many studies each has only a few.
_MANY_STUDIES, _FEW_DRAWS = 200, 32


class Estimates(list[Source]):
    """The studies of a table. Print it to see how it was read.

    Attributes
    ----------
    report : the rows that were dropped, by rule
    read : the rows as they were understood, with the decisions and warnings
    """

    report: SampleReport
    read: TableAsRead

    def __str__(self) -> str:
        return str(self.read)

    __repr__ = __str__


def read_estimates(
    table: Paths | pd.DataFrame,
    parameter: str | None = None,
    *,
    estimate: str = "estimate",
    se: str = "se",
    study: str | None = None,
    group: str | None = None,
    period: str | None = None,
    keep: str | Sequence[str] | None = None,
    t: str | None = None,
    variance: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    level: float | None = None,
    missing: Missing = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    footer: int | None = None,
    sheet: str | int | None = None,
    text: str | Sequence[str] | None = None,
    names: Sequence[str] | None = None,
) -> Estimates:
    """Published estimates with their errors, one in each row of a table.

    Columns are found by their usual names, in any letter case, and printing the result shows how.
    The arguments from ``missing`` on are those of `read_panel`.

    Parameters
    ----------
    parameter
        What is estimated, such as "eis", "curvature", "frisch", "habit", "discount" or "mpc". By
        default each row's column ``parameter`` says, or the estimates stand in a column of that name.
    estimate, se
        Columns or expressions. Stars and brackets around their numbers are ignored.
    study, group
        Columns. A study's estimates share their data. Groups, such as micro and macro studies, are
        compared with each other.
    period
        The period, or a propensity's horizon, of the rows that state none in a column ``period``.
    keep
        Conditions that choose the rows, as "stockhold == 1".
    t, variance, lower, upper
        Columns or expressions that stand in for ``se``.
    level
        That of the intervals from ``lower`` to ``upper``: 0.95, unless their names state another.
    """
    options = TableOptions(
        parameter, None if estimate == "estimate" else estimate, None if se == "se" else se,
        variance, lower, upper, t, level, study, group, period, keep, missing, columns,
    )  # fmt: skip
    file = FileOptions(encoding, separator, decimal, header, footer, sheet, text, names)
    read = read_rows(table, options, file)
    found = Estimates(_studies(read))
    found.report, found.read = read.report, read
    return found


@dataclass(frozen=True, eq=False)
class _Columns(Mapping[str, np.ndarray]):
    """One study's part of the table's columns, which is cut out only when it is asked for."""

    whole: Mapping[str, np.ndarray]
    positions: np.ndarray

    def __getitem__(self, name: str) -> np.ndarray:
        return self.whole[name][self.positions]

    def __iter__(self) -> Iterator[str]:
        return iter(self.whole)

    def __len__(self) -> int:
        return len(self.whole)


def _studies(read: TableAsRead) -> Iterator[Source]:
    """Taken alone, a study counts as its median estimate with its median standard error."""
    keys = ["study", "group", "parameter", "years"]
    numbers = read.rows.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    typical = read.rows.groupby(numbers).agg(
        dict.fromkeys(keys, "first") | {"estimate": "median", "se": "median"}
    )
    places = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    values, errors = read.rows[["estimate", "se"]].to_numpy(float).T
    counts = typical["parameter"].value_counts().to_dict()
    few = special.ndtri((np.arange(_FEW_DRAWS) + 0.5) / _FEW_DRAWS)
    for (title, group, kind, years, value, error), positions in zip(
        typical.itertuples(index=False), places, strict=True
    ):
        require_plausible(title, values[positions], errors[positions])
        years = None if math.isnan(years) else years
        name, forward, back = _SCALES.get(kind, (kind, np.asarray, np.asarray))
        scores = few if counts[kind] > _MANY_STUDIES else normal_scores(1, DRAWS)[0]
        draws = forward(value + error * scores)
        if name == "discount" and years:
            draws, back = power(draws, 1 / years), _from_yearly(back, years)
        labels = [name]
        if kind == "mpc":
            labels = [_PROPENSITIES[years]] if years in _PROPENSITIES else [*_PROPENSITIES.values()]
        doubt = read.doubts.get(kind) or _doubt(kind, value, years)
        columns = _Columns(read.columns, positions)
        yield Source(
            title,
            "a published estimate",
            {labels[0]: draws},
            years=years,
            group=group,
            doubts=dict.fromkeys(labels, doubt) if doubt else {},
            warnings=read.cautions,
            reported=Reported(values[positions], errors[positions], back, columns),
            files=read.files,
        )


@cache
def _from_yearly(back: Scale, years: float) -> Scale:
    """Studies of one kind and period share this, by which the pool knows them to be alike."""
    return lambda yearly: back(power(yearly, years))


def _doubt(kind: str, value: float, years: float | None) -> Caution | None:
    """Why a study with this median estimate cannot be used; None if it can."""
    if kind == "discount":
        return discount_doubt(np.array([value]), years)
    if kind == "discount_rate" and years is None:
        return wordings.NO_PERIOD("discount")
    if kind == "mpc" and years is None:
        return table_wordings.NO_HORIZON(kind)
    if kind == "mpc" and years is not None and years not in _PROPENSITIES:
        return table_wordings.OTHER_HORIZON(kind, months=12 * years)
    return None
