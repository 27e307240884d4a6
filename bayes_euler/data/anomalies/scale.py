"""Logs given as levels, levels given as logs, and logs to another base."""

import re
from collections.abc import Iterator

import numpy as np

from bayes_euler.data.anomalies.finding import Finding, quoted, written
from bayes_euler.data.anomalies.track import Reading, Track, positive_log, spread
from bayes_euler.data.names import counted

#: No log of money or hours is larger: it is that of a billion, to the base 2.
_LARGEST_LOG = 30
_FEWEST = 20
_LOG_NAME = re.compile(
    r"^(ln|log|lg|l_)|_(ln|log)\d*$|^l(wage|food|cons|inc|earn|hours|[cwyh]$)", re.IGNORECASE
)
_BASE_NAME = re.compile(r"log_?(10|2)(?!\d)", re.IGNORECASE)


def wrong_scale(track: Track) -> Iterator[Finding]:
    """At most one finding, for the column that is most to the point."""
    if track.variable.kind == "other":
        return
    for reading in track.main:
        rows = track.thinned(reading.values)
        if len(rows) < _FEWEST or (track.is_growth and reading is track.whole):
            continue
        if reading.in_logs and _like_levels(track, reading, rows):
            verdict, remedy = "levels, but are used as logs", _to_logs(track, reading)
        elif reading.in_logs and (base := _other_base(track, reading, rows)):
            verdict = f"logs to the base {base}, but are used as natural logs"
            remedy = f"Give {_rewritten(track, reading, f'({{}} * log({base}))')}."
        elif not reading.in_logs and _like_logs(track, reading, rows):
            verdict, remedy = "logs, but are used as levels", _to_levels(track, reading)
        else:
            continue
        seen = np.isfinite(reading.values)
        low, high = np.quantile(reading.values[rows], [0.05, 0.95])
        words = (
            f"The values of {track.subject(reading)} on {counted(seen.sum(), 'row')}"
            f"{track.waves.where(track.waves.index[seen])} lie mostly between {low:.3g} and "
            f"{high:.3g}. They look like {verdict}."
        )
        yield Finding("logs", track.columns(reading), words, remedy, track.variable.harms)
        return


def _like_logs(track: Track, reading: Reading, rows: np.ndarray) -> bool:
    """Small numbers that differ too little, between units and over time, to be money or hours."""
    rows = rows[reading.values[rows] > 0]
    values, kind = reading.values[rows], track.variable.kind
    if len(rows) < _FEWEST or np.quantile(values, 0.99) > _LARGEST_LOG or np.ptp(values) == 0:
        return False
    if track.panel.find(reading.name) and _LOG_NAME.search(reading.name):
        return track.panel.is_series or spread(np.log(values)) < 0.35
    middle = np.median(values)
    if middle < (2.5 if kind == "hours" else 1.5) and kind != "wage":
        return False  # an index, or a multiple of the mean
    later = rows[rows > 0]
    later = later[track.panel.units[later] == track.panel.units[later - 1]]
    changes = positive_log(reading.values[later]) - positive_log(reading.values[later - 1])
    moves = spread(changes[np.isfinite(changes)])
    if track.panel.is_series:
        return 0 < moves < 0.005 * (track.waves.years or 1) ** 0.5
    apart = track.within_waves(np.log(values), rows)
    width = spread(apart)
    if kind == "assets":
        return 0 < width < 0.2
    if kind == "hours":
        return middle < 13 and 0 < width < 0.08
    if middle >= 1.5 and 0 < width < 0.15 and moves < 0.08:
        return True
    # Small logs, as of a wage, differ a good deal. But they lack the long upper tail of levels.
    chance = (1.5 if middle >= 1.15 else 3) * _skew_error(track, rows)
    lopsided = _skew(apart) < -max(chance, abs(_skew(np.exp(apart))))
    if kind == "wage":
        return middle < 4.5 and 0 < width < 0.35 and lopsided
    capped = np.mean(values == values.max()) > 0.01  # a top code removes that tail too
    clear = _skew(apart) < -3 * _skew_error(track, rows)
    return middle > 3 and 0 < width < 0.25 and lopsided and clear and not capped


def _like_levels(track: Track, reading: Reading, rows: np.ndarray) -> bool:
    """Numbers too large for logs, or positive ones whose long upper tail a log would remove."""
    values = reading.values[rows]
    if track.is_growth:
        return False
    if np.median(values) > _LARGEST_LOG:
        return True
    if values.min() <= 0 or track.variable.kind != "spending" or track.panel.is_series:
        return False
    apart = track.within_waves(np.log(values), rows)
    skew = _skew(np.exp(apart))
    return skew > max(0.4, 3 * _skew_error(track, rows), 2 * abs(_skew(apart)))


def _other_base(track: Track, reading: Reading, rows: np.ndarray) -> int | None:
    """The base that the column's name states, or that turns the values into whole numbers."""
    if re.search(r"log\(\s*(10|2)\s*\)|(10|2)\s*(\*\*|\^)|2\.30|0\.69|0\.434", track.formulas):
        return None  # the user converts it
    if track.panel.find(reading.name) and (named := _BASE_NAME.search(reading.name)):
        return int(named[1])
    values = np.unique(reading.values[rows])
    for base in (10, 2):
        levels = float(base) ** np.minimum(values, _LARGEST_LOG)
        levels = levels[(levels > 10) & (levels < 1e9)]
        if len(levels) >= 2 * _FEWEST and np.mean(np.abs(levels - levels.round()) < 0.1) > 0.8:
            return base
    return None


def _skew(values: np.ndarray) -> float:
    values = np.clip(values, *np.quantile(values, [0.005, 0.995]))
    return float(np.mean((values - values.mean()) ** 3) / max(values.std() ** 3, 1e-30))


def _skew_error(track: Track, rows: np.ndarray) -> float:
    return float(6 / len(np.unique(track.panel.units[rows]))) ** 0.5


def _to_levels(track: Track, reading: Reading) -> str:
    role = track.variable.role
    if reading is track.whole and f"log_{role}" in track.variable.offers:
        return (
            f"Give log_{role} = {quoted(track.variable.text)} in place of {role} or, for logs to "
            f"the base 10, log_{role} = {quoted(f'{reading.text} * log(10)')}; likewise for 2."
        )
    natural, decimal = (_rewritten(track, reading, form) for form in ("exp({})", "(10 ** {})"))
    return f"Give {natural} or, for logs to the base 10, {decimal}; likewise for 2."


def _to_logs(track: Track, reading: Reading) -> str:
    return f"Give {_rewritten(track, reading, 'log({})')}."


def _rewritten(track: Track, reading: Reading, form: str) -> str:
    """The model's argument, with ``form`` put around the reading."""
    variable, name = track.variable, written(reading.name)
    if reading is track.whole:
        return f"{variable.role} = {quoted(form.format(reading.text))}"
    pattern = rf"(?<![\w`]){re.escape(name)}(?![\w`(])"
    text, count = re.subn(pattern, lambda _: form.format(name), variable.text, flags=re.IGNORECASE)
    return (
        f"{variable.role} = {quoted(text)}" if count else f"{form.format(name)} in place of {name}"
    )
