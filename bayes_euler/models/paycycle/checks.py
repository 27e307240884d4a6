"""The checks of the pay cycle."""

from bayes_euler.checks.kind import Cure, Kind, Level, Seen, declared
from bayes_euler.checks.predictive import family
from bayes_euler.checks.simulation import TABLE_TOLERANCE

#: A slope with a smaller p-value than this marks the estimates as biased.
_SLOPE_LEVEL = 0.002
_COARSE = 2 * TABLE_TOLERANCE


def _is_pseudo(seen: Seen) -> bool:
    return seen.setting("likelihood") == "pseudo"


def _slope_fault(seen: Seen) -> str:
    if _is_pseudo(seen):
        return (
            "The first week's spending does not look independent of its price, as this likelihood "
            "assumes, so the estimates are biased."
        )
    return (
        "These people do not look like draws from one stationary distribution of wealth, so the "
        "estimates are biased."
    )


def _sampling_fault(seen: Seen) -> str:
    if seen.p < _SLOPE_LEVEL:
        return _slope_fault(seen)
    return (
        f"But the model's own distribution of wealth gives slopes up to {seen.rival:.2f} too, and "
        "under it this estimator is biased towards a curvature of 1."
    )


_SLOPE_CURES = (
    Cure("Use likelihood = 'simulated'.", {"likelihood": "simulated"}),
    Cure(
        "Set person_effect = true, under the simulated likelihood.",
        {"person_effect": True, "likelihood": "simulated"},
        lambda s: s.observed > s.expected,
    ),
    Cure(
        "Check that the two weeks follow each other, and that noise is of the right kind.",
        when=lambda s: not _is_pseudo(s),
    ),
)
_LOGNORMAL = Cure("Try noise = 'lognormal'.", {"noise": "lognormal"})
SAMPLING = Kind(
    "sampling",
    "the diaries are not sampled as the likelihood assumes",
    lambda s: " ".join(
        f"The {name} is {observed:.2f} in the data and {expected:.2f} ± {sd:.2f} in the model."
        for name, observed, expected, sd in s.slopes
    ),
    Level(
        f"p < {_SLOPE_LEVEL:g}, or under `pseudo` stationary wealth gives the slope too",
        lambda s: not s.p >= _SLOPE_LEVEL or (s.rival is not None and not s.least > s.rival),
    ),
    fault=_sampling_fault,
    sound=lambda s: (
        "Lasting differences between people would raise it too, and bias this fit." * _is_pseudo(s)
    ),
    cures=_SLOPE_CURES,
)
SOLVER = Kind(
    "solver",
    "the household's problem is not solved accurately",
    lambda s: (
        f"{s.problem} This happened at posterior draws."
        if s.problem
        else f"Grids twice as fine change the log likelihood by {s.statistic:.2g} (sd over "
        f"{s.tried} posterior draws)."
    ),
    Level(
        f"the solver fails, or finer grids change the log likelihood by an sd of {_COARSE:g}",
        lambda s: bool(s.problem) or not s.statistic < _COARSE,
    ),
    fault=lambda s: "Do not use them." if s.problem else f"This should be below {_COARSE:g}.",
    cures=(
        Cure(
            "Keep the prior of discount further below 1 / (1 + borrowing_rate).",
            when=lambda s: s.problem,
        ),
        Cure("Set resolution = {finer}.", when=lambda s: not s.problem),
    ),
)
SANDWICH = Kind(
    "sandwich",
    "how much the sandwich widens the pseudo-posterior",
    lambda s: (
        "The sandwich multiplies the plain pseudo-posterior's sd by about "
        + ", ".join(f"{factor:.2f} for {label}" for label, factor in s.factors.items())
        + "."
    ),
)
KINDS = declared(
    SAMPLING,
    SOLVER,
    SANDWICH,
    family(
        "slope",
        "the second week does not follow the first as it should",
        _slope_fault,
        *_SLOPE_CURES,
    ),
    family(
        "level",
        "spending does not add up to income",
        "The model spends the whole income over a cycle.",
        Cure("Take regular bills out of income, and count all other spending."),
    ),
    family(
        "weeks",
        "the model misses the pattern over the cycle",
        "The model does not produce this pattern over the cycle; it has no rise before payday.",
        Cure("Check the weeks, and do not trust the discount factor."),
    ),
    family(
        "spread",
        "the model misses the spread of spending",
        "Spending varies otherwise than prices and noise allow.",
        Cure("Try other prices."),
        _LOGNORMAL,
    ),
    family(
        "shape",
        "the noise has another distribution",
        "The noise does not have the assumed distribution, and its shape is mistaken for behaviour.",
        _LOGNORMAL,
        Cure("Drop outliers in spending."),
    ),
    family(
        "income",
        "spending shares depend on income",
        "Shares depend on income, which the model rules out.",
        Cure("Fit income groups apart."),
    ),
)
