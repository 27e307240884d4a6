"""One model's posteriors under its several likelihoods, side by side."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_euler.errors import InputError, ModelWarning, require_choice
from bayes_euler.models.base import Model
from bayes_euler.results.fit import Fit, whole


@dataclass(frozen=True)
class Comparison:
    """``fits`` by likelihood, and the reason for each likelihood that was ``skipped``."""

    fits: Mapping[str, Fit]
    skipped: Mapping[str, str] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """Mean, sd, 90% interval and verdict of the parameters that at least two of the fits share."""
        columns = ["mean", "sd", "q05", "q50", "q95"]
        summaries = {
            name: fit.summary()[columns].assign(verdict=fit.marks())
            for name, fit in self.fits.items()
        }
        table = pd.concat(summaries, names=["likelihood"]).swaplevel()
        counts = table.groupby("parameter", sort=False).size()
        return table.loc[counts.index[counts >= min(2, len(self.fits))]]

    def plot(self) -> Any:
        """A panel for each parameter, with each likelihood's median and 90% interval."""
        from bayes_euler.common.plotting import new_grid, plain

        groups, names = list(self.table.groupby("parameter", sort=False)), list(self.fits)
        figure, panels = new_grid(len(groups), 0.9 + 0.3 * len(names))
        for axes, (label, table) in zip(panels, groups, strict=True):
            for (_, name), row in table.iterrows():
                line = names.index(name)
                axes.plot([row["q05"], row["q95"]], [line, line], color=f"C{line}")
                axes.plot(row["q50"], line, "o", color=f"C{line}")
                place = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
                axes.annotate(row["verdict"], (row["q50"], line), (0, 5), **place)
            axes.set_yticks(range(len(names)), names)
            axes.set(xlabel=plain(label), ylim=(len(names) - 0.5, -0.5))
        figure.suptitle("Medians and 90% intervals")
        return figure

    def __repr__(self) -> str:
        lines = [self.table.to_string(float_format="{:.4g}".format)]
        for name, fit in self.fits.items():
            lines.append(f"{name}: failed checks: {', '.join(fit.checks().failed) or 'none'}")
        return "\n".join(
            [*lines, *(f"{name}: skipped. {why}" for name, why in self.skipped.items())]
        )


def compare_likelihoods(
    model: Model, likelihoods: Sequence[str] | None = None, seed: int | None = None, **sampler: Any
) -> Comparison:
    """Fit a model under each of its likelihoods, with the same data and priors.

    By default all are tried, and one that does not apply is skipped with a warning. ``sampler``
    goes to `fit`.
    """
    if not model.likelihoods:
        raise InputError(f"The model {model.name!r} has only one likelihood. Use its fit method.")
    fits, skipped = {}, {}
    for name in likelihoods or model.likelihoods:
        require_choice("likelihood", name, model.likelihoods)
        try:
            fits[name] = whole(model.changed(likelihood=name).fit(seed, **sampler))
        except InputError as error:
            if likelihoods:
                raise
            skipped[name] = str(error)
            warnings.warn(f"The {name} likelihood is skipped: {error}", ModelWarning, stacklevel=2)
    return Comparison(fits, skipped)
