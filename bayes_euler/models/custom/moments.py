"""The user's own moment condition, on the engine of the built-in models."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayes_euler.data.anomalies.declaration import Variable
from bayes_euler.data.panel import Panel, as_list
from bayes_euler.data.periods import Period
from bayes_euler.data.sample import Sample
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.moments.criterion import MomentData, criterion
from bayes_euler.likelihoods.moments.likelihood import MomentLikelihood, MomentOptions
from bayes_euler.models.base import Model, require_panel
from bayes_euler.native.kernel import Kernel
from bayes_euler.posterior.density import WithGradient
from bayes_euler.posterior.parameters import Parameter, Parameters
from bayes_euler.results.fit import Fit

type Residual = Callable[[Mapping[str, Any], Mapping[str, Any]], Any]


class Moments(Model[Fit]):
    """Any residual that instruments should not predict.

    Parameters
    ----------
    residual
        ``residual(parameters, variables)``, both by name, returns the residual of each row, or a
        list of residuals. Its arguments are PyTensor variables, so that it can be differentiated:
        use arithmetic and ``pymc.math``.
    variables
        The names that ``residual`` uses, and their expressions. A list of expressions gives a
        matrix with a column for each.
    priors
        A PreliZ distribution, or a fixed number, for each parameter. A list or a dict of them
        makes a vector, and so do names such as ``beta[age]``.
    period
        The period of the parameters ``discount`` and ``persistence``, as "quarter". The export
        needs it, and takes none for granted.
    instruments, held_out, weight, covariance, lags, constant, wave_shocks
        As for `Euler`.

    Examples
    --------
    >>> Moments(panel, lambda p, x: x["dc"] - p["mean"] - p["eis"] * x["r"],
    ...         variables={"dc": "dc", "r": "rrf"}, instruments=["z1", "z2"],
    ...         priors={"mean": "Normal(0, 0.1)", "eis": "Normal(0, 2)"})  # doctest: +SKIP
    """

    name = "moments"
    assumes = ("own_model",)

    def __init__(
        self,
        panel: Panel,
        residual: Residual,
        *,
        variables: Mapping[str, str | Sequence[str]],
        priors: Mapping[str, Any],
        instruments: str | Sequence[str] = (),
        held_out: str | Sequence[str] = (),
        weight: str = "updating",
        covariance: str | None = None,
        lags: int | None = None,
        constant: bool = True,
        wave_shocks: bool = False,
        period: str | None = None,
    ) -> None:
        options = MomentOptions(weight, covariance, lags, constant, wave_shocks)
        lists = {"instruments": as_list(instruments), "held_out": as_list(held_out)}
        sample = Sample(
            require_panel(panel), {k: v for k, v in variables.items() if isinstance(v, str)}
        )
        likelihood = _OwnMoments(sample, residual, variables, priors, options, **lists)
        likelihood.years = None if period is None else Period.parse(period).years
        settings = {"variables": dict(variables), **lists, **vars(options), "period": period}
        super().__init__(panel, settings, likelihood)
        self.functions, self._sample = (residual,), sample

    def screened(self) -> list[Variable]:
        """What the variables mean is unknown, so only the rules that hold for any are applied."""
        sample = self._sample
        return [
            Variable(
                name, text, sample.numbers(name if text is given else text), "other", sample.kept
            )
            for name, given in self.settings["variables"].items()
            for text in as_list(given)
        ]


def _elements(priors: Mapping[str, Any]) -> list[Parameter]:
    found = []
    for name, prior in priors.items():
        prior = dict(enumerate(prior)) if isinstance(prior, list | tuple) else prior
        if isinstance(prior, Mapping):
            found += [Parameter(f"{name}[{key}]", each) for key, each in prior.items()]
        else:
            found.append(Parameter(name, prior))
    return found


class _OwnMoments(MomentLikelihood):
    years: float | None

    def __init__(
        self,
        sample: Sample,
        residual: Residual,
        variables: Mapping[str, Any],
        priors: Mapping[str, Any],
        options: MomentOptions,
        instruments: list[str],
        held_out: list[str],
    ) -> None:
        import pytensor.tensor as pt

        self.parameters = Parameters(_elements(priors), None)
        self._residual = residual
        self._matrices = {k: v for k, v in variables.items() if not isinstance(v, str)}
        names = [k for name in variables for k in self._matrices.get(name, [name])]
        self._columns = {name: sample.numbers(name) for name in names}
        for name, column in self._columns.items():
            sample.require_finite(column, f"{name} is missing")
        count = len(self._graph(pt.dvector(), sample.kept))
        super().__init__(
            sample, instruments, held_out, options, [f"equation {j + 1}" for j in range(count)]
        )
        self.report = sample.summary({k: v[self.rows] for k, v in self._columns.items()})

    def residuals(self, theta: np.ndarray) -> np.ndarray:
        return np.array(self._compiled[0](theta), order="C")

    def facts(self) -> Facts:
        facts = Facts.without_growth(self.years, {}, {})
        return replace(facts, aggregate=self.sample.panel.is_series)

    def kernel_for(self, data: MomentData) -> WithGradient:
        return partial(self._criterion, data=data)

    def residual_graph(self, theta: Any) -> list[Any]:
        return self._graph(theta, self.rows)

    def tensor(self, theta: Any, mode: np.ndarray) -> Any:
        import pytensor.tensor as pt

        from bayes_euler.native.graphs import KernelOp

        residuals = pt.stack(self.residual_graph(theta))
        return KernelOp(Kernel(criterion, self.moment_data))(residuals)[0]

    def _criterion(self, theta: np.ndarray, data: MomentData) -> tuple[float, np.ndarray]:
        value, by_residual = criterion(self.residuals(theta), data)
        return value, np.array(self._compiled[1](theta, by_residual))

    def _graph(self, theta: Any, rows: np.ndarray) -> list[Any]:
        import pytensor.tensor as pt

        parameters = {label: theta[i] for i, label in enumerate(self.parameters.labels)}
        for name in {p.name for p in self.parameters} - set(parameters):
            parameters[name] = theta[[i for i, p in enumerate(self.parameters) if p.name == name]]
        variables = {name: pt.as_tensor(column[rows]) for name, column in self._columns.items()}
        for name, texts in self._matrices.items():
            variables[name] = pt.stack([variables[text] for text in texts], axis=1)
        try:
            parts = [pt.as_tensor(part) for part in as_list(self._residual(parameters, variables))]
        except KeyError as error:
            raise InputError(
                f"The residual uses {error}, which is neither among the priors "
                f"({', '.join(parameters)}) nor the variables ({', '.join(variables)}). Add it."
            ) from None
        if not parts or any(part.ndim != 1 for part in parts):
            raise InputError("The residual must return one value for each row, or a list of such.")
        return parts

    @cached_property
    def _compiled(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        """The residuals, and their gradient's product with a matrix. Both are safe in threads."""
        import pytensor.tensor as pt

        from bayes_euler.native.graphs import thread_safe

        theta, weights = pt.dvector("theta"), pt.dmatrix("weights")
        residuals = pt.stack(self._graph(theta, self.rows))
        gradient = pt.grad((residuals * weights).sum(), theta)
        return thread_safe([theta], residuals), thread_safe([theta, weights], gradient)
