"""The fitted equation as plain columns, which the checks change and solve again."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from bayes_euler.checks.assumptions import Gap
from bayes_euler.checks.result import Result
from bayes_euler.data.design import Design, means_by, sums_by
from bayes_euler.likelihoods.moments.gmm import independent_columns
from bayes_euler.likelihoods.moments.instrumental import residual, two_stage, without_effects
from bayes_euler.models.loglinear.likelihoods import LogLinearLikelihood

#: Each regressor's parameter.
LABELS = {"log_return": "eis", "income_growth": "rule_of_thumb"}
#: With fewer clusters than this, runs of `_RUN` rows stand in for them.
FEWEST = 50
_RUN = 4
#: A regressor counts as its own instrument if the instruments leave this share of its variance.
_OWN = 0.01


class Finding(NamedTuple):
    """Checks that ran, and the assumptions left open, each with any sizes that the fit worked out."""

    results: Sequence[Result] = ()
    assumed: Mapping[str, Mapping[str, Gap]] = {}


class Solution(NamedTuple):
    """The free slopes and then the other coefficients, with each row's influence on them."""

    values: np.ndarray
    influence: np.ndarray
    residuals: np.ndarray


@dataclass(frozen=True)
class Equation:
    """Every array has a row for each row of the sample's panel, and ``rows`` marks those in use.

    Attributes
    ----------
    variables : growth and the regressors, by role
    others : the further regressors
    known : the columns among the instruments that are not in ``outside``
    groups : those of the effects
    held : the value of each slope that is not free
    """

    variables: Mapping[str, np.ndarray]
    others: np.ndarray
    outside: np.ndarray
    known: np.ndarray
    groups: Mapping[str, np.ndarray]
    rows: np.ndarray
    waves: np.ndarray
    held: Mapping[str, float]
    whole_design: Design
    wave_shocks: bool

    @classmethod
    def of(cls, likelihood: LogLinearLikelihood) -> "Equation":
        data, sample = likelihood.data, likelihood.sample
        panel, options = sample.panel, likelihood.options
        waves = panel.ticks // panel.step
        controls = sample.matrix(["1"] * options.constant + data.controls)
        slopes = [p for p in likelihood.parameters if p.label in LABELS.values()]
        return cls(
            {role: sample.numbers(role) for role in data.roles},
            controls,
            sample.matrix(likelihood.outside),
            controls,
            {name: panel.units if name == "unit" else panel.ticks for name in data.effects},
            sample.kept,
            waves,
            {p.label: float(p.prior) for p in slopes if not p.is_free},
            panel.design,
            options.wave_shocks,
        )

    @property
    def labels(self) -> list[str]:
        """The free slopes."""
        return [k for role, k in LABELS.items() if role in self.variables and k not in self.held]

    @property
    def design(self) -> Design:
        return self.whole_design[self.rows]

    def where_known(self, *columns: np.ndarray) -> "Equation":
        return replace(self, rows=self.rows & np.isfinite(np.column_stack(columns)).all(axis=1))

    def with_term(self, column: np.ndarray, instrument: np.ndarray) -> "Equation":
        """With one more regressor, whose coefficient comes last."""
        return replace(
            self,
            others=np.column_stack([self.others, column]),
            known=np.column_stack([self.known, instrument]),
        )

    def within(self, columns: np.ndarray) -> np.ndarray:
        """Columns on the rows in use, less the effects, times the roots of the weights."""
        design, given = self.design, columns[self.rows]
        left = without_effects(given, [g[self.rows] for g in self.groups.values()], design)
        left = left * (np.linalg.norm(left, axis=0) > 1e-9 * np.linalg.norm(given, axis=0))
        return design.rooted(left)

    def foreseen(self, role: str) -> tuple[np.ndarray, np.ndarray]:
        """A regressor net of the controls: what the instruments predict of it, and the rest."""
        column, known = self.within(self.variables[role][:, None])[:, 0], self.within(self.known)
        rest = residual(column, np.hstack([known, self.within(self.outside)]))
        return residual(column, known) - rest, rest

    def is_own_instrument(self, role: str) -> bool:
        predicted, rest = self.foreseen(role)
        return bool(rest @ rest <= _OWN * (predicted @ predicted))

    def between_waves(self, values: np.ndarray) -> float:
        """The share of the variance that lies between waves, beyond what chance puts there."""
        waves = np.unique(self.waves[self.rows], return_inverse=True)[1]
        chance = waves.max() / max(len(waves) - 1, 1)
        if chance == 1 or not values.var():
            return float(chance == 1)
        return float((means_by(waves, values)[waves].var() / values.var() - chance) / (1 - chance))

    def solved(self) -> Solution | None:
        """Two-stage least squares, or None if these rows and instruments do not determine it."""
        instruments = np.hstack([self.outside, self.known])
        if self.rows.sum() < _RUN * (instruments.shape[1] + 1):
            return None
        named = {"income_growth": np.zeros(len(self.rows)), **self.variables}
        growth, rate, income = self.within(
            np.column_stack([named[k] for k in ("growth", *LABELS)])
        ).T
        others, instruments = self.within(self.others), self.within(instruments)
        others, labels = others[:, independent_columns(others)], self.labels
        point = {"eis": 0.0, "rule_of_thumb": 0.0, **self.held}
        # Gauss-Newton finds the share and then the eis; a last step takes the influence there.
        for _ in range(3 if len(labels) > 1 else 1):
            eis, share = point["eis"], point["rule_of_thumb"]
            slopes = {"eis": (1 - share) * rate, "rule_of_thumb": income - eis * rate}
            x = np.column_stack([*(slopes[label] for label in labels), others])
            left = growth - share * income - eis * slopes["eis"]
            step, influence = two_stage(left, x, instruments)
            point |= {label: point[label] + step[k] for k, label in enumerate(labels)}
        if len(independent_columns(x - residual(x, instruments))) < x.shape[1]:
            return None
        values = np.append([point[label] for label in labels], step[len(labels) :])
        return Solution(values, influence, left - x @ step)

    def errors(self, influence: np.ndarray) -> np.ndarray:
        """Standard errors from the rows' influence, clustered, and with any wave shocks."""
        design, runs = self.design, np.arange(len(influence)) // _RUN
        sums = design.gathered(influence) if design.count >= FEWEST else sums_by(runs, influence)
        if self.wave_shocks:
            waves = np.unique(self.waves[self.rows], return_inverse=True)[1]
            sums = np.vstack([sums, sums_by(waves, influence)])
        return np.linalg.norm(sums, axis=0)


