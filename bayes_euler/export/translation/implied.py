"""What priors on a target's parameters imply for its households, as the DSGE model reads them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from bayes_euler.export.translation.targets import Slot, Target
from bayes_euler.export.translation.utility import PARAMETERS

#: Where each unknown is sought, and what stands for a parameter that the target lacks.
_RANGES = {"habit": (0.0, 0.9999), "real_rate": (0.2, 5.0)}
_ABSENT = {"habit": 0.0, "curvature": 1.0}
_LABELS = {
    "frisch": "Frisch elasticity",
    "eis": "long-run EIS",
    "real_rate": "steady real rate, % a year",
}


@dataclass(frozen=True)
class Implied:
    """A median and 90% interval; NaN if the priors do not set it. ``negative`` is a probability."""

    key: str
    low: float
    median: float
    high: float
    negative: float
    remark: str

    @property
    def label(self) -> str:
        return _LABELS[self.key]

    def __str__(self) -> str:
        if np.isnan(self.median):
            return f"{self.label}: not set by these priors"
        return f"{self.label}: {self.median:.3g} ({self.low:.3g} to {self.high:.3g}){self.remark}"


def implications(target: Target, priors: Mapping[str, Any]) -> tuple[Implied, ...]:
    """With the priors independent, and the target's usual ones for the other parameters."""
    values, used = read_back(target, priors, 8192), set[str]()
    found = []
    for key, name in (("frisch", "labour_curvature"), ("eis", "curvature"), ("real_rate",) * 2):
        used.clear()

        def given(name: str) -> np.ndarray:
            used.add(name)
            return values[name]

        with np.errstate(all="ignore"):
            draws = given(key) if key == name else target.utility.quantity(key, given)
            if key == "real_rate":
                draws = 100 * np.log(draws) / target.period.years
                if (slot := target.slot_for(key)) and "discount" in slot.names:
                    used.update(["curvature"] * (target.data_trend != 1))
        slots = [slot.name for slot in target.slots if slot in map(target.slot_for, used)]
        usual = [name for name in slots if name not in priors]
        remark = f", with the usual prior of {' and '.join(usual)}" * bool(usual)
        if key == "real_rate" and target.growth is None and target.data_growth:
            remark += f", at the data's growth of {target.data_growth:z.1%}"
        known = np.isfinite(draws).mean() > 0.5 and target.slot_for(name) is not None
        known &= not (key == "real_rate" and target.idiosyncratic_risk)  # saving sets it then
        quantiles = np.nanquantile(draws, [0.05, 0.5, 0.95]) if known else np.full(3, np.nan)
        low, median, high = quantiles.tolist()
        found.append(Implied(key, low, median, high, float(np.mean(draws < 0)), remark))
    return tuple(found)


def read_back(target: Target, priors: Mapping[str, Any], count: int) -> dict[str, np.ndarray]:
    """Draws of the target's parameters, and of the utility's and the real rate that they stand for.

    The first draw is at the medians. What neither the priors nor the usual ones set is NaN.
    """
    shares = qmc.Halton(len(target.slots), rng=1).random(count).T
    shares[:, 0] = 0.5
    parameters = {}
    for slot, share in zip(target.slots, shares, strict=True):
        prior = priors.get(slot.name, slot.usual_within)
        parameters[slot.name] = np.full(count, np.nan) if prior is None else prior.ppf(share)
    values = {name: np.full(count, np.nan) for name in (*PARAMETERS, "real_rate")}
    for name in (*target.utility.order, "real_rate"):
        if (chosen := target.slot_for(name)) is None:
            values[name] = np.full(count, _ABSENT.get(name, np.nan))
        else:
            values[name] = _solve(target, chosen, name, values, parameters)
    return values | {f"[{name}]": draws for name, draws in parameters.items()}


def _solve(
    target: Target,
    slot: Slot,
    unknown: str,
    values: Mapping[str, np.ndarray],
    parameters: Mapping[str, np.ndarray],
) -> np.ndarray:
    """By bisection, the value at which the slot's formula gives its draws."""
    count = len(values[unknown])

    def excess(trial: np.ndarray) -> np.ndarray:
        known = {**values, unknown: trial}

        def lookup(name: str) -> Any:
            if name in slot.others:
                return parameters[name]
            if name in PARAMETERS.values():
                return target.utility.quantity(name, known.__getitem__)
            if name == "discount":
                return target.data_trend ** known["curvature"] / known["real_rate"]
            return {**target.trends, **known}.get(name, np.nan)

        with np.errstate(all="ignore"):
            return np.sign(slot.evaluate(lookup, count) - parameters[slot.name])

    low, high = (np.full(count, end) for end in _RANGES.get(unknown, (1e-6, 1e4)))
    side = excess(low)
    bracketed = side * excess(high) <= 0
    for _ in range(48):
        below = excess(middle := (low + high) / 2) == side
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.where(bracketed, low, np.nan)
