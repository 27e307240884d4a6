"""A copy of the user's Dynare file, with our priors or values in the places of its own."""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import io

import bayes_euler
from bayes_euler.common.console import wrapped
from bayes_euler.common.files import write_files
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import COMMENT, MACRO, ModFile, Statement, may_be
from bayes_euler.export.translation.exported import IMPLIED, PriorSet
from bayes_euler.export.translation.families import LEAK, Fitted
from bayes_euler.export.writing.formats import dynare_fields, inert, name_in, provenance

_ROWS = "estimated_params"
_OURS = "/* bayes_euler "
_HEAD = re.compile(rf"(?i)((stderr|corr|skew) )?[\w{MACRO}]+")
type _Edits = dict[Statement, str]


@dataclass(frozen=True, repr=False)
class Changes:
    """What `write_into` did.

    Attributes
    ----------
    replaced : the line, the old code and the new code of each replaced statement
    missing : for each parameter that has no place in the file, why, and what to do
    """

    path: Path
    replaced: list[tuple[int, str, str]]
    missing: dict[str, str]
    warnings: list[str]

    def __repr__(self) -> str:
        lines = [f"Changes in {self.path}:"]
        for line, old, new in self.replaced:
            lines += [f"  line {line}", f"    - {old}", f"    + {new}"]
        notes = [f"Not written: {name}: {reason}." for name, reason in self.missing.items()]
        return "\n".join([*lines, *wrapped(notes + [f"Warning: {w}" for w in self.warnings])])


def write_into(priors: PriorSet, model_file: Path, path: Path, calibrate: bool) -> Changes:
    file = ModFile(model_file)
    if (path.exists() and path.samefile(model_file)) or path.resolve() == model_file.resolve():
        raise InputError(f"{path} is the original, which is never overwritten. Give another name.")
    if not calibrate:
        _require_plain_rows(file)
    edits: _Edits = {}
    comments: _Edits = {}
    cautions: list[str] = []
    missing, fitted = {}, {}
    for label, p in priors.parameters.items():
        name = name_in("dynare", p)
        places = _places(file, name, calibrate)
        cautions += _check_includes(file, name, places, calibrate)
        if not places:
            missing[name] = _why_missing(file, name, p.fitted, calibrate)
            continue
        if calibrate:
            edits |= {place: f"{name} = {p.value!r}" for place in places}
        else:
            fitted[name] = p.fitted
            cautions += _replace_rows(file, places, p.fitted, edits)
        cautions += _overrides(file, name, places, calibrate)
        comments |= {place: provenance(label, p) for place in places}
    if not edits:
        reasons = [f"{name}: {why}." for name, why in {**missing, **priors.left_out}.items()]
        raise InputError(
            f"Nothing in {model_file.name} can be replaced, so no file was written. "
            + " ".join(reasons)
        )
    if not calibrate:
        if bare := [row for row in file.rows(_ROWS) if row not in edits and _lacks_prior(row)]:
            raise file.error(
                bare[0].start,
                f"{bare[0].fields[0]} has no prior, as in maximum likelihood, and Dynare needs one "
                "in every row or in none. Give the other rows priors, or use --calibrate.",
            )
        cautions += _check_mode(file, fitted)
    cautions += _check_companions(file, path)

    # What concerns all the priors goes into the first row.
    implied = [f"{IMPLIED} {', '.join(map(str, priors.implied))}."] if priors.implied else []
    general = [*priors.assumptions, *implied, *(f"WARNING: {w}" for w in priors.warnings)]
    comments[min(comments, key=lambda place: place.start)] += "".join(f" {x}" for x in general)
    text, replaced = file.text, []
    for place in sorted(edits, key=lambda place: -place.start):
        new = _with_comments(edits[place], text[place.start : place.end], comments.get(place))
        text = text[: place.start] + new + text[place.end :]
        old = " ".join(place.code.split()).replace(" ;", ";")
        replaced.append((file.line(place.start), old, f"{edits[place]};"))
    write_files({path: lambda draft: draft.write_bytes(text.encode("latin-1"))})
    return Changes(path, replaced[::-1], missing, list(dict.fromkeys(cautions)))


