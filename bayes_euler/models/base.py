"""What every model offers to users, and what it gives to sampling, saving and export."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_euler.checks import own
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.record import Check
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError
from bayes_euler.posterior.density import Density, Ridge, WithGradient
from bayes_euler.posterior.parameters import Parameters

if TYPE_CHECKING:
    from bayes_euler.fit import Fit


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


class Likelihood(ABC):
    """One way of confronting a model with data. A model picks one from its options.

    Throughout, ``theta`` holds all parameters in order: one vector, or one row for each draw.
    """

    parameters: Parameters
    report: SampleReport
    #: Parameters that only make room for other effects: no check fails if they stay near the prior.
    nuisance: tuple[str, ...] = ()
    #: Roughly the seconds that a gradient takes, where that grows with the data.
    cost: float = 0.0
    #: Families or names of predictive statistics that are no test of the priors.
    posterior_only: tuple[str, ...] = ()
    #: Defaults for ``draws``, ``tune`` and ``target_accept``, where the usual ones do not serve.
    sampler: Mapping[str, Any] = {}

    @property
    @abstractmethod
    def kernel(self) -> WithGradient:
        """The log likelihood and its gradient."""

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
        """The model's predictive checks and the user's, at draws of the posterior or the prior."""
        statistics = own.require_statistics({} if statistics is None else statistics)
        with threadpool_limits(1), np.errstate(all="ignore"):
            rows, remedies = [], {}
            if (
                statistics
            ):  # from a stream of their own, which leaves the model's checks as they are
                predictions = self.predictions(theta, rng.spawn(1)[0])
                rows, remedies = predictions.rows(statistics), {own.FAMILY: predictions.remedy}
            usual = self.predictive(theta, rng)
        left_out = set(self.posterior_only if group == "prior" else ())
        rows[:0] = [row for row in usual.table.to_numpy().tolist() if not left_out & set(row[:2])]
        return PredictiveCheck.from_rows(rows, {**usual.remedies, **remedies}, group)

    @property
    def ridges(self) -> list[Ridge]:
        return []

    def value(self, theta: np.ndarray) -> float:
        """The log likelihood itself, where the kernel only approximates it."""
        return float(self.kernel(theta)[0])

    def density(self) -> Density:
        return Density.build(self.parameters, self.kernel, self.ridges)

    def tensor(self, theta: Any) -> Any:
        """The log likelihood in a PyTensor graph."""
        from bayes_euler.posterior.pymc_model import KernelOp

        return KernelOp(self.kernel)(theta)[0]  # type: ignore[arg-type]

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

    def distrust(self, theta: np.ndarray) -> str | None:
        """The reason why the likelihood cannot be trusted at this point, if there is one."""
        return None

    def guard(self, mode: np.ndarray) -> WithGradient | None:
        """The kernel, made to fall away where it cannot be trusted, given a mode that can."""
        return None

    def complete(self, theta: np.ndarray) -> np.ndarray:
        """The sampler's draws, after any second stage that the kernel leaves out."""
        return theta

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Functions of the parameters. They are worked out for prior draws too."""
        return {}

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
    ) -> list[Check]:
        return []

    def facts(self) -> dict[str, Any]:
        """Aggregates of the sample that a saved run needs without its data, as JSON values."""
        return {}


class Model:
    """A model on a data set. Its constructor checks all input; `fit` leaves it unchanged.

    Attributes
    ----------
    settings : the keyword arguments, apart from the data and the priors
    source : where a model file said the data are, with its title and published estimates
    """

    name: ClassVar[str]
    #: The keyword arguments that a model file gives under [variables]. The rest are [options].
    roles: ClassVar[tuple[str, ...]] = ()
    #: Makes simulated data from the keys of a model file's [simulation] table, and a seed.
    simulator: ClassVar[Callable[..., pd.DataFrame]]
    #: Its likelihoods, if it has several, each with the arguments that not all of them take.
    likelihoods: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    #: Example data sets by name, each a function of a seed.
    examples: ClassVar[Mapping[str, Callable[[int], pd.DataFrame]]] = {}
    #: Functions of a fit, which become its methods.
    analyses: ClassVar[Mapping[str, Callable[..., Any]]] = {}

    def __init__(self, panel: Panel, settings: Mapping[str, Any], likelihood: Likelihood) -> None:
        self.panel, self.likelihood = panel, likelihood
        self.settings = {name: value for name, value in settings.items() if value is not None}
        self.source: dict[str, Any] = {}
        self.functions: tuple[Any, ...] = ()  # the user's own, which follow the panel as arguments

    @property
    def sample(self) -> SampleReport:
        """The rows kept and dropped, and the means of the variables."""
        return self.likelihood.report

    @property
    def priors(self) -> dict[str, Any]:
        """Each parameter's prior, or the number at which it is held."""
        return {p.label: p.prior for p in self.likelihood.parameters if p.shown}

    @cached_property
    def pymc_model(self) -> Any:
        """The same posterior as a ``pm.Model``. Changes to it do not reach `fit`."""
        from bayes_euler.posterior.pymc_model import build

        with threadpool_limits(1):  # as in `fit`: threads change the statistics' last digit
            return build(self.likelihood.parameters, self.likelihood.tensor)

    def log_likelihood(self, **values: float) -> float:
        """The log (quasi-)likelihood at a value for each free parameter; for moments, -J/2."""
        parameters = self.likelihood.parameters
        free = [p.label for p in parameters if p.is_free]
        if set(values) != set(free):
            raise InputError(
                f"Give a value for each of {', '.join(free)}; got {', '.join(values)}."
            )
        theta = np.array([values.get(p.label, p.prior) for p in parameters], dtype=float)
        with threadpool_limits(1):
            return self.likelihood.value(theta)

    def prior_draws(self, count: int = 1000, seed: int | None = None) -> pd.DataFrame:
        """Draws of the free and the derived parameters from the prior."""
        parameters = self.likelihood.parameters
        theta = self.likelihood.prior(count, np.random.default_rng(seed))
        free = {parameters.labels[i]: theta[:, i] for i in parameters.free}
        return pd.DataFrame(free | self.likelihood.derived(theta))

    def prior_predictive_check(
        self, seed: int | None = None, statistics: Any = None
    ) -> PredictiveCheck:
        """Whether the priors allow data like these. See `Fit.predictive_check` for the arguments."""
        rng = np.random.default_rng(seed)
        return self.likelihood.checked(self.likelihood.prior(400, rng), rng, statistics, "prior")

    @staticmethod
    def implied(draws: Mapping[str, np.ndarray], facts: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The derived parameters that follow from draws of a paper's published estimates."""
        return {}

    def simulate(self, seed: int | None = None) -> pd.DataFrame:
        """Simulated data that this specification can be fitted to."""
        raise InputError(f"The model {self.name!r} has no simulator.")

    def fit(
        self,
        seed: int | None = None,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        progress: bool = True,
    ) -> "Fit":
        """Search for the posterior's modes, sample with NUTS, and check the result.

        An interrupt during sampling returns the draws made so far, marked as partial.

        Parameters
        ----------
        seed
            Feeds every random step. Without one, a seed is drawn and saved with the result.
        draws, tune
            Draws kept, and draws spent on warm-up, in each chain. By default 1,000 and 500,
            and chains that have not mixed are run again four times as long, and thinned.
        target_accept
            NUTS's acceptance rate. By default it is raised until no draw diverges.
        progress
            Whether to report progress.
        """
        from bayes_euler.fitting import fit_model

        return fit_model(self, seed, draws, tune, chains, cores, target_accept, progress)

    def changed(
        self, keep: str | None = None, priors: Mapping[str, Any] | None = None, **changes: Any
    ) -> "Model":
        """This model with other arguments or priors, or on the rows that ``keep`` picks.

        Priors that differ from the defaults carry over, where the parameter does. Arguments that
        belong to another likelihood are dropped.
        """
        build: Any = type(self)
        settings = dict(self.settings)
        if (name := changes.get("likelihood", "")) in self.likelihoods:
            foreign = {key for keys in self.likelihoods.values() for key in keys}
            settings = {
                k: v for k, v in settings.items() if k not in foreign - set(self.likelihoods[name])
            }
        panel, settings = self.panel if keep is None else self.panel.keep(keep), settings | changes
        given = self.priors
        if not self.functions:  # the user's own models have no defaults
            defaults, labels = (
                build(self.panel, **self.settings).priors,
                build(panel, **settings).priors,
            )
            given = {k: prior for k, prior in given.items() if k in labels and prior != defaults[k]}
        given = {
            k: prior for k, prior in given.items() if k.partition("[")[0] not in (priors or {})
        }
        return build(panel, *self.functions, **settings, priors=given | dict(priors or {}))

    def __reduce__(self) -> tuple[Any, ...]:
        """A model is pickled as its arguments, so that no compiled code travels with it."""
        build = partial(  # type: ignore[call-arg]
            type(self), self.panel, *self.functions, **self.settings, priors=self.priors
        )
        return build, (), {"source": self.source}

    def __repr__(self) -> str:
        priors = "".join(
            f"\n  {label} {'=' if isinstance(prior, float) else '~'} {prior}"
            for label, prior in self.priors.items()
        )
        return f"{self.name} on {self.sample.rows:,} rows of {self.sample.units:,} units{priors}"


def require_panel(panel: object) -> Panel:
    if not isinstance(panel, Panel):
        raise InputError("A model takes a Panel. Make one with Panel(frame, ...) or read_panel.")
    return panel


def thinned(theta: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` evenly spaced draws."""
    return theta[np.linspace(0, len(theta) - 1, min(count, len(theta))).astype(int)]
