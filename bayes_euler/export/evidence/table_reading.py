"""From a file of estimates as it comes to rows with a study, a parameter, a value and an error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.common.cautions import Caution
from bayes_euler.common.console import printable, wrapped
from bayes_euler.data.codes import Missing
from bayes_euler.data.columns import column_values
from bayes_euler.data.files.several import Paths, find_files, read_files
from bayes_euler.data.files.table import FileOptions, Keys, Table
from bayes_euler.data.names import as_list, counted, fold, listing
from bayes_euler.data.panel import Panel
from bayes_euler.data.periods import Period
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, require_number, unknown_name
from bayes_euler.export.evidence import table_wordings as wordings
from bayes_euler.export.evidence.table_cells import (
    Printed,
    continued,
    filled_down,
    labels,
    spelling_aside,
)
from bayes_euler.export.evidence.table_columns import (
    ERRORS,
    PARAMETERS,
    Layout,
    column_for,
    find_layout,
    parameter_named,
)
from bayes_euler.export.evidence.table_errors import standard_errors

_NUMBERS = ("estimate", *ERRORS)
_KNOWN = ("country", "method", "margin", "data", "period")
#: These mean the same at any period, so a column period may hold what it likes.
_TIMELESS = (
    "eis", "curvature", "frisch", "inverse_frisch", "rule_of_thumb", "hand_to_mouth",
    "pass_through",
)  # fmt: skip
_ADJECTIVES = {
    "annual": "year", "annually": "year", "yearly": "year", "quarterly": "quarter",
    "monthly": "month", "weekly": "week", "biennial": "2 years",
}  # fmt: skip
#: The size above which a parameter's median looks like percent.
_PERCENT = {
    "discount_rate": 1, "mpc": 2, "rule_of_thumb": 2, "hand_to_mouth": 2, "persistence": 2,
}  # fmt: skip


@dataclass(frozen=True)
class TableOptions:
    """What the user says about a table; see `read_estimates`. What is None is worked out."""

    parameter: str | None = None
    estimate: str | None = None
    se: str | None = None
    variance: str | None = None
    lower: str | None = None
    upper: str | None = None
    t: str | None = None
    level: float | None = None
    study: str | None = None
    group: str | None = None
    period: str | None = None
    keep: str | Sequence[str] | None = None
    missing: Missing = None
    columns: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        for role, text in self.roles.items():
            if not isinstance(text, str):
                raise InputError(f"{role} is the name of a column; got {text!r}.")
        if self.parameter is not None:
            object.__setattr__(self, "parameter", _parameter(self.parameter))
        if self.level is not None:
            require_number("level", self.level, 0.5, 0.999, "0.9 for intervals of 90%")
        if not isinstance(self.columns, Mapping | None):
            raise InputError('columns is a table of names and expressions, as {"x": "log(n)"}.')

    @property
    def roles(self) -> dict[str, str]:
        given = {role: getattr(self, role) for role in (*_NUMBERS, "study", "group")}
        return {role: text for role, text in given.items() if text is not None}


@dataclass(frozen=True)
class TableAsRead:
    """
    Attributes
    ----------
    rows : the study, group, parameter, years (NaN if not stated), estimate and se of each row kept
    columns : the table's other columns on those rows, as floats or as text
    doubts : the parameters whose rows must not be used, with the reason
    """

    rows: pd.DataFrame
    columns: Mapping[str, np.ndarray]
    report: SampleReport
    decisions: tuple[str, ...]
    cautions: tuple[Caution, ...]
    doubts: Mapping[str, Caution]
    files: tuple[Path, ...]

    @property
    def counts(self) -> list[str]:
        studies = self.rows["study"].nunique()
        return [
            f"{counted(len(self.rows), 'estimate')} from {studies:,} "
            + ("study" if studies == 1 else "studies"),
            *(
                f"{step.dropped:,} dropped: {step.rule}"
                for step in self.report.steps
                if step.dropped
            ),
        ]

    def summary(self) -> pd.DataFrame:
        """For each parameter, period and group: counts and ranges, by which a misreading shows."""
        periods = self.rows["years"].map(_period_words)
        keys = [self.rows["parameter"], periods.rename("period"), self.rows["group"]]
        return self.rows.groupby([key for key in keys if key is keys[0] or _varies(key)]).agg(
            rows=("estimate", "size"),
            studies=("study", "nunique"),
            least=("estimate", "min"),
            median=("estimate", "median"),
            most=("estimate", "max"),
            median_se=("se", "median"),
        )

    def __str__(self) -> str:
        table = self.summary().reset_index()
        lines = [
            "\n  ".join(self.counts),
            *wrapped(f"- {decision}" for decision in self.decisions),
            "",
            table.to_string(index=False, float_format="{:.4g}".format, max_rows=40),
            *wrapped(f"Not usable: {doubt}." for doubt in self.doubts.values()),
            *wrapped(f"Warning: {caution}" for caution in self.cautions),
        ]
        return printable("\n".join(lines))


def read_rows(table: Paths | pd.DataFrame, options: TableOptions, file: FileOptions) -> TableAsRead:
    """A table of estimates, through the panel's reader."""
    if isinstance(table, pd.DataFrame):
        named = [name for name in table.index.names if name and name not in table.columns]
        source, files = Table(table.reset_index(named) if named else table), []
    else:
        source, files = _read(table, options, file), find_files(table)
    panel = Panel(source, missing=options.missing)
    known = [*panel.frame.columns, *(options.columns or {})]
    layout = find_layout(list(dict.fromkeys(known)), options.parameter, options.roles)
    title = listing((path.name for path in files), 2) or "the table"
    reader = _Reader(panel, layout, options, title, list(panel.decisions))
    rows = reader.rows(file)
    return TableAsRead(
        rows,
        reader.moderators(),
        reader.panel.report,
        tuple(reader.decisions),
        tuple(reader.cautions),
        reader.doubts,
        tuple(path.resolve() for path in files),
    )


