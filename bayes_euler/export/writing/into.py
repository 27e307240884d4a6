"""A copy of the user's Dynare file, with our priors or values in the places of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_euler.common.cautions import Caution, distinct
from bayes_euler.common.files import require_writable
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import ModFile, Statement, may_be
from bayes_euler.export.translation.exported import PriorSet
from bayes_euler.export.writing import pitfalls, rows, saving
from bayes_euler.export.writing.account import Account, account_of, certain, grave
from bayes_euler.export.writing.comments import RowComment, commented, with_comments
from bayes_euler.export.writing.rows import ROWS
from bayes_euler.export.writing.syntax import name_in


@dataclass(frozen=True, repr=False)
class Changes:
    """What `write_into` did. Print it for the new priors beside the file's own.

    Attributes
    ----------
    replaced : the line, the old code and the new code of each replaced statement
    unplaced, cautions : the records behind `missing` and `warnings`
    notes : the file that holds all that the short form leaves out
    """

    path: Path
    replaced: list[tuple[int, str, str]]
    unplaced: Sequence[Caution]
    cautions: Sequence[Caution]
    notes: Path
    account: Account
    verbose: bool = False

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


def write_into(priors: PriorSet, model_file: Path, path: Path, calibrate: bool) -> Changes:
    file, inputs = ModFile(model_file), (model_file, *priors.inputs)
    require_writable([path], inputs)
    if not calibrate:
        rows.require_plain_rows(file)
    edits: rows.Edits = {}
    cautions: list[Caution] = []
    comments: dict[Statement, RowComment] = {}
    missing, fitted = {}, {}
    for label, p in priors.parameters.items():
        name = name_in("dynare", p)
        places = rows.places_of(file, name, calibrate)
        cautions += pitfalls.check_includes(file, name, places, calibrate)
        if not places:
            missing[label] = pitfalls.why_missing(file, name, p.fitted, calibrate)
            continue
        if calibrate:
            edits |= {place: f"{name} = {p.value!r}" for place in places}
        else:
            fitted[name] = p.fitted
            cautions += rows.replace_rows(file, places, p.fitted, edits)
        cautions += pitfalls.overrides(file, name, places, calibrate)
        comments |= dict.fromkeys(places, _comment(priors, label))
    if not edits:
        reasons = [f"{name}: {why}." for name, why in {**missing, **priors.omitted}.items()]
        raise InputError(
            f"Nothing in {model_file.name} can be replaced, so no file was written. "
            + " ".join(reasons)
        )
    if not calibrate:
        if bare := [row for row in file.rows(ROWS) if row not in edits and rows.lacks_prior(row)]:
            raise file.error(
                bare[0].start,
                f"{bare[0].fields[0]} has no prior, as in maximum likelihood, and Dynare needs one "
                "in every row or in none. Give the other rows priors, or use --calibrate.",
            )
        cautions += pitfalls.check_mode(file, fitted)
    cautions = distinct([*cautions, *pitfalls.check_companions(file, path)])

    order, text = sorted(edits, key=lambda place: place.start), file.text
    for place in reversed(order):
        new = with_comments(edits[place], text[place.start : place.end], place in comments)
        text = text[: place.start] + new + text[place.end :]
    replaced = [
        (file.line(p.start), " ".join(p.code.split()).replace(" ;", ";"), f"{edits[p]};")
        for p in order
    ]
    changes = [f"Line {line} was '{old}' and is '{new}'" for line, old, new in replaced]
    own = _own(file, priors, calibrate)
    account = account_of(priors, calibrate, own, missing, changes, cautions)
    text = commented(text, [comments[p] for p in order if p in comments], account.credits)
    notes = saving.save(path, lambda to: to.write_bytes(text.encode("latin-1")), account, inputs)
    return Changes(path, replaced, [*missing.values()], cautions, notes, account, priors.verbose)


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
        name = slot.ascii or slot.name
        estimated = [row for row in file.rows(ROWS) if may_be(row.name, name)]
        if estimated and not calibrate:
            found[slot.name] = rows.stated_prior(estimated[-1])
        elif math.isfinite(value := rows.assigned_value(file, name)):
            found[slot.name] = certain(value)
    return {name: prior for name, prior in found.items() if prior is not None}
