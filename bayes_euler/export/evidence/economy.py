"""The economy for which evidence is read: its country, its margin of work, and other moderators."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.common.cautions import Caution
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_choice, unknown_name
from bayes_euler.export.evidence import countries, wordings
from bayes_euler.export.evidence.design import COUNTRY, DATA, MARGIN, PERIOD, Setting, label
from bayes_euler.export.evidence.literatures import shipped
from bayes_euler.export.evidence.moderators import (
    AGGREGATE,
    HOURS,
    HOUSEHOLD,
    STANDARD,
    TOTAL,
    nearest_period,
    stated,
)
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.evidence.synthesis import Synthesis


@dataclass(frozen=True)
class Economy:
    """``country`` is an ISO code. Without a ``margin``, the target's kind of household decides."""

    country: str | None = None
    margin: str | None = None
    at: Setting = field(default_factory=dict)

    @classmethod
    def of(cls, sources: Sequence[Source], country: Any, margin: Any, at: Any) -> "Economy":
        """From the options of `dsge_priors`. The names in ``at`` must be the sources' columns."""
        pairs = _pairs(at)
        known = _columns(sources) if pairs else {}
        values = {}
        for name, value in pairs.items():
            if (column := known.get(name.casefold())) is None:
                if not known:
                    raise InputError(
                        "at (--at) needs a table of estimates, or the shipped evidence."
                    )
                raise unknown_name("column to predict at", name, known.values())
            values[column] = _value(column, value)
        country, margin = values.pop(COUNTRY, country), values.pop(MARGIN, margin)
        return cls(
            None if country is None else countries.require_country(country),
            None if margin is None else require_choice("margin", margin, (TOTAL, HOURS)),
            values,
        )

    def chosen(self, sources: Sequence[Source]) -> list[Source]:
        """Of the shipped surveys of wealth, whose discount factors cannot be pooled, the nearest."""
        wealth = [source for source in sources if source.entry and source.environment]
        asked = [source for source in wealth if not source.spare]
        near = [source for source in wealth if source.moderators[COUNTRY] == self.country]
        left_out = set(map(id, wealth)) - set(map(id, near or asked))
        return [source for source in sources if id(source) not in left_out]

    def described(
        self, name: str, synthesis: Synthesis, spare: Sequence[Setting]
    ) -> Iterator[Caution]:
        """What a pool's prior is the prior of. ``spare`` is where aggregate studies would read it."""
        if not synthesis.columns:
            return
        place = self.country and countries.name_of(self.country)
        if synthesis.literature:
            data = {setting.get(DATA, HOUSEHOLD) for setting in synthesis.settings}
            yield wordings.TRUE_VALUE(place=place, data=" and ".join(sorted(data, reverse=True)))
        if place and COUNTRY in synthesis.columns:
            own, every = synthesis.count(self.country), synthesis.count()
            split = synthesis.literature and AGGREGATE in synthesis.literature.counts
            households = synthesis.count(self.country, HOUSEHOLD) if split else own
            yield wordings.OWN_STUDIES(
                name, place=place, own=own, households=households, count=every
            )
        if at := {k: v for k, v in self.at.items() if k in synthesis.columns}:
            yield wordings.PREDICTED_AT(
                values=", ".join(f"{k} = {label(v)}" for k, v in at.items())
            )
        if spare:
            ours = {**synthesis.economy, **synthesis.at}
            theirs = [{**view, **ours, DATA: AGGREGATE} for view in spare]
            low, value, high = np.quantile(synthesis.elsewhere(theirs), [0.05, 0.5, 0.95])
            yield wordings.BESIDE(name, value=value, low=low, high=high)

    def warnings(self, name: str, synthesis: Synthesis) -> Iterator[Caution]:
        if COUNTRY in synthesis.columns:
            odd = sorted(x for x in stated(synthesis.studies, COUNTRY) if not countries.code_of(x))
            yield from [wordings.ODD_COUNTRIES(names=odd)] * bool(odd)
        for column in (column for column in self.at if column in synthesis.columns):
            seen = pd.to_numeric(pd.Series([*stated(synthesis.studies, column)]), errors="coerce")
            value, shipped_too = self.at[column], synthesis.literature is not None
            numbers = isinstance(value, float) and seen.notna().any() and not shipped_too
            if numbers and not seen.min() <= value <= seen.max():
                yield wordings.BEYOND(column=column, value=value, low=seen.min(), high=seen.max())


def _pairs(at: Any) -> dict[str, Any]:
    if isinstance(at, Mapping):
        return {str(name): value for name, value in at.items()}
    pairs: dict[str, Any] = {}
    for text in at if isinstance(at, list | tuple) else [at] * (at is not None):
        name, _, value = (part.strip() for part in str(text).partition("="))
        if not (name and value):
            raise InputError(f"at (--at) takes COLUMN=VALUE, such as micro=1; got {text!r}.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"at (--at) gives {name} two values. Keep one.")
    return pairs


def _columns(sources: Sequence[Source]) -> dict[str, str]:
    """Every column that can be a moderator, by its name in lower case."""
    names = {name for source in sources if source.reported for name in source.reported.columns}
    for literature in {source.literature for source in sources} - {""}:
        names |= set(shipped(literature).earlier.design.columns)
    return {name.casefold(): name for name in sorted(names)}


def _value(column: str, value: Any) -> Any:
    if column == PERIOD:
        return nearest_period(Period.parse(value).years)
    if column == COUNTRY:
        return value
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if np.isfinite(number):
        return number
    if not isinstance(value, str) or not label(value):
        raise InputError(f"at (--at) needs a number or a name for {column}; got {value!r}.")
    return STANDARD.get(column, {}).get(label(value), label(value))