def _with_comments(code: str, old: str, ours: str | None) -> str:
    """The new code, then the old statement's comments and line ends, then our own comment."""
    pieces = re.findall(rf"(?s){COMMENT}|[\r\n]+[ \t]*", old)
    pieces = [piece for piece in pieces if not piece.startswith(_OURS)]
    if ours:  # in ASCII, which is right in any encoding; on one line, so that none moves
        plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", ours))
        plain = inert(plain.encode("ascii", "replace").decode())
        pieces.append(f"{_OURS}{bayes_euler.__version__}: {plain} */")
    for piece in pieces:
        code += piece if piece[0] in "\r\n" or code[-1] in " \t\r\n" else f" {piece}"
    return f"{code};"


def _number(text: str) -> float:
    """NaN for an expression."""
    try:
        return float(re.sub("[dD]", "e", text.replace(" ", "")))
    except ValueError:
        return math.nan


def _shape_at(row: Statement) -> int | None:
    return next((i for i, f in enumerate(row.fields) if i and f.lower().endswith("_pdf")), None)


def _lacks_prior(row: Statement) -> bool:
    return _shape_at(row) is None and MACRO not in row.code


def _require_plain_rows(file: ModFile) -> None:
    for row in file.rows(_ROWS):
        shapes = re.findall(r"(?i)_pdf\b", row.code)
        merged = len(shapes) > 1 or re.search(r"[\w.)] +[A-Za-z]", ",".join(row.fields[1:]))
        if not row.code.endswith(";") or merged or not _HEAD.fullmatch(row.fields[0]):
            raise file.error(
                row.start,
                "this is not a row of estimated_params. Check that every row ends with a "
                "semicolon, and the block with 'end;'.",
            )


def _places(file: ModFile, name: str, calibrate: bool) -> list[Statement]:
    """The rows that estimate this parameter, or the assignments that calibrate it."""
    among = [s for s in file.rows("") if s.assigns] if calibrate else file.rows(_ROWS)
    places = [s for s in among if may_be(s.name, name)]
    for place in places:
        if MACRO in place.code or any(place.start < d.start() < place.end for d in file.directives):
            raise file.error(
                place.start,
                f"macros make this statement, and it may be that of {name}. Write it out in full, "
                "or expand the macros with 'dynare MODEL savemacro=plain.mod onlymacro' and use "
                "that file.",
            )
        if calibrate and not re.fullmatch(r"[^=]*=[^=]*;", place.code):
            raise file.error(
                place.start, f"the assignment of {name} does not end. Add a semicolon."
            )
    return places


def _check_includes(
    file: ModFile, name: str, places: list[Statement], calibrate: bool
) -> Iterator[str]:
    """Refuse if an included file decides this parameter, and warn if that cannot be ruled out."""
    for include in (d for d in file.directives if d["word"].lower() == "include"):
        inside = [kind for kind, span in file.blocks if include.start() in span]
        if inside not in ([], [] if calibrate else [_ROWS]):
            continue
        if calibrate and places and include.start() < places[-1].start:
            continue
        try:
            quoted = re.findall(r'include\s*"([^"]*)"\s*(?://.*)?$', include[0])[0]
            text = (file.path.parent / quoted).read_bytes().decode("latin-1")
        except (IndexError, OSError):
            text = "@#include"
        text = re.sub(f"(?s){COMMENT}", "", text)
        relevant = calibrate or inside or _ROWS in text.lower()
        holds = relevant and re.search(
            rf"(?m)(^|;)\s*{name}\s*{'=' if calibrate else '[,;]'}", text
        )
        unknown = re.search(r"@#\s*include", text) or (relevant and re.search(r"(?m)^\s*@\{", text))
        if holds or (unknown and not places):
            raise file.error(
                include.start(),
                f"the included file {'sets' if holds else 'may set'} {name}, and only this file is "
                "rewritten. Paste the included text in, or expand the macros with 'dynare MODEL "
                "savemacro=plain.mod onlymacro' and use that file.",
            )
        if unknown:
            yield (
                f"The file included in line {file.line(include.start())} could not be read in "
                "full. Check that it does not set these parameters again."
            )


