"""Example diaries. All are simulated: the Family Expenditure Survey cannot be shipped."""

from collections.abc import Callable

import pandas as pd

from bayes_euler.models.paycycle.simulate import simulate_paycycle

EXAMPLES: dict[str, Callable[[int], pd.DataFrame]] = {
    "paycycle_simulated": lambda seed: simulate_paycycle(
        3000, curvature=4.0, noise="lognormal", noise_sd=0.1, person_sd=0.2, seed=seed
    ),
    # The first column of Table 8. With its noise, first_sd gives the paper's variance of 0.0225.
    "kelly_lanot_simulated": lambda seed: simulate_paycycle(
        727, curvature=2.927, noise_sd=0.116, sampling="paper", first_sd=0.095, seed=seed
    ),
}
