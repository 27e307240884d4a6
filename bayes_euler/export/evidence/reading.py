"""What the sources say of one quantity at the target's period: one source's draws, or a pool's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_euler.checks.posterior import near_prior
from bayes_euler.export.evidence.pooling import Pooled, Study, informative
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES, ROOTS, power, reweighted
from bayes_euler.export.evidence.sources import Source
from bayes_euler.models.smoothing.kernels.process import gathered_sd


@dataclass(frozen=True)
class Evidence:
    """``central`` is a paper's point estimate, or the median of the draws."""

    draws: np.ndarray
    central: float
    sources: tuple[Source, ...]
    pooled: Pooled | None
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Reading:
    """How the sources are read: at a period of ``years``, and with the options of `dsge_priors`."""

    sources: Sequence[Source]
    years: float
    idiosyncratic_risk: bool
    selection: bool
    force: bool

    def evidence(self, name: str, pool: bool = False) -> Evidence | str:
        """The evidence, or why there is none. With ``pool``, even one source is pooled."""
        offers, refusals = self._offers(name)
        if not offers:
            return "; ".join(refusals)
        # Roots are pooled at the nearest period at which one was seen, and shortened afterwards.
        span = self.years
        if name in ROOTS:
            span = max(span, min(source.years or span for source in offers))
        studies = {id(study := self._study(s, name, span)): (study, s) for s in offers}
        spread = QUANTITIES[name].spread * (span if name in FACTORS else 1)
        every = [study for study, _ in studies.values()]
        used = informative(every, spread, support := QUANTITIES[name].support)
        sources = tuple(studies[id(study)][1] for study in used)
        notes = [note for source in sources for note in self._notes(source, name)]
        notes += [f"not used: {refusal}" for refusal in refusals]
        if idle := len(offers) - len(used):
            notes.append(
                f"not used: {idle} of {len(offers)} studies, too imprecise to say anything"
            )

        pooled, draws, prior, central = None, used[0].draws, used[0].prior, None
        if len(used) > 1 or pool:
            pooled = Pooled(name, every, spread, support == (0, np.inf), self.selection, support)
            draws, prior = pooled.draws(), None
        else:
            if name in ROOTS:
                span = sources[0].years or span
                draws, prior = sources[0].posterior[name], sources[0].prior.get(name)
            if sources[0].central:
                central = self._at(sources[0], sources[0].central, name, self.years)[0]
        if name in ROOTS and not np.isclose(span, self.years):
            before, draws = np.sort(draws), reweighted(draws, self.years / span)
            prior = None if prior is None else reweighted(prior, self.years / span)
            if span > self.years and not (self.force or pool) and (why := _unseen(draws)):
                return f"in {' and '.join(s.title for s in sources[:3])}, {why}"
            after = np.sort(draws)
            pooled = pooled and pooled.transformed(name, lambda x: np.interp(x, before, after))
        # The fit's own verdict holds for a factor, whose prior draws may use the data's means.
        if prior is not None and not (self.force or name in FACTORS) and _is_prior(draws, prior):
            return f"in {sources[0].title}, the data hardly moved it from its prior at this period"
        central = np.nanmedian(draws) if central is None else central
        return Evidence(draws, float(central), sources, pooled, tuple(dict.fromkeys(notes)))

    def _offers(self, name: str) -> tuple[list[Source], list[str]]:
        offers, refusals = [], dict[str, list[str]]()
        for source in self.sources:
            label = self._label(source, name)
            doubt = source.doubts.get(label)
            if label in source.posterior and not doubt:
                if name == "real_rate" and source.growth:
                    lacking = "the real rate at its growth needs the EIS, which it does not give"
                    doubt = source.doubts.get("eis", lacking * ("eis" not in source.posterior))
                if QUANTITIES[name].yearly and not source.years == self.years == 1:
                    doubt = "it carries over only from a yearly model to a yearly model"
                if name == "mpc" and self.years not in (0.25, 1):
                    doubt = "the propensity is known only for a quarter and for a year"
                other = not np.isclose(source.years or self.years, self.years)
                if name == "income_shock_sd" and other and ROOTS[1] not in source.posterior:
                    doubt = (
                        "income_shock_sd cannot change its period without income_persistence. Give "
                        "both in a model file's [published.estimates], or give it at the target's"
                    )
                if not doubt:
                    offers.append(source)
            if doubt:
                refusals[doubt] = [*refusals.get(doubt, ()), source.title]
        return offers, [
            f"in {titles[0]}{f' and {len(titles) - 1} more' * (len(titles) > 1)}, {doubt}"
            for doubt, titles in refusals.items()
        ]

    def _label(self, source: Source, name: str) -> str:
        if name in ("mpc", "annual_mpc"):
            return "quarterly_mpc" if name == "mpc" and self.years == 0.25 else "mpc"
        if name not in FACTORS:
            return name
        riskless = "riskless_discount" in source.posterior or "riskless_discount" in source.doubts
        return "riskless_discount" if riskless and not self.idiosyncratic_risk else "discount"

    def _at(
        self, source: Source, draws: Mapping[str, np.ndarray], name: str, to: float
    ) -> np.ndarray:
        """The quantity per period of ``to`` years."""
        values, ratio = draws[self._label(source, name)], to / (source.years or to)
        with np.errstate(all="ignore"):
            if name == "real_rate":
                growth = source.growth / draws["eis"] if source.growth else 0.0
                return np.exp(to * (growth - np.log(values)))
            if name == "income_shock_sd" and not np.isclose(ratio, 1):
                return gathered_sd(draws["income_persistence"], values, ratio)
        return power(values, to if name == "discount" else ratio if name in ROOTS else 1)

    def _study(self, source: Source, name: str, to: float) -> Study:
        reported = rows = source.reported
        if rows and name in (*FACTORS, *ROOTS):
            back = {"discount": 1.0, "real_rate": -1.0}.get(name, source.years or to) / to
            reported = replace(rows, scale=lambda true: rows.scale(power(true, back)))
        prior = self._at(source, source.prior, name, to) if source.prior else None
        draws = self._at(source, source.posterior, name, to)
        return Study(source.title, source.group, draws, prior, reported, bool(source.entry))

    def _notes(self, source: Source, name: str) -> list[str]:
        label = "discount" if name in FACTORS else self._label(source, name)
        notes = [source.notes[label]] if label in source.notes else []
        if name in ROOTS and source.years is None:
            notes.append("estimates with no stated period are taken to be at the target's")
        elif name == "persistence" and abs(np.log((source.years or 1) / self.years)) > 0.1:
            notes.append(
                "persistence was estimated at another period and converted by a power, which is "
                "rough; a fit with decision_period equal to the target's is better"
            )
        if name == "real_rate" and source.growth is None:
            notes.append("a source that states no growth gives the real rate at none, 1 / discount")
        if name in FACTORS and not self.idiosyncratic_risk and not source.aggregate:
            notes.append(
                "the discount factor includes the precautionary term, to give the same interest rate"
                if self._label(source, name) != "discount"
                else "a source gives no size of risk, so no precautionary term is added"
            )
        return notes


def _unseen(draws: np.ndarray) -> str | None:
    """Why a root cannot be shortened, if its posterior reaches zero."""
    middle, high = np.nanquantile(draws, [0.5, 0.95])
    if np.mean(draws < middle / 2) < 0.05 and middle > 0:
        return None
    return (
        f"the estimate reaches zero, and at the target's period the data allow anything from 0 to "
        f"{max(high, 0):.2f}: waves that far apart cannot see what fades between them. Use more "
        "frequent data, or fit with decision_period equal to the target's"
    )


def _is_prior(draws: np.ndarray, prior: np.ndarray) -> bool:
    return bool(near_prior({"": draws[np.isfinite(draws)]}, {"": prior[np.isfinite(prior)]}))
