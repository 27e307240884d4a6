"""All that the checking of a fit knows of a likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_euler.checks import own
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result


@dataclass(frozen=True)
class Classical:
    """A frequentist estimate: ``estimates`` maps each label to a value and its standard error."""

    method: str
    estimates: Mapping[str, tuple[float, float]]
    j: float = np.nan
    freedom: int = 0
    p: float = np.nan
    note: str = ""

    def table(self) -> pd.DataFrame:
        rows = {label: list(pair) for label, pair in self.estimates.items()}
        return pd.DataFrame.from_dict(rows, "index", float, ["estimate", "se"]).rename_axis(
            "parameter"
        )

    def __repr__(self) -> str:
        test = f"J({self.freedom}) = {self.j:.4f}, p = {self.p:.3g}" if self.freedom > 0 else ""
        table = self.table().to_string(float_format="{:.5g}".format)
        return "\n".join(part for part in (self.method, table, test, self.note) if part)


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """What tells whether the draws can be believed.

    Attributes
    ----------
    predictive : the data against what the model predicts at these draws
    predictions : what the user's own statistics are checked on
    classical : a frequentist estimate, found from the mode
    unidentified : the parameters that these data cannot identify, with the reason
    uninformed : from the draws and the mode, those that look narrow without evidence on them
    checks : the likelihood's own, from the draws, the mode and the classical estimate
    nuisance : parameters that may stay near their priors
    posterior_only : families or names of predictive statistics that are no test of the priors
    """

    predictive: Callable[[np.ndarray, np.random.Generator], PredictiveCheck]
    predictions: Callable[[np.ndarray, np.random.Generator], own.Replicas | own.Residuals]
    classical: Callable[[np.ndarray], Classical | None]
    unidentified: Callable[[], dict[str, str]]
    uninformed: Callable[[np.ndarray, np.ndarray], dict[str, str]]
    checks: Callable[[np.ndarray, np.ndarray, Classical | None], list[Result]]
    nuisance: tuple[str, ...] = ()
    posterior_only: tuple[str, ...] = ()

    def checked(
        self, theta: np.ndarray, rng: np.random.Generator, statistics: Any, group: str
    ) -> PredictiveCheck:
        """The model's predictive checks and the user's, at draws of the posterior or the prior."""
        statistics = own.require_statistics({} if statistics is None else statistics)
        with threadpool_limits(1), np.errstate(all="ignore"):
            # The user's draw from a stream of their own, which leaves the model's as they are.
            rows = self.predictions(theta, rng.spawn(1)[0]).rows(statistics) if statistics else []
            usual = self.predictive(theta, rng)
        left_out = set(self.posterior_only if group == "prior" else ())
        rows[:0] = [row for row in usual.table.to_numpy().tolist() if not left_out & set(row[:2])]
        return PredictiveCheck.from_rows(rows, usual.remedies, group)
