"""The checks of a Frisch elasticity: its assumptions, and the Tobit's fit."""

from collections.abc import Sequence

from bayes_euler.checks.kind import Cure, Kind, Scope, Seen, above, declared, p_below
from bayes_euler.checks.predictive import family
from bayes_euler.models.labour import checks as labour

#: A fit runs at most three tests of assumptions, so together they fail about 1% of correct samples.
LEVEL = 0.003
_MULTIPLES = ("leisure_elasticity", "participation_elasticity")
_MOVED = Scope(
    "those that it moves",
    lambda s: [*(s.parameters or s.large() or s.shifts), *s.case.labels(_MULTIPLES)],
)


def _assumption(name: str, brief: str, finding: str, fault: str, *cures: Cure) -> Kind:
    def seen(s: Seen) -> str:
        sizes = " and ".join(f"{k} by {x.value:+.2g} ± {x.error:.2g}" for k, x in s.shifts.items())
        moves = f" Allowing for that moves {sizes}." * s.failed
        return f"{finding.format_map(s)} (p = {s.p:.2g}).{moves}"  # type: ignore[arg-type]

    return Kind(
        name, brief, seen, p_below(LEVEL), _MOVED, fault, "That is within sampling error.", cures
    )


def _listed(texts: Sequence[str]) -> str:
    return "[" + ", ".join(f'"{text}"' for text in texts) + "]"


_GIVEN_CONSUMPTION = Cure(
    lambda s: (
        f'Set {"participation = false and " * bool(s.setting("participation"))}form = "consumption"'
        + ", and give consumption" * (not s.setting("consumption"))
        + ", and leave out instruments" * bool(s.setting("instruments"))
        + "."
    ),
    {"form": "consumption", "participation": False},
)
_WITHOUT_TOBIT = Cure("Compare with participation = false.", {"participation": False})

CONSUMPTION_GROWTH = _assumption(
    "consumption_growth",
    "predicted wages move consumption",
    "On {rows:,} rows, consumption grows by {statistic:.2g} ± {error:.2g} for each unit of "
    "predicted growth in the wage",
    "The likely cause is a borrowing limit; instruments that carry news, or utility that is not "
    "separable, would also do this.",
    _GIVEN_CONSUMPTION,
)
WEALTH_SPLIT = _assumption(
    "wealth_split",
    "hours respond differently by wealth",
    "On {rows:,} rows, hours respond to the wage by {poor[0]:.2g} ± {poor[1]:.2g} where lagged "
    "assets over income are low, and by {rich[0]:.2g} ± {rich[1]:.2g} where they are high",
    "The likely cause is a borrowing limit.",
    _GIVEN_CONSUMPTION,
)
DIVISION_BIAS = _assumption(
    "division_bias",
    "the wage shares the error in hours",
    "Instruments that hold the wage or hours give a frisch of {ours:.2g}, and {source} give "
    "{theirs:.2g}",
    "The likely cause is lasting error in hours that reaches a wage computed from them. Lasting "
    "tastes for work, and in differences a borrowing limit, can look the same.",
    Cure(
        lambda s: (
            "With a separately stated wage in a column stated_wage, set instruments = "
            f"{_listed(s.instruments)} and held_out = []; without one, hours * wage can take its place."
        )
    ),
    Cure(
        "If the wage was not computed from hours, set wage_from_hours = false.",
        {"wage_from_hours": False},
    ),
)
LASTING_TASTES = _assumption(
    "lasting_tastes",
    "tastes for work last",
    "The fit's instruments give a frisch of {ours:.2g}, and lagged changes give {theirs:.2g} ± "
    "{error:.2g}",
    "The likely cause is a lasting taste for work, which moves consumption and assets too.",
    Cure(
        lambda s: (
            f"Set instruments = {_listed(s.instruments)} and held_out = []; those are weaker, "
            "and need a large sample."
        )
    ),
)
CLUSTERED_SPREAD = Kind(
    "clustered_spread",
    "the Tobit's posterior is too narrow",
    "The clustered standard error of frisch is {statistic:.2f} times its posterior sd.",
    above(1.25, "the clustered error over the posterior sd"),
    fault="The posterior is too narrow by that factor.",
    cures=(_WITHOUT_TOBIT,),
)
QUADRATURE = Kind(
    "quadrature",
    "the Tobit's quadrature is too coarse",
    "Twice the nodes change the log likelihood by an sd of {statistic:.2g} across draws.",
    above(0.2, "the sd of the change"),
    fault="That distorts the posterior.",
    cures=(Cure(lambda s: f"Set nodes = {2 * s.nodes}."),),
)
KINDS = labour.KINDS | declared(
    CONSUMPTION_GROWTH,
    WEALTH_SPLIT,
    DIVISION_BIAS,
    LASTING_TASTES,
    CLUSTERED_SPREAD,
    QUADRATURE,
    family(
        "participation",
        "the Tobit misses who works",
        "One index does not govern both whether and how much people work, as when work has a fixed "
        "cost. The elasticity then mixes two margins.",
        _WITHOUT_TOBIT,
    ),
    family(
        "dynamics",
        "the Tobit misses how long shocks last",
        "The shocks last longer, or less long, than the model's single wave. The posterior is then "
        "too narrow.",
        Cure("Use the clustered standard error of the classical estimate."),
    ),
    family(
        "spread",
        "hours or wages are not normal",
        "Hours or wages are not normal as assumed, and a Tobit is biased by that.",
        Cure("Check for outliers."),
        _WITHOUT_TOBIT,
    ),
)
