"""What makes up an exported prior's width: its formula again, with one allowance at a time."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bayes_euler.checks.budget import Budget, Line
from bayes_euler.common.cautions import Caution
from bayes_euler.export.evidence.reading import Evidence
from bayes_euler.export.translation.exported import Exported
from bayes_euler.export.translation.translator import Translator
from bayes_euler.export.translation.wordings import FROM_USUAL
from bayes_euler.results.widths import SAMPLING, Width

BETWEEN = Line("between_studies", 0, 0, "differences between studies")
#: An allowance is listed if it lengthens a side of the interval by this factor.
_VISIBLE = 1.02
_ENDS = [0.05, 0.95]


def widths_of(translator: Translator, priors: Mapping[str, Exported]) -> dict[str, Width]:
    """An allowance is listed for each parameter whose interval it lengthens."""
    lines = {line.name: line for found in translator.evidence.values() for line in _lines(found)}
    variants = {name: _with_only(translator, name) for name in ["", *lines]}
    widths = {}
    for name, p in priors.items():
        ends = {key: _ends(translator, p, evidence) for key, evidence in variants.items()}
        middle = np.nanmedian(p.draws)
        reaches = {key: np.abs(pair - middle) for key, pair in ends.items()}
        moved = [(lines[k], ends[k]) for k in lines if (reaches[k] > _VISIBLE * reaches[""]).any()]
        own = p.pooled is None and all(s.prior and not s.entry for s in p.sources)
        usual = any(note.code == FROM_USUAL.code for note in p.remarks)
        brief = "the error of the pooled mean" if p.pooled else SAMPLING.brief
        brief += ", and the usual priors" * usual
        first = SAMPLING._replace(brief=brief, remedy=SAMPLING.remedy * (own and not usual))
        every = np.nanquantile(p.draws, _ENDS).tolist()
        widths[name] = Width.of(middle, [(first, ends[""]), *moved], every)
    return widths


def _lines(found: Evidence | Caution) -> Iterable[Line]:
    """Nobody can give a shipped survey another column, so its lines have no remedies."""
    if isinstance(found, Caution):
        return []
    if found.pooled:
        return [BETWEEN]
    source = found.sources[0]
    every = [*found.lines, *(line for lines in source.budget.lines.values() for line in lines)]
    return [line._replace(remedy="") for line in every] if source.entry else every


def _with_only(translator: Translator, line: str) -> dict[str, Evidence | Caution]:
    """The evidence with the allowance of this name and no other."""
    evidence = dict(translator.evidence)
    for name, found in evidence.items():
        if isinstance(found, Caution) or not (names := {each.name for each in _lines(found)}):
            continue
        if found.pooled:
            draws = found.draws if line in names else found.pooled.draws("mean")
        else:
            source, reading = found.sources[0], translator.reading
            kept = {
                label: tuple(each for each in lines if each.name == line)
                for label, lines in source.budget.lines.items()
            }
            alone = replace(source, budget=Budget(kept, source.budget.growth))
            factor = reading.model_error * (line in names)
            again = replace(reading, sources=[alone], model_error=factor, force=True).evidence(
                translator.carried if name == "discount" else name
            )
            draws = again.draws if isinstance(again, Evidence) else found.draws
        evidence[name] = replace(found, draws=draws)
    return evidence


def _ends(
    translator: Translator, p: Exported, evidence: Mapping[str, Evidence | Caution]
) -> list[float]:
    draws, (low, high) = translator.redrawn(p.slot, evidence), p.slot.support
    inside = draws[(draws > low) & (draws < high)]
    return np.nanquantile(inside if len(inside) else p.draws, _ENDS).tolist()
