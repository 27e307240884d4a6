"""A copy of the user's Dynare file with the new priors, which starts from the chain's best draw."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bayes_euler.common.cautions import Caution
from bayes_euler.export.dynare.modfile import ModFile, Statement
from bayes_euler.export.result import DsgePriors
from bayes_euler.export.writing import rows, saving
from bayes_euler.export.writing import wordings as on_copies
from bayes_euler.export.writing.sight import Sight

#: The options that would start from the old mode, or reuse or overwrite the old chain.
_OLD_RUN = re.compile(
    r"(?i)\b(?:(?:mode_file|dirname)\s*=\s*[^\s,)]+|(?:mode_compute|mh_replic)\s*=\s*0(?![\w.])"
    r"|load_mh_file|load_results_after_load_mh|mh_recover)\s*"
)
_ON_OLD_RUN = (
    on_copies.OLD_MODE,
    on_copies.OLD_CHAINS,
    on_copies.MODE_UNREAD,
    on_copies.MODE_TOO_FAR,
)
_STARTED = "The estimation starts from the old chain's best draw under the new priors."


def write_rerun(
    priors: DsgePriors, model: Path, path: Path, start: Mapping[str, float]
) -> list[Caution]:
    """Write the copy and its notes, and return the export's cautions on it."""
    changes = priors.write_into(model, path)
    file = ModFile(path)
    fitted = {p.slot.ascii or p.slot.name: p.fitted for p in priors.parameters.values()}
    start = {k: x for k, x in start.items() if k not in fitted or rows.allowed(file, fitted[k], x)}
    text, removed = _started(file, _initial_values(Sight(model).expanded, start))

    settled = [c for c in changes.cautions if c.wording in _ON_OLD_RUN]
    account, gone = changes.account, set(map(str, settled))
    sections = {k: [x for x in items if x not in gone] for k, items in account.sections.items()}
    also = [_STARTED, *(f"The option {option} is removed." for option in removed)]
    sections["Changes"] = [*sections.get("Changes", []), *also]
    account = replace(account, sections={k: items for k, items in sections.items() if items})
    saving.save(path, lambda to: to.write_bytes(text.encode("latin-1")), account, [model])
    return [c for c in changes.cautions if c not in settled]


def _initial_values(file: ModFile, start: Mapping[str, float]) -> list[str]:
    heads = (row.fields[0].split() for row in file.rows(rows.ROWS))
    shocks = {head[-1] for head in heads if head and head[0].lower() == "stderr"}
    lines = [f"{'stderr ' * (name in shocks)}{name}, {value!r};" for name, value in start.items()]
    return [f"// {_STARTED}", "estimated_params_init;", *lines, "end;", ""]


def _started(file: ModFile, block: list[str]) -> tuple[str, list[str]]:
    """The text with the block before each estimation that uses the priors; and the options cut."""
    end = max(span.stop for kind, span in file.blocks if kind == rows.ROWS)
    newline = "\r\n" if "\r\n" in file.text else "\n"
    commands = [s for s in file.rows("") if s.name.lower() == "estimation" and s.start >= end]
    text, removed = file.text, list[str]()
    for command in reversed(commands):
        new, cut = _without_old_run(file, command)
        text = text[: command.start] + newline.join(block) + new + text[command.end :]
        removed += cut
    if not commands:  # it is in an included file
        text = text[:end] + newline + newline.join(block) + text[end:]
    return text, removed


def _without_old_run(file: ModFile, command: Statement) -> tuple[str, list[str]]:
    """Each option goes with one comma. ``code`` has the text's positions, and no comments."""
    code, text, removed = command.code, file.text[command.start : command.end], []
    while found := _OLD_RUN.search(code):
        start, end = found.span()
        removed.append(text[start : start + len(found[0].rstrip())])
        if code[end : end + 1] == ",":
            end += 1
        elif code[:start].rstrip().endswith(","):
            start = code.rindex(",", 0, start)
        code, text = code[:start] + code[end:], text[:start] + text[end:]
    return text, removed
