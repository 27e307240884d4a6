"""Growth that a whole wave shares: a jump in one, and inflation in all."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_euler.data.anomalies.finding import Finding, quoted, written
from bayes_euler.data.anomalies.track import Track, positive_log, spread
from bayes_euler.data.names import counted, listing

#: The largest change in the log that a recession explains, in a year or less.
_RECESSION = {"spending": 0.15, "hours": 0.15, "wage": 0.15, "income": 0.2}
#: That which a season may explain if it was seen only once, and that which nothing does.
_SEASON, _UNHEARD_OF = 0.4, 0.7
#: The yearly growth beyond which real values are in doubt. The young do get large raises.
_INFLATION = {"spending": 0.04, "wage": 0.05, "income": 0.05}
_PRICE_NAME = re.compile(r"cpi|price|deflat|^p$|^pce$", re.IGNORECASE)
_FEWEST = 5


@dataclass(frozen=True)
class Steps:
    """The usual change between each pair of waves, with its count and standard error.

    ``far`` holds the count of changes that lie far above the usual ones, and far below.
    """

    ends: np.ndarray
    gaps: np.ndarray
    means: np.ndarray
    counts: np.ndarray
    errors: np.ndarray
    far: np.ndarray


def common_growth(track: Track) -> Iterator[Finding]:
    """Jumps, and then undeflated growth in the waves that have none."""
    if (steps := _steps(track)) is None:
        return
    sizes, jumps = _jumps(track, steps)
    split = _split(steps) & ~jumps & (not track.panel.is_series)
    # Those who come back after a gap are unusual. If the waves between show no jump, none is there.
    calm = np.zeros(track.waves.count, dtype=int)
    calm[steps.ends[(steps.gaps == 1) & ~(jumps | split)]] = 1
    passed = np.append(0, np.cumsum(calm))
    covered = (
        passed[steps.ends + 1] - passed[np.maximum(steps.ends + 1 - steps.gaps, 0)] == steps.gaps
    )
    jumps, split = jumps & ~covered, split & ~covered
    if (jumps | split).any():
        yield _jump_finding(track, steps, sizes, jumps, split)
    if track.variable.kind in _INFLATION and track.variable.yearly and not track.earlier:
        yield from _undeflated(track, steps, ~(jumps | split))


def _steps(track: Track) -> Steps | None:
    if track.variable.kind == "assets":  # they pass through zero, so a unit's own growth is wild
        return _between_samples(track)
    free = ~(track.set_aside[track.starts] | track.set_aside[track.ends])
    changes, waves = track.changes[free], track.waves.index[track.ends[free]]
    if track.variable.kind == "other" and (
        track.panel.is_series or np.nanmin(track.whole.values) <= 0
    ):
        return None
    if len(changes) < _FEWEST:
        return None if track.variable.differenced or track.is_growth else _between_samples(track)
    width = track.waves.count + 1
    cells, keys = pd.factorize(waves * width + track.gaps[free], sort=True)
    counts = np.bincount(cells)
    medians = pd.Series(changes).groupby(cells).median().to_numpy()
    apart = changes - medians[cells]
    scale = spread(apart[track.thinned(apart)])
    if track.variable.kind == "other" and scale == 0:
        return None  # a rate or a price that all share
    means = medians + np.bincount(cells, np.clip(apart, -3 * scale, 3 * scale)) / counts
    limit = max(6 * scale, 1.0)
    far = np.array([np.bincount(cells, side * apart > limit) for side in (1, -1)]).T
    ends, gaps = np.divmod(keys, width)
    errors = 1.2 * scale * np.sqrt(np.maximum(gaps / gaps.min(), 1) / counts)
    kept = counts >= (1 if track.panel.is_series else _FEWEST)
    parts = (ends, gaps, means, counts, errors, far)
    return Steps(*(part[kept] for part in parts)) if kept.any() else None


def _between_samples(track: Track) -> Steps | None:
    """The changes in the waves' medians, which need no unit to be seen twice."""
    rows = np.flatnonzero(np.isfinite(track.logs))
    table = pd.Series(track.logs[rows]).groupby(track.waves.index[rows]).agg(["median", "size"])
    table = table[table["size"] >= 4 * _FEWEST]
    if len(table) < 2:
        return None
    waves, counts = table.index.to_numpy(), table["size"].to_numpy()
    scale = 1.25 * spread(track.within_waves(track.logs[rows], rows))
    errors = scale * np.sqrt(1 / counts[1:] + 1 / counts[:-1])
    means, far = np.diff(table["median"]), np.zeros((len(errors), 2))
    return Steps(waves[1:], np.diff(waves), means, counts[1:], errors, far)


