"""Translating evidence, draw by draw, into the parameters of a target model."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, PriorWarning, require_choice, require_flag
from bayes_euler.examples import model_files
from bayes_euler.export import cautions
from bayes_euler.export.cautions import OUTSIDE
from bayes_euler.export.environment import environment_of
from bayes_euler.export.evidence import Evidence, Reading
from bayes_euler.export.exported import Exported
from bayes_euler.export.implied import read_back
from bayes_euler.export.pooling import Pooled
from bayes_euler.export.quantities import FACTORS, QUANTITIES
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.shipped import attributions, choices_in, counted_once, evidence
from bayes_euler.export.sources import Source, from_fit, published
from bayes_euler.export.tables import read_estimates
from bayes_euler.export.targets import Slot, read_target, require_growth
from bayes_euler.export.utility import PARAMETERS
from bayes_euler.modelfile import load
from bayes_euler.results.fit import Fit


def dsge_priors(
    sources: Any,
    target: str | Path = "generic",
    *,
    period: str | None = None,
    growth: float | None = None,
    idiosyncratic_risk: bool = False,
    widen: float = 1.0,
    force: bool = False,
    selection: bool = True,
    source_period: str | None = None,
) -> DsgePriors:
    """Priors for a DSGE model's preference parameters. Several sources of one are pooled.

    Parameters
    ----------
    sources
        Fits, folders of saved runs, `published` estimates, tables of `read_estimates`, and
        "evidence" for the shipped `evidence`.
    target
        "smets-wouters", "frbny", "an-schorfheide", "gali", "sequence-jacobian", "hark",
        "generic", or your own TOML file.
    period
        The model's period, if not the target's.
    growth
        The model's trend growth, as a log rate per year.
    idiosyncratic_risk
        Whether the model's households bear their own risks. They then keep their own discount
        factor. If not, it is the one that gives the sources' real rate at the model's trend.
    widen
        A factor on every prior's standard deviation.
    force
        Export also what a failed check puts in doubt, and priors that no family fits.
    selection
        Whether ten or more studies from tables are corrected for selective reporting.
    source_period
        The period of your own models and of tables, where they do not state it.
    """
    if not (isinstance(widen, int | float) and 1 <= widen < 1e3):
        raise InputError(
            f"widen is a factor of at least 1 on the standard deviation; got {widen!r}."
        )
    translator = _Translator(
        sources, target, period, growth, idiosyncratic_risk, force, selection, source_period, widen
    )
    target_model = translator.target
    outcomes = {slot.name: translator.outcome(slot) for slot in target_model.slots}
    exported = {k: v for k, v in outcomes.items() if isinstance(v, Exported)}
    left_out = {
        slot.name: reason or f"no source estimates {' and '.join(slot.needs)}"
        for slot in target_model.slots
        if isinstance(reason := outcomes[slot.name], str) and (reason or not slot.optional)
    }
    environment = translator.environment
    assumed = [*cautions.assumptions(target_model, widen), *environment.assumptions]
    used = [source for each in exported.values() for source in each.sources]
    assumed += dict.fromkeys(
        f"On {source.title}: {source.untested}" for source in used if source.untested
    )
    assumed += attributions(used)
    pools = {
        name: found.pooled
        for name, found in translator.evidence.items()
        if isinstance(found, Evidence) and found.pooled and any(s.reported for s in found.sources)
    }
    result = DsgePriors(
        target_model, exported, left_out, [], assumed, force, pools,
        held=environment.held, discount_types=environment.types,
    ).for_format("dynare")  # fmt: skip
    found = [
        *translator.warnings,
        *environment.warnings,
        *cautions.on_priors(result, translator.evidence),
    ]
    result.warnings.extend(dict.fromkeys(found))
    for caution in result.warnings:
        warnings.warn(caution, PriorWarning, stacklevel=2)
    return result


def pool(sources: Any, parameter: str, target: str | Path = "generic", **options: Any) -> Pooled:
    """The random-effects pool of a target's parameter, or of a quantity such as "eis".

    The options are those of `dsge_priors`, but for ``widen``.
    """
    translator = _Translator(sources, target, **options)
    slots = {name: Slot(name, name) for name in QUANTITIES}
    slots |= {slot.name: slot for slot in translator.target.slots if slot.needs}
    return translator.pooled(slots[require_choice("parameter", parameter, slots)])


def gather(sources: Any, force: bool, period: str | None) -> list[Source]:
    """Fits, sources, lists of them, and paths of runs, model files or tables, as one list."""
    if isinstance(sources, Source):
        return [sources]
    if isinstance(sources, Fit):
        return [from_fit(sources, force, None if period is None else Period.parse(period))]
    if isinstance(sources, str | Path):
        if isinstance(sources, str) and (choices := choices_in(sources)) is not None:
            return list(evidence(*choices))
        path = Path(sources)
        if path.suffix == ".toml" or (not path.exists() and str(sources) in model_files()):
            return [published(sources)]
        if is_table(path):
            return list(read_estimates(path, period=period))
        return gather(load(path), force, period)
    if not isinstance(sources, list | tuple):
        raise InputError(
            f"Give fits, saved runs or published estimates; got a {type(sources).__name__}."
        )
    return [source for item in sources for source in gather(item, force, period)]


def is_table(path: Path) -> bool:
    return path.is_file() and path.suffix not in (".nc", ".toml")


class _Lacking(Exception):
    """A formula needs what neither the sources nor the target's usual priors give."""


