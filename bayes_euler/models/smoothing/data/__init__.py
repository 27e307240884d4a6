"""The households' idiosyncratic log income and consumption, by group and category of goods."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.errors import InputError
from bayes_euler.models.smoothing.data.layout import Layout
from bayes_euler.models.smoothing.data.recipes import remove_controls
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.variables import logged

_FEWEST, _MOST_GROUPS, _MOST_LABELS = 30, 20, 200
#: Groups that account for more of the variance of income may have been formed from it.
_STRATIFIED = 0.25


class Cell(NamedTuple):
    """One category of goods in one group. Each has a pass-through of its own."""

    category: str
    group: int
    name: str
    process: int


def label(name: str, element: str) -> str:
    return f"{name}[{element}]" if element else name


class Households:
    """The kept households, with the controls removed. See `Smoothing` for the arguments.

    Attributes
    ----------
    rows : each household's first row in the panel
    design : the survey's, with each household's mean weight
    sources : the expressions of all reports
    income, paycheck : (households, income reports), about their mean in the household's process
    consumption : by category, (households, consumption reports); a missing report is NaN
    groups, processes : their names; one empty name if there is only one
    stratified : whether the groups differ so much in income that they may be defined by it
    selected : whether they are taken to be
    """

    def __init__(
        self, panel: Panel, windows: Windows, roles: Mapping[str, Any], shared_income: bool | None
    ) -> None:
        layout, self.windows = Layout(panel, windows, roles["interview"]), windows
        income = layout.table("income", roles["income"], income=True)
        levels = {
            name: layout.table("consumption", columns)
            for name, columns in _categories(roles["consumption"]).items()
        }
        if (income < 0).mean() > 0.2:
            raise InputError("Many incomes are negative, as logs would be. Give levels, as exp(x).")
        layout.require(np.isfinite(income).all(axis=1), "an income report is missing")
        layout.require((income > 0).all(axis=1), "an income report is not positive")
        traits = [layout.trait("a control", given) for given in as_list(roles["controls"])]
        for values, _ in traits:
            layout.require(
                np.isfinite(values[:, windows.interviews]).all(axis=1), "a control is missing"
            )
        self._split(layout, roles, shared_income)
        kept = layout.kept
        self.panel, self.rows = panel, np.unique(layout.household, return_index=True)[1][kept]
        self.design = design = panel.design.by_unit(layout.household)[kept]
        reports = (roles["income"], roles["paycheck"], *_categories(roles["consumption"]).values())
        self.sources = [text for given in reports for text in as_list(given)]
        seasons = [layout.trait("season", roles["season"], True)] if roles["season"] else []

        def residuals(role: str, table: np.ndarray, places: Any, controls: list[Any]) -> np.ndarray:
            logs = logged(table[kept])
            for k, place in enumerate(places):
                if np.isfinite(logs[:, k]).sum() < _FEWEST:
                    raise InputError(
                        f"Report {k + 1} of {role} is positive for fewer than {_FEWEST} households. "
                        "Give it in levels, or remove it and its window."
                    )
                columns = [_columns(values[kept, place], names) for values, names in controls]
                logs[:, k] = remove_controls(
                    logs[:, k], np.hstack([logs[:, :0], *columns]), design.weights
                )
                if np.nanstd(logs[:, k]) < 1e-8:
                    raise InputError(
                        f"Report {k + 1} of {role} does not vary, once the controls are removed. "
                        "Check its column, and that it is not among the controls."
                    )
            return logs

        self.income = residuals("income", income, windows.interviews, traits)
        self.stratified = _share_between(self.income.mean(axis=1), self.group) > _STRATIFIED
        self.selected |= self.stratified and bool(shared_income)
        for rows in self.process_rows:
            self.income[rows] -= design[rows].mean(self.income[rows])
        self.consumption = {
            name: residuals(
                label("consumption", name), table, range(table.shape[1]), traits + seasons
            )
            for name, table in levels.items()
        }
        self.paycheck = None
        if roles["paycheck"] is not None:
            pay = layout.table("paycheck", roles["paycheck"], income=True)
            self.paycheck = residuals("paycheck", pay, windows.interviews, traits)
        self.cells = [
            Cell(category, g, ", ".join(filter(None, (category, group))), g % len(self.processes))
            for category in levels
            for g, group in enumerate(self.groups)
        ]
        for cell in self.cells:
            if (count := np.isfinite(np.diff(self.spending(cell))).sum(axis=0).min()) < _FEWEST:
                raise InputError(
                    f"Only {count} households show one of the changes in "
                    f"{label('consumption', cell.name)}, and {_FEWEST} are needed. Merge small "
                    "groups, or remove the category."
                )
        self.report = self._report(layout, income[kept], {k: v[kept] for k, v in levels.items()})

    @property
    def process_rows(self) -> list[np.ndarray]:
        return self.group_rows if len(self.processes) > 1 else [np.arange(len(self.group))]

    def spending(self, cell: Cell) -> np.ndarray:
        return self.consumption[cell.category][self.group_rows[cell.group]]

    def design_of(self, cell: Cell) -> Design:
        return self.design[self.group_rows[cell.group]]

    def _split(self, layout: Layout, roles: Mapping[str, Any], shared: bool | None) -> None:
        """Put each household in the group of its last interview that gives one."""
        by, codes = roles["by"], np.zeros(layout.count)
        self.groups, self.selected = [""], False
        if by is not None:
            if not isinstance(by, str):
                raise InputError(f"by is one column or expression, as 'assets > 5000'; got {by!r}.")
            values, names = layout.trait("by", by, labels=True)
            codes = pd.DataFrame(values).ffill(axis=1).to_numpy()[:, -1]
            layout.require(np.isfinite(codes), "the group is missing")
            present = np.unique(codes[layout.kept]).astype(int)
            if not 2 <= len(present) <= _MOST_GROUPS:
                raise InputError(
                    f"by = {by!r} takes {len(present):,} values, and must take 2 to {_MOST_GROUPS}. "
                    "Give a column of labels, or a condition such as 'assets > 5000'."
                )
            self.groups = [_name(names[code]) for code in present]

            def columns(given: Any) -> set[str]:
                return {
                    name for text in as_list(given) for name, _ in layout.sample.references(text)
                }

            spending = (columns(given) for given in _categories(roles["consumption"]).values())
            if columns(by) & set().union(*spending):
                raise InputError(
                    "Groups defined by consumption select on the outcome, which biases every "
                    "pass-through. Define by from other columns."
                )
            self.selected = bool(columns(by) & columns(roles["income"]))
        if self.selected and shared is False:
            raise InputError(
                "Groups defined by income do not each follow an AR(1). Remove shared_income."
            )
        self.group = np.unique(codes[layout.kept], return_inverse=True)[1]
        self.group_rows = [np.flatnonzero(self.group == g) for g in range(len(self.groups))]
        self.processes = [""] if shared or self.selected else self.groups

    def _report(self, layout: Layout, income: np.ndarray, levels: Mapping[str, np.ndarray]) -> Any:
        variables = {f"income {k + 1}": column for k, column in enumerate(income.T)}
        report = layout.sample.report
        for name, table in levels.items():
            role, unused = label("consumption", name), np.isnan(self.consumption[name])
            variables |= {f"{role} {k + 1}": column for k, column in enumerate(table.T)}
            if unused.any():
                report = report.with_note(
                    f"Reports of {role} set aside: {np.isnan(table).sum():,} missing, "
                    f"{(table <= 0).sum():,} not positive, {(unused & (table > 0)).sum():,} without "
                    f"a control. Their households stay; {((~unused).sum(axis=1) < 2).sum():,} show "
                    "no change, and inform the income process only."
                )
        if self.paycheck is not None and (short := np.isnan(self.paycheck).any(axis=1).sum()):
            report = report.with_note(f"{short:,} households lack a positive paycheck, and stay.")
        if len(self.groups) > 1:
            sizes = (f"{g} {len(r):,}" for g, r in zip(self.groups, self.group_rows, strict=True))
            report = report.with_note(f"Households by group: {'; '.join(sizes)}.")
        return report.with_design(self.design).with_variables(variables, self.design)


def _categories(consumption: Any) -> Mapping[str, Any]:
    if not isinstance(consumption, Mapping):
        return {"": consumption}
    if not consumption or not all(isinstance(name, str) and name for name in consumption):
        raise InputError("Name each category of consumption, as {'food': [...], 'total': [...]}.")
    return consumption


def _columns(values: np.ndarray, names: list[Any]) -> np.ndarray:
    """A control as it stands or, if it is made of labels, as dummies."""
    if len(names) > _MOST_LABELS:
        raise InputError(
            f"A control holds {len(names):,} labels, such as {names[0]!r}. Convert it to numbers, "
            f"or merge them into at most {_MOST_LABELS}."
        )
    column = values[:, None]
    return np.where(np.isnan(column), np.nan, column == np.arange(len(names))) if names else column


def _name(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _share_between(values: np.ndarray, group: np.ndarray) -> float:
    """The share of the variance that lies between the groups."""
    means = np.bincount(group, values) / np.bincount(group)
    return float(means[group].var() / values.var())
