"""Checks of the smoothing model: its assumptions, and its predictions."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from scipy import stats

from bayes_euler.checks.own import Residuals
from bayes_euler.checks.predictive import PredictiveCheck, compare
from bayes_euler.checks.result import Result
from bayes_euler.data.design import Design
from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.likelihoods.moments import instrumental
from bayes_euler.models.smoothing import checks
from bayes_euler.models.smoothing.data import Cell, Households, label
from bayes_euler.models.smoothing.data.windows import Windows
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.likelihoods import statistics
from bayes_euler.models.smoothing.simulate import simulate_smoothing


class Linear(Protocol):
    """What the checks need of a likelihood."""

    data: Households
    options: Any

    def spare(self, process: int, /) -> int: ...
    def process_at(self, theta: np.ndarray, process: int, /) -> np.ndarray: ...
    def responses_at(self, theta: np.ndarray, cell: Cell, /) -> tuple[np.ndarray, np.ndarray]: ...


def assumptions(likelihood: Linear, theta: np.ndarray) -> list[Result]:
    data = likelihood.data
    found = [_aggregation(likelihood, theta)]
    if all(likelihood.spare(p) == 0 for p in range(len(data.processes))):
        found.append(checks.INCOME_PROCESS())
    fewest = min(np.isfinite(np.diff(data.spending(c))).sum(axis=0).min() for c in data.cells)
    if fewest < checks.FEWEST_ROBUST:
        found.append(checks.HEAVY_TAILS(fewest))
    if len(data.processes) > 1 and data.stratified:
        found.append(checks.GROUPS())
    if likelihood.options.asymmetric:
        changes = [np.diff(data.income[rows]) for rows in data.process_rows]
        scaled = np.concatenate([(change / change.std(axis=0)).ravel() for change in changes])
        shape = {"skew": stats.skew(scaled), "excess": stats.kurtosis(scaled)}
        found.append(checks.NORMAL_INCOME(*stats.normaltest(scaled), **shape))
    return found


def _aggregation(likelihood: Linear, theta: np.ndarray) -> Result:
    if not likelihood.options.asymmetric:
        return checks.AGGREGATION()
    data, windows, shifts = likelihood.data, likelihood.data.windows, []
    medians = [
        np.median(likelihood.process_at(theta, p), axis=0) for p in range(len(data.processes))
    ]
    summed = [_coefficients_of_sums(values, windows) for values in medians]
    for cell in data.cells:
        linear, size = likelihood.responses_at(theta, cell)
        curves = process.size_projection(medians[cell.process], windows.changes, windows.reports)
        gap = summed[cell.process] @ _asymmetry_weights(_curved(data, cell), curves)
        shifts.append((gap * linear.mean(), 2 * size.std(), cell.name))
    shift, sd, name = max(shifts, key=lambda row: abs(row[0]) - row[1] / 2)
    return checks.AGGREGATION(shift, sd=sd, label=label("asymmetry", name))


def _curved(data: Households, cell: Cell) -> statistics.Block:
    """The regressions on the income reports and their products."""
    columns = statistics.regressors(data.income[data.group_rows[cell.group]], squares=True)
    return statistics.regression_block(data.spending(cell), columns, data.design_of(cell))


def _coefficients_of_sums(values: np.ndarray, windows: Windows) -> np.ndarray:
    """`_curved` on simulated sums of levels, for each unit of a symmetric pass-through."""
    slope = 0.1
    frame = simulate_smoothing(
        50_000, pass_through=slope, noise_sd=0, aggregation="levels", seed=0,
        income_windows=windows.income, consumption_windows=windows.consumption,
        **dict(zip(process.NAMES, values, strict=True)),
    )  # fmt: skip
    income, spending = (np.log(frame.filter(like=k).to_numpy()) for k in ("income", "consumption"))
    columns = statistics.regressors(income - income.mean(axis=0), squares=True)
    return (
        statistics.regression_block(spending, columns, Design.independent(len(frame))).target
        / slope
    )


def _asymmetry_weights(block: statistics.Block, curves: np.ndarray) -> np.ndarray:
    """The mix of the coefficients on the reports' products that estimates the asymmetry."""
    linear = len(block.target) // len(curves) - curves.shape[1]
    direction = np.pad(curves, ((0, 0), (linear, 0))).ravel()
    used, mix = direction != 0, np.zeros(len(direction))
    parts = block.clustered[:, used]
    mix[used] = np.linalg.lstsq(parts.T @ parts, direction[used])[0]
    return -2 * mix / (mix @ direction)


def predictive(likelihood: Linear, theta: np.ndarray) -> PredictiveCheck:
    """Unrestricted regressions and covariances, against their values under each draw."""
    rows = [*_income(likelihood, theta), *_paycheck(likelihood, theta)]
    for cell in likelihood.data.cells:
        rows += _consumption(likelihood, theta, cell)
    return PredictiveCheck.from_rows(rows)


