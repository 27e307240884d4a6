"""Consumption, income, assets and returns, read from a panel or a cross-section and checked."""

from collections.abc import Mapping

import numpy as np

from bayes_euler.data.design import means_by
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError
from bayes_euler.models.bufferstock.data.returns import ReturnProcess
from bayes_euler.models.variables import in_levels, log_returns, logged, role_sample

#: An upper quartile of assets over income outside these shows a mistake of units.
_LEAST_RATIO, _MOST_RATIO = 0.002, 30


class Households:
    """Arrays have a value for each row of the panel, and NaN where there is none.

    Attributes
    ----------
    years : between waves; zero in a cross-section
    growth : of log "income" and, if it is given, of log "consumption"
    ratio : assets over income, or None without assets
    weights : each row has the mean of its unit's, as the statistics have
    """

    def __init__(
        self, panel: Panel, roles: Mapping[str, str | None], limit: float, returns_known: bool
    ) -> None:
        optional = {role: text for role, text in roles.items() if role != "income"}
        self.sample = sample = role_sample(panel, {"income": roles["income"]}, optional)
        self.panel, self.years = panel, _years(panel, roles)
        levels = {"income": logged(in_levels(sample, "income", "income"))}
        sample.require_finite(levels["income"], "income is missing, zero or negative")
        if roles["consumption"] is not None:
            levels["consumption"] = logged(in_levels(sample, "consumption", "consumption"))
            self._count(levels["consumption"], "positive consumption")
        self.ratio = None if roles["assets"] is None else self._ratio(levels["income"], limit)

        _, self.units = np.unique(panel.units, return_inverse=True)
        self.waves = np.unique(panel.ticks, return_inverse=True)[1]
        self.design = panel.design.by_unit(panel.units)
        self.weights = self.design.weights[self.units]
        self.growth = {k: x - panel.shift(x) for k, x in levels.items() if self.years}
        for name, values in self.growth.items():
            if not np.nanstd(np.append(values, 0)) > 0:
                raise InputError(
                    f"No household's {name} changes between two waves in a row. Check the period, "
                    "or keep one wave and leave time and period out."
                )
        self.returns = ReturnProcess()
        if roles["returns"] is not None:
            rates = log_returns(sample, "returns")
            self._count(rates, "a return")
            self.returns = ReturnProcess.of(rates, panel, self.weights, self.years, returns_known)

    def mean(self, values: np.ndarray) -> float:
        seen = np.isfinite(values)
        return float(np.average(values[seen], weights=self.weights[seen]))

    def quantiles(self, values: np.ndarray, shares: object) -> np.ndarray:
        seen = np.isfinite(values)
        return np.quantile(  # type: ignore[call-overload]
            values[seen], shares, weights=self.weights[seen], method="inverted_cdf"
        )

    def wave_means(self, values: np.ndarray) -> np.ndarray:
        return means_by(self.waves, np.nan_to_num(values), self.weights * np.isfinite(values))

    def within_waves(self, values: np.ndarray) -> np.ndarray:
        """Less each wave's mean, which removes the shocks that all households share."""
        return values - self.wave_means(values)[self.waves]

    def report(self) -> SampleReport:
        columns = {f"{name} growth": values for name, values in self.growth.items()}
        columns |= {} if self.ratio is None else {"assets / income": self.ratio}
        report = self.sample.summary({k: x[self.sample.kept] for k, x in columns.items()})
        return report.with_note(self.returns.note)

    def _ratio(self, log_income: np.ndarray, limit: float) -> np.ndarray:
        sample = self.sample
        ratio = sample.numbers("assets") / np.exp(log_income)
        if self.years:
            self._count(ratio, "assets")
        else:
            sample.require_finite(ratio, "assets are missing")
        if not _LEAST_RATIO < (upper := np.nanquantile(np.abs(ratio), 0.75)) < _MOST_RATIO:
            many = upper >= _MOST_RATIO
            who, side = ("A quarter", "more") if many else ("Three quarters", "less")
            raise InputError(
                f"{who} of the households have assets of {side} than {upper:.3g} times their "
                "income. Give both in levels and in the same units, with income for a whole year."
            )
        if not np.nanquantile(ratio, 0.9) > 0:
            raise InputError(
                "Hardly any household has positive assets, so wealth says nothing of saving. Check "
                "their sign: give assets as positive numbers, and debts as negative ones."
            )
        if not limit and (debtors := int((ratio < 0).sum())):
            sample.report = sample.report.with_note(
                f"Negative assets count as none on {debtors:,} rows, since borrowing_limit is zero. "
                "Set it to allow for debt."
            )
            ratio = np.maximum(ratio, 0)
        return ratio

    def _count(self, values: np.ndarray, what: str) -> None:
        """A row that lacks one variable still serves the statistics of the others."""
        lacking, sample = ~np.isfinite(values[self.sample.kept]), self.sample
        if lacking.all():
            raise InputError(f"No row has {what}. Check that variable, or leave it out.")
        if lacking.any():
            sample.report = sample.report.with_note(
                f"Rows without {what}, which the other statistics still use: {lacking.sum():,}."
            )


def _years(panel: Panel, roles: Mapping[str, str | None]) -> int:
    if panel.is_series:
        raise InputError("The buffer-stock model needs many households. Give unit.")
    if panel.period is None or not (np.diff(panel.units) == 0).any():
        if roles["assets"] is None or roles["consumption"] is not None:
            raise InputError(
                "In a cross-section, the buffer-stock model reads assets and income. Give both and "
                "leave consumption out, or give the unit, time and period of a panel."
            )
        return 0
    if panel.period.years not in (1, 2, 3):
        raise InputError(
            f"These households decide once a year, but there is a wave every {panel.period}. Give "
            "yearly totals from waves that are one to three years apart."
        )
    return int(panel.period.years)
