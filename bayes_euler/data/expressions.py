"""The expression language of model files. Text is parsed into a tree and never run as Python.

A missing value stays missing through arithmetic and comparisons, and a result that is not
finite (the log of zero) is missing too. ``and``, ``or`` and ``where`` are missing only where it
matters.
"""

import ast
import operator
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.comparisons import compare_with_text
from bayes_euler.data.files.table import Labels
from bayes_euler.data.limits import MAX_DEPTH, MAX_LENGTH, MAX_OPERATIONS
from bayes_euler.errors import InputError, unknown_name

type Lookup = Callable[[str], np.ndarray]
type Shift = Callable[[np.ndarray, int], np.ndarray]
type Mean = Callable[[np.ndarray, str], np.ndarray]

_TOO_DEEP = f"it is more than {MAX_DEPTH} steps deep. Split it into several columns."
_TOKEN = re.compile(r"""("[^"]*"|'[^']*')|`([^`]+)`|(?<![\w.])([^\W\d]\w*)|([\^\u2212#\\])|(\s)""")
# Python would take # for the start of a comment, and drop the rest.
_SIGNS = {"^": "**", "\u2212": "-", "#": "?", "\\": "?"}
#: Each function's fewest and most arguments, and an example.
_FUNCTIONS = {
    **{name: (1, 1, f"{name}(x)") for name in ("log", "exp", "abs")},
    **{name: (1, 2, f"{name}(x, 2)") for name in ("lag", "lead", "diff")},
    **{name: (2, MAX_OPERATIONS, f"{name}(x, 0)") for name in ("fill", "min", "max")},
    "where": (3, 3, "where(x > 0, x, 0)"),
    **{name: (1, 1, f"{name}(x)") for name in ("wave_mean", "unit_mean")},
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: lambda x: 1.0 - _truth(x),
    ast.And: lambda x, y: np.where((x == 0) | (y == 0), 0.0, _truth(x) * _truth(y)),
    ast.Or: lambda x, y: np.where(np.fmax(_truth(x), _truth(y)) == 1, 1.0, x * y),
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


@dataclass(frozen=True)
class Node:
    """One step of an expression.

    Its kind is ``name``, ``constant``, ``shift``, ``mean``, ``apply``, ``compare``, ``fill`` or ``where``.
    """

    kind: str
    value: Any
    children: tuple["Node", ...] = ()
    depth: int = field(init=False)
    size: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", max((c.depth + 1 for c in self.children), default=0))
        object.__setattr__(self, "size", 1 + sum(child.size for child in self.children))
        if self.depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if self.size > MAX_OPERATIONS:  # diff(diff(...)) doubles at each step
            raise InputError(
                f"it stands for more than {MAX_OPERATIONS:,} operations. Split it into several columns."
            )

    @property
    def is_text(self) -> bool:
        return self.kind == "constant" and isinstance(self.value, str)

    @property
    def is_local(self) -> bool:
        """Whether its value on a row owes nothing to other rows."""
        return self.kind not in ("shift", "mean") and all(c.is_local for c in self.children)


def parse(text: object) -> Node:
    """Parse an expression, or say what is wrong with it."""
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise InputError(f"An expression is text, such as 'log(food)'; got {text!r}.")
    source = unicodedata.normalize("NFC", str(text)).encode(errors="replace").decode()
    shown = repr(source if len(source) <= 200 else f"{source[:100]}...")
    if len(source) > MAX_LENGTH:
        raise InputError(
            f"The expression {shown} has {len(source):,} characters, and the limit is "
            f"{MAX_LENGTH:,}. Split it into several columns."
        )
    names: dict[str, str] = {}

    def disguise(match: re.Match[str]) -> str:
        # Names and text are set aside, so that a column may be called `yield` and a backslash
        # is only a backslash.
        quoted, ticked, word, sign, space = match.groups()
        if sign or space or word in ("and", "or", "not"):
            return word or _SIGNS.get(sign, " ")
        key = f"n{len(names)}"
        names[key] = quoted[1:-1] if quoted else ticked or word
        return f" ('{key}') " if quoted else f" {key} "

    try:
        disguised = _TOKEN.sub(disguise, source).strip()
        if re.search(r"[\d.](and|or|not|i[fns]|else|for)", disguised):  # Python would only warn
            raise SyntaxError("a number runs into a word")
        tree = ast.parse(disguised, mode="eval")
        return _convert(tree.body, names, 0)
    except InputError as error:
        raise InputError(f"In the expression {shown}: {error}") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError, KeyError) as error:
        if isinstance(error, RecursionError | MemoryError) or "too many nested" in str(error):
            raise InputError(f"In the expression {shown}: {_TOO_DEEP}") from None
        raise InputError(
            f"Cannot read the expression {shown}. Check its brackets and operators, write == to "
            "compare, and put a column name that has spaces or signs between `backticks`."
        ) from None


