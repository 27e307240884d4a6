"""Simulated households that satisfy the exact Euler equation, as a survey would see them."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.simulated import as_simulated
from bayes_euler.errors import InputError, NoSolution, require_choice, require_count
from bayes_euler.likelihoods.contract import Guided
from bayes_euler.models.euler.data import EulerData
from bayes_euler.models.euler.kernels import exact
from bayes_euler.models.euler.kernels.exact import (
    COMMON_RETURN,
    GROWTH,
    OWN_RETURN,
    REFERENCE,
    TASTE,
)
from bayes_euler.models.euler.likelihoods.noise import autoregressive
from bayes_euler.posterior.parameters import Parameters

_BURN_IN = 60


def simulate_euler(
    units: int = 1000,
    waves: int = 10,
    *,
    discount: float = 0.95,
    curvature: float = 3.0,
    habit: float = 0.0,
    external_habit: float = 0.0,
    shock_sd: float = 0.08,
    wave_shock_sd: float = 0.0,
    groups: int = 1,
    mean_return: float = 0.03,
    return_root: float = 0.6,
    return_sd: float = 0.025,
    common_return_sd: float = 0.0,
    returns_known: bool = True,
    return_news: float = 0.0,
    shifter: float = 0.0,
    shifter_root: float = 0.3,
    shifter_sd: float = 0.0,
    noise_sd: float | Sequence[float] = 0.0,
    noise_groups: str = "interview",
    noise_persistence: float = 0.0,
    noise_df: float | None = None,
    noise_spread: float = 0.0,
    years: float = 1.0,
    decisions: int = 1,
    observed: str = "point",
    interview_spread: int = 0,
    lost: float = 0.0,
    attrition: float = 0.0,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate a panel, or with one unit an aggregate series.

    ``discount`` and ``mean_return`` (a log) are per year. Habits, roots and the sizes of shocks
    are per decision period.

    Parameters
    ----------
    shock_sd, wave_shock_sd
        Surprises in growth: a household's own, and those shared within each of ``groups``.
    return_root, return_sd, common_return_sd
        The log return is a household's AR(1) plus a common one, with these innovations.
    return_news
        The response of growth to an innovation in returns.
    shifter, shifter_root, shifter_sd
        The coefficient of a taste shifter whose change is an AR(1), known a period ahead.
    noise_sd, noise_df, noise_spread
        Noise in log consumption: its sd; Student's degrees of freedom, if not normal; and the sd
        across households of the log of its scale.
    noise_groups, noise_persistence
        If ``noise_sd`` is a list, it has an sd for each "interview" of a household, each "wave" or
        each "group", and its last holds for the rest. The noise is an AR(1) with this root.
    years, decisions, observed
        The time between waves, the decisions in it, and whether a wave shows the last of them
        ("point") or the mean of their levels ("average").
    interview_spread
        The number of decision periods by which an interview may come early or late.
    lost, attrition
        The chance that a row is missing, and that a household leaves for good after a wave.

    Returns
    -------
    One row for each unit and wave seen: ``unit, wave, consumption, returns, shifter, months,
    group``, and what a survey does not see: ``true_consumption, common_returns``.
    """
    units, waves = require_count("units", units, 1), require_count("waves", waves, 2)
    steps = require_count("decisions", decisions, 1)
    window = steps if require_choice("observed", observed, ("point", "average")) == "average" else 1
    if 2 * require_count("interview_spread", interview_spread, 0) >= steps and interview_spread:
        raise InputError("interview_spread must be under half of decisions, or waves would cross.")
    if noise_df is not None and noise_df <= 2:
        raise InputError("noise_df must be above 2, or the noise has no standard deviation.")
    sds = _checked_noise(noise_sd, noise_groups, noise_persistence)
    sd = [shock_sd, wave_shock_sd, return_sd, common_return_sd, abs(shifter) * shifter_sd]
    if units == 1:  # its own reference group
        sd = [0.0, np.hypot(sd[0], sd[1]), 0.0, np.hypot(sd[2], sd[3]), sd[4]]
    step = years / steps
    policy, cloud = _solved(
        discount**step, curvature, habit, external_habit, mean_return * step, return_root,
        shifter_root, return_news, returns_known, tuple(sd),
    )  # fmt: skip

    rng = np.random.default_rng(seed)
    group = np.arange(units) % require_count("groups", groups, 1)
    states = np.tile(cloud.mean(axis=0), (units, 1))
    change = np.zeros(units)
    history = np.empty(((waves + 1) * steps + 2 * interview_spread + 1, 4, units))
    for t in range(-_BURN_IN, len(history)):
        shocks = rng.standard_normal((units, 5))
        shocks[:, REFERENCE], shocks[:, COMMON_RETURN] = (
            shocks[group, REFERENCE],
            shocks[0, COMMON_RETURN],
        )
        after = policy.advance(states, shocks)
        rate = states if returns_known else after
        history[max(t, 0)] = (
            after[:, GROWTH],
            rate[:, OWN_RETURN] + rate[:, COMMON_RETURN],
            rate[:, COMMON_RETURN],
            change,
        )
        change = shifter_root * change + shifter_sd * (np.sign(shifter) or 1) * shocks[:, TASTE]
        states = after
    history[:, 1:3] += mean_return * step
    levels = np.cumsum(history, axis=0)

    # The interviews: wave 0 is not kept, and only dates the first wave's return.
    delays = rng.integers(0, 2 * interview_spread + 1, (waves + 1, units))
    dates = (np.arange(waves + 1) + 1)[:, None] * steps + delays
    seen = np.stack([levels[dates - j, :, np.arange(units)] for j in range(window)])
    true = np.log(np.exp(seen[:, 1:, :, 0]).mean(axis=0)) + rng.normal(8, 0.4, units)
    means = seen.mean(axis=0)
    noise = rng.standard_normal(true.shape)
    if noise_df is not None:
        noise = rng.standard_t(noise_df, true.shape) * np.sqrt(1 - 2 / noise_df)
    scales = np.exp(noise_spread * rng.standard_normal(units) - noise_spread**2)
    staying = np.cumprod(
        np.vstack([np.ones(units), rng.random((waves - 1, units)) >= attrition]), axis=0
    )
    kept = ((staying > 0) & (rng.random(true.shape) >= lost)).T
    places = {"interview": kept.cumsum(1).T - 1, "wave": np.arange(waves)[:, None], "group": group}
    sizes = sds.take(places[noise_groups], mode="clip") * scales
    noise = autoregressive(noise, noise_persistence) * sizes
    columns = {
        "unit": np.arange(units),
        "wave": np.arange(waves)[:, None] + 1,
        "consumption": np.exp(true + noise),
        "returns": np.exp(np.diff(means[:, :, 1], axis=0)),
        "shifter": means[1:, :, 3],
        "months": np.diff(dates, axis=0) * 12 * step,
        "group": group,
        "true_consumption": np.exp(true),
        "common_returns": np.exp(np.diff(means[:, :, 2], axis=0)),
    }
    frame = pd.DataFrame({k: np.broadcast_to(v, true.shape).T[kept] for k, v in columns.items()})
    truth = {
        "discount": discount,
        "curvature": curvature,
        "habit": habit,
        "external_habit": external_habit,
    }
    labels = [f"noise_sd[{i + (noise_groups != 'group')}]" for i in range(len(sds))]
    truth |= {
        "shock_sd": shock_sd,
        **dict(zip(labels if sds[1:].size else ["noise_sd"], sds, strict=True)),
    }
    truth |= {"noise_persistence": noise_persistence, "shifter[shifter]": shifter}
    return as_simulated(frame, {k: float(v) for k, v in truth.items() if v})


