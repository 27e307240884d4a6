"""The parts of which a kind of check is declared: its level, its scope, its words and its cures."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result, Shift, Status
from bayes_euler.common.cautions import Urgency

#: A misfit that moves a parameter by a smaller share of its value widens its prior.
SMALL = 0.1
#: The level of a single test of fit.
FIT_LEVEL = 0.01


@dataclass(frozen=True)
class Case:
    """All that the judge knows of a run, apart from its results.

    Attributes
    ----------
    settings : the model's arguments
    priors : each sampled or fixed parameter's prior; the other draws are derived
    near_prior : the parameters that the data hardly moved, nuisance ones too
    barred : the quantities that never carry over to another model, with the reason
    """

    draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    settings: Mapping[str, Any] = field(default_factory=dict)
    priors: Mapping[str, Any] = field(default_factory=dict)
    units: int = 0
    surveyed: bool = False
    near_prior: Collection[str] = ()
    unidentified: Collection[str] = ()
    barred: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def ranks(self) -> pd.DataFrame:
        return self.draws.rank(pct=True)

    def labels(self, names: Collection[str]) -> list[str]:
        """The labels of these parameters, with all their elements."""
        return [label for label in self.draws if label.partition("[")[0] in names]

    def moving_with(self, labels: Iterable[str]) -> list[str]:
        """The parameters that share over a quarter of their variance with one of these."""
        correlations = self.ranks.corr()[list(labels)].abs().max(axis=1)
        return [label for label in self.draws if correlations[label] > 0.5]


def large(shifts: Mapping[str, Shift], draws: Any, share: float = SMALL) -> list[str]:
    """The parameters whose shift cannot be shown, at 95%, to be below this share of their value."""
    return [
        label
        for label, shift in shifts.items()
        if not abs(shift.value) + 1.645 * shift.error < share * abs(np.median(draws[label]))
    ]


@dataclass(frozen=True)
class Seen:
    """A result as its declaration reads it: its values are attributes, and keys for a template.

    Attributes
    ----------
    misfit : whether a test of fit has failed before it
    doubts : for each check that failed before it, the parameters that it names
    """

    result: Result
    case: Case
    misfit: bool = False
    doubts: Mapping[str, Collection[str]] = field(default_factory=dict)
    failed: bool = False

    def __getattr__(self, name: str) -> Any:
        result = object.__getattribute__(self, "result")
        return result.values[name] if name in result.values else getattr(result, name)

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def setting(self, name: str, default: Any = None) -> Any:
        return self.case.settings.get(name, default)

    def large(self, share: float = SMALL) -> list[str]:
        return large(self.result.shifts, self.case.draws, share)


#: A format string over the result's values, or a function of them.
type Words = str | Callable[[Seen], str]
type Condition = Callable[[Seen], Any]


@dataclass(frozen=True)
class Level:
    """When a check fails. A test that gives None makes it a note."""

    text: str
    fails: Callable[[Seen], bool | None]


NOTE = Level("never", lambda _: None)
NAMES_ANY = Level("it names a parameter", lambda seen: bool(seen.parameters))


def p_below(level: float) -> Level:
    return Level(f"p < {level:g}", lambda seen: seen.p < level)


def above(limit: float, statistic: str) -> Level:
    return Level(f"{statistic} > {limit:.3g}", lambda seen: not seen.statistic <= limit)


def below(limit: float, statistic: str) -> Level:
    return Level(f"{statistic} < {limit:g}", lambda seen: not seen.statistic >= limit)


@dataclass(frozen=True)
class Scope:
    """The parameters that a failure puts in doubt. With none, the failure is a note."""

    text: str
    labels: Callable[[Seen], Iterable[str]]


ALL = Scope("all", lambda seen: seen.parameters or seen.case.draws)
NAMED = Scope("those that it names", lambda seen: seen.parameters)
NOTHING = Scope("nothing", lambda _: ())


def only(*names: str, text: str = "") -> Scope:
    listed = ", ".join(f"`{name}`" for name in names)
    return Scope(text or listed, lambda seen: seen.parameters or seen.case.labels(names))


@dataclass(frozen=True)
class Cure:
    """One thing to do. It is offered ``when`` it exists, unless the model has all that it ``sets``."""

    words: Words
    sets: Mapping[str, Any] = field(default_factory=dict)
    when: Condition = lambda _: True

    def offered(self, seen: Seen) -> bool:
        has = self.sets and all(seen.setting(name) == value for name, value in self.sets.items())
        return bool(self.when(seen)) and not has


RUN_AGAIN = Cure("Run the checks again, with fit.examine() or bayes-euler check.")


@dataclass(frozen=True)
class Suspicion:
    """A second level, for a test with little power: it has its own scope and ``small`` share."""

    level: Level
    small: float
    scope: Scope


@dataclass(frozen=True)
class Kind:
    """One kind of check. Call it with the numbers, to make a result.

    Attributes
    ----------
    brief : what a failure means, in a few words; for a note, what it is about
    seen, fault, sound : the message, and what follows it after a failure or a pass
    small : a failure whose shifts are below this share of their parameters only widens
    widens : the factor, where a failure without shifts only widens
    excuse : why a failure is only a note in this run, if it is; its scope is still withheld
    fatal : what a run that fails it did; such a run is not exported at all
    of_fit : whether it tests the model's fit to the data
    spreads : whether its doubt passes to parameters that follow those in its scope
    """

    name: str
    brief: str
    seen: Words
    level: Level = NOTE
    scope: Scope = ALL
    fault: Words = ""
    sound: Words = ""
    cures: tuple[Cure, ...] = ()
    if_broken: Cure = RUN_AGAIN
    small: float = SMALL
    suspicion: Suspicion | None = None
    widens: Callable[[Seen], float | None] = lambda _: None
    excuse: Words = ""
    fatal: str = ""
    of_fit: bool = False
    spreads: bool = True
    urgency: Urgency = Urgency.STOPS

    def __call__(
        self,
        statistic: float | None = None,
        p: float | None = None,
        *,
        parameters: Iterable[str] = (),
        shifts: Mapping[str, Shift] | None = None,
        subject: str = "",
        **values: Any,
    ) -> Result:
        statistic, p = (None if x is None else float(x) for x in (statistic, p))
        return Result(
            self.name, Status.RAN, statistic, p, tuple(parameters), shifts or {}, values, subject
        )

    def not_applicable(self, reason: str) -> Result:
        return Result(self.name, Status.NOT_APPLICABLE, values={"reason": reason})

    def broke(self, reason: str) -> Result:
        return Result(self.name, Status.BROKE, values={"reason": reason})


def declared(*kinds: Kind) -> dict[str, Kind]:
    return {kind.name: kind for kind in kinds}


def filled(words: Words, seen: Seen) -> str:
    return words.format_map(seen) if isinstance(words, str) else words(seen)  # type: ignore[arg-type]
