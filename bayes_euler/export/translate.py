"""Translating evidence, draw by draw, into the parameters of a target model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, PriorWarning, require_choice, require_flag
from bayes_euler.export import families
from bayes_euler.export.pooling import Pooled, Study
from bayes_euler.export.quantities import QUANTITIES
from bayes_euler.export.result import DsgePriors, Exported
from bayes_euler.export.sources import Source, gather, repeated_data
from bayes_euler.export.targets import Slot, Target, read_target, require_growth

#: The share of draws that may lie outside a parameter's support, and be dropped.
_OUTSIDE = 0.05


def dsge_priors(
    sources: Any,
    target: str | Path = "generic",
    *,
    period: str | None = None,
    growth: float | None = None,
    idiosyncratic_risk: bool = False,
    widen: float = 1.0,
    force: bool = False,
) -> DsgePriors:
    """Priors for a DSGE model's preference parameters. Several sources of one are pooled.

    Parameters
    ----------
    sources
        Fits, folders of saved runs, `published` estimates and tables of `read_estimates`.
    target
        "smets-wouters", "frbny", "an-schorfheide", "gali", "generic", or your own TOML file.
    period
        The model's period, if not the target's.
    growth
        The model's trend growth, as a log rate per year.
    idiosyncratic_risk
        Whether the model's households bear their own risks. If not, the discount factor is the
        one that gives the same interest rate without them.
    widen
        A factor on every prior's standard deviation.
    force
        Export even a run that did not converge.
    """
    if not (isinstance(widen, int | float) and 1 <= widen < 1e3):
        raise InputError(
            f"widen is a factor of at least 1 on the standard deviation; got {widen!r}."
        )
    translator = _Translator.build(sources, target, period, growth, idiosyncratic_risk, force)
    exported, left_out, cautions = {}, {}, []
    for slot in translator.target.slots:
        offers, refusals = translator.offers(slot)
        outcome = translator.export(slot, offers, widen) if offers else "; ".join(refusals)
        if isinstance(outcome, Exported):
            exported[slot.name] = replace(
                outcome, notes=(*outcome.notes, *(f"not used: {r}" for r in refusals))
            )
            cautions += _cautions(outcome, [source for source, _ in offers])
        elif outcome or not slot.optional:
            left_out[slot.name] = outcome or f"no source estimates {' and '.join(slot.needs)}"
    if not exported:
        cautions.append("No parameter could be exported. See the reasons for leaving each out.")
    assumptions = translator.assumptions() + (
        [f"Standard deviations are widened {widen:g} times."] if widen > 1 else []
    )
    result = DsgePriors(
        translator.target, exported, left_out, list(dict.fromkeys(cautions)), assumptions
    )
    for caution in result.warnings:
        warnings.warn(caution, PriorWarning, stacklevel=2)
    return result


def pool(sources: Any, parameter: str, target: str | Path = "generic", **options: Any) -> Pooled:
    """The random-effects pool of one of the target's parameters, with its forest plot.

    The options are ``period``, ``growth``, ``idiosyncratic_risk`` and ``force`` of `dsge_priors`.
    """
    translator = _Translator.build(sources, target, **options)
    slots = {slot.name: slot for slot in translator.target.slots}
    slot = slots[require_choice("parameter", parameter, slots)]
    offers, refusals = translator.offers(slot)
    if not offers:
        raise InputError(f"No source gives {parameter}. {'; '.join(refusals)}")
    return translator.pooled(slot, offers)


@dataclass(frozen=True)
class _Translator:
    sources: list[Source]
    target: Target
    given_growth: bool
    idiosyncratic_risk: bool

    @classmethod
    def build(
        cls,
        sources: Any,
        target: str | Path,
        period: str | None = None,
        growth: float | None = None,
        idiosyncratic_risk: bool = False,
        force: bool = False,
    ) -> "_Translator":
        model = read_target(target)
        if period is not None:
            model = replace(model, period=Period.parse(period))
        if growth is not None:
            model = replace(model, growth=require_growth(growth))
        if not (found := gather(sources, force)):
            raise InputError("There is nothing to export. Give at least one fit or estimate.")
        return cls(
            found, model, growth is not None, require_flag("idiosyncratic_risk", idiosyncratic_risk)
        )

    def offers(self, slot: Slot) -> tuple[list[tuple[Source, Study]], list[str]]:
        """Each source's draws of the parameter, and the reasons why others give none."""
        offers, refusals = [], []
        for source in self.sources:
            labels = [self._label(source, name) for name in slot.needs]
            if doubt := next(
                (source.doubts[label] for label in labels if label in source.doubts), None
            ):
                refusals.append(f"in {source.title}, {doubt}")
            elif all(label in source.posterior for label in labels):
                prior = (
                    slot.evaluate(self._values(source, source.prior, slot))
                    if source.prior
                    else None
                )
                draws = slot.evaluate(self._values(source, source.posterior, slot))
                offers.append((source, Study(source.title, source.group, draws, prior)))
        return offers, refusals

    def pooled(self, slot: Slot, offers: list[tuple[Source, Study]]) -> Pooled:
        """The prior scale of differences between studies is the quantities', through the formula."""
        positive = all(np.mean(study.draws > 0) > 1 - _OUTSIDE for _, study in offers)
        logged = positive and all(
            QUANTITIES[name].logged and name != "discount" for name in slot.needs
        )
        values = [self._values(source, source.posterior, slot) for source, _ in offers]
        centre = {name: np.median([np.nanmedian(v[name]) for v in values]) for name in values[0]}
        variance = 0.0
        for name in slot.needs:
            quantity = QUANTITIES[name]
            step = (
                quantity.spread
                * (self.target.period.years if name == "discount" else 1)
                * np.array([-1e-3, 1e-3])
            )
            moved = centre[name] * np.exp(step) if quantity.logged else centre[name] + step
            ends = slot.evaluate({k: np.full(2, v) for k, v in centre.items()} | {name: moved})
            variance += (np.diff(np.log(ends) if logged else ends)[0] / 2e-3) ** 2
        return Pooled(slot.name, [study for _, study in offers], float(np.sqrt(variance)), logged)

    def export(
        self, slot: Slot, offers: list[tuple[Source, Study]], widen: float
    ) -> Exported | str:
        """The fitted prior, or the reason why there is none."""
        pooled = self.pooled(slot, offers) if len(offers) > 1 else None
        source, draws = offers[0][0], pooled.draws() if pooled else offers[0][1].draws
        low, high = slot.support
        inside = (draws > low) & (draws < high)
        outside, notes = (
            1 - inside.mean(),
            [note for s, _ in offers for note in self._notes(s, slot)],
        )
        # A pool's normal tails pass a habit's limits even when no study does.
        if outside > (0.5 if pooled and slot.needs == ["persistence"] else _OUTSIDE):
            known = np.nanquantile(draws, [0.05, 0.95])
            return (
                f"{outside:.0%} of its draws fall outside the target's support ({low:g} to "
                f"{high:g}); their 90% interval is {known[0]:.4g} to {known[1]:.4g}"
            )
        if outside > 0:
            notes.append(
                f"{outside:.2%} of the draws lay outside {low:g} to {high:g}, and were dropped"
            )
        fitted, method = families.fit(draws[inside], slot.support, bounded=pooled is not None)
        if method == "quantiles":
            notes.append(
                "fitted to quantiles: the draws' mean and sd rest on a long tail, or would make the "
                "density unbounded at an edge"
            )
        value = np.median(draws[inside])
        if source.central and not pooled:
            point = slot.evaluate(self._values(source, source.central, slot))[0]
            value = point if low < point < high else value
        return Exported(
            slot,
            families.widen(fitted, widen),
            fitted.distance(draws[inside]),
            float(f"{value:.7g}"),
            np.where(inside, draws, np.nan),
            tuple(s for s, _ in offers),
            pooled,
            tuple(dict.fromkeys(notes)),
        )

    def assumptions(self) -> list[str]:
        risk = "bear their own risks" if self.idiosyncratic_risk else "bear no idiosyncratic risk"
        return [
            f"One period is a {self.target.period}; trend growth is {self.target.growth:.2%} a year.",
            f"Habit is additive, external or internal; households {risk}.",
        ]

    def _label(self, source: Source, name: str) -> str:
        riskless = "riskless_discount" in source.posterior or "riskless_discount" in source.doubts
        return (
            "riskless_discount"
            if name == "discount" and riskless and not self.idiosyncratic_risk
            else name
        )

    def _values(
        self, source: Source, draws: Mapping[str, np.ndarray], slot: Slot
    ) -> dict[str, Any]:
        """What the formula may name, per period of the target."""
        years = self.target.period.years
        named = {**draws, **{name: draws[self._label(source, name)] for name in slot.needs}}
        data_growth = self.target.growth if self.given_growth else source.growth
        return {
            **{
                name: QUANTITIES[name].convert(named, source.years or years, years)
                for name in slot.needs
            },
            "trend": np.exp(self.target.growth * years),
            "data_trend": np.exp(data_growth * years),
        }

    def _notes(self, source: Source, slot: Slot) -> list[str]:
        notes = [source.notes[name] for name in slot.needs if name in source.notes]
        years = self.target.period.years
        if "persistence" in slot.needs and source.years is None:
            notes.append("estimates with no stated period are taken as they stand")
        elif "persistence" in slot.needs and abs(np.log(source.years / years)) > 0.1:  # type: ignore[operator]
            notes.append(
                "persistence was estimated at another period and converted by a power, which is "
                "rough; a fit with decision_period equal to the target's is better"
            )
        if "discount" in slot.needs and not self.idiosyncratic_risk and not source.aggregate:
            adjusted = self._label(source, "discount") != "discount"
            notes.append(
                "the discount factor includes the precautionary term, to give the same interest rate"
                if adjusted
                else f"{source.title} gives no size of risk, so no precautionary term is added"
            )
        return notes


def _cautions(exported: Exported, sources: list[Source]) -> list[str]:
    slot, prior, name = exported.slot, exported.fitted, exported.slot.name
    found = [warning for source in sources for warning in source.warnings]
    found += exported.pooled.conflicts if exported.pooled else []
    found += [
        f"{source.title} rests on aggregate data. If the DSGE model is estimated on the same "
        "series, they are used twice: fit an earlier sample, or use household data."
        for source in sources
        if source.aggregate
    ]
    if twice := repeated_data(sources):
        found.append(
            f"{' and '.join(twice)} seem to share their data, but are pooled as independent studies."
        )
    if exported.distance > 0.1:
        found.append(
            f"{name}: no portable family is close to the draws (distance {exported.distance:.2f})."
        )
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
        and (beyond := 1 - np.diff(prior.prior.cdf(np.array(slot.bounds)))[0]) > _OUTSIDE
    ):
        found.append(
            f"{name}: {beyond:.0%} of the prior lies outside the target's usual bounds "
            f"({slot.bounds[0]:g} to {slot.bounds[1]:g}). Remove them, or they will cut it."
        )
    return found
