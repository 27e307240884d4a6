"""Drafting a target file from a Dynare file: what is sure as settings, and the rest as questions."""

import json
import math
from dataclasses import dataclass
from pathlib import Path

from bayes_euler.common.cautions import Caution, Wording
from bayes_euler.common.console import wrapped
from bayes_euler.common.files import write_files
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.meanings import SUBJECTS, meaning, shortened
from bayes_euler.export.dynare.parsing.model import Model, readable
from bayes_euler.export.dynare.parsing.priors import usual_prior
from bayes_euler.export.dynare.roles import calendar
from bayes_euler.export.dynare.roles.findings import RISK_AVERSION, Finding
from bayes_euler.export.dynare.roles.preferences import Doubt, Preferences

#: Steady wL/C and hours, for the forms of utility that need them. A file rarely states either.
LABOUR_SHARE, HOURS = 0.83, 0.33
_GUESSES = {"eis": "curvature", "persistence": "habit", "frisch": "labour_curvature"}
_SHARES = ("habit", "rule_of_thumb", "1 - rule_of_thumb", "discount", "discount ** 4")
_SOURCE_LENGTH = 94

_DOUBTS = {
    wording.code: wording
    for wording in (
        Wording(
            "label",
            "Is {parameter} {what}? It is labelled '{label}' ({place}), but no equation shows it.{inverse}",
        ),
        Wording(
            "against",
            "Is {parameter} {what}? The equation in {place} says so, but it is labelled '{label}'.",
        ),
        Wording(
            "twice",
            "Is {parameter} {what}? The equation in {place} says so, but another gives it another role.",
        ),
        Wording(
            "several",
            "Should the evidence apply to {parameter}? It is {what} ({place}), but the model has several.",
        ),
        Wording(
            "form",
            "Is {parameter} {what}? Its equation ({place}) implies another form of utility than the rest.",
        ),
        Wording(
            "macro",
            "Is {parameter} {what}? The equation in {place} says so, but a macro that was left out names it.",
        ),
        Wording(
            "derived",
            "{parameter} is {what} ({place}), but the file works it out in {where}. To set "
            "it, make it a free parameter.",
        ),
    )
}
_MISSING = Wording("missing", "Does a parameter stand for {what}? None was found.")
_MACRO = Wording(
    "unknown-macro",
    "What does '{source}' stand for ({place})? That part was left out. "
    "Define it in the file, or expand the macros with 'dynare MODEL savemacro=plain.mod onlymacro'.",
)
_UNREAD = Wording(
    "unread",
    "{count} of the equations could not be read, the first in {place}. Do they hold a preference?",
)
_FORM = Wording("unknown-form", "Is utility separable? The equations do not show its form.")
_PERIOD = Wording("period", "Is the period a {period}? That is a guess{why}.")
_STEADY = Wording("steady", "Is {what}? That is a default, which {form} utility needs.")
_ONCE = Wording(
    "once",
    "{names} follows from {parameter} only once, in {place}. To estimate "
    "{parameter}, make that a model-local variable (#).",
)


@dataclass(frozen=True, repr=False)
class Draft:
    """A drafted target file.

    Attributes
    ----------
    text : the file's content
    path : where it was written, if it was
    findings : the parameters that it is sure of, each with a ``name``, ``formula`` and ``place``
    questions : what it leaves open
    """

    text: str
    path: Path | None
    findings: list[Finding]
    questions: list[str]
    period: str
    utility: str

    def __repr__(self) -> str:
        lines = [f"Period: {self.period}. Utility: {self.utility}."]
        for equation in dict.fromkeys(finding.equation for finding in self.findings):
            shown = [finding for finding in self.findings if finding.equation == equation]
            lines += [f"{finding.name} = {finding.formula}" for finding in shown]
            lines += [
                f"    {_where(shown[0])}:",
                f"    {shortened(equation.source, _SOURCE_LENGTH)}",
            ]
        if not self.findings:
            lines += [
                "No parameter is sure. Name at least one under [parameters] before you export."
            ]
        if self.questions:
            lines += ["Questions:", *wrapped(self.questions, "  ")]
        return "\n".join([*lines, *([f"Wrote {self.path}."] if self.path else [])])


def draft_target(model: str | Path, out: str | Path | None = None) -> Draft:
    """Draft a target file from the equations of a Dynare file. Dynare is not needed.

    Parameters
    ----------
    model : the ``.mod`` file
    out : the ``.toml`` file to write. One that exists with other content is not overwritten.
    """
    path = None if out is None else Path(out)
    if path and path.suffix != ".toml":
        raise InputError(f"A target file ends in .toml, and {path} does not. Give another name.")
    try:
        read = Preferences(Model(Path(model)))
    except RecursionError:
        raise InputError(f"An expression in {model} is too long to read. Split it up.") from None
    if not (read.model.equations or read.model.unread or read.model.unknown):
        raise InputError(f"{model} has no equations. Give the Dynare file with the model block.")
    timing, form = calendar.timing(read), read.form or "separable"
    lines, questions = _settings(read, timing, form)
    lines += ["", "[parameters]"]
    for finding in read.findings:
        lines += ["", *_comment(f"{_where(finding)}: {shortened(finding.equation.source, 300)}")]
        lines += [_entry(read, finding.name, finding.formula)]
    for question, entry in _open(read):
        lines += ["", *_comment(str(question)), *([f"# {entry}"] if entry else [])]
        questions.append(question)
    for found in (f for f in read.roles.values() if f.subject == RISK_AVERSION):
        lines += [
            "",
            *_comment(f"{found.name} is {meaning(found)} ({found.place}), and is left alone."),
        ]
    text = "\n".join(lines) + "\n"
    if path:
        if path.is_file() and path.read_bytes() != text.encode():
            raise InputError(
                f"{path} exists, and may hold your answers. Remove it, or give another name."
            )
        write_files({path: text})
    return Draft(text, path, read.findings, list(map(str, questions)), timing.period, form)


