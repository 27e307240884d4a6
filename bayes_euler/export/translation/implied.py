"""What priors on a target's parameters imply for its households, as the DSGE model reads them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import qmc

from bayes_euler.data.expressions import Node
from bayes_euler.export.translation.roots import roots
from bayes_euler.export.translation.targets import Slot, Target
from bayes_euler.export.translation.utility import LIMITS, PARAMETERS

#: Where the gross real rate is sought, and what stands for a parameter that the target lacks.
_RATES = (0.2, 5.0)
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
        if np.isclose(self.low, self.high):
            return f"{self.label}: {self.median:.3g}{self.remark}"
        return f"{self.label}: {self.median:.3g} ({self.low:.3g} to {self.high:.3g}){self.remark}"


def implications(target: Target, priors: Mapping[str, Any]) -> tuple[Implied, ...]:
    """With the priors independent, and the target's usual ones for the other parameters."""
    values = read_back(target, priors, 8192)
    return tuple(implied(target, key, priors, values) for key in _LABELS)


def implied(
    target: Target, key: str, priors: Mapping[str, Any], values: Mapping[str, np.ndarray]
) -> Implied:
    """One quantity, from the ``values`` of `read_back`."""
    utility, slot = target.utility, target.slot_for(key)
    with np.errstate(all="ignore"):
        if key == "real_rate":
            draws, used = 100 * np.log(values[key]) / target.period.years, [key]
            if slot and "discount" in slot.names and target.data_trend != 1:
                used += utility.inputs("growth_curvature")
            known = slot is not None and not target.idiosyncratic_risk  # saving sets it then
        else:
            draws, used = utility.quantity(key, values.__getitem__), utility.inputs(key)
            known = slot is not None or is_fixed(target, key)
    slots = [each.name for each in target.slots if each in map(target.slot_for, used)]
    usual = [name for name in slots if name not in priors]
    remark = f", with the usual prior of {' and '.join(usual)}" * bool(usual)
    if key == "real_rate" and target.growth is None and target.data_growth:
        remark += f", at the data's growth of {target.data_growth:z.1%}"
    known = known and bool(np.isfinite(draws).mean() > 0.5)
    quantiles = np.nanquantile(draws, [0.05, 0.5, 0.95]) if known else np.full(3, np.nan)
    low, median, high = quantiles.tolist()
    return Implied(key, low, median, high, float(np.mean(draws < 0)), remark)


def is_fixed(target: Target, quantity: str) -> bool:
    """Whether the model has this quantity, and no parameter through which the evidence sets it."""
    return target.utility.fixes(quantity) or (
        quantity == "eis" and not target.partial and lacks_curvature(target)
    )


def unheld(target: Target) -> list[str]:
    """The quantities that the model has, as far as is known, at values of its own."""
    taken = ["eis"] * lacks_curvature(target)
    return [
        name for name in ("eis", "frisch", "persistence") if name in taken or is_fixed(target, name)
    ]


def lacks_curvature(target: Target) -> bool:
    """Whether it names other preferences but no curvature, so that utility is taken as logarithmic."""
    others = any(map(target.slot_for, ("persistence", "frisch", "discount")))
    return others and "curvature" in target.utility.roles and not target.slot_for("curvature")


def read_back(target: Target, priors: Mapping[str, Any], count: int) -> dict[str, np.ndarray]:
    """Draws of the target's parameters, and of the utility's and the real rate that they stand for.

    The first draw is at the medians. What neither the priors nor the usual ones set is NaN.
    """
    shares = qmc.Halton(len(target.slots), rng=1).random(count).T
    shares[:, 0] = 0.5
    values = {}
    for slot, share in zip(target.slots, shares, strict=True):
        prior = priors.get(slot.name, slot.usual_within)
        values[slot.key] = np.full(count, np.nan) if prior is None else prior.ppf(share)
    named = [name for name in PARAMETERS if name in target.utility.roles]
    for name in (*PARAMETERS, "real_rate"):
        absent = _ABSENT.get(name, np.nan) if not target.slot_for(name) else np.nan
        values[name] = np.full(count, absent)
    for name in (*named, *named, "real_rate"):  # twice, since one may need a later one
        chosen = target.slot_for(name)
        if chosen and np.isnan(values[name]).all() and not np.isnan(values[chosen.key]).all():
            values[name] = _solve(target, chosen, name, values)
    return values


def _solve(
    target: Target, slot: Slot, unknown: str, values: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The value at which the slot's formula gives its draws."""
    if slot.tree == Node("name", unknown):
        return values[slot.key]

    def excess(trial: np.ndarray, draws: np.ndarray) -> np.ndarray:
        def known(name: str) -> np.ndarray:
            return trial if name == unknown else values[name][draws]

        def lookup(name: str) -> Any:
            if name in slot.others:
                return known(f"[{name}]")
            if name in PARAMETERS.values():
                return target.utility.quantity(name, known)
            if name == "discount":
                curvature = target.utility.quantity("growth_curvature", known)
                return target.data_trend**curvature / known("real_rate")
            return known(name) if name in values else target.trends.get(name, np.nan)

        with np.errstate(all="ignore"):
            wanted = known(slot.key)
            return (slot.evaluate(lookup, len(trial)) - wanted) / (1 + abs(wanted))

    return roots(excess, len(values[unknown]), LIMITS.get(unknown, _RATES), 1.0)
