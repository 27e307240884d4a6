"""What a fit of this model offers beyond its summary. None of it needs the data."""

from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayes_euler.errors import InputError, require_number
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.models.bufferstock.checks import KINDS
from bayes_euler.models.bufferstock.kernels.economy import Economy, Grid
from bayes_euler.models.bufferstock.kernels.population import Population, populations
from bayes_euler.models.bufferstock.likelihoods import SHARES
from bayes_euler.models.bufferstock.parameters import INCOME_PROCESS, MEANINGS
from bayes_euler.results.fit import Fit

_GRID, _DRAWS = Grid(120, 3, 13, 61), 40
_QUARTERS = ("poorest quarter", "second quarter", "third quarter", "richest quarter")


def propensities(fit: Fit, windfall: float = 0.0) -> pd.DataFrame:
    """The share of a windfall that is spent within a quarter and within a year, by wealth.

    Households are ranked by their cash on hand over permanent income. ``windfall`` is in years of
    that income; by default it is marginal. The means and sds are those of 40 posterior draws.
    """
    require_number("windfall", windfall, 0, 10, "in years of income")
    tables = []
    for types in _solutions(fit):
        cash, mass = (np.ravel([getattr(each, k) for each in types]) for k in ("cash", "mass"))
        order = np.argsort(cash)
        spent = np.array([each.propensities(windfall)[::-1] for each in types]).swapaxes(0, 1)
        totals = np.cumsum((spent.reshape(2, -1) * mass)[:, order], axis=1) / mass.sum()
        ranks = np.cumsum(mass[order]) / mass.sum()
        by_quarter = [4 * np.diff(np.interp(np.arange(5) / 4, ranks, row)) for row in totals]
        tables.append(np.vstack([totals[:, -1], np.transpose(by_quarter)]))
    means, sds = np.mean(tables, axis=0), np.std(tables, axis=0, ddof=1)
    columns = {
        "quarter": means[:, 0], "quarter_sd": sds[:, 0], "year": means[:, 1], "year_sd": sds[:, 1],
    }  # fmt: skip
    return pd.DataFrame(columns, pd.Index(["all", *_QUARTERS], name="households"))


def wealth(fit: Fit) -> pd.DataFrame:
    """The data's quantiles of assets over income, beside the model's with their 90% interval."""
    if "wealth_quantiles" not in fit.record["details"]:
        raise InputError("This fit has no assets. Give assets to the model, and fit again.")
    observed = np.array(fit.record["details"]["wealth_quantiles"])
    steps = np.geomspace(1e-3, 40, 70)
    ratios = np.append(-steps[::-1], steps) if observed[0] < 0 else steps
    normal = fit.record["settings"]["normal_income"]
    found = []
    for types in _solutions(fit, calm=fit.record["details"]["returns"] == "common"):
        shares = np.mean([each.below(ratios, normal) for each in types], axis=0)
        found.append(np.interp(SHARES, shares, ratios, left=min(ratios[0], 0)))
    low, middle, high = np.quantile(found, [0.05, 0.5, 0.95], axis=0)
    columns = {"observed": observed, "fitted": middle, "q05": low, "q95": high}
    return pd.DataFrame(columns, pd.Index(SHARES, name="share"))


def plot_wealth(fit: Fit) -> Any:
    """The fitted distribution of assets over income against the observed one."""
    from bayes_euler.common.plotting import new_figure

    table = wealth(fit)
    figure, axes = new_figure(width=7, height=3.8)
    axes.fill_betweenx(table.index, table["q05"], table["q95"], alpha=0.25, linewidth=0)
    axes.plot(table["fitted"], table.index, label="fitted, with its 90% interval")
    axes.plot(table["observed"], table.index, "ko", markersize=4, label="observed")
    axes.set_xscale("symlog", linthresh=0.1)
    ticks = np.array([-1, -0.3, -0.1, 0, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20])
    low, high = axes.get_xlim()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlabel="assets over income", ylabel="share of households with less", ylim=(0, 1))
    axes.legend(frameon=False, loc="lower right")
    return figure


