"""What a fit of the smoothing model offers beyond its summary. None of it needs the data."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.checks.result import Result
from bayes_euler.common.autoregression import gathered_sd
from bayes_euler.data.periods import Period
from bayes_euler.errors import InputError, require_flag
from bayes_euler.likelihoods.facts import Facts
from bayes_euler.models.smoothing.checks import KINDS
from bayes_euler.models.smoothing.data import label
from bayes_euler.models.smoothing.kernels import process
from bayes_euler.models.smoothing.likelihoods import reporting
from bayes_euler.models.smoothing.parameters import MEANINGS
from bayes_euler.posterior.intervals import intervals
from bayes_euler.results.fit import Fit

_RESPONSES = ("pass_through", "pass_through_rise", "pass_through_fall")


def estimators(fit: Fit) -> pd.DataFrame:
    """The posterior beside the paper's estimators, with the bias that the fitted model implies.

    ``implied`` is the estimator's limit under the posterior, ``bias`` that less the pass-through,
    and ``ratio`` that over the pass-through.
    """
    draws, found, rows = _values(fit), fit.classical.estimates if fit.classical else {}, {}
    for cell, element in fit.record["details"]["cells"]:
        truth = draws[[k for name in _RESPONSES if (k := label(name, cell)) in draws]].mean(axis=1)
        rows[cell, "posterior"] = [truth.mean(), truth.std()]
        rows[cell, "projection"] = list(found[label("pass_through", cell)])
        for kind in ("ols", "iv"):
            if (name := label(f"{kind}_slope", cell)) in found:
                rows[cell, kind] = list(found[name])
            if name in draws:
                bias, ratio = draws[name] - truth, draws[label(f"{kind}_ratio", element)]
                rows[cell, kind] += [draws[name].mean(), bias.mean(), bias.std(), ratio.mean()]
    columns = ["estimate", "se", "implied", "bias", "bias_sd", "ratio"]
    index = pd.MultiIndex.from_tuples(list(rows), names=["cell", "estimator"])
    table = pd.DataFrame(
        [dict(zip(columns, r, strict=False)) for r in rows.values()], index, columns
    )
    return table if table.index[0][0] else table.droplevel("cell")


def differences(fit: Fit) -> pd.DataFrame:
    """Each difference between two pass-throughs, with the probability that it is positive."""
    draws = _values(fit)
    labels = _responses(draws)
    if len(labels) < 2:
        raise InputError("There is one pass-through. Give by, categories or asymmetric = true.")
    gaps = {
        f"{one} - {other}": draws[one] - draws[other]
        for i, one in enumerate(labels)
        for other in labels[i + 1 :]
    }
    return _intervals(gaps).assign(positive=[(gap > 0).mean() for gap in gaps.values()])


def income_process(fit: Fit, period: str = "quarter", averaged: bool = False) -> pd.DataFrame:
    """The persistence and shock sd of income's AR(1) part, at another period.

    By default it is the monthly process seen once a period, which is exactly an AR(1). With
    ``averaged``, it has the variance and first autocorrelation of the periods' mean log income.
    """
    years, draws = Period.parse(period).years, _values(fit)
    found: dict[str, np.ndarray] = {}
    months = round(12 * years)
    if require_flag("averaged", averaged) and abs(months - 12 * years) > 1e-9:
        raise InputError(f"A mean is taken over whole months, and '{period}' is not. Change it.")
    for element in dict.fromkeys(element for _, element in fit.record["details"]["cells"]):
        monthly = {name: draws[label(name, element)].to_numpy() for name in process.NAMES[:2]}
        root, shock = monthly.values()
        if averaged and (root >= 1).any():
            raise InputError(
                "Income may not be stationary, so its means match no AR(1). Remove averaged."
            )
        converted = (
            process.averaged(root, shock, months)
            if averaged
            else (root ** (12 * years), gathered_sd(root, shock, 12 * years))
        )
        found |= {label(k, element): x for k, x in zip(monthly, converted, strict=True)}
    doubts = {*fit.checks().doubts, *fit.fixed}
    if reporting.is_open(fit.record["settings"]):
        doubts |= set(found)
    return _intervals(found).assign(from_data=[name not in doubts for name in found])


def forest(fit: Fit, naive: bool = True) -> Any:
    """Each pass-through's 90% interval and, with ``naive``, those of OLS and IV. Returns a figure."""
    from bayes_euler.common import plotting

    draws, found, rows = _values(fit), fit.classical.estimates if fit.classical else {}, []
    for cell, _ in fit.record["details"]["cells"]:
        for name in (k for k in (label(name, cell) for name in _RESPONSES) if k in draws):
            rows.append((name, *draws[name].quantile([0.05, 0.5, 0.95]), "C0", True))
        for name in (label(kind, cell) for kind in ("ols_slope", "iv_slope")):
            if naive and name in found:
                value, error = found[name]
                rows.append((name, *(value + 1.645 * error * np.array([-1, 0, 1])), "0.5", False))
    data = " (simulated data)" * fit.record["simulated"]
    return plotting.forest(rows, f"response of consumption to income, 90% intervals{data}")


def _values(fit: Fit) -> pd.DataFrame:
    return fit.draws().assign(**fit.fixed)


def _responses(draws: pd.DataFrame) -> list[str]:
    return [name for name in draws if name.partition("[")[0] in _RESPONSES]


def _intervals(draws: dict[str, Any]) -> pd.DataFrame:
    return intervals(draws).rename_axis("parameter")


class SmoothingFit(Fit):
    """A fit of `Smoothing`."""

    of = "smoothing"
    meanings = MEANINGS
    kinds = KINDS
    estimators = estimators
    differences = differences
    income_process = income_process
    forest = forest

    @property
    def facts(self) -> Facts:
        """The periods of the parameters, and what else the export needs."""
        return reporting.qualified(super().facts, self.record["settings"])

    def _read_off(self, draws: pd.DataFrame) -> list[Result]:
        """Also those on how income is reported."""
        unseen = reporting.unseen_recall(self.record["near_prior"])
        error = reporting.income_error(self.record["settings"], draws)
        return [*super()._read_off(draws), *unseen, *error]
