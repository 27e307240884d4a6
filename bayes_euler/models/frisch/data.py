"""The variables of the Frisch labour supply function, on every row of a panel."""

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.models.variables import (
    in_levels,
    log_kept_share,
    log_returns,
    logged,
    role_sample,
    wave_years,
)


class FrischData:
    """``log_wage`` is after tax. Without returns, ``log_return`` is zero."""

    def __init__(
        self,
        panel: Panel,
        hours: str | None,
        wage: str | None,
        tax_rate: str | None,
        returns: str | None,
        shifters: list[str],
    ) -> None:
        self.sample = role_sample(
            panel, {"hours": hours, "wage": wage}, {"tax_rate": tax_rate, "returns": returns}
        )
        self.years = wave_years(panel)
        self.panel, self.shifter_names, self.has_returns = panel, shifters, returns is not None
        self.hours = in_levels(self.sample, "hours", "hours")
        self.log_wage = logged(in_levels(self.sample, "wage", "wage"))
        if tax_rate is not None:
            self.log_wage = self.log_wage + log_kept_share(self.sample, "tax_rate")
        self.log_return = np.zeros(len(panel))
        if returns is not None:
            self.log_return = log_returns(self.sample, "returns")
        self.shifters = self.sample.matrix(shifters)

    def change(self, values: np.ndarray) -> np.ndarray:
        return values - self.panel.shift(values)

    def described(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        named = dict(zip(self.shifter_names, self.shifters.T, strict=True))
        variables = {"hours": self.hours, "log wage after tax": self.log_wage} | named
        return {name: values[rows] for name, values in variables.items()}
