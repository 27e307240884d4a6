"""What the sources say of one quantity at the target's period: one source's draws, or a pool's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import special

from bayes_euler.checks.budget import Budget, Line, stretched, with_allowances
from bayes_euler.checks.posterior import near_prior
from bayes_euler.common.autoregression import gathered_sd
from bayes_euler.common.cautions import Caution, Wording, distinct
from bayes_euler.export.evidence import wordings
from bayes_euler.export.evidence.allowances import without_spread
from bayes_euler.export.evidence.design import COUNTRY, DATA, MARGIN, PERIOD, Setting
from bayes_euler.export.evidence.economy import Economy
from bayes_euler.export.evidence.moderators import (
    AGGREGATE,
    HOURS,
    PARTICIPATION,
    PERIODS,
    TOTAL,
    nearest_period,
    stated,
)
from bayes_euler.export.evidence.pooling import Pooled, Study, informative
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES, ROOTS, power, reweighted
from bayes_euler.export.evidence.sources import Source, sharing
from bayes_euler.export.evidence.studies import Scale

#: Standard errors below zero, from which a positive quantity's estimates have the wrong sign.
_CLEARLY = 2
#: Among more sources than this, no single one is compared with the pool.
_FEW = 40


@dataclass(frozen=True)
class Evidence:
    """``central`` is a paper's point estimate, or the median of the draws.

    ``lines`` are the allowances of a lone source, before ``model_error`` scales them, and
    ``estimated`` are its draws without them.
    """

    draws: np.ndarray
    central: float
    sources: tuple[Source, ...]
    pooled: Pooled | None
    notes: tuple[Caution, ...]
    warnings: tuple[Caution, ...] = ()
    lines: tuple[Line, ...] = ()
    assumed: tuple[Caution, ...] = ()
    estimated: np.ndarray | None = None


@dataclass(frozen=True)
class Reading:
    """How the sources are read: at a period of ``years``, and with the options of `dsge_priors`."""

    sources: Sequence[Source]
    years: float
    idiosyncratic_risk: bool
    selection: bool
    force: bool
    model_error: float = 1.0
    economy: Economy = field(default_factory=Economy)

    def evidence(self, name: str, pool: bool = False) -> Evidence | Caution:
        """The evidence, or why there is none. With ``pool``, even one source is pooled."""
        offers, refusals = self._offers(name)
        if not offers:
            return wordings.together(name, refusals or [wordings.NO_SOURCE(name, needs=name)])
        spare = [source for source in offers if source.spare and source.aggregate]
        if any(source.literature and not source.aggregate for source in offers):
            offers = [source for source in offers if not (source.spare and source.aggregate)]
        else:
            spare = []
        literature = any(source.literature for source in offers)
        # Roots are pooled at the nearest period at which one was seen, and shortened afterwards,
        # unless the period is a moderator.
        span, by_period = self.years, name in ROOTS and (literature or PERIOD in self.economy.at)
        if name in ROOTS and not by_period:
            span = max(span, min(source.years or span for source in offers))
        studies = {
            id(study := self._study(source, name, span, by_period, 1 / count, literature)): (
                study,
                source,
            )
            for source, count in zip(offers, sharing(offers), strict=True)
        }
        spread = QUANTITIES[name].spread * (span if name in FACTORS else 1)
        every = [study for study, _ in studies.values()]
        used = informative(every, spread, support := QUANTITIES[name].support)
        sources = tuple(studies[id(study)][1] for study in used)
        notes = [note for source in sources for note in self._notes(source, name, by_period)]
        notes += [wordings.NOT_USED(name, cause=refusal) for refusal in refusals]
        if idle := len(offers) - len(used):
            notes.append(wordings.IMPRECISE(name, idle=idle, count=len(offers)))

        faults = _wrong_sign(name, used) if support == (0, np.inf) else []
        if all(study.bound for study in used):
            faults.append(
                wordings.ONLY_A_BOUND(name, side=used[0].bound, value=np.median(used[0].draws))
            )
        margin, added = self._margin(name, used)
        if name == "frisch" and self.economy.margin not in (None, TOTAL if added else margin):
            faults.append(wordings.OTHER_MARGIN(name, margin=self.economy.margin))
        moderated = literature or any(stated(used, column) for column in self.economy.at)
        if len(used) > 1 or pool or moderated or added:
            setting = {COUNTRY: self.economy.country, MARGIN: margin}
            setting[PERIOD] = nearest_period(self.years) if by_period else None
            pooled = Pooled(
                name, every, spread * max(self.model_error, 1), support == (0, np.inf), self.selection,
                support, self.economy.at, {k: v for k, v in setting.items() if v},
            )  # fmt: skip
            views = [x for source in spare for x in source.settings[self._label(source, name)]]
            found = self._pooled(name, pooled, sources, span, views)
            found = _with_participation(found) if added else found
            if span > self.years and (why := _unseen(name, found.draws, wordings.UNSEEN_IN_POOL)):
                faults.append(why)
        else:
            found, more = self._lone(sources[0], name, span)
            faults += more
        if faults and not (self.force or pool):
            return wordings.WITHHELD(name, titles=[s.title for s in sources], cause=faults[0])
        forced = tuple(wordings.OVERRULED(name, cause=fault) for fault in faults)
        assumed = found.assumed
        if self.economy.country and not (
            found.pooled and COUNTRY in found.pooled.synthesis.columns
        ):
            elsewhere = any(
                s.moderators.get(COUNTRY) != self.economy.country and not s.prior for s in sources
            )
            assumed += (wordings.NOT_BY_COUNTRY(name),) * elsewhere
        said = tuple(distinct([*notes, *found.notes]))
        return replace(found, notes=said, warnings=found.warnings + forced, assumed=assumed)

    def _pooled(
        self,
        name: str,
        pooled: Pooled,
        sources: tuple[Source, ...],
        span: float,
        spare: list[Setting],
    ) -> Evidence:
        synthesis, draws, notes = pooled.synthesis, pooled.draws(), []
        if name in ROOTS and not np.isclose(span, self.years):
            before, draws = np.sort(draws), reweighted(draws, self.years / span)
            pooled = pooled.transformed(name, _by_rank(before, draws))
        if len(sources) > 1 and any(each.study.own for each in synthesis.used):
            notes.append(wordings.OWN_RUNS(name))
        placed = synthesis.literature is None or stated(synthesis.studies, COUNTRY)
        if not placed and not all(source.entry or source.prior for source in sources):
            notes.append(wordings.LOCAL_STUDIES(name))
        if (period := synthesis.economy.get(PERIOD)) and not np.isclose(
            PERIODS[period], self.years
        ):
            notes.append(wordings.NEAREST_PERIOD(name, period=period))
        return Evidence(
            draws, float(np.median(draws)), sources, pooled, tuple(notes),
            tuple(self.economy.warnings(name, synthesis)),
            assumed=tuple(self.economy.described(name, synthesis, spare)),
        )  # fmt: skip

    def _lone(self, source: Source, name: str, span: float) -> tuple[Evidence, list[Caution]]:
        """One source's draws with its allowances, and what is wrong with them as estimated."""
        budget, faults = source.budget, []
        span = (source.years or span) if name in ROOTS else span
        draws, prior = (
            self._at(source, each, name, span) if self._label(source, name) in each else np.empty(0)
            for each in (source.posterior, source.prior)
        )
        lines = budget.lines.get(self._label(source, name), ())
        if name in ROOTS and not np.isclose(span, self.years):
            draws, prior = (reweighted(x, self.years / span) for x in (draws, prior))
            # The allowances come after the weights, which would move their median toward zero.
            own = power(draws, span / self.years)
            wider = stretched(own, name, lines, self.model_error)
            wider = np.where(wider == own, draws, power(wider, self.years / span))
            if span > self.years and (why := _unseen(name, draws)):
                faults.append(why)
        else:
            allowed = with_allowances(source.posterior, budget, self.model_error)
            wider = self._at(source, allowed, name, span)
        # The fit's own verdict holds for a factor, whose prior draws may use the data's means.
        if len(prior) and name not in FACTORS and _is_prior(draws, prior):
            faults.append(wordings.ONLY_PRIOR(name))
        central = self._at(source, source.central, name, self.years) if source.central else draws
        return Evidence(
            wider, float(np.nanmedian(central)), (source,), None, (), lines=lines, estimated=draws
        ), faults

    def _margin(self, name: str, studies: Sequence[Study]) -> tuple[str | None, bool]:
        """The margin at which the studies are read, and whether participation is added to it."""
        if name != "frisch":
            return None, False
        levels = stated(studies, MARGIN) | {x.get(MARGIN) for s in studies for x in s.settings}
        literature = any(study.literature for study in studies)
        total = (self.economy.margin or (HOURS if self.idiosyncratic_risk else TOTAL)) == TOTAL
        if literature or HOURS in levels:
            direct = total and TOTAL in levels and not literature
            return TOTAL if direct else HOURS, total and not direct and PARTICIPATION in levels
        return next((x for x in (TOTAL, PARTICIPATION) if x in levels), HOURS), False

    def _offers(self, name: str) -> tuple[list[Source], list[Caution]]:
        """The sources that give the quantity, and each reason for which others do not."""
        offers, refusals = [], dict[str, tuple[Caution, list[str]]]()
        for source in self.economy.chosen(self.sources):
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
        if QUANTITIES[name].stock:
            return values / to
        with np.errstate(all="ignore"):
            if name == "real_rate":
                growth = source.growth / draws["eis"] if source.growth else 0.0
                return np.exp(to * (growth - np.log(values)))
            if name == "income_shock_sd" and not np.isclose(ratio, 1):
                return gathered_sd(draws["income_persistence"], values, ratio)
        return power(values, to if name == "discount" else ratio if name in ROOTS else 1)

    def _study(
        self, source: Source, name: str, to: float, by_period: bool, weight: float, literature: bool
    ) -> Study:
        """``by_period`` leaves a root at its own period, and ``literature`` is whether one is shipped."""
        label, moderators = self._label(source, name), dict(source.moderators)
        if by_period and source.years:
            moderators[PERIOD] = nearest_period(to := source.years)
        if source.aggregate:
            moderators[DATA] = AGGREGATE
        reported = rows = source.reported
        if rows and name in (*FACTORS, *ROOTS):
            back = {"discount": 1.0, "real_rate": -1.0}.get(name, source.years or to) / to
            reported = replace(rows, scale=_after_power(rows.scale, back))

        def with_budget(budget: Budget) -> np.ndarray:
            return self._at(
                source, with_allowances(source.posterior, budget, self.model_error), name, to
            )

        near = not by_period or bool(np.isclose(to, self.years))
        own = near and bool(source.prior or (source.environment and not literature))
        few = len(self.sources) <= _FEW and near and not (own or source.entry)
        return Study(
            source.title, source.group, self._at(source, source.posterior, name, to),
            self._at(source, source.prior, name, to) if source.prior else None,
            reported, bool(source.entry), weight,
            wider=with_budget(budget) if not rows and (budget := without_spread(source.budget)) else None,
            alone=with_budget(source.budget) if few and self.model_error >= 1 else None,
            own=own and label not in source.bounds, bound=source.bounds.get(label, ""),
            moderators=moderators, literature=source.literature, settings=source.settings.get(label, ()),
        )  # fmt: skip

    def _notes(self, source: Source, name: str, by_period: bool) -> list[Caution]:
        label = "discount" if name in FACTORS else self._label(source, name)
        notes = [source.notes[label]] if label in source.notes else []
        if name in ROOTS and source.years is None:
            notes += [wordings.PERIOD_ASSUMED(name)] * (not source.literature)
        elif (
            name == "persistence"
            and not by_period
            and abs(np.log((source.years or 1) / self.years)) > 0.1
        ):
            notes.append(wordings.PERIOD_CONVERTED(name))
        if name == "real_rate" and source.growth is None:
            notes.append(wordings.NO_GROWTH(name))
        if name in FACTORS and not self.idiosyncratic_risk and not source.aggregate:
            riskless = self._label(source, name) != "discount"
            notes.append((wordings.PRECAUTION if riskless else wordings.NO_PRECAUTION)(name))
        return notes


