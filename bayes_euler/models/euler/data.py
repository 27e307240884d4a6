"""The Euler equation's variables, read from a panel and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data import preparation as recipes
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError, require_choice
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.models.rhythm import by_survey_wave, over_spans
from bayes_euler.models.variables import logged

_TRIMS = {"kln": "growth fails KLN's filters", "gk": "growth lies outside 0.34 to 3"}


@dataclass(frozen=True)
class Variables:
    """The expressions, by role."""

    consumption: str | None
    log_consumption: str | None
    gross_growth: str | None
    returns: Sequence[str]
    shifters: Sequence[str]
    instruments: Sequence[str] | None
    held_out: Sequence[str] | None
    months: str | None
    interview_month: str | None
    group: str | None
    valid: str | None


class EulerData:
    """Arrays with one value for each row of the panel; NaN where there is none.

    On the row of wave t, growth, returns, the shifters' changes and months run from t - 1 to t.
    With ``any_step``, the equation holds over several periods, and so follows the survey's rhythm.
    """

    def __init__(
        self,
        panel: Panel,
        variables: Variables,
        trim: str | None,
        effects: bool = False,
        any_step: bool = False,
    ) -> None:
        if panel.period is None:
            raise InputError("The Euler equation needs several waves. Give time and period.")
        given = {
            role: text
            for role in ("consumption", "log_consumption", "gross_growth")
            if (text := getattr(variables, role)) is not None
        }
        if len(given) != 1:
            raise InputError(
                "Give exactly one of consumption, log_consumption and gross_growth; "
                f"got {', '.join(given) or 'none'}."
            )
        self.variables, self.period = variables, panel.period
        panel, spans = by_survey_wave(panel) if any_step else (panel, np.ones(len(panel)))
        self.panel = panel
        self.role = next(iter(given))
        self.trim = trim and require_choice("trim", trim, _TRIMS)
        first_return = variables.returns[0] if variables.returns else None
        named = {"returns": first_return, "months": variables.months, "group": variables.group}
        roles = given | {role: text for role, text in named.items() if text is not None}
        # Read before `growth` becomes a role, since the user's column may have that name.
        first = Sample(panel, roles)
        measure = first.numbers(self.role)
        derived = {"growth": lambda: self.growth, "group_growth": lambda: self.group_growth}
        self.sample = Sample(panel, roles | derived | {self.role: lambda: measure})
        self.sample.report = first.report
        logs = measure if self.role == "log_consumption" else logged(measure)
        #: Log consumption, unless only growth was given.
        self.level = None if self.role == "gross_growth" else logs
        self._measure = measure
        self.growth: np.ndarray = logs if self.level is None else logs - panel.shift(logs)
        self._require_plausible_growth()
        self.breaks = self._breaks()
        invalid = self.breaks.get(f"valid: {variables.valid}", False)
        self.untrimmed_growth = np.where(invalid, np.nan, self.growth)
        for broken in self.breaks.values():
            self.growth = np.where(broken, np.nan, self.growth)

        self.months = 12 * self.period.years * spans
        if variables.months is not None:
            self.months = self._checked_months(self.sample.numbers("months"), spans)
        texts = ["returns", *variables.returns[1:]] if variables.returns else []
        self.returns = self.sample.matrix(texts)
        for text, column in zip(variables.returns, self.returns.T, strict=True):
            _require_gross(column, text, self.period.years)
            if variables.months is None and spans.max() > 1:
                column[:] = np.exp(over_spans(self.sample, np.log(column), spans))
        levels = self.sample.matrix(list(variables.shifters))
        self.changes = levels - panel.shift(levels)
        for text, column in zip(variables.shifters, self.changes.T, strict=True):
            if not np.nansum(np.abs(column)) > 0:
                raise InputError(
                    f"The shifter {text!r} never changes between a unit's waves, so it drops out "
                    "of the Euler equation. Remove it."
                )
        if effects and self.mean_returns is not None:  # Mundlak's device, as one more shifter
            self.changes = np.column_stack([self.changes, self.mean_returns])
            self.variables = replace(variables, shifters=[*variables.shifters, "mean return"])

    @cached_property
    def mean_returns(self) -> np.ndarray | None:
        """The unit's mean log return, less the waves'; None if all units have the same returns."""
        if not self.returns.size or self.panel.is_series:
            return None
        rate = pd.Series(np.log(self.returns[:, 0]))
        weights = rate.notna() * self.panel.design.weights
        sums, sizes = (x.groupby(self.waves).transform("sum") for x in (rate * weights, weights))
        own = rate - sums / sizes
        means = own.groupby(self.panel.units).transform("mean")
        return means.to_numpy() if means.std() > 0.05 * rate.std() > 1e-10 else None

    @cached_property
    def waves(self) -> np.ndarray:
        """Each row's wave, counted from zero."""
        return (self.panel.ticks - self.panel.ticks.min()) // self.panel.step

    @cached_property
    def groups(self) -> np.ndarray:
        """Each row's reference group as a number, -1 where it is missing."""
        if self.variables.group is None:
            return np.zeros(len(self.panel), dtype=int)
        return pd.factorize(self.sample.values("group"), sort=True)[0]

    @cached_property
    def group_growth(self) -> np.ndarray:
        """The mean growth in the row's wave of its group's other clusters; a series' own."""
        if self.panel.is_series:
            return self.growth
        design, cell = self.panel.design, [self.groups, self.waves]
        seen = np.column_stack([np.nan_to_num(self.growth), np.isfinite(self.growth)])
        terms = pd.DataFrame(design.weighted(seen))
        own = terms.groupby([*cell, design.clusters]).transform("sum") if design.given else terms
        sums, others = (terms.groupby(cell).transform("sum") - own).to_numpy().T
        mean = sums / np.where(others > 1e-9, others, np.nan)
        return np.where(self.groups >= 0, mean, np.nan)

    @property
    def uneven(self) -> bool:
        """Whether the time between interviews varies."""
        return bool(np.nanmax(self.months) > np.nanmin(self.months))

    def table(self, values: np.ndarray) -> np.ndarray:
        """A column of the panel, with a row for each unit and a column for each wave."""
        table = np.full((self.panel.units.max() + 1, self.waves.max() + 1), np.nan)
        table[self.panel.units, self.waves] = values
        return table

    def require_measure(self) -> None:
        """Drop the rows without consumption, and count them."""
        self.sample.require_finite(self._measure, f"{self.role} is missing")
        if self.role != "log_consumption":
            self.sample.require(self._measure > 0, f"{self.role} is zero or negative")

    def require_growth(self) -> None:
        """Drop the rows without growth from the wave before, and count them."""
        self.require_measure()
        for rule, broken in self.breaks.items():
            self.sample.require(~broken, rule)
        self.sample.require_finite(self.growth, "no consumption in the wave before")

    def report(self) -> SampleReport:
        """With the variables on the rows kept so far."""
        columns = {"growth": self.growth}
        columns |= {
            f"returns: {k}": v for k, v in zip(self.variables.returns, self.returns.T, strict=True)
        }
        columns |= {
            f"change in {k}": v
            for k, v in zip(self.variables.shifters, self.changes.T, strict=True)
        }
        if self.variables.months is not None or self.uneven:
            columns["months"] = self.months
        return self.sample.summary({name: x[self.sample.kept] for name, x in columns.items()})

    def facts(
        self, years: float, growth: float, rate: float | None = None, errors: Any = None
    ) -> Facts:
        """With decisions every ``years``, and the sample's mean growth and return per year."""
        return Facts(
            decision_years=years, discount_years=1.0, aggregate=self.panel.is_series,
            mean_growth=growth, mean_return=rate, mean_errors=errors, withheld={}, notes={},
        )  # fmt: skip

    def _breaks(self) -> dict[str, np.ndarray]:
        """For each rule, the rows whose growth it sets aside."""
        rules = {}
        if self.trim:
            passed = within_limits(self.trim, self.growth, self.panel.shift(self.growth))
            rules[_TRIMS[self.trim]] = ~passed
        if self.variables.valid is not None:
            rules[f"valid: {self.variables.valid}"] = (
                np.nan_to_num(self.sample.numbers(self.variables.valid)) == 0
            )
        return rules

    def _require_plausible_growth(self) -> None:
        known = self.growth[np.isfinite(self.growth)]
        if self.role == "gross_growth" and not 0.5 < np.nanmedian(self._measure) < 2:
            raise InputError("gross_growth looks like a net or log rate. Give 2% growth as 1.02.")
        if np.nanmedian(self._measure) <= 0 and self.role == "consumption":
            raise InputError(
                "Most consumption is zero or negative. If it is in logs, give log_consumption."
            )
        if len(known) and np.median(np.abs(known)) > 2:
            raise InputError(
                f"The typical change in log consumption is {np.median(np.abs(known)):.3g}. Check "
                "the unit column, and give consumption, not log_consumption, for levels."
            )
        if len(known) and np.ptp(known) < 1e-12:
            raise InputError(f"Growth is the same on every row. Check {self.role}.")

    def _checked_months(self, months: np.ndarray, spans: np.ndarray) -> np.ndarray:
        nominal = 12 * self.period.years
        months = np.where(months > (spans - 1) * nominal, months, np.nan)  # they span the step
        if not (np.isfinite(months).any() and 0.5 < np.nanmedian(months / spans) / nominal < 2):
            raise InputError(
                f"months should be the months since the last interview, near {nominal:g} for the "
                f"period '{self.period}'. Check its units."
            )
        return months


def within_limits(trim: str, growth: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Where log growth passes that paper's filters, given growth in the wave before."""
    if trim == "gk":
        return recipes.gk_growth_filter(np.exp(growth))
    return recipes.kln_growth_filter(np.exp(growth), np.exp(before))


def _require_gross(returns: np.ndarray, text: str, years: float) -> None:
    known = returns[np.isfinite(returns)]
    if not len(known):
        raise InputError(f"The return {text!r} is missing on every row. Check the expression.")
    low, middle, high = np.quantile(known, [0.25, 0.5, 0.75])
    span = max(years, 1.0)
    if low <= 0 or abs(np.log(middle)) > 0.3 * span or np.log(high / low) > 0.6 * span**0.5:
        raise InputError(
            f"The return {text!r} looks like percent or a net rate: its quartiles are {low:.3g}, "
            f"{middle:.3g} and {high:.3g}. Give the gross real return between waves, as 1.03 for "
            "3%: '1 + rate / 100'."
        )
    if known.min() <= 0 or known.max() > 10 * span:
        raise InputError(
            f"The gross return {text!r} runs from {known.min():.3g} to {known.max():.3g}. If the "
            "extreme is a code for a missing value, drop those rows with keep."
        )
