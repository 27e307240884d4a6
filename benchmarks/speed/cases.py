"""The simulated panels of the benchmark, and the package's models of them."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_euler as be

HOUSEHOLDS, WAVES = 3644, 11
NOISE = 0.1  # in the panel without habit
VARIABLES = {"consumption": "consumption", "returns": "returns"}
#: With the constant there are eight, on the last eight waves.
INSTRUMENTS = [
    "returns",
    "lag(returns)",
    "lag(returns, 2)",
    "returns ** 2",
    "lag(growth, 2)",
    "lag(growth, 2) ** 2",
    "returns * lag(growth, 2)",
]
#: The options under which the latent model has exactly its baselines' posterior.
PLAIN = {"robust": False, "wave_shocks": False}


@cache
def habit_panel(households: int = HOUSEHOLDS, seed: int = 1) -> pd.DataFrame:
    return be.simulate_euler(households, WAVES, habit=0.5, noise_sd=0.187, seed=seed)


@cache
def plain_panel(households: int = HOUSEHOLDS, seed: int = 1) -> pd.DataFrame:
    return be.simulate_euler(households, WAVES, noise_sd=NOISE, seed=seed)


def latent(frame: pd.DataFrame, **options: Any) -> Any:
    return _euler(frame, habit="internal", **options)


def moments(frame: pd.DataFrame, **options: Any) -> Any:
    return _euler(frame, likelihood="moments", **{"instruments": INSTRUMENTS} | options)


def wide(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Log consumption and log returns, both (households, waves)."""
    table = np.log(frame.pivot(index="unit", columns="wave", values=list(VARIABLES)))
    return table["consumption"].to_numpy(), table["returns"].to_numpy()


def latent_file(folder: Path) -> Path:
    """Write the habit panel and a model file for it."""
    habit_panel()[["unit", "wave", *VARIABLES]].to_csv(folder / "habit.csv", index=False)
    path = folder / "habit.toml"
    path.write_text(
        'model = "euler"\n'
        '[data]\npath = "habit.csv"\nunit = "unit"\ntime = "wave"\nperiod = "year"\n'
        '[variables]\nconsumption = "consumption"\nreturns = "returns"\n'
        '[options]\nhabit = "internal"\nreturns_known = true\n'
    )
    return path


def _euler(frame: pd.DataFrame, **options: Any) -> Any:
    panel = be.Panel(frame, unit="unit", time="wave", period="year")
    return be.Euler(panel, **VARIABLES, returns_known=True, **options)
