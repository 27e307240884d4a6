"""The allowance of a lone source that is no run of the user's: the spread between studies."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_euler.checks.budget import SCORE, Budget, Line, total
from bayes_euler.export.evidence.quantities import QUANTITIES
from bayes_euler.export.evidence.random_effects import SCALE
from bayes_euler.export.evidence.sources import Source

#: In units of a quantity's spread, the sd that gives the 90% interval of a pool of one exact study.
#: That study and the user's economy both differ from the centre, by a Student-t(4) amount.
BETWEEN = float(math.sqrt(2) * SCALE * stats.t.ppf(0.95, 4) / SCORE)
NAME = "between_studies"


def with_spread(source: Source) -> Source:
    """With as much more in its budget as makes up the spread between studies.

    A run is of the user's economy, and a fit to wealth holds only with its own environment, so
    neither gets more.
    """
    if source.prior or source.environment or source.literature:
        return source
    lines = dict(without_spread(source.budget).lines)
    for label in source.posterior:
        if quantity := QUANTITIES.get(label.removeprefix("quarterly_")):
            own = lines.get(label, ())
            down, up = np.sqrt(
                ((BETWEEN * quantity.spread) ** 2 - total(own) ** 2).clip(0)
            ).tolist()
            line = Line(NAME, down, up, "differences between studies", "add more studies")
            lines[label] = (*own, line) if max(down, up) > 1e-6 else own
    return replace(source, budget=replace(source.budget, lines=lines))


def without_spread(budget: Budget) -> Budget:
    """For a pool, which has that spread in its model."""
    lines = {k: tuple(x for x in found if x.name != NAME) for k, found in budget.lines.items()}
    return replace(budget, lines=lines)
