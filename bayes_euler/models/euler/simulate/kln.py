"""A simulated stand-in for the Russian panel of Khvostova, Larin and Novak (2014).

Its means and standard deviations are those of their Table 1, and its households satisfy their
equation (13) exactly, at the estimates of their Table 2. Changes in income and hours are partly
surprises, which is why the equation needs instruments. The paper's discount factor lies between
those that price its two rates, so here each rate has a wedge, and the discount factor is the one
that prices the deposit rate.
"""

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import as_simulated
from bayes_euler.errors import require_choice

#: Households, waves with lags and leads, and the coefficients of curvature, income and hours.
_SAMPLES = {"long": (1800, 13, 0.240, 0.589, 0.222), "short": (1363, 12, 0.149, 0.511, 0.203)}
#: Table 1: the mean and sd of gross growth, the two shifters' changes and the two gross rates.
_TABLE = {
    "long": [(1.167, 0.581), (0.095, 0.406), (0.002, 0.158), (1.153, 0.057), (0.968, 0.028)],
    "short": [(1.162, 0.565), (0.099, 0.408), (0.004, 0.155), (1.148, 0.058), (0.964, 0.027)],
}
_NOISE_SD = 0.2


def simulate_kln(
    sample: str = "long", seed: int | None = None, units: int | None = None
) -> pd.DataFrame:
    """Columns: ``household, year, months, interview_month, consumption, log_income, hours, credit,
    deposit``. ``attrs["truth"]`` holds the parameters under this package's names."""
    households, waves, curvature, on_income, on_hours = _SAMPLES[
        require_choice("sample", sample, _SAMPLES)
    ]
    growth, income, hours, credit, deposit = _TABLE[sample]
    rng, shape = np.random.default_rng(seed), (waves, units or households)

    def persistent(root: float, size: tuple[int, ...]) -> np.ndarray:
        path = rng.standard_normal(size)
        for t in range(1, len(path)):
            path[t] = root * path[t - 1] + np.sqrt(1 - root**2) * path[t]
        return path

    def standard(path: np.ndarray) -> np.ndarray:
        return (path - path[1:].mean()) / path[1:].std()

    month = 12 * np.arange(waves + 1)[:, None] + rng.choice(
        4, (waves + 1, shape[1]), p=[0.3, 0.4, 0.2, 0.1]
    )
    years = np.diff(month, axis=0) / 12
    foreseen_rate = 0.02 * standard(persistent(0.7, (waves, 1)))
    rates, priced = [], []
    for mean, sd in (credit, deposit):
        surprise = np.sqrt((sd / mean) ** 2 - 0.02**2)
        level = np.log(mean) - (sd / mean) ** 2 / 2
        news = surprise * standard(rng.standard_normal((waves, 1))) * np.sqrt(years)
        rates.append((level + foreseen_rate) * years + news)
        priced.append(level + surprise**2 / 2)

    # Each shifter's change has a foreseen part, a surprise, and a mean that accrues with time.
    foreseen = [0.10 * persistent(0.9, shape), 0.11 * persistent(0.8, shape)]
    sizes = [np.sqrt(income[1] ** 2 - 0.10**2), np.sqrt(hours[1] ** 2 - 0.11**2)]
    surprises = [size * rng.standard_normal(shape) * np.sqrt(years) for size in sizes]
    changes = [
        m * years + f + s for (m, _), f, s in zip((income, hours), foreseen, surprises, strict=True)
    ]
    total = np.log1p((growth[1] / growth[0]) ** 2)  # the variance of observed log growth
    planned = (on_income * foreseen[0] + on_hours * foreseen[1] + foreseen_rate * years) / curvature
    shock = max(total - 2 * _NOISE_SD**2 - planned.var(), 0.01)
    mean_growth = np.log(growth[0]) - max(total, planned.var() + shock + 2 * _NOISE_SD**2) / 2
    true = mean_growth * years + planned + np.sqrt(shock * years) * rng.standard_normal(shape)

    risk = curvature**2 * shock + (on_income * sizes[0]) ** 2 + (on_hours * sizes[1]) ** 2
    log_discount = curvature * mean_growth - on_income * income[0] - on_hours * hours[0] - risk / 2
    columns = {
        "household": np.arange(shape[1]),
        "year": 2000 + np.arange(waves)[:, None],
        "months": np.round(12 * years).astype(int),
        "interview_month": 12 * 1999 + 9 + month[1:],
        "consumption": np.exp(8 + true.cumsum(axis=0) + _NOISE_SD * rng.standard_normal(shape)),
        "log_income": 8.5 + changes[0].cumsum(axis=0),
        "hours": 0.2 + changes[1].cumsum(axis=0),
        "credit": np.exp(rates[0]),
        "deposit": np.exp(rates[1]),
    }
    # Spells of four waves or more, which leave about the paper's number of usable rows.
    length = np.minimum(3 + rng.geometric(0.22, shape[1]), waves)
    entry = rng.integers(0, waves - length + 1)
    wave = np.arange(waves)[:, None]
    kept = ((wave >= entry) & (wave < entry + length)).T
    frame = pd.DataFrame({k: np.broadcast_to(v, shape).T[kept] for k, v in columns.items()})
    truth = {
        "discount": float(np.exp(log_discount - priced[1])),
        "curvature": curvature,
        "kappa": float(np.exp(-((curvature * _NOISE_SD) ** 2))),
        "shifter[log_income]": on_income,
        "shifter[hours]": on_hours,
        "wedge[credit]": float(priced[0] - priced[1]),
    }
    return as_simulated(frame, truth)
