"""Text for a terminal."""

import codecs
import io
import sys
import textwrap
import unicodedata
from collections.abc import Iterable

#: The name of our handler for characters that an encoding lacks.
_SPELL = "bayes_euler.spell"
_SIGNS = {
    "©": "(c)", "±": "+/-", "×": "x", "–": "-", "—": "-", "²": "^2", "≤": "<=", "≥": ">=", "“": '"',
    "”": '"', "λ": "lambda", "Λ": "Lambda", "\u2212": "-", "\u2018": "'", "\u2019": "'",
}  # fmt: skip


def wrapped(paragraphs: Iterable[str], indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(
        100, indent, f"{indent}  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for paragraph in paragraphs for line in wrapper.wrap(paragraph)]


def printable(text: str, encoding: str | None = None) -> str:
    """With what the encoding lacks spelt out, as beta for β. By default it is the console's."""
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, _SPELL).decode(encoding)


def spell_out_on_console() -> None:
    """Make all that this process prints `printable`. This is for a command, not for a library."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL)


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", size, "LETTER", letter]:
            return letter.lower() if size == "SMALL" else letter.capitalize()
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)
    )
    return bare.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


codecs.register_error(_SPELL, _spell)
