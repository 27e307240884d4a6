"""Simulated frames, which carry a mark and the parameters behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

#: The mark in a text file is a column of this name, and in Stata the data set's label.
MARK_COLUMN, MARK_LABEL = "bayes_euler_simulated", "Simulated data"


def as_simulated(frame: pd.DataFrame, truth: Mapping[str, float]) -> pd.DataFrame:
    """Mark the frame, so that every result from it says that the data are simulated."""
    frame.attrs = {"simulated": True, "truth": dict(truth)}
    return frame


def simulated_panel(columns: Mapping[str, Any], truth: Mapping[str, float]) -> pd.DataFrame:
    """A long table from arrays that broadcast to (units, waves)."""
    arrays = np.broadcast_arrays(*columns.values())
    unit, wave = np.indices(arrays[0].shape)
    frame = pd.DataFrame(
        {"unit": unit.ravel(), "wave": wave.ravel()}
        | {name: values.ravel() for name, values in zip(columns, arrays, strict=True)}
    )
    return as_simulated(frame, truth)
