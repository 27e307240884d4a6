"""What is told of a reweighting: the answer first, and in short."""

import math
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from bayes_euler import __version__
from bayes_euler.common.cautions import Caution, Urgency, distinct, most_urgent
from bayes_euler.common.console import printable, wrapped
from bayes_euler.export.evidence.shipped import attributions
from bayes_euler.export.evidence.sources import Source
from bayes_euler.export.translation import wordings as on_priors
from bayes_euler.reweighting.conflict import Verdict
from bayes_euler.reweighting.findings import Findings

#: In old sds, the shift of a mean that counts as a move.
MOVED = 0.25
#: How many parameters that keep their prior are printed, and how many sources are cited.
_SHOWN, _CITED = 5, 12
#: The log Bayes factors from which Kass and Raftery call evidence positive, strong and very strong.
_STRENGTHS = {5: "very strongly ", 3: "strongly ", 1: ""}
#: The export's warnings on families and on bounds, which do not bear on weights.
_ON_FILES = (on_priors.FORCED.code, on_priors.USUAL_BOUNDS.code)


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def number(value: float, sd: float) -> str:
    """With the decimals that show two digits of the sd."""
    places = max(0, 1 - math.floor(math.log10(sd))) if sd > 0 else 3
    return f"{value:z.{places}f}" if places < 8 else f"{value:.3e}"


def interval(row: pd.Series, prior: str) -> str:
    mean, low, high = (number(row[f"{prior}_{x}"], row["old_sd"]) for x in ("mean", "q05", "q95"))
    return f"{mean} ({low} to {high})"


def moved(found: Findings) -> list[str]:
    """The parameters whose means move, the largest move first."""
    table = found.summary().drop(index=list(found.quantities))
    sizes = table["shift"].abs()
    return list(sizes[sizes >= MOVED].sort_values(ascending=False).index)


def headline(found: Findings) -> str:
    if not found.reliable:
        return "UNRELIABLE: this chain cannot tell what the evidence does to your results."
    table, names = found.summary(), moved(found)
    count = len(found.posterior.chain.draws)
    if not names:
        return f"The evidence moves no estimate by {MOVED:g} sd or more."
    return (
        f"The evidence moves {len(names)} of {count} estimates by {MOVED:g} sd or more, and "
        f"{names[0]} most ({table['shift'][names[0]]:+.1f} sd)."
    )


def bayes_factor(found: Findings) -> str:
    value, error = found.posterior.log_bayes_factor, found.posterior.log_bayes_factor_error
    strength = next((words for least, words in _STRENGTHS.items() if abs(value) >= least), None)
    favoured = f"{strength}favour the {'new' if value > 0 else 'old'} priors"
    verdict = "favour neither" if strength is None else favoured
    return f"Log Bayes factor, new over old: {value:z.2f} ± {error:.2f}. The macro data {verdict}."


def conflicts(found: Findings) -> str:
    by_verdict = {
        verdict: [
            name + f" (p {p_value(each.p)})" * (verdict is Verdict.CONFLICT)
            for name, each in found.conflicts.items()
            if each.verdict is verdict
        ]
        for verdict in Verdict
    }
    sentences = {
        Verdict.CONFLICT: "The macro data and the evidence conflict on {}.",
        Verdict.AGREE: "There is no conflict with the macro data on {}.",
        Verdict.SILENT: "The macro data say little of {}.",
        Verdict.UNKNOWN: "The chain cannot tell whether there is a conflict on {}.",
    }
    return " ".join(sentences[key].format(listed(x)) for key, x in by_verdict.items() if x)


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else f"= {p:.2g}"


def sources(found: Findings) -> str:
    """The largest move from leaving one source out, and the sources that the chain needs."""
    table = found.summary()
    moves = [
        (abs(shift) / table["old_sd"][name], each.source, name, shift)
        for each in found.omissions
        for name, shift in each.shifts.items()
    ]
    said = []
    if moves:
        size, source, name, shift = max(moves)
        mean = number(table["new_mean"][name] + shift, table["old_sd"][name])
        small = f"Leaving out one source moves no estimate by {MOVED:g} sd."
        said = [small if size < MOVED else f"{source} matters most: without it, {name} is {mean}."]
    if unknown := [each.source for each in found.omissions if not each.shifts]:
        said.append(f"Without {' or '.join(unknown)}, the chain cannot tell.")
    return " ".join(said)


def diagnostics(found: Findings) -> str:
    return (
        f"{'Reliable: effective' if found.reliable else 'Effective'} size {found.ess:,.0f} of "
        f"{found.posterior.chain.size:,} draws, Pareto k {found.pareto_k:z.2f}, "
        f"{found.posterior.unreached_share:.1%} of the posterior out of reach."
    )


def answer(found: Findings) -> list[str]:
    """The sentences that follow the table or, if there is no result, the reasons."""
    if not found.reliable:
        return [*map(str, found.posterior.faults), diagnostics(found)]
    said = [bayes_factor(found), conflicts(found), sources(found), diagnostics(found)]
    return list(filter(None, said))


