"""The assumptions that a fit's data could not test, each with the bias that its failure causes."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bayes_euler.checks.kind import Kind, Seen
from bayes_euler.checks.result import Result

#: The quantities whose biases are differences, with their supports. All others are in logs.
IN_LEVELS: Mapping[str, tuple[float, float]] = {
    "persistence": (0.0, 1.0),
    "income_persistence": (0.0, 1.0),
    "rule_of_thumb": (0.0, 1.0),
    "mpc": (0.0, 1.0),
    "quarterly_mpc": (0.0, 1.0),
    "hand_to_mouth": (0.0, 1.0),
    "low_income": (0.0, 1.0),
    "low_income_chance": (0.0, 1.0),
    "pass_through": (-math.inf, math.inf),
    "income_growth": (-math.inf, math.inf),
}


class Gap(NamedTuple):
    """How far below and above the estimate the truth may lie: in logs, but see `IN_LEVELS`."""

    down: float = 0.0
    up: float = 0.0


class Bias(NamedTuple):
    """The mean estimate and the truth, in an economy of ``benchmarks/flawed``."""

    quantity: str
    estimate: float
    truth: float
    economy: str

    @property
    def gap(self) -> Gap:
        in_levels = self.quantity in IN_LEVELS
        shift = self.truth - self.estimate if in_levels else math.log(self.truth / self.estimate)
        return Gap(max(-shift, 0.0), max(shift, 0.0))


class Assumption(NamedTuple):
    """
    Attributes
    ----------
    brief : the flaw, in a few words
    claim : what is assumed; it completes "These data leave untested that"
    remedy : the column or option that removes it, in a few words that start with a verb
    biases : empty if each fit works out the size for itself
    """

    brief: str
    claim: str
    remedy: str = ""
    biases: tuple[Bias, ...] = ()

    @property
    def gaps(self) -> dict[str, Gap]:
        """For each quantity, the largest gap that was measured on either side."""
        found: dict[str, Gap] = {}
        for bias in self.biases:
            found[bias.quantity] = Gap(*map(max, found.get(bias.quantity, Gap()), bias.gap))
        return found


_INCOME_RISK = Bias("eis", 0.28, 0.5, "buffer stock")
_LIFE_CYCLE = Bias("eis", 0.67, 0.5, "life cycle")
_AVERAGED_WAVES = Bias("persistence", 0.25, 0.0, "averaged waves")
_PROGRESSIVE_TAX = Bias("frisch", 0.38, 0.5, "progressive tax")

ASSUMPTIONS: Mapping[str, Assumption] = {
    # Euler equations
    "hand_to_mouth": Assumption(
        "hand-to-mouth households",
        "no household lives from hand to mouth",
        "give a panel with income (in 'loglinear', income_growth)",
        (Bias("eis", 0.35, 0.5, "hand to mouth"),),
    ),
    "income_risk": Assumption(
        "income risk",
        "no household keeps a buffer against income risk",
        "give a panel with assets",
        (_INCOME_RISK,),
    ),
    "life_cycle": Assumption(
        "the life cycle",
        "needs do not change with age",
        "give age",
        (_LIFE_CYCLE,),
    ),
    "noisy_returns": Assumption(
        "error in returns",
        "returns are free of error",
        "use a second measure of returns as an instrument",
        (Bias("eis", 0.39, 0.5, "noisy returns"),),
    ),
    "shrunk_reports": Assumption(
        "reports that lean to the mean",
        "reports do not lean toward the mean",
        "",
        (Bias("eis", 0.37, 0.5, "shrunk reports"),),
    ),
    "correlated_error": Assumption(
        "errors that last",
        "errors in reports are independent over time",
        "set noise_correlated = true, on five or more waves",
    ),
    "unsized_error": Assumption(  # for runs that were saved before fits worked out that size
        "errors that last",
        "errors in reports are independent over time",
        "fit again, which works out how much that matters",
        (Bias("persistence", 0.6, 0.0, "correlated error"),),
    ),
    "averaged_waves": Assumption(
        "averaged waves",
        "a wave shows one decision and not an average",
        "state how waves are observed, with the option observed",
        (_AVERAGED_WAVES,),
    ),
    # The log-linear equation
    "first_lag": Assumption(
        "a first lag as instrument",
        "the first lag is a valid instrument, as it is not if waves are averages",
        "lag the instruments by two waves",
        (
            Bias("eis", 0.25, 0.5, "first lag, bad news"),
            Bias("eis", 0.71, 0.5, "first lag, good news"),
        ),
    ),
    "noisy_income": Assumption(
        "error in income",
        "income is free of error",
        "instrument income_growth by its second lag",
        (
            Bias("rule_of_thumb", 0.16, 0.45, "first lag, misreported income"),
            Bias("eis", 0.34, 0.5, "first lag, misreported income"),
        ),
    ),
    "both_sides": Assumption(
        "error on both sides",
        "the column on both sides of the equation is free of error",
    ),
    "common_shocks": Assumption(
        "shocks common to a wave",
        "no shock is common to a wave",
        "set wave_shocks = true",
    ),
    # Labour supply
    "borrowing_limit": Assumption(
        "a borrowing limit",
        "workers borrow freely",
        "give consumption, or assets with income",
        (Bias("frisch", 0.15, 0.5, "constrained workers"),),
    ),
    "progressive_tax": Assumption(
        "a progressive tax",
        "the marginal tax rate is constant",
        "give tax_rate",
        (_PROGRESSIVE_TAX,),
    ),
    "division_bias": Assumption(
        "division bias",
        "the wage is free of the error in hours",
        "add a stated wage to the instruments, or if the wage is one, set wage_from_hours = false",
        (Bias("frisch", 0.19, 0.5, "division bias"),),
    ),
    "lasting_tastes": Assumption(
        "lasting tastes for work",
        "tastes for work do not last",
        "give three successive waves of consumption, with strong instruments",
        (Bias("frisch", 0.31, 0.5, "lasting tastes"),),
    ),
    "shrunk_wages": Assumption(
        "wages that lean to the mean",
        "reported wages do not lean toward the mean",
        "",
        (Bias("frisch", 0.98, 0.77, "shrunk wages"),),
    ),
    "marginal_wage": Assumption(
        "a progressive tax",
        "the wage is what one more hour earns after tax",
        "",
        (_PROGRESSIVE_TAX,),
    ),
    "free_borrowing": Assumption(
        "a borrowing limit",
        "workers borrow and save freely",
        "fit the model 'frisch', with consumption",
        (Bias("frisch", 0.22, 0.33, "Stone-Geary, constrained"),),
    ),
    # The pay cycle
    "known_prices": Assumption(
        "other prices",
        "prices vary as the option prices says",
        "",
        (Bias("eis", 0.45, 0.345, "calmer prices"), Bias("eis", 0.25, 0.345, "wilder prices")),
    ),
    # A user's own model gets the Euler equation's and labour supply's commonest biases.
    "own_model": Assumption(
        "the assumptions of your own model",
        "the assumptions of your own model hold",
        "fit one of the package's models, which test theirs",
        (_INCOME_RISK, _LIFE_CYCLE, _AVERAGED_WAVES, _PROGRESSIVE_TAX),
    ),
    # The buffer-stock model
    "other_saving": Assumption(
        "other motives for saving",
        "households save only against income risk, and only in these assets",
    ),
    "present_bias": Assumption(
        "present bias",
        "households are not present-biased",
        "",
        (
            Bias("eis", 0.69, 0.5, "present bias"),
            Bias("discount", 0.885, 0.965, "present bias"),
            Bias("mpc", 0.5, 0.45, "present bias"),  # in one wave
        ),
    ),
    "risk_aversion": Assumption(
        "risk aversion apart from the EIS",
        "risk aversion is one over the EIS",
        "",
        (
            Bias("eis", 0.81, 1.3, "Epstein-Zin"),
            Bias("discount", 0.954, 0.93, "Epstein-Zin"),  # only with returns that vary
        ),
    ),
    "quarterly_decisions": Assumption(
        "quarterly decisions",
        "households decide, and meet their shocks, once a year",
        "",
        (
            # With a tenth of a panel's households. The test of fit rejects a larger share.
            Bias("eis", 0.53, 0.5, "quarterly decisions"),
            Bias("discount", 0.856, 0.92, "quarterly decisions"),
            Bias("mpc", 0.45, 0.49, "quarterly decisions"),
            Bias("quarterly_mpc", 0.172, 0.162, "quarterly decisions"),
        ),
    ),
    "debt": Assumption(
        "debt",
        "households cannot borrow",
        "give assets net of card debt, with a borrowing_limit",
        (
            Bias("discount", 0.8, 0.91, "card debt"),
            Bias("mpc", 0.63, 0.385, "card debt"),
            Bias("hand_to_mouth", 0.53, 0.104, "card debt"),
        ),
    ),
    "dear_debt": Assumption(
        "interest on debt",
        "debt costs no more than savings earn",
        "",
        (
            Bias("discount", 0.934, 0.91, "card debt, net wealth"),
            Bias("mpc", 0.296, 0.385, "card debt, net wealth"),
            Bias("hand_to_mouth", 0.067, 0.104, "card debt, net wealth"),
        ),
    ),
    "illiquid_wealth": Assumption(
        "illiquid wealth",
        "households have no illiquid wealth to draw on",
        "",
        (
            Bias("discount", 0.84, 0.935, "illiquid wealth"),
            Bias("mpc", 0.55, 0.29, "illiquid wealth"),
        ),
    ),
    "borrowed_income": Assumption(
        "the size of income risk",
        "income is as risky as the priors say",
        "give a panel",
    ),
    # Consumption smoothing
    "equal_pass_through": Assumption(
        "unequal pass-throughs",
        "lasting and passing changes in income pass through alike",
        "give income for the same months as consumption",
        (Bias("pass_through", 0.121, 0.043, "partial insurance"),),
    ),
}

#: For an assumption whose size a fit worked out, the gap of each quantity.
type Sizes = Mapping[str, Mapping[str, Gap]]


def gaps_of(name: str, sizes: Sizes) -> dict[str, Gap]:
    """The declared gaps, with the fit's own in place of those that it worked out."""
    return ASSUMPTIONS[name].gaps | {k: Gap(*gap) for k, gap in sizes.get(name, {}).items()}


