"""Translating evidence, draw by draw, into the parameters of a target model."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.checks.budget import require_model_error
from bayes_euler.common.cautions import Caution, distinct
from bayes_euler.errors import InputError, require_flag
from bayes_euler.export.evidence.economy import Economy
from bayes_euler.export.evidence.gathering import gather
from bayes_euler.export.evidence.pooling import Pooled
from bayes_euler.export.evidence.quantities import FACTORS, QUANTITIES
from bayes_euler.export.evidence.reading import Evidence, Reading
from bayes_euler.export.evidence.shipped import counted_once
from bayes_euler.export.evidence.wordings import NO_SOURCE, together
from bayes_euler.export.translation import cautions, wordings
from bayes_euler.export.translation.adapting import Map
from bayes_euler.export.translation.cautions import OUTSIDE
from bayes_euler.export.translation.environment import environment_of
from bayes_euler.export.translation.exported import Exported
from bayes_euler.export.translation.formulas import is_itself
from bayes_euler.export.translation.implied import read_back, unheld
from bayes_euler.export.translation.targets import Slot, read_target
from bayes_euler.export.translation.utility import TITLES

#: The share of its way to a bound that an allowance may carry the end of a 90% interval.
_NEAREST = 0.8


class _Lacking(Exception):
    """A formula needs what neither the sources nor the target's usual priors give."""

    def __init__(self, reason: Caution) -> None:
        super().__init__(reason)
        self.reason = reason


