"""What a fit of the buffer-stock model leaves untested, with the sizes that apply to that fit."""

import math
from collections.abc import Mapping

import numpy as np

from bayes_euler.checks.assumptions import ASSUMPTIONS, Gap, in_proportion, untested
from bayes_euler.checks.result import Result
from bayes_euler.models.bufferstock.data import Households
from bayes_euler.models.bufferstock.parameters import OUTCOMES

#: These stay open in a panel too, whether or not returns vary.
_ALWAYS = ("present_bias", "risk_aversion", "quarterly_decisions", "other_saving")
#: Together, the gaps take the discount factor at most this share of its way to one, in logs.
_NEAREST = 0.75
#: Errors in reports may put this share of households beyond the borrowing limit.
_MOST_BEYOND = 0.05


def open_assumptions(
    data: Households, limit: float, draws: Mapping[str, np.ndarray]
) -> list[Result]:
    """A cross-section reads all from the level of liquid wealth, and so assumes more than a panel."""
    names = list(_ALWAYS)
    if not data.years:
        names += [*_of_debt(data, limit), "illiquid_wealth", "borrowed_income"]
    medians = {k: float(np.nanmedian(draws[k])) for k in ("discount", *OUTCOMES) if k in draws}
    sizes = {name: _of_shares(name, medians) for name in names}
    if "discount" in medians:
        for name, gap in _of_discount(names, medians["discount"]).items():
            sizes[name]["discount"] = gap
    return untested(names, {name: gaps for name, gaps in sizes.items() if gaps})


def _of_debt(data: Households, limit: float) -> list[str]:
    """Net wealth removes the doubt about debt only with a limit that holds what households owe."""
    if data.ratio is None or not (data.ratio < 0).any():
        return ["debt"]
    beyond = data.mean(np.where(np.isfinite(data.ratio), data.ratio < -limit, np.nan))
    return ["debt"] * (beyond > _MOST_BEYOND) + ["dear_debt"]


def _of_shares(name: str, medians: Mapping[str, float]) -> dict[str, Gap]:
    """In proportion to the estimate. Where only the year's was measured, the quarter's follows it."""
    measured = {k: k for k in OUTCOMES if k in ASSUMPTIONS[name].gaps}
    if "mpc" in measured:
        measured.setdefault("quarterly_mpc", "mpc")
    return {
        k: in_proportion(name, like, medians[k]) for k, like in measured.items() if k in medians
    }


def _of_discount(names: list[str], median: float) -> dict[str, Gap]:
    """Several flaws can each explain the same impatience, so they share the room below one."""
    gaps = {k: gap for k in names if (gap := ASSUMPTIONS[k].gaps.get("discount"))}
    reach = math.hypot(*(gap.up for gap in gaps.values()))
    share = min(_NEAREST * max(-math.log(median), 0) / reach, 1)
    return {name: Gap(gap.down, share * gap.up) for name, gap in gaps.items()}
