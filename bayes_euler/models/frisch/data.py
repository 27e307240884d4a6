"""The variables of the Frisch labour supply function, on every row of a panel."""

from collections.abc import Callable

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.models.base import require_panel
from bayes_euler.models.rhythm import by_survey_wave, over_spans
from bayes_euler.models.variables import (
    in_levels,
    log_kept_share,
    log_returns,
    logged,
    role_sample,
    wave_years,
)

#: Two instruments that the model derives from assets. Neither is ever missing.
LAGGED_ASSETS, ASSET_GROWTH = "lagged_assets", "lagged_asset_growth"


class FrischData:
    """``log_wage`` is after tax. Without returns, ``log_return`` is zero.

    ``log_consumption`` and ``assets`` are None unless given. Earnings stand in for income. With
    ``any_step``, lags follow the survey's rhythm, and ``spans`` are the periods since its last wave.
    """

    def __init__(
        self,
        panel: Panel,
        hours: str | None,
        wage: str | None,
        tax_rate: str | None,
        returns: str | None,
        shifters: list[str],
        consumption: str | None = None,
        income: str | None = None,
        assets: str | None = None,
        wage_from_hours: bool = True,
        any_step: bool = False,
    ) -> None:
        self.spans = np.ones(len(require_panel(panel)))
        if any_step:
            panel, self.spans = by_survey_wave(panel)
        needed = {"hours": hours, "wage": wage}
        budget = {"consumption": consumption, "income": income, "assets": assets}
        optional = {"tax_rate": tax_rate, "returns": returns} | budget
        self.sample = role_sample(panel, needed, optional)
        if assets is not None:
            roles: dict[str, str | Callable[[], np.ndarray]] = {
                LAGGED_ASSETS: lambda: self._lagged_assets(False),
                ASSET_GROWTH: lambda: self._lagged_assets(True),
            }
            given = {name: text for name, text in (needed | optional).items() if text is not None}
            self.sample = Sample(panel, roles | given)
        #: The variables that a wave's taste for work, or its errors of measurement, can reach.
        self.reported = [name for name, text in (needed | budget).items() if text is not None]
        self.has_tax, self.wage_from_hours = tax_rate is not None, wage_from_hours
        self.years = wave_years(panel)
        self.panel, self.shifter_names, self.has_returns = panel, shifters, returns is not None
        self.hours = in_levels(self.sample, "hours", "hours")
        self.log_wage = logged(in_levels(self.sample, "wage", "wage"))
        self.log_earnings = logged(self.hours) + self.log_wage
        if tax_rate is not None:
            self.log_wage = self.log_wage + log_kept_share(self.sample, "tax_rate")
        self.log_return = np.zeros(len(panel))
        if returns is not None:
            self.log_return = over_spans(
                self.sample, log_returns(self.sample, "returns"), self.spans
            )
        self.shifters = self.sample.matrix(shifters)
        self.log_consumption = None if consumption is None else self._log("consumption")
        self.assets = None if assets is None else self.sample.numbers("assets")
        self.log_income = self.log_earnings if income is None else self._log("income")
        if income is not None and assets is None:
            note = "income serves only to scale assets, which are not given."
            self.sample.report = self.sample.report.with_note(note)

    def change(self, values: np.ndarray) -> np.ndarray:
        return values - self.panel.shift(values)

    def report(self) -> SampleReport:
        """With the variables on the rows kept so far."""
        named = dict(zip(self.shifter_names, self.shifters.T, strict=True))
        variables = {"hours": self.hours, "log wage after tax": self.log_wage} | named
        if self.log_consumption is not None:
            variables["log consumption"] = self.log_consumption
        return self.sample.summary({name: x[self.sample.kept] for name, x in variables.items()})

    def on_panel(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Values for some rows, spread over all rows of the panel and missing on the others."""
        spread = np.full((len(self.panel), *values.shape[1:]), np.nan)
        spread[rows] = values
        return spread

    def exposed_lags(self, instrument: str) -> set[int]:
        """The lags at which an error in hours reaches an instrument, through hours or the wage.

        There are none for log earnings, from which the error cancels.
        """
        if instrument == "constant":
            return set()
        found, lags = self.sample.references(instrument), set()
        for role in ("hours", "wage"):
            columns = self.sample.references(role) - {(role, 0)} or {(role, 0)}
            lags |= {
                lag
                for name, lag in found
                if name == role or {(column, k + lag) for column, k in columns} <= found
            }
        earnings = [self.panel.shift(self.log_earnings, lag) for lag in lags]
        values = np.column_stack(
            [np.ones(len(self.panel)), *earnings, self.sample.numbers(instrument)]
        )
        values = values[np.isfinite(values).all(axis=1)]
        return lags if not len(values) or len(lags) + 1 in independent_columns(values) else set()

    def _log(self, role: str) -> np.ndarray:
        return logged(in_levels(self.sample, role, role))

    def _lagged_assets(self, as_change: bool) -> np.ndarray:
        """Assets on a scale like the log's that allows zeros and debts, about their mean.

        A missing value is put at that mean, so that its row stays in the fit.
        """
        assets = self.sample.numbers("assets")
        sizes = np.abs(assets[np.isfinite(assets) & (assets != 0)])
        values = np.arcsinh(assets / (np.median(sizes) if len(sizes) else 1.0))
        values = self.panel.shift(self.change(values) if as_change else values)
        seen = np.isfinite(values)
        if not seen.any() or np.ptp(values[seen]) == 0:
            return np.zeros(len(values))
        return np.where(seen, values - values[seen].mean(), 0.0)
