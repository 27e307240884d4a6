"""Draws of some quantities as a table."""

from collections.abc import Mapping

import numpy as np
import pandas as pd


def intervals(draws: Mapping[str, np.ndarray] | pd.DataFrame) -> pd.DataFrame:
    """A row for each quantity: its mean, its sd, and its 5%, 50% and 95% quantiles."""
    table = pd.DataFrame(draws)
    quantiles = {f"q{100 * share:02.0f}": table.quantile(share) for share in (0.05, 0.5, 0.95)}
    return pd.DataFrame({"mean": table.mean(), "sd": table.std()} | quantiles)
