"""An AR(1) over another span of time."""

import numpy as np


def gathered_sd(root: np.ndarray, shock: np.ndarray, periods: float) -> np.ndarray:
    """The sd of the shocks that an AR(1) gathers over this many periods."""
    with np.errstate(all="ignore"):
        gathered = np.where(root**2 == 1, periods, (1 - (root**2) ** periods) / (1 - root**2))
    return shock * np.sqrt(gathered)
