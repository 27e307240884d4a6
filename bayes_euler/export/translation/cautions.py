"""What a reader of exported priors should know: the assumptions, the warnings, and the way out."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.evidence.sources import repeated_data
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.targets import Slot, Target

#: The share of draws that may lie outside a parameter's support, and be dropped.
OUTSIDE = 0.05
_FORMS = {
    "separable": "separable in consumption and hours",
    "kpr": "King-Plosser-Rebelo",
    "ghh": "Greenwood-Hercowitz-Huffman",
}


def assumptions(target: Target, widen: float) -> list[str]:
    growth = "not stated" if target.growth is None else f"{target.growth:.2%} a year"
    share = f", with wL/C = {target.labour_share:g}" * (target.form != "separable")
    found = [
        f"One period is a {target.period}; trend growth is {growth}.",
        f"Utility is {_FORMS[target.form]}{share}; any habit is additive, external or internal.",
    ]
    if target.slot_for("discount"):
        own = "The discount factor is the households' own"
        found.append(
            f"{own}, and they bear their own risks." if target.idiosyncratic_risk
            else f"{own}, without their own risks." if target.growth is None
            else "The discount factor gives the sources' real rate at this trend."
        )  # fmt: skip
    if not target.slot_for("curvature") and (target.form == "kpr" or target.growth):
        found.append("The target has no curvature, so utility is taken as logarithmic.")
    return found + [f"Standard deviations are widened {widen:g} times."] * (widen > 1)


def outside(slot: Slot, draws: np.ndarray, share: float, tied: bool) -> str:
    low, high = np.nanquantile(draws, [0.05, 0.95])
    conflict = (
        ". This utility function can hardly hold the Frisch elasticity together with the EIS and the "
        "habit. Use separable utility, or export those one at a time to see which conflicts"
    )
    return (
        f"{share:.0%} of its draws fall outside the target's support ({slot.support[0]:g} to "
        f"{slot.support[1]:g}); their 90% interval is {low:.4g} to {high:.4g}{conflict * tied}"
    )


def rate_puzzle(target: Target, slot: Slot, value: float, seen: tuple[float, float] | None) -> str:
    """The advice where growth calls for a discount factor above one. ``seen`` is rate and curvature."""
    if seen is None or not target.growth or target.growth < 0:
        return ""
    rate, curvature = seen
    return (
        f". At a curvature of {curvature:.3g}, trend growth alone gives a real rate of "
        f"{curvature * target.growth:.2%} a year, against {np.log(rate) / target.period.years:.2%} in "
        "the sources, which leaves little or no room for a discount factor below 1. This is the "
        "risk-free-rate puzzle. Calibrate the real rate instead: define the discount factor in your "
        f"model as (gross trend growth)^curvature / {rate:.5f}, or set {slot.name} = {value:.4g}"
    )


def on_priors(priors: PriorSet, evidence: Mapping[str, Evidence | str]) -> list[str]:
    found = [text for exported in priors.parameters.values() for text in _on_one(exported)]
    if not priors.parameters:
        return ["No parameter could be exported. See the reasons for leaving each out."]
    target = priors.target
    for used in (e for e in evidence.values() if isinstance(e, Evidence)):
        if twice := repeated_data(used.sources):
            found.append(
                f"{' and '.join(twice)} seem to share their data, but are pooled as independent studies."
            )
    rate, patience = priors.implied[2], target.slot_for("discount")
    if target.growth and patience and patience.name not in priors.parameters and rate.median > 4:
        found.append(
            f"With this curvature, trend growth gives a steady real rate of {rate.median:.1f}% a year "
            f"({rate.low:.1f} to {rate.high:.1f}) under the usual prior of {patience.name}. This is "
            "the risk-free-rate puzzle. Calibrate the real rate, and define the discount factor as "
            "(gross trend growth)^curvature / (gross real rate), or use utility of detrended "
            "consumption."
        )
    frisch, hours = priors.implied[0], target.slot_for("frisch")
    if hours and frisch.negative > OUTSIDE:
        found.append(
            f"The Frisch elasticity is negative for {frisch.negative:.0%} of the prior, and utility is "
            f"then not concave. With a curvature below 1, this utility needs a larger {hours.name}: "
            f"add a source for the Frisch elasticity, raise the prior of {hours.name}, or use "
            "separable utility."
        )
    elif (
        hours and isinstance(seen := evidence["frisch"], Evidence) and hours.name in priors.left_out
    ):
        found.append(
            f"{hours.name} is left out, so the model's Frisch elasticity is not the sources' "
            f"{seen.central:.3g}."
        )
    for name, form, word in (("frisch", "kpr", "labour_curvature"), ("eis", "ghh", "curvature")):
        slot = target.slot_for(name)
        if target.form == form and slot and slot.names == [name] and slot.formula.strip() != name:
            found.append(
                f"{slot.name}: under {form} utility, {slot.formula} is not the power in the utility "
                f"function. If that is meant, write the formula with {word}."
            )
    return found


def _on_one(exported: Exported) -> list[str]:
    slot, prior, name = exported.slot, exported.fitted, exported.slot.name
    found = [warning for source in exported.sources for warning in source.warnings]
    found += exported.pooled.conflicts if exported.pooled else []
    found += [
        f"{source.title} rests on aggregate data. If the DSGE model is estimated on the same "
        "series, they are used twice: fit an earlier sample, or use household data."
        for source in exported.sources
        if source.aggregate
    ]
    if slot.usual is not None:
        usual = slot.usual.ppf(stats.norm.cdf([-1, 0, 1]))
        ours = prior.prior.ppf(stats.norm.cdf([-1, 0, 1]))
        lower, upper = (ours, usual) if ours[1] < usual[1] else (usual, ours)
        if upper[1] - lower[1] > 2 * np.hypot(lower[2] - lower[1], upper[1] - upper[0]):
            found.append(
                f"{name}: the prior (mean {prior.mean:.3g}, sd {prior.sd:.2g}) conflicts with the "
                f"target's usual {slot.usual}. Expect other estimates, and search for the mode again."
            )
    if (
        slot.bounds is not None
        and (beyond := 1 - np.diff(prior.prior.cdf(np.array(slot.bounds)))[0]) > OUTSIDE
    ):
        found.append(
            f"{name}: {beyond:.0%} of the prior lies outside the target's usual bounds "
            f"({slot.bounds[0]:g} to {slot.bounds[1]:g}). Remove them, or they will cut it."
        )
    return found
