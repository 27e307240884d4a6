"""Units that repeat another's history, as when each member of a household has its record."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayes_euler.data.anomalies.declaration import EVERY
from bayes_euler.data.anomalies.finding import Finding, quoted
from bayes_euler.data.anomalies.track import Track
from bayes_euler.data.names import counted, listing
from bayes_euler.data.panel import Panel

#: A match counts if fewer than so many are expected by chance. A unit's values are related, so
#: each further one is taken to match so many times as easily as it would alone.
_CHANCE, _RELATED = 1e-3, 5
#: The share of units that are copies, from which there is a warning and from which it does harm.
_NOTICED, _HARMFUL = 0.01, 0.05
#: Members who join or leave share only part of a history: this many rows of it.
_STRETCH = 3


def repeated_units(tracks: Sequence[Track]) -> Iterator[Finding]:
    """Units in different clusters that agree in all of these variables."""
    if not tracks or tracks[0].panel.report.units < 2:
        return
    panel, waves = tracks[0].panel, tracks[0].waves
    table = np.array([track.whole.values for track in tracks])
    rows = np.flatnonzero(np.isfinite(table).any(axis=0))
    if not len(rows):
        return
    table, units = table[:, rows], panel.units[rows]
    bits = np.where(np.isfinite(table), table + 0.0, np.inf).view(np.uint64)
    cells = _mixed(bits + _mixed(waves.index[rows].astype(np.uint64) + np.uint64(1)))
    firsts = np.flatnonzero(np.diff(units, prepend=-1))
    lasts = np.append(firsts[1:], len(rows))
    starts = np.flatnonzero(units[: 1 - _STRETCH] == units[_STRETCH - 1 :])
    spans = np.concatenate([[firsts, lasts], [starts, starts + _STRETCH]], axis=1)
    first, second = _matches(cells, np.isfinite(table), waves.index[rows], spans, len(firsts))
    if not len(first):
        return
    owner = np.repeat(np.arange(len(firsts)), lasts - firsts)
    first, second = owner[first], owner[second]
    clusters = panel.design.clusters[rows[firsts]]
    groups = _components(first, second, len(firsts))
    distinct = len(np.unique(groups))
    copies = len(pd.unique(groups * (clusters.max() + 1) + clusters)) - distinct
    if copies < max(3, _NOTICED * len(firsts)):
        return
    names = list(dict.fromkeys(track.whole.name for track in tracks))
    copied = np.bincount(groups)[groups] > 1
    seen = (
        f"In {listing(map(repr, names), 4)}{waves.where(waves.index[rows[copied[owner]]])}, "
        f"{len(firsts):,} units hold only {distinct:,} distinct histories: "
        f"{counted(copies, 'unit')} repeat one in another cluster. Counted as independent, they "
        "make every interval too narrow."
    )
    if shared := _shared_column(panel, rows[firsts], groups, names):
        remedy = f"Give cluster = {quoted(shared)}, or keep one unit of each."
    else:
        remedy = "Give as cluster a column that names the household, or keep one unit of each."
    columns = tuple(dict.fromkeys(name for track in tracks for name in track.columns()))
    harms = EVERY if copies >= _HARMFUL * len(firsts) else ()
    yield Finding("repeated_units", columns, seen, remedy, harms)


def _matches(
    cells: np.ndarray, seen: np.ndarray, waves: np.ndarray, spans: np.ndarray, units: int
) -> tuple[np.ndarray, np.ndarray]:
    """The first rows of pairs of spans that agree beyond chance.

    ``cells`` are hashes of each value and its wave, with shape (variables, rows).
    """
    hashes = np.zeros(cells.shape[1], dtype=np.uint64)
    for cell in cells:
        hashes = _mixed(hashes + cell)
    totals = np.append(np.uint64(0), np.cumsum(hashes))
    keys = totals[spans[1]] - totals[spans[0]]
    ordered = np.sort(keys)
    twice = pd.Series(keys).isin(ordered[1:][ordered[1:] == ordered[:-1]]).to_numpy()
    found = pd.DataFrame({"key": keys[twice], "start": spans[0, twice], "end": spans[1, twice]})
    found = found.drop_duplicates()
    groups = found.groupby("key", sort=False)["start"]
    sizes, leaders = (groups.transform(what).to_numpy() for what in ("size", "first"))
    starts, ends = found["start"].to_numpy(), found["end"].to_numpy()
    others = starts != leaders
    starts, ends, sizes, leaders = (x[others] for x in (starts, ends, sizes, leaders))
    if not len(starts):
        return starts, leaders
    lengths = ends - starts
    span = np.repeat(np.arange(len(starts)), lengths)
    rows = starts[span] + np.arange(len(span)) - (np.cumsum(lengths) - lengths)[span]
    chance, present = np.full(len(starts), np.log(units / _RELATED)), np.bincount(waves)
    for cell, known in zip(cells, seen, strict=True):
        codes = pd.factorize(cell)[0]
        counts = np.bincount(codes)[codes[rows]]
        # Beyond a household's size, the units that match are themselves a sign of a common value.
        strangers = counts - np.minimum(sizes[span], 12) + 0.1
        shares = np.minimum(_RELATED * strangers / present[waves[rows]], 1)
        chance += np.bincount(span, np.log(shares) * known[rows])
    rare = chance < np.log(_CHANCE)
    return starts[rare], leaders[rare]


def _mixed(keys: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def _shared_column(
    panel: Panel, firsts: np.ndarray, groups: np.ndarray, screened: Sequence[str]
) -> str | None:
    """The finest column that is the same for a unit and its copies, and lasts over the waves."""
    leaders = np.unique(groups, return_index=True)[1][groups]
    same_unit, best, most = np.diff(panel.units) == 0, None, len(np.unique(groups)) / 2
    for name in panel.frame.columns.difference(screened, sort=False):
        codes = pd.factorize(panel.frame[name].iloc[firsts])[0]
        if codes.min() < 0 or codes.max() + 1 <= most or np.mean(codes != codes[leaders]) > 0.005:
            continue
        values = panel.column(name)
        if not (same_unit & (values[1:] != values[:-1])).any():
            best, most = name, codes.max() + 1
    return best