def evaluate(
    node: Node,
    lookup: Lookup,
    shift: Shift,
    rows: int,
    labels: Callable[[str], Labels] = lambda name: {},
    mean: Mean | None = None,
) -> np.ndarray:
    """The expression's value on each row.

    ``shift(values, k)`` gives the value k waves earlier, ``labels(name)`` a column's labels, and
    ``mean(values, by)`` the mean in each row's "wave" or "unit".
    """
    if node.kind == "name":
        return lookup(node.value)
    if node.kind == "constant":
        return np.full(rows, node.value, dtype=object if node.is_text else float)
    values = [evaluate(child, lookup, shift, rows, labels, mean) for child in node.children]
    if node.kind == "shift":
        return shift(values[0], node.value)
    if node.kind == "compare" and any(child.is_text for child in node.children):
        side = 0 if node.children[1].is_text else 1
        compare = node.value if side == 0 else lambda column, text: node.value(text, column)
        name = _name_of(node.children[side])
        return compare_with_text(
            compare, values[side], node.children[1 - side].value, repr(name), labels(name)
        )
    both_text = all(value.dtype == object for value in values)
    if both_text and node.value in (operator.eq, operator.ne):  # as in region == lag(region)
        left, right = (pd.Series(value, dtype="str") for value in values)
        return np.where(left.isna() | right.isna(), np.nan, node.value(left, right))
    if node.kind == "fill" and both_text:
        return np.where(pd.isna(values[0]), values[1], values[0])
    if node.kind == "where" and values[1].dtype == values[2].dtype == object:
        return _where(as_numbers(values[0], _name_of(node.children[0])), values[1], values[2])
    numbers = [
        as_numbers(value, _name_of(child))
        for value, child in zip(values, node.children, strict=True)
    ]
    if node.kind == "mean":
        if mean is None:
            raise InputError(f"{node.value}_mean needs a panel, and there is none here. Remove it.")
        return mean(numbers[0], node.value)
    with np.errstate(all="ignore"):
        result = np.asarray(node.value(*numbers), dtype=float)
    if node.kind == "compare" or node.value is np.power:
        result = np.where(np.isnan(numbers[0]) | np.isnan(numbers[1]), np.nan, result)
    return np.where(np.isfinite(result), result, np.nan)


def as_numbers(values: np.ndarray, name: object) -> np.ndarray:
    """Values as floats, or an error that shows the first one that is not a number."""
    if values.dtype != object:
        return values
    series = pd.Series(values)
    numbers = pd.to_numeric(series, errors="coerce")
    bad = series[numbers.isna() & series.notna()]
    if len(bad):
        raise InputError(
            f"{name!r} holds the text {bad.iloc[0]!r} where a number is needed. Correct the "
            f"value or, if it stands for a missing one, declare it: missing = [{bad.iloc[0]!r}]. If "
            'the numbers have commas, give decimal = "." or ",".'
        )
    floats = numbers.to_numpy(float)
    return np.where(np.isfinite(floats), floats, np.nan)


