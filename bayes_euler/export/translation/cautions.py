"""Finding what a reader of exported priors should know: assumptions, warnings, and the way out."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import stats

from bayes_euler.common.cautions import Caution
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.evidence.sources import repeated_data
from bayes_euler.export.evidence.wordings import AGGREGATE, SAME_DATA
from bayes_euler.export.translation import utility_cautions, wordings
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.formulas import is_itself
from bayes_euler.export.translation.targets import Slot, Target
from bayes_euler.export.translation.utility import PARAMETERS, TITLES

#: The share of draws that may lie outside a parameter's support, and be dropped.
OUTSIDE = 0.05
#: In percent a year. A steady real rate above this is the risk-free-rate puzzle.
RATE_LIMIT = 4


def assumptions(target: Target, widen: float) -> Iterator[Caution]:
    growth = "not stated" if target.growth is None else f"{target.growth:.2%} a year"
    yield wordings.PERIOD(period=target.period, growth=growth)
    yield from utility_cautions.assumptions(target)
    if target.slot_for("discount"):
        if target.idiosyncratic_risk:
            yield wordings.OWN_RISKS()
        else:
            yield wordings.NO_RISKS() if target.growth is None else wordings.SAME_RATE()
    if widen > 1:
        yield wordings.WIDENED(factor=widen)


def beyond_target(target: Target, slot: Slot) -> Caution | None:
    """Why no evidence could give this parameter, with the target's utility and at its period."""
    utility, unconverted = target.utility, target.unconverted
    if number := unconverted.formulas.get(slot.name):
        return wordings.BUILT_IN_PERIOD(
            slot.name, number=number, stated=unconverted.period, period=target.period
        )
    absent = [k for k in slot.names if k in PARAMETERS and k not in (*utility.roles, *slot.others)]
    for name in slot.needs[:1]:
        if (
            name in TITLES
            and utility.fixes(name)
            and (name != "persistence" or utility.has("c_lag"))
        ):
            return wordings.SET_BY_UTILITY(slot.name, quantity=TITLES[name])
    return wordings.NOT_IN_UTILITY(slot.name, name=absent[0]) if absent else None


def on_period(target: Target) -> Iterator[Caution]:
    unconverted = target.unconverted
    periods = {"stated": unconverted.period, "period": target.period}
    if unconverted.usual:
        yield wordings.USUAL_SET_ASIDE(listed=" and ".join(unconverted.usual), **periods)
    if unconverted.held:
        yield wordings.HELD_SET_ASIDE(listed=", ".join(unconverted.held), **periods)


def outside(
    slot: Slot,
    draws: np.ndarray,
    share: float,
    evidence: Mapping[str, Evidence | Caution],
    tied: bool,
    puzzle: Mapping[str, float],
    unsolved: Sequence[str],
) -> Caution:
    """Why this share of the draws is outside the support. The source is the first suspect."""
    values = {
        "share": share,
        "support": slot.support,
        "interval": np.nanquantile(draws, [0.05, 0.95])
        if np.isfinite(draws).any()
        else [np.nan] * 2,
    }
    for name in slot.needs:
        if isinstance(found := evidence[name], Evidence):
            low, high = QUANTITIES[name].support
            if (impossible := np.mean((found.draws <= low) | (found.draws >= high))) > share / 2:
                return wordings.OUTSIDE_BY_SOURCE(
                    slot.name, quantity=name, impossible=impossible, **values
                )
    if unsolved and np.isnan(draws).mean() > share / 2:
        *first, last = (title for name, title in TITLES.items() if name in unsolved)
        quantities = " and ".join(filter(None, [", ".join(first), last]))
        return wordings.NO_SOLUTION(slot.name, share=share, quantities=quantities)
    if puzzle:
        return wordings.OUTSIDE_BY_GROWTH(slot.name, **values, **puzzle)
    return (wordings.OUTSIDE_BY_UTILITY if tied else wordings.OUTSIDE)(slot.name, **values)


def rate_puzzle(target: Target, value: float, seen: tuple[float, float] | None) -> dict[str, float]:
    """The figures, if growth may call for a discount factor above one. ``seen`` is rate and curvature."""
    if seen is None or not target.growth or target.growth < 0:
        return {}
    rate, curvature = seen
    yearly = {"by_growth": curvature * target.growth, "seen": np.log(rate) / target.period.years}
    return {"curvature": curvature, "rate": rate, "value": value, **yearly}


def on_priors(priors: PriorSet, evidence: Mapping[str, Evidence | Caution]) -> Iterator[Caution]:
    if not priors.parameters:
        yield wordings.NOTHING()
        return
    target = priors.target
    cut = {
        name: share
        for name, p in priors.parameters.items()
        if p.slot.bounds and (share := p.fitted.outside(p.slot.bounds)) > OUTSIDE
    }
    for name, exported in priors.parameters.items():
        yield from _on_one(exported)
        if name in cut:
            bounds, every = exported.slot.bounds, " and ".join(cut)
            yield wordings.USUAL_BOUNDS(name, share=cut[name], bounds=bounds, every=every)
    for used in (e for e in evidence.values() if isinstance(e, Evidence)):
        yield from used.warnings
        if twice := repeated_data(used.sources):
            yield SAME_DATA(titles=" and ".join(twice))
    rate, patience = priors.implied[2], target.slot_for("discount")
    kept = patience is not None and patience.name not in priors.parameters
    if target.growth and patience and kept and rate.median > RATE_LIMIT:
        yield wordings.HIGH_RATE(patience.name, rate=rate)
    frisch = priors.implied[0]
    hours = None if target.utility.fixes("frisch") else target.slot_for("frisch")
    if hours and frisch.negative > OUTSIDE:
        yield wordings.NOT_CONCAVE(hours.name, share=frisch.negative)
    elif (
        hours and isinstance(seen := evidence["frisch"], Evidence) and hours.name in priors.omitted
    ):
        yield wordings.OTHER_FRISCH(hours.name, value=seen.central)
    for name, form, word in (("frisch", "kpr", "labour_curvature"), ("eis", "ghh", "curvature")):
        slot = target.slot_for(name)
        if target.form == form and slot and slot.names == [name] and not is_itself(slot, name):
            yield wordings.NOT_THE_POWER(slot.name, form=form, formula=slot.formula, word=word)


def _on_one(exported: Exported) -> Iterator[Caution]:
    slot, prior = exported.slot, exported.fitted
    for source in exported.sources:
        yield from source.warnings
    yield from exported.pooled.cautions if exported.pooled else []
    for source in exported.sources:
        if source.aggregate:
            series, instead = (
                ("aggregate data", "evidence:household")
                if source.entry
                else ("the source's own series", "a fit of other data")
            )
            yield AGGREGATE(title=source.title, series=series, instead=instead)
    if slot.usual is not None:
        usual = slot.usual.ppf(stats.norm.cdf([-1, 0, 1]))
        ours = prior.prior.ppf(stats.norm.cdf([-1, 0, 1]))
        lower, upper = (ours, usual) if ours[1] < usual[1] else (usual, ours)
        if upper[1] - lower[1] > 2 * np.hypot(lower[2] - lower[1], upper[1] - upper[0]):
            yield wordings.UNUSUAL(slot.name, mean=prior.mean, sd=prior.sd, usual=slot.usual)