def residuals(likelihood: Linear, theta: np.ndarray) -> Residuals:
    """The changes in consumption that the income reports do not explain, one for each change."""
    data, windows = likelihood.data, likelihood.data.windows
    logs = {f"log_income_{k + 1}": column for k, column in enumerate(data.income.T)}
    frame = data.panel.frame.iloc[data.rows].assign(**logs)

    def t_ratios(variable: np.ndarray) -> np.ndarray:
        found = []
        for cell in data.cells:
            rows, weights = data.group_rows[cell.group], _implied(likelihood, theta, cell)[0]
            columns = statistics.regressors(data.income[rows], squares=True)
            for j, change in enumerate(np.diff(data.spending(cell)).T):
                seen = np.isfinite(change)
                errors, z = (
                    change[seen, None] - columns[seen] @ weights[:, j].T,
                    variable[rows][seen],
                )
                design = data.design[rows[seen]]
                terms = (errors - design.mean(errors)) * (z - design.mean(z))[:, None]
                found.append(instrumental.t_ratios(terms, design))
        return np.column_stack(found)

    names = [
        ", ".join(filter(None, (f"change {j + 1}", cell.name)))
        for cell in data.cells
        for j in range(len(windows.changes))
    ]
    return Residuals(Sample(Panel(frame), {}), np.arange(len(frame)), names, t_ratios)


def _income(likelihood: Linear, theta: np.ndarray) -> Iterator[Any]:
    data = likelihood.data
    pairs = list(zip(*np.tril_indices(data.income.shape[1]), strict=True))
    by_group = not data.selected
    groups, members = (data.groups, data.group_rows) if by_group else ([""], data.process_rows)
    for g, (group, rows) in enumerate(zip(groups, members, strict=True)):
        p = g % len(data.processes)
        borrowed = by_group and len(data.groups) > len(data.processes)
        income, design = data.income[rows], data.design[rows]
        block = statistics.income_block(income - design.mean(income), design)
        draws = likelihood.process_at(theta, p)
        implied = process.lower_half(process.reported(draws, data.windows.reports))
        names = [label(f"covariance of incomes {b + 1} and {a + 1}", group) for a, b in pairs]
        found = compare("income", names, block.target, implied, block.errors)
        # With no covariance to spare, the comparison says something only where no process fits.
        if borrowed or likelihood.spare(p) > 0 or min(row[-1] for row in found) < 0.05:
            yield from found


def _paycheck(likelihood: Linear, theta: np.ndarray) -> Iterator[Any]:
    """The paychecks are in neither likelihood, so they test the process's form."""
    data, windows = likelihood.data, likelihood.data.windows
    if data.paycheck is None:
        return
    change = np.diff(windows.means(windows.paycheck)[[0, -1]], axis=0)
    for p, (group, rows) in enumerate(zip(data.processes, data.process_rows, strict=True)):
        pay = data.paycheck[rows][:, [0, -1]]
        if np.isfinite(pay).all(axis=1).sum() < 30 or np.nanstd(np.diff(pay)) < 1e-8:
            continue
        block = statistics.regression_block(pay, data.income[rows], data.design[rows])
        implied = process.projection(likelihood.process_at(theta, p), change, windows.reports)[:, 0]
        names = [label(f"change in pay on income {k + 1}", group) for k in range(implied.shape[1])]
        yield from compare("paycheck", names, block.target, implied, block.errors)


def _implied(likelihood: Linear, theta: np.ndarray, cell: Cell) -> tuple[np.ndarray, np.ndarray]:
    """At each draw, the coefficients of `_curved`, and the projection of each change's size."""
    windows, draws = likelihood.data.windows, likelihood.process_at(theta, cell.process)
    linear, size = (x[:, None, None] for x in likelihood.responses_at(theta, cell))
    weights = process.projection(draws, windows.changes, windows.reports)
    curves = process.size_projection(draws, windows.changes, windows.reports)
    return np.concatenate([linear * weights, size * curves], axis=2), curves


def _consumption(likelihood: Linear, theta: np.ndarray, cell: Cell) -> list[Any]:
    data, (implied, curves) = likelihood.data, _implied(likelihood, theta, cell)
    income, spending = data.income[data.group_rows[cell.group]], data.spending(cell)
    block, reports = _curved(data, cell), income.shape[1]
    mix = _asymmetry_weights(block, curves.mean(axis=0))
    rows = compare(
        "symmetry",
        [label("response to falls less that to rises", cell.name)],
        block.target @ mix,
        implied.reshape(len(theta), -1) @ mix[:, None],
        np.linalg.norm(block.clustered @ mix, keepdims=True),
    )
    if likelihood.options.asymmetric:  # the statistic was fitted
        rows, places = [], np.flatnonzero(np.arange(len(mix)) % implied.shape[2] < reports)
    else:
        block = statistics.regression_block(spending, income, block.design)
        places = np.arange(len(block.target))
    names = [
        label(f"change {j + 1} in consumption on income {k + 1}", cell.name)
        for j in range(implied.shape[1])
        for k in range(reports)
    ]
    expected = implied[:, :, :reports].reshape(len(theta), -1)
    return compare("timing", names, block.target[places], expected, block.errors[places]) + rows
