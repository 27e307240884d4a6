"""What a latent fit says about each household: its true consumption, and its likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_euler.errors import InputError, require_count
from bayes_euler.likelihoods.contract import thinned
from bayes_euler.likelihoods.gaussian.linear_panel import root_of
from bayes_euler.models.euler.likelihoods.latent import LatentLikelihood
from bayes_euler.results.fit import Fit


@dataclass(frozen=True)
class LatentConsumption:
    """Draws of true log consumption on the rows that the fit used.

    A household's constant error in reporting cannot be told from its level, and stays in.

    Attributes
    ----------
    rows : ``unit``, ``time`` and ``observed`` log consumption, indexed by the panel's row
    draws : shape (draws, rows)
    theta : the parameters behind each draw
    """

    rows: pd.DataFrame
    draws: np.ndarray
    theta: np.ndarray

    def summary(self) -> pd.DataFrame:
        """`rows` with the posterior mean and 90% interval of true log consumption."""
        low, high = np.quantile(self.draws, [0.05, 0.95], axis=0)
        return self.rows.assign(mean=self.draws.mean(axis=0), q05=low, q95=high)

    def plot(self, units: Any = None) -> Any:
        """Observed against true consumption for some units: by default, the first four."""
        from matplotlib.ticker import MaxNLocator

        from bayes_euler.common.plotting import legend_above, new_figure, plain

        table = self.summary()
        chosen = list(table["unit"].unique()[:4] if units is None else np.atleast_1d(units))
        figure, _ = new_figure(len(chosen), height=0.8 + 1.9 * len(chosen))
        for axes, unit in zip(figure.axes, chosen, strict=True):
            rows = table[table["unit"] == unit]
            if rows.empty:
                raise InputError(f"The fit has no unit {unit!r}. See rows['unit'].")
            axes.fill_between(
                rows["time"], rows["q05"], rows["q95"], alpha=0.25, label="90% interval"
            )
            axes.plot(rows["time"], rows["mean"], label="true")
            axes.plot(rows["time"], rows["observed"], "k.", label="observed")
            axes.set(title=f"unit {plain(unit)}", ylabel="log consumption", xlabel="time")
            if rows["time"].dtype.kind != "M":
                axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        legend_above(figure)
        return figure


def latent_consumption(fit: Fit, draws: int = 200, seed: int | None = None) -> LatentConsumption:
    """Draw the true paths of consumption, given the data, for some of the posterior's draws."""
    likelihood, rng = _latent(fit), fit.rng(seed)
    design, data, panel = likelihood.design, likelihood.data, likelihood.design.panel
    theta = thinned(fit.theta(), require_count("draws", draws, 1))
    present, length = design.changes.present, panel.values.shape[1]

    # The noise on each change's end and start. A start that is the last change's end has none of its own.
    example = np.array([units[0] for units in panel.members])
    fresh = present & (
        design.start != np.pad(design.end, ((0, 0), (1, 0)), constant_values=-1)[:, :-1]
    )
    eye = np.eye(length)
    ends = (
        eye * present[example, :, None]
        - np.eye(length, k=-1) * (present & ~fresh)[example, :, None]
    )
    differences = np.concatenate([ends, -eye * fresh[example, :, None]], axis=2)

    if data.level is None:  # only growth was given: each spell starts from a log level of zero
        rows, chosen = design.changes.rows[present], np.hstack([present, np.zeros_like(fresh)])
        observed = (
            pd.Series(panel.values[present]).groupby(np.cumsum(fresh[present])).cumsum().to_numpy()
        )
    else:
        kept = np.flatnonzero(data.sample.kept)
        starts = kept[np.searchsorted(kept, design.changes.rows) - 1]
        chosen = np.hstack([present, fresh])
        rows = np.hstack([design.changes.rows, starts])[chosen]
        observed = data.level[rows]

    at, paths = likelihood.setting.at, []
    waves, groups, used = (
        np.hstack([end[example], start[example]])
        for start, end in ((design.start, design.end), design.noise_groups, (fresh, present))
    )
    apart, both = abs(waves[:, :, None] - waves[:, None]), used[:, :, None] & used[:, None]
    for point, (mean, a) in zip(theta, likelihood.moments_at(theta), strict=True):
        errors = panel.values - mean
        errors -= panel.draw_shocks(a, rng, errors)
        # The noise's covariance, in units of its largest sd.
        size = point[at.noise_sd].max()
        sds = point[at.noise_sd][groups] / (size or 1.0)
        prior = point[at.noise_persistence].sum() ** apart * sds[:, :, None] * sds[:, None]
        prior = np.where(both, prior, np.eye(2 * length))
        gain = size**2 * (differences @ prior).mT @ panel.precisions(a)
        roots = size * root_of(prior - gain @ differences @ prior)
        noise = panel.times(gain, errors) + panel.times(roots, rng.standard_normal(chosen.shape))
        paths.append(observed - noise[chosen])
    order, frame, keys = np.argsort(rows), data.panel.frame, data.panel
    table = pd.DataFrame({
        "unit": frame[keys.unit] if keys.unit else 0,
        "time": frame[keys.time[0]] if len(keys.time) == 1 else data.waves,
    }).iloc[rows[order]]  # fmt: skip
    return LatentConsumption(
        table.assign(observed=observed[order]), np.array(paths)[:, order], theta
    )


def predictive_panels(
    fit: Fit, draws: int = 20, seed: int | None = None, group: str = "posterior"
) -> pd.DataFrame:
    """New changes in log consumption for the same units and waves, from the posterior or prior.

    Each row is a change that ends on that row of the panel. The columns are ``observed`` and one
    for each draw.
    """
    likelihood, rng = _latent(fit), fit.rng(seed)
    theta = fit.theta() if group == "posterior" else likelihood.prior(draws, rng)
    changes = likelihood.design.changes
    panels = likelihood.replicate(thinned(theta, draws), rng)
    columns: dict[Any, np.ndarray] = {"observed": changes.values[changes.present]}
    columns |= {number: values[changes.present] for number, values in enumerate(panels)}
    return pd.DataFrame(columns, index=changes.rows[changes.present])


def pointwise(fit: Fit, seed: int | None = None) -> xr.DataTree:
    """Add each household's log likelihood to ``fit.idata``, for ``az.loo`` and ``az.compare``.

    It is conditional on the wave shocks, which are drawn for each posterior draw. Values by
    household are not saved with the run.
    """
    likelihood = fit.model.likelihood
    if not isinstance(likelihood, LatentLikelihood) or likelihood.why_no_pointwise:
        return Fit.pointwise(fit, seed)  # which says why there are none
    values = likelihood.pointwise(fit.theta(), fit.rng(seed))
    keys, posterior = likelihood.data.panel, fit.idata["posterior"]
    units = keys.frame[keys.unit].to_numpy()[likelihood.design.changes.rows[:, 0]]
    coords = {
        "chain": posterior["chain"].to_numpy(),
        "draw": posterior["draw"].to_numpy(),
        "unit": units,
    }
    array = xr.DataArray(np.reshape(values, [len(c) for c in coords.values()]), coords)
    fit.idata["log_likelihood"] = xr.DataTree(xr.Dataset({"growth": array}))
    return fit.idata


def _latent(fit: Fit) -> LatentLikelihood:
    if not isinstance(likelihood := fit.model.likelihood, LatentLikelihood):
        raise InputError("This needs a fit with likelihood = 'latent'. Fit it with that.")
    return likelihood
