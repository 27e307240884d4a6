"""The judge's outcomes and verdicts in words. Nothing is decided here."""

import math
from collections.abc import Iterable

from bayes_euler.checks.judge import Action, Judgement, Outcome, Verdict
from bayes_euler.checks.kind import filled
from bayes_euler.checks.record import Check, Checks
from bayes_euler.checks.result import Status


def checks_of(outcomes: Iterable[Outcome]) -> Checks:
    return Checks(map(_check, outcomes))


def message(outcome: Outcome) -> str:
    """What was seen and, after a failure, why it matters and what to do."""
    kind, seen = outcome.kind, outcome.seen
    result = seen.result
    if result.stated:
        return result.stated.message
    if result.status is Status.NOT_APPLICABLE:
        return f"This check does not apply: {seen.reason}."
    if result.status is Status.BROKE:
        return f"This could not be run ({seen.reason}). {' '.join(cures(outcome))}"
    parts = [filled(kind.seen, seen), "The evidence is weak." * outcome.suspected]
    if outcome.passed is None and outcome.withheld:
        return " ".join(filter(None, [*parts, filled(kind.excuse, seen)]))
    if outcome.widened:
        parts.append(f"The exported priors are {outcome.factor:.2f} times as wide for it.")
    parts.append(advice(outcome) if seen.failed else filled(kind.sound, seen))
    return " ".join(filter(None, parts))


def advice(outcome: Outcome) -> str:
    return " ".join(filter(None, [filled(outcome.kind.fault, outcome.seen), *cures(outcome)]))


def cures(outcome: Outcome) -> list[str]:
    return [filled(cure.words, outcome.seen) for cure in outcome.cures]


def brief(outcome: Outcome, label: str = "") -> str:
    """A few words on why this outcome withholds or widens, for one parameter or for all."""
    if label in outcome.followers:
        return f"it mostly follows {outcome.followers[label]}, which is in doubt ({outcome.name})"
    if outcome.seen.result.status is Status.BROKE:
        return f"a check could not be run ({outcome.name})"
    return f"{outcome.kind.brief or 'a check failed'} ({outcome.name})"


def explanation(outcome: Outcome, label: str) -> str:
    """In full, why this outcome withholds a parameter, as a clause."""
    return f"{brief(outcome, label)}. {message(outcome).rstrip('.')}"


def mark(verdict: Verdict) -> str:
    """What stands beside a number in a table; nothing if it is kept as it is."""
    if verdict.prior_only:
        return "prior only"
    if verdict.action is Action.WITHHOLD:
        return "withheld" if verdict.in_doubt else "not exported"
    return f"widened {verdict.factor:.2f} times" * (verdict.action is Action.WIDEN)


def reason(label: str, verdict: Verdict) -> str:
    """All that stands against a parameter, in a few words."""
    return "; ".join(filter(None, [verdict.barred, *(brief(o, label) for o in verdict.causes)]))


def to_do(outcomes: Iterable[Outcome], count: int = 3) -> list[str]:
    """The most urgent cures: each failure's first, and only then their others."""
    lists = [(o.passed is not False, o.kind.urgency, cures(o) or _pointer(o)) for o in outcomes]
    ranked = [
        (note, place > 0, urgency, text)
        for note, urgency, texts in lists
        for place, text in enumerate(texts)
    ]
    return list(dict.fromkeys(row[-1] for row in sorted(ranked, key=lambda row: row[:-1])))[:count]


def headline(judgement: Judgement) -> str:
    if fatal := judgement.fatal:
        return (
            f"Do not use this run: it {' and '.join(dict.fromkeys(o.kind.fatal for o in fatal))}."
        )
    count = sum(outcome.passed is not None for outcome in judgement.outcomes)
    failed = len(judgement.failed)
    return f"{failed} of {count} checks failed." if failed else "No check failed."


def _pointer(outcome: Outcome) -> list[str]:
    """A verdict that came without numbers has its advice in its message."""
    stated = outcome.passed is False and outcome.seen.result.stated
    return [f"Read the message of the check {outcome.name}."] * bool(stated)


def _check(outcome: Outcome) -> Check:
    result = outcome.seen.result
    statistic, p = (
        None if x is None or not math.isfinite(x) else x for x in (result.statistic, result.p)
    )
    labels = outcome.withheld if outcome.passed is False else outcome.widened
    return Check(
        outcome.name, outcome.passed, message(outcome), labels, outcome.factor, statistic, p,
        str(result.status),
    )  # fmt: skip
