"""The data by wave, as quartiles that a report can show without any household's record."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.panel import Panel

#: A wave with fewer households is left out.
_FEWEST = 10


def by_wave(panel: Panel, variables: list[Variable]) -> dict[str, dict[str, list[Any]]]:
    """For each variable its "waves", and the three "quartiles" in each, as JSON values.

    Where a household's reports stand in one row, they take the place of waves.
    """
    found: dict[str, dict[str, list[Any]]] = {}
    weights = panel.design.weights
    for variable in (each for each in variables if each.kind != "record"):
        rows = np.flatnonzero(variable.rows & np.isfinite(variable.values))
        named = panel.time and variable.text != variable.role
        title = f"{variable.role}: {variable.text}" if named else variable.role
        shown = found.setdefault(title, {"waves": [], "quartiles": []})
        for _, wave in pd.Series(rows).groupby(panel.ticks[rows]):
            if len(wave) >= _FEWEST or panel.is_series:
                quartiles = np.quantile(
                    variable.values[wave], [0.25, 0.5, 0.75], weights=weights[wave],
                    method="inverted_cdf",
                )  # fmt: skip
                shown["quartiles"].append([float(f"{x:.4g}") for x in quartiles])
                shown["waves"].append(_label(panel, wave.iloc[0]) or str(len(shown["waves"]) + 1))
    return {title: shown for title, shown in found.items() if shown["waves"]}


def _label(panel: Panel, row: int) -> str:
    parts = (str(panel.frame[name].iloc[row]) for name in panel.time)
    return "-".join(part.removesuffix(" 00:00:00").removesuffix(".0") for part in parts)
