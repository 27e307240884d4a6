"""Households that follow a plan, as a survey sees them. It is the simulated likelihood's inner loop."""

import numpy as np

from bayes_euler.native.kernel import kernel

_BURN_IN, _PANELS_PER_PATH = 40, 20


@kernel
def paths(
    rng: np.random.Generator,
    units: int,
    waves: int,
    steps: int,
    window: int,
    known: bool,
    laws: np.ndarray,
    centre: np.ndarray,
    scale: np.ndarray,
    factors: np.ndarray,
    plan: np.ndarray,
) -> np.ndarray:
    """Observed growth, the log return and the shifter's change: (3, units, waves).

    One long path is cut into several households, which saves their burn-in. Consumption is
    summed in levels over the window.
    """
    shock_sd, news, rate_root, rate_sd, shifter_root, shifter_sd, coefficient, noise_sd = laws
    result, z = np.empty((3, units, waves)), np.ones(4)
    last, seen, level = np.zeros(3), np.zeros(3), np.zeros(3)
    growth = rate = change = 0.0
    for unit in range(units):
        fresh = unit % _PANELS_PER_PATH == 0
        if fresh:
            growth, rate, change = centre[0], 0.0, 0.0
        for wave in range(-_BURN_IN // steps - 1 if fresh else -1, waves):
            for i in range(3):
                last[i], level[i], seen[i] = seen[i] - level[i], 0.0, 0.0
            for step in range(steps):
                for i, state in enumerate((growth, rate, coefficient * change)):
                    z[i] = min(max((state - centre[i]) / scale[i], -4.0), 4.0)
                surprise = rate_sd * rng.standard_normal()
                growth = shock_sd * rng.standard_normal() + news * surprise
                for m in range(len(plan)):
                    growth += plan[m] * z[factors[m, 0]] * z[factors[m, 1]] * z[factors[m, 2]]
                level[0] += growth
                level[1] += rate if known else rate_root * rate + surprise
                level[2] += change
                rate = rate_root * rate + surprise
                change = shifter_root * change + (
                    shifter_sd * rng.standard_normal() if shifter_sd else 0.0
                )
                if step >= steps - window:
                    seen[0] += (np.exp(level[0]) if window > 1 else level[0]) / window
                    seen[1] += level[1] / window
                    seen[2] += level[2] / window
            seen[0] = (
                np.log(seen[0]) if window > 1 else seen[0]
            ) + noise_sd * rng.standard_normal()
            for i in range(3 if wave >= 0 else 0):
                result[i, unit, wave] = seen[i] - last[i]
    return result
