"""Figures like the paper's 1 to 6. Each function returns a matplotlib figure."""

from typing import Any

import numpy as np

from bayes_euler.errors import InputError, require_count
from bayes_euler.models.paycycle.kernels.solver import Solution
from bayes_euler.models.paycycle.likelihoods.pseudo import Curve, Marginal
from bayes_euler.results.fit import Fit

_BAND = "the model's 90% range"


def fitted_solution(fit: Fit) -> Solution:
    """The solved model at the posterior medians."""
    return next(_likelihood(fit).solutions(np.median(fit.theta(), axis=0)[None]))[0]


def cycle(fit: Fit, groups: int = 3, seed: int | None = None) -> Any:
    """Mean spending in each week, by income group, against the model's: like Figure 1."""
    likelihood = _likelihood(fit)
    data, weeks = likelihood.data, likelihood.economy.weeks
    if data.week is None:
        raise InputError("This figure needs the week of the cycle. Fit the model with week.")
    week = np.r_[data.week, (data.week + 1) % weeks]
    edges = np.quantile(data.income, np.linspace(0, 1, require_count("groups", groups, 1) + 1))
    group = np.tile(np.searchsorted(edges[1:-1], data.income), 2)

    def means(pair: Any, rows: np.ndarray) -> np.ndarray:
        return _means(
            week[rows], np.concatenate(pair)[rows], np.tile(data.design.weights, 2)[rows], weeks
        )

    figure, axes = _figure(fit)
    line = np.arange(weeks) + 1
    drawn = [means(pair, group >= 0) for pair in likelihood.replicates(fit.theta(), fit.rng(seed))]
    axes.fill_between(line, *np.quantile(drawn, [0.05, 0.95], axis=0), color="0.85", label=_BAND)
    axes.plot(line, means((data.first, data.second), group >= 0), "k-o", label="everyone")
    for g in np.unique(group):
        label = f"income {edges[g]:,.0f} to {edges[g + 1]:,.0f}"
        axes.plot(
            line, means((data.first, data.second), group == g), "-o", lw=0.8, ms=3, label=label
        )
    axes.set(xlabel="week of the cycle", ylabel="mean spending (share of income)", xticks=line)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def changes(fit: Fit, week: int | None = None, seed: int | None = None) -> Any:
    """The density of log spending growth after ``week``, or any week: like Figure 4.

    Readings that are not positive have no growth, and are left out of this figure.
    """
    likelihood = _likelihood(fit)
    data, rows = likelihood.data, np.ones(len(likelihood.data), dtype=bool)
    if week is not None and (data.week is None or not (rows := data.week + 1 == week).any()):
        raise InputError(
            f"Nobody in the sample is known to start in week {week!r}. Leave week out."
        )

    def growth(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        usable = rows & (first > 0) & (second > 0)
        return np.log(second[usable] / first[usable]), data.design.weights[usable]

    seen = growth(data.first, data.second)
    edges = np.linspace(-3.5, 3.5, 30) * seen[0].std() + seen[0].mean()
    drawn = (growth(*pair) for pair in likelihood.replicates(fit.theta(), fit.rng(seed)))
    heights = [
        np.histogram(x, edges, weights=w / w.sum())[0] / np.diff(edges) for x, w in (seen, *drawn)
    ]
    low, high = np.quantile(heights[1:], [0.05, 0.95], axis=0)
    figure, axes = _figure(fit)
    axes.stairs(high, edges, baseline=low, fill=True, color="0.85", label=_BAND)
    axes.stairs(heights[0], edges, color="k", label="data")
    after = "from one week to the next" if week is None else f"after week {week}"
    axes.set(xlabel=f"log growth of spending {after}", ylabel="density")
    axes.legend(frameon=False)
    return figure


def expectation(fit: Fit, seed: int | None = None) -> Any:
    """Next week's spending given this week's: like Figures 3, 5 and 6.

    The curves are the paper's (9) and (11) at the posterior medians. The band is for the mean in
    each eighth of the data, under the sampling that the fit assumed.
    """
    likelihood, solution = _likelihood(fit), fitted_solution(fit)
    data, logged, sd = likelihood.data, likelihood.logged, float(np.median(fit.theta()[:, 2]))
    drawn = list(likelihood.replicates(fit.theta(), fit.rng(seed)))
    low, high = np.quantile(data.first, [0.01, 0.99])
    line, marginal = np.linspace(low, high, 200), Marginal.of(data.first, logged, data.design)
    figure, _ = _figure(fit, columns=len(likelihood.groups), width=10.0, height=3.8)
    for axes, (rows, weeks) in zip(figure.axes, likelihood.groups, strict=True):
        curve, weights = Curve(solution, weeks, 4 * line[-1]), data.design.weights[rows]
        x = _eighths(data.first[rows], data.first[rows], weights)
        band = np.quantile(
            [_eighths(a[rows], b[rows], weights) for a, b in drawn], [0.05, 0.95], axis=0
        )
        axes.fill_between(x, *band, color="0.85", label=_BAND)
        axes.plot(line, line, ":", color="0.5", label="no change")
        axes.plot(line, curve.with_noise(line, marginal, 0, logged)[0], label="(9), without noise")
        axes.plot(line, curve.with_noise(line, marginal, sd, logged)[0], label="(11), with noise")
        axes.plot(
            x, _eighths(data.first[rows], data.second[rows], weights), "ko", ms=4, label="data"
        )
        axes.set(xlabel=f"share in week {weeks[0] + 1}" if len(weeks) == 1 else "share in any week")
        axes.sharey(figure.axes[0])
    figure.axes[0].set(ylabel="share in the next week")
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _eighths(by: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of the values in each eighth of ``by``."""
    order = np.argsort(by)
    return _means(8 * np.arange(len(by)) // len(by), values[order], weights[order], 8)


def _means(cell: np.ndarray, values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.bincount(cell, weights * values, count) / np.bincount(cell, weights, count)


def _likelihood(fit: Fit) -> Any:
    return fit.model.likelihood


def _figure(fit: Fit, **layout: Any) -> tuple[Any, Any]:
    from bayes_euler.common.plotting import new_figure

    figure, axes = new_figure(**layout)
    if fit.record["simulated"]:
        figure.suptitle("Simulated data", x=0.01, ha="left", fontsize=9)
    return figure, axes
