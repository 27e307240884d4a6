"""Example data for the Euler equation.

``us_quarterly`` is real: US consumption, population, prices and the Treasury bill rate, 1959 to
2009. The series are in the public domain; Skipper Seabold compiled them from FRED (Federal Reserve
Bank of St. Louis) for statsmodels' ``macrodata``. The others are simulated.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import as_simulated
from bayes_euler.models.euler.simulate import simulate_euler
from bayes_euler.models.euler.simulate.kln import simulate_kln


def _gk(seed: int) -> pd.DataFrame:
    """Gayle and Khorunzhina's sample size and estimates (column 1), with our choice of risks."""
    truth = {"discount": 0.971, "curvature": 7.98, "habit": 0.992, "noise_sd": 0.035**0.5}
    frame = simulate_euler(
        3644, 14, shock_sd=0.012, common_return_sd=0.01, return_sd=0.015, shifter=0.05,
        shifter_sd=0.3, lost=0.05, seed=seed, **truth,  # type: ignore[arg-type]
    )  # fmt: skip
    rng = np.random.default_rng([seed, 1])
    names = {
        "unit": "household",
        "consumption": "food",
        "returns": "after_tax",
        "common_returns": "bill",
    }
    result = (
        frame[list(names)]
        .rename(columns=names)
        .assign(
            year=1973 + frame["wave"],
            fsize=3 + frame["shifter"],
            age=rng.integers(22, 53, 3644)[frame["unit"]] + frame["wave"] - 1,
            hours=rng.normal(2, 0.4, 3644)[frame["unit"]] + rng.normal(0, 0.3, len(frame)),
        )
    )
    return as_simulated(result, truth)


EXAMPLES: dict[str, Callable[[int], pd.DataFrame]] = {
    "us_quarterly": lambda seed: pd.read_csv(Path(__file__).with_name("us_quarterly.csv")),
    "kln_long_simulated": partial(simulate_kln, "long"),
    "kln_short_simulated": partial(simulate_kln, "short"),
    "gk_simulated": _gk,
}
