"""The data sets and model files that ship with the package. Nothing is downloaded."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_euler.errors import require_choice

_PACKAGE = Path(__file__).parent


def example(name: str, seed: int | None = None) -> pd.DataFrame:
    """An example data set. ``seed`` redraws a simulated one.

    ``us_quarterly`` is real: US consumption, population, prices and the Treasury bill rate, 1959 to
    2009. The series are in the public domain; Skipper Seabold compiled them from FRED (Federal
    Reserve Bank of St. Louis) for statsmodels' ``macrodata``. The others are simulated.
    """
    return _EXAMPLES[require_choice("example", name, _EXAMPLES)](0 if seed is None else seed)


def model_files() -> dict[str, Path]:
    """The shipped model files, by name."""
    installed = _PACKAGE / "model_files"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _kln(sample: str) -> Callable[[int], pd.DataFrame]:
    def build(seed: int) -> pd.DataFrame:
        from bayes_euler.models.euler.kln import simulate_kln

        return simulate_kln(sample, seed)

    return build


def _gk(seed: int) -> pd.DataFrame:
    """Gayle and Khorunzhina's sample size and estimates (column 1), with our choice of risks."""
    from bayes_euler.models.euler.simulate import simulate_euler

    truth = {"discount": 0.971, "curvature": 7.98, "habit": 0.992, "noise_sd": 0.035**0.5}
    frame = simulate_euler(
        3644, 14, shock_sd=0.04, common_return_sd=0.01, return_sd=0.015, shifter=0.05,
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
    result.attrs = {"simulated": True, "truth": truth}
    return result


_EXAMPLES: dict[str, Callable[[int], pd.DataFrame]] = {
    "us_quarterly": lambda seed: pd.read_csv(_PACKAGE / "data" / "us_quarterly.csv"),
    "kln_long_simulated": _kln("long"),
    "kln_short_simulated": _kln("short"),
    "gk_simulated": _gk,
}
