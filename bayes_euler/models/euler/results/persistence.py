"""Persistence against the autocorrelation of the error in reports."""

from typing import Any

import numpy as np

from bayes_euler.errors import InputError
from bayes_euler.models.euler.checks import CORRELATED_ERROR
from bayes_euler.results.fit import Fit


def plot_persistence(fit: Fit) -> Any:
    """Persistence against the autocorrelation of the error. Returns a matplotlib figure.

    If that was estimated, it shows the draws of both. Otherwise it shows about where the median
    and the 90% interval would lie if the error had each autocorrelation.
    """
    from bayes_euler.common.plotting import new_figure

    draws, (figure, axes) = fit.draws(), new_figure(width=7, height=4)
    saved = [r["values"] for r in fit.record["results"] if r["kind"] == CORRELATED_ERROR.name]
    if {"persistence", "noise_persistence"} <= set(draws):
        pair = draws["noise_persistence"], draws["persistence"]
        axes.plot(*pair, ".", alpha=0.25, markersize=3, label="posterior draws")
        axes.axvline(0, color="0.6", linewidth=0.8, label="classical error")
    elif saved and "quantiles" in saved[0]:
        roots, (low, middle, high) = saved[0]["roots"], np.transpose(saved[0]["quantiles"])
        axes.axvspan(saved[0]["least"], saved[0]["most"], color="0.9", label="the data allow")
        axes.fill_between(roots, low, high, alpha=0.25, label="90% interval")
        axes.plot(roots, middle, label="median")
        axes.plot(0, np.interp(0, roots, middle), "ko", label="this fit", clip_on=False)
    else:
        raise InputError(
            "This fit has no persistence that rests on the error's autocorrelation. Fit four or "
            "more waves in a row with habit = 'internal' and noise, and hold neither the habit "
            "nor noise_persistence fixed."
        )
    axes.set(xlabel="autocorrelation of the error", ylabel="persistence", ylim=(-0.02, 1.02))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure
