"""The evidence that ships with the package: our own results on real data, as sources."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_euler.checks.budget import Budget
from bayes_euler.common.console import printable, wrapped
from bayes_euler.data.identity import Identity
from bayes_euler.errors import InputError, unknown_name
from bayes_euler.export.evidence import wordings
from bayes_euler.export.evidence.allowances import with_spread
from bayes_euler.export.evidence.design import COUNTRY, MARGIN
from bayes_euler.export.evidence.sources import Source

FOLDER = Path(__file__).with_name("entries")
#: The choice under which aggregate studies count like the others.
ALL = "all"

type Entry = Mapping[str, Any]


class Entries(list[Source]):
    """The chosen evidence. Print it for a list; ``entries`` holds each one's whole record."""

    @property
    def entries(self) -> dict[str, Entry]:
        return {source.title.removeprefix("evidence:"): source.entry for source in self}

    def __repr__(self) -> str:
        lines = ["Each entry gives a median and a 90% interval, or says why it gives none.", ""]
        for name, entry in self.entries.items():
            lines += wrapped([f"{name} ({', '.join(entry['tags'])}): {entry['title']}"])
            lines += wrapped(_findings(entry), "    ")
        credits = attributions(self)
        return printable("\n".join([*lines, *[""] * bool(credits), *wrapped(credits)]))

    def details(self) -> str:
        """Each entry with its source, its samples, its checks and how to make it again."""
        lines = []
        for name, entry in self.entries.items():
            lines += ["", f"{name}: {entry['title']}"]
            about = [f"Data: {entry['credit']}", entry["attribution"], entry["untested"]]
            notes = [f"Note on {quantity}: {note}." for quantity, note in entry["notes"].items()]
            lines += wrapped(filter(None, [*_findings(entry), *notes, *about]), "  ")
            for fit in entry["fits"]:
                estimates = ", ".join(
                    f"{k} {x:.3g} ({sd:.2g})" for k, (x, sd) in fit["estimates"].items()
                )
                lines += wrapped([f"{fit['recipe']}: {fit['sample']}; {estimates}."], "  ")
                failed = (c for c in fit["checks"] if c["passed"] is False)
                lines += wrapped((f"FAILED {c['name']}: {c['message']}" for c in failed), "    ")
        return printable("\n".join(lines[1:]))


def evidence(*choices: str) -> Entries:
    """The shipped evidence on households, for `dsge_priors`.

    A choice is an entry's name or one of its tags, such as "household", "aggregate" or "habit". One
    that starts with a minus sign leaves those entries out. Aggregate studies are only printed beside
    those of households, unless they are chosen by name, by "aggregate" or by "all".
    """
    every = {
        p.stem: json.loads(p.read_text(encoding="utf-8")) for p in sorted(FOLDER.glob("*.json"))
    }
    known = dict.fromkeys(
        [ALL, *every, *(tag for entry in every.values() for tag in entry["tags"])]
    )
    for choice in choices:
        if not isinstance(choice, str) or choice.removeprefix("-") not in known:
            raise unknown_name("entry or tag of the evidence", choice, known)
    named = {choice for choice in choices if choice[0] != "-"}
    wanted = named - {ALL} or set(known)
    unwanted = {choice[1:] for choice in choices if choice[0] == "-"}
    unwanted |= set(known) if ALL in unwanted else set()
    chosen = {
        name: entry
        for name, entry in every.items()
        if {name, *entry["tags"]} & wanted and not {name, *entry["tags"]} & unwanted
    }
    if not chosen:
        raise InputError("These choices leave no entry of the evidence. Leave fewer out.")
    return Entries(_source(name, entry, named) for name, entry in chosen.items())


def attributions(sources: Iterable[Source]) -> list[str]:
    """The credits that the licences of these sources' data ask for, each once."""
    return list(dict.fromkeys(filter(None, (source.attribution for source in sources))))


def choices_in(text: str) -> list[str] | None:
    """Those of a source such as "evidence:sce,habit"; None if the text names something else."""
    word, _, rest = text.partition(":")
    if word != "evidence" or (Path(text) / "posterior.nc").exists():  # a user's run of that name
        return None
    return [choice.strip() for choice in rest.split(",") if choice.strip()]


