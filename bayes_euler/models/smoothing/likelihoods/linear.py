"""The latent and the moment likelihood. They differ only in their statistics of consumption."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from bayes_euler.checks.moments import COUNTS
from bayes_euler.checks.own import Residuals
from bayes_euler.checks.predictive import PredictiveCheck
from bayes_euler.checks.result import Result
from bayes_euler.errors import InputError
from bayes_euler.likelihoods.contract import Classical, Likelihood, Observed, thinned
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.models.smoothing import parameters
from bayes_euler.models.smoothing.data import Cell, Households, label
from bayes_euler.models.smoothing.kernels import features as kernels
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.kernels.features import SIZE
from bayes_euler.models.smoothing.likelihoods import checks, estimators, ridges, statistics
from bayes_euler.models.smoothing.parameters import Options
from bayes_euler.native.kernel import Kernel, frozen
from bayes_euler.posterior.density import Ridge
from bayes_euler.posterior.parameters import Parameters

NUISANCE = ("income_error_share", "ols_ratio", "iv_ratio", "ols_slope", "iv_slope")


class SmoothingLikelihood(Likelihood):
    """Monthly income is integrated out, which leaves a regression on the income reports."""

    posterior_only = ("symmetry",)

    def __init__(self, data: Households, options: Options, priors: Mapping[str, Any] | None):
        self.data, self.options, self.report = data, options, data.report
        self.sides = parameters.responses(options.asymmetric)
        self.parameters = Parameters(parameters.defaults(data, options), priors)
        for p in range(len(data.processes)):
            sds = self.parameters[SIZE * p + 1], self.parameters[SIZE * p + 4]
            if not any(sd.is_free or sd.prior for sd in sds):
                raise InputError(f"With {sds[0].label} held at 0, income has no shocks. Free it.")
            if (share := self.parameters[SIZE * p + process.ERROR]).prior == 1:
                raise InputError(f"With {share.label} held at 1, reports show no income. Lower it.")
        if options.recall and all(first == last for first, last in data.windows.income):
            raise InputError("recall would have no effect on reports of one month. Remove it.")
        self.pools = parameters.pools(data, self.parameters, options.asymmetric)
        self.pools = self.pools if options.pooling else []
        self.incomes = [
            statistics.income_block(data.income[rows], data.design[rows])
            for rows in data.process_rows
        ]
        middle = self.parameters.at_quantiles(np.full((1, len(self.parameters)), 0.5))
        self.first = [
            estimators.first_stage(block, data.windows, self.process_at(middle, p)[0, -2:])
            for p, block in enumerate(self.incomes)
        ]
        self.statistics, self._root = statistics.joined(
            [*self.incomes, *map(self._block, data.cells)],
            [*data.process_rows, *(data.group_rows[cell.group] for cell in data.cells)],
            data.group_rows,
            data.design,
        )
        self._misfits: list[float] = []
        self.estimates = {k: v for cell in data.cells for k, v in self._estimates(cell).items()}
        self.nuisance = tuple(
            label(name, element)
            for name in NUISANCE
            for element in (*data.processes, *(cell.name for cell in data.cells))
        )
        if self.open_ended:  # the posterior is then a thin, curved sheet
            self.sampler = {"draws": 6000, "tune": 1000, "target_accept": 0.99}

    @cached_property
    def kernel(self) -> Kernel:
        data, windows = self.data, self.data.windows
        members = [np.isin(np.arange(len(self.parameters)), pool) for pool in self.pools]
        return Kernel(
            kernels.log_likelihood,
            kernels.Data(
                frozen(np.vstack([windows.reports, windows.changes])),
                len(windows.income),
                len(data.processes),
                frozen([cell.process for cell in data.cells], int),
                self.options.asymmetric,
                frozen(np.reshape(members, (-1, len(self.parameters)))),
                float(self.options.pooling),
                self.statistics,
            ),
        )

    @property
    def ridges(self) -> list[Ridge]:
        return ridges.of(self.parameters, self.data, self.first, self.incomes, bool(self.pools))

    def graph(self, theta: Any, mode: np.ndarray | None = None) -> Any:
        from bayes_euler.models.smoothing.likelihoods import graph

        return graph.log_likelihood(theta, self.kernel.data)

    def observed(self) -> Observed:
        """The covariances of the income reports, and the regressions or moments of consumption."""
        target, slopes, names = self.statistics.target, self.statistics.slopes, self._names()

        def draw(theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
            return self._root @ (slopes @ self._features(theta) + rng.standard_normal(len(names)))

        reason = "this likelihood is the density of the whole sample's statistics"
        return Observed("statistics", self._root @ target, {"statistic": names}, draw, reason)

    def process_at(self, theta: np.ndarray, index: int) -> np.ndarray:
        return theta[:, SIZE * index : SIZE * (index + 1)]

    def responses_at(self, theta: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
        """The responses to a change in income and to its absolute size."""
        rise, fall = (self._side(theta, self.sides[k], cell) for k in (0, -1))
        return (rise + fall) / 2, (rise - fall) / 2

    def free_income(self, index: int) -> list[str]:
        """Of income itself. Consumption's timing gives recall, and the prior gives the error."""
        return [
            p.label for p in list(self.parameters)[SIZE * index :][: process.RECALL] if p.is_free
        ]

    def spare(self, index: int) -> int:
        """The number of income covariances, less the free parameters of their process."""
        return len(self.incomes[index].target) - len(self.free_income(index))

    @property
    def open_ended(self) -> bool:
        """Whether some income process has more free parameters than covariances."""
        return any(self.spare(p) < 0 for p in range(len(self.incomes)))

    def prior(self, count: int, rng: np.random.Generator) -> np.ndarray:
        theta = self.parameters.draw(count, rng)
        for pool in self.pools:
            members = [self.parameters[i] for i in pool]
            theta[:, pool] = parameters.draw_pool(members, self.options.pooling, count, rng)
        return theta

    def guesses(self) -> list[dict[str, float]]:
        guess: dict[str, float] = {}
        for element, first in zip(self.data.processes, self.first, strict=True):
            values = np.append(
                first.process[:3], [*[0.2 * first.process[1]] * 2, *first.process[-2:]]
            )
            guess |= {label(k, element): x for k, x in zip(process.NAMES, values, strict=True)}
        for cell in self.data.cells:
            value = self.estimates[label("pass_through", cell.name)][0]
            guess |= {label(name, cell.name): value for name in self.sides}
        return [guess]

    def derived(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        processes = [self.process_at(theta, p) for p in range(len(self.data.processes))]
        return self._derived(theta, process.naive_ratios(np.array(processes), self.data.windows))

    def derived_graph(self, theta: Any) -> dict[str, Any]:
        from bayes_euler.models.smoothing.likelihoods import graph

        ratios = graph.naive_ratios(theta, len(self.data.processes), self.data.windows)
        return self._derived(theta, ratios)

    def uninformed(self, theta: np.ndarray, mode: np.ndarray) -> dict[str, str]:
        reasons: dict[str, str] = {}
        for p, income in enumerate(self.incomes):
            if self.spare(p) < 0:
                reason = (
                    f"the income reports give {len(income.target)} covariances for "
                    f"{len(self.free_income(p))} parameters. Only the priors, and the timing of "
                    "consumption's response, divide income among its parts. The pass-through's "
                    "interval allows for every division that they leave open"
                )
                reasons |= dict.fromkeys(self.free_income(p), reason)
        return reasons

    def classical(self, mode: np.ndarray) -> Classical:
        note = (
            "The posterior's ols_slope and iv_slope are what the fitted model implies for these; "
            "ols_ratio and iv_ratio are those over the true pass-through."
        )
        if self._misfits:
            note += " The projection is estimated together with recall and the income process."
        if self.options.income_error:
            note += " The projection takes income_error_share as known, at its prior's median."
        j, freedom, windows = np.nan, 0, self.data.windows
        if self._misfits and len(self.data.cells) == 1:
            count = len(self.incomes[0].target) + len(windows.changes) * len(windows.income)
            j, freedom = self._misfits[0], count - 5
        return Classical(
            "Gervais and Klein's estimators: projection (pass_through), OLS and paycheck IV",
            self.estimates,
            j,
            freedom,
            float(stats.chi2.sf(j, max(freedom, 1))),
            note,
        )

    def checks(
        self, theta: np.ndarray, mode: np.ndarray, classical: Classical | None
    ) -> list[Result]:
        counted = COUNTS(
            moments=len(self.statistics.target), free=len(self.parameters.free), chosen={}
        )
        return [counted] * self.options.moments + checks.assumptions(self, theta)

    def predictive(self, theta: np.ndarray, rng: np.random.Generator) -> PredictiveCheck:
        return checks.predictive(self, thinned(theta, 400))

    def predictions(self, theta: np.ndarray, rng: np.random.Generator) -> Residuals:
        return checks.residuals(self, thinned(theta, 40))

    def facts(self) -> Facts:
        data, withheld = self.data, {}
        if "pass_through" not in self.parameters.labels:
            withheld["pass_through"] = (
                "the pass-through differs by group, category or sign; fit one for all to export it"
            )
        if len(data.processes) > 1:
            reason = "each group has its own income process; fit without by to export one"
            withheld |= dict.fromkeys(process.NAMES[:2], reason)
        elif any(
            self.parameters[k].is_free or self.parameters[k].prior for k in process.INCOME[3:]
        ):
            reason = "the AR(1) is only one part of income, and would understate its risk"
            withheld |= dict.fromkeys(process.NAMES[:2], reason)
        elif not self.parameters[0].is_free:
            withheld |= dict.fromkeys(process.NAMES[:2], "income_persistence was held fixed")
        for name in {"pass_through", "income_shock_sd"} & set(self.parameters.labels):
            if not self.parameters[name].is_free:
                withheld[name] = f"{name} was held fixed"
        sampled = (
            "the monthly AR(1) seen once a period; income summed over the period is smoother "
            "(see income_process)"
        )
        months = np.mean([last - first + 1 for first, last in data.windows.consumption])
        target = (
            f"a calibration target: the slope of changes in log consumption on changes in log "
            f"income, both over {months:g} months, whatever the model's period"
        )
        if not data.windows.aligned:
            target += (
                ". It is measured on the changes that the income reports predict, and is too high "
                "if lasting changes pass through more than passing ones"
            )
        notes = dict.fromkeys(process.NAMES[:2], sampled) | {"pass_through": target}
        return Facts.without_growth(1 / 12, withheld, notes)

    def details(self) -> dict[str, Any]:
        return {
            "cells": [[cell.name, self.data.processes[cell.process]] for cell in self.data.cells]
        }

    def _side(self, theta: Any, name: str, cell: Cell) -> Any:
        return theta[..., self.parameters.labels.index(label(name, cell.name))]

    def _derived(self, theta: Any, ratios: Any) -> dict[str, Any]:
        """For draws or for a tensor, given the OLS and the IV ratio of each process."""
        data, values = self.data, {}
        for cell in data.cells if self.options.asymmetric else ():
            values[label("asymmetry", cell.name)] = -2 * self.responses_at(theta, cell)[1]
        for one, other in combinations(data.cells, 2):
            if one.category == other.category:
                pair = f"{one.name} - {data.groups[other.group]}"
                for name in self.sides:
                    gap = self._side(theta, name, one) - self._side(theta, name, other)
                    values[label(f"{name}_difference", pair)] = gap
        if data.selected:  # within such groups, the process does not give the reports' covariances
            return values
        kinds = ("ols",) if data.paycheck is None else ("ols", "iv")
        for p, element in enumerate(data.processes):
            for kind, ratio in zip(kinds, ratios, strict=False):
                values[label(f"{kind}_ratio", element)] = ratio[p]
                for cell in (cell for cell in data.cells if cell.process == p):
                    implied = ratio[p] * self.responses_at(theta, cell)[0]
                    values[label(f"{kind}_slope", cell.name)] = implied
        return values

    def _features(self, theta: np.ndarray) -> np.ndarray:
        """What the statistics are linear in, at one vector, in the kernel's order."""
        data, windows = self.data, self.data.windows
        processes = theta[: SIZE * len(data.processes)].reshape(-1, SIZE)
        arguments = processes, windows.changes, windows.reports
        units = [process.projection(*arguments)]
        if self.options.asymmetric:
            units.append(process.size_projection(*arguments))
        found = [process.lower_half(process.reported(processes, windows.reports))]
        for cell in data.cells:
            pairs = zip(self.responses_at(theta, cell), units, strict=False)
            found.append(np.hstack([response * unit[cell.process] for response, unit in pairs]))
        return np.concatenate(found, axis=None)

    def _names(self) -> list[str]:
        data, reports = self.data, self.data.income.shape[1]
        products = statistics.product_names(reports)
        if self.options.moments and not self.options.recall:
            columns, squares = ["× projection"], ["× squared projection"]
        else:
            word = "×" if self.options.moments else "on"
            columns = [f"{word} income {k + 1}" for k in range(reports)]
            squares = [f"{word} {name}" for name in products]
        return [label(name, element) for element in data.processes for name in products] + [
            label(f"change {j + 1} {name}", cell.name)
            for cell in data.cells
            for j in range(len(data.windows.changes))
            for name in columns + squares * self.options.asymmetric
        ]

    def _block(self, cell: Cell) -> statistics.Block:
        data, squares = self.data, self.options.asymmetric
        columns = statistics.regressors(data.income[data.group_rows[cell.group]], squares)
        if not self.options.moments:
            return statistics.regression_block(data.spending(cell), columns, data.design_of(cell))
        pilot = self.first[cell.process].process
        weights = process.projection(pilot, data.windows.changes, data.windows.reports)
        return statistics.moment_block(
            data.spending(cell),
            columns,
            None if self.options.recall else weights,
            squares,
            data.design_of(cell),
        )

    def _estimates(self, cell: Cell) -> dict[str, tuple[float, float]]:
        data, rows = self.data, self.data.group_rows[cell.group]
        spending, income, design = data.spending(cell), data.income[rows], data.design[rows]
        first, covariances = self.first[cell.process], self.incomes[cell.process]
        places = np.searchsorted(data.process_rows[cell.process], rows)
        if self.parameters[SIZE * cell.process + process.RECALL].is_free:
            moments = statistics.moment_block(spending, income, None, False, design)
            parts = np.zeros((len(covariances.parts), len(moments.target)))
            parts[places] = moments.parts
            found, misfit = estimators.recall_estimate(
                covariances, moments._replace(parts=parts), first, data.windows
            )
            self._misfits.append(misfit)
        else:
            value, direct, parts = estimators.projection_estimate(
                spending, income, first, data.windows, covariances.parts, design
            )
            parts[places] += direct
            error = float(np.linalg.norm(covariances.design.gathered(parts)))
            found = {"pass_through": (value, error)}
        change, reported = spending[:, -1] - spending[:, 0], income[:, -1] - income[:, 0]
        found["ols_slope"] = estimators.slope(change, reported, reported, design)
        if data.paycheck is not None:
            pay = data.paycheck[rows, -1] - data.paycheck[rows, 0]
            found["iv_slope"] = estimators.slope(change, reported, pay, design)
        return {label(name, cell.name): pair for name, pair in found.items()}