class _Translator:
    """Every array holds a central value, and then draws that are aligned with all others."""

    def __init__(
        self,
        sources: Any,
        target: str | Path,
        period: str | None = None,
        growth: float | None = None,
        idiosyncratic_risk: bool = False,
        force: bool = False,
        selection: bool = True,
        source_period: str | None = None,
        widen: float = 1.0,
    ) -> None:
        model = read_target(target)
        if period is not None:
            model = replace(model, period=Period.parse(period))
        if growth is not None:
            model = replace(model, growth=require_growth(growth))
        if not (found := counted_once(gather(sources, force, source_period))):
            raise InputError("There is nothing to export. Give at least one fit or estimate.")
        risk = require_flag("idiosyncratic_risk", idiosyncratic_risk) or model.idiosyncratic_risk
        model = replace(model, idiosyncratic_risk=risk)
        self.reading = Reading(
            found, model.period.years, risk, require_flag("selection", selection), force
        )
        # What carries over is the real rate, unless the households keep their own factor.
        self.carried = "discount" if risk or model.growth is None else "real_rate"
        self.evidence = {
            name: self.reading.evidence(self.carried if name == "discount" else name)
            for name in QUANTITIES
            if any(name in slot.needs for slot in model.slots)
        }
        if isinstance(discount := self.evidence.get("discount"), Evidence):
            growths = [source.growth or 0.0 for source in discount.sources]
            model = replace(model, data_growth=float(np.mean(growths)))
        self.target, self.widen, self.warnings = model, widen, list[str]()
        self.environment = environment_of(model, self.evidence)
        sizes = [len(e.draws) for e in self.evidence.values() if isinstance(e, Evidence)]
        self._count = min(sizes, default=4000)
        self._usual = read_back(model, {}, self._count + 1)
        self._outcomes: dict[str, Exported | str | None] = {}
        self._orders: dict[int, np.ndarray] = {}

    def outcome(self, slot: Slot) -> Exported | str:
        """The fitted prior, or the reason why there is none: empty if no source speaks of it."""
        if slot.name not in self._outcomes:
            self._outcomes[slot.name] = None
            try:
                self._outcomes[slot.name] = self._export(slot)
            except _Lacking as lacking:
                self._outcomes[slot.name] = str(lacking)
        if (outcome := self._outcomes[slot.name]) is None:
            raise InputError(f"The formula of {slot.name} depends on itself. Break the circle.")
        return outcome

    def pooled(self, slot: Slot) -> Pooled:
        """The pool of the slot's subject, on the slot's scale, with all else at its centre."""
        subject = slot.needs[0]
        found = self.reading.evidence(self.carried if subject == "discount" else subject, True)
        if isinstance(found, str) or found.pooled is None:
            raise InputError(f"No source gives {slot.name}. {found}")
        try:
            self._along(slot, np.array([found.central]))
        except _Lacking as lacking:
            raise InputError(f"{slot.name} cannot be pooled: {lacking}.") from None
        return found.pooled.transformed(slot.name, partial(self._along, slot))

    def _along(self, slot: Slot, subject: np.ndarray) -> np.ndarray:
        trace = _Trace(self, slot, {slot.needs[0]: np.ravel(subject)})
        return slot.evaluate(trace.value, np.size(subject)).reshape(np.shape(subject))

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
            raise _Lacking(
                f"it depends on {slot.name}, which is not exported and has no usual prior. Add a "
                "source for that, or give it one in a target file"
            )
        return values

    def _export(self, slot: Slot) -> Exported | str:
        if (held := self.environment.held.get(slot.name)) is not None:
            reason = f"the discount factor was matched to wealth with this held at {held:.4g}"
            return "" if slot.optional else f"{reason}, and does not hold at another value"
        reasons = [found for name in slot.needs if isinstance(found := self.evidence[name], str)]
        if reasons:
            return "; ".join(dict.fromkeys(filter(None, reasons)))
        trace = _Trace(self, slot)
        values = slot.evaluate(trace.value, self._count + 1)
        if not trace.used:
            return f"it follows from {' and '.join(slot.others)}, for which there is no evidence"
        value, draws, (low, high) = values[0], values[1:], slot.support
        inside = (draws > low) & (draws < high)
        outside, notes = 1 - inside.mean(), [n for found in trace.used for n in found.notes]
        puzzle = cautions.rate_puzzle(self.target, slot, value, trace.rate_and_curvature)
        # Where utility ties two elasticities together, its support is a condition on both.
        if outside > (0.5 if trace.tied else OUTSIDE):
            return cautions.outside(slot, draws, outside, trace.tied) + puzzle
        if outside > 0:
            notes.append(
                f"{outside:.2%} of the draws lay outside {low:g} to {high:g}, and were dropped"
            )
        if outside > OUTSIDE:
            self.warnings.append(f"{slot.name}: {cautions.outside(slot, draws, outside, True)}.")
        if trace.assumed:
            notes.append(
                f"it takes {' and '.join(dict.fromkeys(trace.assumed))} from the usual prior"
            )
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
            tuple(dict.fromkeys(notes)),
            self.widen,
        )
        if puzzle and np.mean(draws > 1) > OUTSIDE and slot.formula == "discount":
            self.warnings.append(f"{slot.name} may exceed 1{puzzle}.")
        return exported


