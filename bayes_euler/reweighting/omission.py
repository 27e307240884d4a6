"""Which source moves which result: the posterior again, with each source left out in turn."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayes_euler.errors import InputError
from bayes_euler.export.evidence.shipped import choices_in, evidence
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.reweighting.matching import density_of, offered
from bayes_euler.reweighting.posterior import Posterior

#: A longer chain is thinned to this many draws, on which only differences are worked out.
_DRAWS = 100_000
#: A table with more studies than this is left out as a whole.
_STUDIES = 8


@dataclass(frozen=True)
class Omission:
    """How the new means and the log Bayes factor change without one source.

    ``shifts`` is empty if the chain cannot tell, or if the rest cannot be exported.
    """

    source: str
    shifts: Mapping[str, float]
    log_bayes_factor: float | None = None


def omissions(
    posterior: Posterior,
    replaced: Mapping[str, Exported],
    sources: Any,
    export: Callable[[Any], PriorSet],
) -> list[Omission]:
    """A parameter that is left with no evidence goes back to its old prior."""
    used = [source for p in replaced.values() for source in p.sources]
    if len(choices := list(_choices(_items(sources), used))) < 2:
        return []
    whole = posterior
    if posterior.chain.size > _DRAWS:
        whole = Posterior(posterior.chain.thinned(_DRAWS), posterior.density)
    found = []
    for title, rest in choices:
        try:
            every = offered(export(rest))
            left = {
                name: every[p.slot.name] for name, p in replaced.items() if p.slot.name in every
            }
            other = Posterior(whole.chain, density_of(left), whole.old) if left else None
        except InputError:
            found.append(Omission(title, {}))
            continue
        if other and other.faults:
            found.append(Omission(title, {}))
            continue
        means, factor = (other.new, other.log_bayes_factor) if other else (whole.old, 0.0)
        shifts = {name: means[name].mean - each.mean for name, each in whole.new.items()}
        found.append(Omission(title, shifts, factor - whole.log_bayes_factor))
    return found


def _items(sources: Any) -> list[Any]:
    """The sources as one list, in which a long table stays whole."""
    if not isinstance(sources, list | tuple):
        return [sources]
    if len(sources) > _STUDIES and all(getattr(each, "reported", None) for each in sources):
        return [sources]
    return [item for each in sources for item in _items(each)]


def _choices(items: list[Any], used: Sequence[Source]) -> Iterator[tuple[str, list[Any]]]:
    """The title of each source, and all the others. Those known to be idle are passed over."""
    titles = {source.title for source in used}
    # Entries from the same data may have become one source, whose title joins theirs.
    entries = sorted({x for s in used if s.entry for x in s.title.split() if choices_in(x)})
    for i, item in enumerate(items):
        rest = items[:i] + items[i + 1 :]
        if isinstance(item, str) and (chosen := choices_in(item)) is not None:
            held = {source.title for source in evidence(*chosen)}
            for entry in sorted(held.intersection(entries)):
                less = ",".join([*chosen, f"-{entry.partition(':')[2]}"])
                yield entry, rest if held == {entry} else [*rest, f"evidence:{less}"]
        elif isinstance(item, str | Path):
            yield str(item), rest
        elif isinstance(item, list | tuple):
            yield f"table {i + 1} ({len(item):,} studies)", rest
        elif not isinstance(item, Source) or item.title in {*titles, *entries}:
            yield str(item.title), rest
