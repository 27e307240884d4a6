"""Write the table of assumptions in budget.md from their declarations.

python docs/assumption_table.py
"""

import re
from pathlib import Path

from bayes_euler.checks.assumptions import ASSUMPTIONS

PAGE = Path(__file__).with_name("budget.md")
HEAD = "| assumption | estimate, and truth, where it fails | to remove it |\n|---|---|---|\n"


def table():
    rows = []
    for name, assumption in ASSUMPTIONS.items():
        biases = [f"`{x.quantity}` {x.estimate:g} for {x.truth:g}" for x in assumption.biases]
        sizes = "; ".join(biases) or "worked out for each fit"
        rows.append(f"| `{name}`: {assumption.claim} | {sizes} | {assumption.remedy} |\n")
    return HEAD + "".join(rows)


if __name__ == "__main__":
    old = re.compile(re.escape(HEAD) + r"(?:\|.*\n)*")
    PAGE.write_text(old.sub(lambda _: table(), PAGE.read_text("utf-8")), "utf-8")
