"""The table of posterior moments, quantiles and diagnostics."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_euler.posterior.nuts import diagnostics

COLUMNS = ["mean", "sd", "q05", "q50", "q95", "r_hat", "ess_bulk", "ess_tail", "contraction"]


def summarise(posterior: Mapping[str, np.ndarray], prior: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """One row for each label. Posterior draws have shape (chains, draws)."""
    rows = {}
    for label, draws in posterior.items():
        mixing = diagnostics(draws) if np.ptp(draws) > 0 else (np.nan,) * 3
        contraction = np.nan
        before = np.clip(prior[label][~np.isnan(prior[label])], -1e100, 1e100)
        if len(before) and np.ptp(before) > 0:
            contraction = 1 - draws.var() / before.var()
        spread = draws.std(ddof=1) if np.ptp(draws) > 0 else 0.0
        rows[label] = [
            draws.mean(),
            spread,
            *np.quantile(draws, [0.05, 0.5, 0.95]),
            *mixing,
            contraction,
        ]
    return pd.DataFrame.from_dict(rows, "index", float, COLUMNS).rename_axis("parameter")


def as_text(summary: pd.DataFrame) -> str:
    formats = {
        "r_hat": "{:.3f}",
        "ess_bulk": "{:.0f}",
        "ess_tail": "{:.0f}",
        "contraction": "{:z.2f}",
    }
    numbers = summary.select_dtypes("number").columns
    formatters = {name: formats.get(name, "{:.4g}").format for name in numbers}
    return summary.rename_axis(None).to_string(formatters=formatters, na_rep="")