def _read(paths: Paths, options: TableOptions, file: FileOptions) -> Table:
    """As floats, the studies 1.1 and 1.10 would be one, so they are read again as identifiers."""
    table = read_files(paths, file, Keys(options.study))
    study = options.study is None and column_for("study", table.frame.columns)
    if study and pd.api.types.is_float_dtype(table.frame[study]):
        return read_files(paths, file, Keys(study))
    return table


@dataclass
class _Reader:
    """Its panel has no unit, so the panel's units are the rows' positions in the table."""

    panel: Panel
    layout: Layout
    options: TableOptions
    title: str
    decisions: list[str]
    cautions: list[Caution] = field(default_factory=list)
    doubts: dict[str, Caution] = field(default_factory=dict)
    printed: dict[str, Printed] = field(default_factory=dict)

    def rows(self, file: FileOptions) -> pd.DataFrame:
        self._fill_down()
        self._read_printed(file)
        self.panel = self.panel.assign(**self.options.columns or {})
        for rule in as_list(self.options.keep):
            self.panel = self.panel.keep(rule)
        rows = self._numbers()
        for name, rule in (
            ("estimate", "the estimate is missing"),
            ("se", "the standard error is missing or not positive"),
        ):
            kept = (rows[name] > (0 if name == "se" else -np.inf)).to_numpy()
            self.panel, rows = self.panel.keep(kept, rule), rows[kept].reset_index(drop=True)
        rows["parameter"] = self._parameters()
        rows["study"] = self._studies(rows["parameter"])
        rows["group"] = self._groups(rows["parameter"])
        rows["years"] = self._years(rows["parameter"])
        self._screen(rows)
        return rows

    def moderators(self) -> dict[str, np.ndarray]:
        """Those that the pool knows get the names by which it knows them."""
        used = {self.layout.columns.get(role) for role in (*_NUMBERS, "study")}
        return {
            fold(name) if fold(name) in _KNOWN else name: column_values(column)
            if pd.api.types.is_numeric_dtype(column)
            else labels(column).to_numpy()
            for name, column in self.panel.frame.items()
            if name not in used
        }

    def _labels(self, role: str) -> pd.Series:
        frame, name = self.panel.frame, self.layout.columns.get(role)
        return pd.Series("", frame.index, object) if name is None else labels(frame[name])

    def _place(self, position: int) -> str:
        study = self._labels("study").iloc[position]
        return f"row {self.panel.units[position] + 1} of {self.title}" + f" ({study})" * bool(study)

    def _listed(self, rows: pd.Series) -> str:
        return f"row{'s' * bool(rows.sum() > 1)} {listing(self.panel.units[rows] + 1, 3)}"

    def _fill_down(self) -> None:
        """A block's other labels, such as its country, are filled where they too are given once."""
        frame, columns = self.panel.frame, self.layout.columns
        numbers = {columns.get(role) for role in _NUMBERS}
        for role in ("study", "parameter"):
            if columns.get(role) not in frame or not (rows := continued(self._labels(role))).any():
                continue
            others = [name for name in frame if role == "study" and name not in numbers]
            once = [name for name in others if (labels(frame[name][rows]) == "").all()]
            filled = {name: filled_down(frame[name], rows) for name in (*once, columns[role])}
            self.panel = self.panel.assign(**filled)
            frame, count = self.panel.frame, counted(rows.sum(), "row")
            self.cautions.append(
                wordings.FILLED(table=self.title, column=columns[role], role=role, count=count)
            )

    def _read_printed(self, file: FileOptions) -> None:
        """Columns of numbers with stars or brackets become numbers, also for expressions."""
        frame, columns = self.panel.frame, self.layout.columns
        numbers = {columns.get(role) for role in _NUMBERS}
        words = {*columns.values(), *as_list(file.text)} - numbers
        for name in frame.select_dtypes(exclude=["number", "bool"]):
            if name in numbers or (name not in words and _is_printed(frame[name], file.decimal)):
                self.printed[name] = Printed.of(frame[name], file.decimal)
        self.panel = self.panel.assign(**{name: p.values for name, p in self.printed.items()})
        if marked := [name for name, p in self.printed.items() if np.isfinite(p.values).any()]:
            self.decisions.append(f"Read as numbers, without stars or brackets: {listing(marked)}.")

    def _numbers(self) -> pd.DataFrame:
        columns = self.layout.columns
        numbers = {role: self._values(role) for role in _NUMBERS if role in columns}
        if len(numbers) == 1:
            raise InputError(
                f"Found no standard errors in {self.title}. It needs a column se, t or variance, "
                "or lower with upper. Rename yours, or give it as one of these (--se COLUMN). The "
                f"table has: {listing(self.panel.frame.columns, 30)}."
            )
        percent = {role: self._percent(role) for role in numbers if role != "t"}
        for role, signed in percent.items():
            given = ~np.isnan(numbers[role] + numbers["estimate"])
            if (
                odd := given & ((signed != percent["estimate"]) | signed & (role == "variance"))
            ).any():
                raise InputError(
                    f"On {self._place(int(odd.argmax()))}, the unit of {columns[role]!r} is unclear. "
                    "Write percent signs on both the estimate and its standard error, or on neither."
                )
        self.decisions.append(f"The estimates are {columns['estimate']!r}.")
        level = self.options.level or self.layout.level or 0.95
        errors, notes = standard_errors(numbers, columns, level, self._place)
        self.decisions += notes
        return pd.DataFrame({"estimate": numbers["estimate"], "se": errors})

    def _percent(self, role: str) -> np.ndarray:
        printed = self.printed.get(self.layout.columns[role])
        return printed.percent[self.panel.units] if printed else np.zeros(len(self.panel), bool)

    def _values(self, role: str) -> np.ndarray:
        name, rows = self.layout.columns[role], self.panel.units
        if (printed := self.printed.get(name)) is None:
            return self.panel.evaluate(f"`{name}`" if name in self.panel.frame else name)
        shared = sum(self.layout.columns.get(other) == name for other in _NUMBERS) > 1
        alone = np.isnan(printed.plain) & ~np.isnan(printed.bracketed)
        faults = {
            "is no number. Correct it, or declare it as missing (--missing)": printed.odd,
            "holds two numbers. If the second is a standard error, give this column as se too "
            "(--se), and if it is a t statistic, as t (--t)": printed.paired & (not shared),
            "is in brackets, like an error below its estimate. Put errors in a column of their "
            "own, and write a negative estimate with a minus sign": alone & (role == "estimate"),
        }
        for words, cells in faults.items():
            if cells[rows].any():
                k = int(cells[rows].argmax())
                cell = printed.cells.iloc[rows[k]]
                raise InputError(f"On {self._place(k)}, {cell!r} in the column {name!r} {words}.")
        return (printed.bracketed if shared and role != "estimate" else printed.values)[rows]

    def _parameters(self) -> pd.Series:
        given = self._labels("parameter")
        if self.layout.parameter:
            given[:] = self.layout.parameter
        elif (blank := given == "").any():
            raise InputError(
                f"On {self._place(int(blank.argmax()))}, the parameter is blank. Fill it in."
            )
        kinds = given.map({text: _parameter(text) for text in given.unique()})
        return kinds.replace("habit", "persistence")

    def _studies(self, kinds: pd.Series) -> pd.Series:
        """Names that differ only in letter case, accents or punctuation are one study."""
        names, column = self._labels("study"), self.layout.columns.get("study")
        spellings: dict[str, str] = {}
        titles = {
            name: spellings.setdefault(
                spelling_aside(name), f"study {name}" if name.isdigit() else name
            )
            for name in names.unique()
        }
        blank = names == ""
        if column is not None:
            self.decisions.append(f"The studies are named in {column!r}.")
        if blank.all() and kinds.duplicated().any():
            self.cautions.append(wordings.NO_STUDIES(table=self.title, count=len(names)))
        elif blank.any() and not blank.all():
            listed = self._listed(blank)
            self.cautions.append(wordings.UNNAMED(table=self.title, column=column, rows=listed))
        return names.map(titles).mask(blank, [f"row {k + 1}" for k in self.panel.units])

    def _groups(self, kinds: pd.Series) -> pd.Series:
        """Without groups of the user's, propensities are grouped by their kind of spending."""
        columns = self.layout.columns
        if "group" not in columns:
            spending = self._labels("spending").str.lower()
            return (spending + " spending").where((kinds == "mpc") & (spending != ""), "published")
        self.decisions.append(f"The groups are {columns['group']!r}.")
        prefix = "" if fold(columns["group"]) == "group" else f"{columns['group']} = "
        return prefix + self._labels("group")

    def _years(self, kinds: pd.Series) -> pd.Series:
        """Each row's own period goes first, and the option serves the rows that state none."""
        years = pd.Series(np.nan, kinds.index)
        flow, timed = kinds == "mpc", ~kinds.isin(_TIMELESS)
        rows_by_role = {
            "horizon": flow,
            "months": flow,
            "period": timed,
            "frequency": timed & ~flow,
        }
        for role, rows in rows_by_role.items():
            cells = self._labels(role)
            cells = cells[rows & years.isna() & (cells != "")]
            spans = cells.map({text: _span(text, role) for text in cells.unique()}).astype(float)
            if spans.isna().any() and role != "frequency":
                k = spans.index[spans.isna()][0]
                raise InputError(
                    f"Cannot read the period {cells[k]!r} on {self._place(k)}. Write 'week', "
                    "'month', 'quarter' or 'year', with a count if needed, as in '2 years'."
                )
            if spans.notna().any():
                self.decisions.append(f"The periods are {self.layout.columns[role]!r}.")
                years = years.fillna(spans)
        if self.options.period is not None:
            given = Period.parse(self.options.period)
            if stated := int(years.notna().sum()):
                self.decisions.append(
                    f"The period {given} is for {counted((years.isna() & timed).sum(), 'row')} "
                    f"without one, and not for the {stated:,} with their own."
                )
            years = years.fillna(given.years)
        return years

    def _screen(self, rows: pd.DataFrame) -> None:
        """Codes for missing values, and percent without its sign."""
        for role in ("estimate", "se"):
            name = self.layout.columns.get(role)
            for suspect in self.panel.suspects(name) if name in self.panel.frame else ():
                codes = listing(f"{code:.15g}" for code in suspect.codes)
                self.cautions.append(wordings.CODE(table=self.title, column=name, codes=codes))
        unsigned = rows[~self._percent("estimate")]
        for kind, value in unsigned.groupby("parameter")["estimate"].median().items():
            if value >= _PERCENT.get(kind, np.inf):
                self.doubts[kind] = wordings.IN_PERCENT(kind=kind, value=value)
        high = (rows["parameter"] == "discount_rate") & (rows["estimate"] > 1)
        if (high := high & ~self._percent("estimate")).any() and "discount_rate" not in self.doubts:
            self.cautions.append(wordings.HIGH_RATES(table=self.title, rows=self._listed(high)))


def _parameter(text: object) -> str:
    if (name := parameter_named(text)) is None:
        raise unknown_name("parameter", text, PARAMETERS)
    return name


def _is_printed(column: pd.Series, decimal: str | None) -> bool:
    printed = Printed.of(column.drop_duplicates(), decimal)
    return not (printed.odd | printed.paired).any() and bool(np.isfinite(printed.values).any())


def _span(text: str, role: str) -> float:
    """In years; NaN if the text is no period."""
    if role == "months":
        months = pd.to_numeric(text, errors="coerce")
        return months / 12 if months > 0 else np.nan
    try:
        return Period.parse(_ADJECTIVES.get(text.lower(), text)).years
    except InputError:
        return np.nan


def _period_words(years: float) -> str:
    named = {1: "year", 1 / 4: "quarter", 1 / 12: "month", 1 / 52: "week"}
    return "" if np.isnan(years) else named.get(years, f"{12 * years:.3g} months")


def _varies(key: pd.Series) -> bool:
    return not key.isin(["", "published"]).all()
