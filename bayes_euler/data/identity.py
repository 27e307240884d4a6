"""Whether two samples share households, from summaries that hold no household's record.

Each value is hashed to one of some thousand counters, to which it adds or from which it takes one:
a count sketch. The inner product of two sketches estimates the number of values that they share.
"""

import base64
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_euler.data.panel import Panel

_COUNTERS = 8192
_MOST_COLUMNS = 12
#: A value that a larger share of the rows have, such as 2,080 hours, tells no household apart.
_HEAP = 0.002
#: Values count without their unit, which may be numbered anew, if this share of them is distinct.
_DISTINCT = 0.98
#: Samples overlap if they share this much of the smaller one, and by this many standard errors.
_LEAST_SHARE, _ERRORS = 0.05, 5.0


@dataclass(frozen=True)
class Identity:
    """``marks`` are equal only for the same data. ``sketches`` are by kind, packed as text."""

    marks: tuple[str, ...] = ()
    sketches: tuple[tuple[str, str], ...] = ()

    @classmethod
    def from_record(cls, saved: Mapping[str, Any]) -> "Identity":
        return cls(tuple(saved["marks"]), tuple((kind, text) for kind, text in saved["sketches"]))

    def __or__(self, other: "Identity") -> "Identity":
        marks, sketches = (*self.marks, *other.marks), (*self.sketches, *other.sketches)
        return Identity(tuple(dict.fromkeys(marks)), tuple(dict.fromkeys(sketches)))

    def overlaps(self, other: "Identity") -> bool:
        return bool(set(self.marks) & set(other.marks)) or any(
            _share_values(_unpacked(ours), _unpacked(theirs))
            for kind, ours in self.sketches
            for same, theirs in other.sketches
            if kind == same
        )


def identity_of(panel: Panel, first: Iterable[str] = ()) -> Identity:
    """From the columns that tell households apart, beginning with those named ``first``."""
    ids = _hashed(_ids(panel))
    keys = {panel.unit, *panel.time}
    names = [k for k in dict.fromkeys([*first, *sorted(panel.frame.columns)]) if k not in keys]
    keyed, plain = list[np.ndarray](), list[np.ndarray]()
    for name in (name for name in names if name in panel.frame):
        if (values := _telling(panel, name)) is None:
            continue
        seen = np.flatnonzero(np.isfinite(values))
        codes, distinct = pd.factorize(values[seen])
        rare = seen[np.bincount(codes)[codes] <= max(_HEAP * len(seen), 2)]
        bits = _hashed(values[rare].view(np.uint32).astype(np.uint64))
        keyed.append(_hashed(bits ^ ids[rare]))
        plain += [bits] * (len(distinct) >= _DISTINCT * len(seen))
        if len(keyed) == _MOST_COLUMNS:
            break
    found = {"with units": keyed, "values": plain}
    return Identity((), tuple((kind, _sketch(parts)) for kind, parts in found.items() if parts))


def _ids(panel: Panel) -> np.ndarray:
    """Each row's unit as the file names it, and the same whether 7 was read as 7.0 or as text."""
    if panel.unit not in panel.frame:
        return np.zeros(len(panel))
    codes, names = pd.factorize(panel.frame[panel.unit])
    return np.array([str(name).removesuffix(".0") for name in names], dtype=object)[codes]


def _telling(panel: Panel, name: str) -> np.ndarray | None:
    """A column to seven digits, unless it is text, a count of rows or units, or common to a wave."""
    values = panel.column(name)
    if values.dtype == object:
        return None
    with np.errstate(over="ignore"):
        values = values.astype(np.float32) + 0
    seen = np.isfinite(values)
    if (count := len(pd.unique(values[seen]))) < min(100, max(seen.sum() // 2, 10)):
        return None
    if not (values[seen] % 1).any() and (np.diff(values[seen]) >= 0).all():
        return None
    return values if panel.is_series or count > len(pd.unique(panel.ticks)) else None


def _hashed(values: np.ndarray) -> np.ndarray:
    return pd.util.hash_array(values)


def _sketch(parts: list[np.ndarray]) -> str:
    hashes = pd.unique(np.concatenate(parts))
    signs = np.where(hashes >> np.uint64(63), 1, -1)
    counters = np.bincount((hashes % np.uint64(_COUNTERS)).astype(int), signs, _COUNTERS)
    return base64.b64encode(zlib.compress(counters.astype("<i4").tobytes(), 9)).decode()


def _unpacked(text: str) -> np.ndarray:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").astype(float)


def _share_values(ours: np.ndarray, theirs: np.ndarray) -> bool:
    shared, sizes = ours @ theirs, (ours @ ours, theirs @ theirs)
    error = np.sqrt(np.prod(sizes) / _COUNTERS + 1)
    return bool(shared > max(_LEAST_SHARE * min(sizes), _ERRORS * error))