class Translator:
    """Every array holds a central value, and then draws that are aligned with all others."""

    def __init__(
        self,
        sources: Any,
        target: str | Path | None,
        period: str | None = None,
        growth: float | None = None,
        idiosyncratic_risk: bool = False,
        force: bool = False,
        selection: bool = True,
        source_period: str | None = None,
        widen: float = 1.0,
        map: Map | None = None,
        utility: str | None = None,
        *,
        model_error: float = 1.0,
        country: str | None = None,
        margin: str | None = None,
        at: Any = None,
    ) -> None:
        model = read_target(target, map, utility, period, growth)
        given = gather(sources, force, source_period)
        files = [Path(target).resolve()] if target else []
        self.inputs = tuple({*files, *(f for s in given for f in s.files)})
        if not (found := counted_once(given)):
            raise InputError("There is nothing to export. Give at least one fit or estimate.")
        risk = require_flag("idiosyncratic_risk", idiosyncratic_risk) or model.idiosyncratic_risk
        model = replace(model, idiosyncratic_risk=risk)
        self.reading = Reading(
            found, model.period.years, risk, require_flag("selection", selection), force,
            require_model_error(model_error), Economy.of(found, country, margin, at),
        )  # fmt: skip
        # What carries over is the real rate, unless the households keep their own factor.
        self.carried = "discount" if risk or model.growth is None else "real_rate"
        self.evidence = {
            name: self.reading.evidence(self.carried if name == "discount" else name)
            for name in QUANTITIES
            if any(name in slot.needs for slot in model.slots)
        }
        #: The evidence that the model has no parameter to take.
        self.unheld = {name: self.reading.evidence(name) for name in unheld(model)}
        if isinstance(discount := self.evidence.get("discount"), Evidence):
            growths = [source.growth or 0.0 for source in discount.sources]
            model = replace(model, data_growth=float(np.mean(growths)))
        self.target, self.widen, self.warnings = model, widen, list[Caution]()
        self.environment = environment_of(model, self.evidence)
        sizes = [len(e.draws) for e in self.evidence.values() if isinstance(e, Evidence)]
        self._count = min(sizes, default=4000)
        self._usual = read_back(model, {}, self._count + 1)
        self._outcomes: dict[str, Exported | Caution | None] = {}
        #: Parameters of utility, by the set that was solved for and whether only at the centre.
        self.solutions: dict[tuple[frozenset[str], bool], dict[str, np.ndarray]] = {}
        self._orders: dict[int, np.ndarray] = {}

    def outcome(self, slot: Slot) -> Exported | Caution:
        """The fitted prior, or the reason why there is none."""
        if slot.name not in self._outcomes:
            self._outcomes[slot.name] = None
            try:
                self._outcomes[slot.name] = self._export(slot)
            except _Lacking as lacking:
                self._outcomes[slot.name] = lacking.reason
        if (outcome := self._outcomes[slot.name]) is None:
            raise InputError(f"The formula of {slot.name} depends on itself. Break the circle.")
        return outcome

    def pooled(self, slot: Slot) -> Pooled:
        """The pool of the slot's subject, on the slot's scale, with all else at its centre."""
        subject = slot.needs[0]
        found = self.reading.evidence(self.carried if subject == "discount" else subject, True)
        if isinstance(found, Caution):
            raise InputError(f"No source gives {slot.name}: {found}.")
        assert found.pooled is not None
        try:
            if why := cautions.beyond_target(self.target, slot):
                raise _Lacking(why)
            values = self._along(slot, found.draws)
            if self.target.utility.roles.keys() & slot.names and np.isnan(values).any():
                raise _Lacking(wordings.PARTLY_SOLVED(quantity=subject))
        except _Lacking as lacking:
            raise InputError(f"{slot.name} cannot be pooled: {lacking}.") from None
        return found.pooled.transformed(slot.name, partial(self._along, slot))

    def _along(self, slot: Slot, subject: np.ndarray) -> np.ndarray:
        trace = _Trace(self, slot, {slot.needs[0]: np.ravel(subject)})
        return slot.evaluate(trace.value, np.size(subject)).reshape(np.shape(subject))

    def redrawn(self, slot: Slot, evidence: Mapping[str, Evidence | Caution]) -> np.ndarray:
        """An exported slot's draws, from other draws of the same sources."""
        other = copy(self)
        other.evidence, other.solutions = dict(evidence), {}
        return slot.evaluate(_Trace(other, slot).value, self._count + 1)[1:]

    def _within_support(self, slot: Slot, draws: np.ndarray) -> np.ndarray:
        """An allowance may carry a draw toward a bound, and never past it. So the median stays."""
        plain = {
            name: replace(found, draws=found.estimated)
            for name, found in self.evidence.items()
            if isinstance(found, Evidence) and found.estimated is not None
        }
        if not (plain and self.reading.model_error):
            return draws
        before, (low, high) = self.redrawn(slot, self.evidence | plain), slot.support
        draws, inside = draws.copy(), (before > low) & (before < high)
        for bound in filter(np.isfinite, (low, high)):
            share = np.where(inside, (draws - before) / np.where(inside, bound - before, 1), 0)
            if np.any(share >= 1):  # the distance that is left shrinks in logs
                pace = -np.log1p(-_NEAREST) / max(np.nanquantile(share, 0.95), -np.log1p(-_NEAREST))
                left = (bound - before) * np.exp(-pace * share.clip(0, 30))
                draws = np.where(share > 0, bound - left, draws)
        return draws

    def aligned(self, found: Evidence) -> np.ndarray:
        """Draws from one source stay together, and those of different sources are independent."""
        key, count = id(found.pooled or found.sources[0]), self._count
        if key not in self._orders:
            shuffled = np.random.default_rng(len(self._orders)).permutation(count)
            self._orders[key] = shuffled if self._orders or found.pooled else np.arange(count)
        draws = np.sort(found.draws) if found.pooled else found.draws
        places = ((self._orders[key] + 0.5) * len(draws) / count).astype(int)
        return np.append(found.central, draws[places])

    def usual(self, name: str, slot: Slot) -> np.ndarray:
        if np.isnan(values := self._usual[name]).all():
            raise _Lacking(wordings.NO_USUAL(other=slot.name))
        return values

    def _export(self, slot: Slot) -> Exported | Caution:
        if (held := self.environment.held.get(slot.name)) is not None:
            return wordings.HELD(slot.name, value=held)
        if beyond := cautions.beyond_target(self.target, slot):
            return beyond
        reasons = [why for name in slot.needs if isinstance(why := self.evidence[name], Caution)]
        if stated := [why for why in reasons if why.code != NO_SOURCE.code]:
            return together(slot.name, stated)
        if slot.name in self.environment.missing:
            return wordings.YEARLY_ONLY(slot.name, period=self.target.period)
        if reasons:
            return NO_SOURCE(slot.name, needs=" and ".join(slot.needs))
        trace = _Trace(self, slot)
        values = slot.evaluate(trace.value, self._count + 1)
        if not trace.used:
            return wordings.FOLLOWS(slot.name, others=" and ".join(slot.others))
        value, draws, (low, high) = values[0], values[1:], slot.support
        if not trace.tied and np.any((draws <= low) | (draws >= high)):
            draws = self._within_support(slot, draws)
        inside = (draws > low) & (draws < high)
        outside, notes = 1 - inside.mean(), [n for found in trace.used for n in found.notes]
        puzzle = cautions.rate_puzzle(self.target, value, trace.rate_and_curvature)
        unsolved = float(np.isnan(draws).mean()) if trace.unsolved else 0.0
        if outside > OUTSIDE:
            cause = cautions.outside(
                slot, draws, outside, self.evidence, trace.tied, puzzle, trace.unsolved
            )
            # Where utility ties two elasticities together, its support is a condition on both.
            if outside > 0.5 or not trace.tied:
                return cause
            self.warnings.append(wordings.MANY_DROPPED(slot.name, cause=cause, share=outside))
        if unsolved:
            notes.append(wordings.UNSOLVED(slot.name, share=unsolved))
        if (beside := np.mean(~inside) - unsolved) > 0:
            notes.append(wordings.DROPPED(slot.name, share=beside, low=low, high=high))
        if slot.solved:
            notes.append(wordings.SOLVED_FOR(slot.name, quantity=TITLES[slot.solved]))
        if trace.assumed:
            others = " and ".join(dict.fromkeys(trace.assumed))
            notes.append(wordings.FROM_USUAL(slot.name, others=others))
        lead = self.evidence[slot.needs[0]] if slot.needs else trace.used[0]
        assert isinstance(lead, Evidence)
        sources = {id(s): s for found in (lead, *trace.used) for s in found.sources}
        exported = Exported.of(
            slot,
            np.where(inside, draws, np.nan),
            float(f"{value if low < value < high else np.median(draws[inside]):.7g}"),
            tuple(sources.values()),
            lead.pooled.transformed(slot.name, partial(self._along, slot))
            if lead.pooled and slot.needs
            else lead.pooled,
            distinct(notes),
            self.widen,
        )
        if puzzle and np.mean(draws > 1) > OUTSIDE and is_itself(slot, "discount"):
            self.warnings.append(wordings.ABOVE_ONE(slot.name, **puzzle))
        return exported


