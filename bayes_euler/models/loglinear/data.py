"""The variables of the log-linear Euler equation, for households or for cohorts' means."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, ModelWarning
from bayes_euler.likelihoods.moments.instrumental import without_effects
from bayes_euler.models.variables import role_sample, wave_years

_CELL = ["cohort of the cell", "wave of the cell"]


class LogLinearData:
    """The rows that have every variable and instrument.

    Attributes
    ----------
    households : the sample of the panel as it was given
    sample : that of the rows in the equation, which are cells if there are cohorts
    roles : the expressions of growth, the return and any income growth
    values : the roles and the controls by name, on the rows kept and before effects are removed
    """

    def __init__(
        self,
        panel: Panel,
        roles: Mapping[str, str | None],
        controls: list[str],
        instruments: list[str],
        effects: list[str],
        cohort: str | None,
        min_cell: int,
    ) -> None:
        optional = {"income_growth": roles["income_growth"], "cohort": cohort}
        role_sample(panel, {name: roles[name] for name in ("growth", "log_return")}, optional)
        given = {name: text for name, text in roles.items() if text is not None}
        self.roles = given
        self.controls, self.effects, self.has_income = controls, effects, "income_growth" in given
        self.regressors, self.by_cohort = [name for name in given if name != "growth"], bool(cohort)
        self.sample = self.households = sample = _sample(panel, given)
        names = [*given, *controls]
        for name, column in zip(names, sample.matrix(names).T, strict=True):
            sample.require_finite(column, f"{name} is missing")
        _require_log_rates(sample, list(given))
        if cohort is not None:
            sample.matrix(instruments)  # warns of missing codes, which a mean would hide
            cells = _cells(sample, names, cohort, min_cell)
            self.sample = sample = _sample(cells, {name: name for name in given})
        for name, column in zip(instruments, sample.matrix(instruments).T, strict=True):
            sample.require_finite(column, f"instrument {name} is missing")
        self._groups = _effect_groups(sample, effects)
        self._design = sample.panel.design[sample.kept]
        self.values = {name: sample.numbers(name)[sample.kept] for name in names}

    def within(self, columns: np.ndarray) -> np.ndarray:
        """Columns on the rows kept, less the effects."""
        return without_effects(columns, self._groups, self._design)

    def require_varying(self, texts: Sequence[str]) -> None:
        """Raise if the effects leave nothing of one of these expressions."""
        for text in texts if self.effects else ():
            column = self.sample.numbers(text)[self.sample.kept, None]
            if np.isnan(column).all():
                continue
            column = np.where(np.isnan(column), np.nanmean(column), column)
            if np.linalg.norm(self.within(column)) <= 1e-9 * np.linalg.norm(column):
                remedy = "Remove it, or remove the effect."
                if text in ("growth", "log_return"):
                    remedy = "Remove the effect; for a return that all share, use wave_shocks."
                raise InputError(
                    f"The effects of {' and '.join(self.effects)} absorb all the variation in "
                    f"{text!r}. {remedy}"
                )


def _sample(panel: Panel, roles: Mapping[str, str]) -> Sample:
    """The sample with these roles, and with each regressor's value in the unit's last row."""

    def previous(name: str) -> np.ndarray:
        values = np.append(np.nan, sample.numbers(name)[:-1])
        return np.where(np.diff(panel.units, prepend=-1) == 0, values, np.nan)

    earlier = {f"previous_{name}": partial(previous, name) for name in roles if name != "growth"}
    sample = Sample(panel, {**roles, **{k: f for k, f in earlier.items() if not panel.find(k)}})
    return sample


def _require_log_rates(sample: Sample, names: Sequence[str]) -> None:
    sizes = {}
    for name in names:
        values = sample.numbers(name)[sample.kept]
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
        if low > 0.4 and 0.8 < middle < 1.25 and high < 2.5:
            raise InputError(f"{name} looks like a gross rate. Give its log: 0.03 for 1.03.")
        sizes[name] = np.median(np.abs(values))
    if min(sizes.values()) > 0.25:
        message = (
            f"{' and '.join(names)} look like percent. The estimates hold if all are in the same "
            "units; divide each by 100 to be sure."
        )
        sample.report = sample.report.with_note(message)
        warnings.warn(message, ModelWarning, stacklevel=5)
        return
    for name, size in sizes.items():
        # One household's growth can be large, unlike a nation's or a return.
        if size > (0.25 if name == "log_return" or sample.panel.is_series else 1.0):
            raise InputError(
                f"{name} looks like percent or a level: its typical size is {size:.3g}. Give a "
                "log rate per period, with 3% as 0.03."
            )


def _cells(sample: Sample, names: Sequence[str], cohort: str, least: int) -> Panel:
    """The means of ``names``, and of the panel's numeric columns, in each cohort and wave."""
    panel = sample.panel
    wave_years(panel)
    if panel.is_series:
        raise InputError("A single series has no cohorts. Give unit, or remove cohort.")
    labels, waves = pd.factorize(sample.values(cohort))[0], panel.ticks // panel.step
    waves = waves - waves.min()
    sample.require(labels >= 0, "cohort is missing")
    sizes = pd.Series(sample.kept).groupby([labels, waves]).transform("sum").to_numpy()
    if (largest := sizes[sample.kept].max()) < least:
        raise InputError(
            f"The largest cohort has {largest:,} usable rows in a wave, and min_cell is {least:,}. "
            "Use wider cohorts, or lower min_cell."
        )
    small = len(np.unique(np.column_stack([labels, waves])[sample.kept & (sizes < least)], axis=0))
    sample.require(sizes >= least, f"the cohort has under {least:,} rows in the wave")
    columns = {name: panel.column(name) for name in panel.frame.select_dtypes(["number", "bool"])}
    columns |= {name: sample.numbers(name) for name in names}
    keys = pd.MultiIndex.from_arrays([labels, waves], names=_CELL)
    frame, design = pd.DataFrame(columns, keys)[sample.kept], panel.design[sample.kept]
    sums, counts = (
        x.mul(design.weights, axis=0).groupby(_CELL).sum() for x in (frame, frame.notna())
    )
    means = (sums / counts).reset_index()
    no_codes: dict[str, list[float]] = {name: [] for name in columns}
    cells = Panel(means, _CELL[0], _CELL[1], panel.period, missing=no_codes, time_format="wave")
    # The cells' errors are judged from their spread, so the number of clusters sets no limit.
    report = replace(sample.summary({}), effective=())
    cells.report = report.after("merged into cohorts' means by wave", cells.units).with_note(
        f"{len(frame):,} rows are averaged into {len(cells):,} cells, and from there on a row is a "
        f"cell and a unit is a cohort. Cells dropped as too small: {small:,}."
    )
    return cells


def _effect_groups(sample: Sample, effects: Sequence[str]) -> list[np.ndarray]:
    """Each effect's group on the rows kept. A row that has an effect to itself says nothing."""
    panel = sample.panel
    if effects and (panel.is_series or not panel.time):
        raise InputError(
            "effects need several units, each seen in several waves. Give unit and time, or "
            "remove effects."
        )
    groups = {name: panel.units if name == "unit" else panel.ticks for name in effects}
    while True:  # dropping a row for one effect can leave another alone in the other
        usable = sample.kept.copy()
        for group in groups.values():
            usable &= pd.Series(usable).groupby(group).transform("sum").to_numpy() > 1
        if (usable == sample.kept).all():
            return [group[usable] for group in groups.values()]
        sample.require(usable, f"the only row of its {' or '.join(effects)}")
