"""A Dynare file as data: its declarations, the definitions of its constants, and its equations."""

import re
from bisect import bisect_right
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import COMMENT, ModFile, Statement, read_text
from bayes_euler.export.dynare.parsing.macros import Expansion, Place, expand
from bayes_euler.export.dynare.parsing.syntax import Node, Unreadable, parse

_KINDS = {"var": "variable", "varexo": "shock", "varexo_det": "shock", "parameters": "parameter"}
_DECLARED = re.compile(r"([A-Za-z_]\w*)(\s*'+)?(\s*\([^()]*\))?", re.ASCII)
_OPTION = re.compile(r"""(\w+)\s*=\s*(?:'([^']*)'|"([^"]*)")""")
_ASSIGNMENT = re.compile(r"#?\s*(\w+)\s*=(?!=)([^;]*)")
_MAX_NODES = 20_000  # in one equation, with its model-local variables written out


@dataclass(frozen=True)
class Label:
    """``beside`` is false for a comment on the line above, which may be about something else."""

    text: str
    place: Place
    beside: bool = True


@dataclass
class Symbol:
    """``kind`` is variable, shock or parameter."""

    kind: str
    place: Place
    tex: str = ""
    labels: list[Label] = field(default_factory=list)


@dataclass(frozen=True)
class Definition:
    """``block`` is empty for an assignment to a parameter, and native for one of MATLAB's own.

    Otherwise it is steady_state_model, file for a steady-state file, or model for a #.
    """

    name: str
    tree: Node | None
    block: str
    place: Place


@dataclass(frozen=True)
class Equation:
    """``tree`` is the left side less the right. In it, a name's ``number`` is its lead."""

    tree: Node
    source: str
    place: Place
    tags: dict[str, str] = field(default_factory=dict, hash=False)


def readable(text: str) -> str:
    """Text that was read as Latin-1, on one line and without control characters."""
    with suppress(UnicodeError):
        text = text.encode("latin-1").decode()
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


class _Expanded(ModFile):
    """Statements of the expanded text, with their places in the files as they were written."""

    def __init__(self, path: Path, expansion: Expansion) -> None:
        self.places, text = expansion.places, expansion.text
        self.starts = [0, *(found.end() for found in re.finditer("\n", text))]
        super().__init__(path, text)

    def place(self, position: int) -> Place:
        return self.places[bisect_right(self.starts, position) - 1]

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"In {self.place(position)}: {message}")

    def comment(self, line: int) -> tuple[str, str]:
        """The code of a line, counted from 0, and its comment."""
        start, end = [*self.starts[line : line + 2], len(self.text)][:2]
        code = self.code[start:end].rstrip()
        found = re.search(rf"{COMMENT}", self.text[start + len(code) : end])
        return code, readable(found[0]).strip("/*%-= ") if found else ""