def _checked_noise(noise_sd: Any, groups: str, persistence: float) -> np.ndarray:
    require_choice("noise_groups", groups, ("interview", "wave", "group"))
    sds = np.atleast_1d(np.array(noise_sd, dtype=object))
    if sds.ndim > 1 or not sds.size or not all(isinstance(sd, Real) for sd in sds):
        raise InputError(f"Give noise_sd as a number or a list of numbers; got {noise_sd!r}.")
    if not (isinstance(persistence, Real) and abs(persistence) < 1):
        raise InputError(f"noise_persistence must lie between -1 and 1; got {persistence!r}.")
    return sds.astype(float)


@lru_cache(maxsize=8)
def _solved(*arguments: Any) -> tuple[exact.Policy, np.ndarray]:
    return exact.solve(exact.Economy(*arguments[:-1], np.array(arguments[-1])))  # type: ignore[call-arg]


def simulate_like(
    data: EulerData,
    settings: Mapping[str, Any],
    sampled: Guided,
    parameters: Parameters,
    steps: int,
    seed: int | None,
) -> pd.DataFrame:
    """A sample of the size of ``data`` and with its column names, at a draw from the prior."""
    variables, panel = data.variables, data.panel
    roles = {
        data.role: [getattr(variables, data.role)],
        "returns": variables.returns,
        "shifter": variables.shifters,
        "group": [variables.group] if variables.group else [],
    }
    plain = all(len(texts) < 2 and all(map(panel.find, texts)) for texts in roles.values())
    if not plain or variables.months or len(panel.time) > 1 or settings["habit_form"] == "additive":
        raise InputError(
            "Data can be simulated for this model file only if its habit is multiplicative and "
            "each role is one plain column. Add a [simulation] table, with the arguments of "
            "simulate_euler."
        )
    if "noise_groups" in settings:
        raise InputError(
            "Data cannot be simulated from the expression in noise_groups. Add a [simulation] "
            "table, or call simulate_euler, with a list as noise_sd."
        )
    rng = np.random.default_rng(seed)
    names = (
        "discount",
        "curvature",
        "habit",
        "external_habit",
        "noise_sd",
        "noise_persistence",
        "shock_sd",
        "wave_shock_sd",
        "return_news",
    )
    for attempt, theta in enumerate(sampled.theta(sampled.parameters.draw(20, rng))):
        values = parameters.named(theta)
        truth = {name: float(values[name]) for name in names if name in values}
        for text in variables.shifters:
            truth |= {
                "shifter": float(values[f"shifter[{text}]"]),
                "shifter_sd": float(np.nanstd(data.changes)),
            }
        try:
            frame = simulate_euler(
                panel.report.units, int(data.waves.max()) + 1, years=data.period.years, decisions=steps,
                observed=settings.get("observed", "point"), returns_known=settings["returns_known"],
                groups=int(data.groups.max()) + 1, seed=int(rng.integers(2**31)), **truth,  # type: ignore[arg-type]
            )  # fmt: skip
            break
        except NoSolution:
            if attempt == 19:
                raise
    logs = np.log(frame["consumption"])
    frame = frame.assign(
        log_consumption=logs, gross_growth=np.exp(logs.groupby(frame["unit"]).diff())
    )
    columns = {panel.unit: frame["unit"]} if panel.unit else {}
    columns[panel.time[0]] = frame["wave"] * data.period.count
    result = pd.DataFrame(
        columns | {text: frame[role] for role, texts in roles.items() for text in texts}
    )
    return as_simulated(
        result,
        {
            k: float(v)
            for k, v in values.items()
            if parameters[k].shown and k.partition("[")[0] in truth
        },
    )
