"""The variables of a linear expenditure system, on every row of a panel."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_euler.data.panel import as_list
from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.moments.gmm import require_independent
from bayes_euler.models.variables import in_levels


class ExpenditureData:
    """``levels`` holds the roles that must be positive. The shifters move leisure's share."""

    def __init__(
        self, sample: Sample, positive: Sequence[str], settings: Mapping[str, Any]
    ) -> None:
        self.sample, self.shifter_names = sample, as_list(settings["shifters"])
        self.instruments, self.held_out = (
            as_list(settings[k]) for k in ("instruments", "held_out")
        )
        self.levels = {role: in_levels(sample, role, role) for role in positive}
        for role, values in self.levels.items():
            sample.require(values > 0, f"{role} is missing or not positive")
        self.shifters = sample.matrix(self.shifter_names)

    def centred_shifters(self, rows: np.ndarray) -> np.ndarray:
        values, names = self.shifters[rows], ["constant", *self.shifter_names]
        require_independent(np.column_stack([np.ones(len(rows)), values]), names, "shifters")
        return values - self.sample.panel.design[rows].mean(values)
