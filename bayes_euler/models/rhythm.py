"""Surveys that change their rhythm, as the PSID went from yearly to biennial waves."""

import copy
import warnings

import numpy as np

from bayes_euler.data.panel import Panel
from bayes_euler.data.sample import Sample
from bayes_euler.errors import ModelWarning


def by_survey_wave(panel: Panel) -> tuple[Panel, np.ndarray]:
    """The panel with lags that count the survey's waves, and each row's periods since the last.

    A step of several periods is a wave if the step before or after it is the same. Any other stays
    a gap, since waves may have been dropped there for a break in the series.
    """
    spans = np.ones(len(panel))
    if panel.period is None or panel.is_series or np.ptp(panel.ticks % panel.step):
        return panel, spans
    times, index = np.unique(panel.ticks // panel.step, return_inverse=True)
    steps = np.diff(times)
    alike = np.diff(steps) == 0
    regular = (steps > 1) & (np.append(alike, False) | np.append(False, alike))[: len(steps)]
    if not regular.any():
        return panel, spans
    counted = copy.copy(panel)
    counted.ticks, counted.step = np.cumsum([0, *np.where(regular, 1, steps)])[index], 1
    return counted, np.append(1.0, np.where(regular, steps, 1))[index]


def over_spans(sample: Sample, log_return: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The log return since the survey's last wave, given that of each row's last period.

    Those of the periods between are their expectations under an AR(1), given the two around them.
    Returns that are as many times larger as the step is longer are taken to cover it already.
    """
    seen, panel = np.isfinite(log_return), sample.panel
    long, short = seen & (spans > 1), seen & (spans == 1)
    if not long.any():
        return log_return
    rows = f"On {long.sum():,} rows, the survey's last wave lies more than a period back"
    sizes = [np.mean(log_return[part] ** 2) ** 0.5 for part in (long, short) if part.any()]
    if len(sizes) > 1 and sizes[0] > sizes[1] * (1 + spans[long].mean()) / 2:
        message = (
            f"{rows}. Their log returns are {sizes[0] / sizes[1]:.2g} times as large as the others, "
            "so they are taken to cover the whole step. If they cover one period, give the return "
            "since the last wave."
        )
        warnings.warn(message, ModelWarning, stacklevel=6)
        sample.report = sample.report.with_note(message)
        return log_return
    mean = float(panel.design.mean(log_return))
    now = log_return - mean
    before = panel.shift(now)
    span = spans[np.isfinite(now + before)].min(initial=spans.max())
    pairs = (
        np.where(spans == span, now * before, np.nan),
        np.where(spans == span, before**2, np.nan),
    )
    covariance, variance = (float(panel.design.mean(x + 0 * now)) for x in pairs)
    root = np.clip(covariance / variance, 0, 0.995) ** (1 / span) if variance > 0 else 0.0
    between = (root - root**spans) / (1 - root)  # the sum of the root's powers below the span
    bridge = np.where(np.isnan(before), now, (now + before) / (1 + root**spans))
    sample.report = sample.report.with_note(
        f"{rows}. Their return is taken as the last period's, and those of the periods before are "
        f"interpolated, with a root of {root:.2f}."
    )
    return log_return + (spans - 1) * mean + between * bridge