def _jumps(track: Track, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """Each step's size beyond the trend and its season, and whether that is a jump."""
    years, shortest = track.waves.years or 1.0, steps.gaps == steps.gaps.min()
    # The middle rate. Zero is among them, so that of one or two steps a jump is not the usual.
    rates = np.sort(np.append((steps.means / steps.gaps)[shortest], 0))
    usual = min(rates[(len(rates) - 1) // 2], rates[len(rates) // 2], key=abs)
    sizes = steps.means - usual * steps.gaps
    recession = _RECESSION.get(track.variable.kind, _UNHEARD_OF)
    limits = recession * np.sqrt(np.maximum(steps.gaps * years, 1))
    if track.earlier:
        limits = np.maximum(limits, _UNHEARD_OF)
    elif years < 1:
        sizes, once = _beyond_season(steps, sizes, round(1 / years))
        limits = np.where(once, np.maximum(limits, _SEASON), limits)
    if shortest.sum() >= 6:
        ordinary = 5 * np.median(np.abs(sizes[shortest])) / 0.6745
        ordinary = 1.2 * ordinary if track.panel.is_series else min(ordinary, _UNHEARD_OF)
        limits = np.maximum(limits, ordinary)
    # Noise must not carry a recession over the limit.
    return sizes, np.abs(sizes) > np.maximum(limits + steps.errors, 4.5 * steps.errors)


def _beyond_season(steps: Steps, sizes: np.ndarray, seasons: int) -> tuple[np.ndarray, np.ndarray]:
    """The sizes less what the same season shows in other years; and where there are no others."""
    keys = steps.gaps * seasons + steps.ends % seasons
    groups = pd.Series(sizes).groupby(keys)
    counts = groups.transform("size").to_numpy()
    left = np.where(counts > 3, sizes - groups.transform("median").to_numpy(), sizes)
    for k in np.flatnonzero((counts > 1) & (counts <= 3)):  # too few for a median: the nearest
        others = sizes[(keys == keys[k]) & (np.arange(len(keys)) != k)]
        left[k] = min([sizes[k], *(sizes[k] - others)], key=abs)
    return left, counts == 1


def _split(steps: Steps) -> np.ndarray:
    """The steps in which a good part of the units jump one way, and hardly any do otherwise."""
    most, least = steps.far.max(axis=1), steps.far.min(axis=1)
    usual = np.median(steps.far / steps.counts[:, None]) * steps.counts
    return (most >= np.maximum(10, 0.05 * steps.counts)) & (most > 10 * np.maximum(least, usual))


def _jump_finding(
    track: Track, steps: Steps, sizes: np.ndarray, jumps: np.ndarray, split: np.ndarray
) -> Finding:
    variable, marked = track.variable, jumps | split
    named: list[int] = []  # a change over several waves may only span a jump that is named already
    for k in sorted(np.flatnonzero(marked), key=lambda k: steps.gaps[k]):
        if not any(steps.ends[k] - steps.gaps[k] < steps.ends[j] <= steps.ends[k] for j in named):
            named.append(int(k))
    named.sort()
    counts = np.where(jumps, steps.counts, steps.far.max(axis=1)).astype(int)

    def describe(k: int) -> str:
        how = (
            f"by a factor of {np.exp(min(sizes[k], 50)):.3g}"
            if jumps[k]
            else "for part of the units"
        )
        where = f"into the wave {track.waves.name(steps.ends[k])} " if track.panel.time else ""
        if track.earlier:
            where = f"from {track.earlier.whole.name!r} "
        return f"{where}{how} ({counted(counts[k], 'row')})"

    seen = (
        f"The values of {track.subject()} jump {listing(map(describe, named), 6)}. That is beyond "
        "their trend, seasons and a recession, and looks like a change of units, currency or "
        "recall period."
    )
    moved = np.where(jumps, np.abs(sizes), 1.0)[marked] @ counts[marked] / steps.counts.sum()
    harms = variable.harms if variable.shift_harms is None or split.any() else variable.shift_harms
    harmful = moved > 0.001 * (track.waves.years or 1) or np.abs(sizes[marked]).max() > _UNHEARD_OF
    remedy = _jump_remedy(track, steps, sizes, named, bool(split.any()))
    return Finding("jump", track.columns(), seen, remedy, harms if harmful else ())


def _jump_remedy(
    track: Track, steps: Steps, sizes: np.ndarray, named: list[int], split: bool
) -> str:
    variable, waves, ends = track.variable, track.waves, steps.ends[named]
    if track.earlier:
        factor = np.exp(sizes[named[0]])
        rescaled = (
            f"{quoted(f'{track.whole.text} / {factor:.3g}')} in place of {track.whole.name!r}"
        )
        return "Put the two reports in the same units" + (
            "." if split else f", as with {rescaled}."
        )
    if not track.panel.time:
        return "Put all rows in the same units."
    convert = "Put all waves in the same units, or give"
    if "valid" in variable.offers:
        last = waves.index[track.ends]
        spanned = any(((last - track.gaps < end) & (last > end)).any() for end in ends)
        condition = waves.outside(ends) + " and lag(1) == 1" * spanned
        gaps = " The last part sets aside changes across a missed wave." * spanned
        return f"{convert} valid = {quoted(condition)}, with any condition that it has now.{gaps}"
    if track.is_growth or (variable.differenced and not variable.bridged):
        return f"{convert} keep = {quoted(waves.outside(ends))}."
    # The model compares all waves, so only those in the most common units can stay.
    stretch = np.searchsorted(ends, np.arange(waves.count), "right")
    offsets = np.arange(len(ends) + 1.0) if split else np.append(0, np.cumsum(sizes[named]))
    alike = np.abs(offsets[:, None] - offsets) < 0.1
    rows = np.bincount(stretch[waves.index], np.isfinite(track.logs), len(offsets))
    common = (alike @ rows).argmax()
    kept = waves.outside(np.flatnonzero(~alike[common][stretch]))
    longest = waves.outside(np.flatnonzero(stretch != rows.argmax())) if variable.unbroken else kept
    others = offsets[~alike[common]] - offsets[common]
    if split or variable.form != "level" or np.ptp(others) > 0.1:
        return f"{convert} keep = {quoted(longest)}."
    rescaled = f"{track.whole.text} / {np.exp(others.mean()):.3g} ** (not ({kept}))"
    return (
        f"Give keep = {quoted(longest)}, or put all waves in the same units: {variable.role} = "
        f"{quoted(rescaled)}, with the true factor in place of this estimate."
    )


def _undeflated(track: Track, steps: Steps, usable: np.ndarray) -> Iterator[Finding]:
    variable, years = track.variable, track.waves.years
    if years is None or len(np.unique(steps.ends[usable])) * years < 0.99:
        return  # less than a year is a season
    spans, counts = steps.gaps[usable] * years, steps.counts[usable]
    weights = counts * spans / (counts @ spans)
    rates = steps.means[usable] / spans
    rate = float(weights @ rates)
    # One boom, or a season that is seen once more than the others, is not inflation.
    error = float(np.sqrt(weights**2 @ (steps.errors[usable] / spans) ** 2))
    if len(rates) > 1:
        apart = rates - rate
        if years < 1 and len(rates) * years >= 2:
            seasons = steps.ends[usable] % round(1 / years)
            means = pd.Series(rates).groupby(seasons).mean()
            rate, apart = float(means.mean()), rates - means[seasons].to_numpy()
        error = max(error, float(np.sqrt(weights**2 @ apart**2 * len(rates) / (len(rates) - 1))))
    limit = _INFLATION[variable.kind] * (1.5 if len(rates) == 1 else 1)
    if rate < 0.015 or rate < 2.5 * error:
        return
    price, inflation = _unused_price(track)
    # Slower growth needs other signs: a price index left unused, and whole sums of money.
    values = track.whole.values[track.thinned(track.whole.values)]
    whole = variable.form == "level" and np.mean(values % 1 == 0) > 0.9
    follows_prices = inflation >= 0.015 and rate >= (0.5 if whole else 1) * inflation
    clear = (rate - error > limit and rate - 2.5 * error > 0.015) or (follows_prices and whole)
    if not (clear or (follows_prices and rate >= 0.03)):
        return
    seen = (
        f"The values of {track.subject()} grow by {np.expm1(min(rate, 50)):.1%} a year, over "
        f"{counted(counts.sum(), 'change')}{track.waves.where(steps.ends[usable])}. That looks like "
        "inflation: the model needs real values, and these seem undeflated."
    )
    index = written(price or "price")
    deflated = {
        "level": f"/ {index}", "log": f"- log({index})", "growth": f"- diff(log({index}))",
        "ratio": f"* lag({index}) / {index}",
    }[variable.form]  # fmt: skip
    which = (
        f"{price!r} grows by {np.expm1(inflation):.1%} a year"
        if price
        else "price is a price index that you join"
    )
    remedy = f"Give {variable.role} = {quoted(f'{track.whole.text} {deflated}')}, where {which}."
    harms = variable.harms if variable.trend_harms is None else variable.trend_harms
    yield Finding("undeflated", track.columns(), seen, remedy, harms if clear else ())


def _unused_price(track: Track) -> tuple[str | None, float]:
    """A rising price index that the panel has and the variable does not use; and its inflation."""
    names = [name for name in track.panel.frame.columns if _PRICE_NAME.search(str(name))]
    rows = np.flatnonzero(np.isfinite(track.logs))
    for name in names if not set(names) & {source.name for source in track.sources} else ():
        if (values := track.panel.column(name)).dtype != object:
            logs = (
                pd.Series(positive_log(values[rows]))
                .groupby(track.waves.index[rows])
                .mean()
                .dropna()
            )
            if len(logs) > 1 and (rise := logs.iloc[-1] - logs.iloc[0]) > 0:
                return name, float(rise / np.ptp(logs.index) / (track.waves.years or 1))
    return None, 0.0
