"""Several studies of one quantity, pooled as a whole and by group, and shown on any scale."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import combinations, groupby
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bayes_euler.common.cautions import Caution
from bayes_euler.common.console import printable
from bayes_euler.errors import InputError, require_choice, require_flag
from bayes_euler.export.evidence import pool_plots, wordings
from bayes_euler.export.evidence.agreement import CONFLICT
from bayes_euler.export.evidence.design import Setting
from bayes_euler.export.evidence.studies import (
    Reported,
    Scale,
    Study,
    StudyLikelihood,
    identity,
    informative,
)
from bayes_euler.export.evidence.synthesis import Synthesis

__all__ = ["Pooled", "Reported", "Study", "informative"]

_INTERVAL = [0.05, 0.5, 0.95]


class Pooled:
    """Several studies of one parameter, pooled as a whole and within each group.

    Parameters
    ----------
    scale
        The prior scale of the sd between studies, in logs if ``logged``.
    logged
        Whether true effects are positive, and normal in logs. If not, they are normal ``within``
        a bounded interval, or on the whole line.
    selection
        Whether to correct for selective reporting, where ten or more studies are from tables.
    at, economy
        The values of moderators at which to predict. Those in ``at`` make a table's column a
        moderator; ``economy`` holds the country, period and margin.

    Attributes
    ----------
    logged : whether ``studies`` and the sd between studies are in logs
    corrected : whether the pool of all studies is corrected for selective reporting
    synthesis : the model of all studies
    """

    def __init__(
        self,
        name: str,
        studies: Sequence[Study],
        scale: float,
        logged: bool,
        selection: bool = True,
        within: tuple[float, float] = (-np.inf, np.inf),
        at: Setting | None = None,
        economy: Setting | None = None,
    ) -> None:
        support, selection = (0, np.inf) if logged else within, require_flag("selection", selection)
        self.synthesis = whole = Synthesis(
            studies, support, scale, selection, at or {}, economy or {}
        )
        self.name, self.logged, self.corrected = name, whole.axis.logged, whole.corrected
        whole.require_at()
        self._view: Scale = identity
        self._evidence, self._groups = whole.every, {"all": whole}
        if len({study.group for study in studies}) > 1:
            for group, members in groupby(sorted(whole.used, key=_group), _group):
                self._groups[group] = whole.of(list(members))
        self._plain = replace(whole, selection=False) if whole.corrected else whole

    def transformed(self, name: str, function: Scale) -> "Pooled":
        """The same pool, told in terms of a monotone function of the parameter."""
        view = copy(self)
        view.name, view._view = name, lambda values: function(self._view(values))
        with np.errstate(all="ignore"):
            view.logged = self.logged and bool((view._natural(np.array([-9.0, 9.0])) > 0).all())
        vars(view).pop("cautions", None)
        return view

    @property
    def studies(self) -> pd.DataFrame:
        """Each study's estimate and error, in logs if ``logged``, with its prior divided out.

        They are NaN for an estimate that the parameter cannot equal, which is pooled nonetheless.
        """
        centres, errors = np.array([each.position for each in self._evidence]).T
        frame = pd.DataFrame(
            [(e.study.title, e.study.group) for e in self._evidence], columns=["study", "group"]
        )
        return frame.assign(estimate=self._shown(centres), se=errors * self._slope(centres))

    def draws(self, of: str = "new", group: str = "all") -> np.ndarray:
        """Draws of a "new" study's true value, or of the "mean": the median true value."""
        fit = self._groups[require_choice("group", group, self._groups)]
        values = self._quantiles(fit, require_choice("kind of draws", of, ("mean", "new")))
        return np.random.default_rng(list(self._groups).index(group)).permutation(values)

    def summary(self) -> pd.DataFrame:
        """For all studies and each group: the median and 90% interval of the mean and a new study."""
        rows = {}
        for group, fit in self._groups.items():
            middle = np.median(fit.prediction.quantiles["mean"]) + np.array([-1e-7, 1e-7])
            ends = self._view(fit.axis.natural(middle))
            slope = np.ptp(np.log(ends) if self.logged else ends) / 2e-7
            rows[group] = {
                "studies": sum(group in ("all", _group(each)) for each in self._evidence),
                "between_sd": fit.prediction.between * slope,
                **{
                    f"{of}_q{level:02}": np.quantile(self.draws(of, group), level / 100)
                    for of in ("mean", "new")
                    for level in (5, 50, 95)
                },
                "corrected": fit.corrected,
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("group")

    def comparison(self) -> str | None:
        """The result with and without the correction for selective reporting, if one was made."""
        if not self.corrected:
            return None
        corrected, plain = (
            "{:.3g} (a new study: {:.3g} to {:.3g})".format(
                self._interval(fit, "mean")[1], *self._interval(fit, "new")[::2]
            )
            for fit in (self.synthesis, self._plain)
        )
        negative, insignificant = self.synthesis.chances
        return (
            f"{self.name}: the median is {corrected} with the correction for selective reporting, "
            f"and {plain} without. A negative estimate is {negative:.2g} times as likely to be "
            f"reported as a significant positive one, and an insignificant one {insignificant:.2g} times."
        )

    @property
    def conflicts(self) -> list[str]:
        """How the sources disagree, in words. Empty if they do not."""
        return list(map(str, self.cautions))

    @cached_property
    def cautions(self) -> list[Caution]:
        """The records behind `conflicts`."""
        found = []
        for first, second in combinations(list(self._groups)[1:], 2):
            one, other = self.draws("mean", first), self.draws("mean", second)
            if not 0.01 < np.mean(one > other) < 0.99:
                means = {"one": np.median(one), "other": np.median(other)}
                found.append(
                    wordings.GROUPS_CONFLICT(self.name, first=first, second=second, **means)
                )
        for test in (test for test in self.synthesis.tests if test.p < CONFLICT):
            values = self._view(test.values)
            ends, span = np.unique(values[np.isfinite(values)]), ""
            if len(ends) > 1:
                span = ", from {:.3g} to {:.3g}".format(
                    *np.quantile(ends, [0.05, 0.95], method="nearest")
                )
            found.append(
                wordings.SOURCES_CONFLICT(self.name, q=test.q, count=len(values), span=span)
            )
        return found

    def pymc_model(self) -> Any:
        """The same hierarchical model in PyMC, to read, change and sample.

        Its variable ``true_value`` is the pooled quantity in the user's economy, with every source
        as a study.
        """
        from bayes_euler.export.evidence.pymc_form import pymc_model

        return pymc_model(self.synthesis)

    def plot(self) -> Figure:
        """A forest plot: each study, each group's mean, and the range for a new study."""
        rows, scores = [], stats.norm.ppf(_INTERVAL)
        for colour, group in enumerate(sorted(set(map(_group, self._evidence)))):
            lines = [
                (
                    e.study.title,
                    *np.sort(self._natural(e.locate(e.typical[0] + e.typical[1] * scores))),
                )
                for e in self._evidence
                if _group(e) == group
            ]
            rows += [(*line, f"C{colour}", False) for line in sorted(lines, key=lambda x: x[2])]
            if group in self._groups:
                interval = self._interval(self._groups[group], "mean")
                rows.append((f"mean: {group}", *interval, f"C{colour}", True))
        for of, label in (("mean", "mean of all"), ("new", "a new study")):
            rows.append((label, *self._interval(self.synthesis, of), "black", True))
        return pool_plots.forest(rows, self.name, self.logged)

    def funnel(self) -> Figure:
        """The tables' estimates against their precision, as reported, with the pooled medians."""
        tables = [each for each in self._evidence if each.study.reported is not None]
        if not tables:
            raise InputError("A funnel plot shows a table's estimates, and no source is a table.")
        fits = {"without correction": self._plain}
        fits |= {"corrected for selection": self.synthesis} if self.corrected else {}
        return pool_plots.funnel(
            tables,
            {
                k: np.quantile(fit.prediction.quantiles["mean"], _INTERVAL)
                for k, fit in fits.items()
            },
        )

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.3g}".format)
        return printable("\n".join(filter(None, [table, self.comparison(), *self.conflicts])))

    def _natural(self, points: np.ndarray) -> np.ndarray:
        return self._view(self.synthesis.axis.natural(points))

    def _quantiles(self, fit: Synthesis, of: str) -> np.ndarray:
        mean = fit.axis.natural(fit.prediction.quantiles["mean"])
        return self._view(fit.new if of == "new" else mean)

    def _interval(self, fit: Synthesis, of: str) -> np.ndarray:
        return np.quantile(self._quantiles(fit, of), _INTERVAL)

    def _shown(self, points: np.ndarray) -> np.ndarray:
        return np.log(self._natural(points)) if self.logged else self._natural(points)

    def _slope(self, points: np.ndarray) -> np.ndarray:
        return np.abs(self._shown(points + 1e-7) - self._shown(points - 1e-7)) / 2e-7


def _group(evidence: StudyLikelihood) -> str:
    """A study's group, kept apart from the name of the whole pool."""
    return "group all" if evidence.study.group == "all" else evidence.study.group
