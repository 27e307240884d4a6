"""A copy of the user's Dynare file, with our priors or values in the places of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from bayes_euler.common.cautions import Caution, distinct
from bayes_euler.common.files import Content, require_writable
from bayes_euler.errors import InputError
from bayes_euler.export.dynare import solving
from bayes_euler.export.dynare.guard import Guard, Verdict
from bayes_euler.export.dynare.modfile import ModFile, Statement, may_be
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.targets import Slot, Target
from bayes_euler.export.translation.utility import FORMS
from bayes_euler.export.writing import checked, overrides, pitfalls, rows, saving, wordings
from bayes_euler.export.writing.account import Account, account_of, certain, grave
from bayes_euler.export.writing.comments import RowComment, commented, with_comments
from bayes_euler.export.writing.companions import companions
from bayes_euler.export.writing.rows import ROWS
from bayes_euler.export.writing.sight import Sight
from bayes_euler.export.writing.syntax import name_in


@dataclass(frozen=True, repr=False)
class Changes:
    """What `write_into` did. Print it for the new priors beside the file's own.

    Attributes
    ----------
    replaced : the line, the old code and the new code of each replaced statement
    unplaced, cautions : the records behind `missing` and `warnings`
    notes : the file that holds all that the short form leaves out
    check : what Dynare found, if it was asked
    """

    path: Path
    replaced: list[tuple[int, str, str]]
    unplaced: Sequence[Caution]
    cautions: Sequence[Caution]
    notes: Path
    account: Account
    verbose: bool = False
    check: solving.Check | None = None

    @property
    def missing(self) -> dict[str, str]:
        """For each parameter that has no place in the file, why, and what to do."""
        return {why.parameter: str(why) for why in self.unplaced}

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.cautions))

    def __repr__(self) -> str:
        return self.account.short(self.verbose, saving.written(self.path, self.notes))

    def _repr_html_(self) -> str:
        return self.account.html(saving.written(self.path, self.notes))


def write_into(
    priors: PriorSet, model_file: Path, path: Path, calibrate: bool, time_limit: float | None = None
) -> Changes:
    """With a ``time_limit``, the copy is then solved in Dynare."""
    sight, inputs = Sight(model_file), (model_file, *priors.inputs)
    require_writable([path], inputs)
    plan, file = _planned(priors, sight, calibrate), sight.file
    copies, on_files = companions(model_file, path)
    cautions = distinct([*plan.cautions, *on_files])

    order, text = sorted(plan.edits, key=lambda place: place.start), file.text
    for place in reversed(order):
        new = with_comments(
            plan.edits[place], text[place.start : place.end], place in plan.comments
        )
        text = text[: place.start] + new + text[place.end :]
    replaced = [
        (file.line(p.start), " ".join(p.code.split()).replace(" ;", ";"), f"{plan.edits[p]};")
        for p in order
    ]
    changes = [f"Line {line} was '{old}' and is '{new}'" for line, old, new in replaced]
    changes += [
        f"The file labels {name} '{label}'." for name, label in plan.labels.items() if label
    ]
    told = partial(
        account_of,
        priors,
        calibrate,
        _own(file, priors, calibrate),
        plan.missing,
        changes,
        labels=plan.labels,
    )
    account = told(cautions)
    text = commented(text, [plan.comments[p] for p in order if p in plan.comments], account.credits)
    beside = {to: _bytes(content) for to, content in copies.items()}
    save = partial(saving.save, path, _bytes(text.encode("latin-1")), inputs=inputs, beside=beside)
    notes, check = save(account), None
    if time_limit is not None:
        written = {k: p.value if calibrate else p.fitted for k, p in plan.written.items()}
        evidence = {name: p.draws for name, p in plan.written.items()} if calibrate else None
        check = solving.check(model_file, path, written, evidence, time_limit)
        said = checked.told(check, cautions)
        account = told(cautions := list(said.cautions))
        details = {"Solving in Dynare": said.details} if said.details else {}
        account = replace(account, checked=said.lines, sections={**details, **account.sections})
        save(account)
    missing = [*plan.missing.values()]
    return Changes(path, replaced, missing, cautions, notes, account, priors.verbose, check)


def _bytes(content: bytes) -> Content:
    return lambda path: path.write_bytes(content)


@dataclass(frozen=True)
class _Plan:
    """``written`` goes by the file's names, and ``missing`` and ``labels`` by the target's."""

    edits: rows.Edits = field(default_factory=dict)
    comments: dict[Statement, RowComment] = field(default_factory=dict)
    written: dict[str, Exported] = field(default_factory=dict)
    missing: dict[str, Caution] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    cautions: list[Caution] = field(default_factory=list)


def _planned(priors: PriorSet, sight: Sight, calibrate: bool) -> _Plan:
    plan, file, guard = _Plan(), sight.file, Guard(sight.file.path)
    cautions = plan.cautions
    cautions += [wordings.OPEN_COMMENT(line=file.line(at)) for at in file.patterns]
    if not calibrate:
        rows.require_plain_rows(file)
    for key, p in priors.parameters.items():
        name = name_in("dynare", p)
        verdict = verdict_on(guard, name, p.slot, priors.target)
        if verdict.contradicts and not p.slot.mapped:
            own = verdict.formula or p.slot.formula
            plan.missing[key] = wordings.CONTRADICTED(
                name, formula=p.slot.formula, reason=verdict.reason, own=own
            )
            continue
        places = rows.places_of(file, name, calibrate)
        cautions += overrides.check_includes(sight, name, places, calibrate)
        if not places:
            plan.missing[key] = pitfalls.why_missing(sight.expanded, name, p.fitted, calibrate)
            continue
        if verdict.contradicts:
            cautions.append(
                wordings.MAPPED_AGAINST(name, formula=p.slot.formula, reason=verdict.reason)
            )
        if calibrate:
            plan.edits.update(dict.fromkeys(places, f"{name} = {p.value!r}"))
        else:
            cautions += rows.replace_rows(file, places, p.fitted, plan.edits)
        cautions += overrides.overrides(sight, name, places, calibrate)
        plan.comments.update(dict.fromkeys(places, _comment(priors, key)))
        plan.written[name], plan.labels[key] = p, verdict.label
    if not plan.edits:
        reasons = [f"{name}: {why}." for name, why in {**plan.missing, **priors.omitted}.items()]
        raise InputError(
            f"Nothing in {file.path.name} can be replaced, so no file was written. "
            + " ".join(reasons)
        )
    if not calibrate:
        cautions += pitfalls.check_method(sight, plan.edits)
        for each in sight.both:
            cautions += pitfalls.check_mode(each, {k: p.fitted for k, p in plan.written.items()})
    return plan


def verdict_on(guard: Guard, name: str, slot: Slot, target: Target) -> Verdict:
    form = target.form if target.form in FORMS else None
    return guard.check(name, "" if slot.solved else slot.formula, form)


def _comment(priors: PriorSet, label: str) -> RowComment:
    """With the grave warnings, but for those on other parameters and on their sources."""
    given = {
        name: {str(warning) for source in p.sources for warning in source.warnings}
        for name, p in priors.parameters.items()
    }
    foreign = set().union(*given.values()) - given[label]
    others = set(priors.parameters) - {label}
    mine = [
        caution
        for caution in priors.cautions
        if str(caution) in given[label]
        or not (caution.parameter in others or str(caution) in foreign)
    ]
    return RowComment(priors.parameters[label].short_origin, grave(mine))


def _own(file: ModFile, priors: PriorSet, calibrate: bool) -> Mapping[str, Any]:
    """The file's priors for the target's parameters, or else its values, where they can be read."""
    slots = [*priors.target.slots, *(p.slot for p in priors.parameters.values())]
    found = {}
    for slot in slots:
        name = slot.name_in("dynare")
        estimated = [row for row in file.rows(ROWS) if may_be(row.name, name)]
        if estimated and not calibrate:
            found[slot.name] = rows.stated_prior(estimated[-1])
        elif math.isfinite(value := rows.assigned_value(file, name)):
            found[slot.name] = certain(value)
    return {name: prior for name, prior in found.items() if prior is not None}