def _with_participation(found: Evidence) -> Evidence:
    """The Frisch elasticity of total hours is the sum of its two margins."""
    assert found.pooled is not None
    added = found.pooled.synthesis.elsewhere([{MARGIN: PARTICIPATION}])
    before = np.sort(found.draws)
    total = before + np.random.default_rng(0).permutation(added)
    note = wordings.PARTICIPATION_ADDED("frisch", hours=found.central, added=np.median(added))
    pooled = found.pooled.transformed("frisch", _by_rank(before, total))
    return replace(
        found, draws=pooled.draws(), central=float(np.median(total)), pooled=pooled,
        notes=(*found.notes, note), assumed=(*found.assumed, wordings.TOTAL_HOURS()),
    )  # fmt: skip


def _by_rank(before: np.ndarray, after: np.ndarray) -> Scale:
    """The rising function that turns these sorted draws into those."""
    after = np.sort(after)
    return lambda values: np.interp(values, before, after)


@lru_cache(256)
def _after_power(scale: Scale, exponent: float) -> Scale:
    """Studies of one kind and period share this, by which the pool knows them to be alike."""
    return lambda true: scale(power(true, exponent))


def _wrong_sign(name: str, studies: Sequence[Study]) -> list[Caution]:
    """A pool would turn estimates that are all clearly negative into a small positive value."""
    if any(np.mean(study.draws > 0) >= 0.5 for study in studies):
        return []
    scores = special.ndtri([np.mean(study.draws > 0) for study in studies])
    if scores.sum() < -_CLEARLY * np.sqrt(len(scores)):
        value = np.median([np.nanmedian(study.draws) for study in studies])
        return [wordings.WRONG_SIGN(name, value=value)]
    return []


def _unseen(name: str, draws: np.ndarray, wording: Wording = wordings.UNSEEN) -> Caution | None:
    """Why a root cannot be shortened, if its posterior reaches zero."""
    middle, high = np.nanquantile(draws, [0.5, 0.95])
    if np.mean(draws < middle / 2) < 0.05 and middle > 0:
        return None
    return wording(name, high=max(high, 0))


def _is_prior(draws: np.ndarray, prior: np.ndarray) -> bool:
    return bool(near_prior({"": draws[np.isfinite(draws)]}, {"": prior[np.isfinite(prior)]}))
