"""Lengths of time."""

import re
from dataclasses import dataclass

from bayes_euler.errors import InputError

PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}


@dataclass(frozen=True)
class Period:
    """A length of time: ``count`` weeks, months, quarters or years."""

    count: int
    base: str

    @classmethod
    def parse(cls, text: "str | Period") -> "Period":
        """Read ``"quarter"``, ``"2 years"`` and the like."""
        if isinstance(text, Period):
            return text
        match = re.fullmatch(r"\s*([1-9]\d*)?\s*(week|month|quarter|year)s?\s*", str(text).lower())
        if match is None:
            raise InputError(
                f"Cannot read the period {text!r}. Write 'week', 'month', 'quarter' or 'year', "
                "with a count if needed, as in '2 years'."
            )
        return cls(int(match[1] or 1), match[2])

    @property
    def years(self) -> float:
        return self.count / PER_YEAR[self.base]

    def __str__(self) -> str:
        return self.base if self.count == 1 else f"{self.count} {self.base}s"