def _where(finding: Finding) -> str:
    branches = " and ".join(finding.place.branches)
    return f"{finding.place}, if {readable(branches)}" if branches else str(finding.place)


def _comment(text: str) -> list[str]:
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"# {line.strip()}" for line in wrapped([plain])]


def _entry(read: Preferences, name: str, formula: str) -> str:
    support = "[0, 1]" if formula in _SHARES else "[0, inf]"
    support = "[1, inf]" if formula in ("1 + labour_curvature", "1 / discount") else support
    usual = usual_prior(read.model.estimated.get(name, []))
    prior = f', usual = "{usual}"' if usual else ""
    return f'{name} = {{ formula = "{formula}", support = {support}{prior} }}'


def _settings(
    read: Preferences, timing: calendar.Timing, form: str
) -> tuple[list[str], list[Caution]]:
    """The lines above the parameters, and the questions that they raise."""
    about = "".join(c for c in read.model.path.name if c.isprintable())
    lines = [f"description = {json.dumps(f'the model in {about}', ensure_ascii=False)}"]
    questions: list[Caution] = []

    def setting(line: str, question: Caution | None = None) -> None:
        lines.extend([*(_comment(str(question)) if question else []), line])
        questions.extend([question] if question else [])

    why = (
        f", from the discount factor of {timing.factor:.4g}" if math.isfinite(timing.factor) else ""
    )
    setting(
        f'period = "{timing.period}"',
        None if timing.stated else _PERIOD(period=timing.period, why=why),
    )
    if math.isfinite(trend := calendar.trend(read)):
        setting(f"growth = {math.log(trend) / Period.parse(timing.period).years:.4g}")
    else:
        lines += [
            "# No trend growth was found. To state one, give a log rate per year.",
            "# growth = 0.016",
        ]
    setting(f'utility = "{form}"', None if read.form else _FORM())
    if any(home.internal for home in read.households):
        setting('habit = "internal"')
    if form in ("kpr", "ghh", "cobb-douglas"):
        setting(
            f"labour_share = {LABOUR_SHARE}", _STEADY(what=f"steady wL/C {LABOUR_SHARE}", form=form)
        )
    if form in ("cobb-douglas", "leisure"):
        setting(f"hours = {HOURS}", _STEADY(what=f"the share of time at work {HOURS}", form=form))
    return lines, questions


def _open(read: Preferences) -> list[tuple[Caution, str]]:
    """Each question about a parameter, with the line that would answer it."""
    model, trials = read.model, read.trials
    asked = [_doubt(read, doubt) for doubt in read.doubts]
    touched = {each.subject for each in read.roles.values()} | {
        each.subject for each in read.doubts
    }
    for subject in ("eis", "persistence", "frisch", "discount"):
        absent = read.lacking(subject) or (subject == "frisch" and read.form == "cobb-douglas")
        if subject not in touched and not absent:
            entry = _entry(read, "NAME", _GUESSES.get(subject, subject))
            asked.append((_MISSING(what=SUBJECTS[subject]), entry))
    for finding in (f for f in read.findings if f.name in model.estimated):
        stale = [
            d
            for d in trials.derived.values()
            if not d.block and d.tree and finding.name in d.tree.names and d.name in read.roles
        ]
        asked += [(_ONCE(finding.name, names=d.name, place=d.place), "") for d in stale]
    for unknown in dict.fromkeys(model.unknown[:3]):
        asked.append((_MACRO(source=readable(unknown.source), place=unknown.place), ""))
    if model.unread and any(question.code in ("missing", "label") for question, _ in asked):
        asked.append((_UNREAD(count=len(model.unread), place=model.unread[0]), ""))
    return asked


def _doubt(read: Preferences, doubt: Doubt) -> tuple[Caution, str]:
    labels, finding = read.model.labels(doubt.name), doubt.finding
    derived = read.trials.derived.get(doubt.name)
    question = _DOUBTS[doubt.kind](
        doubt.name,
        what=meaning(finding) if finding else SUBJECTS[doubt.subject],
        place=finding.place if finding else labels[0].place,
        label=shortened(labels[0].text, 80) if labels else "",
        inverse=" A label cannot tell an elasticity from its inverse."
        * (doubt.subject in ("eis", "frisch")),
        where=derived and derived.place,
    )
    formula = finding.formula if finding else _GUESSES.get(doubt.subject, doubt.subject)
    return question, _entry(read, doubt.name, formula) if formula else ""
