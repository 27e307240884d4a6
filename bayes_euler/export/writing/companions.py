"""The files beside a model that its copy needs too."""

import re
from collections.abc import Iterator
from pathlib import Path

from bayes_euler.common.cautions import Caution
from bayes_euler.common.files import is_ours
from bayes_euler.export.dynare.solving_folder import COMPANIONS, needed_files
from bayes_euler.export.writing import wordings

_OUR_COPULA = re.compile(rb"\Afunction log_density = .*\n% Priors for ")
_NAMED = 3


def companions(model: Path, path: Path) -> tuple[dict[Path, bytes], list[Caution]]:
    """The files that Dynare finds by the model's name, under the copy's; and what is said of them."""
    copies, cautions = {}, []
    for ending in COMPANIONS:
        old, new = (each.with_name(each.stem + ending) for each in (model, path))
        if not old.is_file() or old.resolve() == new.resolve():
            continue
        name = re.compile(rb"(?m)^([ \t]*function\b[^\r\n]*?)\b%b\b" % re.escape(old.stem.encode()))
        text = old.read_bytes()
        if found := name.search(text):
            text = text[: found.end(1)] + new.stem.encode() + text[found.end() :]
        if _OUR_COPULA.match(text):
            cautions += [wordings.OLD_COPULA(old=old.name, new=new)] * (not new.exists())
        elif new.exists() and not is_ours(new):
            cautions.append(wordings.COMPANION_KEPT(old=old.name, new=new.name))
        else:
            copies[new] = text
            cautions.append(wordings.COMPANION(old=old.name, new=new.name))
    return copies, [*cautions, *_surroundings(model, path)]


def _surroundings(model: Path, path: Path) -> Iterator[Caution]:
    if not re.fullmatch(r"[A-Za-z]\w*\.(mod|dyn)", path.name, re.ASCII):
        yield wordings.BAD_NAME(name=path.name)
    if path.resolve().parent != model.resolve().parent:
        absent = [x.as_posix() for x in needed_files(model) if not (path.parent / x).exists()]
        if absent:
            few = ", ".join(absent[:_NAMED]) + " and more" * (len(absent) > _NAMED)
            yield wordings.OTHER_FOLDER(files=", ".join(absent), few=few)
