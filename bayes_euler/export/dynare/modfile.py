"""Finding the statements of a Dynare file, without changing or expanding anything.

The bytes are read as Latin-1, so that a position is a byte in any encoding that extends ASCII.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from bayes_euler.errors import InputError

COMMENT = r"/\*.*?\*/|(?://|%)[^\r\n]*"
MACRO = "\x01"  # stands for each character of an @{...}
#: MATLAB's commands that take a pattern of files, in which /* opens no comment.
_FILE_COMMANDS = "delete|dir|ls|copyfile|movefile|rmdir|load|unzip|zip"
_TOKENS = re.compile(
    r"(?P<directive>(?:(?<![^\r\n])|(?<=^\xef\xbb\xbf))[ \t]*@#[ \t]*(?P<word>\w*)"
    r"(?:\\\\[ \t]*\r?\n|[^\r\n])*)"
    rf"|(?P<files>(?<![^\r\n])[ \t]*(?:!|(?:{_FILE_COMMANDS})[ \t]+(?![=(]))[^\r\n;%]*[\w.]/\*[^\r\n;%]*)"
    rf"|(?P<comment>{COMMENT}|^\xef\xbb\xbf)|(?P<unclosed>/\*)|(?P<macro>@\{{[^}}\r\n]*\}})"
    r"""|(?<![\w)\]}.'])'[^'\r\n]*'|"[^"\r\n]*"|\$[^$\r\n]*\$""",  # after a name, ' transposes
    re.DOTALL | re.ASCII,
)
_BLOCK = re.compile(
    r"\b(model|model_replace|steady_state_model|estimated_params(?:_init|_bounds|_remove)?|verbatim"
    r"|(?:init|end|hist)val|m?shocks|homotopy_setup|epilogue|osr_params_bounds|optim_weights"
    r"|(?:observation|deterministic)_trends|occbin_constraints|priors)\s*(\([^;]*\))?\s*;",
    re.IGNORECASE,
)
_ALIASES = {"priors": "estimated_params"}
_END = re.compile(r"\bend\s*;", re.IGNORECASE)
#: Dynare's own statements end at a semicolon, and MATLAB's at the end of the line.
_DYNARE = re.compile(
    r"(?:parameters|var|varexo|varexo_det|varobs|predetermined_variables|estimation)\b(?!\s*=)[^;]*;?",
    re.IGNORECASE,
)
_ASSIGNMENT = re.compile(rf"([\w{MACRO}]+)\s*=(?!=)[^;]*;?")
_LINE, _OTHER = re.compile(r"[^\r\n]+"), re.compile(r"[^;\r\n]*;?")
_VISIBLE, _ROW = re.compile(r"\S"), re.compile(r"[^;\s][^;]*;?")
_NAME = re.compile(rf"#?\s*[\w{MACRO}]*")


@dataclass(frozen=True)
class Statement:
    """``code`` has blanks for comments. ``block`` is empty outside blocks, which ``number`` counts."""

    start: int
    code: str
    block: str = ""
    number: int = 0

    @property
    def end(self) -> int:
        return self.start + len(self.code)

    @property
    def name(self) -> str:
        """The first word; that of a model-local variable starts with #."""
        return "".join(_NAME.findall(self.code)[0].split())

    @property
    def assigns(self) -> bool:
        return bool(_ASSIGNMENT.match(self.code))

    @property
    def fields(self) -> list[str]:
        fields, depth = [""], 0
        for character in " ".join(self.code.removesuffix(";").split()):
            depth += (character == "(") - (character == ")")
            if character == "," and not depth:
                fields.append("")
            else:
                fields[-1] += character
        return [field.strip() for field in fields]


def read_text(path: Path) -> str:
    try:
        text = path.read_bytes().decode("latin-1")
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    if "\0" in text:
        raise InputError(f"{path.name} is not text that Dynare reads. Save it as UTF-8.")
    return text