def _why_missing(file: ModFile, name: str, fitted: Fitted, calibrate: bool) -> str:
    if file.rows("model", f"#{name}"):
        return (
            "it is a model-local variable (#) in the file. Declare it as a parameter, or export "
            "the parameter that it is computed from with a target file of your own"
        )
    if file.rows("steady_state_model", name):
        return "steady_state_model computes it. Free it there first, if it is to be set"
    if name not in file.declared and not file.rows("", name):
        return (
            "the file declares no such parameter. If it has another name there, give a target file"
        )
    if calibrate:
        return "the file never assigns it a value. Add an assignment, and export again"
    return (
        "the file has no row for it in estimated_params, so it keeps its calibrated value. To "
        f"estimate it, add the row '{', '.join([name, *dynare_fields(fitted)])};' and search for "
        "the mode again; to set its value, export with --calibrate"
    )


def _allowed(file: ModFile, fitted: Fitted, value: float) -> bool:
    """Dynare refuses to start beyond the quantiles at prior_trunc."""
    cut = max((x for x in map(_number, file.option("prior_trunc")) if x >= 0), default=1e-10)
    low, high = fitted.prior.ppf([cut, 1 - cut])
    return bool(low < value < high)


def _replace_rows(file: ModFile, rows: list[Statement], fitted: Fitted, edits: _Edits) -> list[str]:
    """Add one parameter's new rows to the edits, and return the warnings."""
    name, cautions, limits = rows[0].name, [], [-math.inf, math.inf]
    for row in file.rows(f"{_ROWS}_bounds", name):
        given = [_number(field) for field in [*row.fields, "", ""][1:3]]
        known = not np.isnan(given).any()
        limits = given if known else limits
        if not known or fitted.outside(given) > LEAK:
            share = f"cut off {fitted.outside(given):.1%} of" if known else "may cut"
            cautions.append(
                f"{name}: the bounds in line {file.line(row.start)} {share} the new prior, and "
                "confine the chain too. Remove that row, unless the model needs them."
            )
    fresh = fitted.start
    if not limits[0] < fresh < limits[1]:
        fresh = float(f"{fitted.prior.ppf(fitted.prior.cdf(np.array(limits)).mean()):.7g}")
        fresh = fresh if limits[0] < fresh < limits[1] else fitted.start

    def initial(old: str, implicit: float = math.nan) -> str:
        value = _number(old) if old else implicit
        if math.isnan(value):
            cautions.append(
                f"{name}: the initial value is an expression, and was kept. Check that it is "
                f"plausible under the new prior, whose median is {fitted.prior.ppf(0.5):.4g}."
            )
        elif not (_allowed(file, fitted, value) and limits[0] <= value <= limits[1]):
            cautions.append(
                f"{name}: Dynare could not start at {value:g}, so it starts at {fresh}."
            )
            return repr(fresh)
        return old

    implicit, assigned = fitted.mean, [s for s in file.rows("", name) if s.assigns]
    if assigned and re.search(r"(?i)\buse_calibration\b", file.code):
        implicit = _number(assigned[-1].code.partition("=")[2].strip("; \t\r\n"))
    for row in rows:
        fields, at = row.fields, _shape_at(row)
        before, after = fields[1:at], fields[at:] if at else [""]
        shape = dynare_fields(fitted)
        if after[0].isupper():
            shape[0] = shape[0].upper()
        if scale := "".join(after[5:6]):
            shape = [*[*shape, "", ""][:5], scale]
        start = initial("".join(before[:1]), implicit)
        edits[row] = ", ".join([name, *([start] if start else []), *shape])
        if any(before[1:]):
            cautions.append(
                "The old rows' bounds were dropped, since Dynare would cut the new priors and the "
                "chain at them. Put back any that the model needs in order to solve."
            )
    for row in file.rows(f"{_ROWS}_init", name):
        if (start := initial(old := "".join(row.fields[1:2]), implicit)) != old:
            edits[row] = f"{name}, {start}"
    return cautions


