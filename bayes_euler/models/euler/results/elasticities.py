"""The elasticity of substitution and risk aversion of each household and wave.

These are Gayle and Khorunzhina's (2009) measures for an internal multiplicative habit. Both rest
on x(t) = habit discount exp(shifter'change(t) - b S(t)), the share of the marginal utility at
t - 1 that the habit takes back at t; see `bayes_euler.models.euler.kernels.residual` for b and S.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.errors import InputError, require_choice
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.models.euler.results.paths import latent_consumption
from bayes_euler.results.fit import Fit


def closed_form(
    curvature: Any, habit: Any, x_next: np.ndarray, x_after: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The IES (their 8.3) and relative risk aversion (8.10). NaN where marginal utility is not positive."""
    first, second = (np.where(x < 1, x / (1 - x), np.nan) for x in (x_next, x_after))
    return _measures(curvature, habit, first, second)


def cut_series(
    curvature: Any,
    habit: Any,
    noise_sd: Any,
    x_next: np.ndarray,
    x_after: np.ndarray,
    terms: int = 2,
) -> tuple[np.ndarray, np.ndarray]:
    """The same from observed growth, with the series for x / (1 - x) cut short (their 6.1, 6.3)."""
    log_a = noise_sd**2 * (1 - curvature) ** 2 * (1 + habit + habit**2)
    first, second = (
        sum(np.exp(-log_a * j**2) * x**j for j in range(1, terms + 1)) for x in (x_next, x_after)
    )
    return _measures(curvature, habit, first, second)


def _measures(curvature: Any, habit: Any, first: Any, second: Any) -> tuple[np.ndarray, np.ndarray]:
    b = curvature - 1
    return 1 / (curvature + b * first + habit * b * second), curvature + (1 + habit) * b * first


@dataclass(frozen=True)
class Elasticities:
    """Draws, each of shape (draws, rows of the panel); NaN where the waves ahead are not seen.

    ``undefined`` is the share of values left out because marginal utility, along the path that
    consumption then took, was not positive.
    """

    ies: np.ndarray
    risk_aversion: np.ndarray
    undefined: float
    panel: Any

    def summary(self) -> pd.DataFrame:
        """The posterior median of both measures, for each unit and wave that has one."""
        keys = self.panel.frame[[*([self.panel.unit] if self.panel.unit else []), *self.panel.time]]
        medians = {
            name: pd.DataFrame(getattr(self, name)).median() for name in ("ies", "risk_aversion")
        }
        return keys.assign(**medians).dropna(subset="risk_aversion")

    def profile(self, by: str = "age", points: int = 25) -> pd.DataFrame:
        """A quadratic regression of each measure on ``by``, as in their Figures 1 and 2.

        It is fitted to each draw, which gives the 90% bands. Each draw's top and bottom 1% are
        winsorised, since risk aversion has no mean where marginal utility nears zero.
        """
        x = self.panel.evaluate(by)
        grid = np.linspace(np.nanquantile(x, 0.01), np.nanquantile(x, 0.99), points)
        columns = {}
        for name in ("ies", "risk_aversion"):
            curves = []
            for values in getattr(self, name):
                known = np.isfinite(values + x)
                limited = np.clip(values[known], *np.quantile(values[known], [0.01, 0.99]))
                curves.append(np.polynomial.Polynomial.fit(x[known], limited, 2)(grid))
            for label, curve in zip(
                ("q05", "q50", "q95"), np.quantile(curves, [0.05, 0.5, 0.95], axis=0), strict=True
            ):
                columns[f"{name}_{label}"] = curve
        return pd.DataFrame(columns, index=pd.Index(grid, name=by))

    def plot(self, by: str = "age") -> Any:
        """The two profiles, with their bands."""
        from bayes_euler.common.plotting import new_figure, plain

        table = self.profile(by)
        figure, panels = new_figure(1, 2)
        titles = {
            "ies": "intertemporal elasticity of substitution",
            "risk_aversion": "relative risk aversion",
        }
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            axes.fill_between(table.index, table[f"{name}_q05"], table[f"{name}_q95"], alpha=0.25)
            axes.plot(table.index, table[f"{name}_q50"])
            axes.set(xlabel=plain(by), ylabel=title, title="median and 90% band")
        return figure


def elasticities(
    fit: Fit, method: str = "closed-form", draws: int = 100, seed: int | None = None
) -> Elasticities:
    """The IES and risk aversion of each household and wave.

    ``"closed-form"`` uses draws of true consumption, and needs a latent fit. ``"cut-series"`` is
    the paper's two-term series on observed growth, which understates risk aversion under a
    strong habit.
    """
    require_choice("method", method, ("closed-form", "cut-series"))
    model: Any = fit.model
    data, shift = model.data, model.panel.shift
    if (
        model.settings["habit_form"] != "multiplicative"
        or abs(fit.record["facts"]["decision_years"] / data.period.years - 1) > 0.2
    ):
        raise InputError(
            "These measures need a multiplicative habit, and one decision in each wave."
        )
    settings = model.settings
    if method != "closed-form" and any(map(settings.get, ("noise_correlated", "noise_groups"))):
        raise InputError(
            "The cut series corrects only for an error that is independent over time and of one "
            "size. Use method = 'closed-form'."
        )
    theta = thinned(fit.theta(), draws)
    growths = [data.growth] * len(theta)
    if method == "closed-form":
        latent = latent_consumption(fit, draws, seed)
        levels = np.full((len(theta), len(model.panel)), np.nan)
        levels[:, latent.rows.index] = latent.draws
        growths = [
            np.where(np.isfinite(data.growth), level - shift(level), np.nan) for level in levels
        ]
    results, lost, seen = [], 0, 0
    for point, growth in zip(theta, growths, strict=True):
        p = model.likelihood.parameters.named(point)
        tastes = data.changes @ [p[f"shifter[{text}]"] for text in data.variables.shifters]
        services = growth - p["habit"] * shift(growth)
        if p["external_habit"]:
            services -= p["external_habit"] * shift(data.group_growth)
        x = (
            p["habit"]
            * p["discount"] ** (data.months / 12)
            * np.exp(tastes + (1 - p["curvature"]) * services)
        )
        ahead = (shift(x, -1), shift(x, -2))
        if method == "closed-form":
            results.append(closed_form(p["curvature"], p["habit"], *ahead))
            lost, seen = lost + (x >= 1).sum(), seen + np.isfinite(x).sum()
        else:
            results.append(cut_series(p["curvature"], p["habit"], p["noise_sd"], *ahead))
    ies, risk_aversion = np.array(results).swapaxes(0, 1)
    return Elasticities(ies, risk_aversion, lost / max(seen, 1), model.panel)
