"""All studies of one quantity in one hierarchical model, and what it predicts for the user's economy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.errors import InputError
from bayes_euler.export.evidence import agreement
from bayes_euler.export.evidence.agreement import Test
from bayes_euler.export.evidence.design import (
    COUNTRY,
    DATA,
    KIND,
    UNNAMED,
    Design,
    Setting,
    label,
    labels,
)
from bayes_euler.export.evidence.likelihood import cell_edges
from bayes_euler.export.evidence.literatures import Literature, shipped
from bayes_euler.export.evidence.moderators import HOUSEHOLD, frame_of, standard_columns, stated
from bayes_euler.export.evidence.prediction import Prediction, predict
from bayes_euler.export.evidence.random_effects import MANY, Model, Posterior
from bayes_euler.export.evidence.studies import Axis, Study, StudyLikelihood, scaled, some, usable

#: Beside a shipped literature, the user's studies are a kind of their own.
YOURS = "yours"


@dataclass(frozen=True)
class Synthesis:
    """
    Attributes
    ----------
    at : the moderators that the user names, with their values
    economy : the user's country, period and margin, for the studies that tell them apart
    """

    studies: Sequence[Study]
    support: tuple[float, float]
    spread: float
    selection: bool = True
    at: Setting = field(default_factory=dict)
    economy: Setting = field(default_factory=dict)

    @cached_property
    def literature(self) -> Literature | None:
        names = {study.literature for study in self.studies} - {""}
        if len(names) > 1:
            raise InputError(f"The literatures {' and '.join(sorted(names))} overlap. Choose one.")
        return shipped(names.pop()) if names else None

    @cached_property
    def columns(self) -> list[str]:
        """The moderators."""
        named = [COUNTRY] * (COUNTRY in self.economy) + list(self.at)
        found = standard_columns(self.studies) + [x for x in named if stated(self.studies, x)]
        if self.literature:
            found = [*self.literature.earlier.design.columns, COUNTRY, *found]
        return list(dict.fromkeys(found))

    @cached_property
    def axis(self) -> Axis:
        return Axis(self.support, self.spread, bool(self.columns))

    @cached_property
    def every(self) -> list[StudyLikelihood]:
        return [StudyLikelihood.of(study, self.axis) for study in self.studies]

    @cached_property
    def used(self) -> list[StudyLikelihood]:
        return usable(self.every)

    @cached_property
    def evidence(self) -> list[StudyLikelihood]:
        """The studies that bring rows of their own."""
        return [each for each in self.used if not each.study.literature]

    @property
    def corrected(self) -> bool:
        return self.selection and sum(e.study.reported is not None for e in self.used) >= MANY

    @cached_property
    def settings(self) -> list[Setting]:
        """Where the true value is predicted. Household data come first."""
        views = [view for study in self.studies for view in study.settings] or [{DATA: HOUSEHOLD}]
        found = [{COUNTRY: UNNAMED, **view, **self.economy, **self.at} for view in views]
        distinct = [view for number, view in enumerate(found) if view not in found[:number]]
        return sorted(distinct, key=lambda view: view.get(DATA) != HOUSEHOLD)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows' moderators. What a source does not state is as in the user's economy."""
        first, otherwise = self.settings[0], dict[str, Any]()
        for column, value in first.items():
            values = [view.get(column, value) for view in self.settings]
            otherwise[column] = np.mean(values) if isinstance(value, int | float) else value
        frame = frame_of(self.evidence, self.columns, otherwise)
        if self.literature:
            kinds = ["" if each.study.summary else YOURS for each in self.evidence]
            frame[KIND] = np.repeat(kinds, [len(each.errors) for each in self.evidence])
        return frame

    @cached_property
    def model(self) -> Model:
        earlier = self.literature.earlier if self.literature else None
        design = (earlier.design if earlier else Design()).extended(self.frame, self.columns)
        return Model(self.axis, self.evidence, self.frame, design, self.corrected, earlier)

    @cached_property
    def posterior(self) -> Posterior:
        return self.model.fit()

    @cached_property
    def prediction(self) -> Prediction:
        """With every source as a study."""
        return predict(self.posterior, self.settings)

    @property
    def new(self) -> np.ndarray:
        """Quantiles of the true value in the user's economy, in the quantity's units."""
        return self._combined[0]

    @property
    def chances(self) -> tuple[float, ...]:
        """Of the tables' negative and insignificant estimates, relative to significant ones."""
        if not self.literature:
            return self.prediction.chances
        return predict(self.posterior, [{**self.settings[0], KIND: YOURS}]).chances

    @property
    def tests(self) -> list[Test]:
        """Of whether the studies agree with each other, and the user's runs with the rest."""
        return [self._cochran, *self._combined[1]]

    def require_at(self) -> None:
        """Raise if the studies say nothing of a value that the user asks for."""
        for column in (column for column in self.at if column in self.columns):
            self.model.design.require({column: self.at[column]})
            seen = stated(self.studies, column)
            if column not in self.model.design.columns and seen != {label(self.at[column])}:
                raise InputError(
                    f"Every estimate has {column} = {', '.join(seen)}, so nothing can be predicted "
                    f"at {label(self.at[column])}. Leave it out of at (--at)."
                )

    def elsewhere(self, settings: Sequence[Setting], of: str = "new") -> np.ndarray:
        """What the same fit predicts with these changes to the first setting."""
        changed = [{**self.settings[0], **each} for each in settings]
        return self.axis.natural(predict(self.posterior, changed).quantiles[of])

    def count(self, country: str | None = None, kind: str = "") -> int:
        """The number of studies, or of those on one country. ``kind`` narrows the literature's."""
        found = (
            self.literature.counts.get(kind, {}).get(label(country), 0) if self.literature else 0
        )
        if country is None:
            return found + len({each.study.title for each in self.evidence})
        titles = np.repeat(
            [e.study.title for e in self.evidence], [len(e.errors) for e in self.evidence]
        )
        where = labels(frame_of(self.evidence, [COUNTRY], self.economy)[COUNTRY])
        return found + len(set(titles[where == label(country)]))

    def of(self, members: Sequence[StudyLikelihood]) -> "Synthesis":
        """The same model for a part of the studies."""
        return replace(self, studies=[each.study for each in members])

    @cached_property
    def _combined(self) -> tuple[np.ndarray, list[Test]]:
        draws, used = self.axis.natural(self.prediction.quantiles["new"]), self.used
        if len(used) == 1:
            return draws, []
        if own := [each.study for each in used if each.study.own]:
            rest = [each for each in used if not each.study.own]
            others = self.of(rest).new if any(not each.study.bound for each in rest) else None
            draws, test = agreement.with_own(own, others, draws, self.axis)
            return draws, [test]
        yours = [each for each in used if not each.study.summary]
        if self.literature and yours:
            lone = yours[0].study.alone if len(yours) == 1 else None
            alone = self.of(yours).new if lone is None else lone
            rest = [each for each in used if each.study.summary]
            test = agreement.compared(alone, self.of(rest).new, self.axis)
            return agreement.no_wider(draws, alone, test.agreement, self.axis), [test]
        for each in yours if not self.columns else ():
            if each.study.alone is not None:
                draws = agreement.no_wider(
                    draws, each.study.alone, self._cochran.agreement, self.axis
                )
        return draws, []

    @cached_property
    def _cochran(self) -> Test:
        used = [e for e in self.evidence if not (e.study.own or e.study.bound)]
        used = [e for e in used if not (self.literature and e.study.summary)]
        if len(used) < 2:
            return Test(0.0, np.empty(0))
        seen, which = scaled(used, cell_edges(used))
        y, se = np.array([each.typical for each in used]).T
        q = min((((y - each[which]) / se) ** 2).sum() for each in seen.T)
        places = np.array([each.position[0] for each in some(used)])
        return Test(float(q), np.resize(self.axis.natural(places), len(used)))