def _overrides(file: ModFile, name: str, places: list[Statement], calibrate: bool) -> Iterator[str]:
    """What else in the file may undo the change."""
    others = [s for s in file.rows("steady_state_model", name) if s.assigns]
    others += file.rows("model", f"#{name}") + file.rows(
        _ROWS if calibrate else f"{_ROWS}_remove", name
    )
    if calibrate:
        others += [
            s
            for s in file.statements
            if s.name == "load_params_and_steady_state"
            or (s.name == "set_param_value" and f"'{name}'" in file.text[s.start : s.end])
        ]
    for other in others:
        yield (
            f"{name} is set again by {other.block or other.name} in line {file.line(other.start)}, "
            f"which overrides the new {'value' if calibrate else 'prior'}. Remove that statement "
            "if ours is to hold."
        )
    if any(file.conditional(place.start) for place in places):
        yield f"{name} was replaced inside @#if or @#for. Check that such a branch is taken."
    if not calibrate and len({row.number for row in file.rows(_ROWS)}) > 1:
        yield (
            "The file has several estimated_params blocks, and rows were replaced in all of them. "
            "Dynare 5 keeps only the last block before an estimation, while Dynare 6 adds them up."
        )


def _check_mode(file: ModFile, fitted: dict[str, Fitted]) -> Iterator[str]:
    if "0" in file.option("mode_compute"):
        yield (
            "With mode_compute=0, Dynare does not search for the mode under the new priors, and "
            "reports the old mode or the initial values. Set another, such as mode_compute=4."
        )
    if any(s.name.lower() == "estimation" and "load_mh_file" in s.code for s in file.rows("")):
        yield "load_mh_file would continue chains drawn under the old priors. Remove that option."
    for given in file.option("mode_file"):
        try:
            saved = io.loadmat(
                file.path.parent / f"{given.removesuffix('.mat')}.mat", simplify_cells=True
            )
            values = np.atleast_1d(saved["xparam1"])
            # An old file has no names. Dynare then reads it by position, with the shocks first.
            names = [s.fields[0] for s in file.rows(_ROWS)]
            names = saved.get("parameter_names", sorted(names, key=lambda name: " " not in name))
            mode = dict(zip(map(str.strip, np.atleast_1d(names)), values, strict=True))
        except Exception:  # SciPy raises many kinds for a file that is missing or of another format
            yield (
                f"The mode file {given} could not be read. If Dynare says that initial values are "
                "outside the bounds, remove mode_file and search for the mode again."
            )
            continue
        for name, prior in fitted.items():
            if name in mode and not _allowed(file, prior, mode[name]):
                possible = prior.support[0] < mode[name] < prior.support[1]
                yield (
                    f"{name}: the mode in {given}, {mode[name]:.4g}, is too far out in the new "
                    "prior, and Dynare will stop. Remove mode_file and search for the mode again"
                    + (", or add prior_trunc=0 to the estimation." if possible else ".")
                )


def _check_companions(file: ModFile, path: Path) -> Iterator[str]:
    for ending in ("_steadystate.m", "_prior_restrictions.m"):
        old, new = (each.with_name(each.stem + ending) for each in (file.path, path))
        if old.exists() and not new.exists():
            yield f"Dynare finds {old.name} by the model's name. Copy it to {new} for the new file."
    if path.resolve().parent != file.path.resolve().parent:
        yield "The copy is in another folder, so relative paths to data and other files may fail."
