"""Predictive checks on statistics that the user defines.

A likelihood either draws whole samples, or only says that some residuals have mean zero. The first
kind can check any statistic. The second can check that a variable does not predict the residuals.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.predictive import OWN, compare, compare_replicated
from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError

type Statistic = str | Callable[[pd.DataFrame], Any]

_FEWEST = 30


@dataclass(frozen=True)
class Replicas:
    """The sample and others drawn from the model, as frames with the keys of ``panel``.

    ``outcomes`` names the columns that the model draws. ``design`` is that of the observed rows,
    and of the drawn ones too unless these are a ``population``.
    """

    panel: Panel
    outcomes: Sequence[str]
    observed: pd.DataFrame
    drawn: Iterable[pd.DataFrame]
    design: Design
    population: bool = False

    @classmethod
    def of(
        cls,
        panel: Panel,
        rows: np.ndarray,
        sources: Iterable[str],
        outcomes: Sequence[str],
        observed: Sequence[np.ndarray],
        drawn: Iterable[Sequence[np.ndarray]],
    ) -> "Replicas":
        """The panel's ``rows`` with the outcomes, less the columns behind the expressions ``sources``.

        Those columns would hold the real outcomes in a drawn sample too.
        """
        sample = Sample(panel, {})
        stale = {name for text in sources for name, _ in sample.references(text)}
        stale -= {panel.unit, *panel.time}
        rest = panel.frame.iloc[rows].drop(columns=list(stale), errors="ignore")

        def frame(columns: Sequence[np.ndarray]) -> pd.DataFrame:
            return rest.assign(**dict(zip(outcomes, columns, strict=True)))

        return cls(panel, outcomes, frame(observed), map(frame, drawn), panel.design[rows])

    def rows(self, statistics: Mapping[str, Statistic]) -> list[Any]:
        parts = self._values(statistics, self.observed)
        observed = [self._mean(part, True) for part in parts]
        for name, value in zip(statistics, observed, strict=True):
            if not np.isfinite(value):
                raise InputError(f"The statistic {name!r} has no value in the data. Correct it.")
        drawn = np.array([
            [self._mean(part, not self.population) for part in self._values(statistics, frame)]
            for frame in self.drawn
        ])  # fmt: skip
        found = []
        for name, value, part, draws in zip(statistics, observed, parts, drawn.T, strict=True):
            if np.isfinite(draws).sum() < 20:
                raise InputError(
                    f"The statistic {name!r} has a value in fewer than 20 drawn samples. Correct it."
                )
            if (draws == value).all():
                raise InputError(
                    f"The statistic {name!r} is the same in every drawn sample, so it checks "
                    f"nothing. Make it depend on {' or '.join(self.outcomes)}."
                )
            error = np.linalg.norm(self.design.influence(part)) if self._by_row(part) else 0.0
            found.append(compare_replicated(OWN, name, value, draws, float(error)))
        return found

    def _by_row(self, values: np.ndarray) -> bool:
        return self.design.given and values.shape == (len(self.design),)

    def _mean(self, values: np.ndarray, weighted: bool) -> float:
        if weighted and self._by_row(values):
            return float(self.design.mean(values))
        values = values[np.isfinite(values)]
        return float(values.mean()) if values.size else np.nan

    def _values(self, statistics: Mapping[str, Statistic], frame: pd.DataFrame) -> list[np.ndarray]:
        like, panel, values = self.panel, None, []
        hint = f"The model draws {', '.join(self.outcomes)}, in place of the columns behind them."
        for name, statistic in statistics.items():
            if isinstance(statistic, str):
                if panel is None:
                    panel = Panel(frame, like.unit, like.time, like.period)
                result = _called(name, hint, panel.evaluate, statistic)
            else:
                result = _called(name, hint, statistic, frame.copy(deep=False))
            values.append(result)
        return values


@dataclass(frozen=True)
class Residuals:
    """Residuals on some rows of a sample, one for each equation.

    ``t_ratios`` takes a centred variable on those rows, and gives its covariance with each
    residual over the standard error, with shape (draws, equations).
    """

    sample: Sample
    used: np.ndarray
    equations: Sequence[str]
    t_ratios: Callable[[np.ndarray], np.ndarray]

    def rows(self, statistics: Mapping[str, Statistic]) -> list[Any]:
        found = []
        for name, statistic in statistics.items():
            labels = [f"{name} [{e}]" if self.equations[1:] else name for e in self.equations]
            ratios = self.t_ratios(self._centred(name, statistic))
            found += compare(OWN, labels, ratios, np.zeros(1), np.ones(1))
        return found

    def _centred(self, name: str, statistic: Statistic) -> np.ndarray:
        frame = self.sample.panel.frame
        if isinstance(statistic, str):
            values = _called(name, "", self.sample.numbers, statistic)
        else:
            values = _called(name, "", statistic, frame.copy(deep=False))
        if values.shape != (len(frame),):
            raise InputError(
                f"This likelihood draws no samples, so the statistic {name!r} must give a value for "
                "each row: a variable that should not predict the residual, such as 'lag(income)'."
            )
        values = values[self.used]
        seen = np.isfinite(values)
        if seen.sum() < _FEWEST or np.ptp(values[seen]) == 0:
            raise InputError(
                f"The statistic {name!r} is constant, or has a value on fewer than {_FEWEST} of the "
                "rows fitted. Correct it."
            )
        return np.where(seen, values - self.sample.panel.design[self.used].mean(values), 0.0)


def require_statistics(statistics: Any) -> Mapping[str, Statistic]:
    """Statistics by name. An expression, alone or in a list, is its own name."""
    if isinstance(statistics, str):
        statistics = [statistics]
    if isinstance(statistics, list | tuple) and all(isinstance(s, str) for s in statistics):
        statistics = {text: text for text in statistics}
    if not isinstance(statistics, Mapping) or not all(
        isinstance(name, str) and (isinstance(s, str) or callable(s))
        for name, s in statistics.items()
    ):
        raise InputError(
            "Give statistics as a list of expressions, or as {name: expression or function}."
        )
    return statistics


def _called(name: str, hint: str, function: Callable[[Any], Any], argument: Any) -> np.ndarray:
    try:
        with np.errstate(all="ignore"):
            result = function(argument)
        by_row = isinstance(result, pd.Series) and len(result) == len(argument)
        if by_row and result.index.isin(argument.index).all():
            result = result.reindex(argument.index)  # a function may have sorted the rows
        return np.asarray(result, dtype=float)
    except (InputError, KeyError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"The statistic {name!r} cannot be worked out: {error} {hint}".strip()
        ) from error