def references(node: Node, lag: int = 0, span: int = 1) -> set[tuple[str, int]]:
    """Every name in the expression, with the number of waves by which it is lagged.

    A mean by unit holds every lag and lead, up to the ``span`` from the first wave to the last.
    """
    if node.kind == "name":
        return {(node.value, lag)}
    if node.kind == "mean" and node.value == "unit":
        return {(name, lag + k) for name in names_in(node) for k in range(-span, span + 1)}
    lag += node.value if node.kind == "shift" else 0
    return set().union(*(references(child, lag, span) for child in node.children))


def names_in(node: Node) -> set[str]:
    return {node.value} if node.kind == "name" else set().union(*map(names_in, node.children))


def _fill(values: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), other, values)


def _where(condition: np.ndarray, yes: np.ndarray, no: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, yes, no))


def _name_of(node: Node) -> str:
    """The column or text that a node shows, perhaps lagged."""
    while node.kind == "shift":
        node = node.children[0]
    return "a result" if node.children else str(node.value)


def _truth(values: np.ndarray) -> np.ndarray:
    return np.abs(np.sign(values))


def _convert(node: ast.expr, names: dict[str, str], depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)

    def inner(*parts: ast.expr) -> tuple[Node, ...]:
        return tuple(_convert(part, names, depth + 1) for part in parts)

    def fold(op: type, parts: tuple[Node, ...]) -> Node:
        return reduce(lambda left, right: Node("apply", _OPERATORS[op], (left, right)), parts)

    match node:
        case ast.Name(id=key):
            return Node("name", names[key])
        case ast.Constant(value=str(key)):
            return Node("constant", names[key])
        case ast.Constant(value=int(number) | float(number)) if np.isfinite(float(number)):
            return Node("constant", float(number))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return Node("apply", _OPERATORS[type(op)], inner(left, right))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return Node("apply", _OPERATORS[type(op)], inner(operand))
        case ast.BoolOp(op, values):
            return fold(type(op), inner(*values))
        case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
            pairs = zip(ops, pairwise(inner(left, *others)), strict=True)
            return fold(ast.And, tuple(Node("compare", _COMPARISONS[type(o)], p) for o, p in pairs))
        case ast.Call(ast.Name(id=key), arguments, []):
            return _call(names[key].lower(), inner(*arguments))
    raise InputError(
        "only names, numbers, + - * / **, comparisons, and, or, not and the functions "
        f"{', '.join(_FUNCTIONS)} are allowed."
    )


def _call(function: str, arguments: tuple[Node, ...]) -> Node:
    if function not in _FUNCTIONS:
        hint = " For a mean over rows, write wave_mean(x) or unit_mean(x)." * (function == "mean")
        raise InputError(f"{unknown_name('function', function, _FUNCTIONS)}{hint}")
    least, most, example = _FUNCTIONS[function]
    if not least <= len(arguments) <= most:
        limit = f"at least {least}" if len(arguments) < least else f"at most {most}"
        raise InputError(
            f"{function} takes {limit} argument{'s' * (limit[-1] != '1')}, as in {example}."
        )
    if function in ("log", "exp", "abs"):
        return Node("apply", getattr(np, function), arguments)
    if function in ("min", "max"):
        extreme = np.minimum if function == "min" else np.maximum
        return reduce(lambda left, right: Node("apply", extreme, (left, right)), arguments)
    if function == "fill":
        return reduce(lambda left, right: Node("fill", _fill, (left, right)), arguments)
    if function == "where":
        return Node("where", _where, arguments)
    if function.endswith("_mean"):
        return Node("mean", function.removesuffix("_mean"), arguments)
    count = arguments[1].value if len(arguments) == 2 else 1.0
    constant = len(arguments) == 1 or arguments[1].kind == "constant"
    if not (constant and isinstance(count, float) and count % 1 == 0 and count < 1e6):
        raise InputError(f"the second argument of {function} is a whole number of waves, as 2.")
    shifted = Node("shift", -int(count) if function == "lead" else int(count), arguments[:1])
    return Node("apply", np.subtract, (arguments[0], shifted)) if function == "diff" else shifted
