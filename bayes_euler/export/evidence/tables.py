"""A literature's estimates, read from a table with one in each row."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.files.readers import read_table
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.periods import Period
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, require_choice, unknown_name
from bayes_euler.export.evidence.pooling import Reported
from bayes_euler.export.evidence.quantities import power
from bayes_euler.export.evidence.sources import (
    DRAWS,
    Source,
    discount_doubt,
    normal_scores,
    require_plausible,
)

type Scale = Callable[[np.ndarray], np.ndarray]

_PLAIN = (
    "discount", "frisch", "eis", "persistence", "income_shock_sd", "income_persistence",
    "pass_through", "rule_of_thumb",
)  # fmt: skip
#: What a row may report: its quantity, the way from the row to that, and the way back.
_SCALES: dict[str, tuple[str, Scale, Scale]] = {
    **{name: (name, np.asarray, np.asarray) for name in _PLAIN},
    "curvature": ("eis", np.reciprocal, np.reciprocal),
    "inverse_frisch": ("frisch", np.reciprocal, np.reciprocal),
    "discount_rate": ("discount", lambda rate: 1 / (1 + rate), lambda factor: 1 / factor - 1),
}


class Estimates(list[Source]):
    """The studies of a table. ``report`` counts the rows that were dropped."""

    report: SampleReport

    def __str__(self) -> str:
        steps = self.report.table()["dropped"]
        dropped = "".join(
            f"\n  {count:,} dropped: {rule}" for rule, count in steps.items() if count
        )
        return f"{self.report.rows:,} estimates from {len(self):,} studies{dropped}"


def read_estimates(
    table: str | Path | pd.DataFrame,
    parameter: str | None = None,
    *,
    estimate: str = "estimate",
    se: str = "se",
    study: str | None = None,
    group: str | None = None,
    period: str | None = None,
    keep: str | Sequence[str] | None = None,
) -> Estimates:
    """Published estimates with standard errors, one in each row of a table.

    Parameters
    ----------
    parameter
        What is estimated: "eis", "curvature", "frisch", "inverse_frisch", "persistence" (an
        additive habit), "discount" or "discount_rate". By default each row's column ``parameter``
        says, or the estimates stand in a column of that name.
    estimate, se, study, group
        Columns. A study's estimates share their data. Groups, such as micro and macro studies, are
        compared with each other. By default, ``study`` or ``idstudy``, and ``group``.
    period
        The period of the estimates; by default a column ``period``. A discount factor needs one.
    keep
        Conditions that choose the rows, as "stockhold == 1".
    """
    panel = Panel(table if isinstance(table, pd.DataFrame) else read_table(table))
    named = [name for name in _SCALES if name in panel.frame and parameter in (None, name)]
    if estimate == "estimate" and estimate not in panel.frame and len(named) == 1:
        estimate = parameter = named[0]
    if parameter is None and "parameter" not in panel.frame:
        raise InputError(
            f"Say what the table estimates, in a column 'parameter': {', '.join(_SCALES)}."
        )
    for rule in as_list(keep):
        panel = panel.keep(rule)
    kept = (
        panel.assign(_value=panel.evaluate(f"`{estimate}`"), _error=panel.evaluate(f"`{se}`"))
        .keep("_value == _value", "the estimate is missing")
        .keep("_error > 0", "the standard error is missing or not positive")
    )
    rows = kept.frame

    def column(given: str | None, default: str, otherwise: Any) -> Any:
        if given is not None and given not in rows:
            raise unknown_name("column", given, panel.frame.columns)
        name = given or default
        return rows[name].map(_label) if name in rows else otherwise

    numbers = pd.Series("row " + (rows.index + 1).astype(str), rows.index)
    studies = column(study, "study", column(None, "idstudy", numbers))
    keys = pd.DataFrame({
        "study": studies.where(studies != "", numbers),
        "group": column(group, "group", "published"),
        "parameter": parameter or column(None, "parameter", ""),
        "period": period or column(None, "period", ""),
    }, index=rows.index)  # fmt: skip
    files = () if isinstance(table, pd.DataFrame) else (Path(table).resolve(),)
    found = Estimates(
        _study(
            f"study {name}" if name.isdigit() else name,
            f"{group} = {label}" if group not in (None, "group") else label,
            require_choice("parameter", kind, _SCALES),
            Period.parse(span).years if span else None,
            files,
            *part.to_numpy(float).T,
        )
        for (name, label, kind, span), part in rows[["_value", "_error"]].groupby(
            [keys[key] for key in keys], sort=False
        )
    )
    found.report = kept.report
    return found


def _study(
    title: str,
    group: str,
    kind: str,
    years: float | None,
    files: tuple[Path, ...],
    values: np.ndarray,
    errors: np.ndarray,
) -> Source:
    """Taken alone, a study counts as its median estimate with its median standard error."""
    require_plausible(title, values, errors)
    name, forward, back = _SCALES[kind]
    draws = forward(np.median(values) + np.median(errors) * normal_scores(1, DRAWS)[0])
    doubt, span = None, 1.0
    if name == "discount":
        doubt, span = discount_doubt(draws, years), years or 1.0
    return Source(
        title,
        "a published estimate",
        {name: power(draws, 1 / span)},
        years=years,
        group=group,
        doubts={name: doubt} if doubt else {},
        reported=Reported(values, errors, lambda true: back(power(true, span))),
        files=files,
    )


def _label(value: Any) -> str:
    return (
        "" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value).strip()
    )
