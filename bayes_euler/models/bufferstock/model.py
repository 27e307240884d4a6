"""The public face of the buffer-stock model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import Kind, Variable
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError, require_flag, require_number
from bayes_euler.models.base import Model, require_panel, settings_of
from bayes_euler.models.bufferstock.data import Households
from bayes_euler.models.bufferstock.likelihoods import BufferStockLikelihood
from bayes_euler.models.bufferstock.likelihoods.assumptions import open_assumptions
from bayes_euler.models.bufferstock.results import BufferStockFit, income_priors
from bayes_euler.models.bufferstock.simulate import simulate_bufferstock
from bayes_euler.results import storage

_KINDS: dict[str, Kind] = {"consumption": "spending", "income": "income", "assets": "assets"}


class BufferStock(Model[BufferStockFit]):
    """Households that save against income risk and cannot borrow beyond a limit.

    Parameters
    ----------
    consumption, income
        A year's real totals, in levels. Income is after tax, and leaves out the return on assets.
    assets
        Liquid assets at the year's end, in the units of income. With a ``borrowing_limit``, give
        them net of debts, as "savings - card_debt".
    returns
        The gross real return from the wave before. Without it, the return is constant.
    returns_known
        Whether households know the return a year ahead.
    spread
        Whether discount factors differ between households.
    working_balance
        Whether reported assets include cash that is only kept for the month's spending.
    borrowing_limit
        The most that a household may owe, in years of its permanent income.
    normal_income
        Whether a cross-section's income is that of a normal year, and not the last one's.
    wealth_quantiles
        The quantiles of assets over income that the model must match; by default the quartiles.
    income_from
        Another fit of this model, or its folder. Its income process becomes the prior.
    priors
        For each parameter, a PreliZ distribution, its text, or a number to hold it at.
    attribution
        The credit that the data's licence asks for. It is shown with every result.
    """

    name = "bufferstock"
    roles = ("consumption", "income", "assets", "returns")
    equation = (
        r"C_t^{-\rho} \ge \beta \, \mathrm{E}_t \left[ R_{t+1} C_{t+1}^{-\rho} \right], \quad "
        r"A_t = R_t A_{t-1} + P_t \theta_t - C_t \ge -b P_t"
    )
    simulator = staticmethod(simulate_bufferstock)
    examples = {"bufferstock_simulated": lambda seed: simulate_bufferstock(seed=seed)}  # noqa: RUF012
    result = BufferStockFit

    def __init__(
        self,
        panel: Panel,
        *,
        consumption: str | None = None,
        income: str | None = None,
        assets: str | None = None,
        returns: str | None = None,
        returns_known: bool = False,
        spread: bool = False,
        working_balance: bool = False,
        borrowing_limit: float = 0.0,
        normal_income: bool = False,
        wealth_quantiles: Sequence[float] | None = None,
        income_from: BufferStockFit | str | Path | None = None,
        priors: Mapping[str, Any] | None = None,
        attribution: str | None = None,
    ) -> None:
        settings = settings_of(locals()) | {"income_from": None}  # the priors record it
        for name in ("returns_known", "spread", "working_balance", "normal_income"):
            require_flag(name, settings[name])
        if not isinstance(attribution, str | None):
            raise InputError(f"Give attribution as text; got {attribution!r}.")
        limit = require_number("borrowing_limit", borrowing_limit, 0, 2, "in years of income")
        roles = {role: settings[role] for role in self.roles}
        data = Households(require_panel(panel), roles, limit, returns_known)
        if normal_income and data.years:
            raise InputError(
                "A panel's statistics need each year's own income. Give that, or keep one wave."
            )
        if assets is None and (spread or working_balance or wealth_quantiles is not None):
            raise InputError(
                "spread, working_balance and wealth_quantiles need assets. Give it, or remove them."
            )
        quantiles = (0.25, 0.5, 0.75) if wealth_quantiles is None else wealth_quantiles
        if not (isinstance(quantiles, list | tuple) and quantiles):
            raise InputError(f"Give wealth_quantiles as a list, as [0.5, 0.9]; got {quantiles!r}.")
        quantiles = [require_number("Each of wealth_quantiles", x, 0.02, 0.98) for x in quantiles]
        if income_from is not None and isinstance(priors, Mapping | None):
            priors = income_priors(_opened(income_from)) | dict(priors or {})
        self._data = data
        super().__init__(panel, settings, BufferStockLikelihood(data, priors, settings, quantiles))

    def screened(self) -> list[Variable]:
        sample = self._data.sample
        return [
            Variable(
                role, self.settings[role], sample.numbers(role), kind, sample.kept,
                differenced=bool(self._data.years),
            )
            for role, kind in _KINDS.items()
            if role in self.settings
        ]  # fmt: skip

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        if "discount" not in self.priors:
            return []
        return open_assumptions(self._data, self.settings["borrowing_limit"], draws)

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Households at a draw from the priors, as many as the data have and for as many waves."""
        rng, likelihood, data = np.random.default_rng(seed), self.likelihood, self._data
        values = likelihood.parameters.named(likelihood.prior(1, rng)[0])
        columns = {role: self.settings[role] for role in self.roles if role in self.settings}
        keys = {"unit": self.panel.unit, "wave": next(iter(self.panel.time), None)}
        if "discount" not in self.priors or not all(map(self.panel.find, columns.values())):
            raise InputError(
                "Only a model with assets or consumption, whose variables are plain columns, can be "
                "simulated from its priors. Add a [simulation] table to the model file."
            )
        frame = simulate_bufferstock(
            len(data.design),
            int(data.waves.max()) + 1 if data.years else 1,
            **{label: float(value) for label, value in values.items()},  # type: ignore[arg-type]
            **{k: self.settings[k] for k in ("borrowing_limit", "returns_known", "normal_income")},
            common=data.returns.kind == "common",
            years=max(data.years, 1),
            seed=int(rng.integers(2**31)),
        )
        return frame.rename(columns={k: v for k, v in (columns | keys).items() if v})


def _opened(source: object) -> BufferStockFit:
    if isinstance(source, str | Path):
        tree = storage.read_tree(source)
        source = BufferStockFit(tree) if storage.record_of(tree)["model"] == "bufferstock" else None
    if not isinstance(source, BufferStockFit):
        raise InputError("income_from takes a fit of the model 'bufferstock', or its folder.")
    return source