def plot_rule(fit: Fit) -> Any:
    """The consumption rule at the mean return, over the distribution of cash on hand."""
    from bayes_euler.common.plotting import legend_above, new_figure

    solutions = _solutions(fit)
    cash, mass = (np.ravel([getattr(x, k) for x in solutions[0]]) for k in ("cash", "mass"))
    top = np.quantile(cash, 0.97, weights=mass, method="inverted_cdf")
    grid = np.linspace(solutions[0][0].rule.assets[0], max(top, 2.0), 200)
    figure, axes = new_figure(width=7, height=3.8)
    labels = {0: "least patient", -1: "most patient"} if solutions[0][1:] else {0: "consumption"}
    for kind, label in labels.items():
        rules = [types[kind].rule for types in solutions]
        lines = [rule(np.tile(grid, (len(rule.spending), 1))) for rule in rules]
        low, middle, high = np.quantile([x[len(x) // 2] for x in lines], [0.05, 0.5, 0.95], axis=0)
        axes.fill_between(grid, low, high, alpha=0.25, linewidth=0)
        axes.plot(grid, middle, label=label)
    heights, edges = np.histogram(cash, 25, (grid[0], grid[-1]), weights=mass)
    axes.stairs(0.3 * heights / heights.max(), edges, fill=True, color="0.85", label="households")
    axes.set(
        xlabel="cash on hand over permanent income", ylabel="consumption over permanent income"
    )
    legend_above(figure)
    return figure


def income_priors(fit: Fit) -> dict[str, Any]:
    """This fit's income process as priors for another, as ``income_from`` takes them.

    Each is fitted to one parameter's draws, so their correlations are left out.
    """
    checks, draws = fit.checks(), fit.draws()
    if "income_process" in [check.name for check in checks]:
        raise InputError("A cross-section does not estimate the income process. Fit a panel.")
    if failed := {checks.doubts[k].name for k in INCOME_PROCESS if k in checks.doubts}:
        raise InputError(
            f"The income process of that fit is in doubt, since it failed {', '.join(sorted(failed))}. "
            "Mend that, or fit its income alone, without consumption and assets."
        )
    found: dict[str, Any] = {k: v for k, v in fit.fixed.items() if k in INCOME_PROCESS}
    for label in (label for label in INCOME_PROCESS if label in draws):
        signed = label == "income_growth"
        values = draws[label] if signed else np.log(draws[label])
        family = "Normal" if signed else "LogNormal"
        found[label] = f"{family}(mu={values.mean():.5g}, sigma={values.std():.3g})"
    return found


def _economies(fit: Fit, draws: pd.DataFrame) -> list[Economy]:
    if "discount" not in fit.record["priors"]:
        raise InputError("This fit is of income alone. Give assets or consumption, and fit again.")
    given = fit.fixed | {k: fit.record["settings"][k] for k in ("borrowing_limit", "returns_known")}
    return [
        Economy(**{field.name: (given | row).get(field.name, 0.0) for field in fields(Economy)})
        for row in draws.to_dict("records")
    ]


def _solutions(fit: Fit, calm: bool = False) -> list[list[Population]]:
    draws = fit.draws()
    economies = _economies(fit, draws.iloc[thinned(np.arange(len(draws)), _DRAWS)])
    with threadpool_limits(1):
        return [
            populations(replace(economy, return_sd=0.0) if calm else economy, _GRID)
            for economy in economies
            if not economy.fault
        ]


class BufferStockFit(Fit):
    """A fit of `BufferStock`."""

    of = "bufferstock"
    meanings = MEANINGS
    kinds = KINDS
    propensities = propensities
    wealth = wealth
    plot_wealth = plot_wealth
    plot_rule = plot_rule
    income_priors = income_priors

    @property
    def environment(self) -> dict[str, Any]:
        if "discount" not in self.record["priors"]:
            return {}
        (economy,) = _economies(self, self.draws().median().to_frame().T)
        values: dict[str, Any] = {k: float(v) for k, v in asdict(economy).items()}
        return values | {"eis": 1 / economy.curvature, "discounts": economy.discounts.tolist()}