class _Trace:
    """The names in one slot's formula, and what went into them.

    With ``trial``, those quantities take the values given, and all others their central one.
    """

    def __init__(
        self, translator: Translator, slot: Slot, trial: dict[str, np.ndarray] | None = None
    ) -> None:
        self.translator, self.slot, self.target = translator, slot, translator.target
        self._trial, self._part = trial or {}, slice(1) if trial else slice(None)
        self.used: list[Evidence] = []
        self.assumed: list[str] = []
        self.tied = False
        self.unsolved: list[str] = []  # the quantities that some draws could not be solved for
        self.rate_and_curvature: tuple[float, float] | None = None

    def value(self, name: str) -> Any:
        if name in self.slot.others:
            (other,) = (slot for slot in self.target.slots if slot.name == name)
            return self._or_usual(other, other.key, _Trace._formula)
        if name in self.target.trends:
            return self.target.trends[name]
        if name in self.target.utility.roles:
            return self._solved(name)
        if name not in FACTORS:
            return self._draws(name)
        values, trend = self._draws("discount"), self.target.data_trend
        if name == self.translator.carried:
            return values
        curvature = np.ones(1)
        if trend != 1:
            curvature = np.ravel(self.target.utility.quantity("growth_curvature", self._given))
        if name == "discount":
            self.rate_and_curvature = float(values[0]), float(curvature[0])
        with np.errstate(all="ignore"):
            return trend**curvature / values

    def _solved(self, key: str) -> np.ndarray:
        """A parameter of utility, found together with those that it cannot be found without."""
        utility, evidence = self.target.utility, self.translator.evidence
        quantities = {
            each: name
            for each in utility.together(key)
            if isinstance(evidence.get(name := utility.roles[each]), Evidence) or each == key
        }
        self.tied |= len(quantities) > 1
        wanted = {each: self._sampled(name) for each, name in quantities.items()}
        others = {each: self._given(each, ties=True) for each in utility.others(wanted)}
        solutions, which = self.translator.solutions, (frozenset(wanted), bool(self._trial))
        if which not in solutions:
            solutions[which] = utility.solve(wanted, others.__getitem__)
        found = solutions[which]
        if quantities[key] in self._trial:  # the others stay at their centre
            wanted = {key: self._trial[quantities[key]]}
            return utility.solve(wanted, (others | found).__getitem__)[key]
        if np.isnan(found[key]).any():
            self.unsolved += quantities.values()
        return found[key]

    def _draws(self, name: str) -> np.ndarray:
        return self._trial[name] if name in self._trial else self._sampled(name)

    def _sampled(self, name: str) -> np.ndarray:
        found = self.translator.evidence.get(name, NO_SOURCE(name, needs=name))
        if isinstance(found, Caution):
            raise _Lacking(found)
        self.used.append(found)
        return self.translator.aligned(found)[self._part]

    def _formula(self) -> np.ndarray:
        return self.slot.evaluate(self.value, self.translator._count + 1)

    def _given(self, name: str, ties: bool = False) -> np.ndarray:
        """A parameter of utility, as the model will have it."""
        self.tied |= ties
        if (slot := self.target.slot_for(name)) is None:
            values = self.translator.usual(name, Slot(name, name))
            if name == "curvature" and self.target.partial:  # it may well have one
                raise _Lacking(wordings.NOT_MAPPED())
            return values[self._part]
        if name in self.target.utility.stated:
            return self._or_usual(slot, name, _Trace._formula)
        return self._or_usual(slot, name, lambda trace: trace.value(name))

    def _or_usual(self, slot: Slot, key: str, of: Callable[["_Trace"], np.ndarray]) -> np.ndarray:
        """From our draws if the slot is exported, and otherwise from its usual prior."""
        outcome = self.translator.outcome(slot)
        if isinstance(outcome, Caution) or (outcome.misfit and not self.translator.reading.force):
            self.assumed.append(slot.name)
            return self.translator.usual(key, slot)[self._part]
        values = of(inner := _Trace(self.translator, slot))
        self.used += [replace(found, notes=()) for found in inner.used]
        self.unsolved += inner.unsolved
        return values[self._part]
