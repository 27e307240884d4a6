"""What the sources say of one quantity at the target's period: one source's draws, or a pool's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_euler.checks.budget import Line, with_allowances
from bayes_euler.checks.posterior import near_prior
from bayes_euler.common.autoregression import gathered_sd
from bayes_euler.common.cautions import Caution, distinct
from bayes_euler.export.evidence import wordings
from bayes_euler.export.evidence.pooling import Pooled, Study, informative
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES, ROOTS, power, reweighted
from bayes_euler.export.evidence.sources import Source, sharing

#: Standard errors below zero, from which a positive quantity's estimates have the wrong sign.
_CLEARLY = 2


@dataclass(frozen=True)
class Evidence:
    """``central`` is a paper's point estimate, or the median of the draws.

    ``lines`` are the allowances of a lone source, before ``model_error`` scales them.
    """

    draws: np.ndarray
    central: float
    sources: tuple[Source, ...]
    pooled: Pooled | None
    notes: tuple[Caution, ...]
    warnings: tuple[Caution, ...] = ()
    lines: tuple[Line, ...] = ()


@dataclass(frozen=True)
class Reading:
    """How the sources are read: at a period of ``years``, and with the options of `dsge_priors`."""

    sources: Sequence[Source]
    years: float
    idiosyncratic_risk: bool
    selection: bool
    force: bool
    model_error: float = 1.0

    def evidence(self, name: str, pool: bool = False) -> Evidence | Caution:
        """The evidence, or why there is none. With ``pool``, even one source is pooled."""
        offers, refusals = self._offers(name)
        if not offers:
            return wordings.together(name, refusals or [wordings.NO_SOURCE(name, needs=name)])
        # Roots are pooled at the nearest period at which one was seen, and shortened afterwards.
        span = self.years
        if name in ROOTS:
            span = max(span, min(source.years or span for source in offers))
        studies = {
            id(study := replace(self._study(source, name, span), weight=1 / count)): (study, source)
            for source, count in zip(offers, sharing(offers), strict=True)
        }
        spread = QUANTITIES[name].spread * (span if name in FACTORS else 1)
        every = [study for study, _ in studies.values()]
        used = informative(every, spread, support := QUANTITIES[name].support)
        sources = tuple(studies[id(study)][1] for study in used)
        notes = [note for source in sources for note in self._notes(source, name)]
        notes += [wordings.NOT_USED(name, cause=refusal) for refusal in refusals]
        if idle := len(offers) - len(used):
            notes.append(wordings.IMPRECISE(name, idle=idle, count=len(offers)))

        faults = _wrong_sign(name, used) if support == (0, np.inf) else []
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
            if span > self.years and (why := _unseen(name, draws)):
                faults.append(why)
            after = np.sort(draws)
            pooled = pooled and pooled.transformed(name, lambda x: np.interp(x, before, after))
        # The fit's own verdict holds for a factor, whose prior draws may use the data's means.
        if prior is not None and name not in FACTORS and _is_prior(draws, prior):
            faults.append(wordings.ONLY_PRIOR(name))
        if faults and not (self.force or pool):
            return wordings.WITHHELD(name, titles=[s.title for s in sources], cause=faults[0])
        forced = tuple(wordings.OVERRULED(name, cause=fault) for fault in faults)
        central = np.nanmedian(draws) if central is None else central
        lines: tuple[Line, ...] = ()
        if pooled is None and (source := sources[0]).budget:
            lines = source.budget.lines.get(self._label(source, name), ())
            wider = with_allowances(source.posterior, source.budget, self.model_error)
            if name in ROOTS:
                draws = reweighted(wider[name], self.years / span)
            else:
                draws = self._at(source, wider, name, span)
        said = tuple(distinct(notes))
        return Evidence(draws, float(central), sources, pooled, said, forced, lines)

    def _offers(self, name: str) -> tuple[list[Source], list[Caution]]:
        """The sources that give the quantity, and each reason for which others do not."""
        offers, refusals = [], dict[str, tuple[Caution, list[str]]]()
        for source in self.sources:
            if doubt := self._doubt(source, name):
                refusals.setdefault(str(doubt), (doubt, []))[1].append(source.title)
            elif self._label(source, name) in source.posterior:
                offers.append(source)
        return offers, [
            wordings.WITHHELD(name, titles=titles, cause=doubt)
            for doubt, titles in refusals.values()
        ]

    def _doubt(self, source: Source, name: str) -> Caution | None:
        label = self._label(source, name)
        if label in source.doubts or label not in source.posterior:
            return source.doubts.get(label)
        if name == "real_rate" and source.growth:
            lacking = None if "eis" in source.posterior else wordings.RATE_NEEDS_EIS(name)
            return source.doubts.get("eis", lacking)
        if QUANTITIES[name].yearly and not source.years == self.years == 1:
            return wordings.ONLY_YEARLY(name)
        if name == "mpc" and self.years not in (0.25, 1):
            return wordings.PROPENSITY_PERIOD(name)
        other = not np.isclose(source.years or self.years, self.years)
        if name == "income_shock_sd" and other and ROOTS[1] not in source.posterior:
            return wordings.SHOCK_NEEDS_ROOT(name)
        return None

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

    def _notes(self, source: Source, name: str) -> list[Caution]:
        label = "discount" if name in FACTORS else self._label(source, name)
        notes = [source.notes[label]] if label in source.notes else []
        if name in ROOTS and source.years is None:
            notes.append(wordings.PERIOD_ASSUMED(name))
        elif name == "persistence" and abs(np.log((source.years or 1) / self.years)) > 0.1:
            notes.append(wordings.PERIOD_CONVERTED(name))
        if name == "real_rate" and source.growth is None:
            notes.append(wordings.NO_GROWTH(name))
        if name in FACTORS and not self.idiosyncratic_risk and not source.aggregate:
            riskless = self._label(source, name) != "discount"
            notes.append((wordings.PRECAUTION if riskless else wordings.NO_PRECAUTION)(name))
        return notes


def _wrong_sign(name: str, studies: Sequence[Study]) -> list[Caution]:
    """A pool would turn estimates that are all clearly negative into a small positive value."""
    scores = special.ndtri([np.mean(study.draws > 0) for study in studies])
    if (scores < 0).all() and scores.sum() < -_CLEARLY * np.sqrt(len(scores)):
        value = np.median([np.nanmedian(study.draws) for study in studies])
        return [wordings.WRONG_SIGN(name, value=value)]
    return []


def _unseen(name: str, draws: np.ndarray) -> Caution | None:
    """Why a root cannot be shortened, if its posterior reaches zero."""
    middle, high = np.nanquantile(draws, [0.5, 0.95])
    if np.mean(draws < middle / 2) < 0.05 and middle > 0:
        return None
    return wordings.UNSEEN(name, high=max(high, 0))


def _is_prior(draws: np.ndarray, prior: np.ndarray) -> bool:
    return bool(near_prior({"": draws[np.isfinite(draws)]}, {"": prior[np.isfinite(prior)]}))
