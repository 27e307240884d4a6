"""The one place that decides, from a run's results, what becomes of each parameter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from bayes_euler.checks.kind import Case, Cure, Kind, Scope, Seen, filled
from bayes_euler.checks.result import Result, Status

#: Doubt passes to a parameter if one in doubt accounts for this share of the variance of its ranks.
FOLLOWS = 0.5
_BINS = 20
#: A widening is left out below the first factor, and cut at the second.
_LEAST_FACTOR, _MOST_FACTOR = 1.005, 100.0


class Action(StrEnum):
    KEEP = "keep"
    WIDEN = "widen"
    WITHHOLD = "withhold"


@dataclass(frozen=True)
class Outcome:
    """What follows from one result. ``passed`` is None for a note.

    Attributes
    ----------
    withheld, widened : the parameters that it puts in doubt, and those that it widens by ``factor``
    followers : for each parameter that is in doubt only because it follows another, that other
    suspected : whether it met only its kind's second level
    """

    kind: Kind
    seen: Seen
    passed: bool | None
    withheld: tuple[str, ...] = ()
    widened: tuple[str, ...] = ()
    factor: float = 1.0
    followers: Mapping[str, str] = field(default_factory=dict)
    suspected: bool = False

    @property
    def name(self) -> str:
        return self.seen.result.name

    @property
    def cures(self) -> list[Cure]:
        """Those that exist and that the model lacks. A stated verdict's message has its own."""
        result = self.seen.result
        if result.stated or not self.seen.failed:
            return []
        if result.status is Status.BROKE:
            return [self.kind.if_broken]
        return [cure for cure in self.kind.cures if cure.offered(self.seen)]


@dataclass(frozen=True)
class Verdict:
    """What becomes of one parameter.

    Attributes
    ----------
    action : "keep", "widen" or "withhold"
    factor : on its sd, if it is exported
    causes : the outcomes that withhold it or, failing those, widen it
    prior_only : whether its posterior is little more than its prior
    barred : why it never carries over to another model, even by force
    """

    action: Action
    factor: float = 1.0
    causes: tuple[Outcome, ...] = field(default=(), repr=False)
    prior_only: bool = False
    barred: str = ""

    @property
    def in_doubt(self) -> bool:
        return any(cause.withheld for cause in self.causes)


@dataclass(frozen=True)
class Judgement:
    outcomes: Sequence[Outcome]
    verdicts: Mapping[str, Verdict]

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.passed is False]

    @property
    def fatal(self) -> list[Outcome]:
        return [outcome for outcome in self.failed if outcome.kind.fatal]


def judge(results: Iterable[Result], kinds: Mapping[str, Kind], case: Case) -> Judgement:
    """Keep, widen or withhold each parameter. A result may depend on the failures before it."""
    outcomes: list[Outcome] = []
    for result in results:
        failed = [outcome for outcome in outcomes if outcome.passed is False]
        misfit = any(o.kind.of_fit and o.seen.result.status is Status.RAN for o in failed)
        seen = Seen(result, case, misfit, {o.name: o.withheld for o in failed})
        outcomes.append(_outcome(kinds.get(result.kind) or Kind(result.kind, "", ""), seen))
    named = {label for outcome in outcomes for label in outcome.withheld}
    outcomes = [_with_followers(outcome, named, case) for outcome in outcomes]
    labels = dict.fromkeys([*case.draws, *case.barred])
    return Judgement(outcomes, {label: _verdict(label, outcomes, case) for label in labels})


def _outcome(kind: Kind, seen: Seen) -> Outcome:
    result = seen.result
    if result.status is Status.NOT_APPLICABLE:
        return Outcome(kind, seen, None)
    if result.status is Status.BROKE:
        return Outcome(kind, replace(seen, failed=True), False, tuple(seen.case.draws))
    if stated := result.stated:
        if stated.passed is False:
            return _failure(kind, replace(seen, failed=True), kind.scope, kind.small)
        return Outcome(kind, seen, stated.passed, widened=stated.parameters, factor=stated.widen)
    if (fails := kind.level.fails(seen)) is None:
        return Outcome(kind, seen, None)
    if fails:
        return _failure(kind, replace(seen, failed=True), kind.scope, kind.small)
    if (second := kind.suspicion) and second.level.fails(seen):
        found = _failure(kind, replace(seen, failed=True), second.scope, second.small)
        return replace(found, suspected=True)
    return Outcome(kind, seen, True)


def _failure(kind: Kind, seen: Seen, scope: Scope, small: float) -> Outcome:
    draws, result = seen.case.draws, seen.result
    if draws.empty:  # there is no fit, as under the prior alone
        return Outcome(kind, seen, False)
    labels = tuple(dict.fromkeys([*result.parameters, *scope.labels(seen)]))
    factor = kind.widens(seen)
    if result.shifts and not seen.large(small):
        sds = {label: draws[label].std() for label in result.shifts}
        factor = max(
            np.hypot(1, x.value / sds[k]) if sds[k] else 1 for k, x in result.shifts.items()
        )
    if factor is not None and factor > _LEAST_FACTOR and labels:
        return Outcome(kind, seen, None, widened=labels, factor=min(float(factor), _MOST_FACTOR))
    if factor is not None or not labels:
        return Outcome(kind, seen, None)
    return Outcome(kind, seen, None if filled(kind.excuse, seen) else False, labels)


def _with_followers(outcome: Outcome, named: set[str], case: Case) -> Outcome:
    others = [label for label in case.draws if label not in named]
    if not (outcome.passed is False and outcome.kind.spreads and others):
        return outcome
    ranks, followers = case.ranks[others], dict[str, str]()
    for leader in (label for label in outcome.withheld if label in case.draws):
        # By bins and not by a correlation, since a parameter may follow another in a U.
        means = ranks.groupby(np.ceil(case.ranks[leader] * _BINS)).transform("mean")
        for label in ranks.columns[means.var() > FOLLOWS * ranks.var() + 1e-12]:
            followers.setdefault(label, leader)
    return replace(outcome, withheld=(*outcome.withheld, *followers), followers=followers)


def _verdict(label: str, outcomes: Sequence[Outcome], case: Case) -> Verdict:
    doubts = tuple(outcome for outcome in outcomes if label in outcome.withheld)
    misfits = tuple(outcome for outcome in outcomes if label in outcome.widened)
    factor = (1 + sum(outcome.factor**2 - 1 for outcome in misfits)) ** 0.5  # they add in squares
    barred = case.barred.get(label, "")
    action = Action.WITHHOLD if doubts or barred else Action.WIDEN if factor > 1 else Action.KEEP
    return Verdict(action, factor, doubts or misfits, label in case.near_prior, barred)
