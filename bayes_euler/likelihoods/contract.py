"""What a model gives to sampling, checking, saving and export.

Throughout, ``theta`` holds all parameters in order: one vector, or one row for each draw.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_euler.checks import own
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError, NoSolution
from bayes_euler.likelihoods.diagnostics import Classical as Classical
from bayes_euler.likelihoods.diagnostics import Diagnostics
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.hints import Hints
from bayes_euler.posterior.density import Density, Ridge, WithGradient
from bayes_euler.posterior.parameters import Parameters
from bayes_euler.posterior.search import Search

#: Why a true likelihood has no pointwise values under a survey design.
SURVEYED = "with weights or cluster, the likelihood is no sum of independent units' densities"


@dataclass(frozen=True)
class Observed:
    """What PyMC's model observes: the data under a true likelihood, or else moments or statistics.

    Attributes
    ----------
    values : all finite
    coords : the labels along each axis
    draw : new values, at one parameter vector
    pointwise : each independent unit's log likelihood at one vector; or why there is none
    """

    name: str
    values: np.ndarray
    coords: Mapping[str, Sequence[Any] | np.ndarray]
    draw: Callable[[np.ndarray, np.random.Generator], np.ndarray]
    pointwise: Callable[[np.ndarray, np.random.Generator], np.ndarray] | str

    def draws(self, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New values for each row of ``theta``; NaN where the model has no solution."""
        drawn = np.full((len(theta), *self.values.shape), np.nan)
        for i, point in enumerate(theta):
            with suppress(NoSolution, np.linalg.LinAlgError), np.errstate(all="ignore"):
                drawn[i] = self.draw(np.array(point), rng)
        return drawn

    def terms(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """`pointwise` for each row of ``theta``. Without ``rng``, the seed follows from the rows."""
        if isinstance(self.pointwise, str):
            raise InputError(
                f"There are no pointwise log likelihoods, and so no LOO: {self.pointwise}. Predictive "
                "checks and power-scaling do not need them."
            )
        rng = rng or np.random.default_rng(np.array(theta).view(np.uint32).ravel())
        return np.array([self.pointwise(np.array(point), rng) for point in theta])


class Equations(ABC):
    """The same density from the model's equations in PyTensor, which each method imports itself.

    Here ``theta`` is a tensor of one vector.
    """

    @abstractmethod
    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        """The kernel's value up to a constant; with ``mode``, that of the guard's kernel."""

    def stage_graph(self, theta: Any) -> Any:
        """The log density of a second stage that the kernel leaves out."""
        return 0.0

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        """The derived parameters, by label."""
        return {}

    @abstractmethod
    def observed(self) -> Observed:
        """The observed variable of the PyMC form."""


class LogLikelihood(ABC):
    """The density: all that defines the posterior."""

    parameters: Parameters

    @property
    @abstractmethod
    def kernel(self) -> WithGradient:
        """The log likelihood and its gradient."""

    def value(self, theta: np.ndarray) -> float:
        """The log likelihood itself, where the kernel only approximates it."""
        return float(self.kernel(theta)[0])

    def prior(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws from the prior, where the model has a solution."""
        kept = np.empty((0, len(self.parameters)))
        for _ in range(50):
            theta = self.parameters.draw(count, rng)
            kept = np.vstack([kept, theta[self.log_taper(theta) > np.log(rng.random(count))]])
            if len(kept) >= count:
                return kept[:count]
        raise InputError(
            "The model has no solution, or marginal utility is not positive, at almost every draw "
            "from these priors. Change the priors or the fixed values."
        )

    def log_taper(self, theta: np.ndarray) -> np.ndarray:
        """The log of a factor up to one, part of the kernel, that confines the prior to the model."""
        return np.zeros(len(theta))

    def complete(self, theta: np.ndarray) -> np.ndarray:
        """The sampler's draws, after any second stage that the kernel leaves out."""
        return theta

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Functions of the parameters. They are worked out for prior draws too."""
        return {}

    def theta(self, values: np.ndarray) -> np.ndarray:
        """The model's vectors at the sampler's, which differ if a derived parameter has a prior."""
        return values

    def theta_graph(self, values: Any) -> tuple[Any, Any]:
        """The same for a tensor, with the log of any taper on its prior."""
        return values, 0.0

    @property
    @abstractmethod
    def hints(self) -> Hints:
        """How to explore this density."""


class Guided(LogLikelihood):
    """A density that gathers its `Hints` from the members below. None is required."""

    #: Roughly the seconds that a gradient takes, where that grows with the data.
    cost: float = 0.0
    #: Defaults for ``draws``, ``tune`` and ``target_accept``, where the usual ones do not serve.
    sampler: Mapping[str, Any] = {}
    #: Whether the posterior tends to be bent, so that `posterior.jumps` is tried before NUTS.
    bent: bool = False

    @property
    def hints(self) -> Hints:
        return Hints(
            density=self.density, starts=self.starts, distrust=self.distrust, guard=self.guard,
            without_gradient=self.without_gradient, cost=self.cost, sampler=self.sampler,
            bent=self.bent,
        )  # fmt: skip

    @property
    def ridges(self) -> list[Ridge]:
        return []

    def density(self) -> Density:
        return Density.build(self.parameters, self.kernel, self.ridges)

    def without_gradient(self, kernel: WithGradient) -> WithGradient:
        """One of its kernels or ridges in a quicker form, whose gradient may be anything."""
        return kernel

    def guesses(self) -> list[dict[str, float]]:
        """Rough values of some parameters, from which the search for modes also starts."""
        return []

    def starts(self) -> list[np.ndarray]:
        """The guesses as whole vectors within the priors' supports."""
        count = len(self.parameters)
        low, middle, high = self.parameters.at_quantiles(
            np.tile([[1e-6], [0.45], [1 - 1e-6]], count)
        )
        labels = list(zip(self.parameters.labels, middle, strict=True))
        return [
            np.clip([guess.get(*pair) for pair in labels], low, high) for guess in self.guesses()
        ]

    def search(self, rng: np.random.Generator) -> Search:
        return self.hints.search(rng)

    def distrust(self, theta: np.ndarray) -> str | None:
        """The reason why the likelihood cannot be trusted at this point, if there is one."""
        return None

    def tensor(self, theta: Any, mode: np.ndarray) -> Any:
        """The kernel as one operation of a PyTensor graph, with its guard if ``mode`` is trusted."""
        from bayes_euler.native.graphs import KernelOp

        guarded = None if self.distrust(mode) else self.guard(mode)
        return KernelOp(guarded or self.kernel)(theta)[0]  # type: ignore[arg-type]

    def guard(self, mode: np.ndarray) -> WithGradient | None:
        """The kernel, made to fall away where it cannot be trusted, given a mode that can."""
        return None


class Diagnosed(ABC):
    """Gathers `Diagnostics` from the members below. Only `predictive` is required."""

    #: Parameters that only make room for other effects: no check fails if they stay near the prior.
    nuisance: tuple[str, ...] = ()
    #: Families or names of predictive statistics that are no test of the priors.
    posterior_only: tuple[str, ...] = ()

    @property
    def diagnostics(self) -> Diagnostics:
        return Diagnostics(
            predictive=self.predictive, predictions=self.predictions, classical=self.classical,
            unidentified=self.unidentified, uninformed=self.uninformed, checks=self.checks,
            nuisance=self.nuisance, posterior_only=self.posterior_only,
        )  # fmt: skip

    @abstractmethod
    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        """The data against what the model predicts at these draws."""

    def predictions(
        self, theta: np.ndarray, rng: np.random.Generator
    ) -> own.Replicas | own.Residuals:
        """What the user's own statistics are checked on: drawn samples, or residuals."""
        raise InputError("This model checks only its own statistics. Leave statistics out.")

    def checked(
        self, theta: np.ndarray, rng: np.random.Generator, statistics: Any, group: str
    ) -> PredictiveCheck:
        """For likelihoods of users' own that call it. The package asks `diagnostics`."""
        return self.diagnostics.checked(theta, rng, statistics, group)

    def unidentified(self) -> dict[str, str]:
        """The parameters that these data cannot identify at any sample size, with the reason."""
        return {}

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        """Parameters whose posterior may look narrow for reasons other than evidence on them."""
        return {}

    def classical(self, mode: np.ndarray) -> Classical | None:
        return None

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        return []


class Likelihood(Guided, Diagnosed, Equations):
    """One way of confronting a model with data, and what its run records. A model picks one."""

    report: SampleReport

    @abstractmethod
    def facts(self) -> Facts:
        """What the export needs to know."""

    def chosen(self) -> dict[str, Any]:
        """The settings that were really used, where some defaults follow from the data."""
        return {}

    def details(self) -> dict[str, Any]:
        """What the model's own results need of the sample without its data, as JSON values."""
        return {}


def thinned(theta: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` evenly spaced draws."""
    return theta[np.linspace(0, len(theta) - 1, min(count, len(theta))).astype(int)]
