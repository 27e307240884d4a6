"""Expanding Dynare's macros, keeping for each line the place that it came from.

What cannot be worked out is left out and recorded, and never guessed.
"""

import operator
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import read_text
from bayes_euler.export.dynare.parsing.syntax import Node, Unreadable, parse

#: Limits on lines read, the length of a value, and the depth of includes and branches.
_MAX_LINES, _MAX_ITEMS, _MAX_DEPTH = 200_000, 10_000, 40
_DIRECTIVE = re.compile(r"""\s*@#\s*(\w+)\s*((?:"[^"]*"|(?!//|/\*|%).)*)""")
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": lambda a, b: [x for x in a if x not in b] if isinstance(a, list) else a - b,
    "*": lambda a, b: float(a) * float(b),
    "/": operator.truediv,
    "^": operator.pow,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "!": operator.not_,
    "neg": operator.neg,
    "in": lambda a, b: a in b,
    "list": lambda *items: list(items),
    "index": lambda a, i: [a[int(k) - 1] for k in i] if isinstance(i, list) else a[int(i) - 1],
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "length": lambda a: float(len(a)),
    "isempty": lambda a: not a,
    "mod": lambda a, b: float(a) % b,
    "min": min,
    "max": max,
    "sum": sum,
}


@dataclass(frozen=True)
class Place:
    """``branches`` are the conditions of @#if under which the line is part of the model."""

    file: str
    line: int
    branches: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"


@dataclass(frozen=True)
class Unknown:
    """A macro that could not be worked out, and the text that was left out for it."""

    place: Place
    source: str
    hidden: str


@dataclass
class Expansion:
    lines: list[str] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    unknown: list[Unknown] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines)


type _Lines = list[tuple[int, str]]


def expand(path: Path) -> Expansion:
    expander = _Expander(path.parent)
    expander.run(_lines(path), path.name, (), 0)
    return expander.result


def _lines(path: Path) -> _Lines:
    lines: _Lines = []
    text = read_text(path).removeprefix("\xef\xbb\xbf")
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if lines and lines[-1][1].rstrip().endswith("\\\\") and _DIRECTIVE.match(lines[-1][1]):
            lines[-1] = lines[-1][0], f"{lines[-1][1].rstrip()[:-2]} {line}"
        else:
            lines.append((number, line))
    return lines


def _directive(line: str) -> tuple[str, str]:
    found = _DIRECTIVE.match(line)
    return (found[1].lower(), found[2].strip().rstrip(";")) if found else ("", "")


def _parts(lines: _Lines, start: int, file: str) -> list[int]:
    """The lines at which the branches of an @#if or @#for open, and that at which it closes."""
    marks, depth = [start], 0
    for at in range(start, len(lines)):
        word = _directive(lines[at][1])[0]
        depth += word.startswith(("if", "for")) - word.startswith("end")
        if not depth:
            return [*marks, at]
        if depth == 1 and word.startswith("else"):
            marks.append(at)
    raise InputError(
        f"In {file}, line {lines[start][0]}: this macro is never closed. Add @#endif or @#endfor."
    )


