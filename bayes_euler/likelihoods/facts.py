"""What the export needs to know of a run, apart from its draws and checks."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Nothing has a default: a likelihood states each, and None says that it is not known.

    Attributes
    ----------
    decision_years : the period of roots, such as ``persistence``
    discount_years : the period of ``discount``
    aggregate : whether the data are a national series
    mean_growth : of log consumption, per year
    mean_return, mean_errors : the mean log return per year, and the errors of both means; given
        where the likelihood does not estimate the size of risk
    withheld : the quantities that are never exported, with the reason
    notes : what a reader of a quantity's prior should know
    """

    decision_years: float | None
    discount_years: float | None
    aggregate: bool
    mean_growth: float | None
    mean_return: float | None
    mean_errors: list[float] | None
    withheld: Mapping[str, str]
    notes: Mapping[str, str]

    @classmethod
    def without_growth(
        cls, years: float | None, withheld: Mapping[str, str], notes: Mapping[str, str]
    ) -> "Facts":
        """For household data that show no growth of consumption, with one period for all."""
        return cls(
            decision_years=years, discount_years=years, aggregate=False, mean_growth=None,
            mean_return=None, mean_errors=None, withheld=withheld, notes=notes,
        )  # fmt: skip

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Facts":
        return cls(**{field.name: saved[field.name] for field in fields(cls)})
