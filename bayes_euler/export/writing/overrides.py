"""Statements that set a parameter again: in a Dynare file, its includes or its steady-state file."""

import re
from collections.abc import Iterator
from pathlib import Path

from bayes_euler.common.cautions import Caution
from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import ModFile, Statement
from bayes_euler.export.writing import wordings
from bayes_euler.export.writing.rows import ROWS
from bayes_euler.export.writing.sight import Sight

_SETTER = re.compile(r"\b(?P<by>set_param_value)\s*\((?P<which>[^,]*),")
#: An assignment to the vector of parameters, or to a part of it.
_VECTOR = r"(?<![\w.])(?P<by>{})\s*(?:\((?P<which>[^=;\r\n]*)\))?\s*=(?!=)"
_IN_MODEL, _IN_FUNCTION = (
    re.compile(_VECTOR.format(x)) for x in (r"M_\.params", r"(?:M_\.)?params")
)
_EXPANDING = (
    "Paste the included text in, or expand the macros with 'dynare MODEL savemacro=plain.mod "
    "onlymacro' and use that file."
)


def check_includes(
    sight: Sight, name: str, places: list[Statement], calibrate: bool
) -> Iterator[Caution]:
    """Refuse if an included file decides this parameter, and warn if that cannot be ruled out."""
    file, whole = sight.file, sight.expanded
    rows = (
        [s for s in whole.rows("", name) if s.assigns][-1:] if calibrate else whole.rows(ROWS, name)
    )
    for row in rows:
        if sight.is_included(whole, row.start):
            raise InputError(
                f"In {file.path.name}, {sight.where(whole, row.start)}: the included file sets "
                f"{name}, and only this file is rewritten. {_EXPANDING}"
            )
    for position in sight.unread_includes():
        inside = [kind for kind, span in file.blocks if position in span]
        if inside not in ([], [] if calibrate else [ROWS]):
            continue
        if not places:
            raise file.error(
                position,
                f"the included file may set {name}, and only this file is rewritten. {_EXPANDING}",
            )
        if not (calibrate and position < places[-1].start):
            yield wordings.INCLUDE_UNREAD(line=file.line(position))


def overrides(
    sight: Sight, name: str, places: list[Statement], calibrate: bool
) -> Iterator[Caution]:
    """What else may undo the change."""
    kind = "value" if calibrate else "prior"
    for file in sight.both:
        others = [s for s in file.rows("steady_state_model") if name in _assigned(s.code)]
        others += file.rows("model", f"#{name}")
        others += file.rows(ROWS if calibrate else f"{ROWS}_remove", name)
        others += file.rows("", "load_params_and_steady_state") * calibrate
        for other in others:
            where = sight.where(file, other.start)
            yield wordings.SET_AGAIN(name, by=other.block or other.name, where=where, kind=kind)
        if calibrate:
            yield from _by_matlab(sight, file, name)
    yield from _by_steady_state_file(sight, name, kind)
    if all(sight.is_skipped(place.start) for place in places):
        yield wordings.BRANCH_SKIPPED(name)
    elif any(sight.file.conditional(place.start) for place in places):
        yield wordings.IN_BRANCH(name)
    if not calibrate and len({row.number for row in sight.file.rows(ROWS)}) > 1:
        yield wordings.SEVERAL_BLOCKS()


def _assigned(code: str) -> list[str]:
    """The names to the left of the sign in ``a = ...`` or ``[a, b] = ...``."""
    found = re.match(r"\s*(\w+|\[[^\]]*\])\s*=(?!=)", code)
    return re.findall(r"\w+", found[1]) if found else []


def _picks(which: str, name: str, sight: Sight) -> bool | None:
    """Whether an index or a quoted name is this parameter's; None if it takes MATLAB to tell."""
    if quoted := re.findall(r"""['"](\w+)['"]""", which):
        return name in quoted
    if which.strip().isdecimal():
        return sight.parameters[int(which) - 1 : int(which)] == [name]
    return None


def _by_matlab(sight: Sight, file: ModFile, name: str) -> Iterator[Caution]:
    ours = max((s.start for s in file.rows("", name) if s.assigns), default=0)
    for found in (*_SETTER.finditer(file.code, ours), *_IN_MODEL.finditer(file.code, ours)):
        picks = _picks(file.text[slice(*found.span("which"))], name, sight)
        where = sight.where(file, found.start())
        if picks:
            yield wordings.SET_AGAIN(name, by=found["by"], where=where, kind="value")
        elif picks is None and file is sight.expanded:
            yield wordings.MAY_SET(by=found["by"], where=where)


def steady_state_file(model: Path) -> Path:
    return model.with_name(f"{model.stem}_steadystate.m")


def _by_steady_state_file(sight: Sight, name: str, kind: str) -> Iterator[Caution]:
    """Such files mostly unpack all parameters by name, change some, and pack all of them again."""
    try:
        text = (path := steady_state_file(sight.file.path)).read_bytes().decode("latin-1")
    except OSError:
        return
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        for code in line.partition("%")[0].split(";"):
            right = code.partition("=")[2]
            sets = name in _assigned(code) and not re.search(r"params\b|get_param_by_name", right)
            for found in (*_SETTER.finditer(code), *_IN_FUNCTION.finditer(code)):
                packs = code[found.end() :].strip(" \t)") == name
                sets |= bool(_picks(found["which"] or "", name, sight)) and not packs
            if sets:
                where = f"line {number} of {path.name}"
                yield wordings.SET_AGAIN(name, by="the steady-state file", where=where, kind=kind)
