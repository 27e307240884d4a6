"""Gervais and Klein's (2010) preparation of the Consumer Expenditure Survey."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError
from bayes_euler.models.smoothing.data.layout import Layout
from bayes_euler.models.smoothing.data.windows import Windows

type Columns = str | Sequence[str]

#: The share of income from self-employment that counts as pay for labour.
LABOUR_SHARE = 0.864


def cex_income(
    wages: ArrayLike,
    self_employment: ArrayLike = 0.0,
    transfers: ArrayLike = 0.0,
    taxes: ArrayLike = 0.0,
    contributions: ArrayLike = 0.0,
    prices: ArrayLike = 1.0,
) -> np.ndarray:
    """Real labour income after taxes and government transfers (section 2.1).

    ``taxes`` are net of refunds, ``contributions`` are those to social security and to government
    and railroad pensions, and ``prices`` is the price index over the report's twelve months.
    A missing part leaves the income missing.
    """
    pay, own, received, paid, saved, index = (
        np.asarray(x, float)
        for x in (wages, self_employment, transfers, taxes, contributions, prices)
    )
    if (index <= 0).any():
        raise InputError("A price index is zero or negative. Correct it, or mark it as missing.")
    return (pay + LABOUR_SHARE * own + received - paid - saved) / index


def remove_controls(values: ArrayLike, controls: ArrayLike, weights: ArrayLike = 1.0) -> np.ndarray:
    """The residuals of a regression on a constant and the columns of ``controls`` (section 2.3).

    They are scaled for the degrees of freedom used, and missing wherever any input is.
    ``weights`` are the survey's.
    """
    outcome, columns = np.asarray(values, float), np.asarray(controls, float)
    if outcome.ndim != 1 or columns.ndim not in (1, 2) or len(columns) != len(outcome):
        raise InputError("Give one value, and one row of controls, for each household.")
    columns = np.column_stack([np.ones(len(outcome)), columns])
    seen = np.isfinite(outcome) & np.isfinite(columns).all(axis=1)
    if seen.sum() <= 2 * columns.shape[1]:
        raise InputError(
            f"Only {seen.sum():,} households have a value and all {columns.shape[1] - 1} controls. "
            "Use fewer controls, or check them for missing values."
        )
    design = columns[seen]
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    design /= np.maximum(np.abs(columns[seen]).max(axis=0), 1e-300)
    roots = np.sqrt(np.broadcast_to(np.asarray(weights, float), outcome.shape)[seen])
    slopes, _, rank, _ = np.linalg.lstsq(
        design * roots[:, None], outcome[seen] * roots, rcond=1e-10
    )
    residuals = np.full(len(outcome), np.nan)
    residuals[seen] = (outcome[seen] - design @ slopes) / np.sqrt(1 - rank / len(design))
    return residuals


def cex_sample(
    panel: Panel,
    *,
    income: Columns,
    food: Columns | None = None,
    complete: Columns | None = None,
    race: Columns | None = None,
    sex: Columns | None = None,
    age: Columns | None = None,
    education: Columns | None = None,
    medical: Columns | None = None,
    year: Columns | None = None,
    interview: str | None = None,
    education_step: float = 1.0,
) -> Panel:
    """The households that pass the rules of Table 1, with each rule's drops in ``report``.

    A rule whose column is not given is skipped, and the report says so. With one row for each
    household, ``income`` lists two columns, and the others one for each of the four interviews.

    Parameters
    ----------
    complete
        True where the survey counts the income report as complete.
    education, education_step
        Ordered numbers, which may not fall nor rise by more than the step between interviews.
    year
        Of the interview. Households seen in both 1981 and 1982 are dropped (section 2.4).
    """
    layout = Layout(panel, Windows(), interview)
    given = {
        "complete": complete, "year": year, "race": race, "sex": sex, "age": age,
        "education": education, "food": food, "medical": medical,
    }  # fmt: skip
    tables = {"income": layout.table("income", income, income=True)}
    for role, columns in given.items():
        if columns is not None:
            tables[role], labels = layout.trait(role, columns)
            if labels and role not in ("race", "sex"):
                raise InputError(f"{role} holds text, such as {labels[0]!r}. Give it as numbers.")
    household = layout.household
    for passed, reason in _rules(tables, layout.windows.interviews, education_step):
        panel, household = panel.keep(passed[household], reason), household[passed[household]]
    if skipped := [role for role in given if role not in tables]:
        note = f"The sample rules on {', '.join(skipped)} were skipped: no column was given."
        panel.report = panel.report.with_note(note)
    return panel


def _rules(
    tables: dict[str, np.ndarray], reported: list[int], education_step: float
) -> Iterator[tuple[np.ndarray, str]]:
    """Which households pass each rule, in the table's order."""
    income = tables["income"]
    whole = np.isfinite(income).all(axis=1)
    if "complete" in tables:
        whole &= (np.nan_to_num(tables["complete"][:, reported]) != 0).all(axis=1)
    yield whole, "incomplete income data"
    if "year" in tables:
        both = (tables["year"] == 1981).any(axis=1) & (tables["year"] == 1982).any(axis=1)
        yield ~both, "interviews span 1981 and 1982"
    for role, most in (("race", 0), ("sex", 0), ("age", 1), ("education", education_step)):
        if role in tables:
            steps: Any = pd.DataFrame(tables[role]).ffill(axis=1).diff(axis=1).to_numpy()
            yield ~((steps < 0) | (steps > most)).any(axis=1), f"inconsistent {role}"
    yield (income > 0).all(axis=1), "an annual income is not positive"
    if "food" in tables:
        food = tables["food"]
        yield (food[:, reported] > 0).all(axis=1), "food is zero or missing"
        yearly = pd.DataFrame(food).mean(axis=1).to_numpy() * food.shape[1]
        yield ~(income[:, -1] < yearly), "the last income is less than that year's food"
    if "medical" in tables:
        yield ~(tables["medical"] < 0).any(axis=1), "medical spending is negative"
