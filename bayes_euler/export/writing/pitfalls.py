"""What else in a user's Dynare file, or beside it, may undo the new priors or stop Dynare."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import io

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare.modfile import COMMENT, ModFile, Statement
from bayes_euler.export.translation.families import Fitted
from bayes_euler.export.writing import wordings
from bayes_euler.export.writing.rows import ROWS, allowed
from bayes_euler.export.writing.syntax import dynare_fields


def check_includes(
    file: ModFile, name: str, places: list[Statement], calibrate: bool
) -> Iterator[Caution]:
    """Refuse if an included file decides this parameter, and warn if that cannot be ruled out."""
    for include in (d for d in file.directives if d["word"].lower() == "include"):
        inside = [kind for kind, span in file.blocks if include.start() in span]
        if inside not in ([], [] if calibrate else [ROWS]):
            continue
        if calibrate and places and include.start() < places[-1].start:
            continue
        try:
            quoted = re.findall(r'include\s*"([^"]*)"\s*(?://.*)?$', include[0])[0]
            text = (file.path.parent / quoted).read_bytes().decode("latin-1")
        except (IndexError, OSError):
            text = "@#include"
        text = re.sub(f"(?s){COMMENT}", "", text)
        relevant = calibrate or inside or ROWS in text.lower()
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
            yield wordings.INCLUDE_UNREAD(line=file.line(include.start()))


def why_missing(file: ModFile, name: str, fitted: Fitted, calibrate: bool) -> Caution:
    if file.rows("model", f"#{name}"):
        return wordings.MODEL_LOCAL(name)
    if file.rows("steady_state_model", name):
        return wordings.COMPUTED(name)
    if name not in file.declared and not file.rows("", name):
        return wordings.UNDECLARED(name)
    if calibrate:
        return wordings.UNASSIGNED(name)
    return wordings.NO_ROW(name, row=f"{', '.join([name, *dynare_fields(fitted)])};")


def overrides(
    file: ModFile, name: str, places: list[Statement], calibrate: bool
) -> Iterator[Caution]:
    """What else in the file may undo the change."""
    others = [s for s in file.rows("steady_state_model", name) if s.assigns]
    others += file.rows("model", f"#{name}") + file.rows(
        ROWS if calibrate else f"{ROWS}_remove", name
    )
    if calibrate:
        others += [
            s
            for s in file.statements
            if s.name == "load_params_and_steady_state"
            or (s.name == "set_param_value" and f"'{name}'" in file.text[s.start : s.end])
        ]
    for other in others:
        kind = "value" if calibrate else "prior"
        yield wordings.SET_AGAIN(
            name, by=other.block or other.name, line=file.line(other.start), kind=kind
        )
    if any(file.conditional(place.start) for place in places):
        yield wordings.IN_BRANCH(name)
    if not calibrate and len({row.number for row in file.rows(ROWS)}) > 1:
        yield wordings.SEVERAL_BLOCKS()


def check_mode(file: ModFile, fitted: dict[str, Fitted]) -> Iterator[Caution]:
    if "0" in file.option("mode_compute"):
        yield wordings.OLD_MODE()
    if any(s.name.lower() == "estimation" and "load_mh_file" in s.code for s in file.rows("")):
        yield wordings.OLD_CHAINS()
    for given in file.option("mode_file"):
        try:
            saved = io.loadmat(
                file.path.parent / f"{given.removesuffix('.mat')}.mat", simplify_cells=True
            )
            values = np.atleast_1d(saved["xparam1"])
            # An old file has no names. Dynare then reads it by position, with the shocks first.
            names = [s.fields[0] for s in file.rows(ROWS)]
            names = saved.get("parameter_names", sorted(names, key=lambda name: " " not in name))
            mode = dict(zip(map(str.strip, np.atleast_1d(names)), values, strict=True))
        except Exception:  # SciPy raises many kinds for a file that is missing or of another format
            yield wordings.MODE_UNREAD(file=given)
            continue
        for name, prior in fitted.items():
            if name in mode and not allowed(file, prior, mode[name]):
                possible = prior.support[0] < mode[name] < prior.support[1]
                otherwise = ", or add prior_trunc=0 to the estimation" if possible else ""
                yield wordings.MODE_TOO_FAR(name, file=given, mode=mode[name], otherwise=otherwise)


def check_companions(file: ModFile, path: Path) -> Iterator[Caution]:
    for ending in ("_steadystate.m", "_prior_restrictions.m"):
        old, new = (each.with_name(each.stem + ending) for each in (file.path, path))
        if old.exists() and not new.exists():
            yield wordings.COMPANION(old=old.name, new=new)
    if path.resolve().parent != file.path.resolve().parent:
        yield wordings.OTHER_FOLDER()