def in_proportion(name: str, quantity: str, estimate: float) -> Gap:
    """The gap of a quantity in levels, if the flaw moves this estimate by the measured share."""
    biases = (bias for bias in ASSUMPTIONS[name].biases if bias.quantity == quantity)
    shifts = [0.0, *(float(estimate) * (bias.truth / bias.estimate - 1) for bias in biases)]
    return Gap(abs(min(shifts)), max(shifts))


def _effects(quantity: str, gap: Gap) -> list[str]:
    """What a failure does to the estimate, which is the reverse of the way to the truth."""
    if quantity in IN_LEVELS:
        lower, higher = f"{gap.up:.2g}", f"{gap.down:.2g}"
    else:
        lower, higher = f"{-math.expm1(-gap.up):.0%}", f"{math.expm1(gap.down):.0%}"
    sides = (gap.up, f"lower {quantity} by {lower}"), (gap.down, f"raise {quantity} by {higher}")
    return [text for size, text in sides if size > 0]


def _sentence(seen: Seen) -> str:
    parts = []
    for name in (name for name in seen.assumptions if name in ASSUMPTIONS):
        declared, gaps = ASSUMPTIONS[name], gaps_of(name, seen.values.get("sizes", {}))
        held = {k: gap for k, gap in gaps.items() if seen.case.labels([k])}
        effects = [" or ".join(found) for k, gap in held.items() if (found := _effects(k, gap))]
        about = [f"a failure can {', and '.join(effects)}"] * bool(effects)
        about += [f"to remove it, {declared.remedy}"] * bool(declared.remedy)
        parts.append(declared.claim + f" ({'; '.join(about)})" * bool(about))
    return f"These data leave untested that {'; that '.join(parts)}."


UNTESTED = Kind("untested", "the assumptions that these data cannot test", _sentence)


def untested(names: Iterable[str], sizes: Sizes | None = None) -> list[Result]:
    """A fit's one list of open assumptions. One that is named in ``sizes`` is listed too."""
    saved = {
        name: {quantity: [float(x) for x in gap] for quantity, gap in gaps.items()}
        for name, gaps in (sizes or {}).items()
    }
    listed = list(dict.fromkeys([*names, *saved]))
    return [UNTESTED(assumptions=listed, sizes=saved)] if listed else []
