"""Consumption smoothing by simulation, with each report a sum of monthly levels."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_euler.checks.own import Replicas
from bayes_euler.data.design import Design
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Classical, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.likelihoods.simulated.likelihood import (
    SimulationOptions,
    Statistics,
    SyntheticLikelihood,
)
from bayes_euler.models.smoothing.data import Households
from bayes_euler.models.smoothing.kernels import corrected, process
from bayes_euler.models.smoothing.kernels.features import SIZE
from bayes_euler.models.smoothing.likelihoods import correction, ridges
from bayes_euler.models.smoothing.likelihoods.linear import NUISANCE, SmoothingLikelihood
from bayes_euler.models.smoothing.likelihoods.statistics import product_names
from bayes_euler.models.smoothing.parameters import Options
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.density import Ridge
from bayes_euler.posterior.parameters import Parameter, Parameters


class SmoothingSimulatedLikelihood(SyntheticLikelihood):
    """The statistics are the covariances of the income reports, and of consumption with them.

    The same households are also aggregated as means of logs, whose statistics are known exactly.
    Only the difference between the two is simulated, which removes most of the simulation's noise.
    """

    nuisance = ("noise_sd", *NUISANCE)
    largest = 5_000_000

    def __init__(
        self,
        data: Households,
        options: Options,
        priors: Mapping[str, Any] | None,
        simulation: SimulationOptions,
    ) -> None:
        given = priors if isinstance(priors, Mapping) else {}
        reporting = {k: given[k] for k in process.NAMES[process.RECALL :] if k in given}
        self.linear = SmoothingLikelihood(data, options, reporting)
        if len(data.cells) > 1 or options.fixed_effect or options.transitory:
            raise InputError(
                "The simulated likelihood takes one category of goods, no groups, and an AR(1) for "
                "income. Fit each on its own with keep, or use likelihood = 'latent'."
            )
        self.data, self.report, self._asymmetric = data, data.report, options.asymmetric
        noise = Parameter("noise_sd", "HalfNormal(sigma=1)", 0)  # of monthly log consumption
        self.parameters = Parameters([*self.linear.parameters, noise], priors)
        self._noise = self.parameters.labels.index(noise.label)
        self._linear = slice(len(self.linear.parameters))  # its parameters come first
        self._changes = np.diff(data.spending(data.cells[0]))
        observed = Statistics.of(self._statistics(data.income, self._changes, data.design))
        super().__init__(observed, simulation, data.design)

    def simulate(self, theta: np.ndarray, rng: np.random.Generator, units: int) -> Statistics:
        windows, slope = self.data.windows, self._responses(theta)[0]
        sums, means = self._reports(theta, rng, units)
        lacking, equal = (
            0 * self._changes[self.data.design.representative(units)],
            Design.independent(units),
        )
        levels, logs = (self._statistics(income, x + lacking, equal) for income, x in (sums, means))

        count = len(windows.income)
        joint = process.reported(theta[:SIZE], windows.reports, slope * windows.changes)
        variances = np.diag(joint)[count:] + theta[self._noise] ** 2 * (windows.changes**2).sum(
            axis=1
        )
        shares = np.isfinite(lacking).sum(axis=0)
        exact = [
            *process.lower_half(joint[:count, :count]),
            np.average(variances, weights=shares),
            *joint[count:, :count].ravel(),
        ]
        exact += [0.0] * (len(levels) - len(exact))  # third moments of a normal
        return Statistics.of(
            {name: levels[name] - logs[name] + x for name, x in zip(levels, exact, strict=True)}
        )

    @cached_property
    def kernel(self) -> Kernel:
        if not any(self.parameters[i].is_free for i in (process.RECALL, process.ERROR)):
            return super().kernel
        windows, reports = self.data.windows, len(self.data.windows.income)
        weights, pairs = np.vstack([windows.reports, windows.changes]), len(product_names(reports))
        exact = np.r_[:pairs, pairs + 1 + np.arange(reports * len(windows.changes))]
        loads = -np.linalg.inv(np.linalg.cholesky(self.covariance))[:, exact]
        setting = frozen(weights), reports, SIZE + self._asymmetric

        def rest(theta: np.ndarray) -> np.ndarray:
            return self._gaps(theta) - loads @ corrected.exact(theta, *setting)[0]

        emulator = correction.fitted(rest, self.parameters, *self._centre)
        return Kernel(corrected.log_likelihood, corrected.Data(emulator, frozen(loads), *setting))

    @property
    def ridges(self) -> list[Ridge]:
        return ridges.of(self.parameters, self.data, self.linear.first, self.linear.incomes, False)

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.models.smoothing.likelihoods import graph

        data = self.kernel.data
        if isinstance(data, corrected.Data):
            return graph.corrected(theta, data)
        return super().graph(theta, mode)

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Replicas:
        data = self.data

        def columns(income: np.ndarray, changes: np.ndarray) -> list[np.ndarray]:
            tables = income, changes + 0 * self._changes
            return [column - np.nanmean(column) for table in tables for column in table.T]

        names = [f"log_income_{k + 1}" for k in range(data.income.shape[1])]
        names += [f"change_{k + 1}" for k in range(self._changes.shape[1])]
        drawn = (columns(*self._reports(x, rng, len(data.rows))[0]) for x in thinned(theta, 100))
        observed = columns(data.income, self._changes)
        return Replicas.of(data.panel, data.rows, data.sources, names, observed, drawn)

    def guesses(self) -> list[dict[str, float]]:
        per_month = (self.data.windows.changes**2).sum(axis=1).mean()
        noise = {"noise_sd": float(np.sqrt(np.nanvar(self._changes) / per_month))}
        return [guess | noise for guess in self.linear.guesses()]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return self.linear.derived(theta[:, self._linear])

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        return self.linear.derived_graph(theta[self._linear])

    def classical(self, mode: np.ndarray) -> Classical:
        return self.linear.classical(mode[self._linear])

    def facts(self) -> Facts:
        facts = self.linear.facts()
        held = {
            p.label: f"{p.label} was held fixed"
            for p in self.parameters
            if p.shown and not p.is_free
        }
        if "income_persistence" in held:
            held["income_shock_sd"] = held["income_persistence"]
        return replace(facts, withheld={**facts.withheld, **held})

    def details(self) -> dict[str, Any]:
        return self.linear.details()

    def _responses(self, theta: np.ndarray) -> list[float]:
        return [x[0] for x in self.linear.responses_at(theta[None], self.data.cells[0])]

    def _reports(
        self, theta: np.ndarray, rng: np.random.Generator, units: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Log incomes and the changes in log consumption: as sums of levels, and as means of logs."""
        windows, (root, shock, initial, *_) = self.data.windows, theta[: len(process.INCOME)]
        slope, bend = self._responses(theta)
        income = rng.standard_normal((windows.months, units))
        income[0] *= initial
        for month in range(1, windows.months):
            income[month] = root * income[month - 1] + shock * income[month]
        quarters = windows.means(windows.consumption)
        seen = quarters.any(axis=0)
        spending = slope * income[seen] + theta[self._noise] * rng.standard_normal(
            (seen.sum(), units)
        )
        quarters = quarters[:, seen]
        changes = np.diff(np.log(quarters @ np.exp(spending)).T)
        changes += bend * np.abs(windows.changes @ income).T
        weights, errors = process.recalled(theta, windows.reports), np.zeros(1)
        if self.linear.options.income_error:
            sd = np.sqrt(process.error_variance(theta, windows.reports))
            errors = sd * rng.standard_normal((len(weights), units))
        return [
            ((np.log(weights @ np.exp(income)) + errors).T, changes),
            ((weights @ income + errors).T, np.diff((quarters @ spending).T)),
        ]

    def _statistics(
        self, income: np.ndarray, changes: np.ndarray, design: Design
    ) -> dict[str, np.ndarray]:
        income, changes = income - design.mean(income), changes - design.mean(changes)
        squares = process.products(income)
        pairs = product_names(income.shape[1])
        found = dict(zip(pairs, squares.T, strict=True)) | {"variance of the changes": changes**2}
        regressors = [{f"income {j + 1}": column for j, column in enumerate(income.T)}]
        if self._asymmetric:
            regressors.append(dict(zip(pairs, (squares - design.mean(squares)).T, strict=True)))
        for columns in regressors:
            for k, change in enumerate(changes.T):
                found |= {f"change {k + 1} × {name}": change * x for name, x in columns.items()}
        return found