def counted_once(sources: Iterable[Source]) -> list[Source]:
    """Entries that read one literature become one, and a survey gives way to a run on its data.

    Each source's budget is made up to the spread between studies, in case it stands alone.
    """
    sources = list(sources)
    runs = [source for source in sources if not source.entry]
    fitted = [run for run in runs if not run.reported]
    entries: dict[str, Source] = {}
    for source in sorted(sources, key=lambda source: source.spare):
        if source.entry and not any(_repeats(source, run) for run in fitted):
            entries.setdefault(source.title, source)
    alike: dict[tuple[Any, ...], list[Source]] = {}
    for source in entries.values():
        margins = [view.get(MARGIN) for views in source.settings.values() for view in views]
        key = (source.literature or source.title, source.aggregate, *source.posterior, *margins)
        alike.setdefault(key, []).append(source)
    merged = [_warned(_mixed(group), list(entries.values())) for group in alike.values()]
    return [with_spread(source) for source in runs + merged]


def _repeats(entry: Source, run: Source) -> bool:
    given = set(run.posterior) - set(run.doubts)
    return bool(given & {*entry.posterior, *entry.doubts}) and entry.households.overlaps(
        run.identity
    )


def _source(name: str, entry: Entry, named: set[str]) -> Source:
    aggregate, country = "aggregate" in entry["tags"], entry.get("country", "US")
    asked = {name, ALL, "aggregate"} if aggregate else {name}
    other_wealth = bool(entry["environment"]) and country != "US"
    return Source(
        f"evidence:{name}",
        entry["title"],
        {quantity: np.array(draws) for quantity, draws in entry["draws"].items()},
        years=entry["years"],
        aggregate=aggregate,
        group="aggregate data" if aggregate else "household data",
        doubts={name: wordings.barred(name, why) for name, why in entry["withheld"].items()},
        notes=entry["notes"],
        data=entry["data"],
        untested=entry["untested"],
        environment=entry["environment"],
        entry=entry,
        households=Identity.from_record({"sketches": ()} | dict(entry)),
        attribution=entry["attribution"],
        budget=Budget.from_record(entry.get("budget", {})),
        bounds=entry.get("bounds", {}),
        moderators={COUNTRY: country, **entry.get("moderators", {})},
        literature=entry.get("literature", ""),
        settings={quantity: (at,) for quantity, at in entry.get("at", {}).items()},
        spare=(aggregate or other_wealth) and not asked & named,
    )


def _mixed(group: list[Source]) -> Source:
    first = group[0]
    draws = {k: np.concatenate([source.posterior[k] for source in group]) for k in first.posterior}
    title, words = (
        " with ".join(getattr(s, key) for s in group) for key in ("title", "description")
    )
    settings = {k: tuple(x for source in group for x in source.settings[k]) for k in first.settings}
    return replace(first, title=title, description=words, posterior=draws, settings=settings)


def _warned(source: Source, entries: list[Source]) -> Source:
    """A literature's single studies overlap with almost anything, so its median is compared."""
    warnings = [
        wordings.LITERATURES_CONFLICT(quantity, ours=ours[1], theirs=theirs[1])
        for quantity, ours in source.entry["medians"].items()
        for other in entries
        if source.aggregate and not (source.spare or other.aggregate)
        if (theirs := other.entry["medians"].get(quantity))
        and (ours[0] > theirs[2] or theirs[0] > ours[2])
    ]
    return replace(source, warnings=tuple(warnings[-1:]))


def _findings(entry: Entry) -> list[str]:
    found = [
        "{} {:.3g} ({:.3g} to {:.3g})".format(quantity, *np.quantile(draws, [0.5, 0.05, 0.95]))
        + "".join(
            f", only as its {x} bound" for k, x in entry.get("bounds", {}).items() if k == quantity
        )
        for quantity, draws in entry["draws"].items()
    ]
    silent = {k: why for k, why in entry["withheld"].items() if k != "riskless_discount"}
    return [*["; ".join(found)] * bool(found), *(f"no {k}: {why}" for k, why in silent.items())]
