"""Checks of a likelihood that is simulated, and then approximated by a polynomial or a table."""

from bayes_euler.checks.kind import Cure, Kind, Level, Seen, declared
from bayes_euler.checks.predictive import family
from bayes_euler.common.cautions import Urgency

#: The sd of the error in the log likelihood up to which importance weights would be 85% efficient.
TOLERANCE = 0.4
#: That sd for a table, and the largest error that it may have.
TABLE_TOLERANCE, _WORST = 0.1, 1.0
_ROUGH = "rests on a poor approximation"

APPROXIMATION = Kind(
    "approximation",
    "the approximate likelihood is off",
    "At {tried} posterior draws, the error of the approximate log likelihood has an sd of "
    f"{{statistic:.2f}} (the limit is {TOLERANCE}); {{unsolved}} have no solution; and "
    "{edge:.1%} of all draws are near the edge of the region simulated.",
    Level(
        f"its error has an sd of {TOLERANCE}, or draws reach the edge of the region simulated",
        lambda s: not (s.statistic < TOLERANCE and not s.unsolved and s.edge <= 0.01),
    ),
    fault="Do not use the draws.",
    cures=(Cure("Fix or narrow a parameter that is weakly identified."),),
    fatal=_ROUGH,
    urgency=Urgency.WRONG,
)
SIMULATION_NOISE = Kind(
    "simulation_noise",
    "the noise that simulation adds",
    "With {simulations:,} simulated units, simulation moves a posterior mean by about "
    "{statistic:.2f} sd. The intervals include that; raise simulations to lower it.",
)


def _table_fault(seen: Seen) -> str:
    if seen.cut:
        cause = f"The posterior reaches the table's edge in {', '.join(seen.cut)}, so its tails are cut."
    else:
        cause = (
            f"These should be below {TABLE_TOLERANCE:g} and {_WORST:g}. The likelihood is too rough "
            "to tabulate."
        )
    return f"{cause} Do not use the draws."


TABLE = Kind(
    "table",
    "the tabulated likelihood is off",
    lambda s: (
        f"The table of {' × '.join(map(str, s.nodes))} nodes differs from the exact log likelihood "
        f"by {s.statistic:.2g} (sd), and at most {s.worst:.2g}, at {s.tried} draws."
    ),
    Level(
        f"its error has an sd of {TABLE_TOLERANCE} or reaches {_WORST:g}, or draws reach its edge",
        lambda s: bool(s.cut) or not (s.statistic < TABLE_TOLERANCE and s.worst < _WORST),
    ),
    fault=_table_fault,
    sound="The posterior stays clear of its edges.",
    cures=(Cure("Narrow the priors, or hold a parameter fixed."),),
    fatal=_ROUGH,
    urgency=Urgency.WRONG,
)
STATISTICS = family(
    "statistics",
    "the simulator misses a statistic",
    "The simulator lacks something that the data have.",
)
KINDS = declared(APPROXIMATION, SIMULATION_NOISE, TABLE, STATISTICS)
