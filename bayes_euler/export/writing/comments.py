"""Our comments in other programs' files. In a user's model, they move no line."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import bayes_euler
from bayes_euler.common.console import printable, wrapped
from bayes_euler.export.dynare.modfile import COMMENT

#: Stands for our comment until the length of its line is known. A model file cannot hold it.
PLACE = "\0"
_OURS, _AT_END = "/* bayes_euler ", "// bayes_euler: "
_OLD_END = re.compile(rf"(?<![^\r\n]){_AT_END}([^\r\n]*)(?:\r\n?|\n|$)")
_LONGEST_LINE, _LONGEST_COMMENT = 200, 140


class RowComment(NamedTuple):
    origin: str
    warnings: Sequence[str]


def inert(text: str) -> str:
    """One line for a comment. Dynare's macros act even there, and some parsers look for { } ;."""
    text = " ".join(text.split()).translate(str.maketrans("{};", "(),")).replace("@", "(at)")
    return re.sub(
        r"/(?=\*)|\*(?=/)|#(?==)|=(?=#)|\^(?=\^)|coding(?=[:=])",
        r"\g<0> ",
        "".join(filter(str.isprintable, text)),
    )


def with_comments(code: str, old: str, ours: bool) -> str:
    """The new code, then the old statement's comments and line ends, then a place for ours."""
    pieces = re.findall(rf"(?s){COMMENT}|[\r\n]+[ \t]*", old)
    for piece in [piece for piece in pieces if not piece.startswith(_OURS)] + [PLACE] * ours:
        code += piece if piece[0] in "\r\n" or code[-1] in " \t\r\n" else f" {piece}"
    return f"{code};"


def commented(text: str, comments: Sequence[RowComment], credits: Sequence[str]) -> str:
    """Fill the places in order. The credits, and warnings too long for their row, go at the end.

    What an earlier export put at the end stays for as long as one of its rows does.
    """
    earlier = _OLD_END.findall(text) if _OURS in text else []
    waiting, spilt = iter(comments), list[str]()
    text = re.sub(
        r"[^\r\n]+", lambda line: _filled(line[0], waiting, spilt), _OLD_END.sub("", text)
    )
    paragraphs = [*(f"WARNING: {warning}" for warning in dict.fromkeys(spilt)), *credits]
    lines = wrapped(map(_ascii, paragraphs))
    lines = earlier + [line for line in lines if line not in earlier]
    newline = found[0] if (found := re.search(r"\r\n?|\n", text)) else "\n"
    text += newline * bool(lines and text[-1] not in "\r\n")
    return text + "".join(f"{_AT_END}{line}{newline}" for line in lines)


def _filled(line: str, waiting: Iterator[RowComment], spilt: list[str]) -> str:
    count, frame = line.count(PLACE), f"{_OURS}{bayes_euler.__version__}: {{}} */"
    for _ in range(count):
        share = (_LONGEST_LINE - len(line)) // line.count(PLACE)
        room, comment = min(share, _LONGEST_COMMENT) - len(frame), next(waiting)
        words = _ascii(" ".join(f"WARNING: {warning}" for warning in comment.warnings))
        if len(words) > room and comment.warnings:
            words = "WARNING at the end of this file."
            spilt += comment.warnings
        origin = _ascii(f"from {comment.origin}")
        if (left := room - len(words) - 1) > len("from a..."):
            words += f" {origin if len(origin) <= left else origin[: left - 3] + '...'}"
        text = frame.format(words.strip()) if len(words) <= room else f"{_OURS}*/"
        line = line.replace(PLACE, text, 1)
    return line


def _ascii(text: str) -> str:
    """ASCII is right in any encoding that the file may have."""
    return inert(printable(text, "ascii"))
