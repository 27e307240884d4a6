"""Expressions of Dynare's model and macro languages, as trees. No text is ever run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(
    r"""\s*((?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|[A-Za-z_]\w*|"[^"]*"|[<>=!]=|&&|\|\||\.[*/^]|\S)""",
    re.ASCII,
)
_LEVELS = ("||", "&&", "== !=", "< > <= >=", "in", ":", "+ -", "* /", "", "^")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs.split()}
_UNARY = _LEVELS.index("")
_MAX_DEPTH = 150


class Unreadable(Exception):
    """An expression that is beyond this reader. Callers go on without it."""


@dataclass(frozen=True)
class Node:
    """``kind`` is an operator, or number, text, name, call, list, index or neg.

    A name with a lead or lag is a call, until the model knows that it is a variable.
    """

    kind: str
    children: tuple["Node", ...] = ()
    name: str = ""
    number: float = 0.0

    def walk(self) -> Iterator["Node"]:
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += node.children

    @property
    def names(self) -> set[str]:
        return {node.name for node in self.walk() if node.kind == "name"}


def parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression(0, 0)
    parser.expect("")
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        tokens = [t[1] if t in (".*", "./", ".^") else t for t in _TOKEN.findall(text.rstrip())]
        self.tokens = ["", *reversed(tokens)]

    def take(self, token: str) -> bool:
        found = self.tokens[-1] == token
        if found and token:
            self.tokens.pop()
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise Unreadable

    def expression(self, level: int, depth: int) -> Node:
        if depth > _MAX_DEPTH or not self.tokens[-1]:
            raise Unreadable
        if self.tokens[-1] in ("-", "+", "!"):
            sign, node = self.tokens.pop(), self.expression(max(level, _UNARY), depth + 1)
            node = node if sign == "+" else Node("neg" if sign == "-" else "!", (node,))
        else:
            node = self.atom(depth + 1)
        while _BINDING.get(self.tokens[-1], -1) >= level:
            sign = self.tokens.pop()
            node = Node(sign, (node, self.expression(_BINDING[sign] + 1, depth + 1)))
        return node

    def atom(self, depth: int) -> Node:
        token = self.tokens.pop()
        if re.match(r"\.?[0-9]", token):
            return Node("number", number=float(re.sub("[dD]", "e", token)))
        if token in ("(", "["):
            items = self.items(")" if token == "(" else "]", depth)
            node = items[0] if token == "(" and len(items) == 1 else Node("list", items)
        elif token[0] == '"' and len(token) > 1:
            node = Node("text", name=token[1:-1])
        elif not (token.isascii() and token.isidentifier()):
            raise Unreadable
        elif self.take("("):
            node = Node("call", self.items(")", depth), token)
        else:
            node = Node("name", name=token)
        while self.take("["):
            node = Node("index", (node, *self.items("]", depth)))
        return node

    def items(self, closing: str, depth: int) -> tuple[Node, ...]:
        items: list[Node] = []
        while not self.take(closing):
            if items:
                self.expect(",")
            items.append(self.expression(0, depth))
        return tuple(items)


def signed_terms(node: Node, sign: int = 1) -> list[tuple[int, Node]]:
    if node.kind == "neg":
        return signed_terms(node.children[0], -sign)
    if node.kind in ("+", "-"):
        left, right = node.children
        return signed_terms(left, sign) + signed_terms(right, sign if node.kind == "+" else -sign)
    return [(sign, node)]


def looks_ahead(tree: Node) -> bool:
    return any(node.kind == "name" and node.number > 0 for node in tree.walk())