def kept(found: Findings) -> list[str]:
    return [f"{name} is not reweighted: {x.brief or x}." for name, x in found.match.kept.items()]


def on_evidence(found: Findings) -> list[Caution]:
    """The export's warnings, but for those on parameters that keep their priors."""
    ours = {p.slot.name for p in found.match.replaced.values()}
    others = {slot.name for slot in found.priors.target.slots} - ours
    return [
        caution
        for caution in found.priors.cautions
        if caution.code not in _ON_FILES and caution.parameter not in others
    ]


def warnings(found: Findings, more: Sequence[Caution] = ()) -> list[str]:
    """In short. Mild warnings on the evidence are left to the report."""
    grave = [c for c in [*on_evidence(found), *more] if c.wording.urgency < Urgency.ADVICE]
    ordered = sorted(distinct([*found.cautions, *grave]), key=lambda c: c.wording.urgency)
    said = [("WARNING: " * (c.wording.urgency < Urgency.ADVICE), c.brief) for c in ordered]
    return list(dict.fromkeys(start + brief for start, brief in said if brief))


def to_do(found: Findings, more: Sequence[Caution] = ()) -> list[str]:
    return most_urgent([*found.posterior.faults, *more, *found.match.kept.values()])


def used(found: Findings) -> list[Source]:
    return list({id(s): s for p in found.match.replaced.values() for s in p.sources}.values())


def credits(found: Findings) -> list[str]:
    return attributions(used(found))


def methods(found: Findings) -> str:
    """A paragraph for a paper."""
    if not found.reliable:
        return " ".join([headline(found), *answer(found), *credits(found)])
    cited = list(dict.fromkeys(s.entry.get("credit") or s.title for s in used(found)))
    more = f"; and {len(cited) - _CITED:,} more studies" * (len(cited) > _CITED)
    chain, names = found.posterior.chain, found.posterior.replaced
    return " ".join(
        [
            f"We replace the prior{'s' * (len(names) > 1)} of {listed(names)} by the distribution "
            f"that outside evidence implies, as bayes_euler {__version__} translates it into our "
            f"model's terms. The sources are {'; '.join(cited[:_CITED])}{more}. Each of our "
            f"{chain.size:,} posterior draws is weighted by the ratio of the new prior to the old, "
            "and the weights are Pareto smoothed (Vehtari, Simpson, Gelman, Yao and Gabry 2024). "
            f"The Pareto k is {found.pareto_k:z.2f}, and the smallest effective sample size, which "
            f"allows for autocorrelation, is {found.ess:,.0f}. The log Bayes factor of the new "
            f"prior against the old, both normalised, is {found.posterior.log_bayes_factor:z.2f}, "
            f"with a Monte Carlo error of {found.posterior.log_bayes_factor_error:.2f}.",
            *credits(found),
        ]
    )


def estimates(found: Findings, every: bool = True) -> pd.DataFrame:
    """As text. Without ``every``, of the parameters that keep their priors only those that move."""
    table, replaced = found.summary(), found.posterior.replaced
    others = [name for name in (table.index if every else moved(found)) if name not in replaced]
    names = [*replaced, *(others if every else [*others[:_SHOWN], *found.quantities])]
    rows = [
        [
            interval(row, "old"),
            interval(row, "new"),
            f"{row['new_mcse']:.1g}" if row["new_mcse"] < 10 else f"{row['new_mcse']:.0f}",
            f"{row['shift']:+z.2f}",
            "new prior" * row["replaced"],
        ]
        for _, row in table.loc[names].iterrows()
    ]
    return pd.DataFrame(rows, names, ["before", "after", "error", "shift in sds", ""])


def _lines(table: pd.DataFrame) -> Iterator[str]:
    rows = [["mean (90%)", *table.columns], *([printable(k), *x] for k, x in table.iterrows())]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "   ".join(map(str.ljust, row, widths)).rstrip()


def short(found: Findings, more: Sequence[Caution] = (), end: str = "") -> str:
    """For the console. ``more`` are the cautions from writing, and ``end`` says where the rest is."""
    verbose, todo = found.priors.verbose, to_do(found, more)
    lines = wrapped([headline(found)])
    lines += ["", *_lines(estimates(found, verbose)), ""] if found.reliable else []
    lines += wrapped([*answer(found), *kept(found), *warnings(found, more)])
    lines += wrapped(map(str, on_evidence(found))) if verbose else []
    lines += ["To do:"] * bool(todo) + wrapped((f"{i}. {x}" for i, x in enumerate(todo, 1)), "  ")
    for paragraphs in (credits(found), [end]):
        lines += ["", *wrapped(paragraphs)]
    return printable(re.sub("\n{3,}", "\n\n", "\n".join(lines)).rstrip())