class Model:
    """
    Attributes
    ----------
    definitions : of constants, in the order in which Dynare works them out
    estimated : the fields of each parameter's last row in estimated_params
    unread : the places of equations that could not be read
    unknown : the macros that could not be worked out
    """

    def __init__(self, path: Path) -> None:
        expansion = expand(path)
        self.path, self.unknown = path, expansion.unknown
        self._file = file = _Expanded(path, expansion)
        self.symbols: dict[str, Symbol] = {}
        self.definitions: list[Definition] = []
        self.equations: list[Equation] = []
        self.unread: list[Place] = []
        self.linear = bool(re.search(r"(?i)\bmodel\s*\([^;]*\blinear\b", file.code))
        self.comments = readable(" ".join(re.findall(rf"(?s){COMMENT}", file.text)))
        self._locals: dict[str, Node | None] = {}
        self._predetermined: set[str] = set()
        for statement in file.rows(""):
            if statement.name.lower() in _KINDS and not statement.assigns:
                self._declare(statement)
            elif statement.name == "predetermined_variables":
                self._predetermined.update(re.findall(r"\w+", statement.code))
        for statement in sorted([*file.rows(""), *file.native], key=lambda s: s.start):
            self._assign(statement, "")
        for statement in file.rows("steady_state_model"):
            self._assign(statement, statement.block)
        self._steady_state_file()
        self.estimated = {row.fields[0]: row.fields[1:] for row in file.rows("estimated_params")}
        for row in file.rows("estimated_params"):
            self._label(row.fields[0], row.start, row.end)
        for row in file.rows("model"):
            self._equation(row)

    def names(self, kind: str) -> list[str]:
        return [name for name, symbol in self.symbols.items() if symbol.kind == kind]

    def labels(self, name: str) -> list[Label]:
        """The long name first, then comments beside the parameter, then those above it."""
        found = self.symbols[name].labels if name in self.symbols else []
        return sorted(found, key=lambda label: not label.beside)

    def _declare(self, statement: Statement) -> None:
        file = self._file
        keyword, *entries = _DECLARED.finditer(file.code, statement.start, statement.end)
        for entry in entries:
            symbol = Symbol(_KINDS[keyword[1].lower()], file.place(entry.start()))
            symbol = self.symbols.setdefault(entry[1], symbol)
            symbol.tex = readable(file.text[slice(*entry.span(2))]).strip("$")
            text = _options(file.text[slice(*entry.span(3))]).get("long_name")
            if text and text != entry[1]:
                symbol.labels.append(Label(text, symbol.place))
            self._label(entry[1], entry.start(), entry.end(), keyword[1])

    def _label(self, name: str, start: int, end: int, keyword: str = "") -> None:
        """Keep the comment of a line that holds nothing else, or else that on the line above."""
        file = self._file
        first, last = (bisect_right(file.starts, at) - 1 for at in (start, end - 1))
        code, comment = file.comment(last)
        rest = file.code[file.starts[first] : start] + code[end - file.starts[last] :]
        if name not in self.symbols or rest.strip(" \t,;") not in ("", keyword):
            return
        if comment:
            self.symbols[name].labels.append(Label(comment, file.place(start)))
        elif first and not (above := file.comment(first - 1))[0] and above[1]:
            self.symbols[name].labels.append(Label(above[1], file.place(start), beside=False))

    def _assign(self, statement: Statement, block: str) -> None:
        place, pairs = self._file.place(statement.start), []
        if statement.name == "set_param_value":
            text = self._file.text[statement.start : statement.end]
            pairs = re.findall(r"(?s)'(\w+)'\s*,(.*)\)", text)
        elif several := re.match(r"\[([\w\s,~]*)\]\s*=", statement.code):
            pairs = [(name, "") for name in re.findall(r"\w+", several[1])]
        elif statement.assigns:
            pairs = _ASSIGNMENT.findall(statement.code)
            self._label(statement.name, statement.start, statement.end)
        for name, text in pairs:
            native = not block and name not in self.symbols
            self.definitions.append(
                Definition(name, self._tree(text), "native" if native else block, place)
            )

    def _steady_state_file(self) -> None:
        """Plain assignments in MODEL_steadystate.m, if it hands parameters back to Dynare."""
        path = self.path.with_name(f"{self.path.stem}_steadystate.m")
        try:
            lines = [line.partition("%")[0].strip() for line in read_text(path).split("\n")]
        except InputError:
            return
        if re.search(r"params\([^=\n]*=|set_param_value", "\n".join(lines)):
            for number, line in enumerate(lines, 1):
                found = _ASSIGNMENT.match(line)
                if found and not re.search("params|get_param", line):
                    place = Place(path.name, number)
                    self.definitions.append(
                        Definition(found[1], self._tree(found[2]), "file", place)
                    )

    def _equation(self, row: Statement) -> None:
        tag = re.match(r"(\[[^\]]*\]\s*)*", row.code)
        start = row.start + (tag.end() if tag else 0)
        head, code = self._file.text[row.start : start], self._file.code[start : row.end]
        code, place, tags = code.removesuffix(";"), self._file.place(start), _options(head)
        if (
            re.search(r"[\[,]\s*static\s*[\],]", head)
            or "bind" in tags
            or re.match(r"model\b", code)
        ):
            return
        if code.startswith("#") and (local := _ASSIGNMENT.match(code)):
            tree = self._tree(local[2])
            if tree and not any(self._moves(name) for name in tree.names):
                self.definitions.append(Definition(local[1], tree, "model", place))
            else:
                self._locals[local[1]] = tree
            return
        sides = re.split(r"(?<![<>=!])=(?!=)", code)
        tree = self._tree("-".join(f"({side})" for side in sides)) if len(sides) < 3 else None
        if tree:
            self.equations.append(Equation(tree, readable(code), place, tags))
        else:
            self.unread.append(place)

    def _moves(self, name: str) -> bool:
        return name in self.symbols and self.symbols[name].kind != "parameter"

    def _tree(self, text: str) -> Node | None:
        try:
            tree = self._dated(parse(text))
        except (Unreadable, RecursionError):
            return None
        return tree if all(k < _MAX_NODES for k, _ in enumerate(tree.walk())) else None

    def _dated(self, node: Node) -> Node:
        """With leads and lags on the names, and model-local variables written out."""
        if node.kind == "name" and node.name in self._locals:
            if (local := self._locals[node.name]) is None:
                raise Unreadable
            return local
        if node.kind in ("name", "call") and node.name in self.symbols:
            lead = sum(map(_integer, node.children)) - (node.name in self._predetermined)
            return Node("name", name=node.name, number=lead * self._moves(node.name))
        return Node(node.kind, tuple(map(self._dated, node.children)), node.name, node.number)


def _integer(node: Node) -> int:
    if node.kind == "neg":
        return -_integer(node.children[0])
    if node.kind in ("+", "-"):
        left, right = map(_integer, node.children)
        return left + right if node.kind == "+" else left - right
    if node.kind != "number" or not node.number.is_integer():
        raise Unreadable
    return int(node.number)


def _options(text: str) -> dict[str, str]:
    return {key: readable(single or double) for key, single, double in _OPTION.findall(text)}
