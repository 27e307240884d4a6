"""Write the table of checks in checks.md from their declarations: python docs/checks_table.py."""

import json
from pathlib import Path

from bayes_euler.checks.kind import NOTE
from bayes_euler.checks.kinds import SHARED
from bayes_euler.models import model_class, model_names

PAGE = Path(__file__).with_name("checks.md")
HEAD = "| check | models | a failure means | it fails if | in doubt | options that may cure it |\n"


def cells(kind):
    if kind.level is NOTE:
        return f"a note on {kind.brief}", "", "", ""
    level = kind.level.text
    if kind.suspicion:
        level += f"; more leniently if {kind.suspicion.level.text}"
    options = {
        f"`{k} = {json.dumps(x)}`": None for cure in kind.cures for k, x in cure.sets.items()
    }
    return kind.brief, level, "the whole run" if kind.fatal else kind.scope.text, ", ".join(options)


def table():
    """A model that only adds cures to a shared kind has no row of its own."""
    rows = {(name, cells(kind)): ["any"] for name, kind in SHARED.items()}
    for model in model_names():
        for name, kind in model_class(model).result.kinds.items():
            if name not in SHARED or cells(kind)[:3] != cells(SHARED[name])[:3]:
                rows.setdefault((name, cells(kind)), []).append(f"`{model}`")
    lines = (
        f"| `{name}` | {', '.join(models)} | {' | '.join(rest)} |\n"
        for (name, rest), models in rows.items()
    )
    return HEAD + "|---" * HEAD.count(" | ") + "|---|\n" + "".join(lines)


def page():
    return PAGE.read_text(encoding="utf-8").partition(HEAD)[0] + table()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
