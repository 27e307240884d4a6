"""The statements of a Dynare file that hold a parameter: finding, reading and replacing them."""

import math
import re
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare.modfile import MACRO, ModFile, Statement, may_be
from bayes_euler.export.translation.families import LEAK, Fitted
from bayes_euler.export.writing import wordings
from bayes_euler.export.writing.syntax import dynare_fields

ROWS = "estimated_params"
_HEAD = re.compile(rf"(?i)((stderr|corr|skew) )?[\w{MACRO}]+")
_FAMILIES = {
    "normal_pdf": "normal", "gamma_pdf": "shifted_gamma", "beta_pdf": "general_beta",
    "inv_gamma_pdf": "inv_gamma1", "inv_gamma1_pdf": "inv_gamma1", "inv_gamma2_pdf": "inv_gamma2",
}  # fmt: skip
type Edits = dict[Statement, str]


def number(text: str) -> float:
    """NaN for an expression."""
    try:
        return float(re.sub("[dD]", "e", text.replace(" ", "")))
    except ValueError:
        return math.nan


def _shape_at(row: Statement) -> int | None:
    return next((i for i, f in enumerate(row.fields) if i and f.lower().endswith("_pdf")), None)


def lacks_prior(row: Statement) -> bool:
    return _shape_at(row) is None and MACRO not in row.code


def require_plain_rows(file: ModFile) -> None:
    for row in file.rows(ROWS):
        shapes = re.findall(r"(?i)_pdf\b", row.code)
        merged = len(shapes) > 1 or re.search(r"[\w.)] +[A-Za-z]", ",".join(row.fields[1:]))
        if not row.code.endswith(";") or merged or not _HEAD.fullmatch(row.fields[0]):
            raise file.error(
                row.start,
                "this is not a row of estimated_params. Check that every row ends with a "
                "semicolon, and the block with 'end;'.",
            )


def places_of(file: ModFile, name: str, calibrate: bool) -> list[Statement]:
    """The rows that estimate this parameter, or the assignments that calibrate it."""
    among = [s for s in file.rows("") if s.assigns] if calibrate else file.rows(ROWS)
    if not calibrate and (bayesian := {row.number for row in among if not lacks_prior(row)}):
        among = [row for row in among if row.number in bayesian]  # the others are left as they are
    places = [s for s in among if may_be(s.name, name)]
    for place in places:
        if MACRO in place.code or any(place.start < d.start() < place.end for d in file.directives):
            raise file.error(
                place.start,
                f"macros make this statement, and it may be that of {name}. Write it out in full, "
                "or expand the macros with 'dynare MODEL savemacro=plain.mod onlymacro' and use "
                "that file.",
            )
        if calibrate and not re.fullmatch(r"[^=]*=[^=]*;", place.code):
            raise file.error(
                place.start, f"the assignment of {name} does not end. Add a semicolon."
            )
    return places


def allowed(file: ModFile, fitted: Fitted, value: float) -> bool:
    """Dynare refuses to start beyond the quantiles at prior_trunc."""
    cut = max((x for x in map(number, file.option("prior_trunc")) if x >= 0), default=1e-10)
    low, high = fitted.prior.ppf([cut, 1 - cut])
    return bool(low < value < high)


def replace_rows(
    file: ModFile, rows: list[Statement], fitted: Fitted, edits: Edits
) -> list[Caution]:
    """Add one parameter's new rows to the edits, and return the warnings."""
    name, cautions, limits = rows[0].name, [], [-math.inf, math.inf]
    for row in file.rows(f"{ROWS}_bounds", name):
        given = [number(field) for field in [*row.fields, "", ""][1:3]]
        known = not np.isnan(given).any()
        limits = given if known else limits
        if not known or fitted.outside(given) > LEAK:
            share = f"cut off {fitted.outside(given):.1%} of" if known else "may cut"
            cautions.append(wordings.BOUNDS_CUT(name, line=file.line(row.start), effect=share))
    fresh = fitted.start
    if not limits[0] < fresh < limits[1]:
        fresh = float(f"{fitted.prior.ppf(fitted.prior.cdf(np.array(limits)).mean()):.7g}")
        fresh = fresh if limits[0] < fresh < limits[1] else fitted.start

    def initial(old: str, implicit: float = math.nan) -> str:
        value = number(old) if old else implicit
        if math.isnan(value):
            cautions.append(wordings.START_KEPT(name, median=fitted.prior.ppf(0.5)))
        elif not (allowed(file, fitted, value) and limits[0] <= value <= limits[1]):
            cautions.append(wordings.START_MOVED(name, old=value, new=fresh))
            return repr(fresh)
        return old

    implicit, assigned = fitted.mean, [s for s in file.rows("", name) if s.assigns]
    if assigned and re.search(r"(?i)\buse_calibration\b", file.code):
        implicit = assigned_value(file, name)
    for row in rows:
        fields, at = row.fields, _shape_at(row)
        before, after = fields[1:at], fields[at:] if at else [""]
        shape = dynare_fields(fitted)
        if after[0].isupper():
            shape[0] = shape[0].upper()
        if scale := "".join(after[5:6]):
            shape = [*[*shape, "", ""][:5], scale]
        start = initial("".join(before[:1]), implicit)
        edits[row] = ", ".join([name, *([start] if start else []), *shape])
        low, high = [*after[3:5], "", ""][:2]  # the ends of the old prior itself
        if (
            any(before[1:])
            or not fitted.outside([number(low or "-inf"), number(high or "inf")]) < LEAK
        ):
            cautions.append(wordings.BOUNDS_DROPPED())
    for row in file.rows(f"{ROWS}_init", name):
        if (start := initial(old := "".join(row.fields[1:2]), implicit)) != old:
            edits[row] = f"{name}, {start}"
    return cautions


def assigned_value(file: ModFile, name: str) -> float:
    """That of the last assignment; NaN if there is none, or it is an expression."""
    found = [s for s in file.rows("", name) if s.assigns]
    return number(found[-1].code.partition("=")[2].strip("; \t\r\n")) if found else math.nan


def stated_prior(row: Statement) -> Any:
    """The row's prior, before its bounds cut it; None if it is not in plain, finite numbers."""
    if (at := _shape_at(row)) is None:
        return None
    shape, fields = row.fields[at].lower(), [*row.fields[at + 1 :], "", "", "", ""][:4]
    mean, sd, low, high = (number(x or y) for x, y in zip(fields, ("", "", "0", "1"), strict=True))
    try:
        with np.errstate(all="ignore"):
            if shape == "uniform_pdf":
                half = math.sqrt(3) * sd
                ends = (low, high) if fields[2] and fields[3] else (mean - half, mean + half)
                prior = stats.uniform(ends[0], ends[1] - ends[0])
            elif sd > 0 and (not low or shape in ("gamma_pdf", "beta_pdf")):
                prior = Fitted(_FAMILIES[shape], mean, sd, low, high).prior
            else:
                return None
            return prior if np.isfinite(prior.ppf([0.05, 0.95])).all() else None
    except (KeyError, ValueError, ArithmeticError, RuntimeError):  # no such distribution
        return None
