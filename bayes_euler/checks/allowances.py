"""A run's lines in the uncertainty budget, from its open assumptions and its small misfits."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayes_euler.checks.assumptions import ASSUMPTIONS, UNTESTED, gaps_of
from bayes_euler.checks.budget import SCORE, Line, reaches
from bayes_euler.checks.judge import Judgement

#: A line's 90% interval reaches this many times as far as the bias that was measured.
MARGIN = 1.15
#: The gap on either side for flaws that no assumption names: about the least bias that one does.
UNLISTED = {"eis": 0.2, "frisch": 0.2}


def lines_of(judgement: Judgement, draws: Mapping[str, np.ndarray]) -> dict[str, tuple[Line, ...]]:
    """The lines of each label that has any. ``draws`` hold discount factors per year."""
    found = {
        label: (*_assumed(judgement, label), *_misfits(judgement, label, values))
        for label, values in draws.items()
        if np.nanmax(values) > np.nanmin(values)
    }
    return {label: lines for label, lines in found.items() if lines}


def _assumed(judgement: Judgement, label: str) -> Iterator[Line]:
    quantity, per_gap = label.partition("[")[0], MARGIN / SCORE
    for result in (o.seen.result for o in judgement.outcomes if o.kind.name == UNTESTED.name):
        for name in (k for k in result.values.get("assumptions", ()) if k in ASSUMPTIONS):
            gaps, declared = gaps_of(name, result.values.get("sizes", {})), ASSUMPTIONS[name]
            if any(gap := gaps.get(label, gaps.get(quantity, ()))):
                down, up = (per_gap * size for size in gap)
                yield Line(name, down, up, declared.brief, declared.remedy)
    if size := per_gap * UNLISTED.get(quantity, 0):
        yield Line("unlisted", size, size, "flaws that are not listed")


def _misfits(judgement: Judgement, label: str, draws: np.ndarray) -> Iterator[Line]:
    """Alone, each makes the interval longer by its factor. The EIS shares those of curvature."""
    names = {label, *["curvature"] * (label == "eis" and label not in judgement.verdicts)}
    for outcome in judgement.outcomes:
        if outcome.factor > 1 and names & set(outcome.widened):
            down, up = (reaches(draws, label) / SCORE * (outcome.factor**2 - 1) ** 0.5).tolist()
            remedy = f"see the check {outcome.name}"
            yield Line(outcome.name, down, up, f"a small misfit ({outcome.name})", remedy)
