"""Which parameters a failed check puts in doubt. The export leaves those out."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import pandas as pd

from bayes_euler.checks.record import Check

#: For some checks, the names of the parameters that a failure harms. With none, it is a note.
type Harms = Mapping[str, Collection[str]]


def judged(check: Check, harms: Harms, draws: pd.DataFrame, derived: Collection[str]) -> Check:
    """The check with its parameters. A failure that names none puts all of them in doubt."""
    if check.passed is not False:
        return check
    if check.name == "weak_instruments" and check.parameters:  # each F allows for the others
        followers = [k for k in moving_with(check.parameters, draws) if k in derived]
        return replace(check, parameters=tuple(dict.fromkeys([*check.parameters, *followers])))
    if check.parameters:
        return check
    names = harms.get(check.name)
    labels = tuple(k for k in draws if names is None or k.partition("[")[0] in names)
    return replace(check, passed=False if labels else None, parameters=labels)


def moving_with(labels: Iterable[str], draws: pd.DataFrame) -> list[str]:
    """These parameters, and those that share over a quarter of their variance with one of them."""
    correlations = draws.rank().corr()[list(labels)].abs().max(axis=1)
    return [label for label in draws if correlations[label] > 0.5]
