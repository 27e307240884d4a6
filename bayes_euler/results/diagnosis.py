"""Running the checks that need the data. One that breaks is recorded, and the draws outlive it."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from bayes_euler.checks.kind import Kind
from bayes_euler.checks.posterior import DIAGNOSTICS
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check
from bayes_euler.checks.result import Result
from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.anomalies.finding import Finding
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.likelihoods.contract import Classical, Guided, Likelihood


class Model(Protocol):
    """What a fit needs of a model."""

    name: ClassVar[str]
    panel: Panel
    likelihood: Likelihood
    sampled: Guided
    settings: dict[str, Any]
    source: dict[str, Any]

    @property
    def sample(self) -> SampleReport: ...

    @property
    def findings(self) -> tuple[Finding, ...]: ...

    @property
    def equation(self) -> str: ...

    def screened(self) -> list[Variable]: ...

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]: ...

    def prior_predictive_check(self, seed: int | None, statistics: Any) -> PredictiveCheck: ...


class FittedModel(Model, Protocol):
    """A fit's model. The models lie a layer above, so what only they declare is untyped here."""

    def __getattr__(self, name: str) -> Any: ...


def diagnose(
    model: Model,
    theta: np.ndarray,
    mode: np.ndarray,
    classical: Classical | None,
    draws: Mapping[str, np.ndarray],
) -> list[Result]:
    """The likelihood's checks and the model's. A model of the user's may give them as `Check`."""
    return attempted(
        DIAGNOSTICS,
        lambda: [*model.likelihood.diagnostics.checks(theta, mode, classical), *model.audit(draws)],
    )


def attempted(kind: Kind, run: Callable[[], Iterable[Result | Check]]) -> list[Result]:
    try:
        return [Result.of(each) for each in run()]
    except Exception as error:
        return [kind.broke(f"{type(error).__name__}: {error}".rstrip(": ."))]