class _Expander:
    def __init__(self, folder: Path) -> None:
        self.folders = [folder]
        self.values: dict[str, Any] = {"true": True, "false": False}
        self.doubtful: set[str] = set()  # perhaps defined, by something that was left out
        self.result = Expansion()
        self.count = 0

    def run(self, lines: _Lines, file: str, branches: tuple[str, ...], depth: int) -> None:
        at = 0
        while at < len(lines):
            number, line = lines[at]
            place, (word, rest) = Place(file, number, branches), _directive(line)
            self.count += 1
            if self.count > _MAX_LINES or depth > _MAX_DEPTH:
                raise InputError(
                    f"In {place}: the macros expand without end. Check the loops and includes."
                )
            marks = _parts(lines, at, file) if word.startswith(("if", "for")) else [at]
            try:
                if word.startswith("if"):
                    self.choose(lines, marks, place, depth + 1)
                elif word == "for":
                    self.repeat(rest, lines[at : marks[-1]], place, depth + 1)
                elif word:
                    self.obey(word, rest, place, depth + 1)
                else:
                    self.write(line, place)
            except Unreadable:
                hidden = "\n".join(text for _, text in lines[at : marks[-1] + 1])
                for name in re.findall(r"@#\s*define\s+(\w+)", hidden):
                    self.values.pop(name, None)
                    self.doubtful.add(name)
                self.result.unknown.append(Unknown(place, line.strip(), hidden))
            at = marks[-1] + 1

    def write(self, line: str, place: Place) -> None:
        def substitute(found: re.Match[str]) -> str:
            try:
                value = self.value(found[1])
            except Unreadable:
                self.result.unknown.append(Unknown(place, found[0], line))
                return "?"  # which spoils this statement, and no other
            return f"{value:.15g}" if isinstance(value, float | int) else str(value)

        self.result.lines.append(re.sub(r"@\{([^{}]*)\}", substitute, line))
        self.result.places.append(place)

    def choose(self, lines: _Lines, marks: list[int], place: Place, depth: int) -> None:
        failed: list[str] = []
        for start, end in pairwise(marks):
            word, test = _directive(lines[start][1])
            if word.endswith("def"):
                test = f"{'!' if word == 'ifndef' else ''}defined({test})"
            if word == "else" or self.value(test):
                why = f"not ({' or '.join(failed)})" if word == "else" else test
                self.run(lines[start + 1 : end], place.file, (*place.branches, why), depth)
                return
            failed.append(test)

    def repeat(self, head: str, lines: _Lines, place: Place, depth: int) -> None:
        found = re.fullmatch(r"\(?([\w\s,]+?)\)?\s+in\b(.+?)(?:\swhen\s(.+))?", head)
        if not found or not isinstance(items := self.value(found[2]), list):
            raise Unreadable
        names = re.findall(r"\w+", found[1])
        for item in items:
            parts = item if len(names) > 1 and isinstance(item, list) else [item]
            self.values |= dict(zip(names, parts, strict=False))
            self.count += 1
            if not found[3] or self.value(found[3]):
                self.run(lines[1:], place.file, place.branches, depth)

    def obey(self, word: str, rest: str, place: Place, depth: int) -> None:
        if word == "define":
            name, equals, text = rest.partition("=")
            self.values[name.strip()] = self.value(text) if equals else True
        elif word == "includepath":
            self.folders.append(self.folders[0] / str(self.value(rest)))
        elif word == "include":
            name = str(self.value(rest)).replace("\\", "/")
            try:
                lines = _lines(next(f / name for f in self.folders if (f / name).is_file()))
            except (StopIteration, OSError, InputError):
                raise Unreadable from None
            self.run(lines, name, place.branches, depth)

    def value(self, text: str) -> Any:
        try:
            return self.evaluate(parse(text))
        except (ArithmeticError, LookupError, TypeError, ValueError, RecursionError):
            raise Unreadable from None

    def evaluate(self, node: Node) -> Any:
        if node.kind in ("number", "text"):
            return node.number if node.kind == "number" else node.name
        if node.kind == "name":
            return self.values[node.name]
        if node.kind == "call" and node.name == "defined":
            name = node.children[0].name
            if name in self.doubtful and name not in self.values:
                raise Unreadable
            return name in self.values
        if node.kind in ("&&", "||"):
            return (all if node.kind == "&&" else any)(map(self.evaluate, node.children))
        if node.kind == ":":
            return self.span(*node.children)
        function = _FUNCTIONS[node.name] if node.kind == "call" else _OPERATORS[node.kind]
        value = function(*map(self.evaluate, node.children))
        if isinstance(value, list | str) and len(value) > _MAX_ITEMS:
            raise Unreadable
        return value

    def span(self, left: Node, right: Node) -> list[float]:
        first, step = (
            map(self.evaluate, left.children) if left.kind == ":" else (self.evaluate(left), 1)
        )
        count = int((self.evaluate(right) - first) // step) + 1
        if count > _MAX_ITEMS:
            raise Unreadable
        return [first + k * step for k in range(count)]
