"""What is told of an export: the result first and in short, and all else in notes."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayes_euler.common.cautions import Caution, Urgency, most_urgent
from bayes_euler.common.console import printable, wrapped
from bayes_euler.common.markup import card, folded
from bayes_euler.export.evidence.wordings import ATTRIBUTION
from bayes_euler.export.translation.cautions import RATE_LIMIT
from bayes_euler.export.translation.exported import Exported, PriorSet
from bayes_euler.export.translation.families import MISMATCH
from bayes_euler.export.translation.fitted import ENDS
from bayes_euler.export.translation.implied import Implied, implications
from bayes_euler.export.translation.wordings import HIGH_RATE, USUAL_BOUNDS
from bayes_euler.export.writing.wordings import AT_EDGE, INTERVAL
from bayes_euler.results.widths import LEGEND, TITLE, UncertaintyBudget

_IMPLIED = {
    "frisch": ("a Frisch elasticity of {}", "{:.2g}"),
    "eis": ("an EIS of {}", "{:.2g}"),
    "real_rate": ("a real rate of {} a year", "{:z.1f}%"),
}
_LABEL_WORDS = 4
#: What would open a tag, a link or a picture in Markdown.
_MARKUP = re.compile(r"\\|<(?=[A-Za-z/!?])|(?<=\])\(|`|~(?=~)")


class Row(NamedTuple):
    """One parameter. ``remark`` stands for a prior that is not there, or qualifies one."""

    name: str
    old: str
    new: str
    remark: str = ""


@dataclass(frozen=True)
class Account:
    """
    Attributes
    ----------
    head : the names of the table's columns
    implied : one sentence, or none
    cautions : the warnings and assumptions, for their short forms and their things to do
    reasons : why parameters are not there, for their things to do
    sections : everything in full, by heading
    checked : what Dynare said of the copy, if it was asked
    credits : the attributions, which stay with the result in every form
    """

    title: str
    head: Row
    rows: Sequence[Row]
    implied: str
    cautions: Sequence[Caution]
    reasons: Sequence[Caution]
    sections: Mapping[str, Sequence[str]]
    credits: Sequence[str]
    checked: Sequence[str] = ()
    budget: UncertaintyBudget = field(default_factory=lambda: UncertaintyBudget({}))

    @property
    def briefs(self) -> list[str]:
        """Those that bear on whether the result is evidence at all come first."""
        return [*(f"WARNING: {brief}" for brief in grave(self.cautions)), *self._mild]

    @property
    def todo(self) -> list[str]:
        return most_urgent([*self.reasons, *self.cautions])

    def short(self, verbose: bool = False, end: str = "") -> str:
        """For the console. ``end`` says where the rest is."""
        lines = [
            self.title,
            *self._table(console=True),
            "",
            *wrapped([self.implied, *self.checked]),
        ]
        if verbose:
            lines += ["", repr(self.budget)] * bool(self.budget)
            for heading, items in self.sections.items():
                lines += ["", f"{heading}:", *wrapped(f"- {item}" for item in items)]
        else:
            lines += wrapped([*self.briefs, self.budget.narrowing()])
            lines += ["To do:"] * bool(self.todo)
            lines += wrapped((f"{i}. {x}" for i, x in enumerate(self.todo, 1)), "  ")
        for paragraphs in (self.credits, [end]):
            lines += ["", *wrapped(paragraphs)]
        return printable(re.sub("\n{3,}", "\n\n", "\n".join(lines)).rstrip())

    def markdown(self) -> str:
        lines = [*_plain([self.title]), "", *(f"    {line}" for line in self._table())]
        lines += ["", *_plain(self.checked)] * bool(self.checked)
        if self.budget:
            lines += ["", f"## {TITLE}", "", *wrapped([f"{LEGEND}."]), ""]
            lines += [f"    {line}" for line in self.budget.lines()]
        for heading, items in self.sections.items():
            lines += ["", f"## {heading}", "", *_plain(f"- {item}" for item in items)]
        return "\n".join([*lines, *["", *_plain(self.credits)] * bool(self.credits), ""])

    def html(self, end: str = "") -> str:
        columns = ["", self.head.old, self.head.new, " "]
        table = pd.DataFrame(self.rows, columns=columns).set_index("")
        said = [
            self.implied,
            *self.checked,
            *self.briefs,
            self.budget.narrowing(),
            *(f"To do: {x}" for x in self.todo),
            *self.credits,
            end,
        ]
        rest = folded("Sources, assumptions and all warnings", self.sections)
        return card(self.title, table, *filter(None, [*said, self.budget.folded()]), rest)

    @property
    def _mild(self) -> list[str]:
        mild = [c.brief for c in self.cautions if c.wording.urgency == Urgency.ADVICE]
        return list(dict.fromkeys(filter(None, mild)))

    def _table(self, console: bool = False) -> list[str]:
        rows = [self.head, *self.rows]
        rows = [row._replace(name=printable(row.name)) for row in rows] if console else rows
        widths = [max(len(row[i]) for row in rows) for i in range(3)]
        lines = []
        for row in rows:
            cells = [row.name.ljust(widths[0])]
            cells += [row.old.ljust(widths[1]), row.new.ljust(widths[2])] * bool(row.new)
            start = "".join(f"{cell}   " for cell in cells if cell)
            first, *rest = wrapped([row.remark], " " * len(start)) or [""]
            lines += [(start + first.lstrip()).rstrip(), *rest]
        return lines


def grave(cautions: Iterable[Caution]) -> list[str]:
    """The short forms that must stand wherever the numbers do."""
    briefs = (c.brief for c in cautions if c.wording.urgency < Urgency.ADVICE)
    return list(dict.fromkeys(filter(None, briefs)))


def account_of(
    priors: PriorSet,
    calibrate: bool = False,
    old: Mapping[str, Any] | None = None,
    missing: Mapping[str, Caution] | None = None,
    changes: Sequence[str] = (),
    pitfalls: Sequence[Caution] = (),
    labels: Mapping[str, str] | None = None,
) -> Account:
    """The last five describe the copy of a user's model.

    ``old`` has its own priors or values, where they could be read, ``missing`` the parameters
    that had no place in it, and ``labels`` its words for the others.
    """
    into, missing = old is not None, missing or {}
    if old is None:
        old = {slot.name: slot.usual for slot in priors.target.slots if slot.usual}
        old = {name: certain(prior.ppf(0.5)) for name, prior in old.items()} if calibrate else old
    new = {
        name: certain(p.value) if calibrate else p.fitted.prior
        for name, p in priors.parameters.items()
    }
    cell = _value if calibrate else _interval
    rows = [
        Row(
            name,
            cell(old[name]) if name in old else "",
            cell(prior),
            f"not written: {missing[name].brief}"
            if name in missing
            else _label((labels or {}).get(name, "")),
        )
        for name, prior in new.items()
    ]
    owners: dict[str, list[str]] = {}
    for name, why in priors.omitted.items():
        owners.setdefault(why.brief or str(why), []).append(name)
        first, *others = owners[why.brief or str(why)]
        reason = f"as {first}" if others else why.brief or why
        rows.append(Row(name, "", "", f"left out: {reason}"))

    written = {name: prior for name, prior in new.items() if name not in missing}
    known = old if into or calibrate else {}  # the target's usual priors stand in for the rest
    after = priors.implied
    if (into or calibrate) and written:
        after = implications(priors.target, {**known, **written})
    before = implications(priors.target, known) if old and after else ()
    # The copy has no bounds left to remove, and a value has no tails for them to cut.
    settled = [USUAL_BOUNDS.code] * (into or calibrate)
    if into and any(x.key == "real_rate" and x.median <= RATE_LIMIT for x in after):
        settled.append(HIGH_RATE.code)  # the file's own discount factor avoids it
    warnings = [*pitfalls, *(c for c in priors.cautions if c.code not in settled)]
    if not calibrate:
        warnings += [c for name in written for c in shortfalls(name, priors.parameters[name])]
    assumed = [c for c in priors.assumed if c.code != ATTRIBUTION.code]
    measure = " (median and 90% interval)" * (not calibrate)
    rest = " with the file's other parameters" * into
    sections = {
        "Warnings": [str(c) for c in sorted(warnings, key=lambda c: c.wording.urgency)],
        "Left out": [f"{name}: {why}." for name, why in priors.omitted.items()],
        "Not written": [f"{why.parameter}: {why}." for why in missing.values()],
        "Changes": changes,
        "Sources": [_provenance(name, p) for name, p in priors.parameters.items()],
        "Notes": [*_notes(priors), *priors.comparisons],
        f"What they imply{rest}{measure}": [_in_full(x, calibrate) for x in after],
        "Assumptions": list(map(str, assumed)),
    }
    kind = "Values" if calibrate else "Priors"
    return Account(
        f"{kind} for {priors.target.name}{measure}"
        if new
        else f"Nothing can be exported for {priors.target.name}",
        Row("", ("yours" if into else "usual") * any(row.old for row in rows), "new" * bool(new)),
        rows,
        _implied(after, before),
        [*warnings, *assumed],
        [*missing.values(), *priors.omitted.values()],
        {heading: items for heading, items in sections.items() if items},
        [str(c) for c in priors.assumed if c.code == ATTRIBUTION.code],
        budget=UncertaintyBudget({}) if calibrate else priors.budget(),
    )


def shortfalls(name: str, p: Exported) -> Iterator[Caution]:
    """Where the family that is written falls short of the draws."""
    draws = p.draws[np.isfinite(p.draws)]
    written, drawn = p.fitted.prior.ppf(ENDS), np.quantile(draws, ENDS)
    # A widened prior is meant to differ, but not by being shorter.
    meant = p.widen > 1 and np.ptp(written) > (1 - MISMATCH) * np.ptp(drawn)
    if p.fitted.mismatch(draws, p.slot.support) > MISMATCH and not meant:
        digits = 2 + max(0, round(math.log10(np.abs(drawn).max() / np.ptp(drawn))))
        yield INTERVAL(name, written=written, drawn=drawn, limit=MISMATCH, digits=digits)
    if p.fitted.at_edge:
        yield AT_EDGE(name)


def certain(value: float) -> Any:
    """A calibrated value, as a prior."""
    return stats.uniform(value, 1e-12)


def _label(label: str) -> str:
    words = label.split()
    return f"'{' '.join(words[:_LABEL_WORDS])}{'...' * (len(words) > _LABEL_WORDS)}'" * bool(words)


def _value(prior: Any) -> str:
    return f"{round(prior.ppf(0.5), 11):z.4g}"


def _interval(prior: Any) -> str:
    """With two decimals, or as many more as show the interval's length and a small end."""
    middle, low, high = prior.ppf([0.5, 0.05, 0.95])
    if high - low < 1e-11:
        return _value(prior)
    places = max(2, 1 - math.floor(math.log10(high - low)))
    middle, low, high = (
        f"{x:.{places}f}" if 0.5 * 10**-places <= abs(x) < 1e5 else f"{x:z.1g}"
        for x in (middle, low, high)
    )
    return f"{middle} ({low} to {high})"


