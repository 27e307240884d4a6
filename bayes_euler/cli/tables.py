"""The arguments on how tables of estimates are read, which the commands export and table share."""

import argparse
from dataclasses import fields
from typing import Any

from bayes_euler.errors import InputError

#: Each flag is the keyword of `read_estimates` of the same name.
_FLAGS: dict[str, dict[str, Any]] = {
    "parameter": {"metavar": "NAME", "help": "what all rows estimate, such as eis, habit or mpc"},
    "estimate": {"metavar": "COLUMN", "help": "the estimates"},
    "se": {"metavar": "COLUMN", "help": "their standard errors"},
    "t": {"metavar": "COLUMN", "help": "or their t statistics"},
    "variance": {"metavar": "COLUMN", "help": "or their variances"},
    "lower": {"metavar": "COLUMN", "help": "or the lower ends of their intervals"},
    "upper": {"metavar": "COLUMN", "help": "with the upper ends"},
    "level": {"type": float, "metavar": "SHARE", "help": "of those intervals (0.95)"},
    "study": {"metavar": "COLUMN", "help": "the study of each row"},
    "group": {"metavar": "COLUMN", "help": "groups of studies to compare"},
    "keep": {"action": "append", "metavar": "EXPRESSION", "help": "rows to use; may be repeated"},
    "columns": {"action": "append", "metavar": "NAME=EXPRESSION", "help": "a new column; likewise"},
    "missing": {"action": "append", "metavar": "CODE", "help": "marks a missing value; likewise"},
    "text": {"action": "append", "metavar": "COLUMN", "help": "kept as written; likewise"},
    "encoding": {"metavar": "NAME", "help": "of text that is not Unicode"},
    "separator": {"metavar": "MARK", "help": "one character, tab or space"},
    "decimal": {"metavar": "MARK", "help": "a point or a comma"},
    "header": {"type": int, "metavar": "LINE", "help": "the line with the names, counted from 1"},
    "footer": {"type": int, "metavar": "N", "help": "the rows at the end that are not data"},
    "sheet": {"metavar": "NAME", "help": "a workbook's sheet, by name or counted from 1"},
    "names": {"metavar": "A,B,C", "help": "every column's name, for a file with no header"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tables of estimates (needed only where a table is unclear)")
    for name, settings in _FLAGS.items():
        group.add_argument(f"--{name}", **settings)


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, as `read_estimates` takes them."""
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name)) is not None}
    if "columns" in given:
        pairs = [text.partition("=") for text in given["columns"]]
        if not all(name.strip() and expression for name, _, expression in pairs):
            raise InputError('--columns takes a name and an expression, as "recent=year > 2000".')
        given["columns"] = {name.strip(): expression for name, _, expression in pairs}
    if "names" in given:
        given["names"] = [name.strip() for name in given["names"].split(",")]
    if (sheet := given.get("sheet", "")).isdecimal() and len(sheet) < 4:  # 2019 is a name
        given["sheet"] = int(sheet)
    return given


def table(arguments: argparse.Namespace) -> None:
    """Show a table of estimates as read: its columns, the rows kept and dropped, and their range."""
    from bayes_euler.data.files.table import FileOptions
    from bayes_euler.export.evidence.table_reading import TableOptions, read_rows

    given = keywords(arguments)
    file = {f.name: given.pop(f.name) for f in fields(FileOptions) if f.name in given}
    options = TableOptions(period=arguments.source_period, **given)
    print(read_rows(arguments.file, options, FileOptions(**file)))
