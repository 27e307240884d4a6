"""Whether a Dynare file agrees that a parameter is what an export takes it for."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bayes_euler.data import expressions
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.meanings import SUBJECTS, meaning, shortened
from bayes_euler.export.dynare.parsing.model import Model
from bayes_euler.export.dynare.roles.findings import Finding
from bayes_euler.export.dynare.roles.labels import subject_of
from bayes_euler.export.dynare.roles.preferences import Preferences, differ

#: For each name in a formula, its subject and its value in one economy without growth.
_EXAMPLE = {
    "discount": ("discount", 0.99),
    "real_rate": ("discount", 1 / 0.99),
    "frisch": ("frisch", 0.3),
    "labour_curvature": ("frisch", 1 / 0.3),
    "eis": ("eis", 0.4),
    "curvature": ("eis", 2.5),
    "persistence": ("persistence", 0.6),
    "habit": ("persistence", 0.6),
    "rule_of_thumb": ("rule_of_thumb", 0.2),
    "trend": ("", 1.0),
    "data_trend": ("", 1.0),
    "periods_per_year": ("", 4.0),
}
#: A rate in logs and the same rate as a net return differ by less than this, and count as one.
_CLOSE = 0.03
_LABEL_LENGTH = 80


@dataclass(frozen=True)
class Verdict:
    """Neither ``agrees`` nor ``contradicts`` if the file says nothing.

    Attributes
    ----------
    reason : why it contradicts, as a clause
    formula : what the equations show the parameter to be, if they do
    """

    label: str = ""
    agrees: bool = False
    reason: str = ""
    formula: str = ""

    @property
    def contradicts(self) -> bool:
        return bool(self.reason)


def _example(formula: str) -> tuple[str, float | None]:
    """A formula's subject, and its value in the example. It has none if it holds other names."""
    try:
        node = expressions.parse(formula)
    except InputError:
        return "", None
    names = {name for name, _ in expressions.references(node)}
    subject = next((s for name, (s, _) in _EXAMPLE.items() if name in names), "")
    if names - set(_EXAMPLE):
        return subject, None
    value = expressions.evaluate(node, lambda n: np.array([_EXAMPLE[n][1]]), lambda x, _: x, 1)
    return subject, float(value[0])


class Guard:
    def __init__(self, path: str | Path) -> None:
        self._read: Preferences | None = None
        with suppress(InputError, RecursionError):
            self._read = Preferences(Model(Path(path)))

    def label(self, name: str) -> str:
        labels = self._read.model.labels(name) if self._read else []
        return next((shortened(x.text, _LABEL_LENGTH) for x in labels if x.beside), "")

    def check(self, name: str, formula: str, form: str | None = None) -> Verdict:
        """Judge writing this formula into the parameter, for a target with this form of utility."""
        label, read = self.label(name), self._read
        if read is None or name not in read.trials.constants:
            return Verdict(label)
        subject, value = _example(formula)
        if found := read.roles.get(name):
            reason = _against(found, formula, subject, value, form)
            return Verdict(label, value is not None and not reason, reason, found.formula)
        if any(doubt.name == name and doubt.finding for doubt in read.doubts):
            return Verdict(label)
        return Verdict(label, reason=_otherwise(read, name, subject))


def _against(
    found: Finding, formula: str, subject: str, value: float | None, form: str | None
) -> str:
    shown = f"the equations show it to be {meaning(found)} ({found.place})"
    if not found.formula or (subject and subject != found.subject):
        return shown
    own = _example(found.formula)[1]
    if value is not None and own is not None and not np.isclose(value, own, rtol=_CLOSE, atol=0):
        return f"{shown}, while the target writes {formula}"
    if form and differ(found, form):
        return (
            f"it belongs to {found.form} utility ({found.place}), under which the evidence gives it "
            f"another value than under the target's {form} utility"
        )
    return ""


def _otherwise(read: Preferences, name: str, subject: str) -> str:
    """What speaks against a parameter whose role the equations do not show."""
    labels = {label: subject_of(label) for label in read.model.labels(name)}
    if not subject or subject in labels.values():
        return ""
    for label, said in labels.items():
        if said and label.beside:
            return f"the file labels it '{shortened(label.text, _LABEL_LENGTH)}' ({label.place})"
    # With one household whose whole Euler equation is known, no role is left for this parameter.
    holders = [found for found in read.findings if found.subject == subject]
    if read.used(name) and not read.may_be_preference(name):
        if len(holders) == 1:
            other = holders[0]
            return f"the equations give that role to {other.name}, {meaning(other)} ({other.place})"
        if lacking := read.lacking(subject):
            return f"the Euler equation has no parameter for {SUBJECTS[subject]} ({lacking.place})"
    return ""