class Contrast(NamedTuple):
    """The free slopes of two equations on the same rows, and the errors of their differences."""

    labels: list[str]
    before: np.ndarray
    after: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, first: Equation, second: Equation) -> "Contrast | None":
        a, b, free = first.solved(), second.solved(), slice(len(first.labels))
        if a is None or b is None:
            return None
        errors = first.errors(b.influence[:, free] - a.influence[:, free])
        return cls(first.labels, a.values[free], b.values[free], errors)

    @property
    def changes(self) -> dict[str, tuple[float, float]]:
        """For each slope, its change and the error of that."""
        pairs = zip((self.after - self.before).tolist(), self.errors.tolist(), strict=True)
        return dict(zip(self.labels, pairs, strict=True))

    @property
    def estimates(self) -> dict[str, list[float]]:
        """For each slope, its value in the second equation and in the first."""
        return dict(zip(self.labels, np.c_[self.after, self.before].tolist(), strict=True))

    @property
    def p_values(self) -> np.ndarray:
        return 2 * stats.norm.sf(np.abs(self.after - self.before) / np.maximum(self.errors, 1e-8))

    @property
    def p(self) -> float:
        """That no slope changes, by Bonferroni's rule."""
        return float(min(len(self.labels) * self.p_values.min(), 1.0))
