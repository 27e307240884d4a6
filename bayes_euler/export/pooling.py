"""Random-effects pooling of one parameter over studies.

Study i reports y ~ N(its true value, s²), and true values are N(mean, between²). A run's y and s
are its posterior with its prior divided out, so that a prior that runs share enters once, as the
prior of the mean. The mean is integrated in closed form and ``between`` on a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

_DRAWS = 20_000


@dataclass(frozen=True)
class Study:
    """Draws of the parameter from one source; ``prior`` is None for a published estimate."""

    title: str
    group: str
    draws: np.ndarray
    prior: np.ndarray | None = None


def random_effects(
    y: np.ndarray, s: np.ndarray, prior: tuple[float, float], scale: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Exact draws of ``mean``, ``between`` and a ``new`` study's true value.

    ``prior`` is the mean's normal prior. ``between`` is half Student-t(4) with this scale, whose
    heavy tail lets a conflict widen the result.
    """
    grid = scale * np.sinh(np.linspace(0, 10, 1001)) / 100
    between = (grid[1:] + grid[:-1]) / 2
    values = np.append(y, prior[0])
    weights = 1 / np.column_stack(
        [s**2 + between[:, None] ** 2, np.full(len(between), prior[1] ** 2)]
    )
    precision = weights.sum(axis=1)
    centre = weights @ values / precision
    misfit = (weights * (values - centre[:, None]) ** 2).sum(axis=1)
    log_mass = 0.5 * (np.log(weights).sum(axis=1) - np.log(precision) - misfit)
    log_mass += stats.t.logpdf(between / scale, 4) + np.log(np.diff(grid))
    chosen = rng.choice(len(between), _DRAWS, p=special.softmax(log_mass))
    mean = centre[chosen] + rng.standard_normal(_DRAWS) / np.sqrt(precision[chosen])
    new = mean + between[chosen] * rng.standard_normal(_DRAWS)
    return pd.DataFrame({"mean": mean, "between": between[chosen], "new": new})


class Pooled:
    """Several studies of one parameter, pooled as a whole and within each group.

    Attributes
    ----------
    studies : each study's estimate and error on the pooling scale, with its prior divided out
    """

    def __init__(self, name: str, studies: Sequence[Study], scale: float, logged: bool) -> None:
        self.name, self._scale, self.logged = name, scale, logged
        rows, priors = [], []
        for study in studies:
            value, error = self._normal(study.draws)
            if study.prior is not None:
                priors.append(self._normal(study.prior))
                before, spread = priors[-1]
                # A posterior that is hardly narrower than its prior cannot be divided by it.
                share = min((error / spread) ** 2, 0.8)
                value, error = (value - share * before) / (1 - share), error / np.sqrt(1 - share)
            rows.append((study.title, study.group, value, error))
        self.studies = pd.DataFrame(rows, columns=["study", "group", "estimate", "se"])
        vague = (float(self.studies["estimate"].median()), 1e3 * scale)
        self._prior = tuple(np.mean(priors, axis=0)) if priors else vague

    @cached_property
    def _fits(self) -> dict[str, pd.DataFrame]:
        groups = (
            dict(list(self.studies.groupby("group"))) if self.studies["group"].nunique() > 1 else {}
        )
        rng = np.random.default_rng(0)
        return {
            label: random_effects(
                rows["estimate"].to_numpy(), rows["se"].to_numpy(), self._prior, self._scale, rng
            )  # type: ignore[arg-type]
            for label, rows in {"all": self.studies, **groups}.items()
        }

    def draws(self, of: str = "new", group: str = "all") -> np.ndarray:
        """Draws of the "mean", or of a "new" study's true value, on the parameter's own scale."""
        return self._natural(self._fits[group][of].to_numpy())

    def summary(self) -> pd.DataFrame:
        """For all studies and each group: the median and 90% interval of the mean and a new study."""
        rows = {}
        for group, fit in self._fits.items():
            count = (
                len(self.studies) if group == "all" else int((self.studies["group"] == group).sum())
            )
            rows[group] = {"studies": count, "between_sd": fit["between"].median()} | {
                f"{of}_q{level:02}": np.quantile(self.draws(of, group), level / 100)
                for of in ("mean", "new")
                for level in (5, 50, 95)
            }
        return pd.DataFrame.from_dict(rows, "index").rename_axis("group")

    @cached_property
    def conflicts(self) -> list[str]:
        """How the sources disagree, in words. Empty if they do not."""
        found = []
        for first, second in combinations(list(self._fits)[1:], 2):
            one, other = self.draws("mean", first), self.draws("mean", second)
            if not 0.01 < np.mean(one > other) < 0.99:
                found.append(
                    f"{self.name}: the groups conflict, with means of {np.median(one):.3g} ({first}) "
                    f"and {np.median(other):.3g} ({second}). The pooled prior spans both and may "
                    "describe neither; export the group that fits your model."
                )
        y, weights = self.studies["estimate"], self.studies["se"] ** -2
        q = float((weights * (y - np.average(y, weights=weights)) ** 2).sum())
        if len(y) > 1 and stats.chi2.sf(q, len(y) - 1) < 0.01:
            low, high = self._natural(np.quantile(y, [0.05, 0.95], method="nearest"))
            found.append(
                f"{self.name}: the sources conflict by more than their errors allow (Q = {q:.3g} for "
                f"{len(y)} studies), from {low:.3g} to {high:.3g}. The pooled prior is wider for it."
            )
        return found

    def plot(self) -> Any:
        """A forest plot: each study, each group's mean, and the range for a new study."""
        from bayes_euler.plotting import forest

        rows, z = [], stats.norm.ppf([0.05, 0.5, 0.95])
        for colour, (group, studies) in enumerate(
            self.studies.sort_values("estimate").groupby("group")
        ):
            for study in studies.itertuples():
                rows.append(
                    (
                        study.study,
                        *self._natural(study.estimate + study.se * z),
                        f"C{colour}",
                        False,
                    )
                )
            if group in self._fits:
                rows.append(
                    (
                        f"mean: {group}",
                        *np.quantile(self.draws("mean", group), [0.05, 0.5, 0.95]),
                        f"C{colour}",
                        True,
                    )
                )
        for of, label in (("mean", "mean of all"), ("new", "a new study")):
            rows.append((label, *np.quantile(self.draws(of), [0.05, 0.5, 0.95]), "black", True))
        return forest(rows, f"{self.name}, with 90% intervals", self.logged)

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(float_format="{:.3g}".format), *self.conflicts])

    def _natural(self, values: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(values, 700)) if self.logged else values

    def _normal(self, draws: np.ndarray) -> tuple[float, float]:
        """A normal with the draws' central 90%, on the pooling scale; tails may have no moments."""
        draws = draws[np.isfinite(draws)]
        levels = np.linspace(0.05, 0.95, 19)
        quantiles = np.quantile(np.log(draws[draws > 0]) if self.logged else draws, levels)
        spread, centre = np.polyfit(stats.norm.ppf(levels), quantiles, 1)
        return float(centre), float(spread)
