"""What every model offers to users."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_euler.checks.assumptions import untested
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.common.markup import card
from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.anomalies.finding import Finding, read_accepted
from bayes_euler.data.anomalies.screening import screen
from bayes_euler.data.design import SURVEY_WEIGHTS
from bayes_euler.data.panel import Panel
from bayes_euler.data.report import SampleReport
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Guided, Likelihood
from bayes_euler.results.fit import Fit
from bayes_euler.results.fitting import fit_model, warn_of_data

type Expressions = str | Sequence[str] | None


class Model[F: Fit]:
    """A model on a data set. Its constructor checks all input; `fit` leaves it unchanged.

    Attributes
    ----------
    sampled : the likelihood in the parameters that have the priors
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
    #: The class of its fits.
    result: ClassVar[type[Fit]] = Fit
    #: The assumptions that none of its fits can test, by their names in `ASSUMPTIONS`.
    assumes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = _on_one_thread(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, panel: Panel, settings: Mapping[str, Any], likelihood: Likelihood) -> None:
        read_accepted(panel)
        self.panel, self.likelihood = panel, likelihood
        self.sampled: Guided = likelihood
        self._parts: dict[str, Any] = {}
        self.settings = {name: value for name, value in settings.items() if value is not None}
        self.source: dict[str, Any] = {}
        self.functions: tuple[Any, ...] = ()  # the user's own, which follow the panel as arguments

    @property
    def sample(self) -> SampleReport:
        """The rows kept and dropped, the means of the variables, and any warnings about them."""
        report = self.likelihood.report
        return replace(
            report,
            notes=(*report.notes, *(str(found) for found in self.findings if found.accepted)),
            warnings=tuple(str(found) for found in self.findings if not found.accepted),
        )

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What looks like a mistake in the data, whether accepted or not. Worked out on first use."""
        return screen(self.panel, self.screened(), self.panel.definitions)

    def screened(self) -> list[Variable]:
        """The variables in which mistakes are looked for, and the parameters that they bear on."""
        return []

    @property
    def priors(self) -> dict[str, Any]:
        """Each parameter's prior, or the number at which it is held."""
        return {p.label: p.prior for p in self.sampled.parameters if p.shown}

    @cached_property
    def pymc_model(self) -> Any:
        """`to_pymc`, built once. Changes to it do not reach `fit`."""
        return self.to_pymc()

    def to_pymc(self, equations: bool = False) -> Any:
        """The same posterior as a new ``pm.Model``, with an observed variable and deterministics.

        With ``equations``, it is built from the model's ``equations.py`` by automatic
        differentiation. That is slower than the compiled kernel, and has second derivatives.
        """
        import pymc as pm

        with pm.Model(model=None) as model:
            self._add(self.sampled, {}, equations)
        return model

    def add_to_pymc(self, name: str, *, equations: bool = False, **given: Any) -> dict[str, Any]:
        """Add this model to the ``pm.Model`` that is open, and return its variables by name.

        There they are called ``name::discount`` and so on. A parameter that is ``given`` as a
        tensor or a number takes that value, and the others keep their priors.
        """
        import pymc as pm

        if (outer := pm.Model.get_context(error_if_none=False)) is None:
            raise InputError("No PyMC model is open. Call add_to_pymc inside 'with pm.Model():'.")
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"Name this part with letters, digits and _; got {name!r}.")
        if any(key.startswith(f"{outer.name_for(name)}::") for key in outer.named_vars):
            raise InputError(f"The PyMC model already has a part {name!r}. Choose another name.")
        with pm.Model(name) as part:
            variables = self._add(self.sampled_with(given), given, equations)
        self._parts[part.name] = variables, [rv.name for rv in outer.free_RVs]
        return variables

    def fit_from(self, trace: Any, name: str | None = None, seed: int | None = None) -> F:
        """A fit, with its checks, from a trace of `pymc_model` or `to_pymc`.

        For a trace of a larger model, ``name`` is the one given to `add_to_pymc`. ``seed`` feeds
        the checks.
        """
        from bayes_euler.results.traces import fit_from

        return cast(F, fit_from(self, trace, name, seed, self._parts.get(name or "")))

    @property
    def sampler_options(self) -> dict[str, Any]:
        """Arguments for ``pm.sample``: start at the mode, without jitter, and learn correlations."""
        from bayes_euler.likelihoods.pymc_model import pymc_name

        free = [(i, p.label) for i, p in enumerate(self.sampled.parameters) if p.is_free]
        return {
            "initvals": {pymc_name(label): float(self._mode[i]) for i, label in free},
            "nuts_sampler": "nutpie",
            "compile_kwargs": {"jitter_rvs": set()},
            "nuts": {"adaptation": "low_rank", "target_accept": 0.9},
        }

    def sampled_with(self, names: Iterable[str]) -> Guided:
        """The density in a form that has these parameters, if the model can turn derived ones so."""
        return self.sampled

    def _add(self, sampled: Guided, given: Mapping[str, Any], equations: bool) -> dict[str, Any]:
        from bayes_euler.likelihoods.pymc_model import add

        warn_of_data(self)
        with threadpool_limits(1):  # as in `fit`: threads change the statistics' last digit
            return add(
                self.likelihood, sampled, self.sampled.theta(self._mode[None])[0], given, equations
            )

    @cached_property
    def _mode(self) -> np.ndarray:
        return self.sampled.hints.search(np.random.default_rng(0)).modes[0].theta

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
        theta = self.sampled.theta(self.sampled.prior(count, np.random.default_rng(seed)))
        free = {parameters.labels[i]: theta[:, i] for i in parameters.free}
        return pd.DataFrame(free | self.likelihood.derived(theta))

    def prior_predictive_check(
        self, seed: int | None = None, statistics: Any = None
    ) -> PredictiveCheck:
        """Whether the priors allow data like these. See `Fit.predictive_check` for the arguments."""
        rng = np.random.default_rng(seed)
        theta = self.sampled.theta(self.sampled.prior(400, rng))
        return self.likelihood.diagnostics.checked(theta, rng, statistics, "prior")

    def audit(self, draws: Mapping[str, np.ndarray]) -> list[Result]:
        """Checks of the model's assumptions that are the same under all of its likelihoods."""
        return untested(self.assumes)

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
        verbose: bool = False,
    ) -> F:
        """Search for the posterior's modes, sample, and check the result.

        The sampler is NUTS, or for some bent posteriors independence Metropolis-Hastings.
        An interrupt during sampling returns the draws made so far, marked as partial.

        Parameters
        ----------
        seed
            Feeds every random step. Without one, a seed is drawn and saved with the result.
        draws, tune
            Draws kept, and draws spent on warm-up, in each chain. By default 1,000 and 500,
            and chains that have not mixed are run again four times as long, and thinned.
        target_accept
            NUTS's acceptance rate. By default it is raised until no draw diverges. Giving it
            always chooses NUTS.
        progress
            Whether to report progress.
        verbose
            Whether the fit prints every parameter and check, in place of its short form.
        """
        fit = fit_model(self, seed, draws, tune, chains, cores, target_accept, progress)
        fit.verbose = verbose
        return cast(F, fit)

    def changed(
        self, keep: str | None = None, priors: Mapping[str, Any] | None = None, **changes: Any
    ) -> Self:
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
            own = set(given) - set(defaults)  # priors on derived parameters
            given = {
                k: p for k, p in given.items() if k in own or (k in labels and p != defaults[k])
            }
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

    @property
    def equation(self) -> str:
        """The model's main equation, in LaTeX."""
        return r"\mathrm{E}\,[\,m(\text{data}, \theta)\,] = 0"

    def _repr_html_(self) -> str:
        priors = pd.DataFrame({"prior": {k: str(prior) for k, prior in self.priors.items()}})
        return card(repr(self).partition("\n")[0], priors, equation=self.equation)

    def __repr__(self) -> str:
        priors = "".join(
            f"\n  {label} {'=' if isinstance(prior, float) else '~'} {prior}"
            for label, prior in self.priors.items()
        )
        report = self.likelihood.report
        units = f"{report.units:,} unit{'s' * (report.units > 1)}"
        return f"{self.name} on {report.rows:,} rows of {units}{priors}"


def _on_one_thread(construct: Callable[..., None]) -> Callable[..., None]:
    """BLAS's threads change the last digit of a model's statistics, and with it a seed's draws."""

    @wraps(construct)
    def limited(*arguments: Any, **options: Any) -> None:
        with threadpool_limits(1):
            construct(*arguments, **options)

    return limited


def require_panel(panel: object) -> Panel:
    if not isinstance(panel, Panel):
        raise InputError("A model takes a Panel. Make one with Panel(frame, ...) or read_panel.")
    return panel


def settings_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A constructor's settings, from its ``locals()``."""
    return {k: v for k, v in arguments.items() if k not in ("self", "panel", "priors", "__class__")}


def refuse_idle(settings: Mapping[str, Any], names: Iterable[str], when: str, remedy: str) -> None:
    """Raise if any of these settings was given, since it would be ignored in silence."""
    if idle := [name for name in names if settings[name] is not None]:
        raise InputError(
            f"{', '.join(idle)} would have no effect {when}. "
            f"Remove {'them' if idle[1:] else 'it'}, or {remedy}."
            + f" {SURVEY_WEIGHTS}"
            * ("weight" in idle)
        )