class ModFile:
    """``text`` stands in for the file's own. ``native`` are the lines in which MATLAB assigns."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path = path
        self.text = read_text(path) if text is None else text
        self.native: list[Statement] = []
        #: Where a pattern of files holds /*. Dynare 5 skips from there to the next */, silently.
        self.patterns: list[int] = []
        self.directives: list[re.Match[str]] = []
        self.code = _TOKENS.sub(self._mask, self.text)
        self.statements: list[Statement] = []
        self.blocks: list[tuple[str, range]] = []
        self.declared: set[str] = set()
        position = 0
        while found := _VISIBLE.search(self.code, position):
            block = _BLOCK.match(self.code, found.start())
            position = self._block(block) if block else self._statement(found.start())

    def line(self, position: int) -> int:
        return len(re.findall(r"\r\n?|\n", self.text[:position])) + 1

    def error(self, position: int, message: str) -> InputError:
        return InputError(f"In {self.path.name}, line {self.line(position)}: {message}")

    def rows(self, block: str, name: str | None = None) -> list[Statement]:
        return [s for s in self.statements if s.block == block and name in (None, s.name)]

    def conditional(self, position: int) -> bool:
        words = [d["word"].lower() for d in self.directives if d.start() < position]
        return sum(w.startswith(("if", "for")) - w.startswith("end") for w in words) > 0

    def option(self, name: str) -> list[str]:
        """The values of an option of the estimation commands."""
        return [
            self.text[s.start + found.start(1) : s.start + found.end(1)].strip("'\"")
            for s in self.rows("")
            if s.name.lower() == "estimation"
            for found in re.finditer(rf"(?i)\b{name}\s*=\s*([^\s,)]+)", s.code)
        ]

    def _mask(self, token: re.Match[str]) -> str:
        if token["unclosed"]:
            raise self.error(token.start(), "this comment is never closed. End it with */.")
        if token["directive"]:
            self.directives.append(token)
        if token["files"]:
            self.patterns.append(token.start())
        blank = token["directive"] or token["comment"] or token["files"]
        filler = " " if blank else MACRO if token["macro"] else "'"
        return re.sub(r"[^\r\n]", filler, token[0])

    def _block(self, opening: re.Match[str]) -> int:
        kind, end = _kind(opening), _END.search(self.code, opening.end())
        rows = list(_ROW.finditer(self.code, opening.end(), end.start() if end else 0))
        # A block may open twice, in the branches of an @#if; no other block opens inside it.
        inner = {_kind(found) for row in rows if (found := _BLOCK.match(row[0]))}
        if not end or inner - {kind}:
            raise self.error(opening.start(), f"the block {kind} is never closed. Add 'end;'.")
        self.blocks.append((kind, range(opening.start(), end.end())))
        self.statements += [Statement(r.start(), r[0], kind, len(self.blocks)) for r in rows]
        return end.end()

    def _statement(self, start: int) -> int:
        found = _ASSIGNMENT.match(self.code, start)
        # The whole line goes to MATLAB unless it assigns to a parameter.
        if found and (not self._may_be_parameter(found[1]) or _BLOCK.search(found[0])):
            self.native.append(Statement(start, next(_LINE.finditer(self.code, start))[0]))
            return self.native[-1].end
        found = found or _DYNARE.match(self.code, start) or next(_OTHER.finditer(self.code, start))
        statement = Statement(start, found[0])
        self.statements.append(statement)
        if statement.name.lower() == "parameters":
            self.declared.update(re.findall(rf"[\w{MACRO}]+", statement.code)[1:])
        return found.end()

    def _may_be_parameter(self, name: str) -> bool:
        included = any(d["word"].lower() == "include" for d in self.directives)
        return included or MACRO in name or any(may_be(each, name) for each in self.declared)


def _kind(opening: re.Match[str]) -> str:
    return _ALIASES.get(opening[1].lower(), opening[1].lower())


def may_be(written: str, name: str) -> bool:
    """Whether macros could expand the written name to this one."""
    return bool(re.fullmatch(".*".join(map(re.escape, re.split(f"{MACRO}+", written))), name))
