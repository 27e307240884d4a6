"""The variables of two-stage budgeting, in this wave and the one before."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.models.labour.data import ExpenditureData
from bayes_euler.models.variables import log_returns, logged, role_sample, wave_years


class BudgetingData(ExpenditureData):
    """``waves`` holds the kernel's columns in this wave and, with returns, in the one before."""

    def __init__(self, panel: Panel, settings: Mapping[str, Any]) -> None:
        roles = {role: settings[role] for role in ("consumption", "hours", "wage")}
        sample = role_sample(panel, roles, {"returns": settings["returns"]})
        self.euler = settings["returns"] is not None
        self.years = wave_years(panel) if self.euler else 1.0
        super().__init__(sample, list(roles), settings)
        sample.require_finite(self.shifters, "a shifter is missing")
        log_wage, one = logged(self.levels["wage"]), np.ones(len(panel))
        table = np.column_stack([*self.levels.values(), log_wage, one, self.shifters])
        self.waves, self.log_return = [table], np.zeros(len(panel))
        if self.euler:
            self.waves.append(panel.shift(np.where(sample.kept[:, None], table, np.nan)))
            self.log_return = log_returns(sample, "returns")
            sample.require_finite(self.waves[1], "no usable wave before")
            sample.require_finite(self.log_return, "the return is missing")