class _Trace:
    """The names in one slot's formula, and what went into them.

    With ``trial``, those quantities take the values given, and all others their central one.
    """

    def __init__(
        self, translator: _Translator, slot: Slot, trial: dict[str, np.ndarray] | None = None
    ) -> None:
        self.translator, self.slot, self.target = translator, slot, translator.target
        self._trial, self._part = trial or {}, slice(1) if trial else slice(None)
        self.used: list[Evidence] = []
        self.assumed: list[str] = []
        self.tied = False
        self.rate_and_curvature: tuple[float, float] | None = None

    def value(self, name: str) -> Any:
        if name in self.slot.others:
            (other,) = (slot for slot in self.target.slots if slot.name == name)
            return self._or_usual(other, f"[{name}]", _Trace._formula)
        if name in self.target.trends:
            return self.target.trends[name]
        if name in PARAMETERS:
            given = partial(self._given, ties=True)
            with np.errstate(all="ignore"):
                return self.target.utility.parameter(name, self.value(PARAMETERS[name]), given)
        if name not in FACTORS:
            return self._draws(name)
        values, trend = self._draws("discount"), self.target.data_trend
        if name == self.translator.carried:
            return values
        curvature = self._given("curvature") if trend != 1 else np.ones(1)
        if name == "discount":
            self.rate_and_curvature = float(values[0]), float(curvature[0])
        with np.errstate(all="ignore"):
            return trend**curvature / values

    def _draws(self, name: str) -> np.ndarray:
        if name in self._trial:
            return self._trial[name]
        if isinstance(found := self.translator.evidence.get(name, ""), str):
            raise _Lacking(found or f"no source estimates {name}")
        self.used.append(found)
        return self.translator.aligned(found)[self._part]

    def _formula(self) -> np.ndarray:
        return self.slot.evaluate(self.value, self.translator._count + 1)

    def _given(self, name: str, ties: bool = False) -> np.ndarray:
        """A parameter of utility, as the model will have it."""
        self.tied |= ties
        if (slot := self.target.slot_for(name)) is None:
            return self.translator.usual(name, Slot(name, name))[self._part]
        return self._or_usual(slot, name, lambda trace: trace.value(name))

    def _or_usual(self, slot: Slot, key: str, of: Callable[["_Trace"], np.ndarray]) -> np.ndarray:
        """From our draws if the slot is exported, and otherwise from its usual prior."""
        outcome = self.translator.outcome(slot)
        if isinstance(outcome, str) or (outcome.too_far and not self.translator.reading.force):
            self.assumed.append(slot.name)
            return self.translator.usual(key, slot)[self._part]
        values = of(inner := _Trace(self.translator, slot))
        self.used += [replace(found, notes=()) for found in inner.used]
        return values[self._part]