def _implied(after: Sequence[Implied], before: Sequence[Implied]) -> str:
    earlier, parts = {each.key: each.median for each in before}, []
    for each in (each for each in after if math.isfinite(each.median)):
        words, number = _IMPLIED.get(each.key, (f"{each.label} {{}}", "{:.2g}"))
        was = earlier.get(each.key, math.nan)
        if not math.isclose(was, each.median, rel_tol=0.01):
            shown = "infinite" if was > 1e9 else number.format(was)  # as at a curvature of 0
            against = f" (was {shown})" * math.isfinite(was)
            parts.append(words.format(number.format(each.median)) + against)
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"They imply {listed}." * bool(parts)


def _in_full(implied: Implied, calibrate: bool) -> str:
    if calibrate and math.isfinite(implied.median):
        return f"{implied.label}: {implied.median:.3g}{implied.remark}"
    return str(implied)


def _provenance(name: str, p: Exported) -> str:
    return (
        f"{name} = {p.slot.formula}, from {p.origin}. Its family is {p.fitted.family}, with mean "
        f"{p.fitted.mean:.4g} and sd {p.fitted.sd:.4g}, at a distance of {p.distance:.3f} from the "
        f"draws. Its calibrated value is {p.value:.4g}."
    )


def _notes(priors: PriorSet) -> list[str]:
    owners: dict[str, list[str]] = {}  # a note that several parameters share is given once
    for name, p in priors.parameters.items():
        for note in p.notes:
            owners.setdefault(note, []).append(name)
    return [f"{', '.join(names)}: {note}." for note, names in owners.items()]


def _plain(paragraphs: Iterable[str]) -> list[str]:
    return wrapped(_MARKUP.sub(r"\\\g<0>", paragraph) for paragraph in paragraphs)
