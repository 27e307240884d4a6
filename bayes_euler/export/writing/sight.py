"""A user's Dynare file as it is written, and as Dynare sees it once its macros are expanded."""

import re
from contextlib import suppress
from pathlib import Path

from bayes_euler.errors import InputError
from bayes_euler.export.dynare.modfile import ModFile
from bayes_euler.export.dynare.parsing.macros import Expansion, Place, expand


class Sight:
    """``file`` has every branch of an @#if. ``expanded`` has those taken, and the included files.

    Where the macros cannot be expanded to a file that parses, ``expanded`` is ``file``.
    """

    def __init__(self, path: Path) -> None:
        self.file = self.expanded = ModFile(path)
        self._expansion = Expansion()
        if self.file.directives:
            with suppress(InputError):
                expansion = expand(path)
                self.expanded, self._expansion = ModFile(path, expansion.text), expansion

    @property
    def both(self) -> list[ModFile]:
        return list(dict.fromkeys([self.file, self.expanded]))

    @property
    def parameters(self) -> list[str]:
        """In the order of M_.params."""
        lists = [s.code for s in self.expanded.rows("") if s.name.lower() == "parameters"]
        return [x for code in lists for x in re.findall(r"\w+", re.sub(r"\([^)]*\)", "", code))[1:]]

    def place(self, file: ModFile, position: int) -> Place:
        if file is self.file:
            return Place(file.path.name, file.line(position))
        return self._expansion.places[file.line(position) - 1]

    def is_included(self, file: ModFile, position: int) -> bool:
        return self.place(file, position).file != file.path.name

    def where(self, file: ModFile, position: int) -> str:
        place = self.place(file, position)
        return f"line {place.line}" + f" of {place.file}" * self.is_included(file, position)

    def is_skipped(self, position: int) -> bool:
        """Whether this part of ``file`` is known to lie in a branch that is not taken."""
        if self.expanded is self.file or self._expansion.unknown:
            return False
        here = (self.file.path.name, self.file.line(position))
        return all((place.file, place.line) != here for place in self._expansion.places)

    def unread_includes(self) -> list[int]:
        """The positions in ``file`` of the includes whose text may not all be in ``expanded``."""
        found = [d.start() for d in self.file.directives if d["word"].lower() == "include"]
        if self.expanded is self.file:
            return found
        lines = set[int]()
        for unknown in self._expansion.unknown:
            if unknown.place.file != self.file.path.name:
                return found
            lines.update(unknown.place.line + i for i in range(unknown.hidden.count("\n") + 1))
        return [position for position in found if self.file.line(position) in lines]
