"""Frisch elasticities from the powers of leisure, at transform_power one."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_euler.models.couples.data import SPOUSES


def elasticities(
    draws: Mapping[str, np.ndarray], leisure: Sequence[float] | None, endowment: float
) -> dict[str, np.ndarray]:
    """Of each spouse's leisure and, given mean ``leisure``, of hours and the couple's total hours."""
    slopes = {who: 1 / (draws[f"leisure_power[{who}]"] - 1) for who in SPOUSES}
    found = {f"leisure_elasticity[{who}]": slope for who, slope in slopes.items()}
    if leisure is None:
        return found
    gains = [-slopes[who] * mean for who, mean in zip(SPOUSES, leisure, strict=True)]
    for who, gain, mean in zip(SPOUSES, gains, leisure, strict=True):
        found[f"frisch_{who}"] = gain / (endowment - mean)
    return found | {"frisch": (gains[0] + gains[1]) / (2 * endowment - sum(leisure))}
