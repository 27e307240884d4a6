"""The variables of the earnings equation, with each person's fitted wage path."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel
from bayes_euler.errors import InputError, require_flag
from bayes_euler.likelihoods.moments.instrumental import profiles
from bayes_euler.models.labour.data import ExpenditureData
from bayes_euler.models.variables import role_sample, wave_years


class EarningsData(ExpenditureData):
    """Without habit, the assets and the path's ``level`` are those of the person's first wave."""

    def __init__(self, panel: Panel, settings: Mapping[str, Any]) -> None:
        sample = role_sample(panel, {k: settings[k] for k in ("hours", "wage", "assets")}, {})
        if wave_years(panel) != 1:
            raise InputError(
                "The budget behind this equation is yearly. Use a panel with period = 'year'."
            )
        self.habit = habit = require_flag("habit", settings["habit"])
        super().__init__(sample, ("hours", "wage"), settings)
        hours, wage = self.levels.values()
        self.levels["assets"] = assets = sample.numbers("assets").copy()
        seen = np.bincount(panel.units, sample.kept)[panel.units]
        sample.require(seen >= 3, "fewer than three wages to fit the person's wage path")
        rows = np.flatnonzero(sample.kept)
        _, first, units = np.unique(panel.units[rows], return_index=True, return_inverse=True)
        time = (panel.ticks[rows] - panel.ticks[rows[first]][units]) / panel.step
        level, slope, surprise, before = np.zeros((4, len(panel)))
        outside = sample.matrix(self.instruments)[rows]
        level[rows], slope[rows] = wage_paths(units, time, wage[rows], outside, panel.design[rows])[
            units
        ].T
        if habit:  # the person plans again in each wave
            level[rows] += slope[rows] * time
            before, surprise = panel.shift(hours), wage - level
            sample.require_finite(before, "no hours in the wave before")
        else:
            assets[rows] = assets[rows[first]][units]
        sample.require_finite(
            assets, "assets is missing" + " in the person's first wave" * (not habit)
        )
        sample.require_finite(self.shifters, "a shifter is missing")
        self.level, self.slope, self.surprise, self.before = level, slope, surprise, before


def wage_paths(
    units: np.ndarray, time: np.ndarray, wage: np.ndarray, instruments: np.ndarray, design: Design
) -> np.ndarray:
    """Each person's level and slope, in a wage equation that also holds the instruments.

    Otherwise an instrument that moves one year's wage would move the fitted path, and with it
    the residual.
    """
    known = instruments[:, np.isfinite(instruments).any(axis=0)]
    centred = np.nan_to_num(known - design.mean(known))
    columns = np.column_stack([wage, centred])
    paths = np.stack([profiles(units, time, column, 1) for column in columns.T], axis=-1)
    left = design.rooted(columns - paths[units, 0] - paths[units, 1] * time[:, None])
    sizes = np.linalg.norm(left, axis=0)
    moving = [k for k in range(1, len(sizes)) if sizes[k] > 1e-7 * np.linalg.norm(columns[:, k])]
    effects = np.linalg.lstsq(left[:, moving] / sizes[moving], left[:, 0])[0] / sizes[moving]
    return paths[..., 0] - paths[..., moving] @ effects
